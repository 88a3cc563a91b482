//! Lines of CSV, with numbers that read back exactly.

use cdl_check::calendar::Calendar;

/// One line at a time.
#[derive(Default)]
pub struct Line {
    bytes: Vec<u8>,
    is_ended: bool,
}

impl Line {
    pub fn number(&mut self, value: f64) -> &mut Self {
        let mut buffer = ryu::Buffer::new();
        let text = buffer.format(value + 0.0);
        self.field(text.strip_suffix(".0").unwrap_or(text))
    }

    /// The cell of what has no value is left empty.
    pub fn numbers(&mut self, values: &[f64]) -> &mut Self {
        values.iter().fold(self, |line, &value| if value.is_nan() { line.field("") } else { line.number(value) })
    }

    /// The headings that go with [`Line::time`].
    pub fn time_headings(&mut self, has_dates: bool) -> &mut Self {
        self.text("time").texts(has_dates.then_some("date"))
    }

    /// A time, and with a calendar its date too.
    pub fn time(&mut self, time: f64, calendar: Option<&Calendar>) -> &mut Self {
        self.number(time);
        calendar.into_iter().fold(self, |line, calendar| line.field(&calendar.date_at(time).to_string()))
    }

    /// Text that a spreadsheet would take for a formula gets an apostrophe before it.
    pub fn text(&mut self, text: &str) -> &mut Self {
        let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
        match text.contains([',', '"', '\n', '\r']) {
            true => self.field(&format!("\"{guard}{}\"", text.replace('"', "\"\""))),
            false => self.field(&format!("{guard}{text}")),
        }
    }

    pub fn texts<'t>(&mut self, texts: impl IntoIterator<Item = &'t str>) -> &mut Self {
        texts.into_iter().fold(self, Line::text)
    }

    /// The line with its end. The next field begins another.
    pub fn end(&mut self) -> &[u8] {
        self.bytes.pop();
        self.bytes.push(b'\n');
        self.is_ended = true;
        &self.bytes
    }

    fn field(&mut self, text: &str) -> &mut Self {
        if std::mem::take(&mut self.is_ended) {
            self.bytes.clear();
        }
        self.bytes.extend(text.as_bytes());
        self.bytes.push(b',');
        self
    }
}

#[cfg(test)]
mod tests {
    use super::Line;

    #[test]
    fn text_stays_text_and_numbers_are_short() {
        let mut line = Line::default();
        assert_eq!(line.texts(["p[1,2]", "say \"no\"", "=1+1"]).end(), b"\"p[1,2]\",\"say \"\"no\"\"\",'=1+1\n");
        assert_eq!(line.numbers(&[300.0, -0.0, 0.1, 1e-7]).end(), b"300,0,0.1,1e-7\n");
    }
}
