//! `--resume`: makes sure that a file is the start of this very sweep, and finds where to go on.
//!
//! The CSV itself says how far the sweep came. While it is unfinished, a signature beside it says which sweep it is.
//! The file may also have been finished, copied or cut, so its first and last runs are done again and must come out the
//! same. So are those that it lacks, which must fail again, and are reported again.

use std::io::{self, BufRead, BufReader, Read, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::SpooledTempFile;

use super::files::FilesOnce;
use super::output::Output;
use super::report::Report;
use super::runner::{Fault, Runner};
use super::{Arguments, pool};
use crate::failure::{Failure, Outcome};
use crate::output::Sink;
use crate::saved::Digest;

const FORMAT: &str = "cdl sweep";
const VERSION: u64 = 1;

/// The keys of a signature that must agree, each with what is said if it does not.
const PARTS: [(&str, &str); 4] = [
    ("cdl", "another version of `cdl` began it"),
    ("runs", "it was begun with another `--vary`, `--part` or `--final`"),
    ("flags", "it was begun with other flags for the model or the run"),
    ("files", "the model, or a file that the sweep reads, has changed"),
];

/// What decides the rows of a sweep.
pub struct Signature(Value);

/// What the output file holds.
pub struct Earlier {
    path: PathBuf,
    /// The runs to do again, in order. The last is the file's last, and may be cut short.
    samples: Vec<Sample>,
    /// The first run that has rows.
    first_run: Option<u64>,
    /// How many runs lie before the one to go on with.
    covered: u64,
    /// The bytes of its whole lines.
    length: u64,
}

/// The lines that the file has for one run, which are none if it failed.
#[derive(Clone, Copy)]
struct Sample {
    run: u64,
    length: u64,
    digest: Digest,
}

impl Signature {
    pub fn of(arguments: &Arguments, files: &FilesOnce) -> Signature {
        Signature(json!({
            "format": FORMAT,
            "version": VERSION,
            "cdl": env!("CARGO_PKG_VERSION"),
            "runs": Digest::of(format!("{:?}", (&arguments.vary, arguments.part, arguments.only_final))).hex(),
            "flags": Digest::of(format!("{:?}", (arguments.model.settings(), arguments.run.options()))).hex(),
            "files": files.digest().hex(),
        }))
    }

    pub fn store(&self, output: &Output) -> Outcome {
        output
            .path()
            .map_or(Ok(()), |path| Sink::write_whole(Some(&Signature::beside(path)), format!("{:#}\n", self.0)))
    }

    /// One that is left behind does no harm.
    pub fn remove(output: &Output) {
        _ = output.path().map(|path| std::fs::remove_file(Signature::beside(path)));
    }

    fn beside(output: &Path) -> PathBuf {
        output.with_added_extension("resume")
    }

    /// The error is the reason why the signature beside a file, if there is one, is not this one.
    fn compare(&self, output: &Path) -> Result<(), String> {
        let path = Signature::beside(output);
        let stored: Value = match std::fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes).unwrap_or_default(),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            Err(error) => return Err(format!("cannot read `{}`: {error}", path.display())),
        };
        if stored["format"] != FORMAT || stored["version"] != VERSION {
            return Err(format!("`{}` is not version {VERSION} of a sweep's signature", path.display()));
        }
        PARTS.iter().find(|(key, _)| stored[*key] != self.0[*key]).map_or(Ok(()), |(_, reason)| Err((*reason).into()))
    }
}

impl Earlier {
    /// `None` if the file holds no row yet.
    pub fn read(
        output: &Output,
        signature: &Signature,
        runner: &Runner,
        runs: &Range<u64>,
    ) -> Outcome<Option<Earlier>> {
        let Some((file, path)) = output.file().zip(output.path()) else {
            return Err(Failure::usage("`--resume` needs `-o` with a file"));
        };
        let mut earlier = Earlier { path: path.into(), samples: Vec::new(), first_run: None, covered: 0, length: 0 };
        earlier.scan(BufReader::new(file), runner, runs).map_err(|reason| earlier.refuse(reason))?;
        if earlier.samples.is_empty() {
            return Ok(None);
        }
        signature.compare(path).map_err(|reason| earlier.refuse(reason))?;
        Ok(Some(earlier))
    }

