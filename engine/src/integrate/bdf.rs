//! Backward differentiation formulas of orders 1 to 5, with variable coefficients (Byrne and Hindmarsh, 1975).
//!
//! The control of step, order and Newton's method follows CVODE (Hindmarsh and others, 2005). Departures: errors are in
//! the maximum norm; the matrix is factored for the coefficient that the formula settles on once the step is steady; and
//! since exact Jacobians are cheap, new factors always get a new one.

use serde::{Deserialize, Serialize};

use super::course::{Course, Rejection, shortest_step};
use super::explicit::Explicit;
use super::history::{Formula, HIGHEST_ORDER, History};
use super::matrix::{Matrix, Shifted};
use super::starter::Start;
use super::vector::{LANES, Peak, Vector, lanes};
use super::{Method, Ode};
use crate::simd::simd;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Bdf {
    history: History,
    matrix: Matrix,
    control: Control,
    /// Takes the first steps after an event; made when first needed.
    starter: Option<Explicit>,
    #[serde(skip)]
    earlier_control: Control,
    #[serde(skip)]
    factors: Option<Shifted<f64>>,
    #[serde(skip)]
    predicted_rates: Vector,
    /// The states minus their prediction.
    #[serde(skip)]
    correction: Vector,
    /// The right side of a Newton step, and then the step.
    #[serde(skip)]
    update: Vector,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Control {
    order: usize,
    /// The order of the last accepted step, or zero if that is the starter's to interpolate.
    last_order: usize,
    /// How many more steps the starter may take, and how long it can make them.
    starter_steps: u32,
    longest_starter_step: f64,
    /// How many more steps of the least length are accepted whatever their error.
    grace: u32,
    steps_at_order: usize,
    /// How many more steps to take before the step may grow.
    patience: usize,
    /// Whether step and order are still climbing from a restart.
    climbing: bool,
    /// The rate of convergence that was last measured, and the age of the Jacobian then.
    rate: f64,
    rate_age: u32,
}

/// The step is chosen to make the error this part of what is allowed.
const TARGET: f64 = 0.12;
/// An error above this shortens the next step, rather than risk its rejection.
const WARNING: f64 = 0.6;
/// A smaller gain than this does not pay for new factors.
const LEAST_GROWTH: f64 = 1.4;
const MOST_GROWTH: f64 = 10.0;

const MOST_STARTER_STEPS: u32 = 8;
/// An event may set off a transient that is too fast for the digits of the time. The formulas damp it all the same, and
/// get this many steps to do so.
const GRACE: u32 = 200;

/// What Newton's method may leave undone, as a part of the error allowed.
const NEWTON_TOLERANCE: f64 = 0.1;
const MOST_ITERATIONS: usize = 4;
/// Factors serve while they slow the convergence by less than this rate.
const LARGEST_MISMATCH: f64 = 0.15;
/// Until it is measured again, the rate of convergence is taken to worsen by this much with each step.
const DECAY_PER_STEP: f64 = 0.02;
const OLDEST_JACOBIAN: u32 = 25;
/// A residual of this many tolerances must be seen to fall before an old Jacobian is believed.
const DOUBTFUL_RESIDUAL: f64 = 20.0;

/// Local errors add up over steps whose number grows as the tolerance falls. This keeps their sum in proportion to it.
pub(super) fn local_tolerance(tolerance: f64) -> f64 {
    tolerance * (tolerance / 1e-5).powf(1.0 / HIGHEST_ORDER as f64).min(1.0)
}

impl Bdf {
    pub fn new(size: usize) -> Self {
        let control = Control::at_restart();
        Self {
            history: History::new(size),
            matrix: Matrix::default(),
            control,
            starter: None,
            earlier_control: control,
            factors: None,
            predicted_rates: Vector::default(),
            correction: Vector::default(),
            update: Vector::default(),
        }
    }

    /// The Jacobian is dropped too: one that is far too stiff makes every correction small, and so hides its own fault.
    pub fn restart(&mut self, course: &Course) {
        self.history.restart(&course.rates);
        self.control = Control::at_restart();
        self.matrix.status.valid = false;
    }

    pub fn begin(&mut self) {
        self.earlier_control = self.control;
        self.matrix.begin();
    }

    pub fn roll_back(&mut self) {
        self.control = self.earlier_control;
        self.matrix.roll_back();
    }

    /// Lets the starter take the next steps, and returns the length of the first.
    pub fn use_starter(&mut self, start: Start) -> f64 {
        (self.control.starter_steps, self.control.longest_starter_step) = (MOST_STARTER_STEPS, start.longest);
        start.step
    }

    pub fn attempt(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64, retry: bool) -> Result<f64, Rejection> {
        if self.control.starter_steps > 0 {
            return self.attempt_with_starter(ode, course, end);
        }
        let formula = self.history.formula(self.control.order, end - course.time);
        let size = self.correct(ode, course, &formula, end).inspect_err(|_| self.control.climbing = false)?;
        let error = size * formula.error_constant(formula.order);
        let is_least = formula.step() <= 1.5 * shortest_step(course.time);
        if error > 1.0 && !(is_least && self.control.grace > 0) {
            let shrink = growth(error, formula.order).clamp(0.1, 0.8);
            // Repeated failure means a kink, across which the higher differences say nothing.
            let order = if retry { formula.order.max(2) - 1 } else { formula.order };
            self.control = Control { order, steps_at_order: 0, patience: order, climbing: false, ..self.control };
            return Err(course.rejection(self.correction.peak(&course.weights).1, shrink));
        }
        let (below, above, own) = self.history.advance(&formula, &self.correction, &course.weights);
        course.blame(own);
        let is_near_least = formula.step() <= 100.0 * shortest_step(course.time);
        self.control.grace = if is_near_least { self.control.grace.saturating_sub(1) } else { 0 };
        std::mem::swap(&mut course.states, &mut course.next_states);
        self.matrix.status.age = self.matrix.status.age.saturating_add(1);
        Ok(self.control.choose_next(&formula, [below, size, above]))
    }

    /// `part` is how far `time` is through the last step.
    pub fn interpolate(&self, course: &Course, time: f64, part: f64, states: &mut [f64]) {
        match &self.starter {
            Some(starter) if self.control.last_order == 0 => starter.output.evaluate(part, states),
            _ => self.history.interpolate(self.control.last_order, time - course.time, &course.states, states),
        }
    }

    fn attempt_with_starter(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64) -> Result<f64, Rejection> {
        let step = end - course.time;
        let starter = self.starter.get_or_insert_with(|| Explicit::new(Method::Rk45, course.states.len()));
        let growth = starter.attempt(ode, course, end)?;
        let control = &mut self.control;
        (control.last_order, control.starter_steps) = (0, control.starter_steps - 1);
        if control.starter_steps == 0 || step > 0.8 * control.longest_starter_step {
            let order = self.history.adopt(&starter.output, step);
            *control = Control { order, starter_steps: 0, grace: 0, ..*control };
            return Ok(1.0 / order as f64);
        }
        Ok(growth.min(control.longest_starter_step / step))
    }

    /// Solves for the end of the step, and returns the weighted size of the correction.
    fn correct(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        formula: &Formula,
        end: f64,
    ) -> Result<f64, Rejection> {
        self.predicted_rates.prepare(course.states.len());
        self.correction.prepare(course.states.len());
        let status = self.matrix.status;
        let mut renew = !status.valid
            || mismatch(formula.c, status.scale) > LARGEST_MISMATCH
            || (status.age >= OLDEST_JACOBIAN && !status.constant);
        loop {
            self.history.predict(formula, &course.states, &mut course.next_states, &mut self.predicted_rates);
            ode.rates(end, &course.next_states, &mut course.next_rates)?;
            if renew {
                self.renew_matrix(ode, course, formula, end)?;
            }
            match self.iterate(ode, course, formula.c, end, renew) {
                Ok(Some(size)) => return Ok(size),
                Ok(None) if !renew => renew = true,
                outcome => {
                    self.matrix.status.scale = 0.0;
                    outcome?;
                    return Err(course.rejection(self.update.peak(&course.weights).1, 0.25));
                }
            }
        }
    }

    fn renew_matrix(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        formula: &Formula,
        end: f64,
    ) -> Result<(), Rejection> {
        course.check_end()?;
        if !(self.matrix.status.valid && self.matrix.status.constant) {
            self.matrix.evaluate(ode, end, &course.next_states, &mut course.counts)?;
        }
        let settled = formula.step() / (1..=formula.order).map(|index| 1.0 / index as f64).sum::<f64>();
        let scale = if mismatch(formula.c, settled) < 0.8 * LARGEST_MISMATCH { settled } else { formula.c };
        self.matrix.rescale(scale, &mut course.counts);
        (self.control.rate, self.control.rate_age) = (0.0, 0);
        Ok(())
    }

    /// Newton's method from the prediction, whose rates are known. `None` means that it does not converge.
    fn iterate(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        c: f64,
        end: f64,
        fresh: bool,
    ) -> Result<Option<f64>, Rejection> {
        let status = self.matrix.status;
        let factors = self.matrix.factors(&mut self.factors, ode, course.states.len(), 1.0);
        self.update.prepare(factors.size());
        // Halfway between what stiff and what slow components need, when the factors are for another c.
        let gain = 2.0 * status.scale / (status.scale + c);
        let unmeasured = status.age.saturating_sub(self.control.rate_age);
        let decay = if status.constant { 0.0 } else { self.control.rate + DECAY_PER_STEP * f64::from(unmeasured) };
        let mut rate = (mismatch(c, status.scale) + decay).max(if status.constant { 0.0 } else { DECAY_PER_STEP });
        let (mut last_size, mut last_residual, mut pending) = (0.0, 0.0, None);
        for iteration in 0..MOST_ITERATIONS {
            let earlier = (iteration > 0).then_some(&self.correction);
            let residual = form_residual(&mut self.update, course, c, &self.predicted_rates, earlier);
            // An old Jacobian that is too stiff gives small updates, but leaves the residual as it was.
            let doubtful = !(fresh || status.constant) && residual > DOUBTFUL_RESIDUAL;
            if iteration > 0 && doubtful && residual > 0.7 * last_residual {
                break;
            }
            if pending.is_some() && residual < f64::MAX {
                return Ok(pending);
            }
            course.counts.newton_iterations += 1;
            factors.solve(&mut self.update);
            let [size, total] = apply_update(&self.update, gain, course, &mut self.correction, iteration > 0);
            if iteration > 0 {
                rate = if size > 1e-3 * NEWTON_TOLERANCE { size / last_size } else { (size / last_size).min(0.1) };
                self.control.rate = (rate - mismatch(c, status.scale)).clamp(0.0, 1.0);
                self.control.rate_age = status.age;
            }
            if size == f64::MAX {
                break;
            } else if size * rate <= NEWTON_TOLERANCE * (1.0 - rate).max(0.01) {
                if iteration > 0 || !doubtful {
                    return Ok(Some(total));
                }
                pending = Some(total);
            } else if iteration > 0 && (rate > 0.9 || iteration + 1 == MOST_ITERATIONS) {
                break;
            }
            (last_size, last_residual) = (size.max(f64::MIN_POSITIVE), residual);
            ode.rates(end, &course.next_states, &mut course.next_rates)?;
        }
        Ok(None)
    }
}

impl Control {
    fn at_restart() -> Self {
        Self { order: 1, last_order: 1, climbing: true, grace: GRACE, ..Self::default() }
    }

    /// Chooses the next order and returns the factor for the step, from the sizes of the differences that stand for the
    /// errors at the order below, this order and the order above.
    fn choose_next(&mut self, formula: &Formula, sizes: [f64; 3]) -> f64 {
        let order = formula.order;
        (self.last_order, self.steps_at_order) = (order, self.steps_at_order + 1);
        self.patience = self.patience.saturating_sub(1);
        let error = |candidate: usize| sizes[candidate + 1 - order] * formula.error_constant(candidate);
        if self.patience > 0 && error(order) < WARNING {
            return 1.0;
        }
        let mut best = (order, growth(error(order), order));
        let may_rise = order < HIGHEST_ORDER && self.steps_at_order > if self.climbing { 1 } else { order };
        for (candidate, allowed) in [(order - 1, order > 1 && self.steps_at_order > 1), (order + 1, may_rise)] {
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

/// The rate of convergence that comes from using the factors for another c.
fn mismatch(c: f64, factored: f64) -> f64 {
    (c - factored).abs() / (c + factored)
}

/// Sets `residual` to `c * (rates - predicted) - correction`, and returns its weighted size.
fn form_residual(
    residual: &mut Vector,
    course: &Course,
    c: f64,
    predicted: &Vector,
    correction: Option<&Vector>,
) -> f64 {
    simd! {
        let mut peak = Peak::default();
        let inputs = course.next_rates.blocks.iter().zip(&predicted.blocks).zip(&course.weights.blocks);
        for (block, (residual, ((&rates, &predicted), &weights))) in residual.blocks.iter_mut().zip(inputs).enumerate() {
            let correction = correction.map_or([0.0; LANES], |correction| correction.blocks[block]);
            let value = lanes!(|l| c * (rates[l] - predicted[l]) - correction[l]);
            peak.add(lanes!(|l| value[l] * weights[l]));
            *residual = value;
        }
        peak.finish()
    }
}

/// Adds a Newton step to the states and the correction, and returns the weighted sizes of the step and the correction.
fn apply_update(update: &Vector, gain: f64, course: &mut Course, correction: &mut Vector, adds: bool) -> [f64; 2] {
    simd! {
        let (mut size, mut total) = (Peak::default(), Peak::default());
        let targets = course.next_states.blocks.iter_mut().zip(&mut correction.blocks);
        for ((states, correction), (&update, &weights)) in targets.zip(update.blocks.iter().zip(&course.weights.blocks)) {
            let (update, earlier) = (lanes!(|l| gain * update[l]), if adds { *correction } else { [0.0; LANES] });
            let (sum, moved) = (lanes!(|l| earlier[l] + update[l]), lanes!(|l| states[l] + update[l]));
            // The product with zero lets a state that overflows show in the size.
            size.add(lanes!(|l| update[l] * weights[l] + 0.0 * moved[l]));
            total.add(lanes!(|l| sum[l] * weights[l]));
            (*states, *correction) = (moved, sum);
        }
        [size.finish(), total.finish()]
    }
}
