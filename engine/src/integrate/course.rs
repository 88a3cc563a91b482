//! What all methods share: the current point, the measure of errors, and the length of a step.

use serde::{Deserialize, Serialize};

use super::vector::{Vector, lanes};
use super::{Counts, Ode, StepFailure, Trouble};
use crate::simd::simd;

/// Where the solution stands.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Course {
    pub time: f64,
    pub states: Vector,
    /// The rates at the last restart; one-step methods keep them up to date.
    pub rates: Vector,
    /// A state that was not finite at the last restart, or whose rate was not.
    not_finite: Option<usize>,
    pub tolerance: f64,
    /// Padded with ones, so that no weight is infinite.
    pub nominals: Vector,
    pub counts: Counts,
    pub limiting: Vec<u32>,
    /// Whether the last step had an error to speak of; the longest step that had; and when the last such step ended.
    pub lively: bool,
    longest_lively_step: f64,
    quiet_since: Option<f64>,
    /// How many more steps of the least length are accepted whatever their error.
    grace: u32,
    /// The reciprocal of the error allowed in each state. Errors are measured in the maximum norm, in which one wrong
    /// state cannot hide among many idle ones.
    #[serde(skip)]
    pub weights: Vector,
    /// The states at the end of the step being tried, and their rates.
    #[serde(skip)]
    pub next_states: Vector,
    #[serde(skip)]
    pub next_rates: Vector,
}

/// An attempt that failed.
pub(super) struct Rejection {
    /// What to report if no shorter step succeeds.
    pub cause: StepFailure,
    /// The factor for the next attempt.
    pub shrink: f64,
}

/// The room for a step.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub start: f64,
    pub limit: f64,
    pub longest: f64,
}

/// Below this, rounding errors would pass for errors of the method.
const TIGHTEST_TOLERANCE: f64 = 2e-14;

/// A step may be stretched this much to reach a limit.
pub(super) const STRETCH: f64 = 1.1;

/// The first look ahead when nothing tells the time scale (as in Hairer, Nørsett and Wanner).
const BLIND_STEP: f64 = 1e-6;

/// An event may set off a transient that is too fast for the digits of the time. Implicit methods damp it all the same,
/// and get this many steps to do so.
const GRACE: u32 = 200;

/// A weighted error below this says little of how long a step may be.
const QUIET: f64 = 1e-3;

/// A few units in the last place of the time.
pub(super) fn shortest_step(time: f64) -> f64 {
    (2.0 * f64::EPSILON * time.abs()).max(1e-200)
}

impl Course {
    pub fn new(tolerance: f64, nominals: &[f64]) -> Self {
        let zeros = Vector::zeros(nominals.len());
        let mut padded = zeros.clone();
        padded.blocks.as_flattened_mut().fill(1.0);
        padded.iter_mut().zip(nominals).for_each(|(padded, nominal)| *padded = nominal.abs().clamp(1e-200, f64::MAX));
        Self {
            time: 0.0,
            states: zeros.clone(),
            rates: zeros,
            not_finite: None,
            tolerance: tolerance.max(TIGHTEST_TOLERANCE),
            nominals: padded,
            counts: Counts::default(),
            limiting: vec![0; nominals.len()],
            lively: false,
            longest_lively_step: 0.0,
            quiet_since: None,
            grace: 0,
            weights: Vector::default(),
            next_states: Vector::default(),
            next_rates: Vector::default(),
        }
    }

    pub fn restart(&mut self, time: f64, states: &[f64], rates: &[f64]) {
        (self.time, self.grace) = (time, GRACE);
        self.states.copy_from_slice(states);
        self.rates.copy_from_slice(rates);
        self.not_finite = self.states.first_not_finite().or(self.rates.first_not_finite());
        if self.not_finite.is_some() {
            // No step will be taken from here, but the integrator can still be stored.
            self.states
                .iter_mut()
                .chain(&mut *self.rates)
                .filter(|value| !value.is_finite())
                .for_each(|value| *value = 0.0);
        }
    }

    pub fn check_start(&self) -> Result<(), StepFailure> {
        self.not_finite.map_or(Ok(()), |state| Err(StepFailure::NotFinite { state }))
    }

