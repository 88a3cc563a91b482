//! Source as people save it, and as they leave it half typed.

use cdl_check::{Checked, Project, Settings, check};
use cdl_syntax::{decode, render};

use crate::common::{Beside, checked, line, models_in};

#[test]
fn every_truncation_of_every_example_ends_without_a_panic() {
    let folders =
        ["../examples", "../tests/cases/core", "../tests/cases/check", "../tests/cases/hybrid", "../tests/cases/dae"];
    for (_, text) in folders.into_iter().flat_map(models_in) {
        // It hands on the trees of the libraries. Each cut has a name of its own, and so is parsed whole.
        let mut project = Project::default();
        let code: String = text.split_inclusive('\n').filter(|line| !line.starts_with("//")).collect();
        // Cutting off a space changes nothing, and one cut within a word is as good as another.
        let is_deep_in_word = |end: usize| {
            code[..end].chars().rev().take(2).chain(code[end..].chars().take(1)).all(char::is_alphanumeric)
        };
        // A building has thousands of equations, so only some of its cuts are tried.
        let is_building = code.contains("library buildings.cdl") || code.contains("library box.cdl");
        let is_passed_over = |end: usize| is_deep_in_word(end) || (is_building && !end.is_multiple_of(37));
        for (end, _) in
            code.char_indices().filter(|&(end, _)| !code[..end].ends_with(char::is_whitespace) && !is_passed_over(end))
        {
            project = Project::reload(format!("cut{end}.cdl").as_ref(), &code[..end], &Beside(&[]), project);
            let checked = check(&project, &Settings::default(), &Beside(&[]));
            for diagnostic in checked.diagnostics() {
                let file = checked.sources().file(diagnostic.span.file);
                assert!(diagnostic.span.end as usize <= file.text().len(), "{}", &code[..end]);
                assert!(render(diagnostic, checked.sources(), false).contains(diagnostic.code.word()));
            }
        }
    }
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let verdict = |checked: Checked| {
        let said = checked.diagnostics().iter().map(|found| (found.code, line(&checked, found), found.message.clone()));
        (said.collect::<Vec<_>>(), checked.partial_model().map(|model| model.equations.len()))
    };
    for (path, text) in models_in("../tests/cases/check") {
        let text = format!("// Maße in m², 20 °C\n{text}");
        let utf16 = |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect();
        let saved: [Vec<u8>; 7] = [
            format!("\u{feff}{text}").into(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
            text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            text.replace(" = ", "\u{a0}=\u{a0}").into(),
        ];
        for bytes in saved {
            assert_eq!(verdict(checked(&decode(&bytes))), verdict(checked(&text)), "{}", path.display());
        }
    }
}
