//! Notices events that pile up, so that the run would never end: chattering, and Zeno behaviour.

use cdl_check::model::{Model, Role, VariableId};
use cdl_syntax::{Code, Diagnostic};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::compile::{demand, source};
use crate::evaluator::Errors;
use crate::simulation::Present;

/// A condition chatters if it changes this often within this part of the run.
const BURST: u64 = 200;
const BURST_SPAN: f64 = 1e-7;
/// So many of its last changes are watched for what they do to the rates.
const WATCHED: u64 = 4;
/// So it does within this part, if all the while its sides are equal but for rounding.
const SLOW_BURST_SPAN: f64 = 1e-3;
/// Events converge (Zeno) if their period has halved this many times, each sooner than the one before, and the last
/// halving took only this part of the whole series. Much later, rounding would hide the events.
const HALVINGS: u32 = 3;
const LAST_HALVING: f64 = 2e-5;
/// A bounce crosses the band of noise and back in next to no part of its period. Once that has grown to this part, the
/// bounces are about to be lost in the noise.
const REBOUND: f64 = 1e-4;
const FADING_HALVING: f64 = 1e-2;
/// The first step after an event is at most this part of its period, so that the next is not stepped over.
const FIRST_STEP: f64 = 1e-3;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Chattering {
    conditions: Vec<Changes>,
    /// The shortest period of the conditions that have crossed since the last instant was left.
    period: Option<f64>,
    /// Whether a burst is about to be complete, and if so whether its last instants have made the rates jump.
    last_of_burst: Option<bool>,
    /// The condition whose burst is complete, until the end of the instant tells what that was.
    #[serde(skip)]
    suspect: Option<(usize, Error)>,
}

/// The recent changes of one condition.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Changes {
    count: u64,
    /// The times of its last two changes, the latest first.
    times: [f64; 2],
    series: Series,
    burst_start: f64,
}

/// A run of ever shorter periods. It is judged by their halvings, which the errors of single periods do not upset.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Series {
    start: f64,
    halvings: u32,
    /// The period at the last halving, when that was, and how long it had taken.
    period: f64,
    time: f64,
    took: f64,
    has_converged: bool,
    /// The least part of a period that the condition has spent on one side.
    least_share: f64,
}

impl Series {
    /// `share` is the part of the period that the condition has spent on one side, the lesser.
    fn converges_with(&mut self, time: f64, period: f64, share: f64) -> bool {
        let took = time - self.time;
        if period > 2.0 * self.period {
            *self =
                Series { start: time, halvings: 0, period, time, took: 0.0, has_converged: false, least_share: 1.0 };
        } else if period < 0.5 * self.period {
            // A halving out of all proportion to the last begins another series.
            let goes_on = (1e-3 * self.took..self.took).contains(&took);
            let (start, halvings) = if goes_on { (self.start, self.halvings + 1) } else { (self.time, 1) };
            let least_share = if goes_on { self.least_share.min(share) } else { share };
            *self = Series { start, halvings, period, time, took, has_converged: self.has_converged, least_share };
            let is_fading = share > REBOUND && least_share < 1e-2 * REBOUND;
            let last = if is_fading { FADING_HALVING } else { LAST_HALVING };
            return halvings >= HALVINGS && took < last * (time - start);
        }
        false
    }
}

impl Chattering {
    pub fn new(model: &Model) -> Chattering {
        Chattering {
            conditions: vec![Changes::default(); model.conditions.len()],
            period: None,
            last_of_burst: None,
            suspect: None,
        }
    }

    /// How often each condition has changed.
    pub fn changes(&self) -> impl Iterator<Item = u64> {
        self.conditions.iter().map(|changes| changes.count)
    }

    /// Shorter periods than those of chattering come of an event at the very start of a run that is `span` long.
    pub fn take_first_step(&mut self, span: f64) -> f64 {
        let least = 1e-3 * BURST_SPAN * span / BURST as f64;
        self.period.take().map_or(f64::INFINITY, |period| FIRST_STEP * period.max(least))
    }

    /// The rates before an instant, if it is one of the last of a burst.
    pub fn rates_before(&self, present: &mut Present) -> Option<Vec<f64>> {
        self.last_of_burst.and_then(|_| rates(present))
    }

    /// After an instant. A condition that does nothing to the rates does not drive itself: its sides are equal but for
    /// the errors of the states, and it gets those for its band.
    pub fn judge_burst(&mut self, present: &mut Present, before: Option<Vec<f64>>) -> Result<(), Error> {
        if let Some(has_jumped) = &mut self.last_of_burst {
            *has_jumped |= before.is_some_and(|before| rates_differ(present, &before));
        }
        let Some((condition, error)) = self.suspect.take() else { return Ok(()) };
        let is_noise = self.last_of_burst.take() == Some(false) && {
            let mut errors = present.errors_of_states();
            present.evaluator.widen_band_to(condition as u32, &mut errors)
        };
        if is_noise { Ok(()) } else { Err(error) }
    }

