//! What scripts rely on: exit statuses, streams, files and JSON.

use std::io::Read;
use std::process::Stdio;

use crate::support::{Folder, Table, assert_says, cdl, command};

const DECAY: &str = "const n = 2;
system decay (k = 1, T unit \"K\" = 300) is
  unknown x[n, 2] init 1, warm = T;
  signal late = time > 0.5;
  for i in 1..n do eqn der(x[i, 1]) = -k*x[i, 1]; der(x[i, 2]) = 0 end eqn; end for;
  simulate to 1 every 0.1;
end decay.";

const BLOW_UP: &str = "system s is unknown x init 1; eqn der(x) = x*x end eqn; simulate to 2 every 0.25; end s.";

#[cfg(not(feature = "fmu"))]
#[test]
fn a_build_without_export_says_how_to_get_it() {
    let output = Folder::with_model("system s is end s.").cdl("export model.cdl --fmi 2 -o model.fmu");
    crate::support::assert_says(&output, 1, &["--features fmu", "pip install"]);
}

#[test]
fn rows_are_at_round_times_and_columns_are_headed_as_typed() {
    let output = Folder::with_model(DECAY).cdl("run model.cdl --report 'x[2,1],late,decay.k,der(x[1, 1])' --set k=2");
    assert!(output.stdout.starts_with("time,\"x[2,1]\",late,decay.k,\"der(x[1, 1])\"\n0,1,0,2,-2\n0.1,"), "{output:?}");
    assert_eq!(output.table().column("time"), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]);
    assert_eq!(output.table().column("late")[4..6], [0.0, 1.0]);
    assert_eq!(output.stderr, "");
}

#[test]
fn values_are_converted_and_sizes_set() {
    let table =
        Folder::with_model(DECAY).cdl("run model.cdl --set T=25degC --set n=3 --from -1min --to 0 --every 45").table();
    assert_eq!((table.last("warm"), table.headings.len()), (298.15, 9));
    assert_eq!(table.column("time"), [-60.0, -15.0, 0.0]);
}

#[test]
fn more_rows_do_not_change_the_solution() {
    let folder = Folder::with_model(DECAY);
    let [few, many] =
        ["1", "0.001"].map(|every| folder.cdl(&format!("run model.cdl --every {every}")).table().last("x[1,1]"));
    assert_eq!(few, many);
    assert!((few - (-1.0_f64).exp()).abs() < 1e-5);
}

#[test]
fn a_fault_of_the_command_line_has_status_2() {
    let folder = Folder::with_model(DECAY);
    for (flags, said) in [
        ("--set kk=1", "did you mean `k`"),
        ("--set warm=1", "not an input"),
        ("--set k=fast", "fast"),
        ("--set T=3kg", "`K`"),
        ("--set k", "NAME=VALUE"),
        ("--free warm", "only a real input"),
        ("--report x[3,1]", "1 to 2"),
        ("--every 0", "above zero"),
        ("--to -1", "no earlier"),
        ("--to 3kg", "kg"),
        ("--tolerance nan", "tolerance"),
        ("--method rk4", "step"),
        ("--method guess", "radau"),
        ("-o model.cdl", "overwritten"),
        ("-o nowhere/out.csv", "cannot write"),
    ] {
        let output = folder.cdl(&format!("run model.cdl {flags}"));
        assert!(output.status == 2 && output.stdout.is_empty() && output.stderr.contains(said), "{flags}: {output:?}");
    }
    assert_eq!(folder.cdl("run missing.cdl").status, 2);
    assert_eq!(folder.read("model.cdl"), DECAY);
}

