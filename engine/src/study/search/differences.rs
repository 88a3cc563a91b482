//! Derivatives by differences of the second order, which stay inside the bounds and away from failures.

use super::{Function, Range, Stop, Values, moved};

/// How often a step is cut to a tenth where the function fails on both sides.
const MOST_CUTS: usize = 3;

/// The derivatives in one coordinate.
#[derive(Clone, Default)]
pub(super) struct Quotient {
    pub slope: Vec<f64>,
    /// The length of the second derivative.
    pub bend: f64,
    /// The step that was taken.
    pub step: f64,
    pub has_met_failure: bool,
}

/// One coordinate, and the offsets that have been tried in it.
struct Probe {
    coordinate: usize,
    step: f64,
    tried: Vec<(f64, Values)>,
}

/// The quotient of each of the coordinates in `steps`, at a point where the function has these `values`.
pub(super) fn quotients(
    function: &dyn Function,
    ranges: &[Range],
    (point, values): (&[f64], &[f64]),
    steps: &[(usize, f64)],
) -> Result<Vec<Quotient>, Stop> {
    let new = |&(coordinate, step): &(usize, f64)| Probe {
        coordinate,
        step: step.min(ranges[coordinate].width() / 5.0),
        tried: Vec::new(),
    };
    let mut probes: Vec<Probe> = steps.iter().map(new).collect();
    loop {
        let mut wanted = Vec::new();
        for (number, probe) in probes.iter().enumerate() {
            let (_, offsets) = probe.stencil(&ranges[probe.coordinate], point[probe.coordinate])?;
            wanted.extend(offsets.into_iter().filter(|&offset| probe.at(offset).is_none()).map(|own| (number, own)));
        }
        if wanted.is_empty() {
            let quotient = |probe: &Probe| probe.quotient(&ranges[probe.coordinate], point[probe.coordinate], values);
            return probes.iter().map(quotient).collect();
        }
        let place = |&(number, offset): &(usize, f64)| {
            let coordinate = probes[number].coordinate;
            moved(point, coordinate, point[coordinate] + offset)
        };
        let found = function.at_each(&Vec::from_iter(wanted.iter().map(place)))?;
        wanted.into_iter().zip(found).for_each(|((number, offset), own)| probes[number].tried.push((offset, own)));
    }
}

impl Probe {
    fn at(&self, offset: f64) -> Option<&Values> {
        self.tried.iter().find(|(own, _)| *own == offset).map(|(_, values)| values)
    }

    /// The best step and pair of offsets that is not known to fail. A model may well fail at a bound itself.
    fn stencil(&self, range: &Range, value: f64) -> Result<(f64, [f64; 2]), Stop> {
        let steps = std::iter::successors(Some(self.step), |step| Some(step / 10.0)).take(1 + MOST_CUTS);
        let pairs =
            steps.flat_map(|step| [[step, -step], [step, 2.0 * step], [-step, -2.0 * step]].map(|own| (step, own)));
        let serves = |&offset: &f64| {
            offset != 0.0 && range.low < value + offset && value + offset < range.high && self.at(offset) != Some(&None)
        };
        // The offsets are those that rounding leaves.
        let mut pairs = pairs.map(|(step, offsets)| (step, offsets.map(|offset| (value + offset) - value)));
        pairs
            .find(|(_, offsets)| offsets.iter().all(serves) && offsets[0] != offsets[1])
            .ok_or(Stop::NoSlope(self.coordinate))
    }

    /// From the parabola through the three points.
    fn quotient(&self, range: &Range, value: f64, values: &[f64]) -> Result<Quotient, Stop> {
        let (step, [a, b]) = self.stencil(range, value)?;
        let (Some(Some(at_a)), Some(Some(at_b))) = (self.at(a), self.at(b)) else {
            return Err(Stop::NoSlope(self.coordinate));
        };
        let (mut slope, mut squares) = (Vec::with_capacity(values.len()), 0.0);
        for ((own, at_a), at_b) in values.iter().zip(at_a).zip(at_b) {
            let (to_a, to_b) = ((at_a - own) / a, (at_b - own) / b);
            let half_bend = (to_a - to_b) / (a - b);
            slope.push(to_a - a * half_bend);
            squares += half_bend * half_bend;
        }
        let has_met_failure = self.tried.iter().any(|(_, values)| values.is_none());
        Ok(Quotient { slope, bend: 2.0 * f64::sqrt(squares), step, has_met_failure })
    }
}
