//! Instructions on single numbers.
//!
//! Each result also stays in a register of the processor, since reading it back from memory would take longer than the
//! arithmetic.

use cdl_check::algebra::{Binary, Lookups, Unary, select};

use super::{Operation, Slot};

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    code: Code,
    operation: Operation,
    to: Slot,
    from: [Slot; 3],
}

/// The commonest operations have codes of their own, which saves a second dispatch.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Code {
    Add,
    Subtract,
    Multiply,
    Divide,
    // These work on the last result.
    Plus,
    Minus,
    From,
    Times,
    Over,
    Under,
    PlusProduct,
    MinusProduct,
    Negate,
    // These do not.
    Copy,
    Abs,
    Sqrt,
    Min,
    Max,
    Scale,
    Select,
    Other,
}

/// Appends an instruction to `run`, whose instructions from `first` on will run without a break. Of the operands, those
/// that are `spent` are never read again.
pub(super) fn push(
    run: &mut Vec<Instruction>,
    first: usize,
    operation: Operation,
    to: Slot,
    from: [Slot; 3],
    spent: [bool; 3],
) {
    use Binary::{Add, Divide, Multiply, Subtract};
    let [a, b, _] = from;
    if let (Operation::Binary(sum @ (Add | Subtract)), [.., earlier, product]) = (operation, &mut run[first..])
        && product.code == Code::Multiply
        && earlier.to != product.to
        && ([earlier.to, product.to] == [a, b] && spent[1]
            || [product.to, earlier.to] == [a, b] && spent[0] && sum == Add)
    {
        (product.code, product.to) = (if sum == Add { Code::PlusProduct } else { Code::MinusProduct }, to);
        return;
    }
    let last = run[first..].last().map(|instruction| instruction.to);
    let arithmetic = |[plain, on_first, on_second]: [Code; 3]| match last {
        Some(last) if last == a => (on_first, [b, 0, 0]),
        Some(last) if last == b => (on_second, from),
        _ => (plain, from),
    };
    let (code, from) = match operation {
        Operation::Binary(Add) => arithmetic([Code::Add, Code::Plus, Code::Plus]),
        Operation::Binary(Subtract) => arithmetic([Code::Subtract, Code::Minus, Code::From]),
        Operation::Binary(Multiply) => arithmetic([Code::Multiply, Code::Times, Code::Times]),
        Operation::Binary(Divide) => arithmetic([Code::Divide, Code::Over, Code::Under]),
        Operation::Unary(Unary::Negate) if last == Some(a) => (Code::Negate, from),
        Operation::Copy => (Code::Copy, from),
        Operation::Unary(Unary::Abs) => (Code::Abs, from),
        Operation::Unary(Unary::Sqrt) => (Code::Sqrt, from),
        Operation::Binary(Binary::Min) => (Code::Min, from),
        Operation::Binary(Binary::Max) => (Code::Max, from),
        Operation::Binary(Binary::Scale) => (Code::Scale, from),
        Operation::Select => (Code::Select, from),
        _ => (Code::Other, from),
    };
    run.push(Instruction { code, operation, to, from });
}

#[inline(never)]
pub(super) fn run(instructions: &[Instruction], memory: &mut [f64], lookups: &dyn Lookups) {
    let mut last = 0.0;
    for Instruction { code, operation, to, from } in instructions {
        let at = |operand: usize| memory[from[operand] as usize];
        last = match code {
            Code::Add => at(0) + at(1),
            Code::Subtract => at(0) - at(1),
            Code::Multiply => at(0) * at(1),
            Code::Divide => at(0) / at(1),
            Code::Plus => last + at(0),
            Code::Minus => last - at(0),
            Code::From => at(0) - last,
            Code::Times => last * at(0),
            Code::Over => last / at(0),
            Code::Under => at(0) / last,
            Code::PlusProduct => last + at(0) * at(1),
            Code::MinusProduct => last - at(0) * at(1),
            Code::Negate => -last,
            Code::Copy => at(0),
            Code::Abs => at(0).abs(),
            Code::Sqrt => at(0).sqrt(),
            Code::Min => Binary::Min.apply(at(0), at(1)),
            Code::Max => Binary::Max.apply(at(0), at(1)),
            Code::Scale => Binary::Scale.apply(at(0), at(1)),
            Code::Select => select(at(0), at(1), at(2)),
            Code::Other => operation.apply([at(0), at(1), at(2)], lookups),
        };
        memory[*to as usize] = last;
    }
}
