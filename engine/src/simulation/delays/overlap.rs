//! Controls steps that are longer than a delay. What they took for the past is compared with what they went on to do.

use serde::{Deserialize, Serialize};

use super::recording::{allowed_error, uncertainty_of_input};
use crate::compile::{Delay, demand};
use crate::evaluator::{Evaluator, History, SAMPLES};
use crate::instants::ROUNDING;
use crate::simulation::Present;

/// The next step aims at this part of the error allowed in a delayed value.
const TARGET: f64 = 0.25;
const MOST_GROWTH: f64 = 4.0;
const MOST_SHRINKING: f64 = 0.1;
/// Overlapping costs about two evaluations for one, and so pays only for a step of this many lags.
const LEAST_GAIN: f64 = 3.0;
const MOST_PATIENCE: u32 = 256;
/// A flow may quicken a little from one step to the next.
const TRANSIT_MARGIN: f64 = 0.9;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Overlap {
    /// How long a step may be, if that is more than the shortest lag.
    longest: f64,
    /// The shortest lag at the start of the step, in time, if any is known.
    lag: Option<f64>,
    /// The shortest time through a `transport` in the last step, if anything flowed.
    transit: Option<f64>,
    /// How long the step may be that takes the place of one that was wrong.
    retry: Option<f64>,
    /// How many steps are to go by before the next attempt, and how many after that fails too.
    waiting: u32,
    patience: u32,
    /// Whether the integrator's last step reached beyond a record.
    has_overlapped: bool,
    /// Those of the last step, if it kept to the records. They are the same that go into the histories.
    sampled: Option<Sampled>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Sampled {
    interval: [f64; 2],
    samples: Vec<[Sample; SAMPLES.len()]>,
}

/// One delay at one time.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Sample {
    pub key: f64,
    pub input: f64,
    pub position: f64,
    /// What was taken for the past, if that was not recorded.
    assumed: Option<f64>,
}

impl Overlap {
    /// Takes in a step with its error in tolerances, or `None` if it kept to the records. Says whether it stands.
    fn judge(&mut self, step: f64, error: Option<f64>) -> bool {
        let lag = self.lag.or(self.transit).unwrap_or(0.0);
        (self.has_overlapped, self.retry) = (error.is_some(), None);
        let Some(error) = error else {
            self.waiting = self.waiting.saturating_sub(1);
            self.longest = if self.waiting == 0 { self.longest.max(MOST_GROWTH * step) } else { 0.0 };
            return true;
        };
        // The error goes as a power of the step between the first, behind a kink, and the fifth.
        let next =
            step * (TARGET / error).powf(if error > 1.0 { 0.5 } else { 0.25 }).clamp(MOST_SHRINKING, MOST_GROWTH);
        // A step that something else cut short says nothing against a longer one.
        self.longest = if next >= MOST_GROWTH * step { self.longest.max(next) } else { next };
        if error > TARGET && next < LEAST_GAIN * lag {
            self.patience = (2 * self.patience + 1).min(MOST_PATIENCE);
            (self.longest, self.waiting) = (0.0, self.patience);
        } else if step > LEAST_GAIN * LEAST_GAIN * lag {
            self.patience = 0;
        }
        self.retry = (error > 1.0).then_some(next);
        self.retry.is_none()
    }

    pub fn has_overlapped(&self) -> bool {
        self.has_overlapped
    }

    /// Those of each delay over this interval, if they have been taken.
    pub(super) fn samples(&self, interval: [f64; 2]) -> Option<&[[Sample; SAMPLES.len()]]> {
        self.sampled.as_ref().filter(|own| own.interval == interval).map(|own| &own.samples[..])
    }

    /// At an instant, where the inputs may jump.
    pub fn forget_samples(&mut self) {
        self.sampled = None;
    }

    /// The longest step that the delays allow from the present, at which their positions must be up to date.
    pub fn room(&mut self, present: &Present) -> f64 {
        let delays = &present.evaluator.compiled.delays;
        if delays.list.is_empty() || present.time_stands() {
            return f64::INFINITY;
        }
        let in_time = delays.list.iter().filter(|delay| !delay.is_transport());
        let lags = in_time.map(|delay| present.read(delay.key) - present.read(delay.position)).filter(|&lag| lag > 0.0);
        let lag = lags.chain(self.transit.map(|transit| TRANSIT_MARGIN * transit)).reduce(f64::min);
        let may_overlap = !present.run.method.is_fixed_step() && !delays.reads_slopes;
        self.lag = lag;
        let usual = lag.unwrap_or(f64::INFINITY).max(if may_overlap { self.longest } else { 0.0 });
        usual.min(self.retry.unwrap_or(f64::INFINITY))
    }

