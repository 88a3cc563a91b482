//! Connections and bindings: what they join, the sort they give, and their clauses.

use std::sync::Arc;

use cdl_syntax::ast::{self, Binding, Connection, Declared, Descriptor, Expr, ExprKind, Instance, Name, Part, Sort};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::descriptor::{Found, Reach, Target, Whose};
use super::scope::Context;
use super::types::{explain_difference, same_type};
use super::{Elaborator, LocalTerm, Mark, Operand, Place, TemplateId};
use crate::model::{ClauseKind, MemberKind, Origin, Scalar, Type};

/// Variables that a connection lists, and where it does.
pub(super) type Listed = (Target, Span);

impl<'a> Elaborator<'a> {
    pub(super) fn connection(&mut self, sort: Sort, connection: &'a Connection, context: Context) -> Option<()> {
        if connection.name.as_ref().is_some_and(|name| self.faults.has(Code::DuplicateName, name.span)) {
            return self.give_up();
        }
        let clauses_fit = self.check_clauses(sort, connection);
        let named = connection.name.as_ref().map(descriptor_of);
        let ends = self.each(named.iter().chain(&connection.fields), |this, descriptor| {
            Some((this.find(descriptor, context, Reach::Interface)?, descriptor.span))
        })?;
        let (mut listed, mut time) = (Vec::with_capacity(ends.len()), None);
        for (found, span) in ends {
            match found {
                Found::Target(target) => listed.push((self.not_an_object(target, span)?, span)),
                Found::Value(value) if sort == Sort::Link && !value.is_constant() => time = Some(value),
                Found::Value(_) => return self.not_a_variable(span),
            }
        }
        let Some((Target { place, ty, .. }, first)) = listed.first().cloned() else {
            return self.not_a_variable(connection.span);
        };
        self.check_written_type(connection, &ty, first, context)?;
        self.link(&listed, connection.span, context.template())?;
        self.attributes(place, &ty, &connection.attributes, context);
        if let Some(written) = &connection.ty {
            self.decorate(place, &ty, written, context);
        }
        if let Some(time) = time {
            let variables = self.draft.variables(place, &ty)?;
            self.spread(&variables, &time, connection.span, &mut |this, variable, time| {
                this.add_equation(context.template(), [variable, time], connection.span, Origin::Value);
                Some(())
            });
        }
        clauses_fit?;
        self.give_sort(sort, connection, &listed, context);
        let value = connection.value.as_ref()?;
        let of_objects = listed.iter().all(|(target, _)| target.whose == Whose::Object) && connection.name.is_none();
        match sort {
            Sort::Input => self.clause(ClauseKind::InputDefault, (place, &ty), value, connection.span, context),
            Sort::Link if of_objects => self.clause(ClauseKind::Binding, (place, &ty), value, connection.span, context),
            _ => self.assign((place, &ty), value, connection.span, context, &mut |this, variable, value| {
                this.add_equation(context.template(), [variable, value], connection.span, Origin::Value);
                Some(())
            }),
        }
    }

    fn check_written_type(
        &mut self,
        connection: &'a Connection,
        ty: &Type,
        first: Span,
        context: Context,
    ) -> Option<()> {
        let element = match &connection.ty {
            Some(written) => self.resolve_type(written, context.scope)?,
            None => ty.element().0.clone(),
        };
        let (written, actual) = match &connection.dims[..] {
            [] => (element, ty.element().0),
            dims => (self.with_dims(element, dims, context)?, ty),
        };
        self.note_matching_fields(&written, actual);
        if same_type(&written, actual) {
            return Some(());
        }
        let message = format!("`{}` is `{ty}`, but is written here as `{written}`", self.text(first));
        self.fail(explain_difference(Diagnostic::error(Code::TypeMismatch, connection.span, message), &written, actual))
    }

