//! What has been gathered of one summary since the last row.

use cdl_check::Statistic;

use super::quartic::Quartic;

#[derive(Clone)]
pub(crate) struct Tally {
    statistic: Statistic,
    length: f64,
    integral: f64,
    /// The integral of the absolute value, and the part of it that could not be resolved.
    magnitude: f64,
    unresolved: f64,
    /// The largest absolute value that has been sampled.
    size: f64,
    /// The extremes of all the pieces, and the one that is asked for, which leaves out slivers.
    range: [f64; 2],
    extreme: Option<f64>,
    latest: Option<f64>,
}

/// Values below this part of the largest are followed only as closely as those at it.
const SMALL: f64 = 1e-3;

impl Tally {
    pub fn new(statistic: Statistic) -> Tally {
        let range = [f64::INFINITY, f64::NEG_INFINITY];
        Tally {
            statistic,
            length: 0.0,
            integral: 0.0,
            magnitude: 0.0,
            unresolved: 0.0,
            size: 0.0,
            range,
            extreme: None,
            latest: None,
        }
    }

    /// `None` for a mean or an extreme of no interval at all.
    pub fn value(&self) -> Option<f64> {
        match self.statistic {
            Statistic::Integral => Some(self.integral),
            // Rounding must not show in the mean of a constant.
            Statistic::Mean => self.latest.map(|_| (self.integral / self.length).max(self.range[0]).min(self.range[1])),
            Statistic::Min | Statistic::Max => self.extreme.or(self.latest),
        }
    }

    /// Whether too much of the interval lies where the expression is too steep to follow, as beside a pole.
    pub fn is_in_doubt(&self, tolerance: f64) -> bool {
        // Where the rounding of the time is all that counts, a jump is followed only so closely.
        const LEAST: f64 = 1e-6;
        self.unresolved > 100.0 * tolerance.max(LEAST) * self.magnitude
    }

    pub fn restart(&mut self) {
        *self = Tally::new(self.statistic);
    }

    pub(super) fn latest(&self) -> Option<f64> {
        self.latest
    }

    /// Whether a curve follows its piece closely enough for this statistic.
    pub(super) fn accepts(&mut self, curve: &Quartic, length: f64, tolerance: f64, noise: f64) -> bool {
        let [low, high] = curve.sampled_range();
        self.size = self.size.max(high).max(-low);
        let allowed = noise + tolerance * high.max(-low).max(SMALL * self.size);
        match self.sign() {
            // The rule is of a much higher order than the estimate.
            None => curve.error() <= 10.0 * allowed || curve.error() * length <= SMALL * tolerance * self.magnitude,
            Some(_) => curve.error() <= allowed || !self.may_exceed(curve),
        }
    }

    /// Notes a piece that is too short to divide.
    pub(super) fn doubt(&mut self, curve: &Quartic, length: f64) {
        self.unresolved += curve.error() * length;
    }

    /// A sliver may lie on either side of a jump, and so counts for no extreme.
    pub(super) fn add(&mut self, curve: &Quartic, length: f64, is_sliver: bool) {
        let [low, high] = curve.sampled_range();
        self.length += length;
        self.integral += curve.mean() * length;
        self.magnitude += curve.mean().abs() * length;
        (self.range, self.latest) = ([self.range[0].min(low), self.range[1].max(high)], Some(curve.last()));
        if !is_sliver {
            self.reach(low);
            self.reach(high);
        }
    }

    /// Where a piece that has been added may go beyond the extreme so far.
    pub(super) fn peak_to_sample(&self, curve: &Quartic) -> Option<f64> {
        self.sign().filter(|_| self.may_exceed(curve)).map(|sign| curve.peak(sign)).filter(|peak| peak.abs() < 1.0)
    }

    pub(super) fn reach(&mut self, value: f64) {
        if self.sign().is_some_and(|sign| value.is_finite() && self.extreme.is_none_or(|own| sign * value > sign * own))
        {
            self.extreme = Some(value);
        }
    }

    /// Whether a piece may hold more than its samples and the pieces before it show.
    fn may_exceed(&self, curve: &Quartic) -> bool {
        self.sign().is_some_and(|sign| {
            let [bound, sampled] =
                [curve.hull(), curve.sampled_range()].map(|ends| sign * ends[usize::from(sign > 0.0)]);
            bound > self.extreme.map_or(sampled, |extreme| sampled.max(sign * extreme))
        })
    }

    fn sign(&self) -> Option<f64> {
        match self.statistic {
            Statistic::Max => Some(1.0),
            Statistic::Min => Some(-1.0),
            Statistic::Mean | Statistic::Integral => None,
        }
    }
}
