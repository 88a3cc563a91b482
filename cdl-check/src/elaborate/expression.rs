//! Expressions: their types, and their values as far as those are constant.

use cdl_syntax::ast::{BinaryOp, Expr, ExprKind, Range, UnaryOp};
use cdl_syntax::{Code, Diagnostic, Span};

use super::Elaborator;
use super::draft::Value;
use super::scope::{Context, Local, LocalNames};
use crate::algebra::{Binary, Node, NodeId, Number, Unary};
use crate::limits;
use crate::model::Scalar;

/// Longer runs of one operator are grouped as a tree, which keeps their derivatives cheap.
const LONGEST_CHAIN: usize = 16;

impl Elaborator<'_> {
    pub(super) fn expression(&mut self, expression: &Expr, context: Context) -> Option<Value> {
        limits::deeper(|| self.value_of(expression, context))
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn value_of(&mut self, expression: &Expr, context: Context) -> Option<Value> {
        match &expression.kind {
            ExprKind::Number { value, whole } => {
                Some(Value::constant(*value, if *whole { Scalar::Int } else { Scalar::Real }))
            }
            ExprKind::Bool(value) => Some(Value::constant(f64::from(u8::from(*value)), Scalar::Bool)),
            ExprKind::String(_) => self.error(Code::TypeMismatch, expression.span, "a string is not a value"),
            ExprKind::Descriptor(descriptor) => self.descriptor_value(descriptor, context),
            ExprKind::Call { function, arguments } => self.call(function, arguments, expression.span, context),
            ExprKind::Reduction { function, element, range } => self.reduction(function, element, range, context),
            ExprKind::Array(elements) => {
                let values = self.each(elements, |this, element| this.expression(element, context))?;
                self.array(values, expression.span)
            }
            ExprKind::Comprehension { element, range } => {
                let values = self.over_range(range, context, |this, inner| this.expression(element, inner))?;
                self.array(values, expression.span)
            }
            ExprKind::Unary(operator, operand) => self.unary(*operator, operand, context),
            ExprKind::Chain { first, rest } => self.chain(first, rest, expression.span, context),
            ExprKind::Conditional { arms, otherwise } => self.conditional(arms, otherwise, context),
            ExprKind::Hole => self.give_up(),
            _ => self.give_up(),
        }
    }

    fn unary(&mut self, operator: UnaryOp, operand: &Expr, context: Context) -> Option<Value> {
        match operator {
            UnaryOp::Plus => self.number(operand, context),
            UnaryOp::Negate => {
                let value = self.number(operand, context)?;
                Some(self.draft.unary(Unary::Negate, &value, value.scalar_type()?))
            }
            UnaryOp::Not => {
                let value = self.boolean(operand, context)?;
                Some(self.draft.unary(Unary::Not, &value, Scalar::Bool))
            }
        }
    }

    /// An `int` or a real.
    pub(super) fn number(&mut self, expression: &Expr, context: Context) -> Option<Value> {
        let value = self.expression(expression, context)?;
        let text = match value.scalar_type() {
            Some(Scalar::Real | Scalar::Int) => return Some(value),
            _ => self.text(expression.span),
        };
        let message = format!("`{text}` is {}, not a number", self.describe(&value));
        let error = Diagnostic::error(Code::TypeMismatch, expression.span, message);
        self.fail(match value {
            Value::Array(_) => error.help("there is no arithmetic on whole arrays; use `for` or `sum`"),
            Value::Struct(..) => error.help("name one of its fields"),
            _ => error.help(format!("to use a `bool` as a real, write `({text} ? 1 : 0)`")),
        })
    }

    pub(super) fn boolean(&mut self, expression: &Expr, context: Context) -> Option<Value> {
        let value = self.expression(expression, context)?;
        if value.scalar_type() == Some(Scalar::Bool) {
            return Some(value);
        }
        let text = self.text(expression.span);
        let message = format!("`{text}` is {}, not a `bool`", self.describe(&value));
        self.fail(
            Diagnostic::error(Code::TypeMismatch, expression.span, message).help(format!("compare it: `{text} > 0`")),
        )
    }

    pub(super) fn describe(&self, value: &Value) -> String {
        match value {
            Value::Array(_) => format!("an array, `{}`", value.ty()),
            Value::Struct(..) => format!("a struct, `{}`", value.ty()),
            _ if value.scalar_type() == Some(Scalar::Int) => "an `int`".into(),
            _ => format!("a `{}`", value.ty()),
        }
    }

    pub(super) fn constant_value(&mut self, expression: &Expr, context: Context) -> Option<Value> {
        let value = self.drafting(|this| this.expression(expression, context))?;
        if value.is_constant() {
            return Some(value);
        }
        let message = format!("`{}` is not a constant", self.text(expression.span));
        let help = "sizes, indices and constants may read only `const`s, `int` parameters and the indices of ranges";
        self.fail(Diagnostic::error(Code::NotConstant, expression.span, message).help(help))
    }

    /// A size, an index or the end of a range, and whether it differs between rounds.
    pub(super) fn whole_number(&mut self, expression: &Expr, context: Context) -> Option<(f64, bool)> {
        if let Some(plain) = plain_index(expression, context) {
            return Some(plain);
        }
        match self.constant_value(expression, context)? {
            Value::Constant { value, ty: Scalar::Int | Scalar::Real, varies } if value.fract() == 0.0 => {
                Some((value, varies))
            }
            Value::Constant { ty: Scalar::Real, .. } if self.faults.is_guessing() => self.give_up(),
            other => {
                let found = match other {
                    Value::Constant { value, ty: Scalar::Real | Scalar::Int, .. } => Number(value).to_string(),
                    _ => self.describe(&other),
                };
                let message = format!("a whole number is needed, but `{}` is {found}", self.text(expression.span));
                self.error(Code::TypeMismatch, expression.span, message)
            }
        }
    }

    /// The results of `work` on all items. It goes on past a failure, so that each slip is reported.
    pub(super) fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut work: impl FnMut(&mut Self, I) -> Option<T>,
    ) -> Option<Vec<T>> {
        let items = items.into_iter();
        let (mut results, mut is_whole) = (Vec::with_capacity(items.size_hint().0), true);
        for item in items {
            match work(self, item) {
                Some(result) => results.push(result),
                None => is_whole = false,
            }
        }
        is_whole.then_some(results)
    }

    /// The results of `work` in each round of a range, up to the first that fails.
    pub(super) fn over_range<T>(
        &mut self,
        range: &Range,
        context: Context,
        mut work: impl FnMut(&mut Self, Context) -> Option<T>,
    ) -> Option<Vec<T>> {
        let ends = (self.whole_number(&range.from, context), self.whole_number(&range.to, context));
        let (from, to) = (ends.0?.0, ends.1?.0);
        let count = (to - from + 1.0).max(0.0) as u64;
        let rounds = context.rounds.saturating_mul(count);
        if !self.expansion.admits_rounds(count) || rounds > limits::ROUNDS {
            let message = format!("this range makes more than the limit of {} rounds", limits::ROUNDS);
            return self.error(Code::LimitExceeded, range.from.span.to(range.to.span), message);
        }
        let (mut results, mut least_growth) = (Vec::new(), u64::MAX);
        for round in 0..count {
            let index = Value::constant(from + round as f64, Scalar::Int).varying(true);
            let local = Local { names: LocalNames::Index(&range.index.text, index), outer: context.locals };
            let before = self.size_so_far(context);
            results.push(work(self, Context { locals: Some(&local), rounds, ..context })?);
            // If the first rounds are all large, the rest are taken to be at least a quarter as large.
            let size = self.size_so_far(context);
            least_growth = least_growth.min(size.saturating_sub(before));
            let expected = if round == 2 { least_growth.saturating_mul(count / 4) } else { 0 };
            self.within_limit(size.max(expected), range.from.span.to(range.to.span))?;
        }
        Some(results)
    }

    /// The statements of the body in progress, and the nodes of the statement in progress.
    fn size_so_far(&self, context: Context) -> u64 {
        let template = context.body.map(|body| &self.out.templates[body as usize]);
        template.map_or(0, |template| template.statements.count()) + self.draft.nodes.len() as u64
    }

    /// Joins scalars by an operation whose grouping does not matter. Those marked are joined by `opposite` instead.
    pub(super) fn join(&mut self, mut terms: Vec<(bool, Value)>, [same, opposite]: [Binary; 2]) -> Option<Value> {
        let mut pair = |(inverted, a): (bool, Value), (other, b): (bool, Value)| {
            let operation = if inverted == other { same } else { opposite };
            let ty = match (a.scalar_type(), b.scalar_type()) {
                (Some(first), Some(second)) if first == second && operation != Binary::Divide => first,
                _ => Scalar::Real,
            };
            (inverted, self.draft.binary(operation, &a, &b, ty))
        };
        while terms.len() > LONGEST_CHAIN {
            terms = terms.chunks(2).filter_map(|two| two.iter().cloned().reduce(&mut pair)).collect();
        }
        terms.into_iter().reduce(pair).map(|(_, value)| value)
    }

    fn array(&mut self, elements: Vec<Value>, span: Span) -> Option<Value> {
        let each = elements.first().map_or(0, count_parts);
        if elements.len() as u64 * each > limits::ARRAY_VALUE {
            return self.error(
                Code::LimitExceeded,
                span,
                format!("this array is past the limit of {} values", limits::ARRAY_VALUE),
            );
        }
        for element in elements.iter().skip(1) {
            self.pairs(&elements[0], element, span, &mut |_, _, _| Some(()))?;
        }
        Some(Value::Array(elements.into_iter().map(|element| element.varying(true)).collect()))
    }

    fn chain(&mut self, first: &Expr, rest: &[(BinaryOp, Expr)], span: Span, context: Context) -> Option<Value> {
        let (operator, second) = rest.first()?;
        let operands = std::iter::once((BinaryOp::Add, first)).chain(rest.iter().map(|(op, operand)| (*op, operand)));
        let comparison = match operator {
            BinaryOp::And => return self.logical(operands.map(|(_, operand)| operand), Binary::And, context),
            BinaryOp::Or => return self.logical(operands.map(|(_, operand)| operand), Binary::Or, context),
            BinaryOp::Equal => return self.equality(Binary::Equal, [first, second], span, context),
            BinaryOp::NotEqual => return self.equality(Binary::NotEqual, [first, second], span, context),
            BinaryOp::Less => Some(Binary::Less),
            BinaryOp::LessEqual => Some(Binary::LessEqual),
            BinaryOp::Greater => Some(Binary::Greater),
            BinaryOp::GreaterEqual => Some(Binary::GreaterEqual),
            _ => None,
        };
        let mut terms = self.each(operands, |this, (operator, operand)| {
            Some((matches!(operator, BinaryOp::Subtract | BinaryOp::Divide), this.number(operand, context)?))
        })?;
        if let Some(comparison) = comparison {
            let value = self.draft.binary(comparison, &terms[0].1, &terms[1].1, Scalar::Bool);
            return Some(if context.smooth { value } else { self.draft.event(value, span) });
        }
        match operator {
            BinaryOp::Power => Some(self.power(&terms[0].1, &terms[1].1)),
            BinaryOp::Add | BinaryOp::Subtract => self.join(terms, [Binary::Add, Binary::Subtract]),
            _ => {
                self.fuse_signed_power(&mut terms);
                self.join(terms, [Binary::Multiply, Binary::Divide])
            }
        }
    }

    pub(super) fn power(&mut self, base: &Value, exponent: &Value) -> Value {
        // A whole exponent stays in the shape, for it decides which inverses exist.
        match exponent.number() {
            Some(whole) if whole.fract() == 0.0 && base.number().is_none() => {
                self.draft.real(Binary::Power, base, &Value::constant(whole, Scalar::Int))
            }
            _ => self.draft.real(Binary::Power, base, exponent),
        }
    }

    /// Stops at a constant that settles the result, so that `i > 1 && T[i - 1] > 0` is legal.
    fn logical<'e>(
        &mut self,
        operands: impl Iterator<Item = &'e Expr>,
        operation: Binary,
        context: Context,
    ) -> Option<Value> {
        let settles = f64::from(u8::from(operation == Binary::Or));
        let mut terms = Vec::new();
        for operand in operands {
            let value = self.boolean(operand, context);
            let settled = value.as_ref().and_then(Value::number) == Some(settles);
            terms.push(value.map(|value| (false, value)));
            if settled {
                break;
            }
        }
        self.join(terms.into_iter().collect::<Option<_>>()?, [operation; 2])
    }

    /// Always marked as an event, so that the place is known if its sides turn out not to be held.
    fn equality(&mut self, operation: Binary, sides: [&Expr; 2], span: Span, context: Context) -> Option<Value> {
        let values = self.each(sides, |this, side| this.expression(side, context))?;
        if let Some(whole) = values.iter().find(|value| value.scalar_type().is_none()) {
            return self.error(Code::TypeMismatch, span, format!("cannot compare {}", self.describe(whole)));
        }
        self.pairs(&values[0], &values[1], span, &mut |_, _, _| Some(()))?;
        let value = self.draft.binary(operation, &values[0], &values[1], Scalar::Bool);
        Some(self.draft.event(value, span))
    }

    fn conditional<'e>(
        &mut self,
        arms: &'e [(Expr, Expr)],
        mut otherwise: &'e Expr,
        context: Context,
    ) -> Option<Value> {
        let (mut open, mut varies) = (Vec::new(), false);
        for (condition, value) in arms {
            match self.boolean(condition, context) {
                Some(constant @ Value::Constant { value: truth, .. }) if !truth.is_nan() => {
                    varies |= constant.varies();
                    if truth != 0.0 {
                        otherwise = value;
                        break;
                    }
                }
                condition => open.push((condition, self.expression(value, context), value.span)),
            }
        }
        let last = self.expression(otherwise, context)?.varying(varies);
        open.into_iter().rev().try_fold(last, |no, (condition, yes, span)| {
            let (condition, yes) = (self.draft.node(&condition?), yes?);
            self.select(condition, &yes, &no, span.to(otherwise.span))
        })
    }

    fn select(&mut self, condition: NodeId, yes: &Value, no: &Value, span: Span) -> Option<Value> {
        let mut scalars = Vec::new();
        self.pairs(yes, no, span, &mut |this, yes, no| {
            let ty = if yes.scalar_type() == no.scalar_type() { yes.scalar_type()? } else { Scalar::Real };
            let node = Node::Select(condition, this.draft.node(yes), this.draft.node(no));
            scalars.push(Value::Node(this.draft.push(node), ty));
            Some(())
        })?;
        reshape(yes, &mut scalars.into_iter())
    }

    /// Makes one continuous function of `sign(u)` and a root of `abs(u)`, so that flow reverses with no event.
    fn fuse_signed_power(&mut self, factors: &mut Vec<(bool, Value)>) -> Option<()> {
        let node = |factor: &(bool, Value)| match factor {
            (false, Value::Node(id, _)) => Some(self.draft.nodes[*id as usize]),
            _ => None,
        };
        let (sign, u) = factors.iter().enumerate().find_map(|(position, factor)| {
            let bare = node(factor).map(|n| if let Node::Event(a, _) = n { self.draft.nodes[a as usize] } else { n });
            if let Some(Node::Unary(Unary::Sign, u)) = bare { Some((position, u)) } else { None }
        })?;
        let roots: Vec<_> = (0..factors.len())
            .filter_map(|position| match node(&factors[position])? {
                Node::Unary(Unary::Sqrt, base) => Some((position, base, Value::constant(0.5, Scalar::Real))),
                Node::Binary(Binary::Power, base, power) => Some((position, base, Value::Node(power, Scalar::Real))),
                _ => None,
            })
            .collect();
        let (position, rest, power) = roots
            .into_iter()
            .find_map(|(position, base, power)| Some((position, self.without_abs(base, u, 0)?, power)))?;
        let signed = self.draft.real(Binary::SignedPower, &Value::Node(u, Scalar::Real), &power);
        if rest.number() == Some(1.0) {
            factors[sign].1 = signed;
            factors.remove(position);
        } else {
            factors[position].1 = match power.number() {
                Some(_) => self.draft.unary(Unary::Sqrt, &rest, Scalar::Real),
                None => self.draft.real(Binary::Power, &rest, &power),
            };
            factors[sign].1 = signed;
        }
        Some(())
    }

    /// A product without its factor `abs(u)`.
    fn without_abs(&mut self, product: NodeId, u: NodeId, depth: usize) -> Option<Value> {
        let real = |id| Value::Node(id, Scalar::Real);
        match self.draft.nodes[product as usize] {
            Node::Unary(Unary::Abs, inner) if self.draft.same(inner, u) => Some(Value::constant(1.0, Scalar::Real)),
            Node::Binary(operation @ (Binary::Multiply | Binary::Divide), a, b) if depth < 6 => {
                if let Some(rest) = self.without_abs(a, u, depth + 1) {
                    return Some(self.draft.real(operation, &rest, &real(b)));
                }
                let rest = self.without_abs(b, u, depth + 1).filter(|_| operation == Binary::Multiply)?;
                Some(self.draft.real(operation, &real(a), &rest))
            }
            _ => None,
        }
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
                    return Some((value.number()?, true));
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

/// A value of the same form as `like`, made of the given scalars.
fn reshape(like: &Value, scalars: &mut dyn Iterator<Item = Value>) -> Option<Value> {
    let mut parts = |parts: &[Value]| parts.iter().map(|part| reshape(part, scalars)).collect::<Option<_>>();
    match like {
        Value::Array(elements) => Some(Value::Array(parts(elements)?)),
        Value::Struct(layout, fields) => Some(Value::Struct(layout.clone(), parts(fields)?)),
        _ => scalars.next(),
    }
}
