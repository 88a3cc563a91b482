//! What outlasts the integrator, which is made anew with each plan: the sizes that states have had, and counts of work.

use std::collections::BTreeMap;

use cdl_check::model::VariableId;
use serde::{Deserialize, Serialize};

use crate::Run;
use crate::evaluator::Evaluator;
use crate::integrate::{Counts, Integrator, Size};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Lineage {
    generation: u64,
    /// The states of the present integrator, each with the model's variable that it is, or is a derivative of.
    states: Vec<(VariableId, VariableId)>,
    sizes: BTreeMap<VariableId, Size>,
    /// Of the integrators before the present one.
    work: Work,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Work {
    pub counts: Counts,
    /// In how many steps each state had the largest error.
    pub limiting: BTreeMap<VariableId, u64>,
}

impl Lineage {
    /// An integrator for the evaluator's states, which goes on from what the `last` has seen.
    pub fn next_integrator(&mut self, evaluator: &Evaluator, run: &Run, last: Option<&Integrator>) -> Integrator {
        let plan = &evaluator.compiled.plan;
        if let Some(last) = last {
            // The derivatives that reducing the index adds have other numbers in each mode.
            let is_lasting = |&(state, _): &(VariableId, Size)| (state as usize) < evaluator.model().variables.len();
            let seen = self.states.iter().map(|&(state, _)| state).zip(last.sizes().iter().copied());
            self.sizes.extend(seen.filter(is_lasting));
            (self.work, self.generation) = (self.work(last), self.generation + 1);
        }
        self.states = plan.states.iter().map(|&state| (state, plan.system.undifferentiated(state))).collect();
        let nominals = plan.states.iter().map(|&state| evaluator.start.written_nominal(state)).collect();
        let mut integrator = Integrator::new(run.method, run.tolerance, nominals, run.from, run.step);
        integrator.expect_end(run.to);
        let has_step_feedbacks = evaluator.compiled.probes.feedbacks.last().is_some_and(|own| !own.is_empty());
        if evaluator.compiled.delays.list.is_empty() && !has_step_feedbacks {
            integrator.allow_rosenbrock();
        }
        for (size, state) in integrator.sizes_mut().iter_mut().zip(&plan.states) {
            *size = self.sizes.get(state).copied().unwrap_or(*size);
        }
        integrator
    }

    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// The largest size that a variable has had as a state of an earlier plan.
    pub fn peak_of(&self, variable: VariableId) -> f64 {
        self.sizes.get(&variable).map_or(0.0, Size::peak)
    }

    /// Of all the integrators, up to the `present` one.
    pub fn work(&self, present: &Integrator) -> Work {
        let (mut work, own) = (self.work.clone(), present.counts());
        work.counts.steps += own.steps;
        work.counts.rejected += own.rejected;
        work.counts.jacobians += own.jacobians;
        work.counts.factorizations += own.factorizations;
        for (&(_, named), &count) in self.states.iter().zip(present.limiting_states()).filter(|(_, count)| **count > 0)
        {
            *work.limiting.entry(named).or_default() += u64::from(count);
        }
        work
    }

    pub fn take_over(&mut self, work: Work) {
        self.work = work;
    }
}
