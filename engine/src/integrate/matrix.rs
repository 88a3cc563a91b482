//! The Jacobian of an implicit method, and the factors of I - cJ.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::vector::Vector;
use super::{Counts, Ode, Trouble};
use crate::linear::{Factors, Pattern, Scalar, scatter};

/// The last Jacobian, and the scale it was factored for. The factors follow from these two, so they need not be stored.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Matrix {
    values: Vec<f64>,
    pub status: Status,
    /// The values and status to go back to if the step fails.
    #[serde(skip)]
    earlier_values: Vec<f64>,
    #[serde(skip)]
    earlier_status: Status,
    /// Whether the values have been replaced in this step.
    #[serde(skip)]
    replaced: bool,
    /// Counts the changes of the values, so that factors can tell whether they are out of date.
    #[serde(skip)]
    edition: u64,
    #[serde(skip)]
    values_elsewhere: Vec<f64>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Status {
    /// Whether the Jacobian may be used at all.
    pub valid: bool,
    pub constant: bool,
    /// How many steps have been accepted since it was evaluated.
    pub age: u32,
    /// The rate of Newton's method that was last measured with it, and its age then.
    pub rate: f64,
    pub rate_age: u32,
    /// The scale in use, or zero if there is none for this Jacobian.
    pub scale: f64,
}

/// Solves with `[I - c fy, -c fz; gy, gz]`, which is I - cJ with the algebraic unknowns left in.
#[derive(Clone)]
pub(super) struct Shifted<T> {
    pattern: Arc<Pattern>,
    /// The entries of the Jacobian before which a missing diagonal entry is put.
    insertions: Vec<u32>,
    /// Where the diagonal entry of each state is in `values`.
    diagonal: Vec<u32>,
    values: Vec<T>,
    factors: Factors<T>,
    regular: bool,
    /// The edition and scale that the factors are for.
    source: Option<(u64, f64)>,
}

/// A residual of more tolerances than this, behind a small update, may mean a Jacobian that is far too stiff.
pub(super) const DOUBTFUL_RESIDUAL: f64 = 20.0;

impl Matrix {
    /// Notes the state to go back to.
    pub fn begin(&mut self) {
        (self.earlier_status, self.replaced) = (self.status, false);
    }

    /// Goes back to the state at `begin`.
    pub fn roll_back(&mut self) {
        if self.replaced {
            std::mem::swap(&mut self.values, &mut self.earlier_values);
            self.edition += 1;
        }
        self.status = self.earlier_status;
    }

    pub fn evaluate(
        &mut self,
        ode: &mut dyn Ode,
        time: f64,
        states: &[f64],
        counts: &mut Counts,
    ) -> Result<(), Trouble> {
        self.make_way();
        self.values.resize(ode.pattern().entries(), 0.0);
        counts.jacobians += 1;
        ode.jacobian(time, states, &mut self.values)?;
        (self.status.valid, self.status.constant) = (true, ode.jacobian_is_constant());
        Ok(())
    }

    /// Takes the values that [`Matrix::elsewhere`] gave for the point that has now been reached.
    pub fn adopt(&mut self, values: &[f64]) {
        self.make_way();
        values.clone_into(&mut self.values);
        self.status.valid = true;
    }

    /// The values at the last point that the Jacobian was compared with.
    pub fn elsewhere(&self) -> &[f64] {
        &self.values_elsewhere
    }

    fn make_way(&mut self) {
        if !std::mem::replace(&mut self.replaced, true) {
            std::mem::swap(&mut self.values, &mut self.earlier_values);
        }
        (self.status, self.edition) = (Status::default(), self.edition + 1);
    }

    /// Counts an accepted step.
    pub fn grow_older(&mut self) {
        self.status.age = self.status.age.saturating_add(1);
    }

    /// Whether some row of the Jacobian in use is several times its size at another point, or a constraint's is far off
    /// either way.
    pub fn is_stiffer_than_at(
        &mut self,
        ode: &mut dyn Ode,
        time: f64,
        states: &[f64],
        counts: &mut Counts,
    ) -> Result<bool, Trouble> {
        counts.jacobians += 1;
        self.values_elsewhere.resize(self.values.len(), 0.0);
        ode.jacobian(time, states, &mut self.values_elsewhere)?;
        let pattern = ode.pattern();
        Ok((0..pattern.size()).any(|row| {
            let entries = self.values[pattern.row(row)].iter().zip(&self.values_elsewhere[pattern.row(row)]);
            // Constraints have no scale by which an entry could be called negligible.
            let least = if row < states.len() { 1.0 / self.status.scale } else { 0.0 };
            let (here, there) =
                entries.fold((0.0, 0.0), |(here, there), (old, new)| (here + old.abs(), there + new.abs()));
            here > least + 3.0 * there || (row >= states.len() && there > 3.0 * here)
        }))
    }

