//! How a command fails, and the exit status that says so.

use std::io;
use std::path::Path;

use cdl_engine::study::Refusal;
use cdl_syntax::{Code, Diagnostic, Sources};

use crate::output::messages;

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    /// The model or the run is at fault, and the user has been told why.
    Model,
    /// The command line is, and the user has been told why.
    Usage,
    /// Whoever read the output has gone, which is no fault.
    PipeClosed,
    Interrupted,
}

impl Failure {
    pub fn model(message: impl std::fmt::Display) -> Failure {
        messages::error(message);
        Failure::Model
    }

    pub fn usage(message: impl std::fmt::Display) -> Failure {
        messages::error(message);
        Failure::Usage
    }

    /// The failure that some diagnostics amount to, if any is an error.
    pub fn among<'d>(diagnostics: impl IntoIterator<Item = &'d Diagnostic>) -> Outcome {
        let codes: Vec<Code> =
            diagnostics.into_iter().filter(|found| found.is_error()).map(|error| error.code).collect();
        match codes.contains(&Code::BadSetting) {
            _ if codes.is_empty() => Ok(()),
            true => Err(Failure::Usage),
            false => Err(Failure::Model),
        }
    }

    /// Shows why a simulation failed.
    pub fn of_run(error: cdl_engine::Error, sources: &Sources) -> Failure {
        let cdl_engine::Error::Model(diagnostic) = error else { return Failure::Interrupted };
        messages::diagnostics([&*diagnostic], sources);
        Failure::among([&*diagnostic]).err().unwrap_or(Failure::Model)
    }

    /// Shows why a study of the model in a file has no result.
    pub fn of_study(refusal: Refusal, file: &Path, sources: &Sources) -> Failure {
        match refusal {
            Refusal::Request(reason) => Failure::usage(reason),
            Refusal::Data(reason) => Failure::model(reason),
            Refusal::Model(errors, advice) => {
                messages::diagnostics(&errors, sources);
                advice.into_iter().for_each(messages::note);
                Failure::among(&errors).err().unwrap_or(Failure::Model)
            }
            Refusal::NoResult(reason, failure) => {
                messages::diagnostics(failure.as_deref(), sources);
                Failure::model(reason)
            }
            Refusal::Interrupted(progress) => {
                progress
                    .into_iter()
                    .for_each(|own| messages::note(messages::printable(&format!("interrupted; {own}"))));
                Failure::Interrupted
            }
            _ => crate::load::no_system(file),
        }
    }

    pub fn writing(path: &Path, error: &io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::PipeClosed,
            _ => Failure::model(format_args!("cannot write `{}`: {error}", path.display())),
        }
    }

    pub fn status(self) -> u8 {
        match self {
            Failure::PipeClosed => 0,
            Failure::Model => 1,
            Failure::Usage => 2,
            Failure::Interrupted => crate::interrupt::STATUS,
        }
    }
}
