//! Sweeps, fits, optima and exports.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use cdl::shared::{self, CourseFlags, DataFlags, Every, FmuFlags, GoalFlags, ModelFlags, SearchFlags, Subject};
use cdl_check::{Files, Report};
use cdl_engine::study::calibration::{Across, Calibration, Record, Warnings};
use cdl_engine::study::{Design, Fault, Refusal, Request, Sweep, Worker, in_order};
use cdl_export::Recorder;
use serde_json::{Value, json};

use crate::files::Layers;
use crate::reply::{Failure, Notes, Outcome};
use crate::rows::{self, Table};
use crate::source::{Flags, Loaded, checked, placed};

#[derive(clap::Parser)]
struct SweepFlags {
    #[arg(long, value_parser = shared::assignment, required_unless_present = "cases")]
    vary: Vec<(String, String)>,
    #[arg(long)]
    cases: Option<PathBuf>,
    #[arg(long = "final")]
    only_final: bool,
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    common: Flags,
}

/// Those of a command, and those that all such share.
#[derive(clap::Parser)]
struct With<Own: clap::Args> {
    #[command(flatten)]
    own: Own,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    course: CourseFlags,
}

#[derive(clap::Args)]
struct Searching<Own: clap::Args> {
    #[command(flatten)]
    own: Own,
    #[command(flatten)]
    search: SearchFlags,
}

/// Each row has the number of its run, the varied values, the time and the columns.
pub fn sweep(
    loaded: &Loaded,
    flags: &[String],
    files: &Layers,
    notes: &mut Notes,
    interrupt: Arc<AtomicBool>,
) -> Outcome<Table> {
    let SweepFlags { vary, cases, only_final, jobs, common: Flags { model, run } } = notes.flags(flags)?;
    let jobs = jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let (mut request, mut sentences, sources) = (Request::default(), Vec::new(), loaded.project.sources());
    request.vary = vary;
    if let Some(path) = cases {
        let bytes = files
            .read(&path)
            .map_err(|error| notes.fail(Failure::Usage, format_args!("cannot read `{}`: {error}", path.display())))?;
        request.cases = Some((path.display().to_string(), bytes));
    }
    let design = Design::new(&loaded.project, run.settings(&model), files, &request, &mut sentences);
    sentences.into_iter().for_each(|sentence| notes.warn(sentence));
    let (design, mut options) = (design.map_err(|refusal| notes.of_study(refusal, sources))?, run.options());
    let (first, calendar) = (design.model(), placed(&run, design.model(), &mut options, files, notes)?);
    let varied = request
        .vary
        .iter()
        .filter_map(|(name, _)| Some(json!([name, first.unit(first.find_scalar(name).ok()?)?.to_string()])));
    let units =
        [rows::columns(&Report::new(first, &options.report).unwrap_or_default(), first), varied.collect()].concat();
    options.interrupt = interrupt;
    let mut sweep = Sweep::new(design, options, jobs).map_err(|refusal| notes.of_study(refusal, sources))?;
    if only_final {
        sweep.keep_last_row_only();
    }
    let work = |worker: &mut Worker, run: u64| {
        let mut bytes = Vec::new();
        let finished = sweep.run(worker, run, &mut |row| {
            rows::push(
                &mut bytes,
                std::iter::once((run + 1) as f64).chain(sweep.values(run)).chain(row.iter().copied()),
            );
            Ok(())
        });
        (finished, bytes)
    };
    let (mut all, mut failures, mut warned) = (Vec::new(), Vec::new(), Vec::new());
    in_order(sweep.count(), jobs, work, |run, (finished, mut bytes)| {
        for warning in finished.warnings {
            if !warned.contains(&(warning.code, warning.span)) {
                warned.push((warning.code, warning.span));
                notes.add([&warning], sources);
            }
        }
        match finished.outcome {
            Ok(()) => all.append(&mut bytes),
            Err(Fault::Model(errors)) => {
                let reasons = Vec::from_iter(errors.iter().map(|error| error.message.as_str())).join("; ");
                failures.push(json!([run + 1, Vec::from_iter(sweep.values(run)), reasons]));
            }
            Err(_) => return Err(Failure::Interrupted),
        }
        Ok(())
    })?;
    let (varied, headings) = (Vec::from_iter(sweep.varied()), Vec::from_iter(sweep.headings()));
    let labels = sweep
        .label_headings()
        .enumerate()
        .map(|(at, heading)| (heading, Vec::from_iter((0..sweep.count()).map(|run| sweep.labels(run).nth(at)))));
    let about = json!({
        "dates": rows::dates(&all, [1 + varied.len(), 2 + varied.len() + headings.len()], calendar),
        "varied": varied,
        "headings": headings,
        "units": units,
        "labels": Vec::from_iter(labels),
        "failures": failures,
    });
    Ok((about.to_string(), all))
}

