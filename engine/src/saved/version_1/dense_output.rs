//! The states within the last step, from the fields that the first release's integrators had.

use serde::Deserialize;

const LANES: usize = 8;

#[derive(Deserialize)]
pub(super) struct Integrator {
    course: Course,
    scheme: Scheme,
    previous_time: f64,
    /// Whether the states have not moved since then.
    standing: bool,
}

#[derive(Deserialize)]
struct Course {
    time: f64,
    states: Vector,
}

#[derive(Deserialize)]
struct Vector {
    blocks: Vec<[f64; LANES]>,
}

#[derive(Deserialize)]
enum Scheme {
    Bdf { history: History, control: Control, starter: Option<OneStep> },
    Radau(OneStep),
    Explicit(OneStep),
}

/// Modified divided differences for each block of states, and the distances back to their points.
#[derive(Deserialize)]
struct History {
    differences: Vec<Vec<[f64; LANES]>>,
    distances: Vec<f64>,
}

#[derive(Deserialize)]
struct Control {
    /// Zero if the last step was the starter's.
    last_order: usize,
}

#[derive(Deserialize)]
struct OneStep {
    output: Polynomial,
}

/// y(θ) = start + θ (F₀ + (1 - θ) (F₁ + θ (F₂ + …))), for θ from 0 to 1 across the step.
#[derive(Deserialize)]
struct Polynomial {
    start: Vector,
    terms: Vec<Vector>,
}

impl Integrator {
    pub fn state(&self, position: usize, time: f64) -> Option<f64> {
        let last = self.course.states.get(position)?;
        if self.standing || time == self.course.time {
            return Some(last);
        }
        let part = (time - self.previous_time) / (self.course.time - self.previous_time);
        match &self.scheme {
            Scheme::Bdf { starter: Some(one), control: Control { last_order: 0 }, .. }
            | Scheme::Radau(one)
            | Scheme::Explicit(one) => one.output.at(position, part),
            Scheme::Bdf { history, control, .. } => {
                Some(last + history.change(position, control.last_order, time - self.course.time)?)
            }
        }
    }

    /// The slope of a state, and the length of the step.
    pub fn rate(&self, position: usize, time: f64) -> Option<(f64, f64)> {
        let step = Some(self.course.time - self.previous_time).filter(|_| !self.standing)?;
        let (before, after) = (time - 1e-3 * step, time + 1e-3 * step);
        Some(((self.state(position, after)? - self.state(position, before)?) / (after - before), step))
    }
}

impl Vector {
    fn get(&self, position: usize) -> Option<f64> {
        Some(self.blocks.get(position / LANES)?[position % LANES])
    }
}

impl History {
    fn change(&self, position: usize, order: usize, offset: f64) -> Option<f64> {
        let (mut product, mut behind, mut change) = (1.0, 0.0, 0.0);
        for (difference, &distance) in self.differences.get(position / LANES)?.iter().zip(&self.distances).take(order) {
            product *= (offset + std::mem::replace(&mut behind, distance)) / distance;
            change += product * difference[position % LANES];
        }
        Some(change)
    }
}

impl Polynomial {
    fn at(&self, position: usize, part: f64) -> Option<f64> {
        let mut change = 0.0;
        for (index, term) in self.terms.iter().enumerate().rev() {
            change = if index % 2 == 0 { part } else { 1.0 - part } * (term.get(position)? + change);
        }
        Some(self.start.get(position)? + change)
    }
}
