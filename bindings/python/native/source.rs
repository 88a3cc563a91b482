//! A model's text and files, and the calls that start from them.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use cdl::shared::{Misplaced, ModelFlags, RunFlags};
use cdl_check::calendar::Calendar;
use cdl_check::model::Model;
use cdl_check::{Files, Project, Report, Settings};
use cdl_engine::{Options, Simulation};
use cdl_export::{Bundle, Recorder};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::json;

use crate::files::{Layers, Memory};
use crate::reply::{Failure, Notes, Outcome, Reply, interruptibly};
use crate::rows::{self, Table};
use crate::simulation::Stepper;
use crate::studies;

/// It never changes, so threads can share it.
#[pyclass(frozen, module = "cdl._native")]
pub struct Source(Arc<Loaded>);

pub struct Loaded {
    pub bundle: Bundle,
    pub project: Project,
    /// The last model that was made of the bundle alone, with its settings.
    last: Mutex<Option<(Settings, Arc<Model>)>>,
}

#[derive(clap::Parser)]
pub struct Flags {
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub run: RunFlags,
}

/// A model that is ready to run.
pub struct Setup {
    pub model: Arc<Model>,
    pub settings: Settings,
    pub options: Options,
    pub calendar: Option<Calendar>,
}

/// Reads and checks a model, and keeps all the files that this takes.
#[pyfunction]
pub fn load(py: Python, path: PathBuf, flags: Vec<String>, memory: Memory) -> PyResult<Reply<Source>> {
    interruptibly(py, |notes, _| {
        let (settings, empty) = (notes.flags::<Flags>(&flags)?.model.settings(), Bundle::default());
        let layers = Layers::new(&memory, &empty);
        let files = Recorder::new(&layers);
        let project = cdl_export::project(&path, &files)
            .map_err(|error| notes.fail(Failure::Usage, format_args!("cannot read `{}`: {error}", path.display())))?;
        let model = checked(&project, &settings, &files, notes)?;
        Ok(Source(Arc::new(Loaded { bundle: files.bundle(&path), project, last: Some((settings, model)).into() })))
    })
}

#[pymethods]
impl Source {
    /// From what [`Source::parts`] gave.
    #[new]
    fn new(index: &str, contents: Vec<Vec<u8>>) -> PyResult<Source> {
        let damaged =
            |error: &dyn std::error::Error| PyValueError::new_err(format!("the stored model is damaged: {error}"));
        let mut bundle: Bundle = serde_json::from_str(index).map_err(|error| damaged(&error))?;
        bundle.contents = contents;
        let project = cdl_export::project(&bundle.main, &bundle).map_err(|error| damaged(&error))?;
        Ok(Source(Arc::new(Loaded { bundle, project, last: None.into() })))
    }

    fn parts(&self) -> PyResult<(String, Vec<Vec<u8>>)> {
        let index = serde_json::to_string(&self.0.bundle).map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok((index, self.0.bundle.contents.clone()))
    }

    /// Its name, inputs and columns, as JSON.
    fn describe(&self, py: Python, flags: Vec<String>) -> PyResult<Reply<String>> {
        interruptibly(py, |notes, interrupt| {
            let Setup { model, .. } = self.0.set_up(&flags, &Memory::new(), notes, interrupt)?;
            let (known, report) = (model.known_values(), Report::new(&model, &[]).unwrap_or_default());
            let mut inputs = Vec::from_iter(model.inputs.iter().map(|input| input.variable));
            inputs.sort_unstable();
            let input = |own: u32| {
                let (value, unit) = (known[own as usize].to_string(), model.unit(own).map(ToString::to_string));
                json!([model.name(own), value, unit])
            };
            let inputs = Vec::from_iter(inputs.into_iter().map(input));
            Ok(json!({"name": model.name.as_str(), "inputs": inputs, "columns": rows::columns(&report, &model)})
                .to_string())
        })
    }

