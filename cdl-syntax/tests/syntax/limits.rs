//! Deep text is refused, and long text is ordinary. Tests run on threads with a stack of 2 MiB.

use cdl_syntax::ast::ExprKind;
use cdl_syntax::{Code, MAX_FILE_SIZE, MAX_NESTING, parse, parse_expression};

use crate::common::FILE;

/// What stands before the nest, opens a level, lies innermost, closes a level and stands after.
const NESTS: [[&str; 5]; 14] = [
    ["const c = ", "(", "1", ")", ";"],
    ["const c = ", "a || b && c == d < e + f*g(", "1", ")", ";"],
    ["const c = ", "{", "1", "}", ";"],
    ["const c = ", "a[", "1", "]", ";"],
    ["const c = ", "-", "1", "", ";"],
    ["const c = ", "2**", "1", "", ";"],
    ["const c = ", "if ", "a", " then b else c", ";"],
    ["const c = ", "a ? ", "b", " : c", ";"],
    ["c = ", "a[", "b", "]", ";"],
    ["c = a[", "a[", "b", "] + 1", "];"],
    ["type t = ", "(a: ", "real", ")", ";"],
    ["kind k = ", "[", "a", " => b]", ";"],
    ["", "c = class t is ", "", "end c;", ""],
    ["system s is ", "for i in 1..2 do ", "", "end for;", "end s."],
];

fn codes(text: &str) -> Vec<Code> {
    parse(FILE, text).1.iter().map(|error| error.code).collect()
}

#[test]
fn nesting_is_limited() {
    for [before, open, inner, close, after] in NESTS {
        let nest = |depth, inner| format!("{before}{}{inner}{}{after}", open.repeat(depth), close.repeat(depth));
        assert_eq!(codes(&nest(MAX_NESTING - 1, inner)), [], "{open}");
        // With any backtracking this would never end.
        assert_eq!(codes(&nest(MAX_NESTING - 1, "@")), [Code::Syntax], "{open}");
        assert_eq!(codes(&nest(MAX_NESTING + 1, inner)), [Code::LimitExceeded], "{open}");
        assert_eq!(codes(&format!("{before}{}", open.repeat(20_000))), [Code::LimitExceeded], "{open}");
    }
}

#[test]
fn size_is_limited() {
    assert_eq!(codes(&" ".repeat(MAX_FILE_SIZE + 1)), [Code::LimitExceeded]);
}

#[test]
fn long_sums_and_chains_are_flat() {
    let sum = parse_expression(FILE, &("1 + ".repeat(1_000_000) + "1")).unwrap();
    assert!(matches!(sum.kind, ExprKind::Chain { rest, .. } if rest.len() == 1_000_000));
    for arm in ["a ? 1 : ", "if a then 1 else "] {
        let chain = parse_expression(FILE, &(arm.repeat(10_000) + "0")).unwrap();
        assert!(matches!(chain.kind, ExprKind::Conditional { arms, .. } if arms.len() == 10_000));
    }
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    assert_eq!(codes(&"const a = ;\n".repeat(20_000)).len(), 100);
}
