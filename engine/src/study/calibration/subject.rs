//! One model with its settings, which is run again and again for other values of the parameters.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use cdl_check::algebra::Number;
use cdl_check::model::{Clause, ClauseKind, Condition, Model, Role, Step, TIME, VariableId};
use cdl_check::{Checked, Settings};
use cdl_syntax::{Code, Diagnostic};

use super::parameters::{Kind, Parameter};
use super::{Calibration, Warnings};
use crate::simulation::CompiledModel;
use crate::study::Refusal;
use crate::{Error, Options, Simulation};

/// Differences keep about two thirds of the digits, so the runs need more than usual.
const TOLERANCE: f64 = 1e-8;
/// The relative error of a model that is only formulas.
const ROUNDING: f64 = 1e-14;
/// A run is given up after this many times the steps of the first, and these more.
const MOST_STEPS: [u64; 2] = [100, 1_000_000];

pub(super) struct Subject<'s> {
    calibration: &'s Calibration<'s>,
    settings: Settings,
    pub options: Options,
    /// Those that it takes, each with its place among all.
    parameters: Vec<(usize, Parameter)>,
    /// The inputs that each case gives a value.
    case_inputs: Vec<String>,
    /// For the constants as they are at the start.
    prepared: Arc<Prepared>,
    first_run: OnceLock<FirstRun>,
}

pub(super) struct Prepared {
    compiled: CompiledModel,
    /// The input that takes each value, with the place of that among all the parameters.
    targets: Vec<(VariableId, usize)>,
    case_inputs: Vec<VariableId>,
    /// The bounds of inputs that depend on the parameters in other ways than their ranges say.
    guards: Vec<Clause>,
}

struct FirstRun {
    steps: u64,
    noise: f64,
    warnings: Vec<Diagnostic>,
}

/// What sets one run apart from the others for the same values.
#[derive(Clone, Copy, Default)]
pub(super) struct Case<'c> {
    pub inputs: &'c [f64],
    /// The time of a steady state.
    pub time: Option<f64>,
}

impl Calibration<'_> {
    /// The model for some settings.
    pub(super) fn checked(&self, settings: &Settings, warnings: &mut Warnings) -> Result<Arc<Model>, Refusal> {
        let checked = cdl_check::check(self.project, settings, self.files);
        // A run knows best which `init`s are missing, and the start may yet be moved within bounds.
        let is_shown =
            |own: &&Diagnostic| !own.is_error() && !matches!(own.code, Code::MissingInit | Code::OutOfBounds);
        warnings.extend(checked.diagnostics().iter().filter(is_shown).cloned());
        match checked.model() {
            Some(model) => Ok(model.clone()),
            None if checked.has_errors() => Err(Refusal::Model(errors(&checked).collect(), None)),
            None => Err(Refusal::NoSystem),
        }
    }

    pub(super) fn is_steady(&self, model: &Model) -> bool {
        self.options.steady || model.simulate.steady
    }
}

impl<'s> Subject<'s> {
    /// It settles the starts of its `parameters`, which are those of no record and those of the one with this number.
    /// `arrange` may change the options once the model is known.
    pub fn new(
        calibration: &'s Calibration<'s>,
        (mut settings, case_inputs): (Settings, Vec<String>),
        (parameters, record): (&mut [Parameter], usize),
        arrange: impl FnOnce(&Model, &mut Options) -> Result<(), Refusal>,
        warnings: &mut Warnings,
    ) -> Result<Subject<'s>, Refusal> {
        let is_own = |own: &Parameter| own.record.as_ref().is_none_or(|(number, _)| *number == record);
        for parameter in parameters.iter_mut().filter(|own| own.kind != Kind::FirstValue) {
            warnings.sentences.extend(parameter.settle()?);
            settings.replace_value(&parameter.name, parameter.range.start.to_string());
        }
        let (model, mut options) = (calibration.checked(&settings, warnings)?, calibration.options.clone());
        (calibration.place)(&model, &settings, &mut options).map_err(Refusal::Request)?;
        let written = model.simulate.tolerance.map(|term| {
            let known = model.known_values();
            model.evaluate(term, |read| known[read as usize])
        });
        options.tolerance = options.tolerance.or(Some(written.map_or(TOLERANCE, |own| own.min(TOLERANCE))));
        options.report.clone_from(&settings.report);
        arrange(&model, &mut options)?;

