//! What one formula implies of the units of its arguments.
//!
//! A number may carry any unit, so nothing is known of a product that holds one, nor of functions such as `exp`.

use rustc_hash::FxHashMap;

use crate::Unit;
use crate::algebra::{Binary, Formula, Node, NodeId, Number, Unary};

/// An exponent counts only if it is a whole number of these. `0.33` and `0.65` belong to correlations.
const EXPONENT_STEP: f64 = 1.0 / 12.0;

/// What is known of the unit of a variable or a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Known {
    unit: u32,
    pub certainty: Certainty,
    /// Whether it follows from a written unit, and not from `time` alone.
    pub written: bool,
}

/// How much of a unit is certain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Certainty {
    Dimension,
    Scale,
    /// Its zero as well, which tells `degC` from `K`.
    Zero,
}

#[derive(Default)]
pub(super) struct Verdict {
    /// Arguments, with what the rest of the formula says of them.
    pub implied: Vec<(u32, Known)>,
    /// The first two nodes that must have one dimension and do not.
    pub clash: Option<[(NodeId, Known); 2]>,
    /// Whether two that have one dimension differ in scale.
    pub mixes_scales: bool,
}

/// The units that have been met, numbered.
#[derive(Default)]
pub(super) struct Units {
    list: Vec<Unit>,
    numbers: FxHashMap<(String, bool), u32>,
    second: Option<u32>,
    products: FxHashMap<(Option<u32>, u32, Number), Option<u32>>,
}

impl Units {
    pub fn unit(&self, known: Known) -> &Unit {
        &self.list[known.unit as usize]
    }

    pub fn exactly(&mut self, unit: &Unit, written: bool) -> Known {
        Known { unit: self.number(unit), certainty: Certainty::Zero, written }
    }

    /// The unit of a derivative of this order; a negative order integrates.
    pub fn per_second(&mut self, known: Known, order: i32) -> Option<Known> {
        if order == 0 {
            return Some(known);
        }
        let unit = self.second.unwrap_or_else(|| self.number(&Unit::second()));
        self.second = Some(unit);
        self.product(Some(known), Known { unit, certainty: Certainty::Scale, written: false }, -f64::from(order))
    }

    /// Whether `found` says all that `before` does, and more.
    pub fn improves(&self, found: Known, before: Known) -> bool {
        let grade = |known: Known| (known.written, known.certainty);
        grade(found) > grade(before) && self.unit(found).has_same_dimension(self.unit(before))
    }

    pub fn judge(&mut self, formula: &Formula, row: &[Option<Known>]) -> Verdict {
        let (mut verdict, mut found) = (Verdict::default(), Vec::with_capacity(formula.nodes().len()));
        for &node in formula.nodes() {
            let known = match (node, relation(formula, node)) {
                (Node::Argument(number), _) => row[number as usize],
                (_, Relation::Same(a)) => found[a as usize],
                (_, Relation::Alike(a, b, most)) => {
                    let both = self.agree([a, b], &found, most, &mut verdict);
                    both.filter(|_| !is_comparison(node))
                }
                (_, Relation::Product(a, b, sign)) => {
                    found[a as usize].zip(found[b as usize]).and_then(|(a, b)| self.product(Some(a), b, sign))
                }
                (_, Relation::Power(a, exponent)) => found[a as usize].and_then(|a| self.product(None, a, exponent)),
                (_, Relation::Free) => None,
            };
            found.push(known);
        }
        let mut wanted = vec![None; found.len()];
        if let [left, right] = *formula.roots() {
            self.agree([left, right], &found, Certainty::Zero, &mut verdict);
            (wanted[left as usize], wanted[right as usize]) = (found[right as usize], found[left as usize]);
        }
        if verdict.clash.is_none() {
            verdict.implied = self.pass_down(formula, &found, wanted);
        }
        verdict
    }

    /// Carries what each node is `wanted` to be down to the arguments.
    fn pass_down(
        &mut self,
        formula: &Formula,
        found: &[Option<Known>],
        mut wanted: Vec<Option<Known>>,
    ) -> Vec<(u32, Known)> {
        let mut implied = Vec::new();
        for (id, &node) in formula.nodes().iter().enumerate().rev() {
            let own = wanted[id];
            let mut want = |operand: NodeId, known: Option<Known>| {
                wanted[operand as usize] = wanted[operand as usize].or(known);
            };
            match (node, relation(formula, node)) {
                (Node::Argument(number), _) => implied.extend(own.map(|known| (number, known))),
                (_, Relation::Same(a)) => want(a, own),
                (_, Relation::Alike(a, b, most)) => {
                    let own = own.filter(|_| !is_comparison(node));
                    for (operand, other) in [(a, b), (b, a)] {
                        want(operand, found[other as usize].or(own).map(|known| self.at_most(known, most)));
                    }
                }
                (_, Relation::Product(a, b, sign)) => {
                    want(a, own.zip(found[b as usize]).and_then(|(own, b)| self.product(Some(own), b, -sign)));
                    let rest = own.zip(found[a as usize]).and_then(|(own, a)| self.product(Some(own), a, -1.0));
                    want(b, rest.and_then(|rest| self.product(None, rest, sign)));
                }
                (_, Relation::Power(a, exponent)) => {
                    want(a, own.and_then(|own| self.product(None, own, 1.0 / exponent)))
                }
                (_, Relation::Free) => {}
            }
        }
        implied
    }

