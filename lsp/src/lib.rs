//! The language server for the Component Definition Language.
//!
//! | folder | its job |
//! | --- | --- |
//! | `workspace` | the open documents over the disk, and the analysis of each version |
//! | `reader` | what half-typed text is on its way to being |
//! | `names` | what each name means, from the syntax trees alone |
//! | `structure` | how a system is solved, by variable and by place |
//! | `features` | what the editor can ask, as plain functions on byte offsets |
//! | `protocol` | the one edge that knows messages, addresses, lines and columns |

mod features;
mod names;
mod protocol;
mod reader;
mod structure;
mod workspace;

pub use protocol::serve;
