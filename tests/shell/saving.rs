//! Saved simulations, in the shell and in `cdl run`.

use super::{KINDS, folder, parts, script};
use crate::support::{Folder, assert_says, cdl, root};

#[test]
fn a_restored_run_goes_on_bit_for_bit() {
    let folder = folder();
    let file = folder.path().join("saved.json");
    for (kind, time) in KINDS {
        let (file, rest) = (file.display(), format!("print 0\nrun {time}\nstep 2\nlist\n"));
        let direct = parts(kind, &format!("run {time}\nsave {file}\n{rest}"));
        assert_eq!(parts(kind, &format!("restore {file}\n{rest}")), direct, "{kind}");
    }
}

#[test]
fn the_model_and_its_settings_come_back_with_it() {
    let (folder, rest) = (folder(), "run 1h\nprint heat, twice(T_out)\n");
    let changes = "function twice(x) = 2*x;\nrun 1h\nfix T = 20\nfree heat\nset T_out = 0\nsave held.json\n";
    script(&folder, "room.cdl", changes).succeeded();
    let output = script(&folder, "", &format!("restore held.json\n{rest}"));
    assert!(output.succeeded().stdout.ends_with("time 7200 s (2 h)\nheat = 2000 W\ntwice(T_out) = 0\n"), "{output:?}");
}

#[test]
fn a_run_in_two_parts_has_the_rows_of_a_run_in_one() {
    let (folder, cases) = (folder(), root().join("tests/cases"));
    let file = folder.path().join("half.json");
    for (model, half) in [("core/room.cdl --set h=4", 43_200), ("hybrid/cart.cdl", 3), ("hybrid/delays.cdl", 2)] {
        let first = cdl(&cases, &format!("run {model} --to {half} --save '{}'", file.display()), "").table();
        let second = cdl(&cases, &format!("run {model} --restore '{}'", file.display()), "").table();
        assert_eq!(
            [first.rows, second.rows].concat(),
            cdl(&cases, &format!("run {model}"), "").table().rows,
            "{model}"
        );
    }
}

#[test]
fn a_restored_run_takes_new_inputs_and_a_later_end() {
    let folder = folder();
    folder.cdl("run counter.cdl --to 20 --save twenty.json").succeeded();
    assert!(folder.cdl("run counter.cdl --restore twenty.json").stderr.contains("--to"));
    let rows = folder.cdl("run counter.cdl --restore twenty.json --to 40 --set rise=10").table();
    assert_eq!(rows.column("n"), [3.0, 13.0]);
}

#[test]
fn a_restored_run_takes_a_value_that_it_had_before() {
    let folder = Folder::with_model("const k = 1; system a (u = 1) is unknown y = k*u; simulate to 9 every 1; end a.");
    folder.cdl("run model.cdl --set k=5 --set k=10 --set u=2 --to 1 --save s.json").succeeded();
    let resume = |flags: &str| folder.cdl(&format!("run model.cdl --restore s.json --save s.json {flags}"));
    for (flags, y) in [
        ("--to 2 --set u=3", 30.0),
        ("--to 3 --set k=10 --set u=2", 20.0),
        ("--to 4 --set u=7 --set u=2", 20.0),
        ("--to 5 --set a.u=4", 40.0),
        ("--to 6 --set u=2", 20.0),
        ("--to 7", 20.0),
    ] {
        assert_eq!(resume(flags).table().column("y"), [y], "{flags}");
    }
    assert_says(&resume("--set k=5"), 2, &["`k`", "constant"]);
}

#[test]
fn a_restored_run_takes_arrays() {
    let folder = Folder::with_model("system a (b[2] = 1) is unknown y = 10*b[1] + b[2]; simulate to 9 every 1; end a.");
    folder.cdl("run model.cdl --to 1 --save s.json").succeeded();
    let resume = |flags: &str| folder.cdl(&format!("run model.cdl --restore s.json --save s.json {flags}"));
    for (flags, y) in [
        ("--to 2 --set b=3", 33.0),
        ("--to 3 --set b[2]=5", 35.0),
        ("--to 4 --set b=3", 33.0),
        ("--to 5 --set b={3,4}", 34.0),
    ] {
        assert_eq!(resume(flags).table().column("y"), [y], "{flags}");
    }
    assert_says(&resume("--set b={1,2,3}"), 2, &["2 values, not 3"]);
}

#[test]
fn a_changed_model_or_a_damaged_file_is_refused_with_the_reason() {
    let folder = folder();
    folder.cdl("run room.cdl --to 100 --save good.json").succeeded();
    let (good, model) = (folder.read("good.json"), folder.read("room.cdl"));
    folder.write("changed.cdl", model.replace("G = 60", "G = 61"));
    folder.write("commented.cdl", format!("// Nothing new.\n{model}"));
    folder.cdl("run commented.cdl --restore good.json").succeeded();
    for (model, file, reason) in [
        ("changed.cdl", good.clone(), "`wall.G`"),
        ("ball.cdl", good.clone(), "another model"),
        ("room.cdl", good.replace("\"time\":100.0", "\"time\":101.0"), "checksum"),
        ("room.cdl", good[..good.len() / 2].into(), "damaged"),
        ("room.cdl", good.replace("\"version\":2", "\"version\":99"), "version 99"),
        ("room.cdl", "[]".into(), "not a saved simulation"),
    ] {
        folder.write("bad.json", file);
        let (run, shell) = (
            folder.cdl(&format!("run {model} --restore bad.json")),
            script(&folder, model, "restore bad.json\ntime\n"),
        );
        assert!(run.status == 1 && run.stderr.contains(reason), "{run:?}");
        assert!(shell.status == 1 && shell.stderr.contains(reason) && shell.stdout == "time = 0 s\n", "{shell:?}");
    }
}
