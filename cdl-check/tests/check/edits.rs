//! A check that starts from that of an earlier text gives what a fresh one does.

use std::cell::Cell;
use std::io;
use std::path::Path;

use cdl_check::{Checked, Files, Project, Settings, check, recheck};
use cdl_syntax::tokens;
use fastrand::Rng;

use crate::common::{Beside, models_in};

/// Each line is one of its forms, or is left out. A form changes what other lines mean, or is one that rests on others.
#[rustfmt::skip]
const LINES: &[&[&str]] = &[
    &["library parts.cdl;", "library parts.cdl; library units.cdl;", "library units.cdl; library parts.cdl;"],
    &["const g = 9.8;", "const g = 2;", "const g = true;", "const g = table(\"t.csv\", \"y\", 1);", "const g = lost;"],
    &["const n = 2;", "const n = 3;", "const n = round(table(\"t.csv\", \"y\", 1));"],
    &["type warm = real unit \"K\" guess 300;", "type warm = real unit \"m\" min 2*g;", "type warm = real unit \"no\";", "type warm = int;"],
    &["type pair = (lo = 1, hi);", "type pair = (hi, lo);", "type pair = (lo, flow hi);"],
    &["function f(u) = u > 1 ? 2*u : u;", "function f(u) = 3;", "function f(u) = pre(u);", "function f(u) = u*g;"],
    &["function h(u) is v = u; while v > 1 do v = v/2; end while; return v; end h;", "function h(u) = u;"],
    &["", "function sin(u) = u;", "const pi = 3;", "type real = int;"],
    &["lag = class (y, u, k = 2) is eqn y = k*u end eqn; end lag;", "lag = class (u, y, k = 2) is eqn y = k*u end eqn; end lag;"],
    &["pool = class (y) class interface (level) is eqn y = level end eqn; end pool;"],
    &["system s is", "system s (p = 1) is", "system s (a, p) is", "system parts is"],
    &["const k = 4;", "const k = 5;", "const g = 1; const k = g;", "input k = 4;"],
    &["unknown a init 1;", "unknown a: warm init g;", "unknown a unit \"m\" init 1, a0 = 2;", "signal a: bool;", "input a = 1;"],
    &["unknown b: warm;", "unknown b[n];", "unknown b;", "feedback b init 0 next b + 1;", "unknown b; unknown b;", "unknown b unit \"no\";"],
    &["unknown c[n] init 0;", "unknown c[3]: warm state;", "unknown c[0] unit \"m\";", "unknown c[size(e)] init 0;"],
    &["input d = 2*g;", "input d = a > 1;", "input d: warm = 20;", "link d (l.u);", "signal d init false;"],
    &["input e[2] = 1;", "input e[2] = {k, 2};", "input e[3] = 1;"],
    &["unknown q: pair;", "unknown q: (lo, hi);", "input q: pair = pair(hi = 2);"],
    &["", "input pi = 3;", "input time = 1;", "input g = 1;", "input s = 1;", "input A = 1, z = 2;", "unknown a;", "clock t init 0 next t + 1;"],
    &["", "input o1: odd = 1;"],
    &["", "", "", "", "input o2: odd = 1;"],
    &["input p = 3;", "unknown p = f(a);", "input p = parts.w;", "input p: bool = true;"],
    &["declare l lag(u = a);", "declare l lag(u = a, k = 3);", "declare l class (u, y) is eqn y = u end eqn; end(u = a);", "declare l class (y, u) is eqn y = u end eqn; end(u = a);"],
    &["", "declare m pool;", "declare m[2] lag(u = 1);"],
    &["eqn", "eqn", "initial eqn"],
    &["der(a) = -g*a + sin(pi*time);", "der(a) = f(s.a) + k;", "der(a) = h(a);", "der(a*a) = delay(a, 1);"],
    &["b = l.y;", "b = l.y + w;", "b = d ? 1 : e[1];", "b = f(pre(d));", "b = table(\"t.csv\", \"y\", a);", "b = pool.level;", "b = f(d);"],
    &["der(c) = -c;", "for i in 1..n do der(c[i]) = e[i] end for;", "der(c) = {a, floor(b)};", "der(c) = sum(e[i] for i in 1..2);"],
    &["q.lo = size(c);", "q = pair(lo = a, hi = b);", "q.lo = f(pool.level);", "q.lo = interpolate(a, {0, 1}, {1, g});"],
    &["q.hi = a < p ? twice(a) : mod(a, 2);", "q.hi = e[n];", "q.hi = homotopy(a, 1);", "0 = 0;", "q.hi = twice(pre(d));"],
    &["end eqn;"],
    &["", "when a > 2 do stop end when;", "report a, l.y;", "link (d, l.k);", "unknown (l.y) init 2;"],
    &["end."],
    &["", "const late = 1;", "function twice(u) = abs(u) > 1 ? u : 0;"],
];

const TYPED: &[&str] = &[
    "",
    "",
    "",
    " ",
    "\n",
    "7",
    "a",
    "b",
    "g",
    ";",
    "(",
    "[1]",
    "// ",
    "/*",
    "*/",
    " end ",
    " + 1",
    " input z = 1; ",
    " initial ",
];