    /// Chooses the scale for the next factors.
    pub fn rescale(&mut self, scale: f64, counts: &mut Counts) {
        if self.status.scale != scale {
            self.status.scale = scale;
            counts.factorizations += 1;
        }
    }

    /// The factors for c = `multiple` times the scale, made now unless `slot` holds them.
    pub fn factors<'a, T: Scalar>(
        &self,
        slot: &'a mut Option<Shifted<T>>,
        ode: &mut dyn Ode,
        states: usize,
        multiple: T,
    ) -> &'a mut Shifted<T> {
        let source = Some((self.edition, self.status.scale));
        if let Some(shifted) = slot.as_mut().filter(|shifted| shifted.source != source) {
            let pattern = ode.pattern();
            if pattern == shifted.pattern {
                shifted.pattern = pattern;
            } else {
                *slot = None;
            }
        }
        let shifted = slot.get_or_insert_with(|| Shifted::new(ode.pattern(), states));
        if shifted.source != source {
            shifted.factor(&self.values, multiple.scaled(self.status.scale));
            shifted.source = source;
        }
        shifted
    }
}

impl<T: Scalar> Shifted<T> {
    /// The length of a right side: the states, and then the algebraic unknowns.
    pub fn size(&self) -> usize {
        self.pattern.size()
    }

    /// The part of the right side beyond the states is zero before and after.
    ///
    /// A singular matrix acts as the identity. Newton's method then becomes a fixed-point iteration, which still
    /// converges for short steps.
    pub fn solve(&mut self, right_side: &mut [T]) {
        if self.regular {
            self.factors.solve(right_side);
            right_side[self.diagonal.len()..].fill(T::ZERO);
        }
    }

    /// As [`Shifted::solve`], for the algebraic unknowns too. Says whether the matrix is regular.
    pub fn solve_whole(&mut self, right_side: &mut [T]) -> bool {
        if self.regular {
            self.factors.solve(right_side);
        }
        self.regular
    }

    fn new(pattern: Arc<Pattern>, states: usize) -> Self {
        let lacks_diagonal = |row: usize| row < states && !pattern.columns_of(row).contains(&(row as u32));
        let whole = Pattern::from_rows(
            (0..pattern.size())
                .map(|row| pattern.columns_of(row).iter().copied().chain(lacks_diagonal(row).then_some(row as u32))),
        );
        let diagonal = whole.positions().zip(0..).filter(|&((row, column), _)| row == column && row < states);
        Self {
            insertions: (0..states).filter(|&row| lacks_diagonal(row)).map(|row| pattern.row(row).end as u32).collect(),
            diagonal: diagonal.map(|(_, entry)| entry).collect(),
            values: Vec::with_capacity(whole.entries()),
            factors: Factors::new(&whole),
            regular: false,
            source: None,
            pattern,
        }
    }

    fn factor(&mut self, jacobian: &[f64], c: T) {
        let (of_rates, of_constraints) = jacobian.split_at(self.pattern.row(self.diagonal.len() - 1).end);
        self.values.clear();
        let mut done = 0;
        for &insertion in &self.insertions {
            self.values.extend(of_rates[done..insertion as usize].iter().map(|&slope| c.scaled(-slope)));
            self.values.push(T::ZERO);
            done = insertion as usize;
        }
        self.values.extend(of_rates[done..].iter().map(|&slope| c.scaled(-slope)));
        self.values.extend(of_constraints.iter().map(|&slope| T::from(slope)));
        for &entry in &self.diagonal {
            self.values[entry as usize] += T::from(1.0);
        }
        self.regular = self.factors.factor(&self.values).is_ok() || self.factor_off_double_root();
    }

    /// Constraints at a double root, such as a loop of ducts with no flow, have slopes of exactly zero. Small ones
    /// serve Newton's method as well.
    fn factor_off_double_root(&mut self) -> bool {
        for row in self.diagonal.len()..self.size() {
            let entries = self.pattern.row(row);
            let values = &mut self.values[self.insertions.len()..][entries.clone()];
            let size = values.iter().map(|value| value.magnitude()).fold(f64::MIN_POSITIVE.sqrt(), f64::max);
            for (value, entry) in values.iter_mut().zip(entries).filter(|(value, _)| value.magnitude() == 0.0) {
                *value = T::from(1e-8 * size * (2.0 + scatter(0, entry)));
            }
        }
        self.size() > self.diagonal.len() && self.factors.factor(&self.values).is_ok()
    }
}

impl Shifted<f64> {
    /// Solves for a right side of the states alone, in `room`.
    pub fn solve_into<'r>(&mut self, right_side: &[f64], room: &'r mut Vector) -> &'r [f64] {
        room.prepare(self.size());
        room[..right_side.len()].copy_from_slice(right_side);
        self.solve(room);
        &room[..right_side.len()]
    }
}
