//! The files that a model reads, as they were when it read them.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cdl_check::{Files, Project};
use cdl_import::Format;
use serde::{Deserialize, Serialize};

/// It stands in for the disk, and has each file under the paths by which it was asked for.
#[derive(Default, Serialize, Deserialize)]
pub struct Bundle {
    /// The model's own file.
    pub main: PathBuf,
    /// Each path, with the number of its file.
    paths: BTreeMap<PathBuf, usize>,
    search_path: Vec<PathBuf>,
    /// They are stored apart, being no text.
    #[serde(skip)]
    pub contents: Vec<Vec<u8>>,
}

/// Other files, with a note of all that is asked of them.
pub struct Recorder<'r> {
    files: &'r (dyn Files + Sync),
    notes: Mutex<Notes>,
}

#[derive(Default)]
struct Notes {
    identities: BTreeMap<PathBuf, PathBuf>,
    /// In the order in which they were first read, each with its identity.
    contents: Vec<(PathBuf, Vec<u8>)>,
}

/// Reads a model with its libraries. A file in another language is translated first.
pub fn project(path: &Path, files: &dyn Files) -> io::Result<Project> {
    let text = cdl_syntax::decode(&files.read(path)?);
    let Some(format) = Format::of(path) else { return Ok(Project::load(path, &text, files)) };
    let translation = cdl_import::translate(format, &path.display().to_string(), &text);
    Ok(Project::translated(path, translation.file, translation.diagnostics, files))
}

impl Bundle {
    pub fn count(&self) -> usize {
        self.paths.values().max().map_or(0, |last| last + 1)
    }

    pub fn has(&self, path: &Path) -> bool {
        self.paths.contains_key(path)
    }
}

impl Files for Bundle {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let contents = self.paths.get(path).and_then(|&number| self.contents.get(number));
        contents.cloned().ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn identity(&self, path: &Path) -> PathBuf {
        let first = self.paths.get(path).and_then(|number| self.paths.iter().find(|(_, own)| *own == number));
        first.map_or(path, |(first, _)| first).to_owned()
    }

    fn search_path(&self) -> Vec<PathBuf> {
        self.search_path.clone()
    }
}

impl<'r> Recorder<'r> {
    pub fn new(files: &'r (dyn Files + Sync)) -> Self {
        Recorder { files, notes: Mutex::default() }
    }

    /// All that has been read so far.
    pub fn bundle(&self, main: &Path) -> Bundle {
        let Notes { identities, contents } = &*self.notes();
        let number = |identity: &PathBuf| contents.iter().position(|(own, _)| own == identity);
        let paths: BTreeMap<PathBuf, usize> =
            identities.iter().filter_map(|(path, identity)| Some((path.clone(), number(identity)?))).collect();
        let mut search_path = self.search_path();
        search_path.retain(|folder| paths.keys().any(|path| path.starts_with(folder)));
        Bundle {
            main: main.into(),
            paths,
            search_path,
            contents: contents.iter().map(|(_, own)| own.clone()).collect(),
        }
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Files for Recorder<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let (identity, mut notes) = (self.identity(path), self.notes());
        if let Some((_, bytes)) = notes.contents.iter().find(|(own, _)| *own == identity) {
            return Ok(bytes.clone());
        }
        self.files.read(path).inspect(|bytes| notes.contents.push((identity, bytes.clone())))
    }

    /// A file that is known under another path is not read again, so its paths are noted here.
    fn identity(&self, path: &Path) -> PathBuf {
        self.notes().identities.entry(path.into()).or_insert_with(|| self.files.identity(path)).clone()
    }

    fn search_path(&self) -> Vec<PathBuf> {
        self.files.search_path()
    }

    fn models_in(&self, folder: &Path) -> Vec<PathBuf> {
        self.files.models_in(folder)
    }
}
