//! Small pieces that messages are built from.

/// How many names a message spells out before it counts the rest.
const LISTED: usize = 6;
/// How much of a quotation a message shows.
const QUOTED: usize = 72;

/// "`a`, `b` and `c`", or "`a`, `b` and 12 more". Only the names that are shown are asked for.
pub fn list(names: impl ExactSizeIterator<Item = String>) -> String {
    let count = names.len();
    let shown = if count <= LISTED + 1 { count } else { LISTED };
    let mut parts: Vec<String> = names.take(shown).map(|name| format!("`{name}`")).collect();
    if shown < count {
        parts.push(format!("{} more", count - shown));
    }
    match parts.pop() {
        Some(last) if !parts.is_empty() => format!("{} and {last}", parts.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// "1 equation", "2 equations".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Source text on one line, cut off if it is long.
pub fn one_line(text: &str) -> String {
    let mut line = String::new();
    for word in text.split_whitespace() {
        if line.len() > QUOTED {
            break;
        }
        line.extend([if line.is_empty() { "" } else { " " }, word]);
    }
    if line.len() > QUOTED { format!("{}…", &line[..line.floor_char_boundary(QUOTED)]) } else { line }
}

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (lower, length) = (name.to_lowercase(), name.chars().count());
    let allowed = if length < 2 { 0 } else { (length / 3).clamp(1, 3) };
    candidates
        .into_iter()
        .filter(|&candidate| candidate != name && candidate.len().abs_diff(name.len()) <= 2 * allowed && length < 100)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}
