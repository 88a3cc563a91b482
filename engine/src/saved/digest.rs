//! The hash in saved simulations and in the signatures of sweeps.

use std::{fmt, io};

/// The 64-bit FNV-1a hash of Fowler, Noll and Vo, which unlike the standard library's is the same in every release.
/// A sweep's signature hashes its `Debug` form, so its name is a part of that format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Digest(u64);

impl Digest {
    pub const EMPTY: Digest = Digest(0xcbf2_9ce4_8422_2325);

    pub fn of(bytes: impl AsRef<[u8]>) -> Digest {
        let mut digest = Digest::EMPTY;
        digest.add(bytes.as_ref());
        digest
    }

    pub fn add(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    }

    /// Adds a text with an end, so that it cannot run into the next.
    pub(super) fn add_text(&mut self, text: &str) {
        self.add(text.as_bytes());
        self.add(&[0xff]);
    }

    /// A number whose bits all depend on every byte, so that such numbers may be summed where order does not count.
    /// It is the finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
    pub(super) fn mixed(self) -> u64 {
        let once = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let twice = (once ^ (once >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        twice ^ (twice >> 31)
    }

    pub fn hex(self) -> String {
        format!("{:016x}", self.0)
    }
}

impl fmt::Write for Digest {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.add(text.as_bytes());
        Ok(())
    }
}

impl io::Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Digest;

    #[test]
    fn the_hash_is_the_published_one() {
        assert_eq!(Digest::of("foobar").hex(), "85944171f73967e8");
        assert_eq!(format!("{:?}", Digest::of("foobar")), format!("Digest({})", 0x8594_4171_f739_67e8_u64));
    }
}
