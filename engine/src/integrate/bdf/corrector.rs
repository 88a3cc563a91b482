//! Newton's method for the end of a step.
//!
//! As in CVODE, one iteration is enough when the rate of convergence is known to be good. Departures: the matrix is
//! factored for the coefficient that the formula settles on once the step is steady; new factors mostly get a new
//! Jacobian, since exact ones are cheap; and small updates are not taken on trust where the residual is large.

use serde::{Deserialize, Serialize};

use super::history::{Formula, History};
use crate::integrate::course::{Course, Rejection};
use crate::integrate::matrix::{DOUBTFUL_RESIDUAL, Matrix, Shifted};
use crate::integrate::vector::{LANES, Peak, Vector, lanes};
use crate::integrate::{Ode, Trouble};
use crate::simd::simd;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Corrector {
    pub matrix: Matrix,
    /// The states minus their prediction.
    #[serde(skip)]
    pub correction: Vector,
    #[serde(skip)]
    factors: Option<Shifted<f64>>,
    #[serde(skip)]
    predicted_rates: Vector,
    /// The right side of a Newton step, and then the step.
    #[serde(skip)]
    update: Vector,
    /// The states beyond the last iterate, and their rates.
    #[serde(skip)]
    beyond: [Vector; 2],
}

/// What Newton's method may leave undone, as a part of the error allowed.
const NEWTON_TOLERANCE: f64 = 0.2;
const MOST_ITERATIONS: usize = 4;
/// Factors serve while they slow the convergence by less than this rate.
const LARGEST_MISMATCH: f64 = 0.15;
/// Until it is measured again, the rate of convergence is taken to worsen by this much with each step.
const DECAY_PER_STEP: f64 = 0.02;
const OLDEST_JACOBIAN: u32 = 25;
/// With this many states and no kinks, new factors are made of a Jacobian that is younger than that.
const COSTLY_JACOBIAN: usize = 1000;
const YOUNG_JACOBIAN: u32 = 10;
/// Without kinks the Jacobian changes gradually, and a doubtful residual is looked into once in this many steps.
const SMOOTH_CHECK_INTERVAL: u32 = 5;

impl Corrector {
    /// Leaves the end of the step in `course.next_states`, and returns the weighted size of the correction.
    pub fn correct(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        history: &History,
        formula: &Formula,
        end: f64,
    ) -> Result<f64, Rejection> {
        self.predicted_rates.prepare(course.states.len());
        self.correction.prepare(course.states.len());
        let status = self.matrix.status;
        let mut refactor = !status.valid
            || mismatch(formula.c, status.scale) > LARGEST_MISMATCH
            || (status.age >= OLDEST_JACOBIAN && !status.constant);
        let still_serves = status.valid && status.age < YOUNG_JACOBIAN && status.rate < DECAY_PER_STEP;
        let is_worth_keeping = still_serves && course.states.len() >= COSTLY_JACOBIAN && !ode.has_kinks();
        let mut renew = refactor && !is_worth_keeping;
        loop {
            history.predict(formula, &course.states, &mut course.next_states, &mut self.predicted_rates);
            ode.rates(end, &course.next_states, &mut course.next_rates)?;
            if renew {
                self.renew_jacobian(ode, course, end)?;
            }
            if refactor {
                self.refactor(course, formula);
            }
            match self.iterate(ode, course, formula.c, end) {
                Ok(Some(size)) => return Ok(size),
                Ok(None) if !renew => (renew, refactor) = (true, true),
                outcome => {
                    self.matrix.status.scale = 0.0;
                    outcome?;
                    return Err(course.rejection(self.update.peak(&course.weights).1, 0.25));
                }
            }
        }
    }

    /// Solves with the matrix of the last step.
    pub fn solve(&mut self, ode: &mut dyn Ode, right_side: &[f64]) -> &[f64] {
        self.matrix.factors(&mut self.factors, ode, right_side.len(), 1.0).solve_into(right_side, &mut self.update)
    }

    fn renew_jacobian(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64) -> Result<(), Rejection> {
        course.check_end()?;
        if !(self.matrix.status.valid && self.matrix.status.constant) {
            self.matrix.evaluate(ode, end, &course.next_states, &mut course.counts)?;
        }
        Ok(())
    }

    fn refactor(&mut self, course: &mut Course, formula: &Formula) {
        let settled = formula.step() / (1..=formula.order).map(|index| 1.0 / index as f64).sum::<f64>();
        let scale = if mismatch(formula.c, settled) < 0.8 * LARGEST_MISMATCH { settled } else { formula.c };
        self.matrix.rescale(scale, &mut course.counts);
    }

