//! The library inside each FMU. It checks the model among the FMU's resources, and runs it by FMI 2 or 3 for Co-Simulation.
//!
//! It keeps the system's allocator: with mimalloc, about the tenth copy in one process fails to load.
#![cfg(feature = "library")]

mod calls;
mod fmi2;
mod fmi3;
mod instance;
mod state;
mod unit;
