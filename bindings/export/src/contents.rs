//! What the library of an FMU finds among its resources. Each FMU holds the library that reads it.

use std::path::Path;

use cdl_check::Settings;
use cdl_engine::{Method, Options};
use serde::{Deserialize, Serialize};

use crate::Bundle;

#[derive(Serialize, Deserialize)]
pub struct Contents {
    pub version: u32,
    /// The GUID or the instantiation token.
    pub token: String,
    pub files: Bundle,
    /// The name and the source of each value reference.
    pub variables: Vec<(String, Source)>,
    set: Vec<(String, String)>,
    fix: Vec<(String, String)>,
    free: Vec<String>,
    inputs: Vec<String>,
    report: Vec<String>,
    dates: [Option<String>; 2],
    from: Option<f64>,
    to: Option<f64>,
    tolerance: Option<f64>,
    method: Option<Method>,
    step: Option<f64>,
    steady: bool,
}

/// Where the value of a variable comes from.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Source {
    Time,
    /// The importer, at any time.
    Input,
    Tunable,
    /// The importer, before the start, after which nothing reads it.
    Fixed,
    /// An input of the model whose default follows others.
    Follower,
    /// This one of the columns.
    Column(usize),
}

impl Contents {
    pub const VERSION: u32 = 1;
    pub const INDEX: &str = "model.json";

    /// With no token as yet.
    pub fn new(files: Bundle, variables: Vec<(String, Source)>, settings: &Settings, options: &Options) -> Contents {
        let Settings { set, fix, free, inputs, report, start, end, .. } = settings.clone();
        let Options { from, to, tolerance, method, step, steady, .. } = *options;
        let (version, token, dates) =
            (Contents::VERSION, String::new(), [start, end].map(|date| date.map(|own| own.to_string())));
        Contents {
            version,
            token,
            files,
            variables,
            set,
            fix,
            free,
            inputs,
            report,
            dates,
            from,
            to,
            tolerance,
            method,
            step,
            steady,
        }
    }

    /// The error is a sentence.
    pub fn read(resources: &Path) -> Result<Contents, String> {
        let read = |name: &str| {
            std::fs::read(resources.join(name))
                .map_err(|error| format!("cannot read `{}`: {error}", resources.join(name).display()))
        };
        let mut contents: Contents = serde_json::from_slice(&read(Contents::INDEX)?)
            .map_err(|error| format!("`{}` is damaged: {error}", Contents::INDEX))?;
        if contents.version != Contents::VERSION {
            return Err(format!(
                "`{}` has the version {}, which is not that of this library",
                Contents::INDEX,
                contents.version
            ));
        }
        let files = (0..contents.files.count()).map(|number| read(&Contents::name_of_file(number)));
        contents.files.contents = files.collect::<Result<_, _>>()?;
        Ok(contents)
    }

    pub fn name_of_file(number: usize) -> String {
        format!("files/{number}")
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        (settings.set, settings.fix, settings.free) = (self.set.clone(), self.fix.clone(), self.free.clone());
        (settings.inputs, settings.report) = (self.inputs.clone(), self.report.clone());
        [settings.start, settings.end] = self.dates.each_ref().map(|date| date.as_ref()?.parse().ok());
        settings
    }

    pub fn options(&self) -> Options {
        let mut options = Options::default();
        (options.from, options.to, options.steady) = (self.from, self.to, self.steady);
        (options.tolerance, options.method, options.step) = (self.tolerance, self.method, self.step);
        options.report.clone_from(&self.report);
        options
    }
}
