//! The limit of an equation that divides by a coefficient of zero: `der(T) = q/C` becomes `q = 0`.
//!
//! The zero is taken for a small number, and only the terms with its lowest power are kept.

use super::{Binary, Builder, Formula, Node, NodeId, Unary};

/// The power of a term that is zero however small the number is.
const NOTHING: i32 = 1 << 20;
/// How many conditions may choose between terms of different powers.
const MOST_SPLITS: usize = 4;

/// `factor` times a power of the small number that `zero`, a node of the formula, stands for.
#[derive(Clone, Copy)]
struct Leading {
    factor: NodeId,
    power: i32,
    zero: NodeId,
}

#[derive(Clone, Copy)]
enum Obstacle {
    /// Each value of this condition has a limit of its own.
    Condition(NodeId, NodeId),
    NoLimit,
}

struct Limit<'l> {
    formula: &'l Formula,
    /// As [`Formula::partial_values`] gives them.
    known: &'l [f64],
    builder: Builder,
    /// The conditions whose values are taken as given.
    taken: Vec<(NodeId, bool)>,
    has_pole: bool,
}

impl Formula {
    /// The limit of an equation with the same arguments, if it has a pole at the `known` values of its nodes.
    pub(crate) fn without_poles(&self, known: &[f64]) -> Option<Formula> {
        let is_pole = |(node, value): (&Node, &f64)| {
            value.is_infinite() || matches!(*node, Node::Binary(Binary::Divide, _, b) if known[b as usize] == 0.0)
        };
        self.nodes().iter().zip(known).find(|&own| is_pole(own))?;
        let mut limit = Limit { formula: self, known, builder: Builder::default(), taken: Vec::new(), has_pole: false };
        let (residual, zero) = (limit.residual()?, limit.builder.number(0.0));
        limit.has_pole.then(|| limit.builder.finish(&[residual, zero]))
    }
}

impl Limit<'_> {
    fn residual(&mut self) -> Option<NodeId> {
        match self.leading_residual() {
            Ok(residual) => {
                self.has_pole |= residual.power < 0;
                Some(self.value(Leading { power: residual.power.max(0), ..residual }))
            }
            Err(Obstacle::Condition(id, copy)) if self.taken.len() < MOST_SPLITS => {
                let [yes, no] = [true, false].map(|value| {
                    self.taken.push((id, value));
                    let residual = self.residual();
                    self.taken.pop();
                    residual
                });
                Some(self.builder.select(copy, yes?, no?))
            }
            Err(_) => None,
        }
    }

    fn leading_residual(&mut self) -> Result<Leading, Obstacle> {
        // An obstacle counts only if it reaches a side, which one in a branch that is not taken does not.
        let mut terms: Vec<Result<Leading, Obstacle>> = Vec::new();
        for (&node, id) in self.formula.nodes().iter().zip(0..) {
            let term = self.leading(id, node, &|operand| terms[operand as usize]);
            terms.push(term);
        }
        let [left, right] = [self.formula.roots()[0], self.formula.result()].map(|side| terms[side as usize]);
        self.sum(Binary::Subtract, left?, right?)
    }

    fn leading(
        &mut self,
        id: NodeId,
        node: Node,
        of: &dyn Fn(NodeId) -> Result<Leading, Obstacle>,
    ) -> Result<Leading, Obstacle> {
        let (known, one) = (self.known[id as usize], self.builder.number(1.0));
        Ok(match node {
            Node::Number(_) if known == 0.0 => Leading { factor: one, power: NOTHING, zero: id },
            Node::Unary(Unary::Negate, a) => Leading { factor: self.builder.negate(of(a)?.factor), ..of(a)? },
            Node::Binary(Binary::Multiply | Binary::Scale, a, b) => self.product(id, Binary::Multiply, of(a)?, of(b)?),
            Node::Binary(Binary::Divide, a, b) if of(b)?.power < NOTHING => {
                self.product(id, Binary::Divide, of(a)?, Leading { power: -of(b)?.power, ..of(b)? })
            }
            Node::Select(condition, yes, no) => {
                let taken = self.taken.iter().find(|taken| taken.0 == condition).map(|taken| f64::from(taken.1));
                match taken.unwrap_or(self.known[condition as usize]) {
                    0.0 => of(no)?,
                    1.0 => of(yes)?,
                    _ => {
                        let (copy, yes, no) = (self.value(of(condition)?), of(yes)?, of(no)?);
                        if yes.power.min(no.power) < 0 {
                            return Err(Obstacle::Condition(condition, copy));
                        }
                        let (yes, no) = (self.value(yes), self.value(no));
                        Leading { factor: self.builder.select(copy, yes, no), power: 0, zero: id }
                    }
                }
            }
            _ if known == 0.0 => Leading { factor: one, power: 1, zero: id },
            Node::Binary(operation @ (Binary::Add | Binary::Subtract), a, b) => self.sum(operation, of(a)?, of(b)?)?,
            _ if known.is_infinite() => Leading { factor: self.builder.number(known.signum()), power: -1, zero: id },
            _ => {
                if node.operands().into_iter().map(of).collect::<Result<Vec<_>, _>>()?.iter().any(|own| own.power < 0) {
                    return Err(Obstacle::NoLimit);
                }
                let copy = node.map(|operand| of(operand).map_or(one, |own| self.value(own)));
                Leading { factor: self.builder.push(copy), power: 0, zero: id }
            }
        })
    }

    fn product(&mut self, id: NodeId, operation: Binary, a: Leading, b: Leading) -> Leading {
        let factor = self.builder.binary(operation, a.factor, b.factor);
        let (power, zero) = match (a.power, b.power) {
            (power, 0) => (power, a.zero),
            (0, power) => (power, b.zero),
            // Over another zero, a zero is no small number.
            (first, second) if first.max(second) == NOTHING || (first * second < 0 && a.zero != b.zero) => {
                (NOTHING, id)
            }
            (first, second) => (first + second, if a.zero == b.zero { a.zero } else { id }),
        };
        Leading { factor, power, zero }
    }

    fn sum(&mut self, operation: Binary, a: Leading, b: Leading) -> Result<Leading, Obstacle> {
        // How two different zeros compare is not known.
        if a.power.max(b.power) < 0 && a.zero != b.zero {
            return Err(Obstacle::NoLimit);
        }
        let (lowest, nothing) = (if b.power < a.power { b } else { a }, self.builder.number(0.0));
        let [first, second] = [a, b].map(|own| if own.power == lowest.power { own.factor } else { nothing });
        Ok(Leading { factor: self.builder.binary(operation, first, second), ..lowest })
    }

    /// What a term with no pole comes to.
    fn value(&mut self, term: Leading) -> NodeId {
        if term.power > 0 { self.builder.number(0.0) } else { term.factor }
    }
}
