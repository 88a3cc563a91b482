//! `cdl linearize`

use std::path::PathBuf;
use std::sync::Arc;

use cdl_check::Disk;
use cdl_check::algebra::Number;
use cdl_check::model::{Column, Model};
use cdl_engine::{Error, Method, Options, Simulation, analysis};

use crate::arguments::{ModelFlags, methods, names};
use crate::failure::{Failure, Outcome};
use crate::output::progress::Progress;
use crate::output::{Sink, linear, messages};
use crate::timing::{Moment, seconds, start_of};
use crate::{interrupt, load};

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// Simulate to this time first, in seconds, as 15min, 24h or 365d, or as a date
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, conflicts_with = "steady")]
    at: Option<Moment>,
    /// Linearise at the steady state
    #[arg(long)]
    steady: bool,
    /// The inputs of B and D: a,b.c,T[3]
    #[arg(long, value_name = "NAMES")]
    input: Vec<String>,
    /// The outputs of C and D
    #[arg(long, value_name = "NAMES")]
    output: Vec<String>,
    /// Write it as JSON, with the matrices A, B, C and D
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    approach: Approach,
}

/// The flags that say how to get to the point.
#[derive(clap::Args)]
#[command(next_help_heading = "Overriding `simulate`")]
struct Approach {
    /// When to start
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<Moment>,
    /// The relative error allowed [default: 1e-6]
    #[arg(long, value_name = "ERROR", allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// How to integrate [default: bdf]
    #[arg(long, value_parser = methods())]
    method: Option<Method>,
    /// The step of euler, heun and rk4
    #[arg(long, value_name = "TIME", value_parser = seconds, allow_hyphen_values = true)]
    step: Option<f64>,
}

pub fn linearize(arguments: &Arguments) -> Outcome {
    let (mut settings, from) = (arguments.model.settings(), arguments.approach.from);
    (settings.start, settings.end) = (from.and_then(Moment::date), arguments.at.and_then(Moment::date));
    let mut model = load::model(&arguments.file, &settings, &Disk)?;
    if arguments.at.is_some() && model.simulate.steady {
        Arc::make_mut(&mut model).simulate.steady = false;
    }
    let inputs = columns(&model, "--input", &arguments.input)?;
    let outputs = columns(&model, "--output", &arguments.output)?;
    let failed = |error: Error| Failure::of_run(error, &model.sources);
    let mut options = arguments.options();
    options.from = from.map(|from| from.as_start(&model)).transpose().map_err(Failure::usage)?;
    let at =
        arguments.at.map(|at| at.not_before(start_of(&model, &options), &model)).transpose().map_err(Failure::usage)?;
    let mut simulation = Simulation::new(model.clone(), &options).map_err(failed)?;
    let arrival = at.map_or(Ok(()), |time| go_to(&mut simulation, time));
    messages::diagnostics(&simulation.take_warnings(), &model.sources);
    arrival?;
    let found = analysis::linearize(&simulation, &inputs, &outputs).map_err(failed)?;
    Sink::write_whole(None, if arguments.json { format!("{:#}\n", linear::json(&found)) } else { linear::text(&found) })
}

impl Arguments {
    fn options(&self) -> Options {
        let (mut options, Approach { tolerance, method, step, .. }) = (Options::default(), &self.approach);
        (options.tolerance, options.method, options.step) = (*tolerance, *method, *step);
        (options.steady, options.interrupt) = (self.steady, interrupt::flag());
        if self.at.is_none() {
            // Nothing is integrated, and whoever asks for a stable step may not have chosen one yet.
            options.method = Some(Method::default());
        }
        options
    }
}

fn columns(model: &Model, flag: &str, lists: &[String]) -> Outcome<Vec<Column>> {
    let mut columns = Vec::new();
    for name in lists.iter().flat_map(|list| names(list)) {
        columns.extend(model.find(&name).map_err(|reason| Failure::usage(format_args!("`{flag} {name}`: {reason}")))?);
    }
    Ok(columns)
}

fn go_to(simulation: &mut Simulation, time: f64) -> Outcome {
    /// The way is gone in this many parts, with the progress shown between them.
    const PARTS: u32 = 100;
    let (from, at) = (simulation.time(), Number(time));
    if !(time >= from && time.is_finite()) {
        let start = Number(from);
        return Err(Failure::usage(format_args!("`--at` is {at}, and must be no earlier than the start at {start}")));
    }
    let mut progress = Progress::new(true);
    for done in (1..=PARTS).map(|part| f64::from(part) / f64::from(PARTS)) {
        let arrival = simulation.run_to(time - (1.0 - done) * (time - from));
        progress.show(done, || format!("time {}", Number::rounded(simulation.time())));
        if let Err(error) = arrival {
            progress.clear();
            return Err(Failure::of_run(error, &simulation.model().sources));
        }
    }
    progress.clear();
    match simulation.stopped() {
        Some(_) if simulation.time() < time => Err(Failure::model(format_args!(
            "the run stops at time {}, before {at}",
            Number::rounded(simulation.time())
        ))),
        _ => Ok(()),
    }
}
