//! From bytes as people save them to text, and back.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text of a file in UTF-8 or UTF-16, with or without a byte-order mark, or else in Windows-1252.
///
/// The mark is removed and line ends are kept.
pub fn decode(bytes: &[u8]) -> String {
    let Encoding { charset, mark } = Encoding::of(bytes);
    charset.decode_without_bom_handling(&bytes[mark.len()..]).0.into_owned()
}

/// How a file was saved, so that it can be written back in the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    charset: &'static encoding_rs::Encoding,
    /// The byte-order mark, which may be empty.
    mark: &'static [u8],
}

impl Encoding {
    /// The encoding in which [`decode`] reads these bytes.
    pub fn of(bytes: &[u8]) -> Self {
        let (charset, mark): (_, &[u8]) = match bytes {
            [0xEF, 0xBB, 0xBF, ..] => (UTF_8, &[0xEF, 0xBB, 0xBF]),
            [0xFF, 0xFE, ..] => (UTF_16LE, &[0xFF, 0xFE]),
            [0xFE, 0xFF, ..] => (UTF_16BE, &[0xFE, 0xFF]),
            _ => (guess_charset(bytes), &[]),
        };
        Self { charset, mark }
    }

    /// The bytes of `text`, or `None` if it holds a character that this encoding lacks.
    ///
    /// A damaged file decodes with replacement characters. To be sure that rewriting one loses nothing, check first
    /// that its decoded text encodes to the bytes it came from.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        let mut bytes = self.mark.to_vec();
        if self.charset == UTF_16LE {
            bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
        } else if self.charset == UTF_16BE {
            bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
        } else {
            let (encoded, _, lossy) = self.charset.encode(text);
            if lossy {
                return None;
            }
            bytes.extend_from_slice(&encoded);
        }
        Some(bytes)
    }
}

/// UTF-16 gives itself away by the zero half of each ASCII character, of which any model has many.
fn guess_charset(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    let zeros = |half: usize| bytes.iter().skip(half).step_by(2).filter(|&&byte| byte == 0).count();
    let (first, second) = (zeros(0), zeros(1));
    if first.max(second) * 16 > bytes.len() {
        if second > first { UTF_16LE } else { UTF_16BE }
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}
