//! `cdl sweep`

use std::process::Stdio;
use std::time::Duration;

use crate::support::{Folder, Table, assert_close, assert_says, command, root};

const DECAY: &str = r#"const n = 1;
system decay (k = 1, x0 unit "K" = 1) is
  unknown x[n] init x0;
  eqn for i in 1..n do der(x[i]) = -i*k*x[i]; end for; end eqn;
  assert(k > 0 || time < 0.6, "it grows");
  simulate to 1 every 0.5;
end decay."#;

#[test]
fn runs_come_in_order_with_their_values() {
    let table = Folder::with_model(DECAY).cdl("sweep model.cdl --vary x0=2,0degC --vary k=0.1:0.4:4 --final").table();
    assert_eq!(table.headings, ["run", "x0", "k", "time", "x[1]"]);
    let combinations = [2.0, 273.15].into_iter().flat_map(|x0| [0.1, 0.2, 0.3, 0.4_f64].map(|k| (x0, k)));
    assert_eq!(table.rows.len(), 8);
    for ((row, (x0, k)), run) in table.rows.iter().zip(combinations).zip(1..) {
        assert_eq!(row[..4], [f64::from(run), x0, k, 1.0]);
        assert_close(&row[4..], &[x0 * (-k).exp()], 1e-4 * x0);
    }
}

#[test]
fn a_bare_value_among_values_with_a_unit_is_warned_of() {
    let folder = Folder::with_model(DECAY);
    folder.write("cases.csv", "x0\n18\n22degC\n");
    for (flags, values) in [
        ("--vary x0=18:22degC:3", &[18.0, 156.575, 295.15][..]),
        ("--vary x0=18,20,22degC", &[18.0, 20.0, 295.15]),
        ("--cases cases.csv", &[18.0, 295.15]),
    ] {
        let output = folder.cdl(&format!("sweep model.cdl --to 0 {flags}"));
        assert_says(&output, 0, &["warning", "18 K and not 18 degC"]);
        assert_eq!(output.stderr.lines().count(), 1);
        assert_close(&output.table().column("x0"), values, 1e-9);
    }
    for harmless in ["x0=18degC,22degC", "x0=280,300K", "x0=1,2", "k=0:1min:2"] {
        assert_eq!(folder.cdl(&format!("sweep model.cdl --to 0 --vary {harmless}")).succeeded().stderr, "");
    }
}

#[test]
fn jobs_and_parts_change_no_byte() {
    let folder = Folder::with_model(DECAY);
    let sweep = |flags: &str| {
        folder.cdl(&format!("sweep model.cdl --vary k=9:1:100 --vary n=2,1 {flags}")).succeeded().stdout.clone()
    };
    let whole = sweep("--jobs 1");
    assert_eq!(whole.lines().count(), 601);
    assert_eq!(sweep("--jobs 7"), whole);
    let (header, rows) = whole.split_once('\n').unwrap();
    let parts = (1..=3).map(|part| sweep(&format!("--part {part}/3")).strip_prefix(header).unwrap()[1..].to_owned());
    assert_eq!(parts.collect::<String>(), rows);
}

#[test]
fn a_run_gives_what_it_would_alone_where_the_structure_depends_on_the_values() {
    let folder = Folder::with_model(
        "system s (c = 1) is unknown a init 1, b;
           eqn der(a) + der(b) = -a; der(a) + c*der(b) = -b end eqn;
           simulate to 1 every 1;
         end s.",
    );
    let swept = folder.cdl("sweep model.cdl --vary c=2,1,3 --final --jobs 1").table();
    for (row, c) in swept.rows.iter().zip([2, 1, 3]) {
        assert_eq!(row[2..], folder.cdl(&format!("run model.cdl --set c={c}")).table().rows[1]);
    }
    assert_close(&swept.rows[1][3..], &[(-0.5_f64).exp(); 2], 1e-4);
}

#[test]
fn a_varied_size_leaves_empty_the_columns_that_a_run_lacks() {
    let output = Folder::with_model(DECAY).cdl("sweep model.cdl --vary n=1:3:3 --to 0");
    assert_eq!(output.succeeded().stdout, "run,n,time,x[1],x[2],x[3]\n1,1,0,1,,\n2,2,0,1,1,\n3,3,0,1,1,1\n");
}

