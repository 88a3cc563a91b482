//! Keeps the histories of `delay` and `transport`, on accepted steps only.

use cdl_check::model::{ALWAYS, Delay, TIME, VariableId};

use super::Overlap;
use crate::Error;
use crate::compile::demand;
use crate::evaluator::{Evaluator, SAMPLES};
use crate::simulation::Present;

/// How often a step is halved to fit its history.
const MOST_HALVINGS: u32 = 12;
/// After so many halvings, an input may be no more than the errors of what it follows from.
const SUSPECT_HALVINGS: u32 = 4;
/// With no `nominal`, errors count as absolute below this part of the largest value so far.
const PART_OF_PEAK: f64 = 0.01;
/// The part of the allowed error that a piece may have.
const PIECE_ERROR: f64 = 0.1;
/// What flows in while the distance grows by this part of the lag's tolerance is gone too soon to have a shape.
const SLIVER: f64 = 1e-3;
/// A change of more than this many allowed errors is a jump.
const LEAST_JUMP: f64 = 10.0;
/// The pieces that are kept beyond need, for a lag that is fixed and for one that may grow.
const SPARE: usize = 64;
const SPARE_IF_VARYING: usize = 65_536;

/// The keys and the values at the samples of one piece.
type Samples = ([f64; 5], [f64; 5]);

/// A step on its way into the histories.
struct Pieces {
    /// For each piece, of each delay.
    samples: Vec<Samples>,
    /// How far each input may be off, once that has been asked.
    uncertainties: Vec<Option<f64>>,
}

/// For each history, whether its lag follows from the inputs alone.
pub(crate) fn fixed_lags(evaluator: &Evaluator) -> Vec<bool> {
    let (model, compiled) = (evaluator.model(), &evaluator.compiled);
    let delays: rustc_hash::FxHashMap<VariableId, usize> =
        model.delays.iter().map(|delay| delay.position).zip(0..).collect();
    let mut fixed = vec![false; delays.len()];
    let implied = model.equations.iter().take(if fixed.is_empty() { 0 } else { usize::MAX });
    for &term in implied.filter(|&&term| model.shape(term).origin == cdl_check::model::Origin::Delay) {
        if let Some(&number) = delays.get(&model.target(term)) {
            let varies = |&read: &VariableId| compiled.sources[compiled.plan.system.resolve(read).0 as usize] != 0;
            let formula = &model.shape(term).formula;
            let cdl_check::algebra::Node::Binary(_, _, lag) = formula.node(formula.result()) else { continue };
            fixed[number] = !formula.arguments_under(&[lag]).iter().any(|&at| varies(&model.row(term)[at as usize]));
        }
    }
    fixed
}

/// Notes the jumps of the instant that is being left, which `was_due` or else only ended a step.
pub(crate) fn note_instant(present: &mut Present, was_due: bool) -> Result<(), Error> {
    if present.model().delays.is_empty() {
        return Ok(());
    }
    present.solve(demand::HISTORIES)?;
    for (number, delay) in active(present) {
        let (key, value) = (present.read(delay.key), present.read(present.model().target(delay.source)));
        let mut allowed = allowed_error(present, number, &[value]);
        if present.evaluator.data.histories[number].is_jump(value, LEAST_JUMP * allowed) {
            allowed = allowed.max(uncertainty_of_input(present, number));
        }
        present.evaluator.data.histories[number].note(key, value, LEAST_JUMP * allowed);
        if present.evaluator.has_jumped() || was_due {
            present.evaluator.data.histories[number].bend(key);
        }
    }
    Ok(())
}

