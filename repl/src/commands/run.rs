//! `cdl run`

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Instant;

use cdl_check::algebra::Number;
use cdl_check::calendar::Calendar;
use cdl_engine::Simulation;
use cdl_engine::saved::Origin;
use serde_json::json;

use crate::arguments::{ModelFlags, RunFlags};
use crate::failure::{Failure, Outcome};
use crate::output::csv::Line;
use crate::output::progress::Progress;
use crate::output::{Guard, Sink, messages};
use crate::plot::{self, Across, Label, Plot, Title};
use crate::{interrupt, load, saved};

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(required_unless_present = "plot")]
    file: Option<PathBuf>,
    /// Write the results to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the events to this file, as CSV
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// Write the time taken and the work done to this file, as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Draw the results, in the terminal in place of the CSV, or to an SVG file
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<Option<PathBuf>>,
    /// The title of the plot [default: the name of the system]
    #[arg(long, value_name = "TEXT", requires = "plot")]
    title: Option<String>,
    /// Write the whole simulation to this file when the run ends
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Go on from a simulation that was saved
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "steady"])]
    restore: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    run: RunFlags,
}

/// Where a run's rows and events go as it makes them.
struct Record {
    rows: Option<Sink>,
    plot: Option<Plot>,
    events: Option<Sink>,
    line: Line,
    /// For a column of dates.
    calendar: Option<Calendar>,
    /// How many rows have been written.
    count: u64,
    /// Whether someone is watching the rows come.
    is_watched: bool,
    /// Whether there is more to write than the rows and the events.
    has_later_outputs: bool,
    progress: Progress,
}

pub fn run(mut arguments: Arguments) -> Outcome {
    let began = Instant::now();
    let (file, mut settings) = (arguments.take_file()?, arguments.run.settings(&arguments.model));
    let arguments = &arguments;
    arguments.check_outputs_differ()?;
    let guard = Guard::default();
    let fresh = arguments.restore.is_none().then(|| load::model(&file, &settings, &guard)).transpose()?;
    let checked = Instant::now();
    let mut options = arguments.run.options();
    (options.events, options.interrupt) = (arguments.events.is_some(), interrupt::flag());
    let mut record = Record::open(arguments)?;
    let statistics = arguments.stats.as_deref().map(|path| Sink::open(Some(path))).transpose()?;
    let saving = arguments.save.as_deref().map(|path| Sink::open(Some(path))).transpose()?;
    let (mut simulation, calendar) = match fresh {
        Some(model) => {
            let calendar = arguments.run.place(&model, None, &mut options, &guard)?;
            (
                Simulation::new(model.clone(), &options).map_err(|error| Failure::of_run(error, &model.sources))?,
                calendar,
            )
        }
        None => {
            let path = arguments.restore.clone().unwrap_or_default();
            saved::restored([&file, &path], &arguments.run, &mut settings, &mut options, &guard)?
        }
    };
    record.calendar = calendar.filter(|_| arguments.run.dates);
    arguments.check_outputs_against(&guard)?;
    let (model, end) = (simulation.model().clone(), simulation.run().to);
    if saving.is_some() {
        saved::run_past_the_end(&mut simulation, &options);
    }
    let labels = || Label::all(simulation.report(), &model);
    let title = Title::new(arguments.title.as_deref(), &model);
    record.plot =
        arguments.plot.is_some().then(|| Plot::new(title, Across::Time(calendar), labels()).from(simulation.time()));
    let (started, first) = (Instant::now(), simulation.statistics());

    // The rows before a failure are kept.
    let outcome = record.all_rows(&mut simulation, end);
    let (rows, mut written) = (record.count, record.finish(arguments));
    if let Some(sink) = saving.filter(|_| outcome.is_ok()) {
        let origin = Origin { file: Some(file), definitions: Vec::new() };
        written = written.and(saved::write(sink, &simulation, origin, &settings, &options));
    }
    if let Some(message) = simulation.stopped().filter(|_| outcome.is_ok()) {
        let reason = if message.is_empty() { String::new() } else { format!(": {}", messages::printable(message)) };
        messages::note(format_args!("stopped at time {}{reason}", Number(simulation.time())));
    }
    if let Some(mut sink) = statistics {
        let counts = simulation.statistics();
        let (prepared, prepared_first) =
            (counts.seconds_planning + counts.seconds_compiling, first.seconds_planning + first.seconds_compiling);
        let mut report = json!(counts);
        report["rows"] = rows.into();
        report["seconds"] = json!({
            "check": (checked - began).as_secs_f64(),
            "plan": counts.seconds_planning,
            "compile": counts.seconds_compiling,
            "start": (started - checked).as_secs_f64() - prepared_first,
            "simulate": started.elapsed().as_secs_f64() - (prepared - prepared_first),
            "total": began.elapsed().as_secs_f64(),
        });
        written = written.and(sink.write(format!("{report:#}\n")).and_then(|()| sink.finish()));
    }
    // Freeing a large model takes time that the end of the process does not.
    std::mem::forget((simulation, model));
    outcome.and(written)
}

impl Arguments {
    /// In `cdl run --plot model.cdl` the file after the flag is the model.
    fn take_file(&mut self) -> Outcome<PathBuf> {
        let file = self.file.take().or_else(|| self.plot.as_mut()?.take());
        self.plot.iter().flatten().try_for_each(|path| plot::require_svg(path))?;
        file.ok_or_else(|| Failure::usage("name the model to run"))
    }

