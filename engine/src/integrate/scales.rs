//! The size against which each state's error is measured.
//!
//! With a `nominal` it is that plus the state's own. Without, it comes from the run alone, so that units do not matter:
//! from the sizes that the state has had or is about to have, and from what it inherits of other errors.

use serde::{Deserialize, Serialize};

use super::noise::Noise;
use super::vector::{Vector, lanes};
use crate::simd::simd;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Scales {
    /// Zero where none is written. Padded with ones, so that no weight is infinite.
    nominals: Vector,
    /// What the rest below comes to for each state with no `nominal`.
    automatic: Vector,
    pub sizes: Vec<Size>,
    /// What the errors that are allowed in other states do to each in one step.
    inherited: Vec<f64>,
    /// The states in whose rates rounding has been seen to matter.
    pub noise: Vec<Noise>,
    /// The scales of states that have held a run up for no reason that could be found.
    given_way: Vec<(usize, f64)>,
    /// States that conditions read and that were far below their scales at the last restart, each with its largest size
    /// since. The current of a diode that blocks is such a one, and tells when it is to conduct again.
    lulled: Vec<(usize, f64)>,
    has_capacities: bool,
    /// The start of the run, from which ages count.
    origin: f64,
    /// Its end, if that is known.
    pub end: Option<f64>,
}

