//! From one instant to the next: the integrator's steps, and how much of each stands.

mod crossings;
mod failures;
mod right_hand_side;
mod slack;
mod stall;
mod surveying;

use serde::{Deserialize, Serialize};

use super::delays::{self, Overlap};
use super::events::EventIteration;
use super::options::INTERVALS;
use super::{Arrival, Error, Present, numbers};
use crate::compile::demand;
use crate::evaluator::Fault;
use crate::instants::{coincide, has_reached, tidy};
use crate::integrate::StepFailure;
use crossings::CrossingSearch;
use right_hand_side::RightHandSide;
use stall::StallWatch;
use surveying::Surveyor;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stepper {
    step: StepInHand,
    /// Whether the instant at the present time has yet to be left.
    is_at_instant: bool,
    /// The next tick or time event.
    #[serde(with = "numbers::one")]
    next_due: f64,
    /// A time that the integrator must not pass: where the survey found a step wrong, or where a change is expected.
    waypoint: Option<f64>,
    /// When the rates were last changed from outside.
    last_change: Option<f64>,
    /// That of the integrator whose steps the next two have followed.
    generation: u64,
    crossings: CrossingSearch,
    surveyor: Surveyor,
    overlap: Overlap,
    stall: StallWatch,
    has_warned_of_stiffness: bool,
}

/// The accepted step in hand goes from `start` to `reach`, where something `is_due` or it simply ends.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct StepInHand {
    pub start: f64,
    pub reach: f64,
    pub is_due: bool,
}

/// Why no step was taken.
pub(super) enum Setback {
    /// Nothing has changed, and the step may be asked for again.
    Passing(Error),
    /// A search was left half done.
    Lasting(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Setback {
        Setback::Passing(error)
    }
}

impl Stepper {
    pub fn new(present: &Present) -> Stepper {
        Stepper {
            step: StepInHand { start: present.time(), reach: present.time(), is_due: false },
            is_at_instant: true,
            next_due: f64::INFINITY,
            waypoint: None,
            last_change: None,
            generation: present.generation(),
            crossings: CrossingSearch::default(),
            surveyor: Surveyor::default(),
            overlap: Overlap::default(),
            stall: StallWatch::default(),
            has_warned_of_stiffness: false,
        }
    }

    pub fn step(&self) -> StepInHand {
        self.step
    }

    pub fn is_at_instant(&self) -> bool {
        self.is_at_instant
    }

    /// Says that the step which has been arrived at needs an event iteration after all.
    pub fn end_in_event(&mut self) {
        self.step.is_due = true;
    }

    pub fn stop_at_instant(&mut self) {
        self.is_at_instant = true;
    }

    /// Keeps from an earlier run what has been warned of.
    pub fn take_over(&mut self, earlier: &Stepper) {
        self.has_warned_of_stiffness = earlier.has_warned_of_stiffness;
    }

    /// Leaves an instant. The integrator starts again if anything has jumped, with a step no longer than `first_step`.
    pub fn set_out(&mut self, present: &mut Present, next_tick: f64, first_step: f64) -> Result<(), Error> {
        if std::mem::replace(&mut self.generation, present.generation()) != present.generation() {
            (self.crossings, self.surveyor) = Default::default();
        }
        // The rest of a step that read its own past is void once that may have changed.
        if self.overlap.has_overlapped() && present.integrator.time() > present.time() {
            present.evaluator.note_jump();
        }
        self.overlap.forget_samples();
        delays::note_instant(present, self.step.is_due)?;
        let restarts = present.evaluator.take_jump();
        self.schedule(present, next_tick);
        if restarts {
            present.restart_integrator(first_step)?;
        }
        self.restart_searches(present)?;
        (self.is_at_instant, self.step.reach) = (false, present.time());
        Ok(())
    }

