//! The value of an expression, whose shape is known and whose scalars are terms.

use std::rc::Rc;

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::tables::Table;
use super::variables::Step;
use crate::writing::{Head, Term};
use crate::{Outcome, error, limits};

#[derive(Clone)]
pub enum Value {
    Scalar(Term),
    Text(String),
    Array(Vec<Value>),
    /// The names are as CDL spells them.
    Record(Vec<(String, Value)>),
    Table(Rc<Table>),
}

pub fn mismatch<T>(span: Span, message: impl Into<String>) -> Outcome<T> {
    error(Code::TypeMismatch, span, message)
}

impl Value {
    pub fn number(value: f64) -> Value {
        Value::Scalar(Term::number(value))
    }

    /// An array of these sizes, with this in every place.
    pub fn filled(self, sizes: &[usize], span: Span) -> Outcome<Value> {
        if sizes.iter().fold(self.weight(), |count, &size| count.saturating_mul(size.max(1))) > limits::SCALARS
            || sizes.len() + self.sizes().len() > limits::NESTING
        {
            return Err(limits::exceeded(span, "this array is too large"));
        }
        Ok(sizes.iter().rev().fold(self, |inner, &size| Value::Array(vec![inner; size])))
    }

    pub fn scalar(self, span: Span) -> Outcome<Term> {
        match self {
            Value::Scalar(term) => Ok(term),
            other => mismatch(span, format!("a number or a Boolean is needed here, and not {}", other.described())),
        }
    }

    pub fn elements(self, span: Span) -> Outcome<Vec<Value>> {
        match self {
            Value::Array(elements) => Ok(elements),
            other => mismatch(span, format!("an array is needed here, and not {}", other.described())),
        }
    }

    pub fn field(self, name: &str, span: Span) -> Outcome<Value> {
        match self {
            Value::Array(elements) => {
                elements.into_iter().map(|own| own.field(name, span)).collect::<Outcome<_>>().map(Value::Array)
            }
            Value::Record(mut fields) if let Some(at) = fields.iter().position(|(own, _)| own == name) => {
                Ok(fields.swap_remove(at).1)
            }
            other => error(Code::UndefinedName, span, format!("this is {}, with no `{name}`", other.described())),
        }
    }

    pub fn sizes(&self) -> Vec<usize> {
        let Value::Array(elements) = self else { return Vec::new() };
        [vec![elements.len()], elements.first().map(Value::sizes).unwrap_or_default()].concat()
    }

    /// How many parts it has, at any depth.
    pub fn weight(&self) -> usize {
        match self {
            Value::Array(elements) => elements.iter().map(Value::weight).sum::<usize>().max(1),
            Value::Record(fields) => fields.iter().map(|(_, own)| own.weight()).sum::<usize>().max(1),
            Value::Text(text) => 1 + text.len() / 16,
            _ => 1,
        }
    }

    pub fn scalars(&self) -> Vec<Term> {
        match self {
            Value::Scalar(term) => vec![term.clone()],
            Value::Array(elements) => elements.iter().flat_map(Value::scalars).collect(),
            Value::Record(fields) => fields.iter().flat_map(|(_, own)| own.scalars()).collect(),
            Value::Text(_) | Value::Table(_) => Vec::new(),
        }
    }

    /// The scalars of an array, each with the indices that lead to it.
    pub fn paths(&self) -> Vec<(Term, Vec<Step>)> {
        let Value::Array(elements) = self else {
            return self.scalars().into_iter().map(|own| (own, Vec::new())).collect();
        };
        let under = |(own, index): (&Value, usize)| {
            own.paths().into_iter().map(move |(term, path)| (term, [vec![Step::Index(index)], path].concat()))
        };
        elements.iter().zip(1..).flat_map(under).collect()
    }

