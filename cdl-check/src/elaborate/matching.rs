//! Whether two types or two values fit, and which of their scalars go together.

use std::cell::RefCell;
use std::sync::Arc;

use cdl_syntax::{Code, Diagnostic, Sources, Span};

use super::descriptor::Target;
use super::draft::{Draft, Value};
use super::{Place, Store};
use crate::model::{Layout, Member, MemberKind, Scalar, Type};
use crate::resolve::InstanceUses;
use crate::wording::list;

/// Work on two scalars that stand at the same position of two values.
pub(super) type OnPair<'w, 'a> = dyn FnMut(&mut Store<'a>, &Value, &Value) -> Option<()> + 'w;

/// Where it is recorded which member each name turns out to mean, if anyone wants to know.
pub(super) struct Uses<'a> {
    record: Option<&'a RefCell<InstanceUses>>,
    sources: &'a Sources,
}

impl<'a> Uses<'a> {
    pub fn new(record: Option<&'a RefCell<InstanceUses>>, sources: &'a Sources) -> Self {
        Uses { record, sources }
    }

    /// Records that the name written at `used` has been matched with a member, unless no one wrote the member's name.
    pub fn note(&self, used: Span, member: &Member) {
        if let Some(uses) = self.record.filter(|_| self.sources.text(member.span) == member.name) {
            uses.borrow_mut().record(used, member.span);
        }
    }

    /// The same for the fields of two struct types that have been matched by their names.
    pub fn note_matching_fields(&self, a: &Type, b: &Type) {
        if self.record.is_some()
            && let (Type::Struct(a), Type::Struct(b)) = (a.element().0, b.element().0)
            && !Arc::ptr_eq(a, b)
        {
            for (own, other) in a.members.iter().filter_map(|own| Some((own, b.member(&own.name)?))) {
                self.note(own.span, other);
                self.note_matching_fields(&own.ty, &other.ty);
            }
        }
    }
}

/// As [`pairs`], but a value with fewer dimensions is repeated.
pub(super) fn spread<'a>(
    store: &mut Store<'a>,
    whole: &Value,
    value: &Value,
    span: Span,
    work: &mut OnPair<'_, 'a>,
) -> Option<()> {
    match whole {
        Value::Array(parts) if rank(whole) > rank(value) => {
            parts.iter().try_for_each(|part| spread(store, part, value, span, work))
        }
        Value::Struct(_, parts) if value.scalar_type().is_some() => {
            parts.iter().try_for_each(|part| spread(store, part, value, span, work))
        }
        _ => pairs(store, whole, value, span, work),
    }
}

/// Calls `work` with the scalars of two values of one form, field by field. A `bool` pairs only with a `bool`.
pub(super) fn pairs<'a>(
    store: &mut Store<'a>,
    a: &Value,
    b: &Value,
    span: Span,
    work: &mut OnPair<'_, 'a>,
) -> Option<()> {
    match (a, b) {
        (Value::Array(x), Value::Array(y)) if x.len() == y.len() => {
            return x.iter().zip(y.iter()).try_for_each(|(x, y)| pairs(store, x, y, span, work));
        }
        (Value::Struct(left, x), Value::Struct(right, y)) if odd_fields(left, right).is_empty() => {
            return left.members.iter().zip(x.iter()).try_for_each(|(field, x)| {
                let position = right.position(&field.name)?;
                store.uses.note(field.span, &right.members[position]);
                pairs(store, x, &y[position], span, work)
            });
        }
        _ => {}
    }
    match (a.scalar_type(), b.scalar_type()) {
        (Some(x), Some(y)) if (x == Scalar::Bool) == (y == Scalar::Bool) => work(store, a, b),
        _ => {
            let message = format!("one side is {}, and the other {}", a.describe(), b.describe());
            let error = Diagnostic::error(Code::TypeMismatch, span, message);
            store.faults.fail(explain_difference(error, &a.ty(), &b.ty()))
        }
    }
}

/// A value of the form of `a`, whose scalars are made from the pairs of two values.
pub(super) fn zip(
    store: &mut Store,
    a: &Value,
    b: &Value,
    span: Span,
    new: &mut dyn FnMut(&mut Draft, &Value, &Value) -> Value,
) -> Option<Value> {
    rebuild(store, pairs, [a, b], span, &mut |store, a, b| Some(new(&mut store.draft, a, b)))
}

/// The same, by [`pairs`] or by [`spread`], for work that may fail.
pub(super) fn rebuild<'a>(
    store: &mut Store<'a>,
    pairing: fn(&mut Store<'a>, &Value, &Value, Span, &mut OnPair<'_, 'a>) -> Option<()>,
    [a, b]: [&Value; 2],
    span: Span,
    new: &mut dyn FnMut(&mut Store<'a>, &Value, &Value) -> Option<Value>,
) -> Option<Value> {
    let mut scalars = Vec::new();
    pairing(store, a, b, span, &mut |store, a, b| new(store, a, b).map(|scalar| scalars.push(scalar)))?;
    let mut scalars = scalars.into_iter();
    Some(a.map(&mut |own| scalars.next().unwrap_or_else(|| own.clone())))
}

/// Calls `visit` with the matching scalars of two things of one type, and whether they are flows.
pub(super) fn each_pair(a: &Target, b: &Target, visit: &mut impl FnMut(Place, Place, bool)) {
    fn within(a: (Place, &Type), b: (Place, &Type), flow: bool, visit: &mut impl FnMut(Place, Place, bool)) {
        match (a.1, b.1) {
            (Type::Scalar(_), Type::Scalar(_)) => visit(a.0, b.0, flow),
            (Type::Array(length, x), Type::Array(_, y)) => {
                for at in 0..*length {
                    within((a.0.plus(at * x.size()), x), (b.0.plus(at * y.size()), y), flow, visit);
                }
            }
            (Type::Struct(left), Type::Struct(right)) => {
                for x in &left.members {
                    let Some(y) = (if Arc::ptr_eq(left, right) { Some(x) } else { right.member(&x.name) }) else {
                        continue;
                    };
                    let flow = flow || x.kind == MemberKind::Flow;
                    within((a.0.plus(x.offset), &x.ty), (b.0.plus(y.offset), &y.ty), flow, visit);
                }
            }
            _ => {}
        }
    }
    within((a.place, &a.ty), (b.place, &b.ty), false, visit);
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

pub(super) fn rank(value: &Value) -> usize {
    match value {
        Value::Array(elements) => 1 + elements.first().map_or(0, rank),
        _ => 0,
    }
}
