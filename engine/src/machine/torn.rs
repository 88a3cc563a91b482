//! Newton's method on the cut sets of a group of loops, all in step, from their last solutions.
//!
//! A cut set is a proposal. A loop that does not converge briskly, or whose marching magnifies rounding, is solved whole.

use cdl_check::plan::{Block, LoopShape};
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
            let mut going = false;
            for (lane, state) in work.lanes.iter_mut().enumerate() {
                if let (Lane::Going(last), Block::Loop(block)) =
                    (*state, &compiled.plan.blocks[group.blocks[lane] as usize])
                {
                    *state = self.correct(torn, shape, lane, &block.variables, last);
                    going |= matches!(state, Lane::Going(_));
                }
            }
            if !going {
                break;
            }
        }
        let size = shape.equations.len();
        for (lane, _) in work.lanes.iter().enumerate().filter(|(_, state)| **state != Lane::Converged) {
            (lane * size..(lane + 1) * size).for_each(|at| self.memory[torn.unknowns[at] as usize] = work.saved[at]);
        }
    }

    /// Takes one loop's Newton step. The marched variables move along their slopes, which spares a last pass.
    fn correct(&mut self, torn: &Torn, shape: &LoopShape, lane: usize, variables: &[u32], last: f64) -> Lane {
        let (cut, size, tolerance) = (shape.cut.len(), shape.equations.len(), self.loop_tolerance());
        let (unknowns, memory, start) = (&torn.unknowns[lane * size..][..size], &mut self.memory[..], &*self.start);
        let (mut step, mut reach) = ([0.0; LARGEST_CUT], [0.0; LARGEST_CUT]);
        let rows = &torn.residuals[lane * cut * (cut + 1)..][..cut * (cut + 1)];
        let mut at_rounding = true;
        for row in rows.chunks_exact(cut + 1) {
            let terms: f64 = row[1..]
                .iter()
                .zip(unknowns)
                .map(|(&slope, &x)| (memory[slope as usize] * memory[x as usize]).abs())
                .sum();
            if !terms.is_finite() {
                return Lane::Failed;
            }
            at_rounding &= memory[row[0] as usize].abs() <= 4.0 * f64::EPSILON * terms;
        }
        match *rows {
            [residual, slope] => step[0] = memory[residual as usize] / memory[slope as usize],
            _ => solve_dense(rows, memory, &mut step[..cut]),
        }
        (0..cut).for_each(|by| reach[by] = memory[unknowns[by] as usize].abs() + step[by].abs());

        let slopes = &torn.slopes[lane * (size - cut) * cut..][..(size - cut) * cut];
        let (mut norm, mut sound) = (0.0_f64, true);
        for (position, (&slot, at)) in unknowns.iter().zip(Torn::order(shape)).enumerate() {
            let (change, rounding) = match position.checked_sub(cut) {
                None => (step[position], 0.0),
                Some(marched) => slopes[marched * cut..][..cut].iter().enumerate().fold(
                    (0.0, 0.0),
                    |(change, rounding), (by, &slope)| {
                        let slope = memory[slope as usize];
                        (change + slope * step[by], rounding + slope.abs() * reach[by] * f64::EPSILON)
                    },
                ),
            };
            let (value, variable) = (memory[slot as usize] - change, variables[at as usize] as usize);
            let weight = value.abs() + start.nominal[variable];
            memory[slot as usize] = value;
            norm = norm.max(change.abs() / weight);
            let within = shape.linear || (start.lower[variable] <= value && value <= start.upper[variable]);
            sound &= value.is_finite() && within && rounding <= tolerance * weight;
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
