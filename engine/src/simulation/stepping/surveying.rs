//! The survey of each step, for features of the model that could hide between the integrator's samples.

use cdl_check::model::Table;
use cdl_syntax::{Code, Diagnostic};
use serde::{Deserialize, Serialize};

use super::RightHandSide;
use crate::Error;
use crate::blame;
use crate::compile::demand;
use crate::evaluator::{Errors, Evaluator, Fault, History};
use crate::integrate::{Integrator, Trouble};
use crate::linear::scatter;
use crate::simulation::Present;
use crate::survey::{Curve, Feature, Path, Progress, Survey};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Surveyor {
    survey: Survey,
    #[serde(skip)]
    rates: Vec<f64>,
}

struct DenseOutput<'d> {
    evaluator: &'d mut Evaluator,
    integrator: &'d mut Integrator,
    rates: &'d mut Vec<f64>,
    /// A time at which the evaluator stands already, if it has not been moved since.
    standing_at: Option<f64>,
}

impl Surveyor {
    /// At an instant that is being left.
    pub fn restart(&mut self, present: &mut Present) -> Result<(), Error> {
        if !self.is_needed(present) {
            return Ok(());
        }
        present.place();
        let (compiled, now) = (present.evaluator.compiled.clone(), present.time());
        let Present { evaluator, integrator, .. } = present;
        let mut path = DenseOutput { evaluator, integrator, rates: &mut self.rates, standing_at: Some(now) };
        self.survey.restart(&mut path, &compiled.features.list, now).map_err(|_| Error::Interrupted)?;
        self.begin_step(present);
        Ok(())
    }

    /// Of the step that the integrator has just taken.
    pub fn begin_step(&mut self, present: &Present) {
        self.survey.begin_step(present.integrator.time());
    }

    /// Where the step has been found wrong, so that it stands only up to some time before.
    pub fn refuted_at(&self) -> Option<f64> {
        self.survey.refuted_at()
    }

    /// The same, if none of it stands.
    pub fn void_at(&self) -> Option<f64> {
        self.survey.refuted_at().filter(|_| self.survey.is_void())
    }

    /// Where the next piece of the step ends, up to `end`. If the integrator has just taken the step, its last
    /// evaluation is near enough to the end to serve as the sample there.
    pub fn piece(&mut self, present: &mut Present, end: f64, is_new: bool) -> Result<f64, Error> {
        if !self.is_needed(present) {
            return Ok(end);
        }
        let Present { evaluator, integrator, run, .. } = present;
        let compiled = evaluator.compiled.clone();
        let standing_at = Some(evaluator.time()).filter(|_| is_new && !compiled.plan.states.is_empty());
        let mut path = DenseOutput { evaluator, integrator, rates: &mut self.rates, standing_at };
        match self.survey.advance(&mut path, &compiled.features.list, end, run.tolerance) {
            Ok(Progress::Reached(time)) => Ok(time),
            Ok(Progress::Refuted) => Ok(self.survey.time()),
            Ok(Progress::Abandoned(feature)) => {
                warn_of_abandoned(present, feature);
                Ok(end)
            }
            Err(_) => Err(Error::Interrupted),
        }
    }

    fn is_needed(&self, present: &Present) -> bool {
        let compiled = &present.evaluator.compiled;
        let is_controlled = !present.run.method.is_fixed_step() && !compiled.plan.states.is_empty();
        let is_followed = !present.outlook().continuous.is_empty() || !present.model().delays.is_empty();
        let has_use = is_controlled || is_followed || compiled.features.has_row_loops;
        !compiled.features.list.is_empty() && has_use && !present.time_stands() && !self.survey.is_abandoned()
    }
}

fn warn_of_abandoned(present: &mut Present, feature: usize) {
    let (model, term) = (present.model(), present.evaluator.compiled.features.terms[feature]);
    let message = format!("{} varies far faster than the states, and is no longer followed", model.quote(term));
    let warning = Diagnostic::warning(Code::TooFast, model.shape(term).span, message)
        .label("it has had no effect so far")
        .help("from here on a narrow pulse may be stepped over; switch this part off when it is not in use");
    present.warn(blame::term(model, term, warning));
}

