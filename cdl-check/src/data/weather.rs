//! EnergyPlus weather files, after the EPW data dictionary in EnergyPlus's "Auxiliary Programs".
//!
//! The column of years is not read, since a typical year is pieced together from several.

use std::sync::Arc;

use super::dates::{DAY, HOUR, day_of_year};
use super::grid::Grid;
use super::heading::Heading;
use super::numbers::Notation;
use super::series::{Column, Reading, bridge, describe_gaps};
use crate::wording::one_line;

/// A quantity that a weather file gives.
struct Field {
    name: &'static str,
    unit: &'static str,
    source: Source,
}

#[derive(Clone, Copy)]
enum Source {
    /// This one of the last four cells of the `LOCATION` line.
    Location(usize),
    /// A column counted from 0, whose values from `least` up to `missing` are real.
    Rows { column: usize, least: f64, missing: f64, kind: Kind },
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The value at the row's time.
    Instant,
    /// The same, in tenths.
    Tenths,
    /// The same, in degrees of the compass.
    Direction,
    /// The mean over the interval that ends at the row's time. An hour's Wh/m2 are its mean W/m2.
    Mean,
}

const fn rows(name: &'static str, unit: &'static str, column: usize, least: f64, missing: f64, kind: Kind) -> Field {
    Field { name, unit, source: Source::Rows { column, least, missing, kind } }
}

const FIELDS: &[Field] = &[
    rows("dry_bulb", "degC", 6, -98.0, 99.9, Kind::Instant),
    rows("dew_point", "degC", 7, -98.0, 99.9, Kind::Instant),
    rows("relative_humidity", "%", 8, 0.0, 999.0, Kind::Instant),
    rows("pressure", "Pa", 9, 31_000.0, 999_999.0, Kind::Instant),
    rows("direct_normal", "W/m2", 14, 0.0, 9999.0, Kind::Mean),
    rows("diffuse_horizontal", "W/m2", 15, 0.0, 9999.0, Kind::Mean),
    rows("global_horizontal", "W/m2", 13, 0.0, 9999.0, Kind::Mean),
    rows("infrared_horizontal", "W/m2", 12, 0.0, 9999.0, Kind::Mean),
    rows("extraterrestrial_horizontal", "W/m2", 10, 0.0, 9999.0, Kind::Mean),
    rows("extraterrestrial_normal", "W/m2", 11, 0.0, 9999.0, Kind::Mean),
    rows("global_illuminance", "lx", 16, 0.0, 999_900.0, Kind::Mean),
    rows("direct_illuminance", "lx", 17, 0.0, 999_900.0, Kind::Mean),
    rows("diffuse_illuminance", "lx", 18, 0.0, 999_900.0, Kind::Mean),
    rows("wind_direction", "deg", 20, 0.0, FULL_TURN.next_up(), Kind::Direction),
    rows("wind_speed", "m/s", 21, 0.0, 999.0, Kind::Instant),
    rows("total_sky_cover", "1", 22, 0.0, OVERCAST.next_up(), Kind::Tenths),
    rows("opaque_sky_cover", "1", 23, 0.0, OVERCAST.next_up(), Kind::Tenths),
    rows("snow_depth", "cm", 30, 0.0, 999.0, Kind::Instant),
    Field { name: "latitude", unit: "deg", source: Source::Location(0) },
    Field { name: "longitude", unit: "deg", source: Source::Location(1) },
    Field { name: "time_zone", unit: "h", source: Source::Location(2) },
    Field { name: "elevation", unit: "m", source: Source::Location(3) },
];

/// The header has eight lines, and people add a few.
const LONGEST_HEADER: usize = 50;
const FULL_TURN: f64 = 360.0;
/// In tenths of the sky.
const OVERCAST: f64 = 10.0;

pub(super) struct Weather {
    pub headings: Vec<Heading>,
    /// The line of `LOCATION`, and its cells.
    location: (u32, Vec<String>),
    grid: Grid,
    notation: Notation,
    /// The start of the first interval, and then the end of each.
    times: Arc<[f64]>,
    /// For each time but the first, its row, unless the file leaves that interval out.
    rows: Vec<Option<usize>>,
}

/// The lines above the rows.
struct Header<'t> {
    lines: Vec<&'t str>,
    separator: char,
}

