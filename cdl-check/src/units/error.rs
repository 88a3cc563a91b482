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

fn near_name(name: &str) -> Option<String> {
    let in_other_case = || table::names().find(|known| known.eq_ignore_ascii_case(name));
    let singular =
        || name.strip_suffix('s').filter(|singular| singular.len() > 1 && table::look_up(singular).is_some());
    let meant = table::symbol_of_word(name).or_else(in_other_case).or_else(singular);
    meant.map(str::to_owned).or_else(|| run_together(name)).or_else(|| misspelled(name).map(str::to_owned))
}

/// `kg.K` for `kgK`. The second name must start with a capital, or nearly any word would split.
fn run_together(name: &str) -> Option<String> {
    let is_usual = |part: &str| table::names().any(|known| known == part);
    let mut splits = name.match_indices(char::is_uppercase).map(|(place, _)| name.split_at(place));
    splits.find(|(left, right)| is_usual(left) && is_usual(right)).map(|(left, right)| format!("{left}.{right}"))
}

/// A name one slip away. Among very short names that would be mere chance.
fn misspelled(name: &str) -> Option<&'static str> {
    let name = name.to_lowercase();
    table::names()
        .find(|known| known.len().min(name.len()) >= 3 && strsim::osa_distance(&known.to_lowercase(), &name) == 1)
}
