//! Between byte offsets and the lines and columns of the protocol.

use cdl_syntax::{SourceFile, Span};
use tower_lsp::lsp_types::{Position, PositionEncodingKind, Range, TextDocumentContentChangeEvent};

/// What a column counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Encoding {
    Utf8,
    #[default]
    Utf16,
}

impl Encoding {
    /// The first of the client's choices that we have.
    pub fn negotiate(offered: &[PositionEncodingKind]) -> Encoding {
        let known = |kind| [Encoding::Utf8, Encoding::Utf16].into_iter().find(|ours| &ours.kind() == kind);
        offered.iter().find_map(known).unwrap_or_default()
    }

    pub fn kind(self) -> PositionEncodingKind {
        match self {
            Encoding::Utf8 => PositionEncodingKind::UTF8,
            Encoding::Utf16 => PositionEncodingKind::UTF16,
        }
    }

    /// How many columns a text takes.
    pub fn width(self, text: &str) -> u32 {
        match self {
            Encoding::Utf16 if !text.is_ascii() => text.encode_utf16().count() as u32,
            _ => text.len() as u32,
        }
    }

    pub fn position(self, file: &SourceFile, offset: u32) -> Position {
        let end = file.text().floor_char_boundary(offset as usize);
        let line = file.line_starts().partition_point(|&start| start as usize <= end) - 1;
        Position::new(line as u32, self.width(&file.text()[file.line_starts()[line] as usize..end]))
    }

    pub fn range(self, file: &SourceFile, span: Span) -> Range {
        Range::new(self.position(file, span.start), self.position(file, span.end))
    }

    /// A column past the end of its line means that end, and one inside a character means its start.
    pub fn offset(self, file: &SourceFile, position: Position) -> u32 {
        let Some(&start) = file.line_starts().get(position.line as usize) else { return file.text().len() as u32 };
        let (mut offset, mut column) = (start, 0);
        for character in file.text()[start as usize..].chars().take_while(|c| !matches!(c, '\n' | '\r')) {
            column += self.width(character.encode_utf8(&mut [0; 4]));
            if column > position.character {
                break;
            }
            offset += character.len_utf8() as u32;
        }
        offset
    }

    /// The file after one change.
    pub fn apply(self, file: &SourceFile, change: TextDocumentContentChangeEvent) -> SourceFile {
        let Some(range) = change.range else { return SourceFile::new(file.name(), change.text) };
        let (start, end) = (self.offset(file, range.start) as usize, self.offset(file, range.end) as usize);
        let (before, after) = (&file.text()[..start.min(end)], &file.text()[start.max(end)..]);
        SourceFile::new(file.name(), [before, &change.text, after].concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_code_units() {
        let file = SourceFile::new("", "a\r\né𝜃x\rb");
        let x = file.text().find('x').unwrap() as u32;
        for (encoding, column) in [(Encoding::Utf8, 6), (Encoding::Utf16, 3)] {
            assert_eq!(encoding.position(&file, x), Position::new(1, column));
            assert_eq!(encoding.offset(&file, Position::new(1, column)), x);
            assert_eq!(encoding.offset(&file, Position::new(1, column - 1)), x - 4);
            assert_eq!(encoding.offset(&file, Position::new(1, 99)), x + 1);
            assert_eq!(encoding.offset(&file, Position::new(99, 0)), x + 3);
        }
    }
}
