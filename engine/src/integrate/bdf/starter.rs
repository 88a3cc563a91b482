//! Brings a multistep method back to speed after an event.
//!
//! Climbing from order 1 takes some twenty short steps and several factorisations. Where stability allows, a few steps
//! of Dormand and Prince's method go much further, and their dense output is a history of order 4 (after Gear,
//! *Runge-Kutta Starters for Multistep Methods*, 1980).

use crate::integrate::course::{Course, shortest_step};
use crate::integrate::{Ode, StepFailure, Trouble};
use crate::linear::scatter;

/// The starter's step times the spectral radius stays below this.
const STABLE_STEP: f64 = 2.5;
/// Or below this, if a condition may magnify what is left of the fastest mode.
const ACCURATE_STEP: f64 = 1.0;

/// The starter is used if its step is this many times that of order 1.
const LEAST_GAIN: f64 = 8.0;

/// The starter's first step, and the longest that it can take stably.
pub(super) struct Start {
    pub step: f64,
    pub longest: f64,
}

/// How to start with explicit steps, if they are worth it. `first_order` is the step that order 1 would take, and
/// `room` the longest step to consider. If `cap` holds even order 1 back, events come too fast for the tolerance to
/// resolve, as a ball's last bounces do, and only a high order keeps them in proportion.
pub(super) fn plan(
    ode: &mut dyn Ode,
    course: &mut Course,
    first_order: f64,
    room: f64,
    cap: f64,
) -> Result<Option<Start>, StepFailure> {
    // On one time scale, the steps of orders 1 and 5 go as the square and the fifth root of the tolerance.
    let accurate = (6.0 * first_order * course.tolerance.powf(-0.3)).min(room).max(first_order);
    let least = LEAST_GAIN * first_order.max(shortest_step(course.time));
    if accurate < least && first_order < cap {
        return Ok(None);
    }
    let longest = match spectral_radius(ode, course) {
        Ok(radius) => (if ode.watched().is_empty() { STABLE_STEP } else { ACCURATE_STEP } / radius).min(f64::MAX),
        Err(Trouble::Retry) => 0.0,
        Err(Trouble::Interrupted) => return Err(StepFailure::Interrupted),
    };
    Ok((longest >= least).then_some(Start { step: accurate.min(longest), longest }))
}

/// Two steps of the power method on differences of the rates, since an unstable step would take the model far from its
/// solution. Their geometric mean also serves for the complex pairs of an oscillation.
fn spectral_radius(ode: &mut dyn Ode, course: &mut Course) -> Result<f64, Trouble> {
    // In units of the tolerance, and well above rounding.
    let distance = (1e-7 / course.tolerance).max(1.0);
    for (state, (direction, weight)) in course.next_rates.iter_mut().zip(&*course.weights).enumerate() {
        let noise = scatter(0, state);
        *direction = (noise + noise.signum()) / weight;
    }
    let (mut size, mut product) = (course.next_rates.peak(&course.weights).0, 1.0);
    for _ in 0..2 {
        course.next_states.combine(
            Some(&course.states),
            distance / size,
            &[1.0],
            std::slice::from_ref(&course.next_rates),
        );
        ode.rates(course.time, &course.next_states, &mut course.next_rates)?;
        course.next_rates.iter_mut().zip(&*course.rates).for_each(|(moved, rate)| *moved -= rate);
        size = course.next_rates.peak(&course.weights).0;
        if size == f64::MAX {
            return Err(Trouble::Retry);
        } else if size == 0.0 {
            return Ok(0.0);
        }
        product *= size / distance;
    }
    Ok(product.sqrt())
}
