//! Tests each supplied inverse against its equation, at sample points inside the bounds.
//!
//! An inverse may have a partial domain, and many coefficients are positive without saying so. So a point counts against
//! an inverse only if the equation has a solution there, and negative values only if it fails with all of them.

use cdl_syntax::{Code, Diagnostic};
use fastrand::Rng;
use rustc_hash::FxHashMap;

use super::Report;
use crate::algebra::{Formula, Number};
use crate::model::{ClauseKind, Inverse, Model, Role, Scalar, Step, Term, VariableId};

/// Points with no sign turned, and again as many with one.
const SAMPLES: usize = 48;
/// Fewer failures than this may be rounding, in a formula that is ill conditioned at some point.
const FEWEST_FAILURES: usize = 4;
const TOLERANCE: f64 = 1e-6;
const BISECTIONS: usize = 64;

pub(super) fn check(model: &Model, diagnostics: &mut Vec<Diagnostic>) {
    let supplies = |inverses: &[Inverse]| inverses.iter().any(|inverse| inverse.formula.is_some());
    let mut waiting: Vec<bool> = model.shapes.iter().map(|shape| supplies(&shape.inverses)).collect();
    if !waiting.contains(&true) {
        return;
    }
    let (known, mut report) = (model.known_values(), Report::new(diagnostics));
    for &term in &model.equations {
        let Some(equation) = waiting[term.shape as usize].then(|| Equation::new(model, term, &known)).flatten() else {
            continue;
        };
        waiting[term.shape as usize] = false;
        for inverse in &model.shape(term).inverses {
            if let Some(failure) =
                inverse.formula.as_ref().and_then(|formula| equation.test(formula, inverse.argument as usize))
            {
                report.at(inverse.span, || equation.explain(inverse, &failure));
            }
        }
    }
}

/// An equation of one object, as a function of its arguments.
struct Equation<'m> {
    model: &'m Model,
    term: Term,
    arguments: Vec<Argument>,
    position_of: FxHashMap<VariableId, usize>,
}

struct Argument {
    variable: VariableId,
    lowest: f64,
    highest: f64,
    /// A value that the model suggests; NaN if there is none.
    typical: f64,
}

/// A point at which the equation has the solution `root`, and the inverse gives something else.
struct Failure {
    point: Vec<f64>,
    given: f64,
    root: f64,
}

#[derive(Default)]
struct Tally {
    passed: usize,
    wrong: Vec<Failure>,
    undefined: Vec<Failure>,
}

impl<'m> Equation<'m> {
    /// `None` if the object links two of the arguments, so that they cannot be varied apart.
    fn new(model: &'m Model, term: Term, known: &[f64]) -> Option<Self> {
        let row = model.row(term);
        let position_of: FxHashMap<VariableId, usize> = row.iter().copied().zip(0..).collect();
        let argument = |&variable: &VariableId| {
            let is_known = |read| model.is_fixed(read);
            let values = |kind| {
                let terms = model.clauses(variable, kind).filter(|&term| model.reads(term).all(is_known));
                terms.map(|term| model.evaluate(term, |read| known[read as usize]))
            };
            let hints = [ClauseKind::Guess, ClauseKind::Init, ClauseKind::Nominal].into_iter().flat_map(values);
            let mut hints = is_known(variable).then(|| known[variable as usize]).into_iter().chain(hints);
            Argument {
                variable,
                lowest: values(ClauseKind::Min).fold(f64::NEG_INFINITY, f64::max),
                highest: values(ClauseKind::Max).fold(f64::INFINITY, f64::min),
                typical: hints.find(|value| value.is_normal()).unwrap_or(f64::NAN),
            }
        };
        (position_of.len() == row.len()).then(|| Equation {
            model,
            term,
            arguments: row.iter().map(argument).collect(),
            position_of,
        })
    }

