//! Finds the library that goes into every FMU: at `CDL_FMU_LIBRARY`, or else by a build of its own.
//!
//! Stable Cargo cannot make one package depend on the `cdylib` of another, so that build is a second Cargo.

use std::env;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;

const GIVEN: &str = "CDL_FMU_LIBRARY";
const MANIFEST: &str = "../fmu/Cargo.toml";
const SOURCES: [&str; 7] =
    ["src", "../fmu", "../../cdl-syntax", "../../cdl-check", "../../cdl-import", "../../engine", "../../Cargo.lock"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    // The second Cargo builds this package too, and would find the feature's variable in its environment.
    if !cfg!(feature = "fmu") {
        return Ok(());
    }
    println!("cargo::rerun-if-env-changed={GIVEN}");
    let library = match env::var_os(GIVEN).map(PathBuf::from) {
        Some(given) if given.is_absolute() && given.is_file() => {
            println!("cargo::rerun-if-changed={}", given.display());
            given
        }
        Some(given) => {
            return Err(format!("{GIVEN} must be the full path of a file, and is {}", given.display()).into());
        }
        None if Path::new(MANIFEST).is_file() => build()?,
        None => {
            return Err(
                format!("the FMU library is not in this package; build from the repository, or set {GIVEN}").into()
            );
        }
    };
    println!("cargo::rustc-env={GIVEN}={}", library.display());
    Ok(())
}

fn build() -> Result<PathBuf, Box<dyn Error>> {
    SOURCES.iter().for_each(|source| println!("cargo::rerun-if-changed={source}"));
    let (folder, target, profile) =
        (Path::new(&env::var("OUT_DIR")?).join("fmu"), env::var("TARGET")?, env::var("PROFILE")?);
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.args(["build", "--locked", "--features", "library", "--manifest-path", MANIFEST, "--target", &target]);
    cargo.args((profile == "release").then_some("--release")).arg("--target-dir").arg(&folder);
    // The outer Cargo holds the lock on its own folders, and may be Clippy.
    cargo.env("CARGO_BUILD_BUILD_DIR", &folder).env_remove("RUSTC_WORKSPACE_WRAPPER");
    cargo.env("CARGO_PROFILE_RELEASE_STRIP", "symbols");
    if !cargo.status()?.success() {
        return Err("the FMU library could not be built".into());
    }
    let name = match env::var("CARGO_CFG_TARGET_OS")?.as_str() {
        "windows" => "cdl_fmu.dll",
        "macos" => "libcdl_fmu.dylib",
        _ => "libcdl_fmu.so",
    };
    Ok(folder.join(target).join(profile).join(name))
}
