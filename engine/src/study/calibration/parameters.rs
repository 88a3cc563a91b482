//! What `--vary` names, with where each starts and how far it may go.

use cdl_check::algebra::Number;
use cdl_check::model::{ClauseKind, Model, Role, Scalar, VariableId};
use cdl_check::{Query, Unit, read_value};
use cdl_syntax::{Code, Diagnostic};

use super::{Calibration, Found};
use crate::study::Refusal;
use crate::study::search::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Input,
    /// It may change the equations, so the model is checked for each of its values.
    Constant,
    /// That of a state, a feedback, or a signal that `when` assigns.
    FirstValue,
}

#[derive(Clone)]
pub(super) struct Parameter {
    /// As the model knows it.
    pub name: String,
    pub kind: Kind,
    pub unit: Option<Unit>,
    /// Until it is settled, its start and its typical size are what the model says, or NaN.
    pub range: Range,
    /// The number and the file of the one record that it belongs to.
    pub record: Option<(usize, String)>,
}

impl Parameter {
    /// An array or a struct stands for each of its scalars.
    pub fn all(calibration: &Calibration, model: &Model) -> Result<Vec<Parameter>, Refusal> {
        let (known, mut all) = (model.known_values(), Vec::<(Parameter, Option<VariableId>)>::new());
        for text in &calibration.vary {
            let (name, ends) =
                text.split_once('=').map_or((text.trim(), None), |(name, ends)| (name.trim(), Some(ends)));
            let refuse = |reason: String| Refusal::Request(format!("cannot vary `{name}`: {reason}"));
            let found = match model.find(name) {
                Ok(columns) if columns.is_empty() => return Err(refuse("it holds no variable".into())),
                Ok(columns) => {
                    let of_column = |own: cdl_check::model::Column| {
                        Ok((Parameter::of_variable(own.heading, own.variable, model, &known)?, Some(own.variable)))
                    };
                    columns.into_iter().map(of_column).collect::<Result<_, Refusal>>()?
                }
                Err(reason) => vec![(Parameter::of_constant(name, calibration).ok_or_else(|| refuse(reason))?, None)],
            };
            for (mut parameter, variable) in found {
                let is_same = |(own, other): &&(Parameter, _)| {
                    own.name == parameter.name || (variable.is_some() && *other == variable)
                };
                match all.iter().find(is_same) {
                    Some((own, _)) if own.name == parameter.name => return Err(refuse("it is varied twice".into())),
                    Some((own, _)) => return Err(refuse(format!("`{}` is the same variable", own.name))),
                    None => ends.map_or(Ok(()), |ends| parameter.take_ends(ends)).map_err(refuse)?,
                }
                all.push((parameter, variable));
            }
        }
        let varied: Vec<VariableId> = all.iter().filter_map(|(_, variable)| *variable).collect();
        for (parameter, variable) in &mut all {
            variable.map_or(Ok(()), |variable| parameter.take_clauses(variable, model, &known, &varied))?;
        }
        match all.is_empty() {
            true => Err(Refusal::Request("name something to vary".into())),
            false => Ok(all.into_iter().map(|(parameter, _)| parameter).collect()),
        }
    }

    /// Brings the start into the range, and gives a sentence if that moves it.
    pub fn settle(&mut self) -> Result<Option<String>, Refusal> {
        let (name, Range { low, high, start, typical }) = (self.label(), self.range);
        let middle = if low > 0.0 && high > 100.0 * low { (low * high).sqrt() } else { 0.5 * low + 0.5 * high };
        let taken = if start.is_nan() { middle } else { start.clamp(low, high) };
        if !taken.is_finite() {
            return Err(Refusal::Request(format!(
                "`{name}` has no finite value to start from; give it one with `--set {name}=1`, or a range as `{name}=LOW:HIGH`"
            )));
        }
        self.range.start = taken;
        self.range.typical =
            [taken.abs(), typical, 0.1 * (high - low)].into_iter().find(|own| own.is_normal()).unwrap_or(1.0);
        let moved =
            format!("`{name}` is {}, outside its range, and so starts at {}", self.spelled(start), self.spelled(taken));
        Ok((taken != start && !start.is_nan()).then_some(moved))
    }

    pub fn label(&self) -> String {
        self.record.as_ref().map_or_else(|| self.name.clone(), |(_, file)| format!("{} in {file}", self.name))
    }

    pub fn spelled(&self, value: f64) -> String {
        format!("{}{}", Number::rounded(value), self.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default())
    }

    pub fn found(&self, value: f64, bound: Option<f64>) -> Found {
        let bound = bound.map(|bound| if bound == self.range.low { "lower" } else { "upper" });
        Found { name: self.label(), kind: self.kind, unit: self.unit.clone(), start: self.range.start, value, bound }
    }

