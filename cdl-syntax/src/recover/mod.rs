//! What to say about broken text, and where to carry on after it, so that one slip is one error.

mod ending;
mod explain;
mod habits;
mod skip;

pub(crate) use ending::{Ending, Ends, check_ending, ending, wrong_end_name};
pub(crate) use explain::explain;
pub(crate) use habits::comment_errors;
pub(crate) use skip::{missing_semicolon, past_head, past_item};

use crate::{Code, Diagnostic, Span};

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
