//! Keeps a step from passing two corners of one object.
//!
//! A step that ends behind one corner sees the rates there, and its error tells. One that goes in and out again, as
//! over a bump in a table, sees nothing. So each operand is followed ahead along the parabola through its last samples.

use cdl_check::model::Table;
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
}

/// A forecast is trusted if it missed by less than this part of the change.
const TRUSTED_ERROR: f64 = 0.25;
/// A sample this much closer to the last than that was to the one before would tell only of rounding.
const CLOSEST_SAMPLE: f64 = 1e-3;
/// A gap between two corners that is narrower than this part of the way to it is approached in several steps.
const NARROW: f64 = 0.1;

impl Track {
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
        let (per_step, per_span) = (step.recip(), if last > before { span.recip() } else { 0.0 });
        for (track, value) in self.tracks.iter_mut().zip(values) {
            let (change, curve) = (value - track.value, step * span * track.bend);
            let is_trusted = (change - step * track.slope - curve).abs() < TRUSTED_ERROR * (change.abs() + curve.abs());
            let slope = change * per_step;
            let bend = (slope - track.slope) * per_span;
            *track = if bend.is_finite() { Track { value, slope, bend, is_trusted } } else { Track::afresh(value) };
        }
        self.times = [time, last];
    }

    /// The longest step from `now`, up to `wanted`. Corners that are less than `resolution` apart count as one.
    pub fn longest_step(&self, now: f64, wanted: f64, resolution: f64, corners: &[Corner], tables: &[Table]) -> f64 {
        let (since_last, since_before) = (now - self.times[0], now - self.times[1]);
        let (mut longest, mut group, mut passing) = (f64::INFINITY, u32::MAX, [f64::INFINITY; 2]);
        let (straight, curved) = (wanted + since_last, (wanted + since_last) * (wanted + since_before));
        for (track, corner) in self.tracks.iter().zip(corners) {
            let reach = straight * track.slope.abs() + curved * track.bend.abs();
            if (corner.table.is_none() && track.value.abs() > reach) || !track.is_trusted {
                continue;
            }
            let value = track.value + since_last * (track.slope + since_before * track.bend);
            let slope = track.slope + (since_last + since_before) * track.bend;
            let levels = corner.table.map_or(&[0.0][..], |table| nearest_points(&tables[table as usize], value));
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
                if let [first, second] = passing
                    && second < wanted
                {
                    let is_narrow = second - first < NARROW * first;
                    longest = longest.min(if is_narrow { (1.0 - NARROW) * first } else { 0.5 * (first + second) });
                }
            }
        }
        longest
    }
}

/// Up to two on either side of a position.
fn nearest_points(table: &Table, position: f64) -> &[f64] {
    let reached = table.reached(position);
    &table.x[reached.saturating_sub(2)..table.x.len().min(reached + 2)]
}

/// Of `a*x**2 + b*x + c`, in the form that does not cancel. One that does not exist is NaN or infinite.
fn roots(a: f64, b: f64, c: f64) -> [f64; 2] {
    let half = -0.5 * (b + (b * b - 4.0 * a * c).sqrt().copysign(b));
    [c / half, half / a]
}
