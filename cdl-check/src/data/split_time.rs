//! A time that is spread over several columns, such as `Year,Month,Day,Hour` or `Date,Time`.

use super::axis::{Times, first_named};
use super::dated::Dates;
use super::heading::{is_time_name, loosely, seconds_in};
use super::sheet::Sheet;
use crate::calendar::{Calendar, DAY, Date, HOUR, clock, month_named, zone_in};
use crate::model::Scalar;

/// The columns that hold the parts.
#[derive(Default)]
pub(super) struct SplitTime {
    /// A whole date with no time of day.
    date: Option<usize>,
    year: Option<usize>,
    month: Option<usize>,
    day: Option<usize>,
    day_of_year: Option<usize>,
    /// A time of day such as `13:30`.
    clock: Option<usize>,
    /// The numbers within a day, the coarsest first, each with the seconds that it counts.
    counts: Vec<(usize, f64)>,
    /// `AM` or `PM`.
    half: Option<usize>,
}

/// Which headings are taken for parts of the time.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Names {
    Usual,
    /// Also those that as often name a value, such as `Hours`, `h` and `Weekday`.
    Doubtful,
}

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

impl SplitTime {
    /// `None` unless the headings and the first row show such parts.
    pub fn find(sheet: &Sheet, names: Names) -> Option<SplitTime> {
        let (first_cell, width) = (|column| sheet.cell(sheet.rows().start, column), sheet.headings().len());
        let name = |column: usize| sheet.headings()[column].name_and_unit().0;
        let named = |names: &[&str]| (0..width).find(|&column| names.contains(&loosely(name(column)).as_str()));
        let doubtful = |these: &[&str]| named(these).filter(|_| names == Names::Doubtful);
        // Alone, these more likely name a value.
        let after = |column: Option<usize>, names: &[&str]| {
            Some(column? + 1).filter(|&next| next < width && names.contains(&loosely(name(next)).as_str()))
        };
        let is_day = |&column: &usize| Dates::are_in(sheet, column) && !first_cell(column).contains(':');
        let is_clock = |&column: &usize| column < width && clock(first_cell(column)).is_some();
        let date = named(&["date"]).filter(is_day).or(Some(first_named(sheet)).filter(is_day));
        let year = named(&["year", "yr", "yy", "yyyy", "jahr"]);
        let month = named(&["month", "mo", "mon", "mth", "monat"]).or(after(year, &["mm"]));
        let day = named(&["day", "dy", "dd", "dayofmonth", "tag"]);
        let day_of_year = named(&["doy", "dayofyear", "julianday", "jday"]);
        let day = day.or(doubtful(&["days", "d"]));
        let day = day.or(doubtful(&["weekday", "dayofweek", "dow"]).filter(|_| month.or(year).is_none()));
        let hour = named(&["hour", "hr", "hh", "hourofday", "hourending", "stunde"]);
        let hour = hour.or(doubtful(&["hours", "hrs", "h", "he"]));
        let has_maximum = named(&["max"]).is_some();
        let minute = named(&["minute"]).or(after(hour, &["min", "mn", "mi", "mm"]).filter(|_| !has_maximum));
        let minute = minute.or(doubtful(&["minutes", "mins"]));
        let second = named(&["second"]).or(after(minute, &["sec", "ss"]));
        let second = second.or(doubtful(&["seconds", "secs"])).or(doubtful(&["s", "sec"]).filter(|_| minute.is_some()));
        let time = named(&["time", "timeofday"]).filter(|column| Some(*column) != date);
        let beside = date.or(day).map(|column| column + 1);
        let clock = [beside, time, hour].into_iter().flatten().find(is_clock);
        let mut counts: Vec<(usize, f64)> = [(hour, HOUR), (minute, 60.0), (second, 1.0)]
            .into_iter()
            .filter_map(|(column, seconds)| Some((column.filter(|_| clock.is_none())?, seconds)))
            .collect();
        if counts.is_empty() && clock.is_none() {
            counts.extend(time.and_then(|time| Some((time, seconds_in(sheet.headings()[time].name_and_unit().1?)?))));
        }
        let has_time_of_day = clock.is_some() || !counts.is_empty();
        let millisecond = doubtful(&["ms", "msec", "millisecond", "milliseconds"]);
        counts.extend(millisecond.filter(|_| clock.or(second).is_some()).map(|column| (column, 1e-3)));
        let half = (0..width).find(|&column| has_time_of_day && is_afternoon(first_cell(column)).is_some());
        let parts = match (date, month, day, day_of_year) {
            (Some(_), ..) => SplitTime { date, clock, counts, ..SplitTime::default() },
            (_, Some(_), Some(_), _) => SplitTime { year, month, day, clock, counts, ..SplitTime::default() },
            (.., Some(_)) => SplitTime { year, day_of_year, clock, counts, ..SplitTime::default() },
            (_, None, Some(_), _) if year.is_some() => {
                SplitTime { year, day_of_year: day, clock, counts, ..SplitTime::default() }
            }
            (_, Some(_), None, _) if !has_time_of_day => SplitTime { year, month, ..SplitTime::default() },
            _ => SplitTime { day, clock, counts, ..SplitTime::default() },
        };
        let parts = SplitTime { half, ..parts };
        // A lone `Month` or `DOY` would else be taken for seconds.
        let leads = |&column: &usize| column == first_named(sheet) && loosely(name(column)) != "dayofyear";
        let is_dated_alone =
            parts.month.or(parts.day_of_year).filter(leads).is_some() && !(0..width).map(name).any(is_time_name);
        (parts.columns().len() > 1 || is_dated_alone).then_some(parts)
    }

