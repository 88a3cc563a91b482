//! Numbers distinct things in the order in which they are first met.

use std::hash::Hash;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// Most equations have no more arguments than this, and searching so few is faster than hashing them.
const FEW: usize = 8;

#[derive(Default)]
pub(crate) struct Numbering<K> {
    first: SmallVec<[K; FEW]>,
    later: FxHashMap<K, u32>,
}

impl<K: Copy + Eq + Hash> Numbering<K> {
    /// One that is new gets the count of those before it.
    pub fn number(&mut self, key: K) -> u32 {
        if let Some(position) = self.first.iter().position(|&known| known == key) {
            return position as u32;
        }
        let next = (self.first.len() + self.later.len()) as u32;
        if self.first.len() < FEW {
            self.first.push(key);
            return next;
        }
        *self.later.entry(key).or_insert(next)
    }
}
