//! The least sum of squares within bounds, and what the residuals there say of each coordinate.
//!
//! A point is a result if the Gauss-Newton step from it would gain next to nothing (after Bates and Watts, 1981), or else
//! if a search without derivatives finds nothing lower around it.

mod linear;

use std::cell::{Cell, RefCell};

use super::solvers::{Answer, Problem, Scaled};
use super::{Function, Range, Stop, Values, dot, minimum, norm, require_near, samples, starts};
use linear::Linear;

/// How often the descent starts again with new scales.
const MOST_ROUNDS: usize = 30;
/// A share of the sum of squares that rounding hides, and one that is worth another round.
const NEGLIGIBLE: f64 = 1e-14;
const WORTHWHILE: f64 = 1e-6;
/// A minimum that leaves this share of the data's variation may well be the wrong one.
const POOR: f64 = 0.2;
/// The first part of a record that is fitted alone has this many residuals for each coordinate.
const FEWEST_EARLY: usize = 3;

pub struct Residuals<'r> {
    pub function: &'r dyn Function,
    pub ranges: &'r [Range],
    /// The relative error of what is compared with the data.
    pub noise: f64,
    pub length_of_data: f64,
    /// The sum of squares that the means of the data would leave.
    pub variation: f64,
    /// For each residual, the share of its record that comes before it.
    pub lateness: &'r [f64],
    /// If not, the sum may have jumps and many minima.
    pub is_smooth: bool,
}

pub struct Solution {
    pub point: Vec<f64>,
    pub sum_of_squares: f64,
    pub degrees_of_freedom: usize,
    /// None for a coordinate that a bound holds, or that is not determined.
    pub standard_errors: Vec<Option<f64>>,
    pub correlations: Vec<Vec<Option<f64>>>,
    pub bounds: Vec<Option<f64>>,
    /// The sets of coordinates that make up for each other. One that is alone makes no difference at all.
    pub confounded: Vec<Vec<usize>>,
    /// Whether the sum has a kink or a jump here, so that its slopes mean little.
    pub is_rough: bool,
}

/// One run of the solver.
struct Descent<'d> {
    problem: &'d Residuals<'d>,
    /// At the last point that was accepted.
    linear: RefCell<Linear>,
    /// The last point that was tried, and the residuals there.
    trial: RefCell<Option<(Vec<f64>, Vec<f64>)>>,
    rejections: Cell<u32>,
    /// The solver sees the residuals divided by this.
    unit: f64,
}

/// Only the residuals at these places.
struct Early<'e>(&'e dyn Function, Vec<usize>);

/// The sum of squares alone.
struct Sum<'s>(&'s dyn Function);

