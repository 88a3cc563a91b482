//! Adds to the system what an earlier passage added, with the slots and the spans of the present text.

use std::ops::Range;

use cdl_syntax::Span;

use super::super::templates::Templates;
use super::super::{LocalTerm, Operand, Place, ROOT, Store};
use super::changes::Changes;
use super::{Passage, Precedent};
use crate::algebra::{Call, Formula, Node};

/// Gives `None`, and does nothing, if no earlier passage serves.
pub(super) fn passage(store: &mut Store, span: Span, is_initial: bool) -> Option<()> {
    let changes = store.reuse.changes.as_mut()?;
    let Passage { from, to, .. } = changes.passage_at(span, is_initial)?;
    let Precedent { record, model } = changes.precedent;
    let (old, templates) = (&record.statements, &mut store.templates);
    let equations = if is_initial { &old.initial_equations } else { &old.equations };
    let mut equations = part(equations, from.equations..to.equations);
    let mut clauses = part(&old.clauses, from.clauses..to.clauses);
    // In the order in which they were made, so that shapes get the numbers that they would have had.
    loop {
        let is_first = |clause: &LocalTerm| equations.first().is_none_or(|equation| clause.row < equation.row);
        if let Some((&(kind, clause), rest)) = clauses.split_first().filter(|((_, clause), _)| is_first(clause)) {
            let new = term(changes, templates, clause, span);
            templates.statements(ROOT).clauses.push((kind, new));
            clauses = rest;
        } else if let Some(&equation) = equations.split_off_first() {
            let (new, own) = (term(changes, templates, equation, span), templates.statements(ROOT));
            if is_initial { &mut own.initial_equations } else { &mut own.equations }.push(new);
        } else {
            break;
        }
    }
    let own = templates.statements(ROOT);
    for &(variable, mark, span) in part(&old.sorts, from.sorts..to.sorts) {
        let variable = place(changes, variable);
        own.sorts.push((variable, mark, carried(changes, span)));
        store.bodies[ROOT].slots.list(variable.offset, 1);
    }
    for &(variable, number) in part(&old.units, from.units..to.units) {
        let (unit, span) = &model.units[number as usize];
        own.units.extend(store.units.adopt(unit, carried(changes, *span)).map(|new| (place(changes, variable), new)));
    }
    Some(())
}

fn part<T>(list: &[T], range: Range<u32>) -> &[T] {
    &list[range.start as usize..range.end as usize]
}

fn term(changes: &mut Changes, templates: &mut Templates, old: LocalTerm, passage: Span) -> LocalTerm {
    let Precedent { record, model } = changes.precedent;
    let shape = changes.shapes[old.shape as usize].unwrap_or_else(|| shape(changes, templates, old.shape, passage));
    changes.shapes[old.shape as usize] = Some(shape);
    let operands = &mut templates.statements(ROOT).operands;
    let (row, arity) = (operands.len() as u32, model.shapes[old.shape as usize].arity);
    operands.extend(part(&record.statements.operands, old.row..old.row + arity).iter().map(|&operand| match operand {
        Operand::Variable { place: old, order, real } => Operand::Variable { place: place(changes, old), order, real },
        Operand::History(old) => Operand::History(place(changes, old)),
        Operand::Constant(_) | Operand::Time | Operand::Summary(_) => operand,
    }));
    LocalTerm { shape, row }
}

fn shape(changes: &Changes, templates: &mut Templates, number: u32, passage: Span) -> u32 {
    let model = changes.precedent.model;
    let mut shape = model.shapes[number as usize].clone();
    shape.span = carried(changes, shape.span);
    if shape.formula.nodes().iter().any(|node| matches!(node, Node::Event(..) | Node::Failure(..))) {
        let node = |&node: &Node| match node {
            Node::Event(inner, span) => Node::Event(inner, carried(changes, span)),
            Node::Failure(failure, span) => Node::Failure(failure, carried(changes, span)),
            other => other,
        };
        let nodes = Vec::from_iter(shape.formula.nodes().iter().map(node));
        shape.formula = Formula::extract(&nodes, shape.formula.roots(), |argument| argument);
    }
    let call = |old: &Call| {
        let arguments = old.arguments.iter().map(|&(node, span)| (node, carried(changes, span))).collect();
        Call { function: old.function.clone(), result: old.result, arguments }
    };
    let calls = model.calls.get(&number).map(|calls| calls.iter().map(call).collect());
    // One that a type gives is shared with other passages.
    let is_own = passage.contains(shape.span);
    templates.adopt_shape(shape, calls, is_own)
}

fn place(changes: &Changes, old: Place) -> Place {
    Place { offset: changes.slot(old.offset), ..old }
}

/// A passage that is copied points only into itself and into definitions that have not changed.
fn carried(changes: &Changes, span: Span) -> Span {
    let carried = changes.carried(span);
    debug_assert!(carried.is_some());
    carried.unwrap_or(span)
}
