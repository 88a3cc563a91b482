//! The models in the manual, and the README's first screen.

use crate::cases::problems;
use crate::support::{Folder, Table, cdl, files, root};

/// The fenced blocks of a page that are marked with this language.
fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(root().join(page)).unwrap();
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .map(String::from)
        .collect()
}

#[test]
fn the_models_of_the_language_reference_do_what_they_say() {
    let models = ["docs/language.md", "docs/drawing.md", "docs/buildings.md"].map(|page| blocks(page, "cdl")).concat();
    assert!(models.len() >= 6);
    for model in models {
        let folder = Folder::with_model(&model);
        assert_eq!(folder.cdl("check model.cdl").succeeded().stderr, "", "{model}");
        assert_eq!(problems(&folder.path().join("model.cdl"), ""), Vec::<String>::new(), "{model}");
    }
}

#[test]
fn the_readme_shows_the_room_and_its_result() {
    assert_eq!(blocks("README.md", "cdl")[0], std::fs::read_to_string(root().join("examples/room.cdl")).unwrap());
    let (shown, actual) =
        (Table::parse(&blocks("README.md", "csv")[0]), cdl(&root(), "run examples/room.cdl", "").table());
    assert_eq!(shown.headings, actual.headings);
    for row in shown.rows {
        let own = actual.rows.iter().find(|own| own[0] == row[0]).unwrap();
        assert!(row.iter().zip(own).all(|(shown, own)| (shown - own).abs() < 0.006), "{row:?} is not {own:?}");
    }
}

#[test]
fn the_commands_of_the_command_reference_work() {
    let folder = Folder::with_model("");
    for example in files("examples", "cdl") {
        folder.write(&format!("examples/{}", example.file_name().unwrap().display()), std::fs::read(&example).unwrap());
    }
    let lines =
        ["docs/commands.md", "docs/calendar.md", "docs/sources.md"].map(|page| blocks(page, "sh").join("")).concat();
    assert!(lines.lines().count() >= 8);
    for line in lines.lines() {
        folder.cdl(line.strip_prefix("cdl ").unwrap()).succeeded();
    }
}

#[test]
fn the_page_on_fitting_shows_what_its_commands_give() {
    let (page, folder) = ("docs/fitting.md", Folder::with_model(""));
    folder.write("hut.cdl", &blocks(page, "cdl")[0]);
    folder.write("log.csv", &blocks(page, "csv")[0]);
    let lines = blocks(page, "sh").concat();
    let outputs: Vec<_> = lines.lines().map(|line| folder.cdl(line.strip_prefix("cdl ").unwrap())).collect();
    outputs.iter().for_each(|output| assert_eq!(output.succeeded().stderr, ""));
    // The last digits and the count of runs may change with the integrator.
    let rough = |text: &str| -> Vec<String> {
        let word = |word: &str| word.parse::<f64>().map_or(word.into(), |number| format!("{number:.2e}"));
        text.split(", after").next().unwrap().split([' ', ',', '\n']).filter(|own| !own.is_empty()).map(word).collect()
    };
    assert_eq!(rough(&outputs[0].stdout), rough(&blocks(page, "text")[0]));
}

#[test]
fn links_between_pages_lead_somewhere() {
    for page in files("docs", "md").into_iter().chain([root().join("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap();
        let prose = text.split('`').step_by(2).collect::<String>();
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(page.parent().unwrap().join(target).exists(), "{}: {target}", page.display());
        }
    }
}
