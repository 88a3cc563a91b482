//! The files of a sweep. Each is read once, so that an edit during a long sweep does not reach its later runs.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cdl_check::{Disk, Files};

use crate::saved::Digest;

/// The contents of the files read so far, by their identities.
#[derive(Default)]
pub struct FilesOnce(Mutex<BTreeMap<PathBuf, Vec<u8>>>);

impl FilesOnce {
    pub fn has_read(&self, path: &Path) -> bool {
        self.contents().contains_key(&self.identity(path))
    }

    /// Of what the files hold, wherever they lie.
    pub fn digest(&self) -> Digest {
        let mut each: Vec<Digest> = self.contents().values().map(Digest::of).collect();
        each.sort_unstable();
        Digest::of(format!("{each:?}"))
    }

    fn contents(&self) -> MutexGuard<'_, BTreeMap<PathBuf, Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Files for FilesOnce {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let (identity, mut contents) = (self.identity(path), self.contents());
        if let Some(bytes) = contents.get(&identity) {
            return Ok(bytes.clone());
        }
        Ok(contents.entry(identity).or_insert(Disk.read(path)?).clone())
    }

    fn identity(&self, path: &Path) -> PathBuf {
        Disk.identity(path)
    }

    fn search_path(&self) -> Vec<PathBuf> {
        Disk.search_path()
    }
}
