//! Variables that a coefficient of zero leaves open, as a flow that has stopped does its temperature.
//!
//! Such a variable is given one value and then another. If all that is asked for comes out the same, nothing needs it,
//! and the evaluation stands. Its regions stay stale, so that whatever is asked for next is put to the same test.
//!
//! Within an instant, conditions may follow what a switching loop leaves open, as two frictions that hold one body do
//! their shares. Any solution serves to find that they cannot both hold.

use cdl_check::algebra::{Binary, Node};
use cdl_check::model::VariableId;
use cdl_check::plan::{Block, Loop};
use rustc_hash::FxHashSet;

use super::{Evaluator, Fault, Freshness};
use crate::compile::{Compiled, Mask, Region, Timing, demand};
use crate::kernel::Slot;
use crate::newton::StandIn;

/// The relative error that is put down to a loop's direction of freedom.
const INEXACT: f64 = 1e-12;

/// What the last evaluation left open.
#[derive(Clone)]
pub(super) struct Openings {
    /// The first fault that was passed over.
    fault: Fault,
    blocks: Vec<Opening>,
    /// The open variables, and all that follows them.
    moved: FxHashSet<VariableId>,
}

#[derive(Clone)]
struct Opening {
    block: u32,
    /// Another solution, in the variables that differ.
    other: Vec<(VariableId, f64)>,
    stand_ins: Vec<StandIn>,
}

impl Evaluator {
    /// Why a variable has no value of its own after the last evaluation, if it has none.
    pub fn left_open(&self, variable: VariableId) -> Option<&Fault> {
        let variable = self.compiled.plan.system.resolve(variable).0;
        self.openings.as_ref().filter(|openings| openings.moved.contains(&variable)).map(|openings| &openings.fault)
    }

    /// Lets conditions follow what is open, until [`Evaluator::end_licence`].
    pub fn grant_licence(&mut self) {
        self.licence = Some(false);
    }

    /// Whether the licence would let the rates and the conditions be evaluated, and is needed for that.
    pub fn is_open_only_to_conditions(&self) -> bool {
        let mut copy = self.clone();
        copy.grant_licence();
        copy.evaluate(demand::RATES | demand::EVENTS).is_ok() && copy.licence == Some(true)
    }

    /// The conditions must then be determined.
    pub fn end_licence(&mut self) -> Result<(), Fault> {
        if self.licence.take() == Some(true) { self.evaluate(demand::EVENTS) } else { Ok(()) }
    }

    /// Completes an evaluation that met this fault, if the fault does not matter to it.
    #[cold]
    pub(super) fn pass_over_open(&mut self, demands: Mask, fault: Fault) -> Result<(), Fault> {
        let compiled = self.compiled.clone();
        let may_be_open = fault.block().is_some_and(|block| match compiled.plan.blocks[block as usize] {
            Block::Explicit { equation, variable, solution } => self.is_indeterminate(equation, variable, solution),
            Block::Loop(_) => fault.is_singular(),
        });
        if !may_be_open {
            return Err(fault);
        }
        let regions = || compiled.regions.iter().enumerate().filter(|(_, region)| region.demands & demands != 0);
        let mut openings = Openings { fault, blocks: Vec::new(), moved: FxHashSet::default() };
        let mut mended = FxHashSet::default();
        for (number, region) in regions() {
            let (has_run, count) = (self.progress.regions[number] != Freshness::Stale, mended.len());
            let result = self.mend(&compiled, region, has_run, &mut mended, &mut openings.blocks);
            let reads_mended = || region.probe_reads.iter().any(|read| mended.contains(read));
            if result.is_err() || mended.len() > count || reads_mended() {
                self.progress.regions[number] = Freshness::Stale;
            }
            result?;
            region.run_probes(&mut self.memory, &self.data);
        }
        let first = self.memory.clone();
        let stands = regions().all(|(_, region)| self.vary(&compiled, region, &first, &mut openings))
            && self.needed(demands).all(|variable| !openings.moved.contains(&variable));
        self.memory = first;
        if !stands {
            return Err(openings.fault);
        }
        self.openings = Some(Box::new(openings));
        Ok(())
    }

    /// Makes the rows of open loops regular in the values of the plan's own Jacobian.
    pub(super) fn close_openings(&self, values: &mut [f64]) {
        let (plan, jacobian) = (&self.compiled.plan, self.compiled.jacobian());
        for opening in self.openings.iter().flat_map(|openings| &openings.blocks) {
            let Some(block) = plan.blocks[opening.block as usize].as_loop() else { continue };
            for &StandIn { equation, unknown, partial } in &opening.stand_ins {
                jacobian.position_in_loop(block, equation, unknown).into_iter().for_each(|at| values[at] = partial);
            }
        }
    }

