//! The one resolver: what each name means, for the elaborator and the editor alike.
//!
//! It works from the syntax trees alone, and evaluates nothing: an array stands for its elements, and a class parameter
//! for its kind. What a name after a dot means may depend on an argument; the elaborator records that in
//! [`InstanceUses`].

mod algorithm;
mod built_in;
mod cursor;
mod instances;
mod joins;
mod lookup;
mod members;
mod occurrences;
mod scopes;
mod site;
mod ties;
mod walk;

use std::cell::OnceCell;

use crate::{Project, words};
use cdl_syntax::ast::{self, Sort};
use cdl_syntax::forms::DefinitionForm;
use cdl_syntax::{FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

pub use crate::elaborate::instance_uses;
pub(crate) use algorithm::assigned_names;
pub use built_in::BuiltIn;
pub use cursor::{Application, Slot, Surroundings};
pub use instances::InstanceUses;
pub use lookup::Context;
pub(crate) use lookup::Qualifiers;
pub use members::Signature;
pub use occurrences::{Occurrence, Usage};
pub use site::Site;

/// A scope's position in [`Names::scopes`]. The first are those of the files, in their order.
pub type ScopeId = usize;

/// The scopes of a project.
pub struct Names<'a> {
    pub project: &'a Project,
    pub scopes: Vec<Scope<'a>>,
    /// One for each file.
    trees: Vec<&'a ast::File>,
    instance_uses: Option<&'a InstanceUses>,
    /// The scope of each class and of the system, by where its text starts.
    bodies: FxHashMap<(FileId, u32), ScopeId>,
}

/// A file, a class or a system.
#[derive(Default)]
pub struct Scope<'a> {
    pub parent: Option<ScopeId>,
    /// The file whose libraries it sees. Text that is typed at a prompt counts as part of the main file.
    pub file: FileId,
    pub span: Span,
    /// The definition, the object or the system that it is the body of.
    pub owner: Option<Symbol<'a>>,
    pub class: Option<&'a ast::Class>,
    pub interface: Option<&'a ast::Interface>,
    pub statements: &'a [ast::Statement],
    /// What its statements and parameters introduce, in order. A connection that is named like a field is among them.
    pub symbols: Vec<Symbol<'a>>,
    /// The position in `symbols` of the first of each name.
    positions: FxHashMap<(Space, &'a str), usize>,
    /// Those of its interface, then those of its class interface.
    fields: OnceCell<[Vec<Symbol<'a>>; 2]>,
    fields_by_name: OnceCell<FxHashMap<&'a str, Symbol<'a>>>,
    /// Names in text that could not be parsed, any of which it may have been meant to introduce.
    lost: FxHashSet<&'a str>,
    /// For each name, the paths that connections join it to.
    joins: OnceCell<FxHashMap<&'a str, Vec<Vec<&'a str>>>>,
}

/// Names in different spaces never clash.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Space {
    Definitions,
    Constants,
    /// Variables and objects.
    Members,
}

/// Something that has a name.
#[derive(Clone, Copy)]
pub struct Symbol<'a> {
    pub name: &'a str,
    /// Where the name is introduced. It is empty for a library and for what is built in.
    pub span: Span,
    /// The scope in which its own text is read.
    pub scope: ScopeId,
    pub meaning: Meaning<'a>,
}

