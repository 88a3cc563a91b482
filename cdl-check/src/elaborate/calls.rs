//! Calls of the modeller's functions, which are expanded in place, and of the built-in ones.

use cdl_syntax::ast::{Definition, DefinitionKind, Expr, ExprKind, Name, Qualified, Range, Type};
use cdl_syntax::{Code, Diagnostic, Span};

use super::draft::Value;
use super::expression::Evaluator;
use super::interpolation::Curve;
use super::scope::{Callee, Context, Local, LocalNames, Meaning, ScopeId};
use super::{algorithm, arrays, delays, each, expansion, instants, reports, structs, tables, undefined};
use crate::algebra::Binary;
use crate::model::Scalar;
use crate::wording::counted;
use crate::{Statistic, limits};

#[rustfmt::skip]
pub const BUILT_IN_FUNCTIONS: &[&str] = &[
    "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "cbrt",
    "pow", "hypot", "abs", "fabs", "sign", "min", "max", "fmin", "fmax", "clamp", "floor", "ceil", "round", "mod", "fmod",
    "sum", "product", "der", "delay", "transport", "interpolate", "table", "smooth", "mean", "integral",
    "size", "smooth_interpolate", "smooth_table", "pre", "initial", "homotopy",
];

/// Those that make nodes of their arguments, and nothing else.
#[rustfmt::skip]
const PURE_FUNCTIONS: &[&str] = &[
    "der", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "cbrt",
    "pow", "hypot", "abs", "fabs", "sign", "min", "max", "fmin", "fmax", "clamp", "floor", "ceil", "round", "mod", "fmod",
    "sum", "product", "smooth", "size",
];

