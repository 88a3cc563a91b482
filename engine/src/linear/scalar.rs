//! The numbers that matrices hold.

use std::ops::{Add, Mul, Sub, SubAssign};

use faer::traits::ComplexField;

use super::Singular;

pub(crate) type Complex = faer::c64;

/// A real or complex number.
pub(crate) trait Scalar:
    ComplexField + Copy + From<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + SubAssign
{
    const ZERO: Self;

    /// A cheap measure of size, within a factor of √2 of the modulus.
    fn magnitude(self) -> f64;

    fn scaled(self, factor: f64) -> Self;

    fn reciprocal(self) -> Self;

    /// The reciprocal of a pivot, if both are finite.
    #[inline(always)]
    fn inverted_pivot(self) -> Result<Self, Singular> {
        if (f64::MIN_POSITIVE..=f64::MAX).contains(&self.magnitude()) { Ok(self.reciprocal()) } else { Err(Singular) }
    }
}

/// A number in (-1, 1) that looks random but depends on its arguments alone (the mixing function of SplitMix64).
pub(crate) fn scatter(sequence: usize, index: usize) -> f64 {
    let mut bits = (((sequence as u64) << 32) + index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((bits >> 12) as f64 + 0.5) / (1_u64 << 51) as f64 - 1.0
}

impl Scalar for f64 {
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn magnitude(self) -> f64 {
        self.abs()
    }

    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        self * factor
    }

    #[inline(always)]
    fn reciprocal(self) -> Self {
        1.0 / self
    }
}

impl Scalar for Complex {
    const ZERO: Self = Complex::new(0.0, 0.0);

    #[inline(always)]
    fn magnitude(self) -> f64 {
        self.re.abs() + self.im.abs()
    }

    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        self * factor
    }

    #[inline(always)]
    fn reciprocal(self) -> Self {
        // Scaled first, so that the squares neither overflow nor vanish.
        let scale = 1.0 / self.magnitude();
        let unit = self * scale;
        unit.conj() * (scale / unit.norm_sqr())
    }
}
