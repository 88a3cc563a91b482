//! Rodas5P, a Rosenbrock method of order 5 with a dense output of order 4 .
//!
//! It needs no past and no iteration, so a restart costs it next to nothing. Its own estimate is of the end of a step,
//! which is right for a stiff state whatever lies before it; so the slopes of the dense output are checked at both ends.

mod control;
mod stages;
mod tableau;

use serde::{Deserialize, Serialize};

use super::Ode;
use super::course::{Course, Rejection, shortest_step};
use super::matrix::{Matrix, Shifted};
use super::polynomial::Polynomial;
use super::vector::Vector;
use control::Control;
use stages::Stages;
use tableau::{GAMMA, OUTPUT, STAGES, WEIGHTS};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Rosenbrock {
    /// Its scale is the step.
    pub matrix: Matrix,
    pub output: Polynomial,
    control: Control,
    /// The length of the last step.
    last_step: f64,
    /// The Jacobian at the end of the last step, if that was needed.
    next_jacobian: Vec<f64>,
    #[serde(skip)]
    work: Work,
}

#[derive(Clone, Default)]
struct Work {
    factors: Option<Shifted<f64>>,
    stages: Stages,
    /// Whether an attempt has been made from the present point.
    has_set_out: bool,
    side: Vector,
    defect: Vector,
    terms: Vec<Vector>,
}

/// The dense output is off by about these parts of the estimate, and of what a defect at one of its ends comes to through
/// the matrix. That is so for y' = λy, where the end of a step is far nearer still.
const ESTIMATE_SHARE: f64 = 1.0 / 3.0;
const DEFECT_SHARE: f64 = 0.4;
/// Kinks are foreseen from the last so much of a step.
const HINDSIGHT: f64 = 1e-3;

impl Rosenbrock {
    pub fn new(size: usize) -> Self {
        let (matrix, control, next_jacobian, work) = Default::default();
        Self { matrix, output: Polynomial::new(size, 4), control, last_step: 0.0, next_jacobian, work }
    }

    /// `jump` is that of the rates, weighted.
    pub fn restart(&mut self, jump: f64) {
        self.next_jacobian.clear();
        self.control.restart(jump);
        self.matrix.status.valid = false;
    }

    pub fn begin(&mut self) {
        self.matrix.begin();
        self.work.has_set_out = false;
    }

    /// `last` is the step that was wanted before the restart.
    pub fn first_step(&self, last: f64) -> f64 {
        self.control.first_step(last)
    }

    pub fn attempt(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64, retry: bool) -> Result<f64, Rejection> {
        let (step, mut control) = (end - course.time, self.control);
        if !self.work.has_set_out {
            self.set_out(ode, course, step)?;
        }
        self.matrix.rescale(step, &mut course.counts);
        let ((error, state), has_next_jacobian) = self.try_step(ode, course, end)?;
        if error > 1.0 {
            let shrink = control.shrink(step, error, || self.time_to_kink(ode, course, course.time, step));
            self.control = control;
            return Err(course.rejection(state, shrink));
        }
        self.next_jacobian.clear();
        self.next_jacobian.extend(if has_next_jacobian { self.matrix.elsewhere() } else { &[] });
        course.blame((error, state));
        std::mem::swap(&mut self.output.terms, &mut self.work.terms);
        std::mem::swap(&mut self.output.start, &mut course.states);
        std::mem::swap(&mut course.states, &mut course.next_states);
        std::mem::swap(&mut course.rates, &mut course.next_rates);
        self.last_step = step;
        let growth = control.grow(step, error, retry, || self.time_to_kink(ode, course, end, 0.0));
        self.control = control;
        Ok(growth)
    }

    /// Gives the weighted error with its place, and whether the Jacobian at the end has been looked at.
    fn try_step(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        end: f64,
    ) -> Result<((f64, usize), bool), Rejection> {
        let (step, size) = (end - course.time, course.states.len());
        let factors = self.matrix.factors(&mut self.work.factors, ode, size, GAMMA);
        if let Some(wild) = self.work.stages.solve(ode, factors, course, end)? {
            return Ok((wild, false));
        }
        self.fit_output(size);
        let mut worst = worse(self.estimate(course), self.slope_error(ode, course, step, false).0);
        if worst.0 > 1.0 {
            return Ok((worst, false));
        }
        if !self.work.stages.keep_to_roots(course.tolerance.sqrt()) {
            return Err(course.rejection(worst.1, 0.4));
        }
        ode.rates(end, &course.next_states, &mut course.next_rates)?;
        course.check_end()?;
        if course.mind_capacities(ode) {
            worst = worse(worst, self.estimate(course));
        }
        let (damped, undamped) = self.slope_error(ode, course, step, true);
        worst = worse(worst, damped);
        // A Jacobian that is far too stiff, as when a valve has just shut, makes all errors look small.
        let is_doubtful = worst.0 <= 1.0 && undamped.0 > 1.0 && !self.matrix.status.constant;
        if is_doubtful && self.matrix.is_stiffer_than_at(ode, end, &course.next_states, &mut course.counts)? {
            worst = undamped;
        }
        Ok((worst, is_doubtful))
    }

