//! The values of one compiled plan, and their evaluation on demand.

mod bands;
mod bounds;
mod branches;
mod conditions;
mod exact;
mod fault;
mod history;
mod open;
mod overlap;
mod roots;
mod rounding;
mod rounds;
mod scales;
mod settling;
mod torn;
mod whole;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cdl_check::algebra::{Lookup, Lookups, LoopResult};
use cdl_check::model::{Model, VariableId};
use cdl_check::plan::{Block, Start, Status};
use serde::{Deserialize, Serialize};

use crate::compile::{Compiled, Jacobian, Mask, Region, TIME_SLOT, demand, source};
use crate::linear::all_finite;
pub(crate) use conditions::Extent;
pub(crate) use exact::ExactValues;
pub(crate) use fault::Fault;
pub(crate) use history::{History, SAMPLES};
pub(crate) use rounding::Errors;
pub(crate) use settling::{Moment, Outcome};

#[derive(Clone)]
pub(crate) struct Evaluator {
    pub compiled: Arc<Lease>,
    pub memory: Vec<f64>,
    pub data: Data,
    /// Bounds, scales and first guesses.
    pub start: Arc<Start>,
    pub progress: Progress,
    pub counts: Counts,
    /// The relative error allowed in a run.
    pub tolerance: f64,
    /// The most unknowns of a loop for which other starts are tried, if the first leads to no solution.
    pub widest_search: usize,
    /// Whether something that the rates read has jumped since the integrator last took note.
    has_jumped: bool,
    moves: u64,
    interrupt: Arc<AtomicBool>,
    /// Whether memory holds the constants of the plan's own Jacobian.
    has_jacobian: bool,
    entries: Vec<f64>,
    /// The states in the order of the plan, where memory has them in another.
    ordered_states: Vec<f64>,
    /// A buffer for those that it is about to be moved to.
    coming_states: Vec<f64>,
    limits: Arc<[Vec<torn::Limits>]>,
    torn: Option<Box<torn::Workspace>>,
    relaxation: torn::Relaxation,
    wholes: Vec<[Option<Box<whole::Workspace>>; 2]>,
    settling: settling::Workspace,
    openings: Option<Box<open::Openings>>,
    /// While conditions may follow what is open: whether they have.
    licence: Option<bool>,
    last_failure: Option<Fault>,
}

/// What formulas look up.
#[derive(Clone)]
pub(crate) struct Data {
    pub model: Arc<Model>,
    pub histories: Vec<History>,
    rounds: rounds::Rounds,
}

/// What, beside the values, decides the bits of the next evaluation.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The sources and demands of each region, by which the progress of another plan is told apart.
    masks: Vec<(Mask, Mask)>,
    regions: Vec<Freshness>,
    groups: Vec<torn::Record>,
    trails: Vec<roots::Trail>,
    bands: bands::Bands,
    /// For each unknown of a loop, the size below which iteration on the cut set counts its errors as absolute.
    least_scales: Vec<f64>,
    /// The unknowns whose scales are set by rounding, each with the scale that it would have without.
    under_noise: BTreeMap<VariableId, f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Freshness {
    Stale,
    /// Evaluated, but not yet seen to be finite.
    Unchecked,
    Fresh,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    /// Of the rates.
    pub evaluations: u64,
    /// One for each equation of each block that is evaluated.
    pub equations: u64,
    pub cut_iterations: u64,
    pub whole_solves: u64,
}

/// An evaluator's own hold on its plan. Each evaluation counts a reference to it, and threads that all counted theirs on
/// the shared plan would fight over one cache line.
pub(crate) struct Lease(Arc<Compiled>);

impl std::ops::Deref for Lease {
    type Target = Compiled;

    fn deref(&self) -> &Compiled {
        &self.0
    }
}

impl Data {
    pub fn new(model: Arc<Model>, histories: Vec<History>) -> Data {
        Data { model, histories, rounds: rounds::Rounds::default() }
    }
}

