//! Characters, strings and comments that are not the language's.

use super::respell;
use crate::lex::Kind::*;
use crate::lex::Stream;
use crate::recover::{Slip, quoted, syntax_error};
use crate::{Diagnostic, Fix, Span};

/// The errors in comments: one for all that start with `#` or `%`, and one for a `/*` that is never closed.
pub(crate) fn comment_errors(stream: &Stream) -> Vec<Diagnostic> {
    let marks = |kind, length| {
        let comments = stream.comments.iter().filter(move |(_, comment)| comment.kind == kind);
        comments.map(move |(_, comment)| stream.bytes(comment.start, comment.start + length))
    };
    let foreign = marks(ForeignComment, 1).next().map(|first| {
        let mut error = syntax_error(first, format!("`{}` does not start a comment", stream.source_of(first)));
        let edits = marks(ForeignComment, 1).map(|mark| (mark, "//".into())).collect();
        error.fixes.push(Fix { title: "Start comments with `//`".into(), edits });
        error.help("start each comment with `//`, or put it between `/*` and `*/`")
    });
    let unclosed = marks(UnclosedComment, 2).map(|mark| syntax_error(mark, "this comment is never closed"));
    foreign.into_iter().chain(unclosed.map(|error| error.help("end it with `*/`"))).collect()
}

pub(super) fn foreign_token(Slip { stream, at, .. }: Slip) -> Option<Diagnostic> {
    let (text, place) = (stream.text(at), stream.span(at));
    match stream.kind(at) {
        UnclosedString => Some(syntax_error(place, "this string is never closed").help("end it with `\"` on its line")),
        Invalid => foreign_symbol(text, place).or_else(|| foreign_string(text, place)).or_else(|| unused(text, place)),
        _ => None,
    }
}

fn foreign_symbol(text: &str, place: Span) -> Option<Diagnostic> {
    let (meaning, ours) = match text {
        "−" | "–" | "—" | "‐" | "‑" => ("a minus sign", "-"),
        "×" | "·" | "⋅" | "∗" | "∙" => ("a product", "*"),
        "÷" | "∕" | "⁄" => ("a quotient", "/"),
        "<>" | "~=" | "/=" | "≠" => ("\"not equal\"", "!="),
        "≤" | "=<" => ("\"at most\"", "<="),
        "≥" => ("\"at least\"", ">="),
        ":=" => ("an equals sign", "="),
        "&" => ("\"and\"", "&&"),
        "|" => ("\"or\"", "||"),
        "~" | "¬" => ("\"not\"", "!"),
        "²" => ("a square", "**2"),
        "³" => ("a cube", "**3"),
        "⁴" => ("a fourth power", "**4"),
        "…" => ("a range", ".."),
        "’" | "′" => ("a prime", "'"),
        _ => return None,
    };
    Some(respell(syntax_error(place, format!("{meaning} is written `{ours}`, not {}", described(text))), place, ours))
}

fn foreign_string(text: &str, place: Span) -> Option<Diagnostic> {
    const QUOTES: [char; 7] = ['“', '”', '„', '‘', '’', '\'', '"'];
    let error = syntax_error(place, "a string stands in straight double quotes");
    let is_string = text.starts_with(QUOTES) && text.chars().count() > 1;
    is_string.then(|| respell(error, place, &format!("\"{}\"", text.trim_matches(QUOTES))))
}

fn unused(text: &str, place: Span) -> Option<Diagnostic> {
    let error = syntax_error(place, format!("{} has no meaning here", described(text)));
    Some(match text {
        "%" => error.help("a remainder is `mod(a, b)`, and a comment starts with `//`"),
        "'" => error.help("the derivative of `x` is `der(x)`"),
        "°" => error.help("a unit is given to a variable, as in `input T unit \"degC\" = 20;`"),
        _ => error,
    })
}

/// A symbol, with its code point where it could be mistaken for another or cannot be seen.
fn described(symbol: &str) -> String {
    match symbol.chars().next() {
        Some(first) if first.is_control() => format!("the character U+{:04X}", u32::from(first)),
        Some(first) if !first.is_ascii() => format!("`{first}` (U+{:04X})", u32::from(first)),
        _ => quoted(symbol),
    }
}
