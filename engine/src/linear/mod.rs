//! Square linear systems, factored in the way that suits their structure.

mod augmented;
mod banded;
mod deficiency;
mod dense;
mod ordering;
mod pattern;
mod scalar;
mod sparse;
#[cfg(test)]
mod tests;
mod tridiagonal;

pub(crate) use augmented::Augmented;
pub(crate) use deficiency::{Deficiency, NullSpace, null_space};
pub(crate) use pattern::Pattern;
pub(crate) use scalar::{Complex, Scalar, scatter};

use banded::Banded;
use dense::Dense;
use ordering::Band;
use sparse::Sparse;
use tridiagonal::Tridiagonal;

/// The LU factors of a real matrix.
pub(crate) type Lu = Factors<f64>;

pub(crate) fn all_finite(values: &[f64]) -> bool {
    // With no early exit the loop vectorises.
    values.iter().fold(true, |finite, value| finite & value.is_finite())
}

/// A pivot was zero, or a value was not finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Singular;

/// The LU factors of matrices that share one pattern.
#[derive(Clone)]
pub(crate) struct Factors<T>(Structure<T>);

#[derive(Clone)]
enum Structure<T> {
    Dense(Dense<T>),
    Tridiagonal(Box<Tridiagonal<T>>),
    Banded(Banded<T>),
    Sparse(Box<Sparse<T>>),
}

/// Up to this size, no structure is worth looking for.
const ALWAYS_DENSE: usize = 8;

impl<T: Scalar> Factors<T> {
    /// Analyses the pattern, once for all the matrices that have it.
    pub fn new(pattern: &Pattern) -> Self {
        let size = pattern.size();
        if size <= ALWAYS_DENSE || 2 * pattern.entries() >= size * size {
            return Self(Structure::Dense(Dense::new(pattern)));
        }
        Self(match Band::find(pattern) {
            Some(band) if band.is_tridiagonal() => Structure::Tridiagonal(Box::new(Tridiagonal::new(pattern, band))),
            Some(band) => Structure::Banded(Banded::new(pattern, band)),
            None => Structure::Sparse(Box::new(Sparse::new(pattern))),
        })
    }

    /// Factors the matrix with these entries. The result does not depend on what was factored before.
    pub fn factor(&mut self, values: &[T]) -> Result<(), Singular> {
        match &mut self.0 {
            Structure::Dense(dense) => dense.factor(values),
            Structure::Tridiagonal(tridiagonal) => tridiagonal.factor(values),
            Structure::Banded(banded) => banded.factor(values),
            Structure::Sparse(sparse) => sparse.factor(values),
        }
    }

    /// Replaces the right side by the solution, which means nothing unless the last `factor` succeeded.
    pub fn solve(&mut self, right_side: &mut [T]) {
        match &mut self.0 {
            Structure::Dense(dense) => dense.solve(right_side),
            Structure::Tridiagonal(tridiagonal) => tridiagonal.solve(right_side),
            Structure::Banded(banded) => banded.solve(right_side),
            Structure::Sparse(sparse) => sparse.solve(right_side),
        }
    }

    /// The structure that was chosen.
    #[cfg(test)]
    pub fn kind(&self) -> &'static str {
        match self.0 {
            Structure::Dense(_) => "dense",
            Structure::Tridiagonal(_) => "tridiagonal",
            Structure::Banded(_) => "banded",
            Structure::Sparse(_) => "sparse",
        }
    }
}
