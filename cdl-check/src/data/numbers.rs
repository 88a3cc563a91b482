//! Numbers as they are written around the world: `1234.5`, `1234,5`, `1.234,5`, `1 234,5`.

const NO_NUMBER: &str = "is not a number";
const DOUBTFUL: &str = "may have a decimal mark or a mark between thousands; write the file with decimal points, and nothing between thousands";

const POINT: usize = 0;
const COMMA: usize = 1;
const MARKS: [char; 2] = ['.', ','];
/// What stands between thousands, and never before decimals.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What the numbers of a file show of its point and its comma. That decides those such as `1,234`, which do not show it.
#[derive(Default)]
pub(super) struct Notation {
    before_decimals: [bool; 2],
    between_thousands: [bool; 2],
    /// A spreadsheet separates by semicolons where the comma is taken.
    has_semicolons: bool,
}

/// The ways in which one cell can be read.
enum Spelling {
    /// With the marks that it has before decimals and between thousands.
    Clear(f64, [Option<usize>; 2]),
    /// With this mark before decimals, or else between thousands.
    Doubtful(usize, [f64; 2]),
}

impl Notation {
    pub fn of<'c>(cells: impl Iterator<Item = &'c str> + Clone, separator: u8) -> Notation {
        let mut notation = Notation { has_semicolons: separator == b';', ..Notation::default() };
        if !cells.clone().any(|cell| cell.contains(',')) {
            return notation;
        }
        for cell in cells {
            if let Some(Spelling::Clear(_, [decimal, thousands])) = spelling(cell.trim_end_matches('%').trim_end()) {
                decimal.into_iter().for_each(|mark| notation.before_decimals[mark] = true);
                thousands.into_iter().for_each(|mark| notation.between_thousands[mark] = true);
            }
        }
        notation
    }

    /// The error is what is to be said of the cell.
    pub fn number(&self, cell: &str) -> Result<f64, &'static str> {
        if !self.before_decimals[COMMA]
            && let Some(value) = finite(cell)
        {
            return Ok(value);
        }
        match spelling(cell).ok_or(NO_NUMBER)? {
            Spelling::Clear(value, _) => Ok(value),
            Spelling::Doubtful(mark, [fraction, thousands]) => {
                let is_usual = mark == POINT || self.has_semicolons;
                match (self.before_decimals[mark], self.before_decimals[1 - mark], self.between_thousands[mark]) {
                    (true, false, false) => Ok(fraction),
                    (false, false, false) if is_usual => Ok(fraction),
                    (false, _, true) => Ok(thousands),
                    _ => Err(DOUBTFUL),
                }
            }
        }
    }
}

pub(super) fn whole(value: f64) -> Result<f64, &'static str> {
    if value.fract() == 0.0 { Ok(value) } else { Err("is not whole, as an `int` must be") }
}

pub(super) fn boolean(cell: &str, notation: &Notation) -> Result<f64, &'static str> {
    let is_among = |words: [&str; 3]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    match notation.number(cell) {
        Ok(value @ (0.0 | 1.0)) => Ok(value),
        _ if is_among(["true", "yes", "on"]) => Ok(1.0),
        _ if is_among(["false", "no", "off"]) => Ok(0.0),
        _ => Err("is not 0, 1, `true` or `false`, as a `bool` must be"),
    }
}

fn finite(text: &str) -> Option<f64> {
    text.parse::<f64>().ok().filter(|value| value.is_finite())
}

fn spelling(cell: &str) -> Option<Spelling> {
    let (sign, digits) = match cell.strip_prefix(['-', '−', '–']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    let readings = [POINT, COMMA].map(|mark| with_decimal_mark(digits, mark).map(|value| sign * value));
    let present = |mark: usize| digits.contains(MARKS[mark]).then_some(mark);
    match readings {
        [Some(a), Some(b)] if present(POINT).is_some() => Some(Spelling::Doubtful(POINT, [a, b])),
        [Some(a), Some(b)] if present(COMMA).is_some() => Some(Spelling::Doubtful(COMMA, [b, a])),
        [Some(value), _] => Some(Spelling::Clear(value, [present(POINT), present(COMMA)])),
        [None, Some(value)] => Some(Spelling::Clear(value, [present(COMMA), present(POINT)])),
        [None, None] => None,
    }
}

/// A number with no sign, in which the other mark can stand only between thousands.
fn with_decimal_mark(text: &str, mark: usize) -> Option<f64> {
    let (integer, fraction) = text.split_once(MARKS[mark]).unwrap_or((text, ""));
    let is_spacer = |character| character == MARKS[1 - mark] || SPACERS.contains(&character);
    if integer.starts_with(['-', '+']) {
        return None;
    }
    if !integer.contains(is_spacer) {
        return if mark == POINT { finite(text) } else { finite(&text.replacen(',', ".", 1)) };
    }
    let mut groups = integer.split(is_spacer);
    let leads = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
    let is_grouped = leads && groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
    finite(&format!("{}.{fraction}", integer.replace(is_spacer, ""))).filter(|_| is_grouped)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first cell, in a file that holds them all.
    fn first(cells: &[&str], separator: u8) -> Result<f64, &'static str> {
        Notation::of(cells.iter().copied(), separator).number(cells[0])
    }

    #[test]
    fn a_number_that_shows_its_marks_is_read_anywhere() {
        for cell in ["-1234.5", "-1234,5", "−1.234,5", "-1,234.5", "-1 234,5", "-1'234.5", "-1,2345E+3"] {
            assert_eq!(first(&[cell], b'\t'), Ok(-1234.5), "{cell}");
        }
        for cell in ["NaN", "inf", "1e999", "1,2,3", "12 34", "--1", "1.2.2024", "5 kW", "-", "."] {
            assert_eq!(first(&[cell], b';'), Err(NO_NUMBER), "{cell}");
        }
    }

    #[test]
    fn the_rest_of_the_file_decides_a_doubtful_number_or_nothing_does() {
        assert_eq!(first(&["1.234"], b';'), Ok(1.234));
        assert_eq!(first(&["1,234"], b';'), Ok(1.234));
        assert_eq!(first(&["1,234", "0,5"], b'\t'), Ok(1.234));
        assert_eq!(first(&["1.234", "2.345,6"], b';'), Ok(1234.0));
        assert_eq!(first(&["1,234", "1,234,567"], b','), Ok(1234.0));
        assert_eq!(first(&["1,234"], b'\t'), Err(DOUBTFUL));
        assert_eq!(first(&["1.234", "0,5"], b';'), Err(DOUBTFUL));
        assert_eq!(first(&["1,234", "0.5"], b';'), Err(DOUBTFUL));
    }
}
