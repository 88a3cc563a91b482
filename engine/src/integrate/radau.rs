//! Radau IIA with three stages, of order 5 (Hairer and Wanner, *Solving Ordinary Differential Equations II*, 1996,
//! section IV.8), with their error estimate and Gustafsson's predictive step control.
//!
//! Departures from RADAU5: errors are in the maximum norm, and the tolerance is not loosened to allow for the
//! estimate's lower order, because the dense output has that order too. That estimate is of the end of the step, which
//! is right for a stiff state whatever lies before it; so the dense output has an estimate of its own.

use serde::{Deserialize, Serialize};

use super::Ode;
use super::course::{Course, Rejection};
use super::matrix::{DOUBTFUL_RESIDUAL, Matrix, Shifted};
use super::polynomial::Polynomial;
use super::vector::Vector;
use crate::linear::Complex;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Radau {
    /// Its scale is the step.
    pub matrix: Matrix,
    /// The collocation polynomial of the last step.
    pub output: Polynomial,
    /// The length and error of the last step since a restart.
    last: Option<(f64, f64)>,
    #[serde(skip)]
    work: Work,
}

#[derive(Clone, Default)]
struct Work {
    real: Option<Shifted<f64>>,
    complex: Option<Shifted<Complex>>,
    /// Z: the states of each stage minus those at the start.
    stages: [Vector; 3],
    /// W = T⁻¹Z.
    transformed: [Vector; 3],
    rates: [Vector; 3],
    real_side: Vector,
    complex_side: Vec<Complex>,
}

/// How Newton's method went.
struct Convergence {
    iterations: u32,
    rate: f64,
}

/// (4 ∓ √6)/10 and 1.
const NODES: [f64; 3] = [0.15505102572168222, 0.6449489742783178, 1.0];
/// The eigenvalues of the method's matrix A.
const REAL_EIGENVALUE: f64 = 0.27488882959567734;
const COMPLEX_EIGENVALUE: Complex = Complex::new(0.1625555852021613, 0.18494932440714076);
/// T brings A to block diagonal form.
const T: [[f64; 3]; 3] = [
    [0.09443876248897524, -0.1412552950209542, 0.03002919410514742],
    [0.2502131229653333, 0.20412935229379994, -0.3829421127572619],
    [1.0, 1.0, 0.0],
];
const T_INVERSE: [[f64; 3]; 3] = [
    [4.178718591551904, 0.32768282076106237, 0.5233764454994495],
    [-4.178718591551904, -0.32768282076106237, 0.47662355450055044],
    [0.5028726349457868, -2.571926949855605, 0.5960392048282249],
];
/// The weights of the stages in the error estimate: (-13 ∓ 7√6)/3 and -1/3.
const ERROR_WEIGHTS: [f64; 3] = [-10.048809399827414, 1.382142733160748, -0.3333333333333333];
/// The weights of the stages in each term of the collocation polynomial.
const OUTPUT_WEIGHTS: [[f64; 3]; 3] = [
    [0.0, 0.0, 1.0],
    [10.048809399827412, -1.3821427331607488, -0.6666666666666667],
    [-15.58078204724922, 8.914115380582558, -3.333333333333333],
];

/// The part of a step at which the dense output of a stiff state is furthest off.
const WORST_PART: f64 = 0.86;

const MOST_ITERATIONS: u32 = 7;
/// What Newton's method may leave undone, as a part of the error allowed.
const NEWTON_TOLERANCE: f64 = 0.01;
/// Slower convergence than this calls for a new Jacobian.
const SLOW_RATE: f64 = 0.01;
const OLDEST_JACOBIAN: u32 = 20;
/// A change of the step within this range does not pay for new factors.
const STEADY: std::ops::Range<f64> = 0.95..1.3;
const MOST_GROWTH: f64 = 8.0;

impl Radau {
    pub fn new(size: usize) -> Self {
        Self { matrix: Matrix::default(), output: Polynomial::new(size, 3), last: None, work: Work::default() }
    }

    pub fn restart(&mut self) {
        (self.last, self.matrix.status.valid) = (None, false);
    }

