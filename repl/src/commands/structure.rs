//! `cdl structure`

use std::path::PathBuf;

use cdl_check::plan::Plan;
use cdl_engine::{Error, Options, Simulation};

use crate::arguments::ModelFlags;
use crate::failure::{Failure, Outcome};
use crate::load;
use crate::output::{Sink, structure};

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// Write it as JSON
    #[arg(long)]
    json: bool,
    /// Describe the system that is solved for the steady state
    #[arg(long)]
    steady: bool,
    #[command(flatten)]
    model: ModelFlags,
}

pub fn structure(arguments: &Arguments) -> Outcome {
    let model = load::model(&arguments.file, &arguments.model.settings())?;
    let mut options = Options::default();
    options.steady = arguments.steady || model.simulate.steady;
    // Which cases hold is known for sure only from the first solution.
    let started = if model.switches.is_empty() { None } else { Simulation::new(model.clone(), &options).ok() };
    let guessed;
    let plan = match &started {
        Some(simulation) => simulation.plan(),
        None => {
            guessed = Plan::at_start(&model, options.steady)
                .map_err(|error| Failure::of_run(Error::Model(error), &model.sources))?;
            &guessed
        }
    };
    let text =
        if arguments.json { format!("{:#}\n", structure::json(&model, plan)) } else { structure::text(&model, plan) };
    Sink::write_whole(None, text)
}