#[test]
fn no_output_replaces_a_file_that_is_read() {
    let folder = Folder::with_model(
        r#"library lib.cdl; system s (u = 0, w = 1) is unknown y = k*u + w*table("t.csv", "v", time);
           simulate to 4 every 1; end s."#,
    );
    folder.write("lib.cdl", "const k = 2;");
    folder.write("t.csv", "time,v\n0,0\n4,4\n");
    folder.write("u.csv", "time,u\n0,1\n4,1\n");
    folder.cdl("run model.cdl --inputs u.csv --to 1 --save 1.json").succeeded();
    let contents = || ["model.cdl", "lib.cdl", "t.csv", "u.csv", "1.json"].map(|name| folder.read(name));
    let before = contents();
    std::fs::hard_link(folder.path().join("model.cdl"), folder.path().join("link.csv")).unwrap();
    for file in ["model.cdl", "./lib.cdl", "t.csv", "u.csv"].into_iter().chain(cfg!(unix).then_some("link.csv")) {
        for command in [
            "run model.cdl --inputs u.csv -o",
            "run model.cdl --inputs u.csv --events",
            "run model.cdl --inputs u.csv --stats",
            "run model.cdl --restore 1.json --save",
            "structure model.cdl --inputs u.csv -o",
            "sweep model.cdl --inputs u.csv --vary w=1,2 -o",
        ] {
            assert_says(&folder.cdl(&format!("{command} {file}")), 2, &["overwritten"]);
        }
        let command = if file.ends_with(".csv") { "export" } else { "save" };
        let shell = cdl(folder.path(), "model.cdl --inputs u.csv", &format!("run 1\n{command} {file}\n"));
        assert_says(&shell, 1, &["overwritten"]);
    }
    assert_says(&folder.cdl("run model.cdl --restore 1.json -o 1.json"), 2, &["overwritten"]);
    assert_eq!(contents(), before);

    folder.cdl("run model.cdl --restore 1.json --to 2 --save 1.json").succeeded();
    assert_eq!(folder.cdl("run model.cdl --restore 1.json").table().column("y"), [5.0, 6.0]);
    cdl(folder.path(), "model.cdl --inputs u.csv", "inputs off\nexport u.csv\n").succeeded();
}

#[test]
fn the_rows_before_a_failure_are_kept() {
    let folder = Folder::with_model(BLOW_UP);
    let output = folder.cdl("run model.cdl -o out.csv");
    assert!(
        output.status == 1 && output.stderr.contains("at time 0.99") && output.stderr.contains("model.cdl:1:"),
        "{output:?}"
    );
    assert_eq!(Table::parse(&folder.read("out.csv")).column("time"), [0.0, 0.25, 0.5, 0.75]);
}

