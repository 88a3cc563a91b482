//! The operands of the conditions, and how near each is to changing.

use cdl_check::algebra::{Binary, Unary};

use super::Machine;
use crate::compile::{Stepping, Timing, Watch};
use crate::kernel::Slot;

/// The range in which the operand of a watch that crosses leaves its value as it is.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    watch: u32,
    operand: Slot,
    lower: f64,
    upper: f64,
}

impl Machine {
    pub fn value_of(&self, watch: &Watch) -> f64 {
        self.memory[watch.value as usize]
    }

    /// How far a watch's operand is inside the range in which it keeps its value: negative once it has left.
    pub fn margin(&self, watch: &Watch) -> f64 {
        let (value, operand) = (self.value_of(watch), self.operand(watch));
        let (lower, upper) = self.extent(watch.stepping, value);
        match (operand - lower).min(upper - operand) {
            0.0 if self.progress.bands.keeps_on_edge(watch.value) => 0.0,
            0.0 if self.step(watch.stepping, operand) != value => -f64::MIN_POSITIVE,
            f64::INFINITY => f64::NAN,
            margin => margin,
        }
    }

    /// The extent of a watch that crosses, which holds until its value or its history changes.
    pub fn extent_of(&self, number: usize) -> Option<Extent> {
        let watch = &self.compiled.watches[number];
        let Timing::Continuous(operand) = watch.timing else { return None };
        let (lower, upper) = self.extent(watch.stepping, self.value_of(watch));
        Some(Extent { watch: number as u32, operand, lower, upper })
    }

    /// As [`Machine::margin`], and much faster away from the edges.
    #[inline]
    pub fn margin_within(&self, extent: &Extent) -> f64 {
        let operand = self.memory[extent.operand as usize];
        let (above, below) = (operand - extent.lower, extent.upper - operand);
        let margin = if above < below { above } else { below };
        if margin.is_normal() { margin } else { self.margin(&self.compiled.watches[extent.watch as usize]) }
    }

    /// The value that a watch's operand calls for.
    pub fn wanted(&self, watch: &Watch) -> f64 {
        self.step(watch.stepping, self.operand(watch))
    }

    /// When the next watch that is linear in time changes.
    pub fn next_time_event(&self) -> f64 {
        let when = |watch: &Watch| {
            let Timing::Timed { offset, slope } = watch.timing else { return None };
            let (offset, slope) = (self.memory[offset as usize], self.memory[slope as usize]);
            let (lower, upper) = self.extent(watch.stepping, self.value_of(watch));
            let time = (if slope > 0.0 { upper } else { lower } - offset) / slope;
            (slope != 0.0 && time.is_finite()).then_some(time)
        };
        self.compiled.watches.iter().filter_map(when).fold(f64::INFINITY, f64::min)
    }

    /// Whether a watch's operand is exactly at an end of its range.
    pub(super) fn is_on_edge(&self, watch: &Watch) -> bool {
        self.margin(watch).abs() <= f64::MIN_POSITIVE
    }

    /// One that is linear in time is taken a few roundings later, so that at its event it has its later value.
    pub(super) fn operand(&self, watch: &Watch) -> f64 {
        match watch.timing {
            Timing::Held(slot) | Timing::Continuous(slot) => self.memory[slot as usize],
            Timing::Timed { offset, slope } => {
                let (offset, slope) = (self.memory[offset as usize], self.memory[slope as usize]);
                let nudge = 4.0 * crate::instants::ROUNDING * (slope * self.time()).abs().max(offset.abs()).max(1e-200);
                offset + slope * self.time() + if slope == 0.0 { 0.0 } else { nudge.copysign(slope) }
            }
        }
    }

    fn step(&self, stepping: Stepping, operand: f64) -> f64 {
        match stepping {
            _ if operand.is_nan() => operand,
            Stepping::Compare(comparison) => comparison.apply(operand, 0.0),
            Stepping::Function(function) => function.apply(operand) + 0.0,
            Stepping::Jumps(history) => self.data.histories[history].segment(operand) as f64,
            Stepping::Points(table) => self.data.model.tables[table].count_at(operand),
        }
    }

    /// The ends of the range of operands that give this value.
    pub(super) fn extent(&self, stepping: Stepping, value: f64) -> (f64, f64) {
        const ALL: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
        let side = |is_above: bool| if is_above { (0.0, ALL.1) } else { (ALL.0, 0.0) };
        match stepping {
            Stepping::Compare(Binary::Greater | Binary::GreaterEqual) => side(value != 0.0),
            Stepping::Compare(Binary::Less | Binary::LessEqual) => side(value == 0.0),
            Stepping::Compare(_) => ALL,
            Stepping::Function(Unary::Sign) if value == 0.0 => (0.0, 0.0),
            Stepping::Function(Unary::Sign) => side(value > 0.0),
            Stepping::Function(Unary::Floor) => (value, value + 1.0),
            Stepping::Function(Unary::Ceil) => (value - 1.0, value),
            Stepping::Function(Unary::Round) => (value - 0.5, value + 0.5),
            Stepping::Function(_) => {
                (if value > 0.0 { value } else { value - 1.0 }, if value < 0.0 { value } else { value + 1.0 })
            }
            Stepping::Jumps(history) => self.data.histories[history].extent(value as u64),
            Stepping::Points(table) => self.data.model.tables[table].extent(value),
        }
    }
}

pub(super) fn crosses(watch: &Watch) -> bool {
    matches!(watch.timing, Timing::Continuous(_))
}