    /// Puts the next step in hand. The present time does not move.
    pub fn take_step(&mut self, present: &mut Present) -> Result<(), Setback> {
        let now = present.time();
        let (mut reach, mut is_event) = (now, false);
        while reach <= now && !is_event {
            if let Some(time) = self.surveyor.refuted_at() {
                self.aim_at(present, Some(time))?;
            }
            let is_new = present.integrator.time() <= now;
            if is_new && let Err((failure, fault)) = self.integrate(present) {
                let is_at_edge = fault.is_some() && failure != StepFailure::Interrupted && self.step_over_edge(present);
                return if is_at_edge { Ok(()) } else { Err(failures::explain(present, failure, fault).into()) };
            }
            let mut has_right_past = !is_new || self.overlap.has_assumed_the_right_past(present);
            if has_right_past {
                (reach, is_event) = self.search_step(present, is_new).map_err(Setback::Lasting)?;
                let is_whole = is_new && reach == present.integrator.time();
                has_right_past = is_whole || self.overlap.part_has_the_right_past(present, reach);
            }
            let void_at = self.surveyor.void_at();
            if !has_right_past || void_at.is_some() {
                (reach, is_event) = (now, false);
                self.aim_at(present, void_at)?;
                self.restart_searches(present)?;
            }
        }
        self.step = StepInHand { start: now, reach, is_due: is_event || has_reached(reach, self.next_due) };
        Ok(())
    }

    /// Records the step in hand, up to the present time, in the histories of the delays.
    pub fn record(&mut self, present: &mut Present, next_tick: f64) -> Result<(), Error> {
        if delays::record_step(present, self.step.start, &self.overlap)? && !self.step.is_due {
            self.crossings.restart(present)?;
            self.schedule(present, next_tick);
        }
        Ok(())
    }

    /// Makes an instant of the present time, and drops the rest of the step in hand.
    pub fn cut_short(&mut self, present: &mut Present, next_tick: f64) -> Result<(), Error> {
        let now = present.time();
        if !self.is_at_instant && now < self.step.reach {
            self.record(present, next_tick)?;
        }
        present.place();
        (self.step.start, self.step.reach, self.is_at_instant) = (now, now, true);
        Ok(())
    }

    /// Changes mostly come at even intervals. A step that ends at the next, as it would at a tick, is not taken in vain.
    pub fn expect_the_next_change(&mut self, present: &Present) {
        /// So that rounding leaves no sliver before it.
        const MARGIN: f64 = 1e-9;
        let now = present.time();
        if present.evaluator.has_jumped() && self.last_change != Some(now) {
            let last = self.last_change.replace(now).filter(|_| !present.run.method.is_fixed_step());
            self.waypoint = last.map(|last| now + (1.0 + MARGIN) * (now - last)).or(self.waypoint);
        }
    }

    /// Counts a step. If the run is slow it says what holds it back, and if it gets nowhere it fails.
    pub fn check_progress(
        &mut self,
        present: &mut Present,
        events: &EventIteration,
        arrival: Arrival,
    ) -> Result<(), Error> {
        self.stall.count_step(present, events, arrival)
    }

    /// Finds the next tick or time event.
    fn schedule(&mut self, present: &Present, next_tick: f64) {
        let due = next_tick.min(tidy(present.evaluator.next_time_event()));
        self.next_due = if present.time_stands() { f64::INFINITY } else { due.max(present.time().next_up()) };
    }

    fn restart_searches(&mut self, present: &mut Present) -> Result<(), Error> {
        self.surveyor.restart(present)?;
        self.crossings.restart(present)
    }

    /// Has the integrator start again from the present, so as not to pass by what the survey has `found`.
    fn aim_at(&mut self, present: &mut Present, found: Option<f64>) -> Result<(), Error> {
        self.waypoint = found.or(self.waypoint);
        present.restart_integrator(found.map_or(f64::INFINITY, |time| 0.5 * (time - present.time())))
    }

