//! `--part K/N`

use std::ops::Range;
use std::str::FromStr;

/// One of several shares of consecutive runs, so that their rows joined in order are those of the whole.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    /// From 1 to `count`.
    number: u64,
    count: u64,
}

impl Part {
    pub const WHOLE: Part = Part { number: 1, count: 1 };

    /// Its runs, counted from 0.
    pub fn of(self, runs: u64) -> Range<u64> {
        let boundary = |parts: u64| (u128::from(runs) * u128::from(parts)).div_ceil(self.count.into()) as u64;
        boundary(self.number - 1)..boundary(self.number)
    }
}

impl FromStr for Part {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Part, Self::Err> {
        let read = |(number, count): (&str, &str)| {
            Some(Part { number: number.trim().parse().ok()?, count: count.trim().parse().ok()? })
        };
        let part = text.split_once('/').and_then(read).filter(|part| (1..=part.count).contains(&part.number));
        part.ok_or("write it as K/N, with K from 1 to N")
    }
}
