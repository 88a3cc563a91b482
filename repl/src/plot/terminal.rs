//! A plot in characters.

use super::braille::{Canvas, Cell};
use super::{Axis, MOST_SERIES, Panel, Plot};
use crate::output::Screen;
use crate::output::messages::printable;

const WIDEST: usize = 160;
/// Of the 256 colours, some that show on dark and on light.
const COLORS: [u8; MOST_SERIES] = [33, 208, 35, 197, 135, 37, 178, 205, 106, 69, 130, 244];
/// With no colour, the lines of one panel differ by these.
const MARKS: [char; MOST_SERIES] = ['•', '+', 'x', 'o', '*', '#', '%', '@', '=', '~', '^', '&'];
/// The columns between two ticks at the bottom.
const TICK_SPACING: usize = 11;

/// The sizes that all panels share, in characters.
struct Frame {
    margin: usize,
    columns: usize,
    rows: usize,
    color: bool,
}

pub fn draw(plot: &Plot, screen: &Screen) -> String {
    let count = plot.panels(1).len().max(1);
    let rows = (screen.rows.saturating_sub(5) / count).saturating_sub(1).clamp(5, 17);
    let panels = plot.panels((rows / 2).clamp(2, 5));
    let labels = panels.iter().flat_map(|panel| &panel.axis.ticks);
    let margin = labels.map(|(_, text)| text.len()).max().unwrap_or_default() + 1;
    let columns = screen.columns.min(WIDEST).saturating_sub(margin + 3).max(10);
    let (frame, bottom) = (Frame { margin, columns, rows, color: screen.color }, plot.bottom(columns / TICK_SPACING));
    let title =
        plot.title.is_given.then(|| format!("{:margin$}  {}", "", printable(&plot.title.text.replace('\n', " "))));
    let mut lines = Vec::from_iter(title);
    for panel in &panels {
        lines.extend(frame.legend(panel));
        lines.extend(frame.panel(panel, &bottom));
    }
    lines.extend(frame.bottom(&bottom));
    lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
}

impl Frame {
    fn legend(&self, panel: &Panel) -> Vec<String> {
        let (mut lines, mut used) = (Vec::new(), usize::MAX / 2);
        for (pen, (_, series)) in panel.series.iter().enumerate() {
            let caption = printable(&series.label.caption());
            let width = caption.chars().count() + 5;
            if used + width > self.columns + 2 {
                lines.push(" ".repeat(self.margin));
                used = 0;
            }
            let sample = self.ink(panel, pen, '⠒').repeat(2);
            if let Some(line) = lines.last_mut() {
                *line += &format!("  {sample} {caption}");
            }
            used += width;
        }
        lines
    }

    fn panel(&self, panel: &Panel, bottom: &Axis) -> Vec<String> {
        // The lowest and the highest tick lie within their rows, so that each value is drawn in the row of its label.
        let down = |y| (1.5 + (1.0 - panel.axis.fraction(y)) * (4 * self.rows - 4) as f64) / (4 * self.rows - 1) as f64;
        let mut canvas = Canvas::new(self.columns, self.rows);
        // A cell shows the pen that drew in it last, and a line would hide the measurements on it.
        let mut pens: Vec<_> = panel.series.iter().enumerate().collect();
        pens.sort_by_key(|(_, (_, series))| series.is_measured);
        for (pen, &(number, series)) in pens {
            if let Some(bars) = panel.bars(number, series) {
                for [left, right, value] in bars {
                    let [[left, base], [right, end]] =
                        [(left, 0.0), (right, value)].map(|(x, y)| canvas.dot_at(bottom.fraction(x), down(y)));
                    (left..right.max(left + 1)).for_each(|x| canvas.line([x, base], [x, end], pen));
                }
                continue;
            }
            let mut last = None;
            for [x, y] in series.trace.points() {
                let dot = (x.is_finite() && y.is_finite()).then(|| canvas.dot_at(bottom.fraction(x), down(y)));
                if let Some(dot) = dot {
                    canvas.line(last.unwrap_or(dot), dot, pen);
                }
                last = dot.filter(|_| !series.is_measured);
            }
        }
        let line = |(cells, row): (&[Cell], usize)| {
            let tick = panel.axis.ticks.iter().find(|(value, _)| canvas.dot_at(0.0, down(*value))[1] / 4 == row);
            let (label, edge) = tick.map_or(("", '│'), |(_, text)| (text, '┤'));
            let ink = |cell: &Cell| cell.pen.map_or(" ".into(), |pen| self.ink(panel, pen, cell.character()));
            format!("{label:>0$} {edge}{1}", self.margin, cells.iter().map(ink).collect::<String>())
        };
        canvas.rows().zip(0..).map(line).collect()
    }

    fn bottom(&self, axis: &Axis) -> [String; 3] {
        let (mut rule, mut labels) = (vec!['─'; self.columns], String::new());
        for (value, text) in &axis.ticks {
            let column = (axis.fraction(*value) * (2 * self.columns - 1) as f64).round() as usize / 2;
            rule[column] = '┬';
            let start =
                self.margin + 2 + column.saturating_sub(text.len() / 2).min(self.columns.saturating_sub(text.len()));
            if start > labels.len() {
                labels = format!("{labels:start$}{text}");
            }
        }
        let indent = " ".repeat(self.margin + 1);
        let caption = format!("{indent} {:^1$}", printable(&axis.caption), self.columns);
        [format!("{indent}└{}", String::from_iter(rule)), labels, caption]
    }

    fn ink(&self, panel: &Panel, pen: usize, dots: char) -> String {
        let dots = if panel.series[pen].1.is_measured { '•' } else { dots };
        match (self.color, panel.series.len()) {
            (true, _) => format!("\x1b[38;5;{}m{dots}\x1b[0m", COLORS[panel.series[pen].0 % MOST_SERIES]),
            (false, 1) => dots.into(),
            (false, 2) if panel.series[0].1.is_measured => dots.into(),
            (false, _) => MARKS[pen % MOST_SERIES].into(),
        }
    }
}
