//! Resolves dotted and indexed names.

use std::f64::consts::PI;

use cdl_syntax::ast::{Descriptor, Expr, Name, Part};
use cdl_syntax::{Code, Diagnostic, Span};

use super::body::{Declaration, Progress};
use super::draft::Value;
use super::expression::plain_index;
use super::scope::{Context, LocalNames, ScopeId};
use super::{Elaborator, Operand, Place, TemplateId};
use crate::algebra::Number;
use crate::model::{Scalar, Type};
use crate::resolve::{Category, Qualifiers, Space};

/// Variables or objects that a descriptor names.
#[derive(Clone, Debug)]
pub(super) struct Target {
    pub place: Place,
    pub ty: Type,
    pub whose: Whose,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Whose {
    /// Part of the body's own interface.
    Field,
    /// A named connection of the body.
    Local,
    /// Part of an object, or of a class interface.
    Object,
}

pub(super) enum Found {
    Target(Target),
    Value(Value),
}

/// How far into objects a descriptor may go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    Interface,
    Everything,
}

impl<'a> Elaborator<'a> {
    pub(super) fn descriptor_value(&mut self, descriptor: &Descriptor, context: Context) -> Option<Value> {
        match self.find(descriptor, context, context.reach)? {
            Found::Value(value) => Some(value),
            Found::Target(target) => {
                let target = self.not_an_object(target, descriptor.span)?;
                self.draft.variables(target.place, &target.ty).or_else(|| self.give_up())
            }
        }
    }

    /// The variables that a descriptor names.
    pub(super) fn target(&mut self, descriptor: &Descriptor, context: Context) -> Option<Target> {
        match self.find(descriptor, context, Reach::Interface)? {
            Found::Target(target) => self.not_an_object(target, descriptor.span),
            Found::Value(_) => self.not_a_variable(descriptor.span),
        }
    }

    pub(super) fn not_a_variable<T>(&mut self, span: Span) -> Option<T> {
        let text = self.text(span);
        let error =
            Diagnostic::error(Code::TypeMismatch, span, format!("`{text}` is a value, and a variable is needed"));
        self.fail(error.help(format!("to give a variable this value, write `= {text}` after the connection")))
    }

    pub(super) fn not_an_object(&mut self, target: Target, span: Span) -> Option<Target> {
        let Type::Object { layout, .. } = target.ty.element().0 else { return Some(target) };
        let text = self.text(span);
        let error = Diagnostic::error(Code::TypeMismatch, span, format!("`{text}` is an object, not a variable"));
        let example = self.out.layouts[*layout as usize].members.iter().find(|member| member.is_field());
        self.fail(match example {
            Some(field) => error.help(format!("name one of its fields, as in `{text}.{}`", field.name)),
            None => error,
        })
    }

    pub(super) fn find(&mut self, descriptor: &Descriptor, context: Context, reach: Reach) -> Option<Found> {
        if let Some(target) = self.plain_target(descriptor, context, reach) {
            return Some(Found::Target(target));
        }
        let (mut found, used) = self.head(&descriptor.parts, context)?;
        for (position, part) in descriptor.parts.iter().enumerate().skip(used - 1) {
            let so_far = |end: Span| descriptor.parts[0].name.span.to(end);
            if position >= used {
                let owner = Span { end: part.name.span.start, ..so_far(part.name.span) };
                found = self.field(found, &part.name, owner, reach)?;
            }
            for index in &part.indices {
                found = self.element(found, index, so_far(part.name.span), context)?;
            }
        }
        Some(found)
    }

    /// A sound path such as `r[i + 1].p` from a member that is laid out. Most are no more than that, and there may be
    /// millions, so it copies nothing on the way. All else, faults included, is left to [`Self::find`].
    fn plain_target(&self, descriptor: &Descriptor, context: Context, reach: Reach) -> Option<Target> {
        let first = descriptor.parts[0].name.text.as_str();
        if !context.each_local().all(|local| matches!(local, LocalNames::Index(index, _) if *index != first)) {
            return None;
        }
        let Progress::Done(start) = &self.visible_member(&descriptor.parts[0].name, context)?.progress else {
            return None;
        };
        let (mut place, mut ty, mut whose) = (start.place, &start.ty, start.whose);
        for (position, part) in descriptor.parts.iter().enumerate() {
            if position > 0 {
                let layout;
                (layout, whose) = match ty {
                    Type::Struct(layout) => (&**layout, whose),
                    Type::Object { layout, .. } => (&self.out.layouts[*layout as usize], Whose::Object),
                    _ => return None,
                };
                let member =
                    layout.member(&part.name.text).filter(|own| reach == Reach::Everything || own.is_field())?;
                self.note_use(part.name.span, member);
                (place, ty) = (place.plus(member.offset), &member.ty);
            }
            for index in &part.indices {
                let Type::Array(length, element) = ty else { return None };
                let (index, _) =
                    plain_index(index, context).filter(|(at, _)| (1.0..=f64::from(*length)).contains(at))?;
                (place, ty) = (place.plus((index as u32 - 1) * element.size()), element);
            }
        }
        (!matches!(ty, Type::Broken)).then(|| Target { place, ty: ty.clone(), whose })
    }

