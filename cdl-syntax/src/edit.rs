//! The one stretch in which two versions of a text differ.

use crate::Span;

/// Texts are compared this many bytes at a time, and then byte by byte.
const BLOCK: usize = 256;

/// The bytes of the earlier text that were replaced, and where their replacement ends.
#[derive(Clone, Copy)]
pub struct Edit {
    pub(crate) start: u32,
    pub(crate) old_end: u32,
    pub(crate) new_end: u32,
}

impl Edit {
    pub fn between(old: &str, new: &str) -> Edit {
        let (old, new) = (old.as_bytes(), new.as_bytes());
        let head = common(old.chunks(BLOCK), new.chunks(BLOCK));
        let head = head + common(old[head..].chunks(1), new[head..].chunks(1));
        let tail = common(old[head..].rchunks(BLOCK), new[head..].rchunks(BLOCK));
        let tail = tail + common(old[head..old.len() - tail].rchunks(1), new[head..new.len() - tail].rchunks(1));
        Edit { start: head as u32, old_end: (old.len() - tail) as u32, new_end: (new.len() - tail) as u32 }
    }

    /// The edit that undoes this one.
    pub fn reversed(self) -> Edit {
        Edit { start: self.start, old_end: self.new_end, new_end: self.old_end }
    }

    /// Where the text of a span is after the edit, unless the edit has changed it.
    pub fn carried(self, span: Span) -> Option<Span> {
        match span.end <= self.start {
            true => Some(span),
            false if span.start < self.old_end => None,
            false => Some(Span { start: self.moved(span.start), end: self.moved(span.end), ..span }),
        }
    }

    /// Where an offset that lies outside the edit is after it.
    pub(crate) fn moved(self, offset: u32) -> u32 {
        if offset < self.old_end { offset } else { offset - self.old_end + self.new_end }
    }
}

/// The number of bytes before the first two pieces that differ.
fn common<'t>(old: impl Iterator<Item = &'t [u8]>, new: impl Iterator<Item = &'t [u8]>) -> usize {
    old.zip(new).take_while(|(old, new)| old == new).map(|(same, _)| same.len()).sum()
}
