//! Dates and times of day, in the spellings of ISO 8601 and of spreadsheets.

use std::str::FromStr;

use super::{DAY, Date, HOUR, MONTHS};

/// How to read a date whose spelling does not say, such as `01/02/24`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
    /// The same in two digits each, whatever parts them. It is too rare to be believed, but not to raise a doubt.
    ShortYearFirst,
}

impl Order {
    pub const ALL: [Order; 3] = [Order::DayMonthYear, Order::MonthDayYear, Order::YearMonthDay];
}

impl Date {
    /// A date, perhaps with a time of day and a zone. Only one with a time of day may lack its year.
    pub(crate) fn read(text: &str, order: Order) -> Option<Date> {
        if let Some(spaced) = from_basic_format(text) {
            return Date::read(&spaced, order);
        }
        let Some(colon) = text.find(':') else { return day(text, order).filter(|date| date.year.is_some()) };
        let date = text[..colon].trim_end_matches(|character: char| character.is_ascii_digit());
        let (seconds, zone) = time_of_day(&text[date.len()..])?;
        let before_time = date.strip_suffix('T').filter(|rest| rest.ends_with(|last: char| last.is_ascii_digit()));
        Some(Date { seconds, zone, ..day(before_time.unwrap_or(date), order)? })
    }
}

/// A date as it is typed: `2024-01-31`, `2024-01-31T13:30+01:00`, `31 Jan 2024`, and with no year `01-31` or `31 Jan`.
impl FromStr for Date {
    type Err = String;

    fn from_str(text: &str) -> Result<Date, String> {
        let text = text.trim();
        let is_month_first = matches!(text.as_bytes(), [_, _, b'-', _, _] | [_, _, b'-', _, _, b'T' | b' ', ..]);
        let orders = if is_month_first { &[Order::MonthDayYear][..] } else { &Order::ALL };
        let read = |&order| Date::read(text, order).or_else(|| Date::read(&format!("{text} 00:00"), order));
        let mut readings = orders.iter().filter_map(read);
        match readings.next() {
            Some(first) if readings.all(|other| other == first) => Ok(first),
            Some(_) => Err(format!("in `{text}` the day or the month may come first; write it as 2024-01-31")),
            None => Err(format!("`{text}` is not a date such as 2024-01-31, or 01-31 with no year")),
        }
    }
}

pub(crate) fn is_date(text: &str) -> bool {
    Order::ALL.iter().any(|&order| Date::read(text, order).is_some())
}

/// The seconds of `h:mm` or `h:mm:ss`, with any number of hours and perhaps `am` or `pm`.
pub(crate) fn clock(text: &str) -> Option<f64> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let mut parts = digits.trim_end().splitn(3, ':');
    let (hours, minutes) = (parts.next()?.parse::<u32>().ok()?, parts.next()?.parse::<u32>().ok()?);
    let seconds = parts.next().map_or(Some(0.0), |seconds| seconds.replace(',', ".").parse::<f64>().ok())?;
    let hours = match text[digits.len()..].to_ascii_lowercase().as_str() {
        "" => hours,
        "am" if (1..=12).contains(&hours) => hours % 12,
        "pm" if (1..=12).contains(&hours) => hours % 12 + 12,
        _ => return None,
    };
    (minutes < 60 && (0.0..61.0).contains(&seconds))
        .then(|| f64::from(hours) * HOUR + f64::from(minutes) * 60.0 + seconds)
}

/// The number of a month that is given by it, or by three or more letters of its name.
pub(crate) fn month_named(text: &str) -> Option<u32> {
    let begins =
        |name: &&str| text.len() >= 3 && name.get(..text.len()).is_some_and(|own| own.eq_ignore_ascii_case(text));
    text.parse().ok().filter(|_| text.len() <= 2).or_else(|| MONTHS.iter().position(begins).map(|at| at as u32 + 1))
}

/// The zone that a heading such as `time (UTC)` or `Date Time, GMT-05:00` names.
pub(crate) fn zone_in(heading: &str) -> Option<f64> {
    let upper = heading.to_ascii_uppercase();
    let rest =
        ["UTC", "GMT"].iter().find_map(|name| upper.split_once(name))?.1.trim_end_matches([')', ']']).replace(' ', "");
    if rest.starts_with(['+', '-']) { offset(&rest) } else { Some(0.0) }
}

