//! Left-looking sparse LU (Gilbert and Peierls, 1988) with symmetric pruning (Eisenstat and Liu, 1992), as in KLU.
//!
//! The structure of the last factors is used again for as long as the same pivots win. Unlike KLU's refactorisation,
//! this gives the very bits that a fresh start would.

use std::sync::Arc;

use super::replay::Replay;
use crate::linear::{Pattern, Scalar};

/// A matrix by columns.
#[derive(Clone)]
pub(super) struct Columns<T> {
    /// The transposed pattern.
    pub pattern: Pattern,
    pub values: Vec<T>,
    /// What the entries of each row are multiplied by when pivots are compared.
    pub weights: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    Singular,
    TooMuchFill,
}

/// The factors for one order of the columns. Rows keep their original numbers throughout.
#[derive(Clone)]
pub(super) struct Elimination<T> {
    /// The column eliminated at each step.
    pub order: Vec<u32>,
    pub prefers_diagonal: bool,
    most_fill: usize,
    /// The pivot row of each step done.
    pub pivots: Vec<u32>,
    /// The step at which each row became a pivot, or `WAITING`.
    pub steps: Vec<u32>,
    pub reciprocals: Vec<T>,
    /// The columns of L and of U, each divided by its pivot.
    pub lower: Triangle<T>,
    pub upper: Triangle<T>,
    /// For each pruned column of L, the end of the entries that a search must follow.
    pruned_ends: Vec<Option<u32>>,
    /// The step at which each row was last reached.
    marks: Vec<u32>,
    /// The ranges of L that a search has still to follow.
    pending: Vec<(u32, u32)>,
    /// The column being eliminated; all zero in between.
    column: Vec<T>,
    work: Vec<T>,
    /// How often in a row the structure has served again.
    repeats: u32,
    replay: Option<Arc<Replay>>,
    /// Storage for the replay: the values of the factors, and the merit of each pivot.
    pub unscaled: Vec<T>,
    pub merits: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Triangle<T> {
    pub starts: Vec<usize>,
    pub entries: Vec<Entry<T>>,
}

/// One operation of a solve: `x[row] -= value * x[pivot]`. Naming both rows makes a solve one flat loop, with no
/// branch for the processor to mispredict at the end of each short column.
#[derive(Clone, Copy)]
pub(super) struct Entry<T> {
    pub row: u32,
    pivot: u32,
    pub value: T,
}

const WAITING: u32 = u32::MAX;

/// The diagonal is the pivot while it is this large beside the best.
pub(super) const DIAGONAL_THRESHOLD: f64 = 1e-5;

/// After this many repeats, a replay is likely to pay for its making.
const REPEATS_BEFORE_REPLAY: u32 = 3;

impl<T: Scalar> Elimination<T> {
    /// Keeps to the diagonal where it can, and gives up if the factors outgrow `most_fill` entries.
    pub fn on_diagonal(order: Vec<u32>, most_fill: usize) -> Self {
        Self { prefers_diagonal: true, most_fill, ..Self::anywhere(order) }
    }

    /// Takes the largest pivot of each column.
    pub fn anywhere(order: Vec<u32>) -> Self {
        let size = order.len();
        Self {
            order,
            prefers_diagonal: false,
            most_fill: u32::MAX as usize - size,
            pivots: Vec::with_capacity(size),
            steps: vec![WAITING; size],
            reciprocals: vec![T::ZERO; size],
            lower: Triangle { starts: vec![0; size + 1], entries: Vec::new() },
            upper: Triangle { starts: vec![0; size + 1], entries: Vec::new() },
            pruned_ends: vec![None; size],
            marks: vec![WAITING; size],
            pending: Vec::new(),
            column: vec![T::ZERO; size],
            work: vec![T::ZERO; size],
            repeats: 0,
            replay: None,
            unscaled: Vec::new(),
            merits: Vec::new(),
        }
    }

