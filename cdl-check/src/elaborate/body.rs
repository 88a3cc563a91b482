//! Makes the template of a class or a system: first its members, then what its statements say of them.

use cdl_syntax::ast::{
    self, Case, ClassBody, Connection, Declared, Field, Fields, Instance, Interface, Name, Statement, StatementKind,
};
use cdl_syntax::{Code, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::classes::{Actual, Class, ClassId, Source};
use super::descriptor::{Target, Whose};
use super::inference::Join;
use super::ports::Ports;
use super::scope::{Context, ScopeId};
use super::{Elaborator, Mark, Place, ROOT, Template, TemplateId, template};
use crate::model::{Layout, Member, MemberKind, Type};
use crate::resolve::{self, Space};

/// What is known of a body while its template is made.
#[derive(Default)]
pub(super) struct Body<'a> {
    pub scope: ScopeId,
    pub members: FxHashMap<&'a str, Declaration<'a>>,
    /// For each name, what connections join it to.
    pub joins: FxHashMap<&'a str, Vec<Join<'a>>>,
    /// Its class interface.
    pub shared: Option<(Place, Type)>,
    /// Whether its members are those of a flat model, some of which no text introduces.
    pub is_flat: bool,
    /// For each slot, whether a connection or a binding lists it.
    listed: Vec<bool>,
    /// The slots that it gives a sort, and those that have a default.
    pub sorted: FxHashSet<u32>,
    pub defaults: Vec<u32>,
    pub ports: Ports,
    pub clocks: Vec<(Place, Span)>,
    /// Feedbacks with no `on`, as positions among its sorts.
    pub unclocked: Vec<usize>,
}

/// Everything that introduces one name.
#[derive(Clone)]
pub(super) struct Declaration<'a> {
    pub name: &'a Name,
    pub field: Option<(&'a Field, Context<'static>)>,
    pub connections: Vec<&'a Connection>,
    pub object: Option<(&'a Declared, &'a Instance, &'a ast::Doc)>,
    pub progress: Progress,
}

#[derive(Clone)]
pub(super) enum Progress {
    Waiting,
    Open,
    Done(Target),
}

impl Body<'_> {
    pub fn list(&mut self, offset: u32, size: u32) {
        let end = (offset + size) as usize;
        self.listed.resize(self.listed.len().max(end), false);
        self.listed[offset as usize..end].fill(true);
    }

    pub fn lists(&self, offset: u32) -> bool {
        self.listed.get(offset as usize) == Some(&true)
    }
}

impl<'a> Elaborator<'a> {
    pub(super) fn system(&mut self, system: &'a ast::System, text: resolve::ScopeId) {
        (self.out.name, self.out.span) = (system.name.text.clone(), system.name.span);
        let context = self.open_body(&system.name.text, 0, Some(text));
        let fields = system.interface.as_ref().and_then(|interface| self.own_fields(interface, 0, context));
        self.declare_members(fields, &system.body, context);
        self.run_statements(&system.body, context);
        // The constants that nothing reads can still be set.
        for name in self.settings.names_set() {
            if let Some(symbol) =
                [text, 0].into_iter().find_map(|text| self.names.introduced(Space::Constants, name, text))
            {
                self.constant(symbol, context.scope);
            }
        }
        let mut inputs = Vec::new();
        for field in self.out.layouts[ROOT as usize].members.iter().filter(|member| member.is_field()) {
            let unsorted =
                (field.offset..field.offset + field.ty.size()).filter(|slot| !self.bodies[0].sorted.contains(slot));
            inputs.extend(unsorted.map(|offset| (Place { frame: ROOT, offset }, Mark::Unlinked, field.span)));
        }
        self.statements(ROOT).sorts.extend(inputs);
        self.close_body(context, &system.body, system.name.span);
    }

