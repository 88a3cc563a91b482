//! Differential-algebraic systems of index 1 to 3, by the method of manufactured solutions: the equations say how the
//! departures from chosen waves decay, so the waves solve them.

use fastrand::Rng;

use crate::script::{GENTLE, Part, RISING, Script, between, names, pick};

const TIMES: [f64; 3] = [0.0, 1.7, 5.0];
/// A hundred tolerances of a size near 1. A multiplier takes on the errors of two derivatives.
const ALLOWED: f64 = 1e-4;
const ALLOWED_IN_MULTIPLIER: f64 = 1e-3;

/// `mean + swing*sin(w*time + phase)`, where `w` is each object's own.
#[derive(Clone, Copy)]
struct Wave {
    mean: f64,
    swing: f64,
    phase: f64,
}

/// What solves an unknown: a derivative of a wave.
#[derive(Clone, Copy)]
struct Solution {
    wave: Wave,
    order: i32,
    has_init: bool,
    allowed: f64,
}

pub fn write(random: &mut Rng, script: &mut Script) {
    // Each part is pushed by the departure of the one before.
    let mut push = String::from("0");
    for _ in 0..random.usize(1..=3) {
        let (unknowns, equations, solutions) = match random.usize(..4) {
            0 => index_1(random, script),
            1 => index_2(random),
            2 => index_3(random),
            _ => circle(random),
        };
        let count = pick(random, &[1, 1, 2, 4]);
        let objects = script.declare(Part { unknowns: names(unknowns), parameters: names("w push"), equations }, count);
        let mut last = push.clone();
        for object in 0..count {
            let speed = between(random, 0.3, 3.0);
            let inits: Vec<_> = solutions.iter().map(|own| own.has_init.then(|| own.at(speed, 0.0))).collect();
            script.bind(&objects, object, &[speed.to_string(), push.clone()], &inits);
            for (at, solution) in solutions.iter().enumerate() {
                let allowed = solution.allowed * speed.max(1.0).powi(solution.order);
                TIMES
                    .iter()
                    .for_each(|&time| script.expect(&objects, [object, at], time, solution.at(speed, time), allowed));
            }
            let wave = solutions[0].wave.text(0).replace("$w", &speed.to_string());
            last = format!("0.3*({} - {wave})", objects.unknown(object, 0));
        }
        push = last;
    }
}

