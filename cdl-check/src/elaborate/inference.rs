//! The type of a connection or field that has none written: that of what it joins, else `bool` or `real`.

use std::sync::Arc;

use cdl_syntax::ast::{
    BinaryOp, ClauseKind, Definition, DefinitionKind, Descriptor, Expr, ExprKind, Name, Part, Statement, StatementKind,
    UnaryOp,
};

use super::body::{Declaration, Progress};
use super::scope::{Context, Meaning};
use super::{Elaborator, TemplateId};
use crate::model::{Scalar, Type};

/// How far functions and variables are followed to see whether a value is boolean.
const FOLLOWED: u32 = 24;

/// One end of a connection, as the names along it, each with its number of indices.
type End<'a> = Vec<(&'a Name, usize)>;

/// A name's partner in a connection.
#[derive(Clone)]
pub(super) struct Join<'a> {
    /// Whether the name stands there with no index.
    whole: bool,
    partner: End<'a>,
}

impl<'a> Elaborator<'a> {
    #[deny(clippy::wildcard_enum_match_arm)]
    pub(super) fn collect_joins(&mut self, statements: &'a [Statement], template: TemplateId) {
        for statement in statements {
            match &statement.kind {
                StatementKind::For { body, .. } => self.collect_joins(body, template),
                StatementKind::Connect(ports) => self.note_joins(ports.iter().map(end).collect(), template),
                StatementKind::Connections { connections, .. } => {
                    for connection in connections {
                        let name = connection.name.iter().map(|name| vec![(name, 0)]);
                        self.note_joins(name.chain(connection.fields.iter().map(end)).collect(), template);
                    }
                }
                StatementKind::Declare { objects, instance, .. } => {
                    for (object, binding) in
                        objects.iter().take(1).flat_map(|o| instance.bindings.iter().map(move |b| (o, b)))
                    {
                        let value = match &binding.value {
                            None => vec![(&binding.field, 0)],
                            Some(Expr { kind: ExprKind::Descriptor(descriptor), .. }) => end(descriptor),
                            Some(_) => continue,
                        };
                        self.note_joins(
                            vec![value, vec![(&object.name, object.dims.len()), (&binding.field, 0)]],
                            template,
                        );
                    }
                }
                StatementKind::Library(_)
                | StatementKind::Definition(_)
                | StatementKind::Equations { .. }
                | StatementKind::When { .. }
                | StatementKind::Assert { .. }
                | StatementKind::Report(_)
                | StatementKind::ReportExpressions(_)
                | StatementKind::Simulate(_)
                | StatementKind::Hole(_) => {}
                _ => {}
            }
        }
    }

    fn note_joins(&mut self, mut ends: Vec<End<'a>>, template: TemplateId) {
        let (body, own_name) = (&mut self.bodies[template as usize], &self.out.layouts[template as usize].name);
        for end in &mut ends {
            if end.len() > 1 && end[0].0.text == *own_name && !body.members.contains_key(own_name.as_str()) {
                end.remove(0);
            }
        }
        for (position, end) in ends.iter().enumerate() {
            let [(name, indices)] = end[..] else { continue };
            // Its two neighbours are enough, for the search goes on through them.
            let partners = [position.wrapping_sub(1), position + 1].into_iter().filter_map(|other| ends.get(other));
            let joins = partners.map(|partner| Join { whole: indices == 0, partner: partner.clone() });
            body.joins.entry(&name.text).or_default().extend(joins);
        }
    }

