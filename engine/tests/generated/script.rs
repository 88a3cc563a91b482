//! The text of a generated model and its answers, in one of the spellings that must not matter.

use cdl_engine::Method;
use fastrand::Rng;

#[derive(Clone, Copy, Default)]
pub struct Spelling {
    /// Each variable and each equation is in a unit of its own, from 1e-12 to 1e12, and nothing has a `nominal`.
    pub is_rescaled: bool,
    pub is_reordered: bool,
    /// Objects are not arrays of a class, so that no two equations share a kernel.
    pub is_written_out: bool,
}

pub struct Script {
    pub spelling: Spelling,
    /// Whether only the implicit methods suit it.
    pub is_stiff: bool,
    /// Apart from the model's own, so that each spelling is of the same model.
    choices: Rng,
    definitions: Vec<String>,
    statements: Vec<String>,
    answers: Vec<Answer>,
    parts: usize,
}

pub struct Answer {
    pub name: String,
    pub time: f64,
    pub value: f64,
    pub allowed: f64,
}

/// Objects of one shape. In its equations, `$x` is the unknown or the parameter `x`, of a size near 1.
#[derive(Default)]
pub struct Part {
    pub unknowns: Vec<String>,
    pub parameters: Vec<String>,
    pub equations: Vec<[String; 2]>,
}

/// A part that has been written, whose objects still need their parameters.
pub struct Objects {
    name: String,
    part: Part,
    scales: Vec<f64>,
    equation_scales: Vec<f64>,
    is_written_out: bool,
}

impl Script {
    pub fn new(spelling: Spelling, choices: Rng) -> Script {
        let (definitions, statements, answers) = Default::default();
        Script { spelling, is_stiff: false, choices, definitions, statements, answers, parts: 0 }
    }

    pub fn define(&mut self, definition: impl Into<String>) {
        self.definitions.push(definition.into());
    }

    pub fn state(&mut self, statement: impl Into<String>) {
        self.statements.push(statement.into());
    }

    /// The size of some quantity's unit.
    pub fn scale(&mut self) -> f64 {
        let text = format!("1e{}", if self.spelling.is_rescaled { self.choices.i32(-12..=12) } else { 0 });
        text.parse().expect("a number")
    }

    pub fn in_any_order<T>(&mut self, mut items: Vec<T>) -> Vec<T> {
        if self.spelling.is_reordered {
            self.choices.shuffle(&mut items);
        }
        items
    }

    /// A choice that must not matter.
    pub fn choose(&mut self, count: usize) -> usize {
        self.choices.usize(..count)
    }

    pub fn declare(&mut self, part: Part, count: usize) -> Objects {
        // Members are laid out by name, so other names are another order.
        let letter = if self.spelling.is_reordered { self.choices.lowercase() } else { 'o' };
        self.parts += 1;
        let scales = part.unknowns.iter().map(|_| self.scale()).collect();
        let equation_scales = part.equations.iter().map(|_| self.scale()).collect();
        let (name, is_written_out) = (format!("{letter}{}", self.parts), self.spelling.is_written_out);
        let objects = Objects { name, part, scales, equation_scales, is_written_out };
        if !is_written_out {
            let (name, part) = (&objects.name, &objects.part);
            let fields = [&part.unknowns[..], &part.parameters].concat().join(", ");
            let equations = self.in_any_order(objects.equations(str::to_string, &part.parameters)).join(";\n    ");
            self.define(format!(
                "{name}_class = class ({fields}) is\n  eqn\n    {equations};\n  end eqn;\nend {name}_class;"
            ));
            self.state(format!("declare {name}[{count}] {name}_class;"));
        }
        objects
    }

    /// Gives one object its parameters, which are expressions, and some of its unknowns a first value.
    pub fn bind(&mut self, objects: &Objects, object: usize, parameters: &[String], inits: &[Option<f64>]) {
        for (unknown, (init, scale)) in objects.part.unknowns.iter().zip(inits.iter().zip(&objects.scales)) {
            let init = init.map(|init| format!(" init {:?}", init * scale)).unwrap_or_default();
            match objects.name_of(object, unknown) {
                name if objects.is_written_out => self.state(format!("unknown {name}{init};")),
                name if !init.is_empty() => self.state(format!("unknown ({name}){init};")),
                _ => {}
            }
        }
        if objects.is_written_out {
            let values: Vec<String> = parameters.iter().map(|value| format!("({value})")).collect();
            let equations = objects.equations(|unknown| objects.name_of(object, unknown), &values);
            equations.iter().for_each(|equation| self.state(format!("eqn {equation} end eqn;")));
        } else {
            for (parameter, value) in objects.part.parameters.iter().zip(parameters) {
                self.state(format!("link ({}) = {value};", objects.name_of(object, parameter)));
            }
        }
    }

