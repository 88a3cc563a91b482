//! The text of the Component Definition Language: sources, the syntax tree and diagnostics.
//!
//! Bytes go through [`decode`] and [`parse`] to an [`ast::File`]. Broken text still gives a tree, with one
//! [`Diagnostic`] for each slip, which [`render`] draws for a terminal. Nothing here knows what a name means.
//!
//! Items that this documentation hides are shared with the other `cdl` crates only, and may change in any release.

pub mod ast;
mod diagnostic;
mod edit;
mod encoding;
mod format;
#[doc(hidden)]
pub mod forms;
#[doc(hidden)]
pub mod half_typed;
mod incremental;
mod lex;
mod offsets;
mod original;
mod parse;
mod recover;
mod render;
mod source;
mod tokens;

pub use diagnostic::{Code, Diagnostic, Fix, Label, Severity};
#[doc(hidden)]
pub use edit::Edit;
pub use encoding::{Encoding, decode};
pub use format::format;
pub use incremental::{Reparsed, reparse};
#[doc(hidden)]
pub use lex::is_space;
#[doc(hidden)]
pub use original::{Anchor, Original, escape_names};
pub use parse::{MAX_FILE_SIZE, MAX_NESTING, is_unfinished, parse, parse_expression};
pub use render::render;
#[doc(hidden)]
pub use render::{render_within, wrap};
pub use source::{FileId, SourceFile, Sources, Span};
pub use tokens::{CONTEXTUAL_KEYWORDS, RESERVED_WORDS, Token, TokenKind, tokens};