        let mut start = None;
        for parameter in parameters.iter_mut().filter(|own| own.kind == Kind::FirstValue && is_own(own)) {
            if calibration.is_steady(&model) || !case_inputs.is_empty() {
                return Err(Refusal::Request(format!(
                    "cannot vary `{}`: a steady state has no first values",
                    parameter.name
                )));
            }
            let started = start.get_or_insert_with(|| Simulation::new(model.clone(), &options));
            let value = started.as_mut().map_err(|error| error.clone()).and_then(|own| own.value(&parameter.name));
            parameter.range.start = value.map_err(refusal_of_start)?;
            warnings.sentences.extend(parameter.settle()?);
        }
        let parameters: Vec<_> = parameters.iter().cloned().enumerate().filter(|(_, own)| is_own(own)).collect();
        let prepared = Prepared::new(model, &parameters, &case_inputs, &options).map_err(|error| match error {
            Error::Model(error) => Refusal::Model(vec![*error], None),
            _ => Refusal::Interrupted(None),
        })?;
        let (prepared, first_run) = (Arc::new(prepared), OnceLock::new());
        Ok(Subject { calibration, settings, options, parameters, case_inputs, prepared, first_run })
    }

    pub fn model(&self) -> &Model {
        self.prepared.compiled.model()
    }

    /// The model for these values of all the parameters.
    pub fn prepared(&self, values: &[f64]) -> Result<Arc<Prepared>, Error> {
        let constants = || self.parameters.iter().filter(|(_, own)| own.kind == Kind::Constant);
        if constants().all(|(at, own)| values[*at] == own.range.start) {
            return Ok(self.prepared.clone());
        }
        let mut settings = self.settings.clone();
        constants().for_each(|(at, own)| settings.replace_value(&own.name, values[*at].to_string()));
        let checked = cdl_check::check(self.calibration.project, &settings, self.calibration.files);
        let model = checked.model().ok_or_else(|| errors(&checked).next().map_or(Error::Interrupted, Error::from))?;
        Prepared::new(model.clone(), &self.parameters, &self.case_inputs, &self.options).map(Arc::new)
    }

    /// Hands each row to `take`, and gives the simulation at its end.
    pub fn run(
        &self,
        (prepared, values): (&Prepared, &[f64]),
        mut options: Options,
        case: Case,
        take: &mut dyn FnMut(&[f64]),
    ) -> Result<Simulation, Error> {
        options.inputs.extend(prepared.targets.iter().map(|&(input, at)| (input, values[at])));
        options.inputs.extend(prepared.case_inputs.iter().copied().zip(case.inputs.iter().copied()));
        options.from = case.time.or(options.from);
        prepared.check_guards(&options)?;
        // A run in time has a flag of its own, by which it alone can be given up.
        let (common, model) = (options.interrupt.clone(), prepared.compiled.model());
        if common.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        } else if !self.calibration.is_steady(model) && changes_with_time(model) {
            options.interrupt = Arc::new(AtomicBool::new(false));
        }
        let (mut simulation, mut steps) = (prepared.compiled.start(&options)?, 0);
        let most = self.first_run.get().map_or(u64::MAX, |first| MOST_STEPS[0] * first.steps + MOST_STEPS[1]);
        let mut after_step = |_: &mut Simulation| {
            steps += 1;
            if steps > most || common.load(Ordering::Relaxed) {
                options.interrupt.store(true, Ordering::Relaxed);
            }
        };
        let end = simulation.run().to;
        loop {
            match simulation.next_row_until(end, &mut after_step) {
                Ok(Some(row)) => take(row),
                Ok(None) => break,
                Err(Error::Interrupted) if !common.load(Ordering::Relaxed) => {
                    let message = format!(
                        "the run was given up at time {}, after {most} steps",
                        Number::rounded(simulation.time())
                    );
                    return Err(Diagnostic::error(Code::StepFailed, model.span, message).into());
                }
                Err(error) => return Err(error),
            }
        }
        self.first_run.get_or_init(|| FirstRun {
            steps,
            noise: noise(&simulation),
            warnings: simulation.clone().take_warnings(),
        });
        Ok(simulation)
    }

    /// The relative error of the results, once there has been a run.
    pub fn noise(&self) -> f64 {
        self.first_run.get().map_or(TOLERANCE, |first| first.noise)
    }

    /// Those of the first run that concern the files and the `init`s, and so any values.
    pub fn lasting_warnings(&self) -> impl Iterator<Item = Diagnostic> {
        let all = self.first_run.get().into_iter().flat_map(|first| &first.warnings);
        all.filter(|own| matches!(own.code, Code::BadData | Code::MissingInit)).cloned()
    }
}

