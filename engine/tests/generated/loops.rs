//! Algebraic loops of mixed shapes, with any number of inputs, alone and as arrays.
//!
//! Each equation is `F(x) = F(s)` for a chosen solution `s`. The Jacobian of `F` is strictly diagonally dominant
//! everywhere, so there is no other root.

use fastrand::Rng;

use crate::script::{GENTLE, Objects, Part, RISING, Script, between, pick};

const TIMES: [f64; 3] = [0.0, 0.8, 2.0];

/// An unknown that has been written: its expression, and that of its solution.
type Known = [String; 2];

struct Shape {
    /// Each unknown is solved by a level, which is a literal or else a parameter, and a swing in time.
    levels: Vec<Option<f64>>,
    swings: Vec<f64>,
    /// How many inputs only add to both sides.
    extras: usize,
    /// Whether it reads an unknown of another object.
    is_coupled: bool,
}

pub fn write(random: &mut Rng, script: &mut Script) {
    let (mut earlier, moves) = (Vec::<Known>::new(), random.bool());
    // Parts that share a seed have the same left sides, and differ in their inputs.
    let seeds = [random.u64(..), random.u64(..)];
    for _ in 0..random.usize(1..=4) {
        let mut lefts = Rng::with_seed(pick(random, &seeds));
        let (size, count) = (lefts.usize(1..=4), pick(random, &[1, 1, 2, 5, 9]));
        let shape = Shape {
            levels: (0..size).map(|_| random.bool().then(|| between(random, -2.0, 2.0))).collect(),
            swings: (0..size).map(|_| if moves { pick(random, &[0.0, 0.5, -1.0]) } else { 0.0 }).collect(),
            extras: random.usize(0..=3),
            is_coupled: random.bool(),
        };
        let objects = script.declare(shape.part(&mut lefts, random), count);
        let written = shape.bind(random, script, &objects, count, &earlier);
        earlier.extend(written);
    }
}

impl Shape {
    fn part(&self, lefts: &mut Rng, random: &mut Rng) -> Part {
        let (size, is_linear) = (self.levels.len(), lefts.bool());
        let mut part = Part { unknowns: (0..size).map(|at| format!("x{at}")).collect(), ..Part::default() };
        part.parameters.extend((0..size).filter(|&at| self.levels[at].is_none()).map(|at| format!("p{at}")));
        part.parameters.extend((0..self.extras).map(|extra| format!("e{extra}")));
        part.parameters.extend(["u", "v"].into_iter().filter(|_| self.is_coupled).map(String::from));
        // In half of the parts every row has the slopes of the one before, moved on by a column.
        let common = lefts.bool().then(|| lefts.u64(..));
        for row in 0..size {
            let lefts = &mut Rng::with_seed(common.unwrap_or_else(|| lefts.u64(..)));
            let mut terms = vec![(row, format!("{}*#", lefts.usize(size + 1..size + 4)))];
            if !is_linear && lefts.bool() {
                terms.push((row, pick(lefts, &RISING).into()));
            }
            for column in (1..size).map(|offset| (row + offset) % size) {
                let function = if is_linear { "#" } else { pick(lefts, &GENTLE) };
                if column == (row + 1) % size || lefts.bool() {
                    terms.push((column, format!("{}{function}", pick(lefts, &["", "-", "0.5*"]))));
                }
            }
            let side = |value: &dyn Fn(usize) -> String| {
                terms.iter().map(|(column, term)| term.replace('#', &value(*column))).collect::<Vec<_>>().join(" + ")
            };
            let level = |at: usize| self.levels[at].map_or(format!("$p{at}"), |level| level.to_string());
            let mut sides = [side(&|at| format!("$x{at}")), side(&|at| self.solution(at, &level(at)))];
            for extra in (0..self.extras).filter(|_| random.bool()) {
                sides = sides.map(|side| format!("{side} + $e{extra}"));
            }
            if self.is_coupled && row == 0 {
                sides = [format!("{} + 0.5*$u", sides[0]), format!("{} + 0.5*$v", sides[1])];
            }
            part.equations.push(sides);
        }
        part
    }

    fn solution(&self, unknown: usize, level: &str) -> String {
        match self.swings[unknown] {
            0.0 => format!("({level})"),
            swing => format!("({level} + {swing}*sin(time))"),
        }
    }

    fn bind(
        &self,
        random: &mut Rng,
        script: &mut Script,
        objects: &Objects,
        count: usize,
        earlier: &[Known],
    ) -> Vec<Known> {
        let size = self.levels.len();
        let level = |random: &mut Rng, at: usize| self.levels[at].unwrap_or_else(|| between(random, -2.0, 2.0));
        let levels: Vec<Vec<f64>> = (0..count).map(|_| (0..size).map(|at| level(random, at)).collect()).collect();
        let known = |object: usize, at: usize| {
            [objects.unknown(object, at), self.solution(at, &levels[object][at].to_string())]
        };
        let (is_ring, has_guesses) = (earlier.is_empty() || random.bool(), random.bool());
        for (object, levels) in levels.iter().enumerate() {
            let mut parameters: Vec<String> =
                (0..size).filter(|&at| self.levels[at].is_none()).map(|at| levels[at].to_string()).collect();
            parameters.extend((0..self.extras).map(|_| between(random, -3.0, 3.0).to_string()));
            if self.is_coupled {
                parameters.extend(if is_ring { known((object + 1) % count, size - 1) } else { pick(random, earlier) });
            }
            let guesses: Vec<_> = (0..size).map(|_| has_guesses.then(|| between(random, -2.0, 2.0))).collect();
            script.bind(objects, object, &parameters, &guesses);
            for (at, time) in (0..size).flat_map(|at| TIMES.map(|time| (at, time))) {
                script.expect(objects, [object, at], time, levels[at] + self.swings[at] * time.sin(), 3e-6);
            }
        }
        (0..count).map(|object| known(object, 0)).collect()
    }
}
