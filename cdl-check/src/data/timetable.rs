//! A sheet whose rows are in order: of time for inputs, and of the first column for `table`.

use std::sync::Arc;

use super::axis::{Axis, Times};
use super::dated::Dates;
use super::direction::turning;
use super::grid::plain_text;
use super::heading::{find_column, is_time_name, seconds_named_by};
use super::series::{BRIDGED, Column, Reading, bridge, describe_gaps};
use super::sheet::Sheet;
use crate::algebra::Number;
use crate::calendar::Calendar;
use crate::model::{Scalar, Table};
use crate::wording::{counted, one_line};

/// The numbers that spreadsheets give the days from 1982 to 2064, and Unix the seconds from 1989 to 2096.
const SERIAL_DATES: std::ops::Range<f64> = 30_000.0..60_000.0;
const UNIX_TIMES: std::ops::Range<f64> = 6e8..4e9;

/// A sheet with a time for each row.
pub(super) struct Timetable {
    pub sheet: Sheet,
    pub axis: Axis,
    /// The rows that have a place in the run, and their times.
    rows: Vec<usize>,
    times: Arc<[f64]>,
    is_aligned: bool,
}

/// A column of a file against its first column, and a sentence on any gaps in it.
pub(crate) fn read_table(bytes: &[u8], name: &str) -> Result<(Table, Option<String>), String> {
    let sheet = Sheet::of_text(&plain_text(bytes), Some(name))?;
    let ((column, unit), x) = (find_column(sheet.headings(), name)?, Axis::of_table(&sheet)?.elapsed());
    let (mut y, gaps) = values(&sheet, &Vec::from_iter(sheet.rows()), column, Scalar::Real)?;
    if sheet.unit_in_cells(column) == Some("%") && unit != Some("%") {
        y.iter_mut().for_each(|value| *value /= 100.0);
    }
    match bridge(&x, &mut y, false) {
        true => Ok((Table::new(x.into(), y), gaps)),
        false => Err("the column is empty".into()),
    }
}

/// The times of a file's rows, which may have nothing else, and the calendar that its dates are on. With none given,
/// they count from the first row.
pub fn read_times(bytes: &[u8], calendar: Option<Calendar>) -> Result<(Vec<f64>, Option<Calendar>), String> {
    let text = plain_text(bytes);
    let first = text.lines().map(str::trim).find(|line| !line.is_empty()).unwrap_or_default();
    let is_bare =
        first.parse::<f64>().is_ok() || crate::calendar::is_date(first) || crate::calendar::clock(first).is_some();
    let sheet = if is_bare { Sheet::of_one_column(&text, "time") } else { Sheet::of_text(&text, None) };
    let mut timetable = Timetable::in_order(sheet?)?;
    let own = timetable.dates().filter(|dates| dates.doubt.is_none()).map(Dates::own_calendar);
    if let Some(calendar) = &calendar
        && let Some(left_out) = timetable.align(calendar)?
    {
        return Err(left_out);
    }
    Ok((timetable.times.to_vec(), calendar.or(own)))
}

impl Timetable {
    pub fn new(sheet: Sheet) -> Result<Timetable, String> {
        if sheet.headings().len() < 2 {
            let only = one_line(sheet.headings().first().map_or("", |heading| heading.text()));
            return Err(format!(
                "it has only the column `{only}`; part the time from the values by commas, semicolons or tabs"
            ));
        }
        Timetable::in_order(sheet)
    }

    /// Measurements may be repeated at one time, and come in any order.
    pub fn of_samples(sheet: Sheet) -> Result<Timetable, String> {
        let axis = Axis::of_time(&sheet).or_else(|fault| Axis::in_any_order(&sheet).ok_or(fault))?;
        Ok(Timetable::along(sheet, axis))
    }

    /// Rows that have no times, and no column for them. They go by their lines.
    pub fn of_cases(sheet: Sheet) -> Timetable {
        let times = Times::Counted(sheet.rows().map(|row| sheet.line(row).into()).collect());
        Timetable::along(sheet, Axis { columns: Vec::new(), times })
    }

    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The value of a column at each of the times, with NaN for an empty cell.
    pub fn samples(&self, column: usize, ty: Scalar) -> Result<Vec<f64>, String> {
        Ok(values(&self.sheet, &self.rows, column, ty)?.0)
    }

    pub fn dates(&self) -> Option<&Dates> {
        if let Times::Dated(dates) = &self.axis.times { Some(dates) } else { None }
    }

    /// Puts dated rows at their times on a calendar. Gives a sentence on those that have none.
    pub fn align(&mut self, calendar: &Calendar) -> Result<Option<String>, String> {
        let Some(dates) = self.dates() else { return Ok(None) };
        if let Some(doubt) = &dates.doubt {
            return Err(doubt.clone());
        }
        let placed = self.sheet.rows().zip(dates.times_on(calendar)).filter_map(|(row, time)| Some((row, time?)));
        let (rows, times): (Vec<usize>, Vec<f64>) = placed.unzip();
        let left_out = format!(
            "the calendar of this run has no 29 February, and so no place for {}; to have one, start the run at a date \
             of that year",
            counted(self.sheet.rows().len() - rows.len(), "row")
        );
        if rows.is_empty() || !times.is_sorted() {
            return Err(left_out);
        }
        (self.rows, self.times, self.is_aligned) = (rows, times.into(), true);
        Ok((self.rows.len() < self.sheet.rows().len()).then_some(left_out))
    }

