//! What a file and a workspace define.

use cdl_check::resolve::{Category, Meaning, Names, ScopeId, Symbol};
use cdl_syntax::Span;
use cdl_syntax::ast::{ClassRef, Definition, DefinitionKind};

use super::describe;
use crate::workspace::{Place, Workspace};

/// A search that finds more has not been narrowed down yet.
const MOST_FOUND: usize = 500;

pub(crate) struct Entry {
    pub name: String,
    pub category: Category,
    pub detail: String,
    pub name_span: Span,
    pub span: Span,
    pub children: Vec<Entry>,
}

/// An entry without its children.
pub(crate) struct Found {
    pub name: String,
    pub category: Category,
    pub container: Option<String>,
    pub place: Place,
}

/// The entries of the main file, in order.
pub(crate) fn outline(names: &Names) -> Vec<Entry> {
    let mut entries = entries(names, 0);
    entries.extend(
        names.system().and_then(|(_, body)| Some(entry(names, names.scopes[body].owner?, names.scopes[body].span))),
    );
    entries.sort_by_key(|entry| entry.span.start);
    entries
}

/// The entries of all the files whose names match a query, the closest first. With no query, only definitions.
pub(crate) fn search(workspace: &Workspace, query: &str) -> Vec<Found> {
    let mut found = Vec::new();
    for analysis in workspace.analyses() {
        for (entry, container) in flatten(&outline(&Names::new(analysis.project()))) {
            let is_member = matches!(entry.category, Category::Field | Category::Variable | Category::Object);
            if matches(query, &entry.name) && !(is_member && query.is_empty()) {
                let place = Place { analysis: analysis.clone(), span: entry.name_span };
                let container = container.map(String::from);
                found.push(Found { name: entry.name.clone(), category: entry.category, container, place });
            }
        }
    }
    let query = query.to_lowercase();
    found.sort_by_cached_key(|found| (!found.name.to_lowercase().starts_with(&query), found.name.len()));
    found.truncate(MOST_FOUND);
    found
}

/// Every entry in order, with the name of the one that holds it.
pub(crate) fn flatten(entries: &[Entry]) -> Vec<(&Entry, Option<&str>)> {
    let (mut flat, mut pending) = (Vec::new(), Vec::from_iter(entries.iter().rev().map(|entry| (entry, None))));
    while let Some((entry, container)) = pending.pop() {
        flat.push((entry, container));
        pending.extend(entry.children.iter().rev().map(|child| (child, Some(entry.name.as_str()))));
    }
    flat
}

/// Whether the letters of the query come in the name in their order, in either case.
pub(super) fn matches(query: &str, name: &str) -> bool {
    let mut letters = name.chars().flat_map(char::to_lowercase);
    query.chars().flat_map(char::to_lowercase).all(|wanted| letters.any(|letter| letter == wanted))
}

fn entries(names: &Names, id: ScopeId) -> Vec<Entry> {
    let scope = &names.scopes[id];
    let fields = names.fields(id).iter().flatten().filter(|field| scope.span.contains(field.span));
    let is_apart = |symbol: &&Symbol| match symbol.category() {
        Category::Field => false,
        Category::Variable => names.own_member(symbol.name, id).is_none_or(|own| own == **symbol || own.scope != id),
        _ => true,
    };
    let extent = |symbol: &Symbol| match symbol.meaning {
        Meaning::Field(field) => field.span,
        Meaning::Variable(_, connection) => connection.span,
        _ => names.statement_around(*symbol).unwrap_or(symbol.span),
    };
    let symbols = fields.chain(scope.symbols.iter().filter(is_apart));
    let mut entries: Vec<Entry> = symbols.map(|symbol| entry(names, *symbol, extent(symbol))).collect();
    entries.sort_by_key(|entry| entry.name_span.start);
    entries
}

fn entry<'a>(names: &Names<'a>, symbol: Symbol<'a>, span: Span) -> Entry {
    let children = match symbol.meaning {
        Meaning::System(system) => names.body(system.span).map(|body| entries(names, body)),
        Meaning::Definition(Definition { kind: DefinitionKind::Class(instance), .. }) => match &instance.class {
            ClassRef::Literal(class) => names.body(class.span).map(|body| entries(names, body)),
            ClassRef::Named(_) => None,
        },
        Meaning::Definition(_) => names.signature(symbol).map(|signature| {
            let own = signature.fields.into_iter().filter(|field| span.contains(field.span));
            own.map(|field| entry(names, field, field.span)).collect()
        }),
        _ => None,
    };
    let (name, detail, children) = (symbol.name.into(), describe::summary(names, symbol), children.unwrap_or_default());
    Entry { name, category: symbol.category(), detail, name_span: symbol.span, span, children }
}
