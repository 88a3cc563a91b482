//! Changes to a model that are made without editing it.

use cdl_syntax::ast::{Name, SmolStr};

use crate::calendar::Date;
use crate::model::Scalar;
use crate::wording::list;
use crate::{Unit, parse_quantity};

/// What `--set`, `--fix`, `--free` and `--inputs` ask for. Names are dotted paths, and values may carry a unit, as in
/// `25degC`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Inputs and constants with their values. Of two for one name the later holds.
    pub set: Vec<(String, String)>,
    /// Unknowns that become inputs, with their values.
    pub fix: Vec<(String, String)>,
    /// Inputs that become unknowns.
    pub free: Vec<String>,
    /// The CSV and EPW files that drive inputs, each as `FILE` or as `NAME=FILE:COLUMN`.
    pub inputs: Vec<String>,
    /// The expressions that the run's `report` option is to hold, such as `q/1000` and `mean(T)`. Names need not be here.
    pub report: Vec<String>,
    /// The date at which the run starts, on which dated files are aligned.
    pub start: Option<Date>,
    /// The date at which it ends, which names the year if nothing else does.
    pub end: Option<Date>,
}

impl Settings {
    /// The paths that `inputs` may mean.
    pub fn input_paths(&self) -> impl Iterator<Item = &std::path::Path> {
        self.inputs.iter().flat_map(|request| crate::data::possible_paths(request))
    }

    /// Sets a name last of all, in place of any earlier setting of it.
    pub fn replace_value(&mut self, name: &str, text: String) {
        self.set.retain(|(other, _)| other != name);
        self.set.push((name.into(), text));
    }

    pub(crate) fn value_of(&self, name: &str) -> Option<&str> {
        self.set.iter().rev().find(|(set, _)| set == name).map(|(_, value)| value.as_str())
    }

    pub(crate) fn names_set(&self) -> impl Iterator<Item = &str> {
        self.set.iter().map(|(name, _)| name.as_str())
    }
}

/// A type whose values have names.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    name: SmolStr,
    values: Vec<SmolStr>,
}

impl Choice {
    pub fn new(name: &Name, values: &[Name]) -> Choice {
        Choice { name: name.text.clone(), values: values.iter().map(|own| own.text.clone()).collect() }
    }

    /// The value that is typed as `high`, `mode.high` or its number. The error is a sentence.
    pub fn read(&self, text: &str) -> Result<f64, String> {
        let text = text.trim();
        let bare = text.strip_prefix(self.name.as_str()).and_then(|rest| rest.strip_prefix('.')).unwrap_or(text);
        let is_meant = |&(name, number): &(&SmolStr, u32)| {
            name == bare || name.strip_suffix('_') == Some(bare) || text.parse() == Ok(f64::from(number))
        };
        let exact = self.values.iter().zip(1..).find(|(name, _)| *name == bare);
        exact.or_else(|| self.values.iter().zip(1..).find(is_meant)).map(|(_, number)| f64::from(number)).ok_or_else(
            || {
                format!(
                    "`{}` has no choice `{text}`; it has {}",
                    self.name,
                    list(self.values.iter().map(SmolStr::to_string))
                )
            },
        )
    }
}

/// The text for each of `count` elements: an array takes one value for them all, or a list such as `{1, 2}`.
pub fn element_texts(text: &str, count: usize) -> Result<Vec<&str>, String> {
    let list = text.trim().strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
    let texts = list.map_or_else(|| vec![text; count], |list| list.split(',').collect());
    if texts.len() == count { Ok(texts) } else { Err(format!("it holds {count} values, not {}", texts.len())) }
}

/// A value typed for a variable of this type and unit, converted to that unit. The error is a sentence.
pub fn read_value(text: &str, ty: Scalar, unit: Option<&Unit>) -> Result<f64, String> {
    let text = text.trim();
    match (ty, text) {
        (Scalar::Bool, "true" | "1") => return Ok(1.0),
        (Scalar::Bool, "false" | "0") => return Ok(0.0),
        (Scalar::Bool, _) => return Err(format!("it is a `bool`, so `true` or `false`, not `{text}`")),
        _ => {}
    }
    let (number, typed) = parse_quantity(text).map_err(|reason| reason.to_string())?;
    let value = match (typed, unit) {
        (None, _) => number,
        (Some(typed), Some(own)) => {
            typed.convert(number, own).or_else(|| in_degrees(number, &typed, own)).ok_or_else(|| {
                let hint = if matches!(typed.to_string().as_str(), "C" | "F") {
                    format!("; degrees are `deg{typed}`")
                } else {
                    String::new()
                };
                format!("it is in `{own}`, which `{typed}` does not convert to{hint}")
            })?
        }
        // Time is in seconds everywhere, and a ratio has no unit.
        (Some(typed), None) => [Unit::second(), Unit::one()]
            .iter()
            .find_map(|plain| typed.convert(number, plain))
            .ok_or_else(|| format!("it has no unit to convert `{typed}` to; give a plain number"))?,
    };
    match ty {
        _ if !value.is_finite() => Err(format!("`{text}` is not a finite number")),
        Scalar::Int if value.fract() != 0.0 => Err(format!("it is an `int`, and `{text}` is not whole")),
        _ => Ok(value),
    }
}

/// A value in a unit such as `Btu/(lb.F)`, whose letter must be a degree if it is to convert.
fn in_degrees(number: f64, typed: &Unit, own: &Unit) -> Option<f64> {
    Unit::parse_with_degrees(&typed.to_string()).ok().filter(|_| !own.is_temperature())?.convert(number, own)
}
