//! Studies that search for the values of some parameters: fits and optima.

mod condition;
mod fit;
mod optimize;
mod parameters;
mod subject;
mod trials;

use std::num::NonZeroUsize;

use cdl_check::calendar::Calendar;
use cdl_check::model::Model;
use cdl_check::{Files, Project, Settings, Unit};
use cdl_syntax::Diagnostic;

pub use super::search::minimum::Search;
use crate::Options;
pub use fit::{Agreement, Comparison, Estimate, Fitted, Record};
pub use optimize::{Goal, Optimum, Standing};
pub use parameters::Kind;

/// Adds to the options what takes a model's calendar to know. The error is a sentence.
pub type Placement<'p> = dyn Fn(&Model, &Settings, &mut Options) -> Result<(), String> + Sync + 'p;

/// A model, how it is run, and what may vary in it.
pub struct Calibration<'c> {
    pub project: &'c Project,
    pub files: &'c (dyn Files + Sync),
    pub settings: Settings,
    pub options: Options,
    pub place: &'c Placement<'c>,
    /// Each as `NAME` or `NAME=LOW:HIGH`.
    pub vary: Vec<String>,
    pub jobs: NonZeroUsize,
    pub most_runs: Option<u64>,
    /// Hears of each better point: the runs so far, and what is minimised.
    pub progress: &'c (dyn Fn(u64, f64) + Sync),
}

/// What the user should know, whether or not there is a result.
#[derive(Default)]
pub struct Warnings {
    pub diagnostics: Vec<Diagnostic>,
    pub sentences: Vec<String>,
}

/// A parameter, at the value that was found for it.
pub struct Found {
    /// With the file, if it is the first value in one of several.
    pub name: String,
    pub kind: Kind,
    pub unit: Option<Unit>,
    pub start: f64,
    pub value: f64,
    /// `lower` or `upper`, if a bound holds it.
    pub bound: Option<&'static str>,
}

/// How many sets of values were tried, and at how many of them a run failed.
#[derive(Clone, Copy)]
pub struct Effort {
    pub runs: u64,
    pub failed_runs: u64,
}

/// What runs along the rows of a record.
pub enum Across {
    Time(Option<Calendar>),
    /// The one input in which its cases differ, or else their lines.
    Value(String, Option<Unit>),
}

impl Warnings {
    /// Each is given once, however many records have it.
    fn extend(&mut self, diagnostics: impl IntoIterator<Item = Diagnostic>) {
        for diagnostic in diagnostics {
            let is_alike = |own: &Diagnostic| {
                (own.code, own.span) == (diagnostic.code, diagnostic.span)
                    && (own.code != cdl_syntax::Code::BadData || own.message == diagnostic.message)
            };
            if !self.diagnostics.iter().any(is_alike) {
                self.diagnostics.push(diagnostic);
            }
        }
    }
}
