//! Chains: operations on many lanes, whose running value stays in the processor's vector registers.
//!
//! A whole chain runs on one block of lanes before it goes on to the next, so only the values that a formula needs
//! again touch memory. Nothing is fused or regrouped, and each lane gets the bits that scalar code would.

use cdl_check::algebra::{Binary, Unary};
use pulp::Simd;

use super::{FEWEST_LANES, Location, Operation, Slot};
use crate::simd;

/// How many vectors make a block: half of AVX2's registers.
const BLOCK: usize = 8;

/// A loop over the first vectors of a block, written out. One index that is not a constant would put them all in memory.
macro_rules! each_vector {
    ($count:expr, |$index:ident| $body:expr) => {
        each_vector!($count, $index, $body, 0 1 2 3 4 5 6 7)
    };
    ($count:expr, $index:ident, $body:expr, $($number:literal)*) => {{
        $(if const { $number < $count } {
            let $index: usize = $number;
            $body
        })*
    }};
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Chain {
    pub links: u32,
    pub lanes: u32,
}

/// One operation on the running value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub code: Code,
    /// Whether each operand has a number for each lane.
    vector: [bool; 2],
    pub slots: [Slot; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Code {
    Load,
    Store,
    /// From the slots at this place in the tables, or to them.
    Gather,
    Scatter,
    Negate,
    Abs,
    Sqrt,
    Plus,
    Minus,
    From,
    Times,
    Over,
    Under,
    Scale,
    Min,
    Max,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    And,
    Select,
}

impl Code {
    /// The link for an operation whose first operand is the running value, if it has one.
    pub fn of(operation: Operation) -> Option<Code> {
        Some(match operation {
            Operation::Select => Code::Select,
            Operation::Unary(Unary::Negate) => Code::Negate,
            Operation::Unary(Unary::Abs) => Code::Abs,
            Operation::Unary(Unary::Sqrt) => Code::Sqrt,
            Operation::Binary(Binary::Add) => Code::Plus,
            Operation::Binary(Binary::Subtract) => Code::Minus,
            Operation::Binary(Binary::Multiply) => Code::Times,
            Operation::Binary(Binary::Divide) => Code::Over,
            Operation::Binary(Binary::Scale) => Code::Scale,
            Operation::Binary(Binary::Min) => Code::Min,
            Operation::Binary(Binary::Max) => Code::Max,
            Operation::Binary(Binary::Less) => Code::Less,
            Operation::Binary(Binary::LessEqual) => Code::LessEqual,
            Operation::Binary(Binary::Greater) => Code::Greater,
            Operation::Binary(Binary::GreaterEqual) => Code::GreaterEqual,
            Operation::Binary(Binary::And) => Code::And,
            _ => return None,
        })
    }

    /// The same with the running value as its second operand.
    pub fn mirrored(self) -> Option<Code> {
        match self {
            Code::Plus | Code::Times => Some(self),
            Code::Minus => Some(Code::From),
            Code::Over => Some(Code::Under),
            _ => None,
        }
    }
}

impl Link {
    pub fn new(code: Code, operands: &[Location]) -> Link {
        let [a, b] = [0, 1].map(|position| operands.get(position).copied().unwrap_or_default());
        Link { code, vector: [a.vector, b.vector], slots: [a.slot, b.slot] }
    }
}

/// Runs the chains, and gives the links that are left.
pub(super) fn run<'l>(chains: &[Chain], links: &'l [Link], tables: &[Slot], memory: &mut [f64]) -> &'l [Link] {
    pulp::Arch::new().dispatch(Chains { chains, links, tables, memory })
}

struct Chains<'c, 'l> {
    chains: &'c [Chain],
    links: &'l [Link],
    tables: &'c [Slot],
    memory: &'c mut [f64],
}

