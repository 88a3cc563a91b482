//! Newton's method on the cut sets of a group of loops, all in step, from their last solutions.
//!
//! A cut set is a proposal. A loop that does not converge briskly, or whose marching magnifies rounding, is solved whole.

use std::sync::Arc;

use cdl_check::plan::{LoopShape, Start};
use serde::{Deserialize, Serialize};

use super::{Fault, Machine};
use crate::compile::{Compiled, LARGEST_CUT, LoopGroup, Torn};
use crate::kernel::Slot;

const MOST_ITERATIONS: usize = 10;
/// After this many calls in a row in which no loop converged on its cut, the cut rests for so many.
const PATIENCE: u32 = 3;
const REST: u32 = 100;

/// How a group has fared.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// Until it has been solved once, its values are only guesses.
    solved: bool,
    failures: u32,
}

#[derive(Clone, Default)]
pub(super) struct Workspace {
    saved: Vec<f64>,
    lanes: Vec<Lane>,
}

/// Of one unknown. The bounds are finite.
pub(super) struct Limits {
    lower: f64,
    upper: f64,
    nominal: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Lane {
    /// With the size of its last correction.
    Going(f64),
    Converged,
    Failed,
}

impl Machine {
    pub(super) fn solve_group(&mut self, compiled: &Compiled, number: usize) -> Result<(), Fault> {
        let (group, mut record) = (&compiled.groups[number], self.progress.groups[number]);
        let mut work = std::mem::take(&mut self.torn);
        work.lanes.clear();
        work.lanes.resize(group.blocks.len(), Lane::Failed);
        if let Some(torn) = group.torn.as_ref().filter(|_| record.solved) {
            if record.failures < PATIENCE {
                self.iterate(compiled, torn, number, &mut work);
            }
            record.failures =
                if work.lanes.contains(&Lane::Converged) { 0 } else { (record.failures + 1) % (PATIENCE + REST) };
        }
        let mut result = Ok(());
        for (&block, _) in group.blocks.iter().zip(&work.lanes).filter(|(_, lane)| **lane != Lane::Converged) {
            result = self.solve_whole(compiled, block, !record.solved);
            if result.is_err() {
                break;
            }
        }
        record.solved |= result.is_ok();
        (self.progress.groups[number], self.torn) = (record, work);
        result
    }

    fn iterate(&mut self, compiled: &Compiled, torn: &Torn, number: usize, work: &mut Workspace) {
        let group = &compiled.groups[number];
        let shape = &compiled.plan.loop_shapes[group.shape as usize];
        work.saved.resize(torn.unknowns.len(), 0.0);
        torn.runs.read(&self.memory, &mut work.saved);
        work.lanes.fill(Lane::Going(f64::NAN));
        let (tolerance, limits) = (self.loop_tolerance(), &self.limits[number]);
        for _ in 0..MOST_ITERATIONS {
            torn.program.run(&mut self.memory, &self.data);
            self.counts.cut_iterations += 1;
            let correction = Correction { torn, limits, shape, tolerance };
            // Most cuts are of one variable, and then the loops over the cut vanish.
            let going = match shape.cut.len() {
                1 => correction.apply::<1>(&mut self.memory, &mut work.lanes),
                _ => correction.apply::<LARGEST_CUT>(&mut self.memory, &mut work.lanes),
            };
            if !going {
                break;
            }
        }
        let size = shape.equations.len();
        for (lane, _) in work.lanes.iter().enumerate().filter(|(_, state)| **state != Lane::Converged) {
            for at in lane * size..(lane + 1) * size {
                self.memory[torn.unknowns[at] as usize] = work.saved[torn.ranks[at] as usize];
            }
        }
    }
}

/// For each group of loops, the limits of the unknowns in the order in which they are corrected.
pub(super) fn limits(compiled: &Compiled, start: &Start) -> Arc<[Vec<Limits>]> {
    let of_group = |group: &LoopGroup| {
        let is_bounded = !compiled.plan.loop_shapes[group.shape as usize].linear;
        let of_variable = |&variable: &u32| {
            let bound = |bounds: &[f64], widest| if is_bounded { bounds[variable as usize] } else { widest };
            let (lower, upper) = (bound(&start.lower, f64::MIN), bound(&start.upper, f64::MAX));
            Limits { lower: lower.max(f64::MIN), upper: upper.min(f64::MAX), nominal: start.nominal[variable as usize] }
        };
        group.torn.iter().flat_map(|torn| &torn.variables).map(of_variable).collect()
    };
    compiled.groups.iter().map(of_group).collect()
}

/// One Newton step for the loops of a group. The marched variables move along their slopes, which spares a last pass.
struct Correction<'c> {
    torn: &'c Torn,
    limits: &'c [Limits],
    shape: &'c LoopShape,
    tolerance: f64,
}

