//! Between the files of an analysis and the addresses by which the editor knows them.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cdl_check::{Disk, Files, Project};
use cdl_syntax::{FileId, Span};
use tower_lsp::lsp_types::{Location, Range, Url};

use super::positions::Encoding;
use crate::workspace::{Place, standard_library};

/// What it takes to tell the editor of a place.
#[derive(Clone, Default)]
pub(crate) struct Addresses {
    pub encoding: Encoding,
    /// The open documents by identity, each under the editor's own spelling and with its version.
    pub open: BTreeMap<PathBuf, (Url, i32)>,
}

/// The path of a document. One that is not a file lies in `folder`, where its libraries are then looked for.
pub(super) fn path_of(uri: &Url, folder: &Path) -> PathBuf {
    let on_disk = uri.to_file_path().ok().filter(|_| uri.scheme() == "file");
    on_disk.unwrap_or_else(|| folder.join(uri.as_str().replace('%', "%25").replace('/', "%2F").replace('\\', "%5C")))
}

impl Addresses {
    /// A built-in library has an address only if its copy can be written.
    pub fn uri(&self, project: &Project, file: FileId) -> Option<Url> {
        let file = &project.files()[file.0 as usize];
        self.uri_of(&if file.built_in { standard_library::copy_of(&file.path)? } else { file.path.clone() })
    }

    fn uri_of(&self, path: &Path) -> Option<Url> {
        match self.open.get(&Disk.identity(path)) {
            Some((uri, _)) => Some(uri.clone()),
            // Parsing takes the `..`s out.
            None => Url::parse(Url::from_file_path(std::path::absolute(path).ok()?).ok()?.as_str()).ok(),
        }
    }

    pub fn version(&self, uri: &Url) -> Option<i32> {
        self.open.values().find(|(open, _)| open == uri).map(|(_, version)| *version)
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
