//! The linear model of the residuals at one point, from differences whose steps suit the noise.

use super::super::differences::{Quotient, quotients};
use super::super::information::{Information, LEAST_SINGULAR_VALUE};
use super::super::{Stop, combination, dot, norm};
use super::Residuals;

/// A slope whose relative error seems above this is taken again, if another step promises better.
const POOR_SLOPE: f64 = 1e-3;
const MOST_RETAKES: usize = 4;
/// What lies within this many times its estimated error is tested with other steps, which are this much longer.
const SUSPECT: f64 = 30.0;
const OTHER_STEP: f64 = 1.7;
/// What lies within this many times the difference that they make is taken for zero.
const DISCORD: f64 = 4.0;

#[derive(Clone)]
pub(super) struct Linear {
    pub point: Vec<f64>,
    pub residuals: Vec<f64>,
    pub squares: f64,
    /// The Jacobian, less what is only its error.
    pub columns: Vec<Vec<f64>>,
    /// Of all the coordinates, and of those that no bound holds.
    pub whole: Information,
    pub free: Information,
    /// For each coordinate, the bound that holds it.
    pub bounds: Vec<Option<f64>>,
    /// The step to the least of this model, and what that would take off the sum of squares.
    pub step: Vec<f64>,
    pub gain: f64,
    /// The length of the noise in the residuals.
    pub blur: f64,
    pub is_near_failure: bool,
    /// The steps for the next differences.
    steps: Vec<f64>,
}

impl Linear {
    /// `earlier` is the model at another point, whose steps are tried first.
    pub fn new(
        problem: &Residuals,
        point: Vec<f64>,
        residuals: Vec<f64>,
        earlier: Option<&Linear>,
    ) -> Result<Linear, Stop> {
        let blur = problem.noise * (problem.length_of_data + norm(&residuals));
        let differences = Differences { problem, point: &point, residuals: &residuals, blur };
        let (found, steps) = differences.with_suitable_steps(earlier.map(|earlier| &earlier.steps[..]))?;
        let is_near_failure = found.iter().any(|own| own.has_met_failure);
        let (columns, whole) = differences.without_error(found)?;

        let gradient: Vec<f64> = columns.iter().map(|column| dot(column, &residuals)).collect();
        let holding = |at: usize| {
            let bound = if gradient[at] > 0.0 { problem.ranges[at].low } else { problem.ranges[at].high };
            ((bound - point[at]).abs() * dot(&columns[at], &columns[at]) < gradient[at].abs()).then_some(bound)
        };
        let bounds: Vec<Option<f64>> = (0..point.len()).map(holding).collect();
        let free = Information::new(&columns, |at| bounds[at].is_none(), whole.cutoff)?;
        let (step, free_gain) = free.step(&gradient);
        let to_bound = |at: usize| bounds[at].map(|bound| 2.0 * (gradient[at] * (bound - point[at])).abs());
        let (gain, squares) =
            (free_gain + (0..point.len()).filter_map(to_bound).sum::<f64>(), dot(&residuals, &residuals));
        Ok(Linear { point, residuals, squares, columns, whole, free, bounds, step, gain, blur, is_near_failure, steps })
    }

    /// The length of the change in the residuals on the way to another point.
    pub fn change_to(&self, other: &[f64]) -> f64 {
        norm(&combination(&self.columns, other.iter().zip(&self.point).map(|(other, own)| other - own)))
    }

    /// How much of a difference in the sum of squares may be noise.
    pub fn noise_of_squares(&self) -> f64 {
        self.blur * (2.0 * self.squares.sqrt() + self.blur)
    }

    pub fn degrees_of_freedom(&self) -> usize {
        self.residuals.len().saturating_sub(self.free.rank())
    }
}

struct Differences<'d> {
    problem: &'d Residuals<'d>,
    point: &'d [f64],
    residuals: &'d [f64],
    blur: f64,
}

