//! Tokens with their text.

use cdl_syntax::{Span, TokenKind, tokens};

#[derive(Clone, Copy, Debug)]
pub(super) struct Word<'t> {
    pub text: &'t str,
    pub span: Span,
    pub kind: TokenKind,
}

/// The tokens and comments of a part of a text.
pub(super) fn words(text: &str, within: Span) -> Vec<Word<'_>> {
    let part = text.get(within.start as usize..within.end as usize).unwrap_or_default();
    let word = |token: cdl_syntax::Token| {
        let (start, end) = (within.start + token.range.start as u32, within.start + token.range.end as u32);
        Word { text: &part[token.range], span: Span { start, end, ..within }, kind: token.kind }
    };
    tokens(part).into_iter().map(word).collect()
}

impl Word<'_> {
    /// Out of its context, the parser cannot tell a name from a contextual keyword.
    pub fn may_be_name(&self) -> bool {
        matches!(self.kind, TokenKind::Name | TokenKind::ContextualKeyword)
    }

    pub fn is_comment(&self) -> bool {
        matches!(self.kind, TokenKind::Comment | TokenKind::DocComment)
    }
}
