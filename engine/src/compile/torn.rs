//! The program for one Newton iteration on the cut sets of a group of loops.
//!
//! It marches from the cut through the closed forms, and carries along each variable's partial derivative in each cut
//! variable.

use cdl_check::algebra::{Builder, Formula, NodeId};
use cdl_check::model::VariableId;
use cdl_check::plan::{Form, Loop, LoopShape, Plan};

use super::solutions::Solutions;
use crate::kernel::{Assembler, Cell, Program, Runs, Slot, Tasks};

/// A larger cut has a dense Jacobian that costs more than the sparse one of the whole block.
pub(crate) const LARGEST_CUT: usize = 12;
/// With so many lanes, their steps are taken side by side.
const FEWEST_ACROSS: usize = 8;
/// The most partial derivatives that one loop may carry.
const MOST_PARTIALS: usize = 100_000;

pub(crate) struct Torn {
    /// The size of the cut.
    pub cut: usize,
    /// The positions in the loop of each residual's equation, and of each variable of the cut.
    pub places: Vec<(u32, u32)>,
    /// It marches, and gives the residuals. For a cut of one it also gives the partial derivatives.
    pub program: Program,
    /// Those for a larger cut, which serve for several iterations.
    pub partial_derivatives: Program,
    /// The slots of the cut and then of the marched variables: a lane at a time, or if `across` a variable at a time.
    pub unknowns: Vec<Slot>,
    pub runs: Runs,
    /// The variables in those slots.
    pub variables: Vec<VariableId>,
    /// Each lane's residuals, each followed by its partial derivatives in the cut.
    pub residuals: Vec<Slot>,
    /// For each lane and variable of the cut, the partial derivatives of the marched variables in it.
    pub partials: Vec<Slot>,
    /// If many lanes have a cut of one: all their residuals, the partial derivatives of those, and then those of each
    /// marched variable.
    pub across: Option<Runs>,
}

/// The partial derivative of one equation's result in one cut variable, for all lanes.
struct Partial {
    kernel: u32,
    /// The variables whose own partial derivatives it takes, after the equation's row.
    of: Vec<u32>,
}

impl Torn {
    pub(super) fn new(
        plan: &Plan,
        (shape, lanes): (&LoopShape, &[&Loop]),
        solutions: &mut Solutions,
        assembler: &mut Assembler,
    ) -> Option<Torn> {
        let (size, cut) = (shape.equations.len(), shape.cut.len());
        if cut > LARGEST_CUT || size * cut > MOST_PARTIALS {
            return None;
        }
        let mut tasks = Tasks::default();
        for step in &shape.sequence {
            lanes.iter().for_each(|lane| {
                solutions.add(&mut tasks, assembler, lane.equations[step.equation as usize], step.solution)
            });
        }
        let row = |lane: &Loop, equation: u32| plan.system.row(lane.equations[equation as usize]).iter().copied();
        let mut residuals = vec![0; lanes.len() * cut * (cut + 1)];
        for (position, &equation) in shape.residuals.iter().enumerate() {
            let (builder, residual) = form(plan, shape, equation).residual();
            let kernel = assembler.kernel(&builder.finish(&[residual]));
            for (number, lane) in lanes.iter().enumerate() {
                let cell = assembler.cell();
                tasks.push(kernel, row(lane, equation), [cell]);
                residuals[(number * cut + position) * (cut + 1)] = cell;
            }
        }
        let marching = (cut > 1).then(|| assembler.assemble(std::mem::take(&mut tasks)));
        let zero = assembler.constant(0.0);
        let mut partials = vec![zero; lanes.len() * shape.sequence.len() * cut];
        let mut kernels = Default::default();
        for (by, &seed) in shape.cut.iter().enumerate() {
            // For each variable that moves with the seed, its partial derivative in each lane.
            let mut moving: Vec<Option<Vec<Cell>>> = vec![None; size];
            let marched = shape.sequence.iter().map(|step| (step.equation, Some(step.variable)));
            for (position, (equation, solved)) in
                marched.chain(shape.residuals.iter().map(|&equation| (equation, None))).enumerate()
            {
                let partial = partial(plan, shape, (equation, solved), seed, &moving, &mut kernels, assembler);
                let mut add = |(number, lane): (usize, &&Loop)| {
                    let Some(Partial { kernel, of }) = &partial else { return zero };
                    let cell = assembler.cell();
                    let own = of.iter().filter_map(|&variable| Some(moving[variable as usize].as_ref()?[number]));
                    tasks.push(*kernel, row(lane, equation).chain(own), [cell]);
                    cell
                };
                let cells: Vec<Cell> = lanes.iter().enumerate().map(&mut add).collect();
                for (number, &cell) in cells.iter().enumerate() {
                    match position.checked_sub(shape.sequence.len()) {
                        None => partials[(number * cut + by) * shape.sequence.len() + position] = cell,
                        Some(residual) => residuals[(number * cut + residual) * (cut + 1) + 1 + by] = cell,
                    }
                }
                if let Some(variable) = solved.filter(|_| partial.is_some()) {
                    moving[variable as usize] = Some(cells);
                }
            }
        }
        let (program, partial_derivatives) = match (marching, assembler.assemble(tasks)) {
            (Some(marching), partial_derivatives) => (marching, partial_derivatives),
            (None, both) => (both, Program::default()),
        };
        let mut variables: Vec<VariableId> =
            lanes.iter().flat_map(|lane| shape.order().map(|at| lane.variables[at as usize])).collect();
        let is_across = cut == 1 && lanes.len() >= FEWEST_ACROSS;
        if is_across {
            variables = by_position(&variables, size).collect();
        }
        let mut unknowns = variables.clone();
        unknowns.iter_mut().chain(&mut residuals).chain(&mut partials).for_each(|cell| *cell = assembler.slot(*cell));
        let across = is_across
            .then(|| Vec::from_iter(by_position(&residuals, 2).chain(by_position(&partials, size - 1))).into());
        Some(Torn {
            cut,
            places: shape.residuals.iter().copied().zip(shape.cut.iter().copied()).collect(),
            program,
            partial_derivatives,
            runs: unknowns.clone().into(),
            unknowns,
            variables,
            residuals,
            partials,
            across,
        })
    }

