//! Kinds: which classes a parameter accepts.

use cdl_syntax::ast::{self, Definition, DefinitionKind, Field, Fields, Interface, Name};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Elaborator;
use super::classes::{Class, ClassId, Source};
use super::scope::{Context, Meaning, ScopeId};
use super::types::same_type;
use crate::model::{Scalar, Type};
use crate::wording::counted;

#[derive(Clone, Copy)]
pub(super) enum Kind<'a> {
    Int,
    Class(Signature<'a>),
}

/// The parameters and the fields of a class or a kind, each with the scope that they are written in.
#[derive(Clone, Copy)]
pub(super) struct Signature<'a> {
    parameters: (&'a [ast::Kind], ScopeId),
    fields: (&'a Fields, ScopeId),
}

/// What makes two signatures the same: the place of their parameters in the tree, and their fields.
type Key = (*const ast::Kind, Span, [ScopeId; 2]);

/// What has been worked out already, since kinds within kinds may double at each level.
#[derive(Default)]
pub(super) struct KnownKinds {
    /// Those whose parameters have been resolved.
    resolved: FxHashSet<Key>,
    /// The pairs that have been found to fit.
    fitting: FxHashSet<[Key; 2]>,
}

impl Signature<'_> {
    fn key(&self) -> Key {
        (self.parameters.0.as_ptr(), self.fields.0.span, [self.parameters.1, self.fields.1])
    }
}

/// Why a class does not have a kind, and the place that shows it.
type Misfit = (String, Span);

impl<'a> Elaborator<'a> {
    pub(super) fn resolve_kind(&mut self, kind: &'a ast::Kind, scope: ScopeId) -> Option<Kind<'a>> {
        let (parameters, interface) = match kind {
            ast::Kind::Plain(interface) => (&[][..], interface),
            ast::Kind::Parametric { parameters, interface, .. } => (&parameters[..], interface),
        };
        if let ast::Kind::Plain(Interface::Named(name)) = kind {
            if name.library.is_none() && name.name.text == "int" {
                return Some(Kind::Int);
            }
            if let Meaning::Defined(Definition { name, kind: DefinitionKind::Kind(inner), .. }, home) =
                self.definition(name, scope, "kind")?
            {
                return self.within_definition(name, |this| this.resolve_kind(inner, home));
            }
        }
        let fields = self.interface_fields(interface, scope)?;
        let signature = Signature { parameters: (parameters, scope), fields };
        if !self.kinds.resolved.contains(&signature.key()) {
            // Resolved here only to meet their faults, among them a kind that holds itself.
            parameters.iter().try_for_each(|parameter| self.resolve_kind(parameter, scope).map(drop))?;
            self.kinds.resolved.insert(signature.key());
        }
        Some(Kind::Class(signature))
    }

    /// The kinds of the arguments that a class still takes.
    pub(super) fn parameter_kinds(&mut self, class: ClassId) -> Option<Vec<Kind<'a>>> {
        let Class { source, scope, arguments, .. } = &self.classes[class];
        let (kinds, scope): (Vec<&ast::Kind>, _) = match *source {
            _ if arguments.is_some() => return Some(Vec::new()),
            Source::Written(class) => (class.parameters.iter().map(|parameter| &parameter.kind).collect(), *scope),
            Source::StandIn(kinds, scope, _) => (kinds.iter().collect(), scope),
        };
        self.each(kinds, |this, kind| this.resolve_kind(kind, scope))
    }

    pub(super) fn require_kind(&mut self, class: ClassId, kind: &Kind<'a>, argument: Span) -> Option<()> {
        let Kind::Class(wanted) = kind else { return None };
        let Err((reason, place)) = self.fits(class, wanted, argument)? else { return Some(()) };
        let Class { name, span, .. } = &self.classes[class];
        let name = if name.is_empty() { "this class".into() } else { format!("`{name}`") };
        let error =
            Diagnostic::error(Code::KindMismatch, argument, format!("{name} is not of the kind asked for: {reason}"));
        let error = error.related(place, "they differ here");
        self.fail(if argument.contains(*span) { error } else { error.related(*span, "the class that is given") })
    }

    /// An argument that has a kind and nothing more, for checking a class that no system uses.
    pub(super) fn stand_in(&mut self, signature: &Signature<'a>, name: &Name) -> ClassId {
        let Signature { parameters: (kinds, scope), fields: (fields, home) } = *signature;
        let source = Source::StandIn(kinds, scope, fields);
        self.classes.intern(source, name.text.clone(), name.span, home, kinds.is_empty().then(Vec::new))
    }

