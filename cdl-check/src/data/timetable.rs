//! A sheet whose rows are in order: of time for inputs, and of the first column for `table`.

use std::sync::Arc;

use super::dates::{Moment, Order, clock, is_date};
use super::heading::{TIME_NAMES, find_column, is_time_name, loosely, seconds_in, seconds_named_by};
use super::series::{Column, Reading, bridge, describe_gaps};
use super::sheet::Sheet;
use crate::algebra::Number;
use crate::model::{Scalar, Table};
use crate::wording::one_line;

/// The numbers that spreadsheets give the days from 1982 to 2064.
const SERIAL_DATES: std::ops::Range<f64> = 30_000.0..60_000.0;

/// The values of a column with its gaps bridged, and a sentence on those.
type Bridged = (Vec<f64>, Option<String>);

/// A sheet with a time for each row.
pub(super) struct Timetable {
    pub sheet: Sheet,
    pub axis: Axis,
    times: Arc<[f64]>,
}

/// The columns that put the rows in order.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub column: usize,
    /// The time of day, where it stands apart from the date.
    clock: Option<usize>,
}

/// A column of a CSV file against its first column, and a sentence on any gaps in it.
pub(crate) fn read_table(bytes: &[u8], name: &str) -> Result<(Table, Option<String>), String> {
    let sheet = Sheet::read(bytes)?;
    let (column, axis) = (find_column(sheet.headings(), name)?.0, Axis::at(&sheet, first_named(&sheet)));
    // Only time has a unit that is the same in every model, and `H`, `S` and `A` are other units.
    let unit = sheet.headings()[axis.column].name_and_unit().1;
    let unit = unit.filter(|unit| is_time(&sheet, axis.column) || !unit.contains(char::is_uppercase));
    let x = axis.values(&sheet, unit.and_then(seconds_in).unwrap_or(1.0))?;
    axis.check_order(&sheet, &x, |before, after| before < after, "the first column must ascend, and is no more")?;
    let (y, gaps) = values(&sheet, &x, column, Scalar::Real)?.ok_or("the column is empty")?;
    Ok((Table { x: x.into(), y }, gaps))
}

impl Timetable {
    pub fn of_text(text: &str) -> Result<Timetable, String> {
        let sheet = Sheet::of_text(text)?;
        if sheet.headings().len() < 2 {
            let only = one_line(sheet.headings().first().map_or("", |heading| heading.text()));
            return Err(format!(
                "it has only the column `{only}`; part the time from the values by commas, semicolons or tabs"
            ));
        }
        let named = TIME_NAMES.iter().find_map(|name| column_named(&sheet, name));
        let dates = column_named(&sheet, "date").filter(|&column| Axis::at(&sheet, column).clock.is_some());
        let first = first_named(&sheet);
        let dates = dates.or(Axis::at(&sheet, first).clock.map(|_| first));
        let axis = Axis::at(&sheet, dates.or(named).unwrap_or(first));
        let times = axis.values(&sheet, axis.seconds_per_unit(&sheet)?)?;
        axis.check_order(&sheet, &times, |before, after| before <= after, "time runs backwards: it is earlier")?;
        Ok(Timetable { sheet, axis, times: times.into() })
    }

    /// Whether the column of time is known by more than its place.
    pub fn names_its_time(&self) -> bool {
        is_time(&self.sheet, self.axis.column)
    }

    /// A warning and its help, if numbers that are read as seconds look like a spreadsheet's dates, a day or less apart.
    pub fn doubt(&self) -> Option<(String, String)> {
        let (name, unit) = self.sheet.headings()[self.axis.column].name_and_unit();
        let &[first, .., last] = &self.times[..] else { return None };
        let cell = self.sheet.cell(self.sheet.rows().start, self.axis.column);
        let is_bare = unit.is_none() && seconds_named_by(name) == Ok(None) && clock(cell).is_none();
        let is_dense = last - first <= (self.times.len() - 1) as f64;
        (is_bare && is_dense && SERIAL_DATES.contains(&first) && SERIAL_DATES.contains(&last)).then(|| {
            let name = if name.is_empty() { "time" } else { name };
            let doubt = format!("times such as `{cell}` are read as seconds, but look like a spreadsheet's dates");
            let as_days = format!("head them `{name} (d)` and run with `--from {}d`", Number(first));
            (doubt, format!("save them as dates, or {as_days}; if they are seconds, write `{name} (s)`"))
        })
    }