    /// Counts a change of a condition, and says whether it only undoes one of a moment ago, as that of a bounce does.
    pub fn note_change(&mut self, present: &Present, condition: usize, crosses: bool) -> Result<bool, Error> {
        let (time, span) = (present.time(), present.run.span(present.time()));
        let own = &mut self.conditions[condition];
        if own.count == 0 {
            (own.times, own.burst_start) = ([present.run.from; 2], time);
        }
        let period = time - own.times[1];
        let is_rebound = own.count > 0 && crosses && time - own.times[0] <= 1e-9 * period;
        (own.times, own.count) = ([time, own.times[0]], own.count + 1);
        if !crosses {
            return Ok(false);
        }
        if period > 0.0 {
            self.period = Some(self.period.map_or(period, |other| other.min(period)));
        }
        let shorter = (time - own.times[1]).min(period - (time - own.times[1]));
        let converges = own.count % 2 == 1 && own.series.converges_with(time, period, shorter / period);
        if own.count % BURST == BURST - WATCHED {
            self.last_of_burst = (time - own.burst_start < BURST_SPAN * span).then_some(false);
        }
        let ends_burst = own.count.is_multiple_of(BURST);
        let burst = if ends_burst { time - std::mem::replace(&mut own.burst_start, time) } else { f64::INFINITY };
        own.series.has_converged |= converges;
        let has_converged = own.series.has_converged;
        let chatters =
            burst < BURST_SPAN * span || (burst < SLOW_BURST_SPAN * span && stays_in_band(present, condition, period));
        let is_zeno = if chatters { has_converged } else { converges && fires_when(present, condition) };
        let (verb, help) = match (is_zeno, chatters) {
            (true, _) => (
                "changes at ever shorter intervals, which add up to no time",
                "end the series with a `when` once the motion is small, or a `switch` to a resting case",
            ),
            (_, true) => (
                "chatters: each value that it takes drives it to the other",
                "give it hysteresis with two `when`s, or make the transition gradual, as `tanh` does",
            ),
            _ => {
                self.last_of_burst.take_if(|_| ends_burst && self.suspect.is_none());
                return Ok(is_rebound);
            }
        };
        let (model, operand) = (present.model(), present.model().conditions[condition].operand);
        let error = Diagnostic::error(
            Code::EndlessEvents,
            model.shape(operand).span,
            format!("{} {verb}", model.quote(operand)),
        );
        let error = present.error_in(operand, error.help(help));
        if !chatters || self.last_of_burst != Some(false) {
            return Err(error);
        }
        self.suspect = Some((condition, error));
        Ok(is_rebound)
    }
}

fn rates(present: &mut Present) -> Option<Vec<f64>> {
    let mut rates = vec![0.0; present.plan().states.len()];
    present.evaluator.rates(&mut rates).ok().map(|()| rates)
}

/// Whether any differs by more than its rounding, and by enough to matter in the whole run.
fn rates_differ(present: &mut Present, before: &[f64]) -> bool {
    let Some(after) = rates(present).filter(|after| after.len() == before.len() && !after.is_empty()) else {
        return true;
    };
    let (compiled, span, mut errors) =
        (present.evaluator.compiled.clone(), present.run.span(present.time()), Errors::at_worst());
    compiled.plan.states.iter().zip(before.iter().zip(after)).enumerate().any(
        |(position, (&state, (before, after)))| {
            let rounding = compiled
                .plan
                .system
                .derivative(state)
                .map_or(0.0, |rate| present.evaluator.error_of(rate, &mut errors));
            (after - before).abs()
                > (2.0 * rounding).max(present.run.tolerance * present.scale_of_state(position) / span)
        },
    )
}

/// Whether a condition that has just changed is driven straight back, and gets no further in a period than noise
/// does.
fn stays_in_band(present: &Present, condition: usize, period: f64) -> bool {
    /// A period takes it across its band and back, and finding the crossing a little further.
    const BANDS: f64 = 100.0;
    let (mut evaluator, compiled) = (present.evaluator.clone(), &present.evaluator.compiled);
    let Some(crossing) = compiled.zero_crossings.iter().find(|crossing| crossing.condition == Some(condition as u32))
    else {
        return false;
    };
    let (operand, mut rates) = (present.model().conditions[condition].operand, vec![0.0; compiled.plan.states.len()]);
    let (_, band) = evaluator.difference_in(operand, 0.0, &mut Errors::default());
    if evaluator.rates(&mut rates).is_err() {
        return false;
    }
    let states = evaluator.states().to_vec();
    let mut indicator_after = |delay: f64| {
        let moved: Vec<f64> = states.iter().zip(&rates).map(|(state, rate)| state + delay * rate).collect();
        evaluator.move_to(present.standing_time().unwrap_or(present.time() + delay), &moved);
        evaluator.evaluate(demand::INDICATORS).map_or(f64::NAN, |()| evaluator.indicator(crossing))
    };
    // A whole period brings any oscillation back to its edge.
    indicator_after(0.3 * period).abs() < BANDS * band && (-BANDS * band..0.0).contains(&indicator_after(period))
}

/// Whether a `when` goes by a condition. Past the end of a series it would be missed, and the run would go on
/// wrongly. Any other series either ends in chattering, or was only a few steps' error around an edge.
fn fires_when(present: &Present, condition: usize) -> bool {
    let (model, compiled) = (present.model(), &present.evaluator.compiled);
    let mut waiting: Vec<VariableId> = model.whens.iter().flat_map(|when| model.reads(when.condition)).collect();
    let mut seen = FxHashSet::default();
    while let Some(variable) = waiting.pop().map(|variable| compiled.plan.system.resolve(variable).0) {
        if !seen.insert(variable) || compiled.sources[variable as usize] & source::CONTINUOUS != 0 {
            continue;
        }
        if let Some(Role::Condition(own)) = model.variables.get(variable as usize).map(|variable| variable.role) {
            waiting.extend(model.row(model.conditions[own as usize].operand));
        }
        let block = compiled.giver(variable).map(|block| &compiled.plan.blocks[block as usize]);
        waiting.extend(block.into_iter().flat_map(|block| compiled.plan.reads(block)));
    }
    seen.contains(&model.conditions[condition].variable)
}
