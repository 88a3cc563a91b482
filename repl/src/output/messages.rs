//! Messages, which go to standard error. If that is closed they are lost, and nothing else happens.

use std::fmt::Display;
use std::io::{IsTerminal, Write};

use cdl_syntax::{Diagnostic, Sources};

/// Whether to colour what goes to a stream.
pub fn has_color(stream: &impl IsTerminal) -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    stream.is_terminal() && !is_set("NO_COLOR") && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
}

pub fn diagnostics<'d>(diagnostics: impl IntoIterator<Item = &'d Diagnostic>, sources: &Sources) {
    let color = has_color(&std::io::stderr());
    for diagnostic in diagnostics {
        note(cdl_syntax::render(diagnostic, sources, color).trim_end());
    }
}

/// An error that has no place in a model.
pub fn error(message: impl Display) {
    headed("error", 31, message);
}

/// Likewise a warning.
pub fn warning(message: impl Display) {
    headed("warning", 33, message);
}

pub fn note(message: impl Display) {
    _ = writeln!(std::io::stderr(), "{message}");
}

/// Text from a user, with nothing in it that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|character| if character.is_control() && character != '\n' { '\u{fffd}' } else { character })
        .collect()
}

fn headed(word: &str, color: u8, message: impl Display) {
    let word = if has_color(&std::io::stderr()) { format!("\x1b[{color}m{word}\x1b[0m") } else { word.into() };
    note(format_args!("{word}: {}", printable(&message.to_string())));
}
