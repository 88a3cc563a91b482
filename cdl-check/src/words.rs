//! Finds names in a text without lexing it, which would take longer than the checks that ask.

use memchr::memmem;
use rustc_hash::FxHashSet;

/// Up to this many names, searching for each is faster than reading every word.
const FEW: usize = 12;

/// The offsets at which any of the `names` stands as a whole word, in order. Comments and strings count too.
pub(crate) fn find<'t>(text: &'t str, names: &FxHashSet<&str>) -> Vec<(usize, &'t str)> {
    if names.len() <= FEW { search_for_each(text, names) } else { read_every_word(text, names) }
}

fn search_for_each<'t>(text: &'t str, names: &FxHashSet<&str>) -> Vec<(usize, &'t str)> {
    let mut found = Vec::new();
    for name in names.iter().filter(|name| !name.is_empty()) {
        let is_whole =
            |&at: &usize| !text[..at].ends_with(is_letter) && !text[at + name.len()..].starts_with(is_letter);
        let offsets = memmem::find_iter(text.as_bytes(), name).filter(is_whole);
        found.extend(offsets.map(|at| (at, &text[at..at + name.len()])));
    }
    found.sort_by_key(|&(at, _)| at);
    found
}

fn read_every_word<'t>(text: &'t str, names: &FxHashSet<&str>) -> Vec<(usize, &'t str)> {
    let mut may_begin = [false; 256];
    names.iter().filter_map(|name| name.bytes().next()).for_each(|first| may_begin[first as usize] = true);
    let is_ascii_letter: [bool; 128] = std::array::from_fn(|byte| is_letter(char::from(byte as u8)));
    let (mut found, mut start) = (Vec::new(), 0);
    for (at, c) in text.char_indices().chain([(text.len(), ' ')]) {
        if is_ascii_letter.get(c as usize).copied().unwrap_or_else(|| is_letter(c)) {
            continue;
        }
        if start < at && may_begin[text.as_bytes()[start] as usize] && names.contains(&text[start..at]) {
            found.push((start, &text[start..at]));
        }
        start = at + c.len_utf8();
    }
    found
}

/// Whether a character could be part of a name in a text that has no syntax error.
fn is_letter(c: char) -> bool {
    !cdl_syntax::is_space(c) && (!c.is_ascii_punctuation() || c == '_' || c == '\'')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_find_whole_words_only() {
        let (text, names) = ("aa aaa aa' a.aa θ\u{a0}aa\u{200b}θ1 θ", FxHashSet::from_iter(["aa", "θ"]));
        for way in [search_for_each, read_every_word] {
            assert_eq!(way(text, &names), [(0, "aa"), (13, "aa"), (16, "θ"), (20, "aa"), (29, "θ")]);
        }
    }
}
