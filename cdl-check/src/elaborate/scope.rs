//! Scopes: the definitions, constants and parameters that a piece of text can see.

use std::rc::Rc;

use cdl_syntax::ast::{self, Definition, DefinitionKind, Name, Qualified, Statement, StatementKind};
use cdl_syntax::{Code, Diagnostic, FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::classes::ClassId;
use super::draft::Value;
use super::{Elaborator, Place, ROOT, TemplateId};
use crate::limits;
use crate::model::{Layout, Scalar};
use crate::settings::read_value;
use crate::wording::list;

pub(super) type ScopeId = u32;

/// The check of each unused class starts from a copy of the files' scopes, so their large parts are shared.
#[derive(Clone)]
pub(super) struct Scope<'a> {
    pub file: FileId,
    pub parent: Option<ScopeId>,
    /// The template of the body that this is the scope of.
    pub template: Option<TemplateId>,
    pub definitions: Rc<FxHashMap<&'a str, Meaning<'a>>>,
    pub constants: FxHashMap<&'a str, Constant<'a>>,
    /// Names in text that could not be parsed.
    pub lost: FxHashSet<&'a str>,
}

/// What a name among the definitions stands for.
#[derive(Clone, Copy)]
pub(super) enum Meaning<'a> {
    Defined(&'a Definition, ScopeId),
    /// A class parameter, and its argument unless that is at fault.
    Parameter(Option<ClassId>),
}

#[derive(Clone)]
pub(super) enum Constant<'a> {
    Pending(&'a Name, &'a ast::Expr),
    Known(Span, Option<Value>),
}

/// Where an expression stands.
#[derive(Clone, Copy)]
pub(super) struct Context<'c> {
    pub scope: ScopeId,
    /// The body that it is part of, which a constant has none of.
    pub body: Option<TemplateId>,
    /// Inside a function, the body's variables are out of sight.
    pub in_function: bool,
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

impl<'c> Context<'c> {
    pub fn constant(scope: ScopeId) -> Self {
        Context { scope, body: None, in_function: false, smooth: true, locals: None, rounds: 1 }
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
    pub(super) fn add_scope(
        &mut self,
        file: FileId,
        parent: Option<ScopeId>,
        template: Option<TemplateId>,
        statements: &'a [Statement],
    ) -> ScopeId {
        let id = self.scopes.len() as ScopeId;
        let (definitions, constants, lost) = Default::default();
        let mut scope = Scope { file, parent, template, definitions, constants, lost };
        for statement in statements {
            match &statement.kind {
                StatementKind::Hole(names) => scope.lost.extend(names.iter().map(|name| name.text.as_str())),
                StatementKind::Definition(definition) => {
                    let name = &definition.name;
                    let earlier = match &definition.kind {
                        DefinitionKind::Const(value) => {
                            scope.constants.insert(&name.text, Constant::Pending(name, value)).map(|old| old.span())
                        }
                        _ => match Rc::make_mut(&mut scope.definitions)
                            .insert(&name.text, Meaning::Defined(definition, id))
                        {
                            Some(Meaning::Defined(old, _)) => Some(old.name.span),
                            _ => None,
                        },
                    };
                    if let Some(earlier) = earlier {
                        self.duplicate(name, earlier);
                    }
                }
                _ => {}
            }
        }
        self.scopes.push(scope);
        id
    }

    /// Reports two meanings for one name, at whichever is written later.
    pub(super) fn duplicate(&mut self, name: &Name, other: Span) {
        let (first, second) = (name.span.min(other), name.span.max(other));
        let error = Diagnostic::error(Code::DuplicateName, second, format!("`{}` is introduced twice", name.text));
        self.report(error.label("again here").related(first, "first here").help("give one of them another name"));
    }

    /// A scope and those around it, out to its file's.
    pub(super) fn enclosing(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> + Clone + '_ {
        std::iter::successors(Some(scope), |&scope| self.scopes[scope as usize].parent)
    }

    /// The nearest scope that `has` a name, else each library that does.
    pub(super) fn scopes_with(&self, scope: ScopeId, has: impl Fn(&Scope<'a>) -> bool) -> Vec<ScopeId> {
        let has = |scope: ScopeId| has(&self.scopes[scope as usize]);
        if let Some(nearest) = self.enclosing(scope).find(|&scope| has(scope)) {
            return vec![nearest];
        }
        let files = self.project.visible_from(self.scopes[scope as usize].file, |file| has(file.0));
        files.into_iter().map(|file| file.0).filter(|&scope| has(scope)).collect()
    }

    /// The scope that gives `name` its meaning: `Some(None)` if there is none, and `None` if several do.
    pub(super) fn scope_with(
        &mut self,
        scope: ScopeId,
        name: &Name,
        has: impl Fn(&Scope<'a>) -> bool,
    ) -> Option<Option<ScopeId>> {
        let found = self.scopes_with(scope, has);
        if found.len() < 2 {
            return Some(found.first().copied());
        }
        let files: Vec<_> = found.iter().map(|&scope| &self.project.files[scope as usize]).collect();
        let names = list(files.iter().map(|file| file.path.display().to_string()));
        let message = format!("`{}` is defined in more than one library: {names}", name.text);
        let mut error = Diagnostic::error(Code::AmbiguousName, name.span, message);
        for file in files {
            let qualified = format!("{}.{}", file.stem(), name.text);
            error = error.help(format!("write `{qualified}`")).fix(format!("Use `{qualified}`"), name.span, qualified);
        }
        self.fail(error)
    }

    /// The scope of the library with this stem.
    pub(super) fn library(&self, scope: ScopeId, stem: &str) -> Option<ScopeId> {
        let files = self.project.visible_from(self.scopes[scope as usize].file, |_| false);
        let named = |file: &&FileId| self.project.files[file.0 as usize].stem() == stem;
        files.iter().skip(1).find(named).or(files.iter().find(named)).map(|file| file.0)
    }

    /// The meaning of a definition's name: `Some(None)` if it has none.
    pub(super) fn try_definition(&mut self, name: &Qualified, scope: ScopeId) -> Option<Option<Meaning<'a>>> {
        let scope = match &name.library {
            None => scope,
            Some(stem) => self.library(scope, &stem.text).or_else(|| self.undefined_library(stem, scope))?,
        };
        let word = name.name.text.as_str();
        let found = self.scope_with(scope, &name.name, |scope| scope.definitions.contains_key(word))?;
        Some(found.map(|scope| self.scopes[scope as usize].definitions[word]))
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

    /// The value of a constant that `scope` holds.
    pub(super) fn constant(&mut self, scope: ScopeId, name: &str) -> Option<Value> {
        let (name, expression) = match self.scopes[scope as usize].constants.get(name)?.clone() {
            Constant::Known(_, value) => return value.or_else(|| self.give_up()),
            Constant::Pending(name, expression) => (name, expression),
        };
        let value = self.within_definition(name, |this| this.constant_value(expression, Context::constant(scope)));
        let settable = scope == 0 || self.scopes[scope as usize].template == Some(ROOT);
        let value = value.and_then(|value| if settable { self.with_setting(name, value) } else { Some(value) });
        self.scopes[scope as usize].constants.insert(&name.text, Constant::Known(name.span, value.clone()));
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

impl Constant<'_> {
    pub fn span(&self) -> Span {
        match self {
            Constant::Pending(name, _) => name.span,
            Constant::Known(span, _) => *span,
        }
    }
}
