//! Solves one loop in all its unknowns at once: the first time, and whenever its cut set fails.

use std::sync::atomic::{AtomicBool, Ordering};

use cdl_check::algebra::{Lookups, Node};
use cdl_check::plan::Loop;

use super::{Fault, Machine};
use crate::compile::{Branches, Compiled, Whole};
use crate::newton::{Failure, Limits, Problem, Solver};

/// What all loops of one shape take turns with.
#[derive(Clone)]
pub(super) struct Workspace {
    solver: Solver,
    memory: Vec<f64>,
    unknowns: Vec<f64>,
    limits: [Vec<f64>; 3],
    guessed: Vec<bool>,
}

struct Equations<'e> {
    whole: &'e Whole,
    memory: &'e mut [f64],
    lookups: &'e dyn Lookups,
    interrupt: &'e AtomicBool,
}

impl Machine {
    /// On failure the unknowns keep the values that they had, unless a solution was found on other branches.
    pub(super) fn solve_whole(&mut self, compiled: &Compiled, number: u32, first: bool) -> Result<(), Fault> {
        let Some(block) = compiled.plan.blocks[number as usize].as_loop() else { return Ok(()) };
        let mut result = self.solve_on(Branches::Held, compiled, block, first);
        let has_branches = |&equation: &u32| {
            compiled.plan.system.form(equation).formula.nodes().iter().any(|node| matches!(node, Node::Select(..)))
        };
        if matches!(result, Err(Some(Failure::NoConvergence { .. })))
            && block.equations.iter().any(has_branches)
            && self.solve_on(Branches::Either, compiled, block, false).is_ok()
        {
            result = self.solve_on(Branches::Held, compiled, block, first);
        }
        result.map_err(|failure| match failure {
            Some(Failure::Interrupted) => Fault::Interrupted,
            failure => self.fault_in(number, failure),
        })
    }

    /// The error is `None` if what the loop reads is at fault.
    fn solve_on(
        &mut self,
        branches: Branches,
        compiled: &Compiled,
        block: &Loop,
        first: bool,
    ) -> Result<(), Option<Failure>> {
        let whole = compiled.whole(block.shape, branches);
        let mut work = self.wholes[block.shape as usize][branches as usize].take().unwrap_or_else(|| {
            let solver = Solver::new(
                whole.pattern.clone(),
                compiled.plan.loop_shape(block).linear && branches == Branches::Held,
            );
            let (unknowns, limits, guessed) = Default::default();
            Box::new(Workspace { solver, memory: whole.image.memory(), unknowns, limits, guessed })
        });
        let result = self.solve_in(&mut work, whole, block, first);
        if result.is_ok() {
            for (&variable, &value) in block.variables.iter().zip(&work.unknowns) {
                self.memory[compiled.slot(variable)] = value;
                self.unlatch(variable);
            }
        }
        self.wholes[block.shape as usize][branches as usize] = Some(work);
        result
    }

    fn solve_in(
        &mut self,
        work: &mut Workspace,
        whole: &Whole,
        block: &Loop,
        first: bool,
    ) -> Result<(), Option<Failure>> {
        let (size, start) = (block.equations.len(), &self.start);
        self.compiled
            .slots(&block.variables)
            .zip(&mut work.memory)
            .for_each(|(slot, own)| *own = self.memory[slot as usize]);
        if work.memory[size..block.variables.len()].iter().any(|value| value.is_nan()) {
            return Err(None);
        }
        whole.setup.run(&mut work.memory, &self.data);
        let unknowns = || block.variables[..size].iter().map(|&variable| variable as usize);
        for (own, all) in work.limits.iter_mut().zip([&start.lower, &start.upper, &start.nominal]) {
            own.clear();
            own.extend(unknowns().map(|variable| all[variable]));
        }
        work.guessed.clear();
        work.guessed.extend(unknowns().map(|variable| start.guessed[variable]));
        work.unknowns.clear();
        work.unknowns.extend(&work.memory[..size]);
        work.unknowns.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        let [lower, upper, nominal] = &work.limits;
        let limits = Limits { lower, upper, nominal, guessed: &work.guessed, tolerance: self.loop_tolerance() };
        let mut equations =
            Equations { whole, memory: &mut work.memory, lookups: &self.data, interrupt: &self.interrupt };
        self.counts.whole_solves += 1;
        work.solver.solve(&mut equations, &mut work.unknowns, &limits, first).map_err(Some)
    }
}

impl Problem for Equations<'_> {
    fn residuals(&mut self, x: &[f64], residuals: &mut [f64]) {
        self.memory[..x.len()].copy_from_slice(x);
        self.whole.residuals.0.run(self.memory, self.lookups);
        self.whole.residuals.1.read(self.memory, residuals);
    }

    fn jacobian(&mut self, x: &[f64], values: &mut [f64]) {
        self.memory[..x.len()].copy_from_slice(x);
        self.whole.jacobian.0.run(self.memory, self.lookups);
        self.whole.jacobian.1.read(self.memory, values);
    }

    fn interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }
}
