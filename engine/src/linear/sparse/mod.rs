//! General sparse matrices: the choice of an order and a method, and the scaling of rows.

mod elimination;
mod replay;
mod supernodal;

use super::ordering::{column_order, dense_length, suits_the_diagonal, symmetric_order, work_for_any_pivots};
use super::{Pattern, Scalar, Singular};
use elimination::{Columns, Elimination, Stop};
use supernodal::Supernodal;

#[derive(Clone)]
pub(super) struct Sparse<T> {
    matrix: Columns<T>,
    /// For each entry of `matrix`, its place among the values given.
    sources: Vec<u32>,
    /// An order for pivots on the diagonal, if the pattern suggests it. It is always tried first.
    symmetric: Option<Elimination<T>>,
    symmetric_served: bool,
    /// A method for any pivots, made when first needed.
    general: Option<General<T>>,
    dense_rows: Vec<usize>,
}

#[derive(Clone)]
enum General<T> {
    ByColumns(Box<Elimination<T>>),
    Supernodal(Box<Supernodal<T>>),
}

/// A dense row that becomes a pivot early fills all the rows after it, so it has to win by this margin. faer has no
/// such rule, and never gets these matrices.
const DENSE_ROW_HANDICAP: f64 = 1e-4;

/// From this many multiplications for each column, faer's faster factorisation makes up for its slower solves.
const SUPERNODAL_WORK: f64 = 2500.0;

impl<T: Scalar> Sparse<T> {
    pub fn new(pattern: &Pattern) -> Self {
        let mut sparse = Self::for_any_pivots(pattern);
        if suits_the_diagonal(pattern, &sparse.matrix.pattern) {
            sparse.symmetric = symmetric_order(&sparse.matrix.pattern)
                .filter(|order| !sparse.suits_supernodes(|| order.work))
                .map(|order| Elimination::on_diagonal(order.columns, 2 * (order.fill + pattern.entries())));
        }
        sparse
    }

    /// For matrices whose diagonal is known to be of no use.
    pub fn for_any_pivots(pattern: &Pattern) -> Self {
        let size = pattern.size();
        let (by_columns, sources) = pattern.transposed();
        let longest = dense_length(size);
        Self {
            matrix: Columns { pattern: by_columns, values: Vec::new(), weights: vec![0.0; size] },
            sources,
            symmetric: None,
            symmetric_served: false,
            general: None,
            dense_rows: (0..size).filter(|&row| pattern.row(row).len() > longest).collect(),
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
        let general = self.general.take().unwrap_or_else(|| self.choose_general());
        match self.general.insert(general) {
            General::ByColumns(elimination) => elimination.factor(&self.matrix).map_err(|_| Singular),
            General::Supernodal(supernodal) => supernodal.factor(&mut self.matrix),
        }
    }

    pub fn solve(&mut self, right_side: &mut [T]) {
        match (&mut self.symmetric, &mut self.general) {
            (Some(symmetric), _) if self.symmetric_served => symmetric.solve(right_side),
            (_, Some(General::ByColumns(elimination))) => elimination.solve(right_side),
            (_, Some(General::Supernodal(supernodal))) => supernodal.solve(&self.matrix, right_side),
            (_, None) => {}
        }
    }

    /// The number of entries in the factors, unless they are faer's.
    #[cfg(test)]
    pub fn fill(&self) -> Option<usize> {
        match (&self.symmetric, &self.general) {
            (Some(symmetric), _) if self.symmetric_served => Some(symmetric.fill()),
            (_, Some(General::ByColumns(elimination))) => Some(elimination.fill()),
            _ => None,
        }
    }

    fn choose_general(&self) -> General<T> {
        let pattern = &self.matrix.pattern;
        let order = column_order(pattern);
        match self.suits_supernodes(|| work_for_any_pivots(pattern, &order)).then(|| Supernodal::new(pattern)) {
            Some(Some(supernodal)) => General::Supernodal(Box::new(supernodal)),
            _ => General::ByColumns(Box::new(Elimination::anywhere(order))),
        }
    }

    fn suits_supernodes(&self, work: impl FnOnce() -> f64) -> bool {
        let size = self.matrix.pattern.size() as f64;
        self.dense_rows.is_empty() && size * size > SUPERNODAL_WORK && work() > SUPERNODAL_WORK * size
    }

    fn load(&mut self, values: &[T]) -> Result<(), Singular> {
        let matrix = &mut self.matrix;
        matrix.values.resize(self.sources.len(), T::ZERO);
        let weights = &mut matrix.weights[..];
        weights.fill(0.0);
        for ((value, &source), &row) in matrix.values.iter_mut().zip(&self.sources).zip(matrix.pattern.columns()) {
            *value = values[source as usize];
            weights[row as usize] += value.magnitude();
        }
        for weight in weights {
            *weight = weight.inverted_pivot()?;
        }
        self.dense_rows.iter().for_each(|&row| matrix.weights[row] *= DENSE_ROW_HANDICAP);
        Ok(())
    }
}
