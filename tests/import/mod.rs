//! Importing Base Modelica and NMF. The files beside this one are the project's own, and the numbers are closed forms
//! unless a test names their source.

use std::f64::consts::PI;

use crate::support::{Folder, assert_close, assert_says, cdl, root};

/// A folder with the files of these tests, and this model.
fn folder(model: &str) -> Folder {
    let folder = Folder::with_model(model);
    for name in ["drive.bmo", "events.bmo", "functions.bmo", "supplied.bmo", "parts.nmf"] {
        folder.write(name, std::fs::read(root().join("tests/import").join(name)).unwrap());
    }
    folder
}

/// A folder whose `m.bmo` has these definitions on its second line, and a model with this body from its fourth.
fn with_modelica(definitions: &str, body: &str) -> Folder {
    let folder = Folder::with_model("");
    folder.write("m.bmo", format!("package 'P'\n{definitions}\nmodel 'M'\n{body}\nend 'M';\nend 'P';\n"));
    folder
}

#[test]
fn the_commands_of_the_manual_work() {
    let page = std::fs::read_to_string(root().join("docs/import.md")).unwrap();
    let lines = Vec::from_iter(
        page.lines().filter_map(|line| line.strip_prefix("cdl ")).filter(|line| line.contains("tests/")),
    );
    assert!(lines.len() >= 4);
    for line in lines {
        cdl(&root(), line, "").succeeded();
    }
}

#[test]
fn a_drive_runs_under_the_names_of_modelica() {
    let folder = folder("");
    let table = folder
        .cdl("run drive.bmo --set supply.V=40000mV --report 'inertia1.w,x[1,2],motor.is[1],2*motor.is[1]'")
        .table();
    let speeds = Vec::from_iter(table.column("time").iter().map(|time| 20.0 * (1.0 - (-time / 0.25).exp())));
    assert_close(&table.column("inertia1.w"), &speeds, 1e-5);
    assert_close(&table.column("x[1,2]"), &speeds, 1e-5);
    assert_close(&[table.column("motor.is[1]")[0], table.column("2*motor.is[1]")[0]], &[10.0, 20.0], 1e-9);
    assert!(folder.cdl("run drive.bmo").table().headings.contains(&"motor.is[1]".into()));
    assert_close(&[folder.cdl("linearize drive.bmo --json").json()["A"][0][0].as_f64().unwrap()], &[-4.0], 1e-9);
    let sweep = folder.cdl("sweep drive.bmo --vary supply.V=20,40 --report motor.v --to 10 --every 10").table();
    assert_close(&[sweep.last("motor.v")], &[20.0], 1e-5);
    assert_says(&folder.cdl("run drive.bmo --set motor.k=2"), 0, &["no equation reads `motor.k`"]);
}

#[test]
fn the_shell_questions_a_drive() {
    let script = "cutset\nwhy motor.is[1]\nrun to 0.5\nfix motor.v = 6\nfree supply.V\nrun to 5\nprint inertia1.w\n\
        back to 0.25\nprint supply.V\ninfo load.w\n";
    let output = cdl(folder("").path(), "drive.bmo", script);
    let said = &output.succeeded().stdout;
    for words in ["motor.is[1] = 5", "drive.bmo:28", "supply.V = 20", "drive.bmo:21"] {
        assert!(said.contains(words), "{words}: {said}");
    }
    let speed = said.lines().rev().find_map(|line| line.strip_prefix("inertia1.w = ")?.split(' ').next()?.parse().ok());
    assert_close(&[speed.unwrap()], &[6.0], 1e-5);
}

