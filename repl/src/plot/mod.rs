//! Plots, for the terminal and as SVG.

mod axis;
pub mod braille;
mod dates;
mod fit;
mod svg;
mod terminal;
mod trace;

use std::path::Path;

use cdl_check::calendar::Calendar;
use cdl_check::model::{Model, Scalar};
use cdl_check::{Field, Report, Statistic};

use crate::failure::{Failure, Outcome};
use crate::output::{Screen, Sink, messages};
use axis::Axis;
pub use trace::Trace;

/// More lines than this cannot be told apart.
const MOST_SERIES: usize = 12;
const MOST_PANELS: usize = 4;
/// More totals than this are drawn as steps.
const MOST_BARS: usize = 100;

pub struct Plot {
    title: Title,
    across: Across,
    pub series: Vec<Series>,
}

pub struct Title {
    text: String,
    /// The terminal shows no other.
    is_given: bool,
}

/// What runs along the bottom.
pub enum Across {
    /// With a calendar, it is shown as dates.
    Time(Option<Calendar>),
    Value(Label),
}

pub struct Series {
    pub label: Label,
    /// The value of an interval has a point at each of its ends.
    pub trace: Trace,
    /// Where the next interval begins.
    reached: f64,
    /// Whether its points are measurements, which no line joins, of what the next series is the model's course of.
    is_measured: bool,
}

#[derive(Clone)]
pub struct Label {
    pub name: String,
    unit: Option<String>,
    /// Such values are too small to share a panel with others that have no unit.
    is_boolean: bool,
    /// If its values are those of intervals.
    pub statistic: Option<Statistic>,
}

/// The series that share a vertical axis, each with its number in the plot.
struct Panel<'p> {
    axis: Axis,
    series: Vec<(usize, &'p Series)>,
    /// The numbers of those that are drawn as bars, side by side.
    bars: Vec<usize>,
}

impl Plot {
    pub fn new(title: Title, across: Across, labels: Vec<Label>) -> Plot {
        if labels.len() > MOST_SERIES {
            messages::note(format_args!("only the first {MOST_SERIES} of {} values are plotted", labels.len()));
        }
        let series = labels
            .into_iter()
            .take(MOST_SERIES)
            .map(|label| Series { label, trace: Trace::default(), reached: 0.0, is_measured: false })
            .collect();
        Plot { title, across, series }
    }

    /// The first interval begins at this time.
    pub fn from(mut self, start: f64) -> Plot {
        self.series.iter_mut().for_each(|series| series.reached = start);
        self
    }

    /// Adds a row to each series.
    pub fn push(&mut self, x: f64, values: &[f64]) {
        self.push_to(|_| true, x, values);
    }

    /// The same, to those whose labels are chosen.
    pub fn push_to(&mut self, is_chosen: impl Fn(&Label) -> bool, x: f64, values: &[f64]) {
        for (series, &y) in self.series.iter_mut().zip(values).filter(|(series, _)| is_chosen(&series.label)) {
            match (series.label.statistic, &self.across, std::mem::replace(&mut series.reached, x)) {
                (Some(_), Across::Time(_), start) if start < x => {
                    [start, x].into_iter().for_each(|x| series.trace.push([x, y]))
                }
                (Some(_), Across::Time(_), _) => {}
                _ => series.trace.push([x, y]),
            }
        }
    }

    pub fn show(&self) -> Outcome {
        Sink::write_whole(None, terminal::draw(self, &Screen::of_standard_output()))
    }

    pub fn write_svg(&self, path: &Path) -> Outcome {
        Sink::write_whole(Some(path), svg::draw(self))
    }

    /// The horizontal axis, with about this many ticks.
    fn bottom(&self, ticks: usize) -> Axis {
        let values = self.series.iter().flat_map(|series| series.trace.points()).map(|[x, _]| x);
        match &self.across {
            Across::Value(label) => Axis::around(values, ticks, label.caption()),
            Across::Time(None) => Axis::of_time(values, ticks),
            Across::Time(Some(calendar)) => Axis::of_time(values, ticks).in_dates(calendar, ticks),
        }
    }

