//! Lists the objects, each before those inside it, with the switches and their cases.

use crate::elaborate::{ROOT, Template};
use crate::model::{Case, Model, Object, Switch, Type};

pub(super) fn add_objects(model: &mut Model, templates: &[Template]) {
    model.cases.push(Case::default());
    let mut waiting = vec![Object { layout: ROOT, ..Object::default() }];
    while let Some(object) = waiting.pop() {
        let id = model.objects.len() as u32;
        model.objects.push(object);
        let (cases, first_case) = (&templates[object.layout as usize].cases, model.cases.len() as u32);
        if !cases.is_empty() {
            let switch = model.switches.len() as u32;
            model.switches.push(Switch { object: id, first_case, conditions: Vec::new() });
            model.cases.extend(cases.iter().map(|case| Case { switch, parent: object.case, span: case.span }));
        }
        for (position, member) in model.layouts[object.layout as usize].members.iter().enumerate().rev() {
            let (&Type::Object { layout, size }, count) = member.ty.element() else { continue };
            let own_case = cases.iter().position(|case| case.member as usize == position);
            waiting.extend((0..count).rev().map(|element| Object {
                layout,
                base: object.base + member.offset + element * size,
                parent: id,
                member: position as u32,
                element,
                depth: object.depth + 1,
                case: own_case.map_or(object.case, |number| first_case + number as u32),
            }));
        }
    }
}