    fn fits(&mut self, class: ClassId, wanted: &Signature<'a>, asker: Span) -> Option<Result<(), Misfit>> {
        let own = self.parameter_kinds(class)?;
        let offered = self.each(wanted.parameters.0, |this, kind| this.resolve_kind(kind, wanted.parameters.1))?;
        if own.len() != offered.len() {
            let reason = format!("it takes {}, and the kind {}", counted(own.len(), "argument"), offered.len());
            return Some(Err((reason, wanted.fields.0.span)));
        }
        // Its parameters must accept whatever the kind may pass.
        for (position, (own, offered)) in own.iter().zip(&offered).enumerate() {
            let verdict = match (own, offered) {
                (Kind::Int, Kind::Int) => Ok(()),
                (Kind::Class(own), Kind::Class(other)) if self.kinds.fitting.contains(&[own.key(), other.key()]) => {
                    Ok(())
                }
                (Kind::Class(own), Kind::Class(signature)) => {
                    let name = Name { text: "".into(), span: signature.fields.0.span };
                    let any = self.stand_in(signature, &name);
                    self.fits(any, own, asker)?.map(|()| _ = self.kinds.fitting.insert([own.key(), signature.key()]))
                }
                _ => Err(("one is an `int` and the other a class".into(), wanted.fields.0.span)),
            };
            if let Err((reason, span)) = verdict {
                let reason =
                    format!("its parameter {} does not accept what the kind passes, for {reason}", position + 1);
                return Some(Err((reason, span)));
            }
        }
        self.fields_fit(class, wanted.fields, asker)
    }

    fn fields_fit(&mut self, class: ClassId, wanted: (&'a Fields, ScopeId), asker: Span) -> Option<Result<(), Misfit>> {
        let Class { source, scope, arguments, .. } = self.classes[class].clone();
        let (own, home) = match source {
            Source::Written(written) => self.interface_fields(&written.interface, scope)?,
            Source::StandIn(_, _, fields) => (fields, scope),
        };
        let by_name = |fields: &'a Fields| -> FxHashMap<&str, &'a Field> {
            fields.fields.iter().rev().map(|field| (field.name.text.as_str(), field)).collect()
        };
        let (given, asked) = (by_name(own), by_name(wanted.0));
        if let Some(missing) = wanted.0.fields.iter().find(|field| !given.contains_key(field.name.text.as_str())) {
            return Some(Err((format!("it has no field `{}`", missing.name.text), missing.name.span)));
        }
        if let Some(extra) =
            own.fields.iter().find(|field| field.default.is_none() && !asked.contains_key(field.name.text.as_str()))
        {
            let reason = format!("its field `{}` is not in the kind, and has no default", extra.name.text);
            return Some(Err((reason, extra.name.span)));
        }
        let template = if arguments.is_some() { Some(self.template_of(class, asker)?) } else { None };
        for field in &wanted.0.fields {
            let given = *given.get(field.name.text.as_str())?;
            let expected = self.written_type(field, wanted.1)?.unwrap_or(Type::Scalar(Scalar::Real));
            // Until it has its arguments, only what a class writes down is known.
            let (actual, expected) = match template {
                Some(template) => {
                    let actual = self.out.layouts[template as usize].member(&field.name.text)?.ty.clone();
                    (actual, self.with_dims(expected, &field.dims, Context::constant(wanted.1))?)
                }
                None => (self.written_type(given, home)?.unwrap_or(Type::Broken), expected),
            };
            self.note_matching_fields(&actual, &expected);
            if !same_type(&actual, &expected) {
                return Some(Err((
                    format!("its `{}` is `{actual}`, not `{expected}`", field.name.text),
                    field.name.span,
                )));
            }
        }
        Some(Ok(()))
    }

    /// The type of a field's elements, as far as the field itself says.
    fn written_type(&mut self, field: &'a Field, scope: ScopeId) -> Option<Option<Type>> {
        match (&field.ty, &field.default) {
            (Some(ty), _) => self.resolve_type(ty, scope).map(Some),
            (None, Some(default)) if self.is_boolean(default, Context::constant(scope)) => {
                Some(Some(Type::Scalar(Scalar::Bool)))
            }
            _ => Some(None),
        }
    }
}