    /// A run that fails still gives its rows so far.
    fn run(&self, py: Python, flags: Vec<String>, memory: Memory) -> PyResult<Reply<Table>> {
        interruptibly(py, |notes, interrupt| {
            let Setup { model, options, calendar, .. } = self.0.set_up(&flags, &memory, notes, interrupt)?;
            let mut simulation =
                Simulation::new(model.clone(), &options).map_err(|error| notes.of_run(error, &model.sources))?;
            let mut bytes = Vec::new();
            let failure = loop {
                match simulation.next_row() {
                    Ok(Some(row)) => rows::push(&mut bytes, row.iter().copied()),
                    ended => break ended.err(),
                }
            };
            notes.add(&simulation.take_warnings(), &model.sources);
            notes.failure = failure.map(|error| notes.of_run(error, &model.sources));
            let columns = rows::columns(simulation.report(), &model);
            let about = json!({
                "dates": rows::dates(&bytes, [0, 1 + columns.len()], calendar),
                "columns": columns,
                "events": Vec::from_iter(simulation.take_events().into_iter().map(|event| (event.time, event.what))),
                "stopped": simulation.stopped(),
                "statistics": simulation.statistics(),
            });
            Ok((about.to_string(), bytes))
        })
    }

    /// From a steady state it goes on in time, unless it is to `rest` there.
    fn start(&self, py: Python, flags: Vec<String>, memory: Memory, rest: bool) -> PyResult<Reply<Stepper>> {
        interruptibly(py, |notes, interrupt| {
            Stepper::new(self.0.clone(), self.0.set_up(&flags, &memory, notes, interrupt)?, rest, notes)
        })
    }

    fn sweep(&self, py: Python, flags: Vec<String>, memory: Memory) -> PyResult<Reply<Table>> {
        interruptibly(py, |notes, interrupt| studies::sweep(&self.0, &flags, &self.0.files(&memory), notes, interrupt))
    }

    fn fit(&self, py: Python, flags: Vec<String>, memory: Memory) -> PyResult<Reply<String>> {
        interruptibly(py, |notes, interrupt| studies::fit(&self.0, &flags, &self.0.files(&memory), notes, interrupt))
    }

    fn optimize(&self, py: Python, flags: Vec<String>, memory: Memory) -> PyResult<Reply<String>> {
        interruptibly(py, |notes, interrupt| {
            studies::optimize(&self.0, &flags, &self.0.files(&memory), notes, interrupt)
        })
    }

    /// The bytes of an FMU.
    fn export(&self, py: Python, flags: Vec<String>, memory: Memory) -> PyResult<Reply<Vec<u8>>> {
        interruptibly(py, |notes, interrupt| studies::export(&self.0, &flags, &self.0.files(&memory), notes, interrupt))
    }
}

impl Loaded {
    pub fn files<'f>(&'f self, memory: &'f Memory) -> Layers<'f> {
        Layers::new(memory, &self.bundle)
    }

    fn set_up(
        &self,
        flags: &[String],
        memory: &Memory,
        notes: &mut Notes,
        interrupt: Arc<AtomicBool>,
    ) -> Outcome<Setup> {
        let (Flags { model, run }, files) = (notes.flags(flags)?, self.files(memory));
        let (settings, mut options) = (run.settings(&model), run.options());
        (options.interrupt, options.events) = (interrupt, true);
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let known = last().clone().filter(|(own, _)| *own == settings);
        let model = known.map_or_else(|| checked(&self.project, &settings, &files, notes), |(_, model)| Ok(model))?;
        if !files.has_read_others() {
            *last() = Some((settings.clone(), model.clone()));
        }
        let calendar = placed(&run, &model, &mut options, &files, notes)?;
        Ok(Setup { model, settings, options, calendar })
    }
}

pub fn checked(project: &Project, settings: &Settings, files: &dyn Files, notes: &mut Notes) -> Outcome<Arc<Model>> {
    let checked = cdl_check::check(project, settings, files);
    let shown: Vec<_> = cdl::shared::before_a_run(&checked).cloned().collect();
    match (notes.fail_by(Failure::Model, &shown, checked.sources()), checked.model()) {
        (_, Some(model)) => Ok(model.clone()),
        (failure, None) if checked.has_errors() => Err(failure),
        _ => Err(notes.of_study(cdl_engine::study::Refusal::NoSystem, checked.sources())),
    }
}

/// Gives the calendar, if dates are asked for.
pub fn placed(
    run: &RunFlags,
    model: &Model,
    options: &mut Options,
    files: &dyn Files,
    notes: &mut Notes,
) -> Outcome<Option<Calendar>> {
    let placed = run.place_quietly(model, None, options, files).map_err(|misplaced| match misplaced {
        Misplaced::Flags(reason) => notes.fail(Failure::Usage, reason),
        Misplaced::Model(reason) => notes.fail(Failure::Data, reason),
    })?;
    placed.warning.into_iter().for_each(|sentence| notes.warn(sentence));
    Ok(placed.calendar.filter(|_| run.dates))
}
