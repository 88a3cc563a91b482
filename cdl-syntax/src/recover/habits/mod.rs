//! Habits from other languages, and what pasting from a document brings along.

mod formulas;
mod statements;
mod symbols;

pub(super) use statements::{is_equation_heading, is_reserved_as_name, loose_equations};
pub(crate) use symbols::comment_errors;

use super::{Slip, quoted};
use crate::{Diagnostic, Span};

/// The error for a slip that comes from a known habit.
pub(super) fn recognise(slip: Slip) -> Option<Diagnostic> {
    let habits = [
        statements::if_statement,
        statements::foreign_declaration,
        symbols::foreign_token,
        formulas::word_as_operator,
        formulas::misplaced_symbol,
        formulas::double_equals,
        statements::reserved_name,
        statements::misplaced_bindings,
        formulas::implicit_product,
    ];
    habits.into_iter().find_map(|habit| habit(slip))
}

/// Adds the fix of writing `ours` at `place`.
fn replace(error: Diagnostic, place: Span, ours: &str) -> Diagnostic {
    error.fix(format!("Write {}", quoted(ours)), place, ours)
}

/// Adds the same fix, and a help that says so.
fn respell(error: Diagnostic, place: Span, ours: &str) -> Diagnostic {
    replace(error.help(format!("write {}", quoted(ours))), place, ours)
}
