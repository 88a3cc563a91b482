//! Where to carry on after an item or a head that could not be parsed.

use super::{explain, habits, syntax_error};
use crate::lex::Kind::*;
use crate::lex::Stream;
use crate::parse::{Block, BlockKind, Failure, State};

/// Reports why the item at `start` failed, and gives the position of the next.
pub(crate) fn past_item(state: &mut State, block: Block, start: usize) -> usize {
    let (stream, failure) = (state.stream, state.failure);
    let mut next = past_foreign_block(state, start).unwrap_or_else(|| end_of_item(stream, start, failure));
    let mut error = explain(stream, block.kind, start, failure);
    let takes_statements = block.kind.holds_statements() || block.kind == BlockKind::File;
    if takes_statements && let Some(end) = past_loose_equations(stream, start) {
        let is_closed = stream.kind(end) == End && stream.kind(end + 1) == Eqn;
        error = habits::loose_equations(stream, block.kind, start..end, is_closed).unwrap_or(error);
        next = next.max(end);
    }
    // A stray `end` is at fault as a whole, wherever the rules gave up on it.
    state.report(if stream.kind(start) == End { start } else { failure.at }, error);
    if stream.kind_before(next) != Semicolon && stream.kind_before(next) != Dot || next >= stream.len() {
        state.quieten(next);
    }
    next
}

/// Reports why the head of a block failed, and gives the position of its first item.
pub(crate) fn past_head(state: &mut State, block: Block) -> usize {
    let (stream, failure) = (state.stream, state.failure);
    state.report(failure.at, explain(stream, block.kind, block.opener, failure));
    let mut bracket_end = 0;
    for at in block.opener + 1..stream.len() {
        if at >= failure.at.max(bracket_end) {
            let ends_line = stream.starts_line(at + 1);
            if matches!(stream.kind(at), Is | Do) || (stream.kind(at) == Then && block.kind == BlockKind::When) {
                return at + 1;
            }
            let continues = stream.kind_before(at) == Comma || stream.kind(at).is_closer() || stream.kind(at) == Class;
            if stream.ends_block(at) || (stream.starts_line(at) && (!continues || stream.starts_statement(at))) {
                state.quieten(at);
                return at;
            }
            if stream.kind(at) == Semicolon && ends_line {
                return at + 1;
            }
        }
        bracket_end = bracket_end.max(stream.partner(at).filter(|_| stream.kind(at).closer().is_some()).unwrap_or(0));
    }
    state.quieten(stream.len());
    stream.len()
}

/// If the item before this token lacks only its `;`, reports that and gives the position of the next.
pub(crate) fn missing_semicolon(state: &mut State, at: usize) -> Option<usize> {
    let stream = state.stream;
    if state.failure.at > at {
        return None;
    }
    let block = state.blocks.last().map_or(BlockKind::File, |block| block.kind);
    let starts_item = |at| {
        let starts_formula = !block.holds_statements() && block != BlockKind::File && is_equation_line(stream, at);
        let starts_case = block == BlockKind::Switch && stream.starts_line(at);
        stream.ends_block(at) || stream.starts_statement(at) || starts_formula || starts_case
    };
    let is_alias = stream.kind(at + 1) == Equals && stream.kind(at + 2).is_name() && stream.kind(at + 3) == Semicolon;
    let after_end = stream.kind_before(at) == End || stream.kind_before(at.wrapping_sub(1)) == End;
    if state.is_quiet(at) || starts_item(at) || (stream.starts_line(at) && (is_alias || after_end)) {
        let place = stream.span_before(at);
        state.report(at, syntax_error(place, "`;` is missing").label("add `;` here").fix("Add `;`", place, ";"));
        return Some(at);
    }
    if matches!(stream.kind(at), Dot | Comma | Colon)
        && stream.starts_line(at + 1)
        && (after_end || starts_item(at + 1))
    {
        let error = syntax_error(stream.span(at), format!("expected `;`, not `{}`", stream.text(at)));
        state.report(at, error.fix("Write `;`", stream.span(at), ";"));
        return Some(at + 1);
    }
    None
}

/// Whether a line starts here that looks like the start of an equation or an action.
fn is_equation_line(stream: &Stream, at: usize) -> bool {
    let mut line = (at..stream.len()).take_while(|&next| stream.line(next) == at);
    stream.starts_line(at)
        && stream.kind(at).starts_value()
        && (stream.kind(at) == Stop || line.any(|next| stream.kind(next) == Equals))
}

