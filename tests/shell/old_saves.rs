//! The simulations that earlier builds saved.

use std::path::PathBuf;

use serde_json::Value;

use super::saving_by_name::reordered;
use crate::support::{Folder, Table, assert_says, cdl, root};

/// A line of the list of samples.
pub struct Sample {
    pub save: String,
    pub model: String,
    /// The flags that end a run where it was saved, and later. They are empty for a model that does not move.
    pub saved_at: String,
    pub end: String,
    pub flags: String,
}

pub fn samples_folder() -> PathBuf {
    root().join("tests/samples/version_1")
}

pub fn samples() -> Vec<Sample> {
    let list = std::fs::read_to_string(samples_folder().join("list.txt")).unwrap();
    let sample = |line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        let [saved_at, end] =
            [2, 3].map(|at| if words[at] == "-" { String::new() } else { format!("--to {}", words[at]) });
        let (save, model) = (format!("{}.json", words[0]), format!("{}.cdl", words[1]));
        Sample { save, model, saved_at, end, flags: words[4..].join(" ") }
    };
    list.lines().filter(|line| !line.starts_with('#')).map(sample).collect()
}

impl Sample {
    /// How the run from a save differs from one that was never saved, if it does. Also gives the warnings.
    pub fn compare(&self, save: &str) -> (Option<String>, String) {
        let Sample { model, end, flags, .. } = self;
        let whole = cdl(&samples_folder(), &format!("run {model} {flags} {end}"), "").table();
        let (rest, output) = if end.is_empty() {
            let prints: String = whole.headings.iter().map(|name| format!("print {name}\n")).collect();
            let output = cdl(&samples_folder(), model, &format!("restore '{save}'\n{prints}"));
            let value = |line: &str| match line.split_once(" = ")?.1.split(' ').next()? {
                "true" => Some(1.0),
                "false" => Some(0.0),
                number => number.parse().ok(),
            };
            (vec![output.stdout.lines().filter_map(value).collect()], output)
        } else {
            let report = if flags.starts_with("--report") { flags } else { "" };
            let output = cdl(&samples_folder(), &format!("run {model} --restore '{save}' {end} {report}"), "");
            (if output.status == 0 { Table::parse(&output.stdout).rows } else { Vec::new() }, output)
        };
        let differs = |row: &Vec<f64>| {
            let wanted = whole.rows.iter().find(|other| other[0] == row[0])?;
            let size = |column: usize| whole.rows.iter().map(|row| row[column].abs()).fold(1e-3, f64::max);
            let is_close = |column: usize| (row[column] - wanted[column]).abs() <= 1e-3 * size(column);
            (row.len() != wanted.len() || !(0..row.len()).all(is_close)).then(|| format!("{row:?} is not {wanted:?}"))
        };
        let fault = if output.status != 0 || rest.last().map(|row| row[0]) != Some(whole.last("time")) {
            Some(output.stderr.clone())
        } else {
            rest.iter().find_map(differs)
        };
        (fault.map(|fault| format!("{}: {fault}", self.save)), output.stderr)
    }
}

/// This also pins the order in which the checker numbers variables, shapes and terms, which version 1 relies on: with
/// any other, a sample's fingerprint no longer matches and its model is taken to have been edited.
#[test]
fn every_sample_of_version_1_goes_on_as_a_run_that_was_never_saved() {
    let fault = |sample: &Sample| {
        let (fault, warnings) = sample.compare(&sample.save);
        fault.or(warnings.contains("has been edited").then_some(warnings))
    };
    let faults: Vec<String> = samples().iter().filter_map(fault).collect();
    assert!(faults.is_empty() && samples().len() > 70, "{}", faults.join("\n"));
}

#[test]
fn version_1_is_read_with_its_keys_in_any_order() {
    for sample in samples() {
        let file: Value = serde_json::from_slice(&std::fs::read(samples_folder().join(&sample.save)).unwrap()).unwrap();
        let text = format!("\u{feff}{:#}", reordered(file));
        assert!(cdl_engine::saved::Saved::read(text.as_bytes()).is_ok(), "{}", sample.save);
        let damaged = text.replacen("\"step_start\": ", "\"step_start\": 1", 1);
        assert!(cdl_engine::saved::Saved::read(damaged.as_bytes()).is_err(), "{}", sample.save);
    }
}

/// It was saved after an hour, with `T` then fixed at 20, `heat` freed, and `T_out` set to 0.
#[test]
fn version_1_brings_back_what_was_typed_fixed_and_set() {
    let output = cdl(&samples_folder(), "", "restore shell_room.json\nrun 1h\nprint heat, twice(T)\n");
    assert!(output.succeeded().stdout.ends_with("heat = 2000 W\ntwice(T) = 40\n"), "{output:?}");
}

/// It was saved at time 3600, with `heat` set to 3000.
#[test]
fn version_1_opens_after_a_harmless_edit_and_names_what_a_real_one_changes() {
    let read = |name: &str| std::fs::read_to_string(samples_folder().join(name)).unwrap();
    let (model, wall) = (read("shell_room.cdl"), "  declare wall conductor(T_a = T, T_b = T_out, G = 60);\n");
    let folder = Folder::with_model(&model);
    folder.write("old.json", read("shell_room_set.json"));
    let restore = |text: &str| {
        folder.write("model.cdl", text);
        folder.cdl("run model.cdl --restore old.json")
    };
    let moved = model.replace(wall, "").replace("  simulate", &format!("{wall}  simulate"));
    for (text, is_edited) in [(&model, false), (&model.replace("wall.q + window.q", "window.q + wall.q"), true)] {
        let output = restore(text);
        assert!((output.table().last("T") - (25.0 - 15.0 * (-86_400.0_f64 / 20_000.0).exp())).abs() < 1e-6);
        assert_eq!(output.stderr.contains("has been edited"), is_edited, "{output:?}");
    }
    assert_says(&restore(&model.replace("G = 60", "G = 61")), 1, &["has changed", "`wall.G`"]);
    assert_says(&restore(&model.replace("2e6", "2.1e6")), 1, &["has changed", "`der(T)`"]);
    assert_says(&restore(&model.replace("unknown T", "unknown z = 1, T")), 1, &["has changed"]);
    // With the original at hand, it can say as much as version 2.
    folder.write("room.cdl", &model);
    assert_eq!(restore(&moved).succeeded().stderr, "");
    assert_says(&restore(&model.replace("unknown T", "unknown z = 1, T")), 1, &["`z` is new"]);
}

/// These pin the format, and the digests in it.
#[test]
fn the_samples_of_version_2_are_read() {
    for name in ["cart", "clocks", "driven", "long_delay"] {
        let sample = samples().into_iter().find(|sample| sample.save == format!("{name}.json")).unwrap();
        let (fault, warnings) = sample.compare(&format!("../version_2/{name}.json"));
        assert!(fault.is_none() && !warnings.contains("restoring"), "{fault:?} {warnings}");
    }
}
