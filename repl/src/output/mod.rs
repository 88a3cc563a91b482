//! What the commands write, and where.

pub mod csv;
pub mod graph;
pub mod linear;
pub mod messages;
pub mod progress;
mod sink;
pub mod structure;

pub use sink::Sink;
