//! Finds the values with which a column of the last row is least or greatest, under conditions on others.

use cdl_check::algebra::Number;
use cdl_check::model::{Model, Scalar, TIME};
use cdl_check::{Query, Unit, parse_quantity, read_value};
use cdl_syntax::{Code, Diagnostic};

use super::condition::{Comparison, Condition};
use super::parameters::Parameter;
use super::subject::{Case, Subject, refusal_of_start, switches};
use super::trials::Trials;
use super::{Calibration, Effort, Found, Warnings};
use crate::study::Refusal;
use crate::study::search::Stop;
use crate::study::search::minimum::{Objective, Relation, Search};
use crate::{Error, Options, Schedule};

pub struct Goal {
    pub objective: String,
    pub is_maximum: bool,
    pub conditions: Vec<String>,
    /// With none, the model decides.
    pub search: Option<Search>,
}

pub struct Optimum {
    pub parameters: Vec<Found>,
    pub objective: f64,
    pub unit: Option<Unit>,
    pub conditions: Vec<Standing>,
    /// The one that found it.
    pub search: Search,
    pub effort: Effort,
}

/// A condition at the optimum. An array has one for each element.
pub struct Standing {
    pub text: String,
    /// As they are written, unless it is no comparison.
    pub sides: Option<[f64; 2]>,
    pub unit: Option<Unit>,
    /// Whether its sides meet, so that it holds the optimum back.
    pub is_active: bool,
}

/// The expressions that the runs report.
struct Columns<'c> {
    calibration: &'c Calibration<'c>,
    model: &'c Model,
    texts: Vec<String>,
    /// The scalars so far, and the time before them.
    count: usize,
}

struct Constraint {
    text: String,
    /// The smaller first.
    sides: [Side; 2],
    relation: Relation,
    is_reversed: bool,
    is_comparison: bool,
    unit: Option<Unit>,
}

#[derive(Clone, Copy)]
enum Side {
    Column(usize),
    Number(f64),
}

