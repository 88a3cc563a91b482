//! The `cdl` command, as a library for the binary and for the Python package.

mod arguments;
mod commands;
mod failure;
mod files_once;
mod interrupt;
mod load;
mod memory;
mod output;
mod plot;
mod saved;
mod shell;
mod timing;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};
#[doc(hidden)]
pub use memory::Allocator;

/// The flags and the forms of results, which the Python package has too. They may change in any release.
#[doc(hidden)]
pub mod shared {
    pub use crate::arguments::{CourseFlags, Misplaced, ModelFlags, RunFlags, assignment};
    pub use crate::commands::calibration::{SearchFlags, Subject};
    pub use crate::commands::check::as_json as diagnostic_json;
    pub use crate::commands::export::FmuFlags;
    pub use crate::commands::fit::DataFlags;
    pub use crate::commands::optimize::GoalFlags;
    pub use crate::load::before_a_run;
    pub use crate::output::calibration::{fit_json, fit_text, optimum_json, optimum_text};
    pub use crate::output::linear::{json as linear_json, text as linear_text};
    pub use crate::timing::{Every, Moment, seconds};
}

/// Carries out a command line, whose first word is the program's name, and gives its exit status.
///
/// It takes over the signals and the standard streams of the process, and may end that on a signal.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    memory::watch_stacks();
    let status = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => carry_out(arguments),
        Err(error) => {
            _ = error.print();
            error.exit_code() as u8
        }
    };
    // Only a Rust program does this by itself as it ends.
    _ = std::io::stdout().flush();
    status
}

fn carry_out(arguments: Arguments) -> u8 {
    let outcome = match arguments.command {
        None => shell::run(arguments.file.as_deref(), arguments.model.settings()),
        Some(Command::Run(arguments)) => commands::run::run(*arguments),
        Some(Command::Sweep(arguments)) => commands::sweep::sweep(&arguments),
        Some(Command::Join(arguments)) => commands::join::join(&arguments),
        Some(Command::Fit(arguments)) => commands::fit::fit(*arguments),
        Some(Command::Optimize(arguments)) => commands::optimize::optimize(&arguments),
        Some(Command::Check(arguments)) => commands::check::check(&arguments),
        Some(Command::Structure(arguments)) => commands::structure::structure(&arguments),
        Some(Command::Linearize(arguments)) => commands::linearize::linearize(&arguments),
        Some(Command::Import(arguments)) => commands::import::import(&arguments),
        Some(Command::Export(arguments)) => commands::export::export(&arguments),
        Some(Command::Fmt(arguments)) => commands::fmt::fmt(&arguments),
        Some(Command::Explain(arguments)) => commands::explain::explain(&arguments),
        Some(Command::Lsp { .. }) => return u8::from(cdl_lsp::serve() != ExitCode::SUCCESS),
    };
    outcome.map_or_else(failure::Failure::status, |()| 0)
}
