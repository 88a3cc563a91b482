//! Looks up a name from a place, and lists the names that a place sees.

use cdl_syntax::ast::Qualified;
use cdl_syntax::{FileId, Span};

use super::{Category, Meaning, Names, ScopeId, Space, Symbol, built_in};
use crate::reader::{Reader, Word};

/// Where a value stands.
#[derive(Clone)]
pub(crate) struct Context<'a> {
    pub scope: ScopeId,
    /// Indices, arguments and the other fields of a struct, innermost last.
    pub locals: Vec<Symbol<'a>>,
    /// Constants, functions and types do not see the variables of the body that they are defined in.
    pub sees_variables: bool,
    /// Only `report` reaches past interfaces.
    pub reaches_everything: bool,
}

impl Context<'_> {
    pub fn in_body(scope: ScopeId) -> Self {
        Context { scope, locals: Vec::new(), sees_variables: true, reaches_everything: false }
    }

    pub fn constant(scope: ScopeId) -> Self {
        Context { sees_variables: false, ..Context::in_body(scope) }
    }
}

impl<'a> Names<'a> {
    /// The context of a reader that started in `around`. An index may be introduced after it is used, so `locals`
    /// are those of the whole statement.
    pub fn context_of(&self, reader: &Reader, locals: &[Word<'a>], around: Context<'a>) -> Context<'a> {
        let entered = reader.class().and_then(|keyword| self.body(keyword)).filter(|scope| *scope != around.scope);
        let mut context = entered.map_or(around, Context::in_body);
        let scope = context.scope;
        let local = |word: &Word<'a>| Symbol { name: word.text, span: word.span, scope, meaning: Meaning::Local };
        context.locals.extend(locals.iter().map(local));
        Context {
            sees_variables: !reader.is_in_definition(),
            reaches_everything: reader.reaches_everything(),
            ..context
        }
    }

