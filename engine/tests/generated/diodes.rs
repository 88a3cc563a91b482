//! Networks of resistors, alternating sources and diodes, against a trial of every combination of the diodes' states.
//!
//! Resistors join all the nodes and the diodes form no ring, so the solution is unique. Round values make ties likely.

use fastrand::Rng;

use crate::script::{Answer, Script, between, pick};

const TIMES: [f64; 5] = [0.0, 1.0, 2.5, 4.0, 6.5];
/// The resistances of the library's diode.
const R_ON: f64 = 1e-3;
const R_OFF: f64 = 1e6;

/// The ideal diode as a curve with the parameter `s`, with its condition as it stands and under a name.
const IDEAL: [&str; 2] = [
    "unknown s; eqn pins.v = s < 0 ? V*s : 0; pins.i = s < 0 ? 0 : I*s end eqn;",
    "unknown s; signal off = s < 0; eqn pins.v = off ? V*s : 0; pins.i = off ? 0 : I*s end eqn;",
];

struct Network {
    nodes: usize,
    resistors: Vec<([usize; 2], f64)>,
    /// Each drives `amplitude*sin(time + phase)` from its first node to its second, beside one of the resistors.
    sources: Vec<([usize; 2], [f64; 2])>,
    diodes: Vec<[usize; 2]>,
    /// Otherwise they are the library's.
    ideal: Option<&'static str>,
}

pub fn write(random: &mut Rng, script: &mut Script) {
    let network = Network::new(random);
    let (volt, ampere, ground) = (script.scale(), script.scale(), script.choose(network.nodes));
    let (ohm, mut pins) = (volt / ampere, vec![Vec::new(); network.nodes]);
    script.define("library electrical.cdl;");
    let (class, fields) = match network.ideal {
        Some(body) => {
            script.define(format!(
                "valve = class (p: pin, n: pin, V, I) is declare pins two_pin(p, n); {body} end valve;"
            ));
            ("valve", [("V", volt), ("I", ampere)])
        }
        None => ("diode", [("R_on", R_ON * ohm), ("R_off", R_OFF * ohm)]),
    };
    let fields = || fields.iter().map(|(field, value)| (*field, format!("{value:e}"))).collect();
    declare(script, &mut pins, ["d", class], network.diodes.iter().map(|&ends| (ends, fields())).collect());
    let resistors = network.resistors.iter().map(|&(ends, value)| (ends, vec![("R", format!("{:e}", value * ohm))]));
    declare(script, &mut pins, ["r", "resistor"], resistors.collect());
    let current = |[amplitude, phase]: [f64; 2]| vec![("i", format!("{:e}*sin(time + {phase})", amplitude * ampere))];
    declare(
        script,
        &mut pins,
        ["j", "current_source"],
        network.sources.iter().map(|&(ends, own)| (ends, current(own))).collect(),
    );
    script.state("declare earth ground;");
    pins[ground].push("earth.p".into());
    for time in TIMES {
        let voltages = network.brute_force(time);
        let allowed = 1e-5 * voltages.iter().fold(1.0, |largest, voltage| voltage.abs().max(largest)) * volt;
        for (pins, voltage) in pins.iter().zip(&voltages) {
            script.answer(Answer {
                name: format!("{}.v", pins[0]),
                time,
                value: (voltage - voltages[ground]) * volt,
                allowed,
            });
        }
    }
    for pins in pins.into_iter().filter(|pins| pins.len() > 1) {
        let pins = script.in_any_order(pins).join(", ");
        script.state(format!("connect ({pins});"));
    }
}