    /// The coarsest first.
    pub fn columns(&self) -> Vec<usize> {
        let days = [self.date, self.year, self.month, self.day, self.day_of_year, self.clock];
        days.into_iter().flatten().chain(self.counts.iter().map(|&(column, _)| column)).chain(self.half).collect()
    }

    /// Whether it is a date and a time of day, which cannot be meant in any other way.
    pub fn is_date_and_clock(&self) -> bool {
        self.date.is_some() && self.clock.is_some()
    }

    pub fn times(&self, sheet: &Sheet) -> Result<Times, String> {
        let zone = self.columns().into_iter().find_map(|column| zone_in(sheet.headings()[column].text()));
        let complete = |row, date: Date| {
            let (seconds, own_zone) = self.time_of_day(sheet, row, DAY)?;
            Ok(Date { seconds, zone: own_zone.or(zone), ..date })
        };
        if let Some(column) = self.date {
            return Dates::read(sheet, column, &complete).map(Times::Dated);
        }
        if self.month.or(self.day_of_year).is_some() {
            let dates = sheet.rows().map(|row| complete(row, self.day(sheet, row)?));
            return Ok(Times::Dated(Dates::new(dates.collect::<Result<_, String>>()?)));
        }
        let days = self.day.map_or_else(|| Ok(vec![0.0; sheet.rows().len()]), |column| days_passed(sheet, column))?;
        let longest = if self.day.is_some() { DAY } else { f64::MAX };
        let time = |(row, days): (usize, f64)| Ok(days * DAY + self.time_of_day(sheet, row, longest)?.0);
        sheet.rows().zip(days).map(time).collect::<Result<_, String>>().map(Times::Counted)
    }

