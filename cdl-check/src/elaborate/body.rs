//! Makes the template of a class or a system: first its members, then what its statements say of them.

use std::ops::{Index, IndexMut};

use cdl_syntax::Span;
use cdl_syntax::ast::{self, Case, ClassBody, Fields, Interface, Name, Statement};

use super::classes::{self, Actual, Class, ClassId, Source};
use super::descriptor::Whose;
use super::joins::Joins;
use super::members::{self, Declaration, Members};
use super::ports::{self, Ports};
use super::scope::{Context, ScopeId};
use super::slots::Slots;
use super::{Mark, Place, ROOT, Series, Store, TemplateId, constants, reuse, template, types, unused};
use crate::model::{Member, MemberKind, Type};
use crate::resolve::{self, Space};

/// What is known of a body while its template is made.
#[derive(Default)]
pub(super) struct Body<'a> {
    pub scope: ScopeId,
    pub members: Members<'a>,
    pub joins: Joins<'a>,
    pub slots: Slots,
    pub ports: Ports,
}

/// One for each template, which is emptied when that is finished.
#[derive(Default)]
pub(super) struct Bodies<'a>(Vec<Body<'a>>);

impl<'a> Index<TemplateId> for Bodies<'a> {
    type Output = Body<'a>;

    fn index(&self, id: TemplateId) -> &Body<'a> {
        &self.0[id as usize]
    }
}

impl IndexMut<TemplateId> for Bodies<'_> {
    fn index_mut(&mut self, id: TemplateId) -> &mut Self::Output {
        &mut self.0[id as usize]
    }
}

impl<'a> Bodies<'a> {
    /// The declaration of a member of the body, if this place can see it.
    pub fn visible_member(&self, name: &Name, context: Context) -> Option<&Declaration<'a>> {
        let member = self[context.visible_body()?].members.get(&name.text);
        member.filter(|member| member.field.is_some() || !context.sees_only_fields)
    }
}

pub(super) fn system_template<'a>(
    store: &mut Store<'a>,
    system: &'a ast::System,
    text: resolve::ScopeId,
    series: Series<'a>,
) {
    let context = open_body(store, &system.name.text, 0, Some(text));
    let fields = system.interface.as_ref().and_then(|interface| own_fields(store, interface, 0, context));
    members::declare_members(store, fields, &system.body, context);
    reuse::system_statements(&mut store.writer(context), text, series);
    // The constants that nothing reads can still be set.
    for name in store.settings.names_set() {
        if let Some(symbol) =
            [text, 0].into_iter().find_map(|text| store.names.introduced(Space::Constants, name, text))
        {
            constants::value(store, symbol, context.scope);
        }
    }
    let mut inputs = Vec::new();
    for field in store.templates.layout(ROOT).members.iter().filter(|member| member.is_field()) {
        let unsorted =
            (field.offset..field.offset + field.ty.size()).filter(|slot| !store.bodies[ROOT].slots.has_sort(*slot));
        inputs.extend(unsorted.map(|offset| (Place { frame: ROOT, offset }, Mark::Unlinked, field.span)));
    }
    store.templates.statements(ROOT).sorts.extend(inputs);
    close_body(store, context, &system.body, system.name.span);
}

pub(super) fn class_template(store: &mut Store, id: ClassId) -> Option<TemplateId> {
    let Class { source, name, span, scope, arguments, .. } = store.classes[id].clone();
    let class = match source {
        Source::Written(class) => class,
        Source::StandIn(_, _, fields) => {
            let context = open_body(store, &name, scope, None);
            members::declare_members(
                store,
                Some((fields, Context { sees_only_fields: true, ..context })),
                &[],
                context,
            );
            return close_body(store, context, &[], span);
        }
    };
    store.reached.classes.insert(class.span);
    let statements = match &class.body {
        ClassBody::Simple { .. } => &[][..],
        ClassBody::Macro(statements) | ClassBody::Switch { definitions: statements, .. } => statements,
    };
    let context = open_body(store, &name, scope, store.names.body(class.span));
    bind_parameters(store, &class.parameters, &arguments?, context.scope);
    let shared = classes::class_interface(store, id)?;
    store.bodies[context.template()].members = Members::sharing(shared);
    let fields = own_fields(store, &class.interface, context.scope, context)?;
    members::declare_members(store, Some(fields), statements, context);
    store.writer(context).statements(statements);
    match &class.body {
        ClassBody::Simple { equation, inverses } => _ = store.writer(context).simple_equation(equation, inverses),
        ClassBody::Switch { cases, .. } => switch(store, cases, context),
        ClassBody::Macro(_) => {}
    }
    close_body(store, context, statements, span)
}

