//! A program: scalar instructions, chains, and functions that are called lane by lane, in the order in which they run.

use cdl_check::algebra::{Lookups, LoopResult};
use smallvec::SmallVec;

use super::chain::{self, Chain, Code, Link};
use super::scalar::{self, Instruction, Run, Schedule};
use super::{Location, Operation, Slot};

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    parts: Vec<Part>,
    pub(super) runs: Vec<Run>,
    pub(super) scalars: Vec<Instruction>,
    chains: Vec<Chain>,
    pub(super) links: Vec<Link>,
    calls: Vec<Call>,
    loops: Vec<LoopCall>,
    /// The slots of gathers and scatters.
    pub(super) tables: Vec<Slot>,
    /// Whether the last chain may be given further links.
    is_open: bool,
    /// The scalar instructions that have yet to become a part.
    schedule: Schedule,
}

/// How many of one kind come next.
#[derive(Clone, Copy, Debug)]
enum Part {
    Scalars(u32),
    Chains(u32),
    Call,
    /// This one of the loops.
    Loop(u32),
}

/// An operation that the processor has no vector instruction for.
#[derive(Clone, Copy, Debug)]
struct Call {
    operation: Operation,
    to: Slot,
    from: [Location; 3],
    lanes: u32,
}

/// A loop of a function, run for each lane in turn.
#[derive(Clone, Debug)]
struct LoopCall {
    result: LoopResult,
    to: Slot,
    from: Vec<Location>,
    lanes: u32,
}

impl Program {
    pub fn run(&self, memory: &mut [f64], lookups: &dyn Lookups) {
        let (mut scalars, mut chains, mut links) = (&self.scalars[..], &self.chains[..], &self.links[..]);
        let (mut runs, mut calls) = (&self.runs[..], self.calls.iter());
        for &part in &self.parts {
            match part {
                Part::Scalars(count) => {
                    scalars =
                        scalar::run(runs.split_off(..count as usize).unwrap_or_default(), scalars, memory, lookups);
                }
                Part::Chains(count) => {
                    let own = chains.split_off(..count as usize).unwrap_or_default();
                    links = chain::run(own, links, &self.tables, memory);
                }
                Part::Loop(number) => self.loops[number as usize].run(memory, lookups),
                Part::Call => calls.by_ref().take(1).for_each(|call| call.run(memory, lookups)),
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// Appends an operation. An operand that is marked as a register is read here for the last time.
    pub(super) fn push(&mut self, operation: Operation, to: Slot, operands: &[Location], lanes: usize) {
        if lanes == 1 {
            self.is_open = false;
            return self.schedule.push(operation, to, operands);
        }
        let from: [Location; 3] = std::array::from_fn(|position| operands.get(position).copied().unwrap_or_default());
        match (operation, Code::of(operation)) {
            (Operation::Copy, _) => self.take_up(operands[0], &[], lanes),
            (_, Some(code)) => match code.mirrored().filter(|_| self.holds(from[1])) {
                Some(mirrored) => self.apply(mirrored, from[1], &from[..1], lanes),
                None => self.apply(code, from[0], &operands[1..], lanes),
            },
            (_, None) => {
                self.end_scalars();
                self.calls.push(Call { operation, to, from, lanes: lanes as u32 });
                self.is_open = false;
                return self.parts.push(Part::Call);
            }
        }
        self.link(Code::Store, to, lanes);
    }

    pub(super) fn push_loop(&mut self, result: LoopResult, to: Slot, items: &[Location], lanes: usize) {
        self.end_scalars();
        self.is_open = false;
        self.parts.push(Part::Loop(self.loops.len() as u32));
        self.loops.push(LoopCall { result, to, from: items.to_vec(), lanes: lanes as u32 });
    }

    pub(super) fn gather(&mut self, to: Slot, slots: impl Iterator<Item = Slot>) {
        let (table, lanes) = self.add_table(slots);
        self.link(Code::Gather, table, lanes);
        self.link(Code::Store, to, lanes);
    }

    pub(super) fn scatter(&mut self, value: Location, slots: impl Iterator<Item = Slot>) {
        let (table, lanes) = self.add_table(slots);
        self.take_up(value, &[], lanes);
        self.link(Code::Scatter, table, lanes);
    }

    /// What follows is for other lanes, or may read any lane of what came before.
    pub(super) fn end_chain(&mut self) {
        self.is_open = false;
    }

    /// Must follow the last operation, and comes before any that is not scalar.
    pub(super) fn end_scalars(&mut self) {
        if !self.schedule.is_empty() {
            self.parts.push(Part::Scalars(self.schedule.finish(&mut self.runs, &mut self.scalars)));
        }
    }

    /// Whether this is the running value of the open chain.
    fn holds(&self, value: Location) -> bool {
        let is_stored = |link: &Link| link.code == Code::Store && link.slots[0] == value.slot;
        self.is_open && value.vector && self.links.last().is_some_and(is_stored)
    }

    /// Makes `value` the running value. If it is that already, and nothing else needs it, it is not stored after all.
    fn take_up(&mut self, value: Location, others: &[Location], lanes: usize) {
        if !self.holds(value) {
            self.add_link(Link::new(Code::Load, &[value]), lanes);
        } else if value.register
            && others.iter().all(|other| other.slot != value.slot)
            && let Some(chain) = self.chains.last_mut()
        {
            chain.links -= 1;
            self.links.pop();
        }
    }

    fn apply(&mut self, code: Code, value: Location, others: &[Location], lanes: usize) {
        self.take_up(value, others, lanes);
        self.add_link(Link::new(code, others), lanes);
    }

    fn link(&mut self, code: Code, slot: Slot, lanes: usize) {
        self.add_link(Link::new(code, &[Location { slot, ..Location::default() }]), lanes);
    }

    fn add_link(&mut self, link: Link, lanes: usize) {
        self.links.push(link);
        if let Some(chain) = self.chains.last_mut().filter(|_| self.is_open) {
            chain.links += 1;
            return;
        }
        self.end_scalars();
        self.is_open = true;
        self.chains.push(Chain { links: 1, lanes: lanes as u32 });
        match self.parts.last_mut() {
            Some(Part::Chains(count)) => *count += 1,
            _ => self.parts.push(Part::Chains(1)),
        }
    }

    fn add_table(&mut self, slots: impl Iterator<Item = Slot>) -> (u32, usize) {
        let start = self.tables.len();
        self.tables.extend(slots);
        (start as u32, self.tables.len() - start)
    }
}

impl LoopCall {
    #[inline(never)]
    fn run(&self, memory: &mut [f64], lookups: &dyn Lookups) {
        for lane in 0..self.lanes {
            let item = |from: &Location| memory[(from.slot + lane * u32::from(from.vector)) as usize];
            let items: SmallVec<[f64; 16]> = self.from.iter().map(item).collect();
            memory[(self.to + lane) as usize] = lookups.run_loop(self.result, &items);
        }
    }
}

impl Call {
    #[inline(never)]
    fn run(&self, memory: &mut [f64], lookups: &dyn Lookups) {
        for lane in 0..self.lanes {
            let Call { operation, to, from, .. } = self;
            let operand = |at: usize| memory[(from[at].slot + lane * u32::from(from[at].vector)) as usize];
            memory[(to + lane) as usize] = operation.apply([operand(0), operand(1), operand(2)], lookups);
        }
    }
}
