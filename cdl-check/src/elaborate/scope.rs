//! Instances of scopes: the values that the constants and parameters of a piece of text have there.

use cdl_syntax::ast::{Definition, DefinitionKind, Name, Qualified};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::classes::{Actual, ClassId};
use super::descriptor::Reach;
use super::draft::Value;
use super::reports::Summaries;
use super::{Elaborator, Place, ROOT, TemplateId};
use crate::model::{Layout, Scalar};
use crate::resolve::{self, Space, Symbol};
use crate::settings::read_value;
use crate::wording::list;

pub(super) type ScopeId = u32;

/// All instances so far. The first are those of the files, from a copy of which the check of each unused class starts.
#[derive(Clone)]
pub(super) struct Scopes<'a> {
    names: &'a resolve::Names<'a>,
    all: Vec<Scope<'a>>,
}

/// One instance of a scope of the resolver: a class has one for each set of arguments.
#[derive(Clone)]
struct Scope<'a> {
    /// The scope in which its names are looked up. One that no one wrote has that of its parent.
    text: resolve::ScopeId,
    is_written: bool,
    parent: Option<ScopeId>,
    /// The template of the body that this is the scope of.
    template: Option<TemplateId>,
    /// The arguments of its class parameters.
    classes: FxHashMap<&'a str, ClassId>,
    /// Its `int` parameters, and the constants that have been worked out.
    constants: FxHashMap<&'a str, Option<Value>>,
}

/// What a name among the definitions stands for.
#[derive(Clone, Copy)]
pub(super) enum Meaning<'a> {
    Defined(&'a Definition, ScopeId),
    /// A class parameter, and its argument unless that is at fault.
    Parameter(Option<ClassId>),
}

/// Where an expression stands.
#[derive(Clone, Copy)]
pub(super) struct Context<'c> {
    pub scope: ScopeId,
    /// The body that it is part of, which a constant has none of.
    pub body: Option<TemplateId>,
    /// Inside a function, the body's variables are out of sight.
    pub in_function: bool,
    /// A struct type or a kind that serves as an interface sees its own fields, and none of the body's other members.
    pub sees_only_fields: bool,
    /// Whether comparisons are plain, or events.
    pub smooth: bool,
    pub locals: Option<&'c Local<'c>>,
    /// How far into objects its names see.
    pub reach: Reach,
    /// Those of the column that it is part of. `None` where there may be none.
    pub summaries: Option<&'c Summaries>,
    /// The product of the lengths of the ranges around it.
    pub rounds: u64,
}

/// A name from nearer than any scope, with those further out.
pub(super) struct Local<'c> {
    pub names: LocalNames<'c>,
    pub outer: Option<&'c Local<'c>>,
}