    pub fn factor(&mut self, matrix: &Columns<T>) -> Result<(), Stop> {
        let size = self.order.len();
        if self.replay.clone().is_some_and(|replay| replay.run(self, matrix)) {
            return Ok(());
        }
        let mut kept = 0;
        while kept < self.pivots.len() && self.repeat_step(kept, matrix) {
            kept += 1;
        }
        self.repeats = self.repeats.saturating_add(1);
        if kept < size {
            (self.repeats, self.replay) = (0, None);
            self.rewind(kept);
        } else if self.repeats == REPEATS_BEFORE_REPLAY {
            self.replay = Replay::of(self, matrix).map(Arc::new);
        }
        (kept..size).try_for_each(|step| self.new_step(step, matrix))
    }

    pub fn solve(&mut self, right_side: &mut [T]) {
        let x = &mut self.work[..];
        x.copy_from_slice(right_side);
        let mut apply = |entry: &Entry<T>| {
            let known = x[entry.pivot as usize];
            x[entry.row as usize] -= entry.value * known;
        };
        // Four at a time, the loops themselves cost little.
        let ((lower, last), (first, upper)) =
            (self.lower.entries.as_chunks::<4>(), self.upper.entries.as_rchunks::<4>());
        lower.iter().for_each(|four| four.iter().for_each(&mut apply));
        last.iter().for_each(&mut apply);
        upper.iter().rev().for_each(|four| four.iter().rev().for_each(&mut apply));
        first.iter().rev().for_each(&mut apply);
        for ((&column, &pivot), &reciprocal) in self.order.iter().zip(&self.pivots).zip(&self.reciprocals) {
            right_side[column as usize] = x[pivot as usize] * reciprocal;
        }
    }

    pub fn fill(&self) -> usize {
        self.lower.entries.len() + self.upper.entries.len()
    }

    /// Does a step in its old structure, unless its old pivot no longer wins.
    fn repeat_step(&mut self, step: usize, matrix: &Columns<T>) -> bool {
        self.update_column(step, matrix);
        let pivot = self.pivots[step];
        let candidates = self.lower.column(step).iter().map(|entry| entry.row).chain([pivot]);
        self.choose_pivot(step, candidates, matrix) == Some(pivot) && self.store_column(step, pivot).is_ok()
    }

    fn new_step(&mut self, step: usize, matrix: &Columns<T>) -> Result<(), Stop> {
        self.find_structure(step, matrix);
        if self.fill() > self.most_fill {
            return Err(Stop::TooMuchFill);
        }
        self.update_column(step, matrix);
        let start = self.lower.starts[step];
        let candidates = self.lower.entries[start..].iter().map(|entry| entry.row);
        let pivot = self.choose_pivot(step, candidates.clone(), matrix).ok_or(Stop::Singular)?;
        let place = candidates.take_while(|&row| row != pivot).count();
        self.lower.entries.swap_remove(start + place);
        self.lower.starts[step + 1] = self.lower.entries.len();
        self.store_column(step, pivot)?;
        self.pivots.push(pivot);
        self.steps[pivot as usize] = step as u32;
        self.prune(step, pivot);
        Ok(())
    }

    /// Forgets the steps from `kept` on, and all pruning, which may have relied on them.
    fn rewind(&mut self, kept: usize) {
        for pivot in self.pivots.drain(kept..) {
            self.steps[pivot as usize] = WAITING;
        }
        self.lower.entries.truncate(self.lower.starts[kept]);
        self.upper.entries.truncate(self.upper.starts[kept]);
        self.marks.fill(WAITING);
        self.column.fill(T::ZERO);
        self.pruned_ends.fill(None);
        for step in 0..kept {
            self.prune(step, self.pivots[step]);
        }
    }

    /// Appends the rows that this column reaches: pivots to U, in the order of their steps, and the others to L.
    fn find_structure(&mut self, step: usize, matrix: &Columns<T>) {
        for &row in matrix.pattern.columns_of(self.order[step] as usize) {
            self.reach(step, row);
        }
        while let Some((next, end)) = self.pending.pop() {
            for entry in next..end {
                self.reach(step, self.lower.entries[entry as usize].row);
            }
        }
        self.upper.starts[step + 1] = self.upper.entries.len();
        let steps = &self.steps;
        self.upper.column_mut(step).sort_unstable_by_key(|entry| steps[entry.row as usize]);
    }

