//! The command line, and the flags that several commands share.

use std::path::PathBuf;

use cdl_check::model::Scalar;
use cdl_check::{Settings, read_value};
use cdl_engine::{Method, Options};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};

use crate::commands;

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
    /// Find the faults in models and libraries
    Check(commands::check::Arguments),
    /// Show what each equation is solved for, the blocks in order, and the cut sets
    Structure(commands::structure::Arguments),
    /// Show the Jacobian, its eigenvalues and time constants, and the steps that are stable
    Linearize(Box<commands::linearize::Arguments>),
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
    /// Drive inputs from the columns of the same names in a CSV or EPW file, or one as NAME=FILE:COLUMN
    #[arg(long, value_name = "FILE")]
    pub inputs: Vec<String>,
}

/// The flags that override the `simulate` statement.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Overriding `simulate`")]
pub struct RunFlags {
    /// When to start, in seconds or as 15min, 24h, 365d
    #[arg(long, value_name = "TIME", value_parser = seconds, allow_hyphen_values = true)]
    pub from: Option<f64>,
    /// When to end
    #[arg(long, value_name = "TIME", value_parser = seconds, allow_hyphen_values = true)]
    pub to: Option<f64>,
    /// The time between rows
    #[arg(long, value_name = "TIME", value_parser = seconds, allow_hyphen_values = true)]
    pub every: Option<f64>,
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
    /// The columns, in place of the model's own: a,b.c,T[3]
    #[arg(long, value_name = "NAMES")]
    pub report: Vec<String>,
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

impl RunFlags {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        (options.from, options.to, options.every) = (self.from, self.to, self.every);
        (options.tolerance, options.method, options.step) = (self.tolerance, self.method, self.step);
        options.steady = self.steady;
        options.report = self.report.iter().flat_map(|list| names(list)).collect();
        options
    }
}

/// A time such as `90`, `15min` or `365d`.
pub fn seconds(text: &str) -> Result<f64, String> {
    let second = cdl_check::Unit::parse("s").map_err(|reason| reason.to_string())?;
    read_value(text, Scalar::Real, Some(&second))
}

/// The names in a list. A comma between indices does not part two.
pub fn names(list: &str) -> Vec<String> {
    let mut depth = 0_i32;
    let parts = list.split(|character| {
        depth += i32::from(matches!(character, '[' | '(')) - i32::from(matches!(character, ']' | ')'));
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
