//! The roots of quadratics, in forms that do not cancel.
//!
//! The first root is always the one with `+sqrt` in the school formula, since a saved run names its branch by number.

use super::polynomial::{CONSTANT, LINEAR, Polynomial, SQUARE};
use super::{Binary, Builder, Node, NodeId, Roots, Unary};

/// How many sums are tried as the variable of a quadratic.
const SUMS_TRIED: usize = 8;

/// The `a`, `b` and `rest` of `a*u*u + b*u = rest`.
type Quadratic = [NodeId; 3];

impl Builder {
    /// Solves `expression = target`, which is the quadratic `p` in `part`, for that part or for a sum that holds it.
    ///
    /// Multiplied out, a product such as `(x - 1e9)*(x - 1e9)` keeps none of the digits that part its roots.
    pub(super) fn undo_quadratic(
        &mut self,
        expression: NodeId,
        target: NodeId,
        (part, p): (NodeId, Polynomial),
        varying: &[NodeId],
    ) -> (NodeId, Roots) {
        let mut innermost = None;
        for sum in self.sums_in_every_product(part, varying) {
            let Some(line) = self.polynomial(sum, part, varying) else { continue };
            if self.is_zero(line[LINEAR]) || line[SQUARE..].iter().any(|&higher| !self.is_zero(higher)) {
                continue;
            }
            if let Some(in_sum) = self.polynomial(expression, sum, varying) {
                return (sum, self.roots_in_sum(in_sum, target, line[LINEAR]));
            }
            innermost = Some(line);
        }
        // The discriminant is the same about any origin, and cancels least about the zero of a factor.
        let centred = innermost.and_then(|line| {
            let origin = self.zero_of(line);
            self.polynomial_about(expression, part, origin, varying)
        });
        let (quadratic, centred) = (self.quadratic(p, target), self.quadratic(centred.unwrap_or(p), target));
        let discriminant = self.discriminant(centred);
        let [first, second] = self.roots(quadratic, discriminant);
        (part, Roots::Two(first, second))
    }

    /// The sums above `part` that lie under every product of two varying factors, outermost first.
    fn sums_in_every_product(&self, part: NodeId, varying: &[NodeId]) -> Vec<NodeId> {
        let above = &varying[varying.partition_point(|&id| id <= part)..];
        let varies = |id: NodeId| varying.binary_search(&id).is_ok();
        let is_sum = |&id: &NodeId| matches!(self.node(id), Node::Binary(Binary::Add | Binary::Subtract, ..));
        let is_product = |&id: &NodeId| match self.node(id) {
            Node::Binary(Binary::Multiply | Binary::Scale, a, b) => varies(a) && varies(b),
            node => matches!(node, Node::Binary(Binary::Power, ..)),
        };
        let mut sums: Vec<NodeId> = above.iter().rev().copied().filter(is_sum).collect();
        for product in above.iter().copied().filter(is_product) {
            let mut is_under = vec![false; product as usize + 1];
            is_under[product as usize] = true;
            for &id in above.iter().rev().filter(|&&id| id <= product) {
                if is_under[id as usize] {
                    self.node(id).operands().into_iter().for_each(|operand| is_under[operand as usize] = true);
                }
            }
            sums.retain(|&sum| sum < product && is_under[sum as usize]);
            if sums.is_empty() {
                break;
            }
        }
        sums.truncate(SUMS_TRIED);
        sums
    }

    /// The values of a sum in which `p` is a polynomial. Its `slope` in the part decides their order.
    fn roots_in_sum(&mut self, p: Polynomial, target: NodeId, slope: NodeId) -> Roots {
        let quadratic = self.quadratic(p, target);
        let discriminant = self.discriminant(quadratic);
        let [first, second] = self.roots(quadratic, discriminant);
        let rises = self.with_number(Binary::GreaterEqual, slope, 0.0);
        Roots::Two(self.select(rises, first, second), self.select(rises, second, first))
    }

    /// Where a line is zero, or 0 while it is level.
    fn zero_of(&mut self, line: Polynomial) -> NodeId {
        let (ratio, zero) = (self.divide(line[CONSTANT], line[LINEAR]), self.number(0.0));
        let (slopes, crossing) = (self.with_number(Binary::NotEqual, line[LINEAR], 0.0), self.negate(ratio));
        self.select(slopes, crossing, zero)
    }

    fn quadratic(&mut self, p: Polynomial, target: NodeId) -> Quadratic {
        [p[SQUARE], p[LINEAR], self.subtract(target, p[CONSTANT])]
    }

    fn discriminant(&mut self, [a, b, rest]: Quadratic) -> NodeId {
        let (square, product) = (self.multiply(b, b), self.multiply(a, rest));
        let spread = self.number_with(4.0, Binary::Multiply, product);
        self.add(square, spread)
    }

    /// After Forsythe (1966). At a double root of zero the near one would be 0/0.
    fn roots(&mut self, [a, b, rest]: Quadratic, discriminant: NodeId) -> [NodeId; 2] {
        let root = self.unary(Unary::Sqrt, discriminant);
        let (positive, opposite) = (self.with_number(Binary::GreaterEqual, b, 0.0), self.negate(root));
        let along = self.select(positive, root, opposite);
        let sum = self.add(b, along);
        let q = self.with_number(Binary::Divide, sum, 2.0);
        let (near, far) = (self.divide(rest, q), self.divide(q, a));
        let (far, is_double) = (self.negate(far), self.with_number(Binary::Equal, q, 0.0));
        let near = self.select(is_double, far, near);
        [self.select(positive, near, far), self.select(positive, far, near)]
    }
}