    /// A class, type, kind or function, perhaps of the library with this stem.
    pub fn definition(&self, stem: Option<&str>, name: &str, scope: ScopeId) -> Option<Symbol<'a>> {
        match stem {
            Some(stem) => self.nearest(Space::Definitions, name, self.library(stem, scope)?.scope),
            None => (self.nearest(Space::Definitions, name, scope))
                .or_else(|| built_in::named(name, &[Category::Type, Category::Function])),
        }
    }

    /// A call looks among functions only.
    pub fn function(&self, stem: Option<&str>, name: &str, scope: ScopeId) -> Option<Symbol<'a>> {
        let defined = self.definition(stem, name, scope).filter(|symbol| symbol.category() == Category::Function);
        defined.or_else(|| built_in::named(name, &[Category::Function]))
    }

    pub fn qualified(&self, name: &Qualified, scope: ScopeId) -> Option<Symbol<'a>> {
        self.definition(name.library.as_ref().map(|stem| stem.text.as_str()), &name.name.text, scope)
    }

    pub fn library(&self, stem: &str, scope: ScopeId) -> Option<Symbol<'a>> {
        let own = self.library_symbol(self.scopes[scope].span.file);
        self.libraries(scope).chain([own]).find(|library| library.name == stem)
    }

    /// The libraries that a scope sees, nearest first.
    pub fn libraries(&self, scope: ScopeId) -> impl Iterator<Item = Symbol<'a>> {
        let files = self.project.visible_from(self.scopes[scope].span.file, |_| false);
        files.into_iter().skip(1).map(|file| self.library_symbol(file))
    }

    pub(super) fn library_symbol(&self, file: FileId) -> Symbol<'a> {
        let (scope, span) = (file.0 as usize, Span { file, start: 0, end: 0 });
        Symbol { name: self.project.files()[scope].stem(), span, scope, meaning: Meaning::Library(file) }
    }

    /// What each name of a dotted path means, as far as that is known. `goes_on` if a dot follows the last.
    pub fn path(&self, parts: &[&str], goes_on: bool, context: &Context<'a>) -> Vec<Symbol<'a>> {
        let Some((first, rest)) = parts.split_first() else { return Vec::new() };
        let qualifier = || self.qualifier(first, context).filter(|_| goes_on || !rest.is_empty());
        let built_in = || built_in::named(first, &[Category::Variable, Category::Constant]);
        let mut found = Vec::from_iter(self.thing(first, context).or_else(qualifier).or_else(built_in));
        for name in rest {
            let member = found.last().and_then(|owner| self.member(*owner, name, context));
            let Some(member) = member else { break };
            found.push(member);
        }
        found
    }

    /// An index, argument, variable, object or constant.
    pub(super) fn thing(&self, name: &str, context: &Context<'a>) -> Option<Symbol<'a>> {
        (context.locals.iter().rev().find(|local| local.name == name).copied())
            .or_else(|| self.own_member(name, context.scope).filter(|_| context.sees_variables))
            .or_else(|| self.constant(name, context.scope))
    }

    pub(super) fn constant(&self, name: &str, scope: ScopeId) -> Option<Symbol<'a>> {
        self.nearest(Space::Constants, name, scope)
    }

    /// A variable or an object of a body. A connection named like a field is that field.
    pub fn own_member(&self, name: &str, scope: ScopeId) -> Option<Symbol<'a>> {
        let field = self.fields(scope).iter().flatten().find(|field| field.name == name);
        field.copied().or_else(|| self.introduced(Space::Members, name, scope))
    }

    /// The connection that is named like a field of its class, and so gives it a sort.
    pub fn connection_of(&self, field: Symbol<'a>) -> Option<Symbol<'a>> {
        let is_own = self.own_member(field.name, field.scope) == Some(field);
        self.introduced(Space::Members, field.name, field.scope).filter(|other| is_own && *other != field)
    }

    /// The enclosing class, a class with a class interface, or a library.
    fn qualifier(&self, name: &str, context: &Context<'a>) -> Option<Symbol<'a>> {
        let enclosing = self.scopes[context.scope].owner.filter(|owner| owner.name == name);
        let shares = |class: &Symbol<'a>| !self.shared_fields(*class).is_empty();
        (enclosing.or_else(|| self.definition(None, name, context.scope).filter(shares)))
            .or_else(|| self.library(name, context.scope))
    }

    /// The values in sight, nearest first. A name that is hidden comes again further on.
    pub fn things_in_sight(&self, context: &Context<'a>) -> Vec<Symbol<'a>> {
        let mut found: Vec<Symbol> = context.locals.iter().rev().copied().collect();
        if context.sees_variables {
            found.extend(self.own_members(context.scope));
        }
        found.extend(self.in_sight(Space::Constants, context.scope));
        found.extend(built_in::all().filter(|symbol| symbol.space() != Space::Definitions));
        found
    }

    /// Likewise the classes, types, kinds and functions.
    pub fn definitions_in_sight(&self, scope: ScopeId) -> impl Iterator<Item = Symbol<'a>> {
        let built_in = built_in::all().filter(|symbol| symbol.space() == Space::Definitions);
        self.in_sight(Space::Definitions, scope).chain(built_in)
    }

    pub(super) fn own_members(&self, scope: ScopeId) -> impl Iterator<Item = Symbol<'a>> {
        self.fields(scope).iter().flatten().copied().chain(self.all_introduced(Space::Members, scope))
    }

    pub(super) fn in_sight(&self, space: Space, scope: ScopeId) -> impl Iterator<Item = Symbol<'a>> {
        let scopes = self.enclosing(scope).chain(self.libraries(scope).map(|library| library.scope));
        scopes.flat_map(move |scope| self.all_introduced(space, scope))
    }

    /// Of a name that two libraries define, which the checker refuses, the first is taken.
    fn nearest(&self, space: Space, name: &str, scope: ScopeId) -> Option<Symbol<'a>> {
        let within = |scope: ScopeId| self.introduced(space, name, scope);
        self.enclosing(scope).find_map(within).or_else(|| {
            let has = |file: FileId| within(file.0 as usize);
            self.project
                .visible_from(self.scopes[scope].span.file, |file| has(file).is_some())
                .into_iter()
                .find_map(has)
        })
    }

    fn enclosing(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |&scope| self.scopes[scope].parent)
    }

    pub(super) fn introduced(&self, space: Space, name: &str, scope: ScopeId) -> Option<Symbol<'a>> {
        let scope = &self.scopes[scope];
        let positions: &rustc_hash::FxHashMap<(Space, &str), usize> = &scope.positions;
        positions.get(&(space, name)).map(|&position| scope.symbols[position])
    }

    fn all_introduced(&self, space: Space, scope: ScopeId) -> impl Iterator<Item = Symbol<'a>> {
        self.scopes[scope].symbols.iter().copied().filter(move |symbol| symbol.space() == space)
    }
}
