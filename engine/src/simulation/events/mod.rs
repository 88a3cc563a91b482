//! Event iteration: at the start, at ticks and at events, conditions, cases and `when`s are brought to rest.

mod chattering;
mod clocks;
mod impulses;
mod switches;
mod variants;
mod whens;

use cdl_check::algebra::{Binary, Number};
use cdl_check::model::{Condition, Origin, Step};
use cdl_syntax::{Code, Diagnostic};
use serde::{Deserialize, Serialize};

use super::{Arrival, Error, Present, data};
use crate::Method;
use crate::compile::{Stepping, Timing, demand};
use crate::evaluator::{Fault, Moment};
use chattering::Chattering;
use clocks::Clocks;
use impulses::Impulses;
pub(super) use impulses::at_risk as at_risk_of_impulses;
pub(super) use switches::{restless, wanted_mode};
pub(super) use whens::Assignment;
use whens::Whens;

/// Rounds of one instant, beyond one for each `when` and switch, before it is taken to be endless.
const MOST_ROUNDS: usize = 1000;
/// In a steady state each round solves the whole model anew.
const MOST_STEADY_ROUNDS: usize = 20;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct EventIteration {
    pub clocks: Clocks,
    pub whens: Whens,
    chattering: Chattering,
    impulses: Impulses,
    /// How many instants have had a tick, and how many an event.
    ticks: u64,
    events: u64,

    /// A buffer for the values of the zero crossings before they are settled.
    #[serde(skip)]
    before: Vec<f64>,
}

impl EventIteration {
    pub fn new(present: &Present) -> EventIteration {
        let model = present.model();
        EventIteration {
            clocks: Clocks::new(model, &present.plans.clocks, present.parked()),
            whens: Whens::new(model),
            chattering: Chattering::new(model),
            impulses: Impulses::default(),
            ticks: 0,
            events: 0,

            before: Vec::new(),
        }
    }

    pub fn ticks(&self) -> u64 {
        self.ticks
    }

    pub fn events(&self) -> u64 {
        self.events
    }

    /// How often each condition has changed.
    pub fn changes(&self) -> impl Iterator<Item = u64> {
        self.chattering.changes()
    }

    /// The message of the `stop` that ended the run.
    pub fn stopped(&self) -> Option<&str> {
        self.whens.stopped()
    }

    pub fn go_on_after_stop(&mut self) {
        self.whens.restore_stop(None);
    }

    /// Goes on from an earlier run. One that was `in_time` leaves its clocks and `when`s as they stand.
    pub fn take_over(&mut self, earlier: &EventIteration, in_time: bool) {
        if in_time {
            self.clocks = earlier.clocks.clone();
            self.whens.take_over(&earlier.whens);
        }
        (self.ticks, self.events, self.impulses) = (earlier.ticks, earlier.events, earlier.impulses.clone());
    }

    pub fn first_instant(&mut self, present: &mut Present) -> Result<(), Error> {
        if present.is_in_time() {
            self.clocks.catch_up(present)?;
            self.clocks.tick(present);
        }
        self.resolve(present, Moment::Instant)?;
        present.solve(demand::ALL)?;
        self.clocks.save_next_values(present, true)
    }

    /// The instant at the end of a step.
    pub fn instant(&mut self, present: &mut Present) -> Result<Arrival, Error> {
        // A model with no states is only being looked at between its ticks.
        let ends_step = !present.plan().states.is_empty() || present.model().clocks.is_empty();
        present.place();
        if !present.cases().is_empty() || !present.plan().system.assumed.is_empty() {
            present.park_solution();
        }
        if present.plan().states.is_empty() {
            self.clocks.load_step_predictions(present);
        }
        self.impulses.note_values(present);
        Whens::sample(present);
        self.clocks.tick(present);
        let ticked = self.clocks.any_ticking();
        present.evaluator.note_arrival();
        let changed = self.resolve(present, Moment::Instant)?;
        self.impulses.warn_of_jump(present, self.whens.assigned());
        let ticked = ticked || self.clocks.any_ticking();
        self.clocks.save_next_values(present, ends_step || ticked || changed)?;
        self.ticks += u64::from(ticked);
        Ok(match (self.stopped(), changed, ticked) {
            (Some(_), ..) => Arrival::Stop,
            (_, true, _) => Arrival::Event,
            (_, _, true) => Arrival::Tick,
            _ => Arrival::Step,
        })
    }

    /// Leaves an instant: feedbacks with no clock advance. Gives the longest that a first step from here may be.
    pub fn leave(&mut self, present: &mut Present) -> Result<f64, Error> {
        present.place();
        match present.run.method {
            // Such a feedback moves a little at every step, and a multistep method would never get under way.
            Method::Bdf => present.evaluator.without_jump(|evaluator| self.clocks.load_step_feedbacks(evaluator)),
            _ => self.clocks.load_step_feedbacks(&mut present.evaluator),
        }
        if present.outlook().steps_are_instants || present.outlook().compares_ticks {
            self.resolve(present, Moment::After)?;
        }
        if !present.plan().states.is_empty() {
            self.clocks.load_step_predictions(present);
        }
        Ok(self.chattering.take_first_step(present.run.span(present.time())))
    }

