//! Half-typed statements are kept, and the grammar says what may come at a cursor.

use cdl_syntax::half_typed::{Block, Next, at_cursor, fill_holes};
use cdl_syntax::{SourceFile, Sources, TokenKind, parse, tokens};

use crate::common::FILE;

#[test]
fn every_name_of_a_half_typed_statement_is_in_the_tree() {
    for statement in [
        "declare a, b r(R = , p = x",
        "unknown x init y +, z min",
        "unknown x = f(a, (b * ;",
        "link (a.b, c[i].",
        "eqn a = b c; d + ; e = ) g end eqn;",
        "a = b + der(c);",
        "for i in a.. do link (b[i], ); end for;",
        "when a > do b = ; end when;",
        "c = class [n: ] (a, b: ) is unknown d; end;",
        "c = simple class (a, b) is a = b; inverse b = a * ; end;",
        "c = switch (a) is a > : b(d = ; else : e; end;",
        "function f(a, b",
        "assert(a > b",
    ] {
        let text = format!("system s is\n  {statement}\nend s.");
        let ((tree, errors), mut sources) = (parse(FILE, &text), Sources::default());
        sources.add(SourceFile::new("", &*text));
        assert!(!errors.is_empty(), "{statement}");
        let filled = format!("{:?}", fill_holes(&tree, &errors, &sources));
        assert!(!filled.contains("Hole"), "{statement}");
        for name in tokens(&text).into_iter().filter(|token| token.kind == TokenKind::Name && token.range.len() == 1) {
            let (word, start) = (&text[name.range.clone()], name.range.start);
            let written =
                format!("text: {word:?}, span: Span {{ file: FileId(0), start: {start}, end: {} }}", start + 1);
            assert!(filled.contains(&written), "{statement}: {word}");
        }
    }
}

#[test]
fn the_grammar_says_what_may_come() {
    let next = |block, before| at_cursor(FILE, 0, block, before, "").next;
    assert_eq!(next(Block::File, ""), Next::Item(Block::File));
    assert_eq!(next(Block::Body, "eqn for i in 1..2 do"), Next::Item(Block::Equations));
    assert_eq!(next(Block::Body, "when a do stop; end"), Next::EndName(Block::When));
    assert_eq!(next(Block::Body, "unknown x init , y unit"), Next::Unit);
    assert_eq!(next(Block::Equations, "a = b."), Next::Name);
    assert_eq!(next(Block::Body, "for i"), Next::Keywords(vec!["in"]));
    assert_eq!(next(Block::Equations, "a = if b"), Next::Keywords(vec!["then"]));
    assert_eq!(next(Block::File, "type t = real"), Next::Keywords(vec!["guess", "max", "min", "nominal", "unit"]));
}
