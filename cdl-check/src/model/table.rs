//! Piecewise linear functions of one variable.

use crate::algebra::{Lookup, Lookups};

/// At least one point, in ascending order of `x`. The ends are held.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
}

impl Table {
    /// The value and the slope.
    pub fn at(&self, x: f64) -> (f64, f64) {
        match self.x.partition_point(|&knot| knot <= x) {
            _ if x.is_nan() => (x, x),
            0 => (self.y[0], 0.0),
            next if next == self.x.len() => (self.y[next - 1], 0.0),
            next => {
                let slope = (self.y[next] - self.y[next - 1]) / (self.x[next] - self.x[next - 1]);
                (self.y[next - 1] + slope * (x - self.x[next - 1]), slope)
            }
        }
    }
}

/// Tables alone: there is no past before a run.
impl Lookups for Vec<Table> {
    fn look_up(&self, lookup: Lookup, source: usize, position: f64, _segment: f64) -> f64 {
        match lookup {
            Lookup::Table => self[source].at(position).0,
            Lookup::TableSlope => self[source].at(position).1,
            Lookup::Past | Lookup::PastSlope | Lookup::Segment => 0.0,
        }
    }
}