    pub(super) fn class_template(&mut self, id: ClassId) -> Option<TemplateId> {
        let Class { source, name, span, scope, arguments, .. } = self.classes[id].clone();
        let class = match source {
            Source::Written(class) => class,
            Source::StandIn(_, _, fields) => {
                let context = self.open_body(&name, scope, None);
                self.declare_members(Some((fields, Context { sees_only_fields: true, ..context })), &[], context);
                return self.close_body(context, &[], span);
            }
        };
        self.out.reached.classes.insert(class.span);
        let statements = match &class.body {
            ClassBody::Simple { .. } => &[][..],
            ClassBody::Macro(statements) | ClassBody::Switch { definitions: statements, .. } => statements,
        };
        let context = self.open_body(&name, scope, self.names.body(class.span));
        self.bind_parameters(&class.parameters, &arguments?, context.scope);
        self.bodies[context.template() as usize].shared = self.class_interface(id)?;
        let fields = self.own_fields(&class.interface, context.scope, context)?;
        self.declare_members(Some(fields), statements, context);
        self.run_statements(statements, context);
        match &class.body {
            ClassBody::Simple { equation, inverses } => _ = self.simple_equation(equation, inverses, context),
            ClassBody::Switch { cases, .. } => self.switch(cases, context),
            ClassBody::Macro(_) => {}
        }
        self.close_body(context, statements, span)
    }

    /// The fields of a body's interface, whose name is looked up from `scope`, and the context that they are written in.
    fn own_fields(
        &mut self,
        interface: &'a Interface,
        scope: ScopeId,
        body: Context<'static>,
    ) -> Option<(&'a Fields, Context<'static>)> {
        let (fields, home) = self.interface_fields(interface, scope)?;
        let is_in_place = matches!(interface, Interface::Fields(written) if std::ptr::eq(written, fields));
        Some((fields, if is_in_place { body } else { Context { scope: home, sees_only_fields: true, ..body } }))
    }

