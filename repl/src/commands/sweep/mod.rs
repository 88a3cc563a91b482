//! `cdl sweep`: one run for each combination of values, on all cores, written in order.

mod output;
mod part;
mod report;
mod resume;
mod runner;
mod signature;

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

use cdl_engine::study::in_order;

use crate::arguments::{ModelFlags, RunFlags, assignment};
use crate::failure::{Failure, Outcome};
use crate::files_once::FilesOnce;
use crate::{interrupt, load};
use output::Output;
use part::Part;
use report::Report;
use resume::Earlier;
pub use resume::run_of;
use runner::Runner;
pub use signature::Signature;

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("values").args(["vary", "cases"]).required(true).multiple(true)))]
pub struct Arguments {
    file: PathBuf,
    /// The values of an input or a constant: NAME=1,2,5 or NAME=FROM:TO:COUNT
    #[arg(long, value_name = "NAME=VALUES", value_parser = assignment)]
    vary: Vec<(String, String)>,
    /// A CSV file with a column for each name, and a row for each combination
    #[arg(long, value_name = "FILE")]
    cases: Option<PathBuf>,
    /// Keep only the last row of each run
    #[arg(long = "final")]
    only_final: bool,
    /// How many runs go at once [default: the number of cores]
    #[arg(short, long, value_name = "COUNT")]
    jobs: Option<NonZeroUsize>,
    /// Do only the Kth of N equal shares of the runs
    #[arg(long, value_name = "K/N")]
    part: Option<Part>,
    /// Write the results to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Finish the sweep that the output file holds the start of
    #[arg(long, requires = "output")]
    resume: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    run: RunFlags,
}

pub fn sweep(arguments: &Arguments) -> Outcome {
    let files = FilesOnce::default();
    let project = load::project(&arguments.file, &files)?;
    let runner = Runner::new(arguments, &project, &files)?;
    let runs = arguments.part.unwrap_or(Part::WHOLE).of(runner.sweep.count());
    files.guard.allow(arguments.output.as_deref())?;
    let mut output = Output::open(arguments.output.as_deref())?;
    let mut signature = Signature::of(arguments, &files);
    let earlier = if arguments.resume { Earlier::read(&output, &mut signature, &runner, &runs)? } else { None };
    let mut report = Report::new(&runner, runs.end - runs.start);
    let done = match earlier {
        Some(earlier) => earlier.take_up(&runner, &mut output, &mut report),
        // A file with a header and no signature would pass for a finished one.
        None => output
            .keep(0)
            .and_then(|()| signature.store(&output))
            .and_then(|()| output.begin(&runner.header()))
            .map(|()| runs.start),
    };
    let outcome = done.and_then(|next| {
        signature.store(&output)?;
        write_runs(next..runs.end, &runner, &mut output, &mut report)
    });
    let outcome = output.flush().and(outcome);
    match outcome {
        Ok(()) => Signature::remove(&output),
        Err(Failure::Interrupted) => report.interrupted(output.path().is_some()),
        Err(_) => {}
    }
    outcome.and_then(|()| report.finish())
}

fn write_runs(runs: Range<u64>, runner: &Runner, output: &mut Output, report: &mut Report) -> Outcome {
    let work = |worker: &mut _, position| runner.run(worker, runs.start + position);
    in_order(runs.end - runs.start, runner.jobs, work, |position, mut finished| {
        let written = report.take(runs.start + position, &finished).and_then(|()| match &mut finished.rows {
            Ok(rows) => output.add_run(rows, 0, report),
            Err(_) => Ok(()),
        });
        // The runs under way are of no more use.
        written.inspect_err(|_| interrupt::flag().store(true, Ordering::Relaxed))
    })
}
