//! Modelica's table text: `#1`, and then tables of numbers, each under a line such as `double tab1(6,2)`.

use super::grid::Grid;
use super::heading::Heading;
use crate::wording::{counted, list, one_line};

/// One table of a file.
pub(super) struct Matrix {
    pub grid: Grid,
    pub headings: Vec<Heading>,
    /// Its name, if the file has other tables too.
    pub name: Option<String>,
}

/// The line that opens a table.
struct Declaration<'t> {
    name: &'t str,
    size: [usize; 2],
    /// Its position among the lines.
    at: usize,
}

pub(super) fn is_table_text(text: &str) -> bool {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    lines.next().is_some_and(|first| first.starts_with("#1"))
        && lines.find(|line| !line.starts_with('#')).is_some_and(|line| declaration(line, 0).is_some())
}

/// Whether a column such as `tab2.3` is one of the table of this name.
pub(super) fn is_of_table(column: &str, table: &str) -> bool {
    column.trim().strip_prefix(table).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// The only table, or the one that the `wanted` column is of.
pub(super) fn read(text: &str, wanted: Option<&str>) -> Result<Matrix, String> {
    let lines: Vec<&str> = text.lines().collect();
    let tables: Vec<Declaration> = lines.iter().zip(0..).filter_map(|(line, at)| declaration(line, at)).collect();
    let is_wanted =
        |table: &Declaration| tables.len() == 1 || wanted.is_some_and(|column| is_of_table(column, table.name));
    let Some(number) = tables.iter().position(is_wanted) else {
        let (names, first) =
            (list(tables.iter().map(|table| table.name.into())), tables.first().map_or("", |own| own.name));
        return Err(format!("it holds the tables {names}; name a column with its table, as in `{first}.2`"));
    };
    let Declaration { name, size: [rows, columns], at } = tables[number];
    let end = tables.get(number + 1).map_or(lines.len(), |next| next.at);
    let (mut grid, mut row, mut comments) = (Grid::default(), Vec::new(), Vec::new());
    for (line, number) in lines[at + 1..end].iter().zip(at as u32 + 2..) {
        let (numbers, comment) = line.split_once('#').unwrap_or((line, ""));
        let before = row.len();
        row.extend(numbers.split([' ', '\t', ',', ';']).filter(|cell| !cell.is_empty()));
        comments.extend((row.is_empty() && grid.len() == 0 && !comment.trim().is_empty()).then_some(comment.trim()));
        // A row may go on over several lines.
        if row.len() > columns || (before == 0 && grid.len() >= rows && !row.is_empty()) {
            let declared = format!("{} of {}", counted(rows, "row"), counted(columns, "number"));
            return Err(format!("`{}` in line {number} does not fit `{name}`, which has {declared}", one_line(line)));
        }
        if row.len() == columns {
            grid.push_row(number, row.drain(..));
        }
    }
    if grid.len() != rows || !row.is_empty() || rows == 0 {
        return Err(format!("`{name}` is declared with {}, and has {}", counted(rows, "row"), grid.len()));
    }
    let headings = (1..=columns).map(|number| heading(name, [number, columns], &comments)).collect();
    Ok(Matrix { grid, headings, name: (tables.len() > 1).then(|| name.into()) })
}

/// A column goes by its number, and by what a comment such as `#C2 T (degC)` or `# time T` calls it.
fn heading(table: &str, [number, columns]: [usize; 2], comments: &[&str]) -> Heading {
    let described = comments.iter().find_map(|comment| comment.strip_prefix(&format!("C{number} ")));
    let names = comments.last().map(|last| match last.contains([',', ';', '\t']) {
        true => Vec::from_iter(last.split([',', ';', '\t']).map(str::trim)),
        false => last.split_whitespace().collect(),
    });
    let is_header =
        |names: &Vec<&str>| names.len() == columns && (names[0] == "t" || names[0].to_lowercase().starts_with("time"));
    let listed = names.filter(is_header).map(|names| names[number - 1]);
    let text = match (number, listed.or(described)) {
        (1, _) => listed.unwrap_or("time").into(),
        (_, Some(text)) => text.into(),
        _ if columns == 2 => table.into(),
        _ => format!("C{number}"),
    };
    let mut others = vec![number.to_string(), format!("C{number}"), format!("{table}.{number}")];
    others.extend((columns == 2 && number == 2).then(|| table.to_owned()));
    Heading::new(&text, "").also_known_as(others)
}

fn declaration(line: &str, at: usize) -> Option<Declaration<'_>> {
    let rest = ["double", "float"].iter().find_map(|word| line.trim_start().strip_prefix(word))?;
    let (name, size) = rest.split_once('(')?;
    let (rows, columns) = size.split_once(')')?.0.split_once(',')?;
    let size = [rows.trim().parse().ok()?, columns.trim().parse().ok().filter(|&columns| columns > 0)?];
    Some(Declaration { name: name.trim(), size, at })
}
