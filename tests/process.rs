//! Closed pipes, signals, permissions and limits on memory: nothing that was asked for is lost to them.

use std::fs::Permissions;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::{Folder, Output, Table, assert_says, command, root};

const MODEL: &str =
    "system s (T = 1) is unknown x init 0; eqn der(x) = sin(time) end eqn; simulate to T every 1; end s.";

/// Starts a line of `sh` that ends by running the binary.
fn start(folder: &Folder, before: &str, arguments: &str) -> Child {
    let mut shell = Command::new("sh");
    shell
        .args(["-c", &format!("{before} exec \"$0\" {arguments}"), env!("CARGO_BIN_EXE_cdl")])
        .current_dir(folder.path());
    shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn finish(child: Child) -> Output {
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Output { status: output.status.code().unwrap_or(-1), stdout, stderr }
}

fn send(signal: &str, child: &Child) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap().success());
}

/// Each with its length.
fn files(folder: &Folder) -> Vec<(String, u64)> {
    let entry = |entry: std::fs::DirEntry| Some((entry.file_name().into_string().ok()?, entry.metadata().ok()?.len()));
    let mut files: Vec<_> = std::fs::read_dir(folder.path()).unwrap().filter_map(|own| entry(own.ok()?)).collect();
    files.sort();
    files
}

fn names(folder: &Folder) -> Vec<String> {
    files(folder).into_iter().map(|(name, _)| name).collect()
}

fn wait_for(folder: &Folder, start: &str, length: u64) {
    while !files(folder).iter().any(|(name, own)| name.starts_with(start) && *own > length) {
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn a_closed_pipe_costs_no_other_output() {
    let folder = Folder::with_model(MODEL);
    let mut run = start(&folder, "", "run model.cdl --to 20 --every 0.001 --save s.json --plot p.svg");
    drop(run.stdout.take());
    assert_says(&finish(run), 0, &[]);
    assert!(folder.read("p.svg").contains(">20<"));
    assert_eq!(folder.cdl("run model.cdl --restore s.json --to 20.001").table().column("time"), [20.001]);

    let mut script = start(&folder, "", "model.cdl");
    drop(script.stdout.take());
    script.stdin.as_mut().unwrap().write_all(b"watch x\nstep 3\nrun to 3\nexport out.csv\n").unwrap();
    assert_says(&finish(script), 0, &[]);
    assert_eq!(Table::parse(&folder.read("out.csv")).column("time"), [0.0, 1.0, 2.0, 3.0]);
}

#[test]
fn any_signal_to_end_keeps_whole_rows_and_leaves_no_hidden_file() {
    for signal in ["TERM", "HUP"] {
        let folder = Folder::with_model(MODEL);
        let run = start(&folder, "", "run model.cdl --to 1e12 -o out.csv --save s.json");
        wait_for(&folder, ".cdl-", 0);
        send(signal, &run);
        assert_says(&finish(run), 130, &[]);
        assert!(folder.read("out.csv").ends_with('\n'));
        assert_eq!(names(&folder), ["model.cdl", "out.csv"]);

        let sweep = start(&folder, "", "sweep model.cdl --vary T=2,1e12 -o part.csv");
        wait_for(&folder, "part.csv.", 0);
        send(signal, &sweep);
        assert_says(&finish(sweep), 130, &["--resume"]);
        assert_says(&folder.cdl("join part.csv"), 1, &["unfinished"]);

        let mut script = start(&folder, "", "model.cdl");
        script.stdin.as_mut().unwrap().write_all(b"run\noption every = 1e-12\nexport endless.csv\n").unwrap();
        wait_for(&folder, ".cdl-", 0);
        send(signal, &script);
        finish(script);
        assert_eq!(names(&folder), ["model.cdl", "out.csv", "part.csv", "part.csv.resume"]);
    }
}

#[test]
fn a_run_under_nohup_outlives_its_terminal() {
    let folder = Folder::with_model(MODEL);
    let mut run = start(&folder, "trap '' HUP;", "run model.cdl --to 1 --every 1e-5");
    // The run waits for the pipe, which holds far less than it has to write.
    let mut rows = BufReader::new(run.stdout.take().unwrap()).lines();
    rows.next();
    send("HUP", &run);
    assert_eq!(rows.count(), 100_001);
    assert_says(&finish(run), 0, &[]);
}

#[test]
fn a_read_only_file_is_not_replaced() {
    let folder = Folder::with_model(MODEL);
    folder.write("kept.csv", "precious");
    for name in ["kept.csv", "model.cdl"] {
        std::fs::set_permissions(folder.path().join(name), Permissions::from_mode(0o444)).unwrap();
    }
    for arguments in ["run model.cdl -o kept.csv", "sweep model.cdl --vary T=1 -o kept.csv", "fmt model.cdl"] {
        assert_says(&folder.cdl(arguments), 2, &["read-only"]);
    }
    assert_eq!([folder.read("kept.csv"), folder.read("model.cdl")], ["precious", MODEL]);
}

#[test]
fn formatting_keeps_links_and_owners() {
    let folder = Folder::with_model(MODEL);
    let path = |name: &str| folder.path().join(name);
    folder.write("alone.cdl", MODEL);
    std::fs::hard_link(path("model.cdl"), path("hard.cdl")).unwrap();
    symlink("alone.cdl", path("soft.cdl")).unwrap();
    // Only the superuser may give a file away.
    _ = chown(path("alone.cdl"), Some(12), Some(34));
    let owner = || path("alone.cdl").metadata().map(|file| (file.uid(), file.gid())).unwrap();
    let before = owner();
    folder.cdl("fmt hard.cdl soft.cdl").succeeded();
    folder.cdl("fmt --check model.cdl alone.cdl").succeeded();
    assert!(path("soft.cdl").is_symlink() && path("model.cdl").metadata().unwrap().nlink() == 2 && owner() == before);
    assert_eq!(names(&folder), ["alone.cdl", "hard.cdl", "model.cdl", "soft.cdl"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_model_needs_little_memory_and_a_lack_of_it_is_a_message() {
    let folder = Folder::with_model(&std::fs::read_to_string(root().join("examples/room.cdl")).unwrap());
    let limited = |kilobytes: u32, arguments| finish(start(&folder, &format!("ulimit -v {kilobytes};"), arguments));
    assert_eq!(limited(400_000, "run model.cdl").table().rows.len(), 13);
    folder.write(
        "sized.cdl",
        "const n = 1; system s is unknown x[n] init 1; eqn for i in 1..n do der(x[i]) = -x[i] end for end eqn; end s.",
    );
    assert_eq!(
        limited(4_000_000, "sweep sized.cdl --vary n=1:32:32 --jobs 8 --to 1 --final --report x[1]").table().rows.len(),
        32
    );
    assert_says(&limited(400_000, "run sized.cdl --set n=10000000 --to 1 -o out.csv"), 1, &["not enough memory"]);
    assert_eq!(names(&folder), ["model.cdl", "sized.cdl"]);
}

#[test]
fn a_script_may_be_utf_16() {
    let folder = Folder::with_model(MODEL);
    let script: Vec<u8> = "\u{feff}set T = 2\r\nprint T\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    folder.write("script.txt", script);
    let input = std::fs::File::open(folder.path().join("script.txt")).unwrap();
    let output = command(folder.path()).arg("model.cdl").stdin(input).output().unwrap();
    assert!(output.status.success() && output.stdout.ends_with(b"T = 2\n"), "{output:?}");
}