impl Weather {
    /// `None` if the text is not that of a weather file.
    pub fn of_text(text: &str) -> Option<Result<Weather, String>> {
        let lines: Vec<&str> = text.split_inclusive('\n').take(LONGEST_HEADER).collect();
        let end = lines.iter().position(|line| is_record(line, "DATA PERIODS"));
        let location = lines.iter().position(|line| is_record(line, "LOCATION"))?;
        let Some(end) = end.filter(|&end| end > location) else {
            let is_cut_off = lines.iter().any(|line| is_record(line, "DESIGN CONDITIONS"));
            return is_cut_off.then(|| Err("its header has no line `DATA PERIODS`".into()));
        };
        let separator = lines[location].chars().find(|character| matches!(character, ',' | ';' | '\t'))?;
        let header = Header { lines: lines[..=end].to_vec(), separator };
        Some(Weather::under(&header, &text[header.lines.iter().map(|line| line.len()).sum()..]))
    }

    /// `None` if every value is missing.
    pub fn column(&self, number: usize) -> Result<Option<Column>, String> {
        let name = FIELDS[number].name;
        let (column, least, missing, kind) = match FIELDS[number].source {
            Source::Location(position) => return self.of_location(name, position).map(Some),
            Source::Rows { column, least, missing, kind } => (column, least, missing, kind),
        };
        let mut values = vec![f64::NAN];
        for &row in &self.rows {
            let value = row.map_or(Ok(f64::NAN), |row| self.number(row, column, name))?;
            values.push(if (least..missing).contains(&value) { value } else { f64::NAN });
        }
        // An interval that is left out is told by the line after it.
        let line = |at: usize| self.rows[at..].iter().flatten().next().map_or(0, |&row| self.grid.line(row));
        let gaps = describe_gaps(name, (0..self.rows.len()).filter(|&at| values[at + 1].is_nan()).map(line));
        if kind == Kind::Direction {
            unwind(&mut values);
        }
        if !bridge(&self.times, &mut values, false) {
            return Ok(None);
        }
        let mut times = self.times.clone();
        match kind {
            Kind::Instant => {}
            Kind::Tenths => values.iter_mut().for_each(|value| *value /= 10.0),
            Kind::Direction => (times, values) = within_one_turn(&times, &values),
            Kind::Mean => values.copy_within(1.., 0),
        }
        Ok(Some(Column { reading: Reading::Varying { times, values, is_held: kind == Kind::Mean }, gaps }))
    }

    fn under(header: &Header, body: &str) -> Result<Weather, String> {
        let grid = Grid::split(body, header.separator as u8, header.lines.len() as u32 + 1, usize::MAX)?;
        let (line, periods) = header.record("DATA PERIODS");
        let per_hour =
            periods.get(2).and_then(|count| count.parse::<u32>().ok()).filter(|count| (1..=60).contains(count));
        let per_hour =
            per_hour.ok_or_else(|| format!("line {line} does not give the rows in an hour, from 1 to 60"))?;
        let holidays = header.record("HOLIDAYS").1;
        let observes_leap_year = holidays.get(1).is_some_and(|answer| answer.starts_with(['Y', 'y']));
        let (times, rows) = intervals(&grid, per_hour, observes_leap_year)?;
        Ok(Weather {
            headings: FIELDS.iter().map(|field| Heading::new(field.name, field.unit)).collect(),
            location: header.record("LOCATION"),
            notation: Notation::of((0..grid.len()).flat_map(|row| grid.cells(row)), header.separator as u8),
            grid,
            times: times.into(),
            rows,
        })
    }

    fn number(&self, row: usize, column: usize, name: &str) -> Result<f64, String> {
        match self.grid.cell(row, column) {
            "" => Ok(f64::NAN),
            cell => self.notation.number(cell).map_err(|predicate| {
                format!("`{}` in line {}, the value of `{name}`, {predicate}", one_line(cell), self.grid.line(row))
            }),
        }
    }

    /// Counts from the end, since the name of the place may hold commas.
    fn of_location(&self, name: &str, position: usize) -> Result<Column, String> {
        const CELLS: usize = 10;
        let (line, cells) = &self.location;
        let count = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1).max(CELLS);
        let cell = cells.get(count - 4 + position).map_or("", String::as_str);
        let fault = |predicate| format!("`{}` in line {line}, the value of `{name}`, {predicate}", one_line(cell));
        Ok(Column { reading: Reading::Fixed(self.notation.number(cell).map_err(fault)?), gaps: None })
    }
}