    pub fn map(self, change: &mut dyn FnMut(Term) -> Term) -> Value {
        match self {
            Value::Scalar(term) => Value::Scalar(change(term)),
            Value::Array(elements) => Value::Array(elements.into_iter().map(|own| own.map(change)).collect()),
            Value::Record(fields) => {
                Value::Record(fields.into_iter().map(|(name, own)| (name, own.map(change))).collect())
            }
            other => other,
        }
    }

    /// Joins two values scalar by scalar. A scalar is spread over an array.
    pub fn zip(self, other: Value, span: Span, join: &mut dyn FnMut(Term, Term) -> Term) -> Outcome<Value> {
        let pairs: Vec<(Value, Value)> = match (self, other) {
            (Value::Scalar(a), Value::Scalar(b)) => return limits::bounded(join(a, b), span).map(Value::Scalar),
            (Value::Array(a), Value::Array(b)) if a.len() == b.len() => a.into_iter().zip(b).collect(),
            (Value::Array(a), b @ Value::Scalar(_)) => a.into_iter().map(|a| (a, b.clone())).collect(),
            (a @ Value::Scalar(_), Value::Array(b)) => b.into_iter().map(|b| (a.clone(), b)).collect(),
            (Value::Record(a), Value::Record(b)) => {
                // A model's record has no variables for its empty arrays.
                let mut b: std::collections::HashMap<_, _> = b.into_iter().collect();
                let mut field = |(name, own): (String, Value)| match b.remove(&name) {
                    Some(other) => Ok((name, own.zip(other, span, join)?)),
                    None if own.scalars().is_empty() => Ok((name, own)),
                    None => mismatch(span, format!("only one of these records has `{name}`")),
                };
                return a.into_iter().map(&mut field).collect::<Outcome<_>>().map(Value::Record);
            }
            // A text only ever ends up in a message.
            (text @ Value::Text(_), Value::Text(_)) => return Ok(text),
            (a, b) => return mismatch(span, format!("{} does not go with {}", a.described(), b.described())),
        };
        pairs.into_iter().map(|(a, b)| a.zip(b, span, join)).collect::<Outcome<_>>().map(Value::Array)
    }

    /// The scalars of two values of one shape, side by side.
    pub fn pairs(self, other: Value, span: Span) -> Outcome<Vec<(Term, Term)>> {
        if self.sizes() != other.sizes() && !(self.scalars().is_empty() && other.scalars().is_empty()) {
            return mismatch(span, format!("one side is {}, and the other {}", self.described(), other.described()));
        }
        let mut pairs = Vec::new();
        self.zip(other, span, &mut |a, b| {
            pairs.push((a.clone(), b));
            a
        })?;
        Ok(pairs)
    }

    /// Modelica's `*`: with two arrays, the scalar or the matrix product.
    pub fn times(self, other: Value, span: Span) -> Outcome<Value> {
        let mut multiply = |a: Term, b: Term| a.binary(BinaryOp::Multiply, &b);
        match (&self.sizes()[..], &other.sizes()[..]) {
            ([], _) | (_, []) => self.zip(other, span, &mut multiply),
            ([rows, inner], [_, columns]) if rows * inner * columns > limits::SCALARS => {
                Err(limits::exceeded(span, "this product is too large"))
            }
            ([_, _], _) => self
                .elements(span)?
                .into_iter()
                .map(|row| row.times(other.clone(), span))
                .collect::<Outcome<_>>()
                .map(Value::Array),
            ([a], [b, ..]) if a == b => self
                .zip(other, span, &mut multiply)?
                .elements(span)?
                .into_iter()
                .try_fold(Value::number(0.0), |sum, own| sum.zip(own, span, &mut |a, b| a.binary(BinaryOp::Add, &b))),
            _ => mismatch(span, format!("{} cannot be multiplied by {}", self.described(), other.described())),
        }
    }

    /// With dimensions of size 1 added at the end, up to this many.
    pub fn promoted(self, rank: usize) -> Value {
        match self {
            _ if rank == 0 => self,
            Value::Array(elements) => Value::Array(elements.into_iter().map(|own| own.promoted(rank - 1)).collect()),
            other => Value::Array(vec![other.promoted(rank - 1)]),
        }
    }

