//! What an entry is, and where it ends.

use cdl_syntax::{Token, TokenKind, tokens};

use crate::failure::{Failure, Outcome};
use crate::shell::commands::{Argument, Command};

#[derive(Clone, Copy)]
pub enum Entry<'t> {
    /// Spaces and comments.
    Nothing,
    Command(&'static Command, &'t str),
    /// Libraries, definitions and a system.
    Definitions,
    /// `x = 3`, which means nothing.
    Assignment(&'t str),
    Expression(&'t str),
}

/// The lines so far of an entry that is not finished.
#[derive(Default)]
pub struct Pending {
    text: String,
    /// Whether only a line with an `end` can finish it.
    is_in_block: bool,
}

/// The tokens of a text without its comments, and the text of each.
struct Words<'t> {
    tokens: Vec<Token>,
    texts: Vec<&'t str>,
}

impl<'t> Entry<'t> {
    pub fn of(text: &'t str) -> Entry<'t> {
        let words = Words::of(text);
        let Some(last) = words.texts.iter().rposition(|word| *word != ";") else { return Entry::Nothing };
        let (first, end) = (&words.tokens[0].range, words.tokens[last].range.end);
        let has_class = words.texts.iter().any(|word| matches!(*word, "simple" | "class" | "switch"));
        let is_alias = words.is_name(2) && words.texts.last() == Some(&";");
        let rest = &text[first.end..];
        match words.texts[..] {
            ["library" | "system", ..] => Entry::Definitions,
            [name, "="] if name == "fit" || Command::named(name).is_none() => Entry::Definitions,
            ["type" | "kind" | "const" | "function", ..] if words.is_name(1) => Entry::Definitions,
            [_, "=", ..] if has_class || is_alias => Entry::Definitions,
            [name, "=", _, ..] => Entry::Assignment(name),
            _ => match Command::named(words.texts[0]).filter(|_| !rest.starts_with(['.', '['])) {
                Some(command) if command.argument == Argument::File => Entry::Command(command, file_name(rest)),
                Some(command) => Entry::Command(command, text[first.end..end].trim()),
                None => Entry::Expression(&text[first.start..end]),
            },
        }
    }

    /// Whether it may change the model, its settings or its values.
    pub fn may_be_undone(self) -> bool {
        const CHANGES: [&str; 13] = [
            "set", "fix", "free", "fit", "inputs", "cut", "uncut", "option", "steady", "reset", "load", "reload",
            "restore",
        ];
        matches!(self, Entry::Definitions)
            || matches!(self, Entry::Command(command, _) if CHANGES.contains(&command.name()))
    }

    pub fn belongs_in_script(self) -> bool {
        !matches!(self, Entry::Command(command, _) if matches!(command.name(), "script" | "quit" | "help"))
    }
}

impl Pending {
    pub fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    /// Takes a line, and gives the entry that it finishes.
    pub fn add(&mut self, line: &str) -> Option<String> {
        self.text.extend([line, "\n"]);
        if self.is_in_block && !line.contains("end") {
            return None;
        }
        let (text, words, entry) = (&self.text, Words::of(&self.text), Entry::of(&self.text));
        self.is_in_block = matches!(entry, Entry::Definitions) && words.have_open_block();
        let is_unfinished = match entry {
            Entry::Definitions => self.is_in_block || lacks_its_end(text, &words),
            // A doc comment waits for its definition.
            Entry::Nothing => line.trim_start().starts_with("///") || cdl_syntax::is_unfinished(text),
            _ => false,
        };
        (!is_unfinished).then(|| std::mem::take(self).text.trim_end().to_string())
    }

    /// At the end of the input.
    pub fn require_none(self) -> Outcome {
        match self.text.lines().map(str::trim).find(|line| !line.starts_with("//")) {
            Some(line) => Err(Failure::model(format_args!("the input ends inside the block that starts `{line}`"))),
            None => Ok(()),
        }
    }
}

impl<'t> Words<'t> {
    fn of(text: &'t str) -> Self {
        let mut tokens = tokens(text);
        tokens.retain(|token| !matches!(token.kind, TokenKind::Comment | TokenKind::DocComment));
        Words { texts: tokens.iter().map(|token| &text[token.range.clone()]).collect(), tokens }
    }

    fn is_name(&self, position: usize) -> bool {
        self.tokens
            .get(position)
            .is_some_and(|token| matches!(token.kind, TokenKind::Name | TokenKind::ContextualKeyword))
    }

    /// Counts rather than parses, so that a slip within a block is reported once, when the block is whole.
    fn have_open_block(&self) -> bool {
        let at = |position: usize| self.texts.get(position).copied().unwrap_or_default();
        let nesting = |position: usize| match (at(position.wrapping_sub(1)), at(position), at(position + 1)) {
            (_, "end", _) => -1,
            ("end" | "of", ..) | (_, "class", "interface") => 0,
            (_, "system" | "class" | "switch" | "eqn", _) => 1,
            (_, "do", _) => i32::from(self.tokens[position].kind != TokenKind::Name),
            _ => 0,
        };
        (0..self.texts.len()).map(nesting).sum::<i32>() > 0 && !self.end_by_name()
    }

    /// Whether they end as their system or their first definition should, whatever was left open within.
    fn end_by_name(&self) -> bool {
        matches!(self.texts[..], ["system", own, .., "end", name, "." | ";"] | [own, "=", .., "end", name, ";"] if name == own)
    }
}

/// A name may hold spaces, and may be in quotes.
fn file_name(rest: &str) -> &str {
    let quoted = |quote| Some(rest.trim().strip_prefix(quote)?.split_once(quote)?.0);
    quoted('"')
        .or_else(|| quoted('\''))
        .unwrap_or_else(|| rest.split(" // ").next().unwrap_or_default().trim().trim_end_matches(';'))
}

/// Whether the last definition has yet to reach its `;`.
fn lacks_its_end(text: &str, words: &Words) -> bool {
    let is_sound = |text: &str| cdl_syntax::parse(Default::default(), text).1.is_empty();
    let awaits_more = words.tokens.last().is_some_and(|last| last.kind == TokenKind::Operator)
        || matches!(words.texts.last(), Some(&"," | &":"));
    let is_cut_off = || is_sound(&format!("{text};")) || (cdl_syntax::is_unfinished(text) && !words.end_by_name());
    !is_sound(text) && (awaits_more || is_cut_off())
}
