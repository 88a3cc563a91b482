//! Operands and operators are read as one flat run, and given their precedence here. That keeps the parser small.

use std::iter::Peekable;

use cdl_syntax::Span;
use cdl_syntax::ast::BinaryOp;
use chumsky::prelude::*;

use super::{Expr, Form, Kind, Rule, Tokens};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    /// On scalars, or element by element.
    Plain(BinaryOp),
    /// Modelica's `*`, which multiplies matrices.
    Product,
    Range,
}

enum Piece {
    Not(Span),
    Minus(Span),
    Operand(Expr),
    Operator(Operator),
}

const NOT: u8 = 3;
const POWER: u8 = 7;

impl Operator {
    fn level(self) -> u8 {
        match self {
            Operator::Range => 0,
            Operator::Plain(BinaryOp::Or) => 1,
            Operator::Plain(BinaryOp::And) => 2,
            Operator::Plain(BinaryOp::Add | BinaryOp::Subtract) => 5,
            Operator::Product | Operator::Plain(BinaryOp::Multiply | BinaryOp::Divide) => 6,
            Operator::Plain(BinaryOp::Power) => POWER,
            Operator::Plain(_) => 4,
        }
    }
}

/// Operands with signs, `not`s and these operators between them.
pub fn chain<'t>(
    tokens: &'t Tokens,
    operand: Rule<'t, Expr>,
    nots: &[&str],
    operators: &[(&str, Operator)],
) -> Rule<'t, Expr> {
    let operators: Vec<(Kind, Operator)> = operators.iter().map(|&(word, own)| (tokens.kind(word), own)).collect();
    let nots: Vec<Kind> = nots.iter().map(|word| tokens.kind(word)).collect();
    let (plus, minus) = (tokens.kind("+"), tokens.kind("-"));
    let run = custom(move |input| {
        let mut pieces = Vec::new();
        loop {
            for _ in 0..3 {
                let before = input.cursor();
                let Some(sign) = input.peek().filter(|kind| nots.contains(kind) || [plus, minus].contains(kind)) else {
                    break;
                };
                input.skip();
                let span = tokens.span(input.span_since(&before));
                pieces.extend((sign != plus).then_some(if sign == minus {
                    Piece::Minus(span)
                } else {
                    Piece::Not(span)
                }));
            }
            let own = input.parse(&operand)?;
            let next = input.peek();
            match operators.iter().find(|(kind, _)| Some(*kind) == next) {
                None if pieces.is_empty() => return Ok(own),
                None => break pieces.push(Piece::Operand(own)),
                Some(&(_, operator)) => pieces.extend([Piece::Operand(own), Piece::Operator(operator)]),
            }
            input.skip();
        }
        Ok(climb(&mut pieces.into_iter().peekable(), 0))
    });
    run.boxed()
}

/// Takes an operand, with all that binds to it at `level` or tighter.
fn climb(pieces: &mut Peekable<impl Iterator<Item = Piece>>, level: u8) -> Expr {
    let signed = |form: fn(Box<Expr>) -> Form, sign: Span, inner: Expr| Expr {
        span: sign.to(inner.span),
        form: form(Box::new(inner)),
    };
    let mut first = match pieces.next() {
        Some(Piece::Not(span)) => signed(Form::Not, span, climb(pieces, level.max(NOT))),
        Some(Piece::Minus(span)) => signed(Form::Negate, span, climb(pieces, level.max(POWER))),
        Some(Piece::Operand(operand)) => operand,
        Some(Piece::Operator(_)) | None => unreachable!("an operand follows each operator"),
    };
    while let Some(&Piece::Operator(next)) = pieces.peek()
        && next.level() >= level
    {
        let mut rest = Vec::new();
        let is_peer = |piece: &Piece| matches!(piece, Piece::Operator(own) if own.level() == next.level());
        while let Some(Piece::Operator(operator)) = pieces.next_if(is_peer) {
            rest.push((operator, climb(pieces, next.level() + 1)));
        }
        let span = rest.last().map_or(first.span, |(_, last)| first.span.to(last.span));
        first = Expr { form: Form::Chain(Box::new(first), rest), span };
    }
    first
}
