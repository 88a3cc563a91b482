//! Keeps the histories of `delay` and `transport`, on accepted steps only.

use cdl_check::model::{ALWAYS, ClauseKind, Memory, Model, Role, Scalar, TIME, VariableId};
use cdl_check::plan::Plan;

use super::{Error, Simulation};
use crate::compile::demand;
use crate::machine::{Fault, History, Machine, Moment, SAMPLES};

/// How often a step is halved to fit its history.
const MOST_HALVINGS: u32 = 12;
/// The pieces that are kept beyond need, for a lag that is fixed and for one that may grow.
const SPARE: usize = 64;
const SPARE_IF_VARYING: usize = 65_536;

/// The keys and the values at the samples of one piece.
type Samples = ([f64; 5], [f64; 5]);

/// Histories whose past is what their input would be at the first guesses.
pub(super) fn first_histories(model: &Model, known: &[f64]) -> Vec<History> {
    let history = |memory: &Memory| {
        let before = model.evaluate(memory.source, |read| known[read as usize]);
        History::new(if before.is_finite() { before } else { 0.0 }, model.shape(memory.source).types[0] != Scalar::Real)
    };
    model.memories.iter().map(history).collect()
}

/// Makes each past what its input is at the start, unless that depends on the past itself. Gives the last result of
/// settling.
pub(super) fn fill_past(machine: &mut Machine, mut settled: Result<(), Fault>) -> Result<(), Fault> {
    let model = machine.model().clone();
    let pinned = pinned_pasts(&model, &machine.compiled.plan);
    for _ in 0..model.memories.len() {
        // A past that is still only a guess may well make something fail.
        machine.evaluate(demand::HISTORIES).ok();
        let mut changed = false;
        for (number, memory) in model.memories.iter().enumerate().filter(|(number, _)| !pinned[*number]) {
            if let Some(value) = machine.read(model.target(memory.source)).filter(|value| value.is_finite()) {
                changed |= std::mem::replace(&mut machine.data.histories[number].before, value) != value;
            }
        }
        if !changed {
            break;
        }
        machine.touch(0);
        settled = machine.settle(Moment::Instant);
    }
    settled
}

/// For each history, whether it keeps its first guess: its input follows at once from its output, and either has an
/// `init` or lies in a ring of histories none of which has.
fn pinned_pasts(model: &Model, plan: &Plan) -> Vec<bool> {
    if model.memories.is_empty() {
        return Vec::new();
    }
    let root = |variable: VariableId| plan.system.resolve(variable).0;
    let edges =
        model.memories.iter().map(|memory| (root(model.target(memory.identity)), root(model.target(memory.source))));
    let rings = plan.rings(model, edges);
    let ring_of = |memory: &Memory| {
        let (output, input) = (root(model.target(memory.identity)), root(model.target(memory.source)));
        Some(rings[output as usize]).filter(|&ring| ring == rings[input as usize])
    };
    let has_init = |memory: &Memory| {
        let mut solved = model
            .reads(memory.source)
            .filter(|&read| matches!(model.variable(read).role, Role::Unknown | Role::Signal));
        solved.any(|read| {
            model.clauses(read, ClauseKind::Init).chain(model.clauses(read, ClauseKind::Guess)).next().is_some()
        })
    };
    let initialised: rustc_hash::FxHashSet<u32> =
        model.memories.iter().filter(|memory| has_init(memory)).filter_map(ring_of).collect();
    model
        .memories
        .iter()
        .map(|memory| ring_of(memory).is_some_and(|ring| has_init(memory) || !initialised.contains(&ring)))
        .collect()
}

/// For each history, whether its lag follows from the inputs alone.
pub(super) fn fixed_lags(machine: &Machine) -> Vec<bool> {
    let (model, compiled) = (machine.model(), &machine.compiled);
    let memories: rustc_hash::FxHashMap<VariableId, usize> =
        model.memories.iter().map(|memory| memory.position).zip(0..).collect();
    let mut fixed = vec![false; memories.len()];
    let implied = model.equations.iter().take(if fixed.is_empty() { 0 } else { usize::MAX });
    for &term in implied.filter(|&&term| model.shape(term).origin == cdl_check::model::Origin::Memory) {
        if let Some(&number) = memories.get(&model.target(term)) {
            let varies = |&read: &VariableId| compiled.sources[compiled.plan.system.resolve(read).0 as usize] != 0;
            let formula = &model.shape(term).formula;
            let cdl_check::algebra::Node::Binary(_, _, lag) = formula.node(formula.result()) else { continue };
            fixed[number] = !formula.arguments_under(&[lag]).iter().any(|&at| varies(&model.row(term)[at as usize]));
        }
    }
    fixed
}

