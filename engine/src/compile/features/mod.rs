//! The arguments of all functions that could hide something between two samples, for the survey of the steps.

mod capacity;
mod formula;

use std::collections::hash_map::Entry;

use cdl_check::algebra::{Formula, Node};
use cdl_check::model::{Model, Role, TIME, Term, VariableId};
use cdl_check::plan::{Block, Plan};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Region;
use super::flow::{Flow, Mask, demand, source};
use crate::kernel::{Assembler, Cell, Program, Runs, Tasks};
use crate::survey::Feature;
use capacity::Capacities;
use formula::{Findings, Nature};

/// What follows the solution between the ends of a step.
const FOLLOWERS: Mask = demand::RATES | demand::INDICATORS | demand::HISTORIES;

pub(crate) struct Features {
    pub list: Vec<Feature>,
    /// Where each is written.
    pub terms: Vec<Term>,
    /// What must be up to date for `program`, which leaves the arguments in `arguments`.
    pub demands: Mask,
    /// The regions among that which it cannot do without, in their order.
    pub regions: Vec<usize>,
    pub program: Program,
    pub arguments: Runs,
    /// The variables that the arguments are made of.
    pub reads: Vec<VariableId>,
    pub capacities: Capacities,
    /// Whether there are nonlinear loops that no rate needs. No error of a step would show that one had left its root.
    pub has_row_loops: bool,
}

/// The first and the last of the states and the time that a value follows. It stands for the set of them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Origins(VariableId, VariableId);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Subject {
    Solution(u32),
    Equation(u32),
    Condition(Formula),
}

/// A formula, and the natures of its arguments.
type Pattern = (Subject, SmallVec<[Nature; 12]>);

/// The findings for a pattern, with the kernel for those of their arguments that are not plain variables.
struct Compiled {
    findings: Findings,
    kernel: u32,
    computed: usize,
}

struct Finder<'f> {
    model: &'f Model,
    assembler: &'f mut Assembler,
    natures: Vec<Nature>,
    origins: Vec<Origins>,
    numbers: FxHashMap<Pattern, usize>,
    patterns: Vec<Compiled>,
    groups: FxHashMap<Origins, u32>,
    /// The features of plain variables, which many equations may share.
    shared: FxHashSet<(VariableId, Feature)>,
    tasks: Tasks,
    found: Vec<(Feature, Cell, Term)>,
    is_read: Vec<bool>,
    demands: Mask,
}

impl Origins {
    const NONE: Origins = Origins(VariableId::MAX, 0);

    fn may_hold(self, state: VariableId) -> bool {
        (self.0..=self.1).contains(&state)
    }

    fn with(self, other: Origins) -> Origins {
        Origins(self.0.min(other.0), self.1.max(other.1))
    }
}

impl Features {
    /// `conditions` are the operands of those that cross, in the plan's variables.
    pub(super) fn new(
        model: &Model,
        plan: &Plan,
        flow: &Flow,
        (conditions, regions): (&[(Formula, Term)], &[Region]),
        assembler: &mut Assembler,
    ) -> Features {
        let count = plan.system.status.len();
        let (numbers, patterns, groups, shared, tasks, found) = Default::default();
        let (natures, origins) = (vec![Nature::DISCRETE; count], vec![Origins::NONE; count]);
        let is_read = vec![false; count];
        let mut finder = Finder {
            model,
            assembler,
            natures,
            origins,
            numbers,
            patterns,
            groups,
            shared,
            tasks,
            found,
            is_read,
            demands: 0,
        };
        for variable in plan.states.iter().copied().chain([TIME]) {
            finder.natures[variable as usize] = Nature::SMOOTH;
            finder.origins[variable as usize] = Origins(variable, variable);
        }
        let leads_to_row_loop = leading_to_row_loops(plan, flow);
        for block in &plan.blocks {
            let variable = plan.variables(block)[0] as usize;
            let followers = FOLLOWERS | if leads_to_row_loop[variable] { demand::ROWS } else { 0 };
            if flow.demands[variable] & followers != 0 && flow.sources[variable] & source::CONTINUOUS != 0 {
                finder.block(plan, block, flow.demands[variable] & followers);
                finder.follow_roots(plan, block, is_row_loop(plan, flow, block));
            }
        }
        for (operand, term) in conditions {
            let (formula, row) = Formula::extract_compact(operand.nodes(), operand.roots());
            finder.search(Subject::Condition(formula.clone()), &formula, &row, *term, demand::INDICATORS);
        }
        finder.trace_through_conditions(plan, flow);
        let capacities = finder.capacities(plan);
        let Finder { assembler, tasks, found, is_read, demands, .. } = finder;
        let moves =
            |&read: &VariableId| is_read[read as usize] && flow.sources[read as usize] & source::CONTINUOUS != 0;
        let reads = plan.system.variables().filter(moves).collect();
        let regions = regions_behind(plan, regions, is_read, demands);
        let program = assembler.assemble(tasks);
        let arguments = Vec::from_iter(found.iter().map(|&(_, cell, _)| assembler.slot(cell))).into();
        let (list, terms) = found.into_iter().map(|(feature, _, term)| (feature, term)).unzip();
        Features {
            list,
            terms,
            demands,
            regions,
            program,
            arguments,
            reads,
            capacities,
            has_row_loops: leads_to_row_loop.contains(&true),
        }
    }
}

