//! General sparse matrices: the choice of an order, and the scaling of rows.

mod elimination;

use super::ordering::{column_order, dense_length, is_nearly_symmetric, symmetric_order};
use super::{Pattern, Scalar, Singular};
use elimination::{Columns, Elimination, Stop};

#[derive(Clone)]
pub(super) struct Sparse<T> {
    matrix: Columns<T>,
    /// For each entry of `matrix`, its place among the values given.
    sources: Vec<u32>,
    /// An order for pivots on the diagonal, if the pattern suggests it. It is always tried first.
    symmetric: Option<Elimination<T>>,
    /// An order for any pivots, made when first needed.
    general: Option<Elimination<T>>,
    symmetric_served: bool,
    /// The handicap of each row in the contest for pivots.
    handicaps: Vec<f64>,
}

/// A dense row that becomes a pivot early fills all the rows after it, so it has to win by this margin.
const DENSE_ROW_HANDICAP: f64 = 1e-4;

impl<T: Scalar> Sparse<T> {
    pub fn new(pattern: &Pattern) -> Self {
        let mut sparse = Self::for_any_pivots(pattern);
        if is_nearly_symmetric(pattern, &sparse.matrix.pattern) {
            sparse.symmetric = symmetric_order(&sparse.matrix.pattern)
                .map(|(order, promised)| Elimination::on_diagonal(order, 2 * (promised + pattern.entries())));
        }
        sparse
    }

    /// For matrices whose diagonal is known to be of no use.
    pub fn for_any_pivots(pattern: &Pattern) -> Self {
        let size = pattern.size();
        let (by_columns, sources) = pattern.transposed();
        let is_dense = |row| pattern.row(row).len() > dense_length(size);
        Self {
            matrix: Columns { pattern: by_columns, values: Vec::new(), weights: vec![0.0; size] },
            sources,
            symmetric: None,
            general: None,
            symmetric_served: false,
            handicaps: (0..size).map(|row| if is_dense(row) { DENSE_ROW_HANDICAP } else { 1.0 }).collect(),
        }
    }

    pub fn factor(&mut self, values: &[T]) -> Result<(), Singular> {
        self.load(values)?;
        if let Some(symmetric) = &mut self.symmetric {
            let outcome = symmetric.factor(&self.matrix);
            self.symmetric_served = outcome.is_ok();
            if outcome != Err(Stop::TooMuchFill) {
                return outcome.map_err(|_| Singular);
            }
        }
        let general = self.general.get_or_insert_with(|| Elimination::anywhere(column_order(&self.matrix.pattern)));
        general.factor(&self.matrix).map_err(|_| Singular)
    }

    pub fn solve(&mut self, right_side: &mut [T]) {
        if let Some(elimination) = if self.symmetric_served { &mut self.symmetric } else { &mut self.general } {
            elimination.solve(right_side);
        }
    }

    /// The number of entries in the factors.
    #[cfg(test)]
    pub fn fill(&self) -> usize {
        if self.symmetric_served { &self.symmetric } else { &self.general }.as_ref().map_or(0, Elimination::fill)
    }

    fn load(&mut self, values: &[T]) -> Result<(), Singular> {
        let matrix = &mut self.matrix;
        matrix.values.clear();
        matrix.values.extend(self.sources.iter().map(|&source| values[source as usize]));
        matrix.weights.fill(0.0);
        for (&row, value) in matrix.pattern.columns().iter().zip(&matrix.values) {
            matrix.weights[row as usize] += value.magnitude();
        }
        for (weight, handicap) in matrix.weights.iter_mut().zip(&self.handicaps) {
            *weight = handicap * weight.inverted_pivot()?;
        }
        Ok(())
    }
}
