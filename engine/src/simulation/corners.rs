//! Keeps the steps from passing over what lies between corners that follow the states.

use super::Simulation;
use super::forecast::Outset;
use crate::compile::demand;

/// A probe moves no state by more than this part of its size, and goes at most this part of the way to what is due.
const PROBE: f64 = 1e-4;
/// Where ticks are closer than this part of the run, they keep the steps short, and probes would cost much.
const DENSE_TICKS: f64 = 1e-3;

#[derive(Clone, Default)]
pub(super) struct Probes {
    operands: [Vec<f64>; 3],
    states: Vec<f64>,
    rates: Vec<f64>,
}

impl Simulation {
    fn minds_corners(&self) -> bool {
        !self.machine.compiled.corners.is_empty() && !self.state.time_stands && !self.state.run.method.is_fixed_step()
    }

    pub(super) fn room_between_corners(&self, longest: f64) -> f64 {
        let (state, integrator) = (&self.state, &self.state.integrator);
        if state.forecast.is_empty() {
            return longest;
        }
        let wanted = integrator.longest_next_step().min(longest).min(state.run.span(state.time));
        let outset =
            Outset { time: state.time, wanted, tolerance: state.run.tolerance, is_quiet: integrator.is_quiet() };
        state.forecast.longest_step(&outset, &self.machine.compiled.corners)
    }

    /// A step mostly ends with an evaluation of the rates at its end, and that will do.
    pub(super) fn sample_corners(&mut self) {
        let time = self.state.integrator.time();
        if !self.minds_corners() {
            return;
        }
        if self.machine.time() != time {
            self.trial().move_to(time);
        }
        if self.machine.on_any_branch(|machine| machine.run_unchecked(demand::RATES)).is_ok() {
            self.state.forecast.sample(time, &self.machine.compiled.corners, &self.machine.memory);
        }
    }

    /// After a restart the past says nothing, and yet the first step may be long. Two short probes tell where the
    /// operands are heading. The machine and the scratch must hold the rates of the restart.
    pub(super) fn probe_corners(&mut self) {
        let (time, span) = (self.state.time, self.state.run.span(self.state.time));
        let way = span.min(self.state.next_due - time);
        if !self.minds_corners() || way <= DENSE_TICKS * span {
            return;
        }
        let (machine, start, probes) = (&mut self.machine, self.state.integrator.states(), &mut self.scratch.probes);
        let (compiled, scales) = (machine.compiled.clone(), machine.start.clone());
        let speed = |rates: &[f64]| {
            let sizes =
                compiled.plan.states.iter().zip(start).map(|(&own, value)| value.abs() + scales.nominal[own as usize]);
            sizes.zip(rates).map(|(size, rate)| rate.abs() / size).fold(0.0, f64::max)
        };
        probes.rates.clone_from(&self.scratch.rates);
        let step = (time + PROBE * way.min(speed(&probes.rates).recip())) - time;
        self.state.is_placed = false;
        for (operands, steps) in probes.operands.iter_mut().zip(0..) {
            if steps > 0 {
                let length = f64::from(steps) * step;
                // In a stiff model the second probe could land anywhere.
                if length * speed(&probes.rates) > 100.0 * PROBE {
                    return;
                }
                probes.states.clear();
                probes.states.extend(start.iter().zip(&probes.rates).map(|(value, rate)| value + length * rate));
                machine.move_to(time + length, &probes.states);
                if machine.rates(&mut probes.rates).is_err() {
                    return;
                }
            }
            operands.clear();
            operands.extend(compiled.corners.iter().map(|corner| machine.memory[corner.operand as usize]));
        }
        self.state.forecast.restart(time, step, probes.operands.each_ref().map(Vec::as_slice));
    }
}