    /// Whether an equation holds whatever its variable is, with these values of its arguments.
    pub(super) fn holds_at_any_value(&self, equation: u32, variable: VariableId, values: &[f64]) -> bool {
        let system = &self.compiled.plan.system;
        let (formula, row) = (&system.form(equation).formula, system.row(equation));
        [0.7, 1.9].into_iter().all(|own| {
            let argument = |at: u32| (if row[at as usize] == variable { own } else { values[at as usize] }, 0.0);
            formula.difference(argument, &self.data).0 == 0.0
        })
    }

    /// Whether it holds at any value, or gives its variable as zero over zero.
    fn is_indeterminate(&self, equation: u32, variable: VariableId, solution: u32) -> bool {
        let plan = &self.compiled.plan;
        let values: Vec<f64> =
            self.compiled.slots(plan.system.row(equation)).map(|slot| self.memory[slot as usize]).collect();
        let formula = &plan.solutions[solution as usize].formula;
        let nodes = formula.values(|at| values[at as usize], &self.data);
        let is_zero = |id: u32| nodes[id as usize] == 0.0;
        matches!(formula.node(formula.result()), Node::Binary(Binary::Divide, a, b) if is_zero(a) && is_zero(b))
            || self.holds_at_any_value(equation, variable, &values)
    }

    /// Solves again the blocks of a region that failed or read what did, with some value for what is open.
    fn mend(
        &mut self,
        compiled: &Compiled,
        region: &Region,
        has_run: bool,
        mended: &mut FxHashSet<VariableId>,
        openings: &mut Vec<Opening>,
    ) -> Result<(), Fault> {
        let plan = &compiled.plan;
        for &number in &region.blocks {
            let block = &plan.blocks[number as usize];
            let has_failed = match *block {
                Block::Explicit { variable, .. } => !self.memory[compiled.slot(variable)].is_finite(),
                Block::Loop(_) => !has_run,
            };
            if !has_failed && !plan.reads(block).iter().any(|read| mended.contains(read)) {
                continue;
            }
            mended.extend(plan.variables(block));
            let Err(fault) = self.solve_alone(compiled, number) else { continue };
            let (other, stand_ins) = match *block {
                Block::Explicit { equation, variable, solution } => {
                    if !self.is_indeterminate(equation, variable, solution) {
                        return Err(fault);
                    }
                    let (lower, upper) = (self.start.lower[variable as usize], self.start.upper[variable as usize]);
                    self.memory[compiled.slot(variable)] = self.start.nominal[variable as usize].min(upper).max(lower);
                    (self.moved_along(&[variable], &[1.0]), Vec::new())
                }
                Block::Loop(ref block) if fault.is_singular() => self.open_loop(compiled, block).ok_or(fault)?,
                Block::Loop(_) => return Err(fault),
            };
            openings.push(Opening { block: number, other, stand_ins });
        }
        Ok(())
    }

    #[expect(clippy::type_complexity, reason = "the two fields of an `Opening`")]
    fn open_loop(&mut self, compiled: &Compiled, block: &Loop) -> Option<(Vec<(VariableId, f64)>, Vec<StandIn>)> {
        let freedom = self.solve_leaving_open(compiled, block)?;
        Some((self.moved_along(&block.variables, &freedom.direction), freedom.stand_ins))
    }

    /// The variables that a direction moves, after a step that changes one of them by a good part of its size.
    fn moved_along(&self, variables: &[VariableId], direction: &[f64]) -> Vec<(VariableId, f64)> {
        const PART: f64 = 0.137;
        let moving = || variables.iter().zip(direction).filter(|(_, partial)| **partial != 0.0);
        let value = |variable: VariableId| self.memory[self.compiled.slot(variable)];
        let reach = |(&own, partial): (&VariableId, &f64)| {
            PART * (value(own).abs() + self.start.nominal[own as usize]) / partial.abs()
        };
        let length = moving().map(reach).fold(f64::INFINITY, f64::min);
        moving().map(|(&own, partial)| (own, value(own) + length * partial)).collect()
    }

