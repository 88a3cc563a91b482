//! Units of measure: reading, comparing, combining and converting them.

mod algebra;
mod error;
mod measure;
mod parse;
mod table;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use algebra::Factor;
pub use error::UnitError;
use measure::Measure;
pub use parse::parse_quantity;
pub(crate) use table::symbol_of_word;

/// A unit of measure, which prints as it was written. `delta_K` prints as `K`, except with `{:#}`.
///
/// ```
/// use cdl_check::Unit;
///
/// let (celsius, kelvin) = (Unit::parse("degC")?, Unit::parse("K")?);
/// assert!(celsius.has_same_dimension(&kelvin) && !celsius.is_same_as(&kelvin));
/// assert_eq!(kelvin.convert(278.15, &celsius), Some(5.0));
/// # Ok::<(), cdl_check::UnitError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Unit(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    name: String,
    /// The named units it is made of, from which products and quotients get their names.
    factors: Vec<Factor>,
    measure: Measure,
    /// How many of this unit its zero lies above absolute zero. Only `degC` and `degF`, standing alone, have one.
    offset: f64,
    /// Whether it measures only differences of temperature, as `delta_degC` standing alone does.
    is_difference: bool,
}

impl Unit {
    /// Reads a unit such as `W/(m2.K)`, `kg/m^3`, `kW*h`, `s-1`, `m²` or `1`.
    ///
    /// A dot or a space binds more tightly than `/`, so `W/m2.K` is `W/(m2.K)`. People mean either of two things by
    /// `J/kg*K`, so that is refused.
    pub fn parse(text: &str) -> Result<Unit, UnitError> {
        parse::unit(text)
    }

    /// The names to offer for completion: every unit without a prefix, and the usual ones with one.
    pub fn known_names() -> impl Iterator<Item = &'static str> {
        table::names()
    }

    /// Whether a number means the same in both units, as in `W` and `J/s`, but not `kW` and `W`, or `degC` and `K`.
    pub fn is_same_as(&self, other: &Unit) -> bool {
        self.0.measure.is_same_as(other.0.measure) && self.0.offset == other.0.offset
    }

    /// Whether both measure the same kind of quantity. Angles count as pure numbers.
    pub fn has_same_dimension(&self, other: &Unit) -> bool {
        self.0.measure.has_same_dimension(other.0.measure)
    }

    /// `value` of this unit, in the unit `to`. `None` if the dimensions differ, and between a rate that names an
    /// angle and one that does not (`rpm` to `1/s`), where the answer could be off by 2π. If either unit is that
    /// of a difference of temperatures, so is the value, and it takes no offset.
    pub fn convert(&self, value: f64, to: &Unit) -> Option<f64> {
        let ratio = self.0.measure.ratio_to(to.0.measure)?;
        let offsets = if self.0.is_difference || to.0.is_difference { [0.0; 2] } else { [self.0.offset, to.0.offset] };
        if self.0.measure.is_same_as(to.0.measure) && offsets[0] == offsets[1] {
            return Some(value);
        }
        let absolute = (value + offsets[0]) * ratio;
        let largest_term = absolute.abs().max(offsets[1]).max(offsets[0] * ratio);
        Some(without_rounding_error(absolute - offsets[1], largest_term))
    }

    /// Its exponents of m, kg, s, A, K, mol, cd and rad, and the factor and the offset that take a value to those.
    #[doc(hidden)]
    pub fn in_base_units(&self) -> ([f64; 8], f64, f64) {
        let (exponents, scale) = self.0.measure.parts();
        (exponents, scale, self.0.offset * scale)
    }

    /// As [`Unit::parse`], with `C`, `F` and `R` taken for degrees, as where a temperature is known to be meant.
    pub(crate) fn parse_with_degrees(text: &str) -> Result<Unit, UnitError> {
        parse::unit_with(text, true)
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(if self.0.name == "delta_K" && !formatter.alternate() { "K" } else { &self.0.name })
    }
}

/// The short decimal that `value` misses only by the rounding of terms as large as `largest_term`, if there is one.
/// So 68 degF is 20 degC, and not 20.000000000000057.
fn without_rounding_error(value: f64, largest_term: f64) -> f64 {
    const DIGITS: f64 = 12.0;
    const ROUNDINGS: f64 = 4.0;
    let decimals = DIGITS - largest_term.log10().ceil();
    // Up to 10^22, a power of ten is exact.
    if !(0.0..=22.0).contains(&decimals) {
        return value;
    }
    let power = 10_u128.pow(decimals as u32) as f64;
    // Adding zero turns -0 into 0.
    let short = (value * power).round() / power + 0.0;
    if (short - value).abs() <= ROUNDINGS * f64::EPSILON * largest_term { short } else { value }
}
