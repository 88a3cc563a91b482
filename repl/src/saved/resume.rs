//! `cdl run --save` and `--restore`.

use std::collections::BTreeMap;
use std::path::Path;

use cdl_check::model::{Model, VariableId};
use cdl_check::{Files, Settings, element_texts, read_value};
use cdl_engine::{Error, Options, Simulation, has_reached};

use super::Saved;
use crate::failure::{Failure, Outcome};
use crate::load;

/// Goes on from a saved run. `settings` and `options` are those of the command line, and are joined by the saved ones.
pub fn restored(
    file: &Path,
    path: &Path,
    settings: &mut Settings,
    options: &mut Options,
    files: &dyn Files,
) -> Outcome<Simulation> {
    let saved = Saved::read(path)?;
    let (asked, old) = (std::mem::replace(settings, saved.settings()), saved.options());
    if !asked.fix.iter().all(|(name, _)| last_value(&asked.fix, name) == last_value(&settings.fix, name))
        || !asked.free.iter().all(|own| settings.free.contains(own))
    {
        return Err(Failure::usage("a restored run has the `--fix` and `--free` that it was saved with"));
    }
    // The files may have moved. Their data is a part of the fingerprint.
    if !asked.inputs.is_empty() {
        settings.inputs = asked.inputs;
    }
    let checked = load::checked(file, settings, files)?;
    if checked.diagnostics().iter().any(|error| error.is_error() && error.code != cdl_syntax::Code::BadSetting) {
        load::model(file, settings, files)?;
    }
    (options.from, options.every, options.step) = (old.from, options.every.or(old.every), options.step.or(old.step));
    (options.tolerance, options.method) = (options.tolerance.or(old.tolerance), options.method.or(old.method));
    if options.report.is_empty() {
        options.report = old.report;
    }
    let mut simulation = saved.resume(path, checked.model(), options)?;
    let model = simulation.model().clone();
    let fail = |error: Error| Failure::of_run(error, &model.sources);
    if options.to.is_none() && model.simulate.to.is_none() {
        options.to = old.to;
    }
    simulation.change_options(options).map_err(fail)?;
    if simulation.stopped().is_some() || simulation.run().to.is_none_or(|to| has_reached(simulation.time(), to)) {
        let (time, advice) = (cdl_check::algebra::Number(simulation.time()), "give a later `--to`");
        let reason = if simulation.stopped().is_some() { "a `stop` ended it" } else { advice };
        return Err(Failure::model(format_args!("the saved run stands at time {time}; {reason}")));
    }
    let changes = changes(&model, &asked.set, &settings.set)?;
    if !changes.is_empty() {
        simulation.set_values(&changes).map_err(fail)?;
        for (name, text) in asked.set.into_iter().filter(|(name, _)| is_input(&model, name)) {
            settings.replace_value(&name, text);
        }
    }
    Ok(simulation)
}

/// Makes a run that is to be saved take the steps that it would if it went on, as far as the model's own end allows.
/// The rows still end at `--to`.
pub fn run_past_the_end(simulation: &mut Simulation, options: &Options) {
    let (mut open, mut trial) = (options.clone(), simulation.clone());
    open.to = None;
    let reaches = |own: Option<f64>| own.map_or(simulation.run().every.is_some(), |own| Some(own) > options.to);
    if options.to.is_some() && trial.change_options(&open).is_ok() && reaches(trial.run().to) {
        *simulation = trial;
    }
}

fn is_input(model: &Model, name: &str) -> bool {
    model.find(name).is_ok_and(|columns| {
        columns.iter().all(|own| model.variable(own.variable).role == cdl_check::model::Role::Input)
    })
}

/// The values that `--set` asks for. Those that the inputs were last given are left out, since setting anything restarts
/// the integrator, and the flags of the first part of a run must serve for the rest of it, bit for bit.
fn changes(model: &Model, asked: &[(String, String)], saved: &[(String, String)]) -> Outcome<Vec<(VariableId, f64)>> {
    let mut changes = BTreeMap::new();
    for (name, text) in asked {
        let refuse = |reason: &str| Failure::usage(format_args!("cannot set `{name}` in a restored run: {reason}"));
        if !model.constants_set.iter().any(|constant| constant == name) {
            changes.extend(values(model, name, text).map_err(|reason| refuse(&reason))?);
        } else if last_value(asked, name) != last_value(saved, name) {
            return Err(refuse("a constant keeps the value that it was saved with"));
        }
    }
    for input in &model.inputs {
        if changes.get(&input.variable) == input.given.as_ref() {
            changes.remove(&input.variable);
        }
    }
    Ok(changes.into_iter().collect())
}

fn values(model: &Model, name: &str, text: &str) -> Result<Vec<(VariableId, f64)>, String> {
    let variables: Vec<VariableId> = model.find(name)?.iter().map(|column| column.variable).collect();
    let texts = element_texts(text, variables.len())?;
    let read = |(variable, text)| Ok((variable, read_value(text, model.variable(variable).ty, model.unit(variable))?));
    variables.into_iter().zip(texts).map(read).collect()
}

/// Of two settings for one name the later holds.
fn last_value<'s>(settings: &'s [(String, String)], name: &str) -> Option<&'s str> {
    settings.iter().rfind(|(own, _)| own == name).map(|(_, text)| text.as_str())
}
