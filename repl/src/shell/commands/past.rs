//! What the run has done so far. Nothing is recorded on the way: the run is retraced for whatever is asked.

use std::collections::VecDeque;
use std::path::Path;

use cdl_check::calendar::Calendar;
use cdl_check::model::{Column, Reading};
use cdl_check::{Query, QueryScalar};
use cdl_engine::{Error, Lookout, Schedule, Simulation, Tally, analysis, has_reached};

use super::pattern::matches;
use super::values::queries;
use super::{Argument, Command};
use crate::failure::{Failure, Outcome};
use crate::output::csv::Line;
use crate::output::{Sink, linear};
use crate::plot::{Across, Label, Plot, Title};
use crate::shell::Shell;
use crate::shell::session::Session;
use crate::shell::show::{self, say};
use crate::shell::timeline::Visit;

pub const COMMANDS: &[Command] = &[
    Command {
        usage: "plot [EXPR, ... [against EXPR]] [title TEXT]",
        argument: Argument::Other,
        about: "draw values over the run so far\nWith none, it draws the model's columns. Each unit has a panel of its own.\nA title stands in quotes.",
        example: "plot T, heat/1000",
        action: plot,
    },
    Command {
        usage: "events [PATTERN]",
        argument: Argument::Name,
        about: "list the events so far",
        example: "events",
        action: events,
    },
    Command {
        usage: "stats",
        argument: Argument::Nothing,
        about: "count the solver's work\nIt also names the states that limit the step, and the busiest conditions.",
        example: "stats",
        action: stats,
    },
    Command {
        usage: "linearize",
        argument: Argument::Nothing,
        about: "give the eigenvalues and time constants here\nIt also gives the Jacobian, and the longest steps that are stable.",
        example: "linearize",
        action: linearize,
    },
];

/// A plot has points at so many even times, and at the ends of up to so many steps.
const EVEN_POINTS: f64 = 1000.0;
const MOST_STEP_ENDS: u64 = 20_000;

/// Values to follow through the run.
pub enum Chosen {
    /// Those of `cdl run`.
    Columns(Vec<Reading>),
    Expressions(Vec<Query>),
}

impl Chosen {
    /// Those of a list, or with none the model's columns, and their labels.
    pub fn new(session: &Session, list: &str) -> Outcome<(Chosen, Vec<Label>)> {
        let simulation = session.running()?.present();
        if list.is_empty() {
            let (model, columns) = (simulation.model(), default_columns(simulation));
            let readings = columns.iter().map(|column| column.variable.into()).collect();
            return Ok((
                Chosen::Columns(readings),
                columns.iter().map(|column| Label::of_column(model, column)).collect(),
            ));
        }
        let queries = queries(session, list)?;
        let labels = queries.iter().flat_map(|query| &query.scalars).map(label).collect();
        Ok((Chosen::Expressions(queries), labels))
    }

    pub fn read(&self, lookout: &mut Lookout) -> Result<Vec<f64>, Error> {
        match self {
            Chosen::Columns(readings) => lookout.read(readings),
            Chosen::Expressions(queries) => {
                let each = queries.iter().map(|query| Ok(query.values(&lookout.read(&query.readings)?)));
                each.collect::<Result<Vec<_>, Error>>().map(|all| all.concat())
            }
        }
    }
}