#[test]
fn cases_come_from_a_file_and_combine_with_vary() {
    let folder = Folder::with_model(DECAY);
    folder.write("cases.csv", "Trials\r\nk;x0 (degC)\r\n0,5;0\r\n2;300K\r\n");
    let table = folder.cdl("sweep model.cdl --cases cases.csv --vary n=1,1 --to 0").table();
    assert_eq!(table.column("k"), [0.5, 0.5, 2.0, 2.0]);
    assert_eq!(table.column("x[1]"), [273.15, 273.15, 300.0, 300.0]);
    folder.write("cases.csv", "k\n1\nfast\n");
    assert_says(&folder.cdl("sweep model.cdl --cases cases.csv"), 2, &["`fast` in line 3"]);
}

#[test]
fn cases_take_the_headings_of_inputs() {
    let folder = Folder::with_model(DECAY);
    for cases in [
        "K,X0 / °F,N\n2,50,2\n",
        "k,x0_degF,n\n2,50,2\n",
        "A study\nk,x0 [F],n\n2,50,2\n",
        "k,x0,n\n-,degF,-\n2,50,2\n",
        "\"\",\"k\",\"x0\",\"n\"\n\"1\",200%,283.15,2\n",
    ] {
        folder.write("cases.csv", cases);
        let output = folder.cdl("sweep model.cdl --cases cases.csv --to 0");
        assert_eq!(output.succeeded().stdout, "run,k,x0,n,time,x[1],x[2]\n1,2,283.15,2,0,283.15,283.15\n", "{cases}");
    }
}

#[test]
fn a_column_of_labels_is_passed_on_as_text() {
    let folder = Folder::with_model(DECAY);
    let sweep = |cases: &str| {
        folder.write("cases.csv", cases);
        folder.cdl("sweep model.cdl --cases cases.csv --vary n=1,1 --to 0")
    };
    let rows = "run,name,k,n,time,x[1]\n1,\"a, b\",1,1,0,1\n2,\"a, b\",1,1,0,1\n3,'=7,2,1,0,1\n4,'=7,2,1,0,1\n";
    assert_eq!(sweep("name,k\n\"a,\nb\",1\n=7,2\n").succeeded().stdout, rows);
    assert_eq!(sweep("k,glazing\n1,\"a, b\"\n2,=7\n").succeeded().stdout, rows.replace("name", "glazing"));
    assert!(sweep("case,k\n600,1\n").succeeded().stdout.starts_with("run,case,k,n,time,x[1]\n1,600,1,"));
    let with_totals = sweep("case,k\na,1\nTotal,1\n");
    assert_says(&with_totals, 0, &["line 3", "totals"]);
    assert!(!with_totals.stdout.contains("Total"), "{with_totals:?}");
    assert_says(&sweep("kk,k\n7,1\n8,2\n"), 2, &["`kk`", "numbered labels"]);
}

#[test]
fn a_run_that_fails_is_reported_and_loses_no_other() {
    let folder = Folder::with_model(DECAY);
    let output = folder.cdl("sweep model.cdl --vary k=-1,1,-2,2");
    assert_says(&output, 1, &["run 1 (k = -1) failed", "run 3 (k = -2) failed", "it grows", "2 of 4 runs failed"]);
    assert_eq!(Table::parse(&output.stdout).column("run"), [2.0, 2.0, 2.0, 4.0, 4.0, 4.0]);
    let output = folder.cdl("sweep model.cdl --vary n=-1,1 --final");
    assert_says(&output, 1, &["run 1 (n = -1) failed"]);
    assert_eq!(Table::parse(&output.stdout).column("run"), [2.0]);
}

#[test]
fn a_faulty_command_line_runs_nothing() {
    let folder = Folder::with_model(DECAY);
    for (flags, word) in [
        ("", "--vary"),
        ("--vary kk=1", "`kk`"),
        ("--vary x=1", "not an input"),
        ("--vary k=1,,2", "missing"),
        ("--vary k=1:2", "FROM:TO:COUNT"),
        ("--vary k=1:2:0", "COUNT"),
        ("--vary x0=1,2kg", "`kg`"),
        ("--vary k=1 --vary k=2", "twice"),
        ("--vary k=1:2:9999999999 --vary x0=1:2:9999999999", "too many"),
        ("--vary k=1 --part 3/2", "K/N"),
        ("--vary k=1 --report y", "`y`"),
        ("--vary k=1 --resume", "--output"),
        ("--vary k=1 -o model.cdl", "reads it"),
    ] {
        let output = folder.cdl(&format!("sweep model.cdl {flags}"));
        assert_says(&output, 2, &[word]);
        assert_eq!(output.stdout, "");
    }
}

