//! Brings the held values of the conditions into agreement with their operands, and says how near each is to changing.

use std::hash::{Hash, Hasher};

use cdl_check::algebra::{Binary, Unary};
use cdl_check::model::Role;

use super::{Fault, Machine};
use crate::compile::{Mask, Stepping, Timing, Watch, demand};
use crate::kernel::Slot;

/// How many conditions of a loop that has no solution are tried in all combinations.
const MOST_VARIED: usize = 5;
/// How far on the old side a condition that has just changed may be, after each circle. A diode whose resistance jumps
/// by 1e11 magnifies rounding that much.
const NOISE: [f64; 4] = [1e-10, 1e-10, 1e-7, 1e-4];

/// When the conditions are looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Moment {
    Instant,
    /// Just after one, when `time` no longer equals any clock.
    After,
    /// Within a step, where only those that cross can change.
    Trial,
}

#[derive(Clone, Default)]
pub(super) struct Workspace {
    /// For each watch, whether it has changed in the present instant.
    flipped: Vec<bool>,
    /// The hashes of the combinations met so far.
    seen: Vec<u64>,
    saved: Vec<f64>,
}

/// The range in which the operand of a watch that crosses leaves its value as it is.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    watch: u32,
    operand: Slot,
    lower: f64,
    upper: f64,
}

impl Machine {
    /// Forgets which conditions have just changed.
    pub fn begin_instant(&mut self) {
        self.settling.flipped.clear();
    }

    pub fn value_of(&self, watch: &Watch) -> f64 {
        self.memory[watch.value as usize]
    }

    fn flip(&mut self, number: usize, value: f64) {
        let watch = &self.compiled.watches[number];
        self.settling.flipped.resize(self.compiled.watches.len(), false);
        self.settling.flipped[number] = true;
        self.memory[watch.value as usize] = value;
        match watch.readers {
            Some(readers) => self.touch(readers),
            None => self.disturbed = true,
        }
    }

    /// Gives the conditions the values that the first guesses suggest.
    pub fn guess_conditions(&mut self, guesses: &[f64]) {
        /// How long a chain of conditions is followed.
        const PASSES: usize = 4;
        for _ in 0..PASSES.min(self.compiled.watches.len()) {
            self.sketch();
            if self.update(Moment::Instant, 0).is_none() {
                break;
            }
        }
        for branch in &self.compiled.branches {
            self.memory[self.compiled.slot(branch.variable)] = guesses[branch.variable as usize];
            self.memory[branch.side as usize] = 0.0;
        }
        self.begin_instant();
    }

    /// Solves and updates the conditions in turn until they agree. If that goes round in a circle, they change one at
    /// a time, the first first (Murty, 1974).
    pub fn settle(&mut self, moment: Moment) -> Result<(), Fault> {
        let demands = if moment == Moment::Trial { demand::MARGINS } else { demand::EVENTS };
        let (mut circles, mut has_failed, mut attempts) = (0, false, 0);
        self.settling.seen.clear();
        for round in 0.. {
            let mut result = self.evaluate(demands);
            // The first failure may be due to a condition that is merely out of date.
            if has_failed && let Err(fault) = result {
                result = self.try_branches(fault, demands, &mut attempts);
            }
            let is_first_failure = result.is_err() && !std::mem::replace(&mut has_failed, true);
            if matches!(result, Err(Fault::Interrupted)) {
                return result;
            }
            let Some(changed) = self.update(moment, circles) else {
                if is_first_failure && self.compiled.watches.iter().any(crosses) {
                    continue;
                }
                return result;
            };
            let combination = if round < 2 { round } else { self.combination() };
            if self.settling.seen.contains(&combination) || round as usize > 100 + 20 * self.compiled.watches.len() {
                circles += 1;
                if circles == NOISE.len() {
                    return result.and(Err(Fault::NoBranch { watch: changed }));
                }
                self.settling.seen.clear();
            }
            self.settling.seen.push(combination);
        }
        Ok(())
    }

    /// Does `work`. If that fails, the point may lie past a crossing, where a branch is no longer valid: it is then done
    /// again on the branches that hold there, and the conditions are put back.
    pub fn on_any_branch(&mut self, mut work: impl FnMut(&mut Machine) -> Result<(), Fault>) -> Result<(), Fault> {
        let result = work(self);
        if matches!(result, Ok(()) | Err(Fault::Interrupted)) || !self.compiled.watches.iter().any(crosses) {
            return result;
        }
        let (mut saved, disturbed) = (std::mem::take(&mut self.settling.saved), self.disturbed);
        saved.clear();
        saved.extend(self.compiled.watches.iter().map(|watch| self.value_of(watch)));
        self.begin_instant();
        let second = self.settle(Moment::Trial).and_then(|()| work(self));
        for (number, &value) in saved.iter().enumerate() {
            if self.value_of(&self.compiled.watches[number]) != value {
                self.flip(number, value);
            }
        }
        (self.settling.saved, self.disturbed) = (saved, disturbed);
        second.or(result)
    }

    /// Fails if a condition whose operand has no value is more than a part of a branch that is not taken.
    pub fn check_undefined(&mut self, demands: Mask) -> Result<(), Fault> {
        let compiled = self.compiled.clone();
        let undefined = compiled
            .watches
            .iter()
            .enumerate()
            .filter(|(_, watch)| watch.readers.is_some() && self.operand(watch).is_nan());
        let undefined: Vec<(usize, f64)> = undefined.map(|(number, watch)| (number, self.value_of(watch))).collect();
        let Some(&(watch, _)) = undefined.first() else { return Ok(()) };
        let disturbed = self.disturbed;
        undefined.iter().for_each(|&(number, _)| self.flip(number, f64::NAN));
        let is_sound = self.evaluate(demands | demand::EVENTS).is_ok();
        let probes = compiled.probes.whens.iter().chain(&compiled.probes.asserts).flatten();
        let is_sound = is_sound
            && probes
                .chain(compiled.probes.switches.iter().flatten())
                .all(|&slot| !self.memory[slot as usize].is_nan());
        undefined.iter().for_each(|&(number, value)| self.flip(number, value));
        self.disturbed = disturbed;
        self.evaluate(demands | demand::EVENTS)?;
        if is_sound { Ok(()) } else { Err(Fault::Undefined { watch }) }
    }

