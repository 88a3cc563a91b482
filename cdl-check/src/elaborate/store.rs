//! All that one elaboration has found and made so far.

use cdl_syntax::Span;

use super::body::Bodies;
use super::classes::Classes;
use super::constants::Constants;
use super::descriptor::Finder;
use super::draft::{Draft, Value};
use super::expansion::Expansion;
use super::expression::Evaluator;
use super::faults::{Faults, Omissions};
use super::kinds::KnownKinds;
use super::matching::Uses;
use super::pools::{Tables, Units};
use super::reuse::Reuse;
use super::scope::{Context, Scopes};
use super::statements::Writer;
use super::templates::Templates;
use super::types::KnownTypes;
use super::{Basis, Elaborated, LocalTerm, Reached, Simulate, TemplateId};
use crate::model::Origin;
use crate::resolve::Names;
use crate::{Files, Project, Settings};

/// Its parts keep their own state, and it only brings them together.
pub(super) struct Store<'a> {
    pub project: &'a Project,
    pub names: &'a Names<'a>,
    pub files: &'a dyn Files,
    pub settings: &'a Settings,
    pub uses: Uses<'a>,
    pub faults: Faults,
    pub expansion: Expansion<'a>,
    pub scopes: Scopes<'a>,
    pub constants: Constants<'a>,
    pub types: KnownTypes,
    pub kinds: KnownKinds,
    pub classes: Classes<'a>,
    pub bodies: Bodies<'a>,
    pub draft: Draft,
    pub templates: Templates,
    pub tables: Tables,
    pub units: Units,
    pub simulate: Simulate,
    pub reached: Reached,
    pub reuse: Reuse<'a>,
}

impl<'a> Store<'a> {
    pub fn new(basis: Basis<'a>) -> Self {
        let mut store = Store::with_scopes(basis, Scopes::new(basis.names));
        for file in 0..basis.names.project.files.len() {
            store.scopes.add(Some(file), None, None, &mut store.faults);
        }
        store.faults.overlook_since(Omissions::default());
        store
    }

    pub fn with_scopes(Basis { names, files, settings, uses }: Basis<'a>, scopes: Scopes<'a>) -> Self {
        Store {
            project: names.project,
            names,
            files,
            settings,
            uses: Uses::new(uses, names.project.sources()),
            faults: Faults::default(),
            expansion: Expansion::default(),
            scopes,
            constants: Constants::default(),
            types: KnownTypes::default(),
            kinds: KnownKinds::default(),
            classes: Classes::default(),
            bodies: Bodies::default(),
            draft: Draft::default(),
            templates: Templates::default(),
            tables: Tables::default(),
            units: Units::default(),
            simulate: Simulate::default(),
            reached: Reached::default(),
            reuse: Reuse::default(),
        }
    }

    pub fn finish(self) -> Elaborated {
        let (templates, layouts, shapes, calls) = self.templates.into_lists();
        Elaborated {
            templates,
            layouts,
            shapes,
            calls,
            tables: self.tables.into_list(),
            units: self.units.into_list(),
            simulate: self.simulate,
            broken: self.faults.omissions() != Omissions::default(),
            too_large: self.faults.is_past_limit(),
            diagnostics: self.faults.into_diagnostics(),
            reached: self.reached,
            constants_set: self.constants.into_names_set(),
            ..Elaborated::default()
        }
    }

    pub fn writer<'w>(&'w mut self, context: Context<'w>) -> Writer<'w, 'a> {
        Writer { store: self, context }
    }

    pub fn evaluator<'w>(&'w mut self, context: Context<'w>) -> Evaluator<'w, 'a> {
        Evaluator { store: self, context }
    }

    pub fn finder<'w>(&'w mut self, context: Context<'w>) -> Finder<'w, 'a> {
        Finder { store: self, context }
    }

    /// The text under a span, on one line.
    pub fn text(&self, span: Span) -> String {
        crate::wording::one_line(self.project.sources.text(span))
    }

    /// Does `work`, and then forgets the nodes that it made.
    pub fn drafting<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.files.checkpoint();
        let extent = self.draft.extent();
        let result = work(self);
        self.draft.cut_back(extent);
        result
    }

    /// The term of one scalar, or of an equation between two.
    pub fn term(&mut self, template: TemplateId, sides: &[&Value], span: Span, origin: Origin) -> LocalTerm {
        let term = self.draft.term(sides);
        self.templates.add_term(template, term, &self.draft, span, origin)
    }

    pub fn add_equation(&mut self, template: TemplateId, sides: [&Value; 2], span: Span, origin: Origin) {
        let term = self.term(template, &sides, span, origin);
        self.templates.statements(template).equations.push(term);
    }
}
