//! The functions and operators that Modelica has built in.

use cdl_syntax::Span;
use cdl_syntax::ast::BinaryOp;

use super::scope::Scope;
use super::value::{Value, mismatch};
use crate::reading::Argument;
use crate::writing::Term;
use crate::{Outcome, limits, unsupported};

/// Those of one scalar that CDL has under the same name.
const SAME: [&str; 17] = [
    "abs", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "log10", "floor",
    "ceil", "der",
];
const CLOCKED: [&str; 9] =
    ["sample", "hold", "previous", "subSample", "superSample", "shiftSample", "backSample", "noClock", "interval"];
const OTHERS: [&str; 5] = ["spatialDistribution", "getInstanceName", "cardinality", "inStream", "actualStream"];

/// `None` if there is no such function of these arguments.
pub fn call(scope: &mut Scope, name: &str, arguments: &[Argument], span: Span) -> Outcome<Option<Value>> {
    if let ("pre" | "edge" | "change", [Argument { value, .. }]) = (name, arguments) {
        // Even in an algorithm, this is the value from before it.
        let assigned = std::mem::take(&mut scope.assigned);
        let variables = scope.evaluate(value);
        scope.assigned = assigned;
        let all = &scope.context.variables.all;
        let is_parameter = |term: &Term| term.variable().is_some_and(|own| all[own].is_parameter);
        let before = variables?.map(&mut |own| if is_parameter(&own) { own } else { own.under("pre") });
        let compare = &mut |now: Term, before: Term| match name {
            "edge" => now.binary(BinaryOp::And, &before.not()),
            _ => now.binary(BinaryOp::NotEqual, &before),
        };
        return if name == "pre" { Ok(before) } else { scope.evaluate(value)?.zip(before, span, compare) }.map(Some);
    }
    let is_option = |own: &&Argument| name == "String" && own.name.is_some();
    let mut arguments: Vec<&Argument> = arguments.iter().filter(|own| !is_option(own)).collect();
    arguments.sort_by_key(|own| name == "homotopy" && own.name.as_deref() == Some("simplified"));
    let values = arguments.iter().map(|own| scope.evaluate(&own.value)).collect::<Outcome<Vec<Value>>>()?;
    match of_scalars(scope, name, &values, span)? {
        Some(value) => Ok(Some(value)),
        None => match of_arrays(scope, name, &values, span)? {
            None if CLOCKED.contains(&name) => {
                unsupported(span, format!("`{name}` belongs to clocked partitions, which are not supported"))
            }
            None if OTHERS.contains(&name) => unsupported(span, format!("`{name}` is not supported")),
            value => Ok(value),
        },
    }
}

/// Those that go element by element.
pub fn of_scalars(scope: &Scope, name: &str, values: &[Value], span: Span) -> Outcome<Option<Value>> {
    let zero = Term::number(0.0);
    let eventless = |term: Term| {
        let is_smooth = !term.any(&|part| {
            part.is_bool() || ["sign", "floor", "ceil", "mod", "fmod"].iter().any(|own| part.argument_of(own).is_some())
        });
        let is_plain = scope.in_function
            || term.operands().is_empty()
            || is_smooth && !term.any(&|part| matches!(part.head(), crate::writing::Head::Function(_)));
        if is_plain { term } else { term.under("smooth") }
    };
    let each = |value: &Value, change: &dyn Fn(Term) -> Term| value.clone().map(&mut |own| change(own));
    let both = |a: &Value, b: &Value, join: &dyn Fn(Term, Term) -> Term| {
        a.clone().zip(b.clone(), span, &mut |a, b| join(a, b))
    };
    let pair = |a: &Value, b: &Value, name| both(a, b, &|a, b| Term::built_in(name, vec![a, b]));
    Ok(Some(match (name, values) {
        (_, [x]) if let Some(same) = SAME.iter().find(|own| **own == name) => each(x, &|own| own.under(same)),
        ("initial", []) => Value::Scalar(Term::initial()),
        ("terminal", []) => match scope.context.stop {
            Some(stop) => Value::Scalar(Term::time().binary(BinaryOp::GreaterEqual, &Term::number(stop))),
            None => return unsupported(span, "`terminal` is supported only where the experiment has a `StopTime`"),
        },
        ("noEvent", [x]) => each(x, &eventless),
        ("smooth", [_, x]) | ("pure" | "Integer", [x]) => x.clone(),
        ("sign", [x]) => each(x, &|own| eventless(own.under("sign"))),
        ("integer", [x]) => each(x, &|own| own.under("floor")),
        ("guess", [Value::Scalar(x)]) if let Some(variable) = x.variable() => {
            Value::Scalar(scope.context.start(variable)?)
        }
        ("String", [Value::Scalar(x), ..]) if x.value().is_some() => Value::Text(x.to_string()),
        ("String", [x, ..]) => Value::Text(format!(
            "({})",
            x.packed().filter(|own| own.size() < 9).map_or("...".into(), |own| own.to_string())
        )),
        ("atan2", [a, b]) => pair(a, b, "atan2")?,
        ("mod", [a, b]) => pair(a, b, "mod")?,
        ("sample", [a, b]) => pair(a, b, "sample")?,
        ("homotopy", [a, b]) => pair(a, b, "homotopy")?,
        ("delay", [a, b] | [a, b, _]) => pair(a, b, "delay")?,
        ("min" | "max", [a, b]) => both(a, b, &|a, b| extreme(name, &a, &b))?,
        ("div", [a, b]) => both(a, b, &|a, b| quotient(&a, &b))?,
        ("rem", [a, b]) => {
            both(a, b, &|a, b| a.binary(BinaryOp::Subtract, &quotient(&a, &b).binary(BinaryOp::Multiply, &b)))?
        }
        ("realParameterEqual", [a, b]) => both(a, b, &|a, b| a.binary(BinaryOp::Equal, &b))?,
        ("semiLinear", [x, above, below]) => {
            let x = x.clone().scalar(span)?;
            let is_forward = eventless(x.binary(BinaryOp::GreaterEqual, &zero));
            both(above, below, &|above, below| x.binary(BinaryOp::Multiply, &is_forward.select(&above, &below)))?
        }
        _ => return Ok(None),
    }))
}

