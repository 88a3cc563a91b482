//! The points of one line, in bounded memory.

const MOST_POINTS: usize = 1 << 15;

/// Past a limit, each run of points is replaced by its lowest and its highest, so that no peak is lost.
#[derive(Default)]
pub struct Trace {
    kept: Vec<[f64; 2]>,
    /// The run that is being gathered.
    latest: Vec<[f64; 2]>,
    /// How often the kept points have been halved.
    halvings: u32,
}

impl Trace {
    pub fn push(&mut self, point: [f64; 2]) {
        if self.latest.len() == 2 << self.halvings {
            self.kept.extend(extremes(&self.latest));
            self.latest.clear();
        }
        if self.kept.len() == MOST_POINTS {
            self.kept = self.kept.chunks(4).flat_map(extremes).collect();
            self.halvings += 1;
        }
        self.latest.push(point);
    }

    pub fn points(&self) -> impl Iterator<Item = [f64; 2]> + Clone {
        self.kept.iter().chain(&self.latest).copied()
    }
}

/// The lowest and the highest of at least two points, in their order.
fn extremes(points: &[[f64; 2]]) -> [[f64; 2]; 2] {
    let by_height = |a: &usize, b: &usize| points[*a][1].total_cmp(&points[*b][1]);
    let (lowest, highest) = ((0..points.len()).min_by(by_height), (0..points.len()).max_by(by_height));
    [lowest.min(highest), lowest.max(highest)].map(|position| points[position.unwrap_or_default()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_trace_is_bounded_and_keeps_its_peaks_and_its_end() {
        let mut trace = Trace::default();
        (0..1_000_000).for_each(|x| trace.push([f64::from(x), if x == 123_457 { 5.0 } else { 0.0 }]));
        assert!(trace.points().count() < MOST_POINTS + 100);
        assert!(trace.points().any(|point| point == [123_457.0, 5.0]));
        assert!(trace.points().is_sorted_by(|a, b| a[0] < b[0]));
        assert_eq!(trace.points().last(), Some([999_999.0, 0.0]));
    }
}
