//! What could be typed at the cursor.

mod keywords;
mod libraries;

use cdl_check::{METHODS, Unit};
use cdl_syntax::{FileId, Span, TokenKind};
use rustc_hash::FxHashSet;

use super::{Cursor, describe};
use crate::names::{Category, Names, Symbol, is_int};
use crate::reader::{Block, Expected, Path};

/// A longer list is cut to what matches the typed word best, and is asked for again as the word grows.
const MOST_OFFERED: usize = 200;

pub(crate) struct Completions {
    /// What the one that is chosen replaces.
    pub replaces: Span,
    /// The likeliest first.
    pub items: Vec<Completion>,
    pub is_cut_short: bool,
}

pub(crate) struct Completion {
    pub label: String,
    pub kind: CompletionKind,
    pub detail: Option<String>,
    pub doc: Option<String>,
}

pub(crate) enum CompletionKind {
    Name(Category),
    Keyword,
    Unit,
    /// With its text, in which `$1` and the like mark where the cursor stops.
    Snippet(String),
}

pub(crate) fn complete<'a>(names: &Names<'a>, cursor: &Cursor<'a>) -> Completions {
    let here = Span { file: FileId(0), start: cursor.offset, end: cursor.offset };
    let typed = Span { start: cursor.word.map_or(here.start, |word| word.span.start), ..here };
    let only = |replaces, items| Completions { replaces, items, is_cut_short: false };
    let expected = cursor.reader.expected();
    match (&expected, cursor.word.map(|word| word.kind)) {
        _ if cursor.is_in_comment() => only(here, Vec::new()),
        (Expected::Library, _) if let Some(path) = libraries::typed_path(cursor) => {
            let (start, items) = libraries::complete(names, path, cursor.text);
            only(Span { start, ..here }, items)
        }
        (Expected::Unit, Some(TokenKind::String)) => {
            let within = &cursor.text[typed.start as usize..typed.end as usize];
            let name = within.len() - within.trim_end_matches(|c: char| c.is_alphabetic() || c == '_').len();
            only(Span { start: here.start - name as u32, ..here }, units(""))
        }
        (Expected::Unit, _) => only(typed, units("\"")),
        (_, Some(TokenKind::String | TokenKind::Number | TokenKind::Invalid)) => only(here, Vec::new()),
        _ => {
            let word = &cursor.text[typed.start as usize..typed.end as usize];
            let (symbols, is_cut_short) = shortlist(candidates(names, cursor, &expected), word);
            let mut items = words(cursor, &expected);
            items.extend(symbols.into_iter().map(|symbol| Completion::of(names, symbol)));
            if let Expected::Item(block) = expected {
                items.extend(keywords::starting_an_item(block).chain(keywords::snippets(block)));
            }
            Completions { replaces: typed, items, is_cut_short }
        }
    }
}

/// Whether a list is welcome that opens by itself after a dot, a bracket or a quote. Elsewhere, as after the dot that
/// ends a system, it would swallow the next Enter.
pub(crate) fn is_welcome_unasked(cursor: &Cursor) -> bool {
    use Expected::*;
    matches!(cursor.reader.expected(), Member(_) | Qualified(..) | Binding { .. } | Argument { .. } | Unit | Library)
}

impl Completion {
    fn of<'a>(names: &Names<'a>, symbol: Symbol<'a>) -> Completion {
        let (detail, doc) = (Some(describe::summary(names, symbol)), symbol.doc().map(String::from));
        Completion { label: symbol.name.into(), kind: CompletionKind::Name(symbol.category()), detail, doc }
    }

    fn plain(label: impl Into<String>, kind: CompletionKind) -> Completion {
        Completion { label: label.into(), kind, detail: None, doc: None }
    }
}

/// The names that fit, nearest first.
fn candidates<'a>(names: &Names<'a>, cursor: &Cursor<'a>, expected: &Expected<'a>) -> Vec<Symbol<'a>> {
    let (context, scope) = (&cursor.context, cursor.context.scope);
    match expected {
        Expected::Value | Expected::Item(Block::Equations | Block::Simple | Block::When | Block::Switch) => {
            let mut found = names.things_in_sight(context);
            found.extend(definitions(names, scope, Category::Function));
            let shares = |class: &Symbol<'a>| !names.shared_fields(*class).is_empty();
            found.extend(definitions(names, scope, Category::Class).filter(shares).chain(names.libraries(scope)));
            found
        }
        // A field gets its sort from a connection of its name.
        Expected::NewName(Category::Variable) => {
            let has_no_sort =
                |field: &Symbol<'a>| names.connection_of(*field).is_none_or(|c| c.span.end == cursor.offset);
            names.fields(scope).iter().flatten().copied().filter(has_no_sort).collect()
        }
        Expected::Definition(category) => definitions(names, scope, *category).chain(names.libraries(scope)).collect(),
        Expected::Qualified(stem, category) => {
            let library = names.library(stem.text, scope);
            library.into_iter().flat_map(|library| written_definitions(names, library, *category)).collect()
        }
        Expected::Member(path) => members(names, cursor, path),
        Expected::Argument { class, position } => arguments(names, cursor, class, *position),
        Expected::Binding { class, bound } => {
            let mut fields = names.signature_at(class, scope).unwrap_or_default().fields;
            fields.retain(|field| !bound.contains(&field.name) && !cursor.bound_later.contains(&field.name));
            fields
        }
        _ => Vec::new(),
    }
}

