//! The past of a delayed value: polynomial pieces over a key that never falls, in segments parted by jumps.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::saved::snapshot::{Past, Piece};

/// Where a piece is sampled, as parts of its interval: the Chebyshev-Lobatto points.
pub(crate) const SAMPLES: [f64; 5] = [0.0, 0.146_446_609_406_726_24, 0.5, 0.853_553_390_593_273_7, 1.0];

/// How far rounding may move a piece's curvature, in roundings of its values over its width squared.
const CURVATURE_NOISE: f64 = 1e3;
/// A piece is followed for so many times its width beyond its ends.
const REACH: f64 = 16.0;
/// How many pieces on each side are asked for a surer curvature.
const NEIGHBOURS: usize = 8;

/// Beyond the record, the past is a polynomial through the present, the end of the record, and at most so many points
/// behind that. Their spacing, as a part of the way from that end to the present, lies within this range.
const POINTS_BEHIND: usize = 4;
const SPACING: std::ops::Range<f64> = 0.125..0.5;

/// Segment 0 is the time before the start; each jump, of which the start is the first, begins another.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct History {
    /// The value before the start.
    pub before: f64,
    /// Whether its values are whole, and so the same all through a segment.
    stepped: bool,
    /// The key and the new value of each jump, less the `dropped` oldest.
    jumps: VecDeque<(f64, f64)>,
    dropped: u64,
    pieces: VecDeque<Piece>,
    /// The newest key and value.
    last: (f64, f64),
    /// Nothing before this key is kept, once anything has been dropped.
    oldest: Option<f64>,
    longest_lag: f64,
    peak: f64,
    pub present: Present,
    /// The key of the last instant, at which the input may have had a kink.
    smooth_from: Option<f64>,
    /// How far the last step reached beyond the record, as a part of its length.
    overlap: f64,
}

/// The input at the point that is being evaluated, for a position between that and the record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Present {
    #[default]
    Unknown,
    /// A key and a value.
    At(f64, f64),
    /// It has no value.
    Lost,
}

impl Present {
    pub fn new(key: f64, value: f64) -> Present {
        if key.is_finite() && value.is_finite() { Present::At(key, value) } else { Present::Lost }
    }
}

impl History {
    pub fn new(before: f64, stepped: bool) -> Self {
        History { before, stepped, ..History::default() }
    }

    pub fn past(&self) -> Past {
        let History { before, dropped, last, oldest, longest_lag, .. } = *self;
        let (jumps, pieces) = (self.jumps.clone().into(), self.pieces.clone().into());
        Past { before, jumps, dropped, pieces, last, oldest, longest_lag }
    }

    pub fn take_past(&mut self, past: &Past) {
        let Past { before, jumps, dropped, pieces, last, oldest, longest_lag } = past.clone();
        let peak = pieces.iter().map(|piece| piece.differences[0].abs()).fold(last.1.abs(), f64::max);
        let (jumps, pieces) = (jumps.into(), pieces.into());
        *self = History {
            before,
            jumps,
            dropped,
            pieces,
            last,
            oldest,
            longest_lag,
            peak,
            ..History::new(0.0, self.stepped)
        };
    }

    /// The value and the slope. They are NaN for what is no longer kept.
    pub fn at(&self, position: f64, segment: u64) -> (f64, f64) {
        if segment == 0 {
            return (self.before, 0.0);
        }
        let Some(&(_, first)) = (segment - 1).checked_sub(self.dropped).and_then(|at| self.jumps.get(at as usize))
        else {
            return (f64::NAN, f64::NAN);
        };
        if self.stepped {
            return (first, 0.0);
        }
        if self.oldest.is_some_and(|oldest| position < oldest) {
            return (f64::NAN, f64::NAN);
        }
        if self.is_ahead(position) && segment == self.newest_segment() {
            return self.beyond_record(position);
        }
        self.piece_at(position, segment).map_or((first, 0.0), |at| self.pieces[at].at(position))
    }

