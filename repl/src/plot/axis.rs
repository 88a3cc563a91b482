//! The range of an axis, and its ticks at round numbers.

/// A range narrower than this part of its values is rounding, and is drawn as a constant.
const NARROWEST: f64 = 1e-11;
/// Values are held within this, so that their differences stay finite.
const LARGEST: f64 = 1e300;
/// The units of time, each with the length of run from which it is used.
const TIME_UNITS: [(&str, f64, f64); 3] =
    [("d", 86_400.0, 4.0 * 86_400.0), ("h", 3600.0, 10_800.0), ("min", 60.0, 1200.0)];

pub struct Axis {
    pub(super) low: f64,
    pub(super) high: f64,
    /// Each value with its text.
    pub ticks: Vec<(f64, String)>,
    pub caption: String,
}

impl Axis {
    /// An axis that holds the finite values, and starts and ends at a tick.
    pub fn around(values: impl Iterator<Item = f64>, ticks: usize, caption: String) -> Axis {
        let (low, high) = range(values);
        let step = round_step((high - low) / ticks.max(1) as f64);
        let (low, high) = ((low / step + 1e-6).floor() * step, (high / step - 1e-6).ceil() * step);
        Axis { low, high, ticks: ticks_within(low, high, step, 1.0), caption }
    }

    /// An axis that is exactly as long as the run, in a unit that suits it.
    pub fn of_time(values: impl Iterator<Item = f64>, ticks: usize) -> Axis {
        let (low, high) = range(values);
        let fitting = TIME_UNITS.into_iter().find(|&(_, _, from)| high - low >= from);
        let (unit, seconds) = fitting.map_or(("s", 1.0), |(unit, seconds, _)| (unit, seconds));
        let least = (high - low) / seconds / ticks.max(1) as f64;
        let of_a_day = [1.0, 2.0, 3.0, 6.0, 12.0, 24.0].into_iter().find(|&hours| unit == "h" && hours >= least);
        let step = of_a_day.filter(|_| least > 0.5).unwrap_or_else(|| round_step(least));
        let ticks = ticks_within(low / seconds, high / seconds, step, seconds);
        Axis { low, high, ticks, caption: format!("time [{unit}]") }
    }

    /// Where a value lies, from 0 to 1.
    pub fn fraction(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }
}

fn range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let finite = values.filter(|value| value.is_finite()).map(|value| value.clamp(-LARGEST, LARGEST));
    let (low, high) = finite.fold((LARGEST, -LARGEST), |(low, high), value| (low.min(value), high.max(value)));
    let size = low.abs().max(high.abs());
    match high - low {
        width if width < 0.0 || size < 1.0 / LARGEST => (-1.0, 1.0),
        width if width <= NARROWEST * size => (low - 0.01 * size, high + 0.01 * size),
        _ => (low, high),
    }
}

/// The least of 1, 2 and 5 times a power of ten that is not below `least`.
fn round_step(least: f64) -> f64 {
    let decade = 10.0_f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * decade)
        .find(|&step| step >= 0.999 * least)
        .unwrap_or(10.0 * decade)
}

/// The multiples of `step`, all written with the same digits. Their places are `scale` times as far out.
fn ticks_within(low: f64, high: f64, step: f64, scale: f64) -> Vec<(f64, String)> {
    let (size, decade) = (low.abs().max(high.abs()), |value: f64| (value.log10() + 1e-9).floor());
    let text = |value: f64| match (1e-3..1e7).contains(&size) {
        true => format!("{value:.0$}", (-decade(step)).max(0.0) as usize),
        false if value == 0.0 => "0".into(),
        false => format!("{value:.0$e}", (decade(value.abs()) - decade(step)).max(0.0) as usize),
    };
    let numbers = (low / step - 1e-3).ceil() as i64..=(high / step + 1e-3).floor() as i64;
    numbers.map(|number| number as f64 * step).map(|value| (value * scale, text(value))).collect()
}

#[cfg(test)]
mod tests {
    use super::Axis;

    fn texts(axis: &Axis) -> Vec<&str> {
        axis.ticks.iter().map(|(_, text)| text.as_str()).collect()
    }

    #[test]
    fn ticks_are_round_whatever_the_values() {
        let around = |values: &[f64]| Axis::around(values.iter().copied(), 4, String::new());
        assert_eq!(texts(&around(&[0.12, 0.47])), ["0.1", "0.2", "0.3", "0.4", "0.5"]);
        assert_eq!(texts(&around(&[100.0, f64::NAN, 100.0])), ["99.0", "99.5", "100.0", "100.5", "101.0"]);
        assert_eq!(texts(&around(&[0.0, 1.9e9])), ["0", "5e8", "1.0e9", "1.5e9", "2.0e9"]);
        assert_eq!(texts(&around(&[])), ["-1.0", "-0.5", "0.0", "0.5", "1.0"]);
        assert_eq!(texts(&Axis::of_time([0.0, 86_400.0].into_iter(), 5)), ["0", "6", "12", "18", "24"]);
    }
}
