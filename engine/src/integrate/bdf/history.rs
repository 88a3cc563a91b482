//! The past of a multistep method, as modified divided differences (Krogh, 1974; Shampine and Gordon, 1975).
//!
//! With ψᵢ the distance from the current time back to the i-th point before it, the j-th difference is
//! φⱼ = ψ₁…ψⱼ y[tₙ, …, tₙ₋ⱼ]. A change of step only changes some coefficients, so a rejected step writes nothing here.

use serde::{Deserialize, Serialize};

use crate::integrate::polynomial::Polynomial;
use crate::integrate::vector::{LANES, Lanes, LocatedPeak, Peak, Vector, fill_by_blocks, lanes};
use crate::simd::simd;

pub(super) const HIGHEST_ORDER: usize = 5;

/// One more difference than the order is kept, to judge the next order.
const DEPTH: usize = HIGHEST_ORDER + 1;

/// Compiles a pass for each order, so that its loop over the differences is written out.
macro_rules! with_order {
    ($order:expr, |$name:ident| $body:expr) => {
        with_order!($order, $name, $body, 1 2 3 4)
    };
    ($order:expr, $name:ident, $body:expr, $($lower:literal)*) => {
        match $order {
            $($lower => {
                const $name: usize = $lower;
                $body
            })*
            _ => {
                const $name: usize = HIGHEST_ORDER;
                $body
            }
        }
    };
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct History {
    /// φ₁, φ₂, … for each block of states, side by side so that a pass reads memory in one stream.
    differences: Vec<[Lanes; DEPTH]>,
    /// ψ₁, ψ₂, …. The point of a restart counts many times over: there ψ₁ is zero, and φ₁ holds the rates.
    distances: [f64; DEPTH],
}

/// The coefficients of one step.
pub(super) struct Formula {
    pub order: usize,
    /// The ψᵢ at the end of the step.
    distances: [f64; DEPTH],
    /// The sums of the reciprocals of the first so many.
    sums: [f64; HIGHEST_ORDER],
    /// βⱼ, which carries φⱼ to the end of the step.
    carry: [f64; DEPTH],
    /// The step solves `correction = c * (rates - predicted rates)`.
    pub c: f64,
}

impl Formula {
    pub fn step(&self) -> f64 {
        self.distances[0]
    }

    /// What a step of this order adds to the global error, as a multiple of the next difference.
    pub fn error_constant(&self, order: usize) -> f64 {
        self.step() / self.distances[order]
    }
}

impl History {
    pub fn new(size: usize) -> Self {
        Self { differences: vec![[[0.0; LANES]; DEPTH]; size.div_ceil(LANES)], distances: [0.0; DEPTH] }
    }

    pub fn restart(&mut self, rates: &Vector) {
        self.distances = [0.0; DEPTH];
        for (differences, &rates) in self.differences.iter_mut().zip(&rates.blocks) {
            (differences[0], differences[1]) = (rates, [0.0; LANES]);
        }
    }

    /// Takes evenly spaced points of a step's dense output for the past, and returns the order that they support.
    pub fn adopt(&mut self, output: &Polynomial, step: f64) -> usize {
        let order = output.terms.len();
        self.distances = std::array::from_fn(|index| step * (index + 1) as f64 / order as f64);
        self.differences.fill([[0.0; LANES]; DEPTH]);
        let parts: [f64; DEPTH] = std::array::from_fn(|point| 1.0 - point as f64 / order as f64);
        let mut basis = [1.0; DEPTH];
        for (degree, term) in output.terms.iter().enumerate() {
            basis = std::array::from_fn(|point| basis[point] * Polynomial::factor(degree, parts[point]));
            let mut table = basis;
            for index in 0..=degree {
                (0..DEPTH - 1).for_each(|point| table[point] -= table[point + 1]);
                for (differences, term) in self.differences.iter_mut().zip(&term.blocks) {
                    differences[index] = lanes!(|l| differences[index][l] + table[0] * term[l]);
                }
            }
        }
        order
    }

    pub fn formula(&self, order: usize, step: f64) -> Formula {
        let mut formula =
            Formula { order, distances: [step; DEPTH], sums: [0.0; HIGHEST_ORDER], carry: [0.0; DEPTH], c: 0.0 };
        let mut carry = 1.0;
        for (index, &old) in self.distances.iter().enumerate() {
            if index + 1 < DEPTH {
                formula.distances[index + 1] += old;
            }
            carry *= formula.distances[index] / if old > 0.0 { old } else { 1.0 };
            formula.carry[index] = carry;
        }
        let mut sum = 0.0;
        formula.sums = std::array::from_fn(|index| {
            sum += formula.distances[index].recip();
            sum
        });
        formula.c = formula.sums[order - 1].recip();
        formula
    }

    /// Extrapolates the states and their rates to the end of the step.
    pub fn predict(&self, formula: &Formula, states: &Vector, next_states: &mut Vector, next_rates: &mut Vector) {
        let terms: [_; HIGHEST_ORDER] =
            std::array::from_fn(|index| (formula.carry[index], formula.carry[index] * formula.sums[index]));
        with_order!(formula.order, |ORDER| simd! {
            let targets = next_states.blocks.iter_mut().zip(&mut next_rates.blocks);
            let inputs = self.differences.iter().zip(&states.blocks);
            for ((differences, &states), (next_states, next_rates)) in inputs.zip(targets) {
                let (mut change, mut rates) = ([0.0; LANES], [0.0; LANES]);
                for (&difference, &(for_states, for_rates)) in differences.iter().zip(&terms[..ORDER]) {
                    change = lanes!(|l| change[l] + for_states * difference[l]);
                    rates = lanes!(|l| rates[l] + for_rates * difference[l]);
                }
                (*next_states, *next_rates) = (lanes!(|l| states[l] + change[l]), rates);
            }
        });
    }

    /// Takes in an accepted step. Returns the weighted sizes of the differences that stand for the error at the order
    /// below and the order above, and that of the correction with its place.
    pub fn advance(&mut self, formula: &Formula, correction: &Vector, weights: &Vector) -> (f64, f64, (f64, usize)) {
        self.distances = formula.distances;
        let carry = formula.carry;
        with_order!(formula.order, |ORDER| simd! {
            let (mut below, mut above, mut own) = (Peak::default(), Peak::default(), LocatedPeak::default());
            let inputs = correction.blocks.iter().zip(&weights.blocks);
            for (block, (differences, (&correction, &weights))) in self.differences.iter_mut().zip(inputs).enumerate() {
                let (top, last) = (differences[ORDER], differences[ORDER - 1]);
                own.add(block, lanes!(|l| correction[l] * weights[l]));
                above.add(lanes!(|l| (correction[l] - carry[ORDER] * top[l]) * weights[l]));
                below.add(lanes!(|l| (correction[l] + carry[ORDER - 1] * last[l]) * weights[l]));
                let mut higher = correction;
                differences[ORDER] = higher;
                for (difference, &carry) in differences[..ORDER].iter_mut().zip(&carry).rev() {
                    higher = lanes!(|l| higher[l] + carry * difference[l]);
                    *difference = higher;
                }
            }
            (below.finish(), above.finish(), own.finish())
        })
    }

    /// The derivative of what [`History::interpolate`] gives.
    pub fn slope(&self, order: usize, offset: f64, result: &mut Vector) {
        let (mut product, mut slope, mut behind) = (1.0, 0.0, 0.0);
        let factors = self.distances.map(|distance| {
            let factor = offset + std::mem::replace(&mut behind, distance);
            (product, slope) = (product * factor / distance, (slope * factor + product) / distance);
            slope
        });
        for (result, differences) in result.blocks.iter_mut().zip(&self.differences) {
            let terms = differences.iter().zip(&factors[..order]);
            *result = terms.fold([0.0; LANES], |sum, (difference, factor)| lanes!(|l| sum[l] + factor * difference[l]));
        }
    }

    /// Evaluates the polynomial of this order at `offset` from the current time.
    pub fn interpolate(&self, order: usize, offset: f64, states: &Vector, result: &mut [f64]) {
        let (mut product, mut behind) = (1.0, 0.0);
        let factors = self.distances.map(|distance| {
            product *= (offset + std::mem::replace(&mut behind, distance)) / distance;
            product
        });
        simd! {
            fill_by_blocks(result, #[inline(always)] |block| {
                let (states, mut change) = (states.blocks[block], [0.0; LANES]);
                for (&difference, &factor) in self.differences[block].iter().zip(&factors[..order]) {
                    change = lanes!(|l| change[l] + factor * difference[l]);
                }
                lanes!(|l| states[l] + change[l])
            })
        }
    }
}
