//! `cdl structure`

use std::path::PathBuf;

use cdl_check::plan::Plan;
use cdl_engine::{Error, Options, Simulation};

use crate::arguments::ModelFlags;
use crate::failure::{Failure, Outcome};
use crate::load;
use crate::output::{Guard, Sink, graph, structure};

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// Write it as JSON
    #[arg(long, group = "format")]
    json: bool,
    /// Write the matching and the data flow as a graph for Graphviz
    #[arg(long, group = "format")]
    dot: bool,
    /// Draw the matching and the data flow as SVG
    #[arg(long, group = "format")]
    svg: bool,
    /// Write to this file. A name that ends in .json, .dot or .svg chooses that format
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Describe the system that is solved for the steady state
    #[arg(long)]
    steady: bool,
    #[command(flatten)]
    model: ModelFlags,
}

pub fn structure(arguments: &Arguments) -> Outcome {
    let guard = Guard::default();
    let model = load::model(&arguments.file, &arguments.model.settings(), &guard)?;
    guard.allow(arguments.output.as_deref())?;
    let mut options = Options::default();
    options.steady = arguments.steady || model.simulate.steady;
    let guessed = Plan::at_start(&model, options.steady, &[]);
    // Which cases hold, and which states serve under a constraint, is known for sure only from the first solution.
    let is_reduced = guessed.as_ref().is_ok_and(|plan| plan.system.equations.iter().any(|equation| equation.order > 0));
    let started = (is_reduced || !model.switches.is_empty()).then(|| Simulation::new(model.clone(), &options));
    let plan = match (&started, &guessed) {
        (Some(Ok(simulation)), _) => simulation.plan(),
        (_, Ok(plan)) => plan,
        (_, Err(error)) => return Err(Failure::of_run(Error::Model(error.clone()), &model.sources)),
    };
    let text = match arguments.format().as_deref() {
        Some("json") => format!("{:#}\n", structure::json(&model, plan)),
        Some("dot" | "gv") => graph::dot(&model, plan),
        Some("svg") => graph::svg(&model, plan),
        _ => structure::text(&model, plan),
    };
    Sink::write_whole(arguments.output.as_deref(), text)
}

impl Arguments {
    /// The format that is asked for, as the extension of its files.
    fn format(&self) -> Option<String> {
        let flags = [(self.json, "json"), (self.dot, "dot"), (self.svg, "svg")];
        let flagged = flags.into_iter().find_map(|(is_set, format)| is_set.then(|| format.into()));
        flagged.or_else(|| Some(self.output.as_ref()?.extension()?.to_str()?.to_ascii_lowercase()))
    }
}
