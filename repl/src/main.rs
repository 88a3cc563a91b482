//! The `cdl` command.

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

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};

#[global_allocator]
static ALLOCATOR: memory::Allocator = memory::Allocator;

fn main() -> ExitCode {
    memory::watch_stacks();
    let arguments = Arguments::parse();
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
        Some(Command::Fmt(arguments)) => commands::fmt::fmt(&arguments),
        Some(Command::Explain(arguments)) => commands::explain::explain(&arguments),
        Some(Command::Lsp { .. }) => return cdl_lsp::serve(),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