type System = (&'static str, Vec<[String; 2]>, Vec<Solution>);

/// Two states, of which one may be stiff, and an algebraic unknown between them.
fn index_1(random: &mut Rng, script: &mut Script) -> System {
    let [x, y, z] = [(); 3].map(|()| Wave::new(random));
    let (decay, rising) = (pick(random, &[1.0, 5.0, 1e3, 1e6]), pick(random, &RISING));
    script.is_stiff |= decay > 10.0;
    let [of_x, of_y, of_z] =
        [("x", x), ("y", y), ("z", z)].map(|(name, wave)| wave.departure(name, pick(random, &GENTLE)));
    let equations = vec![
        ["der($x)".into(), format!("{} - {} + 0.4*{of_z} + $push", x.text(1), x.departure("x", "#"))],
        ["der($y)".into(), format!("{} - {decay}*({} - 0.4*{of_x})", y.text(1), y.departure("y", "#"))],
        [format!("{} + {}", z.departure("z", "#"), z.departure("z", rising)), format!("0.5*{of_y} - 0.5*{of_x}")],
    ];
    ("x y z", equations, vec![x.solves(0, true), y.solves(0, true), z.solves(0, false)])
}

/// Two states that a constraint ties, and the flow that keeps them to it.
fn index_2(random: &mut Rng) -> System {
    let [x, y, q] = [(); 3].map(|()| Wave::new(random));
    let (flow, share) = (q.departure("q", "#"), between(random, -1.0, 1.0));
    let equations = vec![
        ["der($x)".into(), format!("{} - {} + {flow}", x.text(1), x.departure("x", "#"))],
        ["der($y)".into(), format!("{} - 2*{} + {share}*{flow} + $push", y.text(1), y.departure("y", "#"))],
        tie(random, x, y),
    ];
    ("x y q", equations, vec![x.solves(0, random.bool()), y.solves(0, true), q.solves(0, false).of_multiplier()])
}

/// Two bodies that a constraint ties, and the force that keeps them to it.
fn index_3(random: &mut Rng) -> System {
    let [x, y, f] = [(); 3].map(|()| Wave::new(random));
    let (force, share, has_inits) = (f.departure("f", "#"), between(random, -1.0, 1.0), random.bool());
    let pull = |place: &str, speed: &str, wave: Wave| {
        format!("{} - 2*{} - 3*(${speed} - {})", wave.text(2), wave.departure(place, "#"), wave.text(1))
    };
    let equations = vec![
        ["der($x)".into(), "$u".into()],
        ["der($y)".into(), "$v".into()],
        ["der($u)".into(), format!("{} + {force}", pull("x", "u", x))],
        ["der($v)".into(), format!("{} + {share}*{force} + $push", pull("y", "v", y))],
        tie(random, x, y),
    ];
    let (of_x, of_y) = ([0, 1].map(|order| x.solves(order, has_inits)), [0, 1].map(|order| y.solves(order, true)));
    ("x u y v f", equations, [&of_x[..], &of_y, &[f.solves(0, false).of_multiplier()]].concat())
}

/// A body on a rod, which goes round and round, so that no one choice of states serves.
fn circle(random: &mut Rng) -> System {
    let phase = between(random, 0.0, 6.0);
    let [x, y] = [phase, phase + std::f64::consts::FRAC_PI_2].map(|phase| Wave { mean: 0.0, swing: 1.0, phase });
    let pull = |place: &str, speed: &str, wave: Wave| {
        format!("-($w**2 + $f)*${place} - {} - 2*(${speed} - {})", wave.departure(place, "#"), wave.text(1))
    };
    let equations = vec![
        ["der($x)".into(), "$u".into()],
        ["der($y)".into(), "$v".into()],
        ["der($u)".into(), pull("x", "u", x) + " + $push"],
        ["der($v)".into(), pull("y", "v", y)],
        ["$x**2 + $y**2".into(), "1".into()],
    ];
    let rest = Wave { mean: 0.0, swing: 0.0, phase }.solves(0, false).of_multiplier();
    ("x u y v f", equations, vec![x.solves(0, true), x.solves(1, true), y.solves(0, true), y.solves(1, true), rest])
}

fn tie(random: &mut Rng, x: Wave, y: Wave) -> [String; 2] {
    let function = pick(random, &GENTLE);
    [["$x".into(), "$y".into()], [x.text(0), y.text(0)]]
        .map(|[x, y]| format!("{x} + 0.3*{}", function.replace('#', &y)))
}

impl Wave {
    /// One in four starts at zero, where nothing tells its size.
    fn new(random: &mut Rng) -> Wave {
        let wave = Wave {
            mean: between(random, -1.0, 1.0),
            swing: between(random, 0.3, 1.0),
            phase: between(random, 0.0, 6.0),
        };
        if random.usize(..4) == 0 { Wave { mean: 0.0, phase: 0.0, ..wave } } else { wave }
    }

    fn text(self, order: i32) -> String {
        let Wave { mean, swing, phase } = self;
        match order {
            0 => format!("({mean} + {swing}*sin($w*time + {phase}))"),
            1 => format!("({swing}*$w*cos($w*time + {phase}))"),
            _ => format!("(-{swing}*$w**2*sin($w*time + {phase}))"),
        }
    }

    /// A function of an unknown, less the same of this wave.
    fn departure(self, unknown: &str, function: &str) -> String {
        format!("({} - {})", function.replace('#', &format!("${unknown}")), function.replace('#', &self.text(0)))
    }

    fn solves(self, order: i32, has_init: bool) -> Solution {
        Solution { wave: self, order, has_init, allowed: ALLOWED }
    }
}

impl Solution {
    fn of_multiplier(self) -> Solution {
        Solution { allowed: ALLOWED_IN_MULTIPLIER, ..self }
    }

    fn at(self, speed: f64, time: f64) -> f64 {
        let Wave { mean, swing, phase } = self.wave;
        let angle = speed * time + phase;
        if self.order == 0 { mean + swing * angle.sin() } else { swing * speed * angle.cos() }
    }
}