impl Finder<'_> {
    fn block(&mut self, plan: &Plan, block: &Block, demands: Mask) {
        let (system, reads) = (&plan.system, plan.reads(block));
        let origins = self.origins_of(reads.iter().copied());
        plan.variables(block).iter().for_each(|&own| self.origins[own as usize] = origins);
        let term = |equation: u32| system.equations[equation as usize].term;
        if let Block::Explicit { equation, variable, solution } = *block {
            let formula = &plan.solutions[solution as usize].formula;
            self.natures[variable as usize] =
                self.search(Subject::Solution(solution), formula, reads, term(equation), demands);
            return;
        }
        let mut nature = Nature::SMOOTH;
        plan.variables(block).iter().for_each(|&own| self.natures[own as usize] = nature.being_solved());
        for &equation in block.equations() {
            let subject = Subject::Equation(system.equations[equation as usize].form);
            let own =
                self.search(subject, &system.form(equation).formula, system.row(equation), term(equation), demands);
            nature.has_kinks |= own.has_kinks;
        }
        plan.variables(block).iter().for_each(|&own| self.natures[own as usize] = nature);
    }

    fn follow_roots(&mut self, plan: &Plan, block: &Block, is_wanted: bool) {
        for (&unknown, &equation) in plan.variables(block).iter().zip(block.equations()).filter(|_| is_wanted) {
            self.found.push((Feature::Unknown, unknown, plan.system.equations[equation as usize].term));
            self.is_read[unknown as usize] = true;
            self.demands |= demand::ROWS;
        }
    }

    /// Gives origins to what is discrete too, for a capacity may jump where its state passes a melting point.
    fn trace_through_conditions(&mut self, plan: &Plan, flow: &Flow) {
        for condition in &self.model.conditions {
            let reads = self.model.row(condition.operand).iter().map(|&read| plan.system.resolve(read).0);
            let origins = self.origins_of(reads.filter(|&read| flow.sources[read as usize] & source::STATES != 0));
            self.origins[condition.variable as usize] = origins;
        }
        for block in if self.model.conditions.is_empty() { &[][..] } else { &plan.blocks } {
            let origins = self.origins_of(plan.reads(block).iter().copied());
            plan.variables(block).iter().for_each(|&own| self.origins[own as usize] = origins);
        }
    }

    fn origins_of(&self, reads: impl Iterator<Item = VariableId>) -> Origins {
        reads.fold(Origins::NONE, |all, read| all.with(self.origins[read as usize]))
    }

    fn capacities(&mut self, plan: &Plan) -> Capacities {
        let (mut kernels, mut tasks, mut cells) = (FxHashMap::default(), Tasks::default(), Vec::new());
        // With no feature and no condition, no divisor follows a state.
        for block in if self.found.is_empty() && self.model.conditions.is_empty() { &[][..] } else { &plan.blocks } {
            let &Block::Explicit { variable, solution, .. } = block else { continue };
            let Some(state) = plan.system.integral(variable) else { continue };
            let (Ok(position), row) = (plan.states.binary_search(&state), plan.reads(block)) else { continue };
            let follows = row.iter().map(|&read| read != variable && self.origins[read as usize].may_hold(state));
            let key = (solution, SmallVec::<[bool; 16]>::from_iter(follows));
            let kernel = kernels.entry(key).or_insert_with_key(|(_, follows)| {
                let rate = &plan.solutions[solution as usize].formula;
                capacity::of_rate(rate, |at| follows[at as usize]).map(|own| self.assembler.kernel(&own))
            });
            if let Some(kernel) = *kernel {
                let cell = self.assembler.cell();
                tasks.push(kernel, row.iter().copied(), [cell]);
                cells.push((position, cell));
            }
        }
        let program = self.assembler.assemble(tasks);
        Capacities {
            slots: cells.into_iter().map(|(state, cell)| (state, self.assembler.slot(cell))).collect(),
            program,
        }
    }

    /// Adds the features of one use of a formula, and gives the nature of its result.
    fn search(&mut self, subject: Subject, formula: &Formula, row: &[VariableId], term: Term, demands: Mask) -> Nature {
        let natures = row.iter().map(|&read| self.natures[read as usize]).collect();
        let number = match self.numbers.entry((subject, natures)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                self.patterns.push(compile(Findings::new(formula, &new.key().1), self.assembler));
                *new.insert(self.patterns.len() - 1)
            }
        };
        if !self.patterns[number].findings.features.is_empty() {
            self.add(number, row, term);
            // Whatever is needed for the rates is evaluated with them.
            self.demands |= if demands & demand::RATES != 0 { demand::RATES } else { demands };
        }
        self.patterns[number].findings.result
    }

    fn add(&mut self, pattern: usize, row: &[VariableId], term: Term) {
        let Compiled { findings: Findings { arguments, features, .. }, kernel, computed } = &self.patterns[pattern];
        let mut outputs = self.assembler.cells(*computed);
        if *computed > 0 {
            self.tasks.push(*kernel, row.iter().copied(), outputs.clone());
        }
        let cell = |&root: &u32| match arguments.node(root) {
            Node::Argument(at) => row[at as usize],
            _ => outputs.next().unwrap_or_default(),
        };
        let cells: SmallVec<[Cell; 8]> = arguments.roots().iter().map(cell).collect();
        let mut origins: SmallVec<[Origins; 32]> = SmallVec::new();
        for &node in arguments.nodes() {
            if let Node::Argument(at) = node {
                self.is_read[row[at as usize] as usize] = true;
            }
            origins.push(match node {
                Node::Argument(at) => self.origins[row[at as usize] as usize],
                _ => node.operands().into_iter().fold(Origins::NONE, |all, own| all.with(origins[own as usize])),
            });
        }
        for &(mut feature, position) in features {
            let (root, next) = (arguments.roots()[position], self.groups.len() as u32);
            if let Some(group) = feature.group_mut() {
                *group = *self.groups.entry(origins[root as usize]).or_insert(next);
            }
            if let Feature::Past { history } = &mut feature
                && let Role::Constant(number) = self.model.variable(row[*history as usize]).role
            {
                *history = number as u32;
            }
            let is_plain = matches!(arguments.node(root), Node::Argument(_));
            if feature.is_paired() || !is_plain || self.shared.insert((cells[position], feature)) {
                self.found.push((feature, cells[position], term));
            }
        }
    }
}