impl Simulation {
    /// A step must not reach into what it has yet to record.
    pub(super) fn shortest_delay(&self) -> f64 {
        let delays = self.active_memories().filter(|(_, memory)| memory.key == TIME && !self.state.time_stands);
        delays
            .map(|(_, memory)| self.read(TIME) - self.read(memory.position))
            .filter(|&lag| lag > 0.0)
            .fold(f64::INFINITY, f64::min)
    }

    /// A time up to `end` at which no history is asked for more than it has. The integrator sees to that only for those
    /// that the rates read.
    pub(super) fn within_recorded_past(&mut self, mut end: f64) -> f64 {
        for _ in 0..if self.model().memories.is_empty() || self.state.time_stands { 0 } else { 3 * MOST_HALVINGS } {
            self.trial().move_to(end);
            // Only the positions count here, and they are right whatever else fails.
            self.machine.evaluate(demand::HISTORIES).ok();
            if !self
                .active_memories()
                .any(|(number, memory)| self.machine.data.histories[number].is_ahead(self.read(memory.position)))
            {
                break;
            }
            end = (0.5 * (self.state.time + end)).max(self.state.time.next_up());
        }
        end
    }

    /// Notes the jumps of the instant that is being left.
    pub(super) fn note_histories(&mut self) -> Result<(), Error> {
        if self.model().memories.is_empty() {
            return Ok(());
        }
        self.solve(demand::HISTORIES)?;
        for (number, memory) in self.active_memories().collect::<Vec<_>>() {
            let (key, value) = (self.read(memory.key), self.read(self.model().target(memory.source)));
            let allowed = 10.0 * self.allowed_error(&memory, value);
            self.machine.data.histories[number].note(key, value, allowed);
        }
        Ok(())
    }

    /// Records the step that ends at the present time.
    pub(super) fn record_histories(&mut self) -> Result<(), Error> {
        if self.model().memories.is_empty() || self.state.time <= self.state.step_start || self.state.time_stands {
            return Ok(());
        }
        let memories: Vec<(usize, Memory)> = self.active_memories().collect();
        let jumped = self.record_interval(&memories, self.state.step_start, self.state.time, 0)?;
        self.state.is_placed = false;
        self.solve(demand::HISTORIES | demand::EVENTS)?;
        for (number, memory) in memories {
            let (lag, model) = (self.read(memory.key) - self.read(memory.position), self.model());
            let is_fixed = self.outlook.fixed_lags[number] && model.case(memory.source) == ALWAYS;
            self.machine.data.histories[number].forget(lag, if is_fixed { SPARE } else { SPARE_IF_VARYING });
        }
        if jumped && !self.state.is_due {
            self.restart_scanner()?;
            self.schedule();
        }
        Ok(())
    }

    /// Says whether any history had a jump.
    fn record_interval(
        &mut self,
        memories: &[(usize, Memory)],
        from: f64,
        to: f64,
        halvings: u32,
    ) -> Result<bool, Error> {
        let mut samples = vec![([0.0; 5], [0.0; 5]); memories.len()];
        for (at, part) in SAMPLES.into_iter().enumerate() {
            self.trial().move_to(if part == 1.0 { to } else { from + part * (to - from) });
            self.machine
                .on_any_branch(|machine| machine.evaluate(demand::HISTORIES))
                .map_err(|fault| self.error(&fault))?;
            for ((keys, values), (_, memory)) in samples.iter_mut().zip(memories) {
                (keys[at], values[at]) = (self.read(memory.key), self.read(self.model().target(memory.source)));
            }
        }
        let misfit = |(&(keys, values), (number, memory)): (&Samples, &(usize, Memory))| {
            self.machine.data.histories[*number].error(keys, values) > 0.1 * self.allowed_error(memory, values[4])
        };
        if halvings < MOST_HALVINGS && samples.iter().zip(memories).any(misfit) {
            let middle = 0.5 * (from + to);
            return Ok(self.record_interval(memories, from, middle, halvings + 1)?
                | self.record_interval(memories, middle, to, halvings + 1)?);
        }
        let mut jumped = false;
        for ((keys, values), (number, memory)) in samples.into_iter().zip(memories) {
            let allowed = 10.0 * self.allowed_error(memory, values[0]);
            jumped |= self.machine.data.histories[*number].record(keys, values, allowed);
        }
        Ok(jumped)
    }

    fn allowed_error(&self, memory: &Memory, value: f64) -> f64 {
        let input = self.plan().system.resolve(self.model().target(memory.source)).0;
        self.state.run.tolerance * (value.abs() + self.machine.start.nominal[input as usize])
    }

    fn active_memories(&self) -> impl Iterator<Item = (usize, Memory)> + '_ {
        let model = self.model();
        model.memories.iter().copied().enumerate().filter(|(_, memory)| self.plan().system.holds(model, memory.source))
    }
}