#[test]
fn what_is_written_is_formatted_and_clean_and_gives_the_same_rows() {
    let folder = folder("");
    for name in ["drive", "events", "functions"] {
        assert_eq!(folder.cdl(&format!("import {name}.bmo -o {name}.cdl")).succeeded().stderr, "");
        folder.cdl(&format!("fmt --check {name}.cdl")).succeeded();
        assert_eq!(folder.cdl(&format!("check {name}.cdl")).succeeded().stderr, "");
        assert_eq!(
            folder.cdl(&format!("run {name}.cdl")).table().rows,
            folder.cdl(&format!("run {name}.bmo")).table().rows
        );
    }
    let text = folder.read("drive.cdl");
    for line in [
        "/// Voltage of the supply",
        "R unit \"Ohm\" min 0,",
        "motor.flange.tau = 1*motor.is_[1];",
        "assert(inertia1.w < 100, ",
    ] {
        assert!(text.contains(line), "{line}: {text}");
    }
    assert_says(&folder.cdl("import drive.bmo -o drive.bmo"), 2, &["would be overwritten"]);
    assert_says(&folder.cdl("import model.cdl"), 2, &["`.bmo`", "`.nmf`"]);
}

#[test]
fn whens_mean_what_they_do_in_modelica() {
    let table = folder("").cdl("run events.bmo").table();
    for (name, wanted) in [
        ("held", [-1.0, 2.5, 5.0]),
        ("second", [0.0, 5.0, 10.0]),
        ("lagged", [0.0, -1.0, 2.5]),
        ("square", [0.0, 1.0, 4.0]),
        ("saw", [0.0, 0.05, 0.1]),
        ("never", [0.0, 0.0, 0.0]),
        ("level", [1.0, 2.0, 2.0]),
        ("steps", [0.0, 1.0, 111.0]),
    ] {
        assert_close(&table.column(name), &wanted, 1e-9);
    }
}

#[test]
fn functions_arrays_records_and_tables_are_translated() {
    let folder = folder("");
    let table = folder.cdl("run functions.bmo").table();
    // Akima's curve through points of a parabola that are evenly spaced is that parabola.
    for (name, wanted) in [
        ("x[1]", 2.0_f64.sin()),
        ("span.lo", 2.0_f64.cos()),
        ("span.hi", 3.0),
        ("at", 3.0),
        ("root", 2.0),
        ("beyond", 4.0),
        ("parabola", 2.25),
        ("length", 1.0),
        ("angle[3]", 4.0 * PI / 3.0),
        ("angle[5]", PI / 2.0),
    ] {
        assert_close(&[table.last(name)], &[wanted], 1e-6);
    }
    assert_says(&folder.cdl("run functions.bmo --set n=3"), 1, &["n cannot be changed"]);
}

#[test]
fn functions_that_an_export_leaves_out_are_supplied() {
    let output = folder("").cdl("run supplied.bmo");
    assert_says(&output, 0, &["`Modelica.Utilities.Streams.print` is left out", "visc_dTp`, and the importer's own"]);
    let table = output.table();
    // Vigna's generators, in Python's exact integers.
    assert_close(&table.column("noise"), &[0.030093688306448985, 0.6298872320936355, 0.23183219725337334], 1e-15);
    for (name, wanted, tolerance) in [
        ("amplitude[2]", 2.0, 1e-12),
        ("phase[2]", -PI / 2.0, 1e-12),
        ("x[1]", 2.0, 1e-12),
        ("z", 1.959_963_984_540_054, 1e-12),
        ("tail", 2.866_515_718_791_939, 1e-12),
        ("laminar", -1000.0, 1e-12),
        ("turbulent", -2e5 * (2.51e-5_f64 + 0.27e-3).log10(), 1e-12),
        ("root", 2.0, 1e-12),
        ("square", -3.0 * 0.999_999 * 0.999_999, 1e-10),
        ("diode", 1e-14 * (0.7_f64 * 1.602_191_8e-19 / (1.380_649e-23 * 300.0)).exp(), 1e-9),
        ("layer", 2.0, 1e-12),
        // The values that IAPWS gives for checking programs, and two from its steam tables.
        ("h1", 115.331_273, 1e-8),
        ("h2", 2_631.494_74, 1e-8),
        ("T1", 391.798_509, 1e-8),
        ("T2[1]", 575.373_370, 1e-8),
        ("T2[2]", 801.299_102, 1e-8),
        ("T2[3]", 743.056_411, 1e-8),
        ("d3", 500.0, 1e-7),
        ("d3h", 200.0, 1e-7),
        ("T5", 2000.0, 1e-8),
        ("mu", 889.735_100, 1e-8),
        ("rise", 3616.0, 1e-3),
        ("hv", 2412.0, 1e-3),
    ] {
        assert_close(&[table.last(name) / wanted], &[1.0], tolerance);
    }
    assert_eq!([1, 2, 3, 4, 5].map(|at| table.last(&format!("region[{at}]"))), [1.0, 2.0, 3.0, 4.0, 5.0]);
}

