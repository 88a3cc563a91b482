//! The files that `library` could name.

use std::path::Path;

use cdl_check::resolve::{Category, Names};
use cdl_check::{Disk, Files, STANDARD_LIBRARY};
use cdl_syntax::Span;
use rustc_hash::FxHashSet;

use super::{Completion, CompletionKind};
use crate::features::Cursor;
use crate::workspace::is_model;

/// What has been typed of the path, without its quote, if the cursor is still in it.
pub(super) fn typed_path(cursor: &Cursor) -> Option<Span> {
    let keyword = cursor.before.iter().rfind(|word| word.text == "library")?.span;
    let typed = cursor.text[keyword.end as usize..cursor.offset as usize].trim_start_matches([' ', '\t']);
    let (path, ends): (_, &[char]) =
        typed.strip_prefix('"').map_or((typed, &[' ', ';', '\n']), |path| (path, &['"', '\n']));
    (!path.contains(ends)).then(|| Span { start: cursor.offset - path.len() as u32, end: cursor.offset, ..keyword })
}

/// Where the last part of the path starts, and the files and folders that could stand there.
pub(super) fn complete(names: &Names, path: Span, text: &str) -> (u32, Vec<Completion>) {
    let typed = &text[path.start as usize..path.end as usize];
    let folder = &typed[..typed.rfind('/').map_or(0, |slash| slash + 1)];
    let own = &names.project.files()[0];
    let bases = own.path.parent().map(Path::to_owned).into_iter().chain(Disk.search_path());
    let mut found: Vec<_> = bases.flat_map(|base| entries(&base.join(folder), &own.path)).collect();
    if folder.is_empty() {
        found.extend(STANDARD_LIBRARY.iter().map(|(name, text)| Completion {
            detail: Some("built in".into()),
            doc: text.lines().next().and_then(|first| first.strip_prefix("// ")).map(String::from),
            ..Completion::plain(*name, CompletionKind::Name(Category::Library))
        }));
    }
    let elsewhere = own.libraries.iter().filter(|(name, _)| !name.span.contains(path));
    let mut seen: FxHashSet<String> =
        elsewhere.filter_map(|(name, _)| Some(name.value.strip_prefix(folder)?.into())).collect();
    found.retain(|completion| seen.insert(completion.label.clone()));
    (path.start + folder.len() as u32, found)
}

fn entries(folder: &Path, own: &Path) -> Vec<Completion> {
    let label = |entry: std::fs::DirEntry| {
        let (path, name) = (entry.path(), entry.file_name().into_string().ok().filter(|name| !name.starts_with('.'))?);
        if path.is_dir() { Some(name + "/") } else { (is_model(&path) && path != own).then_some(name) }
    };
    let mut labels: Vec<String> = folder.read_dir().into_iter().flatten().flatten().filter_map(label).collect();
    labels.sort();
    labels.into_iter().map(|label| Completion::plain(label, CompletionKind::Name(Category::Library))).collect()
}