    fn outputs(&self) -> impl Iterator<Item = &Path> {
        let plot = self.plot.as_ref().unwrap_or(&None);
        [&self.output, &self.events, &self.stats, &self.save, plot].into_iter().filter_map(Option::as_deref)
    }

    fn check_outputs_differ(&self) -> Outcome {
        let mut seen = Vec::new();
        for path in self.outputs() {
            let file = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_default();
            if seen.contains(&file) && (path.is_file() || !path.exists()) {
                return Err(Failure::usage(format_args!(
                    "`{}` is named twice, and would be overwritten",
                    path.display()
                )));
            }
            seen.push(file);
        }
        Ok(())
    }

    /// Of all that is read, only the restored simulation may be replaced, and only by the one that is saved.
    fn check_outputs_against(&self, guard: &Guard) -> Outcome {
        guard.allow(self.save.as_deref())?;
        if let Some(path) = &self.restore {
            guard.add(path);
        }
        self.outputs().filter(|&path| Some(path) != self.save.as_deref()).try_for_each(|path| guard.allow(Some(path)))
    }
}

impl Record {
    fn open(arguments: &Arguments) -> Outcome<Record> {
        let has_rows = arguments.output.is_some() || arguments.plot != Some(None);
        let is_watched = has_rows && arguments.output.is_none() && std::io::stdout().is_terminal();
        let (rows, mut line) =
            (has_rows.then(|| Sink::open(arguments.output.as_deref())).transpose()?, Line::default());
        let mut events = arguments.events.as_deref().map(|path| Sink::open(Some(path))).transpose()?;
        events
            .iter_mut()
            .try_for_each(|sink| sink.write(line.time_headings(arguments.run.dates).text("what").end()))?;
        Ok(Record {
            has_later_outputs: arguments.plot.is_some() || arguments.stats.is_some() || arguments.save.is_some(),
            rows,
            plot: None,
            events,
            line,
            calendar: None,
            count: 0,
            is_watched,
            progress: Progress::new(true),
        })
    }

    fn all_rows(&mut self, simulation: &mut Simulation, end: Option<f64>) -> Outcome {
        let (model, run) = (simulation.model().clone(), *simulation.run());
        let header = self.line.time_headings(self.calendar.is_some()).texts(simulation.headings()).end().to_vec();
        loop {
            // Rows may be far apart, and what happens between them is passed on as it comes.
            let mut written = Ok(());
            let row = simulation.next_row_until(end, &mut |simulation| {
                let time = simulation.time();
                self.progress.show((time - run.from) / (end.unwrap_or(time) - run.from), || {
                    format!("time {}", Number::rounded(time))
                });
                written = std::mem::replace(&mut written, Ok(())).and_then(|()| self.news(simulation));
            });
            if let (Some(plot), Ok(Some([time, values @ ..]))) = (&mut self.plot, &row) {
                plot.push(*time, values);
            }
            let more =
                row.map(|row| row.map(|row| self.line.time(row[0], self.calendar.as_ref()).numbers(&row[1..]).end()));
            if let Ok(Some(line)) = more {
                if self.is_watched {
                    self.progress.clear();
                }
                let header = if self.count == 0 { &header[..] } else { &[] };
                while_read(&mut self.rows, |rows| rows.write(header).and_then(|()| rows.write(line)))?;
                self.count += 1;
            }
            let more = more.map(|line| line.is_some());
            if self.is_watched || more.is_err() {
                while_read(&mut self.rows, Sink::flush)?;
            }
            written.and_then(|()| self.news(simulation))?;
            match more {
                Ok(true) if self.rows.is_none() && self.events.is_none() && !self.has_later_outputs => {
                    return Err(Failure::PipeClosed);
                }
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(error) => {
                    self.progress.clear();
                    return Err(Failure::of_run(error, &model.sources));
                }
            }
        }
    }

    /// Passes on the warnings and the events so far.
    fn news(&mut self, simulation: &mut Simulation) -> Outcome {
        for warning in simulation.take_warnings() {
            self.progress.clear();
            messages::diagnostics([&warning], &simulation.model().sources);
        }
        simulation.take_events().iter().try_for_each(|event| {
            while_read(&mut self.events, |sink| {
                sink.write(self.line.time(event.time, self.calendar.as_ref()).text(&event.what).end())
            })
        })
    }

    /// With no rows at all, a file that was there stays.
    fn finish(mut self, arguments: &Arguments) -> Outcome {
        if self.count == 0 {
            return Ok(());
        }
        self.progress.clear();
        // One that fails does not cost the others.
        let [rows, events] = [self.rows, self.events]
            .map(|mut sink| while_read(&mut sink, Sink::flush).and_then(|()| sink.map_or(Ok(()), Sink::finish)));
        let plot = match (self.plot, &arguments.plot) {
            (Some(plot), Some(Some(path))) => plot.write_svg(path),
            (plot, _) => plot.map_or(Ok(()), |plot| plot.show()),
        };
        rows.and(events).and(plot)
    }
}

/// Writes to a sink, and drops it once whoever read it has gone.
fn while_read(sink: &mut Option<Sink>, write: impl FnOnce(&mut Sink) -> Outcome) -> Outcome {
    match sink.as_mut().map_or(Ok(()), write) {
        Err(Failure::PipeClosed) => {
            *sink = None;
            Ok(())
        }
        other => other,
    }
}
