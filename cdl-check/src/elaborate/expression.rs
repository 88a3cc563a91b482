//! Expressions: their types, and their values as far as those are constant.

use cdl_syntax::ast::{BinaryOp, Expr, ExprKind, Range, UnaryOp};
use cdl_syntax::forms::ExprForm;
use cdl_syntax::{Code, Diagnostic, Span};

use super::descriptor::{Found, Reach};
use super::draft::{Draft, Value};
use super::scope::{Context, Local, LocalNames};
use super::selection::selectors;
use super::{Store, arrays, each, matching, structs};
use crate::algebra::{Binary, Node, Number, Unary};
use crate::limits;
use crate::model::{Scalar, Type};

/// Works out the expressions at one place.
pub(super) struct Evaluator<'w, 'a> {
    pub store: &'w mut Store<'a>,
    pub context: Context<'w>,
}

impl<'a> Evaluator<'_, 'a> {
    pub fn expression(&mut self, expression: &Expr) -> Option<Value> {
        limits::deeper(|| self.value_of(expression))
    }

    fn value_of(&mut self, expression: &Expr) -> Option<Value> {
        let context = self.context;
        match ExprForm::of(&expression.kind) {
            ExprForm::Number { value, whole } => {
                Some(Value::constant(*value, if *whole { Scalar::Int } else { Scalar::Real }))
            }
            ExprForm::Bool(value) => Some(Value::constant(f64::from(u8::from(*value)), Scalar::Bool)),
            ExprForm::String(_) => {
                self.store.faults.error(Code::TypeMismatch, expression.span, "a string is not a value")
            }
            ExprForm::Descriptor(descriptor) => self.store.finder(context).value(descriptor),
            ExprForm::Call { function, arguments } => self.call(function, arguments, expression.span),
            ExprForm::Reduction { function, element, range } => self.reduction(function, element, range),
            ExprForm::Array(elements) => {
                let values = each(elements, |element| self.expression(element))?;
                self.array(values, expression.span)
            }
            ExprForm::Comprehension { element, range } => {
                let values = self.over_range(range, |store, inner| store.evaluator(inner).expression(element))?;
                self.array(values, expression.span)
            }
            ExprForm::Unary(operator, operand) => self.unary(*operator, operand),
            ExprForm::Chain { first, rest } => self.chain(first, rest, expression.span),
            ExprForm::Conditional { arms, otherwise } => self.conditional(arms, otherwise),
            ExprForm::Struct { ty, fields } => {
                structs::value(self.store, ty.as_ref(), fields, expression.span, context)
            }
            ExprForm::Pick { whole, indices, parts } => {
                let value = self.expression(whole)?;
                let found = self.store.finder(context).select(
                    Found::Value(value),
                    &selectors(whole.span, indices, parts),
                    Reach::Interface,
                )?;
                self.store.finder(context).value_of(found, expression.span)
            }
            ExprForm::Slice { .. } => {
                self.store.faults.error(Code::TypeMismatch, expression.span, "one index is needed here, not a slice")
            }
            ExprForm::Hole | ExprForm::NoEnd => self.store.faults.give_up(),
        }
    }

    fn unary(&mut self, operator: UnaryOp, operand: &Expr) -> Option<Value> {
        match operator {
            UnaryOp::Plus => self.numbers(operand),
            UnaryOp::Negate => {
                let (value, draft) = (self.numbers(operand)?, &mut self.store.draft);
                Some(value.map(&mut |own| draft.unary(Unary::Negate, own, own.scalar_type().unwrap_or(Scalar::Real))))
            }
            UnaryOp::Not => {
                let value = self.boolean(operand)?;
                Some(self.store.draft.unary(Unary::Not, &value, Scalar::Bool))
            }
        }
    }

    /// An `int` or a real.
    pub fn number(&mut self, expression: &Expr) -> Option<Value> {
        let value = self.expression(expression)?;
        self.as_number(value, expression)
    }

    /// The same, or an array of them.
    pub fn numbers(&mut self, expression: &Expr) -> Option<Value> {
        match self.expression(expression)? {
            array @ Value::Array(_) if matches!(array.ty().element().0, Type::Scalar(Scalar::Real | Scalar::Int)) => {
                Some(array)
            }
            other => self.as_number(other, expression),
        }
    }

    fn as_number(&mut self, value: Value, expression: &Expr) -> Option<Value> {
        let text = match value.scalar_type() {
            Some(Scalar::Real | Scalar::Int) => return Some(value),
            _ => self.store.text(expression.span),
        };
        let message = format!("`{text}` is {}, not a number", value.describe());
        let error = Diagnostic::error(Code::TypeMismatch, expression.span, message);
        self.store.faults.fail(match value {
            Value::Array(_) => error.help("pick an element, or use `for` or `sum`"),
            Value::Struct(..) => error.help("name one of its fields"),
            _ => error.help(format!("to use a `bool` as a real, write `({text} ? 1 : 0)`")),
        })
    }

    pub fn boolean(&mut self, expression: &Expr) -> Option<Value> {
        let value = self.expression(expression)?;
        if value.scalar_type() == Some(Scalar::Bool) {
            return Some(value);
        }
        let text = self.store.text(expression.span);
        let message = format!("`{text}` is {}, not a `bool`", value.describe());
        self.store.faults.fail(
            Diagnostic::error(Code::TypeMismatch, expression.span, message).help(format!("compare it: `{text} > 0`")),
        )
    }

    pub fn constant_value(&mut self, expression: &Expr) -> Option<Value> {
        let context = self.context;
        let value = self.store.drafting(|store| store.evaluator(context).expression(expression))?;
        if value.is_constant() {
            return Some(value);
        }
        let message = format!("`{}` is not a constant", self.store.text(expression.span));
        let help = "sizes, indices and constants may read only `const`s, `int` parameters and the indices of ranges";
        self.store.faults.fail(Diagnostic::error(Code::NotConstant, expression.span, message).help(help))
    }

    /// A size, an index or the end of a range, and whether it differs between rounds.
    pub fn whole_number(&mut self, expression: &Expr) -> Option<(f64, bool)> {
        if let Some(plain) = plain_index(expression, self.context) {
            return Some(plain);
        }
        match self.constant_value(expression)? {
            Value::Constant { value, ty: Scalar::Int | Scalar::Real, varies } if value.fract() == 0.0 => {
                Some((value, varies))
            }
            Value::Constant { ty: Scalar::Real, .. } if self.store.faults.is_guessing() => self.store.faults.give_up(),
            other => {
                let found = match other {
                    Value::Constant { value, ty: Scalar::Real | Scalar::Int, .. } => Number(value).to_string(),
                    _ => other.describe(),
                };
                let message =
                    format!("a whole number is needed, but `{}` is {found}", self.store.text(expression.span));
                self.store.faults.error(Code::TypeMismatch, expression.span, message)
            }
        }
    }

    /// The results of `work` in each round of a range, up to the first that fails.
    pub fn over_range<T>(
        &mut self,
        range: &Range,
        mut work: impl FnMut(&mut Store<'a>, Context) -> Option<T>,
    ) -> Option<Vec<T>> {
        let (from, count, elements) = match range.array() {
            Some(array) => arrays::elements(self.store, array, self.context).map(|all| (1.0, all.len() as u64, all))?,
            None => {
                let ends = (self.whole_number(&range.from), self.whole_number(&range.to));
                let (from, to) = (ends.0?.0, ends.1?.0);
                (from, (to - from + 1.0).max(0.0) as u64, Vec::new())
            }
        };
        let (rounds, mut elements) = (self.admit_rounds(count, range)?, elements.into_iter());
        let (mut results, mut least_growth) = (Vec::new(), u64::MAX);
        for round in 0..count {
            let name = range.index.text.as_str();
            let names = match elements.next() {
                Some(Found::Target(target)) => LocalNames::Element(name, target),
                Some(Found::Value(value)) => LocalNames::Index(name, value.varying(true)),
                None => LocalNames::Index(name, Value::constant(from + round as f64, Scalar::Int).varying(true)),
            };
            let local = Local { names, outer: self.context.locals };
            let before = self.size_so_far();
            results.push(work(self.store, Context { locals: Some(&local), rounds, ..self.context })?);
            // If the first rounds are all large, the rest are taken to be at least a quarter as large.
            let size = self.size_so_far();
            least_growth = least_growth.min(size.saturating_sub(before));
            let expected = if round == 2 { least_growth.saturating_mul(count / 4) } else { 0 };
            self.store.faults.within_limit(size.max(expected), range.from.span.to(range.to.span))?;
        }
        Some(results)
    }

    /// The product of the lengths of the ranges, with this one, if that is within the limit.
    pub fn admit_rounds(&mut self, count: u64, range: &Range) -> Option<u64> {
        self.store.reuse.entangle();
        let rounds = self.context.rounds.saturating_mul(count);
        if self.store.expansion.admits_rounds(count) && rounds <= limits::ROUNDS {
            return Some(rounds);
        }
        let message = format!("this range makes more than the limit of {} rounds", limits::ROUNDS);
        self.store.faults.error(Code::LimitExceeded, range.from.span.to(range.to.span), message)
    }

    /// The statements of the body in progress, and the nodes of the statement in progress.
    fn size_so_far(&self) -> u64 {
        let template = self.context.body.map(|body| &self.store.templates[body]);
        template.map_or(0, |template| template.statements.count()) + self.store.draft.nodes().len() as u64
    }

    fn array(&mut self, elements: Vec<Value>, span: Span) -> Option<Value> {
        let each = elements.first().map_or(0, count_parts);
        if elements.len() as u64 * each > limits::ARRAY_VALUE {
            return self.store.faults.error(
                Code::LimitExceeded,
                span,
                format!("this array is past the limit of {} values", limits::ARRAY_VALUE),
            );
        }
        for element in elements.iter().skip(1) {
            matching::pairs(self.store, &elements[0], element, span, &mut |_, _, _| Some(()))?;
        }
        Some(Value::Array(elements.into_iter().map(|element| element.varying(true)).collect()))
    }

    fn chain(&mut self, first: &Expr, rest: &[(BinaryOp, Expr)], span: Span) -> Option<Value> {
        let (operator, second) = rest.first()?;
        let operands = std::iter::once((BinaryOp::Add, first)).chain(rest.iter().map(|(op, operand)| (*op, operand)));
        let comparison = match operator {
            BinaryOp::And => return self.logical(operands.map(|(_, operand)| operand), Binary::And),
            BinaryOp::Or => return self.logical(operands.map(|(_, operand)| operand), Binary::Or),
            BinaryOp::Equal => return self.equality(Binary::Equal, [first, second], span),
            BinaryOp::NotEqual => return self.equality(Binary::NotEqual, [first, second], span),
            BinaryOp::Less => Some(Binary::Less),
            BinaryOp::LessEqual => Some(Binary::LessEqual),
            BinaryOp::Greater => Some(Binary::Greater),
            BinaryOp::GreaterEqual => Some(Binary::GreaterEqual),
            _ => None,
        };
        let terms = each(operands, |(operator, operand)| {
            let value = if comparison.is_some() { self.number(operand) } else { self.numbers(operand) };
            Some((matches!(operator, BinaryOp::Subtract | BinaryOp::Divide), value?))
        })?;
        if let Some(comparison) = comparison {
            let value = self.store.draft.binary(comparison, &terms[0].1, &terms[1].1, Scalar::Bool);
            return Some(if self.context.smooth { value } else { self.store.draft.event(value, span) });
        }
        let apply = |draft: &mut Draft, mut terms: Vec<(bool, Value)>| match operator {
            BinaryOp::Power => Some(draft.power(&terms[0].1, &terms[1].1)),
            BinaryOp::Add | BinaryOp::Subtract => draft.join(terms, [Binary::Add, Binary::Subtract]),
            _ => {
                draft.fuse_signed_power(&mut terms);
                draft.join(terms, [Binary::Multiply, Binary::Divide])
            }
        };
        if terms.iter().all(|(_, value)| value.scalar_type().is_some()) {
            return apply(&mut self.store.draft, terms);
        }
        let (inverted, values): (Vec<bool>, Vec<Value>) = terms.into_iter().unzip();
        arrays::elementwise(self.store, values, span, &mut |store, scalars| {
            apply(&mut store.draft, inverted.iter().copied().zip(scalars).collect())
        })
    }

    /// Stops at a constant that settles the result, so that `i > 1 && T[i - 1] > 0` is legal.
    fn logical<'e>(&mut self, operands: impl Iterator<Item = &'e Expr>, operation: Binary) -> Option<Value> {
        let settles = f64::from(u8::from(operation == Binary::Or));
        let mut terms = Vec::new();
        for operand in operands {
            let value = self.boolean(operand);
            let settled = value.as_ref().and_then(Value::number) == Some(settles);
            terms.push(value.map(|value| (false, value)));
            if settled {
                break;
            }
        }
        self.store.draft.join(terms.into_iter().collect::<Option<_>>()?, [operation; 2])
    }

    /// Always marked as an event, so that the place is known if its sides turn out not to be held.
    fn equality(&mut self, operation: Binary, sides: [&Expr; 2], span: Span) -> Option<Value> {
        let values = each(sides, |side| self.expression(side))?;
        if let Some(whole) = values.iter().find(|value| value.scalar_type().is_none()) {
            return self.store.faults.error(Code::TypeMismatch, span, format!("cannot compare {}", whole.describe()));
        }
        matching::pairs(self.store, &values[0], &values[1], span, &mut |_, _, _| Some(()))?;
        let value = self.store.draft.binary(operation, &values[0], &values[1], Scalar::Bool);
        Some(if self.context.in_algorithm { value } else { self.store.draft.event(value, span) })
    }

    fn conditional<'e>(&mut self, arms: &'e [(Expr, Expr)], mut otherwise: &'e Expr) -> Option<Value> {
        let (mut open, mut varies) = (Vec::new(), false);
        for (condition, value) in arms {
            match self.boolean(condition) {
                Some(constant @ Value::Constant { value: truth, .. }) if !truth.is_nan() => {
                    varies |= constant.varies();
                    if truth != 0.0 {
                        otherwise = value;
                        break;
                    }
                }
                condition => open.push((condition, self.expression(value), value.span)),
            }
        }
        let last = self.expression(otherwise)?.varying(varies);
        open.into_iter().rev().try_fold(last, |no, (condition, yes, span)| {
            let (condition, yes) = (self.store.draft.node(&condition?), yes?);
            matching::zip(self.store, &yes, &no, span.to(otherwise.span), &mut |draft, yes, no| {
                let ty = yes.scalar_type().filter(|_| yes.scalar_type() == no.scalar_type()).unwrap_or(Scalar::Real);
                let node = Node::Select(condition, draft.node(yes), draft.node(no));
                Value::Node(draft.push(node), ty)
            })
        })
    }
}

