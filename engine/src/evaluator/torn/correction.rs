//! One Newton step for the loops of a group. The marched variables move along their partial derivatives, which spares a
//! last pass.

use std::sync::Arc;

use cdl_check::plan::{LoopShape, Scaling, Start};

use super::{Lane, across};
use crate::compile::{Compiled, LoopGroup, Torn};
use crate::integrate::NO_SIZE;

/// A residual this small beside its terms is lost in rounding.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Stands for the size of a step that must not be taken.
pub(super) const ASTRAY: f64 = f64::INFINITY;

pub(super) struct Correction<'c> {
    pub torn: &'c Torn,
    pub limits: &'c Limits,
    pub shape: &'c LoopShape,
    pub tolerance: f64,
}

/// Of a group's unknowns, in their order. The bounds are finite.
pub(in crate::evaluator) struct Limits {
    lower: Vec<f64>,
    upper: Vec<f64>,
    nominal: Vec<f64>,
}

impl Limits {
    /// For each cut of each group.
    pub fn of_groups(compiled: &Compiled, start: &Start, least_scales: &[f64]) -> Arc<[Vec<Limits>]> {
        let of_cut = |torn: &Torn, is_linear: bool| {
            let each = |value: &dyn Fn(usize) -> f64| torn.variables.iter().map(|&own| value(own as usize)).collect();
            Limits {
                lower: each(&|at| if is_linear { f64::MIN } else { start.lower[at].max(f64::MIN) }),
                upper: each(&|at| if is_linear { f64::MAX } else { start.upper[at].min(f64::MAX) }),
                nominal: each(&|at| match start.scaling[at] {
                    Scaling::Written => start.nominal[at],
                    _ => least_scales.get(at).map_or(NO_SIZE, |least| least.max(NO_SIZE)),
                }),
            }
        };
        let of_group = |group: &LoopGroup| {
            group.torn.iter().map(|torn| of_cut(torn, compiled.plan.loop_shapes[group.shape as usize].linear)).collect()
        };
        compiled.groups.iter().map(of_group).collect()
    }

    #[inline(always)]
    pub(super) fn part(&self, first: usize, count: usize) -> [&[f64]; 3] {
        [&self.lower[first..][..count], &self.upper[first..][..count], &self.nominal[first..][..count]]
    }
}

impl Correction<'_> {
    /// For loops with a cut of one.
    pub fn apply(&self, memory: &mut [f64], lanes: &mut [Lane], work: &mut across::Workspace) {
        if let Some(partials) = &self.torn.across {
            return across::correct(self, partials, memory, lanes, work);
        }
        for (number, lane) in lanes.iter_mut().enumerate() {
            if let Lane::Going(last) = *lane {
                let (norm, at_rounding) = self.step(memory, number);
                *lane = self.judge(norm, last, at_rounding);
            }
        }
    }

    /// The size of one loop's step, and whether its residual was lost in rounding.
    #[inline(always)]
    fn step(&self, memory: &mut [f64], lane: usize) -> (f64, bool) {
        let size = self.shape.equations.len();
        let (slots, limits) = (&self.torn.unknowns[lane * size..][..size], self.limits.part(lane * size, size));
        let [residual, partial] = [0, 1].map(|at| memory[self.torn.residuals[2 * lane + at] as usize]);
        let cut = &mut memory[slots[0] as usize];
        let (step, terms) = (residual / partial, (partial * *cut).abs());
        let (reach, mut norm) =
            ((cut.abs() + step.abs()) * f64::EPSILON, if terms < f64::INFINITY { 0.0 } else { ASTRAY });
        shift(cut, &mut norm, [step, 0.0, self.tolerance], limits, 0);
        for (position, &partial) in (1..size).zip(&self.torn.partials[lane * (size - 1)..]) {
            let partial = memory[partial as usize];
            shift(
                &mut memory[slots[position] as usize],
                &mut norm,
                [partial * step, partial.abs() * reach, self.tolerance],
                limits,
                position,
            );
        }
        (norm, residual.abs() <= ROUNDING * terms)
    }

    /// A small step alone proves nothing beside a steep partial derivative: the steps must also shrink, or the
    /// residuals vanish.
    #[inline(always)]
    pub fn judge(&self, norm: f64, last: f64, at_rounding: bool) -> Lane {
        let (rate, tolerance) = (norm / last, self.tolerance);
        // A long step may have landed beside a pole, from which the next is short and says nothing.
        let contracts = rate < 0.5 && norm * rate <= tolerance && norm <= 1e-4 && last <= 0.03;
        if norm == ASTRAY {
            Lane::Failed
        } else if self.shape.linear || contracts || (norm <= tolerance && (at_rounding || rate <= 4.0)) {
            Lane::Converged
        } else if rate > 1.0 && norm > tolerance {
            Lane::Failed
        } else {
            Lane::Going(norm)
        }
    }
}

/// Takes a change from the unknown whose limits are `at`, and raises `norm` to its size. The step has gone astray if it
/// leaves the bounds, or if marching has magnified rounding beyond the tolerance.
#[inline(always)]
pub(super) fn shift(
    value: &mut f64,
    norm: &mut f64,
    [change, rounding, tolerance]: [f64; 3],
    limits: [&[f64]; 3],
    at: usize,
) {
    *value -= change;
    let [lower, upper, nominal] = limits;
    let weight = value.abs() + nominal[at];
    let is_sound = (lower[at] <= *value) & (*value <= upper[at]) & (rounding <= tolerance * weight);
    let size = change.abs() / weight;
    let size = if is_sound { size } else { ASTRAY };
    *norm = if size > *norm { size } else { *norm };
}