    fn beyond_record(&self, position: f64) -> (f64, f64) {
        let (end, mut points) = (self.last.0, SmallVec::<[(f64, f64); POINTS_BEHIND + 2]>::new());
        match self.present {
            Present::At(key, value) if key > end => points.push((key, value)),
            Present::Lost => return (f64::NAN, f64::NAN),
            _ => {}
        }
        let reach = points.first().map_or(position, |present| present.0) - end;
        let jump = self.jumps.back().map(|jump| jump.0);
        let smooth =
            [jump, self.smooth_from, self.oldest].into_iter().flatten().map(|key| end - key).fold(f64::MAX, f64::min);
        let count = ((smooth / (SPACING.start * reach)) as usize).min(POINTS_BEHIND);
        let spacing = (smooth / count as f64).min(SPACING.end * reach);
        points.push(self.last);
        for key in (1..=count).map(|number| end - number as f64 * spacing) {
            points.extend(self.piece_at(key, self.newest_segment()).map(|at| (key, self.pieces[at].at(key).0)));
        }
        for order in 1..points.len() {
            for at in (order..points.len()).rev() {
                points[at].1 = (points[at].1 - points[at - 1].1) / (points[at].0 - points[at - order].0);
            }
        }
        newton_form(points.iter().copied(), position)
    }

    /// Whether it has this present already, to within a part of its size.
    pub fn has_present(&self, key: f64, value: f64, part: f64) -> bool {
        match self.present {
            Present::At(own_key, own) => {
                own_key == key && (own - value).abs() <= part * own.abs().max(self.last.1.abs())
            }
            own => own == Present::Lost,
        }
    }

    /// Takes the key and the position at the end of a step, and gives the lag as a part of the step.
    pub fn take_pace(&mut self, key: f64, position: f64) -> f64 {
        let share = (key - position) / (key - self.last.0);
        self.overlap = if (0.0..1.0).contains(&share) { 1.0 - share } else { 0.0 };
        share
    }

    /// In place of that, after a step that was no longer than the lag.
    pub fn keep_to_record(&mut self) {
        self.overlap = 0.0;
    }

    /// About how much the output follows the present input, at the end of a step like the last.
    pub fn weight_of_present(&self) -> f64 {
        let share = 1.0 - self.overlap;
        (0..=POINTS_BEHIND).map(|number| 1.0 - share / (1.0 + number as f64 * SPACING.end)).product()
    }

    /// The value at a position of the piece through these samples. It is NaN if there is no such piece.
    pub fn between(&self, keys: [f64; 5], values: [f64; 5], position: f64) -> f64 {
        match self.stepped {
            true => values.into_iter().reduce(|a, b| if a == b { a } else { f64::NAN }).unwrap_or_default(),
            false => Piece::through(0, keys, values).map_or(f64::NAN, |piece| piece.at(position).0),
        }
    }

    pub fn has_jump_after(&self, position: f64) -> bool {
        self.segment(position) < self.newest_segment()
    }

    /// What lies before this key is to say nothing of what follows.
    pub fn bend(&mut self, key: f64) {
        self.smooth_from = Some(key);
    }

    fn newest_segment(&self) -> u64 {
        self.dropped + self.jumps.len() as u64
    }

    /// The second derivative. A step between two instants that nearly coincide leaves a piece too narrow to show it, so
    /// it is taken from the widest piece nearby that agrees to within rounding.
    pub fn curvature(&self, position: f64, segment: u64) -> f64 {
        let (value, slope) = self.at(position, segment);
        let Some(own) = self.piece_at(position, segment).filter(|_| !value.is_nan()) else { return 0.0 * value };
        let rounding = f64::EPSILON * (value.abs() + (slope * position).abs());
        let (rough, noise) =
            (self.pieces[own].curvature(position), CURVATURE_NOISE * rounding / self.pieces[own].width().powi(2));
        let nearby = self.pieces.range(own.saturating_sub(NEIGHBOURS)..self.pieces.len().min(own + NEIGHBOURS + 1));
        nearby
            .filter(|piece| piece.segment == segment && piece.reaches(position))
            .map(|piece| (piece.width(), piece.curvature(position)))
            .filter(|(_, curvature)| (curvature - rough).abs() <= noise)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(rough, |(_, curvature)| curvature)
    }

