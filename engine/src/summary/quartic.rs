//! The polynomial through five samples of a piece, which runs from -1 to 1.

/// Lobatto's points. The inner two are the square roots of 3/7.
pub(super) const NODES: [f64; 5] = [-1.0, -INNER, 0.0, INNER, 1.0];
const INNER: f64 = 0.654_653_670_707_977_1;

pub(super) struct Quartic {
    samples: [f64; 5],
    /// Of the powers from 0 to 4.
    coefficients: [f64; 5],
}

impl Quartic {
    pub fn through(samples: [f64; 5]) -> Quartic {
        let [first, early, middle, late, last] = samples.map(|sample| sample - samples[2]);
        let (even, odd) =
            ([last + first, late + early].map(|sum| sum / 2.0), [last - first, late - early].map(|rise| rise / 2.0));
        let quartic = (even[0] - even[1] / (INNER * INNER)) / (1.0 - INNER * INNER);
        let cubic = (odd[0] - odd[1] / INNER) / (1.0 - INNER * INNER);
        Quartic { samples, coefficients: [samples[2] + middle, odd[0] - cubic, even[0] - quartic, cubic, quartic] }
    }

    /// It is that of the sampled function too, if that is of up to the seventh degree.
    pub fn mean(&self) -> f64 {
        self.coefficients[0] + self.coefficients[2] / 3.0 + self.coefficients[4] / 5.0
    }

    /// A cautious guess at how far it is from the sampled function: its last Chebyshev coefficient, and in case that
    /// vanishes by symmetry, a share of the one before.
    pub fn error(&self) -> f64 {
        self.coefficients[4].abs() / 8.0 + self.coefficients[3].abs() / 128.0
    }

    pub fn last(&self) -> f64 {
        self.samples[4]
    }

    pub fn sampled_range(&self) -> [f64; 2] {
        range(self.samples)
    }

    pub fn spread(&self) -> f64 {
        let [low, high] = self.sampled_range();
        high - low
    }

    /// Bounds on the sampled function, from the polynomial's Bernstein coefficients and its error.
    pub fn hull(&self) -> [f64; 2] {
        let ([constant, linear, square, cubic, quartic], error) = (self.coefficients, 4.0 * self.error());
        let (tilt, sides) = ((linear - cubic) / 2.0, constant - quartic);
        let [low, high] = range([sides - tilt, constant - square / 3.0 + quartic, sides + tilt]);
        range([low - error, high + error, self.samples[0], self.samples[4]])
    }

    /// Where it is highest, once it is multiplied by `sign`.
    pub fn peak(&self, sign: f64) -> f64 {
        const PARTS: i32 = 16;
        let height = |at: f64| sign * self.coefficients[1..].iter().rev().fold(0.0, |sum, own| (sum + own) * at);
        let best_around = |centre: f64, reach: f64| {
            let points =
                (-PARTS..=PARTS).map(|part| (centre + reach * f64::from(part) / f64::from(PARTS)).clamp(-1.0, 1.0));
            points.max_by(|&a, &b| height(a).total_cmp(&height(b))).unwrap_or(centre)
        };
        (0..6).fold(0.0, |centre, round| best_around(centre, f64::from(PARTS).powi(-round)))
    }
}

fn range<const N: usize>(values: [f64; N]) -> [f64; 2] {
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &value| [low.min(value), high.max(value)])
}

#[test]
fn the_mean_is_exact_to_the_seventh_degree_and_the_hull_holds_a_hidden_peak() {
    let of = |function: fn(f64) -> f64| Quartic::through(NODES.map(function));
    assert!((of(|x| (x + 1.0).powi(7)).mean() - 16.0).abs() < 1e-12);
    let bump = of(|x| 1.0 - 100.0 * (x - 0.3) * (x - 0.3));
    assert!(bump.sampled_range()[1] < 0.0 && bump.hull()[1] >= 1.0 && (bump.peak(1.0) - 0.3).abs() < 1e-6);
}
