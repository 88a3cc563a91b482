//! Backward differentiation formulas of orders 1 to 5, with variable coefficients (Byrne and Hindmarsh, 1975).
//!
//! The control of step and order follows CVODE (Hindmarsh and others, 2005). Departures: errors are in the maximum
//! norm, the step is shortened before it would be rejected, and after an event an explicit method may take the first
//! steps.

mod corrector;
mod history;
mod stability;
mod starter;

use serde::{Deserialize, Serialize};

use super::course::{Course, Rejection, Window};
use super::explicit::Explicit;
use super::{Method, Ode, StepFailure};
use corrector::Corrector;
use history::{Formula, HIGHEST_ORDER, History};
use stability::Stability;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Bdf {
    history: History,
    corrector: Corrector,
    control: Control,
    /// Takes the first steps after an event; made when first needed.
    starter: Option<Explicit>,
    #[serde(skip)]
    earlier_control: Control,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Control {
    order: usize,
    /// The order of the last accepted step, or zero if that is the starter's to interpolate.
    last_order: usize,
    /// How many more steps the starter may take, and how long it can make them.
    starter_steps: u32,
    longest_starter_step: f64,
    steps_at_order: usize,
    /// How many more steps to take before the step may grow.
    patience: usize,
    /// Whether step and order are still climbing from a restart.
    climbing: bool,
    stability: Stability,
}

/// The step is chosen to make the error this part of what is allowed.
const TARGET: f64 = 0.12;
/// An error above this shortens the next step, rather than risk its rejection.
const WARNING: f64 = 0.6;
/// A smaller gain than this does not pay for new factors.
const LEAST_GROWTH: f64 = 1.5;
const MOST_GROWTH: f64 = 10.0;

const MOST_STARTER_STEPS: u32 = 8;
const STARTER_STAGES: u64 = 6;

/// Local errors add up over steps whose number grows as the tolerance falls. This keeps their sum in proportion to it.
pub(super) fn local_tolerance(tolerance: f64) -> f64 {
    tolerance * (tolerance / 1e-5).powf(1.0 / HIGHEST_ORDER as f64).min(1.0)
}

impl Bdf {
    pub fn new(size: usize) -> Self {
        let control = Control::at_restart();
        Self {
            history: History::new(size),
            corrector: Corrector::default(),
            control,
            starter: None,
            earlier_control: control,
        }
    }

    /// The Jacobian is dropped too: one that is far too stiff makes every correction small, and so hides its own fault.
    pub fn restart(&mut self, course: &Course) {
        self.history.restart(&course.rates);
        self.control = Control::at_restart();
        self.corrector.matrix.status.valid = false;
    }

    pub fn begin(&mut self) {
        self.earlier_control = self.control;
        self.corrector.matrix.begin();
    }

    pub fn roll_back(&mut self) {
        self.control = self.earlier_control;
        self.corrector.matrix.roll_back();
    }

    /// Decides how to begin after a restart, and returns the first step. `last` is the step before it, or zero.
    pub fn first_step(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        window: Window,
        last: f64,
    ) -> Result<f64, StepFailure> {
        let first_order = course.first_order_step(ode, window, last)?;
        let room = (3.0 * last).min(window.longest).min(window.limit - window.start);
        let Some(start) = starter::plan(ode, course, first_order, room, window.longest)? else {
            return Ok(first_order);
        };
        (self.control.starter_steps, self.control.longest_starter_step) = (MOST_STARTER_STEPS, start.longest);
        Ok(start.step)
    }

    pub fn attempt(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64, retry: bool) -> Result<f64, Rejection> {
        if self.control.starter_steps > 0 {
            return self.attempt_with_starter(ode, course, end);
        }
        let formula = self.history.formula(self.control.order, end - course.time);
        let mut size = self
            .corrector
            .correct(ode, course, &self.history, &formula, end)
            .inspect_err(|_| self.control.climbing = false)?;
        if course.mind_capacities(ode) {
            size = self.corrector.correction.peak(&course.weights).0;
        }
        let error = size * formula.error_constant(formula.order);
        if error > 1.0 && !course.forgives(self.corrector.correction.peak(&course.weights).1, end) {
            let shrink = growth(error, formula.order).clamp(0.1, 0.8);
            // Repeated failure means a kink, across which the higher differences say nothing.
            let order = if retry { formula.order.max(2) - 1 } else { formula.order };
            self.control = Control { order, steps_at_order: 0, patience: order, climbing: false, ..self.control };
            return Err(course.rejection(self.corrector.correction.peak(&course.weights).1, shrink));
        }
        let (below, above, own) = self.history.advance(&formula, &self.corrector.correction, &course.weights);
        course.blame(own);
        std::mem::swap(&mut course.states, &mut course.next_states);
        self.corrector.matrix.grow_older();
        Ok(self.control.choose_next(&formula, [below, size, above]))
    }

    /// `part` is how far `time` is through the last step.
    pub fn interpolate(&self, course: &Course, time: f64, part: f64, states: &mut [f64]) {
        match &self.starter {
            Some(starter) if self.control.last_order == 0 => starter.output.evaluate(part, states),
            _ => self.history.interpolate(self.control.last_order, time - course.time, &course.states, states),
        }
    }

    /// The weighted error that the defect at a time in the last step stands for. `rates` are the true ones there.
    pub fn defect(&mut self, ode: &mut dyn Ode, course: &mut Course, step: f64, time: f64, rates: &[f64]) -> f64 {
        match &self.starter {
            Some(starter) if self.control.last_order == 0 => starter.defect(course, step, time, rates),
            _ => {
                self.history.slope(self.control.last_order, time - course.time, &mut course.next_rates);
                course.take_defect(self.corrector.matrix.status.scale, rates);
                course.peak(self.corrector.solve(ode, &course.next_rates))
            }
        }
    }

    /// Whether the last step was its own, and not the starter's.
    pub fn is_under_way(&self) -> bool {
        self.control.last_order > 0
    }

    /// What small changes of the states come to after a step like the last, if that was implicit.
    pub fn propagate(&mut self, ode: &mut dyn Ode, changes: &[f64]) -> Option<&[f64]> {
        self.is_under_way().then(|| self.corrector.solve(ode, changes))
    }

    /// A state as it was before the step that has just been accepted.
    pub fn start_of_step(&self, course: &Course, state: usize) -> f64 {
        match &self.starter {
            Some(starter) if self.control.last_order == 0 => starter.output.start[state],
            _ => course.next_states[state],
        }
    }

    fn attempt_with_starter(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64) -> Result<f64, Rejection> {
        let step = end - course.time;
        let starter = self.starter.get_or_insert_with(|| Explicit::new(Method::Rk45, course.states.len()));
        course.counts.stages += STARTER_STAGES;
        let growth = starter.attempt(ode, course, end)?;
        let control = &mut self.control;
        (control.last_order, control.starter_steps) = (0, control.starter_steps - 1);
        if control.starter_steps == 0 || step > 0.8 * control.longest_starter_step {
            let order = self.history.adopt(&starter.output, step);
            *control = Control { order, starter_steps: 0, ..*control };
            return Ok(1.0 / order as f64);
        }
        Ok(growth.min(control.longest_starter_step / step))
    }
}

impl Control {
    fn at_restart() -> Self {
        Self { order: 1, last_order: 1, climbing: true, ..Self::default() }
    }

    /// Chooses the next order and returns the factor for the step, from the sizes of the differences that stand for the
    /// errors at the order below, this order and the order above.
    fn choose_next(&mut self, formula: &Formula, sizes: [f64; 3]) -> f64 {
        let order = formula.order;
        (self.last_order, self.steps_at_order) = (order, self.steps_at_order + 1);
        self.patience = self.patience.saturating_sub(1);
        let sizes = self.stability.judge(order, formula.step(), sizes);
        let error = |candidate: usize| sizes[candidate + 1 - order] * formula.error_constant(candidate);
        if order > self.stability.highest_order() {
            (self.order, self.steps_at_order) = (order - 1, 0);
            return growth(error(order - 1), order - 1).min(1.0);
        }
        if self.patience > 0 && error(order) < WARNING {
            return 1.0;
        }
        let may_rise =
            order < self.stability.highest_order() && self.steps_at_order > if self.climbing { 1 } else { order };
        let candidates = [(order - 1, order > 1 && self.steps_at_order > 1), (order + 1, may_rise)];
        // Most steps leave all as it is, which can be told without taking a root.
        let is_content = (0..=order).fold(error(order), |error, _| error * LEAST_GROWTH) > TARGET;
        let is_rival = |&(other, allowed): &(usize, bool)| allowed && error(other) < error(order).max(TARGET);
        let stays = error(order) < WARNING && is_content && !candidates.iter().any(is_rival);
        let mut best = (order, if stays { 1.0 } else { growth(error(order), order) });
        for (candidate, allowed) in candidates {
            if allowed && error(candidate) < error(best.0).max(TARGET) {
                let growth = growth(error(candidate), candidate);
                best = if growth > best.1 { (candidate, growth) } else { best };
            }
        }
        if best.0 != order {
            (self.order, self.steps_at_order) = (best.0, 0);
        }
        if best.1 < LEAST_GROWTH && error(best.0) < WARNING {
            self.climbing &= self.steps_at_order <= 2;
            return 1.0;
        }
        self.patience = if self.climbing { 0 } else { self.order + 1 };
        best.1.min(MOST_GROWTH)
    }
}

/// The factor for the step that brings an error to the target.
fn growth(error: f64, order: usize) -> f64 {
    (TARGET / error).powf(1.0 / (order + 1) as f64)
}
