//! Which object each variable belongs to, and which objects lack equations of their own.

use super::super::incidence::NONE;
use crate::model::{ALWAYS, Member, MemberKind, Model, ObjectId, Role, Type, VariableId};

pub(super) struct Ownership {
    /// For each slot, its object and the position of its member there.
    holders: Vec<(ObjectId, u32)>,
    /// For each variable, its outermost slot, and whether no other is as far out.
    outermost: Vec<(u32, bool)>,
    /// For each object, whether it has too few equations however it is connected.
    pub is_short: Vec<bool>,
    /// For each layout, its objects.
    pub objects_of: Vec<Vec<ObjectId>>,
    pub is_assigned: Vec<bool>,
}

impl Ownership {
    pub fn new(model: &Model) -> Ownership {
        let mut ownership = Ownership {
            holders: vec![(0, 0); model.slots.len()],
            outermost: vec![(NONE, false); model.variables.len()],
            is_short: Vec::new(),
            objects_of: vec![Vec::new(); model.layouts.len()],
            is_assigned: vec![false; model.variables.len()],
        };
        for (object, id) in model.objects.iter().zip(0..) {
            ownership.objects_of[object.layout as usize].push(id);
            for (member, position) in model.layouts[object.layout as usize].members.iter().zip(0..) {
                if !matches!(member.ty.element().0, Type::Object { .. }) {
                    let slots = object.base + member.offset..object.base + member.offset + member.ty.size();
                    slots.for_each(|slot| ownership.hold(model, slot, (id, position)));
                }
            }
        }
        for &assignment in model.whens.iter().flat_map(|when| &when.assignments) {
            ownership.is_assigned[model.target(assignment) as usize] = true;
        }
        ownership.is_short = ownership.short_objects(model);
        ownership
    }

    /// The object and the member that a slot lies in.
    pub fn holder<'m>(&self, model: &'m Model, slot: u32) -> (ObjectId, &'m Member) {
        let (object, position) = self.holders[slot as usize];
        (object, &model.layouts[model.object(object).layout as usize].members[position as usize])
    }

    pub fn outermost_slot(&self, variable: VariableId) -> u32 {
        self.outermost[variable as usize].0
    }

    /// The holder of a variable's outermost name.
    pub fn owner<'m>(&self, model: &'m Model, variable: VariableId) -> (ObjectId, &'m Member) {
        self.holder(model, self.outermost_slot(variable))
    }

    /// Whether it is a field of an object, and linked to nothing outside that.
    pub fn is_unlinked_field(&self, model: &Model, variable: VariableId) -> bool {
        let (object, member) = self.owner(model, variable);
        object != 0 && member.is_field() && self.outermost[variable as usize].1
    }

    /// The innermost object that holds a variable and does not show it in its interface.
    pub fn home(&self, model: &Model, variable: VariableId) -> ObjectId {
        let (object, member) = self.owner(model, variable);
        if member.is_field() { model.object(object).parent } else { object }
    }

    fn hold(&mut self, model: &Model, slot: u32, holder: (ObjectId, u32)) {
        self.holders[slot as usize] = holder;
        let depth = |slot: u32| model.object(self.holders[slot as usize].0).depth;
        let best = &mut self.outermost[model.slots[slot as usize] as usize];
        if best.0 == NONE || depth(slot) < depth(best.0) {
            *best = (slot, true);
        } else if depth(slot) == depth(best.0) {
            best.1 = false;
        }
    }

    /// An object owes an equation for each unknown of its own, and one for each pair of a flow and a potential in its
    /// ports (Olsson, Otter, Mattsson and Elmqvist, 2008). Its other fields may be given from outside.
    fn short_objects(&self, model: &Model) -> Vec<bool> {
        let mut spare = vec![0_i64; model.objects.len()];
        model.equations.iter().for_each(|equation| spare[equation.object as usize] += 1);
        for (variable, id) in model.variables.iter().zip(0..) {
            if matches!(variable.role, Role::Unknown | Role::Signal) {
                spare[self.home(model, id) as usize] -= 1;
            }
        }
        // A switch is credited with its best case.
        let mut best_case: Vec<Option<i64>> = vec![None; model.objects.len()];
        for (id, object) in model.objects.iter().enumerate().skip(1).rev() {
            spare[id] += best_case[id].unwrap_or(0);
            let parent = object.parent as usize;
            if object.case != ALWAYS && object.case != model.objects[parent].case {
                best_case[parent] = best_case[parent].max(Some(spare[id]));
            } else {
                spare[parent] += spare[id];
            }
        }
        (0..model.objects.len()).map(|id| id != 0 && spare[id] < owed_to_ports(model, id as ObjectId)).collect()
    }
}

fn owed_to_ports(model: &Model, id: ObjectId) -> i64 {
    let (object, mut unknowns) = (model.object(id), Vec::new());
    let (mut flows, mut potentials) = (0, 0);
    for port in model.layouts[object.layout as usize].members.iter().filter(|m| m.is_field() && m.ty.is_port()) {
        port.ty.each_scalar(object.base + port.offset, port.kind == MemberKind::Flow, &mut |slot, _, flow| {
            *if flow { &mut flows } else { &mut potentials } += 1;
            let variable = model.slots[slot as usize];
            unknowns.extend((model.variable(variable).role == Role::Unknown).then_some(variable));
        });
    }
    // A link between two of them, or a sort, does the work of an equation.
    unknowns.sort_unstable();
    unknowns.dedup();
    (unknowns.len() as i64 - i64::max(flows, potentials)).max(0)
}
