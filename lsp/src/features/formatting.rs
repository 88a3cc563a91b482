//! Formats a text, also around the lines that are half typed.
//!
//! The formatter takes only sound text, and never joins or splits lines. So a broken line is hidden from it behind a
//! comment, and put back as it was.

use cdl_syntax::{Diagnostic, FileId, SourceFile, Span, format};

/// Hiding a line may bring another error to light. After this many rounds the text is left alone.
const ROUNDS: usize = 12;

/// One edit that formats the text, if there is anything to change.
pub(crate) fn format_text(source: &SourceFile) -> Option<(Span, String)> {
    let old = source.text();
    let new = format(FileId(0), old).ok().or_else(|| format_around_errors(old))?;
    let same = old.bytes().zip(new.bytes()).take_while(|(a, b)| a == b).count();
    // Whole lines, so that no character and no line end is cut in two.
    let start = old.as_bytes()[..same].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
    let tail = old[start..].split_inclusive('\n').rev().zip(new[start..].split_inclusive('\n').rev());
    let kept: usize = tail.take_while(|(a, b)| a == b).map(|(line, _)| line.len()).sum();
    let span = Span { file: FileId(0), start: start as u32, end: (old.len() - kept) as u32 };
    (old != new).then(|| (span, new[start..new.len() - kept].into()))
}

/// Marks the lines that are ours: with a number, one that stands for that hidden line; alone, one that was added.
const MARK: &str = "//\u{e000}";

fn format_around_errors(original: &str) -> Option<String> {
    if original.contains(MARK) {
        return None;
    }
    let (mut text, mut hidden) = (original.to_owned(), Vec::new());
    for _ in 0..ROUNDS {
        match format(FileId(0), &text) {
            Ok(formatted) => return Some(restore(&formatted, &hidden)).filter(|new| has_same_words(original, new)),
            Err(errors) => errors.iter().rev().for_each(|error| work_around(error, &mut text, &mut hidden)),
        }
    }
    None
}

/// Supplies a missing `end`, and otherwise hides the line of the error.
fn work_around(error: &Diagnostic, text: &mut String, hidden: &mut Vec<String>) {
    let edits = error.fixes.iter().flat_map(|fix| &fix.edits);
    let missing_end = edits.into_iter().find(|(_, added)| added.starts_with('\n'));
    let at = text.floor_char_boundary(missing_end.map_or(error.span.start, |(place, _)| place.start) as usize);
    let start = text[..at].rfind('\n').map_or(0, |end| end + 1);
    let end = text[at..].find(['\r', '\n']).map_or(text.len(), |length| at + length);
    if let Some((_, added)) = missing_end {
        text.insert_str(end, &format!("{added} {MARK}"));
    } else if !text[start..end].contains(MARK) {
        hidden.push(text[start..end].to_owned());
        text.replace_range(start..end, &format!("{MARK}{}", hidden.len() - 1));
    }
}

fn restore(formatted: &str, hidden: &[String]) -> String {
    let restored = formatted.split_inclusive('\n').filter_map(|line| {
        let Some((_, number)) = line.split_once(MARK) else { return Some(line.to_owned()) };
        let line_end = &number[number.trim_end().len()..];
        Some(hidden.get(number.trim_end().parse::<usize>().ok()?)?.clone() + line_end)
    });
    restored.collect()
}

fn has_same_words(old: &str, new: &str) -> bool {
    old.split_whitespace().flat_map(str::chars).eq(new.split_whitespace().flat_map(str::chars))
}