    /// Takes the other solution of each opening in a region, and says whether its probes stay as `first` has them.
    fn vary(&mut self, compiled: &Compiled, region: &Region, first: &[f64], openings: &mut Openings) -> bool {
        let (plan, moved) = (&compiled.plan, &mut openings.moved);
        for &number in &region.blocks {
            let block = &plan.blocks[number as usize];
            let opening = openings.blocks.iter().find(|opening| opening.block == number);
            if plan.reads(block).iter().any(|read| moved.contains(read)) {
                let is_solved = self.solve_alone(compiled, number).is_ok()
                    || match *block {
                        Block::Explicit { equation, variable, solution } => {
                            opening.is_some() && self.is_indeterminate(equation, variable, solution)
                        }
                        Block::Loop(ref block) => self.solve_leaving_open(compiled, block).is_some(),
                    };
                for &variable in plan.variables(block) {
                    let slot = compiled.slot(variable);
                    let allowed = self.change_allowed(block, variable, moved);
                    if is_solved && (self.memory[slot] - first[slot]).abs() <= allowed {
                        self.memory[slot] = first[slot];
                    } else {
                        moved.insert(variable);
                    }
                }
            }
            for &(variable, value) in opening.iter().flat_map(|opening| &opening.other) {
                self.memory[compiled.slot(variable)] = value;
                moved.insert(variable);
            }
        }
        region.run_probes(&mut self.memory, &self.data);
        let mut changed = region
            .probe_results
            .iter()
            .filter(|&&slot| self.memory[slot as usize].to_bits() != first[slot as usize].to_bits())
            .peekable();

        let is_operand = |&slot: &Slot| {
            compiled
                .zero_crossings
                .iter()
                .any(|own| matches!(own.timing, Timing::Continuous(operand) if operand == slot))
        };
        if changed.peek().is_none() {
            return true;
        }
        let stands = self.licence.is_some()
            && openings.blocks.iter().all(|own| self.feeds_back(own.block))
            && changed.all(is_operand);
        self.licence = self.licence.map(|is_used| is_used || stands);
        stands
    }

    /// Whether a block is a loop that conditions both follow and switch.
    fn feeds_back(&self, block: u32) -> bool {
        let (plan, model) = (&self.compiled.plan, self.model());
        let (block, rings) = (&plan.blocks[block as usize], self.compiled.rings(model));
        let ring = rings[plan.variables(block)[0] as usize];
        block.as_loop().is_some() && model.conditions.iter().any(|own| rings[own.variable as usize] == ring)
    }

    /// By how much a variable may change without following those that have `moved`.
    fn change_allowed(&self, block: &Block, variable: VariableId, moved: &FxHashSet<VariableId>) -> f64 {
        let (plan, value) = (&self.compiled.plan, |variable: VariableId| self.memory[self.compiled.slot(variable)]);
        let &Block::Explicit { equation, solution, .. } = block else {
            return self.loop_tolerance() * (value(variable).abs() + self.start.nominal[variable as usize]);
        };
        let (formula, row) = (&plan.solutions[solution as usize].formula, plan.system.row(equation));
        let values = formula.values(|at| value(row[at as usize]), &self.data);
        let error = |at: u32| f64::from(moved.contains(&row[at as usize])) * INEXACT * value(row[at as usize]).abs();
        formula.errors(&values, error, &self.data)[formula.result() as usize]
    }

    /// The variables that these demands read from memory, beside the probes.
    fn needed(&self, demands: Mask) -> impl Iterator<Item = VariableId> + '_ {
        let (model, plan) = (self.model(), &self.compiled.plan);
        let asks = move |own: Mask| demands & own != 0;
        let rates = plan.states.iter().filter_map(|&state| plan.system.derivative(state));
        let assigned = model.whens.iter().flat_map(|when| &when.assignments).flat_map(|&term| model.reads(term));
        let recorded = model.delays.iter().flat_map(|own| [model.target(own.source), own.key, own.position]);
        (rates.filter(move |_| asks(demand::RATES | demand::ALL)))
            .chain(self.compiled.reported.iter().copied().filter(move |_| asks(demand::ROWS | demand::ALL)))
            .chain(assigned.filter(move |_| asks(demand::FIRING)))
            .chain(recorded.filter(move |_| asks(demand::HISTORIES)))
            .map(|variable| plan.system.resolve(variable).0)
    }

    /// Solves one block outside its region's programs.
    pub(super) fn solve_alone(&mut self, compiled: &Compiled, number: u32) -> Result<(), Fault> {
        let plan = &compiled.plan;
        let Block::Explicit { equation, variable, solution } = plan.blocks[number as usize] else {
            return self.solve_whole(compiled, number, true);
        };
        let (formula, row) = (&plan.solutions[solution as usize].formula, plan.system.row(equation));
        let values = formula.values(|at| self.memory[compiled.slot(row[at as usize])], &self.data);
        // Of two roots, that of the side kept.
        let branch = compiled.branches.binary_search_by_key(&variable, |branch| branch.variable);
        let takes_second = branch.is_ok_and(|at| self.memory[compiled.branches[at].side as usize] < 0.0);
        let value = values[formula.roots()[usize::from(takes_second)] as usize];
        self.memory[compiled.slot(variable)] = value;
        if value.is_finite() { Ok(()) } else { Err(self.fault_in(number, None)) }
    }
}