    /// Solves, changes cases and fires `when`s until nothing changes. Says whether there was an event.
    pub fn resolve(&mut self, present: &mut Present, moment: Moment) -> Result<bool, Error> {
        let model = present.model().clone();
        let (mut had_event, mut was_licensed, mut old_states) = (false, false, Vec::new());
        self.whens.begin_instant();
        let rates_before = self.chattering.rates_before(present);
        let most_rounds = if present.run.steady { MOST_STEADY_ROUNDS } else { MOST_ROUNDS };
        for round in 0.. {
            let is_endless = round > most_rounds + 2 * model.whens.len() + model.switches.len();
            let (settled, crossed) = self.settle_and_log(present, moment)?;
            had_event |= crossed;
            let wanted = wanted_mode(&present.evaluator, present.cases());
            if wanted != present.cases() && !matches!(settled, Err(Fault::Interrupted)) {
                if is_endless {
                    return Err(present.timed(restless(&model, present.cases(), &wanted)).into());
                }
                let states = present.change_mode(wanted, self.whens.assigned())?;
                if old_states.is_empty() {
                    old_states = states.into_iter().map(|state| (state, present.parked()[state as usize])).collect();
                }
                if present.is_in_time() {
                    self.clocks.catch_up(present)?;
                    if moment == Moment::Instant {
                        self.clocks.tick(present);
                    }
                }
                had_event = true;
                continue;
            }
            // Once only, for a change of plan ends the licence, and each search for a branch takes long.
            if settled.as_ref().is_err_and(Fault::is_singular) && !std::mem::replace(&mut was_licensed, true) {
                present.evaluator.grant_licence();
                continue;
            }
            settled
                .and_then(|()| present.evaluator.check_undefined(demand::RATES | demand::ROWS))
                .map_err(|fault| present.error(&fault))?;
            if !old_states.is_empty() {
                switches::check_ties(present, &std::mem::take(&mut old_states), self.whens.assigned())?;
                present.park(true);
            }
            if !self.whens.find_firing(present, &self.clocks) && !self.whens.find_renewals(present)? {
                break;
            }
            if is_endless {
                return Err(self.whens.endless_firing(present));
            }
            had_event |= self.whens.fire(present, crossed)?;
        }
        present.evaluator.end_licence().map_err(|fault| present.error(&fault))?;
        present.evaluator.end_instant();
        self.chattering.judge_burst(present, rates_before)?;
        if present.evaluator.has_jumped() {
            present.evaluator.forget_roots();
        }
        self.whens.check_assignments(present)?;
        // The way to a steady state is no part of the result.
        if !present.time_stands() {
            check_asserts(present)?;
        }
        self.events += u64::from(had_event);
        Ok(had_event)
    }

    /// Brings the conditions alone into agreement with their operands.
    pub fn settle(&self, present: &mut Present, moment: Moment) -> Result<Result<(), Fault>, Error> {
        variants::settle(present, moment, self.whens.assigned())
    }

    /// Also says whether any of the model's conditions crossed.
    fn settle_and_log(&mut self, present: &mut Present, moment: Moment) -> Result<(Result<(), Fault>, bool), Error> {
        let (compiled, mut before) = (present.evaluator.compiled.clone(), std::mem::take(&mut self.before));
        before.clear();
        before.extend(compiled.zero_crossings.iter().map(|crossing| present.evaluator.value_of(crossing)));
        let (settled, mut crossed) = (self.settle(present, moment)?, false);
        for (crossing, &old) in compiled.zero_crossings.iter().zip(&before) {
            let Some(condition) = crossing.condition.filter(|_| !matches!(crossing.timing, Timing::Discrete(_))) else {
                continue;
            };
            let Condition { variable, step, operand } = present.model().conditions[condition as usize];
            // The evaluator may be another by now.
            let value = present.read(variable);
            if value == old {
                continue;
            }
            if let Step::Row(_) = step {
                crossed |= data::log_jumps(present, variable, old, value);
                continue;
            }
            let is_tick = matches!(crossing.stepping, Stepping::Compare(Binary::Equal | Binary::NotEqual));
            let is_rebound = self.chattering.note_change(
                present,
                condition as usize,
                matches!(crossing.timing, Timing::Continuous(_)),
            )?;
            if is_tick || is_rebound || present.model().shape(operand).origin == Origin::Delay {
                continue;
            }
            crossed = true;
            present.log(|model| match crossing.stepping {
                Stepping::Compare(_) => format!("{} becomes {}", plain(model.quote(operand)), value != 0.0),
                _ => format!("{} steps to {}", plain(model.quote(operand)), Number(value)),
            });
        }
        self.before = before;
        Ok((settled, crossed))
    }
}

pub(super) fn check_asserts(present: &Present) -> Result<(), Error> {
    let (model, probes) = (present.model(), &present.evaluator.compiled.probes);
    let mut asserts = model.asserts.iter().zip(&probes.asserts);
    let Some((assert, _)) =
        asserts.find(|(_, slot)| slot.is_some_and(|slot| present.evaluator.memory[slot as usize] != 1.0))
    else {
        return Ok(());
    };
    let object = Some(model.object_name(assert.condition.object)).filter(|object| !object.is_empty());
    let message = format!("{}{}", object.map(|object| format!("in `{object}`, ")).unwrap_or_default(), assert.message);
    let error = Diagnostic::error(Code::AssertFailed, model.shape(assert.condition).span, message);
    Err(present.error_in(assert.condition, error.label("this does not hold")))
}

/// A quotation without its backquotes, for a log.
pub(super) fn plain(quotation: String) -> String {
    quotation.replace('`', "")
}