    /// Readies the working storage and the weights for a step.
    pub fn prepare(&mut self) {
        for vector in [&mut self.weights, &mut self.next_states, &mut self.next_rates] {
            vector.prepare(self.states.len());
        }
        let tolerance = self.tolerance;
        simd! {
            let sizes = self.states.blocks.iter().zip(&self.nominals.blocks);
            for (weights, (&states, &nominals)) in self.weights.blocks.iter_mut().zip(sizes) {
                *weights = lanes!(|l| 1.0 / (tolerance * (states[l].abs() + nominals[l])));
            }
        }
    }

    /// Notes which state had the largest error in an accepted step.
    pub fn blame(&mut self, (error, state): (f64, usize)) {
        self.lively = error > QUIET;
        if let Some(count) = self.limiting.get_mut(state).filter(|_| error > 0.0) {
            *count = count.saturating_add(1);
        }
    }

    /// Whether an implicit method may accept a step to `end` whatever its error.
    pub fn forgives(&self, end: f64) -> bool {
        self.grace > 0 && end - self.time <= 1.5 * shortest_step(self.time)
    }

    /// Notes an accepted step, and returns the longest to follow it. An error of nothing, as through a night with no
    /// sun, says nothing of what is to come, so new ground is then gained only in proportion to the length of the
    /// quiet.
    pub fn note_step(&mut self, end: f64) -> f64 {
        self.grace = if end - self.time <= 100.0 * shortest_step(self.time) { self.grace.saturating_sub(1) } else { 0 };
        if self.lively {
            (self.longest_lively_step, self.quiet_since) = (self.longest_lively_step.max(end - self.time), Some(end));
        }
        let quiet = end - *self.quiet_since.get_or_insert(self.time);
        let onward = if self.lively { 4.0 } else { 1.0 } * (end - self.time);
        (0.5 * quiet).max(onward).max(self.longest_lively_step).max(1e3 * BLIND_STEP)
    }

    /// Rejects a step whose end is not finite.
    pub fn check_end(&self) -> Result<(), Rejection> {
        let state = self.next_states.first_not_finite().or_else(|| self.next_rates.first_not_finite());
        state.map_or(Ok(()), |state| Err(Rejection { cause: StepFailure::NotFinite { state }, shrink: 0.25 }))
    }

    /// Rejects a step for the error in a state, or for failing to converge there.
    pub fn rejection(&self, state: usize, shrink: f64) -> Rejection {
        let too_small = Rejection { cause: StepFailure::TooSmall { state: state.min(self.states.len() - 1) }, shrink };
        self.check_end().err().unwrap_or(too_small)
    }

    /// The step at which Euler's method is accurate enough, from one more evaluation (Hairer, Nørsett and Wanner,
    /// *Solving Ordinary Differential Equations I*, section II.4). `last` is the step before the restart, or zero.
    pub fn first_order_step(&mut self, ode: &mut dyn Ode, window: Window, last: f64) -> Result<f64, StepFailure> {
        let time_scale = 1.0 / (self.tolerance * self.rates.peak(&self.weights).0);
        let ceiling = if last > 0.0 { last } else { (0.1 * time_scale).min(1e3 * BLIND_STEP) };
        let probe = (0.01 * time_scale).min(0.01 * ceiling);
        let end = window.end(probe.max(16.0 * shortest_step(self.time)));
        let probe = end - self.time;
        self.next_states.combine(Some(&self.states), probe, &[1.0], std::slice::from_ref(&self.rates));
        match ode.rates(end, &self.next_states, &mut self.next_rates) {
            Err(Trouble::Interrupted) => Err(StepFailure::Interrupted),
            Ok(()) if self.check_end().is_ok() => {
                let curvature = self.next_rates.distance(&self.rates, &self.weights) / probe;
                Ok((0.2 / curvature).sqrt().min(ceiling))
            }
            _ => Ok(0.1 * probe),
        }
    }
}

impl Window {
    /// Where a step of about the wanted length ends: on the limit, or well before it.
    pub fn end(self, wanted: f64) -> f64 {
        let (remaining, step) = (self.limit - self.start, wanted.min(self.longest));
        if remaining <= (STRETCH * step).min(self.longest) {
            return self.limit;
        }
        let end = self.start + step.min(0.5 * remaining);
        if end - self.start > self.longest { end.next_down() } else { end }
    }
}

impl From<Trouble> for Rejection {
    fn from(trouble: Trouble) -> Self {
        let cause = match trouble {
            Trouble::Retry => StepFailure::Evaluation,
            Trouble::Interrupted => StepFailure::Interrupted,
        };
        Self { cause, shrink: 0.25 }
    }
}
