//! Habits from other languages, and what pasting from a document brings along.

use std::ops::Range;

use super::{quoted, syntax_error};
use crate::lex::Kind::*;
use crate::lex::Stream;
use crate::parse::{BlockKind, Failure};
use crate::{Diagnostic, Fix, Span};

/// The error for a failure that comes from a known habit.
pub(super) fn recognise(stream: &Stream, block: BlockKind, start: usize, failure: Failure) -> Option<Diagnostic> {
    (foreign_statement(stream, block, start, failure))
        .or_else(|| foreign_token(stream, failure))
        .or_else(|| foreign_operator(stream, failure))
        .or_else(|| reserved_name(stream, start, failure))
        .or_else(|| misplaced_bindings(stream, start, failure))
        .or_else(|| implicit_product(stream, failure))
}

/// The errors in comments: one for all that start with `#` or `%`, and one for a `/*` that is never closed.
pub(crate) fn comment_errors(stream: &Stream) -> Vec<Diagnostic> {
    let starts = |kind, length| {
        let comments = stream.comments.iter().filter(move |(_, comment)| comment.kind == kind);
        comments.map(move |(_, comment)| stream.bytes(comment.start, comment.start + length))
    };
    let foreign = starts(ForeignComment, 1).next().map(|first| {
        let mut error = syntax_error(first, format!("`{}` does not start a comment", stream.source_of(first)));
        let edits = starts(ForeignComment, 1).map(|mark| (mark, "//".into())).collect();
        error.fixes.push(Fix { title: "Start comments with `//`".into(), edits });
        error.help("start each comment with `//`, or put it between `/*` and `*/`")
    });
    let unclosed = starts(UnclosedComment, 2).map(|start| syntax_error(start, "this comment is never closed"));
    foreign.into_iter().chain(unclosed.map(|error| error.help("end it with `*/`"))).collect()
}

/// The error for equations among statements. Where `is_closed`, an `end eqn` follows them.
pub(super) fn loose_equations(
    stream: &Stream,
    block: BlockKind,
    tokens: Range<usize>,
    is_closed: bool,
) -> Option<Diagnostic> {
    let (first, start) = (tokens.start, stream.span(tokens.start));
    if block == BlockKind::File {
        let is_constant = stream.kind(first + 1) == Equals && !stream.kind(first + 2).is_name();
        let error = syntax_error(start, "a value outside a system needs `const` before its name");
        return is_constant.then(|| error.fix("Add `const`", Span { end: start.start, ..start }, "const "));
    }
    let has_heading = is_equation_heading(stream, first) || (is_closed && stream.starts_line(first + 1));
    let (error, opening) = if has_heading {
        let message = format!("equations start with `eqn`, not {}", quoted(stream.text(first)));
        (syntax_error(start, message), (start, "eqn".into()))
    } else {
        let error = syntax_error(stream.span_over(tokens.clone()), "an equation cannot stand outside `eqn`");
        (error, (Span { end: start.start, ..start }, "eqn ".into()))
    };
    let mut error = error.help("put equations between `eqn` and `end eqn;`");
    let closing = (!is_closed).then(|| (stream.span_before(tokens.end), " end eqn;".into()));
    error.fixes.push(Fix { title: "Put it in `eqn`".into(), edits: [opening].into_iter().chain(closing).collect() });
    Some(error)
}

pub(super) fn is_equation_heading(stream: &Stream, at: usize) -> bool {
    matches!(stream.text(at), "equation" | "equations" | "eq" | "eqns") && stream.kind(at + 1) != Equals
}

/// Whether the parser stopped at a reserved word that is used as a name would be.
pub(super) fn is_reserved_as_name(stream: &Stream, Failure { at, expected }: Failure) -> bool {
    let (kind, next) = (stream.kind(at), stream.kind(at + 1));
    let used_as_name = match kind {
        End => {
            !stream.ends_block(at)
                || !(expected.contains(Number) || stream.starts_line(at) || next.is_name() || next.is_reserved())
        }
        If | Then | Else | Is => !next.starts_value() && !stream.starts_line(at + 1) && !next.is_reserved(),
        _ => {
            !(stream.starts_line(at) && stream.starts_statement(at)) && (expected.contains(Number) || next != OpenParen)
        }
    };
    kind.is_reserved() && expected.contains(Identifier) && used_as_name
}

fn reserved_name(stream: &Stream, start: usize, failure: Failure) -> Option<Diagnostic> {
    let at = if stream.kind(start).is_reserved() && stream.kind(start + 1) == Equals {
        start
    } else {
        Some(failure.at).filter(|&at| {
            is_reserved_as_name(stream, failure)
                && !(at == start && (stream.starts_statement(at) || stream.ends_block(at)))
        })?
    };
    let word = stream.text(at);
    let error = syntax_error(stream.span(at), format!("`{word}` is a reserved word, and cannot be a name"));
    Some(error.help(format!("choose another, such as `{word}_`")))
}

