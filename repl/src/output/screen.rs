//! What standard output can show.

use super::messages::has_color;

pub const PIPE_COLUMNS: usize = 80;

/// Anything but a terminal counts as 80 columns by 24 rows, with no colour.
pub struct Screen {
    pub columns: usize,
    pub rows: usize,
    pub color: bool,
}

impl Screen {
    pub fn of_standard_output() -> Screen {
        let (rows, columns) = console::Term::stdout().size_checked().unwrap_or((24, PIPE_COLUMNS as u16));
        Screen { columns: columns.into(), rows: rows.into(), color: has_color(&std::io::stdout()) }
    }
}

/// A text whose lines break between words. What is carried over is indented, within the branches of a tree.
pub fn wrapped(text: &str, columns: usize) -> String {
    let wrap_line = |line: &str| {
        let is_numbered = line.trim_start().split_once("  ").is_some_and(|(first, _)| first.parse::<u32>().is_ok());
        let is_lead = |c: &char| matches!(c, ' ' | '│' | '├' | '└' | '─') || (is_numbered && c.is_ascii_digit());
        let lead = line.chars().take_while(is_lead).map(|c| if matches!(c, '│' | '├') { '│' } else { ' ' });
        let indent: String = lead.chain("  ".chars()).take(columns / 2).collect();
        cdl_syntax::wrap(line, columns, columns - indent.chars().count()).join(&format!("\n{indent}"))
    };
    text.split('\n').map(wrap_line).collect::<Vec<_>>().join("\n")
}

/// Lines in which the cells stand under each other.
pub fn aligned<const N: usize>(rows: &[[String; N]]) -> impl Iterator<Item = String> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or_default();
    let widths: [usize; N] = std::array::from_fn(width);
    rows.iter().map(move |row| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}"));
        cells.collect::<Vec<_>>().join("  ").trim_end().into()
    })
}
