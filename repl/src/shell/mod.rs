//! The shell: a debugger for equations.
//!
//! [`typing`] turns lines into entries. Each is one of the [`commands`], CDL text or an expression, and acts on the
//! [`Session`], whose [`timeline`] holds the run.

mod commands;
mod present;
mod session;
mod setup;
mod show;
mod text;
mod timeline;
mod typing;
mod undo;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use cdl_check::Settings;
use cdl_engine::FailedBlock;

use crate::failure::{Failure, Outcome};
use session::Session;
use show::Style;
use typing::Entry;
use undo::Undo;

struct Shell {
    session: Session,
    undo: Undo,
    style: Style,
    is_interactive: bool,
    /// The texts of expressions, which are given their meaning each time that they are used.
    watches: Vec<String>,
    breaks: Vec<String>,
    last_plot: Option<String>,
    /// Whether times are shown and exported with their dates.
    has_dates: bool,
    /// Seconds of the model for each second of the wall clock.
    pace: Option<f64>,
    failed_block: Option<FailedBlock>,
    /// A file whose errors kept it from loading, for `reload` to try again.
    refused_file: Option<PathBuf>,
    /// The entries that worked.
    script: Vec<String>,
    has_quit: bool,
}

/// Talks to a terminal, or else runs standard input as a script.
pub fn run(file: Option<&Path>, settings: Settings) -> Outcome {
    crate::output::messages::wrap_in_pipes();
    let mut shell = Shell::new(settings, std::io::stdin().is_terminal());
    if shell.is_interactive {
        commands::greet()?;
    }
    let loaded = file.map_or(Ok(()), |file| commands::load_first(&mut shell, file));
    match loaded {
        Err(Failure::Usage) => loaded,
        _ if shell.is_interactive => typing::converse(&mut shell),
        _ => typing::follow_script(&mut shell).and(loaded),
    }
}

impl Shell {
    fn new(settings: Settings, is_interactive: bool) -> Shell {
        // A script has no prompt to return to, so Ctrl-C ends it.
        let interrupt = if is_interactive { crate::interrupt::flag() } else { Default::default() };
        Shell {
            session: Session::new(settings, interrupt),
            undo: Undo::default(),
            style: Style::new(is_interactive && std::io::stdout().is_terminal()),
            is_interactive,
            watches: Vec::new(),
            breaks: Vec::new(),
            last_plot: None,
            has_dates: false,
            pace: None,
            failed_block: None,
            refused_file: None,
            script: Vec::new(),
            has_quit: false,
        }
    }

    /// Carries out one whole entry.
    fn execute(&mut self, text: &str) -> Outcome {
        self.session.clear_interrupt();
        let entry = Entry::of(text);
        let before = entry.may_be_undone().then(|| self.session.snapshot());
        let outcome = match entry {
            Entry::Nothing => return Ok(()),
            Entry::Command(command, _) if commands::is_expression(command, text, &self.session) => {
                commands::evaluate(self, text.trim().trim_end_matches(';'))
            }
            Entry::Command(command, argument) => command.carry_out(self, argument),
            Entry::Definitions => self.session.define(text),
            Entry::Assignment(name) => Err(Failure::model(format_args!(
                "to give `{name}` a value, write `set {name} = ...`; a constant is `const {name} = ...;`"
            ))),
            Entry::Expression(expression) => commands::evaluate(self, expression),
        };
        self.note_failed_block();
        if let Some(before) = before {
            self.undo.note(text, before, &self.session);
        }
        if outcome.is_ok() && entry.belongs_in_script() {
            self.script.push(text.trim_end().into());
        }
        outcome
    }

    fn note_failed_block(&mut self) {
        if let Some(block) = self.session.take_failure() {
            self.failed_block =
                block.inspect(|_| show::note("`residuals` shows the block that failed, with its guesses"));
        }
    }
}