    /// What a descriptor starts from, and how many of its parts that takes.
    pub(super) fn head(&mut self, parts: &[Part], context: Context) -> Option<(Found, usize)> {
        let name = &parts[0].name;
        if let Some(found) = self.thing(name, context)? {
            return Some((found, 1));
        }
        if let [Part { indices, .. }, second, ..] = parts
            && indices.is_empty()
            && let Some(found) = self.qualified_thing(name, &second.name, context)?
        {
            return Some((found, 2));
        }
        match name.text.as_str() {
            "pi" => Some((Found::Value(Value::constant(PI, Scalar::Real)), 1)),
            "time" | "current-time" if context.in_function => {
                self.error(Code::UndefinedName, name.span, "a function cannot see the time; pass it as an argument")
            }
            "time" | "current-time" => {
                Some((Found::Value(Value::Node(self.draft.operand(Operand::Time), Scalar::Real)), 1))
            }
            _ => self.undefined_variable(name, context),
        }
    }

    /// An index, argument, variable, object or constant: `Some(None)` if the name is none of these.
    fn thing(&mut self, name: &Name, context: Context) -> Option<Option<Found>> {
        for local in context.each_local() {
            match local {
                LocalNames::Index(index, value) if *index == name.text => {
                    return Some(Some(Found::Value(value.clone())));
                }
                LocalNames::Index(..) => {}
                LocalNames::Arguments(names, values) => {
                    if let Some(position) = names.iter().position(|argument| argument.text == name.text) {
                        return Some(Some(Found::Value(values[position].clone()?)));
                    }
                }
                LocalNames::Siblings(place, layout) => {
                    if let Some(field) = layout.member(&name.text) {
                        let (place, ty) = (place.plus(field.offset), field.ty.clone());
                        return Some(Some(Found::Target(Target { place, ty, whose: Whose::Field })));
                    }
                }
            }
        }
        self.value_named(name, context)
    }

    /// A member of the body, else a constant.
    fn value_named(&mut self, name: &Name, context: Context) -> Option<Option<Found>> {
        let body = context.visible_body();
        // The fields of an interface are locals to the type that lists them.
        let is_known_here = |body: &TemplateId| context.sees_only_fields || self.bodies[*body as usize].is_flat;
        if let Some(body) = body.filter(is_known_here).filter(|_| self.visible_member(name, context).is_some()) {
            return Some(self.own_variable(body, name)?.map(Found::Target));
        }
        let sees_variables = body.is_some() && !context.sees_only_fields;
        let text = self.scopes.text_of(context.scope);
        let mut found = self.names.values(&name.text, text, sees_variables);
        if found.first().is_some_and(|symbol| symbol.space() == Space::Members) {
            if let Some(member) = self.own_variable(body?, name)? {
                return Some(Some(Found::Target(member)));
            }
            // Its declaration was refused, or this is a query with no model.
            found = self.names.values(&name.text, text, false);
        }
        match self.unambiguous(name, &found)? {
            Some(constant) => Some(Some(Found::Value(self.constant(constant, context.scope)?))),
            None => Some(None),
        }
    }

