//! The length of the Rosenbrock method's steps, among jumps and kinks.

use serde::{Deserialize, Serialize};

const SAFETY: f64 = 0.9;
const MOST_GROWTH: f64 = 10.0;
/// While a transient dies away, a step may grow by up to this factor more than its own error allows.
const MOST_HOPE: f64 = 1.5;
/// A step that is aimed at a kink ends this far beyond it. With more than the error after that, it first ends short.
const BEYOND: f64 = 1.01;
const SHORT: f64 = 0.95;
const STEEP: f64 = 300.0;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Control {
    /// The weighted jump of the rates at the last restart, until a step has been taken from there.
    jump: Option<f64>,
    /// An earlier such jump, and the step that would have suited it.
    precedent: Option<(f64, f64)>,
    /// The step that the error of the last would have allowed in its place.
    last_allowed: Option<f64>,
    /// On the way to a kink: the step to go on with behind it, and whether the last is to end short of it.
    approach: Option<(f64, bool)>,
}

impl Control {
    pub fn restart(&mut self, jump: f64) {
        *self = Control { jump: Some(jump.clamp(1e-100, 1e100)), precedent: self.precedent, ..Control::default() };
    }

    pub fn is_under_way(&self) -> bool {
        self.jump.is_none()
    }

    /// A jump sets off the same fast modes each time, so the step goes by that after the last one. `last` is the step
    /// that was wanted before the restart.
    pub fn first_step(&self, last: f64) -> f64 {
        self.precedent.zip(self.jump).map_or(last, |((earlier, step), jump)| last.min(step * (earlier / jump).cbrt()))
    }

    /// The factor for the next attempt after one with this error. `kink` tells when the next is due.
    pub fn shrink(&mut self, step: f64, error: f64, kink: impl FnOnce() -> f64) -> f64 {
        self.last_allowed = None;
        let part = if self.is_under_way() { kink() / step } else { f64::INFINITY };
        if part < SHORT {
            let is_short = error > STEEP && part > 0.02;
            self.approach = Some((self.approach.map_or(step, |own| own.0), is_short));
            return part * if is_short { SHORT } else { BEYOND };
        }
        if let Some((_, is_short)) = self.approach.as_mut().filter(|_| part < BEYOND) {
            *is_short = true;
            return SHORT * part;
        }
        self.approach = None;
        (SAFETY * error.powf(-0.3)).clamp(0.1, 0.8)
    }

    /// The factor for the step after one that was accepted. `was_retried` if a longer one had failed.
    pub fn grow(&mut self, step: f64, error: f64, was_retried: bool, kink: impl FnOnce() -> f64) -> f64 {
        let growth = (SAFETY * error.powf(-0.2)).min(MOST_GROWTH);
        let jump = self.jump.take().filter(|&jump| jump * step > 10.0);
        self.precedent = jump.map(|jump| (jump, step * growth.min(2.0))).or(self.precedent);
        let last_allowed = self.last_allowed.replace(growth * step).filter(|_| growth < MOST_GROWTH);
        match self.approach.take() {
            Some((resumed, is_short)) => {
                self.last_allowed = None;
                let time = if is_short { BEYOND * kink() } else { f64::INFINITY };
                self.approach = (time < resumed).then_some((resumed, false));
                time.min(if error < 0.1 { 0.5 * resumed } else { growth * step }) / step
            }
            None if jump.is_some() => growth.min(2.0) * MOST_HOPE,
            None if was_retried => growth.min(1.0),
            None => growth * last_allowed.map_or(1.0, |last| (growth * step / last).powf(0.8).clamp(1.0, MOST_HOPE)),
        }
    }
}
