//! The conditions of `--subject-to`, as pairs of sides.

use cdl_syntax::tokens;

use crate::study::search::minimum::Relation;

/// One comparison, or else something that is to be true.
pub(super) struct Condition<'t> {
    pub text: &'t str,
    /// The sides as they are written, and how the first is to stand to the second.
    pub comparison: Option<Comparison<'t>>,
}

pub(super) struct Comparison<'t> {
    pub sides: [&'t str; 2],
    pub relation: Relation,
    /// Whether it is the second side that is to be the smaller.
    pub is_reversed: bool,
}

impl<'t> Condition<'t> {
    /// Those that `&&` joins. In `18 <= T <= 26` there are two.
    pub fn all(text: &'t str) -> Vec<Condition<'t>> {
        let marks = outermost_marks(text);
        if marks.iter().any(|(mark, _)| matches!(*mark, "||" | "?" | "if")) {
            return vec![Condition { text: text.trim(), comparison: None }];
        }
        if let Some((_, at)) = marks.iter().find(|(mark, _)| *mark == "&&") {
            return [&text[..*at], &text[at + 2..]].into_iter().flat_map(Condition::all).collect();
        }
        let comparisons: Vec<_> =
            marks.into_iter().filter_map(|(mark, at)| Some((relation(mark)?, at..at + mark.len()))).collect();
        let one = |(number, ((relation, is_reversed), mark)): (usize, &((Relation, bool), std::ops::Range<usize>))| {
            let start = number.checked_sub(1).map_or(0, |before| comparisons[before].1.end);
            let end = comparisons.get(number + 1).map_or(text.len(), |next| next.1.start);
            let sides = [&text[start..mark.start], &text[mark.end..end]].map(str::trim);
            let comparison = Comparison { sides, relation: *relation, is_reversed: *is_reversed };
            Condition { text: text[start..end].trim(), comparison: Some(comparison) }
        };
        match comparisons.is_empty() {
            true => vec![Condition { text: text.trim(), comparison: None }],
            false => comparisons.iter().enumerate().map(one).collect(),
        }
    }
}

fn relation(mark: &str) -> Option<(Relation, bool)> {
    Some(match mark {
        "==" | "=" => (Relation::Equal, false),
        "<=" | ">=" => (Relation::AtMost, mark == ">="),
        "<" | ">" => (Relation::Below, mark == ">"),
        _ => return None,
    })
}

/// The tokens outside all brackets, each with its offset.
fn outermost_marks(text: &str) -> Vec<(&str, usize)> {
    let (mut depth, mut marks) = (0, Vec::new());
    for token in tokens(text) {
        match &text[token.range.clone()] {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            mark if depth == 0 => marks.push((mark, token.range.start)),
            _ => {}
        }
    }
    marks
}
