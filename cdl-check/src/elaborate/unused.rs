//! Checks the definitions that no system uses, as far as they can be checked alone.

use cdl_syntax::ast::{self, ClassBody, ClassRef, Definition, DefinitionKind, Sort, Statement, StatementKind};
use cdl_syntax::forms::DefinitionForm;
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::classes::{self, Actual, Source};
use super::descriptor::Whose;
use super::kinds::{self, Kind};
use super::scope::{Context, Meaning, ScopeId};
use super::{Basis, Elaborated, ROOT, Reached, Store, body, clauses, constants, expansion, faults, types};
use crate::model::{Member, MemberKind, Type};
use crate::resolve::Space;
use crate::words;

/// Two sets of values for the `int` parameters of a class that is checked by itself: the first value, and the step to
/// the next. What is wrong with only one of them may be right with the values that it is meant for.
const TRIAL_SIZES: [(i64, i64); 2] = [(3, 0), (4, 2)];

/// Checks each definition of the main file that the system, if there is one, has not `reached`.
/// A class becomes the one object of a system, with all its fields open, and `examine` says what is wrong with that.
pub(crate) fn check_unused(
    basis: Basis,
    mut reached: Reached,
    mut examine: impl FnMut(Elaborated) -> Vec<Diagnostic>,
) -> Vec<Diagnostic> {
    let tree = &basis.names.project.files[0].tree;
    let mut store = Store::new(basis);
    let file_scopes = store.scopes.clone();
    let context = body::open_body(&mut store, "", 0, None);
    for definition in definitions(&tree.statements).filter(|definition| !is_class(definition)) {
        check_definition(&mut store, definition, 0);
    }
    body::close_body(&mut store, context, &[], Span::default());
    let mut diagnostics = examine(store.finish());

    let mut classes = Vec::new();
    list_classes(&tree.statements, &[], &mut classes);
    tree.system.iter().for_each(|system| list_classes(&system.body, &[system.span], &mut classes));
    for (definition, bodies) in classes {
        let is_used = match bodies[..] {
            [] => literal(definition).is_some_and(|class| reached.classes.contains(&class.span)),
            _ => !reached.unused_within.contains(&definition.name.span),
        };
        if is_used {
            continue;
        }
        let alone = |sizes| alone(Store::with_scopes(basis, file_scopes.clone()), definition, &bodies, sizes);
        let (class, has_sizes) = alone(TRIAL_SIZES[0]);
        reached.classes.extend(&class.reached.classes);
        reached.unused_within.extend(&class.reached.unused_within);
        let (too_large, mut found) = (class.too_large, examine(class));
        if has_sizes && !too_large && !found.is_empty() {
            let again: FxHashSet<_> =
                examine(alone(TRIAL_SIZES[1]).0).iter().map(|other| (other.code, other.span)).collect();
            found.retain(|diagnostic| again.contains(&(diagnostic.code, diagnostic.span)));
        }
        diagnostics.append(&mut found);
        if too_large {
            break;
        }
    }
    diagnostics
}

/// The classes defined among `statements`, and within those that take no parameters, each with the bodies around it.
fn list_classes<'a>(statements: &'a [Statement], bodies: &[Span], classes: &mut Vec<(&'a Definition, Vec<Span>)>) {
    for definition in definitions(statements).filter(|definition| is_class(definition)) {
        classes.push((definition, bodies.to_vec()));
        if let Some(class) = literal(definition).filter(|class| class.parameters.is_empty())
            && let ClassBody::Macro(body) | ClassBody::Switch { definitions: body, .. } = &class.body
        {
            list_classes(body, &[bodies, &[class.span]].concat(), classes);
        }
    }
}

/// A system whose one object is of this class, and whether the class takes sizes.
fn alone<'a>(
    mut store: Store<'a>,
    definition: &'a Definition,
    bodies: &[Span],
    sizes: (i64, i64),
) -> (Elaborated, bool) {
    let context = body::open_body(&mut store, "", 0, None);
    let scope = bodies
        .iter()
        .fold(0, |outer, body| store.scopes.add(store.names.body(*body), Some(outer), Some(ROOT), &mut store.faults));
    let mut has_sizes = false;
    if let Some((ty, guessed)) = check_class(&mut store, definition, scope, sizes) {
        let member = Member::new(definition.name.text.clone(), MemberKind::Local, ty, definition.name.span);
        store.templates.add_member(context.template(), member, Whose::Local, &mut store.faults);
        has_sizes = guessed;
    }
    body::close_body(&mut store, context, &[], definition.name.span);
    (store.finish(), has_sizes)
}

