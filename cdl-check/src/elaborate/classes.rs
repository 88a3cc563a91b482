//! Classes as values: named, passed as arguments, applied, and at last made into a template.

use cdl_syntax::ast::{self, Argument, ClassRef, Definition, DefinitionKind, Fields, Instance, Name, SmolStr};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::kinds::{self, Kind};
use super::scope::{Context, Meaning, ScopeId};
use super::{Place, ROOT, Store, TemplateId, body, clauses, each, expansion, types};
use crate::limits;
use crate::model::{Member, MemberKind, Type};
use crate::wording::counted;

pub(super) type ClassId = u32;

/// What makes two classes the same: their text, their scope and their arguments.
type Key = (Span, ScopeId, Option<Vec<Actual>>);

/// The classes that have been met, each once for each set of arguments.
#[derive(Default)]
pub(super) struct Classes<'a> {
    all: Vec<Class<'a>>,
    ids: FxHashMap<Key, ClassId>,
    /// Those whose templates are being made, outermost first, each with the place that asked for it.
    open: Vec<(ClassId, Span)>,
    /// Where each class interface lies, by its class and the scope of that.
    shared: FxHashMap<(Span, ScopeId), Option<(Place, Type)>>,
}

#[derive(Clone)]
pub(super) struct Class<'a> {
    pub source: Source<'a>,
    pub name: SmolStr,
    /// Its name where it is defined, else its text.
    pub span: Span,
    pub scope: ScopeId,
    /// `None` while it still takes some.
    pub arguments: Option<Vec<Actual>>,
    template: Progress,
}

#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Written(&'a ast::Class),
    /// Stands in for any class of a kind: it has the kind's parameters and fields, and no equations.
    StandIn(&'a [ast::Kind], ScopeId, &'a Fields),
}

/// The argument of one parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Actual {
    Class(ClassId),
    Int(i64),
}

#[derive(Clone, Copy)]
enum Progress {
    Waiting,
    Done(Option<TemplateId>),
}

impl<'a> std::ops::Index<ClassId> for Classes<'a> {
    type Output = Class<'a>;

    fn index(&self, id: ClassId) -> &Class<'a> {
        &self.all[id as usize]
    }
}

impl<'a> Classes<'a> {
    pub fn intern(
        &mut self,
        source: Source<'a>,
        name: SmolStr,
        span: Span,
        scope: ScopeId,
        arguments: Option<Vec<Actual>>,
    ) -> ClassId {
        *self.ids.entry((span, scope, arguments.clone())).or_insert_with(|| {
            self.all.push(Class { source, name, span, scope, arguments, template: Progress::Waiting });
            self.all.len() as ClassId - 1
        })
    }

    pub fn with_arguments(&mut self, class: ClassId, arguments: Vec<Actual>) -> ClassId {
        let Class { source, name, span, scope, .. } = self[class].clone();
        self.intern(source, name, span, scope, Some(arguments))
    }

    /// The error, if a class is among those that hold `asker`. Once that is `too_deep`, other arguments are no excuse.
    fn contains_itself(&self, class: ClassId, asker: Span, too_deep: bool) -> Option<Diagnostic> {
        let repeats = |&(open, _): &(ClassId, Span)| open == class || (too_deep && self[open].span == self[class].span);
        let cycle = &self.open[self.open.iter().rposition(repeats)?..];
        let step = |at: usize| (cycle.get(at + 1).map_or(asker, |next| next.1), self[cycle[at].0].name.as_str());
        let mut steps: Vec<(Span, &str)> = (0..cycle.len()).map(step).collect();
        steps.sort();
        let error =
            Diagnostic::error(Code::RecursiveDefinition, steps[0].0, format!("`{}` contains itself", steps[0].1));
        let by_way_of =
            |error: Diagnostic, (span, name): &(Span, &str)| error.related(*span, format!("by way of `{name}`"));
        Some(steps.iter().skip(1).take(5).fold(error, by_way_of))
    }
}

/// The class that an instance stands for. One written in place is called `name`.
fn class_of<'a>(store: &mut Store<'a>, instance: &'a Instance, scope: ScopeId, name: Option<&Name>) -> Option<ClassId> {
    let class = match &instance.class {
        ClassRef::Named(name) => {
            let meaning = store.scopes.definition(name, scope, "class", &mut store.faults)?;
            class_meant(store, meaning, &name.name)?
        }
        ClassRef::Literal(class) => {
            let name = name.or(class.end_name.as_ref());
            let (text, span) = name.map_or((SmolStr::default(), class.span), |name| (name.text.clone(), name.span));
            store.classes.intern(Source::Written(class), text, span, scope, class.parameters.is_empty().then(Vec::new))
        }
    };
    if instance.arguments.is_empty() { Some(class) } else { apply(store, class, instance, scope) }
}

pub(super) fn class_meant<'a>(store: &mut Store<'a>, meaning: Meaning<'a>, used: &Name) -> Option<ClassId> {
    match meaning {
        Meaning::Parameter(class) => class.or_else(|| store.faults.give_up()),
        Meaning::Defined(Definition { name, kind: DefinitionKind::Class(instance), .. }, scope) => {
            expansion::within_definition(store, name, |store| class_of(store, instance, scope, Some(name)))
        }
        other => other.misused(used, "class", &mut store.faults),
    }
}