    /// One panel for each unit. Where there are too many, the last takes the rest.
    fn panels(&self, ticks: usize) -> Vec<Panel<'_>> {
        let mut groups: Vec<Vec<(usize, &Series)>> = Vec::new();
        let mut next = 0;
        for series in &self.series {
            // Measurements have the colour of their course.
            let number = next;
            next += usize::from(!series.is_measured);
            let alike = groups.iter().position(|group| group[0].1.label.is_like(&series.label));
            match alike.or((groups.len() == MOST_PANELS).then_some(MOST_PANELS - 1)) {
                Some(position) => groups[position].push((number, series)),
                None => groups.push(vec![(number, series)]),
            }
        }
        let is_in_time = matches!(self.across, Across::Time(_));
        groups.into_iter().map(|series| Panel::new(series, ticks, is_in_time)).collect()
    }
}

impl Title {
    /// By default the name of the system.
    pub fn new(given: Option<&str>, model: &Model) -> Title {
        Title { text: given.unwrap_or(&model.name).into(), is_given: given.is_some() }
    }
}

impl<'p> Panel<'p> {
    fn new(series: Vec<(usize, &'p Series)>, ticks: usize, is_in_time: bool) -> Self {
        let is_total = |own: &Series| {
            own.label.statistic == Some(Statistic::Integral) && own.trace.points().count() <= 2 * MOST_BARS
        };
        let bars: Vec<usize> =
            series.iter().filter(|(_, own)| is_in_time && is_total(own)).map(|&(number, _)| number).collect();
        let unit = series[0].1.label.unit.clone();
        let shared = unit.filter(|unit| series.iter().all(|(_, other)| other.label.unit.as_ref() == Some(unit)));
        let values = series.iter().flat_map(|(_, series)| series.trace.points()).map(|[_, y]| y);
        let base = (!bars.is_empty()).then_some(0.0);
        Panel { axis: Axis::around(values.chain(base), ticks, shared.unwrap_or_default()), series, bars }
    }

    /// The left end, the right end and the height of each bar of a series, if it is drawn so.
    fn bars(&self, number: usize, series: &Series) -> Option<Vec<[f64; 3]>> {
        /// The part of an interval that is left clear at each end.
        const GAP: f64 = 0.1;
        let (position, count) = (self.bars.iter().position(|&own| own == number)? as f64, self.bars.len() as f64);
        let points: Vec<[f64; 2]> = series.trace.points().collect();
        let bar = |&[[start, height], [end, _]]: &[[f64; 2]; 2]| {
            let edge = |bars: f64| start + (end - start) * (GAP + (1.0 - 2.0 * GAP) * bars / count);
            height.is_finite().then(|| [edge(position), edge(position + 1.0), height])
        };
        Some(points.as_chunks().0.iter().filter_map(bar).collect())
    }
}

impl Label {
    pub fn all(report: &Report, model: &Model) -> Vec<Label> {
        let label = |Field { heading, ty, unit, statistic }| Label {
            name: heading.into(),
            unit: unit.map(|unit| unit.to_string()),
            is_boolean: ty == Scalar::Bool,
            statistic,
        };
        report.fields(model).into_iter().map(label).collect()
    }

    fn is_like(&self, other: &Label) -> bool {
        let is_total = |label: &Label| label.statistic == Some(Statistic::Integral);
        self.unit == other.unit
            && self.is_boolean == other.is_boolean
            && (self.unit.is_some() || is_total(self) == is_total(other))
    }

    fn caption(&self) -> String {
        self.unit.as_ref().map_or_else(|| self.name.clone(), |unit| format!("{} [{unit}]", self.name))
    }
}

/// Refuses a name that would hide what the file holds.
pub fn require_svg(path: &Path) -> Outcome {
    match path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        true => Ok(()),
        false => Err(Failure::usage(format_args!("a plot is SVG, so `{}` should end in `.svg`", path.display()))),
    }
}
