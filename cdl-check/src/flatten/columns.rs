//! The columns that a run gives unless it is told otherwise.

use cdl_syntax::Span;
use rustc_hash::FxHashSet;

use super::slot;
use crate::elaborate::Template;
use crate::model::{Column, Member, MemberKind, Model, ObjectId, Role, Type};

pub(super) fn reported_columns(model: &Model, templates: &[Template]) -> Vec<Column> {
    let mut reports = Vec::new();
    for (object, id) in model.objects.iter().zip(0..) {
        for (place, ty, span) in &templates[object.layout as usize].statements.reports {
            reports.push((as_written(model, id, *span), slot(model, id, *place), ty));
        }
    }
    if reports.is_empty() {
        return own_variables(model);
    }
    reports.sort_by(|a, b| a.0.cmp(&b.0));
    let mut seen = FxHashSet::default();
    let mut columns = Vec::new();
    for slot in reports.into_iter().flat_map(|(_, first, ty)| scalars(model, first, ty)) {
        let (named, variable) = (model.path(slot), model.slots[slot as usize]);
        if seen.insert(variable) {
            let outer = model.outermost_path(variable).filter(|outer| outer.depth < named.depth);
            columns.push(Column { heading: outer.unwrap_or(named).text, variable });
        }
    }
    columns
}

/// Orders reports by the places of their objects' declarations, and then their own.
fn as_written(model: &Model, object: ObjectId, report: Span) -> Vec<(Span, u32)> {
    let outwards = std::iter::successors(Some(object), |&object| (object != 0).then(|| model.object(object).parent));
    let mut key: Vec<_> =
        outwards.filter_map(|object| Some((model.declaration(object)?.span, model.object(object).element))).collect();
    key.reverse();
    key.push((report, 0));
    key
}

/// The slots of a variable, or of an object's interface.
fn scalars(model: &Model, first: u32, ty: &Type) -> Vec<u32> {
    let (&Type::Object { layout, size }, count) = ty.element() else { return (first..first + ty.size()).collect() };
    let fields = model.layouts[layout as usize].members.iter().filter(|member| member.is_field());
    let of_element =
        |index| fields.clone().flat_map(move |field| scalars(model, first + index * size + field.offset, &field.ty));
    (0..count).flat_map(of_element).collect()
}

/// The system's own named variables that are not inputs, in the order written.
fn own_variables(model: &Model) -> Vec<Column> {
    let is_variable = |member: &&Member| {
        !matches!(member.kind, MemberKind::Shared | MemberKind::Implied)
            && !matches!(member.ty.element().0, Type::Object { .. })
    };
    let mut members: Vec<&Member> = model.layouts[0].members.iter().filter(is_variable).collect();
    members.sort_by_key(|member| (!member.is_field(), member.span));
    let columns = members.into_iter().flat_map(|member| model.columns_at(&member.name, member.offset, &member.ty));
    columns.filter(|column| model.variable(column.variable).role != Role::Input).collect()
}
