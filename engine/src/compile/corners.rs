//! Corners that follow the states: of `min`, `max`, `abs`, tables, and comparisons that raise no events.
//!
//! They are no events, for a model may have thousands that it passes all the time. Their operands are evaluated with
//! the rates, so that the steps can be kept from passing over what lies between two of them.

use std::sync::Arc;

use cdl_check::algebra::{Binary, Builder, Formula, Lookup, Node, NodeId, Unary};
use cdl_check::model::{ObjectId, Table};
use cdl_check::plan::{Block, Plan};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::flow::{Flow, Mask, demand, source};
use super::probes::Prober;
use crate::kernel::Slot;

/// An object with more corners than this holds an array of equations, and each of those stands alone.
const MOST_TOGETHER: usize = 32;
/// An equation with more than this, such as the `max` of an array, would cost a step for each that it passes.
const MOST_IN_EQUATION: usize = 64;
/// Of a longer table than this, only the points that give it its shape, to this part of its range, are corners.
const SHORT_TABLE: usize = 32;
const SHAPE_ERROR: f64 = 2e-3;

pub(crate) struct Corner {
    pub operand: Slot,
    /// If that is the position in a table, where the corners lie. Else there is one, at zero.
    pub points: Option<Arc<[f64]>>,
    /// The corners of one object, which may make a feature together, are neighbours and have the same number.
    pub group: u32,
}

/// A kernel for the operands of a form's corners, and the points of each.
type Operands = Option<(u32, Vec<Option<Arc<[f64]>>>)>;

/// The operands in the result are still cells.
pub(super) fn corners(prober: &mut Prober) -> Vec<Corner> {
    let system = &prober.plan.system;
    let mut kernels: FxHashMap<(u32, SmallVec<[bool; 16]>), Operands> = FxHashMap::default();
    let (mut found, mut outlines) = (Vec::<(ObjectId, Corner)>::new(), FxHashMap::default());
    for equation in driving(prober.plan, prober.flow, source::STATES, is_corner) {
        let (own, row) = (system.equations[equation as usize], system.row(equation));
        let coupled = row.iter().map(|&read| prober.flow.sources[read as usize] & source::STATES != 0).collect();
        let operands = kernels.entry((own.form, coupled)).or_insert_with_key(|(_, coupled)| {
            let (formula, tables) = operands(&system.form(equation).formula, coupled)?;
            let mut points = |table: u32| {
                outlines.entry(table).or_insert_with(|| outline(&prober.model.tables[table as usize])).clone()
            };
            Some((prober.assembler.kernel(&formula), tables.into_iter().map(|table| table.map(&mut points)).collect()))
        });
        let Some((kernel, points)) = operands else { continue };
        let cells = prober.add(*kernel, row.to_vec(), points.len(), demand::RATES);
        let corner = |(operand, points)| (own.term.object, Corner { operand, points, group: equation });
        found.extend(cells.into_iter().zip(points.iter().cloned()).map(corner));
    }
    found.sort_by_key(|&(object, _)| object);
    for own in found.chunk_by_mut(|a, b| a.0 == b.0).filter(|own| own.len() <= MOST_TOGETHER) {
        let group = own[0].1.group;
        own.iter_mut().for_each(|(_, corner)| corner.group = group);
    }
    found.into_iter().map(|(_, corner)| corner).collect()
}

/// The equations that the rates need, that follow one of `sources`, and that have a node of the kind `wanted`.
pub(super) fn driving(plan: &Plan, flow: &Flow, sources: Mask, wanted: fn(Node) -> bool) -> Vec<u32> {
    let drives = |block: &&Block| {
        let variable = plan.variables(block)[0] as usize;
        flow.demands[variable] & demand::RATES != 0 && flow.sources[variable] & sources != 0
    };
    let mut forms: Vec<Option<bool>> = Vec::new();
    let has_one = |&equation: &u32| {
        let form = plan.system.equations[equation as usize].form as usize;
        forms.resize(forms.len().max(form + 1), None);
        *forms[form].get_or_insert_with(|| plan.system.form(equation).formula.nodes().iter().copied().any(wanted))
    };
    plan.blocks.iter().filter(drives).flat_map(Block::equations).copied().filter(has_one).collect()
}

