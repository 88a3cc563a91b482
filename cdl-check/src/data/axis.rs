//! The columns that put a sheet's rows in order, and the times that they hold.

use super::dated::Dates;
use super::heading::{TIME_NAMES, is_time_name, listed, loosely, seconds_in, seconds_named_by};
use super::sheet::Sheet;
use super::split_time::{Names, SplitTime};
use crate::calendar::{DAY, HOUR, clock};
use crate::model::Scalar;
use crate::wording::one_line;

pub(super) struct Axis {
    /// At least one.
    pub columns: Vec<usize>,
    pub times: Times,
}

pub(super) enum Times {
    /// In seconds.
    Counted(Vec<f64>),
    Dated(Dates),
}

impl Axis {
    /// The time of each row, which never runs backwards.
    pub fn of_time(sheet: &Sheet) -> Result<Axis, String> {
        let usual = Axis::of_usual_names(sheet);
        if usual.as_ref().is_ok_and(Axis::ascends) {
            return usual?.within_dates(sheet);
        }
        // Where rows share a time, a column that tells them all apart is likelier a part of it than a value that jumps.
        let finer = SplitTime::find(sheet, Names::Doubtful).and_then(|parts| {
            let (columns, times) = (parts.columns(), parts.times(sheet).ok()?);
            let is_finer = match &usual {
                Ok(usual) => usual.columns.iter().all(|own| columns.contains(own)) && usual.mostly_repeats(),
                Err(_) => columns.contains(&first_named(sheet)),
            };
            Some(Axis { columns, times }).filter(|axis| is_finer && axis.ascends())
        });
        finer.map_or_else(|| usual?.within_dates(sheet), Ok)
    }

    /// The numbers of a column that is plainly all of the time.
    pub fn in_any_order(sheet: &Sheet) -> Option<Axis> {
        let column = column_named(sheet, "time").filter(|_| column_named(sheet, "date").is_none())?;
        let is_number = clock(sheet.cell(sheet.rows().start, column)).is_none() && !Dates::are_in(sheet, column);
        let is_whole = SplitTime::find(sheet, Names::Usual).is_none();
        Axis::of_column(sheet, column, || seconds_per_unit(sheet, column)).ok().filter(|_| is_number && is_whole)
    }

    fn of_usual_names(sheet: &Sheet) -> Result<Axis, String> {
        let named = TIME_NAMES.iter().find_map(|name| column_named(sheet, name));
        let column = named.unwrap_or_else(|| first_named(sheet));
        let alone = || Axis::of_column(sheet, column, || seconds_per_unit(sheet, column))?.in_order_of_time(sheet);
        let Some(parts) = SplitTime::find(sheet, Names::Usual) else { return alone() };
        let (columns, name) = (parts.columns(), sheet.headings()[column].name_and_unit().0);
        let split = || Axis { times: parts.times(sheet)?, columns: columns.clone() }.in_order_of_time(sheet);
        let is_dated = Dates::are_in(sheet, column);
        let is_time = named.is_some() || is_dated || name == "t" || seconds_named_by(name) != Ok(None);
        let is_whole_time = is_time && (!columns.contains(&column) || (loosely(name) == "time" && !is_dated));
        let has_clock = clock(sheet.cell(sheet.rows().start, column)).is_some();
        match () {
            _ if parts.is_date_and_clock() || has_clock => split(),
            // The parts may stand beside a column that holds all of the time.
            _ if is_whole_time => alone().or_else(|fault| split().or(Err(fault))),
            _ => split().or_else(|fault| alone().ok().filter(|axis| is_time && axis.ascends()).ok_or(fault)),
        }
    }

    /// The first column of a `table`, which ascends.
    pub fn of_table(sheet: &Sheet) -> Result<Axis, String> {
        let column = first_named(sheet);
        // Only time has a unit that is the same in every model, and `H`, `S` and `A` are other units.
        let (name, unit) = sheet.headings()[column].name_and_unit();
        let unit = unit.filter(|unit| is_time_name(name) || !unit.contains(char::is_uppercase));
        let alone = Axis::of_column(sheet, column, || Ok(unit.and_then(seconds_in).unwrap_or(1.0)));
        let is_meant = |parts: &SplitTime| {
            let is_beside_date = parts.columns()[0] == column && Dates::are_in(sheet, column);
            is_beside_date
                || (parts.columns().len() > 1
                    && parts.columns().contains(&column)
                    && !alone.as_ref().is_ok_and(Axis::ascends))
        };
        let axis = match SplitTime::find(sheet, Names::Usual).filter(is_meant) {
            Some(parts) => Axis { times: parts.times(sheet)?, columns: parts.columns() },
            None => alone?,
        };
        axis.check_order(sheet, |before, after| before < after, "the first column must ascend, and is no more")?;
        Ok(axis)
    }

