//! From a file's name to a checked model.

use std::path::Path;
use std::sync::Arc;

use cdl_check::model::Model;
use cdl_check::{Checked, Disk, Files, Project, Settings};
use cdl_syntax::Code;

use crate::failure::{Failure, Outcome};
use crate::output::messages;

pub fn bytes(path: &Path) -> Outcome<Vec<u8>> {
    Disk.read(path).map_err(|error| match error.kind() {
        std::io::ErrorKind::FileTooLarge => Failure::model(format_args!("cannot read `{}`: {error}", path.display())),
        _ => Failure::usage(format_args!("cannot read `{}`: {error}", path.display())),
    })
}

pub fn checked(path: &Path, settings: &Settings) -> Outcome<Checked> {
    let project = Project::load(path, &cdl_syntax::decode(&bytes(path)?), &Disk);
    Ok(cdl_check::check(&project, settings, &Disk))
}

/// The system of a file, for simulating. Its diagnostics are shown, but for the missing `init`s, which a run knows best.
pub fn model(path: &Path, settings: &Settings) -> Outcome<Arc<Model>> {
    let checked = checked(path, settings)?;
    messages::diagnostics(
        checked.diagnostics().iter().filter(|found| found.code != Code::MissingInit),
        checked.sources(),
    );
    Failure::among(checked.diagnostics())?;
    let no_system = || Failure::model(format_args!("`{}` has no `system`; it is a library", path.display()));
    checked.model().cloned().ok_or_else(no_system)
}
