//! Scalar equations and asserts.

use cdl_syntax::Span;
use cdl_syntax::ast::BinaryOp;

use super::{Page, Term, Units, quoted};
use crate::{Outcome, limits, unsupported};

#[derive(Clone)]
pub struct Equation {
    pub left: Term,
    pub right: Term,
    pub description: String,
    pub span: Span,
}

#[derive(Clone)]
pub struct Assert {
    pub condition: Term,
    pub message: String,
    pub span: Span,
}

impl Equation {
    pub fn new(left: Term, right: Term, span: Span) -> Equation {
        Equation { left, right, description: String::new(), span }
    }

    /// The equations that say `yes` where a condition holds, and `no` elsewhere. Those with one side in common are paired.
    pub fn merge(condition: &Term, yes: Vec<Equation>, mut no: Vec<Equation>, span: Span) -> Outcome<Vec<Equation>> {
        if yes.len() != no.len() {
            return unsupported(span, format!("one branch has {} equations, and another {}", yes.len(), no.len()));
        }
        let (mut merged, mut unpaired) = (Vec::new(), Vec::new());
        for own in yes {
            match no.iter().position(|other| other.left == own.left) {
                Some(at) => merged.push(Equation { right: condition.select(&own.right, &no.remove(at).right), ..own }),
                None => unpaired.push(own),
            }
        }
        for (own, other) in unpaired.into_iter().zip(no) {
            let residual = |equation: &Equation| equation.left.binary(BinaryOp::Subtract, &equation.right);
            let (left, right) = match own.left.is_bool() || other.left.is_bool() {
                true => return unsupported(span, "the branches give different Boolean variables"),
                false => (Term::number(0.0), condition.select(&residual(&own), &residual(&other))),
            };
            merged.push(Equation { left, right, ..own });
        }
        merged.iter().try_for_each(|own| limits::bounded(own.right.clone(), span).map(drop))?;
        Ok(merged)
    }

    pub fn write(&self, indent: usize, units: &mut Units, page: &mut Page) {
        let (left, right) = units.equate(&self.left, &self.right);
        page.comment(indent, "//", &self.description, self.span);
        page.line(indent, format!("{left} = {right};"), self.span);
    }
}

impl Assert {
    /// The same, where it needs to hold only under a condition.
    pub fn given(self, condition: &Term) -> Assert {
        Assert { condition: condition.not().binary(BinaryOp::Or, &self.condition), ..self }
    }

    pub fn write(&self, indent: usize, units: &mut Units, page: &mut Page) {
        if self.condition.value() != Some(1.0) {
            page.line(
                indent,
                format!("assert({}, {});", units.settle(&self.condition), quoted(&self.message)),
                self.span,
            );
        }
    }
}
