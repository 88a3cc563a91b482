//! What each call gives back, and how it is made to let go of the GIL and to heed Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use cdl_engine::Error;
use cdl_engine::study::Refusal;
use cdl_engine::study::calibration::Warnings;
use cdl_syntax::{Code, Diagnostic, Sources};
use clap::Parser;
use pyo3::prelude::*;
use serde_json::json;

/// How often Python is asked whether a signal has come.
pub const PATIENCE: Duration = Duration::from_millis(50);
/// As much as the main thread usually has.
const STACK: usize = 8 << 20;

/// The value if there is one, the kind of failure if there is one, and each message as JSON.
pub type Reply<T> = (Option<T>, Option<&'static str>, Vec<String>);
pub type Outcome<T> = Result<T, Failure>;

/// The package has an exception for each. Its messages are among the [`Notes`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    Usage,
    Model,
    Data,
    Run,
    Convergence,
    /// It is overtaken by the exception of the signal.
    Interrupted,
    Internal,
}

#[derive(Default)]
pub struct Notes {
    messages: Vec<String>,
    /// That of a call which has a value all the same, such as the rows before it.
    pub failure: Option<Failure>,
}

impl Notes {
    pub fn add<'d>(&mut self, diagnostics: impl IntoIterator<Item = &'d Diagnostic>, sources: &Sources) {
        for diagnostic in diagnostics {
            let mut entry = cdl::shared::diagnostic_json(diagnostic, sources);
            entry["text"] = cdl_syntax::render(diagnostic, sources, false).trim_end().into();
            self.messages.push(entry.to_string());
        }
    }

    pub fn warn(&mut self, sentence: impl ToString) {
        self.messages.push(json!({"severity": "warning", "message": sentence.to_string()}).to_string());
    }

    pub fn take(&mut self, warnings: Warnings, sources: &Sources) {
        self.add(&warnings.diagnostics, sources);
        warnings.sentences.into_iter().for_each(|sentence| self.warn(sentence));
    }

    pub fn fail(&mut self, failure: Failure, sentence: impl ToString) -> Failure {
        self.messages.push(json!({"severity": "error", "message": sentence.to_string()}).to_string());
        failure
    }

    /// Errors are a `failure` unless the settings or the data are at fault.
    pub fn fail_by(&mut self, failure: Failure, errors: &[Diagnostic], sources: &Sources) -> Failure {
        self.add(errors, sources);
        let has = |code| errors.iter().any(|own| own.is_error() && own.code == code);
        match () {
            _ if has(Code::BadSetting) => Failure::Usage,
            _ if has(Code::BadData) => Failure::Data,
            _ => failure,
        }
    }

    pub fn of_run(&mut self, error: Error, sources: &Sources) -> Failure {
        let Error::Model(error) = error else { return Failure::Interrupted };
        self.fail_by(Failure::Run, &[*error], sources)
    }

    pub fn of_study(&mut self, refusal: Refusal, sources: &Sources) -> Failure {
        match refusal {
            Refusal::Request(reason) => self.fail(Failure::Usage, reason),
            Refusal::Data(reason) => self.fail(Failure::Data, reason),
            Refusal::Model(errors, advice) => {
                let failure = self.fail_by(Failure::Model, &errors, sources);
                advice.map_or(failure, |advice| self.fail(failure, advice))
            }
            Refusal::NoResult(reason, failure) => {
                self.fail(Failure::Convergence, reason);
                self.add(failure.as_deref(), sources);
                Failure::Convergence
            }
            Refusal::Interrupted(_) => Failure::Interrupted,
            _ => self.fail(Failure::Model, "the file has no `system`; it is a library"),
        }
    }

    pub fn flags<F: Parser>(&mut self, flags: &[String]) -> Outcome<F> {
        F::try_parse_from(std::iter::once("cdl").chain(flags.iter().map(String::as_str))).map_err(|error| {
            let text = error.to_string();
            let reason = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            self.fail(Failure::Usage, Vec::from_iter(reason.split_whitespace()).join(" "))
        })
    }
}

/// A panic would else be an exception that `except Exception` does not catch.
pub fn reply<T>(work: impl FnOnce(&mut Notes) -> Outcome<T>) -> Reply<T> {
    let mut notes = Notes::default();
    let outcome = catch_unwind(AssertUnwindSafe(|| work(&mut notes)));
    let outcome = outcome.unwrap_or_else(|_| Err(notes.fail(Failure::Internal, "cdl has met a fault of its own")));
    let word = outcome.as_ref().err().copied().or(notes.failure).map(|failure| match failure {
        Failure::Usage => "usage",
        Failure::Model => "model",
        Failure::Data => "data",
        Failure::Run => "run",
        Failure::Convergence => "convergence",
        Failure::Interrupted | Failure::Internal => "internal",
    });
    (outcome.ok(), word, notes.messages)
}

/// Does the work on a thread of its own, while this one, which alone may hear signals, waits without the GIL.
pub fn interruptibly<T: Send>(
    py: Python,
    work: impl FnOnce(&mut Notes, Arc<AtomicBool>) -> Outcome<T> + Send,
) -> PyResult<Reply<T>> {
    let flag = Arc::new(AtomicBool::new(false));
    py.detach(|| {
        std::thread::scope(|scope| {
            let ((sender, receiver), own) = (mpsc::channel(), flag.clone());
            let worker = std::thread::Builder::new().stack_size(STACK);
            worker.spawn_scoped(scope, move || sender.send(reply(|notes| work(notes, own))).ok())?;
            loop {
                match receiver.recv_timeout(PATIENCE) {
                    Ok(reply) => return Ok(reply),
                    Err(_) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| flag.store(true, Ordering::Relaxed))?
                    }
                }
            }
        })
    })
}
