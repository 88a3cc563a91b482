//! `cdl export`

use std::path::PathBuf;

#[cfg(feature = "fmu")]
use {
    cdl_check::{Project, Settings, model::Model},
    cdl_engine::Options,
    cdl_export::Recorder,
    cdl_export::fmu::{Export, Version},
    std::sync::Arc,
};

use crate::arguments::{CourseFlags, ModelFlags, RunFlags};
use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// The FMU to write
    #[arg(short, long, value_name = "FILE.fmu")]
    output: PathBuf,
    #[command(flatten)]
    fmu: FmuFlags,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    course: CourseFlags,
}

#[derive(clap::Args)]
pub struct FmuFlags {
    /// The version of the standard
    #[arg(long, value_name = "VERSION", value_parser = ["2", "3"])]
    fmi: String,
    /// The FMU's inputs, in place of the system's own. The model's other inputs are its parameters
    #[arg(long, value_name = "NAMES")]
    input: Vec<String>,
    /// Its outputs, in place of the model's own columns
    #[arg(long, value_name = "EXPRESSIONS")]
    report: Vec<String>,
}

#[cfg(feature = "fmu")]
pub fn export(arguments: &Arguments) -> Outcome {
    use crate::load;
    use crate::output::{Guard, Sink, messages};

    let (guard, output) = (Guard::default(), arguments.output.as_path());
    if !output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fmu")) {
        return Err(Failure::usage(format_args!("`{}` should end in `.fmu`", output.display())));
    }
    let (files, run) = (Recorder::new(&guard), arguments.fmu.run_flags(arguments.course));
    let (project, settings) = (load::project(&arguments.file, &files)?, run.settings(&arguments.model));
    let (model, mut options) = (load::model_of(&project, &settings, &files)?, run.options());
    run.place(&model, None, &mut options, &files)?;
    guard.allow(Some(output))?;
    let mut warnings = Vec::new();
    let archive = arguments.fmu.export(&project, &files, model, (settings, options)).archive(&mut warnings);
    warnings.into_iter().for_each(messages::warning);
    let archive = archive.map_err(|refusal| Failure::of_study(refusal, &arguments.file, project.sources()))?;
    Sink::write_whole(Some(output), archive)
}

#[cfg(not(feature = "fmu"))]
pub fn export(_: &Arguments) -> Outcome {
    Err(Failure::model(
        "this `cdl` was built without FMU export. In its repository, `cargo install --locked --path repl --features fmu` \
         gives one with it, and so does `pip install .`; every wheel has it",
    ))
}

impl FmuFlags {
    pub fn run_flags(&self, course: CourseFlags) -> RunFlags {
        RunFlags { course, report: self.report.clone(), ..RunFlags::default() }
    }

    /// The project and the model have been read through `files`.
    #[cfg(feature = "fmu")]
    pub fn export<'e>(
        &self,
        project: &'e Project,
        files: &'e Recorder<'e>,
        model: Arc<Model>,
        (settings, options): (Settings, Options),
    ) -> Export<'e> {
        let inputs = self.input.iter().flat_map(|list| crate::arguments::names(list)).collect();
        let version = if self.fmi == "2" { Version::Two } else { Version::Three };
        Export { project, files, model, settings, options, inputs, version }
    }
}
