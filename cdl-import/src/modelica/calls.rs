//! Calls of functions, and of the constructors of records and tables.

use cdl_syntax::{Code, Diagnostic, Span};

use super::context::Context;
use super::scope::Scope;
use super::tree::{Class, Declaration, Element};
use super::value::{Value, mismatch};
use super::{built_in, function, supplied, tables};
use crate::reading::{Argument, Expr, Form};
use crate::writing::{Assert, Head, Term, identifier};
use crate::{Outcome, error, unsupported};

/// The results of a call.
pub struct Results {
    /// The call itself, if the results are its parts.
    pub call: Option<Term>,
    pub values: Vec<Value>,
}

/// What a call that stands alone does.
pub enum Effect {
    Check(Assert),
    Reinit(Vec<(Term, Term)>),
    Stop(String),
    Nothing,
}

/// The first result.
pub fn value(scope: &mut Scope, name: &str, arguments: &[Argument], span: Span) -> Outcome<Value> {
    let first = results(scope, name, arguments, span)?.values.into_iter().next();
    first.map_or_else(|| mismatch(span, format!("`{name}` has no result")), Ok)
}

/// A target, and its value.
type Given<'e> = (&'e Expr, Value);

/// What the targets of `(a, , c) = f(x)` are given.
pub fn unpack<'e>(
    scope: &mut Scope,
    targets: &'e [Option<Expr>],
    call: &Expr,
) -> Outcome<(Option<Term>, Vec<Given<'e>>)> {
    let Form::Call(name, arguments) = &call.form else { return mismatch(call.span, "only a call has several results") };
    let Results { call: term, values } = results(scope, name, arguments, call.span)?;
    if values.len() < targets.len() {
        return mismatch(call.span, format!("`{name}` has only {} results", values.len()));
    }
    Ok((term, targets.iter().zip(values).filter_map(|(target, value)| Some((target.as_ref()?, value))).collect()))
}

pub fn effect(scope: &mut Scope, call: &Expr) -> Outcome<Effect> {
    let (context, span) = (scope.context, call.span);
    let Form::Call(name, arguments) = &call.form else {
        return scope.evaluate(call).and_then(|_| error(Code::Syntax, span, "this is neither an equation nor a call"));
    };
    // A message that cannot be worked out is no reason to refuse a model.
    let message = |scope: &mut Scope, own: &Argument| match scope.evaluate(&own.value) {
        Ok(Value::Text(text)) => text,
        _ => format!("`{name}` in the original"),
    };
    Ok(match (name.as_str(), &arguments[..]) {
        ("assert", [condition, text, level @ ..]) => {
            let (condition, message) = (scope.condition(&condition.value)?, message(scope, text));
            let level = level.first().map(|own| scope.scalar(&own.value)).transpose()?;
            if level.map(|own| context.constant(&own, span)).transpose()?.flatten() == Some(1.0)
                && condition.value() != Some(1.0)
            {
                context.warn(
                    span,
                    "an assert that only warns is not checked, since every `assert` of CDL ends the run".into(),
                );
                return Ok(Effect::Nothing);
            }
            Effect::Check(Assert { condition: context.budget.keep(condition, span)?, message, span })
        }
        ("reinit", [state, value]) => {
            Effect::Reinit(scope.target(&state.value)?.pairs(scope.evaluate(&value.value)?, span)?)
        }
        ("terminate", [text]) => Effect::Stop(message(scope, text)),
        ("prioritize", _) => Effect::Nothing,
        ("Modelica.Utilities.Streams.error", [text]) => {
            Effect::Check(Assert { condition: Term::bool(false), message: message(scope, text), span })
        }
        _ if supplied::only_writes(name) => {
            context.warn(span, format!("`{name}` is left out, for a model of CDL writes nothing but its results"));
            Effect::Nothing
        }
        // Such a function is called for its asserts, and CDL's returns `true`.
        _ => match results(scope, name, arguments, span)? {
            Results { call: Some(condition), values } if values.is_empty() => {
                Effect::Check(Assert { condition, message: name.clone(), span })
            }
            _ => return unsupported(span, format!("the results of `{name}` are not used")),
        },
    })
}

