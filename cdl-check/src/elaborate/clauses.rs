//! What attributes, defaults and types say of each scalar of a variable.

use cdl_syntax::ast::{self, Attribute, Definition, DefinitionKind, Expr, Field, Fields};
use cdl_syntax::forms::AttributeForm;
use cdl_syntax::{Code, Diagnostic, Span};

use super::matching::{self, OnPair};
use super::scope::{Context, Local, LocalNames, Meaning};
use super::{Place, Store};
use crate::model::{ClauseKind, Origin, Scalar, Type};
use crate::settings::Choice;

/// Gives the variables at `place` the attributes and defaults of the type written for them.
pub(super) fn decorate<'a>(
    store: &mut Store<'a>,
    place: Place,
    ty: &Type,
    written: &'a ast::Type,
    context: Context,
) -> Option<()> {
    match written {
        ast::Type::Named(name) => {
            let meaning = store.scopes.try_definition(name, context.scope, &mut store.faults)?;
            if let Some(Meaning::Defined(Definition { name, kind: DefinitionKind::Choice(values), .. }, _)) = meaning {
                let choice = std::sync::Arc::new(Choice::new(name, values));
                let choices = &mut store.templates.statements(context.template()).choices;
                ty.each_scalar(0, false, &mut |offset, _, _| choices.push((place.plus(offset), choice.clone())));
            }
            let Some(Meaning::Defined(
                Definition { kind: DefinitionKind::Type { ty: inner, attributes: own }, .. },
                scope,
            )) = meaning
            else {
                return Some(());
            };
            let home = Context { scope, in_function: true, locals: None, ..context };
            attributes(store, place, ty, own, home);
            decorate(store, place, ty, inner, home)
        }
        ast::Type::Struct(fields) => decorate_struct(store, place, ty, fields, context),
    }
}

pub(super) fn decorate_struct<'a>(
    store: &mut Store<'a>,
    place: Place,
    ty: &Type,
    fields: &'a Fields,
    context: Context,
) -> Option<()> {
    let (Type::Struct(layout), count) = ty.element() else { return Some(()) };
    for base in (0..count).map(|index| place.plus(index * layout.size)) {
        let local = Local { names: LocalNames::Siblings(base, layout), outer: None };
        for field in &fields.fields {
            let member = layout.member(&field.name.text)?;
            decorate_field(
                store,
                base.plus(member.offset),
                &member.ty,
                field,
                Context { locals: Some(&local), ..context },
            );
        }
    }
    Some(())
}

pub(super) fn decorate_field<'a>(store: &mut Store<'a>, place: Place, ty: &Type, field: &'a Field, context: Context) {
    attributes(store, place, ty, &field.attributes, context);
    if let Some(default) = &field.default {
        clause(store, ClauseKind::FieldDefault, (place, ty), default, field.span, context);
        store.bodies[context.template()].slots.give_default(place.offset, ty.size());
    }
    if let Some(written) = &field.ty {
        decorate(store, place, ty, written, context);
    }
}

pub(super) fn attributes(store: &mut Store, place: Place, ty: &Type, attributes: &[Attribute], context: Context) {
    for attribute in attributes {
        let (kind, value) = match AttributeForm::of(attribute) {
            AttributeForm::Min(value) => (ClauseKind::Min, value),
            AttributeForm::Max(value) => (ClauseKind::Max, value),
            AttributeForm::Guess(value) => (ClauseKind::Guess, value),
            AttributeForm::Nominal(value) => (ClauseKind::Nominal, value),
            AttributeForm::Optional(&span) => {
                if !ty.is_port() && *ty != Type::Broken {
                    let error = Diagnostic::error(Code::BadClause, span, "only a port can be `optional`");
                    store.faults.remark(error.help("any other field can be left out once it has a default"));
                }
                continue;
            }
            AttributeForm::Unit(text) => {
                if let Some(unit) = store.units.number(text, &mut store.faults) {
                    let units = &mut store.templates.statements(context.template()).units;
                    ty.each_scalar(0, false, &mut |offset, _, _| units.push((place.plus(offset), unit)));
                }
                continue;
            }
        };
        if *ty.element().0 == Type::Scalar(Scalar::Bool) && kind != ClauseKind::Guess {
            store.faults.error::<()>(Code::TypeMismatch, value.span, "a `bool` has no `min`, `max` or `nominal`");
            continue;
        }
        clause(store, kind, (place, ty), value, value.span, context.without_events());
    }
}

/// Records `variable = value` as a clause of each scalar at `target`.
pub(super) fn clause(
    store: &mut Store,
    kind: ClauseKind,
    target: (Place, &Type),
    value: &Expr,
    span: Span,
    context: Context,
) -> Option<()> {
    let is_value = matches!(kind, ClauseKind::InputDefault | ClauseKind::FieldDefault | ClauseKind::Binding);
    let origin = if is_value { Origin::Value } else { Origin::Written };
    assign(store, target, value, span, context, &mut |store, variable, value| {
        let term = store.term(context.template(), &[variable, value], span, origin);
        store.templates.statements(context.template()).clauses.push((kind, term));
        Some(())
    })
}

/// Calls `work` with each scalar at `target` and its part of `value`. A scalar value serves for every part.
pub(super) fn assign<'a>(
    store: &mut Store<'a>,
    (place, ty): (Place, &Type),
    value: &Expr,
    span: Span,
    context: Context,
    work: &mut OnPair<'_, 'a>,
) -> Option<()> {
    store.drafting(|store| {
        let value = store.evaluator(context).expression(value)?;
        let variables = store.draft.variables(place, ty).or_else(|| store.faults.give_up())?;
        matching::spread(store, &variables, &value, span, &mut |store, variable, value| {
            if (variable.scalar_type(), value.scalar_type()) == (Some(Scalar::Int), Some(Scalar::Real)) {
                let error = Diagnostic::error(Code::TypeMismatch, span, "an `int` cannot be given a `real` value");
                return store.faults.fail(error.help("`round`, `floor` and `ceil` make an `int` of it"));
            }
            work(store, variable, value)
        })
    })
}
