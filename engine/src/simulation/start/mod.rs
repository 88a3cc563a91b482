//! The start of a run: inputs, first values, the mode that they lead to, and the first solution.

mod blends;
mod first_values;
mod idle_inits;
mod meters;
mod opaque_loops;
mod preferred_states;
mod steady;

use std::collections::BTreeMap;
use std::sync::Arc;

use cdl_check::model::{ClauseKind, Role, Scalar, TIME, VariableId};
use cdl_check::plan::{Initial, Start, likely_mode};
use cdl_syntax::Diagnostic;

use super::events::{restless, wanted_mode};
use super::plans::{ModePlans, Plans};
use super::present::Solution;
use super::{Error, Options, Present, Run, Simulation, data, delays};
use crate::blame;
use crate::compile::{Compiled, demand};
use crate::evaluator::{Data, Evaluator, Fault, Moment};
use first_values::reads_solved_values;
pub(super) use first_values::{check_inputs, pinned_behind};

/// How many modes are tried before they are taken to go round in a circle.
const MOST_MODES: usize = 100;

/// What the search for the first solution goes by.
pub(super) struct Origin<'o> {
    pub plans: &'o Arc<Plans>,
    pub options: &'o Options,
    pub run: Run,
    /// The inputs and the discrete values, and for all else what a clause would read.
    pub known: Vec<f64>,
    /// A simulation whose values take the place of `init`s and guesses.
    pub carried: Option<&'o Simulation>,
}

/// The first solution, or how far the search for it came.
struct Attempt {
    pub mode: Vec<u32>,
    pub mode_plans: Arc<ModePlans>,
    pub evaluator: Evaluator,
    pub fault: Option<Fault>,
    /// The initial problem, and its plan if it has one of its own.
    pub initial: Option<(Initial, Option<Arc<Compiled>>)>,
    /// Says which initial equation does not hold, if one does not.
    pub contradiction: Option<Diagnostic>,
}

type InitialSolution = (Arc<Compiled>, Evaluator, Option<Fault>);

pub(super) fn start(plans: Arc<Plans>, options: &Options, carried: Option<&Simulation>) -> Result<Simulation, Error> {
    let model = &*plans.model;
    let mut known = model.constant_values();
    let given: BTreeMap<VariableId, f64> = options.inputs.iter().copied().collect();
    model.evaluate_inputs(&mut known, |input| given.get(&input).copied()).map_err(Error::Model)?;
    check_inputs(model, &known)?;
    let mut origin = Origin { plans: &plans, options, run: Run::new(model, options, &known)?, known, carried };
    origin.take_first_values();
    if carried.is_none() && reads_solved_values(model) {
        // What such clauses read follows from the inputs alone, and so is right whatever else fails.
        let attempt = origin.search()?;
        origin.known.iter_mut().zip(0..).for_each(|(value, id)| *value = attempt.evaluator.read(id).unwrap_or(*value));
        origin.run = Run::new(model, options, &origin.known)?;
        origin.take_first_values();
    }
    if carried.is_none_or(|carried| carried.model().input_series.len() < model.input_series.len()) {
        data::require_rows_in_run(model, &origin.run)?;
    }
    let started = match origin.run.steady {
        true => steady::solve(&origin).map(steady::with_warning_of_sampled_values),
        false => origin.search().and_then(|attempt| origin.begin(attempt, false)),
    };
    started.map_err(|error| match error {
        Error::Model(failure) => {
            blame::bounds_first(model, |variable| origin.known[variable as usize], *failure).into()
        }
        other => other,
    })
}

