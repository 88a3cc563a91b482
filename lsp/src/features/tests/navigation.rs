use super::{Fixture, shown};
use crate::features::folding::{FoldKind, folds};
use crate::features::highlighting::{self, HighlightKind};
use crate::features::outline::{self, flatten};
use crate::features::references::{definitions, highlights, references};

#[track_caller]
fn leads_to(text: &str, expected: &[&str]) {
    let fixture = Fixture::with_parts(text);
    let places = definitions(&fixture.names(), fixture.offset);
    assert_eq!(places.into_iter().map(|span| shown(&fixture.document, span)).collect::<Vec<_>>(), expected);
}

#[test]
fn definitions_are_found_across_files() {
    leads_to("system s is declare r res$0istor; end s.", &["parts: «resistor» = class (p: pin, n: pin, R) is"]);
    leads_to(
        "system s is declare r[2] resistor; link (r[1].p.$0i); end s.",
        &["parts: type pin = (v unit \"V\", flow «i» unit \"A\");"],
    );
    leads_to("const c = parts.cop$0per;", &["parts: const «copper» = 1.7e-8;"]);
    leads_to("const c = sin$0(1);", &[]);
}

#[test]
fn definitions_reach_into_the_built_in_library() {
    let fixture = Fixture::new("library stdio.cdl; system s is declare r rep$0orter; end s.");
    let found = definitions(&fixture.names(), fixture.offset);
    assert!(shown(&fixture.document, found[0]).starts_with("stdio: «reporter» = class"));
    let fixture = Fixture::new("library std$0io.cdl;");
    assert!(shown(&fixture.document, definitions(&fixture.names(), fixture.offset)[0]).starts_with("stdio: «»"));
}

#[test]
fn each_name_has_its_own_space_and_scope() {
    leads_to("system s is\ndeclare ground ground;\nlink (ground$0.p);\nend s.", &["main: declare «ground» ground;"]);
    leads_to("c = class (T) is\nunknown T init 1;\neqn c.T$0 = 1 end eqn; end c;", &["main: c = class («T») is"]);
    leads_to("const n = 1;\nc = class [n: int] (T[n$0]) is end c;", &["main: c = class [«n»: int] (T[n]) is end c;"]);
    leads_to("const i = 1;\nconst k = sum(i$0 for i in 1..i);", &["main: const k = sum(i for «i» in 1..i);"]);
    leads_to("system s is unknown x;\nc = class (a) is eqn a = x$0 end eqn; end c; end s.", &[]);
    leads_to(
        "c = class (pin) is\neqn v$0 = 1 end eqn; end c;",
        &["parts: type pin = («v» unit \"V\", flow i unit \"A\");"],
    );
}

#[test]
fn a_shorthand_binding_leads_to_its_value_and_its_field() {
    let expected = ["main: input «R»;", "parts: resistor = class (p: pin, n: pin, «R») is"];
    leads_to("system s is\ninput R;\ndeclare r resistor(R$0); end s.", &expected);
    leads_to("system s is\ninput R;\ndeclare r resistor(R$0, p = ", &expected);
}

#[test]
fn references_span_the_workspace() {
    let fixture = Fixture::new(
        "library lib.cdl; system a is declare x part(k = 1); end a.
//- lib.cdl
part = simple class ($0k) is k = 1 end part;
other = class (k) is end other;
//- b.cdl
library lib.cdl; system b is declare y part; eqn y.k = * end eqn; end b.",
    );
    let found = references(&fixture.workspace, &fixture.document, fixture.offset);
    let found: Vec<_> = found.iter().map(|(place, _)| shown(&place.analysis, place.span)).collect();
    let expected = [
        "b: library lib.cdl; system b is declare y part; eqn y.«k» = * end eqn; end b.",
        "lib: part = simple class («k») is k = 1 end part;",
        "lib: part = simple class (k) is «k» = 1 end part;",
        "main: library lib.cdl; system a is declare x part(«k» = 1); end a.",
    ];
    assert_eq!(found, expected);
}

#[test]
fn highlights_leave_namesakes_alone() {
    let fixture =
        Fixture::new("c = class (x) is end c; system s is unknown x$0; declare o c(x); eqn o.x = x + end eqn;");
    let marks = highlights(&fixture.names(), fixture.offset).into_iter().map(|found| (found.span, "«x»".into()));
    let expected = "c = class (x) is end c; system s is unknown «x»; declare o c(«x»); eqn o.x = «x» + end eqn;";
    assert_eq!(super::edited(fixture.text(), marks), expected);
}

#[test]
fn the_outline_nests() {
    let fixture =
        Fixture::new("type t = (a); c = class (T) is unknown T, q; end c; system s is declare o c(; input u;");
    let entries = outline::outline(&fixture.names());
    let line = |(entry, container): (&outline::Entry, Option<&str>)| {
        assert!(entry.span.contains(entry.name_span));
        format!("{}/{} {:?}", container.unwrap_or_default(), entry.name, entry.category)
    };
    let expected =
        ["/t Type", "t/a Field", "/c Class", "c/T Field", "c/q Variable", "/s System", "s/o Object", "s/u Variable"];
    assert_eq!(flatten(&entries).into_iter().map(line).collect::<Vec<_>>(), expected);
}

#[test]
fn workspace_symbols_match_loosely() {
    let fixture = Fixture::with_parts("system reservoir is end reservoir.");
    let found: Vec<_> = outline::search(&fixture.workspace, "ReSR").into_iter().map(|found| found.name).collect();
    assert_eq!(found, ["resistor", "reservoir"]);
}

#[test]
fn folds_keep_the_end_in_sight() {
    let fixture =
        Fixture::new("// a\n// b\nsystem s is\n  eqn\n    1 = f(2,\n      3);\n  end eqn;\n  unknown x;\n  input");
    let found: Vec<_> = folds(&fixture.names()).into_iter().map(|fold| (fold.first, fold.last, fold.kind)).collect();
    assert_eq!(
        found,
        [(0, 1, FoldKind::Comment), (2, 8, FoldKind::Code), (3, 5, FoldKind::Code), (4, 5, FoldKind::Code)]
    );
}

#[test]
fn colours_follow_meaning() {
    let fixture = Fixture::new("c = class (min min 0) is declare c c; eqn c.min = min(pi, end eqn;");
    let names = fixture.names();
    let is_word = |kind| matches!(kind, HighlightKind::Name(_) | HighlightKind::Keyword);
    let words = highlighting::highlights(&names).into_iter().filter(|highlight| is_word(highlight.kind));
    let found: Vec<_> = words.map(|highlight| format!("{} {:?}", names.text(highlight.span), highlight.kind)).collect();
    let expected = "c Name(Class), class Keyword, min Name(Field), min Keyword, is Keyword, declare Keyword, \
                    c Name(Object), c Name(Class), eqn Keyword, c Name(Object), min Name(Field), min Name(Function), \
                    pi Name(Constant), end Keyword, eqn Keyword";
    assert_eq!(found.join(", "), expected);
}
