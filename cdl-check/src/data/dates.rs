//! Dates and times of day, in the spellings of ISO 8601 and of spreadsheets.

pub(super) const HOUR: f64 = 3600.0;
pub(super) const DAY: f64 = 24.0 * HOUR;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// How to read a date whose spelling does not say, such as `01/02/24`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
    /// The same in two digits each, whatever parts them. It is too rare to be believed, but not to raise a doubt.
    ShortYearFirst,
}

/// A moment in two parts, so that fractions of a second survive taking a difference.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    days: i32,
    seconds: f64,
}

impl Order {
    pub const ALL: [Order; 3] = [Order::DayMonthYear, Order::MonthDayYear, Order::YearMonthDay];
}

impl Moment {
    /// A date, perhaps with a time of day and a zone.
    pub fn read(text: &str, order: Order) -> Option<Moment> {
        let Some(colon) = text.find(':') else { return Some(Moment { days: days(text, order)?, seconds: 0.0 }) };
        let date = text[..colon].trim_end_matches(|character: char| character.is_ascii_digit());
        let days = days(date.strip_suffix('T').unwrap_or(date), order)?;
        Some(Moment { days, seconds: time_of_day(&text[date.len()..])? })
    }

    pub fn seconds_since(self, earlier: Moment) -> f64 {
        f64::from(self.days - earlier.days) * DAY + (self.seconds - earlier.seconds)
    }
}

pub(super) fn is_date(text: &str) -> bool {
    Order::ALL.iter().any(|&order| Moment::read(text, order).is_some())
}

/// The seconds of `h:mm` or `h:mm:ss`, with any number of hours and perhaps `am` or `pm`.
pub(super) fn clock(text: &str) -> Option<f64> {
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

/// How many days of its year lie before a date, if there is such a date.
pub(super) fn day_of_year(month: u32, day: u32, is_leap: bool) -> Option<u32> {
    let lengths = [31, 28 + u32::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let length = *lengths.get((month as usize).checked_sub(1)?)?;
    (1..=length).contains(&day).then(|| lengths[..month as usize - 1].iter().sum::<u32>() + day - 1)
}

/// Seconds after midnight, in universal time if a zone is given.
fn time_of_day(text: &str) -> Option<f64> {
    let (local, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let local = ["Z", "UTC", "GMT"].iter().fold(local.trim_end(), |rest, name| rest.trim_end_matches(name));
    let seconds = clock(local.trim_end()).filter(|&seconds| seconds <= DAY)?;
    if zone.is_empty() {
        return Some(seconds);
    }
    let digits = zone[1..].replace(':', "");
    let number = digits.parse::<u32>().ok().filter(|_| digits.len() <= 4)?;
    let minutes = if digits.len() <= 2 { number * 60 } else { number / 100 * 60 + number % 100 };
    Some(seconds + f64::from(minutes) * if zone.starts_with('+') { -60.0 } else { 60.0 })
}

/// Days since the start of the Gregorian calendar's year 1.
fn days(text: &str, order: Order) -> Option<i32> {
    let mut parts = text.split(['-', '/', '.', ',', ' ', '\u{a0}']).filter(|part| !part.is_empty());
    let (a, b, c) = (parts.next()?, parts.next()?, parts.next()?);
    let is_word = |part: &str| part.starts_with(char::is_alphabetic);
    let (year, month, day) = match order {
        _ if parts.next().is_some() => return None,
        Order::ShortYearFirst if [a, b, c].iter().all(|part| part.len() == 2) => (a, b, c),
        Order::ShortYearFirst => return None,
        _ if is_word(a) => (c, a, b),
        _ if a.len() == 4 => (a, b, c),
        _ if is_word(b) || text.contains('.') => (c, b, a),
        Order::DayMonthYear => (c, b, a),
        Order::MonthDayYear => (c, a, b),
        Order::YearMonthDay if c.len() == 2 && text.contains('-') => (a, b, c),
        Order::YearMonthDay => return None,
    };
    let year = match (year.len(), year.parse::<i32>().ok()?) {
        (4, year) => year,
        // As POSIX reads a year of two digits.
        (2, year) => year + if year < 69 { 2000 } else { 1900 },
        _ => return None,
    };
    let named = || MONTHS.iter().position(|name| month.len() >= 3 && name.starts_with(&month.to_lowercase()));
    let month =
        month.parse().ok().filter(|_| month.len() <= 2).or_else(|| named().map(|position| position as u32 + 1))?;
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let past = year - 1;
    Some(365 * past + past / 4 - past / 100 + past / 400 + day_of_year(month, day.parse().ok()?, is_leap)? as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_unix_time() {
        let read = |text| Moment::read(text, Order::MonthDayYear);
        let epoch = read("1970-01-01").unwrap();
        // `date -u -d @1234567890`
        for text in [
            "2009-02-13T23:31:30Z",
            "2009-02-14 00:31:30+01:00",
            "2009/02/13 18:01:30 -0530",
            "13.02.2009 23:31:30",
            "2/13/09 11:31:30 PM",
            "13-Feb-2009 23:31:30.000",
            "February 13, 2009 23:31:30 UTC",
        ] {
            assert_eq!(read(text).map(|moment| moment.seconds_since(epoch)), Some(1_234_567_890.0), "{text}");
        }
        for text in ["2023-02-29", "1900-02-29", "2024-13-01", "2024-01-01 25:00", "2024-01-01 1:60", "1.5", "10:00"] {
            assert!(!is_date(text), "{text}");
        }
    }
}