impl Residuals<'_> {
    /// `first` are the residuals at the start.
    pub fn minimize(&self, first: Vec<f64>) -> Result<Solution, Stop> {
        let start = Linear::new(self, starts(self.ranges), first, None)?;
        let mut found = if start.whole.rank() == 0 { Err(Stop::Flat) } else { self.converge(start.clone()) };
        if !self.is_smooth && !matches!(found, Err(Stop::Interrupted | Stop::OutOfRuns)) {
            let points = samples(self.ranges);
            let sums =
                Sum(self.function).at_each(&points)?.into_iter().map(|own| own.map_or(f64::INFINITY, |own| own[0]));
            let best =
                sums.zip(points).min_by(|a, b| a.0.total_cmp(&b.0)).filter(|(squares, _)| *squares < start.squares);
            if let Some((_, point)) = best {
                found = self.or_from(found, point, -1.0);
            }
        }
        let never_determined = start.whole.confounded().concat();
        let lost = |linear: &Linear| {
            let is_new = |at: &usize| linear.whole.rank() < start.whole.rank() || !never_determined.contains(at);
            Vec::from_iter(
                linear.whole.confounded().into_iter().flatten().filter(|at| is_new(at) && linear.bounds[*at].is_none()),
            )
        };
        if found.as_ref().is_ok_and(|(own, _)| own.squares > POOR * self.variation) {
            let point = self.along_growing_record()?;
            found = if point == start.point { found } else { self.or_from(found, point, -1.0) };
        }
        let (mut found, mut is_rough) = found?;
        // A long step can land on a plateau, such as that of an exponential which has died away.
        let mut point = found.point.clone();
        lost(&found).into_iter().for_each(|at| point[at] = self.ranges[at].start);
        if point != found.point && point != start.point {
            (found, is_rough) = self.or_from(Ok((found, is_rough)), point, 1.0)?;
        }
        let lost = lost(&found);
        let runs_off = |&at: &usize| {
            (lost.contains(&at) || found.step[at] / found.point[at] > 0.5) && self.ranges[at].has_grown(found.point[at])
        };
        self.function.note_best(&found.point, found.squares);
        (0..self.ranges.len())
            .find(runs_off)
            .map_or_else(|| self.solution(found, is_rough), |at| Err(Stop::Runaway(at)))
    }

    /// Fits the beginning of the records, and then twice as much again and again. What oscillates falls out of step with
    /// a long record, which makes many minima, but not with a short one.
    fn along_growing_record(&self) -> Result<Vec<f64>, Stop> {
        let before = |share: f64| Vec::from_iter((0..self.lateness.len()).filter(|&at| self.lateness[at] < share));
        let parts = (1..=12).rev().map(|halvings| before(0.5_f64.powi(halvings)));
        let mut point = starts(self.ranges);
        for part in parts.filter(|part| part.len() >= FEWEST_EARLY * self.ranges.len()) {
            let length_of_data = self.length_of_data * (part.len() as f64 / self.lateness.len() as f64).sqrt();
            let early = Early(self.function, part);
            let problem = Residuals { function: &early, length_of_data, ..*self };
            let Some(residuals) = early.at(&point)? else { break };
            match Linear::new(&problem, point.clone(), residuals, None).and_then(|linear| problem.descend(linear)) {
                Ok(linear) => point = linear.point,
                Err(stop @ (Stop::Interrupted | Stop::OutOfRuns)) => return Err(stop),
                Err(_) => {}
            }
        }
        Ok(point)
    }

    /// The better of what has been found and what a descent from another point gives. With a `favour` of 1 a tie goes to
    /// the second, and with -1 to the first.
    fn or_from(
        &self,
        found: Result<(Linear, bool), Stop>,
        point: Vec<f64>,
        favour: f64,
    ) -> Result<(Linear, bool), Stop> {
        let Some(residuals) = self.function.at(&point)? else { return found };
        let again = Linear::new(self, point, residuals, None).and_then(|linear| match linear.whole.rank() {
            0 => Err(Stop::Flat),
            _ => self.converge(linear),
        });
        let tie = |own: &Linear| favour * (WORTHWHILE * own.squares + own.noise_of_squares());
        match (found, again) {
            (_, Err(Stop::Interrupted)) => Err(Stop::Interrupted),
            (Ok(first), Ok(second)) if second.0.squares > first.0.squares + tie(&first.0) => Ok(first),
            (_, Ok(second)) => Ok(second),
            (first, Err(_)) => first,
        }
    }

    /// Also says whether the point is rough.
    fn converge(&self, mut linear: Linear) -> Result<(Linear, bool), Stop> {
        for _ in 0..MOST_ROUNDS {
            let before = linear.squares;
            linear = self.descend(linear)?;
            if is_within_noise(&linear) {
                return Ok((linear, false));
            } else if linear.squares < before * (1.0 - WORTHWHILE) {
                continue;
            } else if is_within_errors(&linear, 0.5) && !linear.is_near_failure {
                return Ok((linear, false));
            }
            let (point, squares) = minimum::nearby(&Sum(self.function), self.ranges, &linear.point, linear.squares)?;
            let is_lower = squares < linear.squares * (1.0 - WORTHWHILE) - linear.noise_of_squares();
            match if is_lower { self.function.at(&point)? } else { None } {
                Some(residuals) => linear = Linear::new(self, point, residuals, None)?,
                None if linear.is_near_failure => return Err(Stop::Edge),
                None if !self.is_smooth || is_within_errors(&linear, 2.0) => return Ok((linear, true)),
                None => break,
            }
        }
        Err(if linear.is_near_failure { Stop::Edge } else { Stop::Stalled })
    }

    fn descend(&self, linear: Linear) -> Result<Linear, Stop> {
        self.function.note_best(&linear.point, linear.squares);
        if is_final(&linear) {
            return Ok(linear);
        }
        let (start, unit) = (linear.point.clone(), linear.squares.sqrt());
        let size = |((range, &value), column): ((&Range, &f64), &Vec<f64>)| {
            // A start at zero tells no size, but its slope does.
            let reach = Some(unit / norm(column)).filter(|own| range.start == 0.0 && own.is_normal());
            let own = range.size(value, if value == range.start { 1.0 } else { 1e-3 });
            reach.map_or(own, |reach| own.max(reach.min(range.width())))
        };
        let sizes: Vec<f64> = self.ranges.iter().zip(&start).zip(&linear.columns).map(size).collect();
        let descent =
            Descent { problem: self, linear: linear.into(), trial: None.into(), rejections: Cell::new(0), unit };
        Scaled::new(&descent, self.ranges, &start, sizes.into_iter()).trust_region_reflective()?;
        Ok(descent.linear.into_inner())
    }

    fn solution(&self, linear: Linear, is_rough: bool) -> Result<Solution, Stop> {
        let (mut point, mut sum_of_squares) = (linear.point.clone(), linear.squares);
        // The solver never quite reaches a bound.
        let on_bounds: Vec<f64> = point.iter().zip(&linear.bounds).map(|(&own, bound)| bound.unwrap_or(own)).collect();
        if on_bounds != point
            && let Some(squares) = self.function.at(&on_bounds)?.map(|own| dot(&own, &own))
            && squares <= sum_of_squares * (1.0 + WORTHWHILE) + linear.noise_of_squares()
        {
            (point, sum_of_squares) = (on_bounds, squares);
        }
        let (confounded, degrees_of_freedom) = (linear.whole.confounded(), linear.degrees_of_freedom());
        let spread = |at: usize| {
            let is_determined = linear.bounds[at].is_none() && !confounded.iter().any(|set| set.contains(&at));
            is_determined.then(|| linear.free.covariance(at, at).sqrt())
        };
        let spreads: Vec<Option<f64>> = (0..point.len()).map(spread).collect();
        let deviation = (degrees_of_freedom > 0).then(|| (sum_of_squares / degrees_of_freedom as f64).sqrt());
        let correlation =
            |a: usize, b: usize| Some((linear.free.covariance(a, b) / (spreads[a]? * spreads[b]?)).clamp(-1.0, 1.0));
        Ok(Solution {
            standard_errors: spreads.iter().map(|&spread| Some(spread? * deviation?)).collect(),
            correlations: (0..point.len()).map(|a| (0..point.len()).map(|b| correlation(a, b)).collect()).collect(),
            bounds: linear.bounds.clone(),
            point,
            sum_of_squares,
            degrees_of_freedom,
            confounded,
            is_rough,
        })
    }
}

