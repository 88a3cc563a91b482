//! Compiles a plan into programs.
//!
//! Blocks are grouped into regions by what makes them stale and by what needs them, so that an evaluation runs only
//! those that are both stale and needed. What depends on inputs alone thus runs once.

mod delays;
mod features;
mod flow;
mod jacobian;
mod probes;
mod regions;
mod solutions;
mod torn;
mod untaken;
mod whole;
mod zero_crossings;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use cdl_check::model::{Model, TIME, VariableId};
use cdl_check::plan::{Plan, Status};
use rustc_hash::FxHashMap;

use crate::kernel::{Assembler, Runs, Slot};
pub(crate) use delays::{Delay, Factor};
pub(crate) use features::Features;
pub(crate) use flow::{ClockGroups, Mask, demand, source};
pub(crate) use jacobian::Jacobian;
pub use jacobian::Variability;
pub(crate) use probes::{Probes, Saving};
pub(crate) use regions::{LoopGroup, Region};
pub(crate) use solutions::Branch;
pub(crate) use torn::{LARGEST_CUT, Torn};
pub(crate) use whole::{Branches, Whole};
pub(crate) use zero_crossings::{Stepping, Timing, ZeroCrossing};

/// A plan, ready to run. It holds no values, so simulations share it.
pub(crate) struct Compiled {
    pub plan: Plan,
    /// It knows where every value lies, and goes on from there for a Jacobian.
    pub assembler: Assembler,
    /// In an order in which they can run.
    pub regions: Vec<Region>,
    pub groups: Vec<LoopGroup>,
    /// In ascending order of variable.
    pub branches: Vec<Branch>,
    /// For each variable, what makes it stale.
    pub sources: Vec<Mask>,
    pub delays: delays::Delays,
    pub probes: Probes,
    pub zero_crossings: Vec<ZeroCrossing>,
    pub features: Features,
    /// In the plan's order.
    pub states: Runs,
    pub rates: Runs,
    /// The positions of the states that no rate reads.
    pub meters: Vec<usize>,
    /// Those of the states that conditions read.
    pub watched: Vec<usize>,
    /// Whether the slopes of the rates can jump with no event.
    pub has_kinks: bool,
    /// The loops of functions through which the rates follow the time or the states.
    pub driving_loops: Vec<u32>,
    /// If not, the search for events need not move the states.
    pub indicators_follow_states: bool,
    /// The variables that each row needs.
    pub reported: Vec<VariableId>,
    jacobian: OnceLock<Jacobian>,
    givers: OnceLock<Vec<u32>>,
    rings: OnceLock<Vec<u32>>,
    /// Where the time that compiling that takes is counted.
    later_nanoseconds: Arc<AtomicU64>,
    /// For each shape of loop, as it is and as it is on either branch.
    wholes: Vec<[OnceLock<Whole>; 2]>,
}

pub(crate) const TIME_SLOT: usize = 0;

