//! Sorts blocks and probes into regions, and assembles each.

use std::collections::BTreeMap;

use cdl_check::algebra::Lookups;
use cdl_check::model::{ClauseKind, Model, VariableId};
use cdl_check::plan::{Block, Loop, LoopShape, Plan};
use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Flow, Mask};
use super::probes::Pending;
use super::solutions::{Branch, Solutions};
use super::torn::Torn;
use crate::kernel::{Assembler, Program, Runs, Slot, Tasks};

/// Blocks that go stale together, and are needed together.
pub(crate) struct Region {
    pub sources: Mask,
    pub demands: Mask,
    pub stages: Vec<Stage>,
    /// Its blocks, in solving order.
    pub blocks: Vec<u32>,
    /// Its explicit variables, which must come out finite.
    pub results: Runs,
    pub equations: u64,
    /// What its probes read and give. If it has any, they are its last stage.
    pub probe_reads: Vec<VariableId>,
    pub probe_results: Vec<Slot>,
}

/// Explicit work, and then the loops that it makes ready.
pub(crate) struct Stage {
    pub program: Program,
    /// Positions among all groups.
    pub groups: std::ops::Range<usize>,
}

/// Loops of one shape that are ready together.
pub(crate) struct LoopGroup {
    pub shape: u32,
    pub blocks: Vec<u32>,
    /// By the smallest cut and by a safe one, as far as they can be used. With neither, each block is solved whole.
    pub torn: Vec<Torn>,
    /// The slots of the unknowns, if they may have several roots and no predictor says which.
    pub followed: Option<Runs>,
}

/// A group of more equations than this has no safe cut, which would double the work of compiling it.
const LARGEST_WITH_SAFE_CUT: usize = 2000;

#[derive(Default)]
struct Members {
    blocks: Vec<u32>,
    probes: Vec<Pending>,
}

struct Work<'w> {
    plan: &'w Plan,
    assembler: &'w mut Assembler,
    solutions: Solutions<'w>,
    groups: Vec<LoopGroup>,
    predicted: FxHashSet<VariableId>,
    /// For each variable of the region at hand, how many loops lie on the longest way to it.
    stages: Vec<u32>,
}

pub(super) fn assemble(
    model: &Model,
    plan: &Plan,
    flow: &Flow,
    probes: Vec<Pending>,
    assembler: &mut Assembler,
) -> (Vec<Region>, Vec<LoopGroup>, Vec<Branch>) {
    let mut regions: FxHashMap<(Mask, Mask), Members> = FxHashMap::default();
    for (block, number) in plan.blocks.iter().zip(0..) {
        let variable = plan.variables(block)[0] as usize;
        regions.entry((flow.sources[variable], flow.demands[variable])).or_default().blocks.push(number);
    }
    probes.into_iter().for_each(|probe| regions.entry((probe.sources, probe.demands)).or_default().probes.push(probe));
    // Along the flow of values sources only grow and demands only shrink.
    let mut regions: Vec<_> = regions.into_iter().collect();
    regions.sort_by_key(|&((sources, demands), _)| (sources.count_ones(), demands.count_zeros(), sources, demands));

    let predictors = model.clauses.iter().filter(|clause| clause.kind == ClauseKind::Predict);
    let predicted = predictors.map(|clause| plan.system.resolve(model.target(clause.term)).0).collect();
    let (solutions, stages) = (Solutions::new(plan), vec![0; plan.system.status.len()]);
    let mut work = Work { plan, assembler, solutions, groups: Vec::new(), predicted, stages };
    let regions = regions.into_iter().map(|(masks, members)| work.region(masks, members)).collect();
    (regions, work.groups, work.solutions.finish(work.assembler))
}

impl Region {
    pub fn run_probes(&self, memory: &mut [f64], lookups: &dyn Lookups) {
        let stage = self.stages.last().filter(|_| !self.probe_results.is_empty());
        stage.into_iter().for_each(|stage| stage.program.run(memory, lookups));
    }
}

