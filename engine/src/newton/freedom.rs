//! Equations that coefficients of zero have left with many solutions, and how far rounding moves a solution.

use super::search::Search;
use crate::linear::{all_finite, scatter};

/// A slope that stands in is this part of the others in its equation, which is the rate at which Newton then converges.
const SMALL: f64 = 1e-7;
/// How many perturbations the effect of rounding is measured with.
const PROBES: usize = 4;

/// How one of many solutions may move.
pub(crate) struct Freedom {
    pub direction: Vec<f64>,
    pub stand_ins: Vec<StandIn>,
}

/// A small slope in the place of a zero, which makes the Jacobian regular and leaves the solutions as they are.
#[derive(Clone, Copy)]
pub(crate) struct StandIn {
    pub equation: usize,
    pub unknown: usize,
    pub slope: f64,
}

/// How far an unknown may be from the solution.
#[derive(Clone, Copy)]
pub(crate) struct Spread {
    /// Through the errors in the equations.
    pub rounding: f64,
    /// What is left of Newton's step.
    pub step: f64,
}

impl Search<'_> {
    /// Moves to a solution near `x`. There is none to be had if the equations contradict each other, or if they are
    /// singular whatever their coefficients, as those of a circuit with no ground are.
    pub fn solve_leaving_open(&mut self) -> Option<Freedom> {
        self.rescale();
        self.evaluate_jacobian();
        let (space, weights) = (self.evaluate().then(|| self.null_space())??, self.row_weights());
        let mut stand_ins = Vec::new();
        for (entry, (equation, unknown)) in self.pattern.positions().enumerate() {
            let is_open = space.deficiency.unknowns.binary_search(&unknown).is_ok();
            let is_dependent = space.deficiency.equations.binary_search(&equation).is_ok();
            if self.work.jacobian[entry] == 0.0 && is_open && is_dependent {
                let size = SMALL * (1.5 + scatter(equation, unknown));
                let slope = size / (weights[equation] * self.work.scales[unknown]);
                stand_ins.push(StandIn { equation, unknown, slope });
                self.work.stand_ins.push((entry, slope));
            }
        }
        self.evaluate_jacobian();
        let is_solved = self.null_space().is_none() && self.newton() == Ok(true);
        self.work.stand_ins.clear();
        is_solved.then_some(Freedom { direction: space.direction, stand_ins })
    }

    /// How far each unknown may be from the solution: what is left of Newton's step, and what errors of these sizes in
    /// the equations do to it, by small-sample estimation (Kenney and Laub, 1994). `None` if the Jacobian is singular.
    pub fn spread(&mut self, errors: &[f64]) -> Option<Vec<Spread>> {
        self.evaluate_jacobian();
        if !(self.evaluate() && self.factor()) {
            return None;
        }
        let mut spread = vec![0.0_f64; errors.len()];
        for probe in 0..PROBES {
            for (equation, (step, error)) in self.work.step.iter_mut().zip(errors).enumerate() {
                let noise = scatter(probe, equation);
                *step = error * (noise + 0.5 * noise.signum());
            }
            self.work.lu.solve(&mut self.work.step);
            spread.iter_mut().zip(&self.work.step).for_each(|(most, step)| *most = most.max(step.abs()));
        }
        self.solve_for_step();
        let own = |(&rounding, step): (&f64, &f64)| Spread { rounding, step: step.abs() };
        (all_finite(&spread) && all_finite(&self.work.step))
            .then(|| spread.iter().zip(&self.work.step).map(own).collect())
    }
}
