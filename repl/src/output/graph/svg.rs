//! A plan as one SVG picture: the flow of data from top to bottom, and under it the matching.

use std::fmt::{Arguments, Write};

use cdl_check::model::Model;
use cdl_check::plan::Plan;
use cdl_check::wording::counted;

use super::layers::{Arc, Layout, Point};
use super::{FAINT, Flow, INK, Kind, RED};
use crate::output::structure::headline;
use crate::output::xml::escaped;

/// More equations than this cannot be read in one picture.
const MOST_EQUATIONS: usize = 200;

/// Lengths, in pixels. All text is monospaced, so that its width is known.
const MARGIN: f64 = 24.0;
const CHARACTER: f64 = 7.3;
const BOX_HEIGHT: f64 = 22.0;
const LAYER_HEIGHT: f64 = 62.0;
const ROW_HEIGHT: f64 = 28.0;
const ARROW: f64 = 7.0;
/// Between the equations and the variables of the matching.
const SPAN: f64 = 170.0;

/// A picture that grows downwards.
struct Picture {
    body: String,
    width: f64,
    height: f64,
}

pub fn svg(model: &Model, plan: &Plan) -> String {
    let flow = Flow::new(model, plan, MOST_EQUATIONS);
    let mut picture = Picture { body: String::new(), width: 0.0, height: MARGIN };
    let title = headline(model, plan);
    picture.line("bold", &title);
    if !flow.is_whole {
        let limit =
            format!("Only the first {MOST_EQUATIONS} equations and given variables are drawn; DOT has them all.");
        picture.line("cut", &limit);
    }
    let aliases = match plan.system.alias_count() {
        0 => String::new(),
        count => format!(", and {} of the form a = ±b", counted(count, "equation")),
    };
    picture.line("faint", &format!("Not drawn: the parameters of objects{aliases}."));
    picture.legend(&flow);
    let has_cut = flow.nodes.iter().any(|node| node.kind == Kind::Cut);
    let notes = |general, of_cut| std::iter::once(general).chain(has_cut.then_some(of_cut));
    let dashed = "A dashed one closes a loop, at a cut variable, which the solver iterates on.";
    picture.heading("Data flow", notes("An arrow leads to each variable from those that it follows from.", dashed));
    picture.flow(&flow);
    let bold = "The equations in solving order, by block. A bold line leads to the variable that each gives.";
    picture.heading(
        "Matching",
        notes(bold, "A red one leads to the cut variable that is varied until the equation holds."),
    );
    picture.matching(&flow);
    picture.finish(&title)
}

impl Picture {
    fn legend(&mut self, flow: &Flow) {
        let mut left = MARGIN;
        for kind in Kind::ALL.into_iter().filter(|&kind| flow.nodes.iter().any(|node| node.kind == kind)) {
            self.variable(left, self.height + BOX_HEIGHT / 2.0, kind, kind.meaning(), kind.meaning());
            left += box_width(kind.meaning()) + 10.0;
        }
        self.height += BOX_HEIGHT;
    }

    fn flow(&mut self, flow: &Flow) {
        let arcs = flow.solved().flat_map(|(position, _, equation)| {
            // What a cut variable's equation reads of its own loop comes later.
            let arc = move |&read: &usize| Arc {
                upper: read.min(position),
                lower: read.max(position),
                returns: read > position,
            };
            equation.reads.iter().map(arc)
        });
        let widths: Vec<f64> = flow.nodes.iter().map(|node| box_width(&node.name)).collect();
        let layout = Layout::new(&widths, &arcs.collect::<Vec<_>>());
        let top = self.height + BOX_HEIGHT / 2.0;
        let middle = |point: &Point| top + point.layer as f64 * LAYER_HEIGHT;
        for (piece, [upper_x, lower_x]) in layout.pieces.iter().zip(ports(&layout)) {
            let [upper, lower] = [piece.upper, piece.lower].map(|number| &layout.points[number]);
            let upper = (MARGIN + upper_x, middle(upper) + BOX_HEIGHT / 2.0, upper.width > 0.0);
            let lower = (MARGIN + lower_x, middle(lower) - BOX_HEIGHT / 2.0, lower.width > 0.0);
            if piece.returns { self.arrow("return", lower, upper) } else { self.arrow("flow", upper, lower) }
        }
        for (node, point) in flow.nodes.iter().zip(&layout.points) {
            let hint = node.equation.as_ref().map_or(node.kind.meaning(), |equation| &equation.solved);
            self.variable(MARGIN + point.x - point.width / 2.0, middle(point), node.kind, &node.name, hint);
        }
        self.width = self.width.max(MARGIN + layout.width);
        self.height += layout.depth.saturating_sub(1) as f64 * LAYER_HEIGHT + BOX_HEIGHT;
    }

