//! `cdl join`

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::sweep::{Signature, run_of};
use crate::failure::{Failure, Outcome};
use crate::output::{Guard, Sink, messages};

#[derive(clap::Args)]
pub struct Arguments {
    /// The files that `cdl sweep --part` wrote, in any order
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the whole to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Join them even if runs are missing between them, as those that failed are
    #[arg(long)]
    allow_gaps: bool,
}

struct Part<'p> {
    path: &'p Path,
    header: Vec<u8>,
    /// Counted from 0. It is empty if the part has no rows.
    runs: Range<u64>,
    /// How many of those have no rows.
    failed: u64,
}

/// Nothing is written until all the parts have been read through.
pub fn join(arguments: &Arguments) -> Outcome {
    let guard = Guard::default();
    arguments.files.iter().for_each(|path| guard.add(path));
    guard.allow(arguments.output.as_deref())?;
    let parts: Vec<Outcome<Part>> = arguments.files.iter().map(|path| Part::read(path)).collect();
    let mut parts = parts.into_iter().collect::<Outcome<Vec<Part>>>()?;
    parts.sort_by_key(|part| part.runs.start);
    check_sequence(&parts, arguments.allow_gaps)?;
    let mut sink = Sink::open(arguments.output.as_deref())?;
    sink.write(&parts[0].header)?;
    parts.iter().try_for_each(|part| part.copy_rows(&mut sink))?;
    sink.finish()
}

fn check_sequence(parts: &[Part], allows_gaps: bool) -> Outcome {
    let (mut next, mut missing) = (0, 0);
    for part in parts {
        let (path, first) = (part.path.display(), parts[0].path.display());
        if part.header != parts[0].header {
            return Err(Failure::model(format_args!("`{path}` has other columns than `{first}`")));
        }
        match part.runs.start.checked_sub(next) {
            _ if part.runs.is_empty() => continue,
            None => {
                return Err(Failure::model(format_args!(
                    "run {} of `{path}` is in another part too",
                    part.runs.start + 1
                )));
            }
            Some(1..) if !allows_gaps => {
                let runs = match (next + 1, part.runs.start) {
                    (first, last) if first == last => format!("run {first}"),
                    (first, last) => format!("the runs from {first} to {last}"),
                };
                return Err(Failure::model(format_args!(
                    "no part has {runs}, before `{path}`; unless a part is missing, that failed, and `--allow-gaps` joins the rest"
                )));
            }
            Some(gap) => (next, missing) = (part.runs.end, missing + gap + part.failed),
        }
    }
    if missing > 0 {
        messages::warning(format_args!("there are no rows for {missing} of the first {next} runs"));
    }
    Ok(())
}

impl Part<'_> {
    fn read(path: &Path) -> Outcome<Part<'_>> {
        let unfinished = |sign: &str| {
            let advice = "the sweep's own command with `--resume` finishes it";
            Failure::model(format_args!("`{}` is unfinished: {sign}; {advice}", path.display()))
        };
        let mut file = BufReader::new(File::open(path).map_err(|error| unreadable(path, &error))?);
        if Signature::beside(path).exists() {
            return Err(unfinished(&format!("`{}` lies beside it", Signature::beside(path).display())));
        }
        let (mut part, mut line) = (Part { path, header: Vec::new(), runs: 0..0, failed: 0 }, Vec::new());
        for number in 1_u64.. {
            line.clear();
            file.read_until(b'\n', &mut line).map_err(|error| unreadable(path, &error))?;
            match (number, line.last(), run_of(&line)) {
                (1, None, _) => return Err(unfinished("it is empty")),
                (_, None, _) => break,
                (_, Some(last), _) if *last != b'\n' => return Err(unfinished("its last line is cut off")),
                (1, ..) if line.starts_with(b"run,") => part.header = line.clone(),
                (2, _, Some(run)) => part.runs = run..run + 1,
                (3.., _, Some(run)) if run + 1 >= part.runs.end => {
                    (part.failed, part.runs.end) = (part.failed + run.saturating_sub(part.runs.end), run + 1);
                }
                _ => {
                    return Err(Failure::model(format_args!(
                        "line {number} of `{}` is not that of a sweep",
                        path.display()
                    )));
                }
            }
        }
        Ok(part)
    }

    fn copy_rows(&self, sink: &mut Sink) -> Outcome {
        let unreadable = |error| unreadable(self.path, &error);
        let mut file = BufReader::new(File::open(self.path).map_err(unreadable)?);
        file.seek(SeekFrom::Start(self.header.len() as u64)).map_err(unreadable)?;
        while let piece @ [_, ..] = file.fill_buf().map_err(unreadable)? {
            let length = piece.len();
            sink.write(piece)?;
            file.consume(length);
        }
        Ok(())
    }
}

fn unreadable(path: &Path, error: &io::Error) -> Failure {
    Failure::usage(format_args!("cannot read `{}`: {error}", path.display()))
}
