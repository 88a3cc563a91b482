//! Models with the diagnostics that they must give. Adding a file to `models/` adds a test.
//!
//! A file there holds several models, each after a line `//# title`, which may end in settings such as `--free x`.
//! Each line that must be reported ends in `//!` and the codes. The rendered messages lie in a snapshot beside the file.

use std::fmt::Write;
use std::path::Path;

use cdl_check::Checked;

use crate::common::{Beside, checked, checked_with, errors, line, models_in, rendered, sections, settings};

/// Libraries for the models to load.
const LIBRARIES: Beside = Beside(&[
    (
        "one.cdl",
        "const g = 9.81; function twice(x) = 2*x; part = simple class (a) a = 1 end; system ignored is end ignored.",
    ),
    ("two.cdl", "library one.cdl; other = class (a) is declare p part(a); end other;"),
    ("rival.cdl", "part = simple class (a) a = 2 end;"),
    ("curve.csv", "x,y\n0,0\n1,2\n"),
]);

#[test]
fn our_models_give_the_marked_diagnostics() {
    let (mut unmet, mut snapshots) = (String::new(), Vec::new());
    for (path, file) in models_in("tests/check/models") {
        let mut shown = String::new();
        for (title, text) in sections(&file) {
            let checked = checked_with(text, &settings(&title.split(' ').collect::<Vec<_>>()), &LIBRARIES);
            let marks = text.lines().zip(1..).filter_map(|(line, number)| Some((number, line.split_once("//!")?.1)));
            let marked: Vec<_> =
                marks.flat_map(|(number, codes)| codes.split_whitespace().map(move |code| (number, code))).collect();
            let found: Vec<_> =
                checked.diagnostics().iter().map(|found| (line(&checked, found), found.code.word())).collect();
            if found != marked {
                writeln!(unmet, "# {title}: expected {marked:?}\n{}", rendered(&checked)).unwrap();
            }
            shown += &with_heading(title, &checked);
        }
        snapshots.push((path, shown));
    }
    assert!(unmet.is_empty(), "{unmet}");
    snapshots
        .iter()
        .filter(|(_, shown)| !shown.is_empty())
        .for_each(|(path, shown)| assert_snapshot_beside(path, shown));
}

#[test]
fn the_shared_cases_give_what_they_announce() {
    let mut shown = String::new();
    for (path, text) in models_in("../tests/cases/check") {
        let checked = checked(&text);
        for expectation in text.lines().filter_map(|line| line.strip_prefix("//> ")) {
            assert!(holds(expectation, &text, &checked), "{}: {expectation}\n{}", path.display(), rendered(&checked));
        }
        shown += &with_heading(&path.file_name().unwrap().to_string_lossy(), &checked);
    }
    assert_snapshot_beside(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/cases/check/messages"), &shown);
}

fn holds(expectation: &str, text: &str, checked: &Checked) -> bool {
    match expectation.split(' ').collect::<Vec<_>>()[..] {
        ["clean"] => checked.diagnostics().is_empty(),
        ["errors", count] => errors(checked).len().to_string() == count,
        [severity, code, ref words @ ..] => checked.diagnostics().iter().any(|found| {
            let said = format!(
                "{} {:?} {:?}",
                found.message,
                found.help,
                found.related.iter().map(|label| &label.message).collect::<Vec<_>>()
            );
            let is_marked = text.lines().nth(line(checked, found) - 1).is_some_and(|line| line.ends_with("//!"));
            let is_alike = found.code.word() == code && found.is_error() == (severity == "error");
            is_alike && is_marked && words.iter().all(|word| said.contains(word))
        }),
        _ => false,
    }
}

fn with_heading(title: &str, checked: &Checked) -> String {
    if checked.diagnostics().is_empty() { String::new() } else { format!("# {title}\n{}\n", rendered(checked)) }
}

fn assert_snapshot_beside(source: &Path, shown: &str) {
    let (folder, name) = (source.parent().expect("a folder"), source.file_stem().expect("a name").to_string_lossy());
    insta::with_settings!({ snapshot_path => folder, prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(&*name, shown);
    });
}
