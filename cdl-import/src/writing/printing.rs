//! Terms as text, with no more brackets than they need.

use std::fmt::{Display, Formatter, Result};
use std::ops::RangeInclusive;

use cdl_syntax::ast::BinaryOp;

use super::{Head, Term, is_arithmetic};

/// The numbers that are written with no exponent. Only so is a whole one an `int`, and Modelica's have 32 bits.
const PLAIN: RangeInclusive<f64> = 1e-4..=4_294_967_296.0;
const PRODUCT: u8 = 6;
const ATOM: u8 = 9;

impl Display for Term {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let bound = |term: &Term, least: u8, out: &mut Formatter| match precedence(term) < least {
            true => write!(out, "({term})"),
            false => term.fmt(out),
        };
        match (self.head(), self.operands()) {
            (Head::Number(value), _) if *value == 0.0 || PLAIN.contains(&value.abs()) => write!(out, "{value}"),
            (Head::Number(value), _) => write!(out, "{value:e}"),
            (Head::Bool(value), _) => write!(out, "{value}"),
            (Head::Choice(name, _) | Head::Variable(_, name) | Head::Local(name), _) => out.write_str(name),
            (Head::Time, _) => out.write_str("time"),
            (Head::Negate, [a]) => out.write_str("-").and_then(|()| bound(a, PRODUCT, out)),
            (Head::Not, [a]) => out.write_str("!").and_then(|()| bound(a, ATOM, out)),
            (&Head::Binary(operation), [a, b]) => {
                let (symbol, level) = spelling(operation);
                let (left, right) = match operation {
                    BinaryOp::Power => (ATOM, ATOM),
                    _ if is_arithmetic(operation) || matches!(operation, BinaryOp::And | BinaryOp::Or) => {
                        (level, level + 1)
                    }
                    _ => (5, 5),
                };
                bound(a, left, out)?;
                out.write_str(symbol)?;
                bound(b, right, out)
            }
            (Head::Select, [condition, yes, no]) => {
                bound(condition, 1, out)?;
                out.write_str(" ? ")?;
                bound(yes, 1, out)?;
                write!(out, " : {no}")
            }
            (Head::BuiltIn(name), operands) => write!(out, "{name}({})", List(operands)),
            (Head::Function(name), operands) => write!(out, "{name}({})", List(operands)),
            (Head::Struct(names), operands) => {
                let fields: Vec<_> = names.iter().zip(operands).map(|(name, own)| format!("{name} = {own}")).collect();
                write!(out, "({}{})", fields.join(", "), if fields.len() == 1 { "," } else { "" })
            }
            (Head::Index(_), _) => {
                let (mut base, mut indices) = (self, Vec::new());
                while let (Head::Index(_), [inner, index]) = (base.head(), base.operands()) {
                    indices.insert(0, index.clone());
                    base = inner;
                }
                write!(out, "{base}[{}]", List(&indices))
            }
            (Head::Field(name), [base]) => write!(out, "{base}.{name}"),
            (Head::Sum(counter), [term, first, last]) => write!(out, "sum({term} for {counter} in {first}..{last})"),
            (_, operands) => write!(out, "{{{}}}", List(operands)),
        }
    }
}

struct List<'a>(&'a [Term]);

impl Display for List<'_> {
    fn fmt(&self, out: &mut Formatter) -> Result {
        self.0.iter().enumerate().try_for_each(|(at, term)| write!(out, "{}{term}", if at == 0 { "" } else { ", " }))
    }
}

fn precedence(term: &Term) -> u8 {
    match *term.head() {
        Head::Select => 0,
        Head::Binary(operation) => spelling(operation).1,
        Head::Negate => PRODUCT,
        Head::Number(value) if value < 0.0 => PRODUCT,
        Head::Not => PRODUCT + 1,
        _ => ATOM,
    }
}

fn spelling(operation: BinaryOp) -> (&'static str, u8) {
    match operation {
        BinaryOp::Or => (" || ", 1),
        BinaryOp::And => (" && ", 2),
        BinaryOp::Equal => (" == ", 3),
        BinaryOp::NotEqual => (" != ", 3),
        BinaryOp::Less => (" < ", 4),
        BinaryOp::LessEqual => (" <= ", 4),
        BinaryOp::Greater => (" > ", 4),
        BinaryOp::GreaterEqual => (" >= ", 4),
        BinaryOp::Add => (" + ", 5),
        BinaryOp::Subtract => (" - ", 5),
        BinaryOp::Multiply => ("*", PRODUCT),
        BinaryOp::Divide => ("/", PRODUCT),
        BinaryOp::Power => ("**", 8),
    }
}
