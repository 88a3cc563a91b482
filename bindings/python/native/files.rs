//! Where the files of a call come from.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use cdl_check::{Disk, Files};
use cdl_export::Bundle;

/// Texts under the names of files: the frames of a call, as CSV.
pub type Memory = HashMap<PathBuf, String>;

/// The call's own texts, then the model's files as they were loaded, and then the disk.
pub struct Layers<'l> {
    memory: &'l Memory,
    bundle: &'l Bundle,
    has_read_others: AtomicBool,
}

impl<'l> Layers<'l> {
    pub fn new(memory: &'l Memory, bundle: &'l Bundle) -> Self {
        Layers { memory, bundle, has_read_others: AtomicBool::new(false) }
    }

    /// Whether something has been read that may be different in the next call.
    pub fn has_read_others(&self) -> bool {
        self.has_read_others.load(Ordering::Relaxed)
    }
}

impl Files for Layers<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let read = match self.memory.get(path) {
            Some(text) => Ok(text.as_bytes().to_vec()),
            None if self.bundle.has(path) => return self.bundle.read(path),
            None => Disk.read(path),
        };
        read.inspect(|_| self.has_read_others.store(true, Ordering::Relaxed))
    }

    fn identity(&self, path: &Path) -> PathBuf {
        match () {
            _ if self.memory.contains_key(path) => path.into(),
            _ if self.bundle.has(path) => self.bundle.identity(path),
            _ => Disk.identity(path),
        }
    }

    fn search_path(&self) -> Vec<PathBuf> {
        if self.bundle.count() == 0 { Disk.search_path() } else { self.bundle.search_path() }
    }

    fn models_in(&self, folder: &Path) -> Vec<PathBuf> {
        Disk.models_in(folder)
    }
}
