//! Iteration on a cut of several variables. Its partial derivatives cost many times what marching does, so they serve
//! for as long as the steps shrink fast, and for good if they are constant.

use super::Lane;
use super::correction::{ASTRAY, Correction, ROUNDING, shift};
use crate::compile::{LARGEST_CUT, Torn};
use cdl_check::algebra::Lookups;

/// A step of more than this part of the last calls for new derivatives, unless it is no more than rounding.
const SLOW: f64 = 0.05;
const NEGLIGIBLE: f64 = 1e-14;

type Row = [f64; LARGEST_CUT];

/// The linearisation of one loop.
#[derive(Clone, Default)]
pub(super) struct Chord {
    /// Of the residuals in the cut: L below the diagonal, reciprocal pivots on it, and U above it.
    factors: Vec<Row>,
    /// The residual at each position, and the reciprocal size of its row.
    rows: [(u8, f64); LARGEST_CUT],
    /// The size of the terms of each residual.
    terms: Row,
    /// The partial derivatives of all marched variables in the first variable of the cut, then in the second, and so on.
    marched: Vec<f64>,
    step: Row,
    step_size: f64,
    is_regular: bool,
}

/// One iteration for the loops that have yet to converge. `sums` is a buffer.
pub(super) fn correct(
    correction: &Correction,
    (memory, lookups): (&mut [f64], &dyn Lookups),
    (lanes, chords): (&mut [Lane], &mut Vec<Chord>),
    sums: &mut Vec<f64>,
    is_first: bool,
) {
    let (torn, size) = (correction.torn, correction.shape.equations.len());
    let are_constant = torn.partial_derivatives.is_empty() && !chords.is_empty();
    chords.resize_with(lanes.len(), Chord::default);
    let mut are_stale = is_first && !are_constant;
    for (number, chord) in chords.iter_mut().enumerate().filter(|(number, _)| matches!(lanes[*number], Lane::Going(_)))
    {
        if !are_stale {
            let last = chord.step_size;
            chord.find_step(correction, memory, number);
            are_stale = !are_constant && chord.step_size > (SLOW * last).max(NEGLIGIBLE);
        }
    }
    if are_stale {
        torn.partial_derivatives.run(memory, lookups);
    }
    for (number, (lane, chord)) in lanes.iter_mut().zip(chords).enumerate() {
        let Lane::Going(last) = *lane else { continue };
        if are_stale {
            chord.linearise(torn, memory, number, size);
            chord.find_step(correction, memory, number);
        }
        if are_stale || is_first {
            chord.measure_terms(torn, memory, number, size);
        }
        let (norm, at_rounding) = chord.take_step(correction, memory, (number, are_stale || is_first), sums);
        *lane = correction.judge(norm, last, at_rounding);
    }
}

impl Chord {
    fn linearise(&mut self, torn: &Torn, memory: &[f64], lane: usize, size: usize) {
        let (cut, count) = (torn.cut, size - torn.cut);
        self.factors.resize(cut, [0.0; LARGEST_CUT]);
        let mut column_sizes = [0.0_f64; LARGEST_CUT];
        for (number, (row, slots)) in self.factors.iter_mut().zip(residuals(torn, lane)).enumerate() {
            row.iter_mut().zip(&slots[1..]).for_each(|(entry, &slot)| *entry = memory[slot as usize]);
            let weight = row[..cut].iter().map(|entry| entry.abs()).sum::<f64>().recip();
            for (entry, size) in row[..cut].iter_mut().zip(&mut column_sizes) {
                *entry *= weight;
                *size += entry.abs();
            }
            self.rows[number] = (number as u8, weight);
        }
        self.is_regular = self.eliminate(&column_sizes);
        self.marched.resize(count * cut, 0.0);
        let partials = &torn.partials[lane * count * cut..][..count * cut];
        self.marched.iter_mut().zip(partials).for_each(|(partial, &slot)| *partial = memory[slot as usize]);
    }

    /// With partial pivoting. Says whether the matrix is regular by more than rounding.
    fn eliminate(&mut self, column_sizes: &Row) -> bool {
        let cut = self.factors.len();
        for (column, size) in column_sizes.iter().enumerate().take(cut) {
            let merit = |row: usize| self.factors[row][column].abs();
            let best = (column + 1..cut).fold(column, |best, row| if merit(row) > merit(best) { row } else { best });
            if merit(best).partial_cmp(&(16.0 * f64::EPSILON * size)) != Some(std::cmp::Ordering::Greater) {
                return false;
            }
            self.factors.swap(column, best);
            self.rows.swap(column, best);
            let (done, below) = self.factors.split_at_mut(column + 1);
            let pivot = &mut done[column];
            pivot[column] = pivot[column].recip();
            for row in below.iter_mut().filter(|row| row[column] != 0.0) {
                let multiple = row[column] * pivot[column];
                row[column] = multiple;
                row[column + 1..cut]
                    .iter_mut()
                    .zip(&pivot[column + 1..cut])
                    .for_each(|(entry, above)| *entry -= multiple * above);
            }
        }
        true
    }

