//! `help`, `quit` and the opening lines.

use cdl_check::wording::nearest;

use super::{Argument, Command, GROUPS};
use crate::failure::{Failure, Outcome};
use crate::shell::Shell;
use crate::shell::show::say;

pub const COMMANDS: &[Command] = &[
    Command {
        usage: "help [COMMAND]",
        argument: Argument::Other,
        about: "list the commands, or explain one",
        example: "help fix",
        action: help,
    },
    Command {
        usage: "quit",
        argument: Argument::Nothing,
        about: "leave, as Ctrl-D does",
        example: "quit",
        action: quit,
    },
];

/// Where the list of commands puts what each does.
const USAGE_WIDTH: usize = 24;

pub fn greet() -> Outcome {
    say(format_args!("Component Definition Language, cdl {}", env!("CARGO_PKG_VERSION")))?;
    say(
        "Try `load FILE`, then `list`, `run 1h`, `plot` and `why NAME`.\n`help` lists the commands, Tab completes, and Ctrl-D leaves.",
    )
}

fn help(_: &mut Shell, name: &str) -> Outcome {
    if name.is_empty() {
        return overview();
    }
    let Some(command) = Command::named(name.split(' ').next().unwrap_or(name)) else {
        let near = nearest(name, Command::all().map(Command::name)).map(|near| format!("; did you mean `{near}`?"));
        return Err(Failure::model(format_args!("there is no command `{name}`{}", near.unwrap_or_default())));
    };
    say(format_args!("{}\n  {}\nExample: {}", command.usage, command.about.replace('\n', "\n  "), command.example))
}

fn overview() -> Outcome {
    for (heading, lists) in GROUPS {
        say(heading)?;
        for Command { usage, about, .. } in lists.iter().copied().flatten() {
            let gap = if usage.len() > USAGE_WIDTH { format!("\n  {:USAGE_WIDTH$}", "") } else { String::new() };
            say(format_args!("  {usage:USAGE_WIDTH$}{gap}  {}", about.lines().next().unwrap_or_default()))?;
        }
    }
    say("Any other line is an expression, a definition or a system.\n`help COMMAND` says more, with an example.")
}

fn quit(shell: &mut Shell, _: &str) -> Outcome {
    shell.has_quit = true;
    Ok(())
}