    /// Iterates from the prediction, whose rates are known. `None` means that it does not converge.
    fn iterate(&mut self, ode: &mut dyn Ode, course: &mut Course, c: f64, end: f64) -> Result<Option<f64>, Trouble> {
        let status = self.matrix.status;
        // Halfway between what stiff and what slow components need, when the factors are for another c.
        let gain = 2.0 * status.scale / (status.scale + c);
        let unmeasured = f64::from(status.age - status.rate_age) + 1.0;
        let decay = if status.constant { 0.0 } else { status.rate + DECAY_PER_STEP * unmeasured };
        let (mut rate, mut last_size) = (mismatch(c, status.scale) + decay, 0.0);
        for iteration in 0..MOST_ITERATIONS {
            if iteration > 0 {
                ode.rates(end, &course.next_states, &mut course.next_rates)?;
            }
            let [residual, size, total] = self.newton_step(ode, course, c, gain, iteration > 0);
            if iteration > 0 {
                // Updates at the level of rounding do not shrink.
                rate = if size > 1e-3 * NEWTON_TOLERANCE { size / last_size } else { (size / last_size).min(0.1) };
                self.matrix.status.rate = (rate - mismatch(c, status.scale)).clamp(0.0, 1.0);
                self.matrix.status.rate_age = status.age;
            }
            if size * rate.max(f64::EPSILON) <= NEWTON_TOLERANCE * (1.0 - rate).max(0.01) {
                let is_due = status.age % SMOOTH_CHECK_INTERVAL == SMOOTH_CHECK_INTERVAL - 1;
                let is_sure = status.constant || residual <= DOUBTFUL_RESIDUAL || !(is_due || ode.has_kinks());
                return Ok((is_sure || self.confirm(ode, course, c, gain, end)?).then_some(total));
            } else if size == f64::MAX || (iteration > 0 && rate > 0.9) {
                break;
            }
            last_size = size.max(f64::MIN_POSITIVE);
        }
        Ok(None)
    }

    /// Returns the weighted sizes of the residual before it, of the update, and of the whole correction.
    fn newton_step(&mut self, ode: &mut dyn Ode, course: &mut Course, c: f64, gain: f64, adds: bool) -> [f64; 3] {
        course.counts.newton_iterations += 1;
        course.counts.stages += 1;
        let factors = self.matrix.factors(&mut self.factors, ode, course.states.len(), 1.0);
        self.update.prepare(factors.size());
        let residual =
            form_residual(&mut self.update, course, c, &self.predicted_rates, adds.then_some(&self.correction));
        factors.solve(&mut self.update);
        let [size, total] = apply_update(&self.update, gain, course, &mut self.correction, adds);
        [residual, size, total]
    }

    /// A Jacobian that is far too stiff, as when a valve has just shut, gives small updates however wrong the states
    /// are. They are right if each residual has changed its sign one update further on. Where rounding hides that, the
    /// Jacobian there decides.
    fn confirm(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        c: f64,
        gain: f64,
        end: f64,
    ) -> Result<bool, Trouble> {
        self.beyond.iter_mut().for_each(|vector| vector.prepare(course.states.len()));
        let [states, rates] = &mut self.beyond;
        states.combine(Some(&course.next_states), gain, &[1.0], std::slice::from_ref(&self.update));
        match ode.rates(end, states, rates) {
            Err(Trouble::Retry) => return Ok(true),
            outcome => outcome?,
        }
        let unchanged = simd! {
            let mut peak = Peak::default();
            for (block, &weights) in course.weights.blocks.iter().enumerate() {
                let [before, beyond, predicted, correction, update] = [
                    course.next_rates.blocks[block], rates.blocks[block], self.predicted_rates.blocks[block],
                    self.correction.blocks[block], self.update.blocks[block],
                ];
                let before = lanes!(|l| c * (before[l] - predicted[l]) - correction[l] + gain * update[l]);
                let beyond = lanes!(|l| c * (beyond[l] - predicted[l]) - correction[l] - gain * update[l]);
                peak.add(lanes!(|l| if before[l] * beyond[l] > 0.0 { beyond[l] * weights[l] } else { 0.0 }));
            }
            peak.finish()
        };
        Ok(unchanged <= DOUBTFUL_RESIDUAL || !self.matrix.is_stiffer_than_at(ode, end, states, &mut course.counts)?)
    }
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
        let targets = residual.blocks.iter_mut().enumerate();
        let inputs = course.next_rates.blocks.iter().zip(&predicted.blocks).zip(&course.weights.blocks);
        for ((block, residual), ((&rates, &predicted), &weights)) in targets.zip(inputs) {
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
        let inputs = update.blocks.iter().zip(&course.weights.blocks);
        for ((states, correction), (&update, &weights)) in targets.zip(inputs) {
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
