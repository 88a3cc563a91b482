//! The members of a body: what introduces each, and where it lies once it has been asked for.

use cdl_syntax::ast::{self, Connection, Declared, Field, Fields, Instance, Name, SmolStr, Statement};
use cdl_syntax::forms::StatementForm;
use cdl_syntax::{Code, Span};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::descriptor::{Target, Whose};
use super::faults::Faults;
use super::scope::Context;
use super::{Place, ROOT, Store, TemplateId, classes, clauses, inference, types};
use crate::model::{Layout, Member, MemberKind, Type};

#[derive(Default)]
pub(super) struct Members<'a> {
    /// In the order of the text, which is mostly that in which they are asked for.
    declared: Vec<Declaration<'a>>,
    /// The names are copies, so that a search reads nothing but this table.
    positions: FxHashMap<SmolStr, usize>,
    /// The class interface.
    shared: Option<(Place, Type)>,
    is_flat: bool,
}

/// Everything that introduces one name.
#[derive(Clone)]
pub(super) struct Declaration<'a> {
    pub name: &'a Name,
    pub field: Option<(&'a Field, Context<'static>)>,
    pub connections: SmallVec<[&'a Connection; 1]>,
    pub object: Option<(&'a Declared, &'a Instance, &'a ast::Doc)>,
    progress: Progress,
}

#[derive(Clone)]
enum Progress {
    Waiting,
    Open,
    Done(Target),
}

impl<'a> Members<'a> {
    /// None yet but those of a class interface.
    pub fn sharing(shared: Option<(Place, Type)>) -> Self {
        Members { shared, ..Members::default() }
    }

    /// Those of the system of a flat model, with a name for each.
    pub fn of_flat_system(layout: &Layout, names: &'a [Name]) -> Self {
        let mut members = Members { is_flat: true, ..Members::default() };
        for (member, name) in layout.members.iter().zip(names) {
            // A thing comes before a class interface of the same name.
            if member.kind != MemberKind::Shared || members.get(&name.text).is_none() {
                let place = Place { frame: ROOT, offset: member.offset };
                let progress = Progress::Done(Target { place, ty: member.ty.clone(), whose: Whose::Local });
                members.add(Declaration { progress, ..Declaration::new(name) });
            }
        }
        members
    }

    /// Whether they are those of a flat model, some of which no text introduces.
    pub fn is_flat(&self) -> bool {
        self.is_flat
    }

    pub fn get(&self, name: &str) -> Option<&Declaration<'a>> {
        self.positions.get(name).map(|&position| &self.declared[position])
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.declared.iter().map(|member| member.name.text.as_str())
    }

    /// A variable of the class interface, and where it lies.
    pub fn shared(&self, name: &str) -> Option<(Place, &Member)> {
        let Some((place, Type::Struct(layout))) = &self.shared else { return None };
        layout.member(name).map(|field| (place.plus(field.offset), field))
    }

    /// The objects that are laid out, in their order, each with the place of its name.
    pub fn objects(&self) -> Vec<(Target, Span)> {
        let objects = self.declared.iter().filter(|member| member.object.is_some());
        let mut objects: Vec<_> =
            objects.filter_map(|object| Some((object.target()?.clone(), object.name.span))).collect();
        objects.sort_by_key(|(target, _)| target.place);
        objects
    }

    fn add(&mut self, new: Declaration<'a>) {
        self.positions.insert(new.name.text.clone(), self.declared.len());
        self.declared.push(new);
    }

    /// Adds a member, unless its name is taken, perhaps by a `constant`.
    fn introduce(&mut self, new: Declaration<'a>, constant: Option<Span>, faults: &mut Faults) {
        let name = new.name;
        let shared = || self.shared(&name.text).map(|(_, field)| field.span);
        match self.get(&name.text).map(|other| other.name.span).or(constant).or_else(shared) {
            Some(other) => faults.duplicate(name, other),
            None => self.add(new),
        }
    }

    /// The positions of the members in the order in which they are laid out: the fields as written, and the rest by name.
    fn in_order(&self) -> Vec<usize> {
        let fields = self.declared.partition_point(|member| member.field.is_some());
        // Most names differ in their first bytes, which compare as one number.
        let start =
            |name: &str| u64::from_be_bytes(std::array::from_fn(|at| name.as_bytes().get(at).copied().unwrap_or(0)));
        let mut others: Vec<(u64, usize)> = self.names().map(start).zip(0..).skip(fields).collect();
        others.sort_unstable_by_key(|&(start, _)| start);
        for alike in others.chunk_by_mut(|a, b| a.0 == b.0) {
            alike.sort_unstable_by_key(|&(_, position)| self.declared[position].name.text.as_str());
        }
        (0..fields).chain(others.into_iter().map(|(_, position)| position)).collect()
    }

    /// Whether a named connection is of a field or of the class interface. If so, it introduces nothing.
    fn takes_for_field(&mut self, name: &Name, connection: &'a Connection) -> bool {
        match self.positions.get(&name.text).map(|&position| &mut self.declared[position]) {
            Some(known) if known.field.is_some() => {
                known.connections.push(connection);
                true
            }
            Some(_) => false,
            None => self.shared(&name.text).is_some(),
        }
    }
}

impl<'a> Declaration<'a> {
    fn new(name: &'a Name) -> Self {
        Declaration { name, field: None, connections: SmallVec::new(), object: None, progress: Progress::Waiting }
    }

