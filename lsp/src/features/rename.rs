//! Gives something another name throughout the workspace, unless that would change what any model means.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use cdl_check::resolve::{Category, Names, Occurrence, Symbol, Usage};
use cdl_syntax::{Code, RESERVED_WORDS, SourceFile, Span, TokenKind, tokens};
use rustc_hash::FxHashMap;

use super::references::{Uses, find_uses, identities};
use crate::body::annotations::places_of;
use crate::workspace::{Analysis, Place, Workspace, standard_library};

/// A place, and the text that replaces it.
pub(crate) type Edit = (Place, String);

/// The name at the cursor if it can be renamed, or a sentence that says why not.
pub(crate) fn renamable<'a>(names: &Names<'a>, offset: u32) -> Result<(Span, Symbol<'a>), String> {
    let (span, symbol) = names.occurrence_at(offset).ok_or("there is no known name here")?;
    let file = &names.project.files()[symbol.span.file.0 as usize];
    match symbol.category() {
        Category::Library => Err("a library is named after its file; rename that".into()),
        _ if !symbol.is_written() => Err(format!("`{}` is built in", symbol.name)),
        _ if file.built_in || standard_library::original_of(&file.path).is_some() => {
            Err(format!("`{}` belongs to the built-in library", symbol.name))
        }
        _ => Ok((span, symbol)),
    }
}

/// The edits, in the order of their files and places, or a sentence that says why there are none.
pub(crate) fn rename(
    workspace: &Workspace,
    analysis: &Arc<Analysis>,
    offset: u32,
    new: &str,
) -> Result<Vec<Edit>, String> {
    rename_and_inspect(workspace, analysis, offset, new, &mut |_| {})
}

/// The same. `inspect` sees each file that the edits concern as it will be, which has to be checked in any case.
pub(super) fn rename_and_inspect(
    workspace: &Workspace,
    analysis: &Arc<Analysis>,
    offset: u32,
    new: &str,
    inspect: &mut dyn FnMut(&Analysis),
) -> Result<Vec<Edit>, String> {
    let names = analysis.names_in_instances();
    let (_, symbol) = renamable(&names, offset)?;
    check_spelling(new)?;
    if new == symbol.name {
        return Ok(Vec::new());
    }
    let uses = find_uses(workspace, analysis, symbol, true);
    if let Some((library, _)) = uses.symbols.iter().find(|(file, _)| standard_library::holds(file)) {
        return Err(format!(
            "`{}` must keep the name that it has in the built-in `{}`",
            symbol.name,
            library.display()
        ));
    }
    let mut edits = edits(&uses, symbol.name, new);
    if let Some(own) = edits.get_mut(&identities(names.project)[symbol.span.file.0 as usize]) {
        let places = places_of(&names, symbol).into_iter();
        own.extend(places.map(|span| (Place { analysis: analysis.clone(), span }, new.into())));
        own.sort_by_key(|(place, _)| place.span.start);
    }
    let renamed = workspace.with_texts(edits.iter().map(|(file, edits)| (file.clone(), applied(edits))));
    for before in
        uses.analyses.iter().filter(|before| identities(before.project()).iter().any(|f| edits.contains_key(f)))
    {
        let after = renamed.analyse(&before.path).inspect(|after| inspect(after));
        if let Some(clash) = after.and_then(|after| difference(before, &after, [symbol.name, new])) {
            return Err(format!("cannot rename `{}` to `{new}`: {clash}", symbol.name));
        }
    }
    Ok(edits.into_values().flatten().collect())
}

pub(super) fn check_spelling(name: &str) -> Result<(), String> {
    match &tokens(name)[..] {
        _ if RESERVED_WORDS.contains(&name) => Err(format!("`{name}` is a reserved word")),
        [only]
            if only.range.len() == name.len()
                && matches!(only.kind, TokenKind::Name | TokenKind::ContextualKeyword)
                && !name.contains('-') =>
        {
            Ok(())
        }
        _ => Err(format!("`{name}` is not a name")),
    }
}

