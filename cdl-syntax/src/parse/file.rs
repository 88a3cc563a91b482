//! A whole file, and the system in it.

use chumsky::prelude::*;

use super::block::{block, items};
use super::expression::expression;
use super::leaf::*;
use super::statement::{only_definition, statement, statement_hole};
use super::{Block, BlockKind, Rule, types};
use crate::ast::{self, Fields, File, Statement};
use crate::lex::Kind::*;
use crate::lex::Stream;
use crate::{Code, Diagnostic};

pub(super) fn file<'a>() -> Rule<'a, File> {
    let expr = expression();
    let fields = types::fields(&expr);
    let statement = statement(&expr, &fields);
    let item = system(&fields, &statement).or(statement.map_with(only_definition).map(Item::Statement)).boxed();
    custom(move |input: &mut Cursor<'a, '_>| {
        let block = Block { kind: BlockKind::File, opener: 0, name: None };
        let mut file = File::default();
        for item in items(input, block, &item, |stream, tokens| Item::Statement(statement_hole(stream, tokens))) {
            match (item, &file.system) {
                (Item::Statement(statement), _) => file.statements.push(statement),
                (Item::System(_, system), None) => file.system = Some(system),
                (Item::System(at, second), Some(first)) => input.state().record(at, second_system(first, &second)),
            }
        }
        Ok(file)
    })
    .boxed()
}

enum Item {
    Statement(Statement),
    /// With the position of its keyword.
    System(usize, ast::System),
}

fn system<'a>(fields: &Rule<'a, Fields>, statement: &Rule<'a, Statement>) -> Rule<'a, Item> {
    let interface = ahead(starts_interface).ignore_then(types::interface(fields));
    let head = token(System).then(name()).ignore_then(interface.or_not()).then_ignore(token(Is).or_not());
    ahead(|stream, at| stream.kind(at) == System && stream.kind(at + 1) != Equals)
        .ignore_then(block(BlockKind::System, head.boxed(), statement.clone(), statement_hole))
        .then(token(Dot).or(token(Semicolon)).or_not())
        .map_with(|(contents, full_stop), matched| {
            let (tokens, stream) = (tokens(matched), matched.state().stream);
            if full_stop.is_none() {
                let place = stream.span_before(tokens.end);
                let error = Diagnostic::error(Code::Syntax, place, "a system ends with `.` or `;`");
                matched.state().report(tokens.end, error.label("add `.` here").fix("Add `.`", place, "."));
                // A stray word on the same line is the same slip.
                matched.state().quieten(tokens.end + usize::from(!stream.starts_line(tokens.end)));
            }
            if !stream.kind(tokens.start + 1).is_name() {
                return Item::Statement(statement_hole(stream, tokens));
            }
            let mut body = contents.items;
            let interface = contents.head.unwrap_or_else(|head| {
                body.insert(0, statement_hole(stream, head));
                None
            });
            let (name, end_name) = (stream.name(tokens.start + 1), contents.end_name);
            let system = ast::System { doc: doc(matched), name, interface, body, end_name, span: span(matched) };
            Item::System(tokens.start, system)
        })
        .boxed()
}

/// With no `is`, a name after the system's own may as well start the first statement.
fn starts_interface(stream: &Stream, at: usize) -> bool {
    let on_own_line = stream.starts_line(at) && matches!(stream.kind(at), Connect | Assert | Report | Simulate);
    stream.kind(at + 1) == Is
        || !(stream.starts_statement(at) || on_own_line || matches!(stream.kind(at + 1), Equals | Semicolon))
}

fn second_system(first: &ast::System, second: &ast::System) -> Diagnostic {
    Diagnostic::error(Code::Syntax, second.name.span, "a file holds one system at most")
        .label("this is a second")
        .related(first.name.span, "the first")
        .help("move it to a file of its own, or make it a class")
}