    /// Whether the column of time is known by more than its place.
    pub fn names_its_time(&self) -> bool {
        self.axis.columns.len() > 1 || is_time_name(self.sheet.headings()[self.axis.columns[0]].name_and_unit().0)
    }

    /// A sentence on how the times were read, and what else they may be.
    pub fn timing(&self) -> String {
        let (headings, first) = (self.axis.headings(&self.sheet), self.first_cell());
        match self.dates() {
            Some(_) if self.is_aligned => {
                format!("its dates, under {headings}, are aligned on the calendar; `--from` and `--to` take dates")
            }
            Some(_) => format!("its dates, under {headings}, count from its first row, unless `--from` is a date"),
            None if self.axis.columns.len() > 1 => format!("its time is read from {headings}"),
            None => {
                let read = format!("`{}` under {headings} is read as {} s", one_line(first), Number(self.times[0]));
                let advice = match self.times[0] {
                    _ if self.doubt().is_some() => "it looks like a spreadsheet's date: save it as a date",
                    time if UNIX_TIMES.contains(&time) || UNIX_TIMES.contains(&(time / 1e3)) => {
                        "it looks like a Unix time: save it as a date, or start the run at it with `--from`"
                    }
                    _ => "if that is not the time, head the right column `time`, with its unit in brackets",
                };
                format!("{read}; {advice}")
            }
        }
    }

    /// A warning and its help, if numbers that are read as seconds look like a spreadsheet's dates, a day or less apart.
    pub fn doubt(&self) -> Option<(String, String)> {
        let (name, unit) = self.sheet.headings()[self.axis.columns[0]].name_and_unit();
        let (&[first, .., last], cell) = (&self.times[..], self.first_cell()) else { return None };
        let is_number = self.axis.columns.len() == 1 && self.dates().is_none() && !cell.contains(':');
        let is_bare = is_number && unit.is_none() && seconds_named_by(name) == Ok(None);
        let is_dense = last - first <= (self.times.len() - 1) as f64;
        (is_bare && is_dense && SERIAL_DATES.contains(&first) && SERIAL_DATES.contains(&last)).then(|| {
            let name = if name.is_empty() { "time" } else { name };
            let doubt = format!("times such as `{cell}` are read as seconds, but look like a spreadsheet's dates");
            let as_days = format!("head them `{name} (d)` and run with `--from {}d`", Number(first));
            (doubt, format!("save them as dates, or {as_days}; if they are seconds, write `{name} (s)`"))
        })
    }

    /// `None` if every cell is empty. Directions that stay within one `turn` take the short way.
    pub fn column(&self, column: usize, ty: Scalar, turn: Option<f64>) -> Result<Option<Column>, String> {
        let (mut values, gaps) = values(&self.sheet, &self.rows, column, ty)?;
        let is_held = ty != Scalar::Real;
        let course = match turn.filter(|&turn| !is_held && !values.iter().any(|&value| value < 0.0 || value > turn)) {
            Some(turn) => turning(&self.times, values, turn),
            None => bridge(&self.times, &mut values, is_held).then(|| (self.times.clone(), values)),
        };
        let unit = self.sheet.unit_in_cells(column).map(str::to_owned);
        Ok(course.map(|(x, y)| Column { reading: Reading::Varying { table: Table::new(x, y), is_held }, unit, gaps }))
    }

    fn in_order(sheet: Sheet) -> Result<Timetable, String> {
        Axis::of_time(&sheet).map(|axis| Timetable::along(sheet, axis))
    }

    fn along(sheet: Sheet, axis: Axis) -> Timetable {
        Timetable { rows: sheet.rows().collect(), times: axis.elapsed().into(), is_aligned: false, sheet, axis }
    }

    fn first_cell(&self) -> &str {
        self.sheet.cell(self.sheet.rows().start, self.axis.columns[0])
    }
}

/// With NaN for each gap, and a sentence on those.
fn values(sheet: &Sheet, rows: &[usize], column: usize, ty: Scalar) -> Result<(Vec<f64>, Option<String>), String> {
    let (is_gap, unit) = (|&row: &usize| sheet.cell(row, column).is_empty(), sheet.unit_in_cells(column));
    let value = |row: &usize| if is_gap(row) { Ok(f64::NAN) } else { sheet.quantity(*row, column, ty, unit) };
    let lines = rows.iter().copied().filter(is_gap).map(|row| sheet.line(row));
    let gaps = describe_gaps(sheet.headings()[column].text(), lines, BRIDGED);
    Ok((rows.iter().map(value).collect::<Result<_, _>>()?, gaps))
}