/// A shorthand binding is spelled out, unless both its field and its value get the new name.
fn edits(uses: &Uses, old: &str, new: &str) -> BTreeMap<PathBuf, Vec<Edit>> {
    let mut edits: BTreeMap<PathBuf, Vec<Edit>> = BTreeMap::new();
    for at_one_place in uses.uses.chunk_by(|a, b| a.0 == b.0) {
        let text = match at_one_place {
            [(_, _, Usage::ShorthandField)] => format!("{new} = {old}"),
            [(_, _, Usage::ShorthandValue)] => format!("{old} = {new}"),
            _ => new.into(),
        };
        let ((file, _), place, _) = &at_one_place[0];
        edits.entry(file.clone()).or_default().push((place.clone(), text));
    }
    edits
}

/// The text of a file after its edits, of which there is at least one.
fn applied(edits: &[Edit]) -> Arc<SourceFile> {
    let first = &edits[0].0;
    let old = first.analysis.project().sources().file(first.span.file).text();
    let (mut text, mut copied) = (String::new(), 0);
    for (Place { span, .. }, replacement) in edits {
        text.extend([old.get(copied..span.start as usize).unwrap_or_default(), replacement]);
        copied = span.end as usize;
    }
    Arc::new(SourceFile::new("", text + old.get(copied..).unwrap_or_default()))
}

/// How the renamed text differs in meaning, if it does.
fn difference(before: &Analysis, after: &Analysis, spellings: [&str; 2]) -> Option<String> {
    let (old, new) = (before.names_in_instances(), after.names_in_instances());
    let ((old_names, old_ties), (new_names, new_ties)) = (everything(&old, spellings), everything(&new, spellings));
    if old_names.len() != new_names.len() {
        return Some("it would be read as a keyword".into());
    }
    // Names that meant one thing must still do so, and names that meant two must not come to mean one.
    let (mut forward, mut backward) = (FxHashMap::default(), FxHashMap::default());
    for (was, is) in old_names.iter().zip(&new_names) {
        let identity = |occurrence: &Occurrence| occurrence.symbol.map(|symbol| (symbol.span, symbol.name.to_owned()));
        let (Some(meant), means) = (identity(was), identity(is)) else { continue };
        let is_same = means.is_some()
            && *forward.entry(meant.clone()).or_insert(means.clone()) == means
            && *backward.entry(means).or_insert(meant.clone()) == meant;
        if !is_same {
            return Some(format!("it would clash with another name at {}", place(before, was.span)));
        }
    }
    if old_ties != new_ties {
        return Some("it would change which fields a switch, a kind or a struct joins".into());
    }
    new_error(before, after)
}

/// The names of the files that a change from one spelling to the other concerns, and how many ties they have.
fn everything<'a>(names: &Names<'a>, spellings: [&str; 2]) -> (Vec<Occurrence<'a>>, usize) {
    let files = names.files_concerned(&spellings).into_iter().map(|file| names.occurrences_and_ties(file));
    let (occurrences, ties): (Vec<_>, Vec<_>) = files.unzip();
    (occurrences.concat(), ties.iter().map(Vec::len).sum())
}

/// The checker knows of more clashes, such as a name in two libraries, or structs that no longer fit.
fn new_error(before: &Analysis, after: &Analysis) -> Option<String> {
    let clashes = [
        Code::Syntax,
        Code::UndefinedName,
        Code::AmbiguousName,
        Code::DuplicateName,
        Code::TypeMismatch,
        Code::KindMismatch,
    ];
    clashes.into_iter().find_map(|code| {
        let known = before.checked().diagnostics().iter().filter(|old| old.code == code).count();
        let error = after.checked().diagnostics().iter().filter(|new| new.code == code).nth(known)?;
        Some(format!("{}, at {}", error.message, place(after, error.span)))
    })
}

fn place(analysis: &Analysis, span: Span) -> String {
    let project = analysis.project();
    let name = project.files()[span.file.0 as usize].path.file_name().unwrap_or_default();
    format!("{}:{}", name.display(), project.sources().file(span.file).line_and_column(span.start).0)
}
