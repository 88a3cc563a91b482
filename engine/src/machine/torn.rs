//! Newton's method on the cut sets of a group of loops, all in step, from their last solutions.
//!
//! A cut set is a proposal. A loop that does not converge briskly, or whose marching magnifies rounding, is solved whole.

use cdl_check::plan::LoopShape;
use serde::{Deserialize, Serialize};

use super::{Fault, Machine};
use crate::compile::{Compiled, LARGEST_CUT, Torn};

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
        work.saved.clear();
        work.saved.extend(torn.unknowns.iter().map(|&slot| self.memory[slot as usize]));
        work.lanes.fill(Lane::Going(f64::NAN));
        for _ in 0..MOST_ITERATIONS {
            torn.program.run(&mut self.memory, &self.data);
            self.counts.cut_iterations += 1;
            // Most cuts are of one variable, and then the loops over the cut vanish.
            let going = match shape.cut.len() {
                1 => self.correct_all::<1>(torn, shape, &mut work.lanes),
                _ => self.correct_all::<LARGEST_CUT>(torn, shape, &mut work.lanes),
            };
            if !going {
                break;
            }
        }
        let size = shape.equations.len();
        for (lane, _) in work.lanes.iter().enumerate().filter(|(_, state)| **state != Lane::Converged) {
            (lane * size..(lane + 1) * size).for_each(|at| self.memory[torn.unknowns[at] as usize] = work.saved[at]);
        }
    }

    /// Says whether any loop has yet to converge. The cut has at most `MOST` variables.
    fn correct_all<const MOST: usize>(&mut self, torn: &Torn, shape: &LoopShape, lanes: &mut [Lane]) -> bool {
        let (tolerance, mut going) = (self.loop_tolerance(), false);
        for (lane, state) in lanes.iter_mut().enumerate() {
            if let Lane::Going(last) = *state {
                *state = self.correct::<MOST>(torn, shape, lane, last, tolerance);
                going |= matches!(state, Lane::Going(_));
            }
        }
        going
    }

    /// Takes one loop's Newton step. The marched variables move along their slopes, which spares a last pass.
    #[inline(always)]
    fn correct<const MOST: usize>(
        &mut self,
        torn: &Torn,
        shape: &LoopShape,
        lane: usize,
        last: f64,
        tolerance: f64,
    ) -> Lane {
        let (cut, size) = (if MOST == 1 { 1 } else { shape.cut.len() }, shape.equations.len());
        let (unknowns, variables) = (&torn.unknowns[lane * size..][..size], &torn.variables[lane * size..][..size]);
        let (memory, start) = (&mut self.memory[..], &*self.start);
        let (mut step, mut reach) = ([0.0; MOST], [0.0; MOST]);
        let rows = &torn.residuals[lane * cut * (cut + 1)..][..cut * (cut + 1)];
        let (mut at_rounding, mut sound) = (true, true);
        for row in rows.chunks_exact(cut + 1) {
            let terms: f64 =
                (0..cut).map(|by| (memory[row[by + 1] as usize] * memory[unknowns[by] as usize]).abs()).sum();
            sound &= terms.is_finite();
            at_rounding &= memory[row[0] as usize].abs() <= 4.0 * f64::EPSILON * terms;
        }
        match *rows {
            [residual, slope] => step[0] = memory[residual as usize] / memory[slope as usize],
            _ => solve_dense(rows, memory, &mut step[..cut]),
        }
        (0..cut).for_each(|by| reach[by] = (memory[unknowns[by] as usize].abs() + step[by].abs()) * f64::EPSILON);

        let mut norm = 0.0;
        let mut shift = |memory: &mut [f64], position: usize, change: f64, rounding: f64| {
            let (slot, variable) = (unknowns[position] as usize, variables[position] as usize);
            let value = memory[slot] - change;
            let weight = value.abs() + start.nominal[variable];
            memory[slot] = value;
            let size = change.abs() / weight;
            norm = if size > norm { size } else { norm };
            let within = shape.linear | ((start.lower[variable] <= value) & (value <= start.upper[variable]));
            sound &= value.is_finite() & within & (rounding <= tolerance * weight);
        };
        (0..cut).for_each(|by| shift(memory, by, step[by], 0.0));
        for (marched, slopes) in
            torn.slopes[lane * (size - cut) * cut..][..(size - cut) * cut].chunks_exact(cut).enumerate()
        {
            let (mut change, mut rounding) = (0.0, 0.0);
            for by in 0..cut {
                change += memory[slopes[by] as usize] * step[by];
                rounding += memory[slopes[by] as usize].abs() * reach[by];
            }
            shift(memory, cut + marched, change, rounding);
        }
        // A small step alone proves nothing beside a steep slope: the steps must also shrink, or the residuals vanish.
        let rate = norm / last;
        let contracts = rate < 0.5 && norm * rate <= tolerance && norm <= 1e-4;
        match sound {
            false => Lane::Failed,
            true if shape.linear || contracts || (norm <= tolerance && (at_rounding || rate <= 4.0)) => Lane::Converged,
            true if rate > 1.0 && norm > tolerance => Lane::Failed,
            true => Lane::Going(norm),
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