impl Calibration<'_> {
    pub fn optimize(&self, goal: &Goal, warnings: &mut Warnings) -> Result<Optimum, Refusal> {
        let model = self.checked(&self.settings, &mut Warnings::default())?;
        let mut parameters = Parameter::all(self, &model)?;
        let mut columns = Columns { calibration: self, model: &model, texts: Vec::new(), count: 1 };
        let unit = columns.add_objective(&goal.objective)?;
        let mut constraints = Vec::new();
        for condition in goal.conditions.iter().flat_map(|text| Condition::all(text)) {
            constraints.extend(columns.add_condition(&condition)?);
        }
        constraints.sort_by_key(|own| own.relation != Relation::Equal);
        if let Some(equality) =
            constraints.first().filter(|own| own.relation == Relation::Equal && goal.search == Some(Search::Direct))
        {
            let text = &equality.text;
            return Err(Refusal::Request(format!(
                "a direct search cannot follow `{text}`; give it room, or meet it by `--fix` and `--free`"
            )));
        }
        let mut settings = self.settings.clone();
        settings.report = columns.texts;
        let arrange = |_: &Model, options: &mut Options| {
            options.schedule = options.schedule.take().or(options.every.is_none().then_some(Schedule::Ends));
            Ok(())
        };
        let subject = Subject::new(self, (settings, Vec::new()), (&mut parameters, 0), arrange, warnings)?;
        let sign = if goal.is_maximum { -1.0 } else { 1.0 };
        let run = |values: &[f64]| {
            let (prepared, mut last) = (subject.prepared(values)?, Vec::new());
            let end = subject.run((&prepared, values), subject.options.clone(), Case::default(), &mut |row| {
                row.clone_into(&mut last)
            })?;
            if let Some((heading, _)) = end.headings().zip(last.iter().skip(1)).find(|(_, value)| !value.is_finite()) {
                return Err(Diagnostic::error(
                    Code::NoSolution,
                    model.span,
                    format!("`{heading}` has no value in the last row"),
                )
                .into());
            }
            let sides = constraints.iter().flat_map(|own| own.sides).map(|side| match side {
                Side::Column(column) => last[column],
                Side::Number(number) => number,
            });
            Ok::<_, Error>((Vec::from_iter(std::iter::once(sign * last[1]).chain(sides)), end))
        };
        let values = |values: &[f64], _| run(values).map(|(values, _)| values);
        let trials = Trials::new(self, &parameters, 1, &values);
        let (first, ranges) = (trials.first()?, trials.ranges());
        warnings.extend(subject.lasting_warnings());
        let relations: Vec<Relation> = constraints.iter().map(|own| own.relation).collect();
        let objective = Objective { function: &trials, ranges: &ranges, relations: &relations, noise: subject.noise() };
        let is_smooth = !switches(&model) && constraints.iter().all(|own| own.is_comparison);
        let minimum = objective.minimize(first, is_smooth, goal.search).map_err(|stop| match stop {
            Stop::Infeasible(broken) => infeasible(&broken, &constraints, &trials),
            other => trials.refusal(other, "the search", &format!("`{}`", goal.objective)),
        })?;
        if minimum.idle.len() == parameters.len()
            && minimum.point.iter().zip(&ranges).all(|(own, range)| *own == range.start)
        {
            return Err(trials.refusal(Stop::Flat, "the search", &format!("`{}`", goal.objective)));
        }
        warnings.extend(run(&minimum.point).map_err(refusal_of_start)?.1.take_warnings());
        let idle = minimum.idle.iter().map(|&at| parameters[at].label());
        warnings
            .sentences
            .extend(idle.map(|name| format!("`{name}` makes no difference here, so other values of it do as well")));
        if let Some(failure) = trials.last_failure().filter(|_| minimum.is_near_failure) {
            warnings
                .sentences
                .push(format!("the optimum lies beside values at which the run fails: {}", failure.message));
        }
        let found = |(parameter, &value): (&Parameter, &f64)| {
            let is_at = |bound: &f64| (value - bound).abs() <= 1e-9 * parameter.range.typical;
            parameter.found(value, [parameter.range.low, parameter.range.high].into_iter().find(is_at))
        };
        let sides = minimum.values[1..].as_chunks().0.iter().zip(&minimum.are_active);
        Ok(Optimum {
            parameters: parameters.iter().zip(&minimum.point).map(found).collect(),
            objective: sign * minimum.values[0] + 0.0,
            unit,
            conditions: constraints
                .iter()
                .zip(sides)
                .map(|(own, (&sides, &is_active))| own.standing(sides, is_active))
                .collect(),
            search: minimum.search,
            effort: trials.effort(),
        })
    }
}

