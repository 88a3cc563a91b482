//! The stages of a step. The cuts of loops are solved for along with the states, so that no stage iterates.

use super::tableau::{COUPLINGS, GAMMA, NODES, OF_TIME, POINTS, STAGES, WEIGHTS};
use crate::integrate::course::{Course, Rejection, shortest_step};
use crate::integrate::matrix::Shifted;
use crate::integrate::vector::Vector;
use crate::integrate::{Constraint, Ode, Trouble};

/// A stage is wild at so many times the first, which counts as at least so many tolerances.
const WILD: f64 = 30.0;
const LEAST_STAGE: f64 = 1000.0;

#[derive(Clone, Default)]
pub(super) struct Stages {
    /// The partial derivative of the rates in the time, and then the stages.
    of_states: [Vector; STAGES + 1],
    /// The same for the residuals and the unknowns of the constraints.
    of_constraints: [Vector; STAGES + 1],
    constraints: Vec<Constraint>,
    /// The rates, the unknowns and the residuals at the start.
    start: [Vector; 3],
    values: Vector,
    residuals: Vector,
    side: Vector,
    whole_side: Vec<f64>,
}

impl Stages {
    /// Those of the states.
    pub fn all(&self) -> &[Vector] {
        &self.of_states[1..]
    }

    /// Does what all attempts from the present point share. `step` is that of the first.
    pub fn set_out(&mut self, ode: &mut dyn Ode, course: &Course, step: f64) -> Result<(), Trouble> {
        let [rates, values, residuals] = &mut self.start;
        self.of_states.iter_mut().chain([&mut *rates, &mut self.side]).for_each(|own| own.prepare(course.states.len()));
        ode.rates(course.time, &course.states, rates)?;
        ode.relax(&mut self.constraints);
        let others = [&mut *values, &mut *residuals, &mut self.values, &mut self.residuals];
        self.of_constraints.iter_mut().chain(others).for_each(|own| own.prepare(self.constraints.len()));
        values.iter_mut().zip(&self.constraints).for_each(|(value, constraint)| *value = constraint.value);
        if !values.is_empty() {
            ode.relaxed_rates(course.time, [&course.states, values], [rates, residuals])?;
        }
        if ode.follows_time() {
            let later =
                course.time + (0.1 * course.tolerance.sqrt() * step).max(8.0 * shortest_step(course.time)).min(step);
            let (mut by_time, per_time) =
                ([&mut self.of_states[0], &mut self.of_constraints[0]], (later - course.time).recip());
            ode.relaxed_rates(later, [&course.states, values], by_time.each_mut().map(|own| &mut own[..]))?;
            for (later, now) in by_time.into_iter().zip([rates, residuals]) {
                later.iter_mut().zip(&**now).for_each(|(own, now)| *own = (*own - now) * per_time);
            }
        }
        Ok(())
    }

    /// Leaves the end of the step in `course.next_states`, unless a stage runs wild, as behind a stiff kink it does. That
    /// is not evaluated, and gives its weighted size with its place.
    pub fn solve(
        &mut self,
        ode: &mut dyn Ode,
        factors: &mut Shifted<f64>,
        course: &mut Course,
        end: f64,
    ) -> Result<Option<(f64, usize)>, Rejection> {
        let (step, size, [first_rates, first_values, first_residuals]) =
            (end - course.time, course.states.len(), &self.start);
        let mut tame = 0.0;
        for (stage, couplings) in COUPLINGS.into_iter().enumerate() {
            if stage > 0 {
                let weights = POINTS.get(stage).copied().unwrap_or(&WEIGHTS[..stage]);
                course.next_states.combine(Some(&course.states), 1.0, weights, &self.of_states[1..]);
                self.values.combine(Some(first_values), 1.0, weights, &self.of_constraints[1..]);
                let time = if NODES[stage] == 1.0 { end } else { course.time + NODES[stage] * step };
                ode.relaxed_rates(
                    time,
                    [&course.next_states, &self.values],
                    [&mut course.next_rates, &mut self.residuals],
                )?;
            }
            let (rates, residuals) =
                if stage == 0 { (first_rates, first_residuals) } else { (&course.next_rates, &self.residuals) };
            let mut weights = [0.0; STAGES];
            weights[0] = OF_TIME[stage] * step * step;
            weights[1..=stage].copy_from_slice(couplings);
            self.side.combine(Some(rates), step.recip(), &weights[..=stage], &self.of_states);
            self.whole_side.clear();
            self.whole_side.extend(self.side.iter().map(|own| GAMMA * step * own));
            self.whole_side.resize(factors.size(), 0.0);
            for ((constraint, residual), by_time) in
                self.constraints.iter().zip(&**residuals).zip(&*self.of_constraints[0])
            {
                self.whole_side[constraint.row] = -(residual + OF_TIME[stage] * step * by_time);
            }
            if !factors.solve_whole(&mut self.whole_side) {
                return Err(course.rejection(0, 0.25));
            }
            self.of_states[stage + 1].copy_from_slice(&self.whole_side[..size]);
            course.counts.stages += 1;
            match self.of_states[stage + 1].peak(&course.weights) {
                (first, _) if stage == 0 => tame = WILD * first.max(LEAST_STAGE.min(1e-2 / course.tolerance)),
                wild if wild.0 > tame => return Ok(Some(wild)),
                _ => {}
            }
            for (own, constraint) in self.of_constraints[stage + 1].iter_mut().zip(&self.constraints) {
                *own = self.whole_side[constraint.column];
            }
        }
        course.next_states.combine(Some(&course.states), 1.0, &WEIGHTS, &self.of_states[1..]);
        course.check_end().map(|()| None)
    }

    /// Whether the unknowns have ended within this part of their sizes of a root, which is then the one they followed.
    pub fn keep_to_roots(&self, part: f64) -> bool {
        let errors = self.constraints.iter().zip(&*self.of_constraints[STAGES]).zip(&*self.values);
        errors.into_iter().all(|((constraint, error), value)| error.abs() <= part * (constraint.size + value.abs()))
    }
}
