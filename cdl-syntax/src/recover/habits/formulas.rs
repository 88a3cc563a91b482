//! Habits inside expressions and equations.

use super::{replace, respell};
use crate::Diagnostic;
use crate::lex::Kind::*;
use crate::lex::Stream;
use crate::recover::{Slip, quoted, syntax_error};

/// `and`, `or`, `not` and `elseif`.
pub(super) fn word_as_operator(slip @ Slip { stream, at, .. }: Slip) -> Option<Diagnostic> {
    if !slip.follows_value() {
        return None;
    }
    let (at, ours) = match (stream.text(at - 1), stream.text(at)) {
        (_, "and" | "AND") => (at, "&&"),
        (_, "or" | "OR") => (at, "||"),
        (_, "elseif" | "elif") if slip.expects(Else) => (at, "else if"),
        ("not" | "NOT", _) if stream.kind(at).starts_value() => (at - 1, "!"),
        _ => return None,
    };
    let place = stream.span(at);
    let error = syntax_error(place, format!("`{}` is not an operator", stream.text(at)));
    // `not` takes in a whole comparison, and `!` only the value next to it.
    Some(match end_of_operations(stream, at + 1).filter(|_| ours == "!") {
        Some(end) => {
            let operand = stream.span_over(at + 1..end);
            respell(error, place.to(operand), &format!("!({})", stream.source_of(operand)))
        }
        None => respell(error, place, ours),
    })
}

/// The end of the values from `start` on, if operators that bind tighter than `&&` join several.
fn end_of_operations(stream: &Stream, start: usize) -> Option<usize> {
    let (mut at, mut has_operator) = (start, false);
    loop {
        while matches!(stream.kind(at), Minus | Plus | Bang) {
            at += 1;
        }
        if stream.kind(at).closer().is_none() {
            at += stream.kind(at).starts_value().then_some(1)?;
        }
        while stream.kind(at).closer().is_some() {
            at = stream.partner(at)? + 1;
        }
        match stream.kind(at) {
            Dot => {}
            EqualEqual | NotEqual | Less | LessEqual | Greater | GreaterEqual => has_operator = true,
            Plus | Minus | Star | Slash | StarStar | Caret => has_operator = true,
            _ => return has_operator.then_some(at),
        }
        at += 1;
    }
}

/// A token of the language, where another language would have it.
pub(super) fn misplaced_symbol(slip @ Slip { stream, at, .. }: Slip) -> Option<Diagnostic> {
    let place = stream.span(at);
    let in_condition = slip.expects(Then) || (slip.expects(Do) && stream.kind(slip.start) == When);
    let after_keyword = stream.kind_before(at).is_name() && (slip.expects(Number) || slip.expects(Quoted));
    Some(match stream.kind(at) {
        Equals if in_condition => respell(syntax_error(place, "`=` does not compare"), place, "=="),
        Equals if after_keyword => {
            let error = syntax_error(place, format!("`{}` takes its value without `=`", stream.text(at - 1)));
            error.fix("Remove `=`", stream.span_before(at).to(stream.span(at + 1).before()), " ")
        }
        Colon if slip.expects(DotDot) => replace(syntax_error(place, "a range is written `a..b`"), place, ".."),
        If if slip.expects(Number) => syntax_error(place, "an `if` after an operator needs parentheses around it"),
        OpenBracket if slip.expects(Number) => syntax_error(place, "an array is written in braces: `{1, 2, 3}`"),
        _ => return None,
    })
}

/// `a == b;` where an equation belongs.
pub(super) fn double_equals(slip @ Slip { stream, start, at, .. }: Slip) -> Option<Diagnostic> {
    let is_whole = stream.kind(at) == Semicolon || stream.ends_block(at);
    if !(is_whole && slip.follows_value() && slip.expects(Equals) && slip.block.holds_equations()) {
        return None;
    }
    let place = stream.span((start..at).find(|&at| stream.kind(at) == EqualEqual)?);
    Some(replace(syntax_error(place, "an equation is written with `=`").label("`==` only compares"), place, "="))
}

/// `2x`, `2(a + b)` and `(a)(b)`.
pub(super) fn implicit_product(slip @ Slip { stream, at, .. }: Slip) -> Option<Diagnostic> {
    let is_product = slip.follows_value()
        && matches!(stream.kind_before(at), Number | CloseParen)
        && matches!(stream.kind(at), Identifier | OpenParen)
        && !stream.starts_line(at);
    let gap = stream.span_before(at).to(stream.span(at).before());
    // Where a keyword may follow the value, a word that stands apart is more likely a misspelt keyword.
    if !is_product || (gap.start < gap.end && [Min, To, Do].into_iter().any(|kind| slip.expects(kind))) {
        return None;
    }
    let (left, right) = (quoted(stream.text(at - 1)), quoted(stream.text(at)));
    let error = syntax_error(stream.span(at), format!("an operator is missing between {left} and {right}"));
    if slip.expects(To) {
        return Some(error.help("times in a model are in seconds, so two hours are `2*3600`"));
    }
    Some(error.help("a product needs its `*`").fix("Add `*`", gap, "*"))
}
