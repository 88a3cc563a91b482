//! One module for each command.

pub mod calibration;
pub mod check;
pub mod explain;
pub mod export;
pub mod fit;
pub mod fmt;
pub mod import;
pub mod join;
pub mod linearize;
pub mod optimize;
pub mod run;
pub mod structure;
pub mod sweep;
