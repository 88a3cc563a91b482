//! Sparse Gaussian elimination, a row at a time, with the caller choosing each pivot.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rustc_hash::FxHashMap;

/// A difference this small beside its terms is rounding, and counts as zero.
const CANCELLED: f64 = 1e-12;

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub column: u32,
    pub value: f64,
    /// Whether it may be another number at another time.
    pub varies: bool,
}

/// A row less multiples of earlier ones, so that it has nothing in their pivots' columns.
pub(super) struct Reduced {
    /// In ascending order of column. Entries that cancelled stay, as zeros.
    pub entries: Vec<Entry>,
    /// The earlier rows, each with its multiple.
    pub subtracted: Vec<(usize, f64)>,
}

#[derive(Default)]
pub(super) struct Echelon {
    rows: Vec<(Reduced, Entry)>,
    row_of: FxHashMap<u32, usize>,
    /// Entries touched so far.
    pub work: usize,
}

impl Echelon {
    pub fn reduce(&mut self, entries: impl Iterator<Item = Entry>) -> Reduced {
        let mut row: BTreeMap<u32, Entry> = entries.map(|entry| (entry.column, entry)).collect();
        let mut waiting: BinaryHeap<_> =
            row.keys().filter_map(|column| self.row_of.get(column)).map(|&at| Reverse(at)).collect();
        let mut subtracted = Vec::new();
        while let Some(Reverse(position)) = waiting.pop() {
            let (earlier, pivot) = &self.rows[position];
            let Some(lead) = row.remove(&pivot.column) else { continue };
            let multiple = if pivot.value == 0.0 { 0.0 } else { lead.value / pivot.value };
            subtracted.push((position, multiple));
            self.work += earlier.entries.len();
            for entry in earlier.entries.iter().filter(|entry| entry.column != pivot.column) {
                let own = row.entry(entry.column).or_insert_with(|| {
                    waiting.extend(self.row_of.get(&entry.column).map(|&at| Reverse(at)));
                    Entry { value: 0.0, varies: false, ..*entry }
                });
                let difference = own.value - multiple * entry.value;
                own.value = if difference.abs() <= CANCELLED * own.value.abs() { 0.0 } else { difference };
                own.varies |= lead.varies || pivot.varies || entry.varies;
            }
        }
        Reduced { entries: row.into_values().collect(), subtracted }
    }

    pub fn add(&mut self, row: Reduced, pivot: Entry) {
        self.row_of.insert(pivot.column, self.rows.len());
        self.rows.push((row, pivot));
    }

    /// The multiples of the rows, as they were given, that `row` has had taken from it.
    pub fn combination(&self, row: &Reduced) -> Vec<(usize, f64)> {
        let mut open: BTreeMap<usize, f64> = row.subtracted.iter().copied().collect();
        let mut multiples = Vec::new();
        while let Some((position, multiple)) = open.pop_last() {
            if multiple != 0.0 {
                multiples.push((position, multiple));
                for &(earlier, inner) in &self.rows[position].0.subtracted {
                    let sum = open.entry(earlier).or_default();
                    let difference = *sum - multiple * inner;
                    *sum = if difference.abs() <= CANCELLED * sum.abs() { 0.0 } else { difference };
                }
            }
        }
        multiples
    }
}
