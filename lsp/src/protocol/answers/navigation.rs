//! Definitions, references, symbols and folds.

use cdl_check::resolve::{Category, Occurrence, Usage};
use tower_lsp::lsp_types::*;

use crate::features::folding::{Fold, FoldKind, folds};
use crate::features::outline::{self, Entry, Found};
use crate::features::references;
use crate::protocol::addresses::Addresses;
use crate::protocol::request::Snapshot;
use crate::workspace::Workspace;

pub(crate) fn definition(snapshot: &Snapshot, position: Position) -> Option<GotoDefinitionResponse> {
    let mut spans = references::definitions(&snapshot.names(), snapshot.offset(position));
    if spans.is_empty() {
        spans = references::definitions(&snapshot.analysis.names_in_instances(), snapshot.offset(position));
    }
    let locate = snapshot.addresses.locator(snapshot.analysis.project());
    (!spans.is_empty()).then(|| GotoDefinitionResponse::Array(spans.into_iter().filter_map(locate).collect()))
}

pub(crate) fn references(snapshot: &Snapshot, position: Position, with_declaration: bool) -> Vec<Location> {
    let found = references::references(&snapshot.workspace, &snapshot.analysis, snapshot.offset(position));
    let wanted = found.iter().filter(|(_, usage)| with_declaration || *usage != Usage::Declaration);
    wanted.filter_map(|(place, _)| snapshot.addresses.place(place)).collect()
}

pub(crate) fn highlights(snapshot: &Snapshot, position: Position) -> Vec<DocumentHighlight> {
    let highlight = |found: Occurrence| DocumentHighlight {
        range: snapshot.range(found.span),
        kind: Some(match found.usage {
            Usage::Declaration => DocumentHighlightKind::WRITE,
            _ => DocumentHighlightKind::READ,
        }),
    };
    references::highlights(&snapshot.names(), snapshot.offset(position)).into_iter().map(highlight).collect()
}

pub(crate) fn document_symbols(snapshot: &Snapshot) -> DocumentSymbolResponse {
    let entries = outline::outline(&snapshot.names());
    if snapshot.abilities.nested_symbols {
        return DocumentSymbolResponse::Nested(entries.into_iter().map(|entry| nested(snapshot, entry)).collect());
    }
    let flat = outline::flatten(&entries).into_iter().map(|(entry, container)| {
        let location = Location::new(snapshot.uri.clone(), snapshot.range(entry.span));
        information(entry.name.clone(), entry.category, container.map(String::from), location)
    });
    DocumentSymbolResponse::Flat(flat.collect())
}

pub(crate) fn workspace_symbols(workspace: &Workspace, addresses: &Addresses, query: &str) -> Vec<SymbolInformation> {
    let symbol = |Found { name, category, container, place }| {
        Some(information(name, category, container, addresses.place(&place)?))
    };
    outline::search(workspace, query).into_iter().filter_map(symbol).collect()
}

pub(crate) fn folding(snapshot: &Snapshot) -> Vec<FoldingRange> {
    let range = |fold: Fold| {
        let kind = match fold.kind {
            FoldKind::Code => None,
            FoldKind::Comment => Some(FoldingRangeKind::Comment),
            FoldKind::Libraries => Some(FoldingRangeKind::Imports),
        };
        FoldingRange { start_line: fold.first, end_line: fold.last, kind, ..Default::default() }
    };
    folds(&snapshot.names()).into_iter().map(range).collect()
}

#[expect(deprecated, reason = "the field must be given")]
fn nested(snapshot: &Snapshot, entry: Entry) -> DocumentSymbol {
    DocumentSymbol {
        name: entry.name,
        detail: Some(entry.detail),
        kind: symbol_kind(entry.category),
        tags: None,
        deprecated: None,
        range: snapshot.range(entry.span),
        selection_range: snapshot.range(entry.name_span),
        children: Some(entry.children.into_iter().map(|child| nested(snapshot, child)).collect()),
    }
}

#[expect(deprecated, reason = "the field must be given")]
fn information(
    name: String,
    category: Category,
    container_name: Option<String>,
    location: Location,
) -> SymbolInformation {
    SymbolInformation { name, kind: symbol_kind(category), tags: None, deprecated: None, location, container_name }
}

fn symbol_kind(category: Category) -> SymbolKind {
    match category {
        Category::System | Category::Library => SymbolKind::MODULE,
        Category::Class => SymbolKind::CLASS,
        Category::Type => SymbolKind::STRUCT,
        Category::Kind => SymbolKind::INTERFACE,
        Category::Function => SymbolKind::FUNCTION,
        Category::Constant | Category::Parameter => SymbolKind::CONSTANT,
        Category::Field => SymbolKind::FIELD,
        Category::Variable => SymbolKind::VARIABLE,
        Category::Object => SymbolKind::OBJECT,
    }
}