    fn test(&self, inverse: &Formula, target: usize) -> Option<Failure> {
        let mut random = Rng::with_seed(0);
        let may_turn = |&position: &usize| {
            let Argument { variable, lowest, .. } = self.arguments[position];
            position != target && lowest < 0.0 && self.model.variable(variable).ty == Scalar::Real
        };
        let turnable: Vec<usize> = (0..self.arguments.len()).filter(may_turn).collect();
        let (mut plain, mut turned) = (Tally::default(), Tally::default());
        for _ in 0..SAMPLES {
            self.try_point(inverse, target, self.sample(&mut random, None), &mut plain);
        }
        for &position in turnable.iter().cycle().take(SAMPLES) {
            self.try_point(inverse, target, self.sample(&mut random, Some(position)), &mut turned);
        }
        let failures = match (plain, turned) {
            (plain, _) if plain.wrong.len() >= FEWEST_FAILURES.max(plain.passed / 4) => plain.wrong,
            (_, turned) if turned.passed == 0 && turned.wrong.len() >= FEWEST_FAILURES => turned.wrong,
            (plain, turned) if plain.passed + turned.passed == 0 && plain.undefined.len() >= SAMPLES / 2 => {
                plain.undefined
            }
            _ => Vec::new(),
        };
        failures.into_iter().next()
    }

    /// Round numbers of moderate size, so that a message can quote them.
    fn sample(&self, random: &mut Rng, turned: Option<usize>) -> Vec<f64> {
        let (decades, is_typical) = (if random.bool() { 1.0 } else { 3.0 }, random.bool());
        let value = |(position, argument): (usize, &Argument)| {
            let (own, share) = (self.model.variable(argument.variable), random.f64());
            let size = match (own.role, own.ty) {
                (Role::Constant(value), _) => return value,
                (_, Scalar::Bool) => return share.round(),
                _ if is_typical && argument.typical.is_finite() => argument.typical * (0.5 + share),
                _ => {
                    10_f64.powf((decades + 1.0) * share - 1.0).copysign(if argument.typical < 0.0 { -1.0 } else { 1.0 })
                }
            };
            let value = argument.within_bounds(if turned == Some(position) { -size } else { size }, share);
            let short = if own.ty == Scalar::Int { value.ceil() } else { Number::to_digits(value, 2).0 };
            if argument.allows(short) { short } else { value }
        };
        self.arguments.iter().enumerate().map(value).collect()
    }

    fn try_point(&self, inverse: &Formula, target: usize, point: Vec<f64>, tally: &mut Tally) {
        let given = inverse.value(|argument| point[argument as usize], &self.model.tables);
        if self.arguments[target].allows(given) && self.holds(&point, target, given) {
            tally.passed += 1;
        } else if let Some(root) = self.find_root(&point, target) {
            if given.is_finite() { &mut tally.wrong } else { &mut tally.undefined }.push(Failure {
                point,
                given,
                root,
            });
        }
    }

    fn holds(&self, point: &[f64], target: usize, value: f64) -> bool {
        let residual = |value| self.residual(point, target, value);
        let (difference, size) = residual(value);
        let brackets = residual(value * (1.0 - TOLERANCE)).0 * residual(value * (1.0 + TOLERANCE)).0 <= 0.0;
        difference.is_finite() && (difference.abs() <= TOLERANCE * size || brackets)
    }

    /// The difference of the sides with `value` for the target, and the larger side.
    fn residual(&self, point: &[f64], target: usize, value: f64) -> (f64, f64) {
        let (model, mut point) = (self.model, point.to_vec());
        point[target] = value;
        let sides = |term: Term, point: &[f64]| {
            let (formula, row) = (&model.shape(term).formula, model.row(term));
            let values = formula.values(|argument| point[self.position_of[&row[argument as usize]]], &model.tables);
            [formula.roots()[0], formula.result()].map(|root| values[root as usize])
        };
        for (position, argument) in self.arguments.iter().enumerate() {
            if let Role::Condition(number) = model.variable(argument.variable).role {
                let condition = model.conditions[number as usize];
                point[position] = match (condition.step, sides(condition.operand, &point)) {
                    (Step::Compare(comparison), [a, b]) => comparison.apply(a, b),
                    (Step::Function(function), [a, _]) => function.apply(a),
                    (Step::Segment | Step::Row(_), _) => f64::NAN,
                };
            }
        }
        let [left, right] = sides(self.term, &point);
        (left - right, left.abs().max(right.abs()))
    }

