//! Patterns that pick names.

use cdl_check::model::{Model, VariableId};

/// With `*` or `?` a pattern has to match a whole name, and otherwise any part of one.
pub fn matches(pattern: &str, name: &str) -> bool {
    if !pattern.contains(['*', '?']) {
        return name.contains(pattern);
    }
    let name: Vec<char> = name.chars().collect();
    // For each length, whether the pattern so far matches that much of the name.
    let mut reached: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
    for wanted in pattern.chars() {
        if wanted == '*' {
            (1..=name.len()).for_each(|length| reached[length] |= reached[length - 1]);
            continue;
        }
        for length in (1..=name.len()).rev() {
            reached[length] = reached[length - 1] && (wanted == '?' || wanted == name[length - 1]);
        }
        reached[0] = false;
    }
    reached[name.len()]
}

/// The outermost of a variable's names that matches.
pub fn matching_name(pattern: &str, model: &Model, variable: VariableId) -> Option<String> {
    model.paths(variable).into_iter().map(|path| path.text).find(|name| matches(pattern, name))
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn wildcards_match_whole_names_and_plain_text_any_part() {
        assert!(matches("all", "wall.T") && matches("c[?].T", "c[3].T") && matches("*.T", "wall.T"));
        assert!(!matches("*.T", "wall.T_b") && !matches("c[?].T", "c[10].T") && !matches("T*", "wall.T"));
    }
}
