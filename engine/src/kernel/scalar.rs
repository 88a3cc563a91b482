//! Runs a program.

use cdl_check::algebra::{Binary, Lookups, Unary, select};

use super::{FEWEST_LANES, Instruction, Operation, Program, Slot, VectorInstruction};
use crate::simd::simd;

impl Program {
    pub fn run(&self, memory: &mut [f64], lookups: &dyn Lookups) {
        let (mut scalars, mut vectors) = (&self.scalars[..], &self.vectors[..]);
        for &(scalar_count, vector_count) in &self.runs {
            let (now, then);
            (now, scalars) = scalars.split_at(scalar_count as usize);
            (then, vectors) = vectors.split_at(vector_count as usize);
            run_scalars(now, memory, lookups);
            if !then.is_empty() {
                run_vectors(then, &self.tables, memory, lookups);
            }
        }
    }
}

fn run_scalars(instructions: &[Instruction], memory: &mut [f64], lookups: &dyn Lookups) {
    for &Instruction { operation, to, from: [a, b, c] } in instructions {
        let at = |slot: Slot| memory[slot as usize];
        memory[to as usize] = match operation {
            Operation::Add => at(a) + at(b),
            Operation::Subtract => at(a) - at(b),
            Operation::Multiply => at(a) * at(b),
            Operation::Divide => at(a) / at(b),
            Operation::Copy | Operation::Gather | Operation::Scatter => at(a),
            Operation::Select => select(at(a), at(b), at(c)),
            Operation::Unary(function) => function.apply(at(a)),
            Operation::Binary(function) => function.apply(at(a), at(b)),
            Operation::Lookup(lookup) => lookups.look_up(lookup, at(a) as usize, at(b), at(c)),
        };
    }
}

fn run_vectors(instructions: &[VectorInstruction], tables: &[Slot], memory: &mut [f64], lookups: &dyn Lookups) {
    simd! {
        for &VectorInstruction { instruction: Instruction { operation, to, from }, lanes, uniform } in instructions {
            let lanes = usize::from(lanes);
            if operation == Operation::Scatter {
                for (lane, &slot) in tables[to as usize..][..lanes].iter().enumerate() {
                    memory[slot as usize] = memory[from[0] as usize + lane];
                }
            } else {
                Operands::around(memory, to, lanes, from, uniform).apply(operation, tables, lookups);
            }
        }
    }
}

/// The lanes that an instruction writes, and the memory on either side of them, which holds all that it reads.
struct Operands<'m> {
    out: &'m mut [f64],
    before: &'m [f64],
    after: &'m [f64],
    from: [Slot; 3],
    uniform: [bool; 2],
}

impl<'m> Operands<'m> {
    #[inline(always)]
    fn around(memory: &'m mut [f64], to: Slot, lanes: usize, from: [Slot; 3], uniform: [bool; 2]) -> Self {
        let (before, rest) = memory.split_at_mut(to as usize);
        let (out, after) = rest.split_at_mut(lanes);
        Operands { out, before, after, from, uniform }
    }

