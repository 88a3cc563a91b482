//! Products, quotients and powers of units, named in the terms their parts were written in.

use std::sync::Arc;

use super::measure::{Measure, are_close};
use super::table::{self, Meaning};
use super::{Parts, Unit};

/// A named unit raised to a power.
#[derive(Clone, Debug)]
pub(super) struct Factor {
    pub name: Arc<str>,
    pub meaning: Meaning,
    pub exponent: f64,
}

impl Unit {
    /// The unit of pure numbers, `1`.
    pub(crate) fn one() -> Unit {
        Unit::written("1", Vec::new())
    }

    /// The unit of time in a model.
    pub(crate) fn second() -> Unit {
        Unit::written("s", vec![Factor::plain("s", table::SECOND)])
    }

    pub(crate) fn is_temperature(&self) -> bool {
        self.0.measure.has_same_dimension(Measure::si([0, 0, 0, 0, 1, 0, 0]))
    }

    /// The unit of a difference of two values, if that is another, as `K` is for `degC`.
    pub(crate) fn as_difference(&self) -> Option<Unit> {
        (self.0.offset != 0.0).then(|| Unit::one().times_power(self, 1.0))
    }

    /// Whether its values are known to be differences of temperature.
    pub(crate) fn is_difference(&self) -> bool {
        self.0.is_difference
    }

    /// The same unit of temperature, for values that are known to be differences or that are not.
    pub(crate) fn marked_as_difference(&self, is_difference: bool) -> Unit {
        let Parts { name, factors, measure, offset, .. } = &*self.0;
        let name = if name == "delta_K" { "K" } else { name }.to_owned();
        Unit(Arc::new(Parts { name, factors: factors.clone(), measure: *measure, offset: *offset, is_difference }))
    }

    /// Whether it is neither too large nor too small to calculate with.
    pub(crate) fn is_in_range(&self) -> bool {
        self.0.measure.is_in_range()
    }

    /// The product. A temperature in it is a difference, unless the other unit is `1`.
    pub(crate) fn times(&self, other: &Unit) -> Unit {
        if self.0.factors.is_empty() { other.clone() } else { self.times_power(other, 1.0) }
    }

    /// The quotient. A temperature in it is a difference, unless it is divided by `1`.
    pub(crate) fn per(&self, other: &Unit) -> Unit {
        self.times_power(other, -1.0)
    }

    /// The unit raised to a finite `exponent`, such as 2, 0.5 or 1.0 / 3.0.
    pub(crate) fn pow(&self, exponent: f64) -> Unit {
        if exponent == 1.0 { self.clone() } else { Unit::one().times_power(self, exponent) }
    }

    /// The unit that a user wrote as `name`.
    pub(super) fn written(name: &str, mut factors: Vec<Factor>) -> Unit {
        let (offset, is_difference) = match &factors[..] {
            [only] if only.exponent == 1.0 => (only.meaning.offset, table::is_difference(&only.name)),
            _ => (0.0, false),
        };
        factors.iter_mut().filter(|factor| &*factor.name == "delta_K").for_each(|factor| factor.name = "K".into());
        let measure = product(&factors);
        Unit(Arc::new(Parts { name: name.to_owned(), factors: collected(factors), measure, offset, is_difference }))
    }

    fn times_power(&self, other: &Unit, exponent: f64) -> Unit {
        if other.0.factors.is_empty() {
            return self.clone();
        }
        let raised =
            other.0.factors.iter().map(|factor| Factor { exponent: factor.exponent * exponent, ..factor.clone() });
        let factors = shortened(collected(self.0.factors.iter().cloned().chain(raised)));
        let measure = self.0.measure.times(other.0.measure.pow(exponent));
        Unit(Arc::new(Parts { name: spelled(&factors), factors, measure, offset: 0.0, is_difference: false }))
    }
}

impl Factor {
    fn plain(name: &str, measure: Measure) -> Self {
        Self { name: name.into(), meaning: Meaning { measure, offset: 0.0 }, exponent: 1.0 }
    }

    fn measure(&self) -> Measure {
        self.meaning.measure.pow(self.exponent)
    }
}

fn product(factors: &[Factor]) -> Measure {
    factors.iter().map(Factor::measure).fold(Measure::ONE, Measure::times)
}

/// Gathers the powers of equal units, such as `K` and `degC`, under the first one's name, and drops those that cancel.
fn collected(factors: impl IntoIterator<Item = Factor>) -> Vec<Factor> {
    let mut distinct: Vec<Factor> = Vec::new();
    for factor in factors {
        match distinct.iter_mut().find(|known| known.meaning.measure.is_same_as(factor.meaning.measure)) {
            Some(known) => known.exponent += factor.exponent,
            None => distinct.push(factor),
        }
    }
    distinct.retain(|factor| !are_close(factor.exponent, 0.0));
    distinct
}

/// Uses one name in place of all the factors, or of two, where there is one: `J/(m2.s)` becomes `W/m2`.
fn shortened(mut factors: Vec<Factor>) -> Vec<Factor> {
    if let [only] = &factors[..] {
        let would_read_as_scale = only.meaning.offset != 0.0 && are_close(only.exponent, 1.0);
        let measure = only.meaning.measure;
        return if would_read_as_scale {
            vec![Factor::plain(table::difference_name(measure), measure)]
        } else {
            factors
        };
    }
    if let Some(whole) = under_one_name(&factors) {
        return vec![whole];
    }
    let mut pairs = (0..factors.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    let joined = |(first, second): (usize, usize)| {
        Some((first, second, under_one_name(&[factors[first].clone(), factors[second].clone()])?))
    };
    if let Some((first, second, pair)) = pairs.find_map(joined) {
        factors[first] = pair;
        factors.remove(second);
        return shortened(collected(factors));
    }
    factors
}

fn under_one_name(factors: &[Factor]) -> Option<Factor> {
    let (name, measure) = table::short_name(product(factors))?;
    // Force times length may be a torque, which nobody gives in joules.
    let may_be_torque = name.ends_with('J') && factors.iter().any(|factor| factor.name.ends_with('N'));
    (!may_be_torque).then(|| Factor::plain(name, measure))
}

/// A name that reads back as the same unit, such as `W/(m2.K)`.
fn spelled(factors: &[Factor]) -> String {
    let side = |sign: f64| -> Vec<String> {
        let on_this_side = factors.iter().filter(|factor| factor.exponent * sign > 0.0);
        on_this_side.map(|factor| format!("{}{}", factor.name, spelled_exponent(factor.exponent.abs()))).collect()
    };
    let (above, below) = (side(1.0), side(-1.0));
    let above = if above.is_empty() { "1".to_owned() } else { above.join(".") };
    match &below[..] {
        [] => above,
        // `/mK` is refused as a likely slip for `/(m.K)`.
        [only] if !only.starts_with("mK") => format!("{above}/{only}"),
        _ => format!("{above}/({})", below.join(".")),
    }
}

fn spelled_exponent(exponent: f64) -> String {
    const LARGEST_DENOMINATOR: u8 = 12;
    let numerator = |denominator: u8| exponent * f64::from(denominator);
    match (1..=LARGEST_DENOMINATOR)
        .find(|&denominator| are_close(numerator(denominator), numerator(denominator).round()))
    {
        Some(1) if are_close(exponent, 1.0) => String::new(),
        Some(1) => exponent.round().to_string(),
        Some(denominator) => format!("^({}/{denominator})", numerator(denominator).round()),
        None => format!("^{}", super::without_rounding_error(exponent, exponent)),
    }
}
