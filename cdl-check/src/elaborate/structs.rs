//! Struct values, and the names of a choice.

use std::sync::Arc;

use cdl_syntax::ast::{Definition, DefinitionKind, Expr, Name, Part, Qualified};
use cdl_syntax::{Code, Diagnostic, Span};

use super::draft::Value;
use super::scope::{Context, Local, LocalNames, Meaning, ScopeId};
use super::{BUILT_IN_FUNCTIONS, Store, each, matching, types, undefined};
use crate::model::{Layout, Member, MemberKind, Scalar, Type};
use crate::resolve;
use crate::wording::list;

pub(super) fn value(
    store: &mut Store,
    ty: Option<&Qualified>,
    fields: &[(Name, Expr)],
    span: Span,
    context: Context,
) -> Option<Value> {
    let values = each(fields, |(_, value)| store.evaluator(context).expression(value));
    let mut layout = Layout::default();
    for ((name, _), value) in fields.iter().zip(values.as_ref()?) {
        if let Some(earlier) = layout.member(&name.text) {
            store.faults.duplicate(name, earlier.span);
            return None;
        }
        layout.push(Member::new(name.text.clone(), MemberKind::Field, value.ty(), name.span));
    }
    match ty {
        Some(ty) => of_type(store, ty, fields.iter().map(|(name, _)| name.clone()).collect(), values?, span, context),
        None => Some(Value::Struct(Arc::new(layout), values?.into())),
    }
}

/// The fields that are not given take their defaults, which may read the others.
pub(super) fn of_type(
    store: &mut Store,
    ty: &Qualified,
    mut names: Vec<Name>,
    given: Vec<Value>,
    span: Span,
    context: Context,
) -> Option<Value> {
    let is_function = match store.scopes.try_definition(ty, context.scope, &mut store.faults)? {
        Some(Meaning::Defined(definition, _)) => definition.kind.parameters().is_some(),
        _ => BUILT_IN_FUNCTIONS.contains(&ty.name.text.as_str()),
    };
    if is_function {
        return store.faults.error(Code::TypeMismatch, span, "the arguments of a function have no names");
    }
    let (written, scope) = types::named_fields(store, ty, context.scope)?;
    let Type::Struct(mut layout) = types::struct_type(store, written, scope)? else { return None };
    Arc::make_mut(&mut layout).name = ty.name.text.clone();
    each(&names, |name| {
        let member =
            layout.member(&name.text).or_else(|| store.faults.fail(undefined::field(&ty.name.text, &layout, name)));
        member.map(|member| store.uses.note(name.span, member))
    })?;
    let mut values: Vec<Option<Value>> = given.into_iter().map(Some).collect();
    let is_missing = |name: &Name, names: &[Name]| names.iter().all(|given| given.text != name.text);
    let missing: Vec<_> = written.fields.iter().filter(|field| is_missing(&field.name, &names)).collect();
    let lacking: Vec<_> = missing.iter().filter(|field| field.default.is_none()).collect();
    if !lacking.is_empty() {
        let lacking = list(lacking.iter().map(|field| field.name.text.to_string()));
        return store.faults.error(Code::TypeMismatch, span, format!("this `{}` lacks {lacking}", ty.name.text));
    }
    for field in missing {
        let local = Local { names: LocalNames::Arguments(&names, &values), outer: None };
        let home = Context { scope, in_function: true, locals: Some(&local), ..context };
        let value = store.evaluator(home).expression(field.default.as_ref()?)?;
        names.push(field.name.clone());
        values.push(Some(value));
    }
    let fields = each(&layout.members, |member| {
        let position = names.iter().position(|name| name.text == member.name)?;
        fitted(store, &member.ty, values[position].as_ref()?, names[position].span)
    });
    Some(Value::Struct(layout, fields?.into()))
}

/// A value as a field of this type holds it. A scalar serves for every part.
fn fitted(store: &mut Store, ty: &Type, value: &Value, span: Span) -> Option<Value> {
    let form = blank(ty)?;
    matching::rebuild(store, matching::spread, [&form, value], span, &mut |store, wanted, given| match (
        wanted.scalar_type()?,
        given,
    ) {
        (Scalar::Int, _) if given.scalar_type() == Some(Scalar::Real) => {
            store.faults.error(Code::TypeMismatch, span, "an `int` cannot be given a `real` value")
        }
        (ty, &Value::Constant { value, .. }) => Some(Value::constant(value, ty).varying(true)),
        _ => Some(given.clone()),
    })
}

fn blank(ty: &Type) -> Option<Value> {
    Some(match ty {
        Type::Scalar(scalar) => Value::constant(0.0, *scalar),
        Type::Array(length, element) => Value::Array(vec![blank(element)?; *length as usize].into()),
        Type::Struct(layout) => {
            Value::Struct(layout.clone(), layout.members.iter().map(|own| blank(&own.ty)).collect::<Option<_>>()?)
        }
        Type::Object { .. } | Type::Broken => return None,
    })
}

/// The type that `mode.off` or `library.mode.off` starts with: its name, those of its values, and the number of parts.
pub(super) fn choice_type<'a>(
    store: &Store<'a>,
    parts: &[Part],
    scope: ScopeId,
) -> Option<(&'a Name, &'a [Name], usize)> {
    let (resolver, text) = (store.names, store.scopes.text_of(scope));
    let named = |used: usize| {
        let parts = parts.get(..used)?;
        let stem = (used == 3).then(|| parts[0].name.text.as_str());
        match resolver.definition(stem, &parts[used - 2].name.text, text)?.meaning {
            resolve::Meaning::Definition(Definition { name, kind: DefinitionKind::Choice(names), .. }) => {
                Some((name, &names[..], used))
            }
            _ => None,
        }
    };
    named(2).or_else(|| named(3))
}

/// The value of such a name, with the number of its parts: `Some(None)` if the descriptor starts with no choice.
pub(super) fn choice(store: &mut Store, parts: &[Part], scope: ScopeId) -> Option<Option<(Value, usize)>> {
    let Some((ty, names, used)) = choice_type(store, parts, scope) else { return Some(None) };
    let wanted = &parts[used - 1].name;
    match names.iter().position(|name| name.text == wanted.text) {
        Some(position) => Some(Some((Value::constant(position as f64 + 1.0, Scalar::Int), used))),
        None => {
            let error = Diagnostic::error(
                Code::UndefinedName,
                wanted.span,
                format!("`{}` has no choice `{}`", ty.text, wanted.text),
            );
            store.faults.fail(error.help(format!("it has {}", list(names.iter().map(|name| name.text.to_string())))))
        }
    }
}
