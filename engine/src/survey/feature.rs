//! The functions that can hide something between two samples, and how far the argument of each may move in one piece.

use super::Path;
use super::kinks::{Kinks, Passage};
use super::track::{Spacing, Sweep, Track};

/// What a function does, as far as it matters here, around an argument of zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Feature {
    /// `sin` and its like.
    Wave,
    /// `exp`, `tanh` and their like, which are steep within a few units of zero.
    Exponential,
    /// A divisor, or the argument of `log`.
    Pole,
    /// What lies under a root. It hides nothing while it moves one way, but may dip towards zero and come back.
    Root,
    /// An unknown of a loop, which must keep to its root.
    Unknown,
    /// A base. Its exponent comes next, as a `Companion`.
    Power,
    /// A factor that may be zero over a range. Another such comes next, as a `Companion`.
    Gate,
    Companion,
    /// `abs`, or the difference of the operands of `min` or `max`. The kinks of a group follow the same states.
    Kink {
        group: u32,
    },
    /// A kink at which the value itself may jump.
    Jump {
        group: u32,
    },
    /// A jump at each whole number.
    Stairs {
        group: u32,
    },
    /// A position in a table, which has a kink at each point.
    Table {
        group: u32,
        table: u32,
    },
    /// A position in the history of a delay.
    Past {
        history: u32,
    },
}

/// A function that is given by data.
pub(crate) trait Curve {
    fn value(&self, position: f64) -> f64;

    /// Calls `visit` with the positions in a range at which the data has points.
    fn points(&self, lowest: f64, highest: f64, visit: &mut dyn FnMut(f64));
}

/// Judges one piece.
pub(super) struct Judge<'j> {
    pub path: &'j dyn Path,
    pub tracks: &'j [Track],
    pub sample: &'j [f64],
    pub kinks: &'j mut Kinks,
    pub start: f64,
    pub spacing: Spacing,
    pub share_of_step: f64,
    pub tolerance: f64,
}

/// The load of a piece that is too long, by how much is not known.
const TOO_LONG: f64 = 2.0;
const RADIANS: f64 = 1.5;
/// An argument may move this many times its distance from a pole.
const FROM_POLE: f64 = 2.0;
/// A higher power than this is as steep as an exponential.
const STEEP_POWER: f64 = 4.0;
/// An unknown that strays from its course by less than this part of its size has not left its root.
const SMALL_MOVE: f64 = 1e-3;
/// What moves a function by this part of the tolerance is negligible.
const NEGLIGIBLE: f64 = 1e-3;

impl Feature {
    /// Whether it must stay beside another.
    pub fn is_paired(self) -> bool {
        matches!(self, Self::Power | Self::Gate | Self::Companion)
    }

    pub fn group_mut(&mut self) -> Option<&mut u32> {
        match self {
            Self::Kink { group } | Self::Jump { group } | Self::Stairs { group } | Self::Table { group, .. } => {
                Some(group)
            }
            _ => None,
        }
    }
}