    pub(super) fn open_body(
        &mut self,
        name: &str,
        parent: ScopeId,
        text: Option<resolve::ScopeId>,
    ) -> Context<'static> {
        let template = self.out.templates.len() as TemplateId;
        let scope = self.add_scope(text, Some(parent), Some(template));
        self.out.templates.push(Template::default());
        self.out.layouts.push(Layout::named(name));
        self.bodies.push(Body { scope, ..Body::default() });
        Context::in_body(scope, template)
    }

    fn bind_parameters(&mut self, parameters: &'a [ast::Parameter], arguments: &[Actual], scope: ScopeId) {
        for (position, (ast::Parameter { name, .. }, argument)) in parameters.iter().zip(arguments).enumerate() {
            self.scopes.bind(scope, &name.text, *argument);
            if let Some(other) = parameters[..position].iter().find(|other| other.name.text == name.text) {
                self.duplicate(name, other.name.span);
            }
        }
    }

    /// Lays out the fields in their order, and the rest by name, so that the order of statements decides nothing.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn declare_members(
        &mut self,
        fields: Option<(&'a Fields, Context<'static>)>,
        statements: &'a [Statement],
        context: Context,
    ) {
        let template = context.template();
        let own_fields = fields.iter().flat_map(|&(fields, home)| fields.fields.iter().map(move |field| (field, home)));
        let mut names: Vec<&Name> = Vec::new();
        for (field, home) in own_fields.clone() {
            self.introduce(template, &field.name, &mut names, |new| new.field = Some((field, home)));
        }
        let field_count = names.len();
        for statement in statements {
            match &statement.kind {
                StatementKind::Declare { doc, objects, instance } => objects.iter().for_each(|object| {
                    self.introduce(template, &object.name, &mut names, |new| {
                        new.object = Some((object, instance, doc))
                    });
                }),
                StatementKind::Connections { connections, .. } => {
                    for (name, connection) in connections.iter().filter_map(|c| Some((c.name.as_ref()?, c))) {
                        let body = &mut self.bodies[template as usize];
                        let is_shared =
                            matches!(&body.shared, Some((_, Type::Struct(set))) if set.member(&name.text).is_some());
                        match body.members.get_mut(name.text.as_str()) {
                            Some(known) if known.field.is_some() => known.connections.push(connection),
                            None if is_shared => {}
                            _ => self.introduce(template, name, &mut names, |new| new.connections.push(connection)),
                        }
                    }
                }
                StatementKind::Library(_)
                | StatementKind::Definition(_)
                | StatementKind::Connect(_)
                | StatementKind::Equations { .. }
                | StatementKind::For { .. }
                | StatementKind::When { .. }
                | StatementKind::Assert { .. }
                | StatementKind::Report(_)
                | StatementKind::ReportExpressions(_)
                | StatementKind::Simulate(_)
                | StatementKind::Hole(_) => {}
                _ => {}
            }
        }
        self.collect_joins(statements, template);
        names[field_count..].sort_by_key(|name| &name.text);
        for name in names {
            self.member(template, &name.text, name.span);
        }
        for (field, home) in own_fields {
            if let Some(Target { place, ty, .. }) = self.member(template, &field.name.text, field.name.span) {
                self.decorate_field(place, &ty, field, home);
            }
        }
    }

    fn introduce(
        &mut self,
        template: TemplateId,
        name: &'a Name,
        names: &mut Vec<&'a Name>,
        fill: impl FnOnce(&mut Declaration<'a>),
    ) {
        let body = &mut self.bodies[template as usize];
        let constant = self.scopes.own_constant(body.scope, &name.text).map(|other| other.span);
        let shared = match &body.shared {
            Some((_, Type::Struct(set))) => set.member(&name.text).map(|field| field.span),
            _ => None,
        };
        if let Some(other) = body.members.get(name.text.as_str()).map(|other| other.name.span).or(constant).or(shared) {
            return self.duplicate(name, other);
        }
        let mut declaration =
            Declaration { name, field: None, connections: Vec::new(), object: None, progress: Progress::Waiting };
        fill(&mut declaration);
        body.members.insert(&name.text, declaration);
        names.push(name);
    }

    /// A member of a body, which is laid out when it is first asked for.
    pub(super) fn member(&mut self, template: TemplateId, name: &str, asker: Span) -> Option<Target> {
        let declaration = self.bodies[template as usize].members.get_mut(name)?;
        let target = match &declaration.progress {
            Progress::Done(target) => target.clone(),
            Progress::Open => {
                return self.error(Code::NotConstant, asker, format!("the size of `{name}` cannot read `{name}`"));
            }
            Progress::Waiting => {
                declaration.progress = Progress::Open;
                let declaration = declaration.clone();
                let target = crate::limits::deeper(|| self.lay_out(template, &declaration));
                self.bodies[template as usize].members.get_mut(name)?.progress = Progress::Done(target.clone());
                target
            }
        };
        if target.ty == Type::Broken { self.give_up() } else { Some(target) }
    }

    fn lay_out(&mut self, template: TemplateId, declaration: &Declaration<'a>) -> Target {
        let context = Context::in_body(self.bodies[template as usize].scope, template);
        let ty = match declaration.object {
            Some((object, instance, _)) => {
                self.object_type(instance, context.scope).and_then(|ty| self.with_dims(ty, &object.dims, context))
            }
            None => self.variable_type(declaration, context),
        };
        let ty = ty.unwrap_or(Type::Broken);
        let (kind, whose) = match declaration.field {
            Some((field, _)) => (self.field_kind(field, &ty), Whose::Field),
            None => (MemberKind::Local, Whose::Local),
        };
        let docs = declaration.field.iter().map(|(field, _)| &field.doc);
        let docs = docs.chain(declaration.connections.iter().map(|c| &c.doc)).chain(declaration.object.map(|o| o.2));
        let member = Member::new(declaration.name.text.clone(), kind, ty, declaration.name.span);
        self.add_member(template, Member { doc: docs.flatten().next().cloned(), ..member }, whose)
    }

    pub(super) fn add_member(&mut self, template: TemplateId, mut member: Member, whose: Whose) -> Target {
        let (element, count) = member.ty.element();
        let each =
            if let Type::Object { layout, .. } = element { self.out.templates[*layout as usize].weight } else { 0 };
        let weight = self.out.templates[template as usize].weight + each * u64::from(count);
        let size = u64::from(self.out.layouts[template as usize].size) + u64::from(member.ty.size());
        match self.within_limit(weight.max(size), member.span) {
            Some(()) => self.out.templates[template as usize].weight = weight,
            None => member.ty = Type::Broken,
        }
        let ty = member.ty.clone();
        Target { place: Place { frame: template, offset: self.out.layouts[template as usize].push(member) }, ty, whose }
    }

    fn object_type(&mut self, instance: &'a Instance, scope: ScopeId) -> Option<Type> {
        let class = self.class_of(instance, scope, None)?;
        self.type_of_class(class, instance.span)
    }

    pub(super) fn type_of_class(&mut self, class: ClassId, asker: Span) -> Option<Type> {
        let layout = self.template_of(class, asker)?;
        Some(Type::Object { layout, size: self.out.layouts[layout as usize].size })
    }

    fn switch(&mut self, cases: &'a [Case], context: Context) {
        let template = context.template();
        for (case, number) in cases.iter().zip(1..) {
            if let Some(condition) = &case.condition {
                let term = self.drafting(|this| {
                    let holds = this.boolean(condition, context)?;
                    Some(this.term(template, &[&holds], condition.span, crate::model::Origin::Written))
                });
                self.out.templates[template as usize].conditions.extend(term);
            }
            let Some(ty) = self.object_type(&case.instance, context.scope) else { continue };
            let span = case.instance.span;
            let object = self.add_member(
                template,
                Member::new(format!("case{number}").into(), MemberKind::Local, ty, span),
                Whose::Local,
            );
            let member = self.out.layouts[template as usize].members.len() as u32 - 1;
            let always = std::mem::take(self.statements(template));
            self.join_case(&object, &case.instance, context);
            self.close_object(&object.ty, object.place, span);
            let joins = std::mem::replace(self.statements(template), always);
            self.out.templates[template as usize].cases.push(template::Case { member, span: case.span, joins });
        }
    }

    /// Settles what depends on all the statements of a body.
    pub(super) fn close_body(
        &mut self,
        context: Context,
        statements: &'a [Statement],
        span: Span,
    ) -> Option<TemplateId> {
        let id = context.template();
        self.check_unused_definitions(statements, context.scope, span);
        self.close_junctions(id);
        self.assign_clocks(id);
        let declared = self.bodies[id as usize].members.values().filter(|member| member.object.is_some());
        let mut objects: Vec<(Target, Span)> = declared
            .filter_map(|m| {
                if let Progress::Done(target) = &m.progress { Some((target.clone(), m.name.span)) } else { None }
            })
            .collect();
        objects.sort_by_key(|(target, _)| target.place);
        for (object, span) in objects {
            self.close_object(&object.ty, object.place, span);
        }
        let mut body = std::mem::take(&mut self.bodies[id as usize]);
        let (template, layout) = (&mut self.out.templates[id as usize], &self.out.layouts[id as usize]);
        for offset in std::mem::take(&mut body.defaults).into_iter().filter(|offset| !body.sorted.contains(offset)) {
            match layout.member_at(offset) {
                field if field.is_field() => template.defaults.push(offset),
                _ if body.lists(offset) => {}
                other => template.statements.sorts.push((Place { frame: id, offset }, Mark::Unlinked, other.span)),
            }
        }
        for field in layout.members.iter().filter(|member| member.is_field()) {
            let mut note = |offset, _, flow: bool| template.flows.extend(flow.then_some(offset));
            field.ty.each_scalar(field.offset, field.kind == MemberKind::Flow, &mut note);
        }
        template.statements.sort_equations(|term| self.shapes.get(term.shape).arity as usize);
        template.weight +=
            1 + template.statements.count() + template.cases.iter().map(|case| case.joins.count()).sum::<u64>();
        let weight = template.weight;
        self.within_limit(weight, span)?;
        Some(id)
    }
}
