//! First values, bounds and scales, gathered from all the names of each variable.

use super::{Status, System};
use crate::algebra::{Lookup, Lookups, Node};
use crate::model::{ClauseKind, Condition, Model, Role, Step, Term, VariableId};

/// One entry for each variable of a [`System`]. An alias has nothing of its own here.
#[derive(Clone, Debug, Default)]
pub struct Start {
    /// What is known, and for the rest its `init`, its `guess`, or a point inside its bounds.
    pub values: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// A typical size, and how that is known.
    pub nominal: Vec<f64>,
    pub scaling: Vec<Scaling>,
    /// Whether the modeller gave its value.
    pub guessed: Vec<bool>,
}

/// Where the scale of a variable comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scaling {
    /// From its bounds, or else from nothing at all. The first size that it takes is a better one.
    Assumed,
    /// From its first value, or from sizes that it has had.
    Typical,
    /// From a `nominal`.
    Written,
}

/// Of several first values the least holds.
type Precedence = (u8, u32);

impl Start {
    /// `known` holds the values that clauses may read.
    pub fn new(model: &Model, system: &System, known: &[f64]) -> Start {
        let count = system.status.len();
        let mut values = known.to_vec();
        values.resize(count, 0.0);
        let (lower, upper) = (vec![f64::NEG_INFINITY; count], vec![f64::INFINITY; count]);
        let (nominal, scaling) = (vec![1.0; count], vec![Scaling::Assumed; count]);
        let mut start = Start { values, lower, upper, nominal, scaling, guessed: vec![false; count] };
        let (mut sources, mut scaled) = (vec![(u8::MAX, 0); count], vec![u32::MAX; count]);
        for clause in model.clauses.iter().filter(|clause| system.holds(model, clause.term)) {
            let (variable, negated) = system.resolve(model.target(clause.term));
            let at = variable as usize;
            if system.status[at] != Status::Unknown || matches!(clause.kind, ClauseKind::Predict | ClauseKind::Next) {
                continue;
            }
            let written = model.evaluate(clause.term, |read| known[read as usize]);
            let value = if negated { -written } else { written };
            match (clause.kind, negated) {
                (ClauseKind::Min, false) | (ClauseKind::Max, true) => start.lower[at] = start.lower[at].max(value),
                (ClauseKind::Max, false) | (ClauseKind::Min, true) => start.upper[at] = start.upper[at].min(value),
                (ClauseKind::Nominal, _) if value.is_normal() && model.depth(clause.term) < scaled[at] => {
                    (start.nominal[at], scaled[at]) = (value.abs(), model.depth(clause.term));
                    start.scaling[at] = Scaling::Written;
                }
                (kind @ (ClauseKind::Init | ClauseKind::Guess), _) => {
                    let source = precedence(model, kind, clause.term);
                    if source < sources[at] && (value.is_finite() || kind == ClauseKind::Init) {
                        (start.values[at], sources[at], start.guessed[at]) = (value, source, true);
                    }
                }
                _ => {}
            }
        }
        for variable in system.variables().filter(|&variable| system.status[variable as usize] == Status::Unknown) {
            let at = variable as usize;
            let base = system.undifferentiated(variable) as usize;
            let range = start.upper[at] - start.lower[at];
            (start.nominal[at], start.scaling[at]) = match start.values[at].abs() {
                _ if start.scaling[base] == Scaling::Written => (start.nominal[base], Scaling::Written),
                size if start.guessed[at] && size.is_normal() => (size, Scaling::Typical),
                // Bounds tell how small a variable is, but are often far wider than anything that it comes to.
                _ if range.is_normal() => (range.abs().min(1.0), Scaling::Assumed),
                _ => (1.0, Scaling::Assumed),
            };
            if !start.guessed[at] {
                start.values[at] =
                    if system.derivative(variable).is_some() { 0.0 } else { start.inside_bounds(variable) };
            }
        }
        start
    }

