//! Instructions on single numbers, gathered into runs of one operation.
//!
//! Choosing the operation costs more than doing it, the more so in a program too long for the processor to foresee.
//! Formulas that do not wait for each other are therefore interleaved, and it is chosen once for each run.

use cdl_check::algebra::{Binary, Lookups, Unary, select};
use rustc_hash::FxHashMap;

use super::{Location, Operation, Slot};

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    to: Slot,
    from: [Slot; 3],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    code: Code,
    operation: Operation,
    count: u32,
}

/// The commonest operations have codes of their own, which saves a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Code {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// The third operand, with the product of the others added or subtracted. Each step is rounded.
    AddProduct,
    SubtractProduct,
    Copy,
    Negate,
    Abs,
    Sqrt,
    Min,
    Max,
    Scale,
    Select,
    Other,
}

/// Puts each instruction in the earliest run of its operation that the instructions before it allow.
#[derive(Clone, Debug, Default)]
pub(super) struct Schedule {
    runs: Vec<Run>,
    /// Each with its run.
    instructions: Vec<(u32, Instruction)>,
    /// The runs of each operation.
    numbers: FxHashMap<(Code, Operation), Vec<u32>>,
    /// For each slot, the last run that writes it and the last that touches it.
    uses: FxHashMap<Slot, [u32; 2]>,
    /// A multiplication that is held back, in case the next instruction adds it to something.
    product: Option<Instruction>,
}

impl Schedule {
    /// An operand that is marked as a register is read here for the last time.
    pub fn push(&mut self, operation: Operation, to: Slot, operands: &[Location]) {
        let code = Code::of(operation);
        if let Some(product) = self.product.take() {
            let is_spent =
                |own: Location, other: Location| own.register && own.slot == product.to && other.slot != own.slot;
            let fused = match (code, operands) {
                (Code::Add, &[a, b]) if is_spent(a, b) => Some((Code::AddProduct, b)),
                (Code::Add, &[a, b]) if is_spent(b, a) => Some((Code::AddProduct, a)),
                (Code::Subtract, &[a, b]) if is_spent(b, a) => Some((Code::SubtractProduct, a)),
                _ => None,
            };
            if let Some((code, other)) = fused {
                return self.place(
                    code,
                    operation,
                    Instruction { to, from: [product.from[0], product.from[1], other.slot] },
                );
            }
            self.place_product(product);
        }
        let from = std::array::from_fn(|position| operands.get(position).unwrap_or(&operands[0]).slot);
        match code {
            Code::Multiply => self.product = Some(Instruction { to, from }),
            _ => self.place(code, operation, Instruction { to, from }),
        }
    }

    /// Appends all that has been pushed to a program's lists, and gives the number of runs.
    pub fn finish(&mut self, runs: &mut Vec<Run>, instructions: &mut Vec<Instruction>) -> u32 {
        if let Some(product) = self.product.take() {
            self.place_product(product);
        }
        let Schedule { runs: own, instructions: mut placed, .. } = std::mem::take(self);
        placed.sort_by_key(|&(run, _)| run);
        instructions.extend(placed.into_iter().map(|(_, instruction)| instruction));
        runs.extend(&own);
        own.len() as u32
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty() && self.product.is_none()
    }

    fn place_product(&mut self, product: Instruction) {
        self.place(Code::Multiply, Operation::Binary(Binary::Multiply), product);
    }

    fn place(&mut self, code: Code, operation: Operation, instruction: Instruction) {
        let uses = |slot: &Slot| self.uses.get(slot).copied().unwrap_or_default();
        let earliest = instruction.from.iter().map(|slot| uses(slot)[0]).fold(uses(&instruction.to)[1], u32::max);
        let numbers = self.numbers.entry((code, operation)).or_default();
        let run = numbers.get(numbers.partition_point(|&run| run < earliest)).copied().unwrap_or_else(|| {
            numbers.push(self.runs.len() as u32);
            self.runs.push(Run { code, operation, count: 0 });
            self.runs.len() as u32 - 1
        });
        for slot in instruction.from {
            let [_, touched] = self.uses.entry(slot).or_default();
            *touched = run.max(*touched);
        }
        self.uses.insert(instruction.to, [run; 2]);
        self.runs[run as usize].count += 1;
        self.instructions.push((run, instruction));
    }
}

impl Code {
    fn of(operation: Operation) -> Code {
        match operation {
            Operation::Binary(Binary::Add) => Code::Add,
            Operation::Binary(Binary::Subtract) => Code::Subtract,
            Operation::Binary(Binary::Multiply) => Code::Multiply,
            Operation::Binary(Binary::Divide) => Code::Divide,
            Operation::Binary(Binary::Min) => Code::Min,
            Operation::Binary(Binary::Max) => Code::Max,
            Operation::Binary(Binary::Scale) => Code::Scale,
            Operation::Unary(Unary::Negate) => Code::Negate,
            Operation::Unary(Unary::Abs) => Code::Abs,
            Operation::Unary(Unary::Sqrt) => Code::Sqrt,
            Operation::Copy => Code::Copy,
            Operation::Select => Code::Select,
            _ => Code::Other,
        }
    }
}

/// Does the runs, and gives the instructions that are left.
#[inline(never)]
pub(super) fn run<'i>(
    runs: &[Run],
    mut instructions: &'i [Instruction],
    memory: &mut [f64],
    lookups: &dyn Lookups,
) -> &'i [Instruction] {
    for run in runs {
        let own;
        (own, instructions) = instructions.split_at(run.count as usize);
        macro_rules! each {
            (|$at:ident| $result:expr) => {
                for Instruction { to, from } in own {
                    let $at = |operand: usize| memory[from[operand] as usize];
                    memory[*to as usize] = $result;
                }
            };
        }
        match run.code {
            Code::Add => each!(|at| at(0) + at(1)),
            Code::Subtract => each!(|at| at(0) - at(1)),
            Code::Multiply => each!(|at| at(0) * at(1)),
            Code::Divide => each!(|at| at(0) / at(1)),
            Code::AddProduct => each!(|at| at(2) + at(0) * at(1)),
            Code::SubtractProduct => each!(|at| at(2) - at(0) * at(1)),
            Code::Copy => own.iter().for_each(|own| memory[own.to as usize] = memory[own.from[0] as usize]),
            Code::Negate => each!(|at| -at(0)),
            Code::Abs => each!(|at| at(0).abs()),
            Code::Sqrt => each!(|at| at(0).sqrt()),
            Code::Min => each!(|at| Binary::Min.apply(at(0), at(1))),
            Code::Max => each!(|at| Binary::Max.apply(at(0), at(1))),
            Code::Scale => each!(|at| Binary::Scale.apply(at(0), at(1))),
            Code::Select => each!(|at| select(at(0), at(1), at(2))),
            Code::Other => each!(|at| run.operation.apply([at(0), at(1), at(2)], lookups)),
        }
    }
    instructions
}
