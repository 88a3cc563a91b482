//! Makes one error of the many names that one forgotten `library` leaves undefined.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cdl_syntax::{Code, Diagnostic, FileId, Fix, Span};

use crate::load::defined_in;
use crate::{Files, Project};

/// How many files beside a model are searched, for how many names, and how long each may be.
const FILES_SEARCHED: usize = 200;
const NAMES_SOUGHT: usize = 20;
const LONGEST_FILE: usize = 1 << 20;
/// How many of the other names an error points at.
const SHOWN_NAMES: usize = 4;

/// The edit that loads a library at the top of a file.
pub(crate) fn loading(library: &str, file: FileId) -> (String, Fix) {
    let is_bare = library.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '.'));
    let statement = if is_bare { format!("library {library};") } else { format!("library {library:?};") };
    let edits = vec![(Span { file, start: 0, end: 0 }, format!("{statement}\n"))];
    let fix = Fix { title: format!("Add `{statement}`"), edits };
    (statement, fix)
}

/// Whether a text defines a name at its top level, as anything but a constant.
fn defines(text: &str, name: &str) -> bool {
    text.contains(name) && defined_in(text).iter().any(|(own, is_constant)| own == name && !is_constant)
}

/// `diagnostics` are in the order of their places.
pub(crate) fn gather(diagnostics: &mut Vec<Diagnostic>, project: &Project, files: &dyn Files) {
    offer_neighbours(diagnostics, project, files);
    let mut wanting: BTreeMap<FileId, Vec<usize>> = BTreeMap::new();
    for (position, error) in diagnostics.iter().enumerate().filter(|(_, error)| offers(error).next().is_some()) {
        wanting.entry(error.span.file).or_default().push(position);
    }
    let mut is_told = vec![false; diagnostics.len()];
    for (file, mut positions) in wanting.into_iter().filter(|(_, positions)| positions.len() > 1) {
        let (path, mut loads) = (&project.files[file.0 as usize].path, BTreeMap::new());
        for fix in positions.iter().flat_map(|&position| offers(&diagnostics[position])) {
            loads.entry(fix.title.clone()).or_insert_with(|| (fix.clone(), loaded_by(path, fix, files)));
        }
        while let Some((fix, mended)) = {
            let mended_by = |loaded: &[PathBuf]| -> Vec<usize> {
                let is_loaded = |offer: &Fix| loads[&offer.title].1.first().is_some_and(|own| loaded.contains(own));
                positions.iter().copied().filter(|&position| offers(&diagnostics[position]).any(is_loaded)).collect()
            };
            let each = loads.values().map(|(fix, loaded)| (fix, mended_by(loaded), Reverse(loaded.len())));
            let best = each.max_by_key(|(_, mended, smallness)| (mended.len(), *smallness));
            best.map(|(fix, mended, _)| (fix, mended)).filter(|(_, mended)| mended.len() > 1)
        } {
            let errors: Vec<&Diagnostic> = mended.iter().map(|&position| &diagnostics[position]).collect();
            diagnostics[mended[0]] = one_error(&errors, fix, project);
            mended[1..].iter().for_each(|&position| is_told[position] = true);
            positions.retain(|position| mended.binary_search(position).is_err());
        }
    }
    let mut is_told = is_told.into_iter();
    diagnostics.retain(|_| is_told.next() == Some(false));
}

fn offers(error: &Diagnostic) -> impl Iterator<Item = &Fix> {
    let loads = |fix: &&Fix| matches!(&fix.edits[..], [(_, text)] if text.starts_with("library "));
    error.fixes.iter().filter(|_| error.code == Code::UndefinedName).filter(loads)
}

/// The library that an edit names, and then all that it brings with it.
fn loaded_by(path: &Path, fix: &Fix, files: &dyn Files) -> Vec<PathBuf> {
    Project::load(path, &fix.edits[0].1, files).files.into_iter().skip(1).map(|file| file.path).collect()
}

fn one_error(errors: &[&Diagnostic], fix: &Fix, project: &Project) -> Diagnostic {
    let statement = fix.edits[0].1.trim_end();
    let library = statement.trim_start_matches("library ").trim_end_matches(';').trim_matches('"');
    let message = format!("{}, for the library `{library}` is not loaded", errors[0].message);
    let mut error = Diagnostic::error(Code::UndefinedName, errors[0].span, message).help(format!("add `{statement}`"));
    for other in errors[1..].iter().take(SHOWN_NAMES) {
        error = error.related(other.span, format!("it also brings `{}`", project.sources.text(other.span)));
    }
    error.fixes.push(fix.clone());
    error
}

/// Offers the files beside the model and along the search path, for the definitions that nothing else is offered for.
fn offer_neighbours(diagnostics: &mut [Diagnostic], project: &Project, files: &dyn Files) {
    let lacks_definition = |error: &&mut Diagnostic| {
        let is_definition = ["class", "type", "kind", "function"]
            .iter()
            .any(|noun| error.message.starts_with(&format!("there is no {noun} ")));
        error.code == Code::UndefinedName
            && error.span.file == FileId(0)
            && is_definition
            && offers(error).next().is_none()
    };
    let neighbours = std::cell::LazyCell::new(|| neighbours(project, files));
    for error in diagnostics.iter_mut().filter(lacks_definition).take(NAMES_SOUGHT) {
        let name = project.sources.text(error.span);
        if let Some((library, _)) = neighbours.iter().find(|(_, text)| defines(text, name)) {
            let (statement, fix) = loading(library, FileId(0));
            error.help.push(format!("`{library}` defines it: add `{statement}`"));
            error.fixes.push(fix);
        }
    }
}

/// The name and text of each model that is not loaded. Those with no system come first, being meant as libraries.
fn neighbours(project: &Project, files: &dyn Files) -> Vec<(String, String)> {
    let beside = project.files[0].path.parent().map(Path::to_owned);
    let loaded: Vec<PathBuf> = project.files.iter().map(|file| files.identity(&file.path)).collect();
    let paths = beside.into_iter().chain(files.search_path()).flat_map(|folder| files.models_in(&folder));
    let read = |path: PathBuf| {
        let bytes = files.read(&path).ok().filter(|bytes| bytes.len() <= LONGEST_FILE)?;
        Some((path.file_name()?.to_str()?.to_owned(), cdl_syntax::decode(&bytes).to_string()))
    };
    let mut found: Vec<(String, String)> =
        paths.take(FILES_SEARCHED).filter(|path| !loaded.contains(&files.identity(path))).filter_map(read).collect();
    found.sort_by_key(|(_, text)| text.lines().any(|line| line.starts_with("system ")));
    found
}