/// The plot that `plot` with this argument draws.
pub fn plotted(shell: &Shell, argument: &str) -> Outcome<Plot> {
    let (session, (argument, title)) = (&shell.session, split_title(argument));
    let (list, against) =
        argument.rsplit_once(" against ").map_or((argument, None), |(list, x)| (list, Some(x.trim())));
    let (timeline, (chosen, labels)) = (session.running()?, Chosen::new(session, list)?);
    let (across, across_labels) = Chosen::new(session, against.unwrap_or("current-time"))?;
    let (first, now) = (timeline.first().time(), timeline.present().time());
    match (&labels[..], &across_labels[..]) {
        ([], _) => return Err(Failure::model("the model reports nothing; name what to plot")),
        (_, [_]) if now > first => {}
        (_, [_]) => return Err(Failure::model("the run has not moved yet; `run` first")),
        _ => return Err(Failure::model("`against` takes one value")),
    }
    let against = across_labels.into_iter().next().filter(|_| against.is_some());
    let model = timeline.present().model();
    let calendar = model.known_calendar().or(dates(shell)?);
    let (mut plot, mut fault) =
        (Plot::new(Title::new(title, model), against.map_or(Across::Time(calendar), Across::Value), labels), None);
    let mut add = |lookout: &mut Lookout| {
        match across.read(lookout).and_then(|x| Ok((x[0], chosen.read(lookout)?))) {
            Ok((x, values)) => plot.push(x, &values),
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            // Just short of an event a value may be past its domain.
            Err(error) => fault = Some(error),
        }
        Ok(())
    };
    let (stride, mut count, mut next_even) = (timeline.moves().div_ceil(MOST_STEP_ENDS), 0_u64, 1.0);
    let even = |number: f64| first + (now - first) * number / EVEN_POINTS;
    let retraced = timeline.retrace(|visit| match visit {
        Visit::At(simulation) if count.is_multiple_of(stride) || simulation.time() == now => {
            add(&mut simulation.lookout())
        }
        Visit::Along(simulation, end) => {
            let mut times = Vec::new();
            while even(next_even) < end {
                times.extend(Some(even(next_even)).filter(|&time| time > simulation.time()));
                next_even += 1.0;
            }
            count += 1;
            times.extend(count.is_multiple_of(stride).then_some(end));
            let mut lookout = None;
            times.into_iter().try_for_each(|time| {
                let lookout = lookout.get_or_insert_with(|| simulation.lookout());
                lookout.move_to(time);
                add(lookout)
            })
        }
        _ => Ok(()),
    });
    let is_empty = plot.series[0].trace.points().next().is_none();
    retraced.and(fault.filter(|_| is_empty).map_or(Ok(plot), Err)).map_err(|error| session.fail(error))
}

/// What stands before `title "..."`, and that title.
fn split_title(argument: &str) -> (&str, Option<&str>) {
    let starts = argument.match_indices("title \"").map(|(at, _)| at);
    match { starts }.find(|&at| at == 0 || argument[..at].ends_with(' ')) {
        Some(at) => (argument[..at].trim_end(), Some(argument[at + "title \"".len()..].trim_end_matches('"'))),
        None => (argument, None),
    }
}

/// The calendar, if dates are asked for.
fn dates(shell: &Shell) -> Outcome<Option<Calendar>> {
    let is_asked = shell.has_dates || matches!(shell.session.setup.options.schedule, Some(Schedule::Months(_)));
    let model = shell.session.model()?;
    is_asked.then(|| model.calendar()).transpose().map_err(Failure::model)
}

/// The rows that `cdl run` would give, if it ended now.
pub fn write_rows(shell: &Shell, path: &Path, list: &str) -> Outcome {
    let (session, calendar) = (&shell.session, dates(shell)?.filter(|_| shell.has_dates));
    let (timeline, (chosen, labels)) = (session.running()?, Chosen::new(session, list)?);
    let (mut sink, mut line, mut written) = (Sink::open(Some(path))?, Line::default(), Ok(()));
    sink.write(line.time_headings(calendar.is_some()).texts(labels.iter().map(|label| label.name.as_str())).end())?;
    let mut write = |time: f64, lookout: &mut Lookout| {
        written = sink.write(line.time(time, calendar.as_ref()).numbers(&chosen.read(lookout)?).end());
        if written.is_ok() { Ok(()) } else { Err(Error::Interrupted) }
    };
    let mut rows = Rows::new(timeline.first(), timeline.present(), session.setup.options.schedule.as_ref());
    let retraced = timeline.retrace(|visit| match visit {
        Visit::At(simulation) => rows.take_at(simulation).map_or(Ok(()), |time| write(time, &mut simulation.lookout())),
        Visit::Along(simulation, end) => {
            let mut lookout = None;
            std::iter::from_fn(|| rows.take_before(end)).try_for_each(|time| {
                let lookout = lookout.get_or_insert_with(|| simulation.lookout());
                lookout.move_to(time);
                write(time, lookout)
            })
        }
        Visit::Event(_) => Ok(()),
    });
    written?;
    retraced.map_err(|error| session.fail(error))?;
    sink.finish()
}

/// When rows are due.
struct Rows<'s> {
    last: &'s Simulation,
    schedule: Option<&'s Schedule>,
    next: Option<f64>,
    /// The ticks so far, if each has a row.
    ticks: Option<u64>,
}