impl Header<'_> {
    /// The line and the cells of the record that begins with this word.
    fn record(&self, word: &str) -> (u32, Vec<String>) {
        let cell = |cell: &str| cell.trim().trim_matches('"').to_owned();
        let found = self.lines.iter().zip(1..).find(|(line, _)| is_record(line, word));
        found.map(|(line, number)| (number, line.split(self.separator).map(cell).collect())).unwrap_or_default()
    }
}

pub(super) fn is_weather_name(name: &str) -> bool {
    FIELDS.iter().any(|field| field.name == name)
}

fn is_record(line: &str, word: &str) -> bool {
    let line = line.trim_start_matches([' ', '"', '\u{feff}']);
    line.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// The times of [`Weather::times`] and their rows. A year is a leap year if it has rows for 29 February.
fn intervals(grid: &Grid, per_hour: u32, observes_leap_year: bool) -> Result<(Vec<f64>, Vec<Option<usize>>), String> {
    let (mut times, mut rows) = (Vec::new(), Vec::new());
    let (mut days_before, mut is_leap, mut last, mut part) = (0, false, None::<[u32; 3]>, 0);
    for row in 0..grid.len() {
        let fault = |predicate: &str| {
            let date = one_line(&grid.cells(row).take(5).collect::<Vec<_>>().join(","));
            format!("`{date}` in line {} {predicate}", grid.line(row))
        };
        let [month, day, hour] = [1, 2, 3].map(|column| grid.cell(row, column).parse::<u32>().unwrap_or(0));
        match last {
            // A file that begins after February cannot show it.
            None => is_leap = observes_leap_year && month > 2,
            Some([12, 31, _]) if month == 1 => (days_before, is_leap) = (days_before + 365 + u32::from(is_leap), false),
            Some(_) => {}
        }
        is_leap |= (month, day) == (2, 29);
        let days = day_of_year(month, day, is_leap).filter(|_| (1..=24).contains(&hour));
        let days = days.ok_or_else(|| fault("is not a year, a month, a day and an hour from 1 to 24"))?;
        // Writers disagree on what the column of minutes holds, so the rows of an hour are counted.
        part = if last.replace([month, day, hour]) == Some([month, day, hour]) { part + 1 } else { 0 };
        let hour_start = f64::from(days_before + days) * DAY + f64::from(hour - 1) * HOUR;
        let [start, end] = [part, part + 1].map(|part| hour_start + f64::from(part) * HOUR / f64::from(per_hour));
        match times.last() {
            _ if part >= per_hour => return Err(fault("repeats an hour more often than `DATA PERIODS` says")),
            Some(&reached) if start < reached => {
                return Err(fault("is earlier than the row above: time runs backwards"));
            }
            Some(&reached) if start == reached => {}
            reached => {
                rows.extend(reached.map(|_| None));
                times.push(start);
            }
        }
        times.push(end);
        rows.push(Some(row));
    }
    if rows.is_empty() { Err("it has no rows under its header".into()) } else { Ok((times, rows)) }
}

/// Adds whole turns, so that each direction is within half a turn of the one before.
fn unwind(directions: &mut [f64]) {
    let mut before: Option<f64> = None;
    for direction in directions.iter_mut().filter(|direction| !direction.is_nan()) {
        *direction -= FULL_TURN * ((*direction - before.unwrap_or(*direction)) / FULL_TURN).round_ties_even();
        before = Some(*direction);
    }
}

/// The same course from 0 to 360 degrees, with a jump wherever it passes north.
fn within_one_turn(times: &[f64], unwound: &[f64]) -> (Arc<[f64]>, Vec<f64>) {
    let mut points = vec![(times[0], unwound[0])];
    let mut lowest = 0.0;
    for (&[start, end], &[from, to]) in times.array_windows().zip(unwound.array_windows()) {
        if !(lowest..=lowest + FULL_TURN).contains(&to) {
            let (north, turn) = if to > from { (lowest + FULL_TURN, FULL_TURN) } else { (lowest, -FULL_TURN) };
            let time = start + (end - start) * (north - from) / (to - from);
            points.extend([(time, north - lowest), (time, north - lowest - turn)]);
            lowest += turn;
        }
        points.push((end, to - lowest));
    }
    (points.iter().map(|point| point.0).collect(), points.iter().map(|point| point.1).collect())
}
