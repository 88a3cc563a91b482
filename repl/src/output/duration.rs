//! Times in units that are easier to picture than seconds.

/// What to put after a number of seconds, such as ` (6.1 h)`; nothing if they are few.
/// Days and minutes are used from two of them on, and hours from `fewest_hours`.
pub fn in_larger_unit(seconds: f64, fewest_hours: f64, number: impl Fn(f64) -> String) -> String {
    let units = [("d", 86_400.0, 2.0), ("h", 3600.0, fewest_hours), ("min", 60.0, 2.0)];
    let larger = units.into_iter().find(|&(_, length, fewest)| seconds.abs() >= fewest * length);
    larger.map(|(unit, length, _)| format!(" ({} {unit})", number(seconds / length))).unwrap_or_default()
}
