//! For each variable, what makes it stale and what needs it (after Wang, 1992).

use cdl_check::algebra::Node;
use cdl_check::model::{Model, Role, TIME, VariableId};
use cdl_check::plan::Plan;
use rustc_hash::FxHashMap;

/// A set of sources or of demands. Its upper bits stand for groups of clocks.
pub(crate) type Mask = u64;

/// What a value follows. With none of these it follows the inputs alone.
pub(crate) mod source {
    use super::Mask;

    pub const TIME: Mask = 1;
    pub const STATES: Mask = 1 << 1;
    pub const EVENTS: Mask = 1 << 2;
    /// Feedbacks with no clock.
    pub const STEPS: Mask = 1 << 3;
    /// The histories of delays. What follows them follows the time or the states too.
    pub const PAST: Mask = 1 << 4;
    pub const CONTINUOUS: Mask = TIME | STATES;
}

/// What a value is needed for.
pub(crate) mod demand {
    use super::Mask;

    /// Every value has this one.
    pub const ALL: Mask = 1;
    pub const RATES: Mask = 1 << 1;
    /// The conditions that may cross within a step.
    pub const INDICATORS: Mask = 1 << 2;
    /// All conditions, and those of `when`, `assert` and `switch`.
    pub const EVENTS: Mask = 1 << 3;
    /// What `when` assigns.
    pub const FIRING: Mask = 1 << 4;
    /// What is saved at the end of each step.
    pub const STEPS: Mask = 1 << 5;
    pub const HISTORIES: Mask = 1 << 6;
    pub const ROWS: Mask = 1 << 7;
}

const FIRST_CLOCK_BIT: usize = 8;

/// Clocks that are likely to tick together. A wrong grouping costs time, never accuracy.
#[derive(Debug, Default)]
pub(crate) struct ClockGroups {
    /// The positions among the model's clocks of those in each group.
    pub members: Vec<Vec<u32>>,
    /// For each clock's variable, its position and its group.
    of_variable: FxHashMap<VariableId, (u32, usize)>,
}

pub(super) struct Flow {
    pub sources: Vec<Mask>,
    pub demands: Vec<Mask>,
    /// For some variables, what only a branch that is never taken reads.
    unread: FxHashMap<VariableId, Vec<VariableId>>,
}

impl ClockGroups {
    pub fn new(model: &Model) -> Self {
        let mut groups = ClockGroups::default();
        let known = if model.clocks.is_empty() { Vec::new() } else { model.known_values() };
        let mut numbers: FxHashMap<[u64; 3], usize> = FxHashMap::default();
        for (clock, position) in model.clocks.iter().zip(0..) {
            let first = model.evaluate(clock.init, |read| known[read as usize]);
            let second =
                model.evaluate(clock.next, |read| if read == clock.variable { first } else { known[read as usize] });
            // A period that has yet to be solved for tells nothing, but a class's objects often share it.
            let class = if second > first { 0 } else { u64::from(clock.next.shape) };
            let count = numbers.len();
            let group = *numbers.entry([first.to_bits(), second.to_bits(), class]).or_insert(count)
                % (Mask::BITS as usize - FIRST_CLOCK_BIT);
            groups.members.resize(groups.members.len().max(group + 1), Vec::new());
            groups.members[group].push(position);
            groups.of_variable.insert(clock.variable, (position, group));
        }
        groups
    }

    /// A clock's position among the model's, and its group.
    pub fn find(&self, clock: VariableId) -> Option<(u32, usize)> {
        self.of_variable.get(&clock).copied()
    }

    pub fn mask(group: usize) -> Mask {
        1 << (FIRST_CLOCK_BIT + group)
    }

    fn mask_or(&self, clock: Option<VariableId>, otherwise: Mask) -> Mask {
        clock.and_then(|clock| self.find(clock)).map_or(otherwise, |(_, group)| Self::mask(group))
    }
}

impl Flow {
    pub fn new(model: &Model, plan: &Plan, clocks: &ClockGroups) -> Flow {
        let count = plan.system.status.len();
        let mut flow = Flow {
            sources: vec![0; count],
            demands: vec![demand::ALL; count],
            unread: super::untaken::unread(model, plan),
        };
        let sources = &mut flow.sources;
        sources[TIME as usize] = source::TIME;
        plan.states.iter().for_each(|&state| sources[state as usize] = source::STATES);
        model
            .clocks
            .iter()
            .for_each(|clock| sources[clock.variable as usize] = clocks.mask_or(Some(clock.variable), 0));
        model
            .feedbacks
            .iter()
            .for_each(|feedback| sources[feedback.variable as usize] = clocks.mask_or(feedback.clock, source::STEPS));
        for when in &model.whens {
            let targets = when.assignments.iter().map(|&term| model.target(term));
            for signal in targets.filter(|&target| model.variable(target).role == Role::Assigned) {
                sources[signal as usize] |= clocks.mask_or(when.clock, source::EVENTS);
            }
        }
        flow.spread_sources(model, plan);
        if !model.conditions.is_empty() {
            // A condition counts as following what its operand does, so that a flip in a fast part spares a slow one.
            for condition in &model.conditions {
                let read = flow.sources_of(plan, model.row(condition.operand));
                let crossing = if read & source::CONTINUOUS == 0 { 0 } else { source::EVENTS };
                flow.sources[condition.variable as usize] = read & !(source::CONTINUOUS | source::PAST) | crossing;
            }
            flow.spread_sources(model, plan);
        }
        for derivative in plan.states.iter().filter_map(|&state| plan.system.derivative(state)) {
            flow.demands[derivative as usize] |= demand::RATES;
        }
        flow.spread_demands(plan);
        flow
    }

    pub fn sources_of(&self, plan: &Plan, variables: &[VariableId]) -> Mask {
        variables.iter().fold(0, |mask, &variable| mask | self.sources[plan.system.resolve(variable).0 as usize])
    }

    fn spread_sources(&mut self, model: &Model, plan: &Plan) {
        let is_past = |node: &Node| matches!(node, Node::Lookup(lookup, _) if !lookup.reads_table());
        let reads_past = |&equation: &u32| plan.system.form(equation).formula.nodes().iter().any(is_past);
        for block in &plan.blocks {
            let mut mask = plan.reads(block).iter().fold(0, |mask, &read| mask | self.sources[read as usize]);
            if !model.delays.is_empty() && mask & source::CONTINUOUS != 0 && block.equations().iter().any(reads_past) {
                mask |= source::PAST;
            }
            plan.variables(block).iter().for_each(|&variable| self.sources[variable as usize] = mask);
        }
    }

    pub fn spread_demands(&mut self, plan: &Plan) {
        for block in plan.blocks.iter().rev() {
            let mask = plan.variables(block).iter().fold(0, |mask, &variable| mask | self.demands[variable as usize]);
            // The Jacobian knows nothing of branches, and needs the values of all that follows the states.
            let unread = self.unread.get(&plan.variables(block)[0]).map_or(&[][..], Vec::as_slice);
            let is_needed =
                |read: &&VariableId| !unread.contains(read) || self.sources[**read as usize] & source::STATES != 0;
            plan.variables(block)
                .iter()
                .chain(plan.reads(block).iter().filter(is_needed))
                .for_each(|&variable| self.demands[variable as usize] |= mask);
        }
    }
}
