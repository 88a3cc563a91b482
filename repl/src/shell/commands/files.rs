//! Writing results, the simulation and the script to files.

use std::path::PathBuf;

use super::past::plotted;
use super::rows::write_rows;
use super::{Argument, Command};
use crate::failure::{Failure, Outcome};
use crate::output::Sink;
use crate::saved;
use crate::shell::Shell;
use crate::shell::session::Session;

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
                The model has to mean what it did. If none is loaded, the saved one is.",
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

/// As [`path`], unless the model reads it.
pub fn output_path(session: &Session, typed: &str) -> Outcome<PathBuf> {
    let path = path(typed);
    match session.setup.guard.covers(&path) {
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
        _ if lower[..end].ends_with(".csv") => write_rows(shell, &path, list),
        last => plotted(shell, last.unwrap_or(list))?.write_svg(&path),
    }
}

fn save(shell: &mut Shell, file: &str) -> Outcome {
    let (session, setup) = (&shell.session, &shell.session.setup);
    let (present, origin) = (session.running()?.present(), session.text.origin.clone());
    saved::write(Sink::open(Some(&output_path(session, file)?))?, present, origin, &setup.settings, &setup.options)
}

fn script(shell: &mut Shell, file: &str) -> Outcome {
    let text: String = shell.script.iter().flat_map(|entry| [entry, "\n"]).collect();
    Sink::write_whole(Some(&output_path(&shell.session, file)?), text)
}