impl<'l> pulp::WithSimd for Chains<'_, 'l> {
    type Output = &'l [Link];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> &'l [Link] {
        if S::F64_LANES > FEWEST_LANES {
            return self.with_simd(pulp::Scalar::new());
        }
        let Chains { chains, mut links, tables, memory } = self;
        let (vector, block) = (S::F64_LANES, BLOCK * S::F64_LANES);
        let spare = &mut [0.0; BLOCK * FEWEST_LANES];
        for chain in chains {
            let (own, mut start);
            ((own, links), start) = (links.split_at(chain.links as usize), 0);
            while start < chain.lanes as usize {
                // No block may leave less than a vector for the next.
                let width = match chain.lanes as usize - start {
                    rest if rest <= block => rest,
                    rest if rest < block + vector => block / 2,
                    _ => block,
                };
                let lanes = Block { simd, start: start as u32, last: (start + width - vector) as u32 };
                match width.div_ceil(vector) {
                    1 => lanes.run::<1>(own, tables, memory, spare),
                    2 => lanes.run::<2>(own, tables, memory, spare),
                    3 => lanes.run::<3>(own, tables, memory, spare),
                    4 => lanes.run::<4>(own, tables, memory, spare),
                    5 => lanes.run::<5>(own, tables, memory, spare),
                    6 => lanes.run::<6>(own, tables, memory, spare),
                    7 => lanes.run::<7>(own, tables, memory, spare),
                    _ => lanes.run::<BLOCK>(own, tables, memory, spare),
                }
                start += width;
            }
        }
        links
    }
}

/// Some lanes, as vectors of which the last may overlap the one before.
#[derive(Clone, Copy)]
struct Block<S> {
    simd: S,
    /// Where the first vector begins, and the last.
    start: u32,
    last: u32,
}

impl<S: Simd> Block<S> {
    /// The vectors of the lanes from `slot` on. Windows of a constant length need only one check of their bounds each.
    #[inline(always)]
    fn load<const N: usize>(self, memory: &[f64], slot: Slot) -> [S::f64s; BLOCK] {
        let (start, last) = (slot as usize + self.start as usize, slot as usize + self.last as usize);
        let first = S::as_simd_f64s(&memory[start..start + (N - 1) * S::F64_LANES]).0;
        let mut vectors = [simd::load::<S>(memory, last); BLOCK];
        each_vector!(N - 1, |index| vectors[index] = first[index]);
        vectors
    }

    #[inline(always)]
    fn store<const N: usize>(self, memory: &mut [f64], slot: Slot, vectors: &[S::f64s; BLOCK]) {
        let (start, last) = (slot as usize + self.start as usize, slot as usize + self.last as usize);
        let first = S::as_mut_simd_f64s(&mut memory[start..start + (N - 1) * S::F64_LANES]).0;
        each_vector!(N - 1, |index| first[index] = vectors[index]);
        simd::store::<S>(memory, last, vectors[N - 1]);
    }

    #[inline(always)]
    fn operand<const N: usize>(self, memory: &[f64], link: &Link, position: usize) -> [S::f64s; BLOCK] {
        match link.vector[position] {
            true => self.load::<N>(memory, link.slots[position]),
            false => [self.simd.splat_f64s(memory[link.slots[position] as usize]); BLOCK],
        }
    }

    #[inline(always)]
    fn select(self, condition: S::f64s, yes: S::f64s, no: S::f64s) -> S::f64s {
        let (simd, zero) = (self.simd, self.simd.splat_f64s(0.0));
        let otherwise = simd.select_f64s(simd.equal_f64s(condition, zero), no, condition);
        simd.select_f64s(simd.greater_than_f64s(condition, zero), yes, otherwise)
    }

    /// One where a comparison holds, zero where its opposite does, and else NaN.
    #[inline(always)]
    fn truth(self, holds: S::m64s, fails: S::m64s) -> S::f64s {
        let simd = self.simd;
        let otherwise = simd.select_f64s(fails, simd.splat_f64s(0.0), simd.splat_f64s(f64::NAN));
        simd.select_f64s(holds, simd.splat_f64s(1.0), otherwise)
    }

