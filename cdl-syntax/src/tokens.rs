//! Tokens for highlighting.

use std::ops::Range;

use crate::lex::{Kind, Lexeme, Stream};
use crate::parse::{Role, parse_stream};
use crate::{FileId, MAX_FILE_SIZE};

/// The words that can never be names.
pub const RESERVED_WORDS: &[&str] = Kind::RESERVED_WORDS;

/// The words that are keywords only where the grammar expects them, and names anywhere else.
pub const CONTEXTUAL_KEYWORDS: &[&str] = Kind::CONTEXTUAL_KEYWORDS;

/// A word, a symbol or a comment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Token {
    pub kind: TokenKind,
    /// Its bytes in the text.
    pub range: Range<usize>,
}

/// What a token is, as far as syntax can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TokenKind {
    /// One of the [`RESERVED_WORDS`].
    Keyword,
    /// One of the [`CONTEXTUAL_KEYWORDS`] where it acts as a keyword, or `predict-init` or `predict-next`.
    ContextualKeyword,
    /// Also `current-time`.
    Name,
    Number,
    /// Also one that is never closed, and the bare path of a library.
    String,
    /// Also one that is never closed.
    Comment,
    /// A `///` line.
    DocComment,
    Operator,
    /// A bracket, `,`, `;`, `:` or `.`.
    Punctuation,
    /// Text that the language has no use for.
    Invalid,
}

/// Everything in a text but its spaces, in order. The text may be broken, but past [`MAX_FILE_SIZE`] it gives nothing.
pub fn tokens(text: &str) -> Vec<Token> {
    if text.len() > MAX_FILE_SIZE {
        return Vec::new();
    }
    let stream = Stream::new(FileId::default(), text);
    let (_, state) = parse_stream(&stream);
    let token = |(at, Lexeme { kind, start, end }): (usize, Lexeme)| {
        let is_keyword = kind.is_name() && state.roles[at] != Role::Name;
        Token {
            kind: if is_keyword { TokenKind::ContextualKeyword } else { classify(kind) },
            range: start as usize..end as usize,
        }
    };
    stream.lexemes().map(token).collect()
}

fn classify(kind: Kind) -> TokenKind {
    match kind {
        _ if kind.is_reserved() => TokenKind::Keyword,
        _ if kind.is_name() || kind == Kind::CurrentTime => TokenKind::Name,
        _ if kind.is_closer() || kind.closer().is_some() => TokenKind::Punctuation,
        Kind::Comma | Kind::Semicolon | Kind::Colon | Kind::Dot => TokenKind::Punctuation,
        Kind::PredictInit | Kind::PredictNext => TokenKind::ContextualKeyword,
        Kind::Number => TokenKind::Number,
        Kind::Quoted | Kind::UnclosedString | Kind::Path => TokenKind::String,
        Kind::DocComment => TokenKind::DocComment,
        _ if kind.is_comment() => TokenKind::Comment,
        Kind::Invalid => TokenKind::Invalid,
        _ => TokenKind::Operator,
    }
}
