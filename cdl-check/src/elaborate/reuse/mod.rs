//! Takes over from an earlier elaboration the statements of the system that an edit cannot have changed.
//!
//! A *passage* is an equation of the system, or a statement that declares variables of its own. It *stands alone* if it
//! meets no fault and does nothing but add terms, sorts and units. What it adds then follows from its text and from what
//! its names mean, so it is copied if the text is as it was and holds no name whose meaning may have changed. Members are
//! always laid out afresh, and all that does not stand alone is elaborated as ever.
//!
//! Whatever else a passage might do to the store, or take from outside the text, has to call [`Reuse::entangle`].

mod changes;
mod copy;
mod outline;

use std::fmt;

use cdl_syntax::{FileId, Span};

use super::statements::Writer;
use super::{ROOT, Statements, Store};
use crate::model::Model;
use crate::resolve::ScopeId;
use changes::Changes;
use outline::Outline;

/// What an elaboration leaves for the next. Its shapes, units and members are those of the model that was made from it.
pub(crate) struct Record {
    outline: Outline,
    /// Those that stand alone, in the order of the text.
    passages: Vec<Passage>,
    /// The lists that they have added to.
    statements: Statements,
    /// How many of them were copied.
    pub copied: usize,
}

/// An earlier version of the system.
#[derive(Clone, Copy)]
pub(crate) struct Precedent<'a> {
    pub record: &'a Record,
    pub model: &'a Model,
}

/// Whether an elaboration is one of a series.
#[derive(Clone, Copy)]
pub(crate) enum Series<'a> {
    None,
    First,
    After(Precedent<'a>),
}

struct Passage {
    span: Span,
    is_initial: bool,
    from: Lengths,
    to: Lengths,
}

/// Those of the lists that a passage may add to.
#[derive(Clone, Copy)]
struct Lengths {
    /// Of the initial ones, for an initial equation.
    equations: u32,
    clauses: u32,
    sorts: u32,
    units: u32,
}

/// The part of the store that keeps the record, and knows what is left of the earlier one.
#[derive(Default)]
pub(super) struct Reuse<'a> {
    record: Option<Record>,
    changes: Option<Changes<'a>>,
    entanglements: u64,
    /// Whether a constant or a size may rest on something other than the text.
    is_unsettled: bool,
}

impl Reuse<'_> {
    /// Notes that the passage in progress, if there is one, does not stand alone.
    pub fn entangle(&mut self) {
        self.entanglements += 1;
    }

    /// Notes that a value which a definition may keep has come from a table, and so perhaps from a file.
    pub fn unsettle(&mut self) {
        self.is_unsettled = true;
    }
}

/// Elaborates the statements of the system, whose members have been laid out. `text` is its scope.
pub(super) fn system_statements<'a>(writer: &mut Writer<'_, 'a>, text: ScopeId, series: Series<'a>) {
    let store = &mut *writer.store;
    let statements = store.names.scopes[text].statements;
    if !matches!(series, Series::None) {
        let outline = Outline::new(store.names, text);
        let mut passages = Vec::new();
        if let Series::After(precedent) = series {
            passages.reserve(precedent.record.passages.len());
            store.templates.reserve_shapes(precedent.model.shapes.len());
            store.reuse.changes = Some(Changes::new(precedent, &outline, store));
        }
        store.reuse.record = Some(Record { outline, passages, statements: Statements::default(), copied: 0 });
    }
    writer.statements(statements);
    let store = &mut *writer.store;
    if let Some(record) = &mut store.reuse.record {
        let own = store.templates.statements(ROOT);
        record.statements = Statements {
            operands: own.operands.clone(),
            sorts: own.sorts.clone(),
            units: own.units.clone(),
            equations: own.equations.clone(),
            initial_equations: own.initial_equations.clone(),
            clauses: own.clauses.clone(),
            ..Statements::default()
        };
    }
}

/// The record, if one was kept, once the system is whole.
pub(super) fn finish(store: &mut Store) -> Option<Record> {
    let mut record = store.reuse.record.take()?;
    // A fault in a definition may show only to the first passage that uses it.
    let mut errors = store.faults.diagnostics().iter().filter(|found| found.is_error());
    if store.reuse.is_unsettled || errors.any(|error| record.outline.is_in_definitions(error.span)) {
        record.outline.is_settled = false;
    }
    Some(record)
}

impl<'a> Writer<'_, 'a> {
    /// Does the `work` of a passage, or copies what it did before.
    pub fn passage(
        &mut self,
        span: Span,
        is_initial: bool,
        work: impl FnOnce(&mut Writer<'_, 'a>) -> Option<()>,
    ) -> Option<()> {
        let is_in_system = self.context.body == Some(ROOT) && self.context.locals.is_none() && span.file == FileId(0);
        if self.store.reuse.record.is_none() || !is_in_system {
            return self.drafting(work);
        }
        let marks =
            |store: &Store| (store.reuse.entanglements, store.faults.omissions(), store.faults.diagnostics().len());
        let (before, from) = (marks(self.store), Lengths::of(self.store, is_initial));
        let is_copied = copy::passage(self.store, span, is_initial).is_some();
        let result = if is_copied { Some(()) } else { self.drafting(work) };
        if marks(self.store) == before && result.is_some() {
            let to = Lengths::of(self.store, is_initial);
            let record = self.store.reuse.record.as_mut()?;
            record.passages.push(Passage { span, is_initial, from, to });
            record.copied += usize::from(is_copied);
        }
        result
    }
}

impl Lengths {
    fn of(store: &Store, is_initial: bool) -> Lengths {
        let own = &store.templates[ROOT].statements;
        Lengths {
            equations: if is_initial { &own.initial_equations } else { &own.equations }.len() as u32,
            clauses: own.clauses.len() as u32,
            sorts: own.sorts.len() as u32,
            units: own.units.len() as u32,
        }
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record").field("copied", &self.copied).finish_non_exhaustive()
    }
}
