//! A CSV file as people and spreadsheets save it: finds the separator and the header, and reads cells.

use std::ops::Range;

use super::grid::{Grid, plain_text};
use super::heading::{Heading, is_time_name, loosely, seconds_in};
use super::numbers::{Notation, boolean, whole};
use crate::Unit;
use crate::model::Scalar;
use crate::units::symbol_of_word;
use crate::wording::{counted, one_line};

/// The comma comes last, because it also stands within the numbers that the others separate.
const SEPARATORS: [u8; 4] = *b"\t;|,";
const BRACKETS: [char; 4] = ['[', ']', '(', ')'];
/// The header is looked for in this many rows.
const OPENING_ROWS: usize = 200;

/// Named columns of cells.
pub struct Sheet {
    grid: Grid,
    headings: Vec<Heading>,
    /// The grid's first row under the header.
    first_row: usize,
    notation: Notation,
}

/// Where the header is.
#[derive(Clone, Copy)]
struct Header {
    separator: u8,
    row: usize,
    /// Whether the next row holds the units.
    has_units: bool,
}

impl Sheet {
    pub fn read(bytes: &[u8]) -> Result<Sheet, String> {
        Sheet::of_text(&plain_text(bytes))
    }

    pub fn headings(&self) -> &[Heading] {
        &self.headings
    }

    /// The numbers of the rows under the header. There is at least one.
    pub fn rows(&self) -> Range<usize> {
        self.first_row..self.grid.len()
    }

    pub fn line(&self, row: usize) -> u32 {
        self.grid.line(row)
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.grid.cell(row, column)
    }

    /// The value of a cell that is not empty.
    pub fn value(&self, row: usize, column: usize, ty: Scalar) -> Result<f64, String> {
        let cell = self.cell(row, column);
        let value = match ty {
            Scalar::Real => self.notation.number(cell),
            Scalar::Int => self.notation.number(cell).and_then(whole),
            Scalar::Bool => boolean(cell, &self.notation),
        };
        value.map_err(|reason| self.fault(row, column, reason))
    }

    /// A sentence about a cell, with its text and its place.
    pub fn fault(&self, row: usize, column: usize, predicate: &str) -> String {
        let (cell, heading) = (one_line(self.cell(row, column)), one_line(self.headings[column].text()));
        let subject = if cell.is_empty() { "the cell".into() } else { format!("`{cell}`") };
        format!("{subject} in line {}, under `{heading}`, {predicate}", self.line(row))
    }

    pub(super) fn of_text(text: &str) -> Result<Sheet, String> {
        if text.starts_with("PK\u{3}\u{4}") || text.contains('\0') {
            return Err("it is not text; save a workbook as CSV, and unpack an archive".into());
        }
        let Header { separator, row, has_units } = find_header(text)?;
        let grid = Grid::split(text, separator, 1, usize::MAX)?;
        if is_data(&grid, row) {
            return Err(format!("line {} holds numbers, and no header above it names the columns", grid.line(row)));
        }
        let unit = |column| if has_units { grid.cell(row + 1, column) } else { "" };
        let mut headings: Vec<Heading> =
            grid.cells(row).enumerate().map(|(column, text)| Heading::new(text, unit(column))).collect();
        while headings.last().is_some_and(|heading| heading.text().is_empty()) {
            headings.pop();
        }
        let first_row = row + 1 + usize::from(has_units);
        let notation = Notation::of((first_row..grid.len()).flat_map(|row| grid.cells(row)), separator);
        let sheet = Sheet { grid, headings, first_row, notation };
        sheet.check_rows(row, separator).map(|()| sheet)
    }

    /// A cell too many means that all of its row may have moved.
    fn check_rows(&self, header: usize, separator: u8) -> Result<(), String> {
        if self.rows().is_empty() {
            return Err(format!("it has no rows under the header in line {}", self.line(header)));
        }
        let width = self.headings.len();
        let Some(row) = self.rows().find(|&row| self.grid.cells(row).skip(width).any(|cell| !cell.is_empty())) else {
            return Ok(());
        };
        let cells: Vec<&str> = self.grid.cells(row).collect();
        let hint = if separator == b',' { "; numbers with commas need quotes, or semicolons between them" } else { "" };
        Err(format!(
            "`{}` in line {} has {}, and the header in line {} has {width}{hint}",
            one_line(&cells.join(&char::from(separator).to_string())),
            self.line(row),
            counted(cells.len(), "cell"),
            self.line(header),
        ))
    }
}

