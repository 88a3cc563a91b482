//! Warns, once, of a value that leaves its `min` or `max`.

use cdl_check::algebra::Number;
use cdl_check::model::{ClauseKind, Term};
use cdl_syntax::{Code, Diagnostic};

use super::Simulation;
use crate::compile::FIRST_STATE;
use crate::machine::Machine;

/// A value this many tolerances outside is still put down to the error of the run.
const LEEWAY: f64 = 10.0;

#[derive(Default)]
pub(super) struct Bounds {
    /// Those of the states, with their positions among them, are looked at after every step; all, in every row.
    of_states: Vec<(usize, Bound)>,
    all: Vec<Bound>,
}

#[derive(Clone, Copy)]
struct Bound {
    term: Term,
    is_lower: bool,
    limit: f64,
    nominal: f64,
}

impl Bounds {
    pub fn new(machine: &Machine) -> Bounds {
        let (model, plan, mut bounds) = (machine.model(), &machine.compiled.plan, Bounds::default());
        for clause in model.clauses.iter().filter(|clause| matches!(clause.kind, ClauseKind::Min | ClauseKind::Max)) {
            if plan.system.holds(model, clause.term) {
                let root = plan.system.resolve(model.target(clause.term)).0;
                let limit = model.evaluate(clause.term, |read| machine.read(read).unwrap_or(f64::NAN));
                let nominal = machine.start.nominal[root as usize];
                let bound = Bound { term: clause.term, is_lower: clause.kind == ClauseKind::Min, limit, nominal };
                bounds.of_states.extend(plan.states.binary_search(&root).map(|position| (position, bound)));
                bounds.all.push(bound);
            }
        }
        bounds
    }
}

impl Simulation {
    /// Looks at the states where the integrator's step ends, or else at all values, which must be up to date.
    pub(super) fn check_bounds(&mut self, after_step: bool) {
        let (outlook, plans) = (self.outlook.clone(), self.plans.clone());
        let model = &plans.model;
        if !after_step {
            return outlook
                .bounds
                .all
                .iter()
                .for_each(|bound| self.check_bound(bound, self.read(model.target(bound.term))));
        }
        if !outlook.bounds.of_states.is_empty() {
            self.place();
        }
        for (position, bound) in &outlook.bounds.of_states {
            let value = self.machine.memory[FIRST_STATE + position];
            self.check_bound(
                bound,
                if self.plan().system.resolve(model.target(bound.term)).1 { -value } else { value },
            );
        }
    }

    fn check_bound(&mut self, bound: &Bound, value: f64) {
        let excess = if bound.is_lower { bound.limit - value } else { value - bound.limit };
        if excess > LEEWAY * self.state.run.tolerance * (bound.limit.abs() + bound.nominal)
            && !self.state.warned.contains(&bound.term.shape)
        {
            self.state.warned.push(bound.term.shape);
            let (model, side) = (self.model(), if bound.is_lower { "below its `min`" } else { "above its `max`" });
            let name = model.name(model.target(bound.term));
            let message = format!("`{name}` is {}, {side} of {}", Number::rounded(value), Number::rounded(bound.limit));
            self.warnings.push(self.timed(Diagnostic::warning(
                Code::OutOfBounds,
                model.shape(bound.term).span,
                message,
            )));
        }
    }
}