    pub(super) fn variable_type(&mut self, declaration: &Declaration<'a>, context: Context) -> Option<Type> {
        let (mut element, mut sizes) = self.as_written(declaration, context)?;
        let body = context.template() as usize;
        let mut group = vec![(declaration.clone(), true)];
        let mut seen: rustc_hash::FxHashSet<&str> = [declaration.name.text.as_str()].into_iter().collect();
        let mut next = 0;
        // A written type says nothing of size only if what it joins is an array of that type.
        while element.is_none() || (sizes.is_none() && next == 0) {
            let Some((current, reached_whole)) = group.get(next) else { break };
            let (joins, reached_whole) = (self.bodies[body].joins.get(current.name.text.as_str()), *reached_whole);
            for Join { whole, partner } in joins.cloned().unwrap_or_default() {
                let whole = whole && reached_whole;
                let untyped = self.bodies[body].members.get(partner[0].0.text.as_str()).filter(|other| {
                    partner.len() == 1 && other.object.is_none() && !matches!(other.progress, Progress::Done(_))
                });
                let (its_element, its_sizes) = match untyped.cloned() {
                    Some(other) if seen.insert(&other.name.text) => {
                        let (element, sizes) = self.as_written(&other, context)?;
                        group.push((other, whole && sizes.is_none() && partner[0].1 == 0));
                        (element, sizes.map(|sizes| sizes.into_iter().skip(partner[0].1).collect()))
                    }
                    Some(_) => continue,
                    None => match self.type_at(&partner, context) {
                        Some(ty) => (Some(ty.element().0.clone()), Some(sizes_of(&ty))),
                        None => continue,
                    },
                };
                element = element.or(its_element);
                sizes = sizes.or(its_sizes.filter(|_| whole));
            }
            next += 1;
        }
        let element = element.unwrap_or_else(|| {
            let mut values = group.iter().flat_map(|(member, _)| values_of(member, context));
            Type::Scalar(if values.any(|(value, context)| self.is_boolean(value, context)) {
                Scalar::Bool
            } else {
                Scalar::Real
            })
        });
        if element == Type::Broken {
            return self.give_up();
        }
        Some(
            sizes.unwrap_or_default().into_iter().rev().fold(element, |inner, size| Type::Array(size, Arc::new(inner))),
        )
    }

