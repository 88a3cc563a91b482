//! What to say about broken text, and where to carry on after it, so that one slip is one error.

mod ending;
mod explain;
mod habits;
mod skip;

pub(crate) use ending::{Ending, Ends, check_ending, ending, wrong_end_name};
pub(crate) use explain::explain;
pub(crate) use habits::comment_errors;
pub(crate) use skip::{missing_semicolon, past_head, past_item};

use crate::lex::{Kind, Kinds, Stream};
use crate::parse::{BlockKind, State};
use crate::{Code, Diagnostic, Span};

/// An item, or the head of a block, that could not be parsed.
#[derive(Clone, Copy)]
pub(crate) struct Slip<'a> {
    stream: &'a Stream<'a>,
    /// The block that it is in, or is the head of.
    block: BlockKind,
    /// The position of its first token.
    start: usize,
    /// The position of the token that no rule accepted.
    pub at: usize,
    expected: Kinds,
}

impl<'a> Slip<'a> {
    /// The slip that the parser has just failed on.
    pub fn new(state: &State<'a>, block: BlockKind, start: usize) -> Self {
        Self { stream: state.stream, block, start, at: state.failure.at, expected: state.failure.expected }
    }

    /// Whether a token of this kind would have done. `Number` stands for any value, and `Identifier` for any name.
    fn expects(self, kind: Kind) -> bool {
        self.expected.contains(kind)
    }

    /// Whether an expression ends just before, so that an operator would have done.
    fn follows_value(self) -> bool {
        self.expects(Kind::Plus)
    }
}

fn syntax_error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::Syntax, span, message)
}

/// The user's text in backticks, cut short if it is long.
fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    match text.char_indices().nth(LONGEST) {
        Some((cut, _)) => format!("`{}…`", &text[..cut]),
        None => format!("`{text}`"),
    }
}
