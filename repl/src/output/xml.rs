//! Text within SVG.

/// Text on one line, with none of the characters that XML forbids or reads as markup. Graphviz reads entities too.
pub fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\u{fffe}' | '\u{ffff}' => escaped.push('\u{fffd}'),
            _ => escaped.push(if character.is_control() { '\u{fffd}' } else { character }),
        }
    }
    escaped
}
