//! The disk, with the editor's unsaved text laid over it.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use cdl_check::{Disk, Files};
use cdl_syntax::SourceFile;

/// The text of each open document, by the identity of its file.
pub(crate) type Buffers = BTreeMap<PathBuf, Arc<SourceFile>>;

/// Files that remember what was asked of them, so that a change to any of it can be noticed.
#[derive(Default)]
pub(crate) struct Overlay {
    buffers: Buffers,
    /// Also the paths where nothing was found, since a file may appear there.
    asked: Mutex<BTreeMap<PathBuf, Stamp>>,
    /// Once this is set, a check that reads these files unwinds with [`Superseded`].
    pub superseded: AtomicBool,
}

/// What stale work unwinds with.
pub(crate) struct Superseded;

/// Changes whenever the content of a file does.
enum Stamp {
    Buffer(Arc<SourceFile>),
    Disk { modified: Option<SystemTime>, length: u64 },
    Missing,
}

impl Overlay {
    pub fn new(buffers: Buffers) -> Overlay {
        Overlay { buffers, ..Overlay::default() }
    }

    /// Whether anything that was read so far would read differently under these buffers.
    pub fn has_read_other_than(&self, buffers: &Buffers) -> bool {
        self.asked().iter().any(|(path, stamp)| *stamp != Stamp::of(path, buffers))
    }

    /// Whether these are the buffers that it was made with.
    pub fn has_buffers(&self, buffers: &Buffers) -> bool {
        self.buffers.keys().eq(buffers.keys())
            && self.buffers.values().zip(buffers.values()).all(|(own, other)| Arc::ptr_eq(own, other))
    }

    fn asked(&self) -> MutexGuard<'_, BTreeMap<PathBuf, Stamp>> {
        self.asked.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Files for Overlay {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.asked().entry(path.to_owned()).or_insert_with(|| Stamp::of(path, &self.buffers));
        match self.buffers.get(&Disk.identity(path)) {
            Some(buffer) => Ok(buffer.text().into()),
            // Reading a pipe or a terminal could take for ever, or take the editor's own messages.
            None if !path.metadata()?.is_file() => Err(io::Error::other("it is not a regular file")),
            None => Disk.read(path),
        }
    }

    fn identity(&self, path: &Path) -> PathBuf {
        Disk.identity(path)
    }

    fn search_path(&self) -> Vec<PathBuf> {
        Disk.search_path()
    }

    fn checkpoint(&self) {
        if self.superseded.load(Ordering::Relaxed) {
            std::panic::resume_unwind(Box::new(Superseded));
        }
    }
}

impl Stamp {
    fn of(path: &Path, buffers: &Buffers) -> Stamp {
        match (buffers.get(&Disk.identity(path)), path.metadata()) {
            (Some(buffer), _) => Stamp::Buffer(buffer.clone()),
            (None, Ok(file)) => Stamp::Disk { modified: file.modified().ok(), length: file.len() },
            (None, Err(_)) => Stamp::Missing,
        }
    }
}

impl PartialEq for Stamp {
    fn eq(&self, other: &Stamp) -> bool {
        match (self, other) {
            (Stamp::Buffer(own), Stamp::Buffer(other)) => Arc::ptr_eq(own, other),
            (Stamp::Disk { modified, length }, Stamp::Disk { modified: then, length: long }) => {
                (modified, length) == (then, long)
            }
            (Stamp::Missing, Stamp::Missing) => true,
            _ => false,
        }
    }
}
