//! An elimination as flat lists of its operations, for small matrices that are factored again and again.
//!
//! Their columns are so short that finding the way through them costs more than the arithmetic. Steps that do not wait
//! for each other are taken together. The bits are those of the elimination itself.

use super::elimination::{Columns, DIAGONAL_THRESHOLD, Elimination};
use crate::linear::Scalar;

/// With more updates than this the lists would leave the cache, and save little.
const MOST_UPDATES: usize = 50_000;

/// Positions count through L, U and the pivots, none of them divided by a pivot.
pub(super) struct Replay {
    /// The position of each entry of the matrix.
    places: Vec<u32>,
    /// Where the updates, the steps and the multipliers of each level end.
    levels: Vec<[usize; 3]>,
    /// A position, from which an entry of L times another position is subtracted.
    updates: Vec<[u32; 3]>,
    steps: Vec<u32>,
    multipliers: Vec<Multiplier>,
    /// For each entry of U.
    upper_steps: Vec<u32>,
}

/// An entry of L, and what it takes for its pivot to win against it.
struct Multiplier {
    entry: u32,
    step: u32,
    handicap: f64,
    yields_a_tie: bool,
}

impl Replay {
    pub fn of<T: Scalar>(factors: &Elimination<T>, matrix: &Columns<T>) -> Option<Replay> {
        let Elimination { order, pivots, steps: step_of, lower, upper, .. } = factors;
        let reached = upper.entries.iter().map(|entry| lower.column(step_of[entry.row as usize] as usize).len());
        if reached.sum::<usize>() + factors.fill() > MOST_UPDATES {
            return None;
        }
        let mut depths = vec![0; order.len()];
        for step in 0..order.len() {
            let earlier = upper.column(step).iter().map(|entry| depths[step_of[entry.row as usize] as usize] + 1);
            depths[step] = earlier.max().unwrap_or(0);
        }
        let mut steps: Vec<u32> = (0..order.len() as u32).collect();
        steps.sort_by_key(|&step| depths[step as usize]);

        let (mut places, mut upper_steps) = (vec![0; matrix.values.len()], vec![0; upper.entries.len()]);
        let (mut levels, mut updates, mut multipliers) = (Vec::new(), Vec::new(), Vec::new());
        let (mut position_of, mut done) = (vec![0; order.len()], 0);
        for level in steps.chunk_by(|&a, &b| depths[a as usize] == depths[b as usize]) {
            for &step in level {
                let (own, column, pivot) = (step as usize, order[step as usize], pivots[step as usize]);
                position_of[pivot as usize] = (factors.fill() + own) as u32;
                for (entry, at) in upper.column(own).iter().zip(upper.starts[own]..) {
                    (position_of[entry.row as usize], upper_steps[at]) = ((lower.entries.len() + at) as u32, step);
                }
                for (row, entry) in lower.column(own).iter().map(|entry| entry.row).zip(lower.starts[own] as u32..) {
                    position_of[row as usize] = entry;
                    let (handicap, yields_a_tie) = match factors.prefers_diagonal {
                        true if pivot == column => (DIAGONAL_THRESHOLD, false),
                        true if row == column => (2.0 / DIAGONAL_THRESHOLD, false),
                        _ => (1.0, row > pivot),
                    };
                    multipliers.push(Multiplier { entry, step, handicap, yields_a_tie });
                }
                for entry in matrix.pattern.row(column as usize) {
                    places[entry] = position_of[matrix.pattern.columns()[entry] as usize];
                }
                for known in upper.column(own) {
                    let (earlier, known) = (step_of[known.row as usize] as usize, position_of[known.row as usize]);
                    let entries = lower.column(earlier).iter().zip(lower.starts[earlier] as u32..);
                    updates.extend(entries.map(|(entry, at)| [position_of[entry.row as usize], at, known]));
                }
            }
            done += level.len();
            levels.push([updates.len(), done, multipliers.len()]);
        }
        Some(Replay { places, levels, updates, steps, multipliers, upper_steps })
    }

    /// Gives the factors the values for this matrix, and tells whether all their pivots are sure to win again.
    pub fn run<T: Scalar>(&self, factors: &mut Elimination<T>, matrix: &Columns<T>) -> bool {
        let (size, fill) = (factors.pivots.len(), factors.fill());
        factors.unscaled.clear();
        factors.unscaled.resize(fill + size, T::ZERO);
        factors.merits.resize(size, 0.0);
        let (values, lower) = (&mut factors.unscaled[..], &mut factors.lower.entries[..]);
        let (reciprocals, merits) = (&mut factors.reciprocals[..size], &mut factors.merits[..size]);
        let (pivots, weights) = (&factors.pivots[..size], &matrix.weights[..size]);
        self.places.iter().zip(&matrix.values).for_each(|(&place, &value)| values[place as usize] = value);
        let mut starts = [0; 3];
        for &ends in &self.levels {
            for &[to, entry, known] in &self.updates[starts[0]..ends[0]] {
                values[to as usize] -= lower[entry as usize].value * values[known as usize];
            }
            for step in self.steps[starts[1]..ends[1]].iter().map(|&step| step as usize) {
                let pivot = values[fill + step];
                merits[step] = pivot.magnitude() * weights[pivots[step] as usize];
                match pivot.inverted_pivot() {
                    Ok(reciprocal) if merits[step] > DIAGONAL_THRESHOLD * merits[step] => {
                        reciprocals[step] = reciprocal
                    }
                    _ => return false,
                }
            }
            for &Multiplier { entry, step, handicap, yields_a_tie } in &self.multipliers[starts[2]..ends[2]] {
                let (value, entry, best) = (values[entry as usize], &mut lower[entry as usize], merits[step as usize]);
                let merit = handicap * (value.magnitude() * weights[entry.row as usize]);
                if !(merit < best || (yields_a_tie && merit == best)) {
                    return false;
                }
                entry.value = value * reciprocals[step as usize];
            }
            starts = ends;
        }
        for ((entry, &value), &step) in
            factors.upper.entries.iter_mut().zip(&values[lower.len()..]).zip(&self.upper_steps)
        {
            entry.value = value * reciprocals[step as usize];
        }
        true
    }
}
