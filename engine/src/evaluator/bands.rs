//! Bands of noise around the edges of conditions, within which the two sides are equal but for rounding.
//!
//! A condition that comes from outside its band changes at the edge itself. One that is inside keeps its value until it
//! leaves on the far side.

use std::collections::BTreeMap;

use cdl_check::algebra::{Binary, Unary};
use serde::{Deserialize, Serialize};

use super::conditions::crosses;
use super::{Errors, Evaluator};
use crate::compile::{Stepping, demand};
use crate::kernel::Slot;
use crate::linear::scatter;

/// An indicator of this many bands is clear of the noise.
const CLEAR: f64 = 4.0;
/// An indicator that has shrunk to this part of what it was at the last instant may be nothing but noise.
const COLLAPSED: f64 = 1e-6;

/// As they were at the end of the last instant. The lists are by zero crossing, and empty before the first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Bands {
    /// Zero for a zero crossing that was clear of its band, for an old width might be far too large by the time it is
    /// reached.
    widths: Vec<f64>,
    /// The indicator of a zero crossing that was clear of its band, else zero.
    clearances: Vec<f64>,
    /// The values that were kept with their operands exactly on the edge, since the others led back to them.
    kept_on_edge: Vec<Slot>,
    instants_with_changes: u64,
    /// The least widths, for those that a search has found to be noisier than their equations show.
    floors: BTreeMap<usize, f64>,
}

impl Bands {
    pub fn keeps_on_edge(&self, value: Slot) -> bool {
        self.kept_on_edge.contains(&value)
    }
}

impl Evaluator {
    /// How far past its edge a zero crossing has to go to have crossed, until the next instant.
    pub fn noise_band(&self, crossing: usize) -> f64 {
        self.progress.bands.widths.get(crossing).copied().unwrap_or(0.0)
    }

    pub fn instants_with_changes(&self) -> u64 {
        self.progress.bands.instants_with_changes
    }

    /// Measures the bands of the zero crossings that are near their edges. The conditions must have settled.
    pub fn end_instant(&mut self) {
        let (compiled, mut bands) = (self.compiled.clone(), std::mem::take(&mut self.progress.bands));
        self.progress.bands.floors.clone_from(&bands.floors);
        let (is_first, mut errors) = (bands.widths.len() != compiled.zero_crossings.len(), Errors::default());
        let mut flipped = std::mem::take(&mut self.settling.flipped);
        let has_changed = is_first || !flipped.is_empty();
        bands.instants_with_changes += u64::from(has_changed);
        flipped.sort_unstable();
        bands.widths.resize(compiled.zero_crossings.len(), 0.0);
        bands.clearances.resize(compiled.zero_crossings.len(), 0.0);
        bands.kept_on_edge.clear();
        for (number, crossing) in compiled.zero_crossings.iter().enumerate().filter(|(_, crossing)| crosses(crossing)) {
            let (indicator, width) = (self.indicator(crossing), &mut bands.widths[number]);
            if indicator == -f64::MIN_POSITIVE {
                bands.kept_on_edge.push(crossing.value);
            }
            let has_collapsed = indicator < COLLAPSED * bands.clearances[number] - 0.5 * *width;
            if is_first || has_collapsed || (has_changed && *width > 0.0) || flipped.binary_search(&number).is_ok() {
                *width = self.band_of(number, &mut errors).max(if has_changed { 0.0 } else { *width });
            }
            let is_clear = indicator > CLEAR * *width && indicator.is_finite();
            (*width, bands.clearances[number]) = if is_clear { (0.0, indicator) } else { (*width, 0.0) };
        }
        flipped.clear();
        (self.progress.bands, self.settling.flipped) = (bands, flipped);
    }