    /// The number of the segment's piece that holds a position, or lies nearest to it.
    fn piece_at(&self, position: f64, segment: u64) -> Option<usize> {
        // Most positions lie near the end, so the search gallops back from there.
        let is_before = |at: usize| (self.pieces[at].segment, self.pieces[at].keys[4]) < (segment, position);
        let (mut next, mut after, mut stride) = (self.pieces.len(), self.pieces.len(), 1);
        while next > 0 && !is_before(next - 1) {
            (after, next, stride) = (next - 1, next.saturating_sub(stride), 4 * stride);
        }
        while next < after {
            let middle = next.midpoint(after);
            (next, after) = if is_before(middle) { (middle + 1, after) } else { (next, middle) };
        }
        [next, next.wrapping_sub(1)]
            .into_iter()
            .find(|&at| self.pieces.get(at).is_some_and(|own| own.segment == segment))
    }

    /// Whether a position lies beyond what has been recorded.
    pub fn is_ahead(&self, position: f64) -> bool {
        position > self.last.0 + 1e-9 * self.longest_lag + 8.0 * f64::EPSILON * position.abs()
    }

    /// The segment that a position lies in.
    pub fn segment(&self, position: f64) -> u64 {
        self.dropped + self.jumps.partition_point(|&(key, _)| key <= position) as u64
    }

    /// The keys at which a segment begins and ends.
    pub fn extent(&self, segment: u64) -> (f64, f64) {
        let jump = |number: Option<u64>| Some(self.jumps.get(number?.checked_sub(self.dropped)? as usize)?.0);
        (jump(segment.checked_sub(1)).unwrap_or(f64::NEG_INFINITY), jump(Some(segment)).unwrap_or(f64::INFINITY))
    }

    /// The largest size that the input has had.
    pub fn peak(&self) -> f64 {
        self.peak
    }

    /// Whether a value does not go on from the record. `allowed` is no jump.
    pub fn is_jump(&self, value: f64, allowed: f64) -> bool {
        (value - self.last.1).abs() > if self.stepped { 0.0 } else { allowed }
    }

    /// The keys within a range at which pieces end.
    pub fn ends_of_pieces(&self, lowest: f64, highest: f64) -> impl Iterator<Item = f64> {
        let first = self.pieces.partition_point(|piece| piece.keys[4] < lowest);
        self.pieces.range(first..).map(|piece| piece.keys[4]).take_while(move |&key| key <= highest)
    }

    /// Notes the value from which the record goes on, and says whether that is a jump. `allowed` is no jump.
    pub fn note(&mut self, key: f64, value: f64, allowed: f64) -> bool {
        let jumps = self.jumps.is_empty() || self.is_jump(value, allowed);
        self.peak = self.peak.max(value.abs());
        match self.jumps.back_mut() {
            _ if !jumps => return false,
            Some(last) if last.0 >= key => last.1 = value,
            _ => self.jumps.push_back((key, value)),
        }
        self.last = (key.max(self.jumps.back().map_or(key, |last| last.0)), value);
        true
    }

    /// How far a piece through these samples may be off.
    pub fn error(&self, keys: [f64; 5], values: [f64; 5]) -> f64 {
        match Piece::through(0, keys, values) {
            _ if self.stepped || keys[4] <= keys[0] => 0.0,
            Some(piece) => (piece.differences[4] * (keys[4] - keys[0]).powi(4)).abs() / 128.0,
            None => (values[4] - values[0]).abs(),
        }
    }

    pub fn stands_still(&self, keys: [f64; 5]) -> bool {
        keys[4] <= self.last.0.max(keys[0]) && !self.jumps.is_empty()
    }