    /// The element type and the sizes of a member, as far as they are written.
    fn as_written<'c>(
        &mut self,
        member: &Declaration<'a>,
        context: Context<'c>,
    ) -> Option<(Option<Type>, Option<Vec<u32>>)> {
        let field = member.field.iter().map(|&(field, home)| (&field.ty, &field.dims, home as Context<'c>));
        let mut texts = field.chain(member.connections.iter().map(|c| (&c.ty, &c.dims, context)));
        let element = match texts.clone().find_map(|(ty, _, context)| Some((ty.as_ref()?, context.scope))) {
            Some((ty, scope)) => Some(self.resolve_type(ty, scope)?),
            None => None,
        };
        let Some((_, dims, context)) = texts.find(|(_, dims, _)| !dims.is_empty()) else {
            return Some((element, None));
        };
        let counted = element.clone().unwrap_or(Type::Scalar(Scalar::Real));
        Some((element, Some(sizes_of(&self.with_dims(counted, dims, context)?))))
    }

    /// The type at the end of a descriptor, whatever its indices. It reports nothing: the statement itself will.
    fn type_at(&mut self, end: &[(&Name, usize)], context: Context) -> Option<Type> {
        let body = context.visible_body();
        let member = self.visible_member(end[0].0, context);
        let (mut ty, used) = match member.map(|member| &member.progress) {
            Some(Progress::Open) => return None,
            Some(_) => (self.member(body?, &end[0].0.text, end[0].0.span).map_or(Type::Broken, |found| found.ty), 1),
            None if end.len() == 1 && !self.is_shared_or_constant(end[0].0, context) => return None,
            None => {
                let parts: Vec<Part> =
                    end.iter().map(|(name, _)| Part { name: (*name).clone(), indices: Vec::new() }).collect();
                match self.drafting(|this| this.head(&parts, context)) {
                    Some((super::descriptor::Found::Target(target), used)) => (target.ty, used),
                    Some((super::descriptor::Found::Value(value), _)) => {
                        return (*value.ty().element().0 == Type::Scalar(Scalar::Bool)).then(|| value.ty());
                    }
                    None => return Some(Type::Broken),
                }
            }
        };
        for (position, (name, indices)) in end.iter().enumerate().skip(used - 1) {
            if position >= used {
                let layout = match &ty {
                    Type::Struct(layout) => &**layout,
                    Type::Object { layout, .. } => &self.out.layouts[*layout as usize],
                    _ => return Some(Type::Broken).filter(|broken| *broken == ty),
                };
                ty = layout.member(&name.text)?.ty.clone();
            }
            for _ in 0..*indices {
                let Type::Array(_, element) = ty else { return Some(Type::Broken).filter(|broken| *broken == ty) };
                ty = (*element).clone();
            }
        }
        Some(ty).filter(|ty| !matches!(ty.element().0, Type::Object { .. }))
    }

    fn is_shared_or_constant(&self, name: &Name, context: Context) -> bool {
        let body = context.visible_body().filter(|_| !context.sees_only_fields);
        let shared = body.and_then(|body| self.bodies[body as usize].shared.as_ref());
        matches!(shared, Some((_, Type::Struct(set))) if set.member(&name.text).is_some())
            || self.is_constant(name, context.scope)
    }

    pub(super) fn is_boolean(&mut self, value: &Expr, context: Context) -> bool {
        self.is_boolean_within(value, context, &[], &mut { FOLLOWED })
    }

    /// `arguments` says which of the enclosing function's are boolean.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn is_boolean_within(
        &mut self,
        value: &Expr,
        context: Context,
        arguments: &[(&str, bool)],
        budget: &mut u32,
    ) -> bool {
        match &value.kind {
            ExprKind::Bool(_) | ExprKind::Unary(UnaryOp::Not, _) => true,
            ExprKind::Chain { rest, .. } => {
                use BinaryOp::*;
                !matches!(rest.first(), Some((Add | Subtract | Multiply | Divide | Power, _)))
            }
            ExprKind::Conditional { arms, otherwise } => {
                let mut branches = arms.iter().map(|(_, value)| value).take(2).chain([&**otherwise]);
                branches.any(|branch| self.is_boolean_within(branch, context, arguments, budget))
            }
            ExprKind::Comprehension { element, .. } => self.is_boolean_within(element, context, arguments, budget),
            ExprKind::Array(elements) => {
                elements.first().is_some_and(|e| self.is_boolean_within(e, context, arguments, budget))
            }
            ExprKind::Descriptor(descriptor) => {
                let first = descriptor.parts[0].name.text.as_str();
                if let Some((_, boolean)) = arguments.iter().find(|(name, _)| *name == first) {
                    return *boolean;
                }
                // Where no variable is in sight, only a constant can be looked into.
                (context.visible_body().is_some() || self.is_shared_or_constant(&descriptor.parts[0].name, context))
                    && self
                        .type_at(&end(descriptor), context)
                        .is_some_and(|ty| *ty.element().0 == Type::Scalar(Scalar::Bool))
            }
            ExprKind::Call { function, arguments: given } if *budget > 0 => {
                *budget -= 1;
                let mut given = given.iter().map(|value| self.is_boolean_within(value, context, arguments, budget));
                let given: Vec<bool> = given.by_ref().collect();
                match self.try_definition(function, context.scope).flatten() {
                    Some(Meaning::Defined(
                        Definition { kind: DefinitionKind::Function { parameters, body }, .. },
                        scope,
                    )) => {
                        let inner: Vec<_> = parameters.iter().map(|name| name.text.as_str()).zip(given).collect();
                        self.is_boolean_within(body, Context::constant(scope), &inner, budget)
                    }
                    _ => {
                        matches!(&*function.name.text, "smooth" | "delay" | "transport") && given.first() == Some(&true)
                    }
                }
            }
            ExprKind::Number { .. }
            | ExprKind::String(_)
            | ExprKind::Call { .. }
            | ExprKind::Reduction { .. }
            | ExprKind::Unary(..)
            | ExprKind::Hole => false,
            _ => false,
        }
    }
}

fn end(descriptor: &Descriptor) -> End<'_> {
    descriptor.parts.iter().map(|part| (&part.name, part.indices.len())).collect()
}

fn sizes_of(ty: &Type) -> Vec<u32> {
    let arrays = std::iter::successors(Some(ty), |ty| if let Type::Array(_, inner) = ty { Some(inner) } else { None });
    arrays.filter_map(|ty| if let Type::Array(size, _) = ty { Some(*size) } else { None }).collect()
}

/// The `=`s and `init`s of a member of the `body`, each with its context.
fn values_of<'a, 'c>(member: &Declaration<'a>, body: Context<'c>) -> Vec<(&'a Expr, Context<'c>)> {
    let default = member.field.and_then(|(field, home)| Some((field.default.as_ref()?, home)));
    let values = member.connections.iter().filter_map(|connection| connection.value.as_ref());
    let clauses = member.connections.iter().flat_map(|connection| &connection.clauses);
    let inits =
        clauses.filter_map(|clause| if let ClauseKind::Init(value) = &clause.kind { Some(value) } else { None });
    default.into_iter().chain(values.chain(inits).map(|value| (value, body))).collect()
}
