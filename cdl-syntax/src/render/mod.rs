//! Diagnostics for a terminal. ariadne draws the marked lines; what it is given has been made safe and short first.

mod excerpt;

use ariadne::{Color, Config, Fmt, Report, ReportKind, Source};
use excerpt::{Excerpt, printable};

use crate::{Diagnostic, Severity, SourceFile, Sources, Span};

/// More labels than this do not fit on a screen.
const MAX_LABELS: usize = 16;
/// The most characters shown of a message, a label or a line of help.
const MAX_MESSAGE: usize = 1000;
/// Marks a label to be moved up beside its underline. As a control character, it is in no text that ariadne is given.
const BESIDE: char = '\u{1}';
const FRAME: Color = Color::Fixed(246);

/// A diagnostic with the lines it points at, ending in a newline. With `color` it holds ANSI escapes.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, color: bool) -> String {
    let paint = |text: &str, shade: Color| if color { text.fg(shade).to_string() } else { text.into() };
    let (severity, shade) = match diagnostic.severity {
        Severity::Error => ("error", Color::Red),
        Severity::Warning => ("warning", Color::Yellow),
    };
    let heading = paint(&format!("{severity}[{}]", diagnostic.code.word()), shade);
    let mut rows = vec![format!("{heading}: {}", shortened(&diagnostic.message))];

    let files = marks_by_file(diagnostic, sources, shade);
    let width = files.iter().map(|(file, marks)| number_width(file, marks)).max().unwrap_or(1);
    let margin = " ".repeat(width + 2);
    for (index, (file, marks)) in files.iter().enumerate() {
        let (line, column) = file.line_and_column(marks[0].span.start);
        let (open, close) = (paint(if index == 0 { "╭─[" } else { "├─[" }, FRAME), paint("]", FRAME));
        rows.push(format!("{margin}{open} {}:{line}:{column} {close}", shortened(file.name())));
        let padding = " ".repeat(width - number_width(file, marks));
        rows.extend(draw(file, marks, color).iter().map(|row| format!("{padding}{row}")));
    }

    let bar = paint("│", FRAME);
    if let Some(left_out @ 1..) = (diagnostic.related.len() + 1).checked_sub(MAX_LABELS) {
        rows.push(format!("{margin}{bar} and {left_out} more"));
    }
    for help in &diagnostic.help {
        for (index, line) in help.lines().enumerate() {
            let lead = if index == 0 { paint("Help:", Color::Green) } else { "     ".into() };
            rows.push(format!("{margin}{bar} {lead} {}", shortened(line)));
        }
    }
    rows.join("\n") + "\n"
}

/// A label to draw.
struct Mark<'a> {
    span: Span,
    message: Option<&'a str>,
    shade: Color,
}

/// The labels of each file, with the diagnostic's own place first.
fn marks_by_file<'a>(
    diagnostic: &'a Diagnostic,
    sources: &'a Sources,
    shade: Color,
) -> Vec<(&'a SourceFile, Vec<Mark<'a>>)> {
    let own = Mark { span: diagnostic.span, message: diagnostic.label.as_deref(), shade };
    let related = diagnostic.related.iter().map(|label| Mark {
        span: label.span,
        message: Some(&label.message),
        shade: Color::Blue,
    });
    let mut files: Vec<(_, Vec<Mark>)> = Vec::new();
    for mark in [own].into_iter().chain(related).take(MAX_LABELS) {
        if let Some((_, marks)) = files.iter_mut().find(|(_, marks)| marks[0].span.file == mark.span.file) {
            marks.push(mark);
        } else if let Some((_, file)) = sources.iter().find(|(id, _)| *id == mark.span.file) {
            files.push((file, vec![mark]));
        }
    }
    files
}

fn number_width(file: &SourceFile, marks: &[Mark]) -> usize {
    let last = marks.iter().map(|mark| mark.span.start).max().unwrap_or(0);
    file.line_and_column(last).0.to_string().len()
}

/// The marked lines of one file, with their labels.
fn draw(file: &SourceFile, marks: &[Mark], color: bool) -> Vec<String> {
    let spans: Vec<_> = marks.iter().map(|mark| mark.span).collect();
    let Excerpt { text, places } = Excerpt::new(file, &spans);
    let mut labelled: Vec<_> = places.into_iter().zip(marks).collect();
    labelled.sort_by_key(|(place, _)| place.range.start);
    let labels = labelled.into_iter().map(|(place, mark)| {
        let message = match place.is_alone {
            true => format!("{BESIDE}{}", shortened(mark.message.unwrap_or_default())),
            false => shortened(mark.message.unwrap_or("here")),
        };
        let label = ariadne::Label::new(place.range).with_message(message);
        if color { label.with_color(mark.shade) } else { label }
    });
    let report = Report::build(ReportKind::Error, 0..0).with_config(Config::new().with_color(color));
    let mut drawn = Vec::new();
    match report.with_labels(labels).finish().write(Source::from(text), &mut drawn) {
        Ok(()) => tighten(&String::from_utf8_lossy(&drawn)),
        Err(_) => Vec::new(),
    }
}

/// ariadne's rows without the blank ones, and without its heading and frame, which would count columns in the excerpt.
fn tighten(drawn: &str) -> Vec<String> {
    let mut rows: Vec<String> = Vec::new();
    for row in drawn.lines().skip(2).filter(|row| !is_blank(row)) {
        match (row.split_once(BESIDE), rows.last_mut()) {
            (Some((_, "")), Some(underline)) => *underline = underline.replace('┬', "─"),
            (Some((_, message)), Some(underline)) => *underline += &format!("  {message}"),
            _ => rows.push(row.trim_end().into()),
        }
    }
    rows.pop();
    rows
}

/// Whether a row holds nothing but the margin's bar.
fn is_blank(row: &str) -> bool {
    let mut pieces = row.split('\x1b');
    let plain =
        pieces.next().into_iter().chain(pieces.map(|piece| piece.split_once('m').map_or(piece, |(_, rest)| rest)));
    plain.flat_map(str::chars).filter(|&c| c != ' ').count() <= 1
}

fn shortened(text: &str) -> String {
    let mut chars = text.chars().map(printable);
    let mut short: String = chars.by_ref().take(MAX_MESSAGE).collect();
    short.extend(chars.next().map(|_| '…'));
    short
}