/// Meets the faults in a body's own definitions, and warns of constants and inputs that it never mentions again.
pub(super) fn check_unused_definitions<'a>(
    store: &mut Store<'a>,
    statements: &'a [Statement],
    scope: ScopeId,
    head: Span,
) {
    let before = store.faults.omissions();
    for definition in definitions(statements) {
        if !literal(definition).is_some_and(|class| store.reached.classes.contains(&class.span)) {
            store.reached.unused_within.insert(definition.name.span);
            check_definition(store, definition, scope);
        }
    }
    store.faults.overlook_since(before);
    let Some(last) = statements.last() else { return };
    // The text is searched, for a branch under a constant condition is not elaborated.
    let text = store.project.sources.text(head.to(last.span));
    let constants =
        definitions(statements).filter(|d| matches!(d.kind, DefinitionKind::Const(_))).map(|d| (&d.name, "constant"));
    let inputs = statements.iter().flat_map(|statement| match &statement.kind {
        StatementKind::Connections { sort: Sort::Input, connections } => &connections[..],
        _ => &[],
    });
    let inputs =
        inputs.filter(|input| input.fields.is_empty()).filter_map(|input| Some((input.name.as_ref()?, "input")));
    let names = constants.clone().chain(inputs.clone()).map(|(name, _)| name.text.as_str()).collect();
    let mut mentions: FxHashMap<&str, u32> = FxHashMap::default();
    words::find(text, &names).into_iter().for_each(|(_, word)| *mentions.entry(word).or_default() += 1);
    for (name, noun) in constants.chain(inputs) {
        if mentions.get(name.text.as_str()) == Some(&1) {
            let warning =
                Diagnostic::warning(Code::Unused, name.span, format!("nothing reads the {noun} `{}`", name.text));
            store.faults.remark(warning);
        }
    }
}

fn check_definition<'a>(store: &mut Store<'a>, definition: &'a Definition, scope: ScopeId) -> Option<()> {
    match DefinitionForm::of(&definition.kind) {
        DefinitionForm::Const(_) => {
            let symbol =
                store.names.introduced(Space::Constants, &definition.name.text, store.scopes.text_of(scope))?;
            constants::value(store, symbol, scope);
        }
        DefinitionForm::Class(_) => _ = check_class(store, definition, scope, TRIAL_SIZES[0]),
        DefinitionForm::Kind(kind) => {
            _ = expansion::within_definition(store, &definition.name, |store| kinds::resolve_kind(store, kind, scope))
        }
        DefinitionForm::Choice(names) => report_duplicates(store, names),
        DefinitionForm::Function { parameters, .. } | DefinitionForm::Algorithm { parameters, .. } => {
            report_duplicates(store, parameters);
            let unknown = vec![None; parameters.len()];
            store.drafting(|store| {
                store.evaluator(Context::constant(scope)).expand(definition, scope, &unknown, &[], definition.name.span)
            });
        }
        DefinitionForm::Type { ty: written, attributes } => {
            let ty = expansion::within_definition(store, &definition.name, |store| {
                types::resolve_type(store, written, scope)
            })?;
            // A body of its own, which no object has, takes what the type says of a variable.
            let context = Context { in_function: true, ..body::open_body(store, "", scope, None) };
            let member = Member::new(definition.name.text.clone(), MemberKind::Local, ty, definition.name.span);
            let variable = store.templates.add_member(context.template(), member, Whose::Local, &mut store.faults);
            clauses::attributes(store, variable.place, &variable.ty, attributes, context);
            clauses::decorate(store, variable.place, &variable.ty, written, context);
        }
    }
    Some(())
}

fn report_duplicates(store: &mut Store, names: &[ast::Name]) {
    for (position, name) in names.iter().enumerate() {
        if let Some(earlier) = names[..position].iter().find(|earlier| earlier.text == name.text) {
            store.faults.duplicate(name, earlier.span);
        }
    }
}

/// The type of an object of the class, with stand-ins for its parameters, and whether any of those is a size.
fn check_class<'a>(
    store: &mut Store<'a>,
    definition: &'a Definition,
    scope: ScopeId,
    (first, step): (i64, i64),
) -> Option<(Type, bool)> {
    let mut class = classes::class_meant(store, Meaning::Defined(definition, scope), &definition.name)?;
    let (kinds, mut guessed) = (kinds::parameter_kinds(store, class)?, false);
    if let (Source::Written(written), false) = (store.classes[class].source, kinds.is_empty()) {
        let pairs = kinds.iter().zip(&written.parameters);
        let argument = |((kind, parameter), position): ((&Kind<'a>, &ast::Parameter), i64)| match kind {
            Kind::Int => Actual::Int(first + position * step),
            Kind::Class(signature) => Actual::Class(signature.stand_in(&parameter.name, &mut store.classes)),
        };
        let arguments: Vec<Actual> = pairs.zip(0..).map(argument).collect();
        guessed = arguments.iter().any(|argument| matches!(argument, Actual::Int(_)));
        class = store.classes.with_arguments(class, arguments);
    }
    let ty = faults::guessing(store, guessed, |store| classes::type_of_class(store, class, definition.name.span));
    Some((ty?, guessed))
}

fn definitions(statements: &[Statement]) -> impl Iterator<Item = &Definition> + Clone {
    statements
        .iter()
        .filter_map(|s| if let StatementKind::Definition(definition) = &s.kind { Some(&**definition) } else { None })
}

fn is_class(definition: &Definition) -> bool {
    matches!(definition.kind, DefinitionKind::Class(_))
}

fn literal(definition: &Definition) -> Option<&ast::Class> {
    match &definition.kind {
        DefinitionKind::Class(ast::Instance { class: ClassRef::Literal(class), .. }) => Some(class),
        _ => None,
    }
}