    /// Whether a zero crossing that is on the wrong side is so only through rounding. One that `may_have_crossed` since
    /// the last instant is not, if it was clear of its band then.
    pub(super) fn is_within_band(&mut self, crossing: usize, may_have_crossed: bool, errors: &mut Errors) -> bool {
        let (indicator, band) =
            (self.indicator(&self.compiled.zero_crossings[crossing]), self.band_of(crossing, errors));
        let clearance = self.progress.bands.clearances.get(crossing).copied().unwrap_or(0.0);
        if self.is_on_edge(&self.compiled.zero_crossings[crossing]) {
            return self.can_leave_edge(crossing, band.max(f64::MIN_POSITIVE));
        }
        -indicator <= 0.5 * band && !(may_have_crossed && clearance > CLEAR * band)
    }

    /// Whether an operand that is exactly on its edge only happens to be. If the branch holds it there, it says nothing
    /// of when the branch should end.
    fn can_leave_edge(&self, crossing: usize, band: f64) -> bool {
        const PART: f64 = 1e-3;
        let (mut moved, crossing) = (self.clone(), &self.compiled.zero_crossings[crossing]);
        let states = self.compiled.plan.states.iter().zip(1..).map(|(&state, position)| {
            let value = self.memory[self.compiled.slot(state)];
            value + PART * (value.abs() + self.start.nominal[state as usize]) * (2.0 + scatter(0, position))
        });
        moved.move_to(self.time() + PART * (1.0 + self.time().abs()), &Vec::from_iter(states));
        crosses(crossing) && (moved.evaluate(demand::INDICATORS).is_err() || moved.indicator(crossing).abs() > band)
    }

    /// Gives each comparison whose sides are equal but for rounding the value for equal sides. Says whether any changed.
    pub fn take_near_as_equal(&mut self) -> bool {
        let (compiled, mut errors, mut changes) = (self.compiled.clone(), Errors::default(), Vec::new());
        for (number, crossing) in compiled.zero_crossings.iter().enumerate().filter(|(_, crossing)| crosses(crossing)) {
            let at_zero = match crossing.stepping {
                Stepping::Compare(Binary::Equal | Binary::NotEqual) => continue,
                Stepping::Compare(comparison) => comparison.apply(0.0, 0.0),
                Stepping::Function(Unary::Sign) => 0.0,
                _ => continue,
            };
            if at_zero != self.value_of(crossing)
                && self.operand(crossing).abs() <= 0.5 * self.band_of(number, &mut errors)
            {
                changes.push((number, at_zero));
            }
        }
        changes.iter().for_each(|&(number, value)| self.flip(number, value));
        !changes.is_empty()
    }

    /// Gives zero crossings bands of at least these widths from now on, and says whether that is news.
    pub(super) fn widen_bands(&mut self, widths: impl Iterator<Item = (usize, f64)>) -> bool {
        let mut has_widened = false;
        for (crossing, width) in widths.filter(|(_, width)| width.is_normal()) {
            let floor = self.progress.bands.floors.entry(crossing).or_default();
            has_widened |= width > 2.0 * *floor;
            *floor = floor.max(width);
        }
        has_widened
    }

    /// Gives a condition a band of what these errors come to in its operand, and says whether that is news.
    pub fn widen_band_to(&mut self, condition: u32, errors: &mut Errors) -> bool {
        let crossing = self.compiled.zero_crossings.iter().position(|own| own.condition == Some(condition));
        let Some(crossing) = crossing else { return false };
        let width = self.band_of(crossing, errors);
        let is_news = self.widen_bands(std::iter::once((crossing, width)));
        self.settling.flipped.push(crossing);
        self.end_instant();
        is_news
    }

    /// The bound on the error of a zero crossing's operand.
    fn band_of(&mut self, crossing: usize, errors: &mut Errors) -> f64 {
        let floor = self.progress.bands.floors.get(&crossing).copied().unwrap_or(0.0);
        self.watched(crossing).map_or(0.0, |operand| self.difference_in(operand, 0.0, errors).1).max(floor)
    }
}
