//! Gives the syntax tree its values, types and kinds. The result is one template for each class. What a name means is
//! asked of [`crate::resolve`].
//!
//! A function here that gives `None` has reported why, or has met something that was reported before.

mod body;
mod calls;
mod classes;
mod connections;
mod descriptor;
mod draft;
mod expression;
mod inference;
mod kinds;
mod memory;
mod ports;
mod query;
mod reports;
mod scope;
mod statements;
mod tables;
mod template;
mod types;
mod undefined;
mod unused;

use std::cell::RefCell;

use cdl_syntax::ast::{self, SmolStr};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{Layout, Member, Shape, Table, Type};
use crate::resolve::{InstanceUses, Names};
use crate::{Files, Project, Settings, Unit};
use body::Body;
pub use calls::BUILT_IN_FUNCTIONS;
use classes::{Class, ClassId};
use draft::Draft;
pub(crate) use query::elaborate_query;
pub(crate) use reports::LocalQuery;
use scope::{Scope, ScopeId};
pub use statements::METHODS;
pub(crate) use template::{LocalTerm, Mark, Operand, Place, Simulate, Statements, Template, TemplateId};
pub(crate) use unused::check_unused;

/// The template of the system. It also holds the class interfaces of top-level classes.
pub(crate) const ROOT: TemplateId = 0;

/// The templates of a system and of all that it contains.
#[derive(Default)]
pub(crate) struct Elaborated {
    pub name: SmolStr,
    pub span: Span,
    pub templates: Vec<Template>,
    /// One for each template.
    pub layouts: Vec<Layout>,
    pub shapes: Vec<Shape>,
    pub tables: Vec<Table>,
    pub units: Vec<(Unit, Span)>,
    pub simulate: Simulate,
    pub diagnostics: Vec<Diagnostic>,
    /// Part of it is missing, so that its equations cannot be counted.
    pub broken: bool,
    /// It passed a limit, and must not be flattened.
    pub too_large: bool,
    pub reached: Reached,
    /// The constants that the settings changed.
    pub constants_set: Vec<SmolStr>,
}

/// The classes that took part.
#[derive(Default)]
pub(crate) struct Reached {
    pub classes: FxHashSet<Span>,
    /// The names of the definitions within them that nothing used.
    unused_within: FxHashSet<Span>,
}

/// What elaboration reads, and never changes.
#[derive(Clone, Copy)]
pub(crate) struct Basis<'a> {
    pub names: &'a Names<'a>,
    pub files: &'a dyn Files,
    pub settings: &'a Settings,
    /// Where to record which member each name after a dot turns out to mean, if anyone wants to know.
    pub uses: Option<&'a RefCell<InstanceUses>>,
}

pub(crate) fn elaborate_system(basis: Basis) -> Option<Elaborated> {
    let (system, text) = basis.names.system()?;
    let mut elaborator = Elaborator::new(basis);
    elaborator.system(system, text);
    Some(elaborator.out)
}

/// The names whose meaning depends on the instance, in the system and in the classes that it does not use.
pub fn instance_uses(project: &Project, files: &dyn Files) -> InstanceUses {
    let (names, settings, uses) = (Names::of_sound_text(project), Settings::default(), RefCell::default());
    crate::limits::with_stack(|| {
        let basis = Basis { names: &names, files, settings: &settings, uses: Some(&uses) };
        let system = elaborate_system(basis).unwrap_or_default();
        if !system.too_large {
            check_unused(basis, system.reached, |_| Vec::new());
        }
    });
    uses.take()
}

struct Elaborator<'a> {
    project: &'a Project,
    names: &'a Names<'a>,
    files: &'a dyn Files,
    settings: &'a Settings,
    uses: Option<&'a RefCell<InstanceUses>>,
    /// The first ones are those of the files.
    scopes: Vec<Scope<'a>>,
    classes: Vec<Class<'a>>,
    class_ids: FxHashMap<classes::Key, ClassId>,
    /// One for each template; emptied when that is finished.
    bodies: Vec<Body<'a>>,
    /// The classes whose templates are being made, outermost first, each with the place that asked for it.
    open_classes: Vec<(ClassId, Span)>,
    /// The names of the definitions that are being worked out, outermost first.
    open_definitions: Vec<&'a ast::Name>,
    /// Where each class interface lies, by its class and the scope of that.
    shared: FxHashMap<(Span, ScopeId), Option<(Place, Type)>>,
    /// The meaning of each type definition, by its name and scope.
    types: FxHashMap<(Span, ScopeId), Option<Type>>,
    /// The kinds whose parameters have been resolved, and the pairs of kinds that have been found to fit.
    resolved_kinds: FxHashSet<kinds::Key>,
    fitting_kinds: FxHashSet<[kinds::Key; 2]>,
    draft: Draft,
    /// By their hashes, so that no shape is kept twice. One whose hash is taken has the next that is free.
    shape_ids: FxHashMap<u64, u32>,
    unit_ids: FxHashMap<Span, Option<u32>>,
    table_ids: FxHashMap<tables::Key, u32>,
    reported: FxHashSet<(Code, Span)>,
    /// The position of the error for each undefined name, by its scope and by what it should be.
    undefined: FxHashMap<(ScopeId, SmolStr, SmolStr), usize>,
    /// Rounds of all ranges so far, and calls under the present outermost call.
    rounds: u64,
    calls: u32,
    /// Above zero while sizes rest on a made-up value for an `int` parameter.
    guessing_sizes: u32,
    /// How far into objects an expression sees.
    reach: descriptor::Reach,
    /// The summaries in the column that is being worked out, each with what it is of. `None` where there may be none.
    summaries: Option<Vec<(crate::Statistic, crate::algebra::NodeId)>>,
    out: Elaborated,
}

