//! The heading of a column: a name, and perhaps a unit after it.

use crate::Unit;
use crate::wording::{list, one_line};

/// The names that mark the column of time wherever it stands, spelt loosely, the surest first.
pub(super) const TIME_NAMES: [&str; 4] = ["time", "datetime", "timestamp", "date"];

/// What EnergyPlus writes after the unit.
const FREQUENCIES: [&str; 7] =
    ["(Hourly)", "(TimeStep)", "(Each Call)", "(Daily)", "(Monthly)", "(RunPeriod)", "(Annual)"];

#[derive(Clone, Debug)]
pub(super) struct Heading {
    text: String,
    /// Names that choose the column too, such as its number.
    other_names: Vec<String>,
}

/// A part of a heading that reads as the unit of an input, though it may be a part of the name.
pub(super) struct Hint<'h> {
    /// What stands before it.
    pub name: &'h str,
    pub unit: &'h str,
    /// `P_kW` is in kilowatts, while `T_F` may be the floor's and `L_in` the inlet's.
    pub is_clear: bool,
}

impl Heading {
    /// `unit` is what a row of units has for it, which may be nothing.
    pub(super) fn new(text: &str, unit: &str) -> Heading {
        // Programs mark a header as a comment, and guard text from spreadsheets with an apostrophe.
        let text = text.replace('（', "(").replace('）', ")");
        let text = text.trim_start_matches(['#', '\'']).split_whitespace().collect::<Vec<_>>().join(" ");
        let plain = Heading { text, other_names: Vec::new() };
        let is_repeated = |own: &str| own == unit || unit.get(1..unit.len() - 1) == Some(own);
        let text = match unit {
            "" | "-" => return plain,
            _ if plain.name_and_unit().1.is_some_and(is_repeated) => return plain,
            _ if unit.starts_with(['[', '(']) => format!("{} {unit}", plain.text),
            _ => format!("{} [{unit}]", plain.text),
        };
        Heading { text, ..plain }
    }

    pub fn also_known_as(self, other_names: Vec<String>) -> Heading {
        Heading { other_names, ..self }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The ways to read it as a name and a unit. The whole comes first, since `T [1]` may be an element.
    pub(super) fn readings(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        std::iter::once((self.text.as_str(), None)).chain([self.name_and_unit()])
    }

    /// The name and the unit of `T (degC)`, `T [degC]`, `T / degC` or `T °C`. An index is no unit.
    pub fn name_and_unit(&self) -> (&str, Option<&str>) {
        let is_index = |text: &str| text.split(',').all(|index| index.trim().parse::<u32>().is_ok());
        let is_element = |&(name, inner): &(&str, Option<&str>)| {
            self.text[name.len()..].starts_with('[') && inner.is_some_and(is_index)
        };
        let after_slash = || {
            let (name, unit) = self.text.split_once(" / ")?;
            Unit::parse_with_degrees(unit).is_ok().then_some((name, Some(unit)))
        };
        let after_sign = || {
            let (name, unit) = self.text.split_at(self.text.rfind(['°', 'º', '℃', '℉', '%'])?);
            let name = name.trim_end_matches([' ', '/', ',', '_']);
            let is_alone = unit.chars().count() <= 3 && Unit::parse(&unit.replace(' ', "")).is_ok();
            (is_alone && !name.is_empty() && self.text[name.len()..].starts_with([' ', ',']))
                .then_some((name, Some(unit)))
        };
        let in_brackets = || self.split().filter(|parts| !is_element(parts));
        after_slash().or_else(in_brackets).or_else(after_sign).unwrap_or((&self.text, None))
    }

    /// What else may be its unit, as in `T/K`, `P in kW`, `P_kW` and `T (degF) north`, the longest first.
    pub fn hints(&self) -> impl Iterator<Item = Hint<'_>> {
        let text = self.text.as_str();
        let starts = text.match_indices([' ', '_', '/', ',', '(', '[', '{', '<', '°', '℃', '℉']);
        starts.filter_map(move |(at, mark)| {
            let (name, rest) =
                (text[..at].trim_end_matches([' ', ',']), text[at..].trim_start_matches([' ', '_', '/', ',']));
            let closing = ["()", "[]", "{}", "<>"].iter().find(|pair| pair.starts_with(mark));
            let unit = closing.map_or(Some(rest), |pair| Some(rest[1..].split_once(&pair[1..])?.0.trim()))?;
            let follows_in = name.strip_suffix(" in");
            let is_word = unit.chars().all(|letter| letter.is_ascii_lowercase());
            let is_set_off = follows_in.is_some() || !matches!(mark, " " | "_");
            let is_clear = is_set_off || (unit.len() > 1 && !is_word) || ["degc", "degf"].contains(&unit);
            let is_unit = unit.contains(|letter: char| !letter.is_ascii_digit() && letter != '-');
            (is_unit && !name.is_empty()).then_some(Hint { name: follows_in.unwrap_or(name), unit, is_clear })
        })
    }