    /// Where it lies, if it has been laid out.
    pub fn target(&self) -> Option<&Target> {
        if let Progress::Done(target) = &self.progress { Some(target) } else { None }
    }

    pub fn is_being_laid_out(&self) -> bool {
        matches!(self.progress, Progress::Open)
    }
}

/// Lays out the fields in their order, and the rest by name, so that the order of statements decides nothing.
pub(super) fn declare_members<'a>(
    store: &mut Store<'a>,
    fields: Option<(&'a Fields, Context<'static>)>,
    statements: &'a [Statement],
    context: Context,
) {
    let template = context.template();
    let own_fields = fields.iter().flat_map(|&(fields, home)| fields.fields.iter().map(move |field| (field, home)));
    let body = &mut store.bodies[template];
    let (scope, members) = (body.scope, &mut body.members);
    let mut introduce = |members: &mut Members<'a>, new: Declaration<'a>| {
        let constant = store.scopes.own_constant(scope, &new.name.text).map(|other| other.span);
        members.introduce(new, constant, &mut store.faults)
    };
    let expected = statements.len() + fields.map_or(0, |(fields, _)| fields.fields.len());
    members.declared.reserve(expected);
    members.positions.reserve(expected);
    for (field, home) in own_fields.clone() {
        introduce(members, Declaration { field: Some((field, home)), ..Declaration::new(&field.name) });
    }
    for statement in statements {
        match StatementForm::of(&statement.kind) {
            StatementForm::Declare { doc, objects, instance } => {
                for object in objects {
                    let new = Declaration { object: Some((object, instance, doc)), ..Declaration::new(&object.name) };
                    introduce(members, new);
                }
            }
            StatementForm::Connections { connections, .. } => {
                for (name, connection) in connections.iter().filter_map(|c| Some((c.name.as_ref()?, c))) {
                    if !members.takes_for_field(name, connection) {
                        introduce(
                            members,
                            Declaration { connections: smallvec![connection], ..Declaration::new(name) },
                        );
                    }
                }
            }
            StatementForm::Library(_)
            | StatementForm::Definition(_)
            | StatementForm::Connect(_)
            | StatementForm::Open(_)
            | StatementForm::Equations { .. }
            | StatementForm::For { .. }
            | StatementForm::When { .. }
            | StatementForm::Assert { .. }
            | StatementForm::Report(_)
            | StatementForm::ReportExpressions(_)
            | StatementForm::Simulate(_)
            | StatementForm::Hole(_) => {}
        }
    }
    let own_name = Some(store.templates.layout(template).name.as_str()).filter(|name| members.get(name).is_none());
    body.joins.collect(statements, own_name);
    let order = members.in_order();
    store.templates.reserve(template, order.len());
    for position in order {
        let name = store.bodies[template].members.declared[position].name;
        member_at(store, template, position, name.span);
    }
    for (field, home) in own_fields {
        if let Some(Target { place, ty, .. }) = member(store, template, &field.name.text, field.name.span) {
            clauses::decorate_field(store, place, &ty, field, home);
        }
    }
}

/// A member of a body, which is laid out when it is first asked for.
pub(super) fn member(store: &mut Store, template: TemplateId, name: &str, asker: Span) -> Option<Target> {
    let position = *store.bodies[template].members.positions.get(name)?;
    member_at(store, template, position, asker)
}

fn member_at(store: &mut Store, template: TemplateId, position: usize, asker: Span) -> Option<Target> {
    let declaration = &mut store.bodies[template].members.declared[position];
    let target = match &declaration.progress {
        Progress::Done(target) => target.clone(),
        Progress::Open => {
            let name = &declaration.name.text;
            return store.faults.error(Code::NotConstant, asker, format!("the size of `{name}` cannot read `{name}`"));
        }
        Progress::Waiting => {
            declaration.progress = Progress::Open;
            let declaration = declaration.clone();
            let target = crate::limits::deeper(|| lay_out(store, template, &declaration));
            store.bodies[template].members.declared[position].progress = Progress::Done(target.clone());
            target
        }
    };
    if target.ty == Type::Broken { store.faults.give_up() } else { Some(target) }
}

fn lay_out<'a>(store: &mut Store<'a>, template: TemplateId, declaration: &Declaration<'a>) -> Target {
    let context = Context::in_body(store.bodies[template].scope, template);
    let ty = match declaration.object {
        Some((object, instance, _)) => classes::object_type(store, instance, context.scope)
            .and_then(|ty| types::with_dims(store, ty, &object.dims, context)),
        None => inference::variable_type(store, declaration, context),
    };
    let ty = ty.unwrap_or(Type::Broken);
    let (kind, whose) = match declaration.field {
        Some((field, _)) => (types::field_kind(store, field, &ty), Whose::Field),
        None => (MemberKind::Local, Whose::Local),
    };
    let docs = declaration.field.iter().map(|(field, _)| &field.doc);
    let docs = docs.chain(declaration.connections.iter().map(|c| &c.doc)).chain(declaration.object.map(|o| o.2));
    let member = Member::new(declaration.name.text.clone(), kind, ty, declaration.name.span);
    store.templates.add_member(
        template,
        Member { doc: docs.flatten().next().cloned(), ..member },
        whose,
        &mut store.faults,
    )
}
