//! The runs of a sweep as lines of CSV.

use std::io::Write;
use std::num::NonZeroUsize;

use cdl_check::Project;
use cdl_check::calendar::Calendar;
use cdl_engine::study::{self, Design, Fault, Request, Sweep};
use cdl_syntax::{Diagnostic, Sources};
use tempfile::SpooledTempFile;

use super::Arguments;
use crate::failure::{Failure, Outcome};
use crate::files_once::FilesOnce;
use crate::output::csv::Line;
use crate::output::messages;
use crate::{interrupt, load};

/// The rows of a run that take more than this wait for their turn on disk.
const ROWS_IN_MEMORY: usize = 256 << 10;
/// Rows are put by in pieces of this size.
const PIECE: usize = 32 << 10;

pub struct Runner<'p> {
    pub sweep: Sweep<'p>,
    pub sources: &'p Sources,
    pub jobs: usize,
    /// For a column of dates.
    calendar: Option<Calendar>,
}

/// What a thread keeps from one run to the next.
#[derive(Default)]
pub struct Worker {
    models: study::Worker,
    line: Line,
    piece: Vec<u8>,
}

pub struct Finished {
    /// A run that fails has no rows.
    pub rows: Result<SpooledTempFile, Fault>,
    pub warnings: Vec<Diagnostic>,
    /// That of the run, or zero if it did not start.
    pub tolerance: f64,
}

impl<'p> Runner<'p> {
    pub fn new(arguments: &Arguments, project: &'p Project, files: &'p FilesOnce) -> Outcome<Runner<'p>> {
        let jobs = arguments.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
        let (mut request, mut warnings, sources) = (Request::default(), Vec::new(), project.sources());
        request.vary.clone_from(&arguments.vary);
        arguments.vary.iter().chain(&arguments.model.set).for_each(|(name, _)| load::warn_if_idle(sources, name));
        if let Some(path) = &arguments.cases {
            request.cases = Some((path.display().to_string(), load::bytes(path, files)?));
        }
        let refuse = |refusal| Failure::of_study(refusal, &arguments.file, sources);
        let design = Design::new(project, arguments.run.settings(&arguments.model), files, &request, &mut warnings);
        warnings.into_iter().for_each(messages::warning);
        let (design, mut options) = (design.map_err(refuse)?, arguments.run.options());
        let calendar = arguments.run.place(design.model(), None, &mut options, files)?.filter(|_| arguments.run.dates);
        let mut sweep = Sweep::new(design, options, jobs).map_err(refuse)?;
        sweep.interrupt_by(interrupt::flag());
        if arguments.only_final {
            sweep.keep_last_row_only();
        }
        Ok(Runner { sweep, sources, jobs, calendar })
    }

    pub fn header(&self) -> Vec<u8> {
        let (sweep, mut line) = (&self.sweep, Line::default());
        line.text("run").texts(sweep.label_headings()).texts(sweep.varied());
        line.time_headings(self.calendar.is_some()).texts(sweep.headings()).end().to_vec()
    }

    /// What each line of a run starts with. Runs are numbered from 0 here, and from 1 to the user.
    pub fn prefix(&self, run: u64) -> Vec<u8> {
        let mut line = Line::default();
        line.text(&(run + 1).to_string()).texts(self.sweep.labels(run));
        self.sweep.values(run).for_each(|value| _ = line.number(value));
        let mut prefix = line.text("").end().to_vec();
        prefix.pop();
        prefix
    }

    pub fn run(&self, worker: &mut Worker, run: u64) -> Finished {
        let Worker { models, line, piece } = worker;
        let (prefix, mut file) = (self.prefix(run), SpooledTempFile::new(ROWS_IN_MEMORY));
        piece.clear();
        let study::Finished { outcome, warnings, tolerance, .. } = self.sweep.run(models, run, &mut |row| {
            piece.extend(&prefix);
            piece.extend(line.time(row[0], self.calendar.as_ref()).numbers(&row[1..]).end());
            if piece.len() >= PIECE {
                file.write_all(piece)?;
                piece.clear();
            }
            Ok(())
        });
        let rows = outcome.and_then(|()| file.write_all(piece).map_err(Fault::Output)).map(|()| file);
        Finished { rows, warnings, tolerance: tolerance.unwrap_or(0.0) }
    }
}
