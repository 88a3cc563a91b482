//! A column's values through time, and the bridging of its gaps.

use crate::model::Table;
use crate::wording::counted;

/// What a column gives an input.
#[derive(Clone)]
pub(crate) enum Reading {
    /// One value for all time, such as the latitude of a weather station.
    Fixed(f64),
    Varying {
        /// Its times are shared by the columns that have the same rows.
        table: Table,
        /// Whether a value holds until the next row. If not, it moves there in a straight line.
        is_held: bool,
    },
}

/// A column that has been read.
pub(super) struct Column {
    pub reading: Reading,
    /// The unit of the values, where the cells or the format say it rather than the heading.
    pub unit: Option<String>,
    /// A sentence on the values that were made up, if there were any.
    pub gaps: Option<String>,
}

impl Reading {
    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let (values, seam) = match self {
            Reading::Fixed(value) => (std::slice::from_mut(value), None),
            Reading::Varying { table, .. } => (&mut table.y[..], table.repeat.as_mut().map(|repeat| &mut repeat.seam)),
        };
        values.iter_mut().chain(seam)
    }
}

/// Says how many values are missing under a heading, given the line of each, and what one and several are taken to be.
pub(super) fn describe_gaps(heading: &str, mut lines: impl Iterator<Item = u32>, remedy: [&str; 2]) -> Option<String> {
    let first = lines.next()?;
    Some(match 1 + lines.count() {
        1 => format!("`{heading}` has no value in line {first}; {}", remedy[0]),
        count => {
            format!("`{heading}` has no value in {}, the first in line {first}; {}", counted(count, "row"), remedy[1])
        }
    })
}

pub(super) const BRIDGED: [&str; 2] = ["the gap is bridged", "the gaps are bridged"];

/// Replaces each NaN by what the rows around it would give if its own were not there. Says whether any value is known.
pub(super) fn bridge(times: &[f64], values: &mut [f64], is_held: bool) -> bool {
    let Some(first) = values.iter().position(|value| !value.is_nan()) else { return false };
    let (mut before, first_value) = (first, values[first]);
    values[..first].fill(first_value);
    for after in first + 1..values.len() {
        if values[after].is_nan() {
            continue;
        }
        let (rise, width) = (values[after] - values[before], times[after] - times[before]);
        for gap in before + 1..after {
            let part = if is_held || width == 0.0 { 0.0 } else { (times[gap] - times[before]) / width };
            values[gap] = values[before] + part * rise;
        }
        before = after;
    }
    let last_value = values[before];
    values[before..].fill(last_value);
    true
}
