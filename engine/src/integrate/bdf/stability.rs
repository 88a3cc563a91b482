//! Takes the method off the edge of its stability region.
//!
//! A lightly damped mode that has died down to the tolerance can hold the step for good, in two ways.
//!
//! Its error swings with its phase, and each change of step or order that answers a swing stirs it up again. So while the
//! steps do not grow, they are chosen by the envelope of the errors.
//!
//! And orders 3 to 5 amplify it at steps of about a radian. The sign is that the differences hardly fall with their
//! order. A spell at order 2, which is stable everywhere, then puts an end to the mode.

use serde::{Deserialize, Serialize};

use super::history::HIGHEST_ORDER;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Stability {
    present: Window,
    /// Windows in a row in which the steps did not grow much.
    stalls: u32,
    /// The recent peak of the difference of each order, for steps like the last.
    envelope: [f64; HIGHEST_ORDER + 3],
    last_step: f64,
    /// The time that the window before covered.
    last_time: f64,
    damping: Option<Spell>,
    /// Spells in a row that gained nothing. Each doubles the windows to wait before the next.
    failures: u32,
    waited: u32,
}

/// Steps at order 2.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Spell {
    /// The time that a window covered before it.
    before: f64,
    /// In proportion to the step that the errors of the last window would allow.
    promise: f64,
}

/// Sums over some steps.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Window {
    steps: u32,
    time: f64,
    /// Of the differences that stand for the errors at the order below and at the order in use.
    sizes: [f64; 2],
}

const WINDOW: u32 = 48;
const STABLE_ORDER: usize = 2;
/// The differences of a mode fall by its angle in a step. That is at least 0.7 where order 5 is unstable.
const COARSE: f64 = 0.55;
/// The steps have stalled if so many windows in a row cover the same time, within this factor.
const LASTING: u32 = 3;
const EVEN: f64 = 1.5;
/// The part of a peak that is left after a step.
const MEMORY: f64 = 0.9;
/// A spell goes on while the step that its error would allow grows by this factor in a window.
const GAINING: f64 = 1.02;

impl Stability {
    pub fn highest_order(&self) -> usize {
        if self.damping.is_some() { STABLE_ORDER } else { HIGHEST_ORDER }
    }

    /// Takes the sizes of the differences that stand for the errors at the order below, this order and the order above,
    /// and gives those to choose the next step by.
    pub fn judge(&mut self, order: usize, step: f64, sizes: [f64; 3]) -> [f64; 3] {
        if order <= self.highest_order() {
            self.note(order, step, sizes);
        }
        let growth = step / std::mem::replace(&mut self.last_step, step);
        if self.stalls < LASTING {
            self.envelope.fill(0.0);
            return sizes;
        }
        let mut factor = MEMORY;
        for peak in &mut self.envelope {
            (*peak, factor) = ((*peak * factor).min(f64::MAX), factor * growth);
        }
        let peaks = &mut self.envelope[order..order + 3];
        peaks.iter_mut().zip(sizes).for_each(|(peak, size)| *peak = size.max(*peak));
        [peaks[0], peaks[1], peaks[2]]
    }

    fn note(&mut self, order: usize, step: f64, [below, own, _]: [f64; 3]) {
        let Window { steps, time, sizes } = self.present;
        self.present = Window { steps: steps + 1, time: time + step, sizes: [sizes[0] + below, sizes[1] + own] };
        if self.present.steps < WINDOW {
            return;
        }
        let Window { time, sizes: [below, own], .. } = std::mem::take(&mut self.present);
        let last = std::mem::replace(&mut self.last_time, time);
        let is_even = time < EVEN * last && last < EVEN * time;
        self.stalls = if is_even { self.stalls.saturating_add(1) } else { 0 };
        if let Some(Spell { before, promise }) = &mut self.damping {
            let last_promise = std::mem::replace(promise, (time / own.cbrt()).min(f64::MAX));
            if *promise < GAINING * last_promise || own == 0.0 {
                self.failures = if time > 2.0 * *before { 0 } else { self.failures + 1 };
                (self.damping, self.waited) = (None, 0);
            }
        } else if order > STABLE_ORDER && self.stalls > LASTING && own > COARSE * below {
            self.waited += 1;
            if self.waited >> self.failures.min(16) > 0 {
                self.damping = Some(Spell { before: time, promise: 0.0 });
            }
        }
    }
}
