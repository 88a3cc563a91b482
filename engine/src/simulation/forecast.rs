//! Follows the operand of each corner ahead, along the parabola through its last samples.

use serde::{Deserialize, Serialize};

use crate::compile::Corner;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Forecast {
    /// The times of the last two samples, the latest first.
    times: [f64; 2],
    tracks: Vec<Track>,
}

/// An operand's last value, with its first two divided differences.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Track {
    value: f64,
    slope: f64,
    bend: f64,
    /// Whether the last value was foreseen. Noise and jumps are not, and must not shorten steps.
    is_trusted: bool,
    /// By how much it was missed.
    miss: f64,
}

/// What is known of the step to come.
pub(super) struct Outset {
    pub time: f64,
    /// The longest that it may be otherwise.
    pub wanted: f64,
    pub tolerance: f64,
    /// Whether the integrator sees no error to speak of, and so does not resolve what the operands do.
    pub is_quiet: bool,
}

/// A forecast is trusted if it missed by less than this part of the change.
const TRUSTED_ERROR: f64 = 0.25;
/// A sample this much closer to the last than that was to the one before would tell only of rounding.
const CLOSEST_SAMPLE: f64 = 1e-3;
/// A gap between two corners that is narrower than this part of the way to it is approached in several steps.
const NARROW: f64 = 0.1;
/// A quiet step ends this part of its length behind a corner.
const JUST_PAST: f64 = 1e-3;
/// A miss of fewer tolerances than this may be noise. One of more shortens a quiet step to no less than this part.
const NOISE: f64 = 100.0;
const MOST_SHRINKING: f64 = 0.7;

impl Track {
    /// How near to zero it is forecast to come within two more steps like the last.
    fn nearest_approach(&self, step: f64) -> f64 {
        let slope = self.slope + step * self.bend;
        let ahead = |time: f64| (self.value + time * (slope + time * self.bend)) * self.value.signum();
        let turn = (-0.5 * slope / self.bend).max(0.0).min(2.0 * step);
        ahead(0.0).min(ahead(turn)).min(ahead(2.0 * step)).max(0.0)
    }

    /// In a branch that is not taken, an operand may have no value.
    #[cold]
    fn afresh(value: f64) -> Track {
        Track { value: if value.is_finite() { value } else { 0.0 }, ..Track::default() }
    }
}

impl Forecast {
    pub fn is_empty(&self) -> bool {
        self.tracks.is_empty()
    }

    /// Starts afresh from the operands at a time, one `step` later along the rates, and two later along the solution.
    pub fn restart(&mut self, time: f64, step: f64, probes: [&[f64]; 3]) {
        self.times = [time; 2];
        self.tracks.clear();
        self.tracks.extend(probes[0].iter().zip(probes[1]).zip(probes[2]).map(|((&value, first), second)| {
            let slope = (first - value) / step;
            let bend = ((second - value) / (2.0 * step) - slope) / (2.0 * step);
            if bend.is_finite() {
                Track { value, slope, bend, is_trusted: true, miss: 0.0 }
            } else {
                Track::afresh(value)
            }
        }));
    }

    /// Takes the operands that `memory` holds at the end of a step.
    pub fn sample(&mut self, time: f64, corners: &[Corner], memory: &[f64]) {
        let values = corners.iter().map(|corner| memory[corner.operand as usize]);
        let [last, before] = self.times;
        if self.tracks.len() != corners.len() {
            self.tracks = values.map(Track::afresh).collect();
            self.times = [time; 2];
            return;
        }
        let (step, span) = (time - last, time - before);
        if step <= CLOSEST_SAMPLE * (last - before) {
            return;
        }
        let (per_step, per_span) = (step.recip(), span.recip());
        for (track, value) in self.tracks.iter_mut().zip(values) {
            let (change, curve) = (value - track.value, step * span * track.bend);
            let miss = (change - step * track.slope - curve).abs();
            let is_trusted = miss < TRUSTED_ERROR * (change.abs() + curve.abs());
            let slope = change * per_step;
            let bend = (slope - track.slope) * per_span;
            *track = if (bend + miss).is_finite() {
                Track { value, slope, bend, is_trusted, miss }
            } else {
                Track::afresh(value)
            };
        }
        self.times = [time, last];
    }

