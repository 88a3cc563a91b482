//! Evaluation within a step that is longer than a delay, where the past that is asked for has not been recorded yet.
//!
//! It is then interpolated between the record and the present value of the input. The output thus follows the input at
//! once, and an implicit method stays implicit (compare Guglielmi and Hairer, *Implementing Radau IIA Methods for Stiff
//! Delay Differential Equations*, 2001).

use std::sync::Arc;

use cdl_check::model::VariableId;
use smallvec::SmallVec;

use super::history::Present;
use super::{Evaluator, Fault};
use crate::compile::{Delay, Factor, Mask, Variability, demand, source};
use crate::linear::Pattern;

/// An input may follow the output of another delay, or its own. They are then swept until they change by less than this
/// part of the tolerance, or else the step is too long.
const SETTLED: f64 = 1e-3;
const MOST_SWEEPS: usize = 64;
/// A ratio is steady if it changes by less than this part of its distance from 1.
const STEADY: f64 = 0.1;

/// The values of one input in the sweeps so far.
#[derive(Clone, Copy, Default)]
struct Series {
    last: Option<f64>,
    difference: Option<f64>,
    ratio: Option<f64>,
}

impl Evaluator {
    /// Whether a delay's position, which must be up to date, lies beyond its record.
    fn is_ahead(&self, delay: &Delay) -> bool {
        self.data.histories[delay.number].is_ahead(self.value(delay.position))
    }

    /// The pattern of [`Evaluator::step_jacobian`].
    pub fn step_pattern(&self) -> &Arc<Pattern> {
        self.compiled.coupling(self.model()).map_or_else(|| &self.compiled.jacobian().pattern, |own| &own.pattern)
    }

    pub fn step_jacobian_is_constant(&self) -> bool {
        self.compiled.coupling(self.model()).is_none()
            && self.compiled.jacobian().most_variable() < Variability::Varying
    }

    /// The Jacobian for an implicit step, at the values of the last evaluation of the rates.
    pub fn step_jacobian(&mut self, values: &mut [f64]) {
        let compiled = self.compiled.clone();
        let Some(coupling) = compiled.coupling(self.model()) else { return self.jacobian(values) };
        // The slopes of an input that has no value count as zero.
        self.evaluate(demand::HISTORIES).ok();
        let parts = self.other_jacobian(&coupling.parts);
        let factors = Vec::from_iter(coupling.delays.iter().map(|delay| {
            let (history, position) = (&self.data.histories[delay.number], self.value(delay.position));
            let (weight, slope) = (history.weight_of_present(), history.at(position, history.segment(position)).1);
            // The key of a `transport` moves with its position, and takes the present along.
            let by_position = if delay.is_transport() { (1.0 - weight) * slope } else { slope };
            [weight, if by_position.is_finite() { by_position } else { 0.0 }]
        }));
        values.fill(0.0);
        coupling.diagonal.iter().for_each(|&entry| values[entry as usize] = -1.0);
        for (&(entry, factor), part) in coupling.targets.iter().zip(parts) {
            values[entry as usize] += match factor {
                Factor::One => part,
                Factor::ByInput(at, sign) => sign * factors[at as usize][0] * part,
                Factor::ByPosition(at, sign) => sign * factors[at as usize][1] * part,
            };
        }
    }

    /// What a delay takes for its past if that is not recorded, after [`Evaluator::find_presents`].
    pub fn assumed_past(&self, delay: &Delay) -> Option<f64> {
        let (history, position) = (&self.data.histories[delay.number], self.value(delay.position));
        history.is_ahead(position).then(|| history.at(position, history.segment(position)).0)
    }

    /// As `run_regions`, with the outputs of delays in step with their inputs.
    pub(super) fn run_with_delays(&mut self, demands: Mask, check: bool) -> Result<(), Fault> {
        let work = self.counts.equations;
        let result = self.run_regions(demands, check);
        let is_read_ahead = |delay: &Delay| delay.demands & demands != 0 && self.is_ahead(delay);
        if self.counts.equations == work || !self.compiled.delays.list.iter().any(is_read_ahead) {
            return result;
        }
        self.find_presents();
        self.run_regions(demands, check)
    }

    /// Brings the inputs of all delays up to date, and tells them to the histories that are asked for more than they
    /// have. Says whether they settle.
    pub fn find_presents(&mut self) -> bool {
        let compiled = self.compiled.clone();
        let mut series = SmallVec::<[Series; 8]>::from_elem(Series::default(), compiled.delays.list.len());
        for sweep in 0..=MOST_SWEEPS {
            self.run_regions(demand::HISTORIES, false).ok();
            // What only just fails to settle may lie in a step that has been accepted, and is near enough.
            let (settled, mut has_moved) = (if sweep < MOST_SWEEPS { SETTLED } else { 1.0 } * self.tolerance, false);
            for (delay, series) in compiled.delays.list.iter().zip(&mut series) {
                let (key, input) = (self.value(delay.key), self.value(delay.input));
                if self.is_ahead(delay) && !self.data.histories[delay.number].has_present(key, input, settled) {
                    let next = if sweep < MOST_SWEEPS { series.limit(input) } else { f64::NAN };
                    (self.data.histories[delay.number].present, has_moved) = (Present::new(key, next), true);
                }
            }
            if !has_moved {
                return sweep < MOST_SWEEPS;
            }
            self.make_stale(source::PAST);
        }
        false
    }

    fn value(&self, variable: VariableId) -> f64 {
        self.read(variable).unwrap_or(f64::NAN)
    }
}

impl Series {
    /// Takes the next term. Where the differences shrink by a steady ratio it gives their sum (Aitken's method), and
    /// otherwise that term.
    fn limit(&mut self, term: f64) -> f64 {
        let difference = self.last.replace(term).map(|last| term - last);
        let ratio = difference.zip(self.difference).map(|(own, earlier)| own / earlier);
        let steady = ratio.zip(self.ratio).filter(|(own, earlier)| (own - earlier).abs() < STEADY * (1.0 - own.abs()));
        (self.difference, self.ratio) = (difference, ratio);
        let Some(((ratio, _), difference)) = steady.zip(difference) else { return term };
        let limit = term + difference * ratio / (1.0 - ratio);
        *self = Series { last: Some(limit), ..Series::default() };
        limit
    }
}
