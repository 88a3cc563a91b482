//! Reading units, and numbers that carry one.
//!
//! ```text
//! unit     = [ product ] { ( "*" | "/" ) product }      no "*" after a "/"
//! product  = power { [ "." | "·" | "-" ] power }
//! power    = ( name | "1" | "(" unit ")" ) [ exponent ]
//! exponent = number | superscripts | ( "^" | "**" ) ( number | "(" number [ "/" number ] ")" )
//! ```

use super::algebra::Factor;
use super::{Unit, UnitError, table};

/// Reads a number with or without a unit: `25degC`, `-3 °C`, `1e3`, `2.5e-3kg/s`, `0.5/h`.
pub fn parse_quantity(text: &str) -> Result<(f64, Option<Unit>), UnitError> {
    let text = text.trim();
    let mut reader = Reader::new(text);
    let Some(value) = reader.scientific_number() else {
        return Err(UnitError::new(format!("expected a number such as `2.5` or `25degC`, but found `{text}`")));
    };
    if !value.is_finite() {
        return Err(UnitError::new(format!("the number in `{text}` is too large")));
    }
    match reader.rest.trim_start() {
        "" => Ok((value, None)),
        rest if rest.starts_with([',', '.']) => Err(UnitError::new(format!(
            "`{text}` is not a number; write one decimal point and no commas, as in `1234.5`"
        ))),
        rest => Ok((value, Some(unit(rest)?))),
    }
}

pub(super) fn unit(text: &str) -> Result<Unit, UnitError> {
    // Those who join units by hyphens write `F` for degrees, as in `Btu/h-ft2-F`.
    unit_with(text, text.split('-').skip(1).any(|rest| rest.starts_with(is_in_name)))
}

pub(super) fn unit_with(text: &str, letters_are_degrees: bool) -> Result<Unit, UnitError> {
    let text = text.trim();
    if text.is_empty() {
        return Err(UnitError::new("the unit is empty; write `1` for a pure number"));
    }
    // This also bounds how deep brackets can nest.
    if text.chars().count() > LONGEST_UNIT {
        return Err(UnitError::new(format!("a unit may have at most {LONGEST_UNIT} characters")));
    }
    // Tables mark a pure number with a dash.
    if text == "-" {
        return Ok(Unit::written(text, Vec::new()));
    }
    let mut reader = Reader { letters_are_degrees, ..Reader::new(text) };
    let factors = reader.quotient()?;
    let name = if letters_are_degrees && matches!(text, "C" | "F" | "R") { format!("deg{text}") } else { text.into() };
    let unit = Unit::written(&name, factors);
    if !reader.rest.is_empty() {
        return Err(reader.expected("`.`, `*` or `/`"));
    }
    if !unit.0.measure.is_in_range() {
        return Err(UnitError::new(format!("an exponent in the unit `{text}` is out of range")));
    }
    Ok(unit)
}

const LONGEST_UNIT: usize = 200;
const MINUS_SIGNS: &[&str] = &["-", "\u{2212}"];
const DOTS: &[&str] = &[".", "\u{b7}", "\u{22c5}", "\u{2219}"];
const SUPERSCRIPT_DIGITS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