fn results(scope: &mut Scope, name: &str, arguments: &[Argument], span: Span) -> Outcome<Results> {
    let (context, only) = (scope.context, |value| Results { call: None, values: vec![value] });
    let Some(class) = context.definitions.called(name, span) else {
        // OpenModelica calls the elementary functions by their long names, and leaves out their definitions.
        let value = built_in::call(scope, name.strip_prefix("Modelica.Math.").unwrap_or(name), arguments, span)?;
        return value.map(only).ok_or_else(|| {
            let message = format!("the file defines no function `{name}` that takes {} arguments", arguments.len());
            let error = Diagnostic::error(Code::UndefinedName, span, message);
            Box::new(if name.contains('.') {
                error.help("the exporter has left it out; add it to the package by hand")
            } else {
                error
            })
        });
    };
    let mut value_of = |expr: &Expr| match &expr.form {
        // OpenModelica writes this for a field that nothing has assigned, and so nothing may read.
        Form::Hole(text) if class.kind == "record" && text == "#EMPTY#" => Ok(Value::number(0.0)),
        _ => scope.evaluate(expr),
    };
    let values =
        arguments.iter().map(|own| Ok((own.name.as_deref(), value_of(&own.value)?))).collect::<Outcome<Vec<_>>>()?;
    if let Some(departure) = supplied::departure(class) {
        context.warn(span, format!("the exporter has left out `{name}`, and the importer's own {departure}"));
    }
    let written = context.library.borrow().lines.len();
    let outcome = context.budget.within(name, span, || match (class.kind, &class.elements[..]) {
        (_, [Element::Choices(_)]) if values.len() == 1 => Ok(only(values[0].1.clone())),
        ("record", _) => {
            let fields = bind(context, class, class.declarations().collect(), values, span)?;
            Ok(only(Value::Record(fields.into_iter().map(|(field, value)| (identifier(&field.name), value)).collect())))
        }
        ("class", _) if let Some(constructor) = class.classes().find(|own| own.name == "constructor") => {
            apply(context, constructor, name, values, span)
        }
        ("function", [Element::Alias(_)]) => super::definitions::function_as_value(name, span),
        ("function", _) => apply(context, class, name, values, span),
        _ => mismatch(span, format!("`{name}` cannot be called")),
    });
    // The user's file does not hold the functions that are supplied.
    let place = |own: &mut Span| *own = if supplied::holds(*own) { span } else { *own };
    context.library.borrow_mut().lines[written..].iter_mut().for_each(|line| place(&mut line.span));
    outcome.map_err(|mut error| {
        place(&mut error.span);
        error
    })
}

type Inputs<'a> = Vec<(&'a Declaration, Value)>;

/// Gives each input its argument or its default.
fn bind<'a>(
    context: &Context,
    class: &Class,
    inputs: Vec<&'a Declaration>,
    values: Vec<(Option<&str>, Value)>,
    span: Span,
) -> Outcome<Inputs<'a>> {
    let mut given: Vec<Option<Value>> = vec![None; inputs.len()];
    for (position, (name, value)) in values.into_iter().enumerate() {
        let position = name.map_or(Some(position), |name| inputs.iter().position(|own| own.name == name));
        match position.and_then(|at| given.get_mut(at)) {
            Some(place) => *place = Some(value),
            None => return mismatch(span, format!("`{}` does not take these arguments", class.name)),
        }
    }
    let mut scope = Scope::of_function(context);
    scope.locals =
        inputs.iter().zip(&given).filter_map(|(own, value)| Some((own.name.clone(), value.clone()?))).collect();
    let mut bound = Vec::new();
    for (input, value) in inputs.into_iter().zip(given) {
        let value = match (value, &input.binding) {
            (Some(value), _) => value,
            (None, Some(default)) => {
                let value = scope.evaluate(default)?;
                scope.locals.push((input.name.clone(), value.clone()));
                value
            }
            (None, None) => return mismatch(span, format!("`{}` is given no `{}`", class.name, input.name)),
        };
        bound.push((input, value));
    }
    Ok(bound)
}

