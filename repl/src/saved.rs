//! Saved simulations on disk, for the shell and for `cdl run --save` and `--restore`.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use cdl_check::calendar::Calendar;
use cdl_check::model::{Model, VariableId};
use cdl_check::{Checked, Disk, Files, Settings, element_texts};
use cdl_engine::saved::{Origin, Refusal, Restored, Saved};
use cdl_engine::{Error, Options, Simulation, has_reached};

use crate::arguments::RunFlags;
use crate::failure::{Failure, Outcome};
use crate::load;
use crate::output::{Sink, messages};

pub fn write(
    mut sink: Sink,
    simulation: &Simulation,
    origin: Origin,
    settings: &Settings,
    options: &Options,
) -> Outcome {
    let text = Saved::write(simulation, origin, settings, options).map_err(|refusal| match refusal {
        Refusal::Run(error) => Failure::of_run(error, &simulation.model().sources),
        reason => Failure::model(format_args!("cannot save the simulation: {reason}")),
    })?;
    sink.write(text)?;
    sink.finish()
}

pub fn read(path: &Path) -> Outcome<Saved> {
    // The save of a large model passes the limit on other files, which is there for devices that never end.
    let whole = path.is_file().then(|| std::fs::read(path).ok()).flatten();
    Saved::read(&whole.map_or_else(|| load::bytes(path, &Disk), Ok)?)
        .map_err(|refusal| refuse(path, refusal, &Default::default()))
}

/// The model that was checked under the saved settings, unless they no longer suit it.
pub fn suited<'c>(saved: &Saved, path: &Path, checked: &'c Checked) -> Outcome<&'c Arc<Model>> {
    checked.model().ok_or_else(|| {
        let error = checked.diagnostics().iter().find(|found| found.is_error());
        let present = checked.partial_model().map_or(saved.system(), |model| &model.name);
        let how = error.map_or("there is no system", |error| &error.message);
        refuse(path, Refusal::changed(saved.system(), present, how), checked.sources())
    })
}

/// Shows what there is to say of a restoration.
pub fn announce(path: &Path, model: &Model, restored: Result<Restored, Refusal>) -> Outcome<Simulation> {
    let Restored { simulation, warnings, .. } = restored.map_err(|refusal| refuse(path, refusal, &model.sources))?;
    warnings.iter().for_each(|warning| messages::warning(format_args!("in restoring `{}`, {warning}", path.display())));
    Ok(simulation)
}

fn refuse(path: &Path, refusal: Refusal, sources: &cdl_syntax::Sources) -> Failure {
    match refusal {
        Refusal::Run(error) => Failure::of_run(error, sources),
        reason => Failure::model(format_args!("cannot restore `{}`: {reason}", path.display())),
    }
}

/// Goes on from a saved run. `settings` and `options` are those of the command line, and are joined by the saved ones.
/// Also gives the calendar that dates are to be shown in.
pub fn restored(
    [file, path]: [&Path; 2],
    flags: &RunFlags,
    settings: &mut Settings,
    options: &mut Options,
    files: &dyn Files,
) -> Outcome<(Simulation, Option<Calendar>)> {
    let saved = read(path)?;
    let (asked, old) = (std::mem::replace(settings, saved.settings()), saved.options());
    if !asked.fix.iter().all(|(name, _)| last_value(&asked.fix, name) == last_value(&settings.fix, name))
        || !asked.free.iter().all(|own| settings.free.contains(own))
    {
        return Err(Failure::usage("a restored run has the `--fix` and `--free` that it was saved with"));
    }
    // The files may have moved. Their data is compared with what was saved.
    if !asked.inputs.is_empty() {
        settings.inputs = asked.inputs;
    }
    if !asked.report.is_empty() {
        settings.report = asked.report;
    }
    let checked = load::checked(file, settings, files)?;
    if checked.diagnostics().iter().any(|error| error.is_error() && error.code != cdl_syntax::Code::BadSetting) {
        load::model(file, settings, files)?;
    }
    if flags.every.is_none() {
        (options.every, options.schedule) = (old.every, old.schedule);
    }
    (options.from, options.step) = (old.from, options.step.or(old.step));
    (options.tolerance, options.method) = (options.tolerance.or(old.tolerance), options.method.or(old.method));
    if options.report.is_empty() {
        options.report = old.report;
    }
    let model = suited(&saved, path, &checked)?.clone();
    let mut simulation = announce(path, &model, saved.restore(&model, settings, files, options))?;
    let fail = |error: Error| Failure::of_run(error, &model.sources);
    let calendar = flags.place(&model, Some(simulation.time()), options, files)?;
    simulation.set_schedule(options.schedule.clone());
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
    Ok((simulation, calendar))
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
    let read = |(variable, text)| Ok((variable, model.read_value(variable, text)?));
    variables.into_iter().zip(texts).map(read).collect()
}

/// Of two settings for one name the later holds.
fn last_value<'s>(settings: &'s [(String, String)], name: &str) -> Option<&'s str> {
    settings.iter().rfind(|(own, _)| own == name).map(|(_, text)| text.as_str())
}
