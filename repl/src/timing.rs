//! Times as the user gives them: in seconds or with a unit, as dates, by the month, or in a file.

use std::path::Path;
use std::str::FromStr;

use cdl_check::algebra::Number;
use cdl_check::calendar::{Calendar, Date};
use cdl_check::model::{Model, Scalar};
use cdl_check::{Files, read_times, read_value};
use cdl_engine::{Options, Schedule, has_reached};

#[derive(Clone, Copy, Debug)]
pub enum Moment {
    Seconds(f64),
    Date(Date),
}

/// The time between rows.
#[derive(Clone, Copy, Debug)]
pub enum Every {
    Seconds(f64),
    Months(u32),
}

/// The times that `--at` asks for, in order.
pub struct RowTimes {
    times: Vec<f64>,
    /// The calendar that they are on, if they or the model have one.
    pub calendar: Option<Calendar>,
}

/// A time such as `90`, `15min` or `365d`.
pub fn seconds(text: &str) -> Result<f64, String> {
    let second = cdl_check::Unit::parse("s").map_err(|reason| reason.to_string())?;
    read_value(text, Scalar::Real, Some(&second))
}

impl Moment {
    pub fn seconds(self) -> Option<f64> {
        if let Moment::Seconds(seconds) = self { Some(seconds) } else { None }
    }

    pub fn date(self) -> Option<Date> {
        if let Moment::Date(date) = self { Some(date) } else { None }
    }

    /// Its time as the start of a run, whose model was checked with its date.
    pub fn as_start(self, model: &Model) -> Result<f64, String> {
        match self {
            Moment::Seconds(seconds) => Ok(seconds),
            Moment::Date(date) => model.calendar()?.start_at(&date),
        }
    }

    /// Its time, where a date with no year is the first such day from `earliest` on.
    pub fn not_before(self, earliest: f64, model: &Model) -> Result<f64, String> {
        match self {
            Moment::Seconds(seconds) => Ok(seconds),
            Moment::Date(date) => model.calendar()?.time_from(&date, earliest),
        }
    }

    /// Its time as the end of a run. A warm-up before time 0 does not count.
    pub fn as_end(self, start: f64, model: &Model) -> Result<f64, String> {
        self.not_before(start.max(0.0).next_up(), model)
    }
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Moment, String> {
        let is_like_a_date =
            text.trim().trim_start_matches('-').contains(['-', '/', ':']) || text.matches('.').count() > 1;
        seconds(text).map(Moment::Seconds).or_else(|reason| {
            text.parse().map(Moment::Date).map_err(|other| if is_like_a_date { other } else { reason })
        })
    }
}

impl Every {
    pub fn apply(every: Option<Every>, options: &mut Options) {
        (options.every, options.schedule) = match every {
            Some(Every::Seconds(seconds)) => (Some(seconds), None),
            Some(Every::Months(months)) => (None, Some(Schedule::Months(months))),
            None => (None, None),
        };
    }
}

/// `month`, `3 months`, `quarter` and `year` follow the calendar. With a number, `year` is the unit of 365.25 days.
impl FromStr for Every {
    type Err = String;

    fn from_str(text: &str) -> Result<Every, String> {
        let (count, word) = text.trim().split_at(text.trim().find(char::is_alphabetic).unwrap_or(0));
        match (count.trim(), word) {
            ("", "month") => Ok(Every::Months(1)),
            ("", "quarter") => Ok(Every::Months(3)),
            ("", "year") => Ok(Every::Months(12)),
            ("", "hour" | "day" | "week") => seconds(&format!("1{word}")).map(Every::Seconds),
            (count, "month" | "months") => match count.parse() {
                Ok(months @ 1..=12_000) => Ok(Every::Months(months)),
                _ => Err("months are counted by a whole number above zero".into()),
            },
            _ => seconds(text).map(Every::Seconds),
        }
    }
}

impl RowTimes {
    /// From a list such as `1,2,5`, or else from the file of that name.
    pub fn read(text: &str, start: f64, model: &Model, files: &dyn Files) -> Result<RowTimes, String> {
        let (mut times, calendar) = match text.split(',').map(str::parse).collect::<Result<Vec<Moment>, _>>() {
            Ok(list) => (list.iter().map(|moment| moment.not_before(start, model)).collect::<Result<_, _>>()?, None),
            Err(reason) => match files.read(Path::new(text)) {
                Ok(bytes) => read_times(&bytes, model.known_calendar())
                    .map_err(|reason| format!("cannot read `{text}`: {reason}"))?,
                Err(error) => {
                    return Err(format!("`{text}` is not a list of times ({reason}), nor a file to be read ({error})"));
                }
            },
        };
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(RowTimes { times, calendar })
    }

    /// The run ends at the last of them, unless it has been given an end. Gives a sentence on any that lie outside it.
    pub fn apply(self, start: f64, options: &mut Options) -> Result<Option<String>, String> {
        let (first, last) = (self.times[0], self.times[self.times.len() - 1]);
        let end = options.to.unwrap_or(last.max(start));
        let inside = self.times.iter().filter(|&&time| has_reached(time, start) && has_reached(end, time)).count();
        let [first, last, from, to] = [first, last, start, end].map(Number);
        let spans = format!("they go from {first} to {last}, and the run from {from} to {to}");
        if inside == 0 {
            return Err(format!("none of the times of the rows lies in the run: {spans}"));
        }
        let outside = self.times.len() - inside;
        (options.to, options.schedule) = (Some(end), Some(Schedule::At(self.times.into())));
        Ok((outside > 0).then(|| format!("there is no row at {outside} of the times that are asked for: {spans}")))
    }
}

/// When a run with these options starts.
pub fn start_of(model: &Model, options: &Options) -> f64 {
    options.from.unwrap_or_else(|| model.start_time(&model.known_values()))
}
