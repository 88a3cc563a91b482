//! Between the names in a class and the slots of all its objects.

use std::ops::Range;

use cdl_check::model::{Layout, Member, Model, ObjectId, Type, VariableId};
use cdl_syntax::Span;

/// The first slot of each thing that a path names, in all objects and at all indices, and the last member of the
/// path. The path starts at the member that is introduced at `first`.
pub(crate) fn slots_of_path<'m>(model: &'m Model, first: Span, rest: &[&str]) -> Option<(Vec<u32>, &'m Member)> {
    let follow = |layout: &'m Layout| {
        let mut member = layout.members.iter().find(|member| member.span == first)?;
        let mut offsets = elements(member, &[0]);
        for name in rest {
            member = match member.ty.element().0 {
                Type::Object { layout, .. } => model.layouts[*layout as usize].member(name)?,
                Type::Struct(layout) => layout.member(name)?,
                _ => return None,
            };
            offsets = elements(member, &offsets);
        }
        Some((offsets, member))
    };
    let by_layout: Vec<_> = model.layouts.iter().map(follow).collect();
    let (mut slots, mut last) = (Vec::new(), None);
    for object in &model.objects {
        if let Some((offsets, member)) = &by_layout[object.layout as usize] {
            slots.extend(offsets.iter().map(|offset| object.base + offset));
            last = last.or(Some(*member));
        }
    }
    Some((slots, last?))
}

fn elements(member: &Member, bases: &[u32]) -> Vec<u32> {
    let (element, count) = member.ty.element();
    let size = element.size();
    bases.iter().flat_map(|base| (0..count).map(move |index| base + member.offset + index * size)).collect()
}

/// Its own, and those of the objects within it.
pub(crate) fn slots_of_object(model: &Model, object: ObjectId) -> Range<u32> {
    let object = model.object(object);
    object.base..object.base + model.layouts[object.layout as usize].size
}

/// The shortest name that a variable has inside an object, else its outermost name.
pub(crate) fn local_name(model: &Model, object: ObjectId, variable: VariableId) -> String {
    let inside = slots_of_object(model, object);
    let paths = model.slots_of(variable).filter(|slot| inside.contains(slot)).map(|slot| model.path(slot));
    match paths.min_by(|a, b| (a.members.len(), &a.text).cmp(&(b.members.len(), &b.text))) {
        Some(path) => path.text.splitn(model.object(object).depth as usize + 1, '.').last().unwrap_or_default().into(),
        None => model.name(variable),
    }
}
