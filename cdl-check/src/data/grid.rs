//! The cells of delimited text, before anything is known of what they mean.

/// The rows that hold anything. Cells are trimmed and lie end to end, so that a million rows are three allocations.
#[derive(Default)]
pub(super) struct Grid {
    text: String,
    /// Where each cell ends in `text`.
    cell_ends: Vec<u32>,
    /// For each row, its line and where its cells end in `cell_ends`.
    rows: Vec<(u32, u32)>,
}

/// The text of a file, with every line ending in `\n`.
pub(super) fn plain_text(bytes: &[u8]) -> String {
    let mut text = cdl_syntax::decode(bytes);
    // DOS ended a file with Ctrl-Z, and loggers pad one with zeros.
    text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
    if text.contains('\r') { text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

impl Grid {
    /// Up to `most_rows` rows of a text that begins at `first_line` of its file.
    pub fn split(text: &str, separator: u8, first_line: u32, most_rows: usize) -> Result<Grid, String> {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(separator)
            .from_reader(text.as_bytes());
        let (mut grid, mut record) = (Grid::default(), csv::StringRecord::new());
        while grid.len() < most_rows {
            let start = reader.position().clone();
            if !reader.read_record(&mut record).map_err(|error| error.to_string())? {
                break;
            }
            let raw = text.get(start.byte() as usize..reader.position().byte() as usize).unwrap_or_default();
            let empty_lines = raw.len() - raw.trim_start_matches('\n').len();
            let line = first_line + (start.line() as usize - 1 + empty_lines) as u32;
            // The reader would take the rest of the file for one cell.
            if raw.trim_matches('\n').contains('\n') && raw.matches('"').count() % 2 == 1 {
                return Err(format!("a quote in line {line} is never closed"));
            }
            // Any number of spaces part two cells.
            grid.push_row(line, record.iter().filter(|cell| separator != b' ' || !cell.is_empty()));
        }
        Ok(grid)
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The line of the file at which a row begins, counted from 1.
    pub fn line(&self, row: usize) -> u32 {
        self.rows[row].0
    }

    /// A cell, which is empty past the end of its row.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.cell_numbers(row).nth(column).map_or("", |number| self.text_of(number))
    }

    pub fn cells(&self, row: usize) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.cell_numbers(row).map(|number| self.text_of(number))
    }

    /// The cells of a row that are not empty. There is at least one.
    pub fn filled(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        self.cells(row).filter(|cell| !cell.is_empty())
    }

    /// A row that holds nothing is passed over.
    pub fn push_row<'c>(&mut self, line: u32, cells: impl IntoIterator<Item = &'c str>) {
        let (length, count) = (self.text.len(), self.cell_ends.len());
        for cell in cells {
            self.text += trimmed(cell);
            self.cell_ends.push(self.text.len() as u32);
        }
        match self.text.len() == length {
            true => self.cell_ends.truncate(count),
            false => self.rows.push((line, self.cell_ends.len() as u32)),
        }
    }

    fn cell_numbers(&self, row: usize) -> std::ops::Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.rows[before].1 as usize)..self.rows[row].1 as usize
    }

    fn text_of(&self, number: usize) -> &str {
        let start = number.checked_sub(1).map_or(0, |before| self.cell_ends[before]);
        &self.text[start as usize..self.cell_ends[number] as usize]
    }
}

/// Without spaces and invisible marks, and without the quotes that a space before them hid from the reader.
fn trimmed(cell: &str) -> &str {
    let cell =
        cell.trim_matches(|character: char| character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}'));
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}
