//! Damped least squares without normal equations, which would square the condition number and turn one dense row into a
//! dense matrix.

use super::sparse::Sparse;
use super::{ALWAYS_DENSE, Factors, Lu, Pattern, Singular, Structure};

/// The matrix `[δI A; Aᵀ -δI]`, which is regular for any A and any damping δ > 0 (Saunders, 1995).
///
/// For the right side `[b; 0]`, the second half of the solution minimises `|Ax - b|² + δ²|x|²`.
#[derive(Clone)]
pub(crate) struct Augmented {
    /// For each entry but the diagonal, which leads each row, the entry of A that it repeats.
    sources: Pattern,
    values: Vec<f64>,
    lu: Lu,
}

impl Augmented {
    pub fn new(pattern: &Pattern) -> Self {
        let size = pattern.size();
        let (transposed, entries) = pattern.transposed();
        let whole = Pattern::from_rows((0..2 * size).map(|row| {
            let (columns, shift) =
                if row < size { (pattern.columns_of(row), size) } else { (transposed.columns_of(row - size), 0) };
            std::iter::once(row as u32).chain(columns.iter().map(move |&column| column + shift as u32))
        }));
        let sources = Pattern::from_rows((0..2 * size).map(|row| {
            let range = if row < size { pattern.row(row) } else { transposed.row(row - size) };
            let entries = &entries;
            range.map(move |entry| if row < size { entry as u32 } else { entries[entry] })
        }));
        let lu = if size <= ALWAYS_DENSE {
            Lu::new(&whole)
        } else {
            Factors(Structure::Sparse(Box::new(Sparse::for_any_pivots(&whole))))
        };
        Self { sources, values: Vec::with_capacity(whole.entries()), lu }
    }

    /// Factors the matrix for these entries of A.
    pub fn factor(&mut self, values: &[f64], damping: f64) -> Result<(), Singular> {
        self.values.clear();
        for row in 0..self.sources.size() {
            self.values.push(if 2 * row < self.sources.size() { damping } else { -damping });
            self.values.extend(self.sources.columns_of(row).iter().map(|&source| values[source as usize]));
        }
        self.lu.factor(&self.values)
    }

    /// Solves for a right side twice the size of A.
    pub fn solve(&mut self, right_side: &mut [f64]) {
        self.lu.solve(right_side);
    }
}
