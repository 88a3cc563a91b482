//! What a unit amounts to in SI base units.

/// A multiple of a product of powers of the base units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measure {
    scale: f64,
    /// Of m, kg, s, A, K, mol and cd. They are not whole numbers in a leakage coefficient such as `kg/(s.Pa^0.65)`.
    exponents: [f64; 7],
    /// The exponent of the radian, which is no part of the dimension.
    angle: f64,
}

/// Exponents, and scales relative to their size, are equal if they differ by no more than this.
const ROUNDING: f64 = 1e-12;

const TIME: usize = 2;

impl Measure {
    pub(super) const ONE: Self = Self::si([0; 7]);
    pub(super) const RADIAN: Self = Self { angle: 1.0, ..Self::ONE };

    /// The coherent unit with these exponents of m, kg, s, A, K, mol and cd.
    pub(super) const fn si(exponents: [i8; 7]) -> Self {
        let mut measure = Self { scale: 1.0, exponents: [0.0; 7], angle: 0.0 };
        let mut base = 0;
        while base < exponents.len() {
            measure.exponents[base] = exponents[base] as f64;
            base += 1;
        }
        measure
    }

    /// Its exponents with that of the radian last, and its scale.
    pub(super) fn parts(self) -> ([f64; 8], f64) {
        (std::array::from_fn(|base| self.exponents.get(base).copied().unwrap_or(self.angle)), self.scale)
    }

    pub(super) const fn scaled(self, factor: f64) -> Self {
        Self { scale: self.scale * factor, ..self }
    }

    pub(super) const fn times(mut self, other: Self) -> Self {
        let mut base = 0;
        while base < self.exponents.len() {
            self.exponents[base] += other.exponents[base];
            base += 1;
        }
        Self { scale: self.scale * other.scale, angle: self.angle + other.angle, ..self }
    }

    pub(super) fn pow(self, power: f64) -> Self {
        Self {
            scale: self.scale.powf(power),
            exponents: self.exponents.map(|exponent| exponent * power),
            angle: self.angle * power,
        }
    }

    /// Whether it is neither too large nor too small to calculate with.
    pub(super) fn is_in_range(self) -> bool {
        self.scale.is_normal() && self.exponents.iter().all(|exponent| exponent.is_finite())
    }

    pub(super) fn has_same_dimension(self, other: Self) -> bool {
        self.exponents.iter().zip(other.exponents).all(|(&own, other)| are_close(own, other))
    }

    pub(super) fn is_same_as(self, other: Self) -> bool {
        self.has_same_dimension(other) && (self.scale == other.scale || are_close(self.scale / other.scale, 1.0))
    }

    /// How many of `other` make one of this, where that is beyond doubt.
    pub(super) fn ratio_to(self, other: Self) -> Option<f64> {
        let may_count_turns = !are_close(self.angle, other.angle) && !are_close(self.exponents[TIME], 0.0);
        (self.has_same_dimension(other) && !may_count_turns).then(|| self.scale / other.scale)
    }
}

pub(super) fn are_close(left: f64, right: f64) -> bool {
    left == right || (left - right).abs() <= ROUNDING
}