impl Prepared {
    fn new(
        mut model: Arc<Model>,
        parameters: &[(usize, Parameter)],
        case_inputs: &[String],
        options: &Options,
    ) -> Result<Prepared, Error> {
        let find = |model: &Model, name: &str| {
            model
                .find_scalar(name)
                .map_err(|reason| Error::from(Diagnostic::error(Code::BadSetting, model.span, reason)))
        };
        let mut targets = Vec::new();
        for (at, parameter) in parameters.iter().filter(|(_, own)| own.kind != Kind::Constant) {
            let variable = find(&model, &parameter.name)?;
            targets.push(match parameter.kind {
                Kind::FirstValue => (Arc::make_mut(&mut model).add_input_for_first_value(variable), *at),
                _ => (variable, *at),
            });
        }
        let case_inputs = case_inputs.iter().map(|name| find(&model, name)).collect::<Result<_, _>>()?;
        let guards = guards(&model, &Vec::from_iter(targets.iter().map(|&(input, _)| input)));
        Ok(Prepared { compiled: CompiledModel::new(model, options)?, targets, case_inputs, guards })
    }

    fn check_guards(&self, options: &Options) -> Result<(), Error> {
        if self.guards.is_empty() {
            return Ok(());
        }
        let model = self.compiled.model();
        let (mut known, given) = (model.constant_values(), |input| options.inputs.iter().rfind(|own| own.0 == input));
        model.evaluate_inputs(&mut known, |input| given(input).map(|own| own.1)).map_err(Error::Model)?;
        for &Clause { kind, term } in &self.guards {
            let (value, limit) =
                (known[model.target(term) as usize], model.evaluate(term, |read| known[read as usize]));
            let (is_outside, side) = match kind {
                ClauseKind::Min => (value < limit, "below its `min`"),
                _ => (value > limit, "above its `max`"),
            };
            if is_outside {
                let (name, [value, limit]) = (model.name(model.target(term)), [value, limit].map(Number::rounded));
                let error = Diagnostic::error(
                    Code::OutOfBounds,
                    model.shape(term).span,
                    format!("`{name}` is {value}, {side} of {limit}"),
                );
                return Err(crate::blame::bound(model, term, error).into());
            }
        }
        Ok(())
    }
}

fn guards(model: &Model, varied: &[VariableId]) -> Vec<Clause> {
    let mut moves = vec![false; model.variables.len()];
    varied.iter().for_each(|&input| moves[input as usize] = true);
    for input in model.inputs.iter().filter(|input| input.given.is_none()) {
        moves[input.variable as usize] |=
            input.defaults.iter().any(|&term| model.reads(term).any(|read| moves[read as usize]));
    }
    let is_guard = |&&Clause { kind, term }: &&Clause| {
        let target = model.target(term);
        matches!(kind, ClauseKind::Min | ClauseKind::Max)
            && model.row(term).iter().all(|&own| model.is_fixed(own))
            && ((moves[target as usize] && !varied.contains(&target))
                || model.reads(term).any(|read| moves[read as usize]))
    };
    model.clauses.iter().filter(is_guard).copied().collect()
}

/// Whether anything in it reads the time, which a file of inputs does too.
pub(super) fn reads_time(model: &Model) -> bool {
    let terms = model.equations.iter().copied().chain(model.conditions.iter().map(|condition| condition.operand));
    { terms }.any(|term| model.row(term).contains(&TIME))
}

pub(super) fn changes_with_time(model: &Model) -> bool {
    let has_states = model.variables.iter().any(|variable| matches!(variable.role, Role::Derivative(_)));
    has_states
        || !model.clocks.is_empty()
        || !model.feedbacks.is_empty()
        || !model.delays.is_empty()
        || reads_time(model)
}

/// Whether it has events that may move with the parameters. Those of the time alone stay where they are.
pub(super) fn switches(model: &Model) -> bool {
    let may_move = |own: &Condition| {
        let is_given = |&read: &u32| read == TIME || matches!(model.variable(read).role, Role::Constant(_));
        !matches!(own.step, Step::Row(_) | Step::Segment) && !model.row(own.operand).iter().all(is_given)
    };
    model.conditions.iter().any(may_move)
}

fn noise(simulation: &Simulation) -> f64 {
    let (counts, run) = (simulation.statistics(), simulation.run());
    let has_iterated = counts.cut_iterations + counts.whole_block_solves > 0;
    let is_integrated =
        counts.states > 0 || simulation.report().has_summaries() || !simulation.model().delays.is_empty();
    if has_iterated || is_integrated || run.steady { run.tolerance.max(ROUNDING) } else { ROUNDING }
}

pub(super) fn refusal_of_start(error: Error) -> Refusal {
    match error {
        Error::Model(error) if matches!(error.code, Code::BadSetting | Code::BadData | Code::MissingValue) => {
            Refusal::Model(vec![*error], None)
        }
        Error::Model(error) => Refusal::Model(
            vec![*error],
            Some("the model must run at the values that the search starts from; `--set` gives others"),
        ),
        _ => Refusal::Interrupted(None),
    }
}

fn errors(checked: &Checked) -> impl Iterator<Item = Diagnostic> {
    checked.diagnostics().iter().filter(|own| own.is_error()).cloned()
}
