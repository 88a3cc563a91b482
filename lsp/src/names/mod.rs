//! What each name means, from the syntax trees alone, so that there is an answer while the check still runs.
//!
//! The rules are the checker's, but nothing is evaluated: an array stands for its elements, and a class parameter
//! for its kind.

mod built_in;
mod joins;
mod lookup;
mod members;
mod occurrences;
mod scopes;
mod site;
mod ties;
mod walk;

use std::cell::OnceCell;

use cdl_check::Project;
use cdl_syntax::ast::{self, DefinitionKind, Sort};
use cdl_syntax::{FileId, Span};
use rustc_hash::FxHashMap;

pub(crate) use built_in::BuiltIn;
pub(crate) use lookup::Context;
pub(crate) use members::Signature;
pub(crate) use occurrences::{Occurrence, Usage};

/// A scope's position in [`Names::scopes`]. The first are those of the files, in their order.
pub(crate) type ScopeId = usize;

/// The scopes of a project.
pub(crate) struct Names<'a> {
    pub project: &'a Project,
    pub scopes: Vec<Scope<'a>>,
    /// The scope of each class and of the system, by where its text starts.
    bodies: FxHashMap<(FileId, u32), ScopeId>,
}

/// A file, a class or a system.
#[derive(Default)]
pub(crate) struct Scope<'a> {
    pub parent: Option<ScopeId>,
    pub span: Span,
    /// The definition or the system that it is the body of.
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
    /// For each name, the paths that connections join it to.
    joins: OnceCell<FxHashMap<&'a str, Vec<Vec<&'a str>>>>,
}

/// Names in different spaces never clash.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Space {
    Definitions,
    Constants,
    /// Variables and objects.
    Members,
}

/// Something that has a name.
#[derive(Clone, Copy)]
pub(crate) struct Symbol<'a> {
    pub name: &'a str,
    /// Where the name is introduced. It is empty for a library and for what is built in.
    pub span: Span,
    /// The scope in which its own text is read.
    pub scope: ScopeId,
    pub meaning: Meaning<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Meaning<'a> {
    System(&'a ast::System),
    Definition(&'a ast::Definition),
    /// Of a class.
    Parameter(&'a ast::Kind),
    Field(&'a ast::Field),
    Variable(Sort, &'a ast::Connection),
    Object {
        doc: &'a ast::Doc,
        dims: &'a [ast::Expr],
        instance: &'a ast::Instance,
    },
    /// An index, or an argument of a function.
    Local,
    Library(FileId),
    BuiltIn(&'static BuiltIn),
    /// What half-typed text seems to introduce. An object has the stem and the name of its class.
    Sketch(Category, Option<(Option<&'a str>, &'a str)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Category {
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

    /// The span of all of a file.
    pub fn whole(&self, file: FileId) -> Span {
        self.scopes[file.0 as usize].span
    }

    /// The scope of a class or a system that has this span.
    pub fn body(&self, span: Span) -> Option<ScopeId> {
        self.bodies.get(&(span.file, span.start)).copied()
    }

    fn source(&self, file: FileId) -> &'a str {
        self.project.sources().file(file).text()
    }
}

impl<'a> Symbol<'a> {
    fn new(name: &'a ast::Name, scope: ScopeId, meaning: Meaning<'a>) -> Self {
        Symbol { name: &name.text, span: name.span, scope, meaning }
    }

    pub fn category(&self) -> Category {
        match self.meaning {
            Meaning::System(_) => Category::System,
            Meaning::Definition(definition) => match definition.kind {
                DefinitionKind::Type { .. } => Category::Type,
                DefinitionKind::Kind(_) => Category::Kind,
                DefinitionKind::Const(_) => Category::Constant,
                DefinitionKind::Function { .. } => Category::Function,
                _ => Category::Class,
            },
            Meaning::Parameter(kind) if is_int(kind) => Category::Parameter,
            Meaning::Parameter(_) => Category::Class,
            Meaning::Field(_) => Category::Field,
            Meaning::Variable(..) => Category::Variable,
            Meaning::Object { .. } => Category::Object,
            Meaning::Local => Category::Parameter,
            Meaning::Library(_) => Category::Library,
            Meaning::BuiltIn(built_in) => built_in.category,
            Meaning::Sketch(category, _) => category,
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

    fn space(&self) -> Space {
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

/// Whether a parameter of this kind takes a whole number, and not a class.
pub(crate) fn is_int(kind: &ast::Kind) -> bool {
    matches!(kind, ast::Kind::Plain(ast::Interface::Named(name)) if name.library.is_none() && name.name.text == "int")
}
