//! Instances of scopes: the values that the constants and parameters of a piece of text have there.

use cdl_syntax::ast::{Definition, DefinitionKind, Name, Qualified};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::classes::ClassId;
use super::draft::Value;
use super::{Elaborator, Place, ROOT, TemplateId};
use crate::limits;
use crate::model::{Layout, Scalar};
use crate::resolve::{self, Space, Symbol};
use crate::settings::read_value;
use crate::wording::list;

pub(super) type ScopeId = u32;

/// One instance of a scope of the resolver: a class has one for each set of arguments.
#[derive(Clone)]
pub(super) struct Scope<'a> {
    /// The scope in which its names are looked up. One that no one wrote has that of its parent.
    pub text: resolve::ScopeId,
    is_written: bool,
    pub parent: Option<ScopeId>,
    /// The template of the body that this is the scope of.
    pub template: Option<TemplateId>,
    /// The arguments of its class parameters.
    pub classes: FxHashMap<&'a str, ClassId>,
    /// Its `int` parameters, and the constants that have been worked out.
    pub constants: FxHashMap<&'a str, Option<Value>>,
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

impl<'a> Scope<'a> {
    /// Its own constant or `int` parameter of this name.
    pub fn constant_named(&self, name: &str, names: &resolve::Names<'a>) -> Option<Symbol<'a>> {
        names.introduced(Space::Constants, name, self.text).filter(|_| self.is_written)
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
        let text = text.or(parent.map(|parent| self.text_of(parent))).unwrap_or_default();
        self.scopes.push(Scope { text, is_written, parent, template, classes, constants });
        self.scopes.len() as ScopeId - 1
    }

    /// Reports two meanings for one name, at whichever is written later.
    pub(super) fn duplicate(&mut self, name: &Name, other: Span) {
        let (first, second) = (name.span.min(other), name.span.max(other));
        let error = Diagnostic::error(Code::DuplicateName, second, format!("`{}` is introduced twice", name.text));
        self.report(error.label("again here").related(first, "first here").help("give one of them another name"));
    }

    pub(super) fn text_of(&self, scope: ScopeId) -> resolve::ScopeId {
        self.scopes[scope as usize].text
    }

    /// The instance of the scope of a symbol that is seen from `scope`. That of a file has the number of the file.
    fn home_of(&self, symbol: Symbol, scope: ScopeId) -> ScopeId {
        let is_home = |&id: &ScopeId| self.scopes[id as usize].is_written && self.text_of(id) == symbol.scope;
        self.enclosing(scope).find(is_home).unwrap_or(self.names.scopes[symbol.scope].file.0)
    }

    /// A scope and those around it, out to its file's.
    pub(super) fn enclosing(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> + Clone + '_ {
        std::iter::successors(Some(scope), |&scope| self.scopes[scope as usize].parent)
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
            None => self.text_of(scope),
            Some(stem) => {
                self.names
                    .library(&stem.text, self.text_of(scope))
                    .or_else(|| self.undefined_library(stem, scope))?
                    .scope
            }
        };
        let found = self.unambiguous(&name.name, &self.names.candidates(Space::Definitions, &name.name.text, text))?;
        Some(found.map(|symbol| self.instance_of(symbol, scope)))
    }

    /// What a definition or a class parameter stands for, seen from `scope`.
    pub(super) fn instance_of(&self, symbol: Symbol<'a>, scope: ScopeId) -> Meaning<'a> {
        let home = self.home_of(symbol, scope);
        match symbol.meaning {
            resolve::Meaning::Definition(definition) => Meaning::Defined(definition, home),
            _ => Meaning::Parameter(self.scopes[home as usize].classes.get(symbol.name).copied()),
        }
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
        let scope = self.home_of(symbol, scope);
        if let Some(known) = self.scopes[scope as usize].constants.get(symbol.name) {
            return known.clone().or_else(|| self.give_up());
        }
        let resolve::Meaning::Definition(Definition { name, kind: DefinitionKind::Const(expression), .. }) =
            symbol.meaning
        else {
            return self.give_up();
        };
        let value = self.within_definition(name, |this| this.constant_value(expression, Context::constant(scope)));
        let settable = scope == 0 || self.scopes[scope as usize].template == Some(ROOT);
        let value = value.and_then(|value| if settable { self.with_setting(name, value) } else { Some(value) });
        self.scopes[scope as usize].constants.insert(&name.text, value.clone());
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

    /// Works out a definition, unless that is what led here.
    pub(super) fn within_definition<T>(
        &mut self,
        name: &'a Name,
        work: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        if let Some(start) = self.open_definitions.iter().position(|open| open.span == name.span) {
            // The same place whichever member of the cycle is met first.
            let cycle = &self.open_definitions[start..];
            let first = cycle.iter().min_by_key(|name| name.span).unwrap_or(&name);
            let message = format!("`{}` is defined in terms of itself", first.text);
            let error = Diagnostic::error(Code::RecursiveDefinition, first.span, message);
            let others = cycle.iter().filter(|other| other.span != first.span).take(5);
            return self.fail(others.fold(error, |error, other| error.related(other.span, "by way of this")));
        }
        if self.open_definitions.len() >= limits::DEPTH {
            let message = format!("`{}` ends a chain of more than {} definitions", name.text, limits::DEPTH);
            return self.error(Code::LimitExceeded, name.span, message);
        }
        self.open_definitions.push(name);
        let result = if self.out.too_large { None } else { limits::deeper(|| work(self)) };
        self.open_definitions.pop();
        result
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
