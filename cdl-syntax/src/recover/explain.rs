//! Says in plain words what was expected where the parser stopped.

use super::{habits, quoted, syntax_error};
use crate::Diagnostic;
use crate::lex::Kind::{self, *};
use crate::lex::Stream;
use crate::parse::{BlockKind, Failure};

/// The error for an item or a head that starts at `start`, in a block of this kind.
pub(crate) fn explain(stream: &Stream, block: BlockKind, start: usize, failure: Failure) -> Diagnostic {
    habits::recognise(stream, block, start, failure)
        .or_else(|| misplaced(stream, block, start, failure))
        .unwrap_or_else(|| unexpected(stream, start, failure))
}

/// An item that is wrong from its first word.
fn misplaced(stream: &Stream, block: BlockKind, start: usize, failure: Failure) -> Option<Diagnostic> {
    let (first, place) = (quoted(stream.text(start)), stream.span(start));
    if block == BlockKind::Expression || failure.at > start + 1 && !stream.starts_statement(start) {
        return None;
    }
    if stream.kind(start) == End {
        return Some(syntax_error(place, "this `end` has nothing to close"));
    }
    if stream.kind(start) == Semicolon {
        return Some(syntax_error(place, "this `;` has nothing to end").fix("Remove `;`", place, ""));
    }
    if block.holds_equations() || block == BlockKind::When {
        let (inside, help) = match block {
            BlockKind::SimpleClass => ("a simple class", "leave out `simple`, and put the equation in `eqn`"),
            BlockKind::When => ("`when`", "a `when` holds assignments and `stop`"),
            _ => ("`eqn`", "move it before `eqn` or after `end eqn;`"),
        };
        let is_head = failure.at > start && matches!(stream.kind(start), For | When);
        let error = syntax_error(place, format!("{first} cannot stand inside {inside}")).help(help);
        return (stream.starts_statement(start) && !is_head && stream.kind(start + 1) != Equals).then_some(error);
    }
    let is_unknown_word = stream.kind(start) == Identifier && failure.at == start + 1 && failure.at < stream.len();
    if block == BlockKind::Switch || !(failure.at == start || is_unknown_word) {
        return None;
    }
    let (wanted, help) = match block {
        BlockKind::File => (
            "a definition or a system",
            "a file holds `library`, `type`, `kind`, `const`, `function`, classes (`name = class ...`) and one `system`",
        ),
        _ => ("a statement", "most start with `declare`, `unknown`, `input`, `link`, `connect` or `eqn`"),
    };
    Some(syntax_error(place, format!("expected {wanted}, not {first}")).help(help))
}

fn unexpected(stream: &Stream, start: usize, failure: Failure) -> Diagnostic {
    let Failure { at, expected } = failure;
    let wanted = wanted(stream, failure);
    // Where the text breaks off, the fault is on the line that stops short, not on the one that follows.
    let breaks_off =
        at >= stream.len() || (stream.starts_line(at) && (stream.ends_block(at) || stream.starts_statement(at)));
    let mut error = if breaks_off && at > start {
        let message = format!("expected {wanted} after {}", quoted(stream.text(at - 1)));
        syntax_error(stream.span(at - 1), message).label("something is missing after this")
    } else if at >= stream.len() {
        syntax_error(stream.span(at), format!("expected {wanted}"))
    } else {
        syntax_error(stream.span(at), format!("expected {wanted}, not {}", quoted(stream.text(at))))
    };
    let is_unclosed = |&open: &usize| {
        stream.kind(open).closer().is_some_and(|closer| expected.contains(closer)) && stream.partner(open).is_none()
    };
    if let Some(open) = (start..at).rfind(is_unclosed).filter(|&open| open + 1 < at) {
        error = error.related(stream.span(open), "this is never closed");
    }
    if expected.contains(To) && stream.kind(at).is_name() {
        error = error.help("`simulate` takes `from`, `to`, `every`, `step`, `tolerance`, `method` and `steady`");
    } else if expected.contains(Init) && stream.kind(at).is_name() {
        error = error
            .help("after a name may come `init`, `predict`, `next`, `on`, `unit`, `min`, `max`, `guess` and `nominal`");
    }
    error
}

/// The most telling of the things that would have done.
fn wanted(stream: &Stream, Failure { at, expected }: Failure) -> String {
    const PHRASES: [(Kind, &str); 4] = [
        (Number, "a value"),
        (Path, "a file name that ends in `.cdl`"),
        (Quoted, "a string in double quotes"),
        (EndOfText, "an operator"),
    ];
    const SPELLED: [Kind; 14] = [
        CloseParen,
        CloseBracket,
        CloseBrace,
        Semicolon,
        DotDot,
        Do,
        Then,
        Else,
        In,
        Arrow,
        Equals,
        Colon,
        Comma,
        Class,
    ];
    if let Some((_, phrase)) = PHRASES.iter().find(|(kind, _)| expected.contains(*kind)) {
        return (*phrase).into();
    }
    if expected.contains(Identifier) {
        let phrase = match stream.kind_before(at) {
            Class | Switch if expected.contains(OpenParen) => "the fields in parentheses",
            Colon | Equals if expected.contains(OpenParen) => "a type",
            Colon | Equals => "a class",
            _ if expected.contains(Of) => "the name of a class",
            _ => "a name",
        };
        return phrase.into();
    }
    match SPELLED.into_iter().chain([Interface, Inverse, OpenParen]).find(|&kind| expected.contains(kind)) {
        Some(kind) if expected.contains(Comma) && kind != Comma => format!("`,` or `{}`", kind.spelling()),
        Some(kind) => format!("`{}`", kind.spelling()),
        None => "something else".into(),
    }
}
