//! The statements of a function.

use super::{Descriptor, Expr, Range, Text};
use crate::Span;

/// A statement of a function.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub kind: StepKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum StepKind {
    Assign {
        target: Descriptor,
        value: Expr,
    },
    For {
        range: Range,
        body: Vec<Step>,
    },
    While {
        condition: Expr,
        body: Vec<Step>,
    },
    /// Each arm is a condition and its steps.
    If {
        arms: Vec<(Expr, Vec<Step>)>,
        otherwise: Vec<Step>,
    },
    Return(Expr),
    Assert {
        condition: Expr,
        message: Text,
    },
    Hole,
}

impl Step {
    /// Calls `visit` with this step, and then with those within it, in the order of the text.
    pub fn walk<'s>(&'s self, visit: &mut dyn FnMut(&'s Step)) {
        visit(self);
        let mut within = |steps: &'s [Step]| steps.iter().for_each(|step| step.walk(visit));
        match &self.kind {
            StepKind::For { body, .. } | StepKind::While { body, .. } => within(body),
            StepKind::If { arms, otherwise } => {
                arms.iter().for_each(|(_, steps)| within(steps));
                within(otherwise);
            }
            StepKind::Assign { .. } | StepKind::Return(_) | StepKind::Assert { .. } | StepKind::Hole => {}
        }
    }
}