    /// Whether the step that the integrator has just taken assumed the right past. If not, the next is shorter.
    pub fn has_assumed_the_right_past(&mut self, present: &mut Present) -> bool {
        let (compiled, start, end) = (present.evaluator.compiled.clone(), present.time(), present.integrator.time());
        let delays = &compiled.delays.list;
        if delays.is_empty() || present.time_stands() {
            return true;
        }
        let lag = self.lag;
        if delays.iter().all(|delay| !delay.is_transport() && present.outlook().fixed_lags[delay.number])
            && Some(end - start) <= lag
        {
            present.evaluator.data.histories.iter_mut().for_each(History::keep_to_record);
            return self.judge(end - start, None);
        }
        let last = self.sampled.take().filter(|last| last.interval[1] == start);
        let samples = sample_up_to(present, end, last.map(|last| last.samples));
        let mut transit = f64::INFINITY;
        for (delay, [.., last]) in delays.iter().zip(&samples) {
            let share = present.evaluator.data.histories[delay.number].take_pace(last.key, last.position);
            transit = if delay.is_transport() { transit.min(share * (end - start)) } else { transit };
        }
        self.transit = Some(transit).filter(|&transit| transit > 0.0 && transit.is_finite());
        let error = error_up_to(present, end, &samples);
        let is_sound = |own: &Sample| own.assumed.is_none() && (own.key + own.input + own.position).is_finite();
        self.sampled = samples.iter().flatten().all(is_sound).then_some(Sampled { interval: [start, end], samples });
        self.judge(end - start, error)
    }

    /// The same for the part of such a step from the present to `end`, which may hold what the whole did not show.
    pub fn part_has_the_right_past(&mut self, present: &mut Present, end: f64) -> bool {
        if !self.has_overlapped || end <= present.time() {
            return true;
        }
        let samples = sample_up_to(present, end, None);
        let error = error_up_to(present, end, &samples).filter(|&error| error > 1.0);
        error.is_none() || self.judge(end - present.time(), error)
    }
}

/// From the present, at which the samples of the step `before` end.
fn sample_up_to(
    present: &mut Present,
    end: f64,
    before: Option<Vec<[Sample; SAMPLES.len()]>>,
) -> Vec<[Sample; SAMPLES.len()]> {
    let (start, known) = (present.time(), usize::from(before.is_some()));
    let mut samples = before.unwrap_or_else(|| vec![Default::default(); present.evaluator.compiled.delays.list.len()]);
    samples.iter_mut().for_each(|own| own[0] = own[SAMPLES.len() - 1]);
    for (at, part) in SAMPLES.into_iter().enumerate().skip(known) {
        sample_delays(present, if part == 1.0 { end } else { start + part * (end - start) }, &mut samples, at);
    }
    samples
}

/// The largest error of any delay from the present to `end`.
fn error_up_to(present: &mut Present, end: f64, samples: &[[Sample; SAMPLES.len()]]) -> Option<f64> {
    let start = present.time();
    let compiled = present.evaluator.compiled.clone();
    let delays = compiled.delays.list.iter().zip(samples);
    let error = delays.filter_map(|(delay, own)| error_in_past(present, delay, own)).reduce(f64::max);
    // No shorter step would differ.
    error.map(|error| if end - start <= 16.0 * ROUNDING * end.abs() { 0.0 } else { error })
}

fn sample_delays(present: &mut Present, time: f64, samples: &mut [[Sample; SAMPLES.len()]], at: usize) {
    present.look_at(time);
    // An input that has no value makes the step wrong if it is needed, and the positions are right whatever fails.
    let sample = |evaluator: &mut Evaluator| {
        let has_settled = evaluator.find_presents();
        let solved = evaluator.evaluate(demand::HISTORIES);
        for (delay, samples) in evaluator.compiled.delays.list.iter().zip(&mut *samples) {
            let [key, input, position] =
                [delay.key, delay.input, delay.position].map(|variable| evaluator.read(variable).unwrap_or(f64::NAN));
            let assumed = evaluator.assumed_past(delay).map(|past| if has_settled { past } else { f64::NAN });
            samples[at] = Sample { key, input, position, assumed };
        }
        solved
    };
    present.evaluator.on_any_branch(sample).ok();
}

/// In tolerances, or `None` if the step kept to the record.
fn error_in_past(present: &mut Present, delay: &Delay, samples: &[Sample; SAMPLES.len()]) -> Option<f64> {
    let history = &present.evaluator.data.histories[delay.number];
    let assumed = || samples.iter().filter_map(|sample| Some((sample.position, sample.assumed?)));
    assumed().next()?;
    // A jump has to come out first, and that event is the end of the step.
    if history.has_jump_after(samples[0].position) {
        return Some(TARGET);
    }
    let (keys, inputs) = (samples.map(|sample| sample.key), samples.map(|sample| sample.input));
    let gap = |(position, assumed): (f64, f64)| match (history.between(keys, inputs, position) - assumed).abs() {
        gap if gap.is_nan() || present.evaluator.compiled.delays.reads_slopes => f64::INFINITY,
        gap => gap,
    };
    let (gap, allowed) = (assumed().map(gap).fold(0.0, f64::max), allowed_error(present, delay.number, &inputs));
    let allowed = if gap > allowed { allowed.max(uncertainty_of_input(present, delay.number)) } else { allowed };
    Some(if gap == 0.0 { 0.0 } else { gap / allowed })
}