    fn measure_terms(&mut self, torn: &Torn, memory: &[f64], lane: usize, size: usize) {
        let mut values = [0.0; LARGEST_CUT];
        values
            .iter_mut()
            .zip(&torn.unknowns[lane * size..][..torn.cut])
            .for_each(|(own, &slot)| *own = memory[slot as usize]);
        for (terms, slots) in self.terms.iter_mut().zip(residuals(torn, lane)) {
            *terms = slots[1..].iter().zip(values).map(|(&slot, value)| (memory[slot as usize] * value).abs()).sum();
        }
    }

    fn find_step(&mut self, correction: &Correction, memory: &[f64], lane: usize) {
        let (torn, size, step) = (correction.torn, correction.shape.equations.len(), &mut self.step);
        let (cut, first) = (torn.cut, lane * torn.cut * (torn.cut + 1));
        for (position, (row, &(number, weight))) in self.factors.iter().zip(&self.rows).enumerate() {
            let residual = memory[torn.residuals[first + usize::from(number) * (cut + 1)] as usize];
            step[position] = weight * residual - dot(&row[..position], &step[..position]);
        }
        for (position, row) in self.factors.iter().enumerate().rev() {
            step[position] = (step[position] - dot(&row[position + 1..cut], &step[position + 1..cut])) * row[position];
        }
        let ([.., nominal], slots) = (correction.limits.part(lane * size, cut), &torn.unknowns[lane * size..][..cut]);
        let sizes = step
            .iter()
            .zip(slots)
            .zip(nominal)
            .map(|((step, &slot), own)| step.abs() / (memory[slot as usize].abs() + own));
        self.step_size = sizes.sum();
    }

    /// Gives its size, and whether the residuals were lost in rounding. What marching makes of that is looked at if the
    /// point or the derivatives are new.
    fn take_step(
        &self,
        correction: &Correction,
        memory: &mut [f64],
        (lane, is_new): (usize, bool),
        sums: &mut Vec<f64>,
    ) -> (f64, bool) {
        let (torn, size, tolerance) = (correction.torn, correction.shape.equations.len(), correction.tolerance);
        let (cut, count) = (torn.cut, size - torn.cut);
        if !self.is_regular || !self.terms[..cut].iter().all(|terms| terms.is_finite()) {
            return (ASTRAY, false);
        }
        let at_rounding = residuals(torn, lane)
            .zip(self.terms)
            .all(|(slots, terms)| memory[slots[0] as usize].abs() <= ROUNDING * terms);
        let (slots, limits) = (&torn.unknowns[lane * size..][..size], correction.limits.part(lane * size, size));
        sums.clear();
        sums.resize(2 * count, 0.0);
        let ((changes, roundings), mut norm) = (sums.split_at_mut(count), 0.0);
        for (by, &step) in self.step[..cut].iter().enumerate() {
            let value = &mut memory[slots[by] as usize];
            let reach = (value.abs() + step.abs()) * f64::EPSILON;
            shift(value, &mut norm, [step, 0.0, tolerance], limits, by);
            let partials = &self.marched[by * count..][..count];
            changes.iter_mut().zip(partials).for_each(|(change, partial)| *change += partial * step);
            if is_new {
                roundings.iter_mut().zip(partials).for_each(|(rounding, partial)| *rounding += partial.abs() * reach);
            }
        }
        for (position, (&change, &rounding)) in (cut..size).zip(changes.iter().zip(&*roundings)) {
            shift(&mut memory[slots[position] as usize], &mut norm, [change, rounding, tolerance], limits, position);
        }
        (norm, at_rounding)
    }
}

/// The slot of each residual of a loop, followed by those of its partial derivatives.
fn residuals(torn: &Torn, lane: usize) -> impl Iterator<Item = &[u32]> {
    torn.residuals[lane * torn.cut * (torn.cut + 1)..].chunks_exact(torn.cut + 1).take(torn.cut)
}

#[inline(always)]
fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}