    /// Appends a piece, and says whether it begins with a jump. While the key stands still nothing is recorded.
    pub fn record(&mut self, keys: [f64; 5], values: [f64; 5], allowed: f64) -> bool {
        if self.stands_still(keys) {
            return false;
        }
        let jumped = self.note(keys[0], values[0], allowed);
        if !self.stepped {
            let segment = self.newest_segment();
            let line = Piece {
                segment,
                keys,
                differences: [values[0], (values[4] - values[0]) / (keys[4] - keys[0]), 0.0, 0.0, 0.0],
            };
            let is_wild = self.error(keys, values) > allowed;
            self.pieces.push_back(Piece::through(segment, keys, values).filter(|_| !is_wild).unwrap_or(line));
        }
        self.last = (keys[4], values[4]);
        jumped
    }

    /// The input has moved a little because another past has been recorded. That is no jump.
    pub fn correct_end(&mut self, correction: f64) {
        self.last.1 += correction;
    }

    /// Drops what lies further back than twice the longest lag so far, but keeps at least `spare` pieces.
    pub fn forget(&mut self, lag: f64, spare: usize) {
        self.longest_lag = self.longest_lag.max(lag);
        let horizon = self.last.0 - 2.0 * self.longest_lag;
        while self.pieces.len() > spare && self.pieces[0].keys[4] < horizon {
            self.oldest = self.pieces.pop_front().map(|piece| piece.keys[4]);
        }
        let unneeded = if self.stepped { horizon } else { self.oldest.unwrap_or(f64::NEG_INFINITY) };
        while self.jumps.len() > spare && self.jumps[1].0 < unneeded {
            self.jumps.pop_front();
            self.dropped += 1;
        }
    }

    /// How many pieces and jumps it holds.
    pub fn len(&self) -> usize {
        self.pieces.len() + self.jumps.len()
    }
}

impl Piece {
    /// `None` unless the keys rise.
    fn through(segment: u64, keys: [f64; 5], mut differences: [f64; 5]) -> Option<Piece> {
        for order in 1..5 {
            for at in (order..5).rev() {
                differences[at] = (differences[at] - differences[at - 1]) / (keys[at] - keys[at - order]);
            }
        }
        (keys.is_sorted_by(|a, b| a < b) && differences.iter().all(|value| value.is_finite())).then_some(Piece {
            segment,
            keys,
            differences,
        })
    }

    /// Beyond its ends it goes on in a straight line, but not far: where a flow has all but stopped, that is very steep.
    fn at(&self, position: f64) -> (f64, f64) {
        let inside = position.max(self.keys[0]).min(self.keys[4]);
        let (value, slope) = newton_form(self.keys.into_iter().zip(self.differences), inside);
        let (beyond, reach) = (position - inside, REACH * self.width());
        if beyond.abs() > reach {
            (value + slope * reach.copysign(beyond), 0.0)
        } else {
            (value + slope * beyond, slope)
        }
    }

    /// Up to its own width beyond its ends the polynomial is followed, and further out its last curvature held.
    fn curvature(&self, position: f64) -> f64 {
        let near = position.max(self.keys[0] - self.width()).min(self.keys[4] + self.width());
        let [.., curvature] = (0..5).rev().fold([0.0; 3], |[value, slope, curvature], at| {
            let offset = near - self.keys[at];
            [self.differences[at] + offset * value, value + offset * slope, 2.0 * slope + offset * curvature]
        });
        curvature
    }

    fn reaches(&self, position: f64) -> bool {
        (self.keys[0] - self.width()..=self.keys[4] + self.width()).contains(&position)
    }

    fn width(&self) -> f64 {
        self.keys[4] - self.keys[0]
    }
}

/// The value and the slope of a polynomial, from its keys and their divided differences.
fn newton_form(terms: impl DoubleEndedIterator<Item = (f64, f64)>, position: f64) -> (f64, f64) {
    terms.rev().fold((0.0, 0.0), |(value, slope), (key, difference)| {
        (difference + (position - key) * value, value + (position - key) * slope)
    })
}
