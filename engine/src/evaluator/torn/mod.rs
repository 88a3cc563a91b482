//! Newton's method on the cut sets of a group of loops, all in step, from their last solutions.
//!
//! A cut set is a proposal. If it does not converge briskly, or its marching magnifies rounding, the loop's safe cut is
//! tried, and failing that it is solved whole.

mod across;
mod chord;
mod correction;
mod relaxed;

use serde::{Deserialize, Serialize};

use super::{Errors, Evaluator, Fault};
use crate::compile::Compiled;
use correction::Correction;
pub(super) use correction::Limits;
pub(super) use relaxed::Relaxation;

const MOST_ITERATIONS: usize = 10;
/// After this many calls in a row in which no loop converged on its cut, the cut rests for so many.
const PATIENCE: u32 = 3;
const REST: u32 = 100;
/// Rounding is measured again after so many solutions, and ever less often while it lasts.
const OLDEST_NOISE: u32 = 8;

/// How a group has fared.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// Until it has been solved once, its values are only guesses.
    solved: bool,
    failures: u32,
    /// The cut that is tried first.
    cut: usize,
    /// How often some of its loops were solved whole after the first time.
    relapses: u32,
    /// How often it has been solved while rounding set the scale of some unknown, if it does.
    noisy_for: Option<u32>,
}

#[derive(Clone, Default)]
pub(super) struct Workspace {
    saved: Vec<f64>,
    lanes: Vec<Lane>,
    across: across::Workspace,
    /// For each group, those of its two cuts.
    chords: Vec<[Vec<chord::Chord>; 2]>,
    sums: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Lane {
    /// With the size of its last correction.
    Going(f64),
    Converged,
    Failed,
}

impl Evaluator {
    pub(super) fn solve_group(&mut self, compiled: &Compiled, number: usize) -> Result<(), Fault> {
        let (group, mut record) = (&compiled.groups[number], self.progress.groups[number]);
        self.return_to_root(compiled, number);
        let mut work = self.torn.take().unwrap_or_default();
        work.lanes.clear();
        work.lanes.resize(group.blocks.len(), Lane::Failed);
        if record.solved && !group.torn.is_empty() {
            for _ in 0..if record.failures < PATIENCE { group.torn.len() } else { 0 } {
                self.iterate(compiled, (number, record.cut), &mut work);
                if work.lanes.contains(&Lane::Converged) {
                    break;
                }
                record.cut = (record.cut + 1) % group.torn.len();
            }
            record.failures =
                if work.lanes.contains(&Lane::Converged) { 0 } else { (record.failures + 1) % (PATIENCE + REST) };
        }
        let mut result = Ok(());
        if work.lanes.iter().any(|&lane| lane != Lane::Converged) {
            record.relapses = record.relapses.wrapping_add(u32::from(record.solved));
            let blocks = group.blocks.iter().zip(&work.lanes).filter(|(_, lane)| **lane != Lane::Converged);
            result = self.solve_each_whole(compiled, blocks.map(|(&block, _)| block), record);
            let is_noisy = group
                .blocks
                .iter()
                .any(|&own| compiled.plan.blocks[own as usize].as_loop().is_some_and(|own| self.is_noisy(own)));
            record.noisy_for = is_noisy.then(|| record.noisy_for.unwrap_or(0));
        }
        if let Some(age) = record.noisy_for.filter(|_| result.is_ok()).map(|age| age.wrapping_add(1)) {
            let is_due = age.is_multiple_of((age.min(1024).next_power_of_two() / 8).max(OLDEST_NOISE));
            record.noisy_for = (!is_due || self.review_noise(compiled, &group.blocks)).then_some(age);
        }
        record.solved |= result.is_ok();
        (self.progress.groups[number], self.torn) = (record, Some(work));
        result
    }

    /// Says whether any of these loops is still noisy.
    fn review_noise(&mut self, compiled: &Compiled, blocks: &[u32]) -> bool {
        let (mut errors, mut is_noisy) = (Errors::default(), false);
        for block in blocks.iter().filter_map(|&number| compiled.plan.blocks[number as usize].as_loop()) {
            if self.is_noisy(block) {
                self.learn_scales(block, true, &mut errors);
                is_noisy |= self.is_noisy(block);
            }
        }
        self.renew_limits();
        is_noisy
    }

    fn solve_each_whole(
        &mut self,
        compiled: &Compiled,
        mut blocks: impl Iterator<Item = u32>,
        record: Record,
    ) -> Result<(), Fault> {
        let (mut errors, mut has_new_scales) = (Errors::default(), false);
        let result = blocks.try_for_each(|number| {
            self.solve_whole(compiled, number, !record.solved)?;
            if let Some(block) = compiled.plan.blocks[number as usize].as_loop() {
                // A cut set may have failed for scales that lie below the rounding.
                has_new_scales |= self.learn_scales(block, record.relapses.is_power_of_two(), &mut errors);
            }
            Ok(())
        });
        if has_new_scales {
            self.renew_limits();
        }
        result
    }

    fn iterate(&mut self, compiled: &Compiled, (number, cut): (usize, usize), work: &mut Workspace) {
        let group = &compiled.groups[number];
        let torn = &group.torn[cut];
        let shape = &compiled.plan.loop_shapes[group.shape as usize];
        work.saved.resize(torn.unknowns.len(), 0.0);
        torn.runs.read(&self.memory, &mut work.saved);
        work.lanes.fill(Lane::Going(f64::NAN));
        let correction =
            Correction { torn, limits: &self.limits[number][cut], shape, tolerance: self.loop_tolerance() };
        for iteration in 0..MOST_ITERATIONS {
            torn.program.run(&mut self.memory, &self.data);
            self.counts.cut_iterations += 1;
            if torn.cut == 1 {
                correction.apply(&mut self.memory, &mut work.lanes, &mut work.across);
            } else {
                work.chords.resize_with(compiled.groups.len(), Default::default);
                let loops = (&mut work.lanes[..], &mut work.chords[number][cut]);
                chord::correct(&correction, (&mut self.memory, &self.data), loops, &mut work.sums, iteration == 0);
            }
            if !work.lanes.iter().any(|lane| matches!(lane, Lane::Going(_))) {
                break;
            }
        }
        for (lane, _) in work.lanes.iter().enumerate().filter(|(_, state)| **state != Lane::Converged) {
            for at in torn.positions(lane, work.lanes.len()) {
                self.memory[torn.unknowns[at] as usize] = work.saved[at];
            }
        }
    }
}