/// The fields of a body's interface, whose name is looked up from `scope`, and the context that they are written in.
fn own_fields<'a>(
    store: &mut Store<'a>,
    interface: &'a Interface,
    scope: ScopeId,
    body: Context<'static>,
) -> Option<(&'a Fields, Context<'static>)> {
    let (fields, home) = types::interface_fields(store, interface, scope)?;
    let is_in_place = matches!(interface, Interface::Fields(written) if std::ptr::eq(written, fields));
    Some((fields, if is_in_place { body } else { Context { scope: home, sees_only_fields: true, ..body } }))
}

pub(super) fn open_body(
    store: &mut Store,
    name: &str,
    parent: ScopeId,
    text: Option<resolve::ScopeId>,
) -> Context<'static> {
    let template = store.templates.open(name);
    let scope = store.scopes.add(text, Some(parent), Some(template), &mut store.faults);
    store.bodies.0.push(Body { scope, ..Body::default() });
    Context::in_body(scope, template)
}

fn bind_parameters<'a>(store: &mut Store<'a>, parameters: &'a [ast::Parameter], arguments: &[Actual], scope: ScopeId) {
    for (position, (ast::Parameter { name, .. }, argument)) in parameters.iter().zip(arguments).enumerate() {
        match *argument {
            Actual::Int(value) => store.constants.bind(scope, &name.text, value),
            Actual::Class(class) => store.scopes.bind(scope, &name.text, class),
        }
        if let Some(other) = parameters[..position].iter().find(|other| other.name.text == name.text) {
            store.faults.duplicate(name, other.name.span);
        }
    }
}

fn switch<'a>(store: &mut Store<'a>, cases: &'a [Case], context: Context) {
    let template = context.template();
    for (case, number) in cases.iter().zip(1..) {
        if let Some(condition) = &case.condition {
            let term = store.drafting(|store| {
                let holds = store.evaluator(context).boolean(condition)?;
                Some(store.term(template, &[&holds], condition.span, crate::model::Origin::Written))
            });
            store.templates[template].conditions.extend(term);
        }
        let Some(ty) = classes::object_type(store, &case.instance, context.scope) else { continue };
        let span = case.instance.span;
        let object = store.templates.add_member(
            template,
            Member::new(format!("case{number}").into(), MemberKind::Local, ty, span),
            Whose::Local,
            &mut store.faults,
        );
        let member = store.templates.layout(template).members.len() as u32 - 1;
        let always = std::mem::take(store.templates.statements(template));
        store.writer(context).join_case(&object, &case.instance);
        close_object(store, &object.ty, object.place, span);
        let joins = std::mem::replace(store.templates.statements(template), always);
        store.templates[template].cases.push(template::Case { member, span: case.span, joins });
    }
}

/// Settles what depends on all the statements of a body.
pub(super) fn close_body<'a>(
    store: &mut Store<'a>,
    context: Context,
    statements: &'a [Statement],
    span: Span,
) -> Option<TemplateId> {
    let id = context.template();
    unused::check_unused_definitions(store, statements, context.scope, span);
    ports::close_junctions(store, id);
    let sorts = &mut store.templates[id].statements.sorts;
    store.bodies[id].slots.assign_clocks(sorts, store.project.sources(), &mut store.faults);
    for (object, span) in store.bodies[id].members.objects() {
        close_object(store, &object.ty, object.place, span);
    }
    std::mem::take(&mut store.bodies[id]).slots.settle_defaults(id, &mut store.templates);
    store.faults.within_limit(store.templates.close(id), span)?;
    Some(id)
}

/// Of the fields that nothing lists, makes those with a default inputs, and the flows zero.
fn close_object(store: &mut Store, ty: &Type, place: Place, span: Span) {
    let (&Type::Object { layout, size }, count) = ty.element() else { return };
    let class = &store.templates[layout];
    let (defaults, flows, template) = (class.defaults.clone(), class.flows.clone(), place.frame);
    for base in (0..count).map(|index| place.plus(index * size)) {
        for (position, field) in defaults.iter().chain(&flows).map(|&offset| base.plus(offset)).enumerate() {
            if store.bodies[template].slots.lists(field.offset) {
                continue;
            }
            if position < defaults.len() {
                store.bodies[template].slots.list(field.offset, 1);
                store.templates.statements(template).sorts.push((field, Mark::Unlinked, span));
            } else {
                ports::stop_flow(store, field, span);
            }
        }
    }
}