    /// `value` and `allowed` are before scaling.
    pub fn expect(&mut self, objects: &Objects, [object, unknown]: [usize; 2], time: f64, value: f64, allowed: f64) {
        let (name, scale) = (objects.name_of(object, &objects.part.unknowns[unknown]), objects.scales[unknown]);
        self.answer(Answer { name, time, value: value * scale, allowed: allowed * scale });
    }

    pub fn answer(&mut self, answer: Answer) {
        self.answers.push(answer);
    }

    pub fn finish(mut self, method: Method) -> (String, Vec<Answer>) {
        self.answers.sort_by(|a, b| a.time.total_cmp(&b.time));
        let end = self.answers.last().expect("a model has answers").time;
        self.state(format!("simulate to {end:?} method {};", method.name()));
        let (definitions, statements) = (std::mem::take(&mut self.definitions), std::mem::take(&mut self.statements));
        let (definitions, statements) = (self.in_any_order(definitions), self.in_any_order(statements));
        let text =
            format!("{}\nsystem generated is\n  {}\nend generated.\n", definitions.join("\n"), statements.join("\n  "));
        (text, self.answers)
    }
}

impl Objects {
    /// An unknown of one object, as an expression of a size near 1.
    pub fn unknown(&self, object: usize, unknown: usize) -> String {
        unscaled(self.name_of(object, &self.part.unknowns[unknown]), self.scales[unknown])
    }

    fn name_of(&self, object: usize, field: &str) -> String {
        let (name, number) = (&self.name, object + 1);
        if self.is_written_out { format!("{name}_{number}_{field}") } else { format!("{name}[{number}].{field}") }
    }

    fn equations(&self, name: impl Fn(&str) -> String, parameters: &[String]) -> Vec<String> {
        let unknowns =
            self.part.unknowns.iter().zip(&self.scales).map(|(own, &scale)| (own, unscaled(name(own), scale)));
        let meanings: Vec<_> = unknowns.chain(self.part.parameters.iter().zip(parameters.iter().cloned())).collect();
        let fill = |side: &String| {
            let mut pieces = side.split('$');
            let first = pieces.next().unwrap_or_default().to_string();
            pieces.fold(first, |text, piece| {
                let (word, rest) =
                    piece.split_at(piece.find(|own: char| !own.is_alphanumeric()).unwrap_or(piece.len()));
                text + &meanings.iter().find(|(own, _)| *own == word).expect("a field").1 + rest
            })
        };
        let equation = |(sides, &scale): (&[String; 2], &f64)| match sides.each_ref().map(fill) {
            sides if scale == 1.0 => sides.join(" = "),
            sides => sides.map(|side| format!("{scale:e}*({side})")).join(" = "),
        };
        self.part.equations.iter().zip(&self.equation_scales).map(equation).collect()
    }
}

impl std::fmt::Display for Spelling {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let words =
            [(self.is_rescaled, "rescaled"), (self.is_reordered, "reordered"), (self.is_written_out, "written out")];
        let words: Vec<&str> = words.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
        f.write_str(&if words.is_empty() { "plain".into() } else { words.join(" and ") })
    }
}

fn unscaled(name: String, scale: f64) -> String {
    if scale == 1.0 { name } else { format!("({name}/{scale:e})") }
}

pub fn pick<T: Clone>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())].clone()
}

/// A number of two decimals.
pub fn between(random: &mut Rng, least: f64, most: f64) -> f64 {
    (100.0 * (least + (most - least) * random.f64())).round() / 100.0
}

pub fn names(list: &str) -> Vec<String> {
    list.split_whitespace().map(String::from).collect()
}

/// Functions of `#` that never fall, and ones whose slopes lie between -1 and 1.
pub const RISING: [&str; 5] = ["#**3", "sinh(#)", "exp(#)", "#*abs(#)", "max(#, 0)"];
pub const GENTLE: [&str; 4] = ["#", "sin(#)", "tanh(#)", "atan(#)"];