    fn check_clauses(&mut self, sort: Sort, connection: &Connection) -> Option<()> {
        let allowed = sort.clauses();
        let mut written: Vec<(&str, Span)> = connection.clauses.iter().map(|c| (c.kind.keyword(), c.span)).collect();
        written.extend(connection.value.iter().map(|value| ("=", value.span)));
        let (sort_word, takes) = (sort.keyword(), || crate::wording::list(allowed.iter().map(|word| word.to_string())));
        let mut errors = Vec::new();
        for (position, &(word, span)) in written.iter().enumerate() {
            let error = |message| Diagnostic::error(Code::BadClause, span, message);
            if !allowed.contains(&word) {
                let error = error(format!("`{word}` does not go with `{sort_word}`"));
                errors.push(error.help(match (sort, word) {
                    (Sort::Link, "init" | "predict") => "write `unknown` in place of `link`".into(),
                    (Sort::Input, "init") => "an input's value follows `=`".into(),
                    _ => format!("`{sort_word}` takes {}", takes()),
                }));
            } else if let Some((_, earlier)) = written[..position].iter().find(|(other, _)| *other == word) {
                errors.push(error(format!("`{word}` is given twice")).related(*earlier, "first here"));
            }
        }
        if matches!(sort, Sort::Feedback | Sort::Clock) && errors.is_empty() {
            let missing = ["init", "next"].into_iter().filter(|word| written.iter().all(|(given, _)| given != word));
            errors.extend(self.missing_clauses(sort, connection, &missing.collect::<Vec<_>>()));
        }
        errors.into_iter().map(|error| self.fail(error)).fold(Some(()), Option::and)
    }

