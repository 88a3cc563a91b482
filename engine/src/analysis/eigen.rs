//! The eigenvalues of a dense matrix, and the share that each state has in each.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, evd_real, evd_scratch};
use faer::{Mat, Par};

use crate::linear::Complex;

/// How many units in the last place of the matrix's norm the QR algorithm is taken to lose.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A real eigenvalue, or the upper one of a pair.
pub(super) struct Eigenvalue {
    pub value: Complex,
    /// The size of each participation factor (Pérez-Arriaga, Verghese and Schweppe, 1982), scaled to sum to 1. Unlike
    /// the entries of an eigenvector, these do not depend on the states' units.
    pub shares: Vec<f64>,
}

/// `None` if the QR algorithm does not converge. A part that is within rounding of zero is zero.
pub(super) fn eigenvalues(mut matrix: Mat<f64>) -> Option<Vec<Eigenvalue>> {
    let size = matrix.nrows();
    if size == 1 {
        return Some(vec![Eigenvalue { value: matrix[(0, 0)].into(), shares: vec![1.0] }]);
    }
    balance(&mut matrix);
    let (mut real, mut imaginary) = (Diag::zeros(size), Diag::zeros(size));
    let (mut left, mut right) = (Mat::zeros(size, size), Mat::zeros(size, size));
    let wanted = ComputeEigenvectors::Yes;
    let mut buffer = MemBuffer::new(evd_scratch::<f64>(size, wanted, wanted, Par::Seq, Default::default()));
    let (vectors, stack) = ((Some(left.as_mut()), Some(right.as_mut())), MemStack::new(&mut buffer));
    evd_real(
        matrix.as_ref(),
        real.as_mut(),
        imaginary.as_mut(),
        vectors.0,
        vectors.1,
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()?;

    let (norm, mut found, mut column) = (matrix.norm_l2(), Vec::new(), 0);
    while column < size {
        // The vectors of a pair lie in two columns, as their real and imaginary parts.
        let is_pair = imaginary[column] != 0.0;
        let vector = |of: &Mat<f64>| -> Vec<Complex> {
            let part = |row| if is_pair { of[(row, column + 1)] } else { 0.0 };
            (0..size).map(|row| Complex::new(of[(row, column)], part(row))).collect()
        };
        let (left, right) = (vector(&left), vector(&right));
        // A defective eigenvalue has no finite condition, and is found to half the digits.
        let error = norm * (ROUNDING * condition(&left, &right)).min(ROUNDING.sqrt());
        let clean = |part: f64| if part.abs() <= error { 0.0 } else { part };
        let value = Complex::new(clean(real[column]), clean(imaginary[column].abs()));
        let copies = if is_pair && value.im == 0.0 { 2 } else { 1 };
        found.extend((0..copies).map(|_| Eigenvalue { value, shares: shares(&left, &right) }));
        column += if is_pair { 2 } else { 1 };
    }
    found.iter().all(|eigenvalue| eigenvalue.value.is_finite()).then_some(found)
}

/// Scales the states by powers of two until each row is about as large as its column (Parlett and Reinsch, 1969).
/// Without it, states in very different units would drown the small eigenvalues in rounding.
fn balance(matrix: &mut Mat<f64>) {
    const MOST_SWEEPS: usize = 50;
    let size = matrix.nrows();
    for _ in 0..MOST_SWEEPS {
        let mut changed = false;
        for state in 0..size {
            let others = || (0..size).filter(|&other| other != state);
            let row: f64 = others().map(|other| matrix[(state, other)].abs()).sum();
            let column: f64 = others().map(|other| matrix[(other, state)].abs()).sum();
            let factor = (0.5 * (row / column).log2()).round().exp2();
            if factor.is_normal() && column * factor + row / factor < 0.95 * (row + column) {
                for other in others() {
                    matrix[(state, other)] /= factor;
                    matrix[(other, state)] *= factor;
                }
                changed = true;
            }
        }
        if !changed {
            return;
        }
    }
}

/// By how much a change of the matrix is magnified in the eigenvalue with these vectors.
fn condition(left: &[Complex], right: &[Complex]) -> f64 {
    let length = |vector: &[Complex]| vector.iter().map(Complex::norm_sqr).sum::<f64>().sqrt();
    let product = |of: fn(&Complex) -> Complex| left.iter().zip(right).map(|(l, r)| of(l) * r).sum::<Complex>().norm();
    // Of a pair's two left vectors, one is at right angles to this right one.
    length(left) * length(right) / product(Complex::conj).max(product(|l| *l))
}

fn shares(left: &[Complex], right: &[Complex]) -> Vec<f64> {
    let scaled = |sizes: Vec<f64>| {
        let total: f64 = sizes.iter().sum();
        total.is_normal().then(|| sizes.iter().map(|size| size / total).collect())
    };
    // The two vectors of a defective eigenvalue may have no state in common.
    scaled(left.iter().zip(right).map(|(l, r)| l.norm() * r.norm()).collect())
        .or_else(|| scaled(right.iter().map(|r| r.norm()).collect()))
        .unwrap_or_default()
}
