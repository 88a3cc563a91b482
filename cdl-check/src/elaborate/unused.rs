//! Checks the definitions that no system uses, as far as they can be checked alone.

use cdl_syntax::ast::{self, ClassRef, Definition, DefinitionKind, Sort, Statement, StatementKind};
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::classes::{Actual, Source};
use super::descriptor::Whose;
use super::scope::{Context, Meaning, ScopeId};
use super::{Elaborated, Elaborator};
use crate::model::{Member, MemberKind, Type};
use crate::{Files, Project, Settings};

/// Elaborates each definition of the main file, other than the classes already `visited`.
/// A class becomes the one object of a system, with all its fields open. `visit` also hears if its sizes are made up.
pub(crate) fn each_unused_class(
    project: &Project,
    files: &dyn Files,
    settings: &Settings,
    mut visited: FxHashSet<Span>,
    mut visit: impl FnMut(Elaborated, bool),
) {
    let (classes, others): (Vec<&Definition>, Vec<&Definition>) = definitions(&project.files[0].tree.statements)
        .partition(|definition| matches!(definition.kind, DefinitionKind::Class(_)));
    let mut elaborator = Elaborator::new(project, files, settings);
    let file_scopes = elaborator.scopes.clone();
    let context = elaborator.open_body("", 0, &[]);
    elaborator.each(others, |this, definition| this.check_definition(definition, 0));
    elaborator.close_body(context, &[], Span::default());
    visit(elaborator.out, false);

    for definition in classes {
        if literal(definition).is_some_and(|class| visited.contains(&class.span)) {
            continue;
        }
        let mut elaborator = Elaborator::with_scopes(project, files, settings, file_scopes.clone());
        let context = elaborator.open_body("", 0, &[]);
        let mut guessed = false;
        if let Some((ty, made_up)) = elaborator.check_class(definition, 0) {
            let member = Member::new(definition.name.text.clone(), MemberKind::Local, ty, definition.name.span);
            elaborator.add_member(context.template(), member, Whose::Local);
            guessed = made_up;
        }
        elaborator.close_body(context, &[], definition.name.span);
        visited.extend(&elaborator.out.visited);
        let too_large = elaborator.out.too_large;
        visit(elaborator.out, guessed);
        if too_large {
            return;
        }
    }
}

impl<'a> Elaborator<'a> {
    /// Meets the faults in a body's own definitions, and warns of constants and inputs that it never mentions again.
    pub(super) fn check_unused_definitions(&mut self, statements: &'a [Statement], scope: ScopeId, head: Span) {
        let broken = self.out.broken;
        for definition in definitions(statements) {
            if !literal(definition).is_some_and(|class| self.out.visited.contains(&class.span)) {
                self.check_definition(definition, scope);
            }
        }
        self.out.broken = broken;
        let Some(last) = statements.last() else { return };
        // The text is searched, for a branch under a constant condition is not elaborated.
        let text = self.project.sources.text(head.to(last.span));
        let constants = definitions(statements)
            .filter(|d| matches!(d.kind, DefinitionKind::Const(_)))
            .map(|d| (&d.name, "constant"));
        let inputs = statements.iter().flat_map(|statement| match &statement.kind {
            StatementKind::Connections { sort: Sort::Input, connections } => &connections[..],
            _ => &[],
        });
        let inputs =
            inputs.filter(|input| input.fields.is_empty()).filter_map(|input| Some((input.name.as_ref()?, "input")));
        let mut mentions: FxHashMap<&str, u32> =
            constants.clone().chain(inputs.clone()).map(|(name, _)| (name.text.as_str(), 0)).collect();
        if mentions.is_empty() {
            return;
        }
        for word in words(text) {
            mentions.entry(word).and_modify(|count| *count += 1);
        }
        for (name, noun) in constants.chain(inputs) {
            if mentions[name.text.as_str()] == 1 && self.reported.insert((Code::Unused, name.span)) {
                let warning =
                    Diagnostic::warning(Code::Unused, name.span, format!("nothing reads the {noun} `{}`", name.text));
                self.out.diagnostics.push(warning);
            }
        }
    }

    fn check_definition(&mut self, definition: &'a Definition, scope: ScopeId) -> Option<()> {
        match &definition.kind {
            DefinitionKind::Const(_) => _ = self.constant(scope, &definition.name.text),
            DefinitionKind::Class(_) => _ = self.check_class(definition, scope),
            DefinitionKind::Kind(kind) => {
                _ = self.within_definition(&definition.name, |this| this.resolve_kind(kind, scope))
            }
            DefinitionKind::Function { parameters, .. } => {
                for (position, name) in parameters.iter().enumerate() {
                    if let Some(earlier) = parameters[..position].iter().find(|earlier| earlier.text == name.text) {
                        self.duplicate(name, earlier.span);
                    }
                }
                let unknown = vec![None; parameters.len()];
                self.drafting(|this| {
                    this.expand(definition, scope, &unknown, definition.name.span, Context::constant(scope))
                });
            }
            DefinitionKind::Type { ty: written, attributes } => {
                let ty = self.within_definition(&definition.name, |this| this.resolve_type(written, scope))?;
                // A body of its own, which no object has, takes what the type says of a variable.
                let context = Context { in_function: true, ..self.open_body("", scope, &[]) };
                let member = Member::new(definition.name.text.clone(), MemberKind::Local, ty, definition.name.span);
                let variable = self.add_member(context.template(), member, Whose::Local);
                self.attributes(variable.place, &variable.ty, attributes, context);
                self.decorate(variable.place, &variable.ty, written, context);
            }
            _ => {}
        }
        Some(())
    }

    /// The type of an object of the class, with stand-ins for its parameters, and whether any of those is a size.
    fn check_class(&mut self, definition: &'a Definition, scope: ScopeId) -> Option<(Type, bool)> {
        let mut class = self.class_meant(Meaning::Defined(definition, scope), &definition.name)?;
        let (kinds, mut guessed) = (self.parameter_kinds(class)?, false);
        if let (Source::Written(written), false) = (self.classes[class as usize].source, kinds.is_empty()) {
            let pairs = kinds.iter().zip(&written.parameters);
            let arguments: Vec<Actual> = pairs.map(|(kind, parameter)| self.stand_in(kind, &parameter.name)).collect();
            guessed = arguments.iter().any(|argument| matches!(argument, Actual::Int(_)));
            class = self.with_arguments(class, arguments);
        }
        self.guessing_sizes += u32::from(guessed);
        let ty = self.type_of_class(class, definition.name.span);
        self.guessing_sizes -= u32::from(guessed);
        Some((ty?, guessed))
    }
}

/// The runs of text that could be names.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || (c.is_ascii_punctuation() && c != '_' && c != '\''))
}

fn definitions(statements: &[Statement]) -> impl Iterator<Item = &Definition> + Clone {
    statements
        .iter()
        .filter_map(|s| if let StatementKind::Definition(definition) = &s.kind { Some(&**definition) } else { None })
}

fn literal(definition: &Definition) -> Option<&ast::Class> {
    match &definition.kind {
        DefinitionKind::Class(ast::Instance { class: ClassRef::Literal(class), .. }) => Some(class),
        _ => None,
    }
}