    pub fn attempt(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64, retry: bool) -> Result<f64, Rejection> {
        let step = end - course.time;
        let convergence = self.solve_stages(ode, course, end)?;
        course.mind_capacities(ode);
        let (error, state) = self.estimate_error(ode, course, step, retry || self.last.is_none())?;
        let safety = 0.9 * f64::from(2 * MOST_ITERATIONS + 1) / f64::from(2 * MOST_ITERATIONS + convergence.iterations);
        let mut growth = safety / error.sqrt().sqrt();
        if error > 1.0 && !course.forgives(state, end) {
            return Err(course.rejection(state, growth.clamp(0.1, 0.8)));
        }
        course.next_states.combine(Some(&course.states), 1.0, &[0.0, 0.0, 1.0], &self.work.stages);
        ode.rates(end, &course.next_states, &mut course.next_rates)?;
        course.check_end()?;
        self.confirm(ode, course, end)?;
        self.accept(course, convergence.rate);
        course.blame((error, state));
        if let Some((last_step, last_error)) = self.last.replace((step, error.max(0.01))) {
            growth *= (step / last_step * (last_error / error).sqrt().sqrt()).min(1.0);
        }
        Ok(if STEADY.contains(&growth) { 1.0 } else { growth.clamp(0.2, MOST_GROWTH) })
    }

    /// The weighted error that the defect at a time in the last step stands for. `rates` are the true ones there.
    pub fn defect(&mut self, ode: &mut dyn Ode, course: &mut Course, step: f64, time: f64, rates: &[f64]) -> f64 {
        self.output.slope(1.0 + (time - course.time) / step, step.recip(), &mut course.next_rates);
        course.take_defect(REAL_EIGENVALUE * step, rates);
        course.peak(self.solve(ode, &course.next_rates))
    }

    /// Solves with the real matrix of the last step.
    pub fn solve(&mut self, ode: &mut dyn Ode, right_side: &[f64]) -> &[f64] {
        let real = self.matrix.factors(&mut self.work.real, ode, right_side.len(), REAL_EIGENVALUE);
        real.solve_into(right_side, &mut self.work.real_side)
    }

    /// A Jacobian that is far too stiff, as when a valve has just shut, makes updates and errors look small. It shows
    /// in rates at the end that are not the slope of the polynomial.
    fn confirm(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64) -> Result<(), Rejection> {
        let [start, first, second] = OUTPUT_WEIGHTS;
        let slope: [f64; 3] = std::array::from_fn(|stage| start[stage] - first[stage] - second[stage]);
        let [polynomial, defect, _] = &mut self.work.rates;
        polynomial.combine(None, 1.0, &slope, &self.work.stages);
        defect.combine(Some(polynomial), course.time - end, &[1.0], std::slice::from_ref(&course.next_rates));
        let (size, state) = defect.peak(&course.weights);
        let is_sure = self.matrix.status.constant || size * REAL_EIGENVALUE <= DOUBTFUL_RESIDUAL;
        if is_sure || !self.matrix.is_stiffer_than_at(ode, end, &course.next_states, &mut course.counts)? {
            return Ok(());
        }
        Err(course.rejection(state, 0.4))
    }

    fn accept(&mut self, course: &mut Course, rate: f64) {
        for (term, weights) in self.output.terms.iter_mut().zip(&OUTPUT_WEIGHTS) {
            term.combine(None, 1.0, weights, &self.work.stages);
        }
        std::mem::swap(&mut self.output.start, &mut course.states);
        std::mem::swap(&mut course.states, &mut course.next_states);
        std::mem::swap(&mut course.rates, &mut course.next_rates);
        self.matrix.grow_older();
        let status = &mut self.matrix.status;
        status.valid = status.constant || (rate < SLOW_RATE && status.age < OLDEST_JACOBIAN);
    }

    fn solve_stages(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64) -> Result<Convergence, Rejection> {
        let step = end - course.time;
        loop {
            let status = self.matrix.status;
            // Rounding the end of a step changes its length a little, which is no reason for new factors.
            let refactor = (status.scale - step).abs() > 1e-6 * step;
            if !status.valid || (refactor && status.age > 0 && !status.constant) {
                self.matrix.evaluate(ode, course.time, &course.states, &mut course.counts)?;
            }
            if refactor || !status.valid {
                self.matrix.rescale(step, &mut course.counts);
            }
            self.extrapolate_stages(course.states.len(), step);
            if let Some(convergence) = self.iterate(ode, course, end)? {
                return Ok(convergence);
            }
            if self.matrix.status.age == 0 || self.matrix.status.constant {
                return Err(course.rejection(self.work.real_side.peak(&course.weights).1, 0.4));
            }
            self.matrix.status.valid = false;
        }
    }

