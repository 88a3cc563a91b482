//! The model as the integrator sees it, at points that may yet be rejected.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::compile::{Region, demand, source};
use crate::evaluator::{Errors, Evaluator, Fault, Moment};
use crate::integrate::{Constraint, Ode, Trouble};
use crate::linear::Pattern;
use crate::survey::Feature;

pub(super) struct RightHandSide<'t> {
    pub evaluator: &'t mut Evaluator,
    /// The model's time, if that stands still.
    pub standing: Option<f64>,
    /// The last fault, which explains a step that could not be taken.
    pub fault: Option<Fault>,
}

impl Ode for RightHandSide<'_> {
    fn rates(&mut self, time: f64, states: &[f64], rates: &mut [f64]) -> Result<(), Trouble> {
        self.evaluator.move_to(self.standing.unwrap_or(time), states);
        attempt(self.evaluator, &mut self.fault, |evaluator| evaluator.rates(rates))
    }

    fn pattern(&mut self) -> Arc<Pattern> {
        self.evaluator.step_pattern().clone()
    }

    fn jacobian(&mut self, time: f64, states: &[f64], values: &mut [f64]) -> Result<(), Trouble> {
        let time = self.standing.unwrap_or(time);
        if self.evaluator.time() != time || self.evaluator.states() != states {
            self.evaluator.move_to(time, states);
        }
        attempt(self.evaluator, &mut self.fault, |evaluator| {
            evaluator.evaluate(demand::RATES).map(|()| evaluator.step_jacobian(values))
        })
    }

    fn jacobian_is_constant(&mut self) -> bool {
        self.evaluator.step_jacobian_is_constant()
    }

    fn relax(&mut self, constraints: &mut Vec<Constraint>) {
        self.evaluator.relax(constraints);
    }

    fn relaxed_rates(
        &mut self,
        time: f64,
        [states, values]: [&[f64]; 2],
        [rates, residuals]: [&mut [f64]; 2],
    ) -> Result<(), Trouble> {
        if values.is_empty() {
            return self.rates(time, states, rates);
        }
        self.evaluator.move_to(self.standing.unwrap_or(time), states);
        attempt(self.evaluator, &mut self.fault, |evaluator| evaluator.relaxed_rates(values, rates, residuals))
    }

    fn time_to_kink(&mut self, points: [(f64, &[f64]); 2], least: f64) -> f64 {
        let (compiled, evaluator) = (self.evaluator.compiled.clone(), &mut *self.evaluator);
        let features = &compiled.features;
        let [before, now] = points.map(|(time, states)| {
            let mut arguments = SmallVec::<[f64; 64]>::from_elem(f64::NAN, features.list.len());
            evaluator.move_to(self.standing.unwrap_or(time), states);
            if !arguments.is_empty() && evaluator.run_for_features().is_ok() {
                features.program.run(&mut evaluator.memory, &evaluator.data);
                features.arguments.read(&evaluator.memory, &mut arguments);
            }
            arguments
        });
        let time = |(feature, (before, now)): (&Feature, (f64, f64))| {
            let slope = (now - before) / (points[1].0 - points[0].0);
            let level = match *feature {
                Feature::Kink { .. } | Feature::Jump { .. } => 0.0,
                Feature::Table { table, .. } => {
                    let table = &evaluator.model().tables[table as usize];
                    *table.x.get(table.reached(now + slope * least).checked_sub(usize::from(slope < 0.0))?)?
                }
                _ => return None,
            };
            Some((level - now) / slope).filter(|&time| time > least)
        };
        features.list.iter().zip(before.into_iter().zip(now)).filter_map(time).fold(f64::INFINITY, f64::min)
    }

    fn follows_time(&self) -> bool {
        let drives = |region: &Region| region.demands & demand::RATES != 0 && region.sources & source::TIME != 0;
        self.evaluator.compiled.regions.iter().any(drives)
    }

    fn has_kinks(&mut self) -> bool {
        self.evaluator.compiled.has_kinks
    }

    fn capacities(&mut self, visit: &mut dyn FnMut(usize, f64)) {
        let Evaluator { compiled, memory, data, .. } = &mut *self.evaluator;
        let capacities = &compiled.features.capacities;
        if !capacities.slots.is_empty() {
            capacities.program.run(memory, data);
            capacities.slots.iter().for_each(|&(state, slot)| visit(state, memory[slot as usize]));
        }
    }

    fn capacities_at(&mut self, time: f64, states: &[f64], visit: &mut dyn FnMut(usize, f64)) {
        let mut evaluator = self.evaluator.clone();
        evaluator.move_to(self.standing.unwrap_or(time), states);
        if evaluator.settle(Moment::Trial).and_then(|()| evaluator.evaluate(demand::RATES)).is_ok() {
            RightHandSide { evaluator: &mut evaluator, standing: self.standing, fault: None }.capacities(visit);
        }
    }

    fn watched(&self) -> &[usize] {
        &self.evaluator.compiled.watched
    }

    fn is_meter(&mut self, state: usize) -> bool {
        self.evaluator.compiled.meters.binary_search(&state).is_ok()
    }

    fn has_crossed(&mut self) -> bool {
        let evaluator = &mut *self.evaluator;
        let is_beyond = |evaluator: &Evaluator, crossing| {
            evaluator
                .extent_of(crossing)
                .is_some_and(|extent| evaluator.indicator_within(&extent) < -evaluator.noise_band(crossing))
        };
        evaluator.evaluate(demand::INDICATORS).is_err()
            || (0..evaluator.compiled.zero_crossings.len()).any(|crossing| is_beyond(evaluator, crossing))
    }

    fn rounding(&mut self, time: f64, states: &[f64], wanted: &[usize]) -> Result<Vec<[f64; 3]>, Trouble> {
        self.evaluator.move_to(self.standing.unwrap_or(time), states);
        attempt(self.evaluator, &mut None, |evaluator| evaluator.evaluate(demand::RATES))?;
        let (compiled, mut errors) = (self.evaluator.compiled.clone(), [Errors::at_worst(), Errors::outside_loops()]);
        let rates = wanted.iter().map(|&position| compiled.plan.system.derivative(compiled.plan.states[position]));
        let with_bound = |rate| {
            let [bound, sure] = errors.each_mut().map(|errors| self.evaluator.error_of(rate, errors));
            [self.evaluator.read(rate).unwrap_or(0.0), bound, sure]
        };
        Ok(rates.flatten().map(with_bound).collect())
    }

    fn on_a_copy(&mut self, work: &mut dyn FnMut(&mut dyn Ode)) {
        let mut evaluator = self.evaluator.clone();
        work(&mut RightHandSide { evaluator: &mut evaluator, standing: self.standing, fault: None });
        self.evaluator.counts = evaluator.counts;
    }
}

/// Does `work` at a trial point, and keeps its fault in `last`.
pub(super) fn attempt(
    evaluator: &mut Evaluator,
    last: &mut Option<Fault>,
    work: impl FnMut(&mut Evaluator) -> Result<(), Fault>,
) -> Result<(), Trouble> {
    let result = if evaluator.is_interrupted() { Err(Fault::Interrupted) } else { evaluator.on_any_branch(work) };
    result.map_err(
        |fault| if let Fault::Interrupted = last.insert(fault) { Trouble::Interrupted } else { Trouble::Retry },
    )
}