fn extreme(name: &str, a: &Term, b: &Term) -> Term {
    match (name, a.is_bool()) {
        ("min", true) => a.binary(BinaryOp::And, b),
        (_, true) => a.binary(BinaryOp::Or, b),
        _ => Term::built_in(if name == "min" { "min" } else { "max" }, vec![a.clone(), b.clone()]),
    }
}

/// Cut off towards zero.
fn quotient(a: &Term, b: &Term) -> Term {
    let ratio = a.binary(BinaryOp::Divide, b);
    ratio.binary(BinaryOp::Less, &Term::number(0.0)).select(&ratio.under("ceil"), &ratio.under("floor"))
}

fn of_arrays(scope: &Scope, name: &str, values: &[Value], span: Span) -> Outcome<Option<Value>> {
    let count = |value: &Value| scope.count(value.clone(), span);
    let counts = |values: &[Value]| values.iter().map(count).collect::<Outcome<Vec<_>>>();
    let vector = |terms: Vec<Term>| Value::Array(terms.into_iter().map(Value::Scalar).collect());
    let matrix = |rows: usize, columns: usize, entry: &dyn Fn(usize, usize) -> Term| {
        Value::number(0.0).filled(&[rows, columns], span)?;
        Outcome::Ok(Value::Array(
            (0..rows).map(|row| vector((0..columns).map(|column| entry(row, column)).collect())).collect(),
        ))
    };
    let fold = |x: &Value, join: &dyn Fn(&Term, &Term) -> Term, empty: Option<f64>| {
        let mut terms = x.scalars().into_iter();
        let Some(first) = terms.next().or(empty.map(Term::number)) else {
            return mismatch(span, format!("`{name}` of an empty array has no value"));
        };
        terms.try_fold(first, |all, own| limits::bounded(join(&all, &own), span)).map(Value::Scalar)
    };
    let zero = Term::number(0.0);
    Ok(Some(match (name, values) {
        ("size", [x]) => vector(x.sizes().into_iter().map(|size| Term::number(size as f64)).collect()),
        ("size", [x, dimension]) => {
            Value::number(x.sizes().get(count(dimension)?.wrapping_sub(1)).map_or(0.0, |&size| size as f64))
        }
        ("ndims", [x]) => Value::number(x.sizes().len() as f64),
        ("sum", [x]) => fold(x, &|a, b| a.binary(BinaryOp::Add, b), Some(0.0))?,
        ("product", [x]) => fold(x, &|a, b| a.binary(BinaryOp::Multiply, b), Some(1.0))?,
        ("min" | "max", [x]) => fold(x, &|a, b| extreme(name, a, b), None)?,
        ("fill", [x, sizes @ ..]) => x.clone().filled(&counts(sizes)?, span)?,
        ("zeros" | "ones", sizes) => Value::number(f64::from(name == "ones")).filled(&counts(sizes)?, span)?,
        ("identity", [size]) => {
            matrix(count(size)?, count(size)?, &|row, column| Term::number(f64::from(row == column)))?
        }
        ("diagonal", [x]) => {
            let x = x.scalars();
            matrix(x.len(), x.len(), &|row, column| if row == column { &x[row] } else { &zero }.clone())?
        }
        ("outerProduct", [a, b]) => {
            let (a, b) = (a.scalars(), b.scalars());
            matrix(a.len(), b.len(), &|row, column| a[row].binary(BinaryOp::Multiply, &b[column]))?
        }
        ("transpose", [x]) => {
            let columns = x.clone().elements(span)?.into_iter().map(|row| {
                Ok(Value::Array(row.elements(span)?.into_iter().map(|own| Value::Array(vec![own])).collect()))
            });
            Value::joined(2, columns.collect::<Outcome<_>>()?, span)?
        }
        ("skew" | "cross", [a, rest @ ..]) if let [x, y, z] = &a.scalars()[..] => {
            let rows = [[&zero, &z.negated(), y], [z, &zero, &x.negated()], [&y.negated(), x, &zero]];
            rest.iter().try_fold(matrix(3, 3, &|row, column| rows[row][column].clone())?, |skew, b| {
                skew.times(b.clone(), span)
            })?
        }
        ("linspace", [Value::Scalar(from), Value::Scalar(to), size]) => {
            let (last, width) = (count(size)?.max(2) - 1, to.binary(BinaryOp::Subtract, from));
            let point = |at| {
                from.binary(BinaryOp::Add, &width.binary(BinaryOp::Multiply, &Term::number(at as f64 / last as f64)))
            };
            vector((0..=last).map(point).collect())
        }
        ("promote", [x, rank]) => x.clone().promoted(count(rank)?.min(limits::NESTING)),
        ("cat", [dimension, arrays @ ..]) if !arrays.is_empty() => {
            Value::joined(count(dimension)?, arrays.to_vec(), span)?
        }
        ("scalar", [x]) if let [only] = &x.scalars()[..] => Value::Scalar(only.clone()),
        ("vector", [x]) => vector(x.scalars()),
        ("matrix", [x]) if x.sizes().len() <= 2 => x.clone().promoted(2),
        _ => return Ok(None),
    }))
}
