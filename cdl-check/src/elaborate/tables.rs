//! `interpolate` and `table`.

use std::path::Path;

use cdl_syntax::ast::{Expr, ExprKind};
use cdl_syntax::{Code, Diagnostic, Span};

use super::Elaborator;
use super::draft::Value;
use super::pools::TableKey;
use super::scope::Context;
use crate::algebra::{Binary, Lookup, Node};
use crate::data::read_table;
use crate::model::{Scalar, Table};

impl Elaborator<'_> {
    pub(super) fn interpolate(&mut self, arguments: &[Expr], span: Span, context: Context) -> Option<Value> {
        let x = self.number(&arguments[0], context);
        let lists = self.each(&arguments[1..], |this, argument| this.numbers(argument, context));
        let (x, lists) = (x?, lists?);
        let (xs, ys) = (&lists[0], &lists[1]);
        if xs.len() != ys.len() || xs.is_empty() {
            let message = format!("`interpolate` needs two arrays of one length, not of {} and {}", xs.len(), ys.len());
            return self.error(Code::TypeMismatch, span, message);
        }
        let constants = |list: &[Value]| list.iter().map(Value::number).collect::<Option<Vec<f64>>>();
        if constants(xs).is_some_and(|knots| !knots.is_sorted_by(|a, b| a < b)) {
            return self.error(Code::BadData, arguments[1].span, "the points of `interpolate` must ascend");
        }
        let Some((knots, values)) = constants(xs).zip(constants(ys)) else { return self.ramps(&x, xs, ys) };
        let key = TableKey::Points(knots.iter().chain(&values).map(|value| value.to_bits()).collect());
        self.look_up(key, &x, |_| Some(Table::new(knots.into(), values)))
    }

    pub(super) fn table(&mut self, arguments: &[Expr], context: Context) -> Option<Value> {
        let x = self.number(&arguments[2], context);
        let (ExprKind::String(file), ExprKind::String(column)) = (&arguments[0].kind, &arguments[1].kind) else {
            let message = "`table` takes a file and a column, in quotes, and then a number";
            return self.error(Code::TypeMismatch, arguments[0].span.to(arguments[1].span), message);
        };
        let beside = &self.project.files[arguments[0].span.file.0 as usize].path;
        let path = beside.parent().unwrap_or(Path::new("")).join(file);
        self.look_up(TableKey::File(path.clone(), column.clone()), &x?, |this| {
            let bytes = this.files.read(&path).map_err(|error| match error.kind() {
                std::io::ErrorKind::NotFound => "there is no such file".into(),
                _ => error.to_string(),
            });
            let span = arguments[0].span.to(arguments[1].span);
            match bytes.and_then(|bytes| read_table(&bytes, column)) {
                Ok((table, gaps)) => {
                    let warning = |gaps| Diagnostic::warning(Code::BadData, span, format!("in `{file}`, {gaps}"));
                    gaps.into_iter().for_each(|gaps| this.faults.remark(warning(gaps)));
                    Some(table)
                }
                Err(reason) => {
                    this.error(Code::BadData, span, format!("cannot read `{column}` from `{file}`: {reason}"))
                }
            }
        })
    }

    fn numbers(&mut self, expression: &Expr, context: Context) -> Option<Vec<Value>> {
        let is_number = |value: &Value| matches!(value.scalar_type(), Some(Scalar::Real | Scalar::Int));
        match self.expression(expression, context)? {
            Value::Array(elements) if elements.iter().all(is_number) => Some(elements.to_vec()),
            other => {
                let message = format!("an array of numbers is needed, and this is {}", self.describe(&other));
                self.error(Code::TypeMismatch, expression.span, message)
            }
        }
    }

    fn look_up(&mut self, key: TableKey, x: &Value, make: impl FnOnce(&mut Self) -> Option<Table>) -> Option<Value> {
        let number = match self.tables.number(&key) {
            Some(number) => number,
            None => make(self).map(|table| self.tables.add(key, table))?,
        };
        if let Some(position) = x.number() {
            return Some(Value::constant(self.tables.get(number).at(position).0, Scalar::Real).varying(x.varies()));
        }
        let source = self.draft.node(&Value::constant(f64::from(number), Scalar::Int));
        let node = Node::Lookup(Lookup::Table, [source, self.draft.node(x), source]);
        Some(Value::Node(self.draft.push(node), Scalar::Real))
    }

    /// Interpolation between points that are inputs, as a sum of one ramp for each interval.
    fn ramps(&mut self, x: &Value, xs: &[Value], ys: &[Value]) -> Option<Value> {
        let mut terms = vec![(false, self.draft.real(Binary::Add, &ys[0], &Value::constant(0.0, Scalar::Real)))];
        for (knots, values) in xs.windows(2).zip(ys.windows(2)) {
            let width = self.draft.real(Binary::Subtract, &knots[1], &knots[0]);
            let past = self.draft.real(Binary::Subtract, x, &knots[0]);
            let past = self.draft.real(Binary::Max, &past, &Value::constant(0.0, Scalar::Real));
            // Points out of order give NaN here, and so a fault rather than a wrong value.
            let root = self.draft.unary(crate::algebra::Unary::Sqrt, &width, Scalar::Real);
            let checked = self.draft.real(Binary::Multiply, &root, &root);
            let covered = self.draft.real(Binary::Min, &past, &width);
            let fraction = self.draft.real(Binary::Divide, &covered, &checked);
            let rise = self.draft.real(Binary::Subtract, &values[1], &values[0]);
            terms.push((false, self.draft.real(Binary::Multiply, &rise, &fraction)));
        }
        self.join(terms, [Binary::Add; 2])
    }
}
