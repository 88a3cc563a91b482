//! The columns that a run gives unless it is told otherwise.

use std::cell::LazyCell;
use std::sync::Arc;

use cdl_syntax::Span;
use rustc_hash::FxHashSet;

use super::slot;
use crate::Query;
use crate::elaborate::{LocalQuery, Operand, Template};
use crate::model::{Column, Member, MemberKind, Model, ObjectId, Reading, Role, TIME, Tables, Type};

enum Written<'t> {
    /// The first slot, and the type.
    Name(u32, &'t Type),
    Expression(ObjectId, &'t LocalQuery),
}

/// The variables, and the expressions, each with the number of variables before it.
pub(super) fn reported_columns(model: &Model, templates: &[Template]) -> (Vec<Column>, Vec<(usize, Arc<Query>)>) {
    let mut reports = Vec::new();
    for (object, id) in model.objects.iter().zip(0..) {
        let statements = &templates[object.layout as usize].statements;
        for (place, ty, span) in &statements.reports {
            reports.push((as_written(model, id, *span), Written::Name(slot(model, id, *place), ty)));
        }
        for query in &statements.reported_expressions {
            reports.push((as_written(model, id, query.span), Written::Expression(id, query)));
        }
    }
    if reports.is_empty() {
        return (own_variables(model), Vec::new());
    }
    reports.sort_by(|a, b| a.0.cmp(&b.0));
    let (mut columns, mut expressions) = (Vec::new(), Vec::new());
    let (mut seen, mut headings) = (FxHashSet::default(), FxHashSet::default());
    let tables = LazyCell::new(|| Arc::new(model.tables.clone()));
    for (_, written) in reports {
        match written {
            Written::Name(first, ty) => {
                for slot in scalars(model, first, ty) {
                    let (named, variable) = (model.path(slot), model.slots[slot as usize]);
                    if seen.insert(variable) {
                        let outer = model.outermost_path(variable).filter(|outer| outer.depth < named.depth);
                        columns.push(Column { heading: outer.unwrap_or(named).text, variable });
                    }
                }
            }
            Written::Expression(object, local) => {
                let query = in_object(model, object, local, &tables);
                if query.scalars.first().is_some_and(|first| headings.insert(first.heading.clone())) {
                    expressions.push((columns.len(), Arc::new(query)));
                }
            }
        }
    }
    (columns, expressions)
}

fn in_object(model: &Model, object: ObjectId, local: &LocalQuery, tables: &Arc<Tables>) -> Query {
    let reading = |&operand: &Operand| match operand {
        Operand::Variable { place, order, .. } => {
            Reading { variable: model.slots[slot(model, object, place) as usize], order }
        }
        _ => TIME.into(),
    };
    let mut query = local.with_readings(local.operands.iter().map(reading).collect(), tables.clone());
    if object != 0 {
        query.scalars.iter_mut().for_each(|scalar| scalar.heading += &format!(" in {}", model.object_name(object)));
    }
    query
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
    let members = &model.layouts[0].members;
    // One number compares several times as fast as its parts.
    let key = |member: &Member| {
        (u64::from(!member.is_field()) << 63) | (u64::from(member.span.file.0) << 32) | u64::from(member.span.start)
    };
    let mut variables: Vec<(u64, &Member)> = members.iter().filter(is_variable).map(|own| (key(own), own)).collect();
    variables.sort_by_key(|&(key, _)| key);
    let mut columns = Vec::with_capacity(variables.len());
    for (_, member) in variables {
        let heading = model.sources.as_known(member.name.as_str().into());
        match member.ty {
            Type::Scalar(_) => columns.push(Column { heading, variable: model.slots[member.offset as usize] }),
            _ => columns.extend(model.columns_at(&heading, member.offset, &member.ty)),
        }
    }
    columns.retain(|column| model.variable(column.variable).role != Role::Input);
    columns
}
