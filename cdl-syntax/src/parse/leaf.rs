//! The rules for single tokens, and the helpers that all rules are built with.

use std::ops::Range;

use chumsky::input::{InputRef, MapExtra};
use chumsky::prelude::*;

use super::{Extra, Role, Rule, State};
use crate::Span;
use crate::ast::{Doc, Name, Qualified, Text};
use crate::lex::{Kind, Stream, unquote};

/// The input, as a rule that is written as a function sees it.
pub(super) type Cursor<'a, 'parse> = InputRef<'a, 'parse, &'a [Kind], Extra<'a>>;

/// What a rule has just matched.
pub(super) type Matched<'a, 'parse> = MapExtra<'a, 'parse, &'a [Kind], Extra<'a>>;

/// A rule that is too small to box.
pub(super) trait Leaf<'a, T>: Parser<'a, &'a [Kind], T, Extra<'a>> + Clone + 'a {}

impl<'a, T, P: Parser<'a, &'a [Kind], T, Extra<'a>> + Clone + 'a> Leaf<'a, T> for P {}

/// A token of one kind. Gives its position.
pub(super) fn token<'a>(kind: Kind) -> impl Leaf<'a, usize> + Copy {
    token_as(kind, Role::Plain)
}

pub(super) fn token_as<'a>(kind: Kind, role: Role) -> impl Leaf<'a, usize> + Copy {
    custom(move |input: &mut Cursor<'a, '_>| accept(input, kind, role, |found| (found == kind).then_some(())))
        .map(|(at, ())| at)
}

/// A token that `meaning` knows. In a message `example` stands for all of them.
pub(super) fn one_token<'a, T: 'a>(
    example: Kind,
    role: Role,
    meaning: impl Fn(Kind) -> Option<T> + Copy + 'a,
) -> impl Leaf<'a, (usize, T)> + Copy {
    custom(move |input: &mut Cursor<'a, '_>| accept(input, example, role, meaning))
}

pub(super) fn name<'a>() -> impl Leaf<'a, Name> + Copy {
    custom(|input: &mut Cursor<'a, '_>| {
        let (at, ()) = accept(input, Kind::Identifier, Role::Name, |kind| kind.is_name().then_some(()))?;
        Ok(input.state().stream.name(at))
    })
}

pub(super) fn qualified<'a>() -> Rule<'a, Qualified> {
    (name().then(token(Kind::Dot).ignore_then(name()).or_not()))
        .map(|(first, second)| match second {
            Some(name) => Qualified { library: Some(first), name },
            None => Qualified { library: None, name: first },
        })
        .boxed()
}

pub(super) fn string<'a>() -> impl Leaf<'a, Text> + Copy {
    token(Kind::Quoted).map_with(|at, matched: &mut Matched<'a, '_>| {
        let stream = matched.state().stream;
        Text { value: unquote(stream.text(at)), span: stream.span(at) }
    })
}

pub(super) fn end_of_text<'a>() -> impl Leaf<'a, ()> {
    custom(|input: &mut Cursor<'a, '_>| {
        let at = position(input);
        input.state().expect(at, Kind::EndOfText);
        input.parse(end())
    })
}

/// Consumes nothing, and matches where `test` holds.
pub(super) fn ahead<'a>(test: fn(&Stream, usize) -> bool) -> impl Leaf<'a, ()> + Copy {
    custom(move |input: &mut Cursor<'a, '_>| {
        let at = position(input);
        test(input.state().stream, at).then_some(()).ok_or_else(EmptyErr::default)
    })
}

/// The first rule where `test` holds, and else the second. Unlike `or`, it never tries both.
pub(super) fn branch<'a, T: 'a>(
    test: fn(&Stream, usize) -> bool,
    first: Rule<'a, T>,
    second: Rule<'a, T>,
) -> Rule<'a, T> {
    custom(move |input: &mut Cursor<'a, '_>| {
        let at = position(input);
        let rule = if test(input.state().stream, at) { &first } else { &second };
        input.parse(rule)
    })
    .boxed()
}

/// The rule, one level of nesting deeper.
pub(super) fn nested<'a, T: 'a>(rule: Rule<'a, T>) -> Rule<'a, T> {
    custom(move |input: &mut Cursor<'a, '_>| {
        let at = position(input);
        if !input.state().descend(at.saturating_sub(1)) {
            return Err(EmptyErr::default());
        }
        let result = input.parse(&rule);
        input.state().ascend();
        result
    })
    .boxed()
}

/// The rule between an opening bracket and its closer.
pub(super) fn bracketed<'a, T: 'a>(open: Kind, role: Role, rule: Rule<'a, T>) -> Rule<'a, T> {
    nested(rule).delimited_by(token_as(open, role), token(open.closer().unwrap_or(open))).boxed()
}

/// One or more, with commas between.
pub(super) fn list<'a, T: 'a>(item: Rule<'a, T>) -> Rule<'a, Vec<T>> {
    separated(item, Kind::Comma)
}

/// One or more. Most lists have one item, and `collect` would set aside room for four.
pub(super) fn separated<'a, T: 'a>(item: Rule<'a, T>, separator: Kind) -> Rule<'a, Vec<T>> {
    let more = token(separator).ignore_then(item.clone()).repeated();
    item.map(|first| vec![first])
        .foldl(more, |mut items, next| {
            items.push(next);
            items
        })
        .boxed()
}

/// Any number, with commas between and perhaps after.
pub(super) fn loose_list<'a, T: 'a>(item: Rule<'a, T>) -> Rule<'a, Vec<T>> {
    item.separated_by(token(Kind::Comma)).allow_trailing().collect().boxed()
}

/// One or more, with `,` or `;` between, in square brackets.
pub(super) fn square_list<'a, T: 'a>(role: Role, item: Rule<'a, T>) -> Rule<'a, Vec<T>> {
    let is_separator = |kind| matches!(kind, Kind::Comma | Kind::Semicolon).then_some(());
    let items = item.separated_by(one_token(Kind::Comma, Role::Plain, is_separator)).at_least(1).collect();
    bracketed(Kind::OpenBracket, role, items.boxed())
}

/// The rule, or else nothing as its type's default.
pub(super) fn optional<'a, T: Default + 'a>(rule: Rule<'a, T>) -> Rule<'a, T> {
    rule.or_not().map(Option::unwrap_or_default).boxed()
}

pub(super) fn position(input: &Cursor) -> usize {
    *input.cursor().inner()
}

pub(super) fn tokens(matched: &mut Matched) -> Range<usize> {
    matched.span().into_range()
}

pub(super) fn span(matched: &mut Matched) -> Span {
    let tokens = tokens(matched);
    matched.state().stream.span_over(tokens)
}

pub(super) fn doc(matched: &mut Matched) -> Doc {
    let first = tokens(matched).start;
    matched.state().stream.doc(first)
}

#[inline]
fn accept<T>(
    input: &mut Cursor,
    example: Kind,
    role: Role,
    meaning: impl Fn(Kind) -> Option<T>,
) -> Result<(usize, T), EmptyErr> {
    let at = position(input);
    let state: &mut State = input.state();
    let Some(value) = meaning(state.stream.kind(at)) else {
        state.expect(at, example);
        if state.notes_all_keywords && role != Role::Name {
            state.expect_keywords(at, &|kind| meaning(kind).is_some());
        }
        return Err(EmptyErr::default());
    };
    state.roles[at] = role;
    input.skip();
    Ok((at, value))
}
