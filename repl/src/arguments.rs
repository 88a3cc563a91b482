//! The command line, and the flags that several commands share.

use std::path::PathBuf;

use cdl_check::calendar::Calendar;
use cdl_check::model::Model;
use cdl_check::{Files, Settings};
use cdl_engine::{Method, Options};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};

use crate::commands;
use crate::failure::{Failure, Outcome};
use crate::output::messages;
use crate::timing::{Every, Moment, RowTimes, seconds, start_of};

/// Modelling with equations, in the Component Definition Language. With no command, starts the shell.
#[derive(Parser)]
#[command(name = "cdl", version, args_conflicts_with_subcommands = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// A model to load into the shell
    pub file: Option<PathBuf>,
    #[command(flatten)]
    pub model: ModelFlags,
}

#[derive(Subcommand)]
pub enum Command {
    /// Simulate a model, and write its results as CSV
    Run(Box<commands::run::Arguments>),
    /// Run a model once for each combination of some values
    Sweep(Box<commands::sweep::Arguments>),
    /// Join the parts of a sweep into the whole, if they are all finished
    Join(commands::join::Arguments),
    /// Find the values with which a model comes closest to measurements
    Fit(Box<commands::fit::Arguments>),
    /// Find the values with which a result is least or greatest
    Optimize(Box<commands::optimize::Arguments>),
    /// Find the faults in models and libraries
    Check(commands::check::Arguments),
    /// Show what each equation is solved for, the blocks in order, and the cut sets
    Structure(commands::structure::Arguments),
    /// Show the Jacobian, its eigenvalues and time constants, and the steps that are stable
    Linearize(Box<commands::linearize::Arguments>),
    /// Translate Base Modelica (.bmo) to a model, or the Neutral Model Format (.nmf) to a library
    Import(commands::import::Arguments),
    /// Write a model as an FMU for Co-Simulation, which runs without cdl
    Export(Box<commands::export::Arguments>),
    /// Format files in place
    Fmt(commands::fmt::Arguments),
    /// Explain a diagnostic code, with a wrong and a right example
    Explain(commands::explain::Arguments),
    /// Serve an editor, on standard input and output
    Lsp {
        /// Accepted because editors pass it
        #[arg(long, hide = true)]
        stdio: bool,
    },
}

/// The flags that count wherever a model is loaded.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Changing the model")]
pub struct ModelFlags {
    /// Give an input or a constant a value, which may have a unit: T=25degC
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Make an unknown an input with this value
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub fix: Vec<(String, String)>,
    /// Make an input an unknown
    #[arg(long, value_name = "NAME")]
    pub free: Vec<String>,
    /// Drive inputs from the columns of the same names in a CSV or weather file, or one as NAME=FILE:COLUMN
    #[arg(long, value_name = "FILE")]
    pub inputs: Vec<String>,
}

/// The flags that override what the `simulate` statement says of the course of a run.
#[derive(Args, Clone, Copy, Default)]
#[command(next_help_heading = "Overriding `simulate`")]
pub struct CourseFlags {
    /// When to start: in seconds, as 15min, 24h or 365d, or at a date such as 2024-01-31 or 01-31
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub from: Option<Moment>,
    /// When to end
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub to: Option<Moment>,
    /// The relative error allowed [default: 1e-6]
    #[arg(long, value_name = "ERROR", allow_hyphen_values = true)]
    pub tolerance: Option<f64>,
    /// How to integrate [default: bdf]
    #[arg(long, value_parser = methods())]
    pub method: Option<Method>,
    /// The step of euler, heun and rk4
    #[arg(long, value_name = "TIME", value_parser = seconds, allow_hyphen_values = true)]
    pub step: Option<f64>,
    /// Solve for the steady state
    #[arg(long)]
    pub steady: bool,
}

/// Those, and the flags for its rows.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Overriding `simulate`")]
pub struct RunFlags {
    #[command(flatten)]
    pub course: CourseFlags,
    /// The time between rows, or month, quarter or year, which follow the calendar
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub every: Option<Every>,
    /// The times of the rows: 1,2,5 or those of a CSV file
    #[arg(long, value_name = "TIMES|FILE", allow_hyphen_values = true, conflicts_with_all = ["every", "steady"])]
    pub at: Option<String>,
    /// Add a column of dates
    #[arg(long)]
    pub dates: bool,
    /// The columns, in place of the model's own: a,b.c,T[3],q/1000,mean(T),integral(q),max(q)
    #[arg(long, value_name = "EXPRESSIONS")]
    pub report: Vec<String>,
}

