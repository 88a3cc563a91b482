//! Makes one variable of each set of linked slots.

use cdl_syntax::ast::Sort;
use cdl_syntax::{Code, Diagnostic, Span};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::{slot, statements_of, total};
use crate::Unit;
use crate::algebra::Number;
use crate::elaborate::{Mark, Operand, Template};
use crate::model::{ALWAYS, CaseId, Layout, Model, ObjectId, Role, Scalar};

const NONE: u32 = u32::MAX;

/// What the later stages need to know of the links.
#[derive(Default)]
pub(super) struct Joined {
    pub marks: Vec<SortMark>,
    /// Links that hold only while a case does, and so become equations.
    pub case_links: Vec<Link>,
    /// Innermost first.
    pub links: Vec<Link>,
    /// The slots whose type is a choice.
    choices: Vec<(u32, std::sync::Arc<crate::settings::Choice>)>,
}

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub slots: [u32; 2],
    pub object: ObjectId,
    pub span: Span,
}

/// A sort, as one object gives it to one slot.
#[derive(Clone, Copy)]
pub(super) struct SortMark {
    pub slot: u32,
    /// `None` for an input by default.
    pub sort: Option<Sort>,
    /// The slot of a feedback's clock.
    pub clock: Option<u32>,
    pub object: ObjectId,
    pub span: Span,
}

/// What is known of a set of slots, kept at the one that stands for it.
#[derive(Clone, Copy)]
struct Set {
    /// The outermost case that any of them is in.
    case: CaseId,
    /// Its unit, and the slot that has it.
    unit: (u32, u32),
    /// Whether it has a sort that gives it a value.
    given: bool,
}

struct Linker<'m> {
    model: &'m Model,
    sets: UnionFind<u32>,
    known: Vec<Set>,
    joined: Joined,
    reported: FxHashSet<Span>,
    diagnostics: &'m mut Vec<Diagnostic>,
}

pub(super) fn make_variables(model: &mut Model, templates: &[Template], diagnostics: &mut Vec<Diagnostic>) -> Joined {
    let count = model.layouts[0].size as usize;
    let mut types = vec![Scalar::Real; count];
    let mut known = vec![Set { case: ALWAYS, unit: (NONE, NONE), given: false }; count];
    let is_all_real = |layout: &Layout| {
        let mut is_all_real = true;
        layout
            .members
            .iter()
            .for_each(|own| own.ty.each_scalar(0, false, &mut |_, ty, _| is_all_real &= ty == Scalar::Real));
        is_all_real
    };
    let mut plain = vec![None; model.layouts.len()];
    for object in &model.objects {
        let layout = &model.layouts[object.layout as usize];
        if object.case == ALWAYS && *plain[object.layout as usize].get_or_insert_with(|| is_all_real(layout)) {
            continue;
        }
        for member in &layout.members {
            member.ty.each_scalar(object.base + member.offset, false, &mut |slot, ty, _| {
                types[slot as usize] = ty;
                known[slot as usize].case = object.case;
            });
        }
    }
    let marks = Vec::with_capacity(total(model, templates, |statements| statements.sorts.len()));
    let links = Vec::with_capacity(total(model, templates, |statements| statements.links.len()));
    let (joined, reported) = (Joined { marks, links, ..Joined::default() }, FxHashSet::default());
    let mut linker = Linker { model, sets: UnionFind::new(count), known, joined, reported, diagnostics };
    // Inner objects first, so that a fault shows at the link that causes it.
    (0..model.objects.len() as ObjectId).rev().for_each(|object| linker.link_object(object, templates));
    let Linker { mut sets, known, joined, .. } = linker;

    let is_added = |operand: &&Operand| !matches!(operand, Operand::Time | Operand::Variable { order: 0, .. });
    let added = total(model, templates, |statements| statements.operands.iter().filter(is_added).count());
    model.variables.reserve(1 + count - joined.links.len() + added);
    model.slots = vec![NONE; count];
    model.add_variable(Role::Time, Scalar::Real, ALWAYS);
    model.next_slot = (0..count as u32).collect();
    for slot in 0..count as u32 {
        // Variables are numbered by their first slots. The slot that stands for a set is given the number at once.
        let set = sets.find_mut(slot) as usize;
        if model.slots[set] == NONE {
            model.slots[set] = model.add_variable(Role::Unknown, types[slot as usize], known[set].case);
            model.variables[model.slots[set] as usize].unit = Some(known[set].unit.0).filter(|&unit| unit != NONE);
        }
        let id = model.slots[set];
        let first = *model.variables[id as usize].slot.get_or_insert(slot);
        model.slots[slot as usize] = id;
        model.next_slot.swap(first as usize, slot as usize);
    }
    model.choices = joined.choices.iter().map(|(slot, own)| (model.slots[*slot as usize], own.clone())).collect();
    model.outermost_slots = vec![Default::default(); model.variables.len()];
    joined
}

