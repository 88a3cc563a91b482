//! Piecewise linear functions of one variable.

use std::sync::Arc;

use crate::algebra::{Lookup, Lookups};

/// At least one point, in ascending order of `x`. The ends are held.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub x: Arc<[f64]>,
    pub y: Vec<f64>,
}

impl Table {
    /// The value and the slope.
    pub fn at(&self, x: f64) -> (f64, f64) {
        let reached = self.reached(x);
        match self.slope_after(reached) {
            _ if x.is_nan() => (x, x),
            0.0 => (self.y[self.last_of(reached)], 0.0),
            slope => (self.y[reached - 1] + slope * (x - self.x[reached - 1]), slope),
        }
    }

    /// How many points lie at or before `x`.
    pub fn reached(&self, x: f64) -> usize {
        self.x.partition_point(|&knot| knot <= x)
    }

    /// The point that the line sets out from, once this many are reached.
    fn last_of(&self, reached: usize) -> usize {
        reached.clamp(1, self.x.len()) - 1
    }

    fn slope_after(&self, reached: usize) -> f64 {
        if reached == 0 || reached >= self.x.len() {
            return 0.0;
        }
        (self.y[reached] - self.y[reached - 1]) / (self.x[reached] - self.x[reached - 1])
    }
}

/// Tables alone: there is no past before a run.
impl Lookups for Vec<Table> {
    fn look_up(&self, lookup: Lookup, source: usize, position: f64, _segment: f64) -> f64 {
        match lookup {
            Lookup::Table => self[source].at(position).0,
            Lookup::TableSlope => self[source].at(position).1,
            Lookup::RowValue => self[source].y[self[source].last_of(position as usize)],
            Lookup::RowTime => self[source].x[self[source].last_of(position as usize)],
            Lookup::RowSlope => self[source].slope_after(position as usize),
            Lookup::Past | Lookup::PastSlope | Lookup::PastCurvature | Lookup::Segment => 0.0,
        }
    }
}
