//! The file that holds a whole simulation, for the shell and for `cdl run`.

mod digest;
pub mod fingerprint;
mod resume;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cdl_check::model::Model;
use cdl_check::{Disk, Settings};
use cdl_engine::{Method, Options, Simulation};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::failure::{Failure, Outcome};
use crate::output::Sink;
pub use digest::Digest;
pub use resume::{restored, run_past_the_end};

const FORMAT: &str = "cdl-simulation";
const VERSION: u64 = 1;

/// A simulation, and how to come by its model again.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    pub origin: Origin,
    system: String,
    fingerprint: String,
    settings: SavedSettings,
    options: SavedOptions,
    /// What `cut` has named.
    pub cuts: Vec<String>,
    simulation: cdl_engine::Saved,
}

/// Where the text of a model came from.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Origin {
    pub file: Option<PathBuf>,
    /// What was typed in the shell, oldest first.
    pub definitions: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct SavedSettings {
    set: Vec<(String, String)>,
    fix: Vec<(String, String)>,
    free: Vec<String>,
    inputs: Vec<String>,
}

/// What overrode the `simulate` statement.
#[derive(Serialize, Deserialize)]
struct SavedOptions {
    from: Option<f64>,
    to: Option<f64>,
    every: Option<f64>,
    tolerance: Option<f64>,
    method: Option<Method>,
    step: Option<f64>,
    report: Vec<String>,
}

impl Saved {
    pub fn new(simulation: &Simulation, origin: Origin, settings: &Settings, options: &Options) -> Saved {
        let (model, Settings { set, fix, free, inputs, .. }) = (simulation.model(), settings.clone());
        let Options { from, to, every, tolerance, method, step, report, cuts, .. } = options.clone();
        Saved {
            origin,
            system: model.name.to_string(),
            fingerprint: fingerprint::of_model(model),
            settings: SavedSettings { set, fix, free, inputs },
            options: SavedOptions { from, to, every, tolerance, method, step, report },
            cuts: cuts.iter().map(|&variable| model.name(variable)).collect(),
            simulation: simulation.save(),
        }
    }

    pub fn write(&self, mut sink: Sink) -> Outcome {
        let contents = serde_json::to_value(self)
            .map_err(|error| Failure::model(format_args!("cannot save the simulation: {error}")))?;
        let checksum = Digest::of(contents.to_string()).hex();
        let file = json!({"format": FORMAT, "version": VERSION, "checksum": checksum, "contents": contents});
        sink.write(format!("{file}\n"))?;
        sink.finish()
    }

    pub fn read(path: &Path) -> Outcome<Saved> {
        let mut file: Value = serde_json::from_slice(&crate::load::bytes(path, &Disk)?)
            .map_err(|error| refusal(path, format_args!("it is damaged, or is not JSON ({error})")))?;
        if file["format"] != FORMAT {
            return Err(refusal(path, "it is not a saved simulation"));
        }
        if file["version"] != VERSION {
            let found = &file["version"];
            return Err(refusal(
                path,
                format_args!("it has the format version {found}, and this `cdl` reads {VERSION}"),
            ));
        }
        if file["checksum"] != Digest::of(file["contents"].to_string()).hex() {
            return Err(refusal(path, "it is damaged, for its checksum does not match"));
        }
        serde_json::from_value(file["contents"].take())
            .map_err(|error| refusal(path, format_args!("its contents are not as expected ({error})")))
    }

    pub fn settings(&self) -> Settings {
        let (mut settings, SavedSettings { set, fix, free, inputs }) = (Settings::default(), &self.settings);
        (settings.set, settings.fix, settings.free) = (set.clone(), fix.clone(), free.clone());
        settings.inputs = inputs.clone();
        settings
    }

    pub fn options(&self) -> Options {
        let (mut options, own) = (Options::default(), &self.options);
        (options.from, options.to, options.every) = (own.from, own.to, own.every);
        (options.tolerance, options.method, options.step) = (own.tolerance, own.method, own.step);
        options.report = own.report.clone();
        options
    }

    /// The simulation as it was. `model` is checked under the saved settings, and is `None` if they no longer suit it.
    pub fn resume(self, path: &Path, model: Option<&Arc<Model>>, options: &Options) -> Outcome<Simulation> {
        let system = &self.system;
        if let Some(other) = model.map(|model| &model.name).filter(|name| *name != system) {
            return Err(refusal(
                path,
                format_args!("it was saved from another model, `{system}`, and this is `{other}`"),
            ));
        }
        let Some(model) = model.filter(|model| fingerprint::of_model(model) == self.fingerprint) else {
            return Err(refusal(path, format_args!("the model `{system}` or its data has changed since it was saved")));
        };
        let mut options = options.clone();
        options.cuts = self.cuts.iter().filter_map(|name| model.find_scalar(name).ok()).collect();
        Simulation::restore(model.clone(), &options, self.simulation)
            .map_err(|error| Failure::of_run(error, &model.sources))
    }
}

fn refusal(path: &Path, reason: impl Display) -> Failure {
    Failure::model(format_args!("cannot restore `{}`: {reason}", path.display()))
}