fn apply<'a>(store: &mut Store<'a>, class: ClassId, instance: &'a Instance, scope: ScopeId) -> Option<ClassId> {
    let kinds = kinds::parameter_kinds(store, class)?;
    if kinds.len() != instance.arguments.len() {
        return wrong_argument_count(store, class, kinds.len(), instance.arguments.len(), instance.span);
    }
    let arguments = each(kinds.iter().zip(&instance.arguments), |(kind, argument)| match (kind, argument) {
        (Kind::Int, _) => int_argument(store, argument, scope).map(Actual::Int),
        (_, Argument::Instance(argument)) => {
            let class = class_of(store, argument, scope, None)?;
            kinds::require_kind(store, class, kind, argument.span)?;
            Some(Actual::Class(class))
        }
        (_, Argument::Expr(value)) => store.faults.error(
            Code::KindMismatch,
            value.span,
            format!("a class is needed, not `{}`", store.text(value.span)),
        ),
    })?;
    Some(store.classes.with_arguments(class, arguments))
}

fn wrong_argument_count<T>(store: &mut Store, class: ClassId, wanted: usize, given: usize, span: Span) -> Option<T> {
    let Class { name, span: defined, .. } = &store.classes[class];
    let message = format!("`{name}` takes {} in `[...]`, and is given {given}", counted(wanted, "argument"));
    store.faults.fail(Diagnostic::error(Code::KindMismatch, span, message).related(*defined, "defined here"))
}

fn int_argument(store: &mut Store, argument: &Argument, scope: ScopeId) -> Option<i64> {
    let span = match argument {
        Argument::Expr(value) => return Some(store.evaluator(Context::constant(scope)).whole_number(value)?.0 as i64),
        Argument::Instance(instance) => instance.span,
    };
    let is_class = matches!(argument, Argument::Instance(Instance { class: ClassRef::Named(name), .. })
            if !store.scopes.is_constant(&name.name, scope)
                && store.scopes.try_definition(name, scope, &mut store.faults)?.is_some());
    match as_expression(argument).filter(|_| !is_class) {
        Some(value) => Some(store.evaluator(Context::constant(scope)).whole_number(&value)?.0 as i64),
        None => store.faults.error(Code::KindMismatch, span, "a whole number is needed, not a class"),
    }
}

/// The template of a class that `asker` wants an object of.
pub(super) fn template_of(store: &mut Store, class: ClassId, asker: Span) -> Option<TemplateId> {
    if let Progress::Done(template) = store.classes[class].template {
        return template.or_else(|| store.faults.give_up());
    }
    if store.classes[class].arguments.is_none() {
        let wanted = kinds::parameter_kinds(store, class)?.len();
        return wrong_argument_count(store, class, wanted, 0, asker);
    }
    let too_deep = store.classes.open.len() >= limits::DEPTH;
    if let Some(error) = store.classes.contains_itself(class, asker, too_deep) {
        store.faults.report(error);
        if too_deep {
            store.faults.pass_limit();
        }
        return None;
    }
    if too_deep || store.classes.all.len() > limits::CLASSES {
        let (depth, classes) = (limits::DEPTH, limits::CLASSES);
        let message = format!("a model may have {depth} levels of objects and {classes} different classes");
        return store.faults.error(Code::LimitExceeded, asker, message);
    }
    store.classes.open.push((class, asker));
    let template = match store.faults.is_past_limit() {
        true => None,
        false => expansion::outside_definitions(store, |store| limits::deeper(|| body::class_template(store, class))),
    };
    store.classes.open.pop();
    store.classes.all[class as usize].template = Progress::Done(template);
    template
}

pub(super) fn type_of_class(store: &mut Store, class: ClassId, asker: Span) -> Option<Type> {
    let layout = template_of(store, class, asker)?;
    Some(Type::Object { layout, size: store.templates.layout(layout).size })
}

pub(super) fn object_type<'a>(store: &mut Store<'a>, instance: &'a Instance, scope: ScopeId) -> Option<Type> {
    let class = class_of(store, instance, scope, None)?;
    type_of_class(store, class, instance.span)
}

/// The variables that all objects of a class share: `Some(None)` if it has no class interface.
/// They lie in the object whose class defines this one.
pub(super) fn class_interface(store: &mut Store, class: ClassId) -> Option<Option<(Place, Type)>> {
    let Class { source, name, span, scope, .. } = store.classes[class].clone();
    let Source::Written(ast::Class { class_interface: Some(interface), .. }) = source else { return Some(None) };
    store.reuse.entangle();
    if let Some(known) = store.classes.shared.get(&(span, scope)) {
        return known.clone().or_else(|| store.faults.give_up()).map(Some);
    }
    store.classes.shared.insert((span, scope), None);
    let (fields, home) = types::interface_fields(store, interface, scope)?;
    let ty = types::struct_type(store, fields, home)?;
    let owner = store.scopes.template(scope).unwrap_or(ROOT);
    let offset = store.templates.push_member(owner, Member::new(name, MemberKind::Shared, ty.clone(), span));
    let place = Place { frame: owner, offset };
    store.classes.shared.insert((span, scope), Some((place, ty.clone())));
    clauses::decorate_struct(store, place, &ty, fields, Context { in_function: true, ..Context::in_body(home, owner) });
    Some(Some((place, ty)))
}

/// An argument that was parsed as a class, such as `n` or `sizes[2]`, as the expression that it also is.
fn as_expression(argument: &Argument) -> Option<ast::Expr> {
    let (name, arguments, span) = match argument {
        Argument::Expr(value) => return Some(value.clone()),
        Argument::Instance(Instance { class: ClassRef::Named(name), arguments, span, .. }) => (name, arguments, *span),
        Argument::Instance(_) => return None,
    };
    let library = name.library.iter().map(|stem| ast::Part { name: stem.clone(), indices: Vec::new() });
    let last =
        ast::Part { name: name.name.clone(), indices: arguments.iter().map(as_expression).collect::<Option<_>>()? };
    let parts = library.chain([last]).collect();
    Some(ast::Expr { kind: ast::ExprKind::Descriptor(ast::Descriptor { parts, span }), span })
}