impl<'a> Elaborator<'a> {
    fn new(basis: Basis<'a>) -> Self {
        let mut elaborator = Elaborator::with_scopes(basis, Vec::new());
        for file in 0..basis.names.project.files.len() {
            elaborator.add_scope(Some(file), None, None);
        }
        elaborator.out.broken = false;
        elaborator
    }

    fn with_scopes(Basis { names, files, settings, uses }: Basis<'a>, scopes: Vec<Scope<'a>>) -> Self {
        Elaborator {
            project: names.project,
            names,
            files,
            settings,
            uses,
            scopes,
            classes: Vec::new(),
            class_ids: FxHashMap::default(),
            bodies: Vec::new(),
            open_classes: Vec::new(),
            open_definitions: Vec::new(),
            shared: FxHashMap::default(),
            types: FxHashMap::default(),
            resolved_kinds: FxHashSet::default(),
            fitting_kinds: FxHashSet::default(),
            draft: Draft::default(),
            shape_ids: FxHashMap::default(),
            unit_ids: FxHashMap::default(),
            table_ids: FxHashMap::default(),
            reported: FxHashSet::default(),
            undefined: FxHashMap::default(),
            rounds: 0,
            calls: 0,
            guessing_sizes: 0,
            reach: descriptor::Reach::Interface,
            summaries: None,
            out: Elaborated::default(),
        }
    }

    /// Reports an error, once for each place however many objects or rounds meet it.
    fn fail<T>(&mut self, diagnostic: Diagnostic) -> Option<T> {
        let follows_from_guess = self.guessing_sizes > 0 && diagnostic.code == Code::IndexOutOfRange;
        if !follows_from_guess && !self.out.too_large && self.reported.insert((diagnostic.code, diagnostic.span)) {
            self.out.too_large = diagnostic.code == Code::LimitExceeded;
            self.out.diagnostics.push(diagnostic);
        }
        self.give_up()
    }

    fn error<T>(&mut self, code: Code, span: Span, message: impl Into<String>) -> Option<T> {
        self.fail(Diagnostic::error(code, span, message))
    }

    /// Reports an error that the work can go on after.
    fn report(&mut self, diagnostic: Diagnostic) {
        self.fail::<()>(diagnostic);
    }

    /// Stops at something that has been reported already.
    fn give_up<T>(&mut self) -> Option<T> {
        self.out.broken = true;
        None
    }

    /// Records that the name written at `used` has been matched with a member, unless no one wrote the member's name.
    fn note_use(&self, used: Span, member: &Member) {
        if let Some(uses) = self.uses.filter(|_| self.project.sources.text(member.span) == member.name) {
            uses.borrow_mut().record(used, member.span);
        }
    }

    /// The same for the fields of two struct types that have been matched by their names.
    fn note_matching_fields(&self, a: &Type, b: &Type) {
        if self.uses.is_some()
            && let (Type::Struct(a), Type::Struct(b)) = (a.element().0, b.element().0)
            && !std::sync::Arc::ptr_eq(a, b)
        {
            for (own, other) in a.members.iter().filter_map(|own| Some((own, b.member(&own.name)?))) {
                self.note_use(own.span, other);
                self.note_matching_fields(&own.ty, &other.ty);
            }
        }
    }

    /// The text under a span, on one line.
    fn text(&self, span: Span) -> String {
        crate::wording::one_line(self.project.sources.text(span))
    }

    fn statements(&mut self, template: TemplateId) -> &mut Statements {
        &mut self.out.templates[template as usize].statements
    }
}