impl Columns<'_> {
    /// Gives its unit.
    fn add_objective(&mut self, text: &str) -> Result<Option<Unit>, Refusal> {
        match &self.add(text)?.1.scalars[..] {
            [only] if only.ty != Scalar::Bool => Ok(only.unit.clone()),
            [_] => Err(Refusal::Request(format!("`{text}` is true or false, and an objective is a number"))),
            all => Err(Refusal::Request(format!(
                "`{text}` holds {} values, and an objective is one; `sum` adds them",
                all.len()
            ))),
        }
    }

    fn add_condition(&mut self, &Condition { text, ref comparison }: &Condition) -> Result<Vec<Constraint>, Refusal> {
        let refuse = |reason: String| Refusal::Request(format!("cannot make `{text}` hold: {reason}"));
        let Some(Comparison { sides, relation, is_reversed }) = *comparison else {
            let (first, query) = self.add(text)?;
            if query.scalars.iter().any(|own| own.ty != Scalar::Bool) {
                return Err(refuse(format!("it is no condition, as `{text} <= 1` would be")));
            }
            let of_scalar = |(own, column): (&cdl_check::QueryScalar, usize)| Constraint {
                text: own.heading.clone(),
                sides: [Side::Number(0.5), Side::Column(column)],
                relation: Relation::AtMost,
                is_reversed: false,
                is_comparison: false,
                unit: None,
            };
            return Ok(query.scalars.iter().zip(first..).map(of_scalar).collect());
        };
        if sides.contains(&"") {
            return Err(refuse("a side is missing".into()));
        }
        // A number may have a unit, as on the command line.
        let is_number =
            |side: &str| parse_quantity(side).is_ok() && self.query(side).map_or(true, |own| own.readings.is_empty());
        let (leading, other) = if is_number(sides[0]) { (1, 0) } else { (0, 1) };
        let has_number = is_number(sides[other]);
        let (first, query) = self.add(sides[leading])?;
        let second = if has_number { None } else { Some(self.add(sides[other])?) };
        let counts = [query.scalars.len(), second.as_ref().map_or(1, |(_, own)| own.scalars.len())];
        if counts[0] != counts[1] && !counts.contains(&1) {
            return Err(refuse(format!("its sides hold {} and {} values", counts[0], counts[1])));
        }
        let of_element = |element: usize| {
            let (own, count) = (&query.scalars[element % counts[0]], counts[0].max(counts[1]));
            let mut pair = [Side::Column(first + element % counts[0]); 2];
            pair[other] = match &second {
                Some((first, query)) => match (&own.unit, &query.scalars[element % counts[1]].unit) {
                    (Some(a), Some(b)) if !a.is_same_as(b) => {
                        return Err(refuse(format!("one side is in `{a}`, and the other in `{b}`")));
                    }
                    _ => Side::Column(first + element % counts[1]),
                },
                None => Side::Number(read_value(sides[other], Scalar::Real, own.unit.as_ref()).map_err(refuse)?),
            };
            let text = if count == 1 { text.into() } else { format!("{text}, element {}", element + 1) };
            let sides = if is_reversed { [pair[1], pair[0]] } else { pair };
            Ok(Constraint { text, sides, relation, is_reversed, is_comparison: true, unit: own.unit.clone() })
        };
        (0..if counts.contains(&0) { 0 } else { counts[0].max(counts[1]) }).map(of_element).collect()
    }

    /// Gives the place of its first scalar in a row, and its meaning.
    fn add(&mut self, text: &str) -> Result<(usize, Query), Refusal> {
        let (query, first) = (self.query(text)?, self.count);
        // In brackets it is never taken for a name, as `time` would be.
        self.texts.push(if self.model.find_scalar(text).is_ok_and(|own| own != TIME) || text.contains('(') {
            text.into()
        } else {
            format!("({text})")
        });
        self.count += query.scalars.len();
        Ok((first, query))
    }

    fn query(&self, text: &str) -> Result<Query, Refusal> {
        let Calibration { project, settings, files, .. } = self.calibration;
        Query::of_column(text, project, settings, *files, self.model).map_err(|refusal| {
            let fault = refusal.diagnostics.iter().find(|own| own.is_error());
            let help = fault.into_iter().flat_map(|fault| &fault.help).filter(|help| !help.starts_with("introduce it"));
            let reason = Vec::from_iter(fault.map(|fault| &fault.message).into_iter().chain(help).cloned()).join("; ");
            Refusal::Request(format!("cannot work out `{text}`: {reason}"))
        })
    }
}

impl Constraint {
    fn standing(&self, [smaller, larger]: [f64; 2], is_active: bool) -> Standing {
        let sides = self.is_comparison.then_some(if self.is_reversed { [larger, smaller] } else { [smaller, larger] });
        Standing { text: self.text.clone(), sides, unit: self.unit.clone(), is_active }
    }
}

fn infeasible(broken: &[(usize, [f64; 2])], constraints: &[Constraint], trials: &Trials) -> Refusal {
    let clause = |&(number, sides): &(usize, [f64; 2])| match constraints[number].standing(sides, false) {
        Standing { text, sides: Some([left, right]), .. } => {
            format!("`{text}` has {} against {}", Number::rounded(left), Number::rounded(right))
        }
        Standing { text, .. } => format!("`{text}` is false"),
    };
    let (nearest, clauses) = (trials.spelled_best(), Vec::from_iter(broken.iter().take(6).map(clause)).join(", and "));
    Refusal::NoResult(
        format!("no values were found that meet the conditions. The nearest are {nearest}, where {clauses}"),
        None,
    )
}
