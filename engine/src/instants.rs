//! Times that are meant to be the same, and differ only by rounding.

/// The relative difference that is put down to rounding.
pub(crate) const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// One or two units in the last place of a time.
pub(crate) fn resolution(time: f64) -> f64 {
    (f64::EPSILON * time.abs()).max(1e-200)
}

pub(crate) fn coincide(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= ROUNDING * a.abs().min(b.abs())
}

/// Whether `time` has reached `goal`, or is within rounding of it.
pub fn has_reached(time: f64, goal: f64) -> bool {
    time >= goal || coincide(time, goal)
}

/// The short decimal that `value` is within `error` of, if there is one: 0.3 for `0.1 + 0.2`.
pub(crate) fn tidy_within(value: f64, error: f64) -> f64 {
    // A decimal that needs nearly all the digits left would be an accident.
    let digits = (-(1e3 * error).log10()).floor();
    if value.fract() == 0.0 || !(0.0..=22.0).contains(&digits) {
        return value;
    }
    let scale = 10.0_f64.powi(digits as i32);
    let decimal = (value * scale).round() / scale;
    if (decimal - value).abs() <= error { decimal } else { value }
}

pub(crate) fn tidy(time: f64) -> f64 {
    tidy_within(time, 0.5 * ROUNDING * time.abs())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_decimals_are_restored_and_others_left() {
        assert_eq!(tidy(0.1 + 0.2), 0.3);
        assert_eq!(tidy(30_001.0 * 0.1), 3000.1);
        assert_eq!(tidy(7.0 * 1e-9), 7e-9);
        assert_eq!(tidy(1.0 / 3.0), 1.0 / 3.0);
        assert_eq!(tidy(f64::INFINITY), f64::INFINITY);
    }
}
