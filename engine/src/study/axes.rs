//! The varied names with their values, from `--cases` and `--vary`, and the combination that each run has.

use std::collections::BTreeSet;

use cdl_check::algebra::Number;
use cdl_check::model::{Model, Scalar};
use cdl_check::{Cases, Files, Project, Settings, Unit, parse_quantity, read_cases, read_value};
use cdl_syntax::ast::{DefinitionKind, StatementKind};

use super::{Refusal, Request};

type Outcome<T> = Result<T, Refusal>;

const LABELS: &str = "a column of `--cases` names an input or a constant; head one of numbered labels `case`";

/// A varied name as the user gave it. Its values cannot be read until its type and unit are known.
pub(super) struct Typed {
    pub name: String,
    /// Names on one axis change together, as the columns of `--cases` do.
    axis: usize,
    /// Each with what a message calls its place. A range has its two ends.
    texts: Vec<(String, String)>,
    /// How many values a range has.
    range_count: Option<u64>,
}

/// All the combinations, numbered from 0. The last axis changes fastest.
pub(super) struct Combinations {
    pub varied: Vec<Varied>,
    pub count: u64,
    /// The columns of `--cases` that hold labels, each with its heading.
    pub labels: Vec<(String, Vec<String>)>,
}

pub(super) struct Varied {
    pub name: String,
    values: Values,
    /// How many values it has, and for how many runs it keeps each.
    length: u64,
    stride: u64,
}

enum Values {
    List(Vec<f64>),
    Range { from: f64, to: f64 },
}

impl Typed {
    pub fn all(request: &Request, cases: &Cases) -> Outcome<Vec<Typed>> {
        let file = request.cases.as_ref().map_or("", |(name, _)| name);
        let places = || cases.lines.iter().map(|line| format!(" as line {line} of `{file}` says"));
        let of_column = |(name, texts): &(String, Vec<String>)| Typed {
            name: name.clone(),
            axis: 0,
            texts: texts.iter().cloned().zip(places()).collect(),
            range_count: None,
        };
        let mut all: Vec<Typed> = cases.values.iter().map(of_column).collect();
        for ((name, text), axis) in request.vary.iter().zip(1..) {
            all.push(Typed::of_flag(name, text, axis)?);
        }
        let is_repeated = |(at, typed): &(usize, &Typed)| all[..*at].iter().any(|other| other.name == typed.name);
        match all.iter().enumerate().find(is_repeated) {
            Some((_, typed)) => Err(Refusal::Request(format!("`{}` is varied twice", typed.name))),
            None => Ok(all),
        }
    }

    pub fn first_value(&self) -> &str {
        &self.texts[0].0
    }

    /// Puts its number in the place of each name of a choice.
    pub fn number_choices(&mut self, model: &Model) -> Outcome<()> {
        let variable = model.find(&self.name).ok().and_then(|columns| Some(columns.first()?.variable));
        let Some(variable) = variable.filter(|&own| model.variable(own).ty == Scalar::Int) else { return Ok(()) };
        for (text, place) in &mut self.texts {
            let refuse = |reason| Refusal::Request(format!("cannot vary `{}`{place}: {reason}", self.name));
            *text = model.read_value(variable, text).map_err(refuse)?.to_string();
        }
        Ok(())
    }

    /// Follows the refusal of a name, if a column that the model does not know may be the reason.
    pub fn advice_on_labels(all: &[Typed], model: &Model) -> Option<&'static str> {
        let is_known = |name: &str| model.find(name).is_ok() || model.constants_set.iter().any(|own| own == name);
        all.iter().any(|typed| typed.axis == 0 && !is_known(&typed.name)).then_some(LABELS)
    }

    fn of_flag(name: &str, text: &str, axis: usize) -> Outcome<Typed> {
        let refuse = |reason| Refusal::Request(format!("cannot vary `{name}` over `{text}`: {reason}"));
        let (values, range_count) = match text.split(':').collect::<Vec<_>>()[..] {
            [list] => (list.split(',').collect(), None),
            [from, to, count] => {
                let count = count.trim().parse::<u64>().ok().filter(|&count| count > 0);
                (
                    vec![from, to],
                    Some(count.ok_or_else(|| refuse("the COUNT of FROM:TO:COUNT is a whole number above 0"))?),
                )
            }
            _ => return Err(refuse("write a list as 1,2,5 and a range as FROM:TO:COUNT")),
        };
        if values.iter().any(|value| value.trim().is_empty()) {
            return Err(refuse("a value is missing"));
        }
        let texts = values.into_iter().map(|value| (value.trim().to_owned(), String::new())).collect();
        Ok(Typed { name: name.into(), axis, texts, range_count })
    }

    fn length(&self) -> u64 {
        self.range_count.unwrap_or(self.texts.len() as u64)
    }

    fn values(&self, ty: Scalar, unit: Option<&Unit>, warnings: &mut Vec<String>) -> Outcome<Values> {
        let refuse =
            |place: &str, reason: &str| Refusal::Request(format!("cannot vary `{}`{place}: {reason}", self.name));
        let read =
            |(text, place): &(String, String)| read_value(text, ty, unit).map_err(|reason| refuse(place, &reason));
        let list = self.texts.iter().map(read).collect::<Outcome<Vec<f64>>>()?;
        warnings.extend(self.warning_of_bare_value(&list, ty, unit));
        let Some(count) = self.range_count else { return Ok(Values::List(list)) };
        let step = (list[1] - list[0]) / (count - 1).max(1) as f64;
        if ty != Scalar::Real && step.fract() != 0.0 {
            return Err(refuse("", &format!("it takes whole numbers, and the range goes in steps of {step}")));
        }
        Ok(Values::Range { from: list[0], to: list[1] })
    }

    /// In `18,20,22degC` the unit is that of the last value alone. In `0:1h:5` that makes no difference.
    fn warning_of_bare_value(&self, values: &[f64], ty: Scalar, unit: Option<&Unit>) -> Option<String> {
        let unit_of = |text: &str| Some(parse_quantity(text).ok()?.1?.to_string());
        let written: BTreeSet<String> = self.texts.iter().filter_map(|(text, _)| unit_of(text)).collect();
        for ((text, place), &value) in self.texts.iter().zip(values).filter(|((text, _), _)| unit_of(text).is_none()) {
            let differs =
                |other: &&String| read_value(&format!("{text} {other}"), ty, unit).is_ok_and(|meant| meant != value);
            if let Some(other) = written.iter().find(differs) {
                let taken = unit.map_or("a plain number".into(), |unit| format!("{text} {unit}"));
                return Some(format!(
                    "`{}` is varied to `{text}`{place}, which is {taken} and not {text} {other}; give each value its unit",
                    self.name
                ));
            }
        }
        None
    }
}

