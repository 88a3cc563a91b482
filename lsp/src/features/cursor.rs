//! What stands before and after the cursor.

use cdl_check::resolve::{Names, Site, Surroundings};
use cdl_syntax::half_typed::{AtCursor, Next, at_cursor};
use cdl_syntax::{FileId, Span, TokenKind};

use super::words::{Word, words};

/// How much text after the cursor is read to find the rest of its statement.
const LOOK_AHEAD: usize = 1000;

/// The item that is being typed, parsed.
pub(crate) struct Typing<'a> {
    site: Site<'a>,
    parsed: AtCursor,
    word: Option<Word<'a>>,
    before: Vec<Word<'a>>,
    text: &'a str,
    offset: u32,
}

/// A place in a text, and what may come there.
pub(crate) struct Cursor<'a> {
    pub(super) next: &'a Next,
    pub(super) around: Surroundings<'a>,
    /// The word, string or comment that the cursor is in or at the end of.
    pub(super) word: Option<Word<'a>>,
    /// The other words since the start of the item.
    pub(super) before: &'a [Word<'a>],
    pub(super) end_word: Option<&'a str>,
    pub(super) text: &'a str,
    pub(super) offset: u32,
}

impl<'a> Typing<'a> {
    /// `names` may be those of an earlier version of `text`, since only the scopes are taken from them.
    pub fn new(names: &Names<'a>, text: &'a str, offset: u32) -> Self {
        let parsed = names.text(names.whole(FileId(0)));
        let unchanged = parsed.bytes().zip(text.bytes()).take(offset as usize).take_while(|(a, b)| a == b).count();
        let site = names.site(unchanged as u32);
        let end = text.floor_char_boundary(offset as usize + LOOK_AHEAD) as u32;
        let mut before = words(text, Span { file: FileId(0), start: site.start, end });
        let after = before.split_off(before.partition_point(|word| word.span.start < offset));
        let word = before.pop_if(|word| is_being_typed(word, offset));
        let touching = word.or(after.first().copied().filter(|next| next.span.start == offset && next.may_be_name()));
        let (from, to) = touching.map_or((offset, offset), |word| (word.span.start, word.span.end));
        let between = |start: u32, end: u32| text.get(start as usize..end as usize).unwrap_or_default();
        let parsed = at_cursor(FileId(0), site.start, site.block, between(site.start, from), between(to, end));
        Typing { site, parsed, word, before, text, offset }
    }
}

impl<'a> Cursor<'a> {
    pub fn new(names: &Names<'a>, typing: &'a Typing<'a>) -> Self {
        let Typing { site, parsed, word, before, text, offset } = typing;
        let around = names.around_cursor(parsed, site.context.clone());
        Cursor { next: &parsed.next, around, word: *word, before, end_word: site.end_word, text, offset: *offset }
    }

    pub(super) fn is_in_comment(&self) -> bool {
        self.word.is_some_and(|word| word.is_comment())
    }
}

fn is_being_typed(word: &Word, offset: u32) -> bool {
    let is_open = match word.kind {
        TokenKind::Operator | TokenKind::Punctuation => return false,
        TokenKind::String => word.text.len() == 1 || !word.text.ends_with('"'),
        TokenKind::Comment => !word.text.starts_with("/*") || !word.text.ends_with("*/"),
        _ => true,
    };
    offset < word.span.end || (offset == word.span.end && is_open)
}