#[test]
fn a_translation_is_plain_and_gets_no_warnings() {
    let law =
        "input Real 'u'; output Real 'y'; algorithm if 'u' < 9 then 'y' := 2*'u'; else assert(false, \"no\"); end if;";
    let folder = with_modelica(
        &format!("function 'a.f' {law} end 'a.f'; function 'b.f' {law} end 'b.f';"),
        "parameter Real 'gain' = 2; Real 'x'(start = 1, fixed = true); Real 'y' = 'a.f'('x') + 'b.f'('x');\n\
        equation der('x') = -'x';",
    );
    assert_eq!(folder.cdl("import m.bmo -o m.cdl").succeeded().stderr, "");
    assert_eq!(folder.cdl("check m.cdl").succeeded().stderr, "");
    let text = folder.read("m.cdl");
    assert!(text.contains("der(x) = -x;") && text.contains("y = f(x) + f(x);"), "{text}");
    assert_says(&folder.cdl("run m.bmo --set gain=3"), 0, &["no equation reads `gain`"]);
}

#[test]
fn a_choice_is_set_by_its_name() {
    let folder = with_modelica(
        "type 'Gear' = enumeration('low', 'high', 'end');",
        "parameter 'Gear' 'box.gear' = 'Gear'.'low'; Real 'y' = 10*Integer('box.gear');",
    );
    for (value, wanted) in [("high", 20.0), ("Gear.high", 20.0), ("end", 30.0), ("3", 30.0)] {
        assert_eq!(folder.cdl(&format!("run m.bmo --set box.gear={value}")).table().last("y"), wanted);
    }
    assert_says(&folder.cdl("run m.bmo --set box.gear=4"), 2, &["`Gear` has no choice `4`", "`low`, `high`"]);
    assert_eq!(folder.cdl("sweep m.bmo --vary box.gear=low,high --report y --at 1").table().last("y"), 20.0);
    assert!(cdl(folder.path(), "m.bmo", "set box.gear = high\nprint y\n").succeeded().stdout.contains("y = 20"));
    folder.write("c.cdl", "type fan = choice (off, on); const mode = fan.off; system s is unknown y = mode; end s.");
    assert_eq!(folder.cdl("run c.cdl --set mode=on").table().last("y"), 2.0);
}

#[test]
fn messages_point_into_the_original() {
    let folder = with_modelica("", "Real 'a.x';\nReal 'a.y';\nequation\n'a.x' = time;");
    assert_says(&folder.cdl("check m.bmo"), 1, &["under-determined", "a.y", "m.bmo:5:6", "Real 'a.y';"]);
    assert_eq!(folder.cdl("check m.bmo --json").json()["diagnostics"][0]["line"], 5);
    let folder = with_modelica("", "Real 'x' = time;\nequation\nassert('x' < 0.5, \"too late\");");
    assert_says(&folder.cdl("run m.bmo"), 1, &["too late", "m.bmo:6:1"]);
    assert_eq!(folder.cdl("structure m.bmo --json").json()["matching"][0]["line"], 4);
}