impl Linker<'_> {
    fn link_object(&mut self, object: ObjectId, templates: &[Template]) {
        let model = self.model;
        for statements in statements_of(model, templates, object) {
            for &(place, unit) in &statements.units {
                let slot = slot(model, object, place);
                let set = self.sets.find_mut(slot) as usize;
                self.known[set].unit = self.agree(self.known[set].unit, (unit, slot), model.units[unit as usize].1);
            }
            let choices = statements.choices.iter().map(|(place, own)| (slot(model, object, *place), own.clone()));
            self.joined.choices.extend(choices);
            for &(place, mark, span) in &statements.sorts {
                let (sort, clock) = match mark {
                    Mark::Declared(sort, clock) => (Some(sort), clock.map(|clock| slot(model, object, clock))),
                    Mark::Unlinked => (None, None),
                };
                let slot = slot(model, object, place);
                let set = self.sets.find_mut(slot) as usize;
                self.known[set].given |= sort != Some(Sort::Unknown);
                self.joined.marks.push(SortMark { slot, sort, clock, object, span });
            }
            for &(a, b, span) in &statements.links {
                self.link(Link { slots: [slot(model, object, a), slot(model, object, b)], object, span });
            }
        }
    }

    fn link(&mut self, link: Link) {
        let [a, b] = link.slots.map(|slot| self.sets.find_mut(slot));
        let (first, second) = (self.known[a as usize], self.known[b as usize]);
        if a == b {
            return;
        }
        let unit = self.agree(first.unit, second.unit, link.span);
        // Within a case, slots merge only if one of them lives and dies with the case, and brings no sort out of it.
        let case = self.model.object(link.object).case;
        let escapes = |own: Set, other: Set| other.case < case && (own.case < case || own.given);
        if escapes(first, second) || escapes(second, first) {
            return self.joined.case_links.push(link);
        }
        self.sets.union(a, b);
        let set = self.sets.find_mut(a);
        self.known[set as usize] = Set { case: first.case.min(second.case), unit, given: first.given || second.given };
        self.joined.links.push(link);
    }

    /// The unit of two things that become one.
    fn agree(&mut self, a: (u32, u32), b: (u32, u32), span: Span) -> (u32, u32) {
        let units = &self.model.units;
        let (Some((first, here)), Some((second, there))) = (units.get(a.0 as usize), units.get(b.0 as usize)) else {
            return if a.0 == NONE { b } else { a };
        };
        if !first.is_same_as(second) && self.reported.insert(span) {
            let (x, y) = (self.model.path(a.1).text, self.model.path(b.1).text);
            let message = match x == y {
                true => format!("`{x}` is given two units, `{first}` and `{second}`"),
                false => format!("`{x}` is in `{first}` and `{y}` in `{second}`, so they cannot be linked"),
            };
            let error = Diagnostic::error(Code::UnitMismatch, span, message);
            let error = error.related(*here, format!("in `{first}`")).related(*there, format!("in `{second}`"));
            self.diagnostics.push(match conversion(&y, second, first) {
                Some(converted) if x != y => {
                    error.help(format!("nothing is converted silently; write `{x} = {converted}`"))
                }
                _ => error,
            });
        }
        // `K` leaves open what `delta_K` says.
        if second.is_difference() && second.is_same_as(first) { b } else { a }
    }
}

/// The expression that takes `name` from one unit to another.
fn conversion(name: &str, from: &Unit, to: &Unit) -> Option<String> {
    let (offset, next) = (from.convert(0.0, to)?, from.convert(1.0, to)?);
    let factor = Number::rounded(next - offset);
    let scaled = if factor.0 == 1.0 { name.to_string() } else { format!("{factor}*{name}") };
    Some(match offset {
        0.0 => scaled,
        _ => format!("{scaled} {} {}", if offset < 0.0 { '-' } else { '+' }, Number::rounded(offset.abs())),
    })
}
