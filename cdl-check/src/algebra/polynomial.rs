//! Reads an expression as a polynomial of low degree in one of its parts.

use rustc_hash::FxHashMap;

use super::{Binary, Builder, Formula, Node, NodeId, Unary};

/// The coefficients of 1, `u`, `u*u`, `abs(u)` and `u*abs(u)`.
pub(super) type Polynomial = [NodeId; 5];

pub(super) const CONSTANT: usize = 0;
pub(super) const LINEAR: usize = 1;
pub(super) const SQUARE: usize = 2;
pub(super) const MAGNITUDE: usize = 3;
pub(super) const SIGNED_SQUARE: usize = 4;

impl Builder {
    /// `root` as a polynomial in `part`, if it depends on the unknown through `part` alone.
    /// `varying` lists, in order, the nodes that depend on the unknown.
    pub(super) fn polynomial(&mut self, root: NodeId, part: NodeId, varying: &[NodeId]) -> Option<Polynomial> {
        let zero = self.number(0.0);
        self.polynomial_about(root, part, zero, varying)
    }

    /// The same in `part - origin`.
    pub(super) fn polynomial_about(
        &mut self,
        root: NodeId,
        part: NodeId,
        origin: NodeId,
        varying: &[NodeId],
    ) -> Option<Polynomial> {
        let (zero, one) = (self.number(0.0), self.number(1.0));
        let single =
            |power: usize, coefficient: NodeId| std::array::from_fn(|k| if k == power { coefficient } else { zero });
        let mut read: FxHashMap<NodeId, Option<Polynomial>> = FxHashMap::default();
        for &id in varying.iter().take_while(|&&id| id <= root) {
            let of = |operand| read.get(&operand).copied().unwrap_or(Some(single(CONSTANT, operand)));
            let fixed = |operand| !read.contains_key(&operand);
            let polynomial = match self.node(id) {
                _ if id == part => Some([origin, one, zero, zero, zero]),
                Node::Unary(Unary::Abs, a) if a == part && origin == zero => Some(single(MAGNITUDE, one)),
                Node::Unary(Unary::Negate, a) => of(a).map(|p| p.map(|c| self.negate(c))),
                Node::Binary(operation @ (Binary::Add | Binary::Subtract), a, b) => {
                    of(a).zip(of(b)).map(|(p, q)| std::array::from_fn(|k| self.binary(operation, p[k], q[k])))
                }
                Node::Binary(Binary::Multiply | Binary::Scale, a, b) => {
                    of(a).zip(of(b)).and_then(|(p, q)| self.product(p, q))
                }
                Node::Binary(Binary::Divide, a, b) if fixed(b) => of(a).map(|p| p.map(|c| self.divide(c, b))),
                Node::Binary(Binary::Power, a, b) if self.as_number(b) == Some(2.0) => {
                    of(a).and_then(|p| self.product(p, p))
                }
                Node::Select(condition, yes, no) if fixed(condition) => {
                    of(yes).zip(of(no)).map(|(p, q)| std::array::from_fn(|k| self.select(condition, p[k], q[k])))
                }
                _ => None,
            };
            read.insert(id, polynomial);
        }
        read.get(&root).copied().flatten()
    }

    fn product(&mut self, p: Polynomial, q: Polynomial) -> Option<Polynomial> {
        let mut product = [self.number(0.0); 5];
        for (i, j) in (0..5).flat_map(|i| (0..5).map(move |j| (i, j))) {
            if self.is_zero(p[i]) || self.is_zero(q[j]) {
                continue;
            }
            let power = match (i.min(j), i.max(j)) {
                (CONSTANT, other) => other,
                (LINEAR, LINEAR) | (MAGNITUDE, MAGNITUDE) => SQUARE,
                (LINEAR, MAGNITUDE) => SIGNED_SQUARE,
                _ => return None,
            };
            let term = self.multiply(p[i], q[j]);
            product[power] = self.add(product[power], term);
        }
        Some(product)
    }
}

impl Formula {
    /// Whether every root is linear in the chosen arguments taken together, whatever the others are.
    pub fn is_linear_in(&self, chosen: impl Fn(u32) -> bool) -> bool {
        const NONLINEAR: u8 = 2;
        let mut degrees: Vec<u8> = Vec::with_capacity(self.nodes().len());
        for &node in self.nodes() {
            let of = |id: NodeId| degrees[id as usize];
            let degree = match node {
                Node::Argument(number) => u8::from(chosen(number)),
                Node::Unary(Unary::Negate, a) => of(a),
                Node::Binary(Binary::Add | Binary::Subtract, a, b) => of(a).max(of(b)),
                Node::Binary(Binary::Multiply | Binary::Scale, a, b) => (of(a) + of(b)).min(NONLINEAR),
                Node::Binary(Binary::Divide, a, b) if of(b) == 0 => of(a),
                Node::Select(condition, yes, no) if of(condition) == 0 => of(yes).max(of(no)),
                other if other.operands().into_iter().all(|a| of(a) == 0) => 0,
                _ => NONLINEAR,
            };
            degrees.push(degree);
        }
        self.roots().iter().all(|&root| degrees[root as usize] < NONLINEAR)
    }
}
