//! The heading of a column: a name, and perhaps a unit in brackets after it.

use crate::Unit;
use crate::wording::{list, one_line};

/// The names that mark the column of time wherever it stands, spelt loosely, the surest first.
pub(super) const TIME_NAMES: [&str; 4] = ["time", "datetime", "timestamp", "date"];

#[derive(Clone, Debug)]
pub struct Heading {
    text: String,
}

impl Heading {
    /// `unit` is what a row of units has for it, which may be nothing.
    pub(super) fn new(text: &str, unit: &str) -> Heading {
        // Programs mark a header as a comment, and guard text from spreadsheets with an apostrophe.
        let text = text.replace('（', "(").replace('）', ")");
        let text = text.trim_start_matches(['#', '\'']).split_whitespace().collect::<Vec<_>>().join(" ");
        let text = match unit {
            "" | "-" => text,
            _ if unit.starts_with(['[', '(']) => format!("{text} {unit}"),
            _ => format!("{text} [{unit}]"),
        };
        Heading { text }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The ways to read it as a name and a unit. The whole comes first, since `T [1]` may be an element.
    pub(super) fn readings(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        std::iter::once((self.text.as_str(), None)).chain([self.name_and_unit()])
    }

    /// The name before any brackets and what they hold, unless that is an index.
    pub fn name_and_unit(&self) -> (&str, Option<&str>) {
        let is_index = |text: &str| text.split(',').all(|index| index.trim().parse::<u32>().is_ok());
        let is_element = |&(name, inner): &(&str, Option<&str>)| {
            self.text[name.len()..].starts_with('[') && inner.is_some_and(is_index)
        };
        self.split().filter(|parts| !is_element(parts)).unwrap_or((&self.text, None))
    }

    fn split(&self) -> Option<(&str, Option<&str>)> {
        let inner = self.text.strip_suffix([')', ']'])?;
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
        let mut found = (0..headings.len()).filter(|&at| headings[at].readings().any(|(own, _)| spelt(own) == wanted));
        match (found.next(), found.next()) {
            (Some(only), None) => return Ok((only, headings[only].name_and_unit().1)),
            (Some(first), Some(second)) => return Err(both(headings, [first, second], name)),
            _ => {}
        }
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
    let fitting = |text: &str| Unit::parse(text).ok().filter(|unit| unit.convert(1.0, own).is_some());
    let joined = text.replace(' ', "");
    let in_other_case = || {
        let names = Unit::known_names().map(str::to_owned).chain([own.to_string()]);
        let spellings = [joined.clone(), format!("deg{}", joined.trim_start_matches('°'))];
        let mut units = names
            .filter(|name| spellings.iter().any(|spelling| name.eq_ignore_ascii_case(spelling)))
            .filter_map(|name| fitting(&name));
        units.next().filter(|first| units.all(|other| other.is_same_as(first)))
    };
    fitting(text).or_else(|| fitting(&joined)).or_else(in_other_case).ok_or_else(|| match Unit::parse(text) {
        Ok(_) => format!("`{text}` does not convert to `{own}`"),
        Err(reason) => reason.to_string(),
    })
}

/// How many seconds a unit of time is.
pub(super) fn seconds_in(unit: &str) -> Option<f64> {
    let unit = match unit.to_lowercase().as_str() {
        "second" | "seconds" | "secs" => "s".into(),
        "minute" | "minutes" | "mins" => "min".into(),
        "hrs" => "h".into(),
        lower => lower.to_owned(),
    };
    Unit::parse(&unit).ok()?.convert(1.0, &Unit::second())
}
