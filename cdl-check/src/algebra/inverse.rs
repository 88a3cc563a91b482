//! Solves an equation for one of its arguments in closed form.
//!
//! Operations are undone from the outside in. Outside its domain an inverse gives NaN, never a false root.

use std::f64::consts::{FRAC_PI_2, PI};

use super::polynomial::{CONSTANT, LINEAR, MAGNITUDE, SIGNED_SQUARE, SQUARE};
use super::{Binary, Builder, Node, NodeId, Unary};

/// How many parts of an expression are tried as the variable of a polynomial.
const PARTS_TRIED: usize = 8;

/// The values that satisfy an equation. Each of two is a continuous branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Roots {
    One(NodeId),
    Two(NodeId, NodeId),
}

/// What `a/x = b` gives for `x` where `a` is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Numerators {
    /// Zero, which is the limit: the current in `v/i = R` reverses with the voltage.
    Varying,
    /// No value, for there is no limit to take.
    Fixed,
}

impl Builder {
    /// The roots of `left = right` in `argument`, if they have a safe closed form.
    pub fn solve(&mut self, left: NodeId, right: NodeId, argument: u32, numerators: Numerators) -> Option<Roots> {
        let unknown = self.argument(argument);
        let mut expression = self.subtract(left, right);
        let mut varies = vec![false; self.nodes().len()];
        for (id, node) in self.nodes().iter().enumerate() {
            varies[id] = id == unknown as usize || node.operands().into_iter().any(|a| varies[a as usize]);
        }
        let mut roots = Roots::One(self.number(0.0));
        while expression != unknown {
            let operands = self.node(expression).operands();
            let mut inner = operands.iter().filter(|&&a| varies[a as usize]);
            let single = inner.next().copied()?;
            let once = inner.next().is_none() && !matches!(self.node(expression), Node::Select(..));
            let undo = |builder: &mut Builder, target| match once {
                true => Some((single, builder.undo(expression, single, target, numerators)?)),
                false => builder.undo_polynomial(expression, target, unknown, &varies),
            };
            (expression, roots) = match roots {
                Roots::One(target) => undo(self, target)?,
                Roots::Two(first, second) => match (undo(self, first)?, undo(self, second)?) {
                    ((part, Roots::One(first)), (_, Roots::One(second))) => (part, Roots::Two(first, second)),
                    _ => return None,
                },
            };
        }
        Some(roots)
    }

    /// What `inner`, an operand of `outer`, must be for `outer` to equal `target`.
    fn undo(&mut self, outer: NodeId, inner: NodeId, target: NodeId, numerators: Numerators) -> Option<Roots> {
        use Binary::*;
        Some(Roots::One(match self.node(outer) {
            Node::Unary(operation, _) => return self.undo_function(operation, target),
            Node::Binary(operation, a, b) => match (operation, a == inner) {
                (Add, first) => self.subtract(target, if first { b } else { a }),
                (Subtract, true) => self.add(target, b),
                (Subtract, false) => self.subtract(a, target),
                (Multiply | Scale, first) => self.divide_or_fault(target, if first { b } else { a }),
                (Divide, true) => self.multiply(target, b),
                (Divide, false) => {
                    let numerator = if numerators == Numerators::Fixed { self.not_zero(a) } else { a };
                    self.divide(numerator, target)
                }
                (Power, true) => return Some(self.undo_power(b, target)),
                (Power, false) => {
                    // Of a base of zero, the logarithm would give the exponent 0, whose power is 1.
                    let (regular, is_one) = (self.with_number(NotEqual, a, 0.0), self.with_number(Equal, target, 1.0));
                    let (valid, fault) = (self.binary(Or, regular, is_one), self.number(f64::NAN));
                    let power = self.select(valid, target, fault);
                    let logarithms = (self.unary(Unary::Log, power), self.unary(Unary::Log, a));
                    self.divide_or_fault(logarithms.0, logarithms.1)
                }
                (SignedPower, true) => {
                    let reciprocal = self.reciprocal(b);
                    self.binary(SignedPower, target, reciprocal)
                }
                _ => return None,
            },
            _ => return None,
        }))
    }

    fn undo_function(&mut self, function: Unary, target: NodeId) -> Option<Roots> {
        Some(Roots::One(match function {
            Unary::Negate => self.negate(target),
            Unary::Exp => self.unary(Unary::Log, target),
            Unary::Log => self.unary(Unary::Exp, target),
            Unary::Log10 => self.number_with(10.0, Binary::Power, target),
            Unary::Cbrt => self.with_number(Binary::Power, target, 3.0),
            Unary::Sinh => self.unary(Unary::Asinh, target),
            Unary::Tanh => self.unary(Unary::Atanh, target),
            Unary::Sqrt => {
                let valid = self.not_negative(target);
                self.with_number(Binary::Power, valid, 2.0)
            }
            Unary::Asin => self.within(Unary::Sin, target, -FRAC_PI_2, FRAC_PI_2),
            Unary::Acos => self.within(Unary::Cos, target, 0.0, PI),
            Unary::Atan => self.within(Unary::Tan, target, -FRAC_PI_2, FRAC_PI_2),
            Unary::Abs => {
                let magnitude = self.not_negative(target);
                return Some(self.either_sign(magnitude));
            }
            Unary::Cosh => {
                let magnitude = self.unary(Unary::Acosh, target);
                return Some(self.either_sign(magnitude));
            }
            _ => return None,
        }))
    }