impl Differences<'_> {
    /// The quotients, and the steps that would have been best. The size of a value is only a first guess at its step: a
    /// temperature in kelvin needs a shorter one, and a value near zero a longer.
    fn with_suitable_steps(&self, earlier: Option<&[f64]>) -> Result<(Vec<Quotient>, Vec<f64>), Stop> {
        let Residuals { ranges, noise, .. } = *self.problem;
        let first = |at: usize| match earlier {
            Some(steps) => self.within_limits(at, steps[at]),
            None => noise.cbrt() * ranges[at].size(self.point[at], 1.0),
        };
        let mut steps: Vec<f64> = (0..ranges.len()).map(first).collect();
        let (mut found, mut open) = (vec![Quotient::default(); steps.len()], Vec::from_iter(0..steps.len()));
        for _ in 0..=MOST_RETAKES {
            let wanted: Vec<(usize, f64)> = open.drain(..).map(|at| (at, steps[at])).collect();
            for (&(at, step), quotient) in wanted.iter().zip(self.quotients(&wanted)?) {
                let [of_noise, of_bend] = self.errors(&quotient);
                let factor = match () {
                    _ if of_noise > 1.0 && quotient.bend * quotient.step.powi(2) <= SUSPECT * self.blur => 100.0,
                    // The two errors balance, unless both are as small as can be expected.
                    _ => (of_noise / (2.0 * of_bend).max(noise.cbrt().powi(2))).cbrt().clamp(0.01, 100.0),
                };
                steps[at] = self.within_limits(at, step * if factor.is_nan() { 1.0 } else { factor });
                let is_other = !(1.0 / 3.0..=3.0).contains(&(steps[at] / step));
                open.extend((is_other && of_noise.max(of_bend) > POOR_SLOPE).then_some(at));
                found[at] = quotient;
            }
        }
        Ok((found, steps))
    }

    fn within_limits(&self, at: usize, step: f64) -> f64 {
        let (range, value) = (&self.problem.ranges[at], self.point[at]);
        // A start at zero says nothing of the size.
        let longest = if range.start == 0.0 { 1e4 } else { 0.1 } * range.size(value, 1.0);
        step.min(longest).max(self.problem.noise.sqrt() * 0.1 * value.abs()).max(1e-100 * range.typical)
    }

    /// The relative errors of a slope that come from the noise, and from the length of the step.
    fn errors(&self, quotient: &Quotient) -> [f64; 2] {
        match norm(&quotient.slope) {
            0.0 => [f64::INFINITY, 0.0],
            length => [self.blur / (quotient.step * length), (quotient.step * quotient.bend / length).powi(2) / 6.0],
        }
    }

    /// Whatever is small enough to be error is taken for that if other steps give it another value.
    fn without_error(&self, found: Vec<Quotient>) -> Result<(Vec<Vec<f64>>, Information), Stop> {
        let error = |own: &Quotient| match self.errors(own) {
            [f64::INFINITY, _] => 0.0,
            [of_noise, of_bend] => of_noise + of_bend.min(POOR_SLOPE / SUSPECT),
        };
        let errors: Vec<f64> = found.iter().map(error).collect();
        let other_steps: Vec<(usize, f64)> = found.iter().map(|own| OTHER_STEP * own.step).enumerate().collect();
        let mut columns: Vec<Vec<f64>> = found.into_iter().map(|own| own.slope).collect();
        let is_suspect = |singular_value: f64, vector: &[f64]| {
            let error = norm(&Vec::from_iter(vector.iter().zip(&errors).map(|(entry, error)| entry * error)));
            singular_value > LEAST_SINGULAR_VALUE && singular_value < SUSPECT * error
        };
        let mut whole = Information::new(&columns, |_| true, LEAST_SINGULAR_VALUE)?;
        if whole.directions.iter().any(|own| is_suspect(own.singular_value, &own.vector)) {
            let differ =
                |(own, other): (&Vec<f64>, Quotient)| own.iter().zip(other.slope).map(|(a, b)| a - b).collect();
            let discords: Vec<Vec<f64>> = columns.iter().zip(self.quotients(&other_steps)?).map(differ).collect();
            for at in (0..columns.len()).filter(|&at| SUSPECT * errors[at] > 1.0) {
                if norm(&columns[at]) < DISCORD * norm(&discords[at]) {
                    columns[at].fill(0.0);
                }
            }
            whole = Information::new(&columns, |_| true, LEAST_SINGULAR_VALUE)?;
            let null = whole.directions.iter().filter(|own| {
                is_suspect(own.singular_value, &own.vector)
                    && own.singular_value < DISCORD * norm(&combination(&discords, whole.change_along(own)))
            });
            whole.cutoff = null.map(|own| own.singular_value).fold(whole.cutoff, f64::max);
        }
        whole.clean(&mut columns);
        Ok((columns, whole))
    }

    fn quotients(&self, steps: &[(usize, f64)]) -> Result<Vec<Quotient>, Stop> {
        quotients(self.problem.function, self.problem.ranges, (self.point, self.residuals), steps)
    }
}
