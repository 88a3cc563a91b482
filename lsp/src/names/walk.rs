//! Walks statements and definitions for the names in them.

use cdl_syntax::ast::*;

use super::members::field_symbols;
use super::occurrences::Collector;

use super::{Context, Meaning, Symbol, is_int};
use crate::reader::Block;

impl<'a> Collector<'_, 'a> {
    pub fn file(&mut self) {
        let tree = &self.names.project.files()[self.context.scope].tree;
        self.statements(&tree.statements);
        if let Some(system) = &tree.system
            && let Some(scope) = self.names.body(system.span)
        {
            self.within(Context::in_body(scope), |this| {
                // A broken head is a hole, which holds the name as well.
                let has_hole = system.body.first().is_some_and(|first| first.span.contains(system.name.span));
                this.own_name(Some(&system.name).filter(|_| !has_hole));
                system.interface.iter().for_each(|interface| this.interface(interface));
                this.statements(&system.body);
                this.own_name(system.end_name.as_ref());
            });
        }
    }

    fn own_name(&mut self, name: Option<&Name>) {
        if let Some(name) = name {
            self.note(name.span, self.names.scopes[self.context.scope].owner.filter(|owner| owner.name == name.text));
        }
    }

    fn statements(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            if self.touches(statement.span) {
                self.statement(statement);
            }
        }
    }

    fn statement(&mut self, statement: &'a Statement) {
        match &statement.kind {
            StatementKind::Library(name) => {
                let libraries = &self.names.project.files()[name.span.file.0 as usize].libraries;
                let file = libraries.iter().find(|(other, _)| other.span == name.span).and_then(|(_, file)| *file);
                self.note(name.span, file.map(|file| self.names.library_symbol(file)));
            }
            StatementKind::Definition(definition) => self.definition(definition),
            StatementKind::Declare { objects, instance, .. } => {
                for object in objects {
                    self.path(&[&object.name]);
                    self.expressions(&object.dims);
                }
                self.instance(instance);
            }
            StatementKind::Connections { connections, .. } => {
                connections.iter().for_each(|connection| self.connection(connection));
            }
            StatementKind::Connect(ports) => ports.iter().for_each(|port| self.descriptor(port)),
            StatementKind::Equations { equations, .. } => self.equations(equations),
            StatementKind::For { range, body } => self.over_range(range, |this| this.statements(body)),
            StatementKind::When { condition, actions } => {
                self.expression(condition);
                for action in actions {
                    if let Action::Assign { target, value, .. } = action {
                        self.descriptor(target);
                        self.expression(value);
                    }
                }
            }
            StatementKind::Assert { condition, .. } => self.expression(condition),
            StatementKind::Report(columns) => {
                let context = Context { reaches_everything: true, ..self.context.clone() };
                self.within(context, |this| columns.iter().for_each(|column| this.descriptor(column)));
            }
            StatementKind::ReportExpressions(columns) => {
                let context = Context { reaches_everything: true, ..self.context.clone() };
                self.within(context, |this| this.expressions(columns.iter()));
            }
            StatementKind::Simulate(options) => self.expressions(options.iter().filter_map(value_of_option)),
            StatementKind::Hole(_) => self.hole(statement.span, Block::Body),
            _ => {}
        }
    }

    fn definition(&mut self, definition: &'a Definition) {
        let scope = self.context.scope;
        let symbol = Symbol::new(&definition.name, scope, Meaning::Definition(definition));
        self.note(symbol.span, self.names.introduced(symbol.space(), symbol.name, scope));
        self.within(Context::constant(scope), |this| match &definition.kind {
            DefinitionKind::Type { ty, attributes } => {
                this.written_type(ty);
                this.attributes(attributes);
            }
            DefinitionKind::Kind(kind) => this.kind(kind),
            DefinitionKind::Const(value) => this.expression(value),
            DefinitionKind::Function { parameters, body } => {
                parameters.iter().for_each(|parameter| this.introduce_local(parameter));
                this.expression(body);
            }
            DefinitionKind::Class(instance) => this.instance(instance),
            _ => {}
        });
    }

    fn connection(&mut self, connection: &'a Connection) {
        connection.name.iter().for_each(|name| self.path(&[name]));
        self.expressions(connection.dims.iter().chain(&connection.value));
        connection.ty.iter().for_each(|ty| self.written_type(ty));
        connection.fields.iter().for_each(|field| self.descriptor(field));
        self.attributes(&connection.attributes);
        for clause in &connection.clauses {
            match &clause.kind {
                ClauseKind::Init(value) | ClauseKind::Predict(value) | ClauseKind::Next(value) => {
                    self.expression(value)
                }
                ClauseKind::On(clock) => self.descriptor(clock),
                _ => {}
            }
        }
    }

    fn equations(&mut self, items: &'a [EquationItem]) {
        for item in items {
            match item {
                EquationItem::Equation(equation) => self.equation(equation, Block::Equations),
                EquationItem::For { range, body, .. } => self.over_range(range, |this| this.equations(body)),
            }
        }
    }

    fn equation(&mut self, equation: &'a Equation, block: Block) {
        match equation.left.kind {
            ExprKind::Hole if self.touches(equation.span) => self.hole(equation.span, block),
            _ => self.expressions([&equation.left, &equation.right]),
        }
    }

    fn instance(&mut self, instance: &'a Instance) {
        let (names, scope) = (self.names, self.context.scope);
        match &instance.class {
            ClassRef::Named(name) => self.qualified(name, names.qualified(name, scope)),
            ClassRef::Literal(class) => self.class(class),
        }
        let class = names.class_signature(&instance.class, scope).unwrap_or_default();
        self.ties.extend(names.argument_ties(instance, &class, scope));
        for (position, argument) in instance.arguments.iter().enumerate() {
            let takes_int = class.parameters.get(position).is_some_and(|(_, kind)| is_int(kind));
            self.within(Context::constant(scope), |this| this.argument(argument, takes_int));
        }
        for Binding { field: name, value, .. } in &instance.bindings {
            let field = class.fields.iter().find(|field| field.name == name.text).copied();
            match value {
                None => self.shorthand(&name.text, name.span, field),
                Some(value) => {
                    self.note(name.span, field);
                    self.expression(value);
                }
            }
        }
    }

    /// What was parsed as a class may yet be a constant, as `n` or `sizes[2]` is.
    fn argument(&mut self, argument: &'a Argument, takes_int: bool) {
        match argument {
            Argument::Expr(value) => self.expression(value),
            Argument::Instance(Instance { class: ClassRef::Named(name), arguments, .. })
                if takes_int || self.names.qualified(name, self.context.scope).is_none() =>
            {
                self.path(&name.library.iter().chain([&name.name]).collect::<Vec<_>>());
                arguments.iter().for_each(|index| self.argument(index, true));
            }
            Argument::Instance(instance) => self.instance(instance),
        }
    }

    fn class(&mut self, class: &'a Class) {
        let Some(scope) = self.names.body(class.span) else { return };
        for parameter in &class.parameters {
            let symbol = Symbol::new(&parameter.name, scope, Meaning::Parameter(&parameter.kind));
            self.note(symbol.span, self.names.introduced(symbol.space(), symbol.name, scope));
            self.kind(&parameter.kind);
        }
        self.within(Context::in_body(scope), |this| {
            // What the parser could make nothing of is one hole from the first word to the last.
            if let ClassBody::Simple { equation, .. } = &class.body
                && equation.span == class.span
            {
                return this.hole(class.span, Block::Body);
            }
            this.interface(&class.interface);
            class.class_interface.iter().for_each(|interface| this.interface(interface));
            this.class_body(&class.body);
            this.own_name(class.end_name.as_ref());
        });
    }

    fn class_body(&mut self, body: &'a ClassBody) {
        match body {
            ClassBody::Macro(statements) => self.statements(statements),
            ClassBody::Simple { equation, inverses } => {
                self.equation(equation, Block::Simple);
                for inverse in inverses {
                    match inverse {
                        Inverse::Bad(fields) => fields.iter().for_each(|field| self.path(&[field])),
                        Inverse::Supplied { field, value, .. } => {
                            self.path(&[field]);
                            self.expression(value);
                        }
                    }
                }
            }
            ClassBody::Switch { definitions, cases } => {
                self.statements(definitions);
                for case in cases {
                    if case.instance.span == case.span {
                        self.hole(case.span, Block::Switch);
                        continue;
                    }
                    self.expressions(&case.condition);
                    self.instance(&case.instance);
                    self.ties.extend(self.names.case_ties(&case.instance, self.context.scope));
                }
            }
        }
    }

    fn kind(&mut self, kind: &'a Kind) {
        match kind {
            Kind::Plain(interface) => self.interface(interface),
            Kind::Parametric { parameters, interface, .. } => {
                parameters.iter().for_each(|parameter| self.kind(parameter));
                self.interface(interface);
            }
        }
    }

    fn interface(&mut self, interface: &'a Interface) {
        match interface {
            Interface::Named(name) => self.qualified(name, self.names.qualified(name, self.context.scope)),
            Interface::Fields(fields) => match self.names.lone_struct(fields, self.context.scope) {
                Some(named) => self.note(fields.fields[0].span, Some(named)),
                None => self.fields(fields),
            },
        }
    }

    fn written_type(&mut self, ty: &'a Type) {
        match ty {
            Type::Named(name) => self.qualified(name, self.names.qualified(name, self.context.scope)),
            Type::Struct(fields) => self.fields(fields),
        }
    }

    fn fields(&mut self, fields: &'a Fields) {
        let mut context = self.context.clone();
        context.locals.extend(field_symbols(fields, context.scope).into_iter().rev());
        self.within(context, |this| {
            for field in &fields.fields {
                this.path(&[&field.name]);
                this.expressions(field.dims.iter().chain(&field.default));
                field.ty.iter().for_each(|ty| this.written_type(ty));
                this.attributes(&field.attributes);
            }
        });
    }

    fn attributes(&mut self, attributes: &'a [Attribute]) {
        use Attribute::*;
        for attribute in attributes {
            if let Min(value) | Max(value) | Guess(value) | Nominal(value) = attribute {
                self.expression(value);
            }
        }
    }
}

fn value_of_option(option: &SimulateOption) -> Option<&Expr> {
    use SimulateOption::*;
    match option {
        From(value) | To(value) | Every(value) | Step(value) | Tolerance(value) => Some(value),
        _ => None,
    }
}