    /// `a` where it `wins` or is NaN, else `b`.
    #[inline(always)]
    fn winner(self, wins: S::m64s, a: S::f64s, b: S::f64s) -> S::f64s {
        self.simd.select_f64s(self.simd.equal_f64s(a, a), self.simd.select_f64s(wins, a, b), a)
    }

    #[inline(always)]
    fn run<const N: usize>(self, links: &[Link], tables: &[Slot], memory: &mut [f64], spare: &mut [f64]) {
        let (simd, zero) = (self.simd, self.simd.splat_f64s(0.0));
        let in_spare = Block { start: 0, last: self.last - self.start, simd };
        let mut held = [zero; BLOCK];
        for link in links {
            let slot = link.slots[0];
            let table = || &tables[(slot + self.start) as usize..(slot + self.last) as usize + S::F64_LANES];
            // Closures would not be compiled for the wider instructions.
            macro_rules! each {
                (|$a:pat_param| $result:expr) => {
                    each_vector!(N, |index| {
                        let $a = held[index];
                        held[index] = $result;
                    })
                };
                (|$a:pat_param, $b:ident| $result:expr) => {
                    if link.vector[0] {
                        let operand = self.load::<N>(memory, slot);
                        each_vector!(N, |index| {
                            let ($a, $b) = (held[index], operand[index]);
                            held[index] = $result;
                        })
                    } else {
                        let $b = simd.splat_f64s(memory[slot as usize]);
                        each!(|$a| $result)
                    }
                };
            }
            match link.code {
                Code::Load => each!(|_, b| b),
                Code::Store => self.store::<N>(memory, slot, &held),
                Code::Gather => {
                    spare.iter_mut().zip(table()).for_each(|(lane, &slot)| *lane = memory[slot as usize]);
                    held = in_spare.load::<N>(spare, 0);
                }
                Code::Scatter => {
                    in_spare.store::<N>(spare, 0, &held);
                    spare.iter().zip(table()).for_each(|(&lane, &slot)| memory[slot as usize] = lane);
                }
                Code::Negate => each!(|a| simd.neg_f64s(a)),
                Code::Abs => each!(|a| simd.abs_f64s(a)),
                Code::Sqrt => each!(|a| simd.sqrt_f64s(a)),
                Code::Plus => each!(|a, b| simd.add_f64s(a, b)),
                Code::Minus => each!(|a, b| simd.sub_f64s(a, b)),
                Code::From => each!(|a, b| simd.sub_f64s(b, a)),
                Code::Times => each!(|a, b| simd.mul_f64s(a, b)),
                Code::Over => each!(|a, b| simd.div_f64s(a, b)),
                Code::Under => each!(|a, b| simd.div_f64s(b, a)),
                Code::Scale => each!(|a, b| simd.select_f64s(simd.equal_f64s(b, zero), zero, simd.mul_f64s(a, b))),
                Code::Min => each!(|a, b| self.winner(simd.less_than_f64s(a, b), a, b)),
                Code::Max => each!(|a, b| self.winner(simd.greater_than_f64s(a, b), a, b)),
                Code::Less => each!(|a, b| self.truth(simd.less_than_f64s(a, b), simd.less_than_or_equal_f64s(b, a))),
                Code::Greater => {
                    each!(|a, b| self.truth(simd.less_than_f64s(b, a), simd.less_than_or_equal_f64s(a, b)))
                }
                Code::LessEqual => {
                    each!(|a, b| self.truth(simd.less_than_or_equal_f64s(a, b), simd.less_than_f64s(b, a)))
                }
                Code::GreaterEqual => {
                    each!(|a, b| self.truth(simd.less_than_or_equal_f64s(b, a), simd.less_than_f64s(a, b)))
                }
                Code::And => each!(|a, b| self.select(a, b, zero)),
                Code::Select => {
                    let (yes, no) = (self.operand::<N>(memory, link, 0), self.operand::<N>(memory, link, 1));
                    each_vector!(N, |index| held[index] = self.select(held[index], yes[index], no[index]));
                }
            }
        }
    }
}