/// A statement that starts as it would in Modelica or C.
fn foreign_statement(stream: &Stream, block: BlockKind, start: usize, failure: Failure) -> Option<Diagnostic> {
    let (word, place) = (stream.text(start), stream.span(start));
    if word == "if" && stream.kind(failure.at) == Equals && failure.expected.contains(Else)
        || word == "if" && block.holds_statements()
    {
        let error = syntax_error(place, "`if` chooses between values, not between equations");
        return Some(error.help("write `x = if c then a else b`, or use a `switch` class"));
    }
    if failure.at > start + 1 || !stream.kind(start + 1).is_name() || block == BlockKind::Expression {
        return None;
    }
    let error = syntax_error(place, format!("`{word}` does not start a statement here"));
    // `parameter Real k` loses its type as well.
    let is_typed = matches!(stream.text(start + 1), "Real" | "real") && stream.kind(start + 2).is_name();
    let words = stream.span_over(start..start + 1 + usize::from(is_typed));
    let name = stream.text(start + 1 + usize::from(is_typed));
    Some(match word {
        "parameter" | "param" if block != BlockKind::File => replace(
            error.help(format!("a value that the user may set is an input: `input {name} = ...;`")),
            words,
            "input",
        ),
        "constant" | "parameter" | "param" => {
            replace(error.help(format!("write `const {name} = ...;`")), words, "const")
        }
        "Real" | "real" | "double" | "float" | "var" | "variable" | "output" | "let" => {
            replace(error.help(format!("a variable to solve for is `unknown {name};`")), words, "unknown")
        }
        "Integer" | "int" => error.help(format!("a whole number is `signal {name}: int`, or `const {name} = ...;`")),
        "Boolean" | "bool" => error.help(format!("a truth value is `signal {name}: bool`")),
        "model" | "block" | "class" if failure.at <= start + 1 && stream.kind_before(start) != Equals => {
            let help = format!(
                "what runs is `system {name} is ... end {name}.`; a part of it is `{name} = class (...) is ... end {name};`"
            );
            if word == "class" { error.help(help) } else { replace(error.help(help), place, "system") }
        }
        "connector" | "record" | "struct" => error.help(format!("write `type {name} = (T, flow q);`")),
        "import" | "include" | "use" => error.help(format!("write `library {name}.cdl;`")),
        _ => return None,
    })
}

/// A token that is none of the language's.
fn foreign_token(stream: &Stream, Failure { at, .. }: Failure) -> Option<Diagnostic> {
    let (text, place) = (stream.text(at), stream.span(at));
    if stream.kind(at) == UnclosedString {
        return Some(syntax_error(place, "this string is never closed").help("end it with `\"` on the same line"));
    }
    let first = text.chars().next().filter(|_| stream.kind(at) == Invalid)?;
    let respell = |what: &str, ours: &str| {
        let error = syntax_error(place, format!("{} is not {what} here", quoted(text)));
        replace(error.help(format!("write `{ours}`")), place, ours)
    };
    Some(match text {
        "−" | "–" | "—" | "‐" | "‑" => respell("a minus sign", "-"),
        "×" | "·" | "⋅" | "∗" | "∙" => respell("a multiplication sign", "*"),
        "÷" | "∕" | "⁄" => respell("a division sign", "/"),
        "<>" | "~=" | "/=" | "≠" => respell("a comparison", "!="),
        "≤" | "=<" => respell("a comparison", "<="),
        "≥" => respell("a comparison", ">="),
        ":=" => respell("an equals sign", "="),
        "&" => respell("an operator", "&&"),
        "|" => respell("an operator", "||"),
        "~" | "¬" => respell("an operator", "!"),
        "²" => respell("a power", "**2"),
        "³" => respell("a power", "**3"),
        "⁴" => respell("a power", "**4"),
        "…" => respell("a range", ".."),
        "’" | "′" => respell("a prime", "'"),
        "%" => syntax_error(place, "`%` is not an operator")
            .help("a remainder is `mod(a, b)`, and a comment starts with `//`"),
        _ if "“”„‘'".contains(first) && text.chars().count() > 1 => {
            let ours = format!("\"{}\"", text.trim_matches(|c| "“”„‘’'\"".contains(c)));
            let error = syntax_error(place, "a string stands in straight double quotes");
            replace(error.help(format!("write {}", quoted(&ours))), place, &ours)
        }
        _ if first.is_ascii_graphic() => syntax_error(place, format!("`{first}` has no meaning here")),
        _ if first.is_control() => {
            syntax_error(place, format!("the character U+{:04X} has no meaning here", first as u32))
        }
        _ => syntax_error(place, format!("`{first}` (U+{:04X}) has no meaning here", first as u32)),
    })
}