    /// Arrays end to end along a dimension, counted from 1.
    pub fn joined(dimension: usize, arrays: Vec<Value>, span: Span) -> Outcome<Value> {
        let arrays: Vec<Vec<Value>> = arrays.into_iter().map(|own| own.elements(span)).collect::<Outcome<_>>()?;
        let length = arrays.first().map_or(0, Vec::len);
        if dimension <= 1 {
            return Ok(Value::Array(arrays.concat()));
        } else if arrays.iter().any(|own| own.len() != length) {
            return mismatch(span, "these arrays differ in size");
        }
        let row = |at: usize| Value::joined(dimension - 1, arrays.iter().map(|own| own[at].clone()).collect(), span);
        (0..length).map(row).collect::<Outcome<_>>().map(Value::Array)
    }

    /// The value as one expression of CDL, without its texts and empty arrays. `None` if nothing is left.
    pub fn packed(&self) -> Option<Term> {
        let (head, parts): (Head, Vec<Term>) = match self {
            Value::Scalar(term) => return Some(term.clone()),
            Value::Text(_) | Value::Table(_) => return None,
            Value::Array(elements) => (Head::Array, elements.iter().filter_map(Value::packed).collect()),
            Value::Record(fields) => {
                let (names, parts): (Vec<_>, _) =
                    fields.iter().filter_map(|(name, own)| Some((name.clone(), own.packed()?))).unzip();
                (Head::Struct(names.into()), parts)
            }
        };
        // All the parts of one thing, in order, are that thing.
        let whole = parts.first()?.operands().first();
        let is_part = |(at, part): (usize, &Term)| {
            let fits = match (&head, part.head()) {
                (Head::Array, Head::Index(length)) => {
                    *length == parts.len() && part.operands()[1].value() == Some((at + 1) as f64)
                }
                (Head::Struct(names), Head::Field(name)) => names[at] == **name,
                _ => false,
            };
            fits && part.operands().first() == whole
        };
        Some(
            whole
                .filter(|_| parts.iter().enumerate().all(is_part))
                .cloned()
                .unwrap_or_else(|| Term::new(head, parts.clone(), false)),
        )
    }

    /// A value of this shape, whose scalars are the parts of `whole`.
    pub fn unpacking(&self, whole: &Term) -> Value {
        match self {
            Value::Scalar(own) => {
                Value::Scalar(Term::new(whole.head().clone(), whole.operands().to_vec(), own.is_bool()))
            }
            Value::Array(elements) => {
                let part = |at: usize| {
                    Term::new(Head::Index(elements.len()), vec![whole.clone(), Term::number(at as f64)], false)
                };
                Value::Array(elements.iter().zip(1..).map(|(own, at)| own.unpacking(&part(at))).collect())
            }
            Value::Record(fields) => {
                let part = |name: &str| Term::new(Head::Field(name.into()), vec![whole.clone()], false);
                Value::Record(fields.iter().map(|(name, own)| (name.clone(), own.unpacking(&part(name)))).collect())
            }
            other => other.clone(),
        }
    }

    /// All that a function which is given this value may be written for.
    pub fn signature(&self) -> String {
        match self {
            Value::Scalar(_) => String::new(),
            Value::Text(text) => format!("{text:?}"),
            Value::Table(table) => format!("{:?}", table.name),
            Value::Array(elements) => {
                format!("[{}]{}", elements.len(), elements.first().map(Value::signature).unwrap_or_default())
            }
            Value::Record(fields) => format!(
                "({})",
                fields.iter().map(|(name, own)| format!("{name}{},", own.signature())).collect::<String>()
            ),
        }
    }

    fn described(&self) -> String {
        match self {
            Value::Scalar(_) => "a scalar".into(),
            Value::Text(_) => "a text".into(),
            Value::Array(_) => format!("an array of size {:?}", self.sizes()),
            Value::Record(_) => "a record".into(),
            Value::Table(_) => "a table".into(),
        }
    }
}
