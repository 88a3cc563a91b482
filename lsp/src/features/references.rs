//! Where a name is introduced, and where it is used.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use cdl_check::resolve::{Category, Names, Occurrence, Symbol, Usage};
use cdl_check::{Disk, Files, Project};
use cdl_syntax::{FileId, Span};

use crate::workspace::{Analysis, Place, Workspace, standard_library};

/// A place by file and offset, which is the same in every project that loads the file.
pub(super) type Key = (PathBuf, u32);

/// The uses of some symbols throughout a workspace.
pub(super) struct Uses {
    /// Where the symbols are introduced.
    pub symbols: BTreeSet<Key>,
    /// Each once, in the order of their files and offsets.
    pub uses: Vec<(Key, Place, Usage)>,
    /// The analyses in which the name occurs at all.
    pub analyses: Vec<Arc<Analysis>>,
}

/// Where the name at the cursor is introduced. A shorthand binding has two such places.
pub(crate) fn definitions(names: &Names, offset: u32) -> Vec<Span> {
    let found = names.occurrences(Span { file: FileId(0), start: offset, end: offset });
    let symbols = found.iter().rev().filter_map(|occurrence| occurrence.symbol);
    let has_place =
        |symbol: &Symbol| symbol.is_written() || matches!(symbol.category(), Category::Library | Category::Object);
    let mut places: Vec<Span> = symbols.filter(has_place).map(|symbol| symbol.span).collect();
    places.dedup();
    places
}

/// The uses in the main file of the name at the cursor.
pub(crate) fn highlights<'a>(names: &Names<'a>, offset: u32) -> Vec<Occurrence<'a>> {
    let Some((_, symbol)) = names.occurrence_at(offset) else { return Vec::new() };
    let mut found = names.occurrences(names.whole(FileId(0)));
    found.retain(|occurrence| occurrence.symbol == Some(symbol));
    found.dedup_by_key(|occurrence| occurrence.span);
    found
}

pub(crate) fn references(workspace: &Workspace, analysis: &Arc<Analysis>, offset: u32) -> Vec<(Place, Usage)> {
    let names = analysis.names_in_instances();
    let Some((_, symbol)) = names.occurrence_at(offset) else { return Vec::new() };
    let mut uses = find_uses(workspace, analysis, symbol, false).uses;
    uses.dedup_by(|later, earlier| later.0 == earlier.0);
    uses.into_iter().map(|(_, place, usage)| (place, usage)).collect()
}

/// The uses of a symbol and, if `with_ties`, of the fields that must keep the same name as it.
pub(super) fn find_uses(workspace: &Workspace, analysis: &Arc<Analysis>, symbol: Symbol, with_ties: bool) -> Uses {
    let mentions = |other: &Arc<Analysis>| {
        let mut sources = other.project().sources().iter();
        sources.any(|(_, source)| source.text().contains(symbol.name))
    };
    let others = workspace.analyses().filter(|other| other.path != analysis.path && mentions(other));
    let analyses: Vec<_> = [analysis.clone()].into_iter().chain(others).collect();
    let (mut uses, mut ties) = (Vec::new(), Vec::new());
    for analysis in &analyses {
        let (names, files) = (analysis.names_in_instances(), identities(analysis.project()));
        let key = |span: Span| (files[span.file.0 as usize].clone(), span.start);
        for file in names.files_concerned(&[symbol.name]) {
            let (occurrences, file_ties) = names.occurrences_and_ties(file);
            let is_namesake = |other: &Symbol| other.name == symbol.name && other.is_written() == symbol.is_written();
            for Occurrence { span, symbol: meant, usage } in occurrences {
                let place = || Place { analysis: analysis.clone(), span };
                uses.extend(meant.filter(is_namesake).map(|meant| (key(meant.span), (key(span), place(), usage))));
            }
            let named = file_ties.into_iter().filter(|[field, _]| with_ties && names.text(*field) == symbol.name);
            ties.extend(named.map(|tie| tie.map(key)));
        }
    }
    let own = (identities(analysis.project()).swap_remove(symbol.span.file.0 as usize), symbol.span.start);
    let symbols = tied_to(own, ties);
    let mut uses: Vec<_> = uses.into_iter().filter(|(meant, _)| symbols.contains(meant)).map(|(_, own)| own).collect();
    uses.sort_by(|a, b| (&a.0, a.2).cmp(&(&b.0, b.2)));
    uses.dedup_by(|later, earlier| (&later.0, later.2) == (&earlier.0, earlier.2));
    Uses { symbols, uses, analyses }
}

/// For each file of a project, what tells it from all others. A built-in library is the same as its copy.
pub(super) fn identities(project: &Project) -> Vec<PathBuf> {
    let identity = |file: &cdl_check::LoadedFile| match standard_library::original_of(&file.path) {
        Some(name) => name.into(),
        None if file.built_in => file.path.clone(),
        None => Disk.identity(&file.path),
    };
    project.files().iter().map(identity).collect()
}

fn tied_to(first: Key, mut ties: Vec<[Key; 2]>) -> BTreeSet<Key> {
    let mut group = BTreeSet::from([first]);
    loop {
        let touching: Vec<_> = ties.extract_if(.., |tie| tie.iter().any(|key| group.contains(key))).collect();
        if touching.is_empty() {
            return group;
        }
        group.extend(touching.into_iter().flatten());
    }
}