    fn split(&self) -> Option<(&str, Option<&str>)> {
        let plain = FREQUENCIES.iter().find_map(|word| self.text.strip_suffix(word)).map(str::trim_end);
        let inner = plain.filter(|plain| plain.ends_with(']')).unwrap_or(&self.text).strip_suffix([')', ']'])?;
        let mut depth = 1;
        let start = inner.rfind(|character| {
            depth += i32::from(matches!(character, ')' | ']')) - i32::from(matches!(character, '(' | '['));
            depth == 0
        })?;
        Some((inner[..start].trim_end(), Some(inner[start + 1..].trim()).filter(|unit| !unit.is_empty())))
    }
}

/// A name without what people spell in different ways: letter case, and how words are parted.
pub(super) fn loosely(name: &str) -> String {
    name.chars().filter(|&character| !matches!(character, ' ' | '_' | '-')).flat_map(char::to_lowercase).collect()
}

pub(super) fn is_time_name(name: &str) -> bool {
    TIME_NAMES.contains(&loosely(name).as_str())
}

/// The column of this name, with its unit. One that is spelt exactly comes before one that is spelt loosely.
pub(super) fn find_column<'h>(headings: &'h [Heading], name: &str) -> Result<(usize, Option<&'h str>), String> {
    let spellings: [fn(&str) -> String; 2] = [str::to_owned, loosely];
    for spelt in spellings {
        let wanted = spelt(name.trim());
        let names = |at: usize| {
            headings[at].readings().map(|(own, _)| own).chain(headings[at].other_names.iter().map(String::as_str))
        };
        let mut found = (0..headings.len()).filter(|&at| names(at).any(|own| spelt(own) == wanted));
        match (found.next(), found.next()) {
            (Some(only), None) => return Ok((only, headings[only].name_and_unit().1)),
            (Some(first), Some(second)) => return Err(both(headings, [first, second], name)),
            _ => {}
        }
    }
    let is_stem = |heading: &Heading| {
        heading.hints().any(|hint| hint.is_clear && hint.name == name.trim() && Unit::parse(hint.unit).is_ok())
    };
    if let [only] = Vec::from_iter((0..headings.len()).filter(|&at| is_stem(&headings[at])))[..] {
        return Ok((only, headings[only].name_and_unit().1));
    }
    Err(format!("it has no column `{name}`, only {}", listed(headings.iter())))
}

/// Says that two columns have one name.
pub(super) fn both(headings: &[Heading], columns: [usize; 2], name: &str) -> String {
    let [first, second] = columns.map(|column| format!("{} (`{}`)", column + 1, one_line(headings[column].text())));
    format!("the columns {first} and {second} both stand for `{name}`")
}

pub(super) fn listed<'h>(headings: impl Iterator<Item = &'h Heading>) -> String {
    list(headings.map(|heading| one_line(heading.text())).collect::<Vec<_>>().into_iter())
}

/// The unit that a header means, given one that it must convert to. That settles what would else be refused: `C` for
/// `degC`, and a header that is all in one letter case.
pub(super) fn unit_like(text: &str, own: &Unit) -> Result<Unit, String> {
    let fitting = |text: &str| {
        [Unit::parse, Unit::parse_with_degrees]
            .iter()
            .find_map(|parse| parse(text).ok().filter(|unit| unit.convert(1.0, own).is_some()))
    };
    let joined = text.replace(' ', "");
    let in_other_case = || {
        let names = Unit::known_names().map(str::to_owned).chain([own.to_string()]);
        let spellings = [joined.clone(), format!("deg{}", joined.trim_start_matches('°'))];
        let mut units = names
            .filter(|name| spellings.iter().any(|spelling| name.eq_ignore_ascii_case(spelling)))
            .filter_map(|name| fitting(&name));
        units.next().filter(|first| units.all(|other| other.is_same_as(first)))
    };
    // As a product, `deg C` would be an angle times a temperature.
    let as_degrees = || fitting(&joined).filter(|_| text.starts_with(['°', 'º']) || text.starts_with("deg"));
    as_degrees().or_else(|| fitting(text)).or_else(|| fitting(&joined)).or_else(in_other_case).ok_or_else(|| {
        match Unit::parse(text) {
            Ok(_) => format!("`{text}` does not convert to `{own}`"),
            Err(reason) => reason.to_string(),
        }
    })
}

