//! Looks ahead for the sizes that states are about to have.
//!
//! A state that leaves zero has no size of its own to measure its error by, and held to a part of its present value it
//! would take ten steps for each doubling. So a few steps of the implicit Euler method, each four times the last, follow
//! every state for as long as it gathers pace. They only have to get its order of magnitude right.

use super::course::Course;
use super::matrix::{Matrix, Shifted};
use super::vector::Vector;
use super::{Counts, Ode, Trouble};

/// Only these parts of what the steps see, and of what the linearised model foretells, are counted on.
const TRUST: f64 = 0.5;
const LINEAR_TRUST: f64 = 0.05;
/// Within this part of its way, the pilot goes on past crossings.
const AT_ONCE: f64 = 1e-4;
const GROWTH: f64 = 4.0;
const MOST_STEPS: u32 = 40;
const MOST_ITERATIONS: u32 = 8;
/// Newton's method ends when it changes no state by more than this part of its move.
const ROUGHLY: f64 = 0.1;
/// A rate counts as keeping up if it is at least this part of the last, and as resolved after so many such steps.
const KEEPING_UP: f64 = 0.7;
const RESOLVED: u32 = 3;
/// Ahead of a front that spreads through the model, states grow with at least this power of the time.
const FRONT_POWER: f64 = 4.0;
/// The other states speed such a one up by at least this factor.
const PUSHED: f64 = 1.5;

/// States have been growing too fast to be followed.
#[derive(Clone, Copy)]
pub(super) struct Race {
    /// The one that did so last.
    pub state: usize,
    pub lasted: f64,
}

/// How one state sets out.
#[derive(Clone, Copy, Default)]
struct Onset {
    rate: f64,
    steps: u32,
    /// The least that it has moved, by the lower rate of each step. One sample in a spike does not count for much.
    distance: f64,
    is_over: bool,
    /// Whether Newton's method has failed for it.
    is_lost: bool,
}

struct Pilot<'p> {
    course: &'p mut Course,
    matrix: Matrix,
    factors: Option<Shifted<f64>>,
    time: f64,
    states: Vector,
    next: Vector,
    rates: Vector,
    update: Vector,
    has_news: bool,
}

/// Goes from a step of `first` up to `limit` or a crossing. After a restart there is no `race`. Says whether any scale has
/// grown by much.
pub(super) fn look_ahead(
    ode: &mut dyn Ode,
    course: &mut Course,
    first: f64,
    limit: f64,
    race: Option<Race>,
) -> Result<bool, Trouble> {
    let (time, states, (matrix, factors, update)) = (course.time, course.states.clone(), Default::default());
    let (next, rates) = (states.clone(), states.clone());
    let mut pilot = Pilot { course, matrix, factors, time, states, next, rates, update, has_news: false };
    // Where the equations give out, the pilot has seen all that it can.
    let hurry = race.map_or(0.0, |race| race.lasted);
    let outcomes = [pilot.spread_front(ode, hurry), pilot.follow_onsets(ode, first, limit, race)];
    if outcomes.contains(&Err(Trouble::Interrupted)) { Err(Trouble::Interrupted) } else { Ok(pilot.has_news) }
}

