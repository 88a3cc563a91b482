//! Source files and places in them.

use std::sync::Arc;

use crate::original::{Original, escape_names, unescape_names};

/// A file's number among the [`Sources`] of one analysis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(pub u32);

/// A range of bytes in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `other`.
    pub fn to(self, other: Span) -> Span {
        Span { end: other.end, ..self }
    }

    /// The empty span where this one starts.
    pub(crate) fn before(self) -> Span {
        Span { end: self.start, ..self }
    }

    /// Whether `other` lies within this span.
    pub fn contains(self, other: Span) -> bool {
        self.file == other.file && self.start <= other.start && other.end <= self.end
    }
}

/// The decoded text of a file, and the name under which messages show it.
#[derive(Debug)]
pub struct SourceFile {
    name: String,
    text: String,
    line_starts: Vec<u32>,
    original: Option<Box<Original>>,
}

impl SourceFile {
    /// A file whose lines end in LF, CRLF or CR.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let text = text.into();
        let bytes = text.as_bytes();
        let ends = memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !bytes[at..].starts_with(b"\r\n"));
        let line_starts = std::iter::once(0).chain(ends.map(|at| at as u32 + 1)).collect();
        Self { name: name.into(), text, line_starts, original: None }
    }

    /// A translation, whose places are shown in its original.
    #[doc(hidden)]
    pub fn translated(text: String, original: Original) -> Self {
        let own = Self::new(original.file.name(), text);
        Self { original: Some(Box::new(original)), ..own }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The byte offset at which each line starts.
    pub fn line_starts(&self) -> &[u32] {
        &self.line_starts
    }

    /// The line and the column in characters, both counted from 1.
    pub fn line_and_column(&self, offset: u32) -> (usize, usize) {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let end = self.text.floor_char_boundary(offset as usize);
        (line, self.text[self.line_starts[line - 1] as usize..end].chars().count() + 1)
    }
}

/// The files of one analysis.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Arc<SourceFile>>,
}

impl Sources {
    pub fn add(&mut self, file: SourceFile) -> FileId {
        self.files.push(Arc::new(file));
        FileId(self.files.len() as u32 - 1)
    }

    /// The file that [`Sources::add`] gave this number.
    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = (FileId, &SourceFile)> {
        self.files.iter().enumerate().map(|(number, file)| (FileId(number as u32), &**file))
    }

    /// The file and the place at which a span is shown. For a translation, they are those of its original.
    pub fn shown(&self, span: Span) -> (&SourceFile, Span) {
        let file = self.file(span.file);
        file.original.as_ref().map_or((file, span), |original| {
            let place = original.place(span.start);
            (&original.file, Span { start: place.start, end: place.end, ..span })
        })
    }

    /// What the first file is a translation of.
    #[doc(hidden)]
    pub fn original(&self) -> Option<&Original> {
        self.files.first()?.original.as_deref()
    }

    /// A name or an expression as the modeller knows it, which in a translation is as the original has it.
    #[doc(hidden)]
    pub fn as_known(&self, text: String) -> String {
        if self.original().is_some() { unescape_names(&text) } else { text }
    }

    /// Undoes [`Sources::as_known`].
    #[doc(hidden)]
    pub fn as_cdl<'t>(&self, text: &'t str) -> std::borrow::Cow<'t, str> {
        if self.original().is_some() { escape_names(text).into() } else { text.into() }
    }

    /// The text under a span.
    pub fn text(&self, span: Span) -> &str {
        self.file(span.file).text.get(span.start as usize..span.end as usize).unwrap_or_default()
    }
}