    fn missing_clauses(&self, sort: Sort, connection: &Connection, missing: &[&str]) -> Option<Diagnostic> {
        missing.first()?;
        let name =
            self.text(connection.name.as_ref().map(|name| name.span).or(connection.fields.first().map(|f| f.span))?);
        let step = if sort == Sort::Clock { format!("{name} + 1") } else { name.clone() };
        let added: Vec<String> =
            missing.iter().map(|&word| format!("{word} {}", if word == "init" { "0" } else { &step })).collect();
        let (added, words) = (added.join(" "), crate::wording::list(missing.iter().map(|word| word.to_string())));
        let error = Diagnostic::error(
            Code::BadClause,
            connection.span,
            format!("the {} `{name}` needs {words}", sort.keyword()),
        );
        let end = Span { start: connection.span.end, ..connection.span };
        Some(error.help(format!("add, for example, `{added}`")).fix(format!("Add `{added}`"), end, format!(" {added}")))
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn give_sort(&mut self, sort: Sort, connection: &Connection, listed: &[Listed], context: Context) -> Option<()> {
        let (template, (Target { place, ty, .. }, first)) = (context.template(), &listed[0]);
        if sort == Sort::Clock && *ty.element().0 != Type::Scalar(Scalar::Real) {
            return self.error(Code::TypeMismatch, *first, format!("a clock is `real`, not `{ty}`"));
        }
        let mut clock = None;
        for clause in &connection.clauses {
            let (kind, value) = match &clause.kind {
                ast::ClauseKind::Init(value) => (ClauseKind::Init, value),
                ast::ClauseKind::Predict(value) => (ClauseKind::Predict, value),
                ast::ClauseKind::Next(value) => (ClauseKind::Next, value),
                ast::ClauseKind::On(descriptor) => {
                    clock = Some(self.scalar_target(descriptor, context)?);
                    continue;
                }
                _ => continue,
            };
            self.clause(kind, (*place, ty), value, clause.span, context.without_events());
        }
        if sort == Sort::Link {
            return Some(());
        }
        let (body, sorts) =
            (&mut self.bodies[template as usize], &mut self.out.templates[template as usize].statements.sorts);
        for place in (0..ty.size()).map(|offset| place.plus(offset)) {
            match sort {
                Sort::Clock => body.clocks.push((place, *first)),
                Sort::Feedback if clock.is_none() => body.unclocked.push(sorts.len()),
                Sort::Feedback | Sort::Link | Sort::Input | Sort::Unknown | Sort::Signal => {}
            }
            sorts.push((place, Mark::Declared(sort, clock), connection.span));
        }
        for (target, _) in listed.iter().filter(|(target, _)| target.whose == Whose::Field) {
            body.sorted.extend(target.place.offset..target.place.offset + ty.size());
        }
        Some(())
    }

    fn scalar_target(&mut self, descriptor: &Descriptor, context: Context) -> Option<Place> {
        let Target { place, ty, .. } = self.target(descriptor, context)?;
        if matches!(ty, Type::Scalar(_)) {
            return Some(place);
        }
        self.error(Code::TypeMismatch, descriptor.span, format!("one clock is needed, and this is `{ty}`"))
    }

    /// Gives each feedback with no `on` the clock of its body.
    pub(super) fn assign_clocks(&mut self, template: TemplateId) {
        let (body, sorts) =
            (&self.bodies[template as usize], &mut self.out.templates[template as usize].statements.sorts);
        match body.clocks[..] {
            [] => {}
            [(only, _)] => {
                body.unclocked.iter().for_each(|&at| sorts[at].1 = Mark::Declared(Sort::Feedback, Some(only)))
            }
            [(_, first), .., (_, last)] => {
                let places: Vec<Span> = body.unclocked.iter().map(|&at| sorts[at].2).collect();
                for span in places {
                    let error = Diagnostic::error(Code::BadClause, span, "with several clocks, a feedback needs `on`");
                    let error = error.related(first, "one clock").related(last, "another");
                    self.report(error.help(format!("say which it follows: `on {}`", self.text(first))));
                }
            }
        }
    }

    /// Makes the listed variables one.
    fn link(&mut self, listed: &[Listed], span: Span, template: TemplateId) -> Option<()> {
        self.check_types(listed, span, "link")?;
        self.check_linked_ports(listed, span, template)?;
        self.link_unchecked(listed, span, template);
        Some(())
    }

    fn link_unchecked(&mut self, listed: &[Listed], span: Span, template: TemplateId) {
        let first = &listed[0].0;
        for (position, (other, _)) in listed.iter().enumerate() {
            self.bodies[other.place.frame as usize].list(other.place.offset, other.ty.size());
            let links = &mut self.statements(template).links;
            if position > 0 {
                each_pair(first, other, &mut |a, b, _| links.push((a, b, span)));
            }
        }
    }

    pub(super) fn check_types(&mut self, listed: &[Listed], span: Span, verb: &str) -> Option<()> {
        let (first, first_span) = &listed[0];
        listed.iter().for_each(|(other, _)| self.note_matching_fields(&first.ty, &other.ty));
        let Some((other, other_span)) = listed.iter().find(|(other, _)| !same_type(&first.ty, &other.ty)) else {
            return Some(());
        };
        let (a, b) = (self.text(*first_span), self.text(*other_span));
        let message = format!("cannot {verb} `{a}`, which is `{}`, and `{b}`, which is `{}`", first.ty, other.ty);
        self.fail(explain_difference(Diagnostic::error(Code::TypeMismatch, span, message), &first.ty, &other.ty))
    }

    pub(super) fn declare(&mut self, objects: &[Declared], instance: &Instance, context: Context) {
        for object in objects {
            let introduced = self.bodies[context.template() as usize].members.get(object.name.text.as_str());
            if introduced.is_some_and(|declaration| declaration.name.span == object.name.span)
                && let Some(target) = self.member(context.template(), &object.name.text, object.name.span)
            {
                self.bind_all(&target, object.name.span, &instance.bindings, context, true);
            }
        }
    }

    /// Joins a case's fields to the switch's of the same name, unless they are bound.
    pub(super) fn join_case(&mut self, object: &Target, instance: &Instance, context: Context) -> Option<()> {
        self.bind_all(object, instance.span, &instance.bindings, context, false);
        let (Type::Object { layout, .. }, template) = (&object.ty, context.template()) else { return None };
        let bound: FxHashSet<_> = instance.bindings.iter().map(|binding| &binding.field.text).collect();
        for field in self.out.layouts[*layout as usize].members.clone().into_iter().filter(|member| member.is_field()) {
            if !bound.contains(&field.name)
                && let Some(own) = self.member(template, &field.name, field.span)
            {
                let own_span = self.bodies[template as usize].members[field.name.as_str()].name.span;
                self.note_use(own_span, &field);
                let inner = Target { place: object.place.plus(field.offset), ty: field.ty, whose: Whose::Object };
                let listed = [(own, own_span), (inner, field.span)];
                if self.check_types(&listed, instance.span, "join").is_some() {
                    self.link_unchecked(&listed, instance.span, template);
                }
            }
        }
        Some(())
    }

    fn bind_all(&mut self, object: &Target, name: Span, bindings: &[Binding], context: Context, always: bool) {
        let mut firsts = FxHashMap::default();
        for binding in bindings {
            let first = *firsts.entry(&binding.field.text).or_insert(binding);
            match Some(first).filter(|first| !std::ptr::eq(*first, binding)) {
                Some(earlier) => {
                    let message = format!("`{}` is bound twice", binding.field.text);
                    self.report(
                        Diagnostic::error(Code::DuplicateName, binding.span, message)
                            .related(earlier.span, "first here"),
                    );
                }
                None => _ = self.drafting(|this| this.bind(object, name, binding, context, always)),
            }
        }
    }

    /// Binds a field of each element of `object`. Ports are checked only where the binding `always` holds.
    fn bind(&mut self, object: &Target, name: Span, binding: &Binding, context: Context, always: bool) -> Option<()> {
        let (element, count) = object.ty.element();
        let first = Found::Target(Target { ty: element.clone(), ..object.clone() });
        let Found::Target(field) = self.field(first, &binding.field, name, Reach::Interface)? else { return None };
        let fields =
            (0..count).map(|index| Target { place: field.place.plus(index * element.size()), ..field.clone() });
        let shorthand = Expr { kind: ExprKind::Descriptor(descriptor_of(&binding.field)), span: binding.field.span };
        let (value, template) = (binding.value.as_ref().unwrap_or(&shorthand), context.template());
        if let ExprKind::Descriptor(descriptor) = &value.kind
            && let Found::Target(variable) = self.find(descriptor, context, Reach::Interface)?
        {
            let variable = self.not_an_object(variable, value.span)?;
            for field in fields {
                let listed = [(field, binding.field.span), (variable.clone(), value.span)];
                self.check_types(&listed, binding.span, "link")?;
                if always {
                    self.check_linked_ports(&listed, binding.span, template)?;
                }
                self.link_unchecked(&listed, binding.span, template);
            }
            return Some(());
        }
        if count == 0 {
            self.expression(value, context);
        }
        let mut first = None;
        for (own, index) in fields.zip(0..) {
            self.bodies[template as usize].list(own.place.offset, own.ty.size());
            if let Some(clauses) = first.clone() {
                self.repeat_clauses(template, clauses, index * element.size());
                continue;
            }
            let (clauses, operands) =
                (self.statements(template).clauses.len(), self.statements(template).operands.len());
            self.clause(ClauseKind::Binding, (own.place, &own.ty), value, binding.span, context)?;
            // The other elements take copies, unless the value reads the array itself or brings clauses of its own.
            let (statements, array) =
                (self.statements(template), object.place.offset..object.place.offset + object.ty.size());
            let is_inside = |operand: &&Operand| matches!(operand, Operand::Variable { place, .. } if array.contains(&place.offset));
            let counts =
                [statements.operands[operands..].iter().filter(is_inside).count(), statements.clauses.len() - clauses];
            let is_plain = index == 0 && counts == [own.ty.size() as usize; 2];
            let added = clauses..statements.clauses.len();
            first = (is_plain && added.clone().all(|at| !self.reads_its_target(template, at))).then_some(added);
        }
        Some(())
    }

    fn reads_its_target(&self, template: TemplateId, clause: usize) -> bool {
        let term = self.out.templates[template as usize].statements.clauses[clause].1;
        self.shapes.get(term.shape).formula.result_arguments().contains(&0)
    }

    /// Adds these clauses again, about the variables that lie `shift` slots further on.
    fn repeat_clauses(&mut self, template: TemplateId, clauses: std::ops::Range<usize>, shift: u32) {
        let statements = &mut self.out.templates[template as usize].statements;
        for at in clauses {
            let ((kind, term), row) = (statements.clauses[at], statements.operands.len());
            let arity = self.shapes.get(term.shape).arity;
            statements.operands.extend_from_within(term.row as usize..(term.row + arity) as usize);
            if let Operand::Variable { place, .. } = &mut statements.operands[row] {
                *place = place.plus(shift);
            }
            statements.clauses.push((kind, LocalTerm { row: row as u32, ..term }));
        }
    }
}

/// Calls `visit` with the matching scalars of two things of one type, and whether they are flows.
pub(super) fn each_pair(a: &Target, b: &Target, visit: &mut impl FnMut(Place, Place, bool)) {
    fn within(a: (Place, &Type), b: (Place, &Type), flow: bool, visit: &mut impl FnMut(Place, Place, bool)) {
        match (a.1, b.1) {
            (Type::Scalar(_), Type::Scalar(_)) => visit(a.0, b.0, flow),
            (Type::Array(length, x), Type::Array(_, y)) => {
                for at in 0..*length {
                    within((a.0.plus(at * x.size()), x), (b.0.plus(at * y.size()), y), flow, visit);
                }
            }
            (Type::Struct(left), Type::Struct(right)) => {
                for x in &left.members {
                    let Some(y) = (if Arc::ptr_eq(left, right) { Some(x) } else { right.member(&x.name) }) else {
                        continue;
                    };
                    let flow = flow || x.kind == MemberKind::Flow;
                    within((a.0.plus(x.offset), &x.ty), (b.0.plus(y.offset), &y.ty), flow, visit);
                }
            }
            _ => {}
        }
    }
    within((a.place, &a.ty), (b.place, &b.ty), false, visit);
}

fn descriptor_of(name: &Name) -> Descriptor {
    Descriptor { parts: vec![Part { name: name.clone(), indices: Vec::new() }], span: name.span }
}
