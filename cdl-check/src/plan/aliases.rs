//! Finds the equations that only say `a = b` or `a = -b`, and lets one variable stand for each such group.

use super::Status;
use crate::algebra::{Binary, Node, Unary};
use crate::model::{Model, Role, Scalar, Shape, Term, VariableId};

/// Marks the aliases in `status`, and splits the equations into those that made them and the rest.
pub(super) fn eliminate(
    model: &Model,
    equations: impl Iterator<Item = Term>,
    status: &mut [Status],
) -> (Vec<Term>, Vec<Term>) {
    let kinds: Vec<Option<([u32; 2], bool)>> = model.shapes.iter().map(alias_of).collect();
    let (mut aliases, mut others) = (Vec::new(), Vec::with_capacity(model.equations.len()));
    for term in equations {
        let is_alias = kinds[term.shape as usize].is_some_and(|(arguments, negated)| {
            let row = model.row(term);
            unite(model, status, [row[arguments[0] as usize], row[arguments[1] as usize]], negated)
        });
        if is_alias { &mut aliases } else { &mut others }.push(term);
    }
    for variable in 0..status.len() as VariableId {
        root(status, variable);
    }
    (aliases, others)
}

/// The two arguments of a shape that makes them equal, and whether one is the other's negative.
fn alias_of(shape: &Shape) -> Option<([u32; 2], bool)> {
    let ([left, right], true) = (<[u32; 2]>::try_from(shape.formula.roots()).ok()?, shape.formula.nodes().len() <= 8)
    else {
        return None;
    };
    let (mut waiting, mut terms) = (vec![(left, false), (right, true)], Vec::new());
    while let Some((id, negated)) = waiting.pop() {
        match shape.formula.node(id) {
            Node::Argument(argument) => terms.push((argument, negated)),
            Node::Number(number) if number.0 == 0.0 => {}
            Node::Unary(Unary::Negate, a) => waiting.push((a, !negated)),
            Node::Binary(Binary::Add, a, b) => waiting.extend([(a, negated), (b, negated)]),
            Node::Binary(Binary::Subtract, a, b) => waiting.extend([(a, negated), (b, !negated)]),
            _ => return None,
        }
    }
    let [(a, first), (b, second)] = terms[..] else { return None };
    (shape.inverses.is_empty()).then_some(([a, b], first == second))
}

fn unite(model: &Model, status: &mut [Status], variables: [VariableId; 2], negated: bool) -> bool {
    if variables.iter().any(|&variable| matches!(model.variable(variable).role, Role::Time | Role::Derivative(_))) {
        return false;
    }
    let [(a, first), (b, second)] = variables.map(|variable| root(status, variable));
    // What is known stands for the rest; then what has the most derivatives, then what the modeller said most about.
    let rank = |variable: VariableId| {
        let derivatives = std::iter::successors(Some(variable), |&of| model.variable(of).derivative).count();
        let is_fixed = status[variable as usize] == Status::Known || model.variable(variable).ty != Scalar::Real;
        (is_fixed, derivatives, model.has_clauses(variable), std::cmp::Reverse(variable))
    };
    let ranks = [rank(a), rank(b)];
    let (kept, dropped) = if ranks[0] > ranks[1] { (a, b) } else { (b, a) };
    if a == b || ranks.iter().all(|rank| rank.0) {
        return false;
    }
    status[dropped as usize] = Status::Alias(kept, negated ^ first ^ second);
    true
}

/// The variable that stands for this one, and whether it is its negative. Shortens the way there.
fn root(status: &mut [Status], variable: VariableId) -> (VariableId, bool) {
    let (mut root, mut negated) = (variable, false);
    while let Status::Alias(of, flips) = status[root as usize] {
        (root, negated) = (of, negated ^ flips);
    }
    let (mut current, mut sign) = (variable, negated);
    while let Status::Alias(of, flips) = status[current as usize] {
        status[current as usize] = Status::Alias(root, sign);
        (current, sign) = (of, sign ^ flips);
    }
    (root, negated)
}
