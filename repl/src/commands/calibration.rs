//! What `cdl fit` and `cdl optimize` share.

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use cdl_check::algebra::Number;
use cdl_check::model::Model;
use cdl_check::{Files, Project, Settings};
use cdl_engine::Options;
use cdl_engine::study::Refusal;
use cdl_engine::study::calibration::{Calibration, Warnings};

use crate::arguments::{CourseFlags, names};
use crate::failure::{Failure, Outcome};
use crate::load;
use crate::output::messages;
use crate::output::progress::Progress;
use crate::timing::Moment;

/// What the help says of `--tolerance` here.
pub const TOLERANCE: &str = "The relative error allowed in each run [default: 1e-8]";

#[derive(clap::Args, Default)]
pub struct SearchFlags {
    /// An input, a constant, or a state for its first value, perhaps with a range: UA or C=1e5:1e7
    #[arg(long, value_name = "NAME[=LOW:HIGH]", required = true, num_args = 1..)]
    pub vary: Vec<String>,
    /// How many runs go at once [default: the number of cores]
    #[arg(short, long, value_name = "COUNT")]
    pub jobs: Option<NonZeroUsize>,
    /// How many sets of values may be tried [default: 10000 for each that is varied]
    #[arg(long, value_name = "COUNT")]
    pub max_runs: Option<NonZeroU64>,
}

/// A model, and how it is to be run.
pub struct Subject<'s> {
    pub project: &'s Project,
    pub files: &'s (dyn Files + Sync),
    pub settings: Settings,
    pub options: Options,
    /// For its dates.
    pub course: &'s CourseFlags,
}

impl SearchFlags {
    /// Sets up a search, and has `study` carry it out.
    pub fn search<T>(
        &self,
        subject: Subject,
        progress: &(dyn Fn(u64, f64) + Sync),
        study: impl FnOnce(&Calibration) -> T,
    ) -> T {
        let Subject { project, files, settings, options, course } = subject;
        // A record with dates may have chosen the start.
        let place = |model: &Model, settings: &Settings, options: &mut Options| {
            CourseFlags { from: course.from.or(settings.start.map(Moment::Date)), ..*course }
                .place(model, None, options)
        };
        study(&Calibration {
            project,
            files,
            settings,
            options,
            place: &place,
            vary: self.vary.iter().flat_map(|list| names(list)).collect(),
            jobs: self.jobs.or_else(|| std::thread::available_parallelism().ok()).unwrap_or(NonZeroUsize::MIN),
            most_runs: self.max_runs.map(NonZeroU64::get),
            progress,
        })
    }

    /// The same, with its progress and its messages shown. `best` puts what is minimised in words.
    pub(crate) fn search_aloud<T>(
        &self,
        (file, subject): (&Path, Subject),
        best: impl Fn(Number) -> String + Sync,
        study: impl FnOnce(&Calibration, &mut Warnings) -> Result<T, Refusal>,
    ) -> Outcome<T> {
        let (sources, bar, mut warnings) =
            (subject.project.sources(), Mutex::new(Progress::new(true)), Warnings::default());
        subject.settings.set.iter().for_each(|(name, _)| load::warn_if_idle(sources, name));
        let progress = |runs: u64, value: f64| {
            let mut bar = bar.lock().unwrap_or_else(PoisonError::into_inner);
            bar.show_unbounded(|| format!("{runs} runs, {}", best(Number::rounded(value))));
        };
        let found = self.search(subject, &progress, |calibration| study(calibration, &mut warnings));
        drop(bar);
        messages::diagnostics(&warnings.diagnostics, sources);
        warnings.sentences.into_iter().for_each(messages::warning);
        found.map_err(|refusal| Failure::of_study(refusal, file, sources))
    }
}
