//! States that the error of a step has taken beyond a bound, where the equations have no value: `sqrt(level)`.

use super::Evaluator;
use crate::compile::{Mask, demand, source};

impl Evaluator {
    /// Evaluates with such states on their bounds, and says whether that serves. It does not if a rate points outwards
    /// there, for then the model itself leaves them.
    pub(super) fn solve_at_bounds(&mut self, demands: Mask) -> bool {
        let (compiled, start) = (self.compiled.clone(), self.start.clone());
        let stray = |&state: &u32| {
            let value = self.memory[compiled.slot(state)];
            let inside = value.max(start.lower[state as usize]).min(start.upper[state as usize]);
            (inside != value && !value.is_nan()).then_some((state, value, inside))
        };
        let strays = Vec::from_iter(compiled.plan.states.iter().filter_map(stray));
        if strays.is_empty() {
            return false;
        }
        strays.iter().for_each(|&(state, _, inside)| self.memory[compiled.slot(state)] = inside);
        self.make_stale(source::STATES);
        let stays = |evaluator: &Evaluator, &(state, value, inside): &(u32, f64, f64)| {
            let rate = compiled.plan.system.derivative(state).and_then(|rate| evaluator.read(rate));
            rate.is_some_and(|rate| rate * (inside - value).signum() >= 0.0)
        };
        if self.run(demands | demand::RATES, true).is_ok() && strays.iter().all(|own| stays(self, own)) {
            return true;
        }
        strays.iter().for_each(|&(state, value, _)| self.memory[compiled.slot(state)] = value);
        self.make_stale(source::STATES);
        // The fault is explained from the values.
        self.run(demands, true).is_ok()
    }
}
