//! What a Jacobian says of its coordinates: which combinations of them it determines, and how well.

use super::{Stop, combination, dot, norm, solvers};

/// The singular values come from a Gram matrix, whose rounding hides any below this.
pub(super) const LEAST_SINGULAR_VALUE: f64 = 1e-7;

/// The singular values and vectors of some columns, each scaled to a length of 1 so that units do not count.
#[derive(Clone)]
pub(super) struct Information {
    /// Zero for a column that takes no part.
    inverse_lengths: Vec<f64>,
    pub directions: Vec<Direction>,
    /// The singular values up to this are taken for zero.
    pub cutoff: f64,
}

#[derive(Clone)]
pub(super) struct Direction {
    pub singular_value: f64,
    /// With an entry for each column, also those that take no part.
    pub vector: Vec<f64>,
}

impl Information {
    /// Of the columns that are chosen and not zero.
    pub fn new(columns: &[Vec<f64>], is_chosen: impl Fn(usize) -> bool, cutoff: f64) -> Result<Information, Stop> {
        let inverse = |at: usize| Some(1.0 / norm(&columns[at])).filter(|own| own.is_finite() && is_chosen(at));
        let inverse_lengths: Vec<f64> = (0..columns.len()).map(|at| inverse(at).unwrap_or(0.0)).collect();
        let members: Vec<usize> = (0..columns.len()).filter(|&at| inverse_lengths[at] > 0.0).collect();
        let cosine = |a: usize, b: usize| dot(&columns[a], &columns[b]) * (inverse_lengths[a] * inverse_lengths[b]);
        let direction = |(square, entries): (f64, Vec<f64>)| {
            let mut vector = vec![0.0; columns.len()];
            members.iter().zip(entries).for_each(|(&at, entry)| vector[at] = entry);
            Direction { singular_value: square.max(0.0).sqrt(), vector }
        };
        let pairs = solvers::eigen(members.len(), |row, column| cosine(members[row], members[column]))?;
        Ok(Information { directions: pairs.into_iter().map(direction).collect(), inverse_lengths, cutoff })
    }

    /// The change of the coordinates themselves along a direction.
    pub fn change_along(&self, direction: &Direction) -> Vec<f64> {
        direction.vector.iter().zip(&self.inverse_lengths).map(|(entry, inverse)| entry * inverse).collect()
    }

    pub fn rank(&self) -> usize {
        self.determined().count()
    }

    /// Takes out of the columns what they say of the directions that they do not determine, which is only their error.
    pub fn clean(&self, columns: &mut [Vec<f64>]) {
        for direction in self.undetermined() {
            let error = combination(columns, self.change_along(direction));
            for at in (0..columns.len()).filter(|&at| self.inverse_lengths[at] > 0.0) {
                let share = direction.vector[at] / self.inverse_lengths[at];
                columns[at].iter_mut().zip(&error).for_each(|(value, error)| *value -= share * error);
            }
        }
    }

    /// The Gauss-Newton step, given the product of each column with the residuals, and what it would take off their squares.
    pub fn step(&self, gradient: &[f64]) -> (Vec<f64>, f64) {
        let (mut step, mut gain) = (vec![0.0; gradient.len()], 0.0);
        for direction in self.determined() {
            let change = self.change_along(direction);
            let (pull, stiffness) = (dot(&change, gradient), direction.singular_value.powi(2));
            step.iter_mut().zip(change).for_each(|(step, change)| *step -= change * pull / stiffness);
            gain += pull * pull / stiffness;
        }
        (step, gain)
    }

    /// The covariance of two coordinates, for residuals with a variance of 1.
    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        let part = |own: &Direction| own.vector[a] * own.vector[b] / own.singular_value.powi(2);
        self.determined().map(part).sum::<f64>() * self.inverse_lengths[a] * self.inverse_lengths[b]
    }

    /// The sets of coordinates that can make up for each other. One that takes no part is a set by itself.
    pub fn confounded(&self) -> Vec<Vec<usize>> {
        /// Below this cosine, two coordinates lie in different parts of the null space.
        const WEAKEST_TIE: f64 = 0.05;
        let largest = self.undetermined().map(|own| own.singular_value).fold(0.0, f64::max);
        let next = self.determined().map(|own| own.singular_value).fold(f64::INFINITY, f64::min);
        // The error of a null vector is that of the matrix over the gap to the next singular value.
        let least_share = (10.0 * largest / next).clamp(1e-4, 0.1);
        let product = |a: usize, b: usize| self.undetermined().map(|own| own.vector[a] * own.vector[b]).sum::<f64>();
        let mut sets: Vec<Vec<usize>> = Vec::new();
        for at in 0..self.inverse_lengths.len() {
            if self.inverse_lengths[at] == 0.0 || product(at, at).sqrt() > least_share {
                let is_tied = |&other: &usize| {
                    product(at, other).abs() > WEAKEST_TIE * (product(at, at) * product(other, other)).sqrt()
                };
                let mut set: Vec<usize> = sets.extract_if(.., |set| set.iter().any(is_tied)).flatten().collect();
                set.push(at);
                set.sort_unstable();
                sets.push(set);
            }
        }
        sets.sort();
        sets
    }

    fn determined(&self) -> impl Iterator<Item = &Direction> {
        self.directions.iter().filter(|own| own.singular_value > self.cutoff)
    }

    fn undetermined(&self) -> impl Iterator<Item = &Direction> {
        self.directions.iter().filter(|own| own.singular_value <= self.cutoff)
    }
}
