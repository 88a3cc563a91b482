//! Corners that follow the states: of `min`, `max`, `abs`, tables, and comparisons that raise no events.
//!
//! They are no events, for a model may have thousands that it passes all the time. Their operands are evaluated with
//! the rates, so that the steps can be kept from passing over what lies between two of them.

use cdl_check::algebra::{Binary, Builder, Formula, Lookup, Node, NodeId, Unary};
use cdl_check::model::ObjectId;
use cdl_check::plan::{Block, Plan};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::flow::{Flow, Mask, demand, source};
use super::probes::Prober;
use crate::kernel::Slot;

/// An object with more corners than this holds an array of equations, and each of those stands alone.
const MOST_TOGETHER: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct Corner {
    /// It is zero at the corner, unless it is the position in a table.
    pub operand: Slot,
    pub table: Option<u32>,
    /// The corners of one object, which may make a feature together, are neighbours and have the same number.
    pub group: u32,
}

/// A kernel for the operands of a form's corners, and the table of each.
type Operands = Option<(u32, Vec<Option<u32>>)>;

/// The operands in the result are still cells.
pub(super) fn corners(prober: &mut Prober) -> Vec<Corner> {
    let system = &prober.plan.system;
    let mut kernels: FxHashMap<(u32, SmallVec<[bool; 16]>), Operands> = FxHashMap::default();
    let mut found: Vec<(ObjectId, Corner)> = Vec::new();
    for equation in driving(prober.plan, prober.flow, source::STATES, is_corner) {
        let (own, row) = (system.equations[equation as usize], system.row(equation));
        let coupled = row.iter().map(|&read| prober.flow.sources[read as usize] & source::STATES != 0).collect();
        let operands = kernels.entry((own.form, coupled)).or_insert_with_key(|(_, coupled)| {
            let (formula, tables) = operands(&system.form(equation).formula, coupled)?;
            Some((prober.assembler.kernel(&formula), tables))
        });
        let Some((kernel, tables)) = operands else { continue };
        let cells = prober.add(*kernel, row.to_vec(), tables.len(), demand::RATES);
        let corner = |(operand, &table)| (own.term.object, Corner { operand, table, group: equation });
        found.extend(cells.into_iter().zip(&*tables).map(corner));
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
        Node::Unary(Unary::Abs, _)
            | Node::Binary(Min | Max | Less | LessEqual | Greater | GreaterEqual, ..)
            | Node::Lookup(Lookup::Table, _)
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
        if is_coupled.next() == Some(true) && is_corner(node) {
            found.push(operand_of(node, &node.operands(), builder));
        }
        builder.push(node)
    });
    found.sort_unstable();
    found.dedup();
    let (roots, tables): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    (!roots.is_empty()).then(|| (builder.finish(&roots), tables))
}