/// The header stands just above the first numbers. Failing that, it is the first of the widest rows.
fn find_header(text: &str) -> Result<Header, String> {
    let (mut widest, mut fault) = (None, None);
    for separator in SEPARATORS {
        let grid = match Grid::split(text, separator, 1, OPENING_ROWS) {
            Ok(grid) => grid,
            Err(reason) => {
                fault = Some(reason);
                continue;
            }
        };
        if let Some((row, has_units)) = header_above_data(&grid) {
            return Ok(Header { separator, row, has_units });
        }
        for row in 0..grid.len() {
            let width = grid.filled(row).count();
            let names_columns = width == 1 || !is_data(&grid, row) || row == 0;
            if names_columns && widest.is_none_or(|(most, _)| width > most) {
                widest = Some((width, Header { separator, row, has_units: false }));
            }
        }
    }
    fault.map_or_else(|| widest.map(|(_, header)| header).ok_or_else(|| "it is empty".into()), Err)
}

/// The row of the names, and whether units follow it.
fn header_above_data(grid: &Grid) -> Option<(usize, bool)> {
    let width = |row| grid.filled(row).count();
    let holds_names = |&row: &usize| width(row) > 1 && !is_data(grid, row);
    let first = (0..grid.len()).find(holds_names)?;
    let data = (first..grid.len()).find(|&row| width(row) > 1 && is_data(grid, row))?;
    if data >= first + 2 && holds_names(&(data - 2)) && holds_units(grid, data - 1) {
        return Some((data - 2, true));
    }
    let mut candidates = (first..data).rev().filter(holds_names);
    let last = candidates.next()?;
    // A first row with a slip in its first cell is no header.
    let is_better = |&above: &usize| width(above) >= width(last) && has_values(grid, last) && !has_values(grid, above);
    Some((candidates.next().filter(is_better).unwrap_or(last), false))
}

/// Names such as `t`, `T` and `h` are units too, so the cell for the time has to say that this row is not the header.
fn holds_units(grid: &Grid, row: usize) -> bool {
    let named = grid.cells(row - 1).position(is_time_name);
    let (column, widths) = (named.unwrap_or(0), [row - 1, row].map(|row| grid.filled(row).count()));
    let (name, time) = (grid.cell(row - 1, column), grid.cell(row, column));
    let (is_blank, is_of_time) = (matches!(time, "" | "-"), seconds_in(time.trim_matches(BRACKETS)).is_some());
    let others = || grid.cells(row).enumerate().filter(|&(at, cell)| at != column && !cell.is_empty());
    let known = others().filter(|(_, cell)| !is_value(cell) && Unit::parse(cell).is_ok()).count();
    let all_are_known = known == others().count() && (is_blank || is_of_time || (named.is_some() && column == 0));

    // One unit that is not known must not turn the units into the names, nor a title the names into units.
    let is_under_names = !has_values(grid, row - 1) && !grid.cells(row).any(is_time_name);
    let spelt_out = others().filter(|(_, cell)| symbol_of_word(cell).is_some()).count();
    let is_evident = match named {
        Some(_) if loosely(name) != "date" && is_of_time => true,
        Some(_) => is_blank || time.to_lowercase().contains("mm"),
        None => is_of_time && widths[0] == widths[1] && 2 * (known + spelt_out) > others().count(),
    };
    widths[1] <= widths[0]
        && (grid.filled(row).all(|cell| cell.starts_with(['[', '(']))
            || (!is_data(grid, row) && (all_are_known || (is_under_names && is_evident))))
}

fn has_values(grid: &Grid, row: usize) -> bool {
    grid.filled(row).any(is_value)
}

fn is_data(grid: &Grid, row: usize) -> bool {
    grid.filled(row).next().is_some_and(is_value)
}

/// Whether a cell looks like a number, a date or a truth value, and so not like a name.
fn is_value(cell: &str) -> bool {
    let starts_with_digit =
        cell.trim_start_matches(['-', '+', '−', '.', ',']).starts_with(|first: char| first.is_ascii_digit());
    starts_with_digit
        || ["true", "false"].iter().any(|word| cell.eq_ignore_ascii_case(word))
        || super::dates::is_date(cell)
}