    /// A solution inside the bounds, by bisection between the points of a wide grid.
    fn find_root(&self, point: &[f64], target: usize) -> Option<f64> {
        let (argument, residual) = (&self.arguments[target], |value| self.residual(point, target, value).0);
        let sizes = (-18..=36).map(|step| 10_f64.powf(f64::from(step) / 3.0));
        let mut grid: Vec<f64> =
            sizes.flat_map(|size| [size, -size]).chain([argument.lowest, argument.highest]).collect();
        grid.retain(|&value| argument.allows(value));
        grid.sort_by(|a, b| b.total_cmp(a));
        let residuals: Vec<f64> = grid.iter().map(|&value| residual(value)).collect();
        (1..grid.len()).filter(|&end| residuals[end - 1] * residuals[end] < 0.0).find_map(|end| {
            let halve = |(same, other): (f64, f64), _| {
                let middle = same.midpoint(other);
                if residual(middle) * residuals[end] > 0.0 { (middle, other) } else { (same, middle) }
            };
            let (root, _) = (0..BISECTIONS).fold((grid[end], grid[end - 1]), halve);
            // A pole or a jump changes the sign too.
            (residual(root).abs() <= TOLERANCE * residuals[end - 1].abs().min(residuals[end].abs())).then_some(root)
        })
    }

    fn explain(&self, inverse: &Inverse, failure: &Failure) -> Diagnostic {
        let (model, target) = (self.model, inverse.argument as usize);
        let is_shown = |&position: &usize| {
            let role = model.variable(self.arguments[position].variable).role;
            position != target && !matches!(role, Role::Constant(_) | Role::Condition(_))
        };
        let shown = (0..self.arguments.len()).filter(is_shown);
        let values: Vec<String> =
            shown.map(|at| format!("{} = {}", self.own_name(at), Number(failure.point[at]))).collect();
        let name = self.own_name(target);
        let given =
            if failure.given.is_finite() { Number::to_digits(failure.given, 7).to_string() } else { "no value".into() };
        let at = if values.is_empty() { String::new() } else { format!("at {}, ", values.join(", ")) };
        Diagnostic::error(
            Code::WrongInverse,
            inverse.span,
            format!("the inverse for `{name}` does not solve its equation"),
        )
        .label(format!("{at}this gives {given}"))
        .related(
            model.shape(self.term).span,
            format!("but this holds for {name} = {}", Number::to_digits(failure.root, 7)),
        )
        .help("correct it, or leave it out to have it derived")
        .help("if it is meant for some values only, say which with `min` and `max`")
    }

    /// An argument's name within the class.
    fn own_name(&self, position: usize) -> String {
        let (variable, prefix) = (self.arguments[position].variable, self.model.object_name(self.term.object) + ".");
        let mut paths = self.model.slots_of(variable).map(|slot| self.model.path(slot).text);
        paths.find_map(|path| path.strip_prefix(&prefix).map(String::from)).unwrap_or_else(|| self.model.name(variable))
    }
}

impl Argument {
    fn allows(&self, value: f64) -> bool {
        value.is_finite() && (self.lowest..=self.highest).contains(&value)
    }

    /// `value` if it is allowed, else a value that is, chosen by a `share` between 0 and 1.
    fn within_bounds(&self, value: f64, share: f64) -> f64 {
        match (self.lowest.is_finite(), self.highest.is_finite()) {
            _ if self.allows(value) => value,
            (true, true) => self.lowest + share * (self.highest - self.lowest),
            (true, false) => self.lowest + value.abs(),
            (false, _) => self.highest - value.abs(),
        }
    }
}