    /// Guesses the stages from the last step's polynomial.
    fn extrapolate_stages(&mut self, size: usize, step: f64) {
        let work = &mut self.work;
        work.stages
            .iter_mut()
            .chain(&mut work.transformed)
            .chain(&mut work.rates)
            .for_each(|vector| vector.prepare(size));
        let ratio = self.last.map(|(last_step, _)| step / last_step).filter(|&ratio| ratio <= 2.0 * MOST_GROWTH);
        for (stage, node) in work.stages.iter_mut().zip(NODES) {
            let beyond = node * ratio.unwrap_or(0.0);
            let part = 1.0 + beyond;
            stage.combine(None, beyond, &[1.0, -part, -part * part], &self.output.terms);
        }
        for (transformed, weights) in work.transformed.iter_mut().zip(&T_INVERSE) {
            transformed.combine(None, 1.0, weights, &work.stages);
        }
    }

    /// The simplified Newton iteration. `None` means that it does not converge.
    fn iterate(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64) -> Result<Option<Convergence>, Rejection> {
        let (step, status) = (end - course.time, self.matrix.status);
        let tolerance = NEWTON_TOLERANCE.max(10.0 * f64::EPSILON / course.tolerance);
        let mut last_size = 0.0;
        for iterations in 1..=MOST_ITERATIONS {
            course.counts.newton_iterations += 1;
            for (stage, node) in NODES.into_iter().enumerate() {
                course.next_states.combine(Some(&course.states), 1.0, &[1.0], &self.work.stages[stage..]);
                ode.rates((course.time + node * step).min(end), &course.next_states, &mut course.next_rates)?;
                course.check_end()?;
                self.work.rates[stage].copy_from_slice(&course.next_rates);
            }
            let size = self.update_stages(ode, course, step);
            let rate = if iterations == 1 { 0.0 } else { size / last_size };
            // An old Jacobian that is too stiff gives small updates too, so those prove nothing.
            let is_trusted = status.constant || status.age == 0;
            if size == 0.0 || (is_trusted && size < 0.1 * tolerance) {
                return Ok(Some(Convergence { iterations, rate: rate.min(0.1) }));
            }
            let hopeless = rate >= 0.9 || size * rate.powi((MOST_ITERATIONS + 1 - iterations) as i32) > tolerance;
            if size == f64::MAX || hopeless {
                break;
            }
            let expected = if iterations > 1 {
                rate
            } else if status.constant {
                1e-5
            } else {
                1.0
            };
            if size * expected <= tolerance * (1.0 - expected) {
                return Ok(Some(Convergence { iterations, rate }));
            }
            last_size = size;
        }
        Ok(None)
    }

    /// One Newton step, as one real and one complex system. Returns its weighted size.
    fn update_stages(&mut self, ode: &mut dyn Ode, course: &Course, step: f64) -> f64 {
        let (work, size) = (&mut self.work, course.states.len());
        let real = self.matrix.factors(&mut work.real, ode, size, REAL_EIGENVALUE);
        let complex = self.matrix.factors(&mut work.complex, ode, size, COMPLEX_EIGENVALUE);
        work.real_side.prepare(real.size());
        work.complex_side.resize(real.size(), Complex::default());
        // The stages are formed anew below; until then they hold the transformed rates, and then the update.
        for (target, weights) in work.stages.iter_mut().zip(&T_INVERSE) {
            target.combine(None, step, weights, &work.rates);
        }
        let [f0, f1, f2] = work.stages.each_mut().map(|vector| &mut vector[..size]);
        let [w0, w1, w2] = work.transformed.each_mut().map(|vector| &mut vector[..size]);
        let (real_side, complex_side) = (&mut work.real_side[..], &mut work.complex_side[..]);
        for (state, (real, complex)) in real_side[..size].iter_mut().zip(&mut complex_side[..size]).enumerate() {
            *real = REAL_EIGENVALUE * f0[state] - w0[state];
            *complex = COMPLEX_EIGENVALUE * Complex::new(f1[state], f2[state]) - Complex::new(w1[state], w2[state]);
        }
        real.solve(real_side);
        complex.solve(complex_side);
        for (state, (&real, complex)) in real_side[..size].iter().zip(&complex_side[..size]).enumerate() {
            (f0[state], f1[state], f2[state]) = (real, complex.re, complex.im);
            (w0[state], w1[state], w2[state]) = (w0[state] + real, w1[state] + complex.re, w2[state] + complex.im);
        }
        let update = work.stages.iter().map(|update| update.peak(&course.weights).0).fold(0.0, f64::max);
        for (stage, weights) in work.stages.iter_mut().zip(&T) {
            stage.combine(None, 1.0, weights, &work.transformed);
        }
        update
    }