impl Judge<'_> {
    /// How far the argument moves, as a multiple of what it may.
    #[inline]
    pub fn load(&mut self, feature: Feature, number: usize) -> f64 {
        let track = &self.tracks[number];
        let sweep = track.sweep(self.sample[number], self.spacing);
        // Most arguments are far from where anything happens.
        let room = match feature {
            Feature::Companion => return 0.0,
            Feature::Wave => 0.5 * RADIANS,
            Feature::Exponential => 0.25 + 0.5 * sweep.to.abs(),
            Feature::Pole | Feature::Root | Feature::Gate | Feature::Kink { .. } | Feature::Jump { .. } => {
                0.5 * sweep.to.abs()
            }
            Feature::Power if self.sample[number + 1].abs() <= STEEP_POWER => 0.5 * sweep.to.abs(),
            Feature::Unknown
            | Feature::Power
            | Feature::Stairs { .. }
            | Feature::Table { .. }
            | Feature::Past { .. } => 0.0,
        };
        match sweep.radius() {
            0.0 if track.has_value => 0.0,
            radius if radius <= 0.25 * room && track.has_value => 0.0,
            _ => self.exact_load(feature, number, sweep),
        }
    }

    #[inline(never)]
    fn exact_load(&mut self, feature: Feature, number: usize, sweep: Sweep) -> f64 {
        let track = &self.tracks[number];
        if sweep.to.is_nan() || !track.has_value {
            // What happens at the edge of a domain is only seen from close by.
            return if sweep.to.is_nan() == track.has_value { TOO_LONG } else { 0.0 };
        }
        let sweep = sweep.denoised(track.noise());
        let is_at_zero = sweep.from.abs().max(sweep.to.abs()) <= track.noise();
        match feature {
            Feature::Stairs { group } => self.stairs(sweep, track.noise(), group),
            Feature::Table { .. } | Feature::Past { .. } => self.data(feature, sweep, track.noise()),
            Feature::Gate => self.gates(number),
            Feature::Unknown => sweep.surprise(SMALL_MOVE * track.peak),
            _ if is_at_zero => 0.0,
            Feature::Companion => 0.0,
            Feature::Wave => (sweep.highest() - sweep.lowest()) / RADIANS,
            Feature::Exponential => exponential(sweep.lowest(), sweep.highest()),
            Feature::Pole => pole(sweep.upright()),
            Feature::Root => self.root(sweep.upright(), track, 0.5),
            Feature::Power => self.power(sweep.upright(), track, self.sample[number + 1]),
            Feature::Kink { group } => self.kink(sweep, track.noise(), group, false),
            Feature::Jump { group } => self.kink(sweep, track.noise(), group, true),
        }
    }

    /// Nothing bounds an argument that has jumped along with a function before it, so such a jump has to be found.
    pub fn load_beside_jump(&self, number: usize) -> f64 {
        let track = &self.tracks[number];
        let sweep = track.sweep(self.sample[number], self.spacing).denoised(track.noise());
        if !track.has_value || sweep.is_foretold() { 0.0 } else { TOO_LONG }
    }

    fn root(&self, sweep: Sweep, track: &Track, exponent: f64) -> f64 {
        let (nearer, lowest) = (sweep.from.min(sweep.to), sweep.lowest());
        if nearer <= track.noise() || (1.0 + FROM_POLE) * lowest >= nearer {
            return 0.0;
        }
        let (depth, negligible) = (nearer / track.peak.max(sweep.to), NEGLIGIBLE * self.tolerance);
        if depth <= negligible || depth.powf(exponent) * self.share_of_step <= negligible { 0.0 } else { TOO_LONG }
    }

    fn power(&self, sweep: Sweep, track: &Track, exponent: f64) -> f64 {
        let (lowest, highest) = (sweep.lowest(), sweep.highest());
        if (0.0..=STEEP_POWER).contains(&exponent) {
            return self.root(sweep, track, exponent);
        }
        if exponent > 0.0 && (highest.max(-lowest) / track.peak).powf(exponent) <= NEGLIGIBLE * self.tolerance {
            return 0.0;
        }
        if exponent.abs() <= STEEP_POWER || lowest <= 0.0 {
            return pole(sweep);
        }
        pole(sweep).max(exponential(exponent.abs() * lowest.ln(), exponent.abs() * highest.ln()))
    }

    /// If one factor leaves zero and the other comes to it, their product may have been anything in between.
    fn gates(&self, first: usize) -> f64 {
        let [one, other] = [first, first + 1].map(|at| [self.tracks[at].value == 0.0, self.sample[at] == 0.0]);
        if one[0] != one[1] && other == [one[1], one[0]] { TOO_LONG } else { 0.0 }
    }

    /// A kink that is passed once shows in the end of the piece. One that is passed there and back does not.
    fn kink(&mut self, sweep: Sweep, noise: f64, group: u32, jumps: bool) -> f64 {
        let sweep = sweep.upright();
        let nearer = sweep.from.min(sweep.to);
        if sweep.from.max(sweep.to) <= noise || (nearer > 0.0 && sweep.lowest() >= -noise) {
            return 0.0;
        }
        if nearer > 0.0 || !sweep.is_monotone() {
            return TOO_LONG;
        }
        let time = self.start + self.spacing.length * sweep.from / (sweep.from - sweep.to);
        self.kinks.pass(Passage { time, group, jumps });
        0.0
    }

    fn stairs(&mut self, sweep: Sweep, noise: f64, group: u32) -> f64 {
        let (first, last) = (sweep.lowest().ceil(), sweep.highest().floor());
        match last - first {
            ..0.0 => 0.0,
            _ if first.abs() * NEGLIGIBLE * self.tolerance > 1.0 => 0.0,
            0.0 => self.kink(sweep.shifted(-first), noise, group, true),
            further => (1.0 + further).min(f64::MAX),
        }
    }

    /// Several points of data may be passed at once where a cubic follows them.
    fn data(&mut self, feature: Feature, sweep: Sweep, noise: f64) -> f64 {
        let Some(curve) = self.path.curve(feature) else { return 0.0 };
        let (lowest, highest) = (sweep.lowest(), sweep.highest());
        let (mut count, mut last) = (0_usize, 0.0);
        curve.points(lowest, highest, &mut |point| (count, last) = (count + 1, point));
        match (count, feature) {
            (1, Feature::Table { group, .. }) => self.kink(sweep.shifted(-last), noise, group, false),
            (0 | 1, _) => 0.0,
            _ if follows_cubic(curve, lowest, highest, self.tolerance) => 0.0,
            _ => TOO_LONG,
        }
    }
}

fn exponential(lowest: f64, highest: f64) -> f64 {
    (highest - lowest) / (1.0 + FROM_POLE * lowest.max(-highest).max(0.0))
}

/// The sweep must be upright.
fn pole(sweep: Sweep) -> f64 {
    let lowest = sweep.lowest();
    if lowest > 0.0 { (sweep.highest() - lowest) / (FROM_POLE * lowest) } else { TOO_LONG }
}

/// Whether every point in the range lies within a few tolerances of the cubic through four places in it.
fn follows_cubic(curve: &dyn Curve, lowest: f64, highest: f64, tolerance: f64) -> bool {
    const PARTS: [f64; 4] = [0.0, 0.25, 0.75, 1.0];
    let mut differences = PARTS.map(|part| curve.value(lowest + part * (highest - lowest)));
    let allowed = 4.0 * tolerance * differences.iter().fold(0.0, |size, value| value.abs().max(size));
    for order in 1..4 {
        for at in (order..4).rev() {
            differences[at] = (differences[at] - differences[at - 1]) / (PARTS[at] - PARTS[at - order]);
        }
    }
    let mut strays = false;
    curve.points(lowest, highest, &mut |point| {
        let part = (point - lowest) / (highest - lowest);
        let cubic = (0..4).rev().fold(0.0, |tail, at| differences[at] + (part - PARTS[at]) * tail);
        strays = strays || (curve.value(point) - cubic).abs() > allowed;
    });
    !strays
}