    /// One piece of an arc. Each end says whether it is at a box, rather than where the arc passes through a layer.
    fn arrow(&mut self, class: &str, (x0, y0, _): (f64, f64, bool), (x1, y1, is_box): (f64, f64, bool)) {
        let direction = (y1 - y0).signum();
        let (bend, end, head) = match is_box {
            true => (y1 - direction * ARROW, y1 - direction * ARROW, format!(" marker-end=\"url(#{class})\"")),
            false => (y1, y1 + direction * BOX_HEIGHT, String::new()),
        };
        let half = (y0 + bend) / 2.0;
        let tail = if is_box { String::new() } else { format!("V{end:.1}") };
        self.add(format_args!(
            r#"<path class="{class}" d="M{x0:.1} {y0:.1}C{x0:.1} {half:.1} {x1:.1} {half:.1} {x1:.1} {bend:.1}{tail}"{head}/>"#
        ));
    }

    fn matching(&mut self, flow: &Flow) {
        let widest = |width: fn(&super::Equation) -> f64| flow.solved().map(|(.., own)| width(own)).fold(0.0, f64::max);
        let (places, top) = (MARGIN + 5.0 * CHARACTER, self.height + ROW_HEIGHT / 2.0);
        let equations =
            places + widest(|own| text_width(&own.place)) + 3.0 * CHARACTER + widest(|own| text_width(&own.text));
        let (left, right) = (equations + 10.0, equations + 10.0 + SPAN);
        let first = flow.nodes.len() - flow.solved().count();
        let middle = |position: usize| top + (position - first) as f64 * ROW_HEIGHT;
        let end = right + flow.solved().map(|(_, node, _)| box_width(&node.name)).fold(0.0, f64::max);

        let solved: Vec<_> = flow.solved().collect();
        for block in solved.chunk_by(|a, b| a.2.block == b.2.block) {
            let (position, node, equation) = block[0];
            if node.kind != Kind::Explicit {
                let (x, y) = (MARGIN - 6.0, middle(position) - ROW_HEIGHT / 2.0 + 1.0);
                let (width, height) = (end + 6.0 - x, block.len() as f64 * ROW_HEIGHT - 2.0);
                self.add(format_args!(
                    r#"<rect class="loop" x="{x}" y="{y}" width="{width:.1}" height="{height}" rx="6"/>"#
                ));
            }
            self.text("bold", MARGIN, middle(position), &(equation.block + 1).to_string());
        }
        for &(position, node, equation) in &solved {
            let y = middle(position);
            for other in equation.reads.iter().filter(|&&read| read >= first).map(|&read| middle(read)) {
                self.add(format_args!(r#"<path class="reads" d="M{left:.1} {y}L{right:.1} {other}"/>"#));
            }
            let colour = if node.kind == Kind::Cut { RED } else { INK };
            self.add(format_args!(r#"<path class="matched" stroke="{colour}" d="M{left:.1} {y}H{right:.1}"/>"#));
            self.text("faint", places, y, &equation.place);
            self.text("plain", equations - text_width(&equation.text), y, &equation.text);
        }
        for &(position, node, equation) in &solved {
            self.variable(right, middle(position), node.kind, &node.name, &equation.solved);
        }
        self.height += solved.len() as f64 * ROW_HEIGHT;
    }

    /// A name in a box, with a hint for whoever points at it.
    fn variable(&mut self, left: f64, middle: f64, kind: Kind, name: &str, hint: &str) {
        let ((fill, outline), width, top) = (kind.fill_and_outline(), box_width(name), middle - BOX_HEIGHT / 2.0);
        let (class, thickness) = if kind == Kind::Cut { ("bold", 2.5) } else { ("plain", 1.0) };
        self.add(format_args!("<g><title>{}</title>", escaped(hint)));
        self.add(format_args!(
            r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{BOX_HEIGHT}" rx="7" fill="{fill}" stroke="{outline}" stroke-width="{thickness}"/>"#
        ));
        self.text(class, left + (width - text_width(name)) / 2.0, middle, name);
        self.add(format_args!("</g>"));
        self.width = self.width.max(left + width);
    }

    fn heading(&mut self, title: &str, notes: impl Iterator<Item = &'static str>) {
        self.height += ROW_HEIGHT;
        self.line("bold", title);
        notes.for_each(|note| self.line("faint", note));
        self.height += 8.0;
    }

    fn line(&mut self, class: &str, text: &str) {
        self.text(class, MARGIN, self.height + 6.0, text);
        self.height += 20.0;
    }

    fn text(&mut self, class: &str, left: f64, middle: f64, text: &str) {
        self.add(format_args!(
            r#"<text class="{class}" x="{left:.1}" y="{:.1}">{}</text>"#,
            middle + 4.0,
            escaped(text)
        ));
        self.width = self.width.max(left + text_width(text));
    }

    fn add(&mut self, element: Arguments) {
        _ = writeln!(self.body, "{element}");
    }

    fn finish(self, title: &str) -> String {
        let (width, height) = ((self.width + MARGIN).ceil(), (self.height + MARGIN).ceil());
        let head = |name: &str, colour: &str| {
            format!(
                r#"<marker id="{name}" markerUnits="userSpaceOnUse" markerWidth="{ARROW}" markerHeight="6" refY="3" orient="auto"><path d="M0 0L{ARROW} 3L0 6z" fill="{colour}"/></marker>"#
            )
        };
        let (flow_head, return_head, title, body) =
            (head("flow", FAINT), head("return", RED), escaped(title), self.body);
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">
<title>{title}</title>
<style>
text {{ font-family: "DejaVu Sans Mono", Menlo, Consolas, monospace; font-size: 12px; fill: {INK} }}
.bold {{ font-weight: bold }}
.faint {{ fill: #5b6472 }}
.cut {{ fill: {RED} }}
.flow {{ fill: none; stroke: {FAINT}; stroke-width: 1.2 }}
.return {{ fill: none; stroke: {RED}; stroke-width: 1.4; stroke-dasharray: 5 3 }}
.reads {{ stroke: {FAINT}; stroke-width: 0.7 }}
.matched {{ stroke-width: 2.5 }}
.loop {{ fill: #fffbeb; stroke: #ecd9a0 }}
</style>
<defs>{flow_head}{return_head}</defs>
<rect width="100%" height="100%" fill="white"/>
{body}</svg>
"##
        )
    }
}

/// Where each piece meets its upper and its lower point. The pieces at one side of a box are spread along it.
fn ports(layout: &Layout) -> Vec<[f64; 2]> {
    let mut ports = vec![[0.0; 2]; layout.pieces.len()];
    for side in [0, 1] {
        let point = |piece: usize, side: usize| [layout.pieces[piece].upper, layout.pieces[piece].lower][side];
        let far_x = |piece: usize| layout.points[point(piece, 1 - side)].x;
        let mut pieces: Vec<usize> = (0..layout.pieces.len()).collect();
        pieces.sort_by(|&a, &b| point(a, side).cmp(&point(b, side)).then(far_x(a).total_cmp(&far_x(b))));
        for shared in pieces.chunk_by(|&a, &b| point(a, side) == point(b, side)) {
            let (own, count) = (&layout.points[point(shared[0], side)], shared.len() as f64);
            let pitch = (0.8 * own.width / count).min(12.0);
            for (&piece, place) in shared.iter().zip(0..) {
                ports[piece][side] = own.x + pitch * (f64::from(place) - (count - 1.0) / 2.0);
            }
        }
    }
    ports
}

/// East Asian characters are twice as wide as others.
fn text_width(text: &str) -> f64 {
    text.chars().map(|character| if character >= '\u{2e80}' { 2.0 * CHARACTER } else { CHARACTER }).sum()
}

fn box_width(name: &str) -> f64 {
    text_width(name) + 18.0
}