/// `20240131T1330`, and `20240131:1330` as PVGIS has it, with their marks put in.
fn from_basic_format(text: &str) -> Option<String> {
    let (date, rest) = text.split_once(['T', ':'])?;
    let (time, zone) = rest.split_at(rest.find(|character: char| !character.is_ascii_digit()).unwrap_or(rest.len()));
    (date.len() == 8 && date.bytes().all(|byte| byte.is_ascii_digit()) && matches!(time.len(), 4 | 6)).then(|| {
        let seconds = if time.len() == 6 { &time[4..] } else { "00" };
        format!("{}-{}-{} {}:{}:{seconds}{zone}", &date[..4], &date[4..6], &date[6..], &time[..2], &time[2..4])
    })
}

/// Seconds after midnight, and the zone if one is given.
fn time_of_day(text: &str) -> Option<(f64, Option<f64>)> {
    let (named, ahead) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let local = ["Z", "UTC", "GMT"].iter().fold(named.trim_end(), |rest, name| rest.trim_end_matches(name));
    let seconds = clock(local.trim_end()).filter(|&seconds| seconds <= DAY)?;
    let zone =
        if ahead.is_empty() { (local.len() < named.trim_end().len()).then_some(0.0) } else { Some(offset(ahead)?) };
    Some((seconds, zone))
}

/// The seconds of `+01:00`, `-0530` or `+1`.
fn offset(text: &str) -> Option<f64> {
    let digits = text[1..].replace(':', "");
    let number = digits.parse::<u32>().ok().filter(|_| digits.len() <= 4)?;
    let minutes = if digits.len() <= 2 { number * 60 } else { number / 100 * 60 + number % 100 };
    Some(f64::from(minutes) * if text.starts_with('+') { 60.0 } else { -60.0 })
}

fn day(text: &str, order: Order) -> Option<Date> {
    let mut parts = text.split(['-', '/', '.', ',', ' ', '\u{a0}']).filter(|part| !part.is_empty());
    let (a, b, c) = (parts.next()?, parts.next()?, parts.next());
    let is_word = |part: &str| part.starts_with(char::is_alphabetic);
    let (year, month, day) = match (order, c) {
        _ if parts.next().is_some() => return None,
        (Order::ShortYearFirst, Some(c)) if [a, b, c].iter().all(|part| part.len() == 2) => (Some(a), b, c),
        (Order::ShortYearFirst, _) => return None,
        (_, None) if a.len() == 4 && b.len() == 2 && !is_word(a) && text.contains('-') => (Some(a), b, "1"),
        (_, None) if is_word(a) && b.len() == 4 => (Some(b), a, "1"),
        _ if is_word(a) => (c, a, b),
        (_, Some(c)) if a.len() == 4 => (Some(a), b, c),
        _ if is_word(b) || text.contains('.') => (c, b, a),
        (Order::DayMonthYear, _) => (c, b, a),
        (Order::MonthDayYear, _) => (c, a, b),
        (Order::YearMonthDay, Some(c)) if c.len() == 2 && text.contains('-') => (Some(a), b, c),
        (Order::YearMonthDay, _) => return None,
    };
    let year = match year.map(|year| (year.len(), year.parse::<i32>())) {
        None => None,
        Some((4, Ok(year))) => Some(year),
        // As POSIX reads a year of two digits.
        Some((2, Ok(year))) => Some(year + if year < 69 { 2000 } else { 1900 }),
        _ => return None,
    };
    Date::new(year, month_named(month)?, day.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::calendar::Calendar;

    #[test]
    fn every_spelling_gives_the_unix_time() {
        let unix = Calendar { zone: Some(0.0), ..Calendar::of_year(1970) };
        // `date -u -d @1234567890`
        for text in [
            "2009-02-13T23:31:30Z",
            "2009-02-14 00:31:30+01:00",
            "2009/02/13 18:01:30 -0530",
            "20090214T003130+01",
            "13.02.2009 23:31:30",
            "2/13/09 11:31:30 PM",
            "13-Feb-2009 23:31:30.000",
            "February 13, 2009 23:31:30 UTC",
        ] {
            let date = Date::read(text, Order::MonthDayYear);
            assert_eq!(date.and_then(|date| unix.time_of(&date)), Some(1_234_567_890.0), "{text}");
        }
        for text in ["2023-02-29", "1900-02-29", "2024-13-01", "2024-01-01 25:00", "2024-01-01 1:60", "1.5", "10:00"] {
            assert!(!is_date(text), "{text}");
        }
    }

    #[test]
    fn a_typed_date_may_lack_its_year_but_not_be_in_doubt() {
        for text in ["02-01", "1 Feb", "Feb 1", "02-01T00:00", "1.2."] {
            assert_eq!(text.parse::<Date>().unwrap().to_string(), "02-01T00:00:00");
        }
        assert!(["02/01", "02/01/2024", "02-30", "soon"].iter().all(|text| text.parse::<Date>().is_err()));
    }
}
