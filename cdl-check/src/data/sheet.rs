//! A CSV file as people and spreadsheets save it: finds the separator and the header, and reads cells.

use std::ops::Range;

use super::grid::Grid;
use super::heading::{Heading, is_time_name, loosely, seconds_in};
use super::modelica::{self, Matrix};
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
pub(super) struct Sheet {
    grid: Grid,
    headings: Vec<Heading>,
    /// The grid's rows between the header and any totals or notes.
    rows: Range<usize>,
    notation: Notation,
    /// Whether the first column holds names of rows as R writes them, in quotes and under no heading.
    has_row_names: bool,
    /// The name of the table, in a file of several.
    table: Option<String>,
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
    pub fn headings(&self) -> &[Heading] {
        &self.headings
    }

    /// The numbers of the rows under the header. There is at least one.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    pub fn line(&self, row: usize) -> u32 {
        self.grid.line(row)
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.grid.cell(row, column)
    }

    /// The value of a cell that is not empty.
    pub fn value(&self, row: usize, column: usize, ty: Scalar) -> Result<f64, String> {
        self.quantity(row, column, ty, None)
    }

    /// The same, where the column's cells have this `unit` after their numbers.
    pub fn quantity(&self, row: usize, column: usize, ty: Scalar, unit: Option<&str>) -> Result<f64, String> {
        let cell = match unit.map(|unit| (unit, self.cell(row, column).strip_suffix(unit))) {
            Some((_, Some(number))) => number.trim_end(),
            Some((unit, None)) if self.cell(row, column) != "0" || unit != "%" => {
                return Err(self.fault(row, column, &format!("is not in `{unit}`, as other cells there are")));
            }
            _ => self.cell(row, column),
        };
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

    /// The unit that follows the number in a column's first cell, as in `45%`. A bare zero says nothing.
    pub fn unit_in_cells(&self, column: usize) -> Option<&str> {
        let cell = self.rows().map(|row| self.cell(row, column)).find(|cell| !matches!(*cell, "" | "0"))?;
        let (number, unit) = cell.split_at(cell.find(|own: char| own.is_alphabetic() || "%°℃℉".contains(own))?);
        let is_quantity = self.notation.number(cell).is_err() && self.notation.number(number.trim_end()).is_ok();
        (is_quantity && Unit::parse(unit).is_ok()).then_some(unit)
    }

    pub fn has_row_names(&self) -> bool {
        self.has_row_names
    }

    /// Whether it is the table of its file that has this column.
    pub fn serves(&self, column: Option<&str>) -> bool {
        self.table.as_ref().is_none_or(|table| column.is_some_and(|column| modelica::is_of_table(column, table)))
    }

    pub fn into_cells(self) -> (Grid, Notation) {
        (self.grid, self.notation)
    }

    /// Of a file of several tables, the one with the `wanted` column is read.
    pub fn of_text(text: &str, wanted: Option<&str>) -> Result<Sheet, String> {
        if text.starts_with("PK\u{3}\u{4}") || text.contains('\0') {
            return Err("it is not text; save a workbook as CSV, and unpack an archive".into());
        }
        if modelica::is_table_text(text) {
            let Matrix { grid, headings, name } = modelica::read(text, wanted)?;
            return Ok(Sheet { table: name, ..Sheet::of_cells(grid, headings) });
        }
        Sheet::under(text, find_header(text)?, is_total)
    }

    /// A list with no header.
    pub fn of_one_column(text: &str, heading: &str) -> Result<Sheet, String> {
        Ok(Sheet::of_cells(Grid::split(text, b'\t', 1, usize::MAX)?, vec![Heading::new(heading, "")]))
    }

    /// A sheet whose header is known, and which may end with notes.
    pub fn above_notes(text: &str, separator: u8, row: usize) -> Result<Sheet, String> {
        Sheet::under(text, Header { separator, row, has_units: false }, |grid, row| !is_data(grid, row))
    }

    /// A sheet whose header is the row with the most headings that `is_known`, whatever its first column holds.
    pub fn headed_by(text: &str, is_known: &dyn Fn(&Heading) -> bool) -> Result<Sheet, String> {
        let mut best = (0, None);
        for separator in SEPARATORS {
            let Ok(grid) = Grid::split(text, separator, 1, OPENING_ROWS) else { continue };
            let known = |row| {
                grid.cells(row)
                    .zip(0..)
                    .filter(|(cell, _)| !is_value(cell) && is_known(&Heading::new(cell, "")))
                    .map(|(_, at)| at)
            };
            for row in 0..grid.len().saturating_sub(1) {
                let columns: Vec<usize> = known(row).collect();
                let is_unit = |&column: &usize| {
                    let cell = grid.cell(row + 1, column).trim_matches(['[', ']']);
                    !cell.starts_with(|first: char| first.is_ascii_digit() && !cell.starts_with("1/"))
                        && Unit::parse_with_degrees(cell).is_ok()
                };
                let has_units = columns.iter().any(is_unit)
                    && columns.iter().all(|own| is_unit(own) || matches!(grid.cell(row + 1, *own), "" | "1"));
                // A wider row has been split by the right separator.
                let score = columns.len() * OPENING_ROWS + grid.filled(row).count().min(OPENING_ROWS - 1);
                if !columns.is_empty() && score > best.0 {
                    best = (score, Some(Header { separator, row, has_units }));
                }
            }
        }
        best.1.map_or_else(|| Sheet::of_text(text, None), |header| Sheet::under(text, header, is_total))
    }

    /// The line of a last row of totals, which was left out.
    pub fn line_of_totals(&self) -> Option<u32> {
        (self.rows.end..self.grid.len()).find(|&row| is_total(&self.grid, row)).map(|row| self.grid.line(row))
    }

    fn of_cells(grid: Grid, headings: Vec<Heading>) -> Sheet {
        Sheet { rows: 0..grid.len(), grid, headings, notation: Notation::default(), has_row_names: false, table: None }
    }

    /// The last rows are left out for as long as they are `footers`.
    fn under(text: &str, header: Header, is_footer: fn(&Grid, usize) -> bool) -> Result<Sheet, String> {
        let Header { separator, row, has_units } = header;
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
        let first = row + 1 + usize::from(has_units);
        let rows = first..(first..grid.len()).rfind(|&row| !is_footer(&grid, row)).map_or(first, |last| last + 1);
        // R quotes the name of a row but no number, and `write.table` leaves that column out of the header.
        let line =
            rows.clone().next().and_then(|row| text.lines().nth(grid.line(row) as usize - 1)).unwrap_or_default();
        let is_like_r = line.starts_with('"') && !line.split(char::from(separator)).all(|cell| cell.starts_with('"'));
        if is_like_r
            && rows.clone().all(|row| grid.cells(row).len() == headings.len() + 1)
            && grid.cells(row).len() == headings.len()
            && rows.clone().any(|row| !grid.cell(row, headings.len()).is_empty())
        {
            headings.insert(0, Heading::new("", ""));
        }
        let has_row_names = is_like_r && headings.first().is_some_and(|first| first.text().is_empty());
        let notation = Notation::of(rows.clone().flat_map(|row| grid.cells(row)), separator);
        let sheet = Sheet { grid, headings, rows, notation, has_row_names, table: None };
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
    if fault.is_none() && widest.is_some_and(|(width, _)| width == 1) && are_parted_by_spaces(text) {
        return Ok(Header { separator: b' ', row: 0, has_units: false });
    }
    fault.map_or_else(|| widest.map(|(_, header)| header).ok_or_else(|| "it is empty".into()), Err)
}

/// Whether the first line holds names, and the next as many numbers or one more, as R's `write.table` has it.
fn are_parted_by_spaces(text: &str) -> bool {
    Grid::split(text, b' ', 1, 2).is_ok_and(|grid| {
        let has_numbers =
            |width: usize| grid.cells(1).skip(1).all(is_value) && (width..=width + 1).contains(&grid.cells(1).len());
        grid.len() == 2 && grid.cells(0).len() > 1 && has_numbers(grid.cells(0).len())
    })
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

fn is_total(grid: &Grid, row: usize) -> bool {
    grid.filled(row)
        .next()
        .is_some_and(|first| ["total", "totals", "sum"].contains(&loosely(first.trim_end_matches(':')).as_str()))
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
        || crate::calendar::is_date(cell)
}