impl Lookups for Data {
    fn look_up(&self, lookup: Lookup, source: usize, position: f64, segment: f64) -> f64 {
        match lookup {
            Lookup::Past => self.histories[source].at(position, segment as u64).0,
            Lookup::PastSlope => self.histories[source].at(position, segment as u64).1,
            Lookup::PastCurvature => self.histories[source].curvature(position, segment as u64),
            Lookup::Segment => self.histories[source].segment(position) as f64,
            _ => self.model.tables.look_up(lookup, source, position, segment),
        }
    }

    fn run_loop(&self, result: LoopResult, items: &[f64]) -> f64 {
        self.rounds.run(&self.model.tables, result, items)
    }
}

impl Evaluator {
    /// An evaluator at the values of `start`, with nothing evaluated.
    pub fn new(
        compiled: Arc<Compiled>,
        data: Data,
        mut start: Start,
        tolerance: f64,
        interrupt: Arc<AtomicBool>,
    ) -> Evaluator {
        for sum in &compiled.plan.system.sums {
            start.values[sum.variable as usize] = sum.value(&start.values);
        }
        let mut memory = compiled.assembler.image.memory();
        for (variable, status) in (0..).zip(&compiled.plan.system.status) {
            if matches!(status, Status::Known | Status::Unknown) {
                memory[compiled.slot(variable)] = start.values[variable as usize];
            }
        }
        let regions = vec![Freshness::Stale; compiled.regions.len()];
        let masks = compiled.regions.iter().map(|region| (region.sources, region.demands)).collect();
        let (groups, trails) =
            compiled.groups.iter().map(|_| (torn::Record::default(), roots::Trail::default())).unzip();
        let (bands, least_scales, under_noise) = Default::default();
        let progress = Progress { masks, regions, groups, trails, bands, least_scales, under_noise };
        let wholes = vec![[None, None]; compiled.plan.loop_shapes.len()];
        let (counts, entries, torn, settling) = Default::default();
        let mut evaluator = Evaluator {
            compiled: Arc::new(Lease(compiled)),
            memory,
            data,
            start: Arc::default(),
            progress,
            counts,
            has_jumped: true,
            moves: 0,
            tolerance,
            interrupt,
            has_jacobian: false,
            entries,
            ordered_states: Vec::new(),
            coming_states: Vec::new(),
            limits: Arc::default(),
            torn,
            relaxation: Default::default(),
            wholes,
            settling,
            openings: None,
            licence: None,
            last_failure: None,
            widest_search: usize::MAX,
        };
        evaluator.take_inputs(start);
        evaluator
    }

    /// Goes over to another plan, with the same histories and counts.
    pub fn take_plan(&mut self, compiled: Arc<Compiled>, start: Start) {
        let data = Data::new(self.model().clone(), std::mem::take(&mut self.data.histories));
        let new = Evaluator::new(compiled, data, start, self.tolerance, self.interrupt.clone());
        *self = Evaluator { counts: self.counts, ..new };
    }

    /// Takes new bounds and scales, and starts afresh from the inputs that are in memory.
    pub fn take_inputs(&mut self, start: Start) {
        for branch in &self.compiled.branches {
            self.memory[branch.lower as usize] = start.lower[branch.variable as usize];
            self.memory[branch.upper as usize] = start.upper[branch.variable as usize];
        }
        self.compiled.assembler.setup.run(&mut self.memory, &self.data);
        (self.start, self.has_jacobian) = (Arc::new(Start { values: Vec::new(), ..start }), false);
        self.renew_limits();
        (self.last_failure, self.torn) = (None, None);
        self.touch(0);
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.data.model
    }

    pub fn time(&self) -> f64 {
        self.memory[TIME_SLOT]
    }

    /// How often it has been moved to a time, by which one can tell that it still stands where it was put.
    pub fn moves(&self) -> u64 {
        self.moves
    }

    pub fn has_jumped(&self) -> bool {
        self.has_jumped
    }

