//! Writing results, the simulation and the script to files.

use std::path::{Path, PathBuf};

use cdl_engine::{Error, Lookout, Simulation, has_reached};

use super::past::{Chosen, plotted};
use super::{Argument, Command};
use crate::failure::{Failure, Outcome};
use crate::output::Sink;
use crate::output::csv::Line;
use crate::saved::Saved;
use crate::shell::Shell;
use crate::shell::session::Session;
use crate::shell::timeline::Visit;

pub const COMMANDS: &[Command] = &[
    Command {
        usage: "export FILE [EXPR, ...]",
        argument: Argument::FileAndMore,
        about: "write the run so far as .csv, or a plot as .svg\n\
                By default a table has the columns and rows of `cdl run`, and a picture is\nthe last plot.",
        example: "export warm-up.svg T, heat",
        action: export,
    },
    Command {
        usage: "save FILE",
        argument: Argument::File,
        about: "write the whole simulation as JSON",
        example: "save noon.json",
        action: save,
    },
    Command {
        usage: "restore FILE",
        argument: Argument::File,
        about: "go on from a saved simulation, bit for bit\n\
                The model has to be as it was. If none is loaded, the saved one is.",
        example: "restore noon.json",
        action: |shell, file| shell.session.restore(&path(file)).and_then(|()| super::running::show_time(shell, "")),
    },
    Command {
        usage: "script FILE",
        argument: Argument::File,
        about: "write the lines that worked, for `cdl < FILE`",
        example: "script study.txt",
        action: script,
    },
];

/// A file's name as it is typed, where Tab puts a backslash before a space and `~` is the home folder.
pub fn path(typed: &str) -> PathBuf {
    let plain = typed.replace("\\ ", " ");
    let from_home = plain.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    from_home.unwrap_or_else(|| plain.into())
}

/// As [`path`], unless it is the model's own text.
pub fn output_path(session: &Session, typed: &str) -> Outcome<PathBuf> {
    let (path, files) = (path(typed), session.text.project.files());
    let is_same =
        |other: &Path| other.canonicalize().is_ok_and(|other| path.canonicalize().is_ok_and(|own| own == other));
    let mut read =
        files.iter().filter(|file| !file.built_in).map(|file| &*file.path).chain(session.setup.settings.input_paths());
    match read.any(is_same) {
        true => Err(Failure::model(format_args!("`{typed}` is a part of the model, and would be overwritten"))),
        false => Ok(path),
    }
}

fn export(shell: &mut Shell, argument: &str) -> Outcome {
    let lower = argument.to_ascii_lowercase();
    let ends_name = |&end: &usize| lower[end..].chars().next().is_none_or(|next| matches!(next, ' ' | '"' | '\''));
    let ends = [".csv", ".svg"]
        .into_iter()
        .flat_map(|ending| lower.match_indices(ending))
        .map(|(at, ending)| at + ending.len());
    let end = ends
        .filter(ends_name)
        .min()
        .ok_or_else(|| Failure::model("`export` writes a file that ends in `.csv` or `.svg`"))?;
    let path = output_path(&shell.session, argument[..end].trim_start_matches(['"', '\'']))?;
    let list = argument[end..].trim_start_matches(['"', '\'']).trim();
    match shell.last_plot.as_deref().filter(|_| list.is_empty()) {
        _ if lower[..end].ends_with(".csv") => write_rows(&shell.session, &path, list),
        last => plotted(&shell.session, last.unwrap_or(list))?.write_svg(&path),
    }
}

/// The rows that `cdl run` would give, if it ended now.
fn write_rows(session: &Session, path: &Path, list: &str) -> Outcome {
    let (timeline, (chosen, labels)) = (session.running()?, Chosen::new(session, list)?);
    let (mut sink, mut line, mut written) = (Sink::open(Some(path))?, Line::default(), Ok(()));
    sink.write(line.text("time").texts(labels.iter().map(|label| label.name.as_str())).end())?;
    let mut write = |time: f64, lookout: &mut Lookout| {
        written = sink.write(line.number(time).numbers(&chosen.read(lookout)?).end());
        if written.is_ok() { Ok(()) } else { Err(Error::Interrupted) }
    };
    let mut rows = Rows::new(timeline.first(), timeline.present());
    let retraced = timeline.retrace(|visit| match visit {
        Visit::At(simulation) => rows.take_at(simulation).map_or(Ok(()), |time| write(time, &mut simulation.lookout())),
        Visit::Along(simulation, end) => {
            let mut lookout = None;
            std::iter::from_fn(|| rows.take_before(end)).try_for_each(|time| {
                let lookout = lookout.get_or_insert_with(|| simulation.lookout());
                lookout.move_to(time);
                write(time, lookout)
            })
        }
        Visit::Event(_) => Ok(()),
    });
    written?;
    retraced.map_err(|error| session.fail(error))?;
    sink.finish()
}

/// When rows are due.
struct Rows<'s> {
    last: &'s Simulation,
    next: Option<f64>,
    /// The ticks so far, if each has a row.
    ticks: Option<u64>,
}

impl<'s> Rows<'s> {
    fn new(first: &Simulation, last: &'s Simulation) -> Self {
        let at_ticks = last.has_rows_at_ticks() && last.run().every.is_none();
        Rows { last, next: Some(first.time()), ticks: at_ticks.then_some(0) }
    }

    fn take_at(&mut self, simulation: &Simulation) -> Option<f64> {
        let ticks = self.ticks.map(|_| simulation.statistics().ticks);
        let has_ticked = std::mem::replace(&mut self.ticks, ticks) != ticks;
        match self.next? {
            time if has_reached(simulation.time(), time) => Some(self.take(time)),
            _ => has_ticked.then(|| simulation.time()),
        }
    }

    fn take_before(&mut self, end: f64) -> Option<f64> {
        self.next.filter(|&time| !has_reached(time, end)).map(|time| self.take(time))
    }

    fn take(&mut self, time: f64) -> f64 {
        let end = self.last.time();
        self.next = (!has_reached(time, end))
            .then(|| if self.ticks.is_some() { end } else { self.last.run().row_after(time, end) });
        time
    }
}

fn save(shell: &mut Shell, file: &str) -> Outcome {
    let (session, setup) = (&shell.session, &shell.session.setup);
    let saved = Saved::new(session.running()?.present(), session.text.origin.clone(), &setup.settings, &setup.options);
    saved.write(Sink::open(Some(&output_path(session, file)?))?)
}

fn script(shell: &mut Shell, file: &str) -> Outcome {
    let text: String = shell.script.iter().flat_map(|entry| [entry, "\n"]).collect();
    Sink::write_whole(Some(&output_path(&shell.session, file)?), text)
}
