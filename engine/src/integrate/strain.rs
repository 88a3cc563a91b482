//! Notices when the steps are short only because a state's scale is too small, and mends the scale.
//!
//! That happens in two ways: the state is growing out of nothing, or it is nothing but rounding.

use serde::{Deserialize, Serialize};

use super::course::{Course, Window, shortest_step};
use super::noise::{Noise, Outlook};
use super::pilot::Race;
use super::{Ode, Trouble, noise, pilot};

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
    /// Attempts in a row that were hopelessly short, for a state that trembled.
    stuck: u32,
    /// Those that were so for any state.
    hopeless: u32,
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
/// A step is hopeless below this part of the way. After so many of those, a state trembles for a reason that is not known.
const HOPELESS: f64 = 1e-6;
const LONGEST_STUCK: u32 = 256;
/// Noise is measured again after so many attempts.
const OLDEST_NOISE: u32 = 32;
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
    pub const NONE: Strain = Strain {
        racing: Suspicion::NONE,
        trembling: Suspicion::NONE,
        spell: None,
        noise_age: 0,
        noise_step: 0.0,
        stuck: 0,
        hopeless: 0,
    };

    /// Notes an attempt, accepted or not, that took the state with the largest error from one value to another.
    pub fn note(&mut self, course: &Course, state: usize, [old, new]: [f64; 2]) {
        if !course.scales.is_automatic(state) {
            self.stuck = 0;
            return;
        }
        let (scale, largest) = (course.scales.of(state, old), course.scales.sizes[state].largest());
        // A state that goes up and down is on known ground, unless it has all but died away.
        let races = new.abs() > RACING * scale && (new.abs() > RACING * largest || scale < DIED_AWAY * largest);
        let trembles = (new - old).abs() * course.weights[state] <= TREMBLING;
        self.racing.signs += u32::from(races);
        self.stuck = if trembles { self.stuck } else { 0 };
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
        let outlook = Outlook { step, ahead: (FORESIGHT * window.way()).min(window.limit - window.start) };
        let is_last_resort = is_last_resort && course.scales.is_automatic(state);
        let races = self.racing.is_due() || is_last_resort;
        self.noise_age += u32::from(!course.scales.noise.is_empty());
        if self.noise_age >= OLDEST_NOISE || (self.noise_age > 0 && step > noise::OUTGROWN * self.noise_step) {
            // Noise that sets no scale is found again if it ever holds a step back.
            let sets_scale = |noise: &&Noise| {
                noise.error
                    > course.tolerance
                        * course.scales.without_noise(noise.state, course.states[noise.state], course.time)
            };
            let states = Vec::from_iter(course.scales.noise.iter().filter(sets_scale).map(|noise| noise.state));
            noise::renew(ode, course, &states, outlook)?;
            (self.noise_age, self.noise_step) = (0, step);
        }
        let is_hopeless = step < HOPELESS * window.way() && course.scales.is_automatic(state);
        (self.stuck, self.hopeless) =
            if is_hopeless { (self.stuck + 1, self.hopeless.saturating_add(1)) } else { (0, 0) };
        if self.stuck >= LONGEST_STUCK {
            self.stuck -= FEWEST_SIGNS;
            course.scales.give_way(state);
            course.review_scales();
            course.prepare();
        }
        if !races && !self.trembling.is_due() {
            return Ok(false);
        }
        let is_noisy = noise::take(ode, course, state, outlook, self.hopeless >= LONGEST_STUCK)?;
        self.trembling.settle(is_noisy);
        self.noise_step = if is_noisy { step } else { self.noise_step };
        // Steps that would never get anywhere are worth a look ahead, whatever holds them back.
        if is_noisy || !(races || is_hopeless) {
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
    let ahead = (FORESIGHT * window.way()).max(ONSETS * race.map_or(first, |race| race.lasted.max(first)));
    let horizon = window.limit.min(window.start + ahead);
    ode.on_a_copy(&mut |copy| result = pilot::look_ahead(copy, course, first, horizon, race));
    course.prepare();
    result
}