    /// A step that ends behind one corner sees the rates there, and its error tells. One that goes in and out again, as
    /// over a bump in a table, sees nothing. So none may pass two corners of one group, unless they all but coincide.
    pub fn longest_step(&self, outset: &Outset, corners: &[Corner]) -> f64 {
        let (now, wanted, resolution) = (outset.time, outset.wanted, outset.tolerance * outset.wanted);
        let (since_last, since_before) = (now - self.times[0], now - self.times[1]);
        let (mut longest, mut group, mut passing) = (f64::INFINITY, u32::MAX, [f64::INFINITY; 2]);
        let (straight, curved) = (wanted + since_last, (wanted + since_last) * (wanted + since_before));
        for (track, corner) in self.tracks.iter().zip(corners) {
            let reach = straight * track.slope.abs() + curved * track.bend.abs();
            if (corner.points.is_none() && track.value.abs() > reach) || !track.is_trusted {
                continue;
            }
            let value = track.value + since_last * (track.slope + since_before * track.bend);
            let slope = track.slope + (since_last + since_before) * track.bend;
            let levels = corner.points.as_ref().map_or(&[0.0][..], |points| nearest(points, value));
            for level in levels.iter().filter(|&level| (track.value - level).abs() <= reach) {
                if std::mem::replace(&mut group, corner.group) != corner.group {
                    passing = [f64::INFINITY; 2];
                }
                for time in roots(track.bend, slope, value - level).into_iter().filter(|&time| time > 0.0) {
                    passing = match passing {
                        [first, _] if (time - first).abs() <= resolution => passing,
                        [first, _] if time < first => [time, first],
                        [first, second] => [first, second.min(time)],
                    };
                }
                // What lies behind a corner may end again in no way that could be foreseen.
                if outset.is_quiet {
                    longest = longest.min(passing[0] + JUST_PAST * wanted);
                }
                if let [first, second] = passing
                    && second < wanted
                {
                    let is_narrow = second - first < NARROW * first;
                    longest = longest.min(if is_narrow { (1.0 - NARROW) * first } else { 0.5 * (first + second) });
                }
            }
        }
        if outset.is_quiet { longest.min(self.foreseeable_step(outset, corners)) } else { longest }
    }

    /// The step over which no forecast is likely to miss by much of the way to its corner.
    fn foreseeable_step(&self, outset: &Outset, corners: &[Corner]) -> f64 {
        let last_step = self.times[0] - self.times[1];
        let room = |(track, corner): (&Track, &Corner)| {
            let is_sure = corner.points.is_none() && track.miss > NOISE * outset.tolerance * (1.0 + track.value.abs());
            is_sure.then(|| TRUSTED_ERROR * track.nearest_approach(last_step) / track.miss)
        };
        let least = self.tracks.iter().zip(corners).filter_map(room).reduce(f64::min);
        least.map_or(f64::INFINITY, |room| last_step * room.cbrt().max(MOST_SHRINKING))
    }
}

/// Up to two on either side of a position.
fn nearest(points: &[f64], position: f64) -> &[f64] {
    let reached = points.partition_point(|&point| point <= position);
    &points[reached.saturating_sub(2)..points.len().min(reached + 2)]
}

/// Of `a*x**2 + b*x + c`, in the form that does not cancel. One that does not exist is NaN or infinite.
fn roots(a: f64, b: f64, c: f64) -> [f64; 2] {
    let half = -0.5 * (b + (b * b - 4.0 * a * c).sqrt().copysign(b));
    [c / half, half / a]
}
