//! The text of the Component Definition Language: sources, the syntax tree and diagnostics.

pub mod ast;
mod diagnostic;
mod source;

pub use diagnostic::{Code, Diagnostic, Fix, Label, Severity};
pub use source::{FileId, SourceFile, Sources, Span};