#[test]
fn what_cannot_be_translated_is_refused_by_name_and_place() {
    let external = "function 'f' input Real 'u'; output Real 'y'; external \"C\" 'y' = my_f('u'); end 'f';";
    let recursive = "function 'f' input Real 'u'; output Real 'y'; algorithm 'y' := 'f'('u'); end 'f';";
    let deep = format!("Real 'x' = {}1{};", "(".repeat(500), ")".repeat(500));
    let doubling = "Real 'x';\nalgorithm 'x' := time; for 'i' in 1:99 loop 'x' := sin('x') + cos('x'); end for;";
    let spectrum = "Real 'x' = Modelica.Math.FastFourierTransform.Internal.rawRealFFT(fill(time, 600));";
    for (definitions, body, words) in [
        ("", spectrum, ["`rawRealFFT`", "at most 500 samples", "m.bmo:4:12"]),
        (external, "Real 'x' = 'f'(time);", ["unsupported", "`my_f`", "m.bmo:4:12"]),
        (recursive, "Real 'x' = 'f'(time);", ["recursive-definition", "`f`", "m.bmo:2:"]),
        ("", "Clock 'c';", ["unsupported", "`c` is a `Clock`", "m.bmo:4:1"]),
        ("", "Real 'x' = 'A.g'(1);", ["undefined-name", "`A.g`", "m.bmo:4:12"]),
        ("", "Real 'x';\nalgorithm\n#UNKNOWN STATEMENT#;", ["unsupported", "#UNKNOWN STATEMENT#", "m.bmo:6:1"]),
        ("", "Real 'x' = cubic(1, 0, 1, 0, 1, 1, 1);", ["undefined-name", "`cubic`", "m.bmo:4:12"]),
        (
            "",
            "Real 'x' = 'p.WallFriction.Internal.m_flow_of_dp_fric'(1);",
            ["undefined-name", "left it out", "m.bmo:4:12"],
        ),
        ("", "Real 'x' = 1 +;", ["syntax", "expected a value", "m.bmo:4:15"]),
        ("", "Real 'x'[100000, 100000];", ["limit-exceeded", "too large", "m.bmo:4:6"]),
        ("", &deep, ["limit-exceeded", "100 deep", "m.bmo:4:"]),
        ("", doubling, ["limit-exceeded", "too large", "m.bmo:5:"]),
        ("", "equation connect(a.p, b.n);", ["Modelica source", "--baseModelica", "m.bmo:4:10"]),
    ] {
        let folder = with_modelica(definitions, body);
        assert_says(&folder.cdl("import m.bmo -o m.cdl"), 1, &words);
        assert!(!folder.path().join("m.cdl").exists());
    }
    let folder = Folder::with_model("");
    folder.write("m.mo", "model M Real x = time; end M;");
    assert_says(&folder.cdl("run m.mo"), 1, &["Modelica source", "--baseModelica"]);
}

#[test]
fn a_library_from_nmf_is_joined_by_its_ports() {
    let folder = folder(
        "library parts.cdl;
        system room is
          declare mass lump[2](m = 1);
          declare wall Leak[2](U = 4);
          declare stove heater(P = 200);
          connect (mass.face[1], wall.inside);
          connect (mass.face[2], stove.outlet);
          report mass.T, stove.on, wall.drop;
        end room.",
    );
    assert_eq!(folder.cdl("import parts.nmf -o parts.cdl").succeeded().stderr, "");
    // The time constant is 500 s. The mass cools from 20 to 18, is heated towards 100 until 22, and cools again.
    let on = 500.0 * (20.0_f64 / 18.0).ln();
    let off = on + 500.0 * (82.0_f64 / 78.0).ln();
    let table = folder.cdl("run model.cdl --at 50,60,100 --to 100 --tolerance 1e-9").table();
    let wanted =
        [20.0 * (-0.1_f64).exp(), 100.0 - 82.0 * ((on - 60.0) / 500.0).exp(), 22.0 * ((off - 100.0) / 500.0).exp()];
    assert_close(&table.column("mass.T"), &wanted, 1e-5);
    assert_close(&table.column("wall.drop"), &wanted, 1e-5);
    assert_eq!(table.column("stove.on"), [0.0, 1.0, 0.0]);
}

#[test]
fn a_function_in_fortran_is_refused_by_name() {
    let folder = Folder::with_model("");
    let text = "CONTINUOUS_MODEL m ABSTRACT \"\" EQUATIONS\np = SatPres(20);\nVARIABLES GENERIC p OUT \"\"\n\
        FUNCTION FLOAT SatPres(T) LANGUAGE F77 INPUT FLOAT T; CODE\nC it's $ anything\nEND_CODE END_MODEL";
    folder.write("m.nmf", text);
    assert_says(&folder.cdl("import m.nmf"), 1, &["`SatPres` is a function in Fortran or C", "m.nmf:2:5"]);
}
