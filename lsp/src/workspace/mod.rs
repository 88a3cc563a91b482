//! The files that the editor works on, and what is known of them.

mod analysis;
mod overlay;
pub(crate) mod standard_library;

pub(crate) use analysis::Analysis;
pub(crate) use overlay::Buffers;
