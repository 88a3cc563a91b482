//! A simulation that Python steps.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use cdl::shared::{Moment, linear_json, linear_text, seconds};
use cdl_check::model::{Column, Model};
use cdl_check::{Query, Settings, element_texts};
use cdl_engine::{Arrival, Error, Simulation, analysis, has_reached};
use pyo3::prelude::*;

use crate::files::Memory;
use crate::reply::{Failure, Notes, Outcome, PATIENCE, Reply, reply};
use crate::source::{Loaded, Setup};

#[pyclass(frozen, module = "cdl._native")]
pub struct Stepper {
    loaded: Arc<Loaded>,
    settings: Settings,
    model: Arc<Model>,
    /// It is locked only without the GIL, which whoever holds it may need in order to hear a signal.
    simulation: Mutex<Simulation>,
}

impl Stepper {
    pub fn new(loaded: Arc<Loaded>, setup: Setup, rests: bool, notes: &mut Notes) -> Outcome<Stepper> {
        let Setup { mut model, settings, mut options, .. } = setup;
        let mut started = Simulation::new(model.clone(), &options);
        if let Some(steady) = started.as_mut().ok().filter(|own| own.run().steady && !rests) {
            notes.add(&steady.take_warnings(), &model.sources);
            (Arc::make_mut(&mut model).simulate.steady, options.steady) = (false, false);
            started = steady.continued(model.clone(), &options);
        }
        let mut simulation = started.map_err(|error| notes.of_run(error, &model.sources))?;
        notes.add(&simulation.take_warnings(), &model.sources);
        Ok(Stepper { loaded, settings, model, simulation: simulation.into() })
    }

    fn lock(&self) -> MutexGuard<'_, Simulation> {
        self.simulation.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Does some work without the GIL, and passes on the warnings that come of it.
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Simulation, &mut Notes) -> Outcome<T> + Send,
    ) -> Reply<T> {
        py.detach(|| {
            reply(|notes| {
                let mut simulation = self.lock();
                let outcome = work(&mut simulation, notes);
                notes.add(&simulation.take_warnings(), &self.model.sources);
                outcome
            })
        })
    }

    /// Signals are heard between steps, so the run can go on after one.
    fn go(&self, py: Python, goal: impl FnOnce(f64) -> Result<f64, String> + Send) -> PyResult<Reply<()>> {
        let mut signal = Ok(());
        let reply = self.with(py, |simulation, notes| {
            let now = simulation.time();
            let goal = goal(now).map_err(|reason| notes.fail(Failure::Usage, reason))?;
            if !has_reached(goal, now) {
                return Err(notes
                    .fail(Failure::Usage, format_args!("the run stands at time {now}, and cannot go back to {goal}")));
            }
            let mut asked = Instant::now();
            while signal.is_ok() && !has_reached(simulation.time(), goal) {
                if simulation.step(goal).map_err(|error| self.failed(error, notes))? == Arrival::Stop {
                    break;
                } else if asked.elapsed() > PATIENCE {
                    (signal, asked) = (Python::attach(|py| py.check_signals()), Instant::now());
                }
            }
            Ok(())
        });
        signal.map(|()| reply)
    }

    fn failed(&self, error: Error, notes: &mut Notes) -> Failure {
        notes.of_run(error, &self.model.sources)
    }

    fn columns(&self, names: &[String], notes: &mut Notes) -> Outcome<Vec<Column>> {
        let found: Result<Vec<_>, String> = names.iter().map(|name| self.model.find(name)).collect();
        Ok(found.map_err(|reason| notes.fail(Failure::Usage, reason))?.concat())
    }
}

#[pymethods]
impl Stepper {
    /// The time, and the message of a `stop`.
    fn place(&self, py: Python) -> (f64, Option<String>) {
        py.detach(|| {
            let simulation = self.lock();
            (simulation.time(), simulation.stopped().map(String::from))
        })
    }

    fn run_to(&self, py: Python, time: &str) -> PyResult<Reply<()>> {
        self.go(py, |now| time.parse::<Moment>()?.not_before(now, &self.model))
    }

    fn run(&self, py: Python, duration: &str) -> PyResult<Reply<()>> {
        self.go(py, |now| seconds(duration).map(|duration| now + duration))
    }

    /// All at once, or not at all.
    fn set(&self, py: Python, values: Vec<(String, String)>) -> Reply<()> {
        self.with(py, |simulation, notes| {
            let (model, mut changes) = (&self.model, Vec::new());
            for (name, text) in &values {
                let mut add = || {
                    let columns = model.find(name)?;
                    for (&Column { variable, .. }, text) in columns.iter().zip(element_texts(text, columns.len())?) {
                        changes.push((variable, model.read_value(variable, text)?));
                    }
                    Ok(())
                };
                add().map_err(|reason: String| {
                    notes.fail(Failure::Usage, format_args!("cannot set `{name}`: {reason}"))
                })?;
            }
            simulation.set_values(&changes).map_err(|error| self.failed(error, notes))
        })
    }

    /// The heading and the value of each scalar in a name or an expression.
    fn get(&self, py: Python, text: &str) -> Reply<Vec<(String, f64)>> {
        self.with(py, |simulation, notes| {
            let values = match self.model.find(text) {
                Ok(columns) => {
                    columns.into_iter().map(|own| Ok((own.heading, simulation.value_of(own.variable)?))).collect()
                }
                Err(_) => {
                    let memory = Memory::new();
                    let query = Query::new(
                        text,
                        &self.loaded.project,
                        &self.settings,
                        &self.loaded.files(&memory),
                        Some(&self.model),
                    );
                    let query = query.map_err(|mut refusal| {
                        refusal
                            .diagnostics
                            .iter_mut()
                            .for_each(|own| own.help.retain(|help| !help.starts_with("introduce it")));
                        notes.fail_by(Failure::Usage, &refusal.diagnostics, &refusal.sources)
                    })?;
                    let headings = query.scalars.iter().map(|own| own.heading.clone());
                    simulation.observer().read(&query.readings).map(|read| headings.zip(query.values(&read)).collect())
                }
            };
            values.map_err(|error| self.failed(error, notes))
        })
    }

    /// Those since the last call.
    fn events(&self, py: Python) -> Vec<(f64, String)> {
        py.detach(|| self.lock().take_events().into_iter().map(|event| (event.time, event.what)).collect())
    }

    fn copy(&self, py: Python) -> Stepper {
        let (loaded, settings, model) = (self.loaded.clone(), self.settings.clone(), self.model.clone());
        Stepper { loaded, settings, model, simulation: py.detach(|| self.lock().clone()).into() }
    }

    /// As JSON.
    fn linearize(&self, py: Python, inputs: Vec<String>, outputs: Vec<String>) -> Reply<String> {
        self.with(py, |simulation, notes| {
            let (inputs, outputs) = (self.columns(&inputs, notes)?, self.columns(&outputs, notes)?);
            let found =
                analysis::linearize(simulation, &inputs, &outputs).map_err(|error| self.failed(error, notes))?;
            let mut result = linear_json(&found);
            result["text"] = linear_text(&found).into();
            Ok(result.to_string())
        })
    }
}
