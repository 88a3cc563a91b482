//! Fields of different classes that must have one name: those that a kind asks for, and those that a switch joins.

use cdl_syntax::Span;
use cdl_syntax::ast::{Argument, Instance};

use super::{Meaning, Names, ScopeId, Signature, Symbol};

/// How many kinds within kinds are compared. A kind that holds itself ends here.
const KIND_DEPTH: usize = 4;

/// Where two fields that are matched by their name are introduced.
pub type Tie = [Span; 2];

impl<'a> Names<'a> {
    /// Whether a class has a kind, going by names and defaults. Types are left to the checker.
    pub fn has_kind(&self, class: &Signature<'a>, kind: &Signature<'a>) -> bool {
        self.has_kind_within(class, kind, KIND_DEPTH)
    }

    fn has_kind_within(&self, class: &Signature<'a>, kind: &Signature<'a>, depth: usize) -> bool {
        let has = |signature: &Signature, name: &str| signature.fields.iter().any(|field| field.name == name);
        let has_default = |field: &Symbol| matches!(field.meaning, Meaning::Field(field) if field.default.is_some());
        let mut parameters = class.parameters.iter().zip(&kind.parameters);
        class.parameters.len() == kind.parameters.len()
            && kind.fields.iter().all(|field| has(class, field.name))
            && class.fields.iter().all(|field| has(kind, field.name) || has_default(field))
            && parameters.all(|(own, passed)| self.is_int(own.1, class.scope) == self.is_int(passed.1, kind.scope))
            && (depth == 0
                || self
                    .parameter_pairs(class, kind)
                    .all(|(own, passed)| self.has_kind_within(&passed, &own, depth - 1)))
    }

    /// The ties between the arguments of an instance and the kinds that they are given for.
    pub(super) fn argument_ties(&self, instance: &'a Instance, class: &Signature<'a>, scope: ScopeId) -> Vec<Tie> {
        let mut ties = Vec::new();
        for (argument, (_, kind)) in instance.arguments.iter().zip(&class.parameters) {
            if let Argument::Instance(argument) = argument
                && let Some(mut given) = self.class_signature(&argument.class, scope)
                && let Some(kind) = self.kind_signature(kind, class.scope)
            {
                given.parameters.retain(|_| argument.arguments.is_empty());
                self.tie(&given, &kind, KIND_DEPTH, &mut ties);
            }
        }
        ties
    }

    /// The ties between the fields of a switch and those of a case that are not bound.
    pub(super) fn case_ties(&self, case: &'a Instance, switch: ScopeId) -> Vec<Tie> {
        let fields = self.class_signature(&case.class, switch).unwrap_or_default().fields;
        let unbound =
            fields.into_iter().filter(|field| case.bindings.iter().all(|bound| bound.field.text != field.name));
        unbound.filter_map(|field| Some([field.span, self.own_member(field.name, switch)?.span])).collect()
    }

    fn tie(&self, class: &Signature<'a>, kind: &Signature<'a>, depth: usize, ties: &mut Vec<Tie>) {
        let namesake =
            |field: &Symbol<'a>| Some([field.span, kind.fields.iter().find(|other| other.name == field.name)?.span]);
        ties.extend(class.fields.iter().filter_map(namesake));
        for (own, passed) in self.parameter_pairs(class, kind).filter(|_| depth > 0) {
            self.tie(&passed, &own, depth - 1, ties);
        }
    }

    /// The kind of each class parameter, with the kind that is passed to it.
    fn parameter_pairs(
        &self,
        class: &Signature<'a>,
        kind: &Signature<'a>,
    ) -> impl Iterator<Item = (Signature<'a>, Signature<'a>)> {
        class.parameters.iter().zip(&kind.parameters).filter_map(|(own, passed)| {
            Some((self.kind_signature(own.1, class.scope)?, self.kind_signature(passed.1, kind.scope)?))
        })
    }
}
