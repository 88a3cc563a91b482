//! The commands. Each module lists its own, with what `help` says of them.

mod causes;
mod files;
mod fit;
mod help;
mod incidence;
mod inputs;
mod inverting;
mod model;
mod options;
mod past;
mod pattern;
mod remedies;
mod rows;
mod running;
mod structure;
mod time;
mod values;

use super::Shell;
use crate::failure::{Failure, Outcome};
pub use fit::is_expression;
pub use help::greet;
pub use model::load_first;
pub use options::OPTIONS;
pub use values::evaluate;

/// As `help` lists them.
const GROUPS: [(&str, &[&[Command]]); 7] = [
    ("The model", &[model::COMMANDS]),
    ("Time", &[time::COMMANDS]),
    ("Values", &[values::COMMANDS, inverting::COMMANDS, fit::COMMANDS, inputs::COMMANDS]),
    ("Structure", &[structure::COMMANDS, causes::COMMANDS, incidence::COMMANDS]),
    ("Behaviour", &[past::COMMANDS]),
    ("Files", &[files::COMMANDS]),
    ("Else", &[options::COMMANDS, help::COMMANDS]),
];

pub struct Command {
    /// Its name, and then what it takes, in brackets if that may be left out.
    pub usage: &'static str,
    pub argument: Argument,
    /// A first line for the list of commands, and perhaps more.
    about: &'static str,
    example: &'static str,
    action: fn(&mut Shell, &str) -> Outcome,
}

/// What follows a command, as far as typing it goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Argument {
    Nothing,
    File,
    FileAndMore,
    Name,
    /// A name that may also be that of a class.
    Definition,
    Other,
}

impl Command {
    pub fn all() -> impl Iterator<Item = &'static Command> {
        GROUPS.into_iter().flat_map(|(_, lists)| lists.iter().copied().flatten())
    }

    pub fn named(name: &str) -> Option<&'static Command> {
        Command::all().find(|command| command.name() == name)
    }

    pub fn name(&self) -> &'static str {
        self.usage.split(' ').next().unwrap_or_default()
    }

    pub(super) fn carry_out(&self, shell: &mut Shell, argument: &str) -> Outcome {
        let (name, takes) = self.usage.split_once(' ').unwrap_or((self.usage, ""));
        match (takes, argument) {
            ("", "") => (self.action)(shell, ""),
            ("", _) => {
                Err(Failure::model(format_args!("`{name}` takes nothing; `print` reaches a variable of that name")))
            }
            (_, "") if !takes.starts_with('[') => Err(misuse(name)),
            _ => (self.action)(shell, argument),
        }
    }
}

/// Says how a command is written.
fn misuse(name: &str) -> Failure {
    let (usage, example) = Command::named(name).map_or((name, name), |command| (command.usage, command.example));
    Failure::model(format_args!("write `{usage}`, as in `{example}`"))
}
