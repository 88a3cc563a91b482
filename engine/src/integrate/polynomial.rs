//! The dense output of one-step methods.

use serde::{Deserialize, Serialize};

use super::vector::{LANES, Vector, fill_by_blocks, lanes};
use crate::simd::simd;

/// y(θ) = start + θ (F₀ + (1 - θ) (F₁ + θ (F₂ + (1 - θ) (F₃ + …)))), for θ from 0 to 1 across the step.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Polynomial {
    pub start: Vector,
    /// F₀, F₁, …
    pub terms: Vec<Vector>,
}

impl Polynomial {
    pub fn new(size: usize, degree: usize) -> Self {
        Self { start: Vector::zeros(size), terms: vec![Vector::zeros(size); degree] }
    }

    /// What stands before the bracket that opens with this term.
    #[inline(always)]
    pub fn factor(term: usize, part: f64) -> f64 {
        if term.is_multiple_of(2) { part } else { 1.0 - part }
    }

    /// The derivative in θ, times `scale`.
    pub fn slope(&self, part: f64, scale: f64, result: &mut Vector) {
        for (block, result) in result.blocks.iter_mut().enumerate() {
            let (mut change, mut slope) = ([0.0; LANES], [0.0; LANES]);
            for (index, term) in self.terms.iter().enumerate().rev() {
                let (factor, sign) = (Self::factor(index, part), Self::factor(index, 1.0) - Self::factor(index, 0.0));
                let bracket = lanes!(|l| term.blocks[block][l] + change[l]);
                slope = lanes!(|l| sign * bracket[l] + factor * slope[l]);
                change = lanes!(|l| factor * bracket[l]);
            }
            *result = lanes!(|l| scale * slope[l]);
        }
    }

    pub fn evaluate(&self, part: f64, result: &mut [f64]) {
        simd! {
            fill_by_blocks(result, #[inline(always)] |block| {
                let (start, mut change) = (self.start.blocks[block], [0.0; LANES]);
                for (index, term) in self.terms.iter().enumerate().rev() {
                    let (term, factor) = (term.blocks[block], Self::factor(index, part));
                    change = lanes!(|l| factor * (term[l] + change[l]));
                }
                lanes!(|l| start[l] + change[l])
            })
        }
    }
}
