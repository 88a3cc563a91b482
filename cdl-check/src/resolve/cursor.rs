//! What a name at the cursor would stand for. The walk that resolves names finds out, as it passes the place.

use cdl_syntax::Span;
use cdl_syntax::ast::Name;
use cdl_syntax::half_typed::AtCursor;

use super::occurrences::Collector;
use super::{Category, Context, Names, Signature, Symbol};

/// What there is to know of a place.
pub struct Surroundings<'a> {
    /// What a name there stands for, if one may stand there.
    pub slot: Option<Slot<'a>>,
    pub context: Context<'a>,
    /// The innermost brackets around it that have a signature.
    pub application: Option<Application<'a>>,
    /// The keywords that the grammar allows, but that are given already or do not go with the sort.
    pub ruled_out: Vec<&'static str>,
}

pub enum Slot<'a> {
    NewName(Category),
    /// A class, a type or a kind.
    Definition(Category),
    /// The same after the stem of a library and a dot.
    Qualified(Option<Symbol<'a>>, Category),
    /// In the `[...]` of a class.
    Argument {
        class: Option<Signature<'a>>,
        position: usize,
    },
    /// In the `(...)` of a class, with the fields that nothing binds yet.
    Binding(Vec<Symbol<'a>>),
    /// After a dot in a value, with what the names before it mean. It is empty if one of them is unknown.
    Member(Vec<Symbol<'a>>),
    Value,
    Method,
}

pub enum Application<'a> {
    Call {
        function: Symbol<'a>,
        position: usize,
    },
    Arguments {
        class: Symbol<'a>,
        position: usize,
    },
    /// `field` is the one whose value is being written, and `bound` are the others.
    Bindings {
        class: Symbol<'a>,
        field: Option<&'a str>,
        bound: Vec<&'a str>,
    },
}

/// The place that a walk looks out for, and what it has found there.
pub(super) struct Probe<'a> {
    pub span: Span,
    /// Where the token before it ends.
    pub anchor: u32,
    pub found: Surroundings<'a>,
}

impl<'a> Names<'a> {
    /// Of the cursor in items that start in this context.
    pub fn around_cursor(&self, parsed: &'a AtCursor, context: Context<'a>) -> Surroundings<'a> {
        let everything = Span { start: 0, end: u32::MAX, ..parsed.probe };
        let mut collector = Collector::new(self, everything, context.clone());
        collector.probe =
            Some(Probe { span: parsed.probe, anchor: parsed.anchor, found: Surroundings::bare(&context) });
        collector.file(&parsed.tree);
        collector.probe.map_or(Surroundings::bare(&context), |probe| probe.found)
    }

    /// What the names mean that stand before this one in its path, in the main file.
    pub fn owners_of(&self, name: Span) -> Vec<Symbol<'a>> {
        let mut collector = Collector::new(self, name, Context::in_body(0));
        collector.probe = Some(Probe { span: name, anchor: name.start, found: Surroundings::bare(&collector.context) });
        collector.file(self.trees[0]);
        match collector.probe.and_then(|probe| probe.found.slot) {
            Some(Slot::Member(owners)) => owners,
            _ => Vec::new(),
        }
    }
}

impl<'a> Surroundings<'a> {
    fn bare(context: &Context<'a>) -> Self {
        Surroundings { slot: None, context: context.clone(), application: None, ruled_out: Vec::new() }
    }
}

impl<'a> Collector<'_, 'a> {
    /// Says what a name stands as, in case it is the probe. What is said first holds.
    pub fn stands_as(&mut self, name: &Name, slot: impl FnOnce() -> Slot<'a>) {
        if let Some(probe) = self.probe.as_mut().filter(|probe| probe.span == name.span && probe.found.slot.is_none()) {
            (probe.found.slot, probe.found.context) = (Some(slot()), self.context.clone());
        }
    }

    /// Says what the brackets take that lie after `head` and within `whole`, in case the probe is in them. It is given
    /// the offset of the probe. The innermost brackets say it last.
    pub fn applies(&mut self, head: Span, whole: Span, application: impl FnOnce(u32) -> Option<Application<'a>>) {
        if let Some(probe) = self.probe.as_mut().filter(|probe| head.end < probe.anchor && probe.span.start < whole.end)
        {
            probe.found.application = application(probe.span.start);
        }
    }

    /// Says which keywords cannot go on with this part of a statement, in case the probe follows it.
    pub fn rules_out<W: Iterator<Item = &'static str>>(&mut self, part: Span, words: impl FnOnce() -> W) {
        if let Some(probe) = self.probe.as_mut().filter(|probe| part.start < probe.anchor && probe.anchor <= part.end) {
            probe.found.ruled_out = words().collect();
        }
    }
}
