//! Notices when the steps are short only because a state's scale is too small, and mends the scale.
//!
//! That happens in two ways: the state is growing out of nothing, or it is nothing but rounding.

use serde::{Deserialize, Serialize};

use super::course::{Course, Window, shortest_step};
use super::matrix::Matrix;
use super::pilot::Race;
use super::scales::Noise;
use super::vector::Vector;
use super::{Ode, Trouble, pilot};
use crate::linear::scatter;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Strain {
    /// Attempts whose worst state set a new record by a wide margin, and those in which it hardly moved.
    racing: Suspicion,
    trembling: Suspicion,
    /// When the present spell of racing began, and when it was last seen.
    spell: Option<[f64; 2]>,
    /// The attempts since the rounding in the rates was measured, and the step then.
    noise_age: u32,
    noise_step: f64,
}

/// A count of signs, and how many it takes to look into them. That doubles while the looking finds nothing.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Suspicion {
    signs: u32,
    needed: u32,
}

const FEWEST_SIGNS: u32 = 8;
const MOST_SIGNS: u32 = 1024;
/// A state races if it grows by this factor in a step, and trembles if it moves by no more than so many tolerances.
const RACING: f64 = 1.01;
const TREMBLING: f64 = 300.0;
const DIED_AWAY: f64 = 0.01;
/// Rounding matters once it comes to this part of the error allowed in a step.
const NOISY: f64 = 0.01;
/// It is measured again after so many attempts, or when the step has grown by this factor.
const OLDEST_NOISE: u32 = 32;
const OUTGROWN: f64 = 16.0;
/// The first step of the pilot after a restart, in seconds or as a part of a shorter way. It must see a transient begin.
const FIRST_PILOT_STEP: f64 = 1e-9;
/// The pilot looks this part of the way ahead, or so many times as far as the states have been racing. A size from much
/// later would leave the first values with no digits.
const FORESIGHT: f64 = 2e-3;
const ONSETS: f64 = 32.0;

impl Suspicion {
    const NONE: Suspicion = Suspicion { signs: 0, needed: FEWEST_SIGNS };

    fn is_due(self) -> bool {
        self.signs >= self.needed
    }

    fn settle(&mut self, was_right: bool) {
        *self = if was_right { Self::NONE } else { Suspicion { signs: 0, needed: (2 * self.needed).min(MOST_SIGNS) } };
    }
}

impl Strain {
    pub const NONE: Strain =
        Strain { racing: Suspicion::NONE, trembling: Suspicion::NONE, spell: None, noise_age: 0, noise_step: 0.0 };

    /// Notes an attempt, accepted or not, that took the state with the largest error from one value to another.
    pub fn note(&mut self, course: &Course, state: usize, [old, new]: [f64; 2]) {
        if !course.scales.is_automatic(state) {
            return;
        }
        let (scale, largest) = (course.scales.of(state, old), course.scales.sizes[state].largest());
        // A state that goes up and down is on known ground, unless it has all but died away.
        let races = new.abs() > RACING * scale && (new.abs() > RACING * largest || scale < DIED_AWAY * largest);
        let trembles = (new - old).abs() * course.weights[state] <= TREMBLING;
        self.racing.signs += u32::from(races);
        self.trembling.signs = if trembles { self.trembling.signs + 1 } else { self.trembling.signs.saturating_sub(1) };
        if course.scales.has_no_size(state) {
            self.racing.needed = FEWEST_SIGNS;
        }
    }

    /// Looks into the signs if there are enough, or if the step can be no shorter. Says whether a scale has grown.
    pub fn relieve(
        &mut self,
        ode: &mut dyn Ode,
        course: &mut Course,
        state: usize,
        (window, step): (Window, f64),
        is_last_resort: bool,
    ) -> Result<bool, Trouble> {
        let step = step.min(window.limit - window.start);
        let is_last_resort = is_last_resort && course.scales.is_automatic(state);
        let races = self.racing.is_due() || is_last_resort;
        self.noise_age += u32::from(!course.scales.noise.is_empty());
        if self.noise_age >= OLDEST_NOISE || (self.noise_age > 0 && step > OUTGROWN * self.noise_step) {
            let states = Vec::from_iter(course.scales.noise.iter().map(|noise| noise.state));
            course.scales.noise = noisy_among(ode, course, &states, step)?;
            course.review_scales(step);
            course.prepare();
            (self.noise_age, self.noise_step) = (0, step);
        }
        if !races && !self.trembling.is_due() {
            return Ok(false);
        }
        let is_noisy = take_noise(ode, course, state, step)?;
        self.trembling.settle(is_noisy);
        self.noise_step = if is_noisy { step } else { self.noise_step };
        if is_noisy || !races {
            return Ok(is_noisy);
        }
        let now = course.time;
        let began = self.spell.filter(|&[began, seen]| now - seen <= 10.0 * (seen - began).max(100.0 * step));
        let began = began.map_or(now, |[began, _]| began);
        self.spell = Some([began, now]);
        let has_news = fly(ode, course, step, window, Some(Race { state, lasted: now - began }))?;
        self.racing.settle(has_news);
        Ok(has_news)
    }
}

