//! Tasks for closed forms, with the choice between two roots.

use cdl_check::algebra::{Binary, Builder, Formula, NodeId, Unary};
use cdl_check::model::VariableId;
use cdl_check::plan::{Plan, Solution};

use crate::kernel::{Assembler, Slot, Tasks};

/// What a variable with two roots chooses by.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    pub variable: VariableId,
    /// 1 for the first root and -1 for the second. At 0 the one nearer the variable's value is taken, and then kept.
    /// 2 and -2 stand for the higher and the lower, until a double root parts.
    pub side: Slot,
    pub lower: Slot,
    pub upper: Slot,
}

pub(super) struct Solutions<'p> {
    plan: &'p Plan,
    kernels: Vec<Option<u32>>,
    /// Their slots are still cells.
    branches: Vec<Branch>,
}

impl<'p> Solutions<'p> {
    pub fn new(plan: &'p Plan) -> Self {
        Solutions { plan, kernels: vec![None; plan.solutions.len()], branches: Vec::new() }
    }

    /// Adds the task that solves an equation by one of the plan's solutions.
    pub fn add(&mut self, tasks: &mut Tasks, assembler: &mut Assembler, equation: u32, number: u32) {
        let (solution, row) = (&self.plan.solutions[number as usize], self.plan.system.row(equation));
        let (variable, is_single) = (row[solution.argument as usize], solution.formula.roots().len() == 1);
        let kernel = *self.kernels[number as usize].get_or_insert_with(|| match is_single {
            true => assembler.kernel(&without_own_argument(solution)),
            false => assembler.kernel(&choice(solution, row.len() as u32)),
        });
        if is_single {
            return tasks.push(kernel, row.iter().copied().filter(|&other| other != variable), [variable]);
        }
        let [side, lower, upper] = [(); 3].map(|()| assembler.cell());
        self.branches.push(Branch { variable, side, lower, upper });
        tasks.push(kernel, row.iter().copied().chain([side, lower, upper]), [variable, side]);
    }

    pub fn finish(mut self, assembler: &mut Assembler) -> Vec<Branch> {
        for Branch { side, lower, upper, .. } in &mut self.branches {
            [side, lower, upper].into_iter().for_each(|cell| *cell = assembler.slot(*cell));
        }
        self.branches.sort_by_key(|branch| branch.variable);
        self.branches
    }
}

fn without_own_argument(solution: &Solution) -> Formula {
    Formula::extract(solution.formula.nodes(), solution.formula.roots(), |at| at - u32::from(at > solution.argument))
}

/// The root within the bounds; of two, that on the side kept. The side and the bounds follow the `arity` arguments.
fn choice(solution: &Solution, arity: u32) -> Formula {
    use Binary::*;
    let (mut b, roots) = Builder::from(&solution.formula);
    let [old, side, lower, upper] =
        [solution.argument, arity, arity + 1, arity + 2].map(|argument| b.argument(argument));
    let mut judge = |root: NodeId| {
        let (above, below) = (b.binary(GreaterEqual, root, lower), b.binary(LessEqual, root, upper));
        let (finite, within) = (b.unary(Unary::IsFinite, root), b.binary(And, above, below));
        let (inside, zero) = (b.binary(And, finite, within), b.number(0.0));
        let merit = b.add(finite, inside);
        b.select(finite, merit, zero)
    };
    let merits = [judge(roots[0]), judge(roots[1])];
    let (plus, minus) = (b.number(1.0), b.number(-1.0));

    let sum = b.add(roots[0], roots[1]);
    let middle = b.with_number(Multiply, sum, 0.5);
    let size = b.unary(Unary::Abs, side);
    let (is_kept, is_pending) = (b.with_number(Equal, size, 1.0), b.with_number(Greater, size, 1.0));
    let offset = b.subtract(old, middle);
    let leaning = b.select(is_pending, side, offset);
    let (first_is_higher, is_above, is_below) = (
        b.binary(GreaterEqual, roots[0], roots[1]),
        b.with_number(GreaterEqual, leaning, 0.0),
        b.with_number(LessEqual, leaning, 0.0),
    );
    let first_is_nearer = b.select(first_is_higher, is_above, is_below);
    let (is_decided, nearer) = (b.unary(Unary::IsFinite, first_is_nearer), b.select(first_is_nearer, plus, minus));
    // At a double root it is not yet known which will be the higher.
    let (direction, are_one) = (b.unary(Unary::Sign, leaning), b.binary(Equal, roots[0], roots[1]));
    let (pending, leans) = (b.with_number(Multiply, direction, 2.0), b.unary(Unary::Abs, direction));
    let waits = b.binary(And, are_one, leans);
    let decided = b.select(waits, pending, nearer);
    let fresh = b.select(is_decided, decided, side);
    let on_a_tie = b.select(is_kept, side, fresh);

    let (is_tie, first_is_better) = (b.binary(Equal, merits[0], merits[1]), b.binary(Greater, merits[0], merits[1]));
    let better = b.select(first_is_better, plus, minus);
    let chosen = b.select(is_tie, on_a_tie, better);
    let takes_first = b.with_number(GreaterEqual, chosen, 0.0);
    let value = b.select(takes_first, roots[0], roots[1]);
    b.finish(&[value, chosen])
}
