//! The examples of `cdl explain` and of the manual. Those that need a run are only checked here.

use cdl_check::{Example, examples};
use cdl_syntax::Code;

use crate::common::{Beside, checked, checked_with, rendered, settings};

#[test]
fn each_wrong_example_shows_its_code_and_each_right_one_nothing() {
    for &code in Code::ALL {
        let [wrong, right] = examples(code).unwrap_or_else(|| panic!("`{}` has no examples", code.word()));
        let check =
            |example: &Example| checked_with(example.text, &settings(&example.arguments), &Beside(&example.files));
        let found: Vec<Code> = check(&wrong).diagnostics().iter().map(|diagnostic| diagnostic.code).collect();
        let needs_a_run = wrong.arguments[0] == "run" && found.is_empty();
        assert!(found == [code] || needs_a_run, "{}: {}", code.word(), rendered(&check(&wrong)));
        assert_eq!(rendered(&check(&right)), "", "{}", code.word());
    }
}

#[test]
fn the_manual_lists_every_code_and_shows_a_true_report() {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/diagnostics.md")).unwrap();
    let manual = manual.replace("\r\n", "\n");
    for code in Code::ALL {
        assert!(manual.contains(&format!("`{}`", code.word())), "{}", code.word());
    }
    let block = |language| manual.split_once(language).unwrap().1.split_once("```").unwrap().0;
    assert_eq!(rendered(&checked(block("```cdl\n"))), block("```text\n"));
}