/// What a model's calendar makes of the flags of a run.
pub struct Placed {
    /// The one that dates are to be shown in.
    pub calendar: Option<Calendar>,
    pub warning: Option<String>,
}

/// Why it can make nothing of them, as a sentence.
pub enum Misplaced {
    Flags(String),
    Model(String),
}

impl ModelFlags {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        (settings.set, settings.fix) = (self.set.clone(), self.fix.clone());
        settings.free = self.free.iter().flat_map(|list| names(list)).collect();
        settings.inputs = self.inputs.clone();
        settings
    }
}

impl CourseFlags {
    /// The settings of the model's flags, with what these add to them.
    pub fn settings(&self, model: &ModelFlags) -> Settings {
        let mut settings = model.settings();
        (settings.start, settings.end) = (self.from.and_then(Moment::date), self.to.and_then(Moment::date));
        settings
    }

    /// All that is known without the model.
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        (options.from, options.to) = (self.from.and_then(Moment::seconds), self.to.and_then(Moment::seconds));
        (options.tolerance, options.method, options.step) = (self.tolerance, self.method, self.step);
        options.steady = self.steady;
        options
    }

    /// Adds the dates to the options, for a run that stands at `now` if it has started. The error is a sentence.
    pub fn place(&self, model: &Model, now: Option<f64>, options: &mut Options) -> Result<(), String> {
        if let Some(from) = self.from {
            options.from = Some(from.as_start(model)?);
        }
        if let Some(to) = self.to.filter(|to| to.date().is_some()) {
            options.to = Some(to.as_end(now.unwrap_or_else(|| start_of(model, options)), model)?);
        }
        Ok(())
    }
}

impl RunFlags {
    /// The settings of the model's flags, with what these add to them.
    pub fn settings(&self, model: &ModelFlags) -> Settings {
        let mut settings = self.course.settings(model);
        settings.report = self.options().report;
        settings
    }

    /// Adds to the [`RunFlags::options`] what takes the model's calendar to know, for a run that stands at `now` if it has
    /// started.
    pub fn place_quietly(
        &self,
        model: &Model,
        now: Option<f64>,
        options: &mut Options,
        files: &dyn Files,
    ) -> Result<Placed, Misplaced> {
        self.course.place(model, now, options).map_err(Misplaced::Flags)?;
        let (mut calendar, mut warning) = (model.known_calendar(), None);
        if let Some(text) = &self.at {
            let start = now.unwrap_or_else(|| start_of(model, options));
            let times = RowTimes::read(text, start, model, files).map_err(Misplaced::Flags)?;
            calendar = calendar.or(times.calendar);
            warning = times.apply(start, options).map_err(Misplaced::Flags)?;
        }
        if self.dates || matches!(self.every, Some(Every::Months(_))) {
            calendar = calendar.or(Some(model.calendar().map_err(Misplaced::Model)?));
        }
        Ok(Placed { calendar, warning })
    }

    /// The same, with its messages shown. Gives the calendar that dates are to be shown in, if there is one.
    pub(crate) fn place(
        &self,
        model: &Model,
        now: Option<f64>,
        options: &mut Options,
        files: &dyn Files,
    ) -> Outcome<Option<Calendar>> {
        let placed = self.place_quietly(model, now, options, files).map_err(|misplaced| match misplaced {
            Misplaced::Flags(reason) => Failure::usage(reason),
            Misplaced::Model(reason) => Failure::model(reason),
        })?;
        placed.warning.into_iter().for_each(messages::warning);
        Ok(placed.calendar)
    }

    /// All that is known without the model.
    pub fn options(&self) -> Options {
        let mut options = self.course.options();
        Every::apply(self.every, &mut options);
        options.report = self.report.iter().flat_map(|list| names(list)).collect();
        options
    }
}

/// The names in a list. A comma within brackets or quotes does not part two.
pub fn names(list: &str) -> Vec<String> {
    let (mut depth, mut is_quoted) = (0_i32, false);
    let parts = list.split(|character| {
        is_quoted ^= character == '"';
        if !is_quoted {
            depth += i32::from(matches!(character, '[' | '(' | '{')) - i32::from(matches!(character, ']' | ')' | '}'));
        }
        character == ',' && depth == 0
    });
    parts.map(|name| name.trim().to_string()).collect()
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    let parts = text.split_once('=').map(|(name, value)| (name.trim().to_string(), value.trim().to_string()));
    parts.filter(|(name, value)| !name.is_empty() && !value.is_empty()).ok_or_else(|| "write it as NAME=VALUE".into())
}

pub fn methods() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .map(|name| Method::from_name(&name).unwrap_or_default())
}
