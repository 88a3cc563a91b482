//! Branches that the data never takes, as the synthetic weather is not when a file gives the real one. Nothing needs what
//! only they read.

use cdl_check::algebra::{Binary, Formula, Node, NodeId};
use cdl_check::model::{Model, Role, VariableId};
use cdl_check::plan::{Block, Plan};
use rustc_hash::FxHashMap;

/// The least and the greatest value.
type Range = [f64; 2];

/// For each variable whose formula has such a branch, the variables that only that reads.
pub(super) fn unread(model: &Model, plan: &Plan) -> FxHashMap<VariableId, Vec<VariableId>> {
    let ranges = ranges_of_data(model, plan);
    let unread = |block: &Block| {
        let &Block::Explicit { equation, variable, solution } = block else { return None };
        let (formula, row) = (&plan.solutions[solution as usize].formula, plan.system.row(equation));
        row.iter().find(|read| ranges.contains_key(read))?;
        let range = |id: NodeId| match formula.node(id) {
            Node::Number(number) => Some([number.0; 2]),
            Node::Argument(at) => match model.variables.get(row[at as usize] as usize)?.role {
                Role::Constant(value) => Some([value; 2]),
                _ => ranges.get(&row[at as usize]).copied().filter(|_| row[at as usize] != variable),
            },
            _ => None,
        };
        let read = arguments_read(formula, range)?;
        let unread = (0..).zip(row).filter(|(at, own)| !read.contains(at) && **own != variable);
        Some((variable, unread.map(|(_, &own)| own).collect()))
    };
    plan.blocks.iter().take_while(|_| !ranges.is_empty()).filter_map(unread).collect()
}

fn ranges_of_data(model: &Model, plan: &Plan) -> FxHashMap<VariableId, Range> {
    /// For the rounding of interpolation.
    const MARGIN: f64 = 1e-6;
    let mut ranges = FxHashMap::default();
    for driven in model.input_series.iter().flat_map(|series| &series.inputs) {
        let (table, (variable, negated)) = (&model.tables[driven.table as usize], plan.system.resolve(driven.variable));
        let values = table.y.iter().copied().chain(table.repeat.map(|repeat| repeat.seam));
        let [low, high] = values.fold([f64::MAX, f64::MIN], |[low, high], own| [low.min(own), high.max(own)]);
        let margin = MARGIN * (low.abs() + high.abs());
        ranges.insert(variable, if negated { [-high - margin, margin - low] } else { [low - margin, high + margin] });
    }
    ranges
}

/// Those outside the branches that are never taken. A formula with a loop is not looked into.
fn arguments_read(formula: &Formula, range: impl Fn(NodeId) -> Option<Range>) -> Option<Vec<u32>> {
    let truth = |condition: NodeId| {
        let Node::Binary(
            comparison @ (Binary::Less | Binary::LessEqual | Binary::Greater | Binary::GreaterEqual),
            left,
            right,
        ) = formula.node(condition)
        else {
            return None;
        };
        let (left, right) = (range(left)?, range(right)?);
        let extremes = [comparison.apply(left[0], right[1]), comparison.apply(left[1], right[0])];
        (extremes[0] == extremes[1]).then_some(extremes[0] != 0.0)
    };
    let (mut is_read, mut arguments) = (vec![false; formula.nodes().len()], Vec::new());
    formula.roots().iter().for_each(|&root| is_read[root as usize] = true);
    for (id, &node) in formula.nodes().iter().enumerate().rev() {
        match node {
            _ if !is_read[id] => {}
            Node::While(..) => return None,
            Node::Argument(at) => arguments.push(at),
            Node::Select(condition, yes, no) if let Some(truth) = truth(condition) => {
                (is_read[condition as usize], is_read[if truth { yes } else { no } as usize]) = (true, true);
            }
            _ => node.operands().into_iter().for_each(|operand| is_read[operand as usize] = true),
        }
    }
    Some(arguments)
}
