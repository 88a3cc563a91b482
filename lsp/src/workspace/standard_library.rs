//! Copies of the built-in libraries on the disk, since any editor can open a file.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{env, fs, io};

use cdl_check::STANDARD_LIBRARY;

/// The read-only copy of the built-in library of this name, which is written if it is missing.
pub(crate) fn copy_of(name: &Path) -> Option<PathBuf> {
    let has_copy = |folder: &PathBuf| folder.join(name).is_file() || write_copies(folder).is_ok();
    folders().find(has_copy).map(|folder| folder.join(name))
}

/// The name of the built-in library that a file is the copy of.
pub(crate) fn original_of(path: &Path) -> Option<&Path> {
    let name = Path::new(path.file_name()?);
    (holds(name) && folders().any(|folder| folder.join(name) == path)).then_some(name)
}

/// Whether a built-in library has this bare name.
pub(crate) fn holds(name: &Path) -> bool {
    STANDARD_LIBRARY.iter().any(|(own, _)| Path::new(own) == name)
}

/// The user's cache, else the temporary folder. The name changes with the content, so a copy is never stale.
fn folders() -> impl Iterator<Item = PathBuf> {
    static CONTENT: LazyLock<u64> =
        LazyLock::new(|| BuildHasherDefault::<DefaultHasher>::default().hash_one(STANDARD_LIBRARY));
    let variable = |name| env::var_os(name).map(PathBuf::from).filter(|folder| folder.is_absolute());
    let cache = variable("XDG_CACHE_HOME").or_else(|| variable("LOCALAPPDATA"));
    let cache = cache.or_else(|| Some(variable("HOME")?.join(".cache")));
    let content = *CONTENT;
    cache.into_iter().chain([env::temp_dir()]).map(move |base| base.join("cdl").join(format!("library-{content:016x}")))
}

/// Writes them all, so that each finds beside it the ones that it loads.
fn write_copies(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for (name, text) in STANDARD_LIBRARY.iter().filter(|(name, _)| !folder.join(name).is_file()) {
        let draft = folder.join(format!(".{name}.{}.{:?}", std::process::id(), std::thread::current().id()));
        fs::write(&draft, text)?;
        let mut permissions = draft.metadata()?.permissions();
        permissions.set_readonly(true);
        fs::set_permissions(&draft, permissions)?;
        fs::rename(&draft, folder.join(name))?;
    }
    Ok(())
}
