//! What half-typed text is on its way to being, for editors.
//!
//! There is no second grammar. Where the parser stops, it knows which tokens would have done; one of those is supplied,
//! or the stray one is passed over, and the text is parsed again. A name that was supplied has an empty span.

mod cursor;
mod holes;
mod repair;

pub use cursor::{AtCursor, Next, at_cursor};
pub use holes::fill_holes;

/// What a list of items holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Block {
    File,
    /// The statements of a class or a system.
    Body,
    Switch,
    Simple,
    Equations,
    When,
}

impl Block {
    /// The start of a file after which its items may stand.
    fn opening(self) -> &'static str {
        match self {
            Block::File => "",
            Block::Body => "system ʔ is\n",
            Block::Switch => "system ʔ is declare ʔ switch () is\n",
            Block::Simple => "system ʔ is declare ʔ simple class () is\n",
            Block::Equations => "system ʔ is eqn\n",
            Block::When => "system ʔ is when ʔ do\n",
        }
    }
}
