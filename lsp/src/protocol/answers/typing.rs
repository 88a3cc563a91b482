//! Completion, signature help and hover.

use cdl_check::resolve::{Category, Names};
use cdl_syntax::Span;
use tower_lsp::lsp_types::*;

use crate::features::completion::{Completion, CompletionKind, complete, is_welcome_unasked};
use crate::features::{self, Cursor, Typing};
use crate::protocol::request::Snapshot;
use crate::structure::View;

pub(crate) fn completion(snapshot: &Snapshot, position: Position, is_unasked: bool) -> Option<CompletionResponse> {
    let found = at_cursor(snapshot, position, |names, cursor| {
        (!is_unasked || is_welcome_unasked(cursor)).then(|| complete(names, cursor))
    })?;
    let is_offered =
        |item: &Completion| snapshot.abilities.snippets || !matches!(item.kind, CompletionKind::Snippet(_));
    let items = found.items.into_iter().filter(is_offered).enumerate();
    let items = items.map(|(rank, item)| completion_item(snapshot, item, rank, found.replaces)).collect();
    Some(CompletionResponse::List(CompletionList { is_incomplete: found.is_cut_short, items }))
}

fn completion_item(snapshot: &Snapshot, item: Completion, rank: usize, replaces: Span) -> CompletionItem {
    let (kind, snippet) = match item.kind {
        CompletionKind::Name(Category::Library) if item.label.ends_with('/') => (CompletionItemKind::FOLDER, None),
        CompletionKind::Name(category) => (item_kind(category), None),
        CompletionKind::Keyword => (CompletionItemKind::KEYWORD, None),
        CompletionKind::Unit => (CompletionItemKind::UNIT, None),
        CompletionKind::Snippet(text) => (CompletionItemKind::SNIPPET, Some(text)),
    };
    CompletionItem {
        insert_text_format: snippet.as_ref().map(|_| InsertTextFormat::SNIPPET),
        text_edit: Some(TextEdit::new(snapshot.range(replaces), snippet.unwrap_or(item.label.clone())).into()),
        label: item.label,
        kind: Some(kind),
        detail: item.detail,
        documentation: item.doc.map(Documentation::String),
        sort_text: Some(format!("{rank:04}")),
        ..Default::default()
    }
}

fn item_kind(category: Category) -> CompletionItemKind {
    match category {
        Category::System | Category::Library => CompletionItemKind::MODULE,
        Category::Class => CompletionItemKind::CLASS,
        Category::Type => CompletionItemKind::STRUCT,
        Category::Kind => CompletionItemKind::INTERFACE,
        Category::Function => CompletionItemKind::FUNCTION,
        Category::Constant => CompletionItemKind::CONSTANT,
        Category::Field => CompletionItemKind::FIELD,
        Category::Variable | Category::Object | Category::Parameter => CompletionItemKind::VARIABLE,
    }
}

pub(crate) fn signature_help(snapshot: &Snapshot, position: Position) -> Option<SignatureHelp> {
    let help = at_cursor(snapshot, position, features::signature::signature_help)?;
    let (mut label, mut parameters) = (help.opening, Vec::new());
    for (text, doc) in help.parameters {
        label += if parameters.is_empty() { "" } else { ", " };
        // These offsets count UTF-16 whatever the positions do.
        let [start, length] = [&label, &text].map(|text| text.encode_utf16().count() as u32);
        label += &text;
        let label = match snapshot.abilities.label_offsets {
            true => ParameterLabel::LabelOffsets([start, start + length]),
            false => ParameterLabel::Simple(text),
        };
        parameters.push(ParameterInformation { label, documentation: doc.map(Documentation::String) });
    }
    label.push(help.closing);
    // With no number, editors mark the first parameter.
    let active_parameter = Some(help.active.unwrap_or(parameters.len()) as u32);
    let (parameters, documentation) = (Some(parameters), help.doc.map(Documentation::String));
    let signatures = vec![SignatureInformation { label, documentation, parameters, active_parameter }];
    Some(SignatureHelp { signatures, active_signature: Some(0), active_parameter })
}

fn at_cursor<T>(snapshot: &Snapshot, position: Position, work: impl for<'a> Fn(&Names<'a>, &Cursor<'a>) -> T) -> T {
    let offset = snapshot.offset(position);
    let parsed = snapshot.analysis.for_scopes_at(offset);
    let names = Names::new(parsed.project());
    let typing = Typing::new(&names, snapshot.analysis.source.text(), offset);
    work(&names, &Cursor::new(&names, &typing))
}

pub(crate) fn hover(snapshot: &Snapshot, view: Option<View>, position: Position) -> Option<Hover> {
    let hover = features::hover::hover(&snapshot.names(), view, snapshot.offset(position))?;
    let (kind, code) = match snapshot.abilities.markdown_hovers {
        true => (MarkupKind::Markdown, fenced(&hover.code)),
        false => (MarkupKind::PlainText, hover.code),
    };
    let structure: Vec<String> = hover.structure.iter().map(|line| format!("- {line}")).collect();
    let mut paragraphs = vec![code, hover.facts.join(" · "), hover.doc.unwrap_or_default(), structure.join("\n")];
    paragraphs.retain(|paragraph| !paragraph.is_empty());
    let contents = HoverContents::Markup(MarkupContent { kind, value: paragraphs.join("\n\n") });
    Some(Hover { contents, range: Some(snapshot.range(hover.span)) })
}

/// In a fence longer than any run of backquotes in the code.
fn fenced(code: &str) -> String {
    let fence = "`".repeat(code.split(|c| c != '`').map(str::len).fold(2, usize::max) + 1);
    format!("{fence}cdl\n{code}\n{fence}")
}
