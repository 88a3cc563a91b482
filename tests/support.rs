//! Runs the binary, and reads what it writes.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// The top folder of the project.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().to_owned()
}

/// The files under a folder of the project that have this extension, in order.
pub fn files(folder: impl AsRef<Path>, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(root().join(folder)).unwrap() {
        match entry.unwrap().path() {
            path if path.is_dir() => found.extend(files(path, extension)),
            path if path.extension().is_some_and(|own| own == extension) => found.push(path),
            _ => {}
        }
    }
    found.sort();
    found
}

/// The binary, to be run in `folder`.
pub fn command(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cdl"));
    command.current_dir(folder).env_remove("CDL_PATH");
    command
}

/// Runs the binary in `folder`, with arguments written as for a shell and with `input` on its standard input.
pub fn cdl(folder: &Path, arguments: &str, input: &str) -> Output {
    let mut command = command(folder);
    command.args(shlex::split(arguments).unwrap()).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let (mut pipe, input) = (child.stdin.take().unwrap(), input.to_owned());
    std::thread::spawn(move || pipe.write_all(input.as_bytes()));
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(!stderr.contains("panicked"), "cdl {arguments}: {stderr}");
    Output { status: output.status.code().unwrap(), stdout, stderr }
}

#[track_caller]
pub fn assert_close(got: &[f64], wanted: &[f64], tolerance: f64) {
    let agree = got.len() == wanted.len() && got.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(agree, "{got:?} is not {wanted:?}");
}

#[track_caller]
pub fn assert_says(output: &Output, status: i32, words: &[&str]) {
    assert!(output.status == status && words.iter().all(|word| output.stderr.contains(word)), "{words:?}: {output:#?}");
}

/// A scratch folder.
pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// CSV whose cells are all numbers.
#[derive(Debug, PartialEq)]
pub struct Table {
    pub headings: Vec<String>,
    pub rows: Vec<Vec<f64>>,
}

impl Folder {
    /// A folder that holds `model.cdl`.
    pub fn with_model(text: &str) -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        folder.write("model.cdl", text);
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(self.path().join(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub fn cdl(&self, arguments: &str) -> Output {
        cdl(self.path(), arguments, "")
    }
}

impl Output {
    #[track_caller]
    pub fn succeeded(&self) -> &Output {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn table(&self) -> Table {
        Table::parse(&self.succeeded().stdout)
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

impl Table {
    pub fn parse(text: &str) -> Table {
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let headings = reader.headers().unwrap().iter().map(String::from).collect();
        let rows =
            reader.records().map(|row| row.unwrap().iter().map(|cell| cell.parse().unwrap()).collect()).collect();
        Table { headings, rows }
    }

    #[track_caller]
    pub fn column(&self, heading: &str) -> Vec<f64> {
        let position = self.headings.iter().position(|own| own == heading);
        let position = position.unwrap_or_else(|| panic!("no `{heading}` among {:?}", self.headings));
        self.rows.iter().map(|row| row[position]).collect()
    }

    #[track_caller]
    pub fn last(&self, heading: &str) -> f64 {
        *self.column(heading).last().unwrap()
    }
}