/// Skips `model m ... end m;`, `if ... end if;` and the like, which start with no keyword of ours.
fn past_foreign_block(state: &State, start: usize) -> Option<usize> {
    let stream = state.stream;
    if stream.kind(start) == End || stream.starts_statement(start) {
        return None;
    }
    let word = (start..start + 3).find_map(|at| state.ends.orphan_after(stream.text(at), state.failure.at.max(at)))?;
    Some(word + 1 + usize::from(matches!(stream.kind(word + 1), Semicolon | Dot)))
}

/// The position after a broken item: past its `;`, or at what surely starts the next or ends the block.
fn end_of_item(stream: &Stream, start: usize, failure: Failure) -> usize {
    if stream.kind(start) == End {
        let word = usize::from(!stream.starts_line(start + 1) && stream.kind(start + 1) != Semicolon);
        if matches!(stream.kind(start + word + 1), Semicolon | Dot) {
            return start + word + 2;
        }
    }
    // The blocks that open in the skipped text are skipped whole. Those before the failure are closed already.
    let (mut open_blocks, mut bracket_end) = (0_usize, 0);
    for at in start..stream.len() {
        let kind = stream.kind(at);
        if at >= failure.at {
            let as_name = at == failure.at && habits::is_reserved_as_name(stream, failure);
            let starts_next =
                stream.starts_line(at) && stream.starts_statement(at) && (open_blocks == 0 || kind == System);
            let after_string = stream.kind_before(at) == UnclosedString && open_blocks == 0;
            let closes = stream.ends_block(at) && !as_name;
            if at > start && (starts_next || after_string || (closes && open_blocks == 0)) {
                return at;
            }
            if kind == Semicolon && open_blocks == 0 && at >= bracket_end {
                return at + 1;
            }
            open_blocks += usize::from(!as_name && opens_block(stream, at));
            open_blocks = open_blocks.saturating_sub(usize::from(closes));
        }
        bracket_end = bracket_end.max(stream.partner(at).filter(|_| kind.closer().is_some()).unwrap_or(0));
    }
    stream.len()
}

fn opens_block(stream: &Stream, at: usize) -> bool {
    let (before, next) = (stream.kind_before(at), stream.kind(at + 1));
    match stream.kind(at) {
        Class | Switch => before != Of && next != Interface && (next.is_name() || next.closer().is_some()),
        Eqn => before != End && stream.partner(at).is_some(),
        Do => before.ends_value(),
        _ => false,
    }
}

/// The position after the equations that stand here among statements, perhaps under a heading such as `equation`.
fn past_loose_equations(stream: &Stream, start: usize) -> Option<usize> {
    let has_heading = stream.kind(start) == Identifier
        && (habits::is_equation_heading(stream, start)
            || (stream.starts_line(start + 1) && closes_equations(stream, start)));
    let mut next = past_equation(stream, start + usize::from(has_heading))?;
    while let Some(further) = past_equation(stream, next) {
        next = further;
    }
    Some(next)
}

/// Whether equations follow the word here up to an `end eqn`, so that it is most likely a misspelt `eqn`.
fn closes_equations(stream: &Stream, start: usize) -> bool {
    let end = std::iter::successors(Some(start + 1), |&at| past_equation(stream, at)).last().unwrap_or(start);
    stream.kind(end) == End && stream.kind(end + 1) == Eqn
}

/// The position after what looks like one equation: two runs of values and operators, with `=` between.
fn past_equation(stream: &Stream, start: usize) -> Option<usize> {
    let (mut has_equals, mut bracket_end) = (false, 0);
    if !stream.kind(start).starts_value() || stream.kind(start) == If || stream.starts_statement(start) {
        return None;
    }
    for at in start..=stream.len() {
        match stream.kind(at) {
            Semicolon => return has_equals.then_some(at + 1),
            End => return has_equals.then_some(at),
            Equals if has_equals || at < bracket_end => return None,
            Equals => has_equals = true,
            If | Then | Else | For | In => {}
            kind if kind == EndOfText || (kind.is_reserved() && !kind.ends_value()) => return None,
            kind if kind.is_name() && at > start && stream.kind_before(at) == Identifier => return None,
            _ => bracket_end = bracket_end.max(stream.partner(at).unwrap_or(0)),
        }
    }
    None
}
