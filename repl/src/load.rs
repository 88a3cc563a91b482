//! From a file's name to a checked model.

use std::path::Path;
use std::sync::Arc;

use cdl_check::model::Model;
use cdl_check::{Checked, Files, Project, Settings};
use cdl_import::Format;
use cdl_syntax::{Code, Diagnostic, Sources};

use crate::failure::{Failure, Outcome};
use crate::output::messages;

pub fn bytes(path: &Path, files: &dyn Files) -> Outcome<Vec<u8>> {
    files.read(path).map_err(|error| match error.kind() {
        std::io::ErrorKind::FileTooLarge => Failure::model(format_args!("cannot read `{}`: {error}", path.display())),
        _ => Failure::usage(format_args!("cannot read `{}`: {error}", path.display())),
    })
}

/// A file in another language is translated first.
pub fn project(path: &Path, files: &dyn Files) -> Outcome<Project> {
    let text = cdl_syntax::decode(&bytes(path, files)?);
    let Some(format) = Format::of(path) else { return Ok(Project::load(path, &text, files)) };
    let translation = cdl_import::translate(format, &path.display().to_string(), &text);
    Ok(Project::translated(path, translation.file, translation.diagnostics, files))
}

/// Says that a value which is given to this name will change nothing, if an exporter has seen to that.
pub fn warn_if_idle(sources: &Sources, name: &str) {
    if sources.original().and_then(|original| original.anchor(name)).is_some_and(|anchor| anchor.is_idle) {
        messages::warning(format_args!(
            "no equation reads `{name}`, so its value changes nothing; an exporter may have written it in as a number"
        ));
    }
}

pub fn checked(path: &Path, settings: &Settings, files: &dyn Files) -> Outcome<Checked> {
    Ok(check(&project(path, files)?, settings, files))
}

fn check(project: &Project, settings: &Settings, files: &dyn Files) -> Checked {
    settings.set.iter().for_each(|(name, _)| warn_if_idle(project.sources(), name));
    cdl_check::check(project, settings, files)
}

/// The system of a file, for simulating. Its diagnostics are shown.
pub fn model(path: &Path, settings: &Settings, files: &dyn Files) -> Outcome<Arc<Model>> {
    model_of(&project(path, files)?, settings, files)
}

/// The same for a file that has been read.
pub fn model_of(project: &Project, settings: &Settings, files: &dyn Files) -> Outcome<Arc<Model>> {
    let checked = check(project, settings, files);
    messages::diagnostics(before_a_run(&checked), checked.sources());
    Failure::among(checked.diagnostics())?;
    checked.model().cloned().ok_or_else(|| no_system(&project.files()[0].path))
}

/// The diagnostics but for those that a run gives too: missing `init`s, and broken bounds that come with no advice.
pub fn before_a_run(checked: &Checked) -> impl Iterator<Item = &Diagnostic> {
    let is_repeated = |found: &Diagnostic| {
        found.code == Code::MissingInit || (found.code == Code::OutOfBounds && found.help.is_empty())
    };
    checked.diagnostics().iter().filter(move |found| !is_repeated(found))
}

pub fn no_system(path: &Path) -> Failure {
    Failure::model(format_args!("`{}` has no `system`; it is a library", path.display()))
}
