//! Evaluation with the cuts of the loops at given values, which leaves residuals and takes no iteration. A method that
//! solves for the cuts along with the states needs no more (Hairer and Wanner, 1996, section VI.4).

use crate::compile::{demand, source};
use crate::evaluator::{Evaluator, Fault, Freshness};
use crate::integrate::Constraint;
use crate::kernel::Slot;

/// The loops that are relaxed. The others are solved as ever.
#[derive(Clone, Default)]
pub(in crate::evaluator) struct Relaxation {
    /// For each group, the cut in use.
    cuts: Vec<Option<usize>>,
    /// Of each variable of those cuts, and of its residual, in solving order.
    slots: Vec<[Slot; 2]>,
}

impl Evaluator {
    /// Relaxes the loops that the Jacobian holds and whose cuts are serving well. They must be up to date.
    pub fn relax(&mut self, constraints: &mut Vec<Constraint>) {
        let (compiled, Relaxation { cuts, slots }) = (&**self.compiled, &mut self.relaxation);
        cuts.clear();
        slots.clear();
        constraints.clear();
        for (group, record) in compiled.groups.iter().zip(&self.progress.groups) {
            let (first, lanes) = (slots.len(), group.blocks.len());
            let torn = group.torn.get(record.cut).filter(|_| record.solved && record.failures == 0);
            let is_relaxed = torn.and_then(|torn| {
                for (lane, &block) in group.blocks.iter().enumerate() {
                    let block = compiled.plan.blocks[block as usize].as_loop()?;
                    for (by, (&(equation, unknown), at)) in
                        torn.places.iter().zip(torn.positions(lane, lanes)).enumerate()
                    {
                        let [row, column] =
                            compiled.jacobian().place_in_loop(block, equation as usize, unknown as usize)?;
                        let (value, size) =
                            (self.memory[torn.unknowns[at] as usize], self.start.nominal[torn.variables[at] as usize]);
                        constraints.push(Constraint { row, column, value, size });
                        slots.push([torn.unknowns[at], torn.residuals[(lane * torn.cut + by) * (torn.cut + 1)]]);
                    }
                }
                Some(record.cut)
            });
            if is_relaxed.is_none() {
                slots.truncate(first);
                constraints.truncate(first);
            }
            cuts.push(is_relaxed);
        }
    }

    /// The rates and the residuals at these values of the relaxed cuts, whether finite or not.
    pub fn relaxed_rates(&mut self, values: &[f64], rates: &mut [f64], residuals: &mut [f64]) -> Result<(), Fault> {
        let (compiled, mut next) = (self.compiled.clone(), 0);
        self.counts.evaluations += 1;
        for (number, region) in compiled.regions.iter().enumerate().filter(|(_, own)| own.demands & demand::RATES != 0)
        {
            if region.sources & source::STATES == 0 {
                if self.progress.regions[number] == Freshness::Stale {
                    self.run_region(&compiled, region)?;
                    self.progress.regions[number] = Freshness::Unchecked;
                }
                continue;
            }
            self.counts.equations += region.equations;
            for stage in &region.stages {
                stage.program.run(&mut self.memory, &self.data);
                for group in stage.groups.clone() {
                    let Some(cut) = self.relaxation.cuts[group] else {
                        self.solve_group(&compiled, group).inspect_err(|_| self.make_stale(source::STATES))?;
                        continue;
                    };
                    self.return_to_root(&compiled, group);
                    let (torn, first) = (&compiled.groups[group].torn[cut], next);
                    next += torn.cut * compiled.groups[group].blocks.len();
                    let slots = &self.relaxation.slots[first..next];
                    slots
                        .iter()
                        .zip(&values[first..])
                        .for_each(|(&[slot, _], &value)| self.memory[slot as usize] = value);
                    torn.program.run(&mut self.memory, &self.data);
                    slots
                        .iter()
                        .zip(&mut residuals[first..])
                        .for_each(|(&[_, slot], residual)| *residual = self.memory[slot as usize]);
                }
            }
        }
        self.make_stale(source::STATES);
        compiled.rates.read(&self.memory, rates);
        Ok(())
    }
}