impl Origin<'_> {
    /// Makes a simulation of the first solution, and takes it through the first instant.
    fn begin(&self, attempt: Attempt, time_stands: bool) -> Result<Simulation, Error> {
        // The first instant may yet determine what is open, and fails if it does not.
        let may_pass = |fault: &Fault| {
            fault.is_singular() && attempt.initial.is_some() && attempt.evaluator.is_open_only_to_conditions()
        };
        if let Some(fault) = attempt.fault.as_ref().filter(|fault| !may_pass(fault)) {
            return Err(self.error(&attempt.evaluator, fault));
        }
        if let Some(contradiction) = attempt.contradiction {
            return Err(contradiction.into());
        }
        let mut warnings = self.check_inits(&attempt)?;
        self.point_out_idle_inits(&attempt, &mut warnings);
        warnings.extend(preferred_states::warning(&self.plans.model, &attempt.evaluator.compiled.plan));
        if !self.run.steady && !self.run.method.is_fixed_step() {
            warnings.extend(opaque_loops::warnings(&self.plans.model, &attempt.evaluator.compiled.driving_loops));
        }
        let Attempt { mode, mode_plans, evaluator, .. } = attempt;
        let mut simulation = self.simulation_of(Solution { cases: mode, mode_plans, evaluator }, time_stands);
        let Simulation { present, stepper, events, bounds, rows, .. } = &mut simulation;
        warnings.into_iter().for_each(|warning| present.journal.warn(warning));
        if let Some(carried) = self.carried.filter(|_| !self.run.steady && !time_stands) {
            present.take_over_work(&carried.present);
            stepper.take_over(&carried.stepper);
            events.take_over(&carried.events, !carried.run().steady);
            rows.go_on_after(carried.rows.last());
        }
        events.first_instant(present)?;
        bounds.check_all(present);
        data::warn_of_held_ends(present, None);
        Ok(simulation)
    }

    /// A simulation that stands at a solution, with nothing ticked or fired.
    pub fn simulation_of(&self, solution: Solution, time_stands: bool) -> Simulation {
        let mut present = Present::new(self.plans.clone(), solution, &self.known, self.run, self.options);
        if time_stands {
            present.stop_the_clock();
        }
        Simulation::at(present, self.options)
    }

    /// Solves in the likeliest mode, and then in the one that each solution calls for.
    fn search(&self) -> Result<Attempt, Error> {
        let model = &*self.plans.model;
        let likeliest =
            self.carried.map_or_else(|| likely_mode(model, &self.known), |carried| carried.present.cases().to_vec());
        let last_cases = model.switches.iter().map(|switch| switch.conditions.len() as u32).collect();
        let mut attempt = self.attempt(likeliest).or_else(|error| match model.switches.is_empty() {
            true => Err(error),
            false => self.attempt(last_cases).or_else(|_| self.attempt(vec![0; model.switches.len()])).or(Err(error)),
        })?;
        for _ in 0..MOST_MODES {
            let wanted = wanted_mode(&attempt.evaluator, &attempt.mode);
            if wanted == attempt.mode || matches!(attempt.fault, Some(Fault::Interrupted)) {
                return Ok(attempt);
            }
            attempt = self.attempt(wanted)?;
        }
        let wanted = wanted_mode(&attempt.evaluator, &attempt.mode);
        Err(self.timed(restless(model, &attempt.mode, &wanted)).into())
    }

    fn error(&self, evaluator: &Evaluator, fault: &Fault) -> Error {
        if let Fault::Interrupted = fault {
            return Error::Interrupted;
        }
        let error = self.timed(evaluator.explain(fault, true));
        self.plans.last_failure.note(evaluator, fault, &error);
        error.into()
    }

    fn timed(&self, diagnostic: Diagnostic) -> Diagnostic {
        self.run.at_time(self.known[TIME as usize], diagnostic)
    }

    /// Gives everything that is not an input its `init` or guess.
    pub fn take_first_values(&mut self) {
        let model = &*self.plans.model;
        self.known[TIME as usize] = self.carried.map_or(self.run.from, Simulation::time);
        let read = self.known.clone();
        for kind in [ClauseKind::Guess, ClauseKind::Init] {
            for clause in model.clauses.iter().rev().filter(|clause| clause.kind == kind) {
                let variable = model.target(clause.term);
                let is_state = model.variable(variable).derivative.is_some();
                // Whatever a clause may read keeps the value that it was solved to have.
                let keeps = matches!(model.variable(variable).role, Role::Unknown | Role::Signal)
                    && !is_state
                    && read[variable as usize] != 0.0;
                if model.variable(variable).role != Role::Input && !keeps {
                    self.known[variable as usize] = model.evaluate(clause.term, |other| read[other as usize]);
                }
            }
        }
        let Some(carried) = self.carried else { return };
        for (variable, id) in model.variables.iter().zip(0..).filter(|(variable, _)| variable.slot.is_some()) {
            let value = carried.present.read(id);
            if variable.role != Role::Input && value.is_finite() {
                self.known[id as usize] = value;
            }
        }
    }

    fn attempt(&self, mode: Vec<u32>) -> Result<Attempt, Error> {
        let attempt = self.attempt_with(self.plans.mode(&mode, self.run.steady, &self.known)?, mode, None)?;
        let attempt = self.attempt_in_variant(&attempt).unwrap_or(attempt);
        let (model, structure) = (&*self.plans.model, &attempt.mode_plans.structure);
        if attempt.fault.is_none() || self.carried.is_some() || !structure.states_may_change() {
            return Ok(attempt);
        }
        // The states were chosen at the guesses, blind to the coefficients that other equations give.
        let mut start = Start::new(model, &structure.system, &self.known);
        for ((value, &guessed), variable) in start.values.iter_mut().zip(&start.guessed).zip(0..) {
            *value = attempt.evaluator.read(variable).filter(|found| found.is_finite() && !guessed).unwrap_or(*value);
        }
        let states = structure.choose_states(model, &start.values, &start.nominal, structure.states());
        let second = (states != structure.states())
            .then(|| self.attempt_with(attempt.mode_plans.clone(), attempt.mode.clone(), Some(states)));
        Ok(second.and_then(Result::ok).filter(|second| second.fault.is_none()).unwrap_or(attempt))
    }

    /// Tries again after a failure that may come of a coefficient which the discrete values make zero.
    fn attempt_in_variant(&self, failed: &Attempt) -> Option<Attempt> {
        failed.fault.as_ref()?.block()?;
        let known = &failed.evaluator.values(&self.known)[..self.known.len()];
        let variant = failed.mode_plans.variant(&self.plans.model, &failed.mode, known)?;
        self.attempt_with(variant, failed.mode.clone(), None).ok().filter(|attempt| attempt.fault.is_none())
    }

    /// With no `states` given, they are those that suit the guesses.
    fn attempt_with(
        &self,
        mode_plans: Arc<ModePlans>,
        mode: Vec<u32>,
        states: Option<Vec<VariableId>>,
    ) -> Result<Attempt, Error> {
        let (plans, model) = (self.plans, &*self.plans.model);
        let structure = &mode_plans.structure;
        let mut start = Start::new(model, &structure.system, &self.known);
        let mut states = states.unwrap_or_else(|| structure.states().to_vec());
        let mut data = Data::new(plans.model.clone(), delays::first_histories(model, &self.known));
        let (mut initial, mut contradiction) = (None, None);
        if let Some(carried) = self.carried {
            let named = model.variables.iter().enumerate().filter(|(_, variable)| variable.slot.is_some());
            named.for_each(|(at, _)| (start.values[at], start.guessed[at]) = (self.known[at], true));
            states = structure.choose_states(model, &start.values, &start.nominal, &states);
            data.histories = carried.present.evaluator.data.histories.clone();
        } else if !self.run.steady {
            let mut problem = Initial::new(model, structure, &states, &self.known);
            let mut solved = self.solve_initial(&problem, &states, &data, &mut start)?;
            if let Some((_, evaluator, Some(_))) = &solved {
                let other = Initial::on_branch(model, structure, &states, &self.known, &discrete_values(evaluator));
                let mut other_start = start.clone();
                if other.pinned != problem.pinned
                    && let Ok(second @ Some((_, _, None))) =
                        self.solve_initial(&other, &states, &data, &mut other_start)
                {
                    (problem, solved, start) = (other, second, other_start);
                }
            }
            let mut own = None;
            if let Some((compiled, mut evaluator, fault)) = solved {
                if fault.is_some() {
                    return Ok(Attempt { mode, mode_plans, evaluator, fault, initial: None, contradiction });
                }
                contradiction = first_values::contradiction(&problem, &mut evaluator);
                (start.values, data, own) = (evaluator.values(&start.values), evaluator.data, Some(compiled));
                start.guessed.fill(true);
                states = structure.choose_states(model, &start.values, &start.nominal, &states);
            }
            initial = Some((problem, own));
        }
        let (evaluator, fault) = self.solve(plans.compiled(&mode_plans, &states)?, data, start);
        Ok(Attempt { mode, mode_plans, evaluator, fault, initial, contradiction })
    }

    /// Solves an initial problem that has a plan of its own. It must leave none of the `states` of the run open.
    fn solve_initial(
        &self,
        problem: &Initial,
        states: &[VariableId],
        data: &Data,
        start: &mut Start,
    ) -> Result<Option<InitialSolution>, Error> {
        for &(variable, value) in problem.guesses.iter().filter(|own| problem.pinned.binary_search(&own.0).is_err()) {
            (start.values[variable as usize], start.guessed[variable as usize]) = (value, true);
        }
        self.check_first_values(problem, start)?;
        if problem.is_plain {
            return Ok(None);
        }
        let compiled = self.plans.compile(|| problem.plan(&self.plans.model))?;
        let (evaluator, fault) = self.solve(compiled.clone(), data.clone(), start.clone());
        let fault = fault.or_else(|| states.iter().find_map(|&state| evaluator.left_open(state)).cloned());
        Ok(Some((compiled, evaluator, fault)))
    }

    fn solve(&self, compiled: Arc<Compiled>, data: Data, start: Start) -> (Evaluator, Option<Fault>) {
        let guesses = if compiled.zero_crossings.is_empty() { Vec::new() } else { start.values.clone() };
        let mut evaluator = Evaluator::new(compiled, data, start, self.run.tolerance, self.options.interrupt.clone());
        evaluator.widest_search = steady::widest_search(self);

        if !guesses.is_empty() {
            evaluator.guess_conditions(&guesses);
        }
        evaluator.take_assumed_values();
        if self.carried.is_none() {
            blends::approach(&mut evaluator);
        }
        let mut result = evaluator.settle(Moment::Instant);
        if result.is_ok() && self.carried.is_none() && evaluator.take_near_as_equal() {
            result = evaluator.settle(Moment::Instant);
        }
        if self.carried.is_none() && !self.run.steady {
            result = delays::fill_past(&mut evaluator, result);
        }
        // Where they call for other discrete values, the first instant goes on from here.
        evaluator.take_assumed_values();
        let rest = evaluator.evaluate(demand::ALL);
        let fault = result.and(rest).and_then(|()| evaluator.check_undefined(demand::ALL)).err();
        (evaluator, fault)
    }
}

/// The conditions, and the other variables that are no real numbers, as an evaluator has them.
fn discrete_values(evaluator: &Evaluator) -> Vec<(VariableId, f64)> {
    let variables = evaluator.model().variables.iter().zip(0..);
    let discrete = variables.filter(|(own, _)| own.ty != Scalar::Real || matches!(own.role, Role::Condition(_)));
    discrete.filter_map(|(_, id)| Some((id, evaluator.read(id).filter(|value| value.is_finite())?))).collect()
}
