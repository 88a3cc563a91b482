//! What has changed since an earlier version of the system, and which of its passages that leaves.

use cdl_syntax::{Edit, FileId, Sources, Span};
use rustc_hash::FxHashSet;

use super::super::{ROOT, Store};
use super::outline::Outline;
use super::{Passage, Precedent};
use crate::model::{Member, MemberKind, Type};
use crate::words;

const MAIN: FileId = FileId(0);
const NONE: u32 = u32::MAX;

pub(super) struct Changes<'a> {
    pub precedent: Precedent<'a>,
    edit: Edit,
    /// Where each earlier slot of a member that is as it was lies now.
    slots: Vec<u32>,
    /// The number that each earlier shape has now, once it has been copied.
    pub shapes: Vec<Option<u32>>,
    /// The earlier passages that have not been passed yet.
    passages: &'a [Passage],
    /// Likewise the offsets of faults, and of names whose meaning may have changed, the nearest last.
    doubts: Vec<u32>,
}

impl<'a> Changes<'a> {
    /// `store` has laid out the members of the system, of which this is the `outline`.
    pub fn new(precedent: Precedent<'a>, outline: &Outline, store: &Store) -> Self {
        let Precedent { record, model } = precedent;
        let text = store.project.sources.file(MAIN).text();
        let mut changes = Changes {
            precedent,
            edit: Edit::between(model.sources.file(MAIN).text(), text),
            slots: vec![NONE; model.layouts[ROOT as usize].size as usize],
            shapes: vec![None; model.shapes.len()],
            passages: &record.passages,
            doubts: Vec::new(),
        };
        let keeps_definitions = changes.keeps_definitions(outline, &store.project.sources);
        let mut names = changes.match_members(outline, store, keeps_definitions);
        if !keeps_definitions {
            names.extend(record.outline.names.iter().chain(&outline.names).map(|name| name.as_str()));
        }
        // `current-time` is two words.
        let names: FxHashSet<&str> = names.into_iter().flat_map(|name| name.split('-')).collect();
        let faults = store.project.diagnostics.iter().chain(store.faults.diagnostics());
        changes.doubts.extend(faults.filter(|fault| fault.span.file == MAIN).map(|fault| fault.span.start));
        changes.doubts.extend(words::find(text, &names).into_iter().map(|(at, _)| at as u32));
        changes.doubts.sort_by(|a, b| b.cmp(a));
        changes
    }

    /// The earlier passage that says what the one here does. They are to be asked for in the order of the text.
    pub fn passage_at(&mut self, span: Span, is_initial: bool) -> Option<&'a Passage> {
        while self.doubts.pop_if(|at| *at < span.start).is_some() {}
        let earlier =
            self.edit.reversed().carried(span).filter(|_| self.doubts.last().is_none_or(|&at| at > span.end))?;
        while self.passages.first()?.span.start < earlier.start {
            self.passages = &self.passages[1..];
        }
        self.passages.first().filter(|own| own.span == earlier && own.is_initial == is_initial)
    }

    /// Where an earlier span lies now, unless its text has changed.
    pub fn carried(&self, span: Span) -> Option<Span> {
        if span.file == MAIN { self.edit.carried(span) } else { Some(span) }
    }

    pub fn slot(&self, earlier: u32) -> u32 {
        self.slots[earlier as usize]
    }

    fn keeps_definitions(&self, new: &Outline, sources: &Sources) -> bool {
        let (old, old_sources) = (&self.precedent.record.outline, &self.precedent.model.sources);
        let mut libraries = old_sources.iter().zip(sources.iter()).skip(1);
        old.is_settled
            && new.is_settled
            && old.libraries == new.libraries
            && old.names == new.names
            && old.definitions.iter().map(|&span| self.carried(span)).eq(new.definitions.iter().copied().map(Some))
            && libraries.all(|((_, old), (_, new))| old.text() == new.text())
    }

    /// Notes the slots of the members that are as they were, and gives the names of all others, old and new.
    fn match_members<'n>(&mut self, outline: &Outline, store: &'n Store, keeps_definitions: bool) -> Vec<&'n str>
    where
        'a: 'n,
    {
        let Precedent { record, model } = self.precedent;
        let layout = &model.layouts[ROOT as usize];
        let is_declared = |member: &Member| !matches!(member.kind, MemberKind::Shared | MemberKind::Implied);
        // The type of an object tells nothing of its fields.
        let edit = self.edit.reversed();
        let keeps_declare = |object: &Member| {
            let own = outline.declares.get(outline.declares.partition_point(|own| own.end <= object.span.start));
            let earlier = own.filter(|own| own.contains(object.span)).and_then(|&own| edit.carried(own));
            earlier.is_some_and(|own| own.file == MAIN && record.outline.declares.binary_search(&own).is_ok())
        };
        let is_as_before = |old: &Member, new: &Member| {
            let is_object = matches!(new.ty.element().0, Type::Object { .. });
            old.kind == new.kind && old.ty == new.ty && (!is_object || (keeps_definitions && keeps_declare(new)))
        };
        let (mut names, mut is_kept, mut next) = (Vec::new(), vec![false; layout.members.len()], 0);
        for new in store.templates.layout(ROOT).members.iter().filter(|own| is_declared(own)) {
            // Both are mostly in the order of their names.
            let is_next = layout.members.get(next).is_some_and(|old| old.name == new.name);
            let position = if is_next { Some(next) } else { layout.position(&new.name) };
            match position.filter(|&position| is_as_before(&layout.members[position], new)) {
                Some(position) => {
                    let slots = &mut self.slots[layout.members[position].offset as usize..][..new.ty.size() as usize];
                    slots.iter_mut().zip(new.offset..).for_each(|(slot, now)| *slot = now);
                    (is_kept[position], next) = (true, position + 1);
                }
                None => names.push(new.name.as_str()),
            }
        }
        let lost = layout.members.iter().zip(is_kept).filter(|&(old, is_kept)| !is_kept && is_declared(old));
        names.extend(lost.map(|(old, _)| old.name.as_str()));
        names
    }
}
