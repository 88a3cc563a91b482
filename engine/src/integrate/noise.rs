//! Measures the noise in the rates. No step, however short, makes a state more exact than that allows.
//!
//! The model bounds it. A state that has never been much more than that bound may be off by all that the noise will come
//! to in the time ahead. For any other the bound, which near a singular point is far too large, must be borne out.

use serde::{Deserialize, Serialize};

use super::course::{Course, shortest_step};
use super::matrix::Matrix;
use super::vector::Vector;
use super::{Ode, Trouble};
use crate::linear::scatter;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Noise {
    pub state: usize,
    /// What a step may be off by.
    pub error: f64,
    /// The part of that which needs no bearing out.
    sure: f64,
    /// What it would be off by if the state were not stiff.
    undamped: f64,
}

/// The times over which noise adds up.
#[derive(Clone, Copy)]
pub(super) struct Outlook {
    pub step: f64,
    pub ahead: f64,
}

/// Noise matters once it comes to this part of the error allowed in a step.
const NOISY: f64 = 0.01;
/// A measurement holds until the step has grown by this factor.
pub(super) const OUTGROWN: f64 = 16.0;
/// A state is nothing but noise while it stays within so many times that, and so is a rate.
const DROWNED: f64 = 10.0;
/// The samples lie this part of a step apart, at states that differ by this part, which stirs up all roundings.
const SPACING: f64 = 1.0 / 256.0;
const STIRRING: f64 = 1e-14;
const SAMPLES: usize = 7;
/// The noise may come to this many times what so few samples show.
const MARGIN: f64 = 100.0;

/// If the noise in one state's rate holds the step back, takes note of that in all. Says whether that gives it room.
/// Where the run `is_hopeless`, the noise may also be that of another state.
pub(super) fn take(
    ode: &mut dyn Ode,
    course: &mut Course,
    state: usize,
    outlook: Outlook,
    is_hopeless: bool,
) -> Result<bool, Trouble> {
    if among(ode, course, &[state], outlook)?.is_empty() && !is_hopeless {
        return Ok(false);
    }
    let automatic = Vec::from_iter((0..course.states.len()).filter(|&state| course.scales.is_automatic(state)));
    let before = course.weights[state];
    renew(ode, course, &automatic, outlook)?;
    Ok(course.weights[state] < 0.5 * before)
}

/// Replaces what is known of noise by what these states have now.
pub(super) fn renew(ode: &mut dyn Ode, course: &mut Course, states: &[usize], outlook: Outlook) -> Result<(), Trouble> {
    let mut noise = among(ode, course, states, outlook)?;
    match hand_on(ode, course, &mut noise, outlook) {
        Err(Trouble::Retry) => {}
        result => result?,
    }
    course.scales.noise = noise;
    course.review_scales();
    course.prepare();
    Ok(())
}

/// Those of these states whose noise matters.
fn among(ode: &mut dyn Ode, course: &mut Course, states: &[usize], outlook: Outlook) -> Result<Vec<Noise>, Trouble> {
    type Stage = fn(&mut dyn Ode, &mut Course, &mut [Noise], Outlook) -> Result<(), Trouble>;
    let mut noise = Vec::from_iter(states.iter().map(|&state| Noise { state, error: 0.0, sure: 0.0, undamped: 0.0 }));
    for stage in [bound as Stage, damp, bear_out] {
        match if noise.is_empty() { Ok(()) } else { stage(ode, course, &mut noise, outlook) } {
            Err(Trouble::Retry) => return Ok(Vec::new()),
            result => result?,
        }
        noise.retain(|noise| matters(course, noise.state, noise.error));
    }
    Ok(noise)
}

fn matters(course: &Course, state: usize, error: f64) -> bool {
    error > NOISY * course.tolerance * course.scales.without_noise(state, course.states[state], course.time)
}

impl Outlook {
    fn longest(self) -> f64 {
        self.ahead.max(OUTGROWN * self.step)
    }
}

/// On this side of a kink a rate may be an exact zero, and at the start all its terms may be. So later times count too,
/// if the rate is all noise there.
fn bound(ode: &mut dyn Ode, course: &mut Course, noise: &mut [Noise], outlook: Outlook) -> Result<(), Trouble> {
    let states = Vec::from_iter(noise.iter().map(|own| own.state));
    for later in [outlook.ahead, outlook.step, 0.0] {
        let roundings = match ode.rounding(course.time + later, &course.states, &states) {
            Err(Trouble::Retry) => continue,
            result => result?,
        };
        for (own, [rate, bound, sure]) in noise.iter_mut().zip(roundings) {
            if later == 0.0 || rate.abs() <= DROWNED * bound {
                own.error = own.error.max(bound * outlook.longest()).min(f64::MAX);
                own.sure = if bound > 0.0 { (sure / bound).min(1.0) } else { own.sure };
            }
        }
    }
    Ok(())
}