    /// `None` if every cell is empty.
    pub fn column(&self, column: usize, ty: Scalar) -> Result<Option<Column>, String> {
        Ok(values(&self.sheet, &self.times, column, ty)?.map(|(values, gaps)| Column {
            reading: Reading::Varying { times: self.times.clone(), values, is_held: ty != Scalar::Real },
            gaps,
        }))
    }
}

impl Axis {
    pub fn holds(self, column: usize) -> bool {
        column == self.column || Some(column) == self.clock
    }

    fn at(sheet: &Sheet, column: usize) -> Axis {
        let cell = |column| sheet.cell(sheet.rows().start, column);
        let is_split = is_date(cell(column)) && !cell(column).contains(':') && clock(cell(column + 1)).is_some();
        Axis { column, clock: is_split.then_some(column + 1) }
    }

    /// From the unit in brackets, or from a heading such as `hours` or `time_min`.
    fn seconds_per_unit(self, sheet: &Sheet) -> Result<f64, String> {
        let (heading, first) = (&sheet.headings()[self.column], sheet.cell(sheet.rows().start, self.column));
        let (name, unit) = heading.name_and_unit();
        match unit {
            _ if is_date(first) || clock(first).is_some() => Ok(1.0),
            Some(unit) => seconds_in(unit).ok_or_else(|| {
                format!(
                    "`{}` holds the time, and `{unit}` is not a unit of time such as `s`, `min` or `h`",
                    heading.text()
                )
            }),
            // Such a number may count days, or be the digits of a date.
            None if loosely(name).starts_with("date") => {
                let predicate = format!("is not a date such as 2024-01-31; if it counts days, head it `{name} (d)`");
                Err(sheet.fault(sheet.rows().start, self.column, &predicate))
            }
            None => seconds_named_by(name).map(|seconds| seconds.unwrap_or(1.0)).map_err(|predicate| {
                format!("`{name}` holds the time, and {predicate}; add the unit in brackets, as in `{name} (h)`")
            }),
        }
    }

    /// Numbers times `scale`, or the seconds of times of day, or of dates since the first. The first row says which.
    fn values(self, sheet: &Sheet, scale: f64) -> Result<Vec<f64>, String> {
        let first = sheet.cell(sheet.rows().start, self.column);
        if is_date(first) {
            return self.dates(sheet);
        }
        let is_clock = clock(first).is_some();
        let value = |row| match sheet.cell(row, self.column) {
            "" => Err(sheet.fault(row, self.column, "is empty, so the row has no place")),
            cell if is_clock => clock(cell).ok_or_else(|| sheet.fault(row, self.column, "is not a time such as 13:30")),
            _ => Some(sheet.value(row, self.column, Scalar::Real)? * scale)
                .filter(|value| value.is_finite())
                .ok_or_else(|| sheet.fault(row, self.column, "is too large")),
        };
        sheet.rows().map(value).collect()
    }

    /// Reads the dates in each order of day and month. Those orders that fit every row must agree.
    fn dates(self, sheet: &Sheet) -> Result<Vec<f64>, String> {
        let (mut fitting, mut furthest): (Option<Vec<f64>>, _) = (None, 0);
        for order in Order::ALL {
            let times = match self.dates_in(sheet, order) {
                Ok(times) => times,
                Err(row) => {
                    furthest = furthest.max(row);
                    continue;
                }
            };
            let other = fitting.get_or_insert_with(|| times.clone());
            if let Some((row, _)) = sheet.rows().zip(times.iter().zip(other)).find(|(_, (a, b))| **a != **b) {
                let doubt = "is ambiguous: the day or the month may come first; write dates as 2024-01-31";
                return Err(sheet.fault(row, self.column, doubt));
            }
        }
        if let Some(times) = &fitting {
            self.check_year_is_last(sheet, times)?;
        }
        fitting.ok_or_else(|| {
            let has_date = is_date(sheet.cell(furthest, self.column));
            let column = self.clock.filter(|_| has_date).unwrap_or(self.column);
            sheet.fault(furthest, column, "is not a date or a time like those above it")
        })
    }