pub fn fit(
    loaded: &Loaded,
    flags: &[String],
    files: &Layers,
    notes: &mut Notes,
    interrupt: Arc<AtomicBool>,
) -> Outcome<String> {
    let flags: With<Searching<DataFlags>> = notes.flags(flags)?;
    let DataFlags { data, weight } = &flags.own.own;
    let fitted = flags.search((loaded, files), None, notes, interrupt, |calibration, warnings| {
        calibration.fit(data, weight, warnings)
    })?;
    let mut result = shared::fit_json(&fitted);
    result["text"] = shared::fit_text(&fitted).into();
    result["comparisons"] = fitted.records.iter().flat_map(comparisons).collect();
    Ok(result.to_string())
}

pub fn optimize(
    loaded: &Loaded,
    flags: &[String],
    files: &Layers,
    notes: &mut Notes,
    interrupt: Arc<AtomicBool>,
) -> Outcome<String> {
    let flags: With<Searching<GoalFlags>> = notes.flags(flags)?;
    let (goal, every) = (flags.own.own.goal(), flags.own.own.every);
    let optimum = flags.search((loaded, files), every, notes, interrupt, |calibration, warnings| {
        calibration.optimize(&goal, warnings)
    })?;
    let mut result = shared::optimum_json(&optimum);
    result["text"] = shared::optimum_text(&goal, &optimum).into();
    Ok(result.to_string())
}

pub fn export(
    loaded: &Loaded,
    flags: &[String],
    files: &Layers,
    notes: &mut Notes,
    interrupt: Arc<AtomicBool>,
) -> Outcome<Vec<u8>> {
    let (With::<FmuFlags> { own, model, course }, files) = (notes.flags(flags)?, Recorder::new(files));
    let project =
        cdl_export::project(&loaded.bundle.main, &files).map_err(|error| notes.fail(Failure::Internal, error))?;
    let (run, mut sentences) = (own.run_flags(course), Vec::new());
    let (settings, mut options) = (run.settings(&model), run.options());
    let model = checked(&project, &settings, &files, notes)?;
    options.interrupt = interrupt;
    placed(&run, &model, &mut options, &files, notes)?;
    let archive = own.export(&project, &files, model, (settings, options)).archive(&mut sentences);
    sentences.into_iter().for_each(|sentence| notes.warn(sentence));
    archive.map_err(|refusal| notes.of_study(refusal, project.sources()))
}

impl<Own: clap::Args> With<Searching<Own>> {
    fn search<T>(
        &self,
        (Loaded { project, .. }, files): (&Loaded, &Layers),
        every: Option<Every>,
        notes: &mut Notes,
        interrupt: Arc<AtomicBool>,
        study: impl FnOnce(&Calibration, &mut Warnings) -> Result<T, Refusal>,
    ) -> Outcome<T> {
        let (course, mut warnings) = (&self.course, Warnings::default());
        let (settings, mut options) = (course.settings(&self.model), course.options());
        Every::apply(every, &mut options);
        options.interrupt = interrupt;
        let subject = Subject { project, files, settings, options, course };
        let found = self.own.search.search(subject, &|_, _| {}, |calibration| study(calibration, &mut warnings));
        notes.take(warnings, project.sources());
        found.map_err(|refusal| notes.of_study(refusal, project.sources()))
    }
}

fn comparisons(record: &Record) -> impl Iterator<Item = Value> {
    let across = if let Across::Value(name, _) = &record.across { name } else { "time" };
    record.comparisons.iter().map(move |own| {
        let unit = own.unit.as_ref().map(ToString::to_string);
        json!({"file": record.file, "name": own.name, "unit": unit, "across": across, "samples": own.samples})
    })
}
