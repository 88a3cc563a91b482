//! The language server for the Component Definition Language.
//!
//! `workspace` holds the open documents and their analyses, and `protocol` is the one edge that speaks the
//! Language Server Protocol.

mod protocol;
mod workspace;

pub use protocol::serve;
