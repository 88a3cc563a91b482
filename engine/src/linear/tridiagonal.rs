//! Tridiagonal systems, by the twisted factorisation: eliminating from both ends towards the middle gives the processor
//! two independent chains of arithmetic. Matrices that need pivoting are handed to the band solver.

use super::banded::Banded;
use super::ordering::Band;
use super::{Pattern, Scalar, Singular};

#[derive(Clone)]
pub(super) struct Tridiagonal<T> {
    band: Band,
    /// Where each entry goes in `diagonals`.
    places: Vec<u32>,
    /// Three diagonals in a row: each row's coupling to its neighbour further from the middle, its pivot, and its
    /// coupling to the neighbour nearer the middle. Once factored: the couplings over the pivot, and its reciprocal.
    /// The middle row counts as part of the upper half.
    diagonals: Vec<T>,
    pivoting: Option<Banded<T>>,
    needed_pivoting: bool,
    work: Vec<T>,
}

/// Elimination may change a diagonal entry by at most this many times its size.
const LARGEST_GROWTH: f64 = 16.0;

/// How many rows pass between checks for subnormal numbers, in which a decaying solution would otherwise stay, slowly.
const FLUSH_INTERVAL: usize = 64;

impl<T: Scalar> Tridiagonal<T> {
    pub fn new(pattern: &Pattern, mut band: Band) -> Self {
        (band.below, band.above) = (1, 1);
        let size = pattern.size();
        let place = |(row, column)| {
            let (row, column) = (band.number(row), band.number(column));
            let diagonal = if row <= size / 2 { column + 1 - row } else { row + 1 - column };
            (diagonal * size + row) as u32
        };
        let places = pattern.positions().map(place).collect();
        let diagonals = vec![T::ZERO; 3 * size];
        Self { band, places, diagonals, pivoting: None, needed_pivoting: false, work: Vec::new() }
    }

    pub fn factor(&mut self, values: &[T]) -> Result<(), Singular> {
        self.diagonals.fill(T::ZERO);
        for (&place, &value) in self.places.iter().zip(values) {
            self.diagonals[place as usize] = value;
        }
        self.needed_pivoting = !eliminate(&mut self.diagonals);
        if !self.needed_pivoting {
            return Ok(());
        }
        let size = self.diagonals.len() / 3;
        let positions = self.places.iter().map(|&place| {
            let (diagonal, row) = (place as usize / size, place as usize % size);
            (row, if row <= size / 2 { row + diagonal - 1 } else { row + 1 - diagonal })
        });
        self.pivoting.get_or_insert_with(|| Banded::with_positions(size, positions, self.band.clone())).factor(values)
    }

    pub fn solve(&mut self, right_side: &mut [T]) {
        match &mut self.pivoting {
            Some(banded) if self.needed_pivoting => banded.solve(right_side),
            _ => self.band.renumbered(right_side, &mut self.work, |x| substitute(&self.diagonals, x)),
        }
    }
}

/// Factors in place, and tells whether that was stable.
fn eliminate<T: Scalar>(diagonals: &mut [T]) -> bool {
    let size = diagonals.len() / 3;
    let middle = size / 2;
    let (outer, rest) = diagonals.split_at_mut(size);
    let (pivots, inner) = rest.split_at_mut(size);
    let from_below = inner[middle];
    let mut stable = true;
    let mut eliminate_row = |row: usize, previous: T, extra: T| {
        let change = outer[row] * previous;
        let pivot = pivots[row] - change - extra;
        let growth = change.magnitude() + extra.magnitude();
        stable &= (growth <= LARGEST_GROWTH * pivots[row].magnitude()) & pivot.magnitude().is_normal();
        let reciprocal = pivot.reciprocal();
        (outer[row], pivots[row], inner[row]) = (outer[row] * reciprocal, reciprocal, inner[row] * reciprocal);
        inner[row]
    };
    let (mut top, mut bottom) = (T::ZERO, T::ZERO);
    for row in 0..middle {
        top = eliminate_row(row, top, T::ZERO);
        if size - 1 - row > middle {
            bottom = eliminate_row(size - 1 - row, bottom, T::ZERO);
        }
    }
    eliminate_row(middle, top, from_below * bottom);
    stable
}

