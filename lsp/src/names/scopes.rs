//! Gathers what each file, class and system introduces.

use cdl_check::Project;
use cdl_syntax::Span;
use cdl_syntax::ast::{Argument, ClassBody, ClassRef, DefinitionKind, Instance, Statement, StatementKind};

use super::{Category, Meaning, Names, Scope, ScopeId, Symbol};
use crate::reader::{Block, Expected, Reader, words};

impl<'a> Names<'a> {
    pub fn new(project: &'a Project) -> Self {
        let mut names = Names { project, scopes: Vec::new(), bodies: Default::default() };
        for ((file, source), loaded) in project.sources().iter().zip(project.files()) {
            let span = Span { file, start: 0, end: source.text().len() as u32 };
            names.scopes.push(Scope { span, statements: &loaded.tree.statements, ..Scope::default() });
        }
        for (scope, file) in project.files().iter().enumerate() {
            names.gather(&file.tree.statements, scope);
        }
        if let Some(system) = &project.files()[0].tree.system {
            let scope = names.add_body(Scope {
                parent: Some(0),
                span: system.span,
                owner: Some(Symbol::new(&system.name, 0, Meaning::System(system))),
                interface: system.interface.as_ref(),
                statements: &system.body,
                ..Scope::default()
            });
            names.gather(&system.body, scope);
        }
        names
    }

    /// The statement that introduces a symbol, if one does.
    pub fn statement_around(&self, symbol: Symbol) -> Option<Span> {
        let statements = self.scopes[symbol.scope].statements;
        let after = statements.partition_point(|statement| statement.span.start <= symbol.span.start);
        statements[..after].last().map(|statement| statement.span).filter(|span| span.contains(symbol.span))
    }

    fn add_body(&mut self, scope: Scope<'a>) -> ScopeId {
        self.bodies.insert((scope.span.file, scope.span.start), self.scopes.len());
        self.scopes.push(scope);
        self.scopes.len() - 1
    }

    fn introduce(&mut self, symbol: Symbol<'a>) {
        let scope = &mut self.scopes[symbol.scope];
        scope.positions.entry((symbol.space(), symbol.name)).or_insert(scope.symbols.len());
        scope.symbols.push(symbol);
    }

    fn gather(&mut self, statements: &'a [Statement], scope: ScopeId) {
        for statement in statements {
            match &statement.kind {
                StatementKind::Definition(definition) => {
                    let symbol = Symbol::new(&definition.name, scope, Meaning::Definition(definition));
                    self.introduce(symbol);
                    if let DefinitionKind::Class(instance) = &definition.kind {
                        self.gather_instance(instance, scope, Some(symbol));
                    }
                }
                StatementKind::Declare { doc, objects, instance } => {
                    for object in objects {
                        let meaning = Meaning::Object { doc, dims: &object.dims, instance };
                        self.introduce(Symbol::new(&object.name, scope, meaning));
                    }
                    self.gather_instance(instance, scope, None);
                }
                StatementKind::Connections { sort, connections } => {
                    for (name, connection) in connections.iter().filter_map(|c| Some((c.name.as_ref()?, c))) {
                        self.introduce(Symbol::new(name, scope, Meaning::Variable(*sort, connection)));
                    }
                }
                StatementKind::For { body, .. } => self.gather(body, scope),
                StatementKind::Hole(_) => self.gather_sketches(statement.span, scope),
                _ => {}
            }
        }
    }

    fn gather_instance(&mut self, instance: &'a Instance, parent: ScopeId, owner: Option<Symbol<'a>>) {
        for argument in &instance.arguments {
            if let Argument::Instance(argument) = argument {
                self.gather_instance(argument, parent, None);
            }
        }
        let ClassRef::Literal(class) = &instance.class else { return };
        let (statements, cases) = match &class.body {
            ClassBody::Simple { .. } => (&[][..], &[][..]),
            ClassBody::Macro(statements) => (&statements[..], &[][..]),
            ClassBody::Switch { definitions, cases } => (&definitions[..], &cases[..]),
        };
        // A class written in place is known inside by the name after its `end`.
        let own_name = |name| Symbol::new(name, parent, Meaning::Sketch(Category::Class, None));
        let scope = self.add_body(Scope {
            parent: Some(parent),
            span: class.span,
            owner: owner.or(class.end_name.as_ref().map(own_name)),
            class: Some(class),
            interface: Some(&class.interface),
            statements,
            ..Scope::default()
        });
        for parameter in &class.parameters {
            self.introduce(Symbol::new(&parameter.name, scope, Meaning::Parameter(&parameter.kind)));
        }

        self.gather(statements, scope);
        cases.iter().for_each(|case| self.gather_instance(&case.instance, scope, None));
    }

    /// Takes from half-typed text the names that it is about to introduce. A class whose head is broken is one hole
    /// with its whole body, and gets a scope as well.
    fn gather_sketches(&mut self, hole: Span, around: ScopeId) {
        let words = words(self.source(hole.file), hole);
        let (mut reader, mut scope) = (Reader::new(Block::Body), around);
        let mut sketches: Vec<Symbol> = Vec::new();
        for (position, word) in words.iter().enumerate() {
            let expected = reader.read(*word);
            scope = match reader.class() {
                None => around,
                Some(keyword) => self.body(keyword).unwrap_or_else(|| {
                    let owner = sketches.last().filter(|last| last.category() == Category::Class).copied();
                    self.add_body(Scope { parent: Some(scope), span: keyword, owner, ..Scope::default() })
                }),
            };
            self.scopes[scope].span.end = self.scopes[scope].span.end.max(word.span.end);
            let class = match expected {
                Some(Expected::Definition(Category::Class)) => (None, word.text),
                Some(Expected::Qualified(stem, Category::Class)) => (Some(stem.text), word.text),
                Some(Expected::NewName(category)) => {
                    let is_introduced = match category {
                        Category::Class => words.get(position + 1).is_some_and(|next| next.text == "="),
                        Category::Field | Category::Parameter => reader.is_in_head(),
                        _ => category != Category::System,
                    };
                    let sketch =
                        Symbol { name: word.text, span: word.span, scope, meaning: Meaning::Sketch(category, None) };
                    sketches.extend(is_introduced.then_some(sketch));
                    continue;
                }
                _ => continue,
            };
            let awaits_class = |sketch: &&mut Symbol| match sketch.meaning {
                Meaning::Sketch(Category::Object, known) => known.is_none_or(|(_, stem)| Some(stem) == class.0),
                _ => false,
            };
            for object in sketches.iter_mut().rev().take_while(awaits_class) {
                object.meaning = Meaning::Sketch(Category::Object, Some(class));
            }
        }
        sketches.into_iter().for_each(|sketch| self.introduce(sketch));
    }
}
