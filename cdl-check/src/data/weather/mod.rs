//! Weather files: the quantities that they give, whatever the format.

mod epw;
mod exports;
mod intervals;
mod quantities;

use std::sync::Arc;

use super::direction::{FULL_TURN, turning};
use super::grid::Grid;
use super::heading::Heading;
use super::numbers::Notation;
use super::series::{BRIDGED, Column, Reading, bridge, describe_gaps};
use crate::calendar::Calendar;
use crate::model::{Repeat, Table};
use crate::wording::one_line;
use intervals::{Intervals, Stamps};
pub(super) use quantities::is_weather_name;
use quantities::{Kind, Rule};

pub(super) struct Weather {
    /// First the names that all formats share, and then those of the file's own columns.
    pub headings: Vec<Heading>,
    /// One for each heading.
    fields: Vec<Field>,
    grid: Grid,
    notation: Notation,
    stamps: Stamps,
    /// Where the rows lie on the calendar of the run.
    intervals: Intervals,
    /// The same times, moved to the ends of the intervals that means are taken over.
    ends_of_means: Arc<[f64]>,
}

enum Field {
    Site(Fact),
    /// A column counted from 0, whose numbers times `scale` are in `unit`.
    Rows {
        column: usize,
        scale: f64,
        unit: Option<&'static str>,
        rule: Rule,
        is_own: bool,
    },
}

/// What the header says of the site.
#[derive(Clone)]
enum Fact {
    Given(f64),
    /// With a sentence on how.
    Guessed(f64, String),
    Missing,
    Faulty(String),
}

/// The latitude, the longitude, the time zone in hours and the elevation.
type Site = [Fact; 4];

impl Weather {
    /// `None` if the text is not that of a weather file.
    pub fn of_text(text: &str) -> Option<Result<Weather, String>> {
        epw::read(text).or_else(|| exports::read(text))
    }

    /// Whether a column is the file's own, rather than one that all formats share.
    pub fn is_own(&self, number: usize) -> bool {
        matches!(self.fields[number], Field::Rows { is_own: true, .. })
    }

    /// The year of the first row, unless the file is pieced together from several.
    pub fn year(&self) -> Option<i32> {
        self.stamps.year
    }

    /// How many years after its first the file has one of 366 days.
    pub fn leap_year(&self) -> Option<i32> {
        self.stamps.leap_year
    }

    pub fn zone(&self) -> Option<f64> {
        self.stamps.zone
    }

    /// Lays the rows on a calendar, by their months and days. Gives a sentence on any day that is added or left out.
    pub fn align(&mut self, calendar: &Calendar) -> Result<Option<String>, String> {
        let remark;
        (self.intervals, remark) = self.stamps.on(calendar, &self.grid)?;
        self.ends_of_means = match self.stamps.lead {
            0.0 => self.intervals.times.clone(),
            lead => self.intervals.times.iter().map(|time| time + lead).collect(),
        };
        Ok(remark)
    }

