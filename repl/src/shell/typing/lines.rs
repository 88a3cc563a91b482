//! The lines of a script as they arrive, in whatever encoding it was saved.

use std::collections::VecDeque;
use std::io::{self, BufRead};

const LITTLE_ENDIAN: [u8; 2] = [0xFF, 0xFE];
const BIG_ENDIAN: [u8; 2] = [0xFE, 0xFF];

pub struct Lines<R> {
    input: R,
    /// The byte-order mark of UTF-16, once the first line has shown whether the script is in that.
    mark: Option<Option<[u8; 2]>>,
    /// Lines that end in a bare carriage return arrive together.
    waiting: VecDeque<String>,
}

impl<R: BufRead> Lines<R> {
    pub fn new(input: R) -> Self {
        Lines { input, mark: None, waiting: VecDeque::new() }
    }

    /// The text up to the next line feed, which is empty at the end.
    fn read(&mut self) -> io::Result<String> {
        let mut bytes = Vec::new();
        self.input.read_until(b'\n', &mut bytes)?;
        if self.mark.is_none() {
            // UTF-16 with no mark shows itself by the zero half of its first character.
            let second = if bytes == b"\n" { self.input.fill_buf()?.first() } else { bytes.get(1) };
            self.mark = Some(match (bytes.first(), second) {
                (Some(0xFF), Some(0xFE)) | (Some(1..), Some(0)) => Some(LITTLE_ENDIAN),
                (Some(0xFE), Some(0xFF)) | (Some(0), _) => Some(BIG_ENDIAN),
                _ => None,
            });
        }
        let Some(Some(mark)) = self.mark else { return Ok(cdl_syntax::decode(&bytes)) };
        let line_feed = if mark == LITTLE_ENDIAN { [b'\n', 0] } else { [0, b'\n'] };
        // The byte of a line feed is also half of other characters.
        while !(bytes.len() % 2 == 0 && bytes.ends_with(&line_feed)) {
            let Some(&byte) = self.input.fill_buf()?.first() else { break };
            bytes.push(byte);
            self.input.consume(1);
        }
        Ok(cdl_syntax::decode(&[&mark, bytes.strip_prefix(&mark).unwrap_or(&bytes)].concat()))
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = io::Result<String>;

    fn next(&mut self) -> Option<io::Result<String>> {
        if self.waiting.is_empty() {
            match self.read() {
                Ok(text) if text.is_empty() => {}
                Ok(text) => self.waiting.extend(text.trim_end_matches(['\r', '\n']).split('\r').map(str::to_owned)),
                Err(error) => return Some(Err(error)),
            }
        }
        self.waiting.pop_front().map(Ok)
    }
}

#[test]
fn a_script_gives_the_same_lines_in_any_encoding() {
    let script = "\nprint \u{10a}\r\n\u{a01}\rlast";
    let wide =
        |mark: &str, order: fn(u16) -> [u8; 2]| format!("{mark}{script}").encode_utf16().flat_map(order).collect();
    let (little, big) = (u16::to_le_bytes, u16::to_be_bytes);
    let files: [Vec<u8>; 5] =
        [script.into(), wide("", little), wide("", big), wide("\u{feff}", little), wide("\u{feff}", big)];
    for file in files {
        let lines: Vec<String> = Lines::new(&file[..]).map(Result::unwrap).collect();
        assert_eq!(lines, ["", "print \u{10a}", "\u{a01}", "last"]);
    }
}
