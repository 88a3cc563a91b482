//! A plot as SVG that needs no script, style sheet or font of its own.

use std::fmt::Write;

use super::{Axis, MOST_SERIES, Panel, Plot, Series};
use crate::output::xml::escaped;

const WIDTH: f64 = 860.0;
const LEFT: f64 = 92.0;
const RIGHT: f64 = WIDTH - 28.0;
const LINE_HEIGHT: f64 = 20.0;
/// A generous guess at the width of a character.
const CHARACTER: f64 = 7.6;
/// Okabe and Ito's colours for the colour-blind, but for their yellow and black. The second round is dashed.
const COLORS: [&str; MOST_SERIES / 2] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

/// The elements so far, and how far down the page they reach.
struct Page {
    elements: String,
    top: f64,
}

pub fn draw(plot: &Plot) -> String {
    let (panels, bottom) = (plot.panels(6), plot.bottom(9));
    let mut page = Page { elements: String::new(), top: 28.0 };
    page.text([LEFT, page.top], r#"font-size="16" font-weight="bold""#, &plot.title.text);
    for panel in &panels {
        page.legend(panel);
        page.panel(panel, &bottom, if panels.len() == 1 { 360.0 } else { 200.0 });
    }
    for (value, text) in &bottom.ticks {
        page.text([across(&bottom, *value), page.top + LINE_HEIGHT], r#"text-anchor="middle""#, text);
    }
    page.text([(LEFT + RIGHT) / 2.0, page.top + 2.2 * LINE_HEIGHT], r#"text-anchor="middle""#, &bottom.caption);
    let (height, title, elements) = (page.top + 3.0 * LINE_HEIGHT, escaped(&plot.title.text), page.elements);
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" fill="#222">
<title>{title}</title>
<rect width="{WIDTH}" height="{height}" fill="white"/>
{elements}</svg>
"##
    )
}

impl Page {
    fn legend(&mut self, panel: &Panel) {
        let mut left = LEFT;
        self.top += 1.3 * LINE_HEIGHT;
        for &(number, series) in &panel.series {
            let caption = series.label.caption();
            let width = 46.0 + CHARACTER * caption.chars().count() as f64;
            if left > LEFT && left + width > WIDTH {
                (left, self.top) = (LEFT, self.top + LINE_HEIGHT);
            }
            match panel.bars.contains(&number) {
                true => self.bar([left, self.top - 10.0], [22.0, 11.0], number),
                false if series.is_measured => {
                    self.path(&format!("M{:.1} {}h0", left + 16.0, self.top - 4.0), &dots(number, 1))
                }
                false => self.path(&format!("M{left:.1} {}h22", self.top - 4.0), &stroke(number)),
            }
            self.text([left + 28.0, self.top], r#"text-anchor="start""#, &caption);
            left += width;
        }
        self.top += 0.6 * LINE_HEIGHT;
    }

    fn panel(&mut self, panel: &Panel, bottom: &Axis, height: f64) {
        let (top, grid) = (self.top, r##"stroke="#e4e4e4""##);
        let down = |value| top + height * (1.0 - panel.axis.fraction(value));
        for (value, text) in &panel.axis.ticks {
            self.path(&format!("M{LEFT} {:.1}H{RIGHT}", down(*value)), grid);
            self.text([LEFT - 8.0, down(*value) + 4.0], r#"text-anchor="end""#, text);
        }
        for (value, _) in &bottom.ticks {
            self.path(&format!("M{:.1} {top}v{height}", across(bottom, *value)), grid);
        }
        self.path(&format!("M{LEFT} {top}v{height}H{RIGHT}"), r##"stroke="#666""##);
        if !panel.axis.caption.is_empty() {
            let turned = r#"text-anchor="middle" transform="rotate(-90)""#;
            self.text([-top - height / 2.0, 22.0], turned, &panel.axis.caption);
        }
        let (bars, lines): (Vec<_>, Vec<_>) = panel.series.iter().partition(|(number, _)| panel.bars.contains(number));
        for (number, series) in bars {
            for [left, right, value] in panel.bars(number, series).unwrap_or_default() {
                let ([left, right], [base, end]) = ([left, right].map(|x| across(bottom, x)), [0.0, value].map(down));
                self.bar([left, base.min(end)], [right - left, (base - end).abs()], number);
            }
        }
        for (number, series) in lines {
            let pen = if series.is_measured { dots(number, series.trace.points().count()) } else { stroke(number) };
            self.path(&course(series, |[x, y]| [across(bottom, x), down(y)]), &pen);
        }
        self.top += height;
    }

    fn bar(&mut self, [x, y]: [f64; 2], [width, height]: [f64; 2], number: usize) {
        let (color, opacity) = (COLORS[number % COLORS.len()], if number < COLORS.len() { 0.85 } else { 0.4 });
        _ = writeln!(
            self.elements,
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{color}" fill-opacity="{opacity}"/>"#
        );
    }

    fn path(&mut self, course: &str, attributes: &str) {
        _ = writeln!(self.elements, r#"<path d="{course}" fill="none" {attributes}/>"#);
    }

    fn text(&mut self, [x, y]: [f64; 2], attributes: &str, text: &str) {
        _ = writeln!(
            self.elements,
            r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#,
            escaped(&text.replace('\n', " "))
        );
    }
}

fn across(axis: &Axis, value: f64) -> f64 {
    LEFT + (RIGHT - LEFT) * axis.fraction(value)
}

fn stroke(number: usize) -> String {
    let dashes = if number < COLORS.len() { "" } else { r#" stroke-dasharray="6 5""# };
    let color = COLORS[number % COLORS.len()];
    format!(r#"stroke="{color}" stroke-width="1.8" stroke-linejoin="round" stroke-linecap="round"{dashes}"#)
}

/// Many dots are smaller and paler, so that a line shows through them.
fn dots(number: usize, count: usize) -> String {
    let (color, (width, opacity)) = (COLORS[number % COLORS.len()], if count > 150 { (4, 0.3) } else { (7, 0.55) });
    format!(r#"stroke="{color}" stroke-width="{width}" stroke-opacity="{opacity}" stroke-linecap="round""#)
}

/// The data of a path. A value that is not finite leaves a gap, and a point alone is a dot.
fn course(series: &Series, place: impl Fn([f64; 2]) -> [f64; 2]) -> String {
    let (mut course, mut last) = (String::new(), None);
    for point in series.trace.points() {
        let here =
            point.iter().all(|value| value.is_finite()).then(|| place(point).map(|at| (at * 10.0).round() / 10.0));
        match (last, here) {
            (None, Some([x, y])) => _ = write!(course, "M{x} {y}h0"),
            (_, Some([x, y])) if last != here => _ = write!(course, "L{x} {y}"),
            _ => {}
        }
        last = here.filter(|_| !series.is_measured);
    }
    course
}
