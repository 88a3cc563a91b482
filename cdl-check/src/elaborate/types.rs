//! Types: what they are, what they say of each variable that has them, and whether two fit.

use std::sync::Arc;

use cdl_syntax::ast::{self, Attribute, Definition, DefinitionKind, Expr, Field, Fields, Interface, Kind, Qualified};
use cdl_syntax::{Code, Diagnostic, Span};

use super::draft::Value;
use super::scope::{Context, Local, LocalNames, Meaning, ScopeId};
use super::{Elaborator, Place};
use crate::limits;
use crate::model::{ClauseKind, Layout, Member, MemberKind, Origin, Scalar, Type};
use crate::wording::list;

/// The meaning of each type definition, by its name and scope.
#[derive(Default)]
pub(super) struct KnownTypes(rustc_hash::FxHashMap<(Span, ScopeId), Option<Type>>);

/// Work on two scalars that stand at the same position of two values.
type OnPair<'w, 'a> = dyn FnMut(&mut Elaborator<'a>, &Value, &Value) -> Option<()> + 'w;

impl<'a> Elaborator<'a> {
    pub(super) fn resolve_type(&mut self, ty: &'a ast::Type, scope: ScopeId) -> Option<Type> {
        let name = match ty {
            ast::Type::Struct(fields) => return self.struct_type(fields, scope),
            ast::Type::Named(name) => name,
        };
        match (self.try_definition(name, scope)?, built_in_type(name)) {
            (Some(Meaning::Defined(Definition { name, kind: DefinitionKind::Type { ty, .. }, .. }, scope)), _) => {
                if let Some(known) = self.types.0.get(&(name.span, scope)) {
                    return known.clone().or_else(|| self.give_up());
                }
                let resolved = self.within_definition(name, |this| this.resolve_type(ty, scope)).map(|ty| match ty {
                    Type::Struct(layout) => {
                        let mut named = Arc::unwrap_or_clone(layout);
                        named.name = name.text.clone();
                        Type::Struct(Arc::new(named))
                    }
                    other => other,
                });
                self.types.0.insert((name.span, scope), resolved.clone());
                resolved
            }
            (_, Some(scalar)) => Some(Type::Scalar(scalar)),
            (Some(other), None) => self.misused(&name.name, other, "type"),
            (None, None) => self.undefined_definition(name, scope, "type"),
        }
    }

    pub(super) fn struct_type(&mut self, fields: &'a Fields, scope: ScopeId) -> Option<Type> {
        let members = self.each(&fields.fields, |this, field| {
            let context = Context::constant(scope);
            let element = match (&field.ty, &field.default) {
                (Some(ty), _) => this.resolve_type(ty, scope)?,
                (None, Some(default)) if this.is_boolean(default, context) => Type::Scalar(Scalar::Bool),
                (None, _) => Type::Scalar(Scalar::Real),
            };
            let ty = this.with_dims(element, &field.dims, context)?;
            let kind = this.field_kind(field, &ty);
            Some(Member { doc: field.doc.clone(), ..Member::new(field.name.text.clone(), kind, ty, field.name.span) })
        })?;
        let (mut layout, mut places) = (Layout::default(), rustc_hash::FxHashMap::default());
        for (member, field) in members.into_iter().zip(&fields.fields) {
            if let Some(earlier) = places.insert(&field.name.text, field.name.span) {
                self.duplicate(&field.name, earlier);
                return None;
            }
            layout.push(member);
        }
        let ty = Type::Struct(Arc::new(layout));
        self.within_limit(weight(&ty, &mut { limits::TYPE_PARTS }), fields.span)?;
        Some(ty)
    }

    pub(super) fn field_kind(&mut self, field: &Field, ty: &Type) -> MemberKind {
        if field.flow && matches!(ty.element().0, Type::Scalar(Scalar::Int | Scalar::Bool)) {
            let message = format!("the flow `{}` must be `real`, not `{ty}`", field.name.text);
            self.report(Diagnostic::error(Code::TypeMismatch, field.name.span, message));
        }
        if field.flow { MemberKind::Flow } else { MemberKind::Field }
    }

    pub(super) fn with_dims(&mut self, element: Type, dims: &[Expr], context: Context) -> Option<Type> {
        let sizes = self.each(dims, |this, dim| match this.whole_number(dim, context)?.0 {
            size if size < 0.0 => this.error(Code::IndexOutOfRange, dim.span, format!("a size cannot be {size}")),
            size => Some(size as u64),
        })?;
        if let (Some(first), Some(last)) = (dims.first(), dims.last()) {
            let total = sizes
                .iter()
                .fold(weight(&element, &mut { limits::TYPE_PARTS }), |total, &size| total.saturating_mul(size.max(1)));
            self.within_limit(total, first.span.to(last.span))?;
        }
        Some(sizes.into_iter().rev().fold(element, |inner, size| Type::Array(size as u32, Arc::new(inner))))
    }

    pub(super) fn within_limit(&mut self, size: u64, span: Span) -> Option<()> {
        if size <= limits::FLAT_SIZE {
            return Some(());
        }
        let message =
            format!("this takes the model past the limit of {} variables, objects or equations", limits::FLAT_SIZE);
        self.error(Code::LimitExceeded, span, message)
    }

    /// The fields of an interface, and the scope that they are written in.
    pub(super) fn interface_fields(
        &mut self,
        interface: &'a Interface,
        scope: ScopeId,
    ) -> Option<(&'a Fields, ScopeId)> {
        let fields = match interface {
            Interface::Named(name) => return self.named_fields(name, scope),
            Interface::Fields(fields) => fields,
        };
        if let [Field { flow: false, name, dims, ty: None, attributes, default: None, .. }] = &fields.fields[..]
            && dims.is_empty()
            && attributes.is_empty()
            && let name = (Qualified { library: None, name: name.clone() })
            && let Some(Meaning::Defined(Definition { kind: DefinitionKind::Type { ty, .. }, .. }, home)) =
                self.try_definition(&name, scope)?
            && matches!(self.resolve_type(ty, home)?, Type::Struct(_))
        {
            return self.named_fields(&name, scope);
        }
        Some((fields, scope))
    }

    fn named_fields(&mut self, name: &Qualified, scope: ScopeId) -> Option<(&'a Fields, ScopeId)> {
        let meaning = self.definition(name, scope, "type")?;
        let Meaning::Defined(definition, home) = meaning else {
            return self.misused(&name.name, meaning, "struct type");
        };
        self.within_definition(&definition.name, |this| match &definition.kind {
            DefinitionKind::Type { ty: ast::Type::Struct(fields), .. } => Some((fields, home)),
            DefinitionKind::Type { ty: ast::Type::Named(inner), .. } if built_in_type(inner).is_none() => {
                this.named_fields(inner, home)
            }
            DefinitionKind::Kind(Kind::Plain(interface)) => this.interface_fields(interface, home),
            _ => this.misused(&name.name, meaning, "struct type"),
        })
    }

    /// Gives the variables at `place` the attributes and defaults of the type written for them.
    pub(super) fn decorate(&mut self, place: Place, ty: &Type, written: &'a ast::Type, context: Context) -> Option<()> {
        match written {
            ast::Type::Named(name) => {
                let Some(Meaning::Defined(
                    Definition { kind: DefinitionKind::Type { ty: inner, attributes }, .. },
                    scope,
                )) = self.try_definition(name, context.scope)?
                else {
                    return Some(());
                };
                let home = Context { scope, in_function: true, locals: None, ..context };
                self.attributes(place, ty, attributes, home);
                self.decorate(place, ty, inner, home)
            }
            ast::Type::Struct(fields) => self.decorate_struct(place, ty, fields, context),
        }
    }

    pub(super) fn decorate_struct(
        &mut self,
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
                self.decorate_field(
                    base.plus(member.offset),
                    &member.ty,
                    field,
                    Context { locals: Some(&local), ..context },
                );
            }
        }
        Some(())
    }

    pub(super) fn decorate_field(&mut self, place: Place, ty: &Type, field: &'a Field, context: Context) {
        self.attributes(place, ty, &field.attributes, context);
        if let Some(default) = &field.default {
            self.clause(ClauseKind::FieldDefault, (place, ty), default, field.span, context);
            let defaults = &mut self.bodies[context.template() as usize].defaults;
            defaults.extend(place.offset..place.offset + ty.size());
        }
        if let Some(written) = &field.ty {
            self.decorate(place, ty, written, context);
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    pub(super) fn attributes(&mut self, place: Place, ty: &Type, attributes: &[Attribute], context: Context) {
        for attribute in attributes {
            let (kind, value) = match attribute {
                Attribute::Min(value) => (ClauseKind::Min, value),
                Attribute::Max(value) => (ClauseKind::Max, value),
                Attribute::Guess(value) => (ClauseKind::Guess, value),
                Attribute::Nominal(value) => (ClauseKind::Nominal, value),
                Attribute::Unit(text) => {
                    if let Some(unit) = self.units.number(text, &mut self.faults) {
                        let units = &mut self.statements(context.template()).units;
                        ty.each_scalar(0, false, &mut |offset, _, _| units.push((place.plus(offset), unit)));
                    }
                    continue;
                }
                _ => continue,
            };
            if *ty.element().0 == Type::Scalar(Scalar::Bool) && kind != ClauseKind::Guess {
                self.error::<()>(Code::TypeMismatch, value.span, "a `bool` has no `min`, `max` or `nominal`");
                continue;
            }
            self.clause(kind, (place, ty), value, value.span, context.without_events());
        }
    }

    /// Records `variable = value` as a clause of each scalar at `target`.
    pub(super) fn clause(
        &mut self,
        kind: ClauseKind,
        target: (Place, &Type),
        value: &Expr,
        span: Span,
        context: Context,
    ) -> Option<()> {
        let is_value = matches!(kind, ClauseKind::InputDefault | ClauseKind::FieldDefault | ClauseKind::Binding);
        let origin = if is_value { Origin::Value } else { Origin::Written };
        self.assign(target, value, span, context, &mut |this, variable, value| {
            let term = this.term(context.template(), &[variable, value], span, origin);
            this.statements(context.template()).clauses.push((kind, term));
            Some(())
        })
    }

    /// Calls `work` with each scalar at `target` and its part of `value`. A scalar value serves for every part.
    pub(super) fn assign(
        &mut self,
        (place, ty): (Place, &Type),
        value: &Expr,
        span: Span,
        context: Context,
        work: &mut OnPair<'_, 'a>,
    ) -> Option<()> {
        self.drafting(|this| {
            let value = this.expression(value, context)?;
            let variables = this.draft.variables(place, ty).or_else(|| this.give_up())?;
            this.spread(&variables, &value, span, &mut |this, variable, value| {
                if (variable.scalar_type(), value.scalar_type()) == (Some(Scalar::Int), Some(Scalar::Real)) {
                    let error = Diagnostic::error(Code::TypeMismatch, span, "an `int` cannot be given a `real` value");
                    return this.fail(error.help("`round`, `floor` and `ceil` make an `int` of it"));
                }
                work(this, variable, value)
            })
        })
    }

    /// As [`Self::pairs`], but a value with fewer dimensions is repeated.
    pub(super) fn spread(&mut self, whole: &Value, value: &Value, span: Span, work: &mut OnPair<'_, 'a>) -> Option<()> {
        match whole {
            Value::Array(parts) if rank(whole) > rank(value) => {
                parts.iter().try_for_each(|part| self.spread(part, value, span, work))
            }
            Value::Struct(_, parts) if value.scalar_type().is_some() => {
                parts.iter().try_for_each(|part| self.spread(part, value, span, work))
            }
            _ => self.pairs(whole, value, span, work),
        }
    }

    /// Calls `work` with the scalars of two values of one form, field by field. A `bool` pairs only with a `bool`.
    pub(super) fn pairs(&mut self, a: &Value, b: &Value, span: Span, work: &mut OnPair<'_, 'a>) -> Option<()> {
        match (a, b) {
            (Value::Array(x), Value::Array(y)) if x.len() == y.len() => {
                return x.iter().zip(y.iter()).try_for_each(|(x, y)| self.pairs(x, y, span, work));
            }
            (Value::Struct(left, x), Value::Struct(right, y)) if odd_fields(left, right).is_empty() => {
                return left.members.iter().zip(x.iter()).try_for_each(|(field, x)| {
                    let position = right.position(&field.name)?;
                    self.note_use(field.span, &right.members[position]);
                    self.pairs(x, &y[position], span, work)
                });
            }
            _ => {}
        }
        match (a.scalar_type(), b.scalar_type()) {
            (Some(x), Some(y)) if (x == Scalar::Bool) == (y == Scalar::Bool) => work(self, a, b),
            _ => {
                let message = format!("one side is {}, and the other {}", self.describe(a), self.describe(b));
                let error = Diagnostic::error(Code::TypeMismatch, span, message);
                self.fail(explain_difference(error, &a.ty(), &b.ty()))
            }
        }
    }
}

/// Whether variables of these types can be linked.
pub(super) fn same_type(a: &Type, b: &Type) -> bool {
    match (a, b) {
        (Type::Broken, _) | (_, Type::Broken) => true,
        (Type::Array(m, a), Type::Array(n, b)) => m == n && same_type(a, b),
        (Type::Struct(a), Type::Struct(b)) => {
            let agrees = |x: &Member| b.member(&x.name).is_some_and(|y| x.kind == y.kind && same_type(&x.ty, &y.ty));
            Arc::ptr_eq(a, b) || (a.members.len() == b.members.len() && a.members.iter().all(agrees))
        }
        _ => a == b,
    }
}

/// Adds what tells two struct types apart.
pub(super) fn explain_difference(error: Diagnostic, a: &Type, b: &Type) -> Diagnostic {
    let (Type::Struct(a), Type::Struct(b)) = (a.element().0, b.element().0) else { return error };
    let odd = odd_fields(a, b);
    if let Some(first) = odd.first() {
        let names = list(odd.iter().map(|field| field.name.to_string()));
        return error.related(first.span, format!("only one of them has {names}"));
    }
    let mut shared = a.members.iter().filter_map(|x| Some((x, b.member(&x.name)?)));
    let describe = |field: &Member| {
        format!(
            "`{}` is {}`{}` here",
            field.name,
            if field.kind == MemberKind::Flow { "a flow, " } else { "" },
            field.ty
        )
    };
    match shared.find(|(x, y)| x.kind != y.kind || !same_type(&x.ty, &y.ty)) {
        Some((x, y)) => error.related(x.span, describe(x)).related(y.span, describe(y)),
        None => error,
    }
}

/// The fields that only one of two structs has.
fn odd_fields<'l>(a: &'l Layout, b: &'l Layout) -> Vec<&'l Member> {
    let only =
        |own: &'l Layout, other: &'l Layout| own.members.iter().filter(|field| other.member(&field.name).is_none());
    only(a, b).chain(only(b, a)).collect()
}

/// The size of a type, in which even what is empty counts. Past a `budget` of nested fields it is endless.
fn weight(ty: &Type, budget: &mut u32) -> u64 {
    *budget = budget.saturating_sub(1);
    match ty {
        _ if *budget == 0 => u64::MAX,
        Type::Struct(layout) => {
            layout.members.iter().map(|field| weight(&field.ty, budget)).fold(0, u64::saturating_add).max(1)
        }
        Type::Array(length, element) => weight(element, budget).saturating_mul(u64::from(*length).max(1)),
        _ => u64::from(ty.size().max(1)),
    }
}

fn rank(value: &Value) -> usize {
    match value {
        Value::Array(elements) => 1 + elements.first().map_or(0, rank),
        _ => 0,
    }
}

fn built_in_type(name: &Qualified) -> Option<Scalar> {
    match name.name.text.as_str() {
        _ if name.library.is_some() => None,
        "real" | "double" => Some(Scalar::Real),
        "int" => Some(Scalar::Int),
        "bool" => Some(Scalar::Bool),
        _ => None,
    }
}
