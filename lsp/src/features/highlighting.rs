//! Colours by meaning.

use cdl_check::resolve::{Category, Meaning, Names, Occurrence, Usage};
use cdl_syntax::ast::Sort;
use cdl_syntax::{FileId, Span, TokenKind};

use super::words::words;

#[derive(Debug)]
pub(crate) struct Highlight {
    pub span: Span,
    pub kind: HighlightKind,
    pub is_declaration: bool,
    /// A constant or an input.
    pub is_given: bool,
    pub is_built_in: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum HighlightKind {
    Name(Category),
    Keyword,
    Number,
    String,
    Comment,
    Documentation,
    Operator,
}

/// The highlights of the main file, in order and apart.
pub(crate) fn highlights(names: &Names) -> Vec<Highlight> {
    let whole = names.whole(FileId(0));
    let occurrences = names.occurrences(whole);
    let highlight = |word: super::words::Word| {
        let last_here = occurrences[..occurrences.partition_point(|other| other.span.start <= word.span.start)].last();
        let named = last_here.filter(|last| last.span == word.span && word.may_be_name());
        let kind = match word.kind {
            _ if let Some(highlight) = named.and_then(|occurrence| of_name(names, occurrence)) => {
                return Some(highlight);
            }
            TokenKind::Keyword | TokenKind::ContextualKeyword => HighlightKind::Keyword,
            TokenKind::Number => HighlightKind::Number,
            TokenKind::String => HighlightKind::String,
            TokenKind::Comment => HighlightKind::Comment,
            TokenKind::DocComment => HighlightKind::Documentation,
            TokenKind::Operator => HighlightKind::Operator,
            _ => return None,
        };
        Some(Highlight { span: word.span, kind, is_declaration: false, is_given: false, is_built_in: false })
    };
    words(names.text(whole), whole).into_iter().filter_map(highlight).collect()
}

fn of_name(names: &Names, occurrence: &Occurrence) -> Option<Highlight> {
    let symbol = occurrence.symbol?;
    let is_built_in = names.project.files()[symbol.span.file.0 as usize].built_in;
    Some(Highlight {
        span: occurrence.span,
        kind: HighlightKind::Name(symbol.category()),
        is_declaration: occurrence.usage == Usage::Declaration,
        is_given: symbol.category() == Category::Constant
            || matches!(symbol.meaning, Meaning::Variable(Sort::Input, _)),
        is_built_in: is_built_in || matches!(symbol.meaning, Meaning::BuiltIn(_)),
    })
}