    fn estimate(&self, course: &Course) -> (f64, usize) {
        let (size, state) = self.work.stages.all()[STAGES - 1].peak(&course.weights);
        (ESTIMATE_SHARE * size, state)
    }

    /// From `now`, where the last step has ended. A kink at the very start of the next `step` has been passed.
    fn time_to_kink(&mut self, ode: &mut dyn Ode, course: &Course, now: f64, step: f64) -> f64 {
        self.output.evaluate(1.0 - HINDSIGHT, &mut self.work.defect);
        let points = [(now - HINDSIGHT * self.last_step, &self.work.defect[..]), (now, &course.states[..])];
        ode.time_to_kink(points, (1e-5 * step).max(16.0 * shortest_step(now)))
    }

    /// The weighted error that the defect at a time in the last step stands for. `rates` are the true ones there.
    pub fn defect(&mut self, ode: &mut dyn Ode, course: &mut Course, step: f64, time: f64, rates: &[f64]) -> f64 {
        self.output.slope(1.0 + (time - course.time) / step, step.recip(), &mut course.next_rates);
        course.take_defect(GAMMA * step, rates);
        course.peak(self.solve(ode, &course.next_rates))
    }

    /// Solves with the matrix of the last step.
    pub fn solve(&mut self, ode: &mut dyn Ode, right_side: &[f64]) -> &[f64] {
        let factors = self.matrix.factors(&mut self.work.factors, ode, right_side.len(), GAMMA);
        factors.solve_into(right_side, &mut self.work.side)
    }

    fn set_out(&mut self, ode: &mut dyn Ode, course: &mut Course, step: f64) -> Result<(), Rejection> {
        if !self.next_jacobian.is_empty() {
            self.matrix.adopt(&self.next_jacobian);
        } else if !(self.matrix.status.valid && self.matrix.status.constant) {
            self.matrix.evaluate(ode, course.time, &course.states, &mut course.counts)?;
        }
        self.work.stages.set_out(ode, course, step)?;
        self.work.defect.prepare(course.states.len());
        self.work.has_set_out = true;
        Ok(())
    }

    fn fit_output(&mut self, size: usize) {
        let ([first, second, third], work) = (OUTPUT, &mut self.work);
        let rows = [WEIGHTS, first, std::array::from_fn(|at| second[at] + third[at]), third.map(|weight| -weight)];
        work.terms.resize_with(rows.len(), || Vector::zeros(size));
        work.terms
            .iter_mut()
            .zip(&rows)
            .for_each(|(term, weights)| term.combine(None, 1.0, weights, work.stages.all()));
    }

    /// The weighted error that the defect at the start or the end stands for, and what it would if no state were stiff.
    fn slope_error(
        &mut self,
        ode: &mut dyn Ode,
        course: &Course,
        step: f64,
        at_end: bool,
    ) -> ((f64, usize), (f64, usize)) {
        let (slope, rates) =
            if at_end { ([1.0, -1.0, -1.0], &course.next_rates) } else { ([1.0, 1.0, 0.0], &course.rates) };
        self.work.defect.combine(Some(rates), -step.recip(), &slope, &self.work.terms);
        let factors = self.matrix.factors(&mut self.work.factors, ode, course.states.len(), GAMMA);
        factors.solve_into(&self.work.defect, &mut self.work.side);
        let weighted = |(size, state): (f64, usize), share: f64| ((share * GAMMA * step * size).min(f64::MAX), state);
        (
            weighted(self.work.side.peak(&course.weights), DEFECT_SHARE),
            weighted(self.work.defect.peak(&course.weights), 1.0),
        )
    }
}

fn worse(one: (f64, usize), other: (f64, usize)) -> (f64, usize) {
    if other.0 > one.0 { other } else { one }
}
