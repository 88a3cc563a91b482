//! Kernels: register programs over one array of numbers.
//!
//! Tasks of one formula that are ready together run as the lanes of a chain. The rest run as scalar instructions.

mod assemble;
mod chain;
mod image;
mod lower;
mod program;
mod scalar;
#[cfg(test)]
mod tests;

use cdl_check::algebra::{Binary, Lookup, Lookups, Unary, select};

pub(crate) use assemble::{Assembler, Tasks};
pub(crate) use image::Image;
pub(crate) use program::Program;

/// A value, before it is given its place in memory. A plan's variables are the first cells.
pub(crate) type Cell = u32;
/// A position in memory.
pub(crate) type Slot = u32;

/// How many lanes an instruction works on at most: few enough for the registers to stay in the first-level cache.
const LANES: usize = 256;
/// Fewer lanes than this run faster one by one, and would not fill a vector.
const FEWEST_LANES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    Copy,
    Select,
    Unary(Unary),
    Binary(Binary),
    Lookup(Lookup),
}

/// Where a value is.
#[derive(Clone, Copy, Debug, Default)]
struct Location {
    slot: Slot,
    /// Whether it has a number for each lane, rather than one for all.
    vector: bool,
    /// Whether it stays as it is from one setup to the next.
    fixed: bool,
    /// Whether its slot is free for other values once it has been read for the last time.
    register: bool,
}

/// Slots that are read or written together, as runs of neighbours.
#[derive(Clone, Debug, Default)]
pub(crate) struct Runs(Vec<(Slot, u32)>);

impl Operation {
    #[inline(always)]
    fn apply(self, operand: impl Fn(usize) -> f64, lookups: &dyn Lookups) -> f64 {
        match self {
            Operation::Copy => operand(0),
            Operation::Select => select(operand(0), operand(1), operand(2)),
            Operation::Unary(function) => function.apply(operand(0)),
            Operation::Binary(function) => function.apply(operand(0), operand(1)),
            Operation::Lookup(lookup) => lookups.look_up(lookup, operand(0) as usize, operand(1), operand(2)),
        }
    }
}

impl Runs {
    pub fn slices<'m>(&'m self, memory: &'m [f64]) -> impl Iterator<Item = &'m [f64]> {
        self.0.iter().map(|&(start, length)| &memory[start as usize..][..length as usize])
    }

    pub fn read(&self, memory: &[f64], mut into: &mut [f64]) {
        for slice in self.slices(memory) {
            let (head, rest) = into.split_at_mut(slice.len());
            match slice {
                [only] => head[0] = *only,
                _ => head.copy_from_slice(slice),
            }
            into = rest;
        }
    }
}

impl FromIterator<Slot> for Runs {
    fn from_iter<I: IntoIterator<Item = Slot>>(slots: I) -> Self {
        let mut runs: Vec<(Slot, u32)> = Vec::new();
        for slot in slots {
            match runs.last_mut() {
                Some((start, length)) if *start + *length == slot => *length += 1,
                _ => runs.push((slot, 1)),
            }
        }
        Runs(runs)
    }
}
