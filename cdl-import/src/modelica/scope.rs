//! Works out expressions, down to a term for each scalar.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::context::Context;
use super::definitions::function_as_value;
use super::tree::Element;
use super::value::{Value, mismatch};
use super::{calls, grammar};
use crate::reading::{Access, Expr, Form, Operator};
use crate::writing::{Head, Term, identifier, is_arithmetic};
use crate::{Outcome, error, limits, unsupported};

pub struct Scope<'c> {
    pub context: &'c Context<'c>,
    /// Counters, and the variables of a function. The later hide the earlier.
    pub locals: Vec<(String, Value)>,
    /// In an algorithm, what the model's variables have been given so far.
    pub assigned: BTreeMap<usize, Term>,
    pub in_function: bool,
    /// The locals that have been looked at.
    pub seen: RefCell<HashSet<String>>,
    /// What `end` stands for, in each subscript that is being read.
    ends: Vec<usize>,
}

impl<'c> Scope<'c> {
    pub fn of_model(context: &'c Context<'c>) -> Scope<'c> {
        let (locals, assigned, seen, ends) = Default::default();
        Scope { context, locals, assigned, in_function: false, seen, ends }
    }

    pub fn of_function(context: &'c Context<'c>) -> Scope<'c> {
        Scope { in_function: true, ..Scope::of_model(context) }
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Outcome<Value> {
        let value = match &expr.form {
            Form::Number(value) => return Ok(Value::number(*value)),
            Form::Name(_) | Form::Path(..) => self.reference(expr, false)?,
            _ => limits::deeper(|| self.compute(expr))?,
        };
        self.context.budget.spend(value.weight(), expr.span)?;
        Ok(value)
    }

    pub fn scalar(&mut self, expr: &Expr) -> Outcome<Term> {
        limits::bounded(self.evaluate(expr)?.scalar(expr.span)?, expr.span)
    }

    pub fn condition(&mut self, expr: &Expr) -> Outcome<Term> {
        let term = self.scalar(expr)?;
        if term.is_bool() { Ok(term) } else { mismatch(expr.span, "a Boolean is needed here") }
    }

    /// A size or a dimension.
    pub fn count(&self, value: Value, span: Span) -> Outcome<usize> {
        match self.context.require_constant(&value.scalar(span)?, span)? {
            count if count > limits::SCALARS as f64 => Err(limits::exceeded(span, "this size is too large")),
            count if count < 0.0 || count.fract() != 0.0 => mismatch(span, format!("{count} is not a size")),
            count => Ok(count as usize),
        }
    }

    /// Those of a declaration. Where it has `:`, they are those of the value that it is `bound` to.
    pub fn sizes(&mut self, sizes: &[&Expr], bound: Option<&Value>) -> Outcome<Vec<usize>> {
        let given = bound.map(Value::sizes);
        let size = |(at, size): (usize, &&Expr)| match (&size.form, &given) {
            (Form::All, Some(given)) => Ok(given.get(at).copied().unwrap_or(0)),
            (Form::All, None) => unsupported(size.span, "an array whose size is found as it runs is not supported"),
            _ => self.evaluate(size).and_then(|value| self.count(value, size.span)),
        };
        sizes.iter().enumerate().map(size).collect()
    }

    /// Does something with a counter at each value of its range.
    pub fn each<T>(
        &mut self,
        name: &str,
        range: &Expr,
        work: &mut dyn FnMut(&mut Self) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let values = self.evaluate(range)?.elements(range.span)?;
        let mut results = Vec::new();
        for value in values {
            self.locals.push((name.into(), value));
            let outcome = work(self);
            self.locals.pop();
            results.push(outcome?);
        }
        Ok(results)
    }

    /// What an assignment is to: the variables themselves, and not what they hold.
    pub fn target(&mut self, expr: &Expr) -> Outcome<Value> {
        self.reference(expr, true)
    }

    fn compute(&mut self, expr: &Expr) -> Outcome<Value> {
        let span = expr.span;
        match &expr.form {
            Form::Number(_) | Form::Name(_) | Form::Path(..) => self.evaluate(expr),
            Form::Bool(value) => Ok(Value::Scalar(Term::bool(*value))),
            Form::Text(text) => Ok(Value::Text(text.clone())),
            Form::End if let Some(&end) = self.ends.last() => Ok(Value::number(end as f64)),
            Form::End | Form::All | Form::Tuple(_) => error(Code::Syntax, span, "this cannot stand here"),
            Form::Hole(text) => {
                unsupported(span, format!("the exporter has written `{text}` in place of a part of the model"))
            }
            Form::Function(name) => function_as_value(name, span),
            Form::Negate(inner) => Ok(self.evaluate(inner)?.map(&mut |own| own.negated())),
            Form::Not(inner) => Ok(self.evaluate(inner)?.map(&mut |own| own.not())),
            Form::Chain(first, rest) if rest[0].0 == Operator::Range => self.range(first, rest, span),
            Form::Chain(first, rest) => {
                let first = self.evaluate(first)?;
                rest.iter().try_fold(first, |left, (operator, right)| self.operate(left, *operator, right, span))
            }
            Form::If(branches, rest) => self.choose(branches, rest, span),
            Form::Call(name, arguments) => calls::value(self, name, arguments, span),
            Form::Array(items) => {
                items.iter().map(|item| self.evaluate(item)).collect::<Outcome<_>>().map(Value::Array)
            }
            Form::Matrix(rows) => {
                let mut row = |items: &Vec<Expr>| {
                    Value::joined(
                        2,
                        items.iter().map(|own| Ok(self.evaluate(own)?.promoted(2))).collect::<Outcome<_>>()?,
                        span,
                    )
                };
                Value::joined(1, rows.iter().map(&mut row).collect::<Outcome<_>>()?, span)
            }
            Form::Over(item, counters) => self.over(item, counters),
        }
    }

    /// The last counter gives the first dimension.
    fn over(&mut self, item: &Expr, counters: &[(String, Expr)]) -> Outcome<Value> {
        let Some(((name, range), inner)) = counters.split_last() else { return self.evaluate(item) };
        self.each(name, range, &mut |scope| scope.over(item, inner)).map(Value::Array)
    }

    fn operate(&mut self, left: Value, operator: Operator, right: &Expr, span: Span) -> Outcome<Value> {
        if let (Value::Scalar(own), Operator::Plain(operation @ (BinaryOp::And | BinaryOp::Or))) = (&left, operator)
            && *own.head() == Head::Bool(operation == BinaryOp::Or)
        {
            return Ok(left);
        }
        match (left, operator, self.evaluate(right)?) {
            (Value::Text(a), Operator::Plain(BinaryOp::Add), Value::Text(b)) => Ok(Value::Text(a + &b)),
            (Value::Text(a), Operator::Plain(operation), Value::Text(b)) if !is_arithmetic(operation) => {
                Ok(Value::Scalar(Term::number(f64::from(a.cmp(&b) as i8)).binary(operation, &Term::number(0.0))))
            }
            (Value::Record(_), ..) | (_, _, Value::Record(_)) => {
                unsupported(span, "operators on records are not supported")
            }
            (a, Operator::Plain(operation), b) => a.zip(b, span, &mut |a, b| a.binary(operation, &b)),
            (a, _, b) => a.times(b, span),
        }
    }

    fn choose(&mut self, branches: &[(Expr, Expr)], rest: &Expr, span: Span) -> Outcome<Value> {
        let (mut open, mut last) = (Vec::new(), rest);
        for (condition, value) in branches {
            let condition = self.condition(condition)?;
            match condition.value() {
                Some(0.0) => {}
                Some(_) => {
                    last = value;
                    break;
                }
                None => open.push((condition, self.evaluate(value)?)),
            }
        }
        open.into_iter().rev().try_fold(self.evaluate(last)?, |no, (condition, yes)| {
            let is_structural = yes.sizes() != no.sizes() || matches!(yes, Value::Text(_) | Value::Table(_));
            match if is_structural { self.context.constant(&condition, span)? } else { None } {
                Some(holds) => Ok(if holds != 0.0 { yes } else { no }),
                None => yes.zip(no, span, &mut |yes, no| condition.select(&yes, &no)),
            }
        })
    }

    fn range(&mut self, first: &Expr, rest: &[(Operator, Expr)], span: Span) -> Outcome<Value> {
        // In a function, a slice such as `i - 2:i - 1` may move as long as it keeps its length.
        if let ([(_, last)], true) = (rest, self.in_function)
            && let ((base, from), (other, to)) = (offset(&self.scalar(first)?), offset(&self.scalar(last)?))
            && base == other
            && base.value().is_none()
        {
            let count = self.count(Value::number((to - from + 1.0).floor().max(0.0)), span)?;
            let index = |at: usize| Value::Scalar(base.binary(BinaryOp::Add, &Term::number(from + at as f64)));
            return Ok(Value::Array((0..count).map(index).collect()));
        }
        let mut bound =
            |expr: &Expr| self.scalar(expr).and_then(|term| self.context.require_constant(&term, expr.span));
        let (from, step, to) = match rest {
            [(_, last)] => (bound(first)?, 1.0, bound(last)?),
            [(_, step), (_, last)] => (bound(first)?, bound(step)?, bound(last)?),
            _ => return error(Code::Syntax, span, "a range has two or three parts"),
        };
        let count = ((to - from) / step + 1e-10).floor() + 1.0;
        if step == 0.0 || count > limits::SCALARS as f64 {
            return Err(limits::exceeded(span, "this range is too long"));
        }
        Ok(Value::Array((0..count as usize).map(|at| Value::number(from + at as f64 * step)).collect()))
    }

    fn reference(&mut self, expr: &Expr, is_target: bool) -> Outcome<Value> {
        let (base, mut accesses) = match &expr.form {
            Form::Path(base, accesses) => (&**base, &accesses[..]),
            Form::Name(_) => (expr, &[][..]),
            _ => return self.evaluate(expr),
        };
        let mut value = match &base.form {
            Form::Name(name) => self.named(name, &mut accesses, is_target, expr.span)?,
            _ => self.reference(base, is_target)?,
        };
        for access in accesses {
            value = match access {
                Access::Field(name) => value.field(&identifier(name), expr.span)?,
                Access::Subscripts(subscripts) => {
                    let subscripts = self.subscripts(subscripts, &value.sizes())?;
                    self.subscripted(value, &subscripts, expr.span)?
                }
            };
        }
        Ok(value)
    }

    /// What a name stands for, with as many of the `accesses` as it takes to find that.
    fn named(&mut self, name: &str, accesses: &mut &[Access], is_target: bool, span: Span) -> Outcome<Value> {
        let context = self.context;
        if let Some((_, value)) = self.locals.iter().rfind(|(own, _)| own == name) {
            self.seen.borrow_mut().insert(name.into());
            return Ok(value.clone());
        }
        let variables = Some(&context.variables).filter(|_| !self.in_function);
        let value = if let Some(variable) = variables.and_then(|all| all.named(name)) {
            context.read(variable)?
        } else if name == "time" && !self.in_function {
            Value::Scalar(Term::time())
        } else if let Some(class) = context.definitions.class(name)
            && let ([Element::Choices(choices)], [Access::Field(choice), rest @ ..]) = (&class.elements[..], *accesses)
            && let Some(position) = choices.iter().position(|own| own == choice)
        {
            *accesses = rest;
            Value::Scalar(context.library.borrow_mut().choice(class, choices, position))
        } else if let Some(mut tree) = variables.and_then(|all| all.under(name)) {
            while let [Access::Field(field), rest @ ..] = *accesses
                && let Some(inner) = tree.branches.get(&super::variables::Step::Field(identifier(field)))
            {
                (tree, *accesses) = (inner, rest);
            }
            context.value_under(tree)?
        } else if let Some(binding) = context.definitions.constant(name, span).and_then(|own| own.binding.as_ref()) {
            context.budget.within(name, span, || Scope::of_function(context).evaluate(binding))?
        } else if let Ok(inner @ Expr { form: Form::Path(..), .. }) = grammar::parse_reference(name) {
            // OpenModelica puts subscripts that are not constant inside the quotes.
            return context.budget.within(name, span, || self.reference(&inner, is_target)).map_err(|mut error| {
                if error.code == Code::UndefinedName {
                    error.message = format!("`{name}` is not declared");
                }
                error.span = span;
                error
            });
        } else {
            return error(Code::UndefinedName, span, format!("`{name}` is not declared"));
        };
        if is_target || self.assigned.is_empty() {
            return Ok(value);
        }
        Ok(value.map(&mut |term| term.variable().and_then(|own| self.assigned.get(&own)).cloned().unwrap_or(term)))
    }

    fn subscripts(&mut self, subscripts: &[Expr], sizes: &[usize]) -> Outcome<Vec<Value>> {
        let subscript = |(at, subscript): (usize, &Expr)| {
            let size = sizes.get(at).copied().unwrap_or(0);
            self.ends.push(size);
            let value = match subscript.form {
                Form::All => Ok(Value::Array((1..=size).map(|index| Value::number(index as f64)).collect())),
                _ => self.evaluate(subscript),
            };
            self.ends.pop();
            let as_number =
                |own: Term| if own.is_bool() { own.select(&Term::number(2.0), &Term::number(1.0)) } else { own };
            Ok(value?.map(&mut { as_number }))
        };
        subscripts.iter().enumerate().map(subscript).collect()
    }

    fn subscripted(&self, value: Value, subscripts: &[Value], span: Span) -> Outcome<Value> {
        let Some((first, rest)) = subscripts.split_first() else { return Ok(value) };
        let pick = |index: &Value| {
            self.context.budget.spend(value.weight(), span)?;
            self.subscripted(value.clone(), &[std::slice::from_ref(index), rest].concat(), span)
        };
        let index = match first {
            Value::Array(indices) => return indices.iter().map(pick).collect::<Outcome<_>>().map(Value::Array),
            other => other.clone().scalar(span)?,
        };
        let (whole, rank) = (if index.value().is_none() { value.packed() } else { None }, value.sizes().len());
        let mut elements = value.elements(span)?;
        if let Some(at) = index.value() {
            if at < 1.0 || at > elements.len() as f64 || at.fract() != 0.0 {
                return error(
                    Code::IndexOutOfRange,
                    span,
                    format!("the index {at} lies outside 1 to {}", elements.len()),
                );
            }
            return self.subscripted(elements.swap_remove(at as usize - 1), rest, span);
        }
        let Some(whole) = whole else {
            return match elements.first() {
                // It can only end up in a message.
                Some(Value::Text(_)) if self.in_function => Ok(Value::Text("(...)".into())),
                _ => error(Code::IndexOutOfRange, span, "this array has no numbers to choose from"),
            };
        };
        if self.in_function && *whole.head() != Head::Array {
            let element = Term::new(Head::Index(elements.len()), vec![whole, index], false);
            return self.subscripted(elements[0].unpacking(&element), rest, span);
        }
        let is_constant = !whole.any(&|part| *part.head() != Head::Array && part.value().is_none());
        if is_constant
            && rank == subscripts.len()
            && rank <= 4
            && rest.iter().all(|own| matches!(own, Value::Scalar(_)))
        {
            let (indices, is_bool) = (subscripts.iter().flat_map(Value::scalars).collect(), whole.any(&Term::is_bool));
            return Ok(Value::Scalar(self.context.library.borrow_mut().look_up(&whole, indices, is_bool, span)));
        }
        let mut chosen = self.subscripted(elements.pop().unwrap_or(Value::Array(Vec::new())), rest, span)?;
        while let Some(element) = elements.pop() {
            let is_it = index.binary(BinaryOp::Equal, &Term::number((elements.len() + 1) as f64));
            chosen =
                self.subscripted(element, rest, span)?.zip(chosen, span, &mut |yes, no| is_it.select(&yes, &no))?;
        }
        Ok(chosen)
    }
}

/// A term as another and a number that is added to it.
fn offset(term: &Term) -> (Term, f64) {
    let (mut base, mut sum) = (term, 0.0);
    while let (Head::Binary(operation @ (BinaryOp::Add | BinaryOp::Subtract)), [rest, last]) =
        (base.head(), base.operands())
        && let Some(number) = last.value()
    {
        (base, sum) = (rest, if *operation == BinaryOp::Add { sum + number } else { sum - number });
    }
    (base.clone(), sum)
}
