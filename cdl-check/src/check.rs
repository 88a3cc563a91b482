//! The way from a parsed project to a checked model.

use std::sync::Arc;

use cdl_syntax::{Code, Diagnostic, Sources, Span};
use rustc_hash::FxHashSet;

use crate::elaborate::{Basis, Elaborated, Precedent, Reached, Record, Series, check_unused, elaborate_system};
use crate::flatten::{Subject, drive_inputs, flatten, give_values};
use crate::model::Model;
use crate::resolve::Names;
use crate::verify::Written;
use crate::{Files, Project, Settings, changes, limits, missing_libraries, verify};

/// A class that no system uses is flattened only up to this many slots, objects or statements.
const LARGEST_UNUSED_CLASS: u64 = 200_000;

/// All that checking a file found.
#[derive(Clone, Debug)]
pub struct Checked {
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
    model: Option<Arc<Model>>,
    /// What it leaves for [`recheck`].
    record: Option<Arc<Record>>,
}

/// Checks the main file of a project: its system, if it has one, and every definition in it.
pub fn check(project: &Project, settings: &Settings, files: &dyn Files) -> Checked {
    check_in(Series::None, project, settings, files)
}

/// The same with no settings, for a text that is being edited. It takes what an edit cannot have changed from an
/// `earlier` result of its own.
pub fn recheck(project: &Project, files: &dyn Files, earlier: Option<&Checked>) -> Checked {
    let precedent =
        earlier.and_then(|own| Some(Precedent { record: own.record.as_ref()?, model: own.model.as_ref()? }));
    check_in(precedent.map_or(Series::First, Series::After), project, &Settings::default(), files)
}

fn check_in(series: Series, project: &Project, settings: &Settings, files: &dyn Files) -> Checked {
    limits::with_stack(|| {
        let mut diagnostics = project.diagnostics.clone();
        let (mut model, mut reached, mut too_large, mut record) = (None, Reached::default(), false, None);
        // Text that is cut off leaves no hole in the tree.
        let is_hit = |whole: &Span| {
            project.diagnostics.iter().any(|slip| whole.contains(slip.span) || whole.end == slip.span.start)
        };
        let names = Names::of_sound_text(project);
        let written = Written::new(&project.files);
        let basis = Basis { names: &names, files, settings, uses: None };
        if let Some((system, mut elaborated)) =
            project.files[0].tree.system.as_ref().zip(elaborate_system(basis, series))
        {
            elaborated.broken |= std::iter::once(&system.span).chain(&elaborated.reached.classes).any(is_hit);
            (reached, too_large) = (std::mem::take(&mut elaborated.reached), elaborated.too_large);
            record = elaborated.record.take().map(Arc::new);
            model = examine(elaborated, project, &written, settings, files, Subject::System, &mut diagnostics)
                .map(Arc::new);
        }
        if !too_large {
            let settings = &Settings { set: settings.set.clone(), ..Settings::default() };
            diagnostics.extend(check_unused(Basis { settings, ..basis }, reached, |mut class| {
                class.too_large |= class.templates[0].weight.max(class.layouts[0].size.into()) > LARGEST_UNUSED_CLASS;
                class.broken |= class.reached.classes.iter().any(is_hit);
                let mut found = Vec::new();
                examine(class, project, &written, &Settings::default(), files, Subject::OpenClass, &mut found);
                found
            }));
        }
        let mut diagnostics = in_order(diagnostics);
        missing_libraries::gather(&mut diagnostics, project, files);
        Checked { sources: project.sources.clone(), diagnostics, model, record }
    })
}

impl Checked {
    /// The files that the diagnostics point into.
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// In the order of their places.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Takes the files of the last version that had no errors, with the same settings, as evidence. A fault that may show
    /// far from its cause is then reported at what has changed.
    pub fn since(mut self, last_sound: &Sources) -> Checked {
        changes::blame(&mut self.diagnostics, &self.sources, last_sound);
        self.diagnostics.sort_by_key(|diagnostic| (diagnostic.span.file, diagnostic.span.start));
        self
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// The system, if there is one and nothing is wrong.
    pub fn model(&self) -> Option<&Arc<Model>> {
        self.model.as_ref().filter(|_| !self.has_errors())
    }

    /// How many statements and equations [`recheck`] has taken over.
    #[doc(hidden)]
    pub fn reused(&self) -> usize {
        self.record.as_ref().map_or(0, |record| record.copied)
    }

    /// As much of the system as could be understood, for looking at and never for running.
    pub fn partial_model(&self) -> Option<&Arc<Model>> {
        self.model.as_ref()
    }
}

fn examine(
    mut elaborated: Elaborated,
    project: &Project,
    written: &Written,
    settings: &Settings,
    files: &dyn Files,
    subject: Subject,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Model> {
    diagnostics.append(&mut elaborated.diagnostics);
    if elaborated.too_large {
        return None;
    }
    let broken = elaborated.broken;
    let mut found = Vec::new();
    let mut model = flatten(elaborated, &project.sources, settings, subject, &mut found);
    // A wrong unit leaves the structure as it was meant.
    let countable = !broken && found.iter().all(|diagnostic| diagnostic.code == Code::UnitMismatch);
    files.checkpoint();
    verify::check_meaning(&mut model, written, &mut found);
    crate::report::find_units(&mut model, &mut found);
    model.dating = crate::data::dating_without_files(settings);
    if countable && !settings.inputs.is_empty() {
        // Faults are best explained while the driven inputs are still inputs.
        verify::check_structure(&model, written, subject, &mut found);
        if !found.iter().any(Diagnostic::is_error) {
            drive_inputs(&mut model, settings, files, &mut found);
        }
    }
    if countable {
        give_values(&mut model, settings, &mut found);
        files.checkpoint();
        verify::check_structure(&model, written, subject, &mut found);
        if subject == Subject::System && !found.iter().any(Diagnostic::is_error) {
            files.checkpoint();
            crate::plan::check_start(&model, &mut found);
            crate::report::ask_expressions(&mut model, project, settings, files);
        }
        if !diagnostics.iter().chain(&found).any(Diagnostic::is_error) {
            verify::check_doubts(&model, written, settings, subject, &mut found);
        }
    }
    diagnostics.append(&mut found);
    Some(model)
}

/// Sorts by place, and drops what the check of an unused class found again in a class that it holds.
fn in_order(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let mut seen = FxHashSet::default();
    let may_share_a_place = |code| {
        matches!(
            code,
            Code::BadSetting
                | Code::BadData
                | Code::UnderDetermined
                | Code::OverDetermined
                | Code::OutOfBounds
                | Code::OpenPort
        )
    };
    diagnostics.retain(|d| seen.insert((d.code, d.span, may_share_a_place(d.code).then(|| d.message.clone()))));
    diagnostics.sort_by_key(|diagnostic| (diagnostic.span.file, diagnostic.span.start));
    diagnostics
}
