//! Diagnostics as the editor gets them.

use std::collections::BTreeMap;

use cdl_check::Project;
use cdl_syntax::{Code, Diagnostic, FileId, Severity, Span};
use tower_lsp::lsp_types::{self as lsp, Url};

use super::addresses::Addresses;
use crate::workspace::Analysis;

/// What the check of one document found, by the file that it lies in.
pub(super) type Report = BTreeMap<Url, Vec<lsp::Diagnostic>>;

pub(super) fn report(analysis: &Analysis, addresses: &Addresses) -> Report {
    let project = analysis.project();
    let mut by_file: BTreeMap<FileId, Vec<lsp::Diagnostic>> = BTreeMap::new();
    for diagnostic in analysis.checked().diagnostics() {
        let file = shown_at(project, diagnostic).file;
        by_file.entry(file).or_default().push(convert(project, diagnostic, addresses));
    }
    let mut report = Report::new();
    for (file, found) in by_file {
        // Under its other addresses, the document has checks of its own.
        let count = if file == FileId(0) { 1 } else { usize::MAX };
        report.extend(addresses.uris(project, file).into_iter().take(count).map(|uri| (uri, found.clone())));
    }
    report
}

/// Stands in for the report of a check that panicked, so that the file does not pass for sound.
pub(super) fn failure(uri: Url) -> Report {
    let message = "the check failed on this text; this is a fault in `cdl`".into();
    let failure = lsp::Diagnostic { severity: Some(lsp::DiagnosticSeverity::ERROR), message, ..Default::default() };
    Report::from([(uri, vec![failure])])
}

pub(super) fn convert(project: &Project, diagnostic: &Diagnostic, addresses: &Addresses) -> lsp::Diagnostic {
    let span = shown_at(project, diagnostic);
    let label = diagnostic.label.as_deref();
    let moved = (span != diagnostic.span).then(|| (diagnostic.span, label.unwrap_or("in the built-in library")));
    let related: Vec<_> = moved
        .into_iter()
        .chain(diagnostic.related.iter().map(|related| (related.span, related.message.as_str())))
        .filter_map(|(span, message)| {
            let location = addresses.location(project, span)?;
            Some(lsp::DiagnosticRelatedInformation { location, message: message.into() })
        })
        .collect();
    let mut lines = vec![diagnostic.message.clone()];
    lines.extend(label.filter(|_| moved.is_none()).map(String::from));
    lines.extend(diagnostic.help.iter().map(|help| format!("help: {help}")));
    lsp::Diagnostic {
        range: addresses.range(project, span),
        severity: Some(match diagnostic.severity {
            Severity::Error => lsp::DiagnosticSeverity::ERROR,
            _ => lsp::DiagnosticSeverity::WARNING,
        }),
        code: Some(lsp::NumberOrString::String(diagnostic.code.word().into())),
        source: Some("cdl".into()),
        message: lines.join("\n"),
        related_information: (!related.is_empty()).then_some(related),
        tags: (diagnostic.code == Code::Unused).then(|| vec![lsp::DiagnosticTag::UNNECESSARY]),
        ..Default::default()
    }
}

/// No one has a built-in library open, so what lies there is shown at the nearest place in the document.
fn shown_at(project: &Project, diagnostic: &Diagnostic) -> Span {
    let file = diagnostic.span.file;
    if !project.files()[file.0 as usize].built_in {
        return diagnostic.span;
    }
    let in_document = diagnostic.related.iter().map(|related| related.span).find(|span| span.file == FileId(0));
    let leads_there = |library: &FileId| project.visible_from(*library, |_| false).contains(&file);
    let loading = || project.files()[0].libraries.iter().find(|(_, found)| found.as_ref().is_some_and(leads_there));
    in_document.or_else(|| loading().map(|(name, _)| name.span)).unwrap_or_default()
}