    #[inline(always)]
    fn reach(&mut self, step: usize, row: u32) {
        if std::mem::replace(&mut self.marks[row as usize], step as u32) == step as u32 {
            return;
        }
        let entry = Entry { row, pivot: row, value: T::ZERO };
        match self.steps[row as usize] {
            WAITING => self.lower.entries.push(entry),
            earlier => {
                let earlier = earlier as usize;
                self.upper.entries.push(entry);
                let end = self.pruned_ends[earlier].unwrap_or(self.lower.starts[earlier + 1] as u32);
                self.pending.push((self.lower.starts[earlier] as u32, end));
            }
        }
    }

    /// Loads the column and applies the earlier steps to it.
    #[inline(always)]
    fn update_column(&mut self, step: usize, matrix: &Columns<T>) {
        let column = &mut self.column[..];
        let entries = matrix.pattern.row(self.order[step] as usize);
        for (&row, &value) in matrix.pattern.columns()[entries.clone()].iter().zip(&matrix.values[entries]) {
            column[row as usize] = value;
        }
        for upper in self.upper.column(step) {
            let known = column[upper.row as usize];
            for lower in self.lower.column(self.steps[upper.row as usize] as usize) {
                column[lower.row as usize] -= lower.value * known;
            }
        }
    }

    /// The winner does not depend on the order of the candidates.
    #[inline(always)]
    fn choose_pivot(&self, step: usize, candidates: impl Iterator<Item = u32>, matrix: &Columns<T>) -> Option<u32> {
        let (mut best, mut best_merit, mut diagonal_merit) = (0, 0.0, 0.0);
        for row in candidates {
            let merit = self.column[row as usize].magnitude() * matrix.weights[row as usize];
            if merit > best_merit || (merit == best_merit && row < best) {
                (best, best_merit) = (row, merit);
            }
            if row == self.order[step] {
                diagonal_merit = merit;
            }
        }
        let keeps_diagonal = self.prefers_diagonal && diagonal_merit > DIAGONAL_THRESHOLD * best_merit;
        (best_merit > 0.0).then_some(if keeps_diagonal { self.order[step] } else { best })
    }

    #[inline(always)]
    fn store_column(&mut self, step: usize, pivot: u32) -> Result<(), Stop> {
        let mut take = |row: u32| std::mem::replace(&mut self.column[row as usize], T::ZERO);
        let reciprocal = take(pivot).inverted_pivot().map_err(|_| Stop::Singular)?;
        self.reciprocals[step] = reciprocal;
        for triangle in [&mut self.lower, &mut self.upper] {
            for entry in triangle.column_mut(step) {
                (entry.pivot, entry.value) = (pivot, take(entry.row) * reciprocal);
            }
        }
        Ok(())
    }

    /// Where U and L mirror each other in this step's pivot, later searches reach the waiting rows of the earlier
    /// column through this one, and need not look at them twice.
    fn prune(&mut self, step: usize, pivot: u32) {
        for upper in self.upper.column(step) {
            let earlier = self.steps[upper.row as usize] as usize;
            if self.pruned_ends[earlier].is_some() || self.lower.column(earlier).iter().all(|entry| entry.row != pivot)
            {
                continue;
            }
            let (column, mut kept) = (self.lower.column_mut(earlier), 0);
            for index in 0..column.len() {
                if self.steps[column[index].row as usize] <= step as u32 {
                    column.swap(kept, index);
                    kept += 1;
                }
            }
            self.pruned_ends[earlier] = Some((self.lower.starts[earlier] + kept) as u32);
        }
    }
}

impl<T> Triangle<T> {
    #[inline(always)]
    pub fn column(&self, step: usize) -> &[Entry<T>] {
        &self.entries[self.starts[step]..self.starts[step + 1]]
    }

    #[inline(always)]
    fn column_mut(&mut self, step: usize) -> &mut [Entry<T>] {
        &mut self.entries[self.starts[step]..self.starts[step + 1]]
    }
}