    /// What is known of two nodes that must be alike.
    fn agree(
        &mut self,
        nodes: [NodeId; 2],
        found: &[Option<Known>],
        most: Certainty,
        verdict: &mut Verdict,
    ) -> Option<Known> {
        let (a, b) = match nodes.map(|node| found[node as usize]) {
            [Some(a), Some(b)] => (a, b),
            [a, b] => return a.or(b).map(|known| self.at_most(known, most)),
        };
        let written = a.written || b.written;
        if a.unit != b.unit && !self.unit(a).has_same_dimension(self.unit(b)) {
            verdict.clash = verdict.clash.or(written.then_some([(nodes[0], a), (nodes[1], b)]));
            return None;
        }
        // What both claim to know must agree, or neither knows it.
        let shared = a.certainty.min(b.certainty).min(most);
        let (x, y) = (self.at_most(a, shared), self.at_most(b, shared));
        let differ = shared > Certainty::Dimension && !self.unit(x).is_same_as(self.unit(y));
        verdict.mixes_scales |= differ;
        let better = if b.certainty > a.certainty { b } else { a };
        Some(Known { written, ..self.at_most(better, if differ { Certainty::Dimension } else { most }) })
    }

    /// Where its zero is not certain, a temperature is spelt as a difference.
    fn at_most(&mut self, known: Known, most: Certainty) -> Known {
        if known.certainty <= most {
            return known;
        }
        let difference = self.unit(known).as_difference();
        Known { unit: difference.map_or(known.unit, |unit| self.number(&unit)), certainty: most, ..known }
    }

    /// `a`, or else 1, times a power of `b`.
    fn product(&mut self, a: Option<Known>, b: Known, exponent: f64) -> Option<Known> {
        let (a, b) = (a.map(|a| self.at_most(a, Certainty::Scale)), self.at_most(b, Certainty::Scale));
        let key = (a.map(|a| a.unit), b.unit, Number(exponent));
        if !self.products.contains_key(&key) {
            let power = self.unit(b).pow(exponent);
            let unit = a.map_or_else(|| power.clone(), |a| self.unit(a).times(&power));
            let number = unit.is_in_range().then(|| self.number(&unit));
            self.products.insert(key, number);
        }
        let other = a.unwrap_or(b);
        Some(Known {
            unit: self.products[&key]?,
            certainty: b.certainty.min(other.certainty),
            written: b.written || other.written,
        })
    }

    fn number(&mut self, unit: &Unit) -> u32 {
        *self.numbers.entry((unit.to_string(), unit.is_difference())).or_insert_with(|| {
            self.list.push(unit.clone());
            self.list.len() as u32 - 1
        })
    }
}

/// How a node's unit is tied to those of its operands.
enum Relation {
    Same(NodeId),
    /// With how much of their unit the result keeps.
    Alike(NodeId, NodeId, Certainty),
    /// The first, times the second to the power 1 or -1.
    Product(NodeId, NodeId, f64),
    Power(NodeId, f64),
    Free,
}

fn relation(formula: &Formula, node: Node) -> Relation {
    use Binary::*;
    match node {
        Node::Unary(Unary::Negate | Unary::Abs, a) => Relation::Same(a),
        Node::Unary(Unary::Sqrt, a) => Relation::Power(a, 0.5),
        Node::Unary(Unary::Cbrt, a) => Relation::Power(a, 1.0 / 3.0),
        Node::Binary(Add | Subtract | Hypot, a, b) => Relation::Alike(a, b, Certainty::Scale),
        Node::Binary(Min | Max, a, b) | Node::Select(_, a, b) => Relation::Alike(a, b, Certainty::Zero),
        Node::Binary(_, a, b) if is_comparison(node) => Relation::Alike(a, b, Certainty::Zero),
        Node::Binary(Multiply | Scale, a, b) => Relation::Product(a, b, 1.0),
        Node::Binary(Divide, a, b) => Relation::Product(a, b, -1.0),
        Node::Binary(Power | SignedPower, a, b) => match formula.node(b) {
            Node::Number(Number(exponent)) if is_exact(exponent) => Relation::Power(a, exponent),
            _ => Relation::Free,
        },
        _ => Relation::Free,
    }
}

fn is_comparison(node: Node) -> bool {
    matches!(node, Node::Binary(operation, ..) if operation.is_logical() && !matches!(operation, Binary::And | Binary::Or))
}

fn is_exact(exponent: f64) -> bool {
    let steps = exponent / EXPONENT_STEP;
    (1.0..1000.0).contains(&steps.abs().round()) && (steps - steps.round()).abs() < 1e-13
}