pub(super) enum LocalNames<'c> {
    Index(&'c str, Value),
    Arguments(&'c [Name], &'c [Option<Value>]),
    /// The other fields of a struct, for its defaults and attributes.
    Siblings(Place, &'c Layout),
}

impl<'a> Scopes<'a> {
    pub fn new(names: &'a resolve::Names<'a>) -> Self {
        Scopes { names, all: Vec::new() }
    }

    /// The template of the body that this is the scope of.
    pub fn template(&self, scope: ScopeId) -> Option<TemplateId> {
        self.all[scope as usize].template
    }

    /// The constant or the `int` parameter of this name that a scope introduces itself.
    pub fn own_constant(&self, scope: ScopeId, name: &str) -> Option<Symbol<'a>> {
        let scope = &self.all[scope as usize];
        self.names.introduced(Space::Constants, name, scope.text).filter(|_| scope.is_written)
    }

    /// Gives a parameter its argument.
    pub fn bind(&mut self, scope: ScopeId, parameter: &'a str, argument: Actual) {
        let scope = &mut self.all[scope as usize];
        match argument {
            Actual::Int(value) => {
                _ = scope.constants.insert(parameter, Some(Value::constant(value as f64, Scalar::Int)))
            }
            Actual::Class(class) => _ = scope.classes.insert(parameter, class),
        }
    }

    pub fn text_of(&self, scope: ScopeId) -> resolve::ScopeId {
        self.all[scope as usize].text
    }

    /// The instance of the scope of a symbol that is seen from `scope`. That of a file has the number of the file.
    fn home_of(&self, symbol: Symbol, scope: ScopeId) -> ScopeId {
        let is_home = |&id: &ScopeId| self.all[id as usize].is_written && self.text_of(id) == symbol.scope;
        self.enclosing(scope).find(is_home).unwrap_or(self.names.scopes[symbol.scope].file.0)
    }

    /// A scope and those around it, out to its file's.
    pub fn enclosing(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> + Clone + '_ {
        std::iter::successors(Some(scope), |&scope| self.all[scope as usize].parent)
    }

    /// What a definition or a class parameter stands for, seen from `scope`.
    pub fn instance_of(&self, symbol: Symbol<'a>, scope: ScopeId) -> Meaning<'a> {
        let home = self.home_of(symbol, scope);
        match symbol.meaning {
            resolve::Meaning::Definition(definition) => Meaning::Defined(definition, home),
            _ => Meaning::Parameter(self.all[home as usize].classes.get(symbol.name).copied()),
        }
    }
}

impl<'c> Context<'c> {
    pub fn constant(scope: ScopeId) -> Self {
        Context {
            scope,
            body: None,
            in_function: false,
            sees_only_fields: false,
            smooth: true,
            locals: None,
            reach: Reach::Interface,
            summaries: None,
            rounds: 1,
        }
    }

    pub fn in_body(scope: ScopeId, body: TemplateId) -> Self {
        Context { body: Some(body), smooth: false, ..Context::constant(scope) }
    }

    /// For what is evaluated only at instants.
    pub fn without_events(self) -> Self {
        Context { smooth: true, ..self }
    }

    /// The template that statements go to.
    pub fn template(self) -> TemplateId {
        self.body.unwrap_or(ROOT)
    }

    /// The body whose variables are in sight.
    pub fn visible_body(self) -> Option<TemplateId> {
        self.body.filter(|_| !self.in_function)
    }

    pub fn each_local(self) -> impl Iterator<Item = &'c LocalNames<'c>> {
        std::iter::successors(self.locals, |local| local.outer).map(|local| &local.names)
    }
}

impl<'a> Elaborator<'a> {
    /// An instance of the scope `text`, or with none, one that introduces nothing.
    pub(super) fn add_scope(
        &mut self,
        text: Option<resolve::ScopeId>,
        parent: Option<ScopeId>,
        template: Option<TemplateId>,
    ) -> ScopeId {
        let names = self.names;
        let symbols = text.iter().flat_map(|&text| &names.scopes[text].symbols);
        for symbol in symbols.filter(|symbol| symbol.space() != Space::Members) {
            let first = names.introduced(symbol.space(), symbol.name, symbol.scope);
            if let Some(first) = first.filter(|first| first != symbol) {
                self.duplicate(&Name { text: symbol.name.into(), span: symbol.span }, first.span);
            }
        }
        let (is_written, (classes, constants)) = (text.is_some(), Default::default());
        let text = text.or(parent.map(|parent| self.scopes.text_of(parent))).unwrap_or_default();
        self.scopes.all.push(Scope { text, is_written, parent, template, classes, constants });
        self.scopes.all.len() as ScopeId - 1
    }

    /// Reports two meanings for one name, at whichever is written later.
    pub(super) fn duplicate(&mut self, name: &Name, other: Span) {
        let (first, second) = (name.span.min(other), name.span.max(other));
        let error = Diagnostic::error(Code::DuplicateName, second, format!("`{}` is introduced twice", name.text));
        self.report(error.label("again here").related(first, "first here").help("give one of them another name"));
    }

    /// The one thing that a name means: `Some(None)` if there is none, and `None` if there are several.
    pub(super) fn unambiguous(&mut self, name: &Name, found: &[Symbol<'a>]) -> Option<Option<Symbol<'a>>> {
        if found.len() < 2 {
            return Some(found.first().copied());
        }
        let files: Vec<_> = found.iter().map(|symbol| &self.project.files[symbol.scope]).collect();
        let names = list(files.iter().map(|file| file.path.display().to_string()));
        let message = format!("`{}` is defined in more than one library: {names}", name.text);
        let mut error = Diagnostic::error(Code::AmbiguousName, name.span, message);
        for file in files {
            let qualified = format!("{}.{}", file.stem(), name.text);
            error = error.help(format!("write `{qualified}`")).fix(format!("Use `{qualified}`"), name.span, qualified);
        }
        self.fail(error)
    }

    /// The meaning of a definition's name: `Some(None)` if it has none.
    pub(super) fn try_definition(&mut self, name: &Qualified, scope: ScopeId) -> Option<Option<Meaning<'a>>> {
        let text = match &name.library {
            None => self.scopes.text_of(scope),
            Some(stem) => {
                self.names
                    .library(&stem.text, self.scopes.text_of(scope))
                    .or_else(|| self.undefined_library(stem, scope))?
                    .scope
            }
        };
        let found = self.unambiguous(&name.name, &self.names.candidates(Space::Definitions, &name.name.text, text))?;
        Some(found.map(|symbol| self.scopes.instance_of(symbol, scope)))
    }

    /// The meaning of a name that should be a `what`: a class, a type or the like.
    pub(super) fn definition(&mut self, name: &Qualified, scope: ScopeId, what: &str) -> Option<Meaning<'a>> {
        self.try_definition(name, scope)?.or_else(|| self.undefined_definition(name, scope, what))
    }

    /// Reports a name that means something other than a `what`.
    pub(super) fn misused<T>(&mut self, name: &Name, meaning: Meaning, what: &str) -> Option<T> {
        let code = if what == "class" || what == "kind" { Code::KindMismatch } else { Code::TypeMismatch };
        let error =
            Diagnostic::error(code, name.span, format!("`{}` is a {}, not a {what}", name.text, meaning.noun()));
        self.fail(match meaning {
            Meaning::Defined(definition, _) => error.related(definition.name.span, "defined here"),
            Meaning::Parameter(_) => error,
        })
    }

    /// The value of a constant or an `int` parameter, seen from `scope`.
    pub(super) fn constant(&mut self, symbol: Symbol<'a>, scope: ScopeId) -> Option<Value> {
        let scope = self.scopes.home_of(symbol, scope);
        if let Some(known) = self.scopes.all[scope as usize].constants.get(symbol.name) {
            return known.clone().or_else(|| self.give_up());
        }
        let resolve::Meaning::Definition(Definition { name, kind: DefinitionKind::Const(expression), .. }) =
            symbol.meaning
        else {
            return self.give_up();
        };
        let value = self.within_definition(name, |this| this.constant_value(expression, Context::constant(scope)));
        let settable = scope == 0 || self.scopes.template(scope) == Some(ROOT);
        let value = value.and_then(|value| if settable { self.with_setting(name, value) } else { Some(value) });
        self.scopes.all[scope as usize].constants.insert(&name.text, value.clone());
        value
    }

    fn with_setting(&mut self, name: &Name, written: Value) -> Option<Value> {
        let Some(text) = self.settings.value_of(&name.text) else { return Some(written) };
        self.out.constants_set.push(name.text.clone());
        let Value::Constant { ty, .. } = written else {
            return self.error(
                Code::BadSetting,
                name.span,
                format!("`{}` is an array, which cannot be set", name.text),
            );
        };
        // A constant written as a whole number may still be meant as a real.
        let read = |ty| read_value(text, ty, None).map(|value| Value::constant(value, ty));
        match read(ty).or_else(|reason| if ty == Scalar::Int { read(Scalar::Real) } else { Err(reason) }) {
            Ok(value) => Some(value),
            Err(reason) => self.error(Code::BadSetting, name.span, format!("cannot set `{}`: {reason}", name.text)),
        }
    }
}

impl Meaning<'_> {
    pub fn noun(self) -> &'static str {
        match self {
            Meaning::Defined(Definition { kind: DefinitionKind::Type { .. }, .. }, _) => "type",
            Meaning::Defined(Definition { kind: DefinitionKind::Kind(_), .. }, _) => "kind",
            Meaning::Defined(Definition { kind: DefinitionKind::Function { .. }, .. }, _) => "function",
            _ => "class",
        }
    }
}