/// The nodes of a part, and the values of its fields.
type TwoPin = ([usize; 2], Vec<(&'static str, String)>);

fn declare(script: &mut Script, pins: &mut [Vec<String>], [name, class]: [&str; 2], parts: Vec<TwoPin>) {
    let is_array = !script.spelling.is_written_out;
    if is_array {
        script.state(format!("declare {name}[{}] {class};", parts.len()));
    }
    for (([from, to], fields), number) in parts.into_iter().zip(1..) {
        let own = if is_array { format!("{name}[{number}]") } else { format!("{name}{number}") };
        if is_array {
            fields.iter().for_each(|(field, value)| script.state(format!("link ({own}.{field}) = {value};")));
        } else {
            let bindings: Vec<String> = fields.iter().map(|(field, value)| format!("{field} = {value}")).collect();
            script.state(format!("declare {own} {class}({});", bindings.join(", ")));
        }
        pins[from].push(format!("{own}.p"));
        pins[to].push(format!("{own}.n"));
    }
}

impl Network {
    fn new(random: &mut Rng) -> Network {
        let nodes = random.usize(3..=6);
        let tree = |random: &mut Rng| {
            let mut order: Vec<usize> = (0..nodes).collect();
            random.shuffle(&mut order);
            let edge = |at: usize| match [order[at], order[random.usize(..at)]] {
                [a, b] if random.bool() => [b, a],
                ends => ends,
            };
            (1..nodes).map(edge).collect::<Vec<_>>()
        };
        let mut edges = tree(random);
        edges.extend(tree(random).into_iter().take(random.usize(..nodes)));
        let resistors: Vec<_> =
            edges.into_iter().map(|ends| (ends, pick(random, &[1.0, 1.0, 2.0, 10.0, 1e3]))).collect();
        let source = |random: &mut Rng| {
            let ((ends, resistance), phase) = (pick(random, &resistors), between(random, 0.0, 6.0));
            (ends, [pick(random, &[1.0, 5.0]) / resistance, pick(random, &[0.0, phase])])
        };
        let sources = (0..random.usize(1..=2)).map(|_| source(random)).collect();
        let diodes = tree(random).into_iter().take(random.usize(1..nodes)).collect();
        Network {
            nodes,
            resistors,
            sources,
            diodes,
            ideal: pick(random, &[None, None, Some(IDEAL[0]), Some(IDEAL[1])]),
        }
    }

    /// The voltages over node 0, for the states of the diodes that contradict themselves least.
    fn brute_force(&self, time: f64) -> Vec<f64> {
        let trial = |conducting: u32| {
            let values = self.solve(time, conducting);
            let wrong = |(at, &[from, to]): (usize, &[usize; 2])| match conducting >> at & 1 {
                1 => -values[self.nodes + at],
                _ => values[from] - values[to],
            };
            (self.diodes.iter().enumerate().map(wrong).fold(0.0, f64::max), values)
        };
        let (wrong, values) =
            (0..1 << self.diodes.len()).map(trial).min_by(|a, b| a.0.total_cmp(&b.0)).expect("a trial");
        assert!(wrong < 1e-9, "no states of the diodes are consistent");
        values[..self.nodes].to_vec()
    }

    /// The voltages of the nodes and the currents of the diodes, by modified nodal analysis.
    fn solve(&self, time: f64, conducting: u32) -> Vec<f64> {
        let size = self.nodes + self.diodes.len();
        let mut rows = vec![vec![0.0; size + 1]; size];
        for &([a, b], resistance) in &self.resistors {
            [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)]
                .iter()
                .for_each(|&(row, column, sign)| rows[row][column] += sign / resistance);
        }
        for &([from, to], [amplitude, phase]) in &self.sources {
            rows[from][size] -= amplitude * (time + phase).sin();
            rows[to][size] += amplitude * (time + phase).sin();
        }
        for (own, &[from, to]) in (self.nodes..).zip(&self.diodes) {
            let [of_voltage, of_current] = match (conducting >> (own - self.nodes) & 1, self.ideal) {
                (1, ideal) => [1.0, ideal.map_or(R_ON, |_| 0.0)],
                (_, ideal) => [ideal.map_or(1.0 / R_OFF, |_| 0.0), 1.0],
            };
            (rows[from][own], rows[to][own]) = (1.0, -1.0);
            (rows[own][from], rows[own][to], rows[own][own]) = (of_voltage, -of_voltage, -of_current);
        }
        rows[0] = (0..=size).map(|column| f64::from(column == 0)).collect();
        eliminate(rows)
    }
}

/// Gauss and Jordan's method with partial pivoting, on rows that end in their right sides.
fn eliminate(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    let size = rows.len();
    for column in 0..size {
        let best = (column..size).max_by(|&a, &b| rows[a][column].abs().total_cmp(&rows[b][column].abs()));
        rows.swap(column, best.expect("a row"));
        let pivot = rows[column].clone();
        for (_, row) in rows.iter_mut().enumerate().filter(|(at, _)| *at != column) {
            let factor = row[column] / pivot[column];
            row.iter_mut().zip(&pivot).for_each(|(entry, other)| *entry -= factor * other);
        }
    }
    rows.iter().enumerate().map(|(at, row)| row[size] / row[at]).collect()
}
