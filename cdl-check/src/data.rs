//! Reads data files.

use crate::model::Table;

/// A column of a CSV file against its first column. The error is a sentence.
pub(crate) fn read_table(bytes: &[u8], column: &str) -> Result<Table, String> {
    let text = cdl_syntax::decode(bytes);
    let mut rows = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    let header = rows.next().ok_or("the file is empty")?.0;
    let position = header.split(',').position(|name| name.trim().trim_matches('"') == column);
    let position = position.ok_or_else(|| format!("its columns are `{}`", header.trim()))?;
    let mut table = Table { x: Vec::new(), y: Vec::new() };
    for (line, number) in rows {
        let cell = |position| {
            let text = line.split(',').nth(position).unwrap_or_default().trim();
            let value = text.parse::<f64>().ok().filter(|value| value.is_finite());
            value.ok_or_else(|| format!("`{text}` in line {number} is not a number"))
        };
        let x = cell(0)?;
        if table.x.last().is_some_and(|&last| x <= last) {
            return Err(format!("the first column does not ascend in line {number}"));
        }
        table.x.push(x);
        table.y.push(cell(position)?);
    }
    if table.x.is_empty() { Err("it has no rows".into()) } else { Ok(table) }
}
