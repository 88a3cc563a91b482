//! Gives each build a name of its own, so that a saved simulation's private layer is read only by the build that wrote it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::{env, fs, io};

/// The planner's sources count too, for it numbers what the engine stores. In a published package the version tells.
const SOURCES: [&str; 2] = ["src", "../cdl-check/src"];

fn main() -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    ["CARGO_PKG_VERSION", "TARGET"].map(|name| env::var(name).ok()).hash(&mut hasher);
    for folder in SOURCES.into_iter().filter(|folder| Path::new(folder).is_dir()) {
        println!("cargo::rerun-if-changed={folder}");
        add_sources(Path::new(folder), &mut hasher)?;
    }
    println!("cargo::rustc-env=CDL_BUILD={:016x}", hasher.finish());
    Ok(())
}

fn add_sources(folder: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    for path in paths {
        if path.is_dir() {
            add_sources(&path, hasher)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            fs::read(path)?.hash(hasher);
        }
    }
    Ok(())
}