/// Those for these demands that give what `is_read`, or what such a region reads.
fn regions_behind(plan: &Plan, regions: &[Region], mut is_read: Vec<bool>, demands: Mask) -> Vec<usize> {
    let mut needed = Vec::new();
    for (number, region) in regions.iter().enumerate().rev().filter(|(_, region)| region.demands & demands != 0) {
        let blocks = || region.blocks.iter().map(|&block| &plan.blocks[block as usize]);
        if blocks().flat_map(|block| plan.variables(block)).any(|&variable| is_read[variable as usize]) {
            blocks()
                .flat_map(|block| plan.reads(block))
                .chain(&region.probe_reads)
                .for_each(|&read| is_read[read as usize] = true);
            needed.push(number);
        }
    }
    needed.reverse();
    needed
}

fn is_row_loop(plan: &Plan, flow: &Flow, block: &Block) -> bool {
    let variable = plan.variables(block)[0] as usize;
    block.as_loop().is_some_and(|own| !plan.loop_shape(own).linear)
        && flow.demands[variable] & (demand::ROWS | demand::RATES) == demand::ROWS
        && flow.sources[variable] != 0
}

/// For each variable, whether it is of such a loop or goes into one.
fn leading_to_row_loops(plan: &Plan, flow: &Flow) -> Vec<bool> {
    let mut leads = vec![false; plan.system.status.len()];
    for block in plan.blocks.iter().rev() {
        if is_row_loop(plan, flow, block) || plan.variables(block).iter().any(|&own| leads[own as usize]) {
            plan.variables(block).iter().chain(plan.reads(block)).for_each(|&own| leads[own as usize] = true);
        }
    }
    leads
}

fn compile(findings: Findings, assembler: &mut Assembler) -> Compiled {
    let all = &findings.arguments;
    let roots: Vec<_> =
        all.roots().iter().copied().filter(|&root| !matches!(all.node(root), Node::Argument(_))).collect();
    let kernel = if roots.is_empty() { 0 } else { assembler.kernel(&Formula::extract(all.nodes(), &roots, |at| at)) };
    Compiled { findings, kernel, computed: roots.len() }
}
