//! Keeps the histories of `delay` and `transport`, on accepted steps only.

use cdl_check::model::{ALWAYS, ClauseKind, Memory, Model, Role, Scalar, VariableId};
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
    /// Notes the jumps of the instant that is being left.
    pub(super) fn note_histories(&mut self) -> Result<(), Error> {
        if self.model().memories.is_empty() {
            return Ok(());
        }
        self.solve(demand::HISTORIES)?;
        // The rest of a step that read its own past is void once that may have changed.
        self.machine.disturbed |= self.state.overlap.has_overlapped() && self.state.integrator.time() > self.state.time;
        for (number, memory) in self.active_memories().collect::<Vec<_>>() {
            let (key, value) = (self.read(memory.key), self.read(self.model().target(memory.source)));
            let allowed = 10.0 * self.allowed_error(&memory, value);
            self.machine.data.histories[number].note(key, value, allowed);
            if self.machine.disturbed || self.state.is_due {
                self.machine.data.histories[number].bend(key);
            }
        }
        Ok(())
    }

    /// Records the step that ends at the present time.
    pub(super) fn record_histories(&mut self) -> Result<(), Error> {
        if self.model().memories.is_empty() || self.state.time <= self.state.step_start || self.state.time_stands {
            return Ok(());
        }
        let memories: Vec<(usize, Memory)> = self.active_memories().collect();
        // All is sampled before any is recorded, so that a step longer than a lag keeps the past that it was judged by.
        let (mut pieces, mut jumped) = (Vec::new(), false);
        self.sample_interval(&memories, [self.state.step_start, self.state.time], 0, &mut pieces)?;
        for (&(keys, values), (number, memory)) in pieces.iter().zip(memories.iter().cycle()) {
            let allowed = 10.0 * self.allowed_error(memory, values[0]);
            jumped |= self.machine.data.histories[*number].record(keys, values, allowed);
        }
        self.state.is_placed = false;
        self.solve(demand::HISTORIES | demand::EVENTS)?;
        for (&(number, memory), (_, values)) in memories.iter().zip(&pieces[pieces.len() - memories.len()..]) {
            let (lag, model) = (self.read(memory.key) - self.read(memory.position), self.model());
            let is_fixed = self.outlook.fixed_lags[number] && model.case(memory.source) == ALWAYS;
            if self.state.overlap.has_overlapped() {
                let correction = self.read(model.target(memory.source)) - values[4];
                self.machine.data.histories[number].correct_end(correction);
            }
            self.machine.data.histories[number].forget(lag, if is_fixed { SPARE } else { SPARE_IF_VARYING });
        }
        if jumped && !self.state.is_due {
            self.restart_scanner()?;
            self.schedule();
        }
        Ok(())
    }

    /// Adds the samples of each memory for each piece of an interval.
    fn sample_interval(
        &mut self,
        memories: &[(usize, Memory)],
        [from, to]: [f64; 2],
        halvings: u32,
        pieces: &mut Vec<Samples>,
    ) -> Result<(), Error> {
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
            self.sample_interval(memories, [from, middle], halvings + 1, pieces)?;
            return self.sample_interval(memories, [middle, to], halvings + 1, pieces);
        }
        pieces.extend(samples);
        Ok(())
    }

    pub(super) fn allowed_error(&self, memory: &Memory, value: f64) -> f64 {
        let input = self.plan().system.resolve(self.model().target(memory.source)).0;
        self.state.run.tolerance * (value.abs() + self.machine.start.nominal[input as usize])
    }

    fn active_memories(&self) -> impl Iterator<Item = (usize, Memory)> + '_ {
        let model = self.model();
        model.memories.iter().copied().enumerate().filter(|(_, memory)| self.plan().system.holds(model, memory.source))
    }
}
