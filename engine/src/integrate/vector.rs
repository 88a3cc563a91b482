//! Vectors padded to whole blocks of lanes, so that a loop over them is plain SIMD with no remainder.
//!
//! Lanes never mix except in a maximum, and nothing is fused, so results are the same on every processor.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use crate::simd::simd;

pub(super) const LANES: usize = 8;

pub(super) type Lanes = [f64; LANES];

/// The block whose lane `$lane` is the given expression.
macro_rules! lanes {
    (|$lane:ident| $value:expr) => {{
        let mut block = [0.0; $crate::integrate::vector::LANES];
        #[allow(clippy::needless_range_loop, reason = "the expression indexes other blocks too")]
        for $lane in 0..$crate::integrate::vector::LANES {
            block[$lane] = $value;
        }
        block
    }};
}

pub(super) use lanes;

/// A slice of numbers, followed by zeros up to the end of a block.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Vector {
    pub blocks: Vec<Lanes>,
    length: usize,
}

impl Vector {
    pub fn zeros(length: usize) -> Self {
        Self { blocks: vec![[0.0; LANES]; length.div_ceil(LANES)], length }
    }

    /// Gives working storage its length, if it does not have it yet.
    pub fn prepare(&mut self, length: usize) {
        if self.length != length {
            *self = Self::zeros(length);
        }
    }

    /// Becomes `base`, or zero, plus `scale` times a weighted sum of vectors.
    pub fn combine(&mut self, base: Option<&Vector>, scale: f64, weights: &[f64], terms: &[Vector]) {
        simd! {
            for (index, block) in self.blocks.iter_mut().enumerate() {
                let mut sum = [0.0; LANES];
                for (&weight, term) in weights.iter().zip(terms) {
                    if weight != 0.0 {
                        let term = term.blocks[index];
                        sum = lanes!(|l| sum[l] + weight * term[l]);
                    }
                }
                let base = base.map_or([0.0; LANES], |base| base.blocks[index]);
                *block = lanes!(|l| base[l] + scale * sum[l]);
            }
        }
    }

    /// The largest weighted component, as far as there are weights, and where it is. NaN and infinity count as
    /// `f64::MAX`.
    pub fn peak(&self, weights: &Vector) -> (f64, usize) {
        simd! {
            let mut located = LocatedPeak::default();
            for (index, (block, weights)) in self.blocks.iter().zip(&weights.blocks).enumerate() {
                located.add(index, lanes!(|l| block[l] * weights[l]));
            }
            located.finish()
        }
    }

    /// The largest weighted difference from another vector.
    pub fn distance(&self, other: &Vector, weights: &Vector) -> f64 {
        simd! {
            let mut peak = Peak::default();
            for ((left, right), weights) in self.blocks.iter().zip(&other.blocks).zip(&weights.blocks) {
                peak.add(lanes!(|l| (left[l] - right[l]) * weights[l]));
            }
            peak.finish()
        }
    }

    pub fn first_not_finite(&self) -> Option<usize> {
        let finite = simd!(self.iter().fold(true, |finite, value| finite & value.is_finite()));
        if finite { None } else { self.iter().position(|value| !value.is_finite()) }
    }
}

impl Deref for Vector {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.blocks.as_flattened()[..self.length]
    }
}

impl DerefMut for Vector {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.blocks.as_flattened_mut()[..self.length]
    }
}

/// Fills a slice that has no padding, block by block.
#[inline(always)]
pub(super) fn fill_by_blocks(target: &mut [f64], block: impl Fn(usize) -> Lanes) {
    let (whole, rest) = target.as_chunks_mut();
    for (index, target) in whole.iter_mut().enumerate() {
        *target = block(index);
    }
    if !rest.is_empty() {
        rest.copy_from_slice(&block(whole.len())[..rest.len()]);
    }
}

/// The largest size among some numbers. NaN and infinity count as `f64::MAX`.
#[derive(Default)]
pub(super) struct Peak(Lanes);

impl Peak {
    #[inline(always)]
    pub fn add(&mut self, block: Lanes) {
        self.0 = lanes!(|l| larger(size(block[l]), self.0[l]));
    }

    /// Inlined, this would lead the compiler to break up the lanes in the loop before it.
    #[inline(never)]
    pub fn finish(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        larger(larger(larger(a, e), larger(c, g)), larger(larger(b, f), larger(d, h)))
    }
}

/// A peak that knows where it is.
#[derive(Default)]
pub(super) struct LocatedPeak {
    sizes: Lanes,
    blocks: Lanes,
}

impl LocatedPeak {
    #[inline(always)]
    pub fn add(&mut self, index: usize, block: Lanes) {
        let (sizes, index) = (lanes!(|l| size(block[l])), f64::from(index as u32));
        self.blocks = lanes!(|l| larger(if sizes[l] > self.sizes[l] { index } else { 0.0 }, self.blocks[l]));
        self.sizes = lanes!(|l| larger(sizes[l], self.sizes[l]));
    }

    #[inline(never)]
    pub fn finish(self) -> (f64, usize) {
        let peak = Peak(self.sizes).finish();
        let lane = self.sizes.iter().position(|&size| size == peak).unwrap_or(0);
        (peak, self.blocks[lane] as usize * LANES + lane)
    }
}

// Written as comparisons, these two are single instructions, which `f64::max` and `f64::min` are not.

#[inline(always)]
fn larger(left: f64, right: f64) -> f64 {
    if left > right { left } else { right }
}

#[inline(always)]
fn size(value: f64) -> f64 {
    if value.abs() < f64::MAX { value.abs() } else { f64::MAX }
}