    #[inline(always)]
    fn slice(&self, slot: Slot, length: usize) -> &'m [f64] {
        match (slot as usize).checked_sub(self.before.len() + self.out.len()) {
            Some(offset) => &self.after[offset..][..length],
            None => &self.before[slot as usize..][..length],
        }
    }

    #[inline(always)]
    fn apply(self, operation: Operation, tables: &[Slot], lookups: &dyn Lookups) {
        match operation {
            Operation::Add => self.binary(|a, b| a + b),
            Operation::Subtract => self.binary(|a, b| a - b),
            Operation::Multiply => self.binary(|a, b| a * b),
            Operation::Divide => self.binary(|a, b| a / b),
            Operation::Copy if self.uniform[0] => self.out.fill(self.slice(self.from[0], 1)[0]),
            Operation::Copy | Operation::Scatter => self.unary(|a| a),
            Operation::Select => self.ternary(select),
            Operation::Unary(Unary::Negate) => self.unary(|a| -a),
            Operation::Unary(Unary::Abs) => self.unary(f64::abs),
            Operation::Unary(Unary::Sqrt) => self.unary(f64::sqrt),
            Operation::Unary(function) => self.unary(|a| apply_unary(function, a)),
            Operation::Binary(Binary::Min) => self.binary(|a, b| Binary::Min.apply(a, b)),
            Operation::Binary(Binary::Max) => self.binary(|a, b| Binary::Max.apply(a, b)),
            Operation::Binary(Binary::Scale) => self.binary(|a, b| Binary::Scale.apply(a, b)),
            Operation::Binary(Binary::Less) => self.binary(|a, b| Binary::Less.apply(a, b)),
            Operation::Binary(Binary::LessEqual) => self.binary(|a, b| Binary::LessEqual.apply(a, b)),
            Operation::Binary(Binary::GreaterEqual) => self.binary(|a, b| Binary::GreaterEqual.apply(a, b)),
            Operation::Binary(Binary::And) => self.binary(|a, b| Binary::And.apply(a, b)),
            Operation::Binary(function) => self.binary(|a, b| apply_binary(function, a, b)),
            Operation::Lookup(lookup) => {
                self.ternary(|source, x, segment| lookups.look_up(lookup, source as usize, x, segment))
            }
            Operation::Gather => {
                for (lane, &slot) in tables[self.from[0] as usize..][..self.out.len()].iter().enumerate() {
                    self.out[lane] = self.slice(slot, 1)[0];
                }
            }
        }
    }

    #[inline(always)]
    fn unary(self, function: impl Fn(f64) -> f64) {
        let a = self.slice(self.from[0], self.out.len());
        each_lane(
            self.out,
            [a],
            #[inline(always)]
            |[a]| function(a),
        );
    }

    #[inline(always)]
    fn binary(self, function: impl Fn(f64, f64) -> f64) {
        let length = |operand: usize| if self.uniform[operand] { 1 } else { self.out.len() };
        let (a, b) = (self.slice(self.from[0], length(0)), self.slice(self.from[1], length(1)));
        let (first, second) = (a[0], b[0]);
        match self.uniform {
            [true, _] => each_lane(
                self.out,
                [b],
                #[inline(always)]
                |[b]| function(first, b),
            ),
            [_, true] => each_lane(
                self.out,
                [a],
                #[inline(always)]
                |[a]| function(a, second),
            ),
            _ => each_lane(
                self.out,
                [a, b],
                #[inline(always)]
                |[a, b]| function(a, b),
            ),
        }
    }

    #[inline(always)]
    fn ternary(self, function: impl Fn(f64, f64, f64) -> f64) {
        let lanes = self.out.len();
        let operands =
            [self.slice(self.from[0], lanes), self.slice(self.from[1], lanes), self.slice(self.from[2], lanes)];
        each_lane(
            self.out,
            operands,
            #[inline(always)]
            |[a, b, c]| function(a, b, c),
        );
    }
}

// What does not vectorise is called, rather than copied into every lane of a block.
#[inline(never)]
fn apply_unary(function: Unary, a: f64) -> f64 {
    function.apply(a)
}

#[inline(never)]
fn apply_binary(function: Binary, a: f64, b: f64) -> f64 {
    function.apply(a, b)
}

/// Works in whole blocks, the last of which overlaps the one before. For a few dozen lanes, the checks and the tail of a
/// loop that the compiler vectorises would cost more than the work.
#[inline(always)]
fn each_lane<const N: usize>(out: &mut [f64], operands: [&[f64]; N], function: impl Fn([f64; N]) -> f64) {
    let count = out.len();
    assert!(count >= FEWEST_LANES && operands.iter().all(|operand| operand.len() == count));
    let mut start = 0;
    while start + 4 * FEWEST_LANES <= count {
        block::<N, { 4 * FEWEST_LANES }>(out, operands, start, &function);
        start += 4 * FEWEST_LANES;
    }
    while start < count {
        block::<N, FEWEST_LANES>(out, operands, start.min(count - FEWEST_LANES), &function);
        start += FEWEST_LANES;
    }
}

#[inline(always)]
fn block<const N: usize, const WIDTH: usize>(
    out: &mut [f64],
    operands: [&[f64]; N],
    start: usize,
    function: &impl Fn([f64; N]) -> f64,
) {
    let mut values = [[0.0; WIDTH]; N];
    for (own, operand) in values.iter_mut().zip(operands) {
        own.copy_from_slice(&operand[start..start + WIDTH]);
    }
    let mut results = [0.0; WIDTH];
    for (lane, result) in results.iter_mut().enumerate() {
        let mut arguments = [0.0; N];
        for (argument, own) in arguments.iter_mut().zip(&values) {
            *argument = own[lane];
        }
        *result = function(arguments);
    }
    out[start..start + WIDTH].copy_from_slice(&results);
}
