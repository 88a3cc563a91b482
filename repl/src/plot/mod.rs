//! Line plots, for the terminal and as SVG.

mod axis;
pub mod braille;
mod dates;
mod svg;
mod terminal;
mod trace;

use std::path::Path;

use cdl_check::Unit;
use cdl_check::calendar::Calendar;
use cdl_check::model::{Column, Model, Scalar};

use crate::failure::{Failure, Outcome};
use crate::output::{Screen, Sink, messages};
use axis::Axis;
pub use trace::Trace;

/// More lines than this cannot be told apart.
const MOST_SERIES: usize = 12;
const MOST_PANELS: usize = 4;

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
    pub trace: Trace,
}

#[derive(Clone)]
pub struct Label {
    pub name: String,
    unit: Option<String>,
    /// Such values are too small to share a panel with others that have no unit.
    is_boolean: bool,
}

/// The series that share a vertical axis, each with its number in the plot.
struct Panel<'p> {
    axis: Axis,
    series: Vec<(usize, &'p Series)>,
}

impl Plot {
    pub fn new(title: Title, across: Across, labels: Vec<Label>) -> Plot {
        if labels.len() > MOST_SERIES {
            messages::note(format_args!("only the first {MOST_SERIES} of {} values are plotted", labels.len()));
        }
        let series =
            labels.into_iter().take(MOST_SERIES).map(|label| Series { label, trace: Trace::default() }).collect();
        Plot { title, across, series }
    }

    /// Adds a point to each series.
    pub fn push(&mut self, x: f64, values: &[f64]) {
        self.series.iter_mut().zip(values).for_each(|(series, &y)| series.trace.push([x, y]));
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
        for (number, series) in self.series.iter().enumerate() {
            let alike = groups.iter().position(|group| group[0].1.label.is_like(&series.label));
            match alike.or((groups.len() == MOST_PANELS).then_some(MOST_PANELS - 1)) {
                Some(position) => groups[position].push((number, series)),
                None => groups.push(vec![(number, series)]),
            }
        }
        groups.into_iter().map(|series| Panel::new(series, ticks)).collect()
    }
}

impl Title {
    /// By default the name of the system.
    pub fn new(given: Option<&str>, model: &Model) -> Title {
        Title { text: given.unwrap_or(&model.name).into(), is_given: given.is_some() }
    }
}

impl<'p> Panel<'p> {
    fn new(series: Vec<(usize, &'p Series)>, ticks: usize) -> Self {
        let unit = series[0].1.label.unit.clone();
        let shared = unit.filter(|unit| series.iter().all(|(_, other)| other.label.unit.as_ref() == Some(unit)));
        let values = series.iter().flat_map(|(_, series)| series.trace.points()).map(|[_, y]| y);
        Panel { axis: Axis::around(values, ticks, shared.unwrap_or_default()), series }
    }
}

impl Label {
    pub fn new(name: &str, ty: Scalar, unit: Option<&Unit>) -> Label {
        Label { name: name.into(), unit: unit.map(Unit::to_string), is_boolean: ty == Scalar::Bool }
    }

    pub fn of_column(model: &Model, Column { heading, variable }: &Column) -> Label {
        Label::new(heading, model.variable(*variable).ty, model.unit_of((*variable).into()).as_ref())
    }

    fn is_like(&self, other: &Label) -> bool {
        self.unit == other.unit && self.is_boolean == other.is_boolean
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