    /// Does the samples again, completes the last, and gives the run to go on with.
    pub fn take_up(&self, runner: &Runner, output: &mut Output, report: &mut Report) -> Outcome<u64> {
        let count = self.samples.len() as u64;
        report.pass_over(self.covered - count);
        let work = |worker: &mut _, at: u64| runner.run(worker, self.samples[at as usize].run);
        pool::in_order(count, runner.jobs, work, |at, mut finished| {
            let (sample, is_last) = (self.samples[at as usize], at + 1 == count);
            let agrees = match &mut finished.rows {
                Ok(rows) => {
                    sample.agrees(rows, is_last).map_err(|error| Failure::writing(&std::env::temp_dir(), &error))?
                }
                Err(Fault::Model(_)) => sample.length == 0,
                Err(_) => true,
            };
            if !agrees {
                return Err(self.refuse(format_args!("run {} does not come out as the file has it", sample.run + 1)));
            }
            report.take(sample.run, &finished)?;
            match &mut finished.rows {
                Ok(rows) if is_last => {
                    output.keep(self.length).and_then(|()| output.add_run(rows, sample.length, report))
                }
                _ => Ok(()),
            }
        })?;
        Ok(self.samples[self.samples.len() - 1].run + 1)
    }

    /// A last line with no end is one that was being written.
    fn scan(&mut self, mut file: impl BufRead, runner: &Runner, runs: &Range<u64>) -> Result<(), String> {
        let (mut line, mut prefix, header) = (Vec::new(), Vec::new(), runner.header());
        self.length = file.read_until(b'\n', &mut line).map_err(|error| error.to_string())? as u64;
        if !header.starts_with(&line) {
            return Err("it has other columns than this sweep".into());
        }
        for number in 2_u64.. {
            line.clear();
            file.read_until(b'\n', &mut line).map_err(|error| error.to_string())?;
            if !line.ends_with(b"\n") {
                break;
            }
            if self.samples.is_empty() || !line.starts_with(&prefix) {
                let next = runs.start + self.covered;
                let run = run_of(&line).filter(|&run| (next..runs.end).contains(&run));
                let run = run.filter(|&run| line.starts_with(&runner.prefix(run)));
                let run = run.ok_or_else(|| format!("line {number} is not a row of this sweep"))?;
                self.begin_run(next, run);
                prefix = runner.prefix(run);
            }
            if let Some(sample) = self.samples.last_mut() {
                sample.digest.add(&line);
                sample.length += line.len() as u64;
            }
            self.length += line.len() as u64;
        }
        Ok(())
    }

    /// The file passes over the runs from `next` until `run`. The run before them is no sample unless it is the first.
    fn begin_run(&mut self, next: u64, run: u64) {
        self.samples.pop_if(|last| Some(last.run) != self.first_run);
        self.first_run.get_or_insert(run);
        self.samples.extend((next..=run).map(|run| Sample { run, length: 0, digest: Digest::EMPTY }));
        self.covered += run + 1 - next;
    }

    fn refuse(&self, reason: impl std::fmt::Display) -> Failure {
        Failure::usage(format_args!(
            "cannot resume `{}`: {reason}; without `--resume` the sweep starts afresh",
            self.path.display()
        ))
    }
}

impl Sample {
    fn agrees(&self, rows: &mut SpooledTempFile, may_be_cut: bool) -> io::Result<bool> {
        let (length, mut digest) = (rows.stream_position()?, Digest::EMPTY);
        rows.rewind()?;
        io::copy(&mut Read::take(rows, self.length), &mut digest)?;
        Ok(digest == self.digest && (may_be_cut || length == self.length))
    }
}

/// The run that a line belongs to, counted from 0.
fn run_of(line: &[u8]) -> Option<u64> {
    let first = line.split(|&byte| byte == b',').next()?;
    str::from_utf8(first).ok()?.parse::<u64>().ok()?.checked_sub(1)
}