    /// Says that the rates may have jumped, for a reason that lies outside the values.
    pub fn note_jump(&mut self) {
        self.has_jumped = true;
    }

    /// Whether the rates may have jumped since the last call.
    pub fn take_jump(&mut self) -> bool {
        std::mem::take(&mut self.has_jumped)
    }

    /// Makes a change that the caller knows to be no jump of the rates.
    pub fn without_jump<T>(&mut self, change: impl FnOnce(&mut Evaluator) -> T) -> T {
        let had_jumped = self.has_jumped;
        let result = change(self);
        self.has_jumped = had_jumped;
        result
    }

    pub fn states(&mut self) -> &[f64] {
        if let Some(range) = self.compiled.states.as_range() {
            return &self.memory[range];
        }
        self.ordered_states.resize(self.compiled.plan.states.len(), 0.0);
        self.compiled.states.read(&self.memory, &mut self.ordered_states);
        &self.ordered_states
    }

    /// What follows only that which has not moved stays fresh.
    pub fn move_to(&mut self, time: f64, states: &[f64]) {
        let moved = if time != self.time() {
            source::CONTINUOUS
        } else if self.states() != states {
            source::STATES
        } else {
            0
        };
        self.compiled.states.write(&mut self.memory, states);
        self.arrive(time, moved);
    }

    /// Moves to a time, at the states that `fill` writes.
    pub fn move_along(&mut self, time: f64, fill: impl FnOnce(&mut [f64])) {
        if let Some(range) = self.compiled.states.as_range().filter(|_| time != self.time()) {
            fill(&mut self.memory[range]);
            return self.arrive(time, source::CONTINUOUS);
        }
        let mut states = std::mem::take(&mut self.coming_states);
        states.resize(self.compiled.plan.states.len(), 0.0);
        fill(&mut states);
        self.move_to(time, &states);
        self.coming_states = states;
    }

    /// Moves to a time, and leaves the states as they are.
    pub fn take_time(&mut self, time: f64) {
        self.arrive(time, if time != self.time() { source::TIME } else { 0 });
    }

    fn arrive(&mut self, time: f64, moved: Mask) {
        (self.memory[TIME_SLOT], self.moves) = (time, self.moves + 1);
        self.data.histories.iter_mut().for_each(|history| history.present = Default::default());
        self.make_stale(moved | source::PAST);
    }

    /// What follows any of these sources.
    fn make_stale(&mut self, sources: Mask) {
        for (region, freshness) in self.compiled.regions.iter().zip(&mut self.progress.regions) {
            if region.sources & sources != 0 {
                *freshness = Freshness::Stale;
            }
        }
    }

    /// A variable's value as memory holds it; `None` if it takes no part in this mode.
    pub fn read(&self, variable: VariableId) -> Option<f64> {
        let system = &self.compiled.plan.system;
        let (variable, negated) = system.resolve(variable);
        let value = match system.status[variable as usize] {
            Status::Off => return None,
            Status::Zero => 0.0,
            _ => self.memory[self.compiled.slot(variable)],
        };
        Some(if negated { -value } else { value })
    }

    /// Gives a value to a known variable or a state, or a guess to any other.
    pub fn write(&mut self, variable: VariableId, value: f64) {
        let (variable, negated) = self.compiled.plan.system.resolve(variable);
        if !matches!(self.compiled.plan.system.status[variable as usize], Status::Known | Status::Unknown) {
            return;
        }
        let (slot, value) = (self.compiled.slot(variable), if negated { -value } else { value });
        self.unlatch(variable);
        if self.memory[slot] != value {
            self.memory[slot] = value;
            let sources = self.compiled.sources[variable as usize];
            self.has_jumped |= sources == source::STATES && self.compiled.plan.is_state(variable);
            self.touch(sources);
        }
    }

    /// Puts a value back in memory, and makes nothing stale.
    fn restore(&mut self, variable: VariableId, value: f64) {
        if matches!(self.compiled.plan.system.status[variable as usize], Status::Known | Status::Unknown) {
            self.memory[self.compiled.slot(variable)] = value;
        }
    }

