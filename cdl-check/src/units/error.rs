//! What is wrong with a unit, and the name that was probably meant.

use std::fmt;

use super::table;

/// Why a text is not a unit or a quantity. It prints as a sentence for the user, with a remedy where one is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnitError {
    message: String,
}

impl UnitError {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into() }
    }

    pub(super) fn unknown_name(name: &str) -> Self {
        Self::new(match near_name(name) {
            Some(near) => format!("`{name}` is not a known unit; did you mean `{near}`?"),
            None => format!("`{name}` is not a known unit"),
        })
    }
}

impl fmt::Display for UnitError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for UnitError {}

/// The unit that a name surely means. Among symbols a near one is another unit, as `mph` is for `kph`.
fn near_name(name: &str) -> Option<String> {
    let symbol = table::symbol_of_word(name).or_else(|| singular(name)).map(str::to_owned);
    symbol.or_else(|| if_alike(table::in_any_case(name))).or_else(|| run_together(name)).or_else(|| misspelled(name))
}

/// After a metric symbol an `s` may be a second, as in `Pas` and `kgs`.
fn singular(name: &str) -> Option<&str> {
    let is_counted =
        |own: &&str| matches!(*own, "lb" | "hr" | "min" | "sec" | "yr" | "gal" | "ton" | "knot" | "Btu" | "Ohm");
    name.strip_suffix('s').filter(|own| is_counted(own) || table::words().any(|(word, _)| word == *own))
}

/// The first of some names, if they are all one unit.
fn if_alike(mut names: impl Iterator<Item = String>) -> Option<String> {
    let first = names.next()?;
    let measure = table::look_up(&first)?.measure;
    names.all(|other| table::look_up(&other).is_some_and(|own| own.measure.is_same_as(measure))).then_some(first)
}

/// `kg.K` for `kgK`. A single letter in front may be a prefix, as in `mTorr`.
fn run_together(name: &str) -> Option<String> {
    let is_usual = |part: &str| table::names().any(|known| known == part);
    let mut splits = name.match_indices(char::is_uppercase).map(|(place, _)| name.split_at(place));
    let (left, right) = splits.find(|(left, right)| left.len() > 1 && is_usual(left) && is_usual(right))?;
    // These letters are more often degrees than coulombs and farads.
    (!matches!(right, "C" | "F")).then(|| format!("{left}.{right}"))
}

/// A word that is one slip away. A letter in front of it may be a prefix, as in `ktonne`.
fn misspelled(name: &str) -> Option<String> {
    let name = name.to_lowercase();
    let is_near = |word: &str| strsim::osa_distance(word, &name) == 1 && word.chars().next() == name.chars().next();
    if_alike(table::words().filter(|(word, _)| is_near(word) && !name.ends_with(word)).map(|(_, symbol)| symbol.into()))
}
