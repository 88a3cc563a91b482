//! The model as the integrator and the scanner see it, at points that may yet be rejected.

use std::sync::Arc;

use super::Simulation;
use super::slack::{FAULT, Slack};
use crate::compile::demand;
use crate::crossing::Margins;
use crate::integrate::{Integrator, Ode, Trouble};
use crate::linear::Pattern;
use crate::machine::{Errors, Extent, Fault, Machine, Moment};

pub(super) struct Rates<'t> {
    pub machine: &'t mut Machine,
    /// The model's time, if that stands still.
    pub standing: Option<f64>,
    /// The last fault, which explains a step that could not be taken.
    pub fault: Option<Fault>,
}

/// The model along the integrator's last step.
pub(super) struct Trial<'t> {
    pub machine: &'t mut Machine,
    pub integrator: &'t Integrator,
    pub extents: &'t [Extent],
    pub slack: &'t Slack,
    pub standing: Option<f64>,
}

impl Simulation {
    pub(super) fn trial(&mut self) -> Trial<'_> {
        let (standing, state) = (self.standing_time(), &self.state);
        Trial {
            machine: &mut self.machine,
            integrator: &state.integrator,
            extents: &self.scratch.extents,
            slack: &state.slack,
            standing,
        }
    }

    pub(super) fn standing_time(&self) -> Option<f64> {
        self.state.time_stands.then(|| self.machine.time())
    }
}

impl Trial<'_> {
    pub fn move_to(&mut self, time: f64) {
        self.machine.move_along(self.standing.unwrap_or(time), |states| self.integrator.interpolate(time, states));
    }
}

impl Margins for Trial<'_> {
    fn margins(&mut self, time: f64, margins: &mut [f64]) -> Result<(), Trouble> {
        match self.machine.compiled.margins_follow_states {
            true => self.move_to(time),
            false => self.machine.take_time(self.standing.unwrap_or(time)),
        }
        let solved = attempt(self.machine, &mut None, |machine| machine.evaluate(demand::MARGINS));
        for (at, (margin, extent)) in margins.iter_mut().zip(self.extents).enumerate() {
            *margin = self.slack.widen(at, self.machine.margin_within(extent));
        }
        // A fault counts as a crossing. An event before it is then found first, and otherwise its own time.
        match solved {
            Err(Trouble::Retry) if !margins.iter().any(|&margin| margin < 0.0) => margins[0] = FAULT,
            Err(Trouble::Interrupted) => return solved,
            _ => {}
        }
        Ok(())
    }
}

impl Ode for Rates<'_> {
    fn rates(&mut self, time: f64, states: &[f64], rates: &mut [f64]) -> Result<(), Trouble> {
        self.machine.move_to(self.standing.unwrap_or(time), states);
        attempt(self.machine, &mut self.fault, |machine| machine.rates(rates))
    }

    fn pattern(&mut self) -> Arc<Pattern> {
        self.machine.step_pattern().clone()
    }

    fn jacobian(&mut self, time: f64, states: &[f64], values: &mut [f64]) -> Result<(), Trouble> {
        let time = self.standing.unwrap_or(time);
        if self.machine.time() != time || self.machine.states() != states {
            self.machine.move_to(time, states);
        }
        attempt(self.machine, &mut self.fault, |machine| {
            machine.evaluate(demand::RATES).map(|()| machine.step_jacobian(values))
        })
    }

    fn jacobian_is_constant(&mut self) -> bool {
        self.machine.step_jacobian_is_constant()
    }

    fn has_kinks(&mut self) -> bool {
        self.machine.compiled.has_kinks
    }

    fn capacities(&mut self, visit: &mut dyn FnMut(usize, f64)) {
        let Machine { compiled, memory, data, .. } = &mut *self.machine;
        let capacities = &compiled.features.capacities;
        if !capacities.slots.is_empty() {
            capacities.program.run(memory, data);
            capacities.slots.iter().for_each(|&(state, slot)| visit(state, memory[slot as usize]));
        }
    }

    fn capacities_at(&mut self, time: f64, states: &[f64], visit: &mut dyn FnMut(usize, f64)) {
        let mut machine = self.machine.clone();
        machine.move_to(self.standing.unwrap_or(time), states);
        if machine.settle(Moment::Trial).and_then(|()| machine.evaluate(demand::RATES)).is_ok() {
            Rates { machine: &mut machine, standing: self.standing, fault: None }.capacities(visit);
        }
    }

    fn watched(&self) -> &[usize] {
        &self.machine.compiled.watched
    }

    fn is_meter(&mut self, state: usize) -> bool {
        self.machine.compiled.meters.binary_search(&state).is_ok()
    }

    fn has_crossed(&mut self) -> bool {
        let machine = &mut *self.machine;
        let is_beyond = |machine: &Machine, watch| {
            machine.extent_of(watch).is_some_and(|extent| machine.margin_within(&extent) < -machine.noise_band(watch))
        };
        machine.evaluate(demand::MARGINS).is_err()
            || (0..machine.compiled.watches.len()).any(|watch| is_beyond(machine, watch))
    }

    fn rounding(&mut self, time: f64, states: &[f64], wanted: &[usize]) -> Result<Vec<[f64; 3]>, Trouble> {
        self.machine.move_to(self.standing.unwrap_or(time), states);
        attempt(self.machine, &mut None, |machine| machine.evaluate(demand::RATES))?;
        let (compiled, mut errors) = (self.machine.compiled.clone(), [Errors::at_worst(), Errors::outside_loops()]);
        let rates = wanted.iter().map(|&position| compiled.plan.system.derivative(compiled.plan.states[position]));
        let with_bound = |rate| {
            let [bound, sure] = errors.each_mut().map(|errors| self.machine.error_of(rate, errors));
            [self.machine.read(rate).unwrap_or(0.0), bound, sure]
        };
        Ok(rates.flatten().map(with_bound).collect())
    }

    fn on_a_copy(&mut self, work: &mut dyn FnMut(&mut dyn Ode)) {
        let mut machine = self.machine.clone();
        work(&mut Rates { machine: &mut machine, standing: self.standing, fault: None });
        self.machine.counts = machine.counts;
    }
}

fn attempt(
    machine: &mut Machine,
    last: &mut Option<Fault>,
    work: impl FnMut(&mut Machine) -> Result<(), Fault>,
) -> Result<(), Trouble> {
    let result = if machine.is_interrupted() { Err(Fault::Interrupted) } else { machine.on_any_branch(work) };
    result.map_err(
        |fault| if let Fault::Interrupted = last.insert(fault) { Trouble::Interrupted } else { Trouble::Retry },
    )
}