    /// Makes stale whatever follows all of these sources.
    pub fn touch(&mut self, sources: Mask) {
        for (region, freshness) in self.compiled.regions.iter().zip(&mut self.progress.regions) {
            if region.sources & sources == sources {
                *freshness = Freshness::Stale;
                self.has_jumped |= region.demands & demand::RATES != 0;
            }
        }
    }

    /// Brings up to date what these demands need. It goes on past a fault, and gives the first.
    pub fn evaluate(&mut self, demands: Mask) -> Result<(), Fault> {
        self.run(demands, true).or_else(|fault| self.recover(demands, fault))
    }

    /// As [`Evaluator::evaluate`], without a look at whether explicit values are finite.
    pub fn run_unchecked(&mut self, demands: Mask) -> Result<(), Fault> {
        self.run(demands, false).or_else(|fault| self.recover(demands, fault))
    }

    /// Brings up to date what the features read, with no look at whether it is finite.
    pub fn run_for_features(&mut self) -> Result<(), Fault> {
        let compiled = self.compiled.clone();
        for &number in &compiled.features.regions {
            if self.progress.regions[number] == Freshness::Stale {
                if !compiled.delays.list.is_empty() || self.run_region(&compiled, &compiled.regions[number]).is_err() {
                    return self.run_unchecked(compiled.features.demands);
                }
                self.progress.regions[number] = Freshness::Unchecked;
            }
        }
        Ok(())
    }

    /// The derivatives of the states. Only they are checked, for a NaN on the way reaches them.
    pub fn rates(&mut self, rates: &mut [f64]) -> Result<(), Fault> {
        self.counts.evaluations += 1;
        self.run_unchecked(demand::RATES)?;
        self.compiled.rates.read(&self.memory, rates);
        if !all_finite(rates) {
            self.evaluate(demand::RATES)?;
            self.compiled.rates.read(&self.memory, rates);
        }
        Ok(())
    }

    /// The plan's own Jacobian, at the values of the last evaluation of the rates.
    pub fn jacobian(&mut self, values: &mut [f64]) {
        let jacobian = self.compiled.jacobian();
        if !std::mem::replace(&mut self.has_jacobian, true) {
            jacobian.prepare(&mut self.memory, &self.data, &mut self.entries);
        }
        jacobian.evaluate(&mut self.memory, &self.data, &mut self.entries, values);
        self.close_openings(values);
    }

    /// Any other Jacobian of this plan, at values that are up to date.
    pub fn other_jacobian(&mut self, jacobian: &Jacobian) -> Vec<f64> {
        let mut values = vec![0.0; jacobian.pattern.entries()];
        self.has_jacobian = false;
        jacobian.prepare(&mut self.memory, &self.data, &mut self.entries);
        jacobian.evaluate(&mut self.memory, &self.data, &mut self.entries, &mut values);
        values
    }

    /// Runs the explicit work alone, with the unknowns of loops as they stand, and leaves nothing fresher for it.
    pub fn sketch(&mut self) {
        for stage in self.compiled.regions.iter().flat_map(|region| &region.stages) {
            stage.program.run(&mut self.memory, &self.data);
        }
    }

    /// After an evaluation that failed, whether a variable's value can still be trusted.
    pub fn is_sound(&self, variable: VariableId) -> bool {
        let (plan, variable) = (&self.compiled.plan, self.compiled.plan.system.resolve(variable).0);
        let gives = |&block: &u32| plan.variables(&plan.blocks[block as usize]).contains(&variable);
        let mut regions = self.compiled.regions.iter().zip(&self.progress.regions);
        !regions.any(|(region, freshness)| *freshness != Freshness::Fresh && region.blocks.iter().any(gives))
    }

    /// The values of all the plan's variables, with `absent` for those that take no part.
    pub fn values(&self, absent: &[f64]) -> Vec<f64> {
        self.compiled
            .plan
            .system
            .variables()
            .map(|variable| self.read(variable).or_else(|| absent.get(variable as usize).copied()).unwrap_or(0.0))
            .collect()
    }