impl Pilot<'_> {
    fn follow_onsets(
        &mut self,
        ode: &mut dyn Ode,
        mut step: f64,
        limit: f64,
        race: Option<Race>,
    ) -> Result<(), Trouble> {
        ode.rates(self.time, &self.states, &mut self.rates)?;
        // The pilot is rough, and must not loosen the hold on a state that has no need of it.
        let is_outgrown = |state: usize| {
            let (scales, reach) = (&self.course.scales, self.rates[state].abs() * (limit - self.time));
            scales.has_no_size(state)
                || race.is_some_and(|race| race.state == state)
                || (scales.is_automatic(state) && reach > scales.of(state, self.states[state]))
        };
        let onset = |state| Onset { is_over: !is_outgrown(state), ..Onset::default() };
        let mut onsets: Vec<Onset> = (0..self.states.len()).map(onset).collect();
        let earliest_crossing = self.time + AT_ONCE * (limit - self.time);
        for number in 0..MOST_STEPS {
            let end = (self.time + step).min(limit);
            if end <= self.time || onsets.iter().all(|onset| onset.is_over) {
                break;
            }
            self.step_to(ode, end, &mut onsets)?;
            // Conditions that start on their edges cross at once, and the step that finds that needs a scale too.
            if number >= RESOLVED && end > earliest_crossing && ode.has_crossed() {
                break;
            }
            for (state, onset) in onsets.iter_mut().enumerate().filter(|(_, onset)| !onset.is_over) {
                let rate = (self.next[state] - self.states[state]) / (end - self.time);
                onset.is_over = onset.is_lost || (onset.steps > 0 && rate / onset.rate < KEEPING_UP);
                onset.distance += rate.abs().min(onset.rate.abs()) * (end - self.time);
                (onset.rate, onset.steps) = (rate, onset.steps + u32::from(rate != 0.0));
                if onset.steps >= RESOLVED && !onset.is_over {
                    self.has_news |= self.course.scales.foresee(state, TRUST * onset.distance, end);
                } else if number == 0 && race.is_none() && !onset.is_lost && self.course.scales.has_no_size(state) {
                    // The first step after a restart is too short to have leapt into a spike.
                    self.has_news |= self.course.scales.foresee(state, LINEAR_TRUST * self.next[state].abs(), end);
                }
            }
            std::mem::swap(&mut self.states, &mut self.next);
            (self.time, step) = (end, GROWTH * step);
        }
        Ok(())
    }

    /// Ticks and events end the pilot's steps, but do not hold up a front. The states ahead of one get the sizes that
    /// the linearised model gives them at the end of the run, or its tail would be followed down to the last digit.
    fn spread_front(&mut self, ode: &mut dyn Ode, hurry: f64) -> Result<(), Trouble> {
        if hurry <= 0.0 {
            return Ok(());
        }
        let (step, start) = (self.course.scales.time_left(self.time).max(GROWTH * hurry), self.time);
        self.newton_step(ode, start, step)?;
        let is_ahead_of_front = |state: usize| {
            let (value, rate) = (self.states[state], self.rates[state]);
            // What the time alone drives, as a pulse does a meter, may stop at any moment.
            let is_pushed = self.update[state].abs() > PUSHED * (step * rate).abs();
            is_pushed && (hurry * rate / value >= FRONT_POWER || self.course.scales.has_no_size(state))
        };
        let ahead = Vec::from_iter((0..self.states.len()).filter(|&state| is_ahead_of_front(state)));
        if ahead.is_empty() {
            return Ok(());
        }
        self.next.iter_mut().zip(&*self.update).for_each(|(next, update)| *next += update);
        // A second iteration tells for which of them the linearisation holds so far.
        self.newton_step(ode, start, step)?;
        for state in ahead {
            let moved = (self.next[state] - self.states[state]).abs();
            if self.update[state].abs() < ROUGHLY * moved {
                self.has_news |= self.course.scales.foresee(state, LINEAR_TRUST * moved, start + step);
            }
        }
        Ok(())
    }

    /// Leaves the states at `end` in `next`. A state that is all noise never converges, and is given up.
    fn step_to(&mut self, ode: &mut dyn Ode, end: f64, onsets: &mut [Onset]) -> Result<(), Trouble> {
        self.next.copy_from_slice(&self.states);
        for iteration in 0..MOST_ITERATIONS {
            self.newton_step(ode, end, end - self.time)?;
            let (mut are_near, is_last) = (iteration > 0, iteration + 1 == MOST_ITERATIONS);
            for (state, (next, &update)) in self.next.iter_mut().zip(&*self.update).enumerate() {
                let moved = (*next - self.states[state]).abs();
                let is_near = moved == 0.0 || update.abs() <= (ROUGHLY * moved).max(self.course.weights[state].recip());
                if is_last && !is_near && !self.course.scales.has_no_size(state) {
                    return Err(Trouble::Retry);
                }
                onsets[state].is_lost |= is_last && !is_near;
                are_near &= is_near || onsets[state].is_lost;
                *next += update;
            }
            if self.next.first_not_finite().is_some() {
                break;
            } else if are_near {
                return Ok(());
            }
        }
        Err(Trouble::Retry)
    }

    /// Leaves in `update` what Newton's method adds to `next`.
    fn newton_step(&mut self, ode: &mut dyn Ode, time: f64, step: f64) -> Result<(), Trouble> {
        let (counts, count): (&mut Counts, _) = (&mut self.course.counts, self.states.len());
        ode.rates(time, &self.next, &mut self.rates)?;
        if !self.matrix.status.constant {
            self.matrix.evaluate(ode, time, &self.next, counts)?;
        }
        self.matrix.rescale(step, counts);
        let factors = self.matrix.factors(&mut self.factors, ode, count, 1.0);
        self.update.prepare(factors.size());
        for (state, update) in self.update[..count].iter_mut().enumerate() {
            *update = step * self.rates[state] - (self.next[state] - self.states[state]);
        }
        factors.solve(&mut self.update);
        Ok(())
    }
}
