//! The native part of the Python package. The package spells its keywords as the flags of the command line, which are read
//! here by the command's own definitions, so that the two cannot come apart.
#![cfg(feature = "extension")]

mod files;
mod reply;
mod rows;
mod simulation;
mod source;
mod studies;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the command with these arguments, the first of which is its name, and gives its exit status.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| cdl::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<source::Source>()?;
    module.add_class::<simulation::Stepper>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(source::load, module)?)
}