#[test]
fn a_file_that_is_cut_anywhere_is_finished() {
    let folder = Folder::with_model(DECAY);
    let sweep = "sweep model.cdl --vary k=1,-1,2,3,4 -o out.csv --resume";
    assert_says(&folder.cdl(sweep), 1, &["run 2"]);
    let whole = folder.read("out.csv");
    for length in (0..whole.len()).step_by(11).chain([whole.len()]) {
        folder.write("out.csv", &whole[..length]);
        assert_says(&folder.cdl(sweep), 1, &["run 2 (k = -1) failed", "1 of 5 runs"]);
        assert_eq!(folder.read("out.csv"), whole);
    }
    for other in [
        sweep.replace("2,3", "2,5"),
        format!("{sweep} --set x0=2"),
        format!("{sweep} --to 2"),
        format!("{sweep} --final"),
    ] {
        assert_says(&folder.cdl(&other), 2, &["cannot resume"]);
        assert_eq!(folder.read("out.csv"), whole);
    }
}

/// The sample is a sweep of the first release that crashed in its fifth run.
#[test]
fn a_sweep_that_another_build_began_is_finished() {
    let folder = Folder::with_model(include_str!("samples/sweep_1/model.cdl"));
    let (begun, signature) = (include_str!("samples/sweep_1/out.csv"), include_str!("samples/sweep_1/out.csv.resume"));
    let sweep =
        "sweep model.cdl --vary R=1:12:12 --part 1/2 --set v0=2 --method radau --tolerance 1e-7 -o out.csv --resume";
    let resume = |rows: &str, signature: &str, flags: &str| {
        folder.write("out.csv", rows);
        folder.write("out.csv.resume", signature);
        folder.cdl(&format!("{sweep} {flags}"))
    };
    let lines: Vec<&str> = begun.split_inclusive('\n').collect();
    let other_digits = begun.replace(",0,2\n", ",0,2.00000001\n");
    let whole_runs: String = other_digits.split_inclusive('\n').take(7).collect();
    let with_a_failure = [&lines[..4], &lines[7..]].concat().concat();
    for rows in [begun, &other_digits, &whole_runs, &with_a_failure] {
        let output = resume(rows, signature, "");
        let (text, kept) = (folder.read("out.csv"), if rows == whole_runs { 7 } else { 4 });
        assert!(output.status == 0 && (rows == begun || output.stderr.contains("another build")), "{output:?}");
        assert!(text.lines().take(kept).eq(rows.lines().take(kept)), "{text}");
        let wanted = (1..=6).flat_map(|run| (0..=2).map(move |time| 2.0 * (-f64::from(time) / f64::from(run)).exp()));
        assert_close(&Table::parse(&text).column("store.v"), &wanted.collect::<Vec<_>>(), 1e-6);
    }
    assert_says(&resume(begun, signature, "--to 3"), 2, &["other flags"]);
    assert_says(&resume(begun, &signature.replace("\"version\": 1", "\"version\": 2"), ""), 2, &["not version 1"]);
    let ours = signature.replace("\"cdl\":", &format!("\"build\": \"{}\", \"cdl\":", cdl_engine::saved::BUILD));
    assert_says(&resume(&other_digits, &ours, ""), 0, &["another kind of processor may have", "e-9 of a column"]);
    let other_values = begun.replace(",0,2\n", ",0,2.001\n");
    assert_says(&resume(&other_values, &ours, ""), 2, &["run 1 does not come out"]);
    let elsewhere = ours.replace("\"cdl\":", "\"processor\": \"abacus\", \"cdl\":");
    assert_says(&resume(&other_values, &elsewhere, ""), 0, &["another kind of processor began"]);
}

#[test]
fn only_finished_parts_are_joined() {
    let folder = Folder::with_model(DECAY);
    let sweep = |flags: &str| folder.cdl(&format!("sweep model.cdl --vary k=1,2,3,-1,5,6 {flags}"));
    (1..=3).for_each(|part| _ = sweep(&format!("--part {part}/3 -o {part}.csv")));
    assert_says(&folder.cdl("join 1.csv 2.csv 3.csv"), 1, &["no part has run 4", "--allow-gaps"]);
    let joined = folder.cdl("join 3.csv 1.csv 2.csv --allow-gaps");
    assert_says(&joined, 0, &["no rows for 1 of"]);
    assert_eq!(joined.stdout, sweep("").stdout);
    assert_says(&folder.cdl("join 2.csv"), 1, &["the runs from 1 to 2"]);
    assert_says(&folder.cdl("join 1.csv 1.csv"), 1, &["in another part too"]);
    assert_says(&folder.cdl("join 1.csv 2.csv -o 1.csv"), 2, &["overwritten"]);
    let whole = folder.read("2.csv");
    for (name, text, sign) in
        [("2.csv", whole.trim_end(), "cut off"), ("2.csv", "", "empty"), ("2.csv.resume", "{}", "beside")]
    {
        folder.write(name, text);
        assert_says(&folder.cdl("join 1.csv 2.csv -o all.csv"), 1, &["`2.csv` is unfinished", sign]);
        assert!(!folder.path().join("all.csv").exists());
    }
}

