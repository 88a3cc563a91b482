//! What follows from knowing some variables: an equation with one unknown left gives it, if it is solvable for it.
//!
//! Knowing more never gives less, and the order in which variables become known does not change what follows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::graph::Adjacency;

/// A set of known variables that can grow and be taken back, at a cost in proportion to the change.
pub(super) struct Propagation<'a> {
    pub incidence: &'a Adjacency,
    pub solvable: &'a Adjacency,
    /// For each variable, the equations it stands in.
    pub users: Adjacency,
    /// For each variable, the equations that are solvable for it.
    pub givers: Adjacency,
    unknowns: Vec<Unknowns>,
    is_known: Vec<bool>,
    /// The known variables, in the order they became so.
    known: Vec<u32>,
}

/// The variables of one equation that are not known yet.
#[derive(Clone, Copy)]
struct Unknowns {
    count: u32,
    /// How many of them the equation is solvable for.
    solvable: u32,
    /// The exclusive or of their numbers, which names the last one without a search through a long equation.
    combined: u32,
}

impl Unknowns {
    fn ready(self) -> Option<u32> {
        (self.count == 1 && self.solvable == 1).then_some(self.combined)
    }
}

impl<'a> Propagation<'a> {
    /// Starts with what follows from nothing. No row may repeat an entry.
    pub(super) fn new(incidence: &'a Adjacency, solvable: &'a Adjacency) -> Self {
        let size = incidence.len();
        let unknowns = incidence.rows().zip(solvable.rows()).map(|(all, solvable)| Unknowns {
            count: all.len() as u32,
            solvable: solvable.len() as u32,
            combined: all.iter().fold(0, |combined, variable| combined ^ variable),
        });
        let mut propagation = Self {
            incidence,
            solvable,
            users: incidence.transposed(size),
            givers: solvable.transposed(size),
            unknowns: unknowns.collect(),
            is_known: vec![false; size],
            known: Vec::with_capacity(size),
        };
        for equation in 0..size {
            if let Some(variable) = propagation.unknowns[equation].ready() {
                propagation.assume(variable);
            }
        }
        propagation
    }

    pub(super) fn known(&self) -> &[u32] {
        &self.known
    }

    pub(super) fn is_known(&self, variable: u32) -> bool {
        self.is_known[variable as usize]
    }

    pub(super) fn is_complete(&self) -> bool {
        self.known.len() == self.is_known.len()
    }

    /// The number of unknowns in `equation`, if it may yet give one of them.
    pub(super) fn unknowns_of_useful(&self, equation: u32) -> Option<u32> {
        let unknowns = self.unknowns[equation as usize];
        (unknowns.solvable > 0).then_some(unknowns.count)
    }

    /// Makes `variable` known, with all that follows. Returns the steps that took.
    pub(super) fn assume(&mut self, variable: u32) -> usize {
        let mut next = self.known.len();
        let mut steps = 1;
        self.mark_known(variable);
        while let Some(&variable) = self.known.get(next) {
            next += 1;
            steps += self.users.row(variable).len() + self.givers.row(variable).len();
            self.strike_out(variable);
            for &equation in self.users.row(variable) {
                if let Some(given) = self.unknowns[equation as usize].ready()
                    && !std::mem::replace(&mut self.is_known[given as usize], true)
                {
                    self.known.push(given);
                }
            }
        }
        steps
    }

    /// Goes back to when `count` variables were known.
    pub(super) fn rewind(&mut self, count: usize) {
        for variable in self.known.drain(count..) {
            self.is_known[variable as usize] = false;
            for &equation in self.givers.row(variable) {
                self.unknowns[equation as usize].solvable += 1;
            }
            for &equation in self.users.row(variable) {
                self.unknowns[equation as usize].count += 1;
                self.unknowns[equation as usize].combined ^= variable;
            }
        }
    }

    /// The equations that give the variables outside `cut`, each with its variable, in solving order. An equation
    /// that is ready waits for all those with a better closed form, since one of them may make it needless.
    pub(super) fn sequence(mut self, cut: &[u32]) -> Vec<(u32, u32)> {
        self.rewind(0);
        for &variable in cut {
            self.mark_known(variable);
            self.strike_out(variable);
        }
        let entry = |this: &Self, equation: u32| {
            let variable = this.unknowns[equation as usize].ready()?;
            let rank = this.solvable.row(equation).iter().position(|&solvable| solvable == variable)?;
            Some(Reverse((rank, this.known.len(), equation, variable)))
        };
        let mut ready: BinaryHeap<_> =
            self.incidence.row_numbers().filter_map(|equation| entry(&self, equation)).collect();
        let mut sequence = Vec::with_capacity(self.incidence.len() - cut.len());
        while let Some(Reverse((_, _, equation, variable))) = ready.pop() {
            if !self.is_known(variable) {
                sequence.push((equation, variable));
                self.mark_known(variable);
                self.strike_out(variable);
                ready.extend(self.users.row(variable).iter().filter_map(|&user| entry(&self, user)));
            }
        }
        sequence
    }

    fn mark_known(&mut self, variable: u32) {
        if !std::mem::replace(&mut self.is_known[variable as usize], true) {
            self.known.push(variable);
        }
    }

    /// Takes `variable` out of the unknowns of its equations.
    fn strike_out(&mut self, variable: u32) {
        for &equation in self.givers.row(variable) {
            self.unknowns[equation as usize].solvable -= 1;
        }
        for &equation in self.users.row(variable) {
            self.unknowns[equation as usize].count -= 1;
            self.unknowns[equation as usize].combined ^= variable;
        }
    }
}
