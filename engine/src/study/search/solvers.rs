//! All that we take from `basin`, whose interface changes often.

use basin::{
    BoxBounds, ConstraintDescription, ConstraintJacobian, ConstraintSet, ConstraintSolveError, Constraints,
    CostFunction, DenseMatrix, Executor, Gradient, Jacobian, Mads, NoBounds, NoLinearConstraints, NoNonlinearBlock,
    NonlinearBlock, NonlinearBlocks, NonlinearEqualityValues, NonlinearInequalityValues, Residual, Slsqp,
    SymmetricEigen, Termination, TrustRegionReflective,
};

use super::{Range, Stop};

/// The limit on runs ends a search long before this.
const MOST_ITERATIONS: u64 = u32::MAX as u64;
/// SLSQP does better to start again with new scales than to go on for longer.
const MOST_QUADRATIC_PROGRAMS: u64 = 100;
/// So does MADS, whose directions take ever longer to make as its mesh grows.
const FARTHEST_POLL: f64 = 1e3;

/// `Err(None)` ends a solver because its caller has seen enough.
pub(super) type Answer<T> = Result<T, Option<Stop>>;
type Constrained<T> = Result<T, ConstraintSolveError<Option<Stop>>>;

/// What the solvers ask of a problem. A value that cannot be had is NaN.
pub(super) trait Problem {
    /// The residuals. Or else the objective, then what is to be zero, and then what is to be at most zero.
    fn values(&self, point: &[f64]) -> Answer<Vec<f64>>;

    /// Their derivatives, as a column for each coordinate. It is asked only at the points that a solver accepts.
    fn slopes(&self, point: &[f64]) -> Answer<Vec<Vec<f64>>>;
}

/// A problem in coordinates of about the size of 1, as the solvers want it.
pub(super) struct Scaled<'p> {
    problem: &'p dyn Problem,
    scales: Vec<f64>,
    start: Vec<f64>,
    low: Vec<f64>,
    high: Vec<f64>,
}

struct Squares<'s>(&'s Scaled<'s>);

struct Smooth<'s> {
    scaled: &'s Scaled<'s>,
    equalities: usize,
    inequalities: usize,
}

/// Beyond a bound it has the values at the bound.
struct Rough<'s> {
    scaled: &'s Scaled<'s>,
    inequalities: usize,
}

impl<'p> Scaled<'p> {
    pub fn new(problem: &'p dyn Problem, ranges: &[Range], start: &[f64], sizes: impl Iterator<Item = f64>) -> Self {
        // With powers of two, points and bounds come back as they were.
        let scales: Vec<f64> = sizes.map(|size| size.log2().round().clamp(-900.0, 900.0).exp2()).collect();
        let each = |value: &dyn Fn(usize) -> f64| (0..scales.len()).map(|at| value(at) / scales[at]).collect();
        let (start, low, high) = (each(&|at| start[at]), each(&|at| ranges[at].low), each(&|at| ranges[at].high));
        Scaled { problem, scales, start, low, high }
    }

    /// Least squares within bounds (Branch, Coleman and Li, 1999).
    pub fn trust_region_reflective(&self) -> Result<(), Stop> {
        // The usual first radius is the length of the start, which may be none.
        let radius = self.start.iter().any(|value| value.abs() < 0.5).then_some(1.0);
        let solver =
            TrustRegionReflective::new().with_absolute_scaled_gradient_tolerance(0.0).with_initial_radius(radius);
        let executor = Executor::from_start(Squares(self), solver, self.start.clone());
        ended(executor.max_iter(MOST_ITERATIONS).run()).map(drop)
    }

    /// Sequential quadratic programming (Kraft, 1988). Gives its last point, and whether it takes that for a minimum.
    pub fn slsqp(&self, [equalities, inequalities]: [usize; 2], accuracy: f64) -> Result<(Vec<f64>, bool), Stop> {
        let (problem, solver) = (
            Smooth { scaled: self, equalities, inequalities },
            Slsqp::new().with_absolute_accuracy_tolerance(accuracy),
        );
        let executor = Executor::from_start(problem, solver, self.start.clone());
        Ok(match ended(executor.max_iter(MOST_QUADRATIC_PROGRAMS).run())? {
            Some(end) => (self.point(end.param()), matches!(end.report.termination, Termination::Converged(_))),
            None => (self.point(&self.start), false),
        })
    }

    /// Mesh adaptive direct search with a progressive barrier (Audet and Dennis, 2009), from one size of poll to another.
    pub fn mads(&self, inequalities: usize, [first, last]: [f64; 2]) -> Result<(), Stop> {
        let solver = Mads::new().with_initial_poll_size(first).with_minimum_poll_size(last).constrained();
        let executor = Executor::from_start(Rough { scaled: self, inequalities }, solver, self.start.clone());
        ended(executor.max_iter(MOST_ITERATIONS).run()).map(drop)
    }

    fn point(&self, scaled: &[f64]) -> Vec<f64> {
        (0..scaled.len()).map(|at| scaled[at].clamp(self.low[at], self.high[at]) * self.scales[at]).collect()
    }

    fn values(&self, scaled: &[f64]) -> Answer<Vec<f64>> {
        self.problem.values(&self.point(scaled))
    }