impl Combinations {
    /// `kinds` has the type and the unit of each name.
    pub fn new(
        typed: &[Typed],
        kinds: &[(Scalar, Option<&Unit>)],
        labels: Vec<(String, Vec<String>)>,
        warnings: &mut Vec<String>,
    ) -> Outcome<Combinations> {
        let (mut varied, mut count, mut stride, mut axis) = (Vec::new(), 1_u64, 1, None);
        for (typed, &(ty, unit)) in typed.iter().zip(kinds).rev() {
            if axis.replace(typed.axis) != Some(typed.axis) {
                stride = count;
                count = count
                    .checked_mul(typed.length())
                    .ok_or_else(|| Refusal::Request("there are too many combinations to count".into()))?;
            }
            varied.push(Varied {
                name: typed.name.clone(),
                values: typed.values(ty, unit, warnings)?,
                length: typed.length(),
                stride,
            });
        }
        varied.reverse();
        Ok(Combinations { varied, count, labels })
    }

    pub fn values(&self, run: u64) -> impl Iterator<Item = f64> {
        self.varied.iter().map(move |varied| varied.value(run))
    }

    /// The cases change slowest.
    pub fn labels_of(&self, run: u64) -> impl Iterator<Item = &str> {
        self.labels.iter().map(move |(_, texts)| texts[(run / self.varied[0].stride) as usize].as_str())
    }

    /// In ascending order, the runs in which all but the `chosen` names' axes stand at their first value.
    pub fn runs_along(&self, chosen: &[usize]) -> impl Iterator<Item = u64> + use<> {
        let mut axes: Vec<(u64, u64)> =
            chosen.iter().map(|&at| (self.varied[at].stride, self.varied[at].length)).collect();
        axes.dedup();
        (0..axes.iter().map(|(_, length)| length).product::<u64>()).map(move |mut rest| {
            let mut run = 0;
            for &(stride, length) in axes.iter().rev() {
                (run, rest) = (run + rest % length * stride, rest / length);
            }
            run
        })
    }
}

impl Varied {
    pub fn value(&self, run: u64) -> f64 {
        let position = run / self.stride % self.length;
        match self.values {
            Values::List(ref values) => values[position as usize],
            Values::Range { from, .. } if position == 0 => from,
            Values::Range { to, .. } if position == self.length - 1 => to,
            Values::Range { from, to } => between(from, to, position as f64 / (self.length - 1) as f64),
        }
    }
}

/// A point of a range, as the short decimal that it misses only by rounding if there is one: 0.3 in `0:1:11`.
fn between(from: f64, to: f64, part: f64) -> f64 {
    let (value, error) = (from * (1.0 - part) + to * part, 4.0 * f64::EPSILON * from.abs().max(to.abs()));
    let short = if value.abs() <= error { 0.0 } else { Number::to_digits(value, 12).0 };
    if (short - value).abs() <= error { short } else { value }
}

/// The headings are matched against the model as it is before anything is varied.
pub(super) fn cases(
    (name, bytes): &(String, Vec<u8>),
    project: &Project,
    settings: &Settings,
    files: &dyn Files,
) -> Outcome<Cases> {
    let mut plain = settings.clone();
    plain.inputs.clear();
    let (checked, tree) = (cdl_check::check(project, &plain, files), &project.files()[0].tree);
    let statements = tree.system.iter().flat_map(|system| &system.body).chain(&tree.statements);
    let constants = statements.filter_map(|statement| match &statement.kind {
        StatementKind::Definition(own) if matches!(own.kind, DefinitionKind::Const(_)) => Some(own.name.text.as_str()),
        _ => None,
    });
    let constants = Vec::from_iter(BTreeSet::from_iter(constants));
    let mut cases = read_cases(bytes, checked.partial_model().map(|model| &**model), &constants)
        .map_err(|reason| Refusal::Request(format!("cannot read `{name}`: {reason}")))?;
    cases.warnings.iter_mut().for_each(|warning| *warning = format!("in `{name}`, {warning}"));
    Ok(cases)
}