fn apply(
    context: &Context,
    class: &Class,
    name: &str,
    values: Vec<(Option<&str>, Value)>,
    span: Span,
) -> Outcome<Results> {
    let inputs = bind(context, class, class.declarations().filter(|own| own.is("input")).collect(), values, span)?;
    // A function that is given an array where it takes an element is called for each.
    let mut lengths = Vec::new();
    for (input, value) in &inputs {
        let sizes = value.sizes();
        lengths.push(
            sizes
                .first()
                .copied()
                .filter(|_| context.definitions.typed(input).is_ok_and(|own| own.sizes.len() < sizes.len())),
        );
    }
    if let Some(length) = lengths.iter().flatten().min() {
        let element = |at: usize| {
            let part = |((_, value), length): (&(_, Value), &Option<usize>)| match value {
                Value::Array(elements) if length.is_some() => (None, elements[at].clone()),
                _ => (None, value.clone()),
            };
            let results = apply(context, class, name, inputs.iter().zip(&lengths).map(part).collect(), span)?;
            Ok(results.values.into_iter().next().unwrap_or(Value::Array(Vec::new())))
        };
        return Ok(Results {
            call: None,
            values: vec![Value::Array((0..*length).map(element).collect::<Outcome<_>>()?)],
        });
    }
    if let Some(call) =
        class.elements.iter().find_map(|own| if let Element::External(call) = own { Some(call) } else { None })
    {
        return external(context, name, call.as_ref(), &inputs, span)
            .map(|value| Results { call: None, values: vec![value] });
    }
    let (function, arguments) = function::specialize(context, class, inputs, span)?;
    let call = crate::limits::bounded(
        Term::new(Head::Function(function.name.into()), arguments, function.outputs.is_empty()),
        span,
    )?;
    let values = match &function.outputs[..] {
        [(_, only)] => vec![only.unpacking(&call)],
        all => all
            .iter()
            .map(|(name, own)| own.unpacking(&Term::new(Head::Field(name.as_str().into()), vec![call.clone()], false)))
            .collect(),
    };
    Ok(Results { call: Some(call), values })
}

/// Of outside code that is not supplied, only the elementary functions and the standard library's tables are known.
fn external(context: &Context, name: &str, call: Option<&Expr>, inputs: &Inputs, span: Span) -> Outcome<Value> {
    let routine = match call.map(|call| &call.form) {
        Some(Form::Call(routine, _)) => routine,
        _ => name.rsplit('.').next().unwrap_or(name),
    };
    let values: Vec<Value> = inputs.iter().map(|(_, value)| value.clone()).collect();
    let is_elementary =
        "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt".split(' ').any(|own| own == routine);
    let passes_its_inputs = call.is_none_or(|call| match &call.form {
        Form::Call(_, passed) => {
            passed.iter().map(|own| own.value.root()).eq(inputs.iter().map(|(own, _)| Some(own.name.as_str())))
        }
        _ => false,
    });
    let value = match routine.strip_prefix("ModelicaStandardTables_") {
        Some(routine) => tables::call(context, routine, inputs, span)?,
        None if is_elementary && passes_its_inputs => {
            built_in::of_scalars(&Scope::of_function(context), routine, &values, span)?
        }
        None => None,
    };
    value.map_or_else(
        || {
            unsupported(
                span,
                format!("`{name}` calls the external function `{routine}`, and outside code is not supported"),
            )
        },
        Ok,
    )
}