fn is_corner(node: Node) -> bool {
    use Binary::{Greater, GreaterEqual, Less, LessEqual, Max, Min};
    matches!(
        node,
        Node::Unary(Unary::Abs | Unary::Sign, _)
            | Node::Binary(Min | Max | Less | LessEqual | Greater | GreaterEqual, ..)
            | Node::Lookup(Lookup::Table | Lookup::TableSlope, _)
    )
}

/// What decides the side of a corner, from the copies of its operands, and the corner's table.
pub(super) fn operand_of(node: Node, parts: &[NodeId], builder: &mut Builder) -> (NodeId, Option<u32>) {
    match node {
        Node::Unary(..) => (parts[0], None),
        Node::Binary(..) => (builder.subtract(parts[0], parts[1]), None),
        _ => (parts[1], Some(builder.as_number(parts[0]).unwrap_or_default() as u32)),
    }
}

/// The distinct operands of the corners that read a `coupled` argument, and the table of each.
fn operands(formula: &Formula, coupled: &[bool]) -> Option<(Formula, Vec<Option<u32>>)> {
    let is_coupled = formula.depending_on(|argument| coupled[argument as usize]);
    let (mut builder, mut found) = (Builder::default(), Vec::new());
    let mut is_coupled = is_coupled.into_iter();
    builder.rewrite(formula, |builder, node| {
        match node {
            _ if is_coupled.next() != Some(true) || !is_corner(node) => {}
            // The upper corner of a `clamp` must be seen coming while the lower one still holds.
            Node::Binary(_, a, b) => {
                let ([a, other_a], [b, other_b]) = (sides(builder, a), sides(builder, b));
                let pairs = [[a, b], [a, other_b], [other_a, b], [other_a, other_b]];
                found.extend(pairs.map(|pair| operand_of(node, &pair, builder)));
            }
            _ => found.push(operand_of(node, &node.operands(), builder)),
        }
        builder.push(node)
    });
    found.retain(|&(operand, _)| builder.as_number(operand).is_none());
    found.sort_unstable();
    found.dedup();
    let (roots, tables): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    (1..=MOST_IN_EQUATION).contains(&roots.len()).then(|| (builder.finish(&roots), tables))
}

/// What a node may come to be: either operand of a `min` or `max`, or else itself.
fn sides(builder: &Builder, id: NodeId) -> [NodeId; 2] {
    if let Node::Binary(Binary::Min | Binary::Max, a, b) = builder.node(id) { [a, b] } else { [id; 2] }
}

/// The points of a table that a step must not pass two of. A point is left out while one straight line from the last
/// that was kept can pass near it and all before it.
fn outline(Table { x, y }: &Table) -> Arc<[f64]> {
    if x.len() <= SHORT_TABLE {
        return x.clone();
    }
    let (least, most) = y.iter().fold((y[0], y[0]), |(least, most), &y| (y.min(least), y.max(most)));
    let (error, mut kept) = (SHAPE_ERROR * (most - least), vec![x[0]]);
    let (mut last, mut slopes) = (0, f64::NEG_INFINITY..=f64::INFINITY);
    for point in 1..x.len() {
        let slope = |from: usize, offset: f64| (y[point] + offset - y[from]) / (x[point] - x[from]);
        if !slopes.contains(&slope(last, 0.0)) {
            (last, slopes) = (point - 1, f64::NEG_INFINITY..=f64::INFINITY);
            kept.push(x[last]);
        }
        slopes = slopes.start().max(slope(last, -error))..=slopes.end().min(slope(last, error));
    }
    kept.push(x[x.len() - 1]);
    kept.into()
}
