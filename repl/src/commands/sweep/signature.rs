//! The file beside an unfinished sweep, which says what sweep it is and what build and processor began it.

use std::io;
use std::path::{Path, PathBuf};

use cdl_check::Settings;
use cdl_engine::Options;
use cdl_engine::saved::{BUILD, Digest};
use serde_json::{Value, json};

use super::Arguments;
use super::output::Output;
use crate::arguments::RunFlags;
use crate::failure::Outcome;
use crate::files_once::FilesOnce;
use crate::output::Sink;
use crate::timing::{Every, Moment};

const FORMAT: &str = "cdl sweep";
const VERSION: u64 = 1;

/// The keys of a signature that must agree, each with what is said if it does not.
const PARTS: [(&str, &str); 3] = [
    ("runs", "it was begun with another `--vary`, `--part` or `--final`"),
    ("flags", "it was begun with other flags for the model or the run"),
    ("files", "the model, or a file that the sweep reads, has changed"),
];

/// What decides the rows of a sweep.
pub struct Signature(Value);

impl Signature {
    pub fn of(arguments: &Arguments, files: &FilesOnce) -> Signature {
        Signature(json!({
            "format": FORMAT,
            "version": VERSION,
            "cdl": env!("CARGO_PKG_VERSION"),
            "build": BUILD,
            "processor": processor(),
            "runs": Digest::of(format!("{:?}", (&arguments.vary, arguments.part, arguments.only_final))).hex(),
            "flags": Digest::of(spelled(&arguments.model.settings(), &arguments.run.options()) + &later_flags(&arguments.run)).hex(),
            "files": files.digest().hex(),
        }))
    }

    pub fn store(&self, output: &Output) -> Outcome {
        output
            .path()
            .map_or(Ok(()), |path| Sink::write_whole(Some(&Signature::beside(path)), format!("{:#}\n", self.0)))
    }

    /// One that is left behind does no harm.
    pub fn remove(output: &Output) {
        _ = output.path().map(|path| std::fs::remove_file(Signature::beside(path)));
    }

    /// Takes the build and the processor from the signature beside a file, and says whether there is one. The error is why
    /// that is of another sweep.
    pub fn take_over(&mut self, output: &Path) -> Result<bool, String> {
        let path = Signature::beside(output);
        let stored: Value = match std::fs::read(&path) {
            Ok(bytes) => serde_json::from_str(&cdl_syntax::decode(&bytes)).unwrap_or_default(),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
            Err(error) => return Err(format!("cannot read `{}`: {error}", path.display())),
        };
        if stored["format"] != FORMAT || stored["version"] != VERSION {
            return Err(format!("`{}` is not version {VERSION} of a sweep's signature", path.display()));
        }
        if let Some((_, reason)) = PARTS.iter().find(|(key, _)| stored[*key] != self.0[*key]) {
            return Err((*reason).into());
        }
        self.0["build"] = stored["build"].clone();
        if let Some(processor) = stored.get("processor") {
            self.0["processor"] = processor.clone();
        }
        Ok(true)
    }

    /// What else began the sweep, if it is known that something did whose rows need not have the same digits.
    pub fn other_origin(&self) -> Option<&'static str> {
        let build = (self.0["build"] != BUILD).then_some("another build of `cdl`");
        build.or((self.0["processor"] != processor()).then_some("another kind of processor"))
    }

    pub fn beside(output: &Path) -> PathBuf {
        output.with_added_extension("resume")
    }
}

/// What decides which instructions do the arithmetic, and so its last digits.
fn processor() -> String {
    #[cfg(target_arch = "x86_64")]
    let features = [("avx2", is_x86_feature_detected!("avx2")), ("fma", is_x86_feature_detected!("fma"))];
    #[cfg(not(target_arch = "x86_64"))]
    let features: [(&str, bool); 0] = [];
    let present = features.into_iter().filter_map(|(name, is_present)| is_present.then_some(name));
    let features = std::iter::once(std::env::consts::ARCH).chain(present).collect::<Vec<_>>().join(" ");
    format!("{features} {:016x}", library_digits())
}

/// The system's mathematical library chooses its own instructions. Two choices disagree on about one value in a thousand.
fn library_digits() -> u64 {
    let arguments = (1..10_000).map(|count| std::hint::black_box(f64::from(count) / 997.0));
    let values = arguments.flat_map(|x| [x.exp(), x.ln(), x.sin(), x.cos(), x.powf(0.3)]);
    values.fold(0, |digits: u64, value| digits.rotate_left(7).wrapping_add(value.to_bits()))
}

/// The flags as the first release spelled them.
fn spelled(settings: &Settings, options: &Options) -> String {
    let Settings { set, fix, free, inputs, .. } = settings;
    let Options { from, to, every, tolerance, method, step, steady, report, .. } = options;
    format!(
        "(Settings {{ set: {set:?}, fix: {fix:?}, free: {free:?}, inputs: {inputs:?} }}, Options {{ from: {from:?}, \
         to: {to:?}, every: {every:?}, tolerance: {tolerance:?}, method: {method:?}, step: {step:?}, steady: {steady}, \
         report: {report:?}, events: false, interrupt: false, cuts: [], inputs: [], last_failure: LastFailure(None) }})"
    )
}

/// Those that it did not have, each only if it is given.
fn later_flags(flags: &RunFlags) -> String {
    let date = |name, moment: Option<Moment>| Some(format!(" {name} {}", moment?.date()?));
    let months = if let Some(Every::Months(months)) = flags.every { Some(format!(" months {months}")) } else { None };
    let at = flags.at.as_ref().map(|at| format!(" at {at}"));
    [date("from", flags.course.from), date("to", flags.course.to), months, at, flags.dates.then(|| " dates".into())]
        .into_iter()
        .flatten()
        .collect()
}
