//! Sets of the vertices of a small graph, as bits.

use std::ops::{BitAnd, BitOr, Sub};

const WORDS: usize = 4;

/// A set of numbers below [`Self::CAPACITY`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct VertexSet([u64; WORDS]);

impl VertexSet {
    pub(super) const CAPACITY: usize = 64 * WORDS;

    pub(super) fn of(vertex: usize) -> Self {
        Self::from_iter([vertex])
    }

    pub(super) fn insert(&mut self, vertex: usize) {
        self.0[vertex / 64] |= 1 << (vertex % 64);
    }

    pub(super) fn remove(&mut self, vertex: usize) {
        self.0[vertex / 64] &= !(1 << (vertex % 64));
    }

    pub(super) fn contains(&self, vertex: usize) -> bool {
        self.0[vertex / 64] >> (vertex % 64) & 1 == 1
    }

    pub(super) fn len(self) -> usize {
        self.0.iter().filter(|&&word| word != 0).map(|word| word.count_ones() as usize).sum()
    }

    pub(super) fn is_empty(self) -> bool {
        self == Self::default()
    }

    pub(super) fn is_subset(self, other: Self) -> bool {
        (self - other).is_empty()
    }

    /// The members in rising order.
    pub(super) fn iter(mut self) -> impl Iterator<Item = usize> {
        let mut index = 0;
        std::iter::from_fn(move || {
            while *self.0.get(index)? == 0 {
                index += 1;
            }
            let word = self.0[index];
            self.0[index] = word & (word - 1);
            Some(64 * index + word.trailing_zeros() as usize)
        })
    }

    fn combine(mut self, other: Self, operation: impl Fn(u64, u64) -> u64) -> Self {
        for index in 0..WORDS {
            self.0[index] = operation(self.0[index], other.0[index]);
        }
        self
    }
}

impl FromIterator<usize> for VertexSet {
    fn from_iter<Vertices: IntoIterator<Item = usize>>(vertices: Vertices) -> Self {
        let mut set = Self::default();
        for vertex in vertices {
            set.insert(vertex);
        }
        set
    }
}

impl BitAnd for VertexSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.combine(other, |left, right| left & right)
    }
}

impl BitOr for VertexSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.combine(other, |left, right| left | right)
    }
}

impl Sub for VertexSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, |left, right| left & !right)
    }
}
