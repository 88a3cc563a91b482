//! The times of a weather file's rows, on the calendar of a run.

use std::sync::Arc;

use crate::calendar::{Calendar, DAY, Date, NOMINAL_YEAR};
use crate::data::grid::Grid;
use crate::wording::one_line;

/// Rounding leaves less than this between two intervals that meet.
const ROUNDING: f64 = 1e-6;

/// The dates of the rows.
pub(super) struct Stamps {
    /// Each with its row. Their years count from 0.
    pub dates: Vec<(Date, usize)>,
    /// The seconds from one row to the next.
    pub step: f64,
    /// Whether radiation is the mean of an interval, and how long after a row's time that ends.
    pub has_means: bool,
    pub lead: f64,
    pub year: Option<i32>,
    pub leap_year: Option<i32>,
    pub zone: Option<f64>,
}

pub(super) struct Intervals {
    /// A step before the first row, and then the time of each.
    pub times: Arc<[f64]>,
    /// For each time but the first, its row, unless the file leaves that interval out.
    pub rows: Vec<Option<usize>>,
    /// Whether they are whole years, which come round again.
    pub repeats: bool,
}

impl Stamps {
    /// Of rows that hold the means of the intervals before them. `dates` are not empty.
    pub fn new(dates: Vec<(Date, usize)>, step: f64, year: Option<i32>) -> Stamps {
        let leap_year = dates.iter().find(|(date, _)| date.is_leap_day()).and_then(|(date, _)| date.year);
        Stamps { dates, step, has_means: true, lead: 0.0, year, leap_year, zone: None }
    }

    /// A calendar that has the file's own days, and starts with its first year.
    pub fn own_calendar(&self) -> Calendar {
        self.leap_year.map(|passed| Calendar::of_year(NOMINAL_YEAR - 1 - passed)).unwrap_or_default()
    }

    pub fn on_own_calendar(&self, grid: &Grid) -> Result<Intervals, String> {
        let calendar = self.own_calendar();
        self.intervals(&calendar, calendar.year..calendar.year + 1, grid)
    }

    /// Also gives a sentence, if the run's first year differs from the file's by a 29 February.
    pub fn on(&self, calendar: &Calendar, grid: &Grid) -> Result<(Intervals, Option<String>), String> {
        let length = |intervals: &Intervals| intervals.times[intervals.times.len() - 1] - intervals.times[0];
        let own = length(&self.on_own_calendar(grid)?);
        let repeats = own == if self.leap_year.is_some() { 366.0 } else { 365.0 } * DAY;
        let passed = self.dates[self.dates.len() - 1].0.year.unwrap_or_default();
        let is_within = |&year: &i32| calendar.is_year_named && (year..=year + passed).contains(&calendar.year);
        let first = self.year.filter(is_within).unwrap_or(calendar.year);
        let once = self.intervals(calendar, first..first + 1, grid)?;
        let remark = match length(&once) - own {
            extra if extra > ROUNDING => Some("there is no 29 February, so that day repeats the 28th".into()),
            extra if extra < -ROUNDING => Some(format!("29 February is left out, for {first} has none")),
            _ => None,
        };
        // Leap days come round after four years.
        let all =
            if repeats && calendar.has_leap_days { self.intervals(calendar, first..first + 4, grid)? } else { once };
        Ok((Intervals { repeats, ..all }, remark))
    }

    /// The rows, once from each of the `years` on.
    fn intervals(&self, calendar: &Calendar, years: std::ops::Range<i32>, grid: &Grid) -> Result<Intervals, String> {
        let (mut times, mut rows): (Vec<f64>, _) = (Vec::new(), Vec::new());
        let days: Vec<&[(Date, usize)]> =
            self.dates.chunk_by(|(a, _), (b, _)| (a.month, a.day) == (b.month, b.day)).collect();
        for (first, (number, day)) in years.flat_map(|year| days.iter().enumerate().map(move |day| (year, day))) {
            let is_day = |at: usize, wanted| days.get(at).is_some_and(|day| (day[0].0.month, day[0].0.day) == wanted);
            let copy = (is_day(number, (2, 28)) && is_day(number + 1, (3, 1))).then_some(1);
            for (later, &(date, row)) in
                [Some(0), copy].into_iter().flatten().flat_map(|later| day.iter().map(move |own| (later, own)))
            {
                let date =
                    Date { year: date.year.map(|year| first + year), day: date.day + later, zone: self.zone, ..date };
                let Some(end) = calendar.time_of(&date) else { continue };
                match times.last() {
                    Some(&reached) if end <= reached => {
                        let cells = one_line(&grid.cells(row).take(5).collect::<Vec<_>>().join(","));
                        return Err(format!(
                            "`{cells}` in line {} is no later than the row above: time runs backwards",
                            grid.line(row)
                        ));
                    }
                    Some(&reached) if end - self.step <= reached + ROUNDING => {}
                    reached => {
                        rows.extend(reached.map(|_| None));
                        times.push(end - self.step);
                    }
                }
                times.push(end);
                rows.push(Some(row));
            }
        }
        match rows.is_empty() {
            true => Err("its rows are all of 29 February, which the year of the run does not have".into()),
            false => Ok(Intervals { times: times.into(), rows, repeats: false }),
        }
    }
}

impl Intervals {
    /// How many of them there are before the first row comes again.
    pub fn of_first_year(&self) -> usize {
        self.rows
            .iter()
            .skip(1)
            .position(|row| self.repeats && *row == self.rows[0])
            .map_or(self.rows.len(), |at| at + 1)
    }
}