impl Compiled {
    /// `reported` are the variables that each row needs.
    pub fn new(
        model: &Model,
        plan: Plan,
        clocks: &ClockGroups,
        reported: &[VariableId],
        later_nanoseconds: Arc<AtomicU64>,
    ) -> Compiled {
        // Asking the processor what it can do is slow in a virtual evaluator, and is no part of the first step.
        pulp::Arch::new();
        let system = &plan.system;
        let mut assembler = Assembler::new(system.variables().map(|variable| model.is_fixed(variable)).collect());
        std::iter::once(TIME).chain(states_by_class(&plan)).for_each(|variable| _ = assembler.slot(variable));

        let mut flow = flow::Flow::new(model, &plan, clocks);
        let mut prober = probes::Prober::new(model, &plan, &mut assembler, &mut flow);
        let mut probes = prober.probes(clocks, reported);
        let (mut zero_crossings, continuous) = zero_crossings::zero_crossings(&mut prober);
        let pending = prober.finish();
        flow.spread_demands(&plan);
        let (regions, groups, branches) = regions::assemble(model, &plan, &flow, pending, &mut assembler);

        let has_value =
            |&variable: &VariableId| matches!(system.status[variable as usize], Status::Known | Status::Unknown);
        system.variables().filter(has_value).for_each(|variable| _ = assembler.slot(variable));
        probes.place(&mut assembler);
        zero_crossings.iter_mut().for_each(|crossing| crossing.place(&mut assembler));
        let features = Features::new(model, &plan, &flow, (&continuous, &regions), &mut assembler);
        let rate = |&state: &VariableId| assembler.placed(system.derivative(state).unwrap_or(state));
        let rates = Vec::from_iter(plan.states.iter().map(rate)).into();
        let states = Vec::from_iter(plan.states.iter().map(|&state| assembler.placed(state))).into();
        let is_for = |position: usize, demand: Mask| flow.demands[plan.states[position] as usize] & demand != 0;
        let meters = (0..plan.states.len()).filter(|&position| !is_for(position, demand::RATES)).collect();
        let watched = (0..plan.states.len()).filter(|&position| is_for(position, demand::INDICATORS)).collect();
        let wholes = plan.loop_shapes.iter().map(|_| Default::default()).collect();
        let driving_loops = zero_crossings::driving_loops(&plan, &flow);
        let (has_kinks, jacobian) = (zero_crossings::has_kinks(&plan, &flow), OnceLock::new());
        let follows_states =
            |region: &Region| region.demands & demand::INDICATORS != 0 && region.sources & source::STATES != 0;
        let delays = delays::Delays::new(model, &plan, &flow);
        let indicators_follow_states = regions.iter().any(follows_states) || delays.demands & demand::INDICATORS != 0;
        Compiled {
            delays,
            plan,
            assembler,
            regions,
            groups,
            branches,
            sources: flow.sources,
            probes,
            zero_crossings,
            features,
            states,
            rates,
            meters,
            watched,
            has_kinks,
            driving_loops,
            indicators_follow_states,
            reported: reported.to_vec(),
            jacobian,
            givers: OnceLock::new(),
            rings: OnceLock::new(),
            later_nanoseconds,
            wholes,
        }
    }

    /// The slot of a variable that is known or unknown, and no alias.
    pub fn slot(&self, variable: VariableId) -> usize {
        self.assembler.placed(variable) as usize
    }

    /// The slots of some variables.
    pub fn slots<'c>(&'c self, variables: &'c [VariableId]) -> impl Iterator<Item = Slot> + 'c {
        variables.iter().map(|&variable| self.assembler.placed(variable))
    }

    /// The Jacobian of the rates in the states, which is compiled when it is first needed.
    pub fn jacobian(&self) -> &Jacobian {
        let compile = || {
            let (began, plan) = (Instant::now(), &self.plan);
            let rates: Vec<VariableId> =
                plan.states.iter().filter_map(|&state| plan.system.derivative(state)).collect();
            let jacobian = Jacobian::new(self, &plan.states, &rates);
            self.later_nanoseconds.fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
            jacobian
        };
        self.jacobian.get_or_init(compile)
    }

    /// The block that gives a variable which is no alias.
    pub fn giver(&self, variable: VariableId) -> Option<u32> {
        Some(self.givers.get_or_init(|| self.plan.givers())[variable as usize]).filter(|&block| block != u32::MAX)
    }

    /// As [`Plan::rings`], through blocks and conditions alone.
    pub fn rings(&self, model: &Model) -> &[u32] {
        self.rings.get_or_init(|| self.plan.rings(model, std::iter::empty()))
    }

    pub fn whole(&self, shape: u32, branches: Branches) -> &Whole {
        let make = || Whole::new(&self.plan.system, &self.plan.loop_shapes[shape as usize], branches);
        self.wholes[shape as usize][branches as usize].get_or_init(make)
    }
}

/// The states, with those whose rates are written by the same equation of a class side by side, as kernels read them.
fn states_by_class(plan: &Plan) -> Vec<VariableId> {
    let system = &plan.system;
    let mut shapes = vec![0; system.status.len()];
    for block in &plan.blocks {
        let given = plan.variables(block).iter().zip(block.equations());
        given.for_each(|(&own, &equation)| shapes[own as usize] = system.equations[equation as usize].term.shape);
    }
    let (mut classes, mut numbers) = (Vec::<Vec<VariableId>>::new(), FxHashMap::default());
    for &state in &plan.states {
        let number =
            *numbers.entry(system.derivative(state).map(|rate| shapes[rate as usize])).or_insert(classes.len());
        classes.resize_with(classes.len().max(number + 1), Vec::new);
        classes[number].push(state);
    }
    classes.concat()
}