impl Correction<'_> {
    /// Says whether any loop has yet to converge. The cut has at most `MOST` variables.
    #[inline(never)]
    fn apply<const MOST: usize>(&self, memory: &mut [f64], lanes: &mut [Lane]) -> bool {
        let (cut, size) = (if MOST == 1 { 1 } else { self.shape.cut.len() }, self.shape.equations.len());
        let unknowns = self.torn.unknowns.chunks_exact(size).zip(self.limits.chunks_exact(size));
        let (mut slopes, mut going) = (&self.torn.slopes[..], false);
        for ((state, rows), (slots, limits)) in
            lanes.iter_mut().zip(self.torn.residuals.chunks_exact(cut * (cut + 1))).zip(unknowns)
        {
            let own;
            (own, slopes) = slopes.split_at((size - cut) * cut);
            if let Lane::Going(last) = *state {
                let step = self.step::<MOST>(memory, cut, rows, (slots, limits), own);
                *state = step.map_or(Lane::Failed, |(norm, at_rounding)| self.judge(norm, last, at_rounding));
                going |= matches!(state, Lane::Going(_));
            }
        }
        going
    }

    /// The size of one loop's step, and whether its residuals were lost in rounding. `None` if it went astray.
    #[inline(always)]
    fn step<const MOST: usize>(
        &self,
        memory: &mut [f64],
        cut: usize,
        rows: &[Slot],
        (slots, limits): (&[Slot], &[Limits]),
        slopes: &[Slot],
    ) -> Option<(f64, bool)> {
        let (mut step, mut reach, mut at_rounding) = ([0.0; MOST], [0.0; MOST], true);
        for row in rows.chunks_exact(cut + 1) {
            let terms: f64 = (0..cut).map(|by| (memory[row[by + 1] as usize] * memory[slots[by] as usize]).abs()).sum();
            (terms < f64::INFINITY).then_some(())?;
            at_rounding &= memory[row[0] as usize].abs() <= 4.0 * f64::EPSILON * terms;
        }
        match *rows {
            [residual, slope] => step[0] = memory[residual as usize] / memory[slope as usize],
            _ => solve_dense(rows, memory, &mut step[..cut]),
        }
        (0..cut).for_each(|by| reach[by] = (memory[slots[by] as usize].abs() + step[by].abs()) * f64::EPSILON);

        let mut norm = 0.0;
        let mut shift = |value: &mut f64, limits: &Limits, change: f64, rounding: f64| {
            *value -= change;
            let weight = value.abs() + limits.nominal;
            let size = change.abs() / weight;
            norm = if size > norm { size } else { norm };
            (limits.lower <= *value && *value <= limits.upper && rounding <= self.tolerance * weight).then_some(())
        };
        (0..cut).try_for_each(|by| shift(&mut memory[slots[by] as usize], &limits[by], step[by], 0.0))?;
        for ((&slot, limits), slopes) in slots[cut..].iter().zip(&limits[cut..]).zip(slopes.chunks_exact(cut)) {
            let (mut change, mut rounding) = (-0.0, -0.0);
            for by in 0..cut {
                change += memory[slopes[by] as usize] * step[by];
                rounding += memory[slopes[by] as usize].abs() * reach[by];
            }
            shift(&mut memory[slot as usize], limits, change, rounding)?;
        }
        Some((norm, at_rounding))
    }

    /// A small step alone proves nothing beside a steep slope: the steps must also shrink, or the residuals vanish.
    #[inline(always)]
    fn judge(&self, norm: f64, last: f64, at_rounding: bool) -> Lane {
        let (rate, tolerance) = (norm / last, self.tolerance);
        let contracts = rate < 0.5 && norm * rate <= tolerance && norm <= 1e-4;
        if self.shape.linear || contracts || (norm <= tolerance && (at_rounding || rate <= 4.0)) {
            Lane::Converged
        } else if rate > 1.0 && norm > tolerance {
            Lane::Failed
        } else {
            Lane::Going(norm)
        }
    }
}

/// Gaussian elimination with partial pivoting, on rows that are each a right side and then its coefficients.
/// A matrix that is singular to rounding gives NaN.
fn solve_dense(rows: &[u32], memory: &[f64], solution: &mut [f64]) {
    let size = solution.len();
    let mut matrix = [[0.0; LARGEST_CUT + 1]; LARGEST_CUT];
    for (row, slots) in matrix.iter_mut().zip(rows.chunks_exact(size + 1)) {
        let largest = slots[1..].iter().map(|&slot| memory[slot as usize].abs()).fold(0.0, f64::max);
        row.iter_mut().zip(slots).for_each(|(entry, &slot)| *entry = memory[slot as usize] / largest);
    }
    for column in 0..size {
        let best = (column..size).max_by(|&a, &b| matrix[a][column + 1].abs().total_cmp(&matrix[b][column + 1].abs()));
        matrix.swap(column, best.unwrap_or(column));
        let pivot = matrix[column];
        for row in &mut matrix[column + 1..size] {
            let multiple = row[column + 1] / pivot[column + 1];
            for (entry, above) in row[..=size].iter_mut().zip(pivot) {
                let difference = *entry - multiple * above;
                *entry = if difference.abs() <= 16.0 * f64::EPSILON * entry.abs() { 0.0 } else { difference };
            }
        }
    }
    for row in (0..size).rev() {
        let known: f64 = (row + 1..size).map(|column| matrix[row][column + 1] * solution[column]).sum();
        solution[row] = (matrix[row][0] - known) / matrix[row][row + 1];
    }
}