/// A library and a table, each in one of two versions.
struct Changing(Cell<[bool; 2]>);

impl Files for Changing {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let [library, table] = self.0.get().map(usize::from);
        let library = [
            "const w = 1; type odd = real unit \"no\"; function twice(u) = u > 0 ? 2*u : 0;",
            "const w = 7; type odd = real; function twice(u) = u + u;",
        ][library];
        Beside(&[("parts.cdl", library), ("t.csv", ["x,y\n0,2\n2,2\n", "x,y\n0,3\n2,3\n"][table])]).read(path)
    }
}

/// Checks a text both ways, and gives the result that has started from the `earlier` one.
fn compared(text: &str, files: &dyn Files, earlier: Option<&Checked>) -> Checked {
    let project = Project::load("model.cdl".as_ref(), text, files);
    let (found, fresh) = (recheck(&project, files, earlier), check(&project, &Settings::default(), files));
    let before = || earlier.and_then(|own| own.sources().iter().next()).map_or("", |(_, file)| file.text());
    assert_eq!(found.diagnostics(), fresh.diagnostics(), "from\n{}\nto\n{text}", before());
    let [found_model, fresh_model] = [&found, &fresh].map(|own| format!("{:?}", own.partial_model()));
    assert!(found_model == fresh_model, "from\n{}\nto\n{text}", before());
    found
}

fn with_a_slip(text: &str, random: &mut Rng) -> String {
    let words = tokens(text);
    let word = &words[random.usize(..words.len())].range;
    let other = &text[words[random.usize(..words.len())].range.clone()];
    let typed = if random.bool() { other } else { TYPED[random.usize(..TYPED.len())] };
    [&text[..word.start], typed, &text[if random.bool() { word.start } else { word.end }..]].concat()
}

#[test]
fn edits_that_change_what_names_mean_give_the_model_of_a_fresh_check() {
    let (mut random, files) = (Rng::with_seed(5), Changing(Cell::default()));
    let rounds = std::env::var("CDL_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap()) * 2000;
    let (mut lines, mut earlier, mut reused) = (Vec::new(), None, 0);
    for round in 0..rounds {
        if round % 40 == 0 {
            let form =
                |forms: &&[&'static str]| forms[if random.u8(..4) == 0 { random.usize(..forms.len()) } else { 0 }];
            lines = LINES.iter().map(form).collect();
        }
        let (line, what) = (random.usize(..LINES.len()), random.u8(..10));
        let mut text = match what {
            0 => [&lines[..line], &lines[line + 1..]].concat().join("\n"),
            1 | 2 => {
                files.0.set([random.bool(), random.bool()]);
                lines.join("\n")
            }
            _ => {
                lines[line] = LINES[line][random.usize(..LINES[line].len())];
                lines.join("\n")
            }
        };
        if random.u8(..6) == 0 {
            text = with_a_slip(&text, &mut random);
        }
        let checked = compared(&text, &files, earlier.as_ref());
        reused += earlier.insert(checked).reused();
    }
    assert!(reused > 3 * rounds, "{reused}");
}

#[test]
fn slips_in_the_cases_give_the_model_of_a_fresh_check() {
    let (mut random, mut reused) = (Rng::with_seed(3), 0);
    for (_, text) in
        ["../tests/cases/core", "../tests/cases/hybrid", "../tests/cases/dae"].into_iter().flat_map(models_in)
    {
        let mut earlier = compared(&text, &Beside(&[]), None);
        for _ in 0..4 {
            earlier = compared(&with_a_slip(&text, &mut random), &Beside(&[]), Some(&earlier));
            reused += earlier.reused();
        }
    }
    assert!(reused > 300, "{reused}");
}

#[test]
fn an_edit_elaborates_only_what_it_touches_and_what_names_that() {
    let lines = |line: fn(usize) -> String| (1..=50).map(line).collect::<String>();
    let variables = lines(|k| format!("unknown T{k}: warm init 3;\n"));
    let equations = lines(|k| format!("der(T{k}) = g*(T{} - T{k});\n", k % 50 + 1));
    let model =
        format!("type warm = real guess 2; const g = 1;\nsystem rod is\n{variables}eqn\n{equations}end eqn;\nend.");
    let whole = compared(&model, &Beside(&[]), None);
    for (old, new, anew) in [
        ("der(T7) =", "der(T7) = 1 +", 1),
        ("der(T7) =", "der(T7) = (", 1),
        ("T9: warm init 3", "T9: warm init 30", 1),
        ("unknown T9:", "input A = 1; unknown T9:", 0),
        ("unknown T9:", "unknown T9[2]:", 3),
        ("system rod", "// A rod.\nsystem rod", 0),
        ("g = 1", "g = 2", 100),
    ] {
        assert_eq!(compared(&model.replace(old, new), &Beside(&[]), Some(&whole)).reused(), 100 - anew, "{new}");
    }
}
