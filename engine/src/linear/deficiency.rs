//! Tells matrices that are singular up to rounding from those that are only badly scaled.
//!
//! A matrix counts as singular when its equilibrated form has a singular value at the level of rounding, and a null
//! vector bears that out term by term, which no scaling can bring about (Oettli and Prager, 1964).

use super::{Augmented, Lu, Pattern, scatter};

/// What makes a matrix singular.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Deficiency {
    /// The rows that depend on each other.
    pub equations: Vec<usize>,
    /// The columns that are not determined.
    pub unknowns: Vec<usize>,
}

/// A deficiency with its evidence.
pub(crate) struct NullSpace {
    pub deficiency: Deficiency,
    /// A right null vector, mixed from all of them.
    pub direction: Vec<f64>,
}

/// Solutions for right sides of size one that stay below this show that a matrix is regular.
const HARMLESS_GROWTH: f64 = 1e12;

/// Singular values below this are rounding errors.
const ROUNDING_LEVEL: f64 = 1e-14;

/// A null vector makes the terms of each row cancel to this part of their size.
const CANCELLATION: f64 = 1e-9;

/// The levels tried as the border between the components of a null vector and its noise.
const NOISE_LEVELS: [f64; 5] = [1e-10, 1e-7, 1e-13, 1e-4, 0.0];

/// The dependent rows and undetermined columns of a matrix, or `None` if it is regular or not finite. The caller has
/// tried to factor it, and passes the factors if there are any.
pub(crate) fn null_space(pattern: &Pattern, values: &[f64], factors: Option<&mut Lu>) -> Option<NullSpace> {
    if is_tiny_and_regular(pattern, values) || values.iter().any(|value| !value.is_finite()) {
        return None;
    }
    let scaled = Equilibrated::new(pattern, values);
    if factors.is_some_and(|lu| scaled.has_modest_inverse(lu)) {
        return None;
    }
    let mut left = scaled.null_vectors(pattern)?;
    let mut right = left.split_off(pattern.size());
    let entries = || pattern.positions().zip(scaled.values.iter().copied());
    let right_holds = remove_noise(&mut right, entries);
    let left_holds = remove_noise(&mut left, || entries().map(|((row, column), value)| ((column, row), value)));
    let support = |vector: &[f64]| (0..vector.len()).filter(|&index| vector[index] != 0.0).collect();
    (left_holds || right_holds).then(|| NullSpace {
        deficiency: Deficiency { equations: support(&left), unknowns: support(&right) },
        direction: right.iter().zip(&scaled.column_sizes).map(|(value, size)| value / size).collect(),
    })
}

fn is_tiny_and_regular(pattern: &Pattern, values: &[f64]) -> bool {
    if pattern.size() > 2 {
        return false;
    }
    let mut matrix = [[1.0, 0.0], [0.0, 1.0]];
    matrix[..pattern.size()].fill([0.0; 2]);
    for ((row, column), &value) in pattern.positions().zip(values) {
        matrix[row][column] = value;
    }
    let (main, cross) = (matrix[0][0] * matrix[1][1], matrix[0][1] * matrix[1][0]);
    (main - cross).abs() * HARMLESS_GROWTH > main.abs() + cross.abs()
}

/// A matrix divided by the sizes of its rows and columns, so that the largest entry of each is near one.
struct Equilibrated {
    values: Vec<f64>,
    row_sizes: Vec<f64>,
    column_sizes: Vec<f64>,
}

impl Equilibrated {
    /// The iteration of Ruiz (2001).
    fn new(pattern: &Pattern, values: &[f64]) -> Self {
        let size = pattern.size();
        let mut scaled = Self { values: values.to_vec(), row_sizes: vec![1.0; size], column_sizes: vec![1.0; size] };
        for _ in 0..12 {
            let mut peaks = vec![0.0_f64; 2 * size];
            for ((row, column), value) in pattern.positions().zip(&scaled.values) {
                peaks[row] = peaks[row].max(value.abs());
                peaks[size + column] = peaks[size + column].max(value.abs());
            }
            peaks.iter_mut().for_each(|peak| *peak = if *peak > 0.0 { peak.sqrt() } else { 1.0 });
            if peaks.iter().all(|peak| (0.5..=1.5).contains(peak)) {
                break;
            }
            for ((row, column), value) in pattern.positions().zip(&mut scaled.values) {
                *value /= peaks[row] * peaks[size + column];
            }
            for (size, peak) in scaled.row_sizes.iter_mut().chain(&mut scaled.column_sizes).zip(peaks) {
                *size *= peak;
            }
        }
        scaled
    }

    /// Probes the inverse through the factors of the unscaled matrix.
    fn has_modest_inverse(&self, lu: &mut Lu) -> bool {
        (0..3).all(|probe| {
            let mut x: Vec<_> =
                self.row_sizes.iter().enumerate().map(|(row, size)| size * scatter(probe, row)).collect();
            lu.solve(&mut x);
            x.iter_mut().zip(&self.column_sizes).for_each(|(value, size)| *value *= size);
            length(&x) < HARMLESS_GROWTH
        })
    }

    /// A left and then a right null vector, by inverse iteration on the augmented matrix, whose eigenvalues are
    /// ±√(σ² + δ²) for the singular values σ.
    fn null_vectors(&self, pattern: &Pattern) -> Option<Vec<f64>> {
        let mut augmented = Augmented::new(pattern);
        augmented.factor(&self.values, ROUNDING_LEVEL).ok()?;
        let away_from_zero = |noise: f64| noise + noise.signum();
        let mut vectors: Vec<_> = (0..2 * pattern.size()).map(|index| away_from_zero(scatter(0, index))).collect();
        for _ in 0..4 {
            let scale = 1.0 / length(&vectors);
            vectors.iter_mut().for_each(|value| *value *= scale);
            augmented.solve(&mut vectors);
        }
        (length(&vectors) * ROUNDING_LEVEL > 0.5).then_some(vectors)
    }
}

/// Zeroes the noise in a supposed null vector, and tells whether what is left makes the terms of every row cancel.
fn remove_noise<Entries>(vector: &mut [f64], entries: impl Fn() -> Entries) -> bool
where
    Entries: Iterator<Item = ((usize, usize), f64)>,
{
    let peak = vector.iter().fold(0.0_f64, |peak, value| peak.max(value.abs()));
    let cleaned = |value: f64, level: f64| if value.abs() > level * peak { value / peak } else { 0.0 };
    let level = NOISE_LEVELS.into_iter().find(|&level| {
        let mut rows = vec![(0.0, 0.0); vector.len()];
        for ((row, column), value) in entries() {
            let term = value * cleaned(vector[column], level);
            rows[row] = (rows[row].0 + term, rows[row].1 + term.abs());
        }
        peak > 0.0 && rows.iter().all(|(sum, size)| sum.abs() <= CANCELLATION * size)
    });
    vector.iter_mut().for_each(|value| *value = cleaned(*value, level.unwrap_or(NOISE_LEVELS[0])));
    level.is_some()
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|value| value * value).sum::<f64>().sqrt()
}