/// How many seconds a unit of time is.
pub(super) fn seconds_in(unit: &str) -> Option<f64> {
    let unit = match unit.to_lowercase().as_str() {
        "second" | "seconds" | "secs" => "s".into(),
        "minute" | "minutes" | "mins" => "min".into(),
        "millisecond" | "milliseconds" | "millis" | "msec" | "msecs" => "ms".into(),
        "microsecond" | "microseconds" | "micros" | "usec" | "usecs" => "us".into(),
        "nanosecond" | "nanoseconds" | "nanos" | "nsec" | "nsecs" => "ns".into(),
        "hrs" => "h".into(),
        "yrs" => "yr".into(),
        lower => lower.to_owned(),
    };
    Unit::parse(&unit).ok()?.convert(1.0, &Unit::second())
}

/// How many seconds the unit is that a name such as `time_min` or `Hour of year` holds, if it holds one.
/// The error is what is to be said of the name.
pub(super) fn seconds_named_by(name: &str) -> Result<Option<f64>, &'static str> {
    // Alone, the other letters more likely name a quantity.
    if name.len() == 1 && !matches!(name, "s" | "h" | "d") {
        return Ok(None);
    }
    let words = words(name);
    let is = |at: usize, word: &str| words.get(at).is_some_and(|own| own.eq_ignore_ascii_case(word));
    let is_measured = |at: usize| is(at + 1, "of") || is(at + 1, "since");
    let unit = |at: usize| {
        let word = words[at];
        // Many short words are units too: `a` is a year, `as` an attosecond, and `US` a place.
        let is_meant = match word.to_lowercase().as_str() {
            _ if name.rsplit([' ', '_', '/']).next() == Some(word) && at + 1 == words.len() => true,
            _ if is(at + 1, "time") => false,
            "s" | "h" | "d" | "ms" | "us" | "µs" | "μs" | "ns" | "hr" | "yr" => {
                at + 1 == words.len() || is_measured(at) || (word.len() > 1 && !word.contains(char::is_uppercase))
            }
            other => other.len() > 2 && other != "das",
        };
        seconds_in(word).filter(|_| is_meant)
    };
    let units: Vec<(usize, f64)> = (0..words.len()).filter_map(|at| Some((at, unit(at)?))).collect();
    if let Some(&(_, seconds)) = units.iter().find(|&&(at, _)| is_measured(at)) {
        return Ok(Some(seconds));
    }
    let is_period = |&(at, _): &(usize, f64)| at >= 2 && is(at - 1, "of") && is(at - 2, "time");
    let mut others = units.iter().filter(|unit| !is_period(unit)).map(|&(_, seconds)| seconds);
    match others.next() {
        Some(first) if others.any(|other| other != first) => Err("names two units of time"),
        None if !units.is_empty() => Err("does not say in which unit"),
        first => Ok(first),
    }
}

/// The words of a name, which are parted by anything but letters and digits, and by a capital after a small letter.
fn words(name: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for mut rest in name.split(|character: char| !character.is_alphanumeric()).filter(|part| !part.is_empty()) {
        while let Some((_, (at, _))) = (rest.char_indices().zip(rest.char_indices().skip(1)))
            .find(|((_, before), (_, after))| before.is_lowercase() && after.is_uppercase())
            .filter(|_| seconds_in(rest).is_none())
        {
            words.push(&rest[..at]);
            rest = &rest[at..];
        }
        words.push(rest);
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_unit_of_time() {
        let cases: [(Option<f64>, &[&str]); 6] = [
            (Some(1e-3), &["milliseconds", "time_mS", "TimeMs", "ms_elapsed", "MilliSeconds"]),
            (Some(1.0), &["s", "time_of_day_s", "seconds since start of day"]),
            (Some(60.0), &["minute_of_day", "time-min", "Minutes elapsed"]),
            (Some(3600.0), &["Hour of year", "HourOfYear", "Time.h", "TimeHours", "t/h", "number of hours"]),
            (Some(86400.0), &["d", "day of the year", "time in days"]),
            (None, &["time", "t", "a", "H", "TimeA", "dTime", "day_time", "Time US Eastern", "time as number", ""]),
        ];
        for (seconds, names) in cases {
            names.iter().for_each(|name| assert_eq!(seconds_named_by(name), Ok(seconds), "{name}"));
        }
        assert!(["day_hour", "min-sec", "Time of day"].iter().all(|name| seconds_named_by(name).is_err()));
    }
}
