//! What standard output can show.

use super::messages::has_color;

/// Anything but a terminal counts as 80 columns by 24 rows, with no colour.
pub struct Screen {
    pub columns: usize,
    pub rows: usize,
    pub color: bool,
}

impl Screen {
    pub fn of_standard_output() -> Screen {
        let (rows, columns) = console::Term::stdout().size_checked().unwrap_or((24, 80));
        Screen { columns: columns.into(), rows: rows.into(), color: has_color(&std::io::stdout()) }
    }
}
