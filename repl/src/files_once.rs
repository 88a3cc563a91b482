//! The files of a study. Each is read once, so that an edit during a long one does not reach its later runs.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cdl_check::Files;
use cdl_engine::saved::Digest;

use crate::output::Guard;

#[derive(Default)]
pub struct FilesOnce {
    pub guard: Guard,
    /// Of the files read so far, by their identities.
    contents: Mutex<BTreeMap<PathBuf, Vec<u8>>>,
}

impl FilesOnce {
    /// Of what the files hold, wherever they lie.
    pub fn digest(&self) -> Digest {
        let mut each: Vec<Digest> = self.contents().values().map(Digest::of).collect();
        each.sort_unstable();
        Digest::of(format!("{each:?}"))
    }

    fn contents(&self) -> MutexGuard<'_, BTreeMap<PathBuf, Vec<u8>>> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Files for FilesOnce {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let (identity, mut contents) = (self.identity(path), self.contents());
        if let Some(bytes) = contents.get(&identity) {
            return Ok(bytes.clone());
        }
        Ok(contents.entry(identity).or_insert(self.guard.read(path)?).clone())
    }

    fn identity(&self, path: &Path) -> PathBuf {
        self.guard.identity(path)
    }

    fn search_path(&self) -> Vec<PathBuf> {
        self.guard.search_path()
    }
}