    /// The guess for a variable that has none: zero if that lies inside its bounds, else its scale away from one of them.
    pub fn inside_bounds(&self, variable: VariableId) -> f64 {
        let (lower, upper) = (self.lower[variable as usize], self.upper[variable as usize]);
        let inset = self.nominal[variable as usize].min((upper - lower) / 2.0);
        match (lower >= 0.0, upper <= 0.0) {
            (true, _) => lower + inset,
            (_, true) => upper - inset,
            _ => 0.0,
        }
    }

    /// Zero for a variable that has none.
    pub fn written_nominal(&self, variable: VariableId) -> f64 {
        if self.scaling[variable as usize] == Scaling::Written { self.nominal[variable as usize] } else { 0.0 }
    }
}

/// The `init` of a state comes before one that is only a guess for its alias, and that before any `guess`.
fn precedence(model: &Model, kind: ClauseKind, term: Term) -> Precedence {
    let is_state = model.variable(model.target(term)).derivative.is_some();
    (if kind == ClauseKind::Guess { 2 } else { u8::from(!is_state) }, model.depth(term))
}

impl System {
    /// For each variable that has one, the `init` that holds.
    pub fn inits(&self, model: &Model) -> rustc_hash::FxHashMap<VariableId, Term> {
        let mut inits = rustc_hash::FxHashMap::<VariableId, Term>::default();
        inits.reserve(model.clauses.iter().filter(|clause| clause.kind == ClauseKind::Init).count());
        for clause in model.clauses.iter().filter(|c| c.kind == ClauseKind::Init && self.holds(model, c.term)) {
            let best = inits.entry(self.resolve(model.target(clause.term)).0).or_insert(clause.term);
            if precedence(model, clause.kind, clause.term) < precedence(model, clause.kind, *best) {
                *best = clause.term;
            }
        }
        inits
    }
}

/// The case of each switch, as far as first guesses and explicit equations tell.
pub fn likely_mode(model: &Model, known: &[f64]) -> Vec<u32> {
    /// How long a chain of explicit equations is followed.
    const PASSES: usize = 4;
    if model.switches.is_empty() {
        return Vec::new();
    }
    let mut values = known.to_vec();
    for clause in
        model.clauses.iter().rev().filter(|clause| matches!(clause.kind, ClauseKind::Init | ClauseKind::Guess))
    {
        let variable = model.target(clause.term);
        if model.variable(variable).role != Role::Input {
            values[variable as usize] = model.evaluate(clause.term, |read| values[read as usize]);
        }
    }
    for _ in 0..PASSES {
        for &term in model.equations.iter().filter(|&&term| model.case(term) == crate::model::ALWAYS) {
            let formula = &model.shape(term).formula;
            let Node::Argument(alone) = formula.node(formula.roots()[0]) else { continue };
            let id = model.row(term)[alone as usize];
            let (variable, value) = (model.variable(id), model.evaluate(term, |read| values[read as usize]));
            if matches!(variable.role, Role::Signal | Role::Unknown)
                && variable.derivative.is_none()
                && value.is_finite()
            {
                values[id as usize] = value;
            }
        }
        for condition in &model.conditions {
            values[condition.variable as usize] = condition_value(model, condition, &values);
        }
    }
    let holds = |&term: &Term| model.evaluate(term, |read| values[read as usize]) == 1.0;
    model
        .switches
        .iter()
        .map(|switch| switch.conditions.iter().position(holds).unwrap_or(switch.conditions.len()) as u32)
        .collect()
}

fn condition_value(model: &Model, condition: &Condition, values: &[f64]) -> f64 {
    let (formula, row) = (&model.shape(condition.operand).formula, model.row(condition.operand));
    let nodes = formula.values(|argument| values[row[argument as usize] as usize], &model.tables);
    let (first, last) = (nodes[formula.roots()[0] as usize], nodes[formula.result() as usize]);
    match condition.step {
        Step::Compare(comparison) => comparison.apply(first, last),
        Step::Function(function) => function.apply(last),
        Step::Row(table) => model.tables[table as usize].count_at(last),
        Step::Segment => model.tables.look_up(Lookup::Segment, first as usize, last, 0.0),
    }
}