impl<'w> Work<'w> {
    fn region(&mut self, (sources, demands): (Mask, Mask), Members { blocks, probes }: Members) -> Region {
        let plan = self.plan;
        let mut parts: Vec<(Tasks, BTreeMap<u32, Vec<u32>>)> = vec![Default::default()];
        let mut explicit = Vec::with_capacity(blocks.len());
        parts[0].0.reserve(blocks.len(), blocks.iter().map(|&own| plan.reads(&plan.blocks[own as usize]).len()).sum());
        for &number in &blocks {
            let block = &plan.blocks[number as usize];
            let stage = plan.reads(block).iter().map(|&read| self.stages[read as usize]).max().unwrap_or(0);
            let ready = stage + u32::from(matches!(block, Block::Loop(_)));
            if ready as usize == parts.len() {
                parts.push(Default::default());
            }
            plan.variables(block).iter().for_each(|&variable| self.stages[variable as usize] = ready);
            match block {
                Block::Explicit { equation, variable, solution } => {
                    self.solutions.add(&mut parts[stage as usize].0, self.assembler, *equation, *solution);
                    explicit.push(*variable);
                }
                Block::Loop(block) => parts[stage as usize].1.entry(block.shape).or_default().push(number),
            }
        }
        let variables = blocks.iter().flat_map(|&number| plan.variables(&plan.blocks[number as usize]));
        let equations = variables.map(|&variable| self.stages[variable as usize] = 0).count() as u64;
        let probe_reads = probes.iter().flat_map(|probe| probe.inputs.iter().copied()).collect();
        let outputs: Vec<_> = probes.iter().flat_map(|probe| probe.outputs.iter().copied()).collect();
        parts.extend((!probes.is_empty() && !blocks.is_empty()).then(Default::default));
        let last = parts.len() - 1;
        probes.into_iter().for_each(|probe| parts[last].0.push(probe.kernel, probe.inputs, probe.outputs));
        let stages = parts.into_iter().map(|(tasks, loops)| self.stage(tasks, loops)).collect();
        let mut slots: Vec<_> = explicit.into_iter().map(|variable| self.assembler.slot(variable)).collect();
        slots.sort_unstable();
        let probe_results = outputs.into_iter().map(|cell| self.assembler.slot(cell)).collect();
        Region { sources, demands, stages, blocks, results: slots.into(), equations, probe_reads, probe_results }
    }

    fn stage(&mut self, tasks: Tasks, loops: BTreeMap<u32, Vec<u32>>) -> Stage {
        let (program, first, plan) = (self.assembler.assemble(tasks), self.groups.len(), self.plan);
        for (shape, mut blocks) in loops {
            blocks.sort_by_key(|&number| plan.variables(&plan.blocks[number as usize])[0]);
            let lanes: Vec<&Loop> =
                blocks.iter().filter_map(|&number| plan.blocks[number as usize].as_loop()).collect();
            let smallest = &*plan.loop_shapes[shape as usize];
            let safe =
                smallest.safe.as_deref().filter(|_| lanes.len() * smallest.equations.len() <= LARGEST_WITH_SAFE_CUT);
            let torn = std::iter::once(smallest).chain(safe).filter_map(|shape| self.torn(shape, &lanes)).collect();
            let unknowns = || lanes.iter().flat_map(|lane| &lane.variables[..lane.equations.len()]);
            let is_followed =
                !plan.loop_shapes[shape as usize].linear && !unknowns().any(|own| self.predicted.contains(own));
            let followed = is_followed.then(|| {
                let mut slots: Vec<Slot> = unknowns().map(|&own| self.assembler.slot(own)).collect();
                slots.sort_unstable();
                slots.into()
            });
            self.groups.push(LoopGroup { shape, blocks, torn, followed });
        }
        Stage { program, groups: first..self.groups.len() }
    }

    fn torn(&mut self, shape: &LoopShape, lanes: &[&Loop]) -> Option<Torn> {
        // Marching from the cut would overwrite a predictor for any other variable.
        let mut marched =
            lanes.iter().flat_map(|lane| shape.sequence.iter().map(|step| lane.variables[step.variable as usize]));
        if marched.any(|variable| self.predicted.contains(&variable)) {
            return None;
        }
        Torn::new(self.plan, (shape, lanes), &mut self.solutions, self.assembler)
    }
}