    fn new(name: String, kind: Kind, unit: Option<Unit>, start: f64) -> Parameter {
        let range = Range { low: f64::NEG_INFINITY, high: f64::INFINITY, start, typical: f64::NAN };
        Parameter { name, kind, unit, range, record: None }
    }

    fn of_variable(name: String, variable: VariableId, model: &Model, known: &[f64]) -> Result<Parameter, Refusal> {
        let (own, unit) = (model.variable(variable), model.unit(variable).cloned());
        let reason = match (own.role, model.driving_file(variable)) {
            (_, Some(file)) => format!("`{file}` drives it"),
            _ if own.ty != Scalar::Real => {
                format!("it is of type `{}`, and only a real can be; `cdl sweep` tries its values", own.ty.name())
            }
            (Role::Input, _) => return Ok(Parameter::new(name, Kind::Input, unit, known[variable as usize])),
            (role, _)
                if matches!(role, Role::Feedback | Role::Assigned)
                    || (role == Role::Unknown && own.derivative.is_some()) =>
            {
                return Ok(Parameter::new(name, Kind::FirstValue, unit, f64::NAN));
            }
            _ => "the equations give it; vary an input, a constant, or a state for its first value".into(),
        };
        Err(refusal(model, variable, format!("cannot vary `{name}`: {reason}")))
    }

    fn of_constant(name: &str, Calibration { project, settings, files, .. }: &Calibration) -> Option<Parameter> {
        let query = Query::new(name, project, settings, *files, None).ok()?;
        let is_name = cdl_syntax::tokens(name).len() == 1 && name.starts_with(|first: char| !first.is_ascii_digit());
        let ([scalar], true) = (&query.scalars[..], is_name && query.readings.is_empty()) else { return None };
        (scalar.ty != Scalar::Bool).then(|| Parameter::new(name.into(), Kind::Constant, None, query.values(&[])[0]))
    }

    /// Either end may be left out.
    fn take_ends(&mut self, text: &str) -> Result<(), String> {
        let [low, high] = text.split(':').map(str::trim).collect::<Vec<_>>()[..] else {
            let name = &self.name;
            return Err(format!("write its range as `{name}=LOW:HIGH`, not `{name}={text}`; `--set` gives it a start"));
        };
        let end = |text: &str, open: f64| match text {
            "" | "inf" | "-inf" => Ok(open),
            _ => read_value(text, Scalar::Real, self.unit.as_ref()),
        };
        (self.range.low, self.range.high) = (end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?);
        // In `18:22degC` the unit is meant for both.
        if let (Ok((number, None)), Ok((_, Some(unit)))) =
            (cdl_check::parse_quantity(low), cdl_check::parse_quantity(high))
        {
            self.range.low = end(&format!("{number} {unit:#}"), f64::NAN)?;
        }
        match self.range.low < self.range.high {
            true => Ok(()),
            false => Err(format!("in `{text}` the low end must be below the high one")),
        }
    }

    /// A bound that reads what is varied moves, and so is tested in each run.
    fn take_clauses(
        &mut self,
        variable: VariableId,
        model: &Model,
        known: &[f64],
        varied: &[VariableId],
    ) -> Result<(), Refusal> {
        let values = |kind| {
            let stands = |&term: &_| model.reads(term).all(|read| model.is_fixed(read) && !varied.contains(&read));
            model.clauses(variable, kind).filter(stands).map(|term| model.evaluate(term, |read| known[read as usize]))
        };
        let (least, most) = (
            values(ClauseKind::Min).fold(f64::NEG_INFINITY, f64::max),
            values(ClauseKind::Max).fold(f64::INFINITY, f64::min),
        );
        let range = &mut self.range;
        (range.low, range.high) = (range.low.max(least), range.high.min(most));
        range.typical = values(ClauseKind::Nominal).next().map_or(f64::NAN, f64::abs);
        if range.start.is_nan() && self.kind == Kind::Input {
            range.start = values(ClauseKind::Guess).next().unwrap_or(f64::NAN);
        }
        if range.low < range.high {
            return Ok(());
        }
        let bounds = [("min", least), ("max", most)].into_iter().filter(|(_, value)| value.is_finite());
        let bounds: Vec<String> = bounds.map(|(word, value)| format!("`{word}` of {}", self.spelled(value))).collect();
        Err(refusal(
            model,
            variable,
            format!("cannot vary `{}`: no range is left within its {}", self.name, bounds.join(" and its ")),
        ))
    }
}

fn refusal(model: &Model, variable: VariableId, message: String) -> Refusal {
    Refusal::Model(vec![Diagnostic::error(Code::BadSetting, crate::blame::place(model, variable), message)], None)
}
