//! Gaussian elimination within a band, with scaled partial pivoting.

use super::dense::subtract_multiple;
use super::ordering::Band;
use super::{Pattern, Scalar, Singular};

#[derive(Clone)]
pub(super) struct Banded<T> {
    band: Band,
    /// Where each entry goes in `upper`.
    places: Vec<usize>,
    /// The rows, each shifted so that it starts at its first column still to be eliminated. In the end a row holds its
    /// reciprocal pivot, and then U divided by the pivot.
    upper: Vec<T>,
    /// The multipliers of each step.
    lower: Vec<T>,
    /// How far down each step found its pivot.
    swaps: Vec<u32>,
    /// How many diagonals of U are in use above the main one.
    reach: usize,
    /// Whether any rows were swapped.
    swapped: bool,
    weights: Vec<f64>,
    work: Vec<T>,
}

/// The diagonal stays the pivot while it is this large beside the best, since a swap widens U.
const PIVOT_THRESHOLD: f64 = 0.1;

/// Bands with up to this many diagonals on each side are made symmetric, and have code of their own.
const WIDEST_UNROLLED: usize = 3;

impl<T: Scalar> Banded<T> {
    pub fn new(pattern: &Pattern, band: Band) -> Self {
        let positions = pattern.positions().map(|(row, column)| (band.number(row), band.number(column)));
        Self::with_positions(pattern.size(), positions, band.clone())
    }

    /// For entries whose positions are already in the band's numbering.
    pub fn with_positions(size: usize, positions: impl Iterator<Item = (usize, usize)>, mut band: Band) -> Self {
        let wider = band.below.max(band.above);
        if wider <= WIDEST_UNROLLED {
            (band.below, band.above) = (wider, wider);
        }
        let width = band.below + 1 + band.above;
        Self {
            places: positions.map(|(row, column)| row * width + column - row.saturating_sub(band.below)).collect(),
            upper: vec![T::ZERO; size * width],
            lower: vec![T::ZERO; size * band.below],
            swaps: vec![0; size],
            reach: 0,
            swapped: false,
            weights: vec![0.0; size],
            work: Vec::new(),
            band,
        }
    }

    pub fn factor(&mut self, values: &[T]) -> Result<(), Singular> {
        self.upper.fill(T::ZERO);
        for (&place, &value) in self.places.iter().zip(values) {
            self.upper[place] = value;
        }
        match (self.band.below, self.band.above) {
            (1, 1) => self.eliminate(1, 3),
            (2, 2) => self.eliminate(2, 5),
            (3, 3) => self.eliminate(3, 7),
            (below, above) => self.eliminate(below, below + 1 + above),
        }
    }

    pub fn solve(&mut self, right_side: &mut [T]) {
        let (size, below) = (self.swaps.len(), self.band.below);
        let width = below + 1 + self.band.above;
        self.band.renumbered(right_side, &mut self.work, |x| match (self.swapped, below, self.band.above) {
            (false, 2, 2) => substitute_in_registers::<T, 2>(&self.lower, &self.upper, x),
            (false, 3, 3) => substitute_in_registers::<T, 3>(&self.lower, &self.upper, x),
            _ => {
                for (step, &swap) in self.swaps.iter().enumerate() {
                    if swap > 0 {
                        x.swap(step, step + swap as usize);
                    }
                    let known = x[step];
                    subtract_multiple(&mut x[step + 1..], &self.lower[step * below..][..below], known);
                }
                for step in (0..size).rev() {
                    let row = &self.upper[step * width..][..=self.reach];
                    // The newest value comes last, so that the rest need not wait for it.
                    let terms = row[1..].iter().zip(&x[step + 1..]).rev();
                    x[step] = terms.fold(x[step] * row[0], |sum, (&upper, &known)| sum - upper * known);
                }
            }
        });
    }

    #[inline(always)]
    fn eliminate(&mut self, below: usize, width: usize) -> Result<(), Singular> {
        let size = self.swaps.len();
        for (weight, row) in self.weights.iter_mut().zip(self.upper.chunks_exact(width)) {
            *weight = row.iter().map(|value| value.magnitude()).sum::<f64>().inverted_pivot()?;
        }
        (self.reach, self.swapped) = (self.band.above, false);
        for step in 0..size {
            let count = (below + 1).min(size - step);
            let (rows, weights) = (&mut self.upper[step * width..][..count * width], &mut self.weights[step..]);
            let merit = |row: usize| rows[row * width].magnitude() * weights[row];
            let best = (1..count).fold(0, |best, row| if merit(row) > merit(best) { row } else { best });
            let swap = if merit(0) >= PIVOT_THRESHOLD * merit(best) { 0 } else { best };
            let (pivot_row, later) = rows.split_at_mut(width);
            if swap > 0 {
                pivot_row.swap_with_slice(&mut later[(swap - 1) * width..][..width]);
                weights.swap(0, swap);
                self.swapped = true;
                self.reach = self.reach.max(self.band.above + swap);
            }
            self.swaps[step] = swap as u32;
            let reciprocal = pivot_row[0].inverted_pivot()?;
            for (row, multiplier) in later.chunks_exact_mut(width).zip(&mut self.lower[step * below..]) {
                *multiplier = row[0] * reciprocal;
                for column in 1..width {
                    row[column - 1] = row[column] - *multiplier * pivot_row[column];
                }
                row[width - 1] = T::ZERO;
            }
            pivot_row.iter_mut().for_each(|value| *value *= reciprocal);
            pivot_row[0] = reciprocal;
        }
        Ok(())
    }
}

/// Solves with a narrow band and no swaps, keeping the values that the next rows wait for out of memory.
fn substitute_in_registers<T: Scalar, const SIDE: usize>(lower: &[T], upper: &[T], x: &mut [T]) {
    let mut owed = [T::ZERO; SIDE];
    for (x, multipliers) in x.iter_mut().zip(lower.as_chunks::<SIDE>().0) {
        *x += owed[0];
        owed = std::array::from_fn(|row| owed.get(row + 1).map_or(T::ZERO, |&owed| owed) - multipliers[row] * *x);
    }
    let mut known = [T::ZERO; SIDE];
    for (x, row) in x.iter_mut().zip(upper.chunks_exact(2 * SIDE + 1)).rev() {
        *x = (0..SIDE).rev().fold(*x * row[0], |sum, column| sum - row[column + 1] * known[column]);
        known = std::array::from_fn(|column| if column == 0 { *x } else { known[column - 1] });
    }
}