#[derive(Clone, Copy)]
struct Reader<'a> {
    text: &'a str,
    /// The end of `text` that is still to be read.
    rest: &'a str,
    /// Whether `C`, `F` and `R` are degrees, rather than a coulomb, a farad and nothing.
    letters_are_degrees: bool,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, rest: text, letters_are_degrees: false }
    }

    fn quotient(&mut self) -> Result<Vec<Factor>, UnitError> {
        let mut factors = if self.rest.starts_with('/') { Vec::new() } else { self.product()? };
        while self.eat(&["*", "×"]) {
            factors.extend(self.product()?);
        }
        while self.eat(&["/"]) {
            if self.rest.trim_start().starts_with("mK") {
                return Err(self.ambiguous("`/(m.K)` for metre kelvin, or `/(mK)` for millikelvin"));
            }
            factors.extend(raised(self.product()?, -1.0));
        }
        if self.eat(&["*", "×"]) {
            return Err(self.ambiguous("`a/(b*c)` or `a*c/b` in place of `a/b*c`"));
        }
        Ok(factors)
    }

    fn product(&mut self) -> Result<Vec<Factor>, UnitError> {
        let mut factors = self.power()?;
        while self.eat(DOTS) || self.eat_hyphen() || self.rest.starts_with(|next| next == '(' || is_in_name(next)) {
            factors.extend(self.power()?);
        }
        Ok(factors)
    }

    /// A hyphen before a name. One before a digit is the sign of an exponent.
    fn eat_hyphen(&mut self) -> bool {
        self.attempt(|reader| (reader.eat(&["-"]) && reader.rest.starts_with(is_in_name)).then_some(())).is_some()
    }

    fn power(&mut self) -> Result<Vec<Factor>, UnitError> {
        self.skip_spaces();
        let base = if self.eat(&["("]) {
            let inner = self.quotient()?;
            self.close_bracket()?;
            inner
        } else if self.rest.starts_with(is_in_name) {
            vec![self.name()?]
        } else if self.attempt(|reader| (reader.digits() == "1").then_some(())).is_some() {
            self.skip_spaces();
            return Ok(Vec::new());
        } else {
            return Err(self.expected("the name of a unit"));
        };
        let exponent = self.exponent()?;
        self.skip_spaces();
        Ok(raised(base, exponent))
    }

    fn name(&mut self) -> Result<Factor, UnitError> {
        let start = *self;
        // The 2 of `inH2O` is no exponent.
        if self.take_while(is_in_name).ends_with('H') {
            self.eat(&["2O"]);
        }
        let mut name = self.read_since(start);
        // A degree sign starts a name of its own, as in `kJ/kg°C`.
        if let Some(at) = name.rfind(['°', 'º', '℃', '℉']).filter(|&at| at > 0 && table::look_up(name).is_none())
        {
            (name, self.rest) = (&name[..at], &start.rest[at..]);
        }
        let name = match name {
            "%" if self.attempt(|reader| reader.relative_humidity()).is_some() => "%",
            "%rh" | "%rH" | "%Rh" => "%RH",
            "C" if self.letters_are_degrees => "degC",
            "F" if self.letters_are_degrees => "degF",
            "R" if self.letters_are_degrees => "degR",
            other => other,
        };
        let meaning = table::look_up(name).ok_or_else(|| UnitError::unknown_name(name))?;
        Ok(Factor { name: name.into(), meaning, exponent: 1.0 })
    }

    /// The `RH` of `% RH`, which would else be a multiple of the henry.
    fn relative_humidity(&mut self) -> Option<()> {
        self.skip_spaces();
        self.take_while(is_in_name).eq_ignore_ascii_case("rh").then_some(())
    }

    /// 1 where none is written.
    fn exponent(&mut self) -> Result<f64, UnitError> {
        if let Some(exponent) = self.attempt(Self::number).or_else(|| self.attempt(Self::superscript)) {
            return Ok(exponent);
        }
        self.skip_spaces();
        if !self.eat(&["^", "**"]) {
            return Ok(1.0);
        }
        self.skip_spaces();
        if !self.eat(&["("]) {
            return self.required_number();
        }
        let numerator = self.required_number()?;
        let denominator = if self.eat(&["/"]) { self.required_number()? } else { 1.0 };
        self.close_bracket()?;
        Ok(numerator / denominator)
    }

    fn required_number(&mut self) -> Result<f64, UnitError> {
        self.skip_spaces();
        let number = self.attempt(Self::number).ok_or_else(|| self.expected("a number"))?;
        self.skip_spaces();
        Ok(number)
    }

    /// A signed decimal. A point that no digit follows is left, as in `m2.K`.
    fn number(&mut self) -> Option<f64> {
        let sign = self.sign();
        let start = *self;
        self.some_digits()?;
        self.attempt(|reader| reader.eat(&["."]).then(|| reader.some_digits())?);
        Some(sign * self.read_since(start).parse::<f64>().ok()?)
    }

    /// A number such as `5.`, `.5` or `-2e-3`. An `e` that no digit follows is left, as in `5eV`.
    fn scientific_number(&mut self) -> Option<f64> {
        let sign = self.sign();
        let start = *self;
        self.digits();
        self.eat(&["."]);
        self.digits();
        self.attempt(|reader| reader.eat(&["e-", "e+", "e", "E-", "E+", "E"]).then(|| reader.some_digits())?);
        Some(sign * self.read_since(start).parse::<f64>().ok()?)
    }

    fn superscript(&mut self) -> Option<f64> {
        let sign = if self.eat(&["⁻"]) { -1.0 } else { 1.0 };
        let written = self.take_while(|next| SUPERSCRIPT_DIGITS.contains(next));
        let digits = written.chars().filter_map(|next| SUPERSCRIPT_DIGITS.chars().position(|digit| digit == next));
        digits.map(|digit| sign * digit as f64).reduce(|value, digit| 10.0 * value + digit)
    }

    fn sign(&mut self) -> f64 {
        if !self.eat(&["+"]) && self.eat(MINUS_SIGNS) { -1.0 } else { 1.0 }
    }

    fn some_digits(&mut self) -> Option<&'a str> {
        Some(self.digits()).filter(|digits| !digits.is_empty())
    }

    fn digits(&mut self) -> &'a str {
        self.take_while(|next| next.is_ascii_digit())
    }

    fn close_bracket(&mut self) -> Result<(), UnitError> {
        if self.eat(&[")"]) { Ok(()) } else { Err(self.expected("`)`")) }
    }

    /// Runs `read`, and goes back if it finds nothing.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        read(&mut ahead).inspect(|_| *self = ahead)
    }

    /// Reads the first of `options` that comes next.
    fn eat(&mut self, options: &[&str]) -> bool {
        options.iter().find_map(|option| self.rest.strip_prefix(option)).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let start = *self;
        self.rest = self.rest.trim_start_matches(belongs);
        self.read_since(start)
    }

    fn skip_spaces(&mut self) {
        self.rest = self.rest.trim_start();
    }

    fn read_since(&self, start: Self) -> &'a str {
        &start.rest[..start.rest.len() - self.rest.len()]
    }

    fn expected(&self, what: &str) -> UnitError {
        let Self { text, rest, .. } = self;
        UnitError::new(match *rest {
            "" => format!("expected {what} at the end of the unit `{text}`"),
            _ if rest == text => format!("expected {what}, but found `{text}`"),
            _ => format!("expected {what} in the unit `{text}`, but found `{rest}`"),
        })
    }

    fn ambiguous(&self, remedy: &str) -> UnitError {
        UnitError::new(format!("the unit `{}` can be read in two ways; write {remedy}", self.text))
    }
}

fn is_in_name(character: char) -> bool {
    character.is_alphabetic() || "_%‰°℃℉".contains(character)
}

fn raised(mut factors: Vec<Factor>, exponent: f64) -> Vec<Factor> {
    for factor in &mut factors {
        factor.exponent *= exponent;
    }
    factors
}
