//! What memory holds before anything runs: the numbers that programs read, among zeros.

use rustc_hash::FxHashMap;

use super::Slot;

#[derive(Clone, Default)]
pub(crate) struct Image {
    size: usize,
    /// The slot of each number, by its bits.
    numbers: FxHashMap<u64, Slot>,
}

impl Image {
    pub fn memory(&self) -> Vec<f64> {
        let mut memory = Vec::new();
        self.furnish(&mut memory);
        memory
    }

    /// Makes a memory for this image of one for an earlier state of it, whose values stay.
    pub fn furnish(&self, memory: &mut Vec<f64>) {
        memory.reserve_exact(self.size.saturating_sub(memory.len()));
        memory.resize(self.size, 0.0);
        self.numbers.iter().for_each(|(&bits, &slot)| memory[slot as usize] = f64::from_bits(bits));
    }

    pub(super) fn allocate(&mut self, count: usize) -> Slot {
        self.size += count;
        (self.size - count) as Slot
    }

    pub(super) fn number(&mut self, value: f64) -> Slot {
        *self.numbers.entry(value.to_bits()).or_insert_with(|| {
            self.size += 1;
            self.size as Slot - 1
        })
    }
}
