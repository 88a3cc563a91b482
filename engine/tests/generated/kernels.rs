//! One random formula, in an array of objects and in a single one. The array is evaluated in batches and the single
//! object by scalar instructions, which must give the same bits, and what Rust's own arithmetic does.

use fastrand::Rng;

use crate::script::{between, pick};
use crate::{Failure, start, without_panic};

/// Functions of `#` and `@`, which are finite everywhere.
type Operation = (&'static str, fn(f64, f64) -> f64);

const OPERATIONS: [Operation; 24] = [
    ("# + @", |a, b| a + b),
    ("# - @", |a, b| a - b),
    ("#*@", |a, b| a * b),
    ("-#", |a, _| -a),
    ("#/(1 + @*@)", |a, b| a / (1.0 + b * b)),
    ("#**2", |a, _| a * a),
    ("tanh(#)**3", |a, _| a.tanh().powi(3)),
    ("(1 + abs(#))**sin(@)", |a, b| (1.0 + a.abs()).powf(b.sin())),
    ("sqrt(1 + abs(#))", |a, _| (1.0 + a.abs()).sqrt()),
    ("cbrt(1 + abs(#))", |a, _| (1.0 + a.abs()).cbrt()),
    ("exp(-abs(#))", |a, _| (-a.abs()).exp()),
    ("log(1 + abs(#))", |a, _| (1.0 + a.abs()).ln()),
    ("cos(#)", |a, _| a.cos()),
    ("atan(#)", |a, _| a.atan()),
    ("atan2(#, 1 + abs(@))", |a, b| a.atan2(1.0 + b.abs())),
    ("asin(sin(#)/2)", |a, _| (a.sin() / 2.0).asin()),
    ("hypot(#, @)", f64::hypot),
    ("min(#, @)", f64::min),
    ("max(#, @)", f64::max),
    ("clamp(#, -0.5, 1)", |a, _| a.clamp(-0.5, 1.0)),
    ("# > 0 ? #*@ : 0", |a, b| if a > 0.0 { a * b } else { 0.0 }),
    ("smooth(# <= @ ? # : 2*@ - #)", |a, b| if a <= b { a } else { 2.0 * b - a }),
    ("sign(#)*#*@", |a, b| a.abs() * b),
    ("interpolate(#, {-1, 0, 2}, {1, 0, 4})", |a, _| if a < 0.0 { (-a).min(1.0) } else { 2.0 * a.min(2.0) }),
];

enum Formula {
    Field(usize),
    Number(f64),
    Call(Operation, Box<[Formula; 2]>),
}

pub fn compare(seed: u64) -> Result<(), Failure> {
    let random = &mut Rng::with_seed(seed);
    // Around the sizes of a vector and of a batch.
    let (formula, count) = (Formula::new(random, 4), pick(random, &[4, 5, 8, 13, 13, 33, 259]));
    let shared = between(random, -2.0, 2.0);
    let inputs: Vec<[f64; 2]> = (0..count).map(|_| [(); 2].map(|()| between(random, -2.0, 2.0))).collect();
    let text = |inputs: &[[f64; 2]]| {
        let links =
            inputs.iter().zip(1..).map(|([a, b], at)| format!("link (o[{at}].a) = {a}; link (o[{at}].b) = {b};\n"));
        format!(
            "part = class (y, a, b, c) is eqn y = {} end eqn; end part;\n\
             system generated (c = {shared}) is declare o[{}] part(c);\n{}end generated.",
            formula.text(),
            inputs.len(),
            links.collect::<String>()
        )
    };
    let agree = || {
        let (mut batched, mut single) = (start(&text(&inputs))?, start(&text(&inputs[..1]))?);
        for (&[a, b], at) in inputs.iter().zip(1..) {
            single.set("o[1].a", a).and_then(|()| single.set("o[1].b", b)).map_err(|error| error.to_string())?;
            let values = batched.value(&format!("o[{at}].y")).and_then(|own| Ok((own, single.value("o[1].y")?)));
            let ((own, scalar), wanted) = (values.map_err(|error| error.to_string())?, formula.value([a, b, shared]));
            if own != scalar || (own - wanted).abs() > 1e-9 * (1.0 + wanted.abs()) {
                return Err(format!(
                    "`o[{at}].y` is {own:e} in a batch and {scalar:e} alone, and should be {wanted:e}"
                ));
            }
        }
        Ok(())
    };
    without_panic(agree).map_err(|reason| (reason, text(&inputs)))
}

impl Formula {
    fn new(random: &mut Rng, depth: u32) -> Formula {
        match random.usize(..8) {
            0 if depth < 3 => Formula::Number(between(random, -2.0, 2.0)),
            choice if depth == 0 || (choice == 1 && depth < 4) => Formula::Field(random.usize(..3)),
            _ => Formula::Call(pick(random, &OPERATIONS), Box::new([(); 2].map(|()| Formula::new(random, depth - 1)))),
        }
    }

    fn text(&self) -> String {
        match self {
            Formula::Field(field) => ["a", "b", "c"][*field].into(),
            Formula::Number(number) => format!("({number})"),
            Formula::Call((text, _), operands) => {
                format!("({})", text.replace('#', &operands[0].text()).replace('@', &operands[1].text()))
            }
        }
    }

    fn value(&self, fields: [f64; 3]) -> f64 {
        match self {
            Formula::Field(field) => fields[*field],
            Formula::Number(number) => *number,
            Formula::Call((_, apply), operands) => apply(operands[0].value(fields), operands[1].value(fields)),
        }
    }
}
