//! What all methods share: the current point, the measure of errors, and the length of a step.

use serde::{Deserialize, Serialize};

use super::scales::Scales;
use super::vector::Vector;
use super::{Counts, Ode, StepFailure, Trouble};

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
    pub scales: Scales,
    pub counts: Counts,
    pub limiting: Vec<u32>,
    /// The state that had the largest error in the last step, if any had one.
    pub worst: Option<usize>,
    /// The meters that have set many steps.
    busy_meters: Vec<usize>,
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
const STRETCH: f64 = 1.1;

/// The first look ahead when nothing tells the time scale (as in Hairer, Nørsett and Wanner).
const BLIND_STEP: f64 = 1e-6;

/// An event may set off a transient that is too fast for the digits of the time. Implicit methods damp it all the same,
/// and get this many steps to do so.
const GRACE: u32 = 200;

/// A meter's errors count once for each so many steps that it has set, and at most so many times.
const METER_STEPS: u32 = 40;
const MOST_FOR_METER: f64 = 256.0;

/// A few units in the last place of the time.
pub(super) fn shortest_step(time: f64) -> f64 {
    (2.0 * f64::EPSILON * time.abs()).max(1e-200)
}

impl Course {
    pub fn new(tolerance: f64, nominals: &[f64], origin: f64) -> Self {
        let zeros = Vector::zeros(nominals.len());
        Self {
            time: 0.0,
            states: zeros.clone(),
            rates: zeros,
            not_finite: None,
            tolerance: tolerance.max(TIGHTEST_TOLERANCE),
            scales: Scales::new(nominals, origin),
            counts: Counts::default(),
            limiting: vec![0; nominals.len()],
            worst: None,
            busy_meters: Vec::new(),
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
        self.scales.restart();
    }

    pub fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = tolerance.max(TIGHTEST_TOLERANCE);
    }

    /// The largest weighted difference of these rates from its own.
    pub fn jump_to(&mut self, rates: &[f64]) -> f64 {
        self.prepare();
        self.next_rates.copy_from_slice(rates);
        self.next_rates.distance(&self.rates, &self.weights)
    }

    pub fn check_start(&self) -> Result<(), StepFailure> {
        self.not_finite.map_or(Ok(()), |state| Err(StepFailure::NotFinite { state }))
    }

    /// Readies the working storage and the weights for a step.
    pub fn prepare(&mut self) {
        for vector in [&mut self.weights, &mut self.next_states, &mut self.next_rates] {
            vector.prepare(self.states.len());
        }
        self.scales.weigh(&self.states, self.tolerance, &mut self.weights);
        for &state in &self.busy_meters {
            self.weights[state] *= self.for_adding_up(state).min(self.tolerance / TIGHTEST_TOLERANCE);
        }
    }

    /// Nothing damps a meter's errors. Each step that it sets has an error near the limit, and over a year of like days
    /// they add up with one sign. With a limit that falls as their number grows, the sum grows only as its logarithm.
    pub fn mind_meter(&mut self, ode: &mut dyn Ode) {
        let is_new = |&state: &usize| self.limiting[state] == METER_STEPS && ode.is_meter(state);
        self.busy_meters.extend(self.worst.filter(is_new));
    }

    fn for_adding_up(&self, state: usize) -> f64 {
        (f64::from(self.limiting[state]) / f64::from(METER_STEPS)).clamp(1.0, MOST_FOR_METER)
    }

    /// Tightens the weights for the capacities at the last evaluation, and says whether there are any.
    pub fn mind_capacities(&mut self, ode: &mut dyn Ode) -> bool {
        let mut has_any = false;
        ode.capacities(&mut |state, capacity| {
            // Within a peak a state hardly moves, and sums what comes in as a meter does.
            let leverage = self.scales.leverage(state, capacity);
            let leverage = leverage * self.for_adding_up(state).min(leverage.sqrt());
            let leverage = leverage.min(self.tolerance / TIGHTEST_TOLERANCE);
            let scale = self.scales.of(state, self.states[state]) / leverage;
            (self.weights[state], has_any) = (self.weights[state].max((self.tolerance * scale).recip()), true);
        });
        has_any
    }

    /// A state may start within a peak of its capacity, so that is also looked at some way to either side.
    pub fn probe_capacities(&mut self, ode: &mut dyn Ode) {
        let mut is_news = false;
        ode.capacities(&mut |state, own| {
            is_news |= self.scales.has_no_capacity(state);
            self.scales.leverage(state, own);
        });
        for factor in [0.9, 0.99, 1.01, 1.1, 1.0].into_iter().filter(|_| is_news) {
            self.next_states.combine(None, factor, &[1.0], std::slice::from_ref(&self.states));
            ode.capacities_at(self.time, &self.next_states, &mut |state, own| _ = self.scales.leverage(state, own));
        }
        self.scales.keep_capacities();
    }

    /// Lets the scales take in the present states.
    pub fn review_scales(&mut self) {
        self.scales.see(self.time, &self.states, self.tolerance);
    }

    /// The largest weighted component of some errors.
    pub fn peak(&self, errors: &[f64]) -> f64 {
        errors.iter().zip(&*self.weights).fold(0.0, |peak, (error, weight)| (error * weight).abs().max(peak))
    }

    /// Turns the slopes in `next_rates` into `scale` times the excess of the rates over them.
    pub fn take_defect(&mut self, scale: f64, rates: &[f64]) {
        self.next_rates.iter_mut().zip(rates).for_each(|(own, rate)| *own = scale * (rate - *own));
    }

    /// Notes which state had the largest error in an accepted step.
    pub fn blame(&mut self, (error, state): (f64, usize)) {
        self.worst = Some(state).filter(|&state| error > 0.0 && state < self.limiting.len());
        if let Some(state) = self.worst {
            self.limiting[state] = self.limiting[state].saturating_add(1);
        }
    }

    /// Whether an implicit method may accept a step to `end` whatever its error in this state.
    pub fn forgives(&self, state: usize, end: f64) -> bool {
        (self.grace > 0 && end - self.time <= 1.5 * shortest_step(self.time)) || self.is_birth(state, end)
    }

    /// Whether a state leaves zero for the first time, in a step that can be no shorter.
    pub fn is_birth(&self, state: usize, end: f64) -> bool {
        end - self.time <= 1.5 * shortest_step(self.time) && state < self.states.len() && self.scales.has_no_size(state)
    }

    /// Notes an accepted step.
    pub fn note_step(&mut self, end: f64) {
        self.scales.keep_capacities();
        self.grace = if end - self.time <= 100.0 * shortest_step(self.time) { self.grace.saturating_sub(1) } else { 0 };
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
        let probe = 0.01 * time_scale.min(ceiling).min(window.limit - window.start);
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
    /// The time to the limit, or with none, some time that is of the run's scale.
    pub fn way(self) -> f64 {
        [self.limit - self.start, self.longest].into_iter().find(|&way| way < 1e-3 * f64::MAX).unwrap_or(1.0)
    }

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