    /// `None` if every value is missing. Sunlight is then zero, unless the input `has_default`.
    pub fn column(&self, number: usize, has_default: bool) -> Result<Option<Column>, String> {
        let (name, Intervals { times, rows, repeats }) = (self.headings[number].name_and_unit().0, &self.intervals);
        let (column, scale, unit, rule) = match &self.fields[number] {
            Field::Site(fact) => return fact.column(),
            &Field::Rows { column, scale, unit, rule, .. } => (column, scale, unit, rule),
        };
        let mut values = vec![f64::NAN];
        for &row in rows {
            values.push(rule.read(row.map_or(Ok(f64::NAN), |row| self.number(row, column, name))? * scale));
        }
        if values.iter().all(|value| value.is_nan()) && (has_default || rule.kind != Kind::Sunlight) {
            return Ok(None);
        }
        // An interval that is left out is told by the line after it.
        let line = |at: usize| rows[at..].iter().flatten().next().map_or(0, |&row| self.grid.line(row));
        let lines = (0..self.intervals.of_first_year()).filter(|&at| values[at + 1].is_nan()).map(line);
        let remedy = if rule.kind == Kind::Sunlight { ["it counts as 0", "they count as 0"] } else { BRIDGED };
        let gaps = describe_gaps(name, lines, remedy);
        let is_held = matches!(rule.kind, Kind::Mean | Kind::Sunlight) && self.stamps.has_means;
        if rule.kind == Kind::Sunlight {
            values[1..].iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
        }
        // Where the year begins with an interval, the first row's values also hold at its start.
        if *repeats && times[0] < 0.0 && !is_held {
            values[0] = values[values.len() - 1];
        }
        let (x, mut y) = match rule.kind {
            Kind::Direction => turning(times, values, FULL_TURN).unwrap_or_default(),
            _ => {
                bridge(times, &mut values, false);
                (if is_held { &self.ends_of_means } else { times }.clone(), values)
            }
        };
        match rule.kind {
            Kind::Tenths => y.iter_mut().for_each(|value| *value /= 10.0),
            _ if is_held => y.copy_within(1.., 0),
            _ => {}
        }
        let seam = match (y[y.len() - 1], rule.kind) {
            _ if is_held => y[0],
            // A line cannot pass north, so it sets out from there.
            (last, Kind::Direction) if (last - y[1]).abs() > FULL_TURN / 2.0 => {
                if last > y[1] {
                    0.0
                } else {
                    FULL_TURN
                }
            }
            (last, _) => last,
        };
        let table = Table { x, y, repeat: repeats.then_some(Repeat { seam }) };
        Ok(Some(Column { reading: Reading::Varying { table, is_held }, unit: unit.map(str::to_owned), gaps }))
    }

    fn new(
        fields: Vec<(Heading, Field)>,
        site: Site,
        grid: Grid,
        notation: Notation,
        mut stamps: Stamps,
    ) -> Result<Weather, String> {
        if let Fact::Given(hours) | Fact::Guessed(hours, _) = site[2] {
            stamps.zone = Some(hours * crate::calendar::HOUR);
        }
        let (own, shared): (Vec<_>, Vec<_>) =
            fields.into_iter().partition(|(_, field)| matches!(field, Field::Rows { is_own: true, .. }));
        let site = quantities::SITE
            .iter()
            .zip(site)
            .map(|(&(name, unit, _), fact)| (Heading::new(name, unit), Field::Site(fact)));
        let (headings, fields) = shared.into_iter().chain(site).chain(own).unzip();
        let intervals = stamps.on_own_calendar(&grid)?;
        Ok(Weather { headings, fields, grid, notation, stamps, ends_of_means: intervals.times.clone(), intervals })
    }

    fn number(&self, row: usize, column: usize, name: &str) -> Result<f64, String> {
        match self.grid.cell(row, column) {
            "" => Ok(f64::NAN),
            cell => self.notation.number(cell).map_err(|predicate| {
                format!("`{}` in line {}, the value of `{name}`, {predicate}", one_line(cell), self.grid.line(row))
            }),
        }
    }
}

impl Fact {
    /// The one of a [`Site`] at this position, from its cell in a line.
    fn read(position: usize, cell: &str, line: u32) -> Fact {
        let (name, _, ref range) = quantities::SITE[position];
        let fault = |predicate| {
            Fact::Faulty(format!("`{}` in line {line}, the value of `{name}`, {predicate}", one_line(cell)))
        };
        match cell.trim().replace(',', ".").parse::<f64>() {
            _ if cell.trim().is_empty() => Fact::Missing,
            Ok(value) if range.contains(&value) => Fact::Given(value),
            Ok(_) => fault("is out of range"),
            Err(_) => fault("is not a number"),
        }
    }

    fn column(&self) -> Result<Option<Column>, String> {
        let fixed = |value: f64, gaps| Ok(Some(Column { reading: Reading::Fixed(value), unit: None, gaps }));
        match self {
            Fact::Given(value) => fixed(*value, None),
            Fact::Guessed(value, how) => fixed(*value, Some(how.clone())),
            Fact::Missing => Ok(None),
            Fact::Faulty(reason) => Err(reason.clone()),
        }
    }
}
