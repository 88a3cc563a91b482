//! Factors with so much fill that faer's dense kernels pay off.

use faer::linalg::solvers::Solve;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};

use super::elimination::Columns;
use crate::linear::ordering::view;
use crate::linear::{Pattern, Scalar, Singular};

#[derive(Clone)]
pub(super) struct Supernodal<T> {
    symbolic: SymbolicLu<u32>,
    numeric: Option<Lu<u32, T>>,
}

impl<T: Scalar> Supernodal<T> {
    /// `by_columns` is the transposed pattern.
    pub fn new(by_columns: &Pattern) -> Option<Self> {
        Some(Self { symbolic: SymbolicLu::try_new(view(by_columns)).ok()?, numeric: None })
    }

    /// Scales the rows of the matrix by their weights, since faer compares pivots as they are, and factors it.
    pub fn factor(&mut self, matrix: &mut Columns<T>) -> Result<(), Singular> {
        for (value, &row) in matrix.values.iter_mut().zip(matrix.pattern.columns()) {
            *value = value.scaled(matrix.weights[row as usize]);
        }
        self.numeric = None;
        let scaled = SparseColMatRef::new(view(&matrix.pattern), &matrix.values);
        self.numeric = Some(Lu::try_new_with_symbolic(self.symbolic.clone(), scaled).map_err(|_| Singular)?);
        // faer does not report a zero pivot, but it shows in any solution.
        let mut probe = vec![T::from(1.0); matrix.weights.len()];
        self.solve(matrix, &mut probe);
        if probe.iter().all(|value| value.magnitude().is_finite()) { Ok(()) } else { Err(Singular) }
    }

    pub fn solve(&self, matrix: &Columns<T>, right_side: &mut [T]) {
        right_side.iter_mut().zip(&matrix.weights).for_each(|(value, &weight)| *value = value.scaled(weight));
        if let Some(numeric) = &self.numeric {
            numeric.solve_in_place(faer::ColMut::from_slice_mut(right_side).as_mat_mut());
        }
    }
}
