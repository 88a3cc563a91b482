//! What the commands write, and where.

pub mod csv;
pub mod graph;
pub mod linear;
pub mod messages;
pub mod progress;
mod screen;
mod sink;
pub mod structure;

pub use screen::Screen;
pub use sink::Sink;