    /// The declaration of a member of the body, if this place can see it.
    pub(super) fn visible_member(&self, name: &Name, context: Context) -> Option<&Declaration<'a>> {
        let member = self.bodies[context.visible_body()? as usize].members.get(name.text.as_str());
        member.filter(|member| member.field.is_some() || !context.sees_only_fields)
    }

    pub(super) fn is_constant(&self, name: &Name, scope: ScopeId) -> bool {
        !self.names.candidates(Space::Constants, &name.text, self.scopes.text_of(scope)).is_empty()
    }

    /// A member of the body, or a variable of its class interface.
    fn own_variable(&mut self, body: TemplateId, name: &Name) -> Option<Option<Target>> {
        match self.bodies[body as usize].members.get(name.text.as_str()).map(|member| &member.progress) {
            Some(Progress::Done(target)) if !matches!(target.ty, Type::Broken) => return Some(Some(target.clone())),
            Some(_) => return self.member(body, &name.text, name.span).map(Some),
            None => {}
        }
        let Some((place, Type::Struct(layout))) = &self.bodies[body as usize].shared else { return Some(None) };
        let field = layout.member(&name.text);
        Some(field.map(|field| Target { place: place.plus(field.offset), ty: field.ty.clone(), whose: Whose::Object }))
    }

    /// `owner.name`, where `owner` is the enclosing class, a class with a class interface, or a library.
    fn qualified_thing(&mut self, owner: &Name, name: &Name, context: Context) -> Option<Option<Found>> {
        let Qualifiers { enclosing, definitions, library } =
            self.names.qualifiers(&owner.text, self.scopes.text_of(context.scope), context.visible_body().is_some());
        if enclosing.is_some() && !context.sees_only_fields {
            return self.value_named(name, context)?.or_else(|| self.undefined_variable(name, context)).map(Some);
        }
        if let Some(class) = self.unambiguous(owner, &definitions)?.filter(|own| own.category() == Category::Class) {
            let class = self.class_meant(self.scopes.instance_of(class, context.scope), owner)?;
            if let Some((place, ty)) = self.class_interface(class)? {
                let whole = Found::Target(Target { place, ty, whose: Whose::Object });
                return self.field(whole, name, owner.span, Reach::Interface).map(Some);
            }
        }
        let Some(library) = library.map(|library| Context::constant(library.scope as ScopeId)) else {
            return Some(None);
        };
        self.value_named(name, library)?.or_else(|| self.undefined_variable(name, library)).map(Some)
    }

    pub(super) fn field(&mut self, found: Found, name: &Name, owner: Span, reach: Reach) -> Option<Found> {
        let (layout, whose) = match &found {
            Found::Target(Target { ty: Type::Struct(layout), whose, .. }) => (&**layout, *whose),
            Found::Value(Value::Struct(layout, _)) => (&**layout, Whose::Local),
            Found::Target(Target { ty: Type::Object { layout, .. }, .. }) => {
                (&self.out.layouts[*layout as usize], Whose::Object)
            }
            Found::Target(Target { ty: Type::Broken, .. }) => return self.give_up(),
            Found::Target(Target { ty: Type::Array(..), .. }) | Found::Value(Value::Array(_)) => {
                let owner = self.owner_text(owner);
                let error = Diagnostic::error(Code::TypeMismatch, name.span, format!("`{owner}` is an array"));
                return self.fail(error.help(format!("pick an element, as in `{owner}[1].{}`", name.text)));
            }
            _ => {
                let message = format!("`{}` is a scalar, and has no field `{}`", self.owner_text(owner), name.text);
                return self.error(Code::TypeMismatch, name.span, message);
            }
        };
        let reachable = |position: &usize| reach == Reach::Everything || layout.members[*position].is_field();
        let Some(position) = layout.position(&name.text).filter(reachable) else {
            let error = self.undefined_field(&self.owner_text(owner), layout, name);
            return self.fail(error);
        };
        let member = &layout.members[position];
        self.note_use(name.span, member);
        match &found {
            _ if member.ty == Type::Broken => self.give_up(),
            Found::Target(target) => {
                Some(Found::Target(Target { place: target.place.plus(member.offset), ty: member.ty.clone(), whose }))
            }
            Found::Value(Value::Struct(_, fields)) => Some(Found::Value(fields[position].clone())),
            Found::Value(_) => None,
        }
    }

    fn owner_text(&self, owner: Span) -> String {
        self.text(owner).trim_end_matches(['.', ' ']).to_string()
    }

    fn element(&mut self, found: Found, index: &Expr, array: Span, context: Context) -> Option<Found> {
        let (position, varies) = self.whole_number(index, context)?;
        let length = match &found {
            Found::Target(Target { ty: Type::Array(length, _), .. }) => *length as usize,
            Found::Value(Value::Array(elements)) => elements.len(),
            _ => {
                return self.error(Code::TypeMismatch, index.span, format!("`{}` has no such index", self.text(array)));
            }
        };
        if position < 1.0 || position > length as f64 {
            return self.out_of_range(position, length, index.span, array, context);
        }
        let position = position as u32 - 1;
        match found {
            Found::Target(Target { place, ty: Type::Array(_, element), whose }) => Some(Found::Target(Target {
                place: place.plus(position * element.size()),
                ty: (*element).clone(),
                whose,
            })),
            Found::Value(Value::Array(elements)) => {
                Some(Found::Value(elements[position as usize].clone().varying(varies)))
            }
            _ => None,
        }
    }

    fn out_of_range<T>(&mut self, index: f64, length: usize, span: Span, array: Span, context: Context) -> Option<T> {
        let (array, index) = (self.text(array), Number(index));
        let extent = if length == 0 { "is empty".into() } else { format!("runs from 1 to {length}") };
        let error = Diagnostic::error(
            Code::IndexOutOfRange,
            span,
            format!("there is no `{array}[{index}]`: `{array}` {extent}"),
        );
        let rounds: Vec<String> = context
            .each_local()
            .filter_map(|local| match local {
                LocalNames::Index(name, value) => Some(format!("`{name}` is {}", value.number()?)),
                _ => None,
            })
            .collect();
        let error =
            if rounds.is_empty() { error } else { error.label(format!("{index} when {}", rounds.join(" and "))) };
        self.fail(if index.0 == 0.0 { error.help("arrays count from 1") } else { error })
    }
}
