//! Keeps the errors of a run from taking a state beyond its `min` or `max`, and warns, once, of a value that does leave.

use cdl_check::algebra::Number;
use cdl_check::model::{ClauseKind, Term};
use cdl_check::plan::Status;
use cdl_syntax::{Code, Diagnostic};
use serde::{Deserialize, Serialize};

use super::{Error, Present};
use crate::blame;
use crate::evaluator::Evaluator;

/// A value this many tolerances outside is still put down to the error of the run.
const LEEWAY: f64 = 10.0;

#[derive(Default)]
pub(crate) struct Bounds {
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
    /// Where the value lies, and its sign there, unless it is known to be zero.
    place: Option<(usize, f64)>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct BoundWarnings {
    /// The bounds that have been warned of, by the shapes of their clauses.
    warned: Vec<u32>,
    /// The revision in which the values that do not move were last looked at.
    #[serde(skip)]
    checked: Option<u64>,
}

impl Bounds {
    pub fn new(evaluator: &Evaluator) -> Bounds {
        let (model, plan, mut bounds) = (evaluator.model(), &evaluator.compiled.plan, Bounds::default());
        for clause in model.clauses.iter().filter(|clause| matches!(clause.kind, ClauseKind::Min | ClauseKind::Max)) {
            if plan.system.holds(model, clause.term) {
                let (root, negated) = plan.system.resolve(model.target(clause.term));
                let has_slot = matches!(plan.system.status[root as usize], Status::Known | Status::Unknown);
                let place = has_slot.then(|| (evaluator.compiled.slot(root), if negated { -1.0 } else { 1.0 }));
                let limit = model.evaluate(clause.term, |read| evaluator.read(read).unwrap_or(f64::NAN));
                let bound = Bound { term: clause.term, is_lower: clause.kind == ClauseKind::Min, limit, place };
                bounds.of_states.extend(plan.is_state(root).then_some(bound));
                let is_fixed = evaluator.compiled.sources[root as usize] == 0;
                if is_fixed { &mut bounds.fixed } else { &mut bounds.moving }.push(bound);
            }
        }
        bounds
    }
}

impl Bound {
    fn is_surely_kept(&self, memory: &[f64]) -> bool {
        self.place.is_some_and(|(slot, sign)| self.excess(sign * memory[slot]) <= 0.0)
    }

    fn excess(&self, value: f64) -> f64 {
        if self.is_lower { self.limit - value } else { value - self.limit }
    }
}

/// Puts a state back on a bound that only the error of a step has taken it beyond: one at which its rate does not
/// point outwards. Out there the equations may well be unstable, as those of reactions are (Shampine, Thompson,
/// Kierzenka and Byrne, *Non-Negative Solutions of ODEs*, 2005).
pub(super) fn keep_states_within(present: &mut Present) -> Result<(), Error> {
    let (outlook, tolerance) = (present.outlook().clone(), present.run.tolerance);
    if outlook.bounds.of_states.is_empty() || present.run.method.is_fixed_step() {
        return Ok(());
    }
    present.place();
    let mut strays = Vec::new();
    for bound in outlook.bounds.of_states.iter().filter(|bound| !bound.is_surely_kept(&present.evaluator.memory)) {
        let variable = present.model().target(bound.term);
        let excess = bound.excess(present.read(variable));
        if excess > 0.0
            && let (root, negated) = present.plan().system.resolve(variable)
            && let Ok(position) = present.plan().states.binary_search(&root)
            && excess <= LEEWAY * tolerance * present.scale_of_state(position)
        {
            let sign = if negated { -1.0 } else { 1.0 };
            strays.push((position, sign * bound.limit, if bound.is_lower { sign } else { -sign }));
        }
    }
    if strays.is_empty() {
        return Ok(());
    }
    let (time, mut states) = (present.evaluator.time(), present.evaluator.states().to_vec());
    let (mut at_bounds, mut rates) = (states.clone(), vec![0.0; states.len()]);
    strays.iter().for_each(|&(position, limit, _)| at_bounds[position] = limit);
    present.evaluator.move_to(time, &at_bounds);
    let has_rates = present.evaluator.rates(&mut rates).is_ok();
    strays.retain(|&(position, _, inwards)| has_rates && inwards * rates[position] >= 0.0);
    strays.iter().for_each(|&(position, limit, _)| states[position] = limit);
    present.put_states(&states);
    if strays.is_empty() { Ok(()) } else { present.restart_integrator(f64::INFINITY) }
}

impl BoundWarnings {
    /// Looks at the states, where a step ends.
    pub fn check_states(&mut self, present: &mut Present) {
        if !present.outlook().bounds.of_states.is_empty() {
            present.place();
            present.outlook().clone().bounds.of_states.iter().for_each(|bound| self.check(present, bound));
        }
    }

    /// Looks at all values, which must be up to date.
    pub fn check_all(&mut self, present: &mut Present) {
        let outlook = present.outlook().clone();
        let Bounds { moving, fixed, .. } = &outlook.bounds;
        let is_new = self.checked.replace(present.revision()) != Some(present.revision());
        moving.iter().chain(if is_new { &fixed[..] } else { &[] }).for_each(|bound| self.check(present, bound));
    }

    #[inline]
    fn check(&mut self, present: &mut Present, bound: &Bound) {
        if !bound.is_surely_kept(&present.evaluator.memory) {
            self.warn_if_left(present, bound);
        }
    }

    #[cold]
    fn warn_if_left(&mut self, present: &mut Present, bound: &Bound) {
        let value = present.read(present.model().target(bound.term));
        let excess = bound.excess(value);
        if excess > LEEWAY * present.run.tolerance * bound.limit.abs()
            && !self.warned.contains(&bound.term.shape)
            && excess
                > LEEWAY * present.uncertainty(present.model().target(bound.term), &mut present.errors_of_states())
        {
            self.warned.push(bound.term.shape);
            let (model, side) = (present.model(), if bound.is_lower { "below its `min`" } else { "above its `max`" });
            let name = model.name(model.target(bound.term));
            let message = format!("`{name}` is {}, {side} of {}", Number::rounded(value), Number::rounded(bound.limit));
            let warning = Diagnostic::warning(Code::OutOfBounds, model.shape(bound.term).span, message);
            present.warn(blame::bound(model, bound.term, warning));
        }
    }
}
