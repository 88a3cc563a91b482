//! Bands of noise around the edges of conditions, within which the two sides are equal but for rounding.
//!
//! A condition that comes from outside its band changes at the edge itself. One that is inside keeps its value until it
//! leaves on the far side.

use cdl_check::algebra::{Binary, Unary};
use serde::{Deserialize, Serialize};

use super::conditions::crosses;
use super::{Errors, Machine};
use crate::compile::{Stepping, demand};
use crate::kernel::Slot;
use crate::linear::scatter;

/// A margin of this many bands is clear of the noise.
const CLEAR: f64 = 4.0;
/// A margin that has shrunk to this part of what it was at the last instant may be nothing but noise.
const COLLAPSED: f64 = 1e-6;

/// As they were at the end of the last instant. The lists are by watch, and empty before the first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Bands {
    /// Zero for a watch that was clear of its band, for an old width might be far too large by the time it is reached.
    widths: Vec<f64>,
    /// The margin of a watch that was clear of its band, else zero.
    clearances: Vec<f64>,
    /// The values that were kept with their operands exactly on the edge, since the others led back to them.
    kept_on_edge: Vec<Slot>,
    instants_with_changes: u64,
}

impl Bands {
    pub fn keeps_on_edge(&self, value: Slot) -> bool {
        self.kept_on_edge.contains(&value)
    }
}

impl Machine {
    /// How far past its edge a watch has to go to have crossed, until the next instant.
    pub fn noise_band(&self, watch: usize) -> f64 {
        self.progress.bands.widths.get(watch).copied().unwrap_or(0.0)
    }

    pub fn instants_with_changes(&self) -> u64 {
        self.progress.bands.instants_with_changes
    }

    /// Measures the bands of the watches that are near their edges. The conditions must have settled.
    pub fn end_instant(&mut self) {
        let (compiled, mut bands) = (self.compiled.clone(), std::mem::take(&mut self.progress.bands));
        let (is_first, mut errors) = (bands.widths.len() != compiled.watches.len(), Errors::default());
        let mut flipped = std::mem::take(&mut self.settling.flipped);
        let has_changed = is_first || !flipped.is_empty();
        bands.instants_with_changes += u64::from(has_changed);
        flipped.sort_unstable();
        bands.widths.resize(compiled.watches.len(), 0.0);
        bands.clearances.resize(compiled.watches.len(), 0.0);
        bands.kept_on_edge.clear();
        for (number, watch) in compiled.watches.iter().enumerate().filter(|(_, watch)| crosses(watch)) {
            let (margin, width) = (self.margin(watch), &mut bands.widths[number]);
            if margin == -f64::MIN_POSITIVE {
                bands.kept_on_edge.push(watch.value);
            }
            let has_collapsed = margin < COLLAPSED * bands.clearances[number] - 0.5 * *width;
            if is_first || has_collapsed || (has_changed && *width > 0.0) || flipped.binary_search(&number).is_ok() {
                *width = self.band_of(number, &mut errors).max(if has_changed { 0.0 } else { *width });
            }
            let is_clear = margin > CLEAR * *width && margin.is_finite();
            (*width, bands.clearances[number]) = if is_clear { (0.0, margin) } else { (*width, 0.0) };
        }
        flipped.clear();
        (self.progress.bands, self.settling.flipped) = (bands, flipped);
    }

    /// Whether a watch that is on the wrong side is so only through rounding. One that `may_have_crossed` since the last
    /// instant is not, if it was clear of its band then.
    pub(super) fn is_within_band(&mut self, watch: usize, may_have_crossed: bool, errors: &mut Errors) -> bool {
        let (margin, band) = (self.margin(&self.compiled.watches[watch]), self.band_of(watch, errors));
        let clearance = self.progress.bands.clearances.get(watch).copied().unwrap_or(0.0);
        if self.is_on_edge(&self.compiled.watches[watch]) {
            return self.can_leave_edge(watch, band.max(f64::MIN_POSITIVE));
        }
        -margin <= 0.5 * band && !(may_have_crossed && clearance > CLEAR * band)
    }

    /// Whether an operand that is exactly on its edge only happens to be. If the branch holds it there, it says nothing of
    /// when the branch should end.
    fn can_leave_edge(&self, watch: usize, band: f64) -> bool {
        const PART: f64 = 1e-3;
        let (mut moved, watch) = (self.clone(), &self.compiled.watches[watch]);
        let states = self.compiled.plan.states.iter().zip(1..).map(|(&state, position)| {
            let value = self.memory[self.compiled.slot(state)];
            value + PART * (value.abs() + self.start.nominal[state as usize]) * (2.0 + scatter(0, position))
        });
        moved.move_to(self.time() + PART * (1.0 + self.time().abs()), &Vec::from_iter(states));
        crosses(watch) && (moved.evaluate(demand::MARGINS).is_err() || moved.margin(watch).abs() > band)
    }

    /// Gives each comparison whose sides are equal but for rounding the value for equal sides. Says whether any changed.
    pub fn take_near_as_equal(&mut self) -> bool {
        let (compiled, mut errors, mut changes) = (self.compiled.clone(), Errors::default(), Vec::new());
        for (number, watch) in compiled.watches.iter().enumerate().filter(|(_, watch)| crosses(watch)) {
            let at_zero = match watch.stepping {
                Stepping::Compare(Binary::Equal | Binary::NotEqual) => continue,
                Stepping::Compare(comparison) => comparison.apply(0.0, 0.0),
                Stepping::Function(Unary::Sign) => 0.0,
                _ => continue,
            };
            if at_zero != self.value_of(watch) && self.operand(watch).abs() <= 0.5 * self.band_of(number, &mut errors) {
                changes.push((number, at_zero));
            }
        }
        changes.iter().for_each(|&(number, value)| self.flip(number, value));
        !changes.is_empty()
    }

    /// The bound on the error of a watch's operand.
    fn band_of(&mut self, watch: usize, errors: &mut Errors) -> f64 {
        self.watched(watch).map_or(0.0, |operand| self.difference_in(operand, 0.0, errors).1)
    }
}