    pub fn interrupt(&self) -> &Arc<AtomicBool> {
        &self.interrupt
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }

    fn recover(&mut self, demands: Mask, fault: Fault) -> Result<(), Fault> {
        if self.solve_at_bounds(demands) { Ok(()) } else { self.pass_over_open(demands, fault) }
    }

    fn run(&mut self, demands: Mask, check: bool) -> Result<(), Fault> {
        match self.compiled.delays.demands & demands {
            0 => self.run_regions(demands, check),
            _ => self.run_with_delays(demands, check),
        }
    }

    fn run_regions(&mut self, demands: Mask, check: bool) -> Result<(), Fault> {
        let compiled = self.compiled.clone();
        let mut result = Ok(());
        self.openings = None;
        for (number, region) in compiled.regions.iter().enumerate().filter(|(_, region)| region.demands & demands != 0)
        {
            let mut own = Ok(());
            if self.progress.regions[number] == Freshness::Stale {
                own = self.run_region(&compiled, region);
                self.progress.regions[number] = Freshness::Unchecked;
            }
            if (check || own.is_err()) && self.progress.regions[number] == Freshness::Unchecked {
                own = self.check_region(region, own);
                self.progress.regions[number] = Freshness::Fresh;
            }
            if own.is_err() && result.is_ok() && !check {
                // What went unchecked before it may be the cause.
                result = compiled.regions[..number]
                    .iter()
                    .filter(|earlier| earlier.demands & demands != 0)
                    .try_for_each(|earlier| self.check_region(earlier, Ok(())));
            }
            result = result.and(own);
            if result.is_err() {
                self.progress.regions[number] = Freshness::Stale;
            }
        }
        result
    }

    fn run_region(&mut self, compiled: &Compiled, region: &Region) -> Result<(), Fault> {
        self.counts.equations += region.equations;
        let mut result = Ok(());
        for stage in &region.stages {
            stage.program.run(&mut self.memory, &self.data);
            for group in stage.groups.clone() {
                result = result.and(self.solve_group(compiled, group));
            }
        }
        result
    }

    /// The first fault in a region: an explicit value that is not finite, unless a loop before it failed.
    fn check_region(&self, region: &Region, loops: Result<(), Fault>) -> Result<(), Fault> {
        if region.results.are_finite(&self.memory) {
            return loops;
        }
        let is_faulty = |&block: &u32| match self.compiled.plan.blocks[block as usize] {
            Block::Explicit { variable, .. } => !self.memory[self.compiled.slot(variable)].is_finite(),
            Block::Loop(_) => loops.as_ref().is_err_and(|fault| fault.block() == Some(block)),
        };
        match region.blocks.iter().copied().find(is_faulty) {
            Some(block) if self.compiled.plan.blocks[block as usize].as_loop().is_none() => {
                Err(self.fault_in(block, None))
            }
            _ => loops,
        }
    }

    /// Has a variable with two roots choose again, by its value.
    fn unlatch(&mut self, variable: VariableId) {
        if let Ok(position) = self.compiled.branches.binary_search_by_key(&variable, |branch| branch.variable) {
            self.memory[self.compiled.branches[position].side as usize] = 0.0;
        }
    }

    /// The error allowed in the solution of a loop, which must not show in the integrator's estimate of its own.
    pub fn loop_tolerance(&self) -> f64 {
        (self.tolerance * 1e-3).clamp(1e-12, 1e-7)
    }
}

impl Progress {
    /// Whether it could be that of this plan.
    fn fits(&self, compiled: &Compiled) -> bool {
        let masks = compiled.regions.iter().map(|region| (region.sources, region.demands));
        masks.eq(self.masks.iter().copied())
            && self.regions.len() == self.masks.len()
            && self.groups.len() == compiled.groups.len()
            && self.trails.len() == compiled.groups.len()
    }
}
