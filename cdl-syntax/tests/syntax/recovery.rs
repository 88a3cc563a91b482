//! One slip is one error, and the rest of the file stays in the tree.

use cdl_syntax::ast::*;
use cdl_syntax::{TokenKind, is_unfinished, parse, tokens};

use crate::common::{FILE, render_all, sound_models};

/// The shape of some statements, with `?` for each hole.
fn outline(statements: &[Statement]) -> String {
    let mark = |equation: &Equation| if equation.left.kind == ExprKind::Hole { "?" } else { "=" };
    let item = |item: &EquationItem| match item {
        EquationItem::Equation(equation) => mark(equation),
        EquationItem::For { .. } => "for",
    };
    let statement = |statement: &Statement| match &statement.kind {
        StatementKind::Hole(names) => format!("?{}", names.iter().map(|name| name.text.as_str()).collect::<String>()),
        StatementKind::Connections { sort, .. } => sort.keyword().into(),
        StatementKind::Equations { equations, .. } => {
            format!("eqn({})", equations.iter().map(item).collect::<String>())
        }
        StatementKind::For { body, .. } => format!("for({})", outline(body)),
        StatementKind::Definition(definition) => match &definition.kind {
            DefinitionKind::Class(Instance { class: ClassRef::Literal(class), .. }) => match &class.body {
                ClassBody::Macro(body) => format!("{}({})", definition.name.text, outline(body)),
                ClassBody::Simple { equation, .. } => format!("{}({})", definition.name.text, mark(equation)),
                ClassBody::Switch { cases, .. } => format!("{}({} cases)", definition.name.text, cases.len()),
            },
            _ => definition.name.text.to_string(),
        },
        _ => "other".into(),
    };
    statements.iter().map(statement).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_rest_of_the_file_survives_a_slip() {
    for (text, expected) in [
        ("system s is input a; unknown b = * c; link d; end s.", "| input ?bc link"),
        ("system s is input a unknown b; end s.", "| input unknown"),
        ("system s is eqn a = 1; b = ; c = 1 end eqn; link d; end s.", "| eqn(=?=) link"),
        ("system s is eqn a = 1\n b = 2 end eqn; end s.", "| eqn(==)"),
        ("system s is eqn a = 1; link d; end s.", "| eqn(=) link"),
        ("system s is eqn a = 1 eqn; link d; end s.", "| eqn(=) link"),
        ("system s is input a; for i in 1..2 do link b;", "| input for(link)"),
        ("system s is input a; eqn a = b.", "| input eqn(?)"),
        ("system s (a b) is input c; end s.", "| ?sab input"),
        ("system s is x = 1; y = 2; link d; end s.", "| ?xy link"),
        ("a = simple class (x) is x = 2* end a; const c = 1;", "a(?) c"),
        ("a = class (x) is link b; end c; const c = 1;", "a(link) c"),
        ("a = class (x y) is link b; end a; const c = 1;", "?axyba c"),
        ("a = class (x) is\n  link b;\nc = class (x) is\nend c;\nsystem s end s.", "a(link) c() |"),
        ("a = class (x) is b = class (x) is link c; end a; const d = 1;", "a(b(link)) d"),
        ("a = switch (x) is x > : b; else : c; end a;", "a(2 cases)"),
        ("a = switch (x) is x : b;", "a(2 cases)"),
        ("model m\n  Real x;\nend m;\nconst c = 1;", "?modelmRealxm c"),
    ] {
        let (file, errors) = parse(FILE, text);
        let system = file.system.map(|system| format!("| {}", outline(&system.body))).unwrap_or_default();
        assert_eq!(format!("{} {system}", outline(&file.statements)).trim(), expected, "{text}");
        assert_eq!(errors.len(), 1, "{}", render_all(text, &errors));
    }
}

#[test]
fn every_truncation_gives_at_most_one_error() {
    for text in sound_models() {
        let system = parse(FILE, &text).0.system;
        for (cut, _) in text.char_indices() {
            let (file, errors) = parse(FILE, &text[..cut]);
            assert!(errors.len() <= 1, "{}", render_all(&text[..cut], &errors));
            if let Some(system) = system.as_ref().filter(|system| system.name.span.end as usize <= cut) {
                assert!(file.system.is_some(), "{}", &text[..cut]);
                let in_body = text[..cut].ends_with('\n') && cut < system.span.end as usize;
                assert!(!in_body || is_unfinished(&text[..cut]), "{}", &text[..cut]);
            }
        }
    }
}

#[test]
fn a_dropped_doubled_or_misspelt_token_is_nearly_always_one_error() {
    let (mut slips, mut cascades) = (0, 0);
    for text in sound_models() {
        for token in tokens(&text).into_iter().filter(|token| token.kind != TokenKind::Comment) {
            let word = &text[token.range.clone()];
            for slip in [" ".into(), format!("{word} {word}"), format!("{word}x")] {
                let mut text = text.clone();
                text.replace_range(token.range.clone(), &slip);
                let errors = parse(FILE, &text).1.len();
                slips += usize::from(errors > 0);
                cascades += usize::from(errors > 1);
            }
        }
    }
    assert!(cascades * 100 < slips, "{cascades} of {slips} slips gave several errors");
}

#[test]
fn shuffled_tokens_never_panic() {
    let mut random = fastrand::Rng::with_seed(2);
    let odd = ["“", "'", "\"", "/*", "%", "#", "\0", "é", "\r", "\n", "end", "not", "model", "equation", "if", "1e999"];
    for text in sound_models() {
        let words: Vec<_> = tokens(&text).into_iter().map(|token| &text[token.range]).collect();
        let words: Vec<_> = words.into_iter().filter(|word| !word.starts_with("//")).collect();
        for _ in 0..100 {
            let mut soup = words[random.usize(..words.len()) * random.usize(..2)..].to_vec();
            for _ in 0..random.usize(1..30) {
                let (at, pool) = (random.usize(..soup.len()), if random.bool() { &words[..] } else { &odd });
                soup[at] = pool[random.usize(..pool.len())];
            }
            let soup = soup.join(" ");
            for error in parse(FILE, &soup).1 {
                let edits = error.fixes.iter().flat_map(|fix| &fix.edits).map(|(span, _)| span);
                for span in edits.chain([&error.span]) {
                    assert!(soup.get(span.start as usize..span.end as usize).is_some(), "{error:?} in {soup}");
                }
            }
        }
    }
}