/// The name of a struct type serves as a kind too.
fn definitions<'a>(names: &Names<'a>, scope: usize, category: Category) -> impl Iterator<Item = Symbol<'a>> {
    names.definitions_in_sight(scope).filter(move |symbol| match (category, symbol.category()) {
        (Category::Kind, Category::Type) => symbol.name == "int" || names.signature(*symbol).is_some(),
        (wanted, own) => wanted == own,
    })
}

fn written_definitions<'a>(names: &Names<'a>, library: Symbol, category: Category) -> Vec<Symbol<'a>> {
    definitions(names, library.scope, category).filter(Symbol::is_written).collect()
}

fn members<'a>(names: &Names<'a>, cursor: &Cursor<'a>, path: &Path) -> Vec<Symbol<'a>> {
    let parts: Vec<&str> = path.iter().map(|part| part.text).collect();
    let Some(&owner) = names.path(&parts, true, &cursor.context).get(parts.len() - 1) else { return Vec::new() };
    let mut found = names.members(owner, &cursor.context);
    if owner.category() == Category::Library {
        found.extend(written_definitions(names, owner, Category::Function));
    }
    found
}

/// Constants for an `int` parameter, and otherwise the classes that have its kind, or will once given arguments.
fn arguments<'a>(names: &Names<'a>, cursor: &Cursor<'a>, class: &Path, position: usize) -> Vec<Symbol<'a>> {
    let scope = cursor.context.scope;
    let constants = || names.things_in_sight(&crate::names::Context::constant(scope)).into_iter();
    let constants = || constants().filter(Symbol::is_written);
    let classes = definitions(names, scope, Category::Class);
    let Some(class) = names.signature_at(class, scope) else { return classes.chain(constants()).collect() };
    let Some((_, kind)) = class.parameters.get(position) else { return Vec::new() };
    if is_int(kind) {
        return constants().collect();
    }
    let Some(kind) = names.kind_signature(kind, class.scope) else { return classes.collect() };
    let fits = |candidate: &Symbol<'a>| {
        names.signature(*candidate).is_some_and(|mut candidate| {
            candidate.parameters.retain(|_| !kind.parameters.is_empty());
            names.has_kind(&candidate, &kind)
        })
    };
    classes.filter(fits).collect()
}

/// Drops hidden names and, from a long list, those that match the typed word least.
fn shortlist<'a>(mut symbols: Vec<Symbol<'a>>, typed: &str) -> (Vec<Symbol<'a>>, bool) {
    let mut seen = FxHashSet::default();
    symbols.retain(|symbol| seen.insert((symbol.name, symbol.category() == Category::Function)));
    if symbols.len() <= MOST_OFFERED {
        return (symbols, false);
    }
    symbols.retain(|symbol| super::outline::matches(typed, symbol.name));
    symbols.sort_by_key(|symbol| (symbol.name != typed, !symbol.name.starts_with(typed)));
    symbols.truncate(MOST_OFFERED);
    (symbols, true)
}

/// The keywords that continue a statement.
fn words(cursor: &Cursor, expected: &Expected) -> Vec<Completion> {
    let opens_class = cursor.before.last().is_some_and(|last| last.text == "=");
    let words = match expected {
        Expected::Keywords(words) => &words[..],
        Expected::Method => METHODS,
        Expected::EndName(Block::When) => &["when"],
        Expected::EndName(_) => cursor.end_word.as_slice(),
        Expected::Definition(Category::Class) if opens_class => &["class", "simple class", "switch"],
        Expected::NewName(Category::Field) => &["flow"],
        _ => &[],
    };
    words.iter().map(|word| Completion::plain(*word, CompletionKind::Keyword)).collect()
}

fn units(quote: &str) -> Vec<Completion> {
    Unit::known_names().map(|name| Completion::plain(format!("{quote}{name}{quote}"), CompletionKind::Unit)).collect()
}