    /// The numbers, or the seconds since the first date.
    pub fn elapsed(&self) -> Vec<f64> {
        match &self.times {
            Times::Counted(times) => times.clone(),
            Times::Dated(dates) => dates.elapsed(),
        }
    }

    pub fn headings(&self, sheet: &Sheet) -> String {
        listed(self.columns.iter().map(|&column| &sheet.headings()[column]))
    }

    /// Numbers times `scale`, or times of day, or dates. The first row says which.
    fn of_column(sheet: &Sheet, column: usize, scale: impl Fn() -> Result<f64, String>) -> Result<Axis, String> {
        if Dates::are_in(sheet, column) {
            return Ok(Axis {
                columns: vec![column],
                times: Times::Dated(Dates::read(sheet, column, &|_, date| Ok(date))?),
            });
        }
        let first = sheet.cell(sheet.rows().start, column);
        let units = stopwatch_units(sheet, column);
        let on_clock = |cell: &str| units.map_or_else(|| clock(cell), |units| stopwatch(cell, units));
        let scale = if on_clock(first).is_some() { None } else { Some(scale()?) };
        let value = |row| match (sheet.cell(row, column), scale) {
            ("", _) => Err(sheet.fault(row, column, "is empty, so the row has no place")),
            (cell, None) => on_clock(cell).ok_or_else(|| sheet.fault(row, column, "is not a time such as 13:30")),
            (_, Some(scale)) => Some(sheet.value(row, column, Scalar::Real)? * scale)
                .filter(|value| value.is_finite())
                .ok_or_else(|| sheet.fault(row, column, "is too large")),
        };
        Ok(Axis { columns: vec![column], times: Times::Counted(sheet.rows().map(value).collect::<Result<_, _>>()?) })
    }

    fn ascends(&self) -> bool {
        self.elapsed().is_sorted_by(|before, after| before < after)
    }

    fn mostly_repeats(&self) -> bool {
        let times = self.elapsed();
        3 * times.array_windows().filter(|[before, after]| before == after).count() >= times.len()
    }

    /// Numbers that stand beside dates must not belie them.
    fn within_dates(self, sheet: &Sheet) -> Result<Axis, String> {
        let column = column_named(sheet, "date").filter(|column| !self.columns.contains(column));
        let dates = column.and_then(|column| Dates::read(sheet, column, &|_, date| Ok(date)).ok());
        let span = |times: &[f64]| times.last().zip(times.first()).map_or(0.0, |(last, first)| last - first);
        match (&self.times, dates) {
            (Times::Counted(times), Some(dates)) if span(&dates.elapsed()) > span(times) + DAY => Err(format!(
                "the dates span {:.0} days, and the times under {} only {} s; give their unit in brackets, or write them \
                 as 13:30",
                span(&dates.elapsed()) / DAY,
                self.headings(sheet),
                span(times)
            )),
            _ => Ok(self),
        }
    }

    /// Two rows at one time are a jump. Of three, the middle one would never count.
    fn in_order_of_time(self, sheet: &Sheet) -> Result<Axis, String> {
        if let Some(at) = self.elapsed().array_windows().position(|[a, b, c]| a == b && b == c) {
            let (row, last) = (sheet.rows().start + at, sheet.line(sheet.rows().start + at + 2));
            return Err(format!(
                "the three rows from {} to line {last} have one time, so the time is more than what is under {}; head its \
                 other parts `year`, `month`, `day`, `hour`, `minute` and `second`, or save it with all its digits",
                self.quote(sheet, row),
                self.headings(sheet)
            ));
        }
        self.check_order(sheet, |before, after| before <= after, "time runs backwards: it is earlier")?;
        Ok(self)
    }

    fn check_order(&self, sheet: &Sheet, may_follow: fn(f64, f64) -> bool, fault: &str) -> Result<(), String> {
        let Some(at) = self.elapsed().array_windows().position(|&[a, b]| !may_follow(a, b)) else { return Ok(()) };
        let before = sheet.rows().start + at;
        Err(format!("at {}, {fault} than {}", self.quote(sheet, before + 1), self.quote(sheet, before)))
    }