    /// The derivatives of the values from the `first` on.
    fn slopes(&self, scaled: &[f64], first: usize) -> Answer<DenseMatrix> {
        let columns = self.problem.slopes(&self.point(scaled))?;
        let entry = |row: usize, column: usize| columns[column][first + row] * self.scales[column];
        Ok(DenseMatrix::from_fn(columns[0].len() - first, columns.len(), entry))
    }

    fn bounds(&self) -> BoxBounds<&Vec<f64>> {
        BoxBounds::new(Some(&self.low), Some(&self.high))
    }
}

/// The eigenvalues of a symmetric matrix, each with its vector.
pub(super) fn eigen(size: usize, entry: impl FnMut(usize, usize) -> f64) -> Result<Vec<(f64, Vec<f64>)>, Stop> {
    if size == 0 {
        return Ok(Vec::new());
    }
    let (vectors, values): (DenseMatrix, Vec<f64>) =
        DenseMatrix::from_fn(size, size, entry).try_eigh().map_err(|_| Stop::Stalled)?;
    let vector = |column| (0..size).map(|row| vectors.get(row, column)).collect();
    Ok(values.into_iter().zip((0..size).map(vector)).collect())
}

fn ended<T>(outcome: Constrained<T>) -> Result<Option<T>, Stop> {
    match outcome {
        Ok(end) => Ok(Some(end)),
        Err(ConstraintSolveError::Evaluation(stop)) => stop.map_or(Ok(None), Err),
        Err(_) => Err(Stop::Stalled),
    }
}

impl Constraints for Squares<'_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_bounds(self.0.bounds())
    }
}

impl CostFunction for Squares<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Option<Stop>;

    fn cost(&self, point: &Vec<f64>) -> Answer<f64> {
        Ok(0.5 * super::norm(&self.0.values(point)?).powi(2))
    }
}

impl Residual for Squares<'_> {
    type Param = Vec<f64>;
    type Output = Vec<f64>;
    type Error = Option<Stop>;

    fn residual(&self, point: &Vec<f64>) -> Answer<Vec<f64>> {
        self.0.values(point)
    }
}

impl Jacobian for Squares<'_> {
    type Jacobian = DenseMatrix;

    fn jacobian(&self, point: &Vec<f64>) -> Answer<DenseMatrix> {
        self.0.slopes(point, 0)
    }
}

impl Constraints for Smooth<'_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>, NoLinearConstraints, NonlinearBlocks<NonlinearBlock, NonlinearBlock>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        let bounded = ConstraintSet::new().with_bounds(self.scaled.bounds());
        bounded.with_nonlinear_equalities(self.equalities).with_nonlinear_inequalities(self.inequalities)
    }
}

impl CostFunction for Smooth<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Option<Stop>;

    fn cost(&self, point: &Vec<f64>) -> Answer<f64> {
        Ok(self.scaled.values(point)?[0])
    }
}

impl Gradient for Smooth<'_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Answer<Vec<f64>> {
        let slopes = self.scaled.slopes(point, 0)?;
        Ok((0..point.len()).map(|column| slopes.get(0, column)).collect())
    }
}

impl NonlinearEqualityValues for Smooth<'_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Option<Stop>;

    fn nonlinear_equalities(&self, point: &Vec<f64>) -> Constrained<Vec<f64>> {
        Ok(self.scaled.values(point)?[1..][..self.equalities].to_vec())
    }
}

impl NonlinearInequalityValues for Smooth<'_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Option<Stop>;

    fn nonlinear_inequalities(&self, point: &Vec<f64>) -> Constrained<Vec<f64>> {
        Ok(self.scaled.values(point)?.split_off(1 + self.equalities))
    }
}

impl ConstraintJacobian for Smooth<'_> {
    type Param = Vec<f64>;
    type Jacobian = DenseMatrix;
    type Error = Option<Stop>;

    fn constraint_jacobian(&self, point: &Vec<f64>) -> Constrained<DenseMatrix> {
        Ok(self.scaled.slopes(point, 1)?)
    }
}

impl Rough<'_> {
    /// The barrier would take NaN for a constraint that holds.
    fn values(&self, point: &[f64]) -> Answer<Vec<f64>> {
        if point.iter().zip(&self.scaled.start).any(|(own, start)| (own - start).abs() > FARTHEST_POLL) {
            return Err(None);
        }
        Ok(self.scaled.values(point)?.into_iter().map(|own| if own.is_nan() { f64::INFINITY } else { own }).collect())
    }
}

impl Constraints for Rough<'_> {
    type Set = ConstraintSet<NoBounds, NoLinearConstraints, NonlinearBlocks<NoNonlinearBlock, NonlinearBlock>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_nonlinear_inequalities(self.inequalities)
    }
}

impl CostFunction for Rough<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Option<Stop>;

    fn cost(&self, point: &Vec<f64>) -> Answer<f64> {
        Ok(self.values(point)?[0])
    }
}

impl NonlinearInequalityValues for Rough<'_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Option<Stop>;

    fn nonlinear_inequalities(&self, point: &Vec<f64>) -> Constrained<Vec<f64>> {
        Ok(self.values(point)?.split_off(1))
    }
}
