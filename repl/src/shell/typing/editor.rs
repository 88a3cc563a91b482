//! The prompt on a terminal: editing, history, colours and hints.

use std::borrow::Cow;
use std::path::PathBuf;

use cdl_syntax::TokenKind;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hinter, HistoryHinter};
use rustyline::history::FileHistory;
use rustyline::{ColorMode, CompletionType, Config, Context, Editor};

use super::completion::Vocabulary;
use super::entry::{Entry, Pending};
use crate::failure::{Failure, Outcome};
use crate::interrupt;
use crate::output::messages;
use crate::shell::commands::{Argument, Command};
use crate::shell::{Shell, show};

const PROMPT: &str = "cdl> ";
const CONTINUATION: &str = "...> ";
const HISTORY_LENGTH: usize = 5000;
/// Longer text is left plain, for it is coloured anew at each key.
const LONGEST_COLORED: usize = 20_000;

struct Helper {
    vocabulary: Vocabulary,
    /// Whether the line goes on with a block, and so is no command.
    is_continuing: bool,
    has_color: bool,
}

/// Dim text after the cursor.
enum Hint {
    /// The rest of an earlier line, which the right arrow takes.
    History(String),
    Usage(&'static str),
}

pub fn converse(shell: &mut Shell) -> Outcome {
    let cannot_edit = |error| Failure::model(format_args!("cannot use the terminal: {error}"));
    let (has_color, history) = (messages::has_color(&std::io::stdout()), history_file());
    let (mut editor, mut pending) = (new_editor(has_color).map_err(cannot_edit)?, Pending::default());
    // A history that cannot be read or written is no reason not to work.
    history.iter().for_each(|file| _ = editor.load_history(file));
    while !shell.has_quit {
        let vocabulary = Vocabulary::of(&shell.session);
        editor.set_helper(Some(Helper { vocabulary, is_continuing: !pending.is_empty(), has_color }));
        let prompt = if pending.is_empty() { PROMPT } else { CONTINUATION };
        let Some(typed) = interrupt::while_idle(|| (!interrupt::is_ending()).then(|| editor.readline(prompt))) else {
            return Err(Failure::Interrupted);
        };
        let typed = match typed {
            Ok(typed) => typed,
            Err(ReadlineError::Eof) if pending.is_empty() => break,
            Err(ReadlineError::Interrupted | ReadlineError::Eof) => {
                if !std::mem::take(&mut pending).is_empty() {
                    show::note("the unfinished block is dropped");
                }
                continue;
            }
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => continue,
            Err(error) => return Err(cannot_edit(error)),
        };
        // What is pasted comes all at once.
        for entry in typed.split('\n').filter_map(|line| pending.add(line)) {
            if editor.add_history_entry(&entry).unwrap_or_default() {
                history.iter().for_each(|file| _ = editor.append_history(file));
            }
            match shell.execute(&entry) {
                Err(Failure::Interrupted) => break,
                _ if shell.has_quit || interrupt::is_ending() => break,
                _ => {}
            }
        }
    }
    Ok(())
}

fn new_editor(has_color: bool) -> rustyline::Result<Editor<Helper, FileHistory>> {
    let color = if has_color { ColorMode::Enabled } else { ColorMode::Disabled };
    let config = Config::builder().max_history_size(HISTORY_LENGTH)?.completion_type(CompletionType::List);
    Editor::with_config(config.completion_show_all_if_ambiguous(true).color_mode(color).build())
}

/// `CDL_HISTORY`, else a file among the user's state. An empty `CDL_HISTORY` means none.
fn history_file() -> Option<PathBuf> {
    if let Some(file) = std::env::var_os("CDL_HISTORY") {
        return (!file.is_empty()).then(|| file.into());
    }
    let state = std::env::var_os("XDG_STATE_HOME").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("cdl");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

impl rustyline::Helper for Helper {}

impl rustyline::validate::Validator for Helper {}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..cursor];
        let command = before.trim_start().split_once(' ').and_then(|(name, _)| Command::named(name));
        let command = command.filter(|_| !self.is_continuing);
        if command.is_some_and(|command| matches!(command.argument, Argument::File | Argument::FileAndMore)) {
            return FilenameCompleter::new().complete_path(line, cursor);
        }
        let (start, words) = self.vocabulary.complete(before, command, !self.is_continuing);
        let pair =
            |word: String| Pair { display: word.trim_end_matches(['.', '[', '(', ' ', '=']).into(), replacement: word };
        Ok((start, words.into_iter().map(pair).collect()))
    }
}

impl Hinter for Helper {
    type Hint = Hint;

    /// With no colour, a hint could not be told from what was typed.
    fn hint(&self, line: &str, cursor: usize, context: &Context) -> Option<Hint> {
        if !self.has_color || cursor < line.len() {
            return None;
        }
        let command = line.strip_suffix(' ').and_then(Command::named).filter(|_| !self.is_continuing);
        let usage = command.and_then(|command| command.usage.strip_prefix(line)).map(Hint::Usage);
        usage.or_else(|| {
            HistoryHinter::new().hint(line, cursor, context).filter(|rest| !rest.contains('\n')).map(Hint::History)
        })
    }
}

impl rustyline::hint::Hint for Hint {
    fn display(&self) -> &str {
        match self {
            Hint::History(rest) => rest,
            Hint::Usage(usage) => usage,
        }
    }

    fn completion(&self) -> Option<&str> {
        if let Hint::History(rest) = self { Some(rest) } else { None }
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        if line.len() > LONGEST_COLORED {
            return line.into();
        }
        let command = if let Entry::Command(command, _) = Entry::of(line) { Some(command) } else { None };
        let (command, mut colored, mut done) = (command.filter(|_| !self.is_continuing), String::new(), 0);
        for (position, token) in cdl_syntax::tokens(line).into_iter().enumerate() {
            let color = match token.kind {
                _ if position == 0 && command.is_some() => "1;34",
                _ if command.is_some_and(|command| command.argument == Argument::File) => break,
                TokenKind::Keyword | TokenKind::ContextualKeyword => "35",
                TokenKind::Number => "33",
                TokenKind::String => "32",
                TokenKind::Comment | TokenKind::DocComment => "2",
                _ => continue,
            };
            colored += &format!("{}\x1b[{color}m{}\x1b[0m", &line[done..token.range.start], &line[token.range.clone()]);
            done = token.range.end;
        }
        (colored + &line[done..]).into()
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        format!("\x1b[2m{hint}\x1b[0m").into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.has_color && kind != CmdKind::MoveCursor
    }
}
