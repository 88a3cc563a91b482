//! What stands before and after the cursor.

use cdl_syntax::{FileId, Span, TokenKind};

use crate::names::{Context, Names};
use crate::reader::{Expected, Reader, Word, words};

/// How much text after the cursor is read to find the rest of its statement.
const LOOK_AHEAD: usize = 1000;

/// A place in a text, with the text before it read.
pub(crate) struct Cursor<'a> {
    pub(super) context: Context<'a>,
    /// Just before the word that is being typed.
    pub(super) reader: Reader<'a>,
    /// The word, string or comment that the cursor is in or at the end of.
    pub(super) word: Option<Word<'a>>,
    /// The other words since the start of the item.
    pub(super) before: Vec<Word<'a>>,
    /// The fields that the list around the cursor binds further on.
    pub(super) bound_later: Vec<&'a str>,
    pub(super) end_word: Option<&'a str>,
    pub(super) text: &'a str,
    pub(super) offset: u32,
}

impl<'a> Cursor<'a> {
    /// `names` may be those of an earlier version of `text`, since only the scopes are taken from them.
    pub fn new(names: &Names<'a>, text: &'a str, offset: u32) -> Self {
        let parsed = names.text(names.whole(FileId(0)));
        let unchanged = parsed.bytes().zip(text.bytes()).take(offset as usize).take_while(|(a, b)| a == b).count();
        let site = names.site(unchanged as u32);
        let end = text.floor_char_boundary(offset as usize + LOOK_AHEAD) as u32;
        let mut before = words(text, Span { file: FileId(0), start: site.start, end });
        let mut after = before.split_off(before.partition_point(|word| word.span.start < offset));
        let word = before.pop_if(|word| is_being_typed(word, offset));
        if word.is_none() && after.first().is_some_and(|next| next.span.start == offset && next.may_be_name()) {
            after.remove(0);
        }

        let mut reader = Reader::new(site.block);
        before.iter().for_each(|word| _ = reader.read(*word));
        let (bound_later, locals) = read_rest(reader.clone(), word.into_iter().chain(after), offset);
        let context = names.context_of(&reader, &locals, site.context);
        Cursor { context, reader, word, before, bound_later, end_word: site.end_word, text, offset }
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

/// Reads on to the end of the statement, for the bindings and the indices that come after the cursor.
fn read_rest<'a>(
    mut reader: Reader<'a>,
    rest: impl Iterator<Item = Word<'a>>,
    offset: u32,
) -> (Vec<&'a str>, Vec<Word<'a>>) {
    let (depth, mut bound) = (reader.depth(), Vec::new());
    let goes_on = |word: &Word| word.kind != TokenKind::Keyword || matches!(word.text, "if" | "then" | "else" | "for");
    for word in rest.take_while(|word| word.text != ";" && goes_on(word)) {
        if matches!(reader.read(word), Some(Expected::Binding { .. })) && reader.depth() == depth {
            bound.extend(Some(word.text).filter(|_| word.span.start > offset));
        }
    }
    (bound, reader.locals)
}