impl<'a> Evaluator<'_, 'a> {
    pub fn call(&mut self, name: &Qualified, arguments: &[Expr], span: Span) -> Option<Value> {
        let context = self.context;
        let callee = context.callee(&name.name.text).filter(|_| name.library.is_none());
        let (name, home) = callee.map_or((name, context.scope), |callee| (&callee.name, callee.scope));
        let word = name.name.text.as_str();
        match self.store.scopes.try_definition(name, home, &mut self.store.faults)? {
            Some(Meaning::Defined(definition, scope)) if let Some(parameters) = definition.kind.parameters() => {
                let (values, callees) = self.arguments(parameters, arguments);
                let before = self.store.draft.extent();
                let result = self.expand(definition, scope, &values, &callees, span)?;
                if !context.in_function {
                    self.store.draft.note_call(&name.name, (arguments, &values), &result, before);
                }
                Some(result)
            }
            _ if name.library.is_none() && BUILT_IN_FUNCTIONS.contains(&word) => {
                let value = self.built_in(word, arguments, span);
                if !PURE_FUNCTIONS.contains(&word) {
                    self.store.reuse.entangle();
                    if value.as_ref().is_some_and(Value::is_constant) {
                        self.store.reuse.unsettle();
                    }
                }
                value
            }
            _ if name.library.is_none() && is_unknown_argument(word, context) => None,
            Some(Meaning::Defined(Definition { kind: DefinitionKind::Type { ty: Type::Struct(_), .. }, .. }, _))
                if arguments.is_empty() =>
            {
                structs::of_type(self.store, name, Vec::new(), Vec::new(), span, context)
            }
            Some(other) => other.misused(&name.name, "function", &mut self.store.faults),
            None => {
                undefined::definition(&self.store.scopes, name, self.context.scope, "function", &mut self.store.faults)
            }
        }
    }

    /// The values of the arguments, and those among them that name functions.
    fn arguments(&mut self, parameters: &[Name], arguments: &[Expr]) -> (Vec<Option<Value>>, Vec<Callee>) {
        let mut callees = Vec::new();
        let value = |(position, argument): (usize, &Expr)| match parameters
            .get(position)
            .and_then(|own| self.as_callee(own, argument))
        {
            Some(callee) => {
                callees.push(callee);
                None
            }
            None => self.expression(argument),
        };
        (arguments.iter().enumerate().map(value).collect(), callees)
    }

    /// A name that is both a value and a function means the value.
    fn as_callee(&self, parameter: &Name, argument: &Expr) -> Option<Callee> {
        let (ExprKind::Descriptor(descriptor), context) = (&argument.kind, self.context) else { return None };
        let (library, name) = match &descriptor.parts[..] {
            parts if parts.iter().any(|part| !part.indices.is_empty()) => return None,
            [only] => (None, &only.name),
            [library, own] => (Some(&library.name), &own.name),
            _ => return None,
        };
        let (first, parameter) = (library.unwrap_or(name), parameter.text.clone());
        if let Some(callee) = context.callee(&first.text).filter(|_| library.is_none()) {
            return Some(Callee { parameter, ..callee.clone() });
        }
        let (names, text) = (self.store.names, self.store.scopes.text_of(context.scope));
        names.function(library.map(|stem| stem.text.as_str()), &name.text, text)?;
        let is_value = context.each_local().any(|local| local.has(&first.text))
            || self.store.bodies.visible_member(first, context).is_some()
            || !names.values(&first.text, text, context.visible_body().is_some()).is_empty()
            || library.is_some_and(|stem| {
                names.library(&stem.text, text).is_none_or(|own| !names.values(&name.text, own.scope, false).is_empty())
            });
        let name = Qualified { library: library.cloned(), name: name.clone() };
        (!is_value).then_some(Callee { parameter, name, scope: context.scope })
    }

    pub fn expand(
        &mut self,
        definition: &'a Definition,
        scope: ScopeId,
        arguments: &[Option<Value>],
        callees: &[Callee],
        span: Span,
    ) -> Option<Value> {
        let context = self.context;
        let parameters = definition.kind.parameters()?;
        self.expect_arguments(&definition.name.text, parameters.len(), arguments.len(), span)?;
        if !self.store.expansion.admits_call(!context.in_function) {
            let message =
                format!("`{}` expands to more than the limit of {} calls", definition.name.text, limits::CALLS);
            return self.store.faults.error(Code::LimitExceeded, span, message);
        }
        let values = Local { names: LocalNames::Arguments(parameters, arguments), outer: None };
        let local = Local { names: LocalNames::Functions(callees), outer: Some(&values) };
        let inner = Context { scope, in_function: true, locals: Some(&local), ..context };
        expansion::within_definition(self.store, &definition.name, |store| match &definition.kind {
            DefinitionKind::Function { body, .. } => store.evaluator(inner).expression(body),
            _ => {
                store.reuse.entangle();
                algorithm::run(store, definition, arguments, inner)
            }
        })
    }

    pub fn reduction(&mut self, name: &Name, element: &Expr, range: &Range) -> Option<Value> {
        if reducer(&name.text).is_none() {
            let message = format!("`{}` does not take a range; `sum`, `product`, `min` and `max` do", name.text);
            return self.store.faults.error(Code::UndefinedName, name.span, message);
        }
        let terms = self.over_range(range, |store, inner| Some((false, store.evaluator(inner).number(element)?)))?;
        self.reduce(&name.text, terms, name.span)
    }

    fn reduce(&mut self, name: &str, terms: Vec<(bool, Value)>, span: Span) -> Option<Value> {
        let (operation, empty) = reducer(name)?;
        match empty {
            _ if !terms.is_empty() => self.store.draft.join(terms, [operation; 2]),
            Some(neutral) => Some(Value::constant(neutral, Scalar::Int)),
            None => self.store.faults.error(Code::IndexOutOfRange, span, format!("an empty range has no `{name}`")),
        }
    }

    fn expect_arguments(&mut self, name: &str, wanted: usize, given: usize, span: Span) -> Option<()> {
        if wanted == given {
            return Some(());
        }
        self.store.faults.error(
            Code::TypeMismatch,
            span,
            format!("`{name}` takes {}, not {given}", counted(wanted, "argument")),
        )
    }

    fn built_in(&mut self, name: &str, arguments: &[Expr], span: Span) -> Option<Value> {
        let context = self.context;
        match (name, arguments) {
            ("mean", [of]) => return reports::summary(self.store, Statistic::Mean, of, span, context),
            ("integral", [of]) => return reports::summary(self.store, Statistic::Integral, of, span, context),
            ("min", [of]) if context.summaries.is_some() && !context.in_function => {
                return reports::summary(self.store, Statistic::Min, of, span, context);
            }
            ("max", [of]) if context.summaries.is_some() && !context.in_function => {
                return reports::summary(self.store, Statistic::Max, of, span, context);
            }
            ("sum" | "product" | "min" | "max", [array]) => {
                let value @ Value::Array(_) = self.numbers(array)? else {
                    let error = Diagnostic::error(
                        Code::TypeMismatch,
                        span,
                        format!("`{name}` of one argument needs an array or a range"),
                    );
                    return self.store.faults.fail(error.help(format!("write `{name}(x[i] for i in 1..n)`")));
                };
                return self.reduce(name, value.scalars().into_iter().map(|own| (false, own)).collect(), span);
            }
            ("size", [array, dimension]) => return arrays::size(self.store, array, Some(dimension), context),
            ("der" | "delay" | "transport" | "pre" | "initial" | "homotopy", _) if context.in_algorithm => {
                let message = format!("the steps of a function cannot use `{name}`; pass its value as an argument");
                return self.store.faults.error(Code::NotConstant, span, message);
            }
            _ => {}
        }
        let wanted = match name {
            "min" | "max" => arguments.len().max(2),
            "atan2" | "pow" | "hypot" | "fmin" | "fmax" | "mod" | "fmod" | "delay" | "homotopy" => 2,
            "initial" => 0,
            "interpolate" | "smooth_interpolate" if arguments.len() > 4 => 5,
            "clamp" | "transport" | "interpolate" | "smooth_interpolate" | "table" | "smooth_table" => 3,
            _ => 1,
        };
        self.expect_arguments(name, wanted, arguments.len(), span)?;
        match name {
            "smooth" => self.store.evaluator(context.without_events()).expression(&arguments[0]),
            "delay" | "transport" => delays::delay(self.store, arguments, span, Context { summaries: None, ..context }),
            "interpolate" => tables::interpolate(self.store, Curve::Linear, arguments, span, context),
            "smooth_interpolate" => tables::interpolate(self.store, Curve::Monotone, arguments, span, context),
            "table" => tables::table(self.store, Curve::Linear, arguments, context),
            "smooth_table" => tables::table(self.store, Curve::Monotone, arguments, context),
            "size" => arrays::size(self.store, &arguments[0], None, context),
            "pre" => instants::previous(self.store, &arguments[0], span, context),
            "initial" => instants::initial(self.store, span, context),
            _ => {
                let values = each(arguments, |argument| self.numbers(argument))?;
                arrays::elementwise(self.store, values, span, &mut |store, values| match name {
                    "der" => store.draft.derivative(&values[0], span, &mut store.faults),
                    "homotopy" => instants::homotopy(store, &values[0], &values[1], span, context),
                    _ => store.draft.function(name, values, span, context.smooth),
                })
            }
        }
    }
}

/// Whether a name is an argument of a function that is checked by itself, and so may yet be a function.
fn is_unknown_argument(word: &str, context: Context) -> bool {
    context.each_local().any(|local| match local {
        LocalNames::Arguments(names, values) => {
            names.iter().zip(*values).any(|(own, value)| own.text == word && value.is_none())
        }
        _ => false,
    })
}

/// The operation of a reduction, and its value over an empty range.
fn reducer(name: &str) -> Option<(Binary, Option<f64>)> {
    match name {
        "sum" => Some((Binary::Add, Some(0.0))),
        "product" => Some((Binary::Multiply, Some(1.0))),
        "min" => Some((Binary::Min, None)),
        "max" => Some((Binary::Max, None)),
        _ => None,
    }
}