/// Records the step from `start` to the present time, and says whether an input has jumped in it.
pub(crate) fn record_step(present: &mut Present, start: f64, overlap: &Overlap) -> Result<bool, Error> {
    if present.model().delays.is_empty() || present.time() <= start || present.time_stands() {
        return Ok(false);
    }
    let delays = active(present);
    // All is sampled before any is recorded, so that a step longer than a lag keeps the past that it was judged by.
    let (mut pieces, mut jumped) = (Pieces { samples: Vec::new(), uncertainties: vec![None; delays.len()] }, false);
    let interval = [start, present.time()];
    match overlap.samples(interval) {
        Some(samples) => {
            present.solve(demand::HISTORIES)?;
            let samples = samples.iter().map(|own| (own.map(|sample| sample.key), own.map(|sample| sample.input)));
            fit_interval(present, &delays, (interval, samples.collect()), 0, &mut pieces)?;
        }
        None => sample_interval(present, &delays, interval, 0, &mut pieces)?,
    }
    for (&(keys, values), (at, &(number, _))) in pieces.samples.iter().zip(delays.iter().enumerate().cycle()) {
        let mut allowed = allowed_error(present, number, &values);
        let history = &present.evaluator.data.histories[number];
        if history.stands_still(keys) {
            continue;
        }
        if history.is_jump(values[0], LEAST_JUMP * allowed) {
            pieces.uncertainties[at] = pieces.uncertainties[at].or_else(|| Some(uncertainty_of_input(present, number)));
        }
        allowed = allowed.max(pieces.uncertainties[at].unwrap_or(0.0));
        jumped |= present.evaluator.data.histories[number].record(keys, values, LEAST_JUMP * allowed);
    }
    present.solve(demand::HISTORIES | demand::EVENTS)?;
    for (&(number, delay), (_, values)) in delays.iter().zip(&pieces.samples[pieces.samples.len() - delays.len()..]) {
        let (lag, model) = (present.read(delay.key) - present.read(delay.position), present.model());
        let is_fixed = present.outlook().fixed_lags[number] && model.case(delay.source) == ALWAYS;
        if overlap.has_overlapped() {
            let correction = present.read(model.target(delay.source)) - values[4];
            present.evaluator.data.histories[number].correct_end(correction);
        }
        present.evaluator.data.histories[number].forget(lag, if is_fixed { SPARE } else { SPARE_IF_VARYING });
    }
    Ok(jumped)
}

/// Adds the samples of each delay for each piece of an interval.
fn sample_interval(
    present: &mut Present,
    delays: &[(usize, Delay)],
    [from, to]: [f64; 2],
    halvings: u32,
    pieces: &mut Pieces,
) -> Result<(), Error> {
    let mut samples = vec![([0.0; 5], [0.0; 5]); delays.len()];
    for (at, part) in SAMPLES.into_iter().enumerate() {
        present.look_at(if part == 1.0 { to } else { from + part * (to - from) });
        present
            .evaluator
            .on_any_branch(|evaluator| evaluator.evaluate(demand::HISTORIES))
            .map_err(|fault| present.error(&fault))?;
        for ((keys, values), (_, delay)) in samples.iter_mut().zip(delays) {
            (keys[at], values[at]) = (present.read(delay.key), present.read(present.model().target(delay.source)));
        }
    }
    fit_interval(present, delays, ([from, to], samples), halvings, pieces)
}

/// Keeps the samples of an interval, at whose end the evaluator stands, or else those of its halves.
fn fit_interval(
    present: &mut Present,
    delays: &[(usize, Delay)],
    ([from, to], samples): ([f64; 2], Vec<Samples>),
    halvings: u32,
    pieces: &mut Pieces,
) -> Result<(), Error> {
    let mut fits = true;
    for ((&(keys, values), &(number, delay)), uncertainty) in samples.iter().zip(delays).zip(&mut pieces.uncertainties)
    {
        let error = present.evaluator.data.histories[number].error(keys, values) / PIECE_ERROR;
        let lag = present.read(delay.key) - present.read(delay.position);
        let is_sliver = delay.key != TIME && keys[4] - keys[0] <= SLIVER * present.run.tolerance * lag;
        if !is_sliver && error > allowed_error(present, number, &values) {
            if halvings >= SUSPECT_HALVINGS && uncertainty.is_none() {
                *uncertainty = Some(uncertainty_of_input(present, number));
            }
            fits &= uncertainty.is_some_and(|uncertainty| error <= uncertainty);
        }
    }
    if halvings < MOST_HALVINGS && !fits {
        let middle = 0.5 * (from + to);
        sample_interval(present, delays, [from, middle], halvings + 1, pieces)?;
        return sample_interval(present, delays, [middle, to], halvings + 1, pieces);
    }
    pieces.samples.extend(samples);
    Ok(())
}

/// For an input that has these values, unless it is known to be uncertain by more.
pub(super) fn allowed_error(present: &Present, number: usize, values: &[f64]) -> f64 {
    let (model, history) = (present.model(), &present.evaluator.data.histories[number]);
    let input = present.plan().system.resolve(model.target(model.delays[number].source)).0;
    let nominal = Some(present.evaluator.start.written_nominal(input)).filter(|&nominal| nominal > 0.0);
    let size = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
    present.run.tolerance * (size + nominal.unwrap_or(PART_OF_PEAK * history.peak()))
}

/// Through the errors of the states and through rounding, where the evaluator stands. It is slow.
pub(super) fn uncertainty_of_input(present: &mut Present, number: usize) -> f64 {
    let input = present.model().target(present.model().delays[number].source);
    present.uncertainty(input, &mut present.errors_of_states())
}

/// Those of the cases that hold, with their numbers.
fn active(present: &Present) -> Vec<(usize, Delay)> {
    let model = present.model();
    model
        .delays
        .iter()
        .copied()
        .enumerate()
        .filter(|(_, delay)| present.plan().system.holds(model, delay.source))
        .collect()
}
