//! Classes as values: named, passed as arguments, applied, and at last made into a template.

use cdl_syntax::ast::{self, Argument, ClassRef, Definition, DefinitionKind, Fields, Instance, Name, SmolStr};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::kinds::Kind;
use super::scope::{Context, Meaning, ScopeId};
use super::{Elaborator, Place, ROOT, TemplateId};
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

impl<'a> Elaborator<'a> {
    /// The class that an instance stands for. One written in place is called `name`.
    pub(super) fn class_of(&mut self, instance: &'a Instance, scope: ScopeId, name: Option<&Name>) -> Option<ClassId> {
        let class = match &instance.class {
            ClassRef::Named(name) => {
                let meaning = self.definition(name, scope, "class")?;
                self.class_meant(meaning, &name.name)?
            }
            ClassRef::Literal(class) => {
                let name = name.or(class.end_name.as_ref());
                let (text, span) = name.map_or((SmolStr::default(), class.span), |name| (name.text.clone(), name.span));
                self.classes.intern(
                    Source::Written(class),
                    text,
                    span,
                    scope,
                    class.parameters.is_empty().then(Vec::new),
                )
            }
        };
        if instance.arguments.is_empty() { Some(class) } else { self.apply(class, instance, scope) }
    }

    pub(super) fn class_meant(&mut self, meaning: Meaning<'a>, used: &Name) -> Option<ClassId> {
        match meaning {
            Meaning::Parameter(class) => class.or_else(|| self.give_up()),
            Meaning::Defined(Definition { name, kind: DefinitionKind::Class(instance), .. }, scope) => {
                self.within_definition(name, |this| this.class_of(instance, scope, Some(name)))
            }
            other => self.misused(used, other, "class"),
        }
    }

    fn apply(&mut self, class: ClassId, instance: &'a Instance, scope: ScopeId) -> Option<ClassId> {
        let kinds = self.parameter_kinds(class)?;
        if kinds.len() != instance.arguments.len() {
            return self.wrong_argument_count(class, kinds.len(), instance.arguments.len(), instance.span);
        }
        let arguments =
            self.each(kinds.iter().zip(&instance.arguments), |this, (kind, argument)| match (kind, argument) {
                (Kind::Int, _) => this.int_argument(argument, scope).map(Actual::Int),
                (_, Argument::Instance(argument)) => {
                    let class = this.class_of(argument, scope, None)?;
                    this.require_kind(class, kind, argument.span)?;
                    Some(Actual::Class(class))
                }
                (_, Argument::Expr(value)) => this.error(
                    Code::KindMismatch,
                    value.span,
                    format!("a class is needed, not `{}`", this.text(value.span)),
                ),
            })?;
        Some(self.classes.with_arguments(class, arguments))
    }

    fn wrong_argument_count<T>(&mut self, class: ClassId, wanted: usize, given: usize, span: Span) -> Option<T> {
        let Class { name, span: defined, .. } = &self.classes[class];
        let message = format!("`{name}` takes {} in `[...]`, and is given {given}", counted(wanted, "argument"));
        self.fail(Diagnostic::error(Code::KindMismatch, span, message).related(*defined, "defined here"))
    }

    fn int_argument(&mut self, argument: &Argument, scope: ScopeId) -> Option<i64> {
        let span = match argument {
            Argument::Expr(value) => return Some(self.whole_number(value, Context::constant(scope))?.0 as i64),
            Argument::Instance(instance) => instance.span,
        };
        let is_class = matches!(argument, Argument::Instance(Instance { class: ClassRef::Named(name), .. })
            if !self.is_constant(&name.name, scope)
                && self.try_definition(name, scope)?.is_some());
        match as_expression(argument).filter(|_| !is_class) {
            Some(value) => Some(self.whole_number(&value, Context::constant(scope))?.0 as i64),
            None => self.error(Code::KindMismatch, span, "a whole number is needed, not a class"),
        }
    }

    /// The template of a class that `asker` wants an object of.
    pub(super) fn template_of(&mut self, class: ClassId, asker: Span) -> Option<TemplateId> {
        if let Progress::Done(template) = self.classes[class].template {
            return template.or_else(|| self.give_up());
        }
        if self.classes[class].arguments.is_none() {
            let wanted = self.parameter_kinds(class)?.len();
            return self.wrong_argument_count(class, wanted, 0, asker);
        }
        let too_deep = self.classes.open.len() >= limits::DEPTH;
        if let Some(error) = self.classes.contains_itself(class, asker, too_deep) {
            self.report(error);
            if too_deep {
                self.faults.pass_limit();
            }
            return None;
        }
        if too_deep || self.classes.all.len() > limits::CLASSES {
            let (depth, classes) = (limits::DEPTH, limits::CLASSES);
            let message = format!("a model may have {depth} levels of objects and {classes} different classes");
            return self.error(Code::LimitExceeded, asker, message);
        }
        self.classes.open.push((class, asker));
        let template = match self.faults.is_past_limit() {
            true => None,
            false => self.outside_definitions(|this| limits::deeper(|| this.class_template(class))),
        };
        self.classes.open.pop();
        self.classes.all[class as usize].template = Progress::Done(template);
        template
    }

    /// The variables that all objects of a class share: `Some(None)` if it has no class interface.
    /// They lie in the object whose class defines this one.
    pub(super) fn class_interface(&mut self, class: ClassId) -> Option<Option<(Place, Type)>> {
        let Class { source, name, span, scope, .. } = self.classes[class].clone();
        let Source::Written(ast::Class { class_interface: Some(interface), .. }) = source else { return Some(None) };
        if let Some(known) = self.classes.shared.get(&(span, scope)) {
            return known.clone().or_else(|| self.give_up()).map(Some);
        }
        self.classes.shared.insert((span, scope), None);
        let (fields, home) = self.interface_fields(interface, scope)?;
        let ty = self.struct_type(fields, home)?;
        let owner = self.scopes.template(scope).unwrap_or(ROOT);
        let offset = self.out.layouts[owner as usize].push(Member::new(name, MemberKind::Shared, ty.clone(), span));
        let place = Place { frame: owner, offset };
        self.classes.shared.insert((span, scope), Some((place, ty.clone())));
        self.decorate_struct(place, &ty, fields, Context { in_function: true, ..Context::in_body(home, owner) });
        Some(Some((place, ty)))
    }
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
