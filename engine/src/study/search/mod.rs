//! Searches for a least sum of squares and for a constrained minimum, of functions that are noisy and may fail. They know
//! nothing of models.
//!
//! The steps are those of [`solvers`]. Whether a point is a result is judged here, since only we know the noise.

mod differences;
mod information;
pub mod least_squares;
pub mod minimum;
mod solvers;

/// A value that is this many times its typical size has run off.
const FARTHEST: f64 = 1e15;
/// One that has stopped making a difference is on its way there from this many on.
const GROWTH: f64 = 10.0;
/// Where there may be many minima, a search looks at this many points for each coordinate, all over the ranges.
const SAMPLES: usize = 20;

/// Those of a function at one point, or `None` where it fails.
pub type Values = Option<Vec<f64>>;

pub trait Function {
    /// The points may be done at once.
    fn at_each(&self, points: &[Vec<f64>]) -> Result<Vec<Values>, Stop>;

    /// Takes note of a better point, and of what is minimised there.
    fn note_best(&self, point: &[f64], value: f64);

    fn at(&self, point: &[f64]) -> Result<Values, Stop> {
        Ok(self.at_each(&[point.to_vec()])?.pop().flatten())
    }
}

/// Where one coordinate may go.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    /// `low` is below `high`, and either may be infinite.
    pub low: f64,
    pub high: f64,
    pub start: f64,
    /// A size above zero, for when the value itself tells none.
    pub typical: f64,
}

/// Why a search gives no result. Coordinates and constraints go by their numbers.
#[derive(Clone, Debug, PartialEq)]
pub enum Stop {
    Interrupted,
    OutOfRuns,
    /// No coordinate makes a difference at the start.
    Flat,
    /// The function fails on both sides of a point.
    NoSlope(usize),
    /// It keeps getting better towards infinity.
    Runaway(usize),
    /// It gets better towards where it fails.
    Edge,
    Stalled,
    /// The constraints that the best point breaks, each with its two sides.
    Infeasible(Vec<(usize, [f64; 2])>),
}

impl Range {
    fn width(&self) -> f64 {
        self.high - self.low
    }

    /// The size of a value, which is no less than a share of the typical one.
    fn size(&self, value: f64, share: f64) -> f64 {
        value.abs().max(share * self.typical)
    }

    fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.low, self.high)
    }

    fn has_grown(&self, value: f64) -> bool {
        value.abs() > GROWTH * self.typical && self.is_open_towards(value)
    }

    fn is_open_towards(&self, direction: f64) -> bool {
        (if direction < 0.0 { self.low } else { self.high }).is_infinite()
    }
}

fn starts(ranges: &[Range]) -> Vec<f64> {
    ranges.iter().map(|range| range.start).collect()
}

/// Points spread evenly over the ranges, by the additive recurrence of the generalised golden ratio.
fn samples(ranges: &[Range]) -> Vec<Vec<f64>> {
    let ratio = (0..50).fold(2.0_f64, |ratio, _| (1.0 + ratio).powf(1.0 / (ranges.len() + 1) as f64));
    let coordinate = |range: &Range, share: f64| {
        let reach = |bound: f64, side: f64| if bound.is_finite() { bound } else { range.start + side * range.typical };
        let (low, high) = (reach(range.low, -2.0), reach(range.high, 2.0));
        let spans_decades = low > 0.0 && high > 100.0 * low;
        range.clamp(if spans_decades { low * (high / low).powf(share) } else { low + share * (high - low) })
    };
    let sample = |number: usize| {
        let share = |power: i32| (0.5 + number as f64 / ratio.powi(power)).fract();
        ranges.iter().zip(1..).map(|(range, power)| coordinate(range, share(power))).collect()
    };
    (0..SAMPLES * ranges.len()).map(sample).collect()
}

fn require_near(ranges: &[Range], point: &[f64]) -> Result<(), Stop> {
    let has_run_off =
        |(range, &value): (&Range, &f64)| value.abs() > FARTHEST * range.typical && range.is_open_towards(value);
    ranges.iter().zip(point).position(has_run_off).map_or(Ok(()), |coordinate| Err(Stop::Runaway(coordinate)))
}

/// The point with one coordinate changed.
fn moved(point: &[f64], coordinate: usize, value: f64) -> Vec<f64> {
    let mut moved = point.to_vec();
    moved[coordinate] = value;
    moved
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// The sum of some columns, each times its factor.
fn combination(columns: &[Vec<f64>], factors: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut sum = vec![0.0; columns.first().map_or(0, Vec::len)];
    for (column, factor) in columns.iter().zip(factors) {
        sum.iter_mut().zip(column).for_each(|(sum, value)| *sum += factor * value);
    }
    sum
}