    /// `24/01/05` and `24/01/06` may be a day apart rather than a year. A reading that only spreads the rows further, as
    /// it does `13/01/24` and `14/01/24`, raises no doubt.
    fn check_year_is_last(self, sheet: &Sheet, times: &[f64]) -> Result<(), String> {
        let reach = |times: &[f64]| times.iter().fold(0.0, |most, time| time.abs().max(most));
        match self.dates_in(sheet, Order::ShortYearFirst) {
            Ok(other) if reach(&other) < reach(times) => {
                let doubt = "is ambiguous: the year may come first or last; write dates as 2024-01-31";
                Err(sheet.fault(sheet.rows().start, self.column, doubt))
            }
            _ => Ok(()),
        }
    }

    /// The error is the first row that does not fit.
    fn dates_in(self, sheet: &Sheet, order: Order) -> Result<Vec<f64>, usize> {
        let moment = |row| {
            let date = sheet.cell(row, self.column);
            match self.clock.map(|column| sheet.cell(row, column)) {
                Some("") => None,
                Some(time) => Moment::read(&format!("{date} {time}"), order),
                None => Moment::read(date, order),
            }
            .ok_or(row)
        };
        let first = moment(sheet.rows().start)?;
        sheet.rows().map(|row| Ok(moment(row)?.seconds_since(first))).collect()
    }

    fn check_order(
        self,
        sheet: &Sheet,
        values: &[f64],
        may_follow: fn(f64, f64) -> bool,
        fault: &str,
    ) -> Result<(), String> {
        let Some(at) = values.windows(2).position(|pair| !may_follow(pair[0], pair[1])) else { return Ok(()) };
        let text = |row| {
            let cells: Vec<&str> =
                [Some(self.column), self.clock].into_iter().flatten().map(|at| sheet.cell(row, at)).collect();
            format!("`{}` in line {}", one_line(&cells.join(" ")), sheet.line(row))
        };
        let before = sheet.rows().start + at;
        Err(format!("at {}, {fault} than {}", text(before + 1), text(before)))
    }
}

/// `None` if the column is all gaps.
fn values(sheet: &Sheet, axis: &[f64], column: usize, ty: Scalar) -> Result<Option<Bridged>, String> {
    let is_gap = |&row: &usize| sheet.cell(row, column).is_empty();
    let value = |row| if is_gap(&row) { Ok(f64::NAN) } else { sheet.value(row, column, ty) };
    let mut values = sheet.rows().map(value).collect::<Result<Vec<f64>, String>>()?;
    let gaps = describe_gaps(sheet.headings()[column].text(), sheet.rows().filter(is_gap).map(|row| sheet.line(row)));
    Ok(bridge(axis, &mut values, ty != Scalar::Real).then_some((values, gaps)))
}

/// Passes over an empty margin, and over the row numbers that data frames write under no heading.
fn first_named(sheet: &Sheet) -> usize {
    let is_unnamed = |column: usize| sheet.headings()[column].text().is_empty();
    let counts_rows = |column| {
        let first = sheet.cell(sheet.rows().start, column).parse::<usize>().ok().filter(|&first| first <= 1);
        let is_next = |(row, number): (usize, usize)| sheet.cell(row, column).parse() == Ok(number);
        first.is_some_and(|first| sheet.rows().zip(first..).all(is_next))
    };
    let is_margin = |column| sheet.cell(sheet.rows().start, column).is_empty() || counts_rows(column);
    (0..sheet.headings().len()).find(|&column| !(is_unnamed(column) && is_margin(column))).unwrap_or(0)
}

fn column_named(sheet: &Sheet, name: &str) -> Option<usize> {
    sheet.headings().iter().position(|heading| loosely(heading.name_and_unit().0) == name)
}

fn is_time(sheet: &Sheet, column: usize) -> bool {
    is_time_name(sheet.headings()[column].name_and_unit().0)
}