#[derive(Clone, Copy)]
pub enum Meaning<'a> {
    System(&'a ast::System),
    Definition(&'a ast::Definition),
    /// A parameter of a class that takes a class.
    Parameter(&'a ast::Kind),
    /// One that takes a whole number.
    Size(&'a ast::Kind),
    Field(&'a ast::Field),
    Variable(Sort, &'a ast::Connection),
    Object {
        doc: &'a ast::Doc,
        dims: &'a [ast::Expr],
        instance: &'a ast::Instance,
    },
    /// One of the names of a `choice`.
    Choice,
    /// An index, or an argument or a variable of a function.
    Local,
    Library(FileId),
    BuiltIn(&'static BuiltIn),
    /// A class that is written in place, and has no name but the one after its `end`.
    InPlace(&'a ast::Class),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    System,
    Class,
    Type,
    Kind,
    Function,
    Constant,
    Field,
    Variable,
    Object,
    /// A whole-number parameter of a class, an argument of a function, or an index.
    Parameter,
    Library,
}

impl<'a> Names<'a> {
    /// The text under a span.
    pub fn text(&self, span: Span) -> &'a str {
        self.project.sources().text(span)
    }

    /// The files, but for the built-in ones in which none of these names stands.
    pub fn files_concerned(&self, names: &[&str]) -> Vec<FileId> {
        let (names, files) = (names.iter().copied().collect(), self.project.sources().iter().zip(self.project.files()));
        let concerned =
            files.filter(|((_, source), file)| !file.built_in || !words::find(source.text(), &names).is_empty());
        concerned.map(|((id, _), _)| id).collect()
    }

    /// The span of all of a file.
    pub fn whole(&self, file: FileId) -> Span {
        self.scopes[file.0 as usize].span
    }

    /// The scope of a class or a system that has this span.
    pub fn body(&self, span: Span) -> Option<ScopeId> {
        self.bodies.get(&(span.file, span.start)).copied()
    }

    /// The system of the main file, and the scope of its body.
    pub fn system(&self) -> Option<(&'a ast::System, ScopeId)> {
        let system = self.trees[0].system.as_ref()?;
        Some((system, self.body(system.span)?))
    }
}

impl<'a> Symbol<'a> {
    fn new(name: &'a ast::Name, scope: ScopeId, meaning: Meaning<'a>) -> Self {
        Symbol { name: &name.text, span: name.span, scope, meaning }
    }

    pub fn category(&self) -> Category {
        match self.meaning {
            Meaning::System(_) => Category::System,
            Meaning::Definition(definition) => match DefinitionForm::of(&definition.kind) {
                DefinitionForm::Type { .. } | DefinitionForm::Choice(_) => Category::Type,
                DefinitionForm::Kind(_) => Category::Kind,
                DefinitionForm::Const(_) => Category::Constant,
                DefinitionForm::Function { .. } | DefinitionForm::Algorithm { .. } => Category::Function,
                DefinitionForm::Class(_) => Category::Class,
            },
            Meaning::Parameter(_) | Meaning::InPlace(_) => Category::Class,
            Meaning::Field(_) => Category::Field,
            Meaning::Choice => Category::Constant,
            Meaning::Variable(..) => Category::Variable,
            Meaning::Object { .. } => Category::Object,
            Meaning::Local | Meaning::Size(_) => Category::Parameter,
            Meaning::Library(_) => Category::Library,
            Meaning::BuiltIn(built_in) => built_in.category,
        }
    }

    pub fn doc(&self) -> Option<&'a str> {
        match self.meaning {
            Meaning::System(ast::System { doc, .. })
            | Meaning::Definition(ast::Definition { doc, .. })
            | Meaning::Field(ast::Field { doc, .. })
            | Meaning::Variable(_, ast::Connection { doc, .. })
            | Meaning::Object { doc, .. } => doc.as_deref(),
            Meaning::BuiltIn(built_in) => Some(built_in.doc),
            _ => None,
        }
    }

    /// Whether its name is introduced somewhere in a text.
    pub fn is_written(&self) -> bool {
        self.span.start < self.span.end
    }

    pub(crate) fn space(&self) -> Space {
        match self.category() {
            Category::Constant | Category::Parameter => Space::Constants,
            Category::Field | Category::Variable | Category::Object => Space::Members,
            _ => Space::Definitions,
        }
    }
}

impl PartialEq for Symbol<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.span, self.name) == (other.span, other.name)
    }
}
