//! Directions of the compass, which turn the short way from one row to the next.

use std::sync::Arc;

use super::heading::loosely;
use super::series::bridge;

pub(super) const FULL_TURN: f64 = 360.0;

/// Whether a column or an input of this name holds the direction of the wind.
pub(super) fn is_wind_direction(name: &str) -> bool {
    let name = loosely(name.rsplit('.').next().unwrap_or(name));
    ["winddir", "windrichtung"].iter().any(|word| name.contains(word))
        || ["wdir", "wd", "wd10m"].contains(&name.as_str())
}

/// A course within one `turn`, with its gaps bridged and a jump wherever it passes north. `None` if it is all gaps.
pub(super) fn turning(times: &[f64], mut directions: Vec<f64>, turn: f64) -> Option<(Arc<[f64]>, Vec<f64>)> {
    unwind(&mut directions, turn);
    if !bridge(times, &mut directions, false) {
        return None;
    }
    let mut points = vec![(times[0], directions[0])];
    let mut lowest = 0.0;
    for (&[start, end], &[from, to]) in times.array_windows().zip(directions.array_windows()) {
        if !(lowest..=lowest + turn).contains(&to) {
            let (north, jump) = if to > from { (lowest + turn, turn) } else { (lowest, -turn) };
            let time = start + (end - start) * (north - from) / (to - from);
            points.extend([(time, north - lowest), (time, north - lowest - jump)]);
            lowest += jump;
        }
        points.push((end, to - lowest));
    }
    Some((points.iter().map(|point| point.0).collect(), points.iter().map(|point| point.1).collect()))
}

/// Adds whole turns, so that each direction is within half a turn of the one before.
fn unwind(directions: &mut [f64], turn: f64) {
    let mut before: Option<f64> = None;
    for direction in directions.iter_mut().filter(|direction| !direction.is_nan()) {
        *direction -= turn * ((*direction - before.unwrap_or(*direction)) / turn).round_ties_even();
        before = Some(*direction);
    }
}
