//! Kernels: register programs over one array of numbers.
//!
//! Tasks of one formula that are ready together run as the lanes of a chain. The rest run as scalar instructions.

mod assemble;
mod calls;
mod chain;
mod image;
mod lower;
mod program;
mod runs;
mod scalar;
#[cfg(test)]
mod tests;

use cdl_check::algebra::{Binary, Lookup, Lookups, Unary, select};

pub(crate) use assemble::{Assembler, Tasks};
pub(crate) use image::Image;
pub(crate) use program::Program;
pub(crate) use runs::Runs;

/// A value, before it is given its place in memory. A plan's variables are the first cells.
pub(crate) type Cell = u32;
/// A position in memory.
pub(crate) type Slot = u32;

/// How many lanes an instruction works on at most: few enough for the registers to stay in the first-level cache.
const LANES: usize = 256;
/// Fewer lanes than this run faster one by one, and would not fill a vector.
const FEWEST_LANES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

impl Operation {
    #[inline(never)]
    fn apply(self, [a, b, c]: [f64; 3], lookups: &dyn Lookups) -> f64 {
        match self {
            Operation::Copy => a,
            Operation::Select => select(a, b, c),
            Operation::Unary(function) => function.apply(a),
            Operation::Binary(function) => function.apply(a, b),
            Operation::Lookup(lookup) => lookups.look_up(lookup, a as usize, b, c),
        }
    }
}
