//! Kernels: register programs over one array of numbers.
//!
//! Tasks of one formula that are ready together run as lanes of vector instructions. The rest run as scalar ones.

mod assemble;
mod lower;
mod run;
#[cfg(test)]
mod tests;

use cdl_check::algebra::{Binary, Lookup, Unary};

pub(crate) use assemble::{Assembler, Tasks};

/// A value, before it is given its place in memory. A plan's variables are the first cells.
pub(crate) type Cell = u32;
/// A position in memory.
pub(crate) type Slot = u32;

/// How many lanes an instruction works on at most: few enough for the registers to stay in the first-level cache.
const LANES: usize = 256;
/// Fewer lanes than this run faster one by one.
const FEWEST_LANES: usize = 4;

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    scalars: Vec<Instruction>,
    vectors: Vec<VectorInstruction>,
    /// How many scalar instructions to run, then how many vector ones, and so on in turn.
    runs: Vec<(u32, u32)>,
    /// The slots of gathers and scatters.
    tables: Vec<Slot>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    // The commonest have codes of their own, which saves a second dispatch.
    Add,
    Subtract,
    Multiply,
    Divide,
    Copy,
    Select,
    Unary(Unary),
    Binary(Binary),
    Lookup(Lookup),
    /// From the slots at this place in the tables, or to them.
    Gather,
    Scatter,
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    operation: Operation,
    to: Slot,
    from: [Slot; 3],
}

#[derive(Clone, Copy, Debug)]
struct VectorInstruction {
    instruction: Instruction,
    lanes: u16,
    /// Whether each of the first two operands is one number for all lanes.
    uniform: [bool; 2],
}

/// Slots that are read or written together, as runs of neighbours.
#[derive(Clone, Debug, Default)]
pub(crate) struct Runs(Vec<(Slot, u32)>);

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

pub(crate) fn all_finite(values: &[f64]) -> bool {
    // With no early exit the loop vectorises.
    values.iter().fold(true, |finite, value| finite & value.is_finite())
}