fn substitute<T: Scalar>(diagonals: &[T], x: &mut [T]) {
    let size = x.len();
    let (middle, last) = (size / 2, size - 1);
    let (outer, pivots, inner) = (&diagonals[..size], &diagonals[size..][..size], &diagonals[2 * size..][..size]);
    // Rows go in pairs from each end; the few that are left around the middle go singly.
    let paired = (last - middle) / 2 * 2;
    let (mut top, mut bottom) = (T::ZERO, T::ZERO);
    for start in (0..paired).step_by(FLUSH_INTERVAL) {
        let count = FLUSH_INTERVAL.min(paired - start);
        let (upper, lower) = (start..start + count, size - start - count..size - start);
        let (head, tail) = x.split_at_mut(middle);
        let upper_rows =
            pairs_mut(&mut head[upper.clone()]).zip(pairs(&pivots[upper.clone()])).zip(pairs(&outer[upper]));
        let lower_rows = pairs_mut(&mut tail[lower.start - middle..][..count]).zip(pairs(&pivots[lower.clone()]));
        for (((x, p), c), ((y, q), d)) in upper_rows.zip(lower_rows.zip(pairs(&outer[lower])).rev()) {
            [x[0], x[1]] = advance_twice(&mut top, [x[0] * p[0], x[1] * p[1]], [c[0], c[1]]);
            [y[1], y[0]] = advance_twice(&mut bottom, [y[1] * q[1], y[0] * q[0]], [d[1], d[0]]);
        }
        (top, bottom) = (flushed(top), flushed(bottom));
    }
    for row in paired..middle {
        top = x[row] * pivots[row] - outer[row] * top;
        x[row] = top;
    }
    for row in (middle + 1..size - paired).rev() {
        bottom = x[row] * pivots[row] - outer[row] * bottom;
        x[row] = bottom;
    }
    x[middle] = x[middle] * pivots[middle] - outer[middle] * top - inner[middle] * bottom;
    for row in (paired..middle).rev() {
        x[row] -= inner[row] * x[row + 1];
    }
    for row in middle + 1..size - paired {
        x[row] -= inner[row] * x[row - 1];
    }
    (top, bottom) = (x[paired], x[last - paired]);
    for start in (0..paired).step_by(FLUSH_INTERVAL).rev() {
        let count = FLUSH_INTERVAL.min(paired - start);
        let (upper, lower) = (start..start + count, size - start - count..size - start);
        let (head, tail) = x.split_at_mut(middle);
        let upper_rows = pairs_mut(&mut head[upper.clone()]).zip(pairs(&inner[upper]));
        let lower_rows = pairs_mut(&mut tail[lower.start - middle..][..count]).zip(pairs(&inner[lower]));
        for ((x, c), (y, d)) in upper_rows.rev().zip(lower_rows) {
            [x[1], x[0]] = advance_twice(&mut top, [x[1], x[0]], [c[1], c[0]]);
            [y[0], y[1]] = advance_twice(&mut bottom, [y[0], y[1]], [d[0], d[1]]);
        }
        (top, bottom) = (flushed(top), flushed(bottom));
    }
}

/// Two steps of `carry = term - coupling * carry`, arranged so that the second need not wait for the first.
#[inline(always)]
fn advance_twice<T: Scalar>(carry: &mut T, terms: [T; 2], couplings: [T; 2]) -> [T; 2] {
    let first = terms[0] - couplings[0] * *carry;
    *carry = (terms[1] - couplings[1] * terms[0]) + (couplings[1] * couplings[0]) * *carry;
    [first, *carry]
}

#[inline(always)]
fn pairs<T>(values: &[T]) -> std::slice::Iter<'_, [T; 2]> {
    values.as_chunks().0.iter()
}

#[inline(always)]
fn pairs_mut<T>(values: &mut [T]) -> std::slice::IterMut<'_, [T; 2]> {
    values.as_chunks_mut().0.iter_mut()
}

#[inline(always)]
fn flushed<T: Scalar>(value: T) -> T {
    if value.magnitude() < f64::MIN_POSITIVE { T::ZERO } else { value }
}
