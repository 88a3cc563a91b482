//! Packs a model with all the files that it reads, so that it runs elsewhere: in a Python pickle, or in an FMU.
//!
//! Its items are shared with the other `cdl` crates only, and may change in any release.
#![doc(hidden)]

mod bundle;
mod contents;
#[cfg(feature = "fmu")]
pub mod fmu;

pub use bundle::{Bundle, Recorder, project};
pub use contents::{Contents, Source};