/// Words and symbols that are sound elsewhere, but not where the parser stopped.
fn foreign_operator(stream: &Stream, Failure { at, expected }: Failure) -> Option<Diagnostic> {
    let after_value = expected.contains(Plus);
    let respell = |at, ours: &str| {
        let error = syntax_error(stream.span(at), format!("`{}` is not an operator", stream.text(at)));
        replace(error.help(format!("write `{ours}`")), stream.span(at), ours)
    };
    match stream.text(at) {
        "and" | "AND" if after_value => return Some(respell(at, "&&")),
        "or" | "OR" if after_value => return Some(respell(at, "||")),
        "elseif" | "elif" if expected.contains(Else) => return Some(respell(at, "else if")),
        _ if after_value && matches!(stream.text(at - 1), "not" | "NOT") => return Some(respell(at - 1, "!")),
        _ => {}
    }
    let place = stream.span(at);
    match stream.kind(at) {
        Equals
            if after_value
                && [Do, Then, CloseParen].into_iter().any(|kind| expected.contains(kind))
                && !expected.contains(Comma) =>
        {
            Some(replace(syntax_error(place, "a comparison is written with `==`"), place, "=="))
        }
        Colon if expected.contains(DotDot) => {
            Some(replace(syntax_error(place, "a range is written `a..b`"), place, ".."))
        }
        If if expected.contains(Number) => {
            Some(syntax_error(place, "an `if` after an operator needs parentheses around it"))
        }
        OpenBracket if expected.contains(Number) => {
            Some(syntax_error(place, "an array is written in braces: `{1, 2, 3}`"))
        }
        Equals
            if matches!(
                stream.kind_before(at),
                Init | Next | Predict | Min | Max | Guess | Nominal | Unit | From | To | Every | Step | Tolerance
            ) && (expected.contains(Number) || expected.contains(Quoted)) =>
        {
            let error = syntax_error(place, format!("`{}` takes its value without `=`", stream.text(at - 1)));
            Some(error.fix("Remove `=`", place, " "))
        }
        _ if expected.contains(Equals) && after_value => double_equals(stream, at),
        _ => None,
    }
}

/// `a == b;` where an equation belongs.
fn double_equals(stream: &Stream, end: usize) -> Option<Diagnostic> {
    let is_boundary = |at: usize| matches!(stream.kind(at), Semicolon | Eqn | Is | Equals);
    let at = (0..end).rev().take_while(|&at| !is_boundary(at)).filter(|&at| stream.kind(at) == EqualEqual).last()?;
    let error = syntax_error(stream.span(at), "an equation is written with `=`").label("`==` only compares");
    (stream.kind(end) == Semicolon || stream.ends_block(end)).then(|| replace(error, stream.span(at), "="))
}

fn misplaced_bindings(stream: &Stream, start: usize, Failure { at, expected }: Failure) -> Option<Diagnostic> {
    let in_definition = stream.kind(at) == OpenParen
        && stream.kind(start + 1) == Equals
        && expected.contains(Semicolon)
        && !expected.contains(Plus);
    let in_call = stream.kind(at) == Equals
        && expected.contains(Plus)
        && expected.contains(CloseParen)
        && matches!(stream.kind_before(at - 1), OpenParen | Comma);
    let in_argument = stream.kind(at) == OpenParen && expected.contains(CloseBracket) && !expected.contains(Plus);
    let message = match () {
        () if in_definition => "the definition of a class takes no bindings",
        () if in_argument
            || (in_call
                && stream.kind(start) == Declare
                && (start..at).any(|open| stream.kind(open) == OpenBracket && stream.partner(open) > Some(at))) =>
        {
            "a class that is passed as an argument takes no bindings"
        }
        () if in_call => return Some(syntax_error(stream.span(at), "the arguments of a function have no names")),
        () => return None,
    };
    Some(
        syntax_error(stream.span(at), message)
            .help("bind fields where an object is declared: `declare r resistor(R = 100);`"),
    )
}

/// `2x`, `2(a + b)` and `(a)(b)`.
fn implicit_product(stream: &Stream, Failure { at, expected }: Failure) -> Option<Diagnostic> {
    let is_product = expected.contains(Plus)
        && matches!(stream.kind_before(at), Number | CloseParen)
        && matches!(stream.kind(at), Identifier | OpenParen)
        && !stream.starts_line(at);
    let gap = stream.bytes(stream.span_before(at).end, stream.span(at).start);
    // After a space in a connection or in `simulate`, a word is more likely a misspelt keyword.
    if !is_product || (gap.start < gap.end && [Min, To, Do].into_iter().any(|kind| expected.contains(kind))) {
        return None;
    }
    let (left, right) = (quoted(stream.text(at - 1)), quoted(stream.text(at)));
    let error = syntax_error(stream.span(at), format!("an operator is missing between {left} and {right}"));
    if expected.contains(To) {
        return Some(error.help("times in a model are in seconds, so two hours are `2*3600`"));
    }
    Some(error.help("a product needs its `*`").fix("Add `*`", gap, "*"))
}

fn replace(error: Diagnostic, place: Span, ours: &str) -> Diagnostic {
    error.fix(format!("Write {}", quoted(ours)), place, ours)
}