    fn undo_power(&mut self, exponent: NodeId, target: NodeId) -> Roots {
        let reciprocal = self.reciprocal(exponent);
        let magnitude = match self.as_number(exponent) {
            Some(3.0) => return Roots::One(self.unary(Unary::Cbrt, target)),
            Some(odd) if odd.abs() % 2.0 == 1.0 => {
                return Roots::One(self.binary(Binary::SignedPower, target, reciprocal));
            }
            Some(2.0) => self.unary(Unary::Sqrt, target),
            Some(4.0) => {
                let square = self.unary(Unary::Sqrt, target);
                self.unary(Unary::Sqrt, square)
            }
            _ => {
                let valid = self.not_negative(target);
                self.binary(Binary::Power, valid, reciprocal)
            }
        };
        match self.as_number(exponent) {
            Some(even) if even % 2.0 == 0.0 => self.either_sign(magnitude),
            Some(_) => Roots::One(magnitude),
            None => {
                // A negative root exists only while the exponent happens to be whole.
                let parity = self.number_with(-1.0, Binary::Power, exponent);
                let signed = self.multiply(parity, target);
                let valid = self.not_negative(signed);
                let other = self.binary(Binary::Power, valid, reciprocal);
                Roots::Two(magnitude, self.negate(other))
            }
        }
    }

    /// Undoes an expression in which the unknown occurs more than once, down to the part that it is a polynomial in.
    fn undo_polynomial(
        &mut self,
        expression: NodeId,
        target: NodeId,
        unknown: NodeId,
        varies: &[bool],
    ) -> Option<(NodeId, Roots)> {
        let varying: Vec<NodeId> = (0..=expression).filter(|&id| varies[id as usize]).collect();
        let is_arithmetic = |node| {
            use Binary::{Add, Multiply, Subtract};
            matches!(node, Node::Binary(Add | Subtract | Multiply, ..) | Node::Unary(Unary::Negate, _))
        };
        let parts = varying.iter().filter(|&&id| id != unknown).filter_map(|&id| match self.node(id) {
            Node::Unary(Unary::Abs, inner) => Some(inner),
            node => (id != expression && !is_arithmetic(node)).then_some(id),
        });
        let parts: Vec<NodeId> = std::iter::once(unknown).chain(parts).take(PARTS_TRIED).collect();
        parts.into_iter().find_map(|part| {
            let p = self.polynomial(expression, part, &varying)?;
            let rest = self.subtract(target, p[CONSTANT]);
            let powers: Vec<usize> = (LINEAR..p.len()).filter(|&power| !self.is_zero(p[power])).collect();
            let roots = match powers[..] {
                [LINEAR, SQUARE] => return Some(self.undo_quadratic(expression, target, (part, p), &varying)),
                [power] => {
                    let value = self.divide_or_fault(rest, p[power]);
                    match power {
                        SQUARE => {
                            let two = self.number(2.0);
                            self.undo_power(two, value)
                        }
                        MAGNITUDE => self.undo_function(Unary::Abs, value)?,
                        SIGNED_SQUARE => Roots::One(self.with_number(Binary::SignedPower, value, 0.5)),
                        _ => Roots::One(value),
                    }
                }
                _ => return None,
            };
            Some((part, roots))
        })
    }

    /// `a/b`, kept even if `a` is zero: `b*x = 0` leaves `x` open where `b` is zero too.
    fn divide_or_fault(&mut self, a: NodeId, b: NodeId) -> NodeId {
        if self.is_zero(a) && self.as_number(b).is_none() {
            let (regular, fault) = (self.with_number(Binary::NotEqual, b, 0.0), self.number(f64::NAN));
            return self.select(regular, a, fault);
        }
        self.divide(a, b)
    }

    fn either_sign(&mut self, magnitude: NodeId) -> Roots {
        Roots::Two(magnitude, self.negate(magnitude))
    }

    /// An exponent of zero has none: an infinite one would turn every power below 1 into the root 0.
    fn reciprocal(&mut self, exponent: NodeId) -> NodeId {
        let valid = self.not_zero(exponent);
        self.number_with(1.0, Binary::Divide, valid)
    }

    fn not_zero(&mut self, value: NodeId) -> NodeId {
        let (valid, fault) = (self.with_number(Binary::NotEqual, value, 0.0), self.number(f64::NAN));
        self.select(valid, value, fault)
    }

    fn not_negative(&mut self, value: NodeId) -> NodeId {
        let (valid, fault) = (self.with_number(Binary::GreaterEqual, value, 0.0), self.number(f64::NAN));
        self.select(valid, value, fault)
    }

    fn within(&mut self, function: Unary, value: NodeId, lowest: f64, highest: f64) -> NodeId {
        let above = self.with_number(Binary::GreaterEqual, value, lowest);
        let below = self.with_number(Binary::LessEqual, value, highest);
        let (valid, fault) = (self.binary(Binary::And, above, below), self.number(f64::NAN));
        let result = self.unary(function, value);
        self.select(valid, result, fault)
    }
}