    fn day(&self, sheet: &Sheet, row: usize) -> Result<Date, String> {
        let year = self.year.map(|column| match whole(sheet, row, column)? as i32 {
            year @ 0..69 => Ok(2000 + year),
            year @ 69..100 => Ok(1900 + year),
            year @ 100..10_000 => Ok(year),
            _ => Err(sheet.fault(row, column, "is not a year")),
        });
        let year = year.transpose()?;
        let Some(month) = self.month else {
            let (column, calendar) =
                (self.day_of_year.unwrap_or_default(), year.map(Calendar::of_year).unwrap_or_default());
            let date = calendar.date_at((whole(sheet, row, column)? - 1.0) * DAY);
            let is_within = date.year == Some(calendar.year);
            return is_within
                .then_some(Date { year, ..date })
                .ok_or_else(|| sheet.fault(row, column, "is not a day of the year"));
        };
        let number = month_named(sheet.cell(row, month)).or_else(|| Some(whole(sheet, row, month).ok()? as u32));
        let number = number.filter(|number| (1..=12).contains(number));
        let number = number.ok_or_else(|| sheet.fault(row, month, "is not a month"))?;
        let day = self.day.map_or(Ok(1.0), |column| whole(sheet, row, column))?;
        Date::new(year, number, day as u32)
            .ok_or_else(|| sheet.fault(row, self.day.unwrap_or(month), "is not a day of its month"))
    }

    /// The seconds after midnight, up to `longest`, and the zone if the cell gives one.
    fn time_of_day(&self, sheet: &Sheet, row: usize, mut longest: f64) -> Result<(f64, Option<f64>), String> {
        let (mut sum, mut zone) = (0.0, None);
        if let Some(column) = self.clock {
            let date = format!("2001-01-01 {}", sheet.cell(row, column)).parse::<Date>().ok();
            let date = date.filter(|_| sheet.cell(row, column).contains(':'));
            let date = date.ok_or_else(|| sheet.fault(row, column, "is not a time such as 13:30"))?;
            (sum, zone, longest) = (date.seconds, date.zone, 1.0);
        }
        for (position, &(column, unit)) in self.counts.iter().enumerate() {
            let is_finest = position + 1 == self.counts.len();
            let count = if is_finest { sheet.value(row, column, Scalar::Real)? } else { whole(sheet, row, column)? };
            // A day may end with hour 24, but minute 60 of hour 1 means different things to different writers.
            if count < 0.0 || count * unit > longest || (position > 0 && count * unit == longest) {
                return Err(sheet.fault(row, column, "is out of range for a part of the time"));
            }
            (sum, longest) = (sum + count * unit, unit);
        }
        if let Some(column) = self.half {
            let is_afternoon = is_afternoon(sheet.cell(row, column));
            let is_afternoon = is_afternoon.ok_or_else(|| sheet.fault(row, column, "is neither AM nor PM"))?;
            // An hour past 12 already says which half it is in.
            if sum < 13.0 * HOUR {
                sum = sum % (DAY / 2.0) + if is_afternoon { DAY / 2.0 } else { 0.0 };
            }
        }
        Ok((sum, zone))
    }
}

fn is_afternoon(cell: &str) -> Option<bool> {
    ["am", "pm"].iter().position(|half| cell.replace('.', "").eq_ignore_ascii_case(half)).map(|half| half == 1)
}

/// Days count from 1, unless there is a day 0. The names of weekdays count from the first row's.
fn days_passed(sheet: &Sheet, column: usize) -> Result<Vec<f64>, String> {
    let weekday = |row| {
        let cell = sheet.cell(row, column).trim_end_matches('.').to_lowercase();
        WEEKDAYS.iter().position(|name| cell.len() >= 2 && name.starts_with(&cell))
    };
    let Some(mut before) = weekday(sheet.rows().start) else {
        let first = whole(sheet, sheet.rows().start, column)?.min(1.0);
        return sheet.rows().map(|row| Ok(whole(sheet, row, column)? - first)).collect();
    };
    let mut days = 0;
    let passed = |row| {
        let today = weekday(row).ok_or_else(|| sheet.fault(row, column, "is not a day of the week"))?;
        days += (today + 7 - std::mem::replace(&mut before, today)) % 7;
        Ok(days as f64)
    };
    sheet.rows().map(passed).collect()
}

fn whole(sheet: &Sheet, row: usize, column: usize) -> Result<f64, String> {
    let value = sheet.value(row, column, Scalar::Real)?;
    if value.fract() == 0.0 {
        Ok(value)
    } else {
        Err(sheet.fault(row, column, "is not whole, as a part of the time must be"))
    }
}