/// The rate of a stiff state is very noisy, and it is not.
fn damp(ode: &mut dyn Ode, course: &mut Course, noise: &mut [Noise], outlook: Outlook) -> Result<(), Trouble> {
    noise.iter_mut().for_each(|own| own.undamped = own.error);
    let effects = effects(ode, course, noise, outlook)?;
    noise.iter_mut().for_each(|own| own.error = own.error.min(effects[own.state]));
    Ok(())
}

/// What this noise comes to in each state over one long implicit step.
fn effects(ode: &mut dyn Ode, course: &mut Course, noise: &[Noise], outlook: Outlook) -> Result<Vec<f64>, Trouble> {
    let (mut matrix, mut factors, count) = (Matrix::default(), None, course.states.len());
    matrix.evaluate(ode, course.time, &course.states, &mut course.counts)?;
    matrix.rescale(outlook.longest(), &mut course.counts);
    let factors = matrix.factors(&mut factors, ode, count, 1.0);
    let (mut causes, mut effects, mut most) = (vec![0.0; count], Vector::default(), vec![0.0_f64; count]);
    for probe in 0..3 {
        for own in noise {
            let chance = scatter(probe, own.state);
            causes[own.state] = (chance + chance.signum()) * own.undamped;
        }
        // `min` turns NaN into no bound.
        most.iter_mut()
            .zip(factors.solve_into(&causes, &mut effects))
            .for_each(|(most, effect)| *most = most.max(effect.abs().min(f64::MAX)));
    }
    Ok(most)
}

/// Adds what other states take in of those that are nothing but noise, as their meters do.
fn hand_on(ode: &mut dyn Ode, course: &mut Course, noise: &mut Vec<Noise>, outlook: Outlook) -> Result<(), Trouble> {
    let is_drowned = |course: &Course, state: usize, error: f64| {
        course.scales.largest(state).max(course.states[state].abs()) <= DROWNED * error
    };
    let causes = Vec::from_iter(noise.iter().copied().filter(|own| is_drowned(course, own.state, own.error)));
    if causes.is_empty() {
        return Ok(());
    }
    let mut effects = effects(ode, course, &causes, outlook)?;
    noise.iter().for_each(|own| effects[own.state] = 0.0);
    for (state, effect) in effects.into_iter().enumerate().filter(|&(state, _)| course.scales.is_automatic(state)) {
        let error = if is_drowned(course, state, effect) {
            effect
        } else {
            effect * OUTGROWN * outlook.step / outlook.longest()
        };
        if effect < f64::MAX && matters(course, state, error) {
            noise.push(Noise { state, error, sure: 0.0, undamped: 0.0 });
        }
    }
    Ok(())
}

/// So close together, a smooth rate has no third differences to speak of (Moré and Wild, 2011).
fn bear_out(ode: &mut dyn Ode, course: &mut Course, noise: &mut [Noise], outlook: Outlook) -> Result<(), Trouble> {
    let size = |state: usize| course.scales.largest(state).max(course.states[state].abs());
    let is_real = |own: &&mut Noise| size(own.state) > DROWNED * own.error;
    let mut real = Vec::from_iter(noise.iter_mut().filter(is_real).map(|own| (own, [0.0; SAMPLES])));
    let spacing = (SPACING * outlook.step).max(shortest_step(course.time)).min(outlook.step / SAMPLES as f64);
    let (mut states, mut rates) = (course.states.clone(), course.states.clone());
    for at in 0..if real.is_empty() { 0 } else { SAMPLES } {
        for (state, (stirred, value)) in states.iter_mut().zip(&*course.states).enumerate() {
            *stirred = value * (1.0 + STIRRING * scatter(at, state));
        }
        ode.rates(course.time + at as f64 * spacing, &states, &mut rates)?;
        real.iter_mut().for_each(|(own, samples)| samples[at] = rates[own.state]);
    }
    for (own, samples) in real {
        // Short of that, it is no worse off than by a scale that does not fade.
        let seen = MARGIN * roughness(&samples) * OUTGROWN * outlook.step;
        own.error = own.error.min(seen.max(own.sure * own.error).max(course.tolerance * size(own.state)));
    }
    Ok(())
}

/// The largest third difference of some evenly spaced samples.
pub(crate) fn roughness(samples: &[f64]) -> f64 {
    samples.array_windows().map(|[a, b, c, d]| (a - 3.0 * (b - c) - d).abs()).fold(0.0, f64::max)
}