#[cfg(unix)]
#[test]
fn an_interrupted_sweep_leaves_whole_runs_and_only_the_same_sweep_resumes_it() {
    // The last run would never end, so the interrupt cannot come too late.
    let model = "system s (T = 1) is unknown x init 0; eqn der(x) = sin(time) end eqn; simulate to T every T/2; end s.";
    let (folder, sweep) =
        (Folder::with_model(model), "sweep model.cdl --vary T=2,4,1e12 --method rk4 --step 1 -o out.csv");
    let child = command(folder.path()).args(sweep.split(' ')).stderr(Stdio::piped()).spawn().unwrap();
    while std::fs::read_to_string(folder.path().join("out.csv")).unwrap_or_default().lines().count() < 4 {
        std::thread::sleep(Duration::from_millis(5));
    }
    let kill = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert!(String::from_utf8_lossy(&output.stderr).contains("--resume"));
    let left = folder.read("out.csv");
    assert!(
        [&[1.0; 3][..], &[1.0, 1.0, 1.0, 2.0, 2.0, 2.0]].contains(&&Table::parse(&left).column("run")[..]),
        "{left}"
    );

    assert_says(&folder.cdl(&format!("{sweep} --resume").replace("1e12", "8")), 2, &["another `--vary`"]);
    assert_says(&folder.cdl(&format!("{sweep} --resume --tolerance 1e-3")), 2, &["other flags"]);
    folder.write("model.cdl", model.replace("sin", "cos"));
    assert_says(&folder.cdl(&format!("{sweep} --resume")), 2, &["has changed"]);
    assert_eq!(folder.read("out.csv"), left);
}

#[test]
fn long_runs_pass_through_temporary_files_unchanged() {
    let folder = Folder::with_model("system s (a = 1) is unknown x = a*time; simulate to 30000 every 1; end s.");
    let table = folder.cdl("sweep model.cdl --vary a=1,2,3").table();
    let wanted = (1..=3).flat_map(|a| (0..=30_000).map(move |time| [a, a, time, a * time].map(f64::from).to_vec()));
    assert!(table.rows.into_iter().eq(wanted));
}

#[cfg(unix)]
#[test]
fn the_tasks_of_the_slurm_script_share_out_the_sweep() {
    let folder = Folder::with_model(DECAY);
    for task in ["1", "2"] {
        let mut script = std::process::Command::new("sh");
        script.arg(root().join("examples/slurm/sweep.sbatch")).args([
            "my results",
            "model.cdl",
            "--vary",
            "k=1,2,3",
            "--final",
        ]);
        script.envs(
            [("ID", task), ("MIN", "1"), ("MAX", "2"), ("COUNT", "2")]
                .map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value)),
        );
        assert!(script.env("CDL", env!("CARGO_BIN_EXE_cdl")).current_dir(folder.path()).status().unwrap().success());
        let joined = folder.cdl("join 'my results/part-00001.csv' 'my results/part-00002.csv'");
        assert_eq!(joined.status, i32::from(task == "1"));
    }
    let runs = |part| Table::parse(&folder.read(&format!("my results/part-0000{part}.csv"))).column("run");
    assert_eq!([runs(1), runs(2)], [vec![1.0, 2.0], vec![3.0]]);
}

#[test]
fn the_examples_of_the_manual_work() {
    let folder = Folder::with_model("");
    folder.write("examples/room.cdl", include_str!("../examples/room.cdl"));
    let lines = include_str!("../docs/sweeps.md").lines().filter_map(|line| line.strip_prefix("cdl "));
    let counts: Vec<usize> = lines.map(|line| folder.cdl(line).succeeded().stdout.lines().count()).collect();
    assert_eq!(counts, [1 + 12, 0, 1 + 125 * 13]);
    assert!(!folder.path().join("sweep.csv.resume").exists());
}