/// After a restart, finds sizes for the states that have none and are about to move.
pub(super) fn size_up(ode: &mut dyn Ode, course: &mut Course, window: Window) -> Result<(), Trouble> {
    let is_unsized = |course: &Course, rates: &[f64]| {
        rates.iter().enumerate().any(|(state, &rate)| rate != 0.0 && course.scales.has_no_size(state))
    };
    if !(0..course.states.len()).any(|state| course.scales.has_no_size(state)) {
        return Ok(());
    }
    let way = window.way();
    if !is_unsized(course, &course.rates) {
        let probe = window.start + (1e-3 * way.min(1.0)).max(16.0 * shortest_step(window.start)).min(way);
        course.next_states.combine(
            Some(&course.states),
            probe - window.start,
            &[1.0],
            std::slice::from_ref(&course.rates),
        );
        match ode.rates(probe, &course.next_states, &mut course.next_rates) {
            Ok(()) if is_unsized(course, &course.next_rates) => {}
            Err(Trouble::Interrupted) => return Err(Trouble::Interrupted),
            _ => return Ok(()),
        }
    }
    fly(ode, course, FIRST_PILOT_STEP * way.min(1.0), window, None).map(drop)
}

/// The pilot goes far from the solution, and must not leave the model's loops on other roots.
fn fly(
    ode: &mut dyn Ode,
    course: &mut Course,
    first: f64,
    window: Window,
    race: Option<Race>,
) -> Result<bool, Trouble> {
    let (first, mut result) = (first.max(4.0 * shortest_step(window.start)), Ok(false));
    let horizon = window
        .limit
        .min(window.start + (FORESIGHT * window.way()).max(ONSETS * race.map_or(first, |race| race.lasted.max(first))));
    ode.on_a_copy(&mut |copy| result = pilot::look_ahead(copy, course, first, horizon, race));
    course.prepare();
    result
}

/// If the rounding in one state's rate holds the step back, takes note of that in all. Says whether that gives it room.
fn take_noise(ode: &mut dyn Ode, course: &mut Course, state: usize, step: f64) -> Result<bool, Trouble> {
    if noisy_among(ode, course, &[state], step)?.is_empty() {
        return Ok(false);
    }
    let automatic = Vec::from_iter((0..course.states.len()).filter(|&state| course.scales.is_automatic(state)));
    let before = course.weights[state];
    course.scales.noise = noisy_among(ode, course, &automatic, step)?;
    course.review_scales(step);
    course.prepare();
    Ok(course.weights[state] < 0.5 * before)
}

/// Those of these states whose rounding matters beside their own size.
fn noisy_among(ode: &mut dyn Ode, course: &mut Course, states: &[usize], step: f64) -> Result<Vec<Noise>, Trouble> {
    let matters = |course: &Course, &Noise { state, in_rate, most }: &Noise| {
        let own = course.scales.own(state, course.states[state], course.time);
        (in_rate * step).min(most) > NOISY * course.tolerance * own
    };
    let measured = ode.rounding(course.time, &course.states, states).and_then(|at_start| {
        // On this side of a corner a rate may be an exact zero.
        let at_end = ode.rounding(course.time + step, &course.states, states)?;
        let roundings = at_start.into_iter().zip(at_end).map(|(one, other)| one.max(other));
        let all = states.iter().zip(roundings).map(|(&state, in_rate)| Noise { state, in_rate, most: f64::MAX });
        let mut noise = Vec::from_iter(all.filter(|noise| matters(course, noise)));
        if !noise.is_empty() {
            damp(ode, course, &mut noise, OUTGROWN * step)?;
        }
        noise.retain(|noise| matters(course, noise));
        Ok(noise)
    });
    if matches!(measured, Err(Trouble::Retry)) { Ok(Vec::new()) } else { measured }
}

/// Finds what the noise comes to over one long implicit step. The rate of a stiff state is very noisy, and it is not.
fn damp(ode: &mut dyn Ode, course: &mut Course, noise: &mut [Noise], step: f64) -> Result<(), Trouble> {
    let (mut matrix, mut factors, count) = (Matrix::default(), None, course.states.len());
    matrix.evaluate(ode, course.time, &course.states, &mut course.counts)?;
    matrix.rescale(step, &mut course.counts);
    let (factors, mut causes, mut effects) =
        (matrix.factors(&mut factors, ode, count, 1.0), vec![0.0; count], Vector::default());
    noise.iter_mut().for_each(|own| own.most = 0.0);
    for probe in 0..3 {
        for own in noise.iter() {
            let chance = scatter(probe, own.state);
            causes[own.state] = (chance + chance.signum()) * own.in_rate * step;
        }
        let effects = factors.solve_into(&causes, &mut effects);
        // `min` turns NaN into no bound.
        noise.iter_mut().for_each(|own| own.most = own.most.max(effects[own.state].abs().min(f64::MAX)));
    }
    Ok(())
}
