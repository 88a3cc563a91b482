//! The standard library. Most of its classes are tested by the models under `tests/cases/library`.

use std::collections::BTreeMap;

use cdl_check::STANDARD_LIBRARY;
use cdl_syntax::FileId;
use cdl_syntax::ast::StatementKind;

use crate::cases::run_folder;
use crate::support::{Folder, Table, cdl, files, root};

const METHODS: [(&str, f64); 7] = [
    ("Euler", 1.0),
    ("BackwardEuler", 1.0),
    ("Trapezoid", 2.0),
    ("RungeK2", 2.0),
    ("RungeK4", 4.0),
    ("Gear2", 2.0),
    ("Milne4", 4.0),
];

#[test]
fn cases() {
    run_folder("tests/cases/library", "");
}

#[test]
fn each_file_is_built_in_formatted_and_free_of_warnings() {
    let paths = files("cdl-check/library", "cdl");
    let names: Vec<&str> = paths.iter().map(|path| path.file_name().unwrap().to_str().unwrap()).collect();
    assert_eq!(names, STANDARD_LIBRARY.iter().map(|(name, _)| *name).collect::<Vec<_>>());
    for verb in ["check", "fmt --check"] {
        let output = cdl(&root().join("cdl-check/library"), &format!("{verb} {}", names.join(" ")), "");
        assert!(!output.succeeded().stderr.contains("warning"), "{}", output.stderr);
    }
}

#[test]
fn no_name_is_defined_twice() {
    let mut owners = BTreeMap::new();
    for (file, text) in STANDARD_LIBRARY {
        for statement in cdl_syntax::parse(FileId(0), text).0.statements {
            if let StatementKind::Definition(definition) = statement.kind {
                assert_eq!(owners.insert(definition.name.text.clone(), file), None, "{}", definition.name.text);
            }
        }
    }
}

#[test]
fn each_integrator_starts_exactly_and_shows_its_order() {
    for (method, order) in METHODS {
        // The solution is 1/(1 + t²).
        let [coarse, fine] = [0.02, 0.01].map(|dt| {
            let table = integrate(method, "y' = -2*t*y**2", &format!("y0 = 0.5, t0 = 1, dt = {dt}"), 3.0);
            assert_eq!(table.rows[0], [1.0, 0.5], "{method}");
            table.last("x.y") - 0.1
        });
        let observed = (coarse / fine).log2();
        assert!((observed - order).abs() < 0.15, "{method} shows order {observed}");
    }
}

#[test]
fn implicit_integrators_take_long_steps_on_a_stiff_equation() {
    for method in ["BackwardEuler", "Trapezoid", "Gear2"] {
        let table = integrate(method, "y' = 1e4*(sin(t) - y) + cos(t)", "y0 = 0, dt = 0.1", 2.0);
        assert!((table.last("x.y") - 2f64.sin()).abs() < 1e-4, "{method}");
    }
}

#[test]
fn milne_stays_stable_through_a_long_decay() {
    assert!(integrate("Milne4", "y' = -y", "y0 = 1, dt = 0.2", 100.0).last("x.y").abs() < 1e-9);
}

#[test]
fn multistep_integrators_follow_a_change_of_step() {
    for (method, bound) in [("Gear2", 2e-4), ("Milne4", 1e-7)] {
        let table = integrate(method, "y' = -y", "y0 = 1, dt = x.t < 0.99 ? 0.02 : 0.04", 2.0);
        assert!((table.last("x.y") - (-2f64).exp()).abs() < bound, "{method}");
    }
}

#[test]
fn the_libraries_of_the_paper_load_together() {
    let model = "library stdio.cdl library Milne4.cdl library RungeK2.cdl
        rise = class (y, y', t) eqn y' = 2*t end eqn; end;
        system s is
          declare a Milne4[rise](y0 = 0, t0 = 0, dt = 1);
          declare b RungeK2[rise](y0 = 1, t0 = 0, dt = 1);
          declare out reporter(x = total, time = a.t);
          unknown total = a.y + b.y;
        end s.";
    let table = Folder::with_model(model).cdl("run model.cdl --to 5").table();
    assert!((table.last("total") - 51.0).abs() < 1e-9);
}

#[test]
fn a_reporter_does_not_make_a_model_change_with_time() {
    let model = "library stdio.cdl; system s is unknown y = 3; declare out reporter(x = y); end s.";
    assert_eq!(Folder::with_model(model).cdl("run model.cdl").table().rows, [[0.0, 3.0]]);
}

fn integrate(method: &str, equation: &str, bindings: &str, to: f64) -> Table {
    let model = format!(
        "library integrators.cdl;
        f = class (y, y', t) is eqn {equation} end eqn; end f;
        through = class [method: integration_method] (y, t, y0, dt, t0 = 0) is
          declare inner method[f](y, t, y0, dt, t0);
        end through;
        system s is declare x through[{method}]({bindings}); report x.y; end s."
    );
    Folder::with_model(&model).cdl(&format!("run model.cdl --to {to}")).table()
}