    /// How far a watch's operand is inside the range in which it keeps its value: negative once it has left.
    pub fn margin(&self, watch: &Watch) -> f64 {
        let (value, operand) = (self.value_of(watch), self.operand(watch));
        let (lower, upper) = self.extent(watch.stepping, value);
        match (operand - lower).min(upper - operand) {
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

    /// Changes the watches that disagree with their operands, and gives the first. After a circle it changes only that.
    fn update(&mut self, moment: Moment, circles: usize) -> Option<usize> {
        let compiled = self.compiled.clone();
        let mut first = None;
        for (number, watch) in compiled.watches.iter().enumerate() {
            let wanted = match (watch.timing, watch.stepping) {
                (Timing::Timed { offset, slope }, Stepping::Compare(equality @ (Binary::Equal | Binary::NotEqual))) => {
                    let difference = self.memory[offset as usize] + self.memory[slope as usize] * self.time();
                    equality.apply(if moment == Moment::Instant { difference } else { 1.0 }, 0.0)
                }
                (Timing::Timed { .. }, _) if moment == Moment::Trial => continue,
                _ => self.wanted(watch),
            };
            if wanted == self.value_of(watch) || wanted.is_nan() {
                continue;
            }
            // Solving again may leave one that has just crossed a hair on the old side.
            let has_crossed =
                matches!(watch.timing, Timing::Continuous(_)) && self.settling.flipped.get(number) == Some(&true);
            if has_crossed && self.margin(watch).abs() <= NOISE[circles] && self.operand(watch) != 0.0 {
                continue;
            }
            self.flip(number, wanted);
            first = first.or(Some(number));
            if circles > 0 {
                break;
            }
        }
        first
    }

    /// Looks for a branch on which a failed loop has a solution. All its conditions are turned round, as when a flow
    /// reverses, and then each choice among those nearest to changing. `attempts` counts over one settling.
    fn try_branches(&mut self, fault: Fault, demands: Mask, attempts: &mut u32) -> Result<(), Fault> {
        let (compiled, model) = (self.compiled.clone(), self.model().clone());
        let block = fault.block().map(|block| &compiled.plan.blocks[block as usize]);
        let Some(block) = block.filter(|block| block.as_loop().is_some()) else { return Err(fault) };
        let watch_of = |&read: &u32| {
            let Role::Condition(condition) = model.variables.get(read as usize)?.role else { return None };
            let position =
                compiled.watches.binary_search_by_key(&condition, |watch| watch.condition.unwrap_or(u32::MAX));
            position.ok().filter(|&number| crosses(&compiled.watches[number]))
        };
        let mut watches: Vec<usize> = compiled.plan.reads(block).iter().filter_map(watch_of).collect();
        watches.sort_by_key(|&number| self.margin(&compiled.watches[number]).abs().to_bits());
        let values: Vec<[f64; 2]> =
            watches.iter().map(|&number| self.alternatives(&compiled.watches[number])).collect();
        while !watches.is_empty() && *attempts < 1 << watches.len().min(MOST_VARIED) {
            let is_turned =
                |position: usize| *attempts == 0 || (position < MOST_VARIED && *attempts >> position & 1 == 1);
            (0..watches.len()).for_each(|at| self.flip(watches[at], values[at][usize::from(is_turned(at))]));
            *attempts += 1;
            let result = self.evaluate(demands);
            if !result.as_ref().is_err_and(|other| other.block() == fault.block()) {
                return result;
            }
        }
        watches.iter().zip(values).for_each(|(&number, [own, _])| self.flip(number, own));
        self.evaluate(demands).and(Err(fault))
    }

    /// A watch's value, and the one across the nearer end of its range.
    fn alternatives(&self, watch: &Watch) -> [f64; 2] {
        let (value, operand) = (self.value_of(watch), self.operand(watch));
        let (lower, upper) = self.extent(watch.stepping, value);
        let other = match watch.stepping {
            Stepping::Compare(_) => 1.0 - value,
            Stepping::Function(Unary::Sign) if value != 0.0 => -value,
            _ if operand - lower < upper - operand => value - 1.0,
            _ => value + 1.0,
        };
        [value, other]
    }

    fn combination(&self) -> u64 {
        let mut hasher = rustc_hash::FxHasher::default();
        self.compiled.watches.iter().for_each(|watch| self.value_of(watch).to_bits().hash(&mut hasher));
        hasher.finish()
    }

    /// One that is linear in time is taken a few roundings later, so that at its event it has its later value.
    fn operand(&self, watch: &Watch) -> f64 {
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
            Stepping::Points(table) => self.data.model.tables[table].reached(operand) as f64,
        }
    }

    /// The ends of the range of operands that give this value.
    fn extent(&self, stepping: Stepping, value: f64) -> (f64, f64) {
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
            Stepping::Points(table) => {
                let point = |at: usize| self.data.model.tables[table].x.get(at).copied();
                (point((value as usize).wrapping_sub(1)).unwrap_or(ALL.0), point(value as usize).unwrap_or(ALL.1))
            }
        }
    }
}

fn crosses(watch: &Watch) -> bool {
    matches!(watch.timing, Timing::Continuous(_))
}