    /// The weighted error, at the end or within the step, and where it is largest.
    fn estimate_error(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        step: f64,
        refine: bool,
    ) -> Result<(f64, usize), Rejection> {
        let (at_end, undamped) = self.error_at_end(ode, course, step, refine)?;
        if at_end.0 > 1.0 || undamped <= 1.0 {
            return Ok(at_end);
        }
        let within = self.error_within(ode, course, step)?;
        Ok(if within.0 > at_end.0 { within } else { at_end })
    }

    /// The defect of the collocation polynomial, which the matrix turns into the error of a stiff state.
    fn error_within(&mut self, ode: &mut dyn Ode, course: &mut Course, step: f64) -> Result<(f64, usize), Rejection> {
        let weights = |terms: [f64; 3]| -> [f64; 3] {
            std::array::from_fn(|stage| (0..3).map(|term| terms[term] * OUTPUT_WEIGHTS[term][stage]).sum())
        };
        let (part, rest, work) = (WORST_PART, 1.0 - WORST_PART, &mut self.work);
        let (value, slope) = ([part, part * rest, part * part * rest], [1.0, rest - part, part * (2.0 * rest - part)]);
        course.next_states.combine(Some(&course.states), 1.0, &weights(value), &work.stages);
        ode.rates(course.time + part * step, &course.next_states, &mut course.next_rates)?;
        course.check_end()?;
        let [polynomial, defect, _] = &mut work.rates;
        polynomial.combine(None, -REAL_EIGENVALUE, &weights(slope), &work.stages);
        defect.combine(Some(polynomial), REAL_EIGENVALUE * step, &[1.0], std::slice::from_ref(&course.next_rates));
        let real = self.matrix.factors(&mut work.real, ode, course.states.len(), REAL_EIGENVALUE);
        real.solve_into(defect, &mut work.real_side);
        Ok(work.real_side.peak(&course.weights))
    }

    /// Also gives the error as it would be if no state were stiff. The estimate overstates the error in stiff components
    /// that start off their slow course; if `refine`, a second pass through the matrix mends that.
    fn error_at_end(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        step: f64,
        refine: bool,
    ) -> Result<((f64, usize), f64), Rejection> {
        let (work, size) = (&mut self.work, course.states.len());
        let real = self.matrix.factors(&mut work.real, ode, size, REAL_EIGENVALUE);
        let of_stages = &mut work.rates[0];
        of_stages.combine(None, 1.0, &ERROR_WEIGHTS, &work.stages);
        let mut estimate = |error: &mut Vector, rates: &[f64]| {
            for ((error, rate), of_stages) in error.iter_mut().zip(rates).zip(&**of_stages) {
                *error = REAL_EIGENVALUE * (step * rate + of_stages);
            }
            let undamped = course.weights.iter().zip(&**error).fold(0.0, |peak, (a, b)| (a * b).abs().max(peak));
            real.solve(error);
            (error.peak(&course.weights), undamped)
        };
        let first = estimate(&mut work.real_side, &course.rates);
        if first.0.0 <= 1.0 || !refine {
            return Ok(first);
        }
        course.next_states.combine(Some(&course.states), 1.0, &[1.0], std::slice::from_ref(&work.real_side));
        ode.rates(course.time, &course.next_states, &mut course.next_rates)?;
        Ok((estimate(&mut work.real_side, &course.next_rates).0, first.1))
    }
}