    /// Where the unknowns of one of so many lanes are listed.
    pub fn positions(&self, lane: usize, lanes: usize) -> impl Iterator<Item = usize> {
        let size = self.unknowns.len() / lanes;
        let (first, stride) = if self.across.is_some() { (lane, lanes) } else { (lane * size, 1) };
        (first..).step_by(stride).take(size)
    }
}

/// The first of each lane's `size` items, then the second, and so on.
fn by_position(by_lane: &[u32], size: usize) -> impl Iterator<Item = u32> {
    (0..size).flat_map(move |position| by_lane[position..].iter().step_by(size).copied())
}

/// How an argument of an equation moves with the seed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Movement {
    None,
    Seed,
    Marched,
    Solved,
}

type Kernels = rustc_hash::FxHashMap<(u32, Vec<Movement>), Option<u32>>;

fn form<'p>(plan: &'p Plan, shape: &LoopShape, equation: u32) -> &'p Form {
    plan.system.form_numbered(shape.equations[equation as usize].0)
}

/// The partial derivative of the variable that an equation is `solved` for, or else of its residual. `None` if that is
/// zero.
fn partial(
    plan: &Plan,
    shape: &LoopShape,
    (equation, solved): (u32, Option<u32>),
    seed: u32,
    moving: &[Option<Vec<Cell>>],
    kernels: &mut Kernels,
    assembler: &mut Assembler,
) -> Option<Partial> {
    let (number, row) = &shape.equations[equation as usize];
    let movement = |&variable: &u32| match moving.get(variable as usize) {
        _ if variable == seed => Movement::Seed,
        _ if Some(variable) == solved => Movement::Solved,
        Some(Some(_)) => Movement::Marched,
        _ => Movement::None,
    };
    let kernel = kernels.entry((*number, row.iter().map(movement).collect()));
    let kernel = kernel.or_insert_with_key(|(_, movements)| {
        Some(assembler.kernel(&partial_formula(form(plan, shape, equation), movements)?))
    });
    Some(Partial {
        kernel: (*kernel)?,
        of: row.iter().copied().filter(|variable| movement(variable) == Movement::Marched).collect(),
    })
}

/// By the implicit function theorem, which serves for any inverse.
fn partial_formula(form: &Form, movements: &[Movement]) -> Option<Formula> {
    let (mut builder, residual) = form.residual();
    let mut next = form.arity;
    let mut change = |movement: &Movement| -> Option<NodeId> {
        next += u32::from(*movement == Movement::Marched);
        match movement {
            Movement::Seed => Some(builder.number(1.0)),
            Movement::Marched => Some(builder.argument(next - 1)),
            Movement::None | Movement::Solved => None,
        }
    };
    let changes: Vec<Option<NodeId>> = movements.iter().map(&mut change).collect();
    let mut partial = builder.total_derivative(residual, |_, argument| changes[argument as usize]);
    if movements.contains(&Movement::Solved) {
        let is_solved =
            |builder: &mut Builder, at: u32| (movements[at as usize] == Movement::Solved).then(|| builder.number(-1.0));
        let own = builder.total_derivative(residual, is_solved);
        partial = builder.divide(partial, own);
    }
    (!builder.is_zero(partial)).then(|| builder.finish(&[partial]))
}