/// What a run has shown of the size of one state.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Size {
    /// Its last record, and the age of the run then, which for a size that is foreseen is yet to come.
    peak: f64,
    age: f64,
    /// The record does not fade below this.
    least: f64,
    sign: Sign,
    capacity: Option<Capacity>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Capacity {
    least: f64,
    /// Where the last accepted step ended, and at the last asking.
    standing: f64,
    latest: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Sign {
    #[default]
    Unknown,
    Positive,
    Negative,
    Either,
}

/// A state that keeps its sign may be an amount, whose digits count while it decays. So its record fades with this power
/// of the age of the run, down to this part. For one that has passed through zero, zero is a value like any other.
const FADING: i32 = 8;
const DEEPEST: f64 = 1e-9;
/// An error of less than this part of what other states' errors cause is not worth a shorter step. That
/// must have been so for long, as it is for an oscillation about a large value and not for a steep passage: the scale
/// grows by no more than this factor at a time.
const INHERITED: f64 = 3e-3;
const INHERITING: f64 = 1.1;
/// The scale of a lulled state is at most so many times its size, and at least this part of its usual one.
const LULL: f64 = 100.0;
const DEEPEST_LULL: f64 = 1e-12;
const MOST_LEVERAGE: f64 = 1e6;
/// The scale of a variable that has never been anything but zero, far below any quantity in any unit.
pub(crate) const NO_SIZE: f64 = 1e-60;

impl Size {
    pub fn peak(&self) -> f64 {
        self.peak.max(self.least)
    }

    /// The largest that it has ever been.
    pub fn largest(&self) -> f64 {
        if self.sign == Sign::Either { self.least } else { self.least / DEEPEST }
    }

    fn at(&self, age: f64) -> f64 {
        let faded = if age > self.age { self.peak * (self.age / age).powi(FADING) } else { self.peak };
        faded.max(self.least)
    }

    /// Takes in a value, and gives the size that results.
    #[inline]
    fn see(&mut self, value: f64, age: f64) -> f64 {
        let (old, size) = (self.at(age), value.abs());
        if size >= old {
            (self.peak, self.age) = (size, age);
        }
        let sign = if value > 0.0 { Sign::Positive } else { Sign::Negative };
        match self.sign {
            _ if size < NO_SIZE => {}
            Sign::Unknown => self.sign = sign,
            Sign::Either => {}
            kept if kept == sign => {}
            _ => self.sign = Sign::Either,
        }
        self.least = self.least.max(if self.sign == Sign::Either { size } else { DEEPEST * size });
        old.max(size)
    }
}

impl Scales {
    pub fn new(nominals: &[f64], origin: f64) -> Scales {
        let (count, zeros) = (nominals.len(), Vector::zeros(nominals.len()));
        let mut padded = zeros.clone();
        padded.blocks.as_flattened_mut().fill(1.0);
        for (padded, &nominal) in padded.iter_mut().zip(nominals) {
            *padded = if nominal == 0.0 { 0.0 } else { nominal.abs().clamp(1e-200, f64::MAX) };
        }
        let (sizes, inherited) = (vec![Size::default(); count], vec![0.0; count]);
        Scales {
            nominals: padded,
            automatic: zeros,
            sizes,
            inherited,
            noise: Vec::new(),
            given_way: Vec::new(),
            lulled: Vec::new(),
            has_capacities: false,
            end: None,
            origin,
        }
    }

    pub fn is_automatic(&self, state: usize) -> bool {
        self.nominals[state] == 0.0
    }

    pub fn any_automatic(&self) -> bool {
        self.nominals.contains(&0.0)
    }

    pub fn has_no_size(&self, state: usize) -> bool {
        self.automatic[state] == NO_SIZE
    }

    pub fn has_no_capacity(&self, state: usize) -> bool {
        self.sizes[state].capacity.is_none()
    }

    /// The scale of a state that has this value.
    pub fn of(&self, state: usize, value: f64) -> f64 {
        (value.abs() + self.nominals[state]).max(self.automatic[state])
    }

    /// How long the run has lasted.
    pub fn age(&self, time: f64) -> f64 {
        time - self.origin
    }

    /// How long the run is yet to last. With no end ahead, that is taken to be a few times its age.
    pub fn time_left(&self, time: f64) -> f64 {
        self.end.filter(|&end| end > time).map_or(4.0 * self.age(time), |end| end - time)
    }

    /// The reciprocal of the error allowed in each state.
    pub fn weigh(&self, states: &Vector, tolerance: f64, weights: &mut Vector) {
        simd! {
            let scales = self.nominals.blocks.iter().zip(&self.automatic.blocks);
            for ((weights, &states), (&nominals, &automatic)) in weights.blocks.iter_mut().zip(&states.blocks).zip(scales) {
                let own = lanes!(|l| states[l].abs() + nominals[l]);
                *weights = lanes!(|l| 1.0 / (tolerance * if own[l] > automatic[l] { own[l] } else { automatic[l] }));
            }
        }
    }

    /// Takes in the present states. The tolerance turns noise into a scale.
    pub fn see(&mut self, time: f64, states: &[f64], tolerance: f64) {
        let age = self.age(time);
        let sources = self.sizes.iter_mut().zip(states).zip(&self.inherited).zip(&*self.nominals);
        for (automatic, (((size, &value), &inherited), &nominal)) in self.automatic.iter_mut().zip(sources) {
            if nominal == 0.0 {
                *automatic = size.see(value, age).max(inherited).clamp(NO_SIZE, f64::MAX);
            }
        }
        self.lulled.retain_mut(|(state, size)| {
            let usual = self.automatic[*state];
            *size = size.max(states[*state].abs());
            self.automatic[*state] = (LULL * *size).clamp(DEEPEST_LULL * usual, usual);
            self.automatic[*state] < usual
        });
        self.given_way.iter().for_each(|&(state, scale)| self.automatic[state] = self.automatic[state].max(scale));
        for &Noise { state, error, .. } in &self.noise {
            self.automatic[state] = self.automatic[state].max(error / tolerance).min(f64::MAX);
        }
    }

    /// The last resort: raises a scale tenfold, up to that of a `nominal` of 1.
    pub fn give_way(&mut self, state: usize) {
        if self.is_automatic(state) && self.automatic[state] < 1.0 {
            self.given_way.retain(|own| own.0 != state);
            self.given_way.push((state, (10.0 * self.automatic[state]).min(1.0)));
        }
    }

    /// Says that a state will have a size by a time, and whether that is news.
    pub fn foresee(&mut self, state: usize, size: f64, time: f64) -> bool {
        let (age, known) = (self.age(time), self.automatic[state]);
        if self.is_automatic(state) && size > known {
            self.lulled.iter_mut().filter(|own| own.0 == state).for_each(|own| own.1 = size / LULL);
            if size > self.sizes[state].at(age) {
                (self.sizes[state].peak, self.sizes[state].age) = (size, age);
            }
            self.automatic[state] = size;
        }
        self.automatic[state] > 2.0 * known
    }

    /// The scale of a state without what it inherits, so that inheritance does not compound.
    pub fn own(&self, state: usize, value: f64, time: f64) -> f64 {
        (value.abs() + self.nominals[state]).max(self.sizes[state].at(self.age(time)))
    }

    pub fn largest(&self, state: usize) -> f64 {
        self.sizes[state].largest()
    }

    /// The same as [`Scales::own`], or less in a lull.
    pub fn without_noise(&self, state: usize, value: f64, time: f64) -> f64 {
        let lull = self.lulled.iter().find(|own| own.0 == state).map_or(f64::INFINITY, |own| LULL * own.1);
        self.own(state, value, time).min(lull)
    }

    /// Takes what errors of the size of [`Scales::own`] come to after a step. Their signs are by chance, and so they may
    /// happen to cancel.
    pub fn inherit(&mut self, effects: &[f64], states: &[f64], time: f64) {
        for (state, effect) in effects.iter().enumerate().filter(|(_, effect)| effect.is_finite()) {
            let (old, own) = (self.inherited[state], self.own(state, states[state], time));
            let new = (INHERITED * effect.abs()).max(0.8 * old).min(INHERITING * old.max(own));
            self.inherited[state] = if new > own { new } else { 0.0 };
        }
    }

    /// How many times as much an error in a state counts, for the capacity that it has now or had where the step began.
    pub fn leverage(&mut self, state: usize, capacity: f64) -> f64 {
        let own = self.sizes[state].capacity.get_or_insert(Capacity { least: f64::MAX, standing: 0.0, latest: 0.0 });
        self.has_capacities = true;
        if capacity.is_normal() {
            (own.least, own.latest) = (own.least.min(capacity.abs()), capacity.abs());
        }
        (own.latest.max(own.standing) / own.least).clamp(1.0, MOST_LEVERAGE)
    }

    /// Says that the last asking was at the end of a step that is accepted.
    pub fn keep_capacities(&mut self) {
        if self.has_capacities {
            self.sizes.iter_mut().filter_map(|size| size.capacity.as_mut()).for_each(|own| own.standing = own.latest);
        }
    }

    /// Takes the states that conditions read, a step after a restart, when they have shown what they will do.
    pub fn find_lulled(&mut self, watched: &[usize], states: &[f64]) {
        let is_lulled = |&(state, size): &(usize, f64)| {
            size > 0.0 && LULL * size < self.automatic[state].min(self.sizes[state].largest())
        };
        self.lulled.extend(watched.iter().map(|&state| (state, states[state].abs())).filter(is_lulled));
    }

    pub fn any_lulled(&self) -> bool {
        !self.lulled.is_empty()
    }

    /// After an event the states may be coupled in other ways.
    pub fn restart(&mut self) {
        self.inherited.fill(0.0);
        self.lulled.clear();
    }
}