    fn quote(&self, sheet: &Sheet, row: usize) -> String {
        let cells: Vec<&str> = self.columns.iter().map(|&column| sheet.cell(row, column)).collect();
        format!("`{}` in line {}", one_line(&cells.join(" ")), sheet.line(row))
    }
}

/// From the unit in brackets, or from a heading such as `hours` or `time_min`.
fn seconds_per_unit(sheet: &Sheet, column: usize) -> Result<f64, String> {
    let heading = &sheet.headings()[column];
    match heading.name_and_unit() {
        (_, Some(unit)) => seconds_in(unit).ok_or_else(|| {
            format!("`{}` holds the time, and `{unit}` is not a unit of time such as `s`, `min` or `h`", heading.text())
        }),
        // Such a number may count days, or be the digits of a date.
        (name, None) if loosely(name).starts_with("date") => {
            let predicate = format!("is not a date such as 2024-01-31; if it counts days, head it `{name} (d)`");
            Err(sheet.fault(sheet.rows().start, column, &predicate))
        }
        (name, None) => seconds_named_by(name).map(|seconds| seconds.unwrap_or(1.0)).map_err(|predicate| {
            format!("`{name}` holds the time, and {predicate}; add the unit in brackets, as in `{name} (h)`")
        }),
    }
}

/// The seconds that each number between the colons counts, unless they are hours and minutes as on a clock.
fn stopwatch_units(sheet: &Sheet, column: usize) -> Option<&'static [f64]> {
    const ALL: [f64; 4] = [DAY, HOUR, 60.0, 1.0];
    let (heading, first) = (&sheet.headings()[column], sheet.cell(sheet.rows().start, column));
    let (count, lower) = (first.split(':').count(), heading.text().to_lowercase());
    let before_colon =
        lower.split_once(':').and_then(|(before, _)| before.trim_end().rsplit(|own: char| !own.is_alphabetic()).next());
    let (name, unit) = heading.name_and_unit();
    let named = unit.map_or_else(|| seconds_named_by(name).ok().flatten(), seconds_in);
    match (before_colon, count) {
        (Some("d" | "dd" | "day" | "days"), 2..=4) | (_, 4) => Some(&ALL[..count]),
        (Some("m" | "mm" | "min" | "mins" | "minutes"), 2) => Some(&ALL[2..]),
        // Minutes have no decimals on a clock, and a spreadsheet shows short times as `mm:ss.0`.
        (None, 2) if first.contains(['.', ',']) || matches!(named, Some(1.0 | 60.0)) => Some(&ALL[2..]),
        _ => None,
    }
}

fn stopwatch(cell: &str, units: &[f64]) -> Option<f64> {
    let counts =
        cell.split(':').map(|count| count.trim().replace(',', ".").parse::<f64>().ok().filter(|&count| count >= 0.0));
    let counts = counts.collect::<Option<Vec<f64>>>().filter(|counts| counts.len() == units.len())?;
    let is_in_range =
        counts[1..].iter().zip(units.array_windows()).all(|(count, [coarser, own])| count * own < *coarser);
    Some(counts.iter().zip(units).map(|(count, unit)| count * unit).sum())
        .filter(|sum: &f64| is_in_range && sum.is_finite())
}

/// Passes over an empty margin, and over the names or numbers of rows that data frames write under no heading.
pub(super) fn first_named(sheet: &Sheet) -> usize {
    let is_unnamed = |column: usize| sheet.headings()[column].text().is_empty();
    let counts_rows = |column| {
        let first = sheet.cell(sheet.rows().start, column).parse::<usize>().ok().filter(|&first| first <= 1);
        let is_next = |(row, number): (usize, usize)| sheet.cell(row, column).parse() == Ok(number);
        first.is_some_and(|first| sheet.rows().zip(first..).all(is_next))
    };
    let names_rows = |column| {
        column == 0
            && sheet.has_row_names()
            && !sheet.cell(sheet.rows().start, 0).contains(':')
            && !Dates::are_in(sheet, 0)
    };
    let is_margin = |column| {
        sheet.cell(sheet.rows().start, column).is_empty()
            || counts_rows(column)
            || (names_rows(column) && sheet.headings().len() > 2)
    };
    (0..sheet.headings().len()).find(|&column| !(is_unnamed(column) && is_margin(column))).unwrap_or(0)
}

fn column_named(sheet: &Sheet, name: &str) -> Option<usize> {
    sheet.headings().iter().position(|heading| loosely(heading.name_and_unit().0) == name)
}