/// How many scalars and empty arrays a value holds.
fn count_parts(value: &Value) -> u64 {
    match value {
        Value::Array(elements) => elements.first().map_or(1, |first| elements.len() as u64 * count_parts(first)),
        other => u64::from(other.ty().size().max(1)),
    }
}

/// The value of an index such as `i + 1`, and whether it varies. Most are no more than that, and there may be millions.
pub(super) fn plain_index(expression: &Expr, context: Context) -> Option<(f64, bool)> {
    match &expression.kind {
        ExprKind::Number { value, whole: true } => Some((*value, false)),
        ExprKind::Descriptor(descriptor) => {
            let [only] = &descriptor.parts[..] else { return None };
            // Any other local may hide an index that lies further out.
            for local in context.each_local().filter(|_| only.indices.is_empty()) {
                let LocalNames::Index(name, value) = local else { return None };
                if *name == only.name.text {
                    let is_whole = |index: &f64| index.fract() == 0.0 && value.scalar_type() != Some(Scalar::Bool);
                    return Some((value.number().filter(is_whole)?, true));
                }
            }
            None
        }
        ExprKind::Chain { first, rest } => {
            rest.iter().try_fold(plain_index(first, context)?, |(sum, varies), (operator, term)| {
                let sign = match operator {
                    BinaryOp::Add => 1.0,
                    BinaryOp::Subtract => -1.0,
                    _ => return None,
                };
                plain_index(term, context).map(|(value, own)| (sum + sign * value, varies || own))
            })
        }
        _ => None,
    }
}
