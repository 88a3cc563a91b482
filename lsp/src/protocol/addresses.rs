//! Between the files of an analysis and the addresses by which the editor knows them.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cdl_check::{Disk, Files, Project};
use cdl_syntax::{FileId, SourceFile, Span};
use tower_lsp::lsp_types::{Location, Range, Url};

use super::positions::Encoding;
use crate::workspace::{Place, standard_library};

/// What it takes to tell the editor of a place.
#[derive(Clone, Default)]
pub(crate) struct Addresses {
    pub encoding: Encoding,
    /// The open documents by identity. Links let one file be open under several addresses.
    pub open: BTreeMap<PathBuf, Vec<OpenDocument>>,
    /// The document that is being answered.
    pub own: Option<Url>,
}

#[derive(Clone)]
pub(crate) struct OpenDocument {
    /// In the editor's own spelling.
    pub uri: Url,
    pub version: i32,
    pub source: Arc<SourceFile>,
}

/// The path of a document. One that is not a file lies in `folder`, where its libraries are then looked for.
pub(super) fn path_of(uri: &Url, folder: &Path) -> PathBuf {
    let on_disk = uri.to_file_path().ok().filter(|_| uri.scheme() == "file");
    on_disk.unwrap_or_else(|| folder.join(uri.as_str().replace('%', "%25").replace('/', "%2F").replace('\\', "%5C")))
}

impl Addresses {
    /// The likeliest address of a file.
    pub fn uri(&self, project: &Project, file: FileId) -> Option<Url> {
        self.uris(project, file).into_iter().next()
    }

    /// Each address under which a file is open with the text that the project has of it, the likeliest first; else its
    /// place on the disk. A built-in library has one only if its copy can be written.
    pub fn uris(&self, project: &Project, file: FileId) -> Vec<Url> {
        let (loaded, text) = (&project.files()[file.0 as usize], project.sources().file(file).text());
        let path = if loaded.built_in { standard_library::copy_of(&loaded.path) } else { Some(loaded.path.clone()) };
        let Some(path) = path else { return Vec::new() };
        // Parsing takes the `..`s out.
        let on_disk = || Url::parse(Url::from_file_path(std::path::absolute(&path).ok()?).ok()?.as_str()).ok();
        let Some(open) = self.open.get(&Disk.identity(&path)) else { return Vec::from_iter(on_disk()) };
        let agrees = |document: &&OpenDocument| document.source.text() == text;
        let is_any_alike = open.len() > 1 && open.iter().any(|document| agrees(&document));
        let mut uris: Vec<Url> =
            open.iter().filter(|document| !is_any_alike || agrees(document)).map(|own| own.uri.clone()).collect();
        uris.sort_by_key(|uri| (Some(uri) != self.own.as_ref(), uri.to_file_path().ok().as_ref() != Some(&path)));
        uris
    }

    /// Whether a file is open under two addresses, with two texts.
    pub fn has_diverged(&self, path: &Path) -> bool {
        let open = self.open.get(&Disk.identity(path)).map_or(&[][..], Vec::as_slice);
        open.windows(2).any(|pair| pair[0].source.text() != pair[1].source.text())
    }

    pub fn version(&self, uri: &Url) -> Option<i32> {
        self.open.values().flatten().find(|open| open.uri == *uri).map(|open| open.version)
    }

    /// Gives the locations of many spans, looking up each file once.
    pub fn locator<'a>(&'a self, project: &'a Project) -> impl Fn(Span) -> Option<Location> {
        let uris: Vec<OnceCell<Option<Url>>> = vec![OnceCell::new(); project.files().len()];
        move |span| {
            let uri = uris[span.file.0 as usize].get_or_init(|| self.uri(project, span.file));
            Some(Location::new(uri.clone()?, self.range(project, span)))
        }
    }

    pub fn place(&self, place: &Place) -> Option<Location> {
        self.location(place.analysis.project(), place.span)
    }

    pub fn range(&self, project: &Project, span: Span) -> Range {
        self.encoding.range(project.sources().file(span.file), span)
    }

    pub fn location(&self, project: &Project, span: Span) -> Option<Location> {
        Some(Location::new(self.uri(project, span.file)?, self.range(project, span)))
    }
}