    /// Has the integrator take a step. A failure comes with the last fault of the model, if there was one.
    fn integrate(&mut self, present: &mut Present) -> Result<(), (StepFailure, Option<Fault>)> {
        let (now, due) = (present.time(), self.next_due);
        let end = present.run.to.filter(|&to| !has_reached(now, to) && !coincide(to, due)).unwrap_or(f64::INFINITY);
        let to_waypoint = self.waypoint.filter(|&time| !has_reached(now, time)).map(|time| time - now);
        let (limit, standing) = (due.min(end), present.standing_time());
        let longest = self.longest_step(present, limit).min(to_waypoint.unwrap_or(f64::INFINITY));
        let mut equations = RightHandSide { evaluator: &mut present.evaluator, standing, fault: None };
        present.integrator.step(&mut equations, limit, longest).map_err(|failure| (failure, equations.fault))?;
        present.evaluator.keep_roots();
        self.surveyor.begin_step(present);
        if present.integrator.held_back_by_stiffness() && !std::mem::replace(&mut self.has_warned_of_stiffness, true) {
            failures::warn_of_stiffness(present);
        }
        Ok(())
    }

    /// How far the integrator's step stands, and whether an event ends it there. `is_new` if it has just been taken.
    fn search_step(&mut self, present: &mut Present, mut is_new: bool) -> Result<(f64, bool), Error> {
        let has_delays = !present.model().delays.is_empty();
        let is_piecewise = has_delays || present.evaluator.compiled.features.has_row_loops;
        let end = present.integrator.time().min(self.next_due);
        loop {
            let piece = self.surveyor.piece(present, end, std::mem::take(&mut is_new) && !has_delays)?;
            let crossing = self.crossings.find(present, piece, self.next_due)?;
            // A history is recorded piece by piece, or it would miss what the survey has found. And a row must find
            // its loops on their roots.
            if crossing.is_some() || piece >= end || is_piecewise || self.surveyor.refuted_at().is_some() {
                return Ok((crossing.unwrap_or(piece), crossing.is_some()));
            }
        }
    }

    fn longest_step(&mut self, present: &Present, limit: f64) -> f64 {
        let (span, outlook) = (present.run.span(present.time()), present.outlook());
        let own = match present.plan().states.is_empty() {
            // With no states there is nothing to take the steps, so the run is cut into as many as it has rows by
            // default.
            true if outlook.continuous.is_empty() && !present.model().clocks.is_empty() && limit.is_finite() => {
                f64::INFINITY
            }
            true => span / INTERVALS,
            false if present.run.method.is_fixed_step() => f64::INFINITY,
            false if present.time_stands() => return self.crossings.longest_step(),
            // With no end in sight, a step still has to have one.
            false => if limit.is_finite() { f64::INFINITY } else { 10.0 * span }.min(self.crossings.longest_step()),
        };
        own.min(self.overlap.room(present))
    }

    /// Where the equations end at a crossing, as those of a case may, no step can pass it. One of Euler's, short enough
    /// to be within the tolerance, can. Says whether it did.
    fn step_over_edge(&mut self, present: &mut Present) -> bool {
        let (now, mut rates) = (present.time(), vec![0.0; present.plan().states.len()]);
        present.place();

        if present.outlook().continuous.is_empty() || present.evaluator.rates(&mut rates).is_err() {
            return false;
        }
        let (states, run, standing) = (present.evaluator.states().to_vec(), present.run, present.standing_time());
        let scales = (0..states.len()).map(|position| present.scale_of_state(position));
        let longest =
            scales.zip(&rates).map(|(scale, rate)| scale / rate.abs()).fold(run.span(now), f64::min) * run.tolerance;
        for time in (0..=8)
            .rev()
            .map(|decade| (now + longest / 10.0_f64.powi(decade)).min(self.next_due))
            .filter(|&time| time > now)
        {
            let moved: Vec<f64> = states.iter().zip(&rates).map(|(value, rate)| value + (time - now) * rate).collect();
            present.evaluator.move_to(standing.unwrap_or(time), &moved);
            present.evaluator.evaluate(demand::INDICATORS).ok();
            if present.outlook().continuous.iter().any(|&crossing| {
                present.evaluator.indicator(&present.evaluator.compiled.zero_crossings[crossing]) < 0.0
            }) {
                present.integrator.restart(time, &moved, &rates, f64::INFINITY);
                present.evaluator.note_jump();
                self.step = StepInHand { start: now, reach: time, is_due: true };
                return true;
            }
        }
        false
    }
}
