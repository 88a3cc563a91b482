//! Renaming any name of any model leaves the flat model as it was.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cdl_check::STANDARD_LIBRARY;
use cdl_check::model::{Model, Role, Term};
use cdl_check::resolve::{Category, Meaning, Usage};
use cdl_syntax::FileId;

use super::{Fixture, edited};
use crate::features::rename::rename_and_inspect;
use crate::workspace::{Analysis, is_model};

/// What a name gets at its end. It sorts first, so members are laid out as before.
const MARK: &str = "'0'";

#[test]
fn every_name_in_the_cases() {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/cases");
    let folders = cases.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    assert!(folders.flat_map(models_in).map(rename_every_name).sum::<usize>() > 1000);
}

#[test]
fn every_name_in_the_examples() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples");
    assert!(models_in(examples).map(rename_every_name).sum::<usize>() > 200);
}

/// Each file is copied, and given a system with an object of each class that takes no arguments.
#[test]
fn every_name_in_the_library() {
    let with_system = |(name, text): &(&str, &str)| {
        let library = Fixture::new(text);
        let names = library.names();
        let classes = names.scopes[0].symbols.iter().filter(|symbol| symbol.category() == Category::Class);
        let classes = classes.filter(|class| names.signature(**class).unwrap().parameters.is_empty());
        let objects: String = classes.map(|class| format!("declare a_{0} {0};\n", class.name)).collect();
        (PathBuf::from(name), format!("{text}\nsystem all is\n{objects}end all."))
    };
    assert!(STANDARD_LIBRARY.iter().map(with_system).map(rename_every_name).sum::<usize>() > 500);
}

fn models_in(folder: PathBuf) -> impl Iterator<Item = (PathBuf, String)> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| is_model(path));
    paths.map(|path| (path.clone(), cdl_syntax::decode(&std::fs::read(path).unwrap())))
}

/// Asks for the edits of each name by itself, and compares the flat model after each. Gives the number of names.
fn rename_every_name((path, text): (PathBuf, String)) -> usize {
    let model = Fixture::new(&text);
    let (names, expected) = (model.names(), flat_model(&model.document));
    let declarations =
        names.occurrences(names.whole(FileId(0))).into_iter().filter(|own| own.usage == Usage::Declaration);
    let (mut renamed, mut count) = (BTreeSet::new(), 0);
    for symbol in declarations.filter_map(|declaration| declaration.symbol) {
        if renamed.contains(&symbol.span) {
            continue;
        }
        let new = format!("{}{MARK}", symbol.name);
        let (mut checked_text, mut found) = (String::new(), Vec::new());
        let mut inspect = |after: &Analysis| (checked_text, found) = (after.source.text().into(), flat_model(after));
        match rename_and_inspect(&model.workspace, &model.document, symbol.span.start, &new, &mut inspect) {
            Ok(edits) => {
                count += 1;
                renamed.extend(edits.iter().map(|(place, _)| place.span));
                let after = edited(&text, edits.into_iter().map(|(place, text)| (place.span, text)));
                assert!(after == checked_text, "{path:?}: `{}`", symbol.name);
                let difference = found.iter().zip(&expected).find(|(found, expected)| found != expected);
                assert_eq!((difference, found.len()), (None, expected.len()), "{path:?}: `{}`", symbol.name);
            }
            // A field that the built-in library asks for has to keep its name.
            Err(reason) if reason.contains("built-in") && matches!(symbol.meaning, Meaning::Field(_)) => {}
            Err(reason) => panic!("{path:?}: {reason}"),
        }
    }
    count
}

/// The codes of the diagnostics, and all the names, roles and formulas of the model, without the mark.
fn flat_model(analysis: &Analysis) -> Vec<String> {
    let checked = analysis.checked();
    let mut lines: Vec<String> = checked.diagnostics().iter().map(|found| found.code.word().into()).collect();
    if let Some(model) = checked.partial_model() {
        let names = &names_of(model);
        let term = |kind: &str, term: Term| format!("{kind} {}", formula(model, term, names));
        lines.extend(model.slots.iter().zip(0..).map(|(&variable, slot)| {
            let (own, unit) = (model.variable(variable), model.unit(variable).map(ToString::to_string));
            let role = std::mem::discriminant(&own.role);
            let other_name = (own.slot != Some(slot)).then(|| model.path(slot).text);
            format!("{} {} {role:?} {:?} {unit:?}", other_name.unwrap_or_default(), names[variable as usize], own.ty)
        }));
        lines.extend(model.equations.iter().map(|&own| term("eqn", own)));
        lines.extend(model.initial_equations.iter().map(|&own| term("initial", own)));
        lines.extend(model.clauses.iter().map(|own| term(&format!("{:?}", own.kind), own.term)));
        lines.extend(model.conditions.iter().map(|own| term("condition", own.operand)));
        lines.extend(model.asserts.iter().map(|own| term("assert", own.condition)));
        lines.extend(model.switches.iter().flat_map(|own| &own.conditions).map(|&own| term("case", own)));
        let whens = model.whens.iter().flat_map(|when| when.assignments.iter().chain([&when.condition]));
        lines.extend(whens.chain(&Vec::from_iter(model.simulate.terms())).map(|&own| term("when", own)));
    }
    lines.iter_mut().for_each(|line| *line = line.replace(MARK, ""));
    lines.sort();
    lines
}

fn formula(model: &Model, term: Term, names: &[String]) -> String {
    let (formula, row) = (&model.shape(term).formula, model.row(term));
    let side = |&root| formula.display(root, &|argument| names[row[argument as usize] as usize].clone());
    formula.roots().iter().map(side).collect::<Vec<_>>().join(" = ")
}

/// The name in each variable's first slot. Which of its names the model shows depends on their spelling.
fn names_of(model: &Model) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for (variable, id) in model.variables.iter().zip(0..) {
        names.push(match (variable.role, variable.slot) {
            (Role::Derivative(of), _) => format!("der({})", names[of as usize]),
            (Role::Condition(number), _) => {
                format!("({})", formula(model, model.conditions[number as usize].operand, &names))
            }
            (_, Some(slot)) => model.path(slot).text.replace(MARK, ""),
            (_, None) => model.name(id),
        });
    }
    names
}
