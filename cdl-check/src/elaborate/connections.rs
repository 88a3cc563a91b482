//! Connections: what they list, the sort they give, and their clauses.

use cdl_syntax::ast::{Connection, Descriptor, Sort};
use cdl_syntax::forms::ClauseForm;
use cdl_syntax::{Code, Diagnostic, Span};

use super::descriptor::{self, Found, Reach, Target, Whose, descriptor_of};
use super::links::{self, Listed};
use super::matching::{self, explain_difference, same_type};
use super::statements::Writer;
use super::{Mark, Place, clauses, each, types};
use crate::model::{ClauseKind, Origin, Scalar, Type};

impl<'a> Writer<'_, 'a> {
    pub fn connection(&mut self, sort: Sort, connection: &'a Connection) -> Option<()> {
        let context = self.context;
        if connection.name.as_ref().is_some_and(|name| self.store.faults.has(Code::DuplicateName, name.span)) {
            return self.store.faults.give_up();
        }
        let clauses_fit = self.check_clauses(sort, connection);
        let named = connection.name.as_ref().map(descriptor_of);
        let ends = each(named.iter().chain(&connection.fields), |descriptor| {
            Some((self.finder().find(descriptor, Reach::Interface)?, descriptor.span))
        })?;
        let (mut listed, mut time) = (Vec::with_capacity(ends.len()), None);
        for (found, span) in ends {
            match found {
                Found::Target(target) => listed.push((descriptor::not_an_object(self.store, target, span)?, span)),
                Found::Value(value) if sort == Sort::Link && !value.is_constant() => time = Some(value),
                Found::Value(_) => return descriptor::not_a_variable(self.store, span),
            }
        }
        let Some((Target { place, ty, .. }, first)) = listed.first().cloned() else {
            return descriptor::not_a_variable(self.store, connection.span);
        };
        let is_own = connection.fields.is_empty() && listed[0].0.whose == Whose::Local;
        let has_scalars = matches!(ty.element(), (Type::Scalar(_), 1..));
        if !(is_own && has_scalars && matches!(sort, Sort::Input | Sort::Unknown | Sort::Signal)) {
            self.store.reuse.entangle();
        }
        self.check_written_type(connection, &ty, first)?;
        links::link(self.store, &listed, connection.span, context.template())?;
        clauses::attributes(self.store, place, &ty, &connection.attributes, context);
        if let Some(written) = &connection.ty {
            clauses::decorate(self.store, place, &ty, written, context);
        }
        if let Some(time) = time {
            let variables = self.store.draft.variables(place, &ty)?;
            matching::spread(self.store, &variables, &time, connection.span, &mut |store, variable, time| {
                store.add_equation(context.template(), [variable, time], connection.span, Origin::Value);
                Some(())
            });
        }
        clauses_fit?;
        self.give_sort(sort, connection, &listed);
        let value = connection.value.as_ref()?;
        let of_objects = listed.iter().all(|(target, _)| target.whose == Whose::Object) && connection.name.is_none();
        match sort {
            Sort::Input => {
                clauses::clause(self.store, ClauseKind::InputDefault, (place, &ty), value, connection.span, context)
            }
            Sort::Link if of_objects => {
                clauses::clause(self.store, ClauseKind::Binding, (place, &ty), value, connection.span, context)
            }
            _ => clauses::assign(
                self.store,
                (place, &ty),
                value,
                connection.span,
                context,
                &mut |store, variable, value| {
                    store.add_equation(context.template(), [variable, value], connection.span, Origin::Value);
                    Some(())
                },
            ),
        }
    }

    fn check_written_type(&mut self, connection: &'a Connection, ty: &Type, first: Span) -> Option<()> {
        let element = match &connection.ty {
            Some(written) => types::resolve_type(self.store, written, self.context.scope)?,
            None => ty.element().0.clone(),
        };
        let (written, actual) = match &connection.dims[..] {
            [] => (element, ty.element().0),
            dims => (types::with_dims(self.store, element, dims, self.context)?, ty),
        };
        self.store.uses.note_matching_fields(&written, actual);
        if same_type(&written, actual) {
            return Some(());
        }
        let message = format!("`{}` is `{ty}`, but is written here as `{written}`", self.store.text(first));
        self.store.faults.fail(explain_difference(
            Diagnostic::error(Code::TypeMismatch, connection.span, message),
            &written,
            actual,
        ))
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
        errors.into_iter().map(|error| self.store.faults.fail(error)).fold(Some(()), Option::and)
    }

    fn missing_clauses(&self, sort: Sort, connection: &Connection, missing: &[&str]) -> Option<Diagnostic> {
        missing.first()?;
        let name = self
            .store
            .text(connection.name.as_ref().map(|name| name.span).or(connection.fields.first().map(|f| f.span))?);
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

    fn give_sort(&mut self, sort: Sort, connection: &Connection, listed: &[Listed]) -> Option<()> {
        let (template, (Target { place, ty, .. }, first)) = (self.context.template(), &listed[0]);
        if sort == Sort::Clock && *ty.element().0 != Type::Scalar(Scalar::Real) {
            return self.store.faults.error(Code::TypeMismatch, *first, format!("a clock is `real`, not `{ty}`"));
        }
        let mut clock = None;
        for clause in &connection.clauses {
            let (kind, value) = match ClauseForm::of(&clause.kind) {
                ClauseForm::Init(value) => (ClauseKind::Init, value),
                ClauseForm::Predict(value) => (ClauseKind::Predict, value),
                ClauseForm::Next(value) => (ClauseKind::Next, value),
                ClauseForm::State => {
                    for variable in self.store.draft.variables(*place, ty)?.scalars() {
                        let term = self.store.term(template, &[&variable, &variable], clause.span, Origin::Written);
                        self.store.templates.statements(template).clauses.push((ClauseKind::State, term));
                    }
                    continue;
                }
                ClauseForm::On(descriptor) => {
                    clock = Some(self.scalar_target(descriptor)?);
                    continue;
                }
            };
            clauses::clause(self.store, kind, (*place, ty), value, clause.span, self.context.without_events());
        }
        if sort == Sort::Link {
            return Some(());
        }
        let slots = &mut self.store.bodies[template].slots;
        let sorts = &mut self.store.templates[template].statements.sorts;
        for place in (0..ty.size()).map(|offset| place.plus(offset)) {
            match sort {
                Sort::Clock => slots.add_clock(place, *first),
                Sort::Feedback if clock.is_none() => slots.await_clock(sorts.len()),
                Sort::Feedback | Sort::Link | Sort::Input | Sort::Unknown | Sort::Signal => {}
            }
            sorts.push((place, Mark::Declared(sort, clock), connection.span));
        }
        for (target, _) in listed.iter().filter(|(target, _)| target.whose == Whose::Field) {
            slots.give_sort(target.place.offset, ty.size());
        }
        Some(())
    }

    fn scalar_target(&mut self, descriptor: &Descriptor) -> Option<Place> {
        let Target { place, ty, .. } = self.finder().target(descriptor)?;
        if matches!(ty, Type::Scalar(_)) {
            return Some(place);
        }
        self.store.faults.error(Code::TypeMismatch, descriptor.span, format!("one clock is needed, and this is `{ty}`"))
    }
}