impl<'s> Rows<'s> {
    fn new(first: &Simulation, last: &'s Simulation, schedule: Option<&'s Schedule>) -> Self {
        let at_ticks = last.has_rows_at_ticks() && last.run().every.is_none() && schedule.is_none();
        let next = schedule.map_or(Some(first.time()), |schedule| schedule.first_row(first.time(), last.time()));
        Rows { last, schedule, next, ticks: at_ticks.then_some(0) }
    }

    fn take_at(&mut self, simulation: &Simulation) -> Option<f64> {
        let ticks = self.ticks.map(|_| simulation.statistics().ticks);
        let has_ticked = std::mem::replace(&mut self.ticks, ticks) != ticks;
        match self.next? {
            time if has_reached(simulation.time(), time) => Some(self.take(time)),
            _ => has_ticked.then(|| simulation.time()),
        }
    }

    fn take_before(&mut self, end: f64) -> Option<f64> {
        self.next.filter(|&time| !has_reached(time, end)).map(|time| self.take(time))
    }

    fn take(&mut self, time: f64) -> f64 {
        let end = self.last.time();
        self.next = match self.schedule {
            _ if has_reached(time, end) => None,
            Some(schedule) => schedule.row_after(time, end, &self.last.model().known_calendar().unwrap_or_default()),
            None => Some(if self.ticks.is_some() { end } else { self.last.run().row_after(time, end) }),
        };
        time
    }
}

/// The model's columns, or if it has none its states.
fn default_columns(simulation: &Simulation) -> Vec<Column> {
    let (model, plan) = (simulation.model(), simulation.plan());
    let own = plan.states.iter().filter(|&&state| (state as usize) < model.variables.len());
    match simulation.columns() {
        [] => own.map(|&variable| Column { heading: model.name(variable), variable }).collect(),
        columns => columns.to_vec(),
    }
}

fn label(scalar: &QueryScalar) -> Label {
    Label::new(&scalar.heading, scalar.ty, scalar.unit.as_ref())
}

fn plot(shell: &mut Shell, argument: &str) -> Outcome {
    plotted(shell, argument)?.show()?;
    shell.last_plot = Some(argument.into());
    Ok(())
}

fn events(shell: &mut Shell, pattern: &str) -> Outcome {
    let (mut latest, mut count) = (VecDeque::new(), 0_usize);
    let retraced = shell.session.running()?.retrace(|visit| {
        if let Visit::Event(event) = visit
            && matches(pattern, &event.what)
        {
            count += 1;
            latest.push_back(event);
            latest.drain(..latest.len().saturating_sub(shell.style.limit));
        }
        Ok(())
    });
    retraced.map_err(|error| shell.session.fail(error))?;
    match count - latest.len() {
        _ if count == 0 => return say("no events"),
        0 => {}
        earlier => say(format_args!("… {earlier} earlier; try `events PATTERN` or `option limit = N`"))?,
    }
    shell.style.table(latest.into_iter().map(|event| [shell.style.time(event.time), event.what]), "")
}

fn stats(shell: &mut Shell, _: &str) -> Outcome {
    let counts = shell.session.running()?.present().statistics();
    let numbers = [
        ("states", counts.states as u64),
        ("steps", counts.steps),
        ("rejected steps", counts.rejected_steps),
        ("evaluations", counts.evaluations),
        ("Jacobians", counts.jacobians),
        ("factorizations", counts.factorizations),
        ("iterations on cuts", counts.cut_iterations),
        ("loops solved whole", counts.whole_block_solves),
        ("ticks", counts.ticks),
        ("events", counts.events),
    ];
    let mut rows: Vec<[String; 2]> =
        numbers.iter().map(|(what, count)| [what.to_string(), count.to_string()]).collect();
    for (what, tallies) in [("limiting state", counts.limiting_states), ("busy condition", counts.busiest_conditions)] {
        rows.extend(tallies.iter().map(|Tally { name, count, .. }| [what.into(), format!("{name} ({count})")]));
    }
    show::aligned(&rows).try_for_each(say)
}

fn linearize(shell: &mut Shell, _: &str) -> Outcome {
    let found = analysis::linearize(shell.session.running()?.present(), &[], &[]);
    say(linear::text(&found.map_err(|error| shell.session.fail(error))?).trim_end())
}
