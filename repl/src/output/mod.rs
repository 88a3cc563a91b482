//! What the commands write, and where.

pub mod calibration;
pub mod csv;
pub mod duration;
pub mod graph;
mod guard;
pub mod linear;
pub mod messages;
pub mod progress;
mod screen;
mod sink;
pub mod structure;
pub mod unfinished;
pub mod xml;

pub use guard::Guard;
pub use screen::{Screen, aligned, wrapped};
pub use sink::{Sink, open_stream, require_writable};
