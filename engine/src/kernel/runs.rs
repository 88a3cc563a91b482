//! Slots that are read or written together.

use std::ops::Range;

use super::Slot;
use crate::linear::all_finite;

/// Where runs of neighbours are shorter than this on average, going slot by slot is faster.
const SHORTEST_RUN: usize = 6;

/// Numbers are copied so many at a time. For more, the C library takes an instruction that some processors are very slow
/// at when the two places are nearly a whole number of pages apart.
const PIECE: usize = 128;

#[derive(Clone, Debug)]
pub(crate) enum Runs {
    Long(Vec<Range<usize>>),
    Scattered(Vec<Slot>),
}

impl Runs {
    pub fn count(&self) -> usize {
        match self {
            Runs::Long(runs) => runs.iter().map(Range::len).sum(),
            Runs::Scattered(slots) => slots.len(),
        }
    }

    pub fn read(&self, memory: &[f64], mut into: &mut [f64]) {
        match self {
            Runs::Long(runs) => {
                for run in runs {
                    copy(&memory[run.clone()], into.split_off_mut(..run.len()).unwrap_or_default());
                }
            }
            Runs::Scattered(slots) => into.iter_mut().zip(slots).for_each(|(to, &slot)| *to = memory[slot as usize]),
        }
    }

    pub fn write(&self, memory: &mut [f64], mut from: &[f64]) {
        match self {
            Runs::Long(runs) => {
                for run in runs {
                    copy(from.split_off(..run.len()).unwrap_or_default(), &mut memory[run.clone()]);
                }
            }
            Runs::Scattered(slots) => from.iter().zip(slots).for_each(|(&value, &slot)| memory[slot as usize] = value),
        }
    }

    pub fn are_finite(&self, memory: &[f64]) -> bool {
        match self {
            Runs::Long(runs) => runs.iter().all(|run| all_finite(&memory[run.clone()])),
            Runs::Scattered(slots) => slots.iter().all(|&slot| memory[slot as usize].is_finite()),
        }
    }

    /// The slots, if they all lie side by side.
    pub fn as_range(&self) -> Option<Range<usize>> {
        if let Runs::Long(runs) = self
            && let [only] = &runs[..]
        {
            return Some(only.clone());
        }
        None
    }
}

impl From<Vec<Slot>> for Runs {
    fn from(slots: Vec<Slot>) -> Self {
        let runs = slots.chunk_by(|slot, next| slot + 1 == *next);
        match runs.clone().count() {
            count if count > 1 && count * SHORTEST_RUN > slots.len() => Runs::Scattered(slots),
            _ => Runs::Long(runs.map(|run| run[0] as usize..run[0] as usize + run.len()).collect()),
        }
    }
}

#[inline]
fn copy(from: &[f64], to: &mut [f64]) {
    if from.len() <= PIECE {
        return to.copy_from_slice(from);
    }
    to.chunks_mut(PIECE).zip(from.chunks(PIECE)).for_each(|(to, from)| to.copy_from_slice(from));
}
