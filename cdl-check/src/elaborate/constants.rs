//! The values of constants and `int` parameters.

use cdl_syntax::Code;
use cdl_syntax::ast::{Definition, DefinitionKind, Expr, ExprKind, Name, SmolStr};
use rustc_hash::FxHashMap;

use super::draft::Value;
use super::scope::{Context, ScopeId};
use super::{ROOT, Store, expansion, structs};
use crate::model::Scalar;
use crate::resolve::{self, Symbol};
use crate::settings::{Choice, read_value};

#[derive(Default)]
pub(super) struct Constants<'a> {
    /// By the instance of the scope that introduces them. One that is at fault has no value.
    known: FxHashMap<(ScopeId, &'a str), Option<Value>>,
    /// Those that the settings changed.
    set: Vec<SmolStr>,
}

impl<'a> Constants<'a> {
    /// Gives an `int` parameter its argument.
    pub fn bind(&mut self, scope: ScopeId, parameter: &'a str, value: i64) {
        self.known.insert((scope, parameter), Some(Value::constant(value as f64, Scalar::Int)));
    }

    pub fn into_names_set(self) -> Vec<SmolStr> {
        self.set
    }
}

/// The value of a constant or an `int` parameter, seen from `scope`.
pub(super) fn value<'a>(store: &mut Store<'a>, symbol: Symbol<'a>, scope: ScopeId) -> Option<Value> {
    let scope = store.scopes.home_of(symbol, scope);
    if let Some(known) = store.constants.known.get(&(scope, symbol.name)) {
        return known.clone().or_else(|| store.faults.give_up());
    }
    let resolve::Meaning::Definition(Definition { name, kind: DefinitionKind::Const(expression), .. }) = symbol.meaning
    else {
        return store.faults.give_up();
    };
    let value = expansion::within_definition(store, name, |store| {
        store.evaluator(Context::constant(scope)).constant_value(expression)
    });
    let settable = scope == 0 || store.scopes.template(scope) == Some(ROOT);
    let value = value
        .and_then(|value| if settable { with_setting(store, name, (expression, scope), value) } else { Some(value) });
    store.constants.known.insert((scope, &name.text), value.clone());
    value
}

fn with_setting(
    store: &mut Store,
    name: &Name,
    (expression, scope): (&Expr, ScopeId),
    written: Value,
) -> Option<Value> {
    let Some(text) = store.settings.value_of(&name.text) else { return Some(written) };
    store.constants.set.push(name.text.clone());
    let Value::Constant { ty, .. } = written else {
        return store.faults.error(
            Code::BadSetting,
            name.span,
            format!("`{}` is an array, which cannot be set", name.text),
        );
    };
    let parts = if let ExprKind::Descriptor(own) = &expression.kind { &own.parts[..] } else { &[] };
    let read = |ty| read_value(text, ty, None).map(|value| Value::constant(value, ty));
    let value = match structs::choice_type(store, parts, scope) {
        Some((choice, values, _)) => Choice::new(choice, values).read(text).map(|value| Value::constant(value, ty)),
        // A constant written as a whole number may still be meant as a real.
        None => read(ty).or_else(|reason| if ty == Scalar::Int { read(Scalar::Real) } else { Err(reason) }),
    };
    match value {
        Ok(value) => Some(value),
        Err(reason) => store.faults.error(Code::BadSetting, name.span, format!("cannot set `{}`: {reason}", name.text)),
    }
}