/// No step is worth trying.
fn is_final(linear: &Linear) -> bool {
    linear.gain <= NEGLIGIBLE * linear.squares + 1e-4 * linear.noise_of_squares()
}

/// A step may fail by the noise alone.
fn is_within_noise(linear: &Linear) -> bool {
    linear.gain <= 100.0 * (NEGLIGIBLE * linear.squares + linear.blur.powi(2)) + 5.0 * linear.noise_of_squares()
}

/// The step is within this many standard errors, as it is at a slight kink. With few residuals those say little.
fn is_within_errors(linear: &Linear, count: f64) -> bool {
    linear.gain <= linear.squares * count * count / linear.degrees_of_freedom().max(25) as f64
}

impl Problem for Descent<'_> {
    fn values(&self, point: &[f64]) -> Answer<Vec<f64>> {
        let linear = self.linear.borrow();
        let residuals = match point == linear.point {
            true => linear.residuals.clone(),
            false => {
                let rejections = self.rejections.replace(self.rejections.get() + 1);
                let is_lost = || linear.change_to(point) < (0.1 * linear.blur).max(1e-9 * linear.squares.sqrt());
                if (rejections > 0 && is_lost()) || (rejections > 1 && is_within_noise(&linear)) {
                    return Err(None);
                }
                self.problem.function.at(point)?.unwrap_or_else(|| vec![f64::NAN; linear.residuals.len()])
            }
        };
        let scaled = residuals.iter().map(|value| value / self.unit).collect();
        self.trial.replace(Some((point.to_vec(), residuals)));
        Ok(scaled)
    }

    fn slopes(&self, point: &[f64]) -> Answer<Vec<Vec<f64>>> {
        let mut linear = self.linear.borrow_mut();
        if point != linear.point {
            let is_sound = |(own, residuals): &(Vec<f64>, Vec<f64>)| own == point && !residuals[0].is_nan();
            let Some((point, residuals)) = self.trial.take().filter(is_sound) else { return Err(None) };
            self.problem.function.note_best(&point, dot(&residuals, &residuals));
            require_near(self.problem.ranges, &point)?;
            *linear = Linear::new(self.problem, point, residuals, Some(&linear))?;
        }
        self.rejections.set(0);
        match is_final(&linear) {
            true => Err(None),
            false => Ok(linear.columns.iter().map(|own| own.iter().map(|value| value / self.unit).collect()).collect()),
        }
    }
}

impl Function for Early<'_> {
    fn at_each(&self, points: &[Vec<f64>]) -> Result<Vec<Values>, Stop> {
        let chosen = |all: Vec<f64>| self.1.iter().map(|&at| all[at]).collect();
        Ok(self.0.at_each(points)?.into_iter().map(|own| own.map(chosen)).collect())
    }

    fn note_best(&self, _: &[f64], _: f64) {}
}

impl Function for Sum<'_> {
    fn at_each(&self, points: &[Vec<f64>]) -> Result<Vec<Values>, Stop> {
        Ok(self.0.at_each(points)?.into_iter().map(|own| own.map(|own| vec![dot(&own, &own)])).collect())
    }

    fn note_best(&self, point: &[f64], value: f64) {
        self.0.note_best(point, value);
    }
}
