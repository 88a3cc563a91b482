//! Large models are ordinary, and endless ones are refused before the work is done.

use crate::common::{checked, error_codes};

const MANY: usize = 10_000;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(|number| line(number) + "\n").collect()
}

fn system(body: &str) -> String {
    format!("system s is\n{body}\nend s.")
}

#[track_caller]
fn assert_codes(text: &str, expected: &[&str]) {
    assert_eq!(error_codes(&checked(text)), expected);
}

#[test]
fn a_long_sum() {
    let sum = lines(MANY, |k| format!("+ {k}*x[{k}]"));
    assert_codes(&system(&format!(r#"unknown x[{MANY}] unit "m" = time*2, y = 0 {sum};"#)), &[]);
}

#[test]
fn many_equations_written_out() {
    let chain = lines(MANY, |k| format!("unknown x{k}; eqn x{k} = x{} + 1 end eqn;", k - 1));
    assert_codes(&system(&format!(r#"unknown x0 unit "m" = 0; {chain}"#)), &[]);
    assert_codes(&system(&format!("unknown x0; {chain}")), &["under-determined"]);
}

#[test]
fn many_objects_written_out() {
    let objects = lines(MANY, |k| format!("declare o{k} gain(u = o{}.y, k = {k});", k - 1));
    let class = "gain = simple class (u, y, k) y = u + k end;";
    assert_codes(&system(&format!("{class} declare o0 gain(u = time, k = 0); {objects}")), &[]);
}

#[test]
fn many_links_written_out() {
    assert_codes(&system(&format!("unknown x0 = 1; {}", lines(MANY, |k| format!("link x{k}(x{});", k - 1)))), &[]);
}

#[test]
fn many_fields() {
    let (fields, bindings) = (lines(MANY, |k| format!("f{k},")), lines(MANY, |k| format!("f{k} = {k},")));
    assert_codes(&system(&format!("wide = class ({fields}) end; declare w wide({bindings});")), &[]);
}

#[test]
fn many_fields_in_structs_kinds_and_switches() {
    let (fields, defaults) = (lines(MANY, |k| format!("f{k},")), lines(MANY, |k| format!("f{k} = {k},")));
    let structs = format!("type t = ({defaults}); type u = ({fields});");
    assert_codes(&system(&format!("{structs} input a: t; unknown b: u = a;")), &[]);
    let classes = "wide = class t is end; either = switch t is time > 1 : wide; else : wide; end;";
    assert_codes(
        &system(&format!("{structs} {classes} c = class [f: u] () is declare o f; end; declare o c[either];")),
        &[],
    );
}

#[test]
fn many_classes_that_nothing_uses() {
    assert_codes(&lines(MANY, |k| format!("c{k} = simple class (a, b) a = {k}*b end;")), &[]);
}

#[test]
fn many_different_faults() {
    let undefined = lines(MANY, |k| format!("unknown variable{k} = missing{k};"));
    assert_codes(&system(&undefined), &["undefined-name"; MANY]);
    let spare = lines(MANY, |k| format!("declare o{k} c(a);"));
    assert_codes(&system(&format!("c = simple class (a) a = 1 end; input a = 1; {spare}")), &["over-determined"; MANY]);
    assert_codes(&system(&lines(MANY, |k| format!("unknown x{k};"))), &["under-determined"; MANY]);
}

#[test]
fn one_fault_in_many_objects() {
    let lamp = "lamp = class (V, light) is unknown heat; eqn V = light + heat end eqn; end;";
    let hall = "unknown V = time, total = sum(l[k].light for k in 1..100000); declare l[100000] lamp(V);";
    assert_codes(&system(&format!("{lamp} {hall}")), &["under-determined"]);
}

#[test]
fn many_switches() {
    let valve = |shut| format!("valve = switch (m, dp) dp > 0 : simple class (m, dp) m = dp end; else : {shut}; end;");
    let network = "unknown dp; declare v[20000] valve(dp); eqn sum(v[k].m for k in 1..20000) = dp end eqn;";
    assert_codes(&system(&(valve("simple class (m) m = 0 end") + network)), &[]);
    assert_codes(&system(&(valve("class (m) end") + network)), &["under-determined"]);
}

#[test]
fn classes_that_double() {
    let classes = lines(60, |k| format!("c{k} = class () is declare a, b c{}; end;", k - 1));
    for first in ["c0 = class () is unknown x = 1; end;", "c0 = class () is end;"] {
        assert_codes(&format!("{first} {classes} {}", system("declare top c60;")), &["limit-exceeded"]);
    }
}

#[test]
fn unused_classes_that_double() {
    let classes = lines(60, |k| format!("c{k} = class () is declare a, b c{}; end;", k - 1));
    for first in ["c0 = class () is unknown x = 1; end;", "c0 = class () is end;"] {
        assert_codes(&format!("{first} {classes}"), &["limit-exceeded"]);
    }
}

#[test]
fn classes_that_differ_as_they_double() {
    let classes =
        lines(60, |k| format!("c{k} = class [n: int] () is declare a c{0}[2*n]; declare b c{0}[2*n + 1]; end;", k - 1));
    assert_codes(
        &system(&format!("c0 = class [n: int] () is end; {classes} declare top c60[0];")),
        &["limit-exceeded"],
    );
}

#[test]
fn nested_classes_that_double() {
    let nest = (0..40).fold(String::new(), |inner, _| {
        format!("c = class [n: int] () is {inner} end; declare a c[1]; declare b c[2];")
    });
    assert_codes(&system(&nest), &["limit-exceeded"]);
}

#[test]
fn types_that_double() {
    let types = lines(60, |k| format!("type t{k} = (a: t{0}, b: t{0});", k - 1));
    for first in ["type t0 = real;", "type t0 = ();"] {
        assert_codes(&system(&format!("{first} {types} unknown x: t60;")), &["limit-exceeded"]);
    }
}

#[test]
fn kinds_that_double() {
    let kinds = lines(60, |k| format!("kind k{k} = [k{0} * k{0} => (x)];", k - 1));
    assert_codes(&format!("kind k0 = (x); {kinds} c = class [f: k60] () is end;"), &[]);
    let passed = "d = class [a: k59, b: k59] (x) is end; e = c[d];";
    assert_codes(&format!("kind k0 = (x); {kinds} c = class [f: k60] () is end; {passed}"), &[]);
}

#[test]
fn constants_that_double() {
    let constants = lines(60, |k| format!("const a{k} = {{a{0}, a{0}}};", k - 1));
    assert_codes(&format!("const a0 = 1; {constants}"), &["limit-exceeded"]);
}

#[test]
fn functions_that_double() {
    let functions = lines(60, |k| format!("function f{k}(x) = f{0}(x) + f{0}(x + 1);", k - 1));
    assert_codes(&format!("function f0(x) = x; {functions} {}", system("unknown y = f60(time);")), &["limit-exceeded"]);
    assert_codes(&format!("function f0(x) = x; {functions}"), &["limit-exceeded"]);
}

#[test]
fn a_formula_that_doubles_is_quoted_in_short() {
    let nested = (0..60).fold("a".to_string(), |inner, _| format!("twice({inner})"));
    let body = format!(r#"function twice(x) = x + x; input a unit "m" = 1; unknown y unit "s" = {nested};"#);
    assert_codes(&system(&body), &["unit-mismatch"]);
}

#[test]
fn huge_ranges() {
    for body in [
        "for i in 1..1e18 do end for;",
        "for i in 1..100000 do for j in 1..100000 do end for; end for;",
        "unknown x = sum(sum(time for j in 1..100000) for i in 1..100000);",
        "unknown x[1000000]; for i in 1..1000000 do eqn x = 1 end eqn; end for;",
        "unknown x[1000000], y[1000000]; for i in 1..1000000 do link (x, y); end for;",
        "c = class () is unknown x[100000]; end; declare o[100000] c;",
    ] {
        assert_codes(&system(body), &["limit-exceeded"]);
    }
}

/// The stack has to grow for this, several times over.
#[test]
fn the_deepest_expression_that_the_limits_allow() {
    let nested = |inner: String| (0..60).fold(inner, |inner, _| format!("1 + sin({inner})/2"));
    let functions = lines(190, |k| format!("function f{k}(x) = {};", nested(format!("f{}(x)", k + 1))));
    assert_codes(&system(&format!("{functions} function f191(x) = x; unknown y = f1(time);")), &[]);
}

#[test]
fn deep_chains() {
    let constants = lines(MANY, |k| format!("const a{k} = a{} + 1;", k + 1));
    assert_codes(&format!("{constants} const a{} = 0;", MANY + 1), &["limit-exceeded"]);
    assert_codes(
        &system("c = class [n: int] () is declare inner c[n + 1]; end; declare top c[1];"),
        &["recursive-definition"],
    );
    let signals = lines(MANY, |k| format!("signal s{k} = s{};", k + 1));
    assert_codes(&system(&format!("{signals} signal s{} = time > 1;", MANY + 1)), &[]);
}
