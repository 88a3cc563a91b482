//! Hidden files that are yet to take the place of others. None is left behind, however the process ends itself.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// It is removed when it is dropped.
pub struct Unfinished(Option<TempPath>);

impl Unfinished {
    pub fn create(folder: &Path) -> io::Result<(File, Unfinished)> {
        crate::interrupt::listen();
        let mut paths = paths();
        let (file, path) =
            tempfile::Builder::new().prefix(".cdl-").make_in(folder, |path| File::create_new(path))?.into_parts();
        paths.push(path.to_path_buf());
        Ok((file, Unfinished(Some(path))))
    }

    pub fn path(&self) -> &Path {
        self.0.as_deref().unwrap_or(Path::new(""))
    }

    pub fn persist(mut self, target: &Path) -> io::Result<()> {
        self.release().map_or(Ok(()), |path| path.persist(target).map_err(|error| error.error))
    }

    fn release(&mut self) -> Option<TempPath> {
        self.0.take().inspect(|own| paths().retain(|path| path != &**own))
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.release();
    }
}

/// For a process that is about to end. It neither allocates nor waits for ever.
pub fn remove_all() {
    const TRIES: u32 = 100;
    for _ in 0..TRIES {
        if let Ok(paths) = PATHS.try_lock() {
            return paths.iter().for_each(|path| _ = std::fs::remove_file(path));
        }
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

fn paths() -> MutexGuard<'static, Vec<PathBuf>> {
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}