#[test]
fn a_run_that_never_starts_leaves_an_old_file_alone() {
    let folder = Folder::with_model("system s (k) is unknown x = k; end s.");
    folder.write("out.csv", "precious");
    assert_eq!(folder.cdl("run model.cdl -o out.csv").status, 1);
    assert_eq!(folder.read("out.csv"), "precious");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn rows_are_streamed_and_a_closed_pipe_is_no_fault() {
    let folder = Folder::with_model(DECAY);
    let mut run = command(folder.path());
    let mut child =
        run.args(["run", "model.cdl", "--to", "1e11"]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 1000]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn statistics_and_events_go_to_their_files() {
    let folder = Folder::with_model(DECAY);
    folder.cdl("run model.cdl --stats stats.json --events events.csv").succeeded();
    assert_eq!(folder.read("events.csv"), "time,what\n0.5,time > 0.5 becomes true\n");
    let statistics: serde_json::Value = serde_json::from_str(&folder.read("stats.json")).unwrap();
    assert_eq!((&statistics["events"], &statistics["rows"], &statistics["states"]), (&1.into(), &11.into(), &4.into()));
    assert_eq!(statistics["busiest_conditions"][0]["name"], "time > 0.5");
    assert!(statistics["limiting_states"][0]["name"].as_str().unwrap().ends_with(",1]"));
    assert!(statistics["seconds"]["simulate"].is_f64());
}

#[test]
fn libraries_are_found_along_the_search_path() {
    let folder = Folder::with_model("library far.cdl; system s is unknown x = far.k + near; end s.");
    folder.write("some folder/far.cdl", "library \"sub/near.cdl\"; const k = 2;");
    folder.write("some folder/sub/near.cdl", "const near = 3;");
    assert_eq!(folder.cdl("run model.cdl").status, 1);
    let output = command(folder.path()).args(["run", "model.cdl"]).env("CDL_PATH", "some folder").output().unwrap();
    assert_eq!(output.stdout, b"time,x\n0,5\n");
}

#[test]
fn check_counts_lines_and_columns_from_one() {
    let output = Folder::with_model("system s is\n  unknown θ = y;\nend s.").cdl("check model.cdl --json");
    let found = &output.json()["diagnostics"][0];
    assert_eq!(
        (output.status, &found["file"], &found["line"], &found["column"]),
        (1, &"model.cdl".into(), &2.into(), &15.into())
    );
}

#[test]
fn structure_shows_each_solved_formula() {
    let folder = Folder::with_model(
        "system s (e = 16) is unknown T min 0, w, u; eqn e = T**4; w*exp(w) = T; u + w = 0 end eqn; end s.",
    );
    let text = folder.cdl("structure model.cdl").stdout;
    for expected in ["3 equations", "T = sqrt(sqrt(e))", "nonlinear loop of 1 equation", "proven smallest", "w = -u"] {
        assert!(text.contains(expected), "no `{expected}` in {text}");
    }
}

#[test]
fn an_extension_chooses_the_format_in_either_case() {
    let folder = Folder::with_model(DECAY);
    for (file, flag) in [("X.SVG", "--svg"), ("X.Json", "--json"), ("X.DOT", "--dot")] {
        folder.cdl(&format!("structure model.cdl -o {file}")).succeeded();
        assert_eq!(folder.read(file), folder.cdl(&format!("structure model.cdl {flag}")).stdout);
    }
}

#[test]
fn the_order_of_statements_changes_no_bit() {
    let statements = [
        "unknown a, b init 1;",
        "unknown c init 2;",
        "eqn a*b + sin(a) = c end eqn;",
        "eqn a - b**3 = time end eqn;",
        "eqn der(c) = -a end eqn;",
    ];
    let results = [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [2, 0, 4, 1, 3]].map(|order| {
        let folder = Folder::with_model(&format!("system s is {} end s.", order.map(|at| statements[at]).join("\n")));
        (
            folder.cdl("run model.cdl --to 0.5 --report a,b,c").table(),
            folder.cdl("structure model.cdl --json").json()["blocks"].clone(),
        )
    });
    assert!(results[0] == results[1] && results[0] == results[2]);
}

#[test]
fn fmt_keeps_the_encoding_and_leaves_a_broken_file() {
    let utf16 = |text: &str| -> Vec<u8> { text.encode_utf16().flat_map(u16::to_le_bytes).collect() };
    let folder = Folder::with_model("const  a=(;");
    folder.write("saved.cdl", utf16("\u{feff}const  θ=1+2 ; // kept\r\n"));
    assert_eq!(folder.cdl("fmt --check saved.cdl").status, 1);
    assert_eq!(folder.cdl("fmt saved.cdl model.cdl").status, 1);
    assert_eq!(std::fs::read(folder.path().join("saved.cdl")).unwrap(), utf16("\u{feff}const θ = 1 + 2; // kept\r\n"));
    assert_eq!(folder.read("model.cdl"), "const  a=(;");
    folder.cdl("fmt --check saved.cdl").succeeded();
}

#[test]
fn each_code_is_explained_by_examples_that_do_what_is_said() {
    for &code in cdl_syntax::Code::ALL {
        let [wrong, right] = cdl_check::examples(code).unwrap().map(|example| {
            let folder = Folder::with_model(example.text);
            example.files.iter().for_each(|(name, text)| folder.write(name, text));
            assert!(folder.cdl(&format!("explain {}", code.word())).succeeded().stdout.contains(example.text));
            folder.cdl(&example.arguments.join(" "))
        });
        assert!(wrong.stderr.contains(&format!("[{}]", code.word())), "{code:?}: {wrong:?}");
        assert!(right.status == 0 && !right.stderr.contains("warning["), "{code:?}: {right:?}");
    }
    let output = Folder::with_model("").cdl("explain underdetermined");
    assert!(output.status == 2 && output.stderr.contains("`under-determined`"), "{output:?}");
}
