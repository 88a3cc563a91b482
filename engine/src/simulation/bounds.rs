//! Warns, once, of a value that leaves its `min` or `max`.

use cdl_check::algebra::Number;
use cdl_check::model::{ClauseKind, Term};
use cdl_syntax::{Code, Diagnostic};

use super::Simulation;
use crate::machine::Machine;

/// A value this many tolerances outside is still put down to the error of the run.
const LEEWAY: f64 = 10.0;

#[derive(Default)]
pub(super) struct Bounds {
    /// Those of the states are looked at after every step, all that move in every row, and the rest once.
    of_states: Vec<Bound>,
    moving: Vec<Bound>,
    fixed: Vec<Bound>,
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
                bounds.of_states.extend(plan.is_state(root).then_some(bound));
                let is_fixed = machine.compiled.sources[root as usize] == 0;
                if is_fixed { &mut bounds.fixed } else { &mut bounds.moving }.push(bound);
            }
        }
        bounds
    }
}

impl Simulation {
    /// Looks at the states where the integrator's step ends, or else at all values, which must be up to date.
    pub(super) fn check_bounds(&mut self, after_step: bool) {
        let outlook = self.outlook.clone();
        let Bounds { of_states, moving, fixed } = &outlook.bounds;
        if after_step && !of_states.is_empty() {
            self.place();
        }
        let is_new = !after_step && !std::mem::replace(&mut self.scratch.has_checked_fixed_bounds, true);
        let bounds = if after_step { of_states } else { moving }.iter().chain(if is_new { &fixed[..] } else { &[] });
        bounds.for_each(|bound| self.check_bound(bound));
    }

    fn check_bound(&mut self, bound: &Bound) {
        let value = self.read(self.model().target(bound.term));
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