impl Path for DenseOutput<'_> {
    fn arguments(&mut self, time: f64, arguments: &mut [f64]) -> Result<(), Trouble> {
        let evaluator = &mut *self.evaluator;
        if self.standing_at.take() != Some(time) {
            evaluator.move_along(time, |states| self.integrator.interpolate(time, states));
            evaluator.counts.evaluations += 1;
        }
        // Any other fault is for the integrator or the search for events to report, if it lies before an event.
        let solved = evaluator.on_any_branch(Evaluator::run_for_features);
        if matches!(solved, Err(Fault::Interrupted)) || evaluator.is_interrupted() {
            return Err(Trouble::Interrupted);
        }
        evaluator.compiled.features.program.run(&mut evaluator.memory, &evaluator.data);
        evaluator.compiled.features.arguments.read(&evaluator.memory, arguments);
        Ok(())
    }

    /// Moves each variable by its error, with a few choices of the signs.
    fn rounding(&mut self, bounds: &mut [f64]) {
        let (evaluator, mut errors) = (&mut *self.evaluator, Errors::at_worst());
        let compiled = evaluator.compiled.clone();
        let (features, mut memory) = (&compiled.features, evaluator.memory.clone());
        let errors = Vec::from_iter(features.reads.iter().map(|&read| evaluator.error_of(read, &mut errors)));
        let (mut exact, mut moved) = (bounds.to_vec(), [bounds.to_vec(), bounds.to_vec()]);
        features.arguments.read(&memory, &mut exact);
        bounds.fill(0.0);
        for probe in 0..3 {
            for (moved, sign) in moved.iter_mut().zip([1.0, -1.0]) {
                for (slot, error) in compiled.slots(&features.reads).map(|slot| slot as usize).zip(&errors) {
                    let chance = scatter(probe, slot);
                    memory[slot] = evaluator.memory[slot] + sign * error * (chance + chance.signum());
                }
                features.program.run(&mut memory, &evaluator.data);
                features.arguments.read(&memory, moved);
            }
            for (at, bound) in bounds.iter_mut().enumerate() {
                // To one side there may be a jump.
                *bound = bound.max((moved[0][at] - exact[at]).abs().min((moved[1][at] - exact[at]).abs()));
            }
        }
    }

    fn obeys_equations(&mut self, time: f64) -> Result<bool, Trouble> {
        let evaluator = &mut *self.evaluator;
        self.rates.resize(evaluator.compiled.plan.states.len(), 0.0);
        match evaluator.run_unchecked(demand::RATES) {
            Ok(()) => evaluator.compiled.rates.read(&evaluator.memory, self.rates),
            Err(Fault::Interrupted) => return Err(Trouble::Interrupted),
            Err(_) => return Ok(true),
        }
        let is_defined = crate::linear::all_finite(self.rates);
        Ok(!is_defined
            || self.integrator.obeys(&mut RightHandSide { evaluator, standing: None, fault: None }, time, self.rates))
    }

    fn sees_kinks(&self) -> bool {
        self.integrator.sees_kinks()
    }

    fn curve(&self, feature: Feature) -> Option<&dyn Curve> {
        match feature {
            Feature::Table { table, .. } => Some(&self.evaluator.model().tables[table as usize]),
            Feature::Past { history } => Some(&self.evaluator.data.histories[history as usize]),
            _ => None,
        }
    }
}

impl Curve for Table {
    fn value(&self, position: f64) -> f64 {
        self.at(position).0
    }

    fn points(&self, lowest: f64, highest: f64, visit: &mut dyn FnMut(f64)) {
        let first = self.x.partition_point(|&point| point < lowest);
        self.x[first..].iter().copied().take_while(|&point| point <= highest).for_each(visit);
    }
}

impl Curve for History {
    fn value(&self, position: f64) -> f64 {
        self.at(position, self.segment(position)).0
    }

    fn points(&self, lowest: f64, highest: f64, visit: &mut dyn FnMut(f64)) {
        self.ends_of_pieces(lowest, highest).for_each(visit);
    }
}
