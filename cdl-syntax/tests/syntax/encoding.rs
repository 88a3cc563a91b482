//! Files as people save them.

use cdl_syntax::{Encoding, decode};

#[test]
fn each_encoding_is_read_and_written_back() {
    let text = "const é = 1; // 5 €\r\n";
    let marked = format!("\u{FEFF}{text}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for bytes in [
        text.into(),
        marked.clone().into(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        b"const \xE9 = 1; // 5 \x80\r\n".to_vec(),
    ] {
        assert_eq!(decode(&bytes), text);
        assert_eq!(Encoding::of(&bytes).encode(text), Some(bytes));
    }
    assert_eq!(decode(b""), "");
}

#[test]
fn a_character_that_the_encoding_lacks_is_refused() {
    assert_eq!(Encoding::of(b"\xE9").encode("θ"), None);
}
