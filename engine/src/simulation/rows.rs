//! The rows of results: when they are due, and what they hold.

use cdl_check::model::{Model, Role, TIME};
use cdl_check::plan::Plan;
use cdl_check::{Report, Reported};
use cdl_syntax::{Code, Diagnostic};

use super::{Arrival, Error, Schedule, Simulation, Summaries};
use crate::compile::demand;
use crate::instants::has_reached;

/// Into how many intervals a run is cut when it has no `every`.
pub(super) const INTERVALS: f64 = 500.0;

/// Whether, with no `every`, there is a row for each tick.
pub(super) fn are_at_ticks(model: &Model, plan: &Plan) -> bool {
    let is_derivative = |variable: &cdl_check::model::Variable| matches!(variable.role, Role::Derivative(_));
    let may_gain_states = !model.switches.is_empty() && model.variables.iter().any(is_derivative);
    !model.clocks.is_empty() && plan.states.is_empty() && !may_gain_states
}

impl Simulation {
    /// The headings of the columns after `time`.
    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.plans.report.headings()
    }

    /// Runs on to the next row, and gives its time and then its columns. After the last it gives `None`.
    ///
    /// A summary covers the time that this function has run since the row before. A column with one is NaN where it has
    /// no value, as a ratio of two integrals has none in the first row.
    pub fn next_row(&mut self) -> Result<Option<&[f64]>, Error> {
        self.next_row_until(self.state.run.to, &mut |_| {})
    }

    /// From now on, in place of `every`.
    #[doc(hidden)]
    pub fn set_schedule(&mut self, schedule: Option<Schedule>) {
        self.schedule = schedule;
    }

    /// Whether, with no `every`, there is a row for each tick.
    #[doc(hidden)]
    pub fn has_rows_at_ticks(&self) -> bool {
        self.state.rows_at_ticks
    }

    /// As [`Simulation::next_row`], with the last row at `end`, and calling `after_step` on the way. Unlike `to`, `end`
    /// does not change the steps.
    #[doc(hidden)]
    pub fn next_row_until(
        &mut self,
        end: Option<f64>,
        after_step: &mut dyn FnMut(&mut Simulation),
    ) -> Result<Option<&[f64]>, Error> {
        if self.state.last_row.is_none() && end.is_none() && !self.state.run.steady && self.changes_with_time() {
            return Err(self.needs_an_end());
        }
        let at_ticks = self.state.rows_at_ticks && self.state.run.every.is_none() && self.schedule.is_none();
        let Some(goal) = self.next_goal(end, at_ticks) else {
            // The run may go on past the last row that is asked for.
            if let Some(end) = end.filter(|_| !self.state.run.steady && self.state.stopped.is_none()) {
                self.run_to_row(end, false, after_step)?;
            }
            return Ok(None);
        };
        let arrived = self.run_to_row(goal, at_ticks, after_step)?;
        let time = if has_reached(arrived, goal) { goal } else { arrived };
        // A `stop` just after a row leaves nothing new to show.
        if self.state.last_row.replace(time) == Some(time) {
            return Ok(None);
        }
        self.solve(demand::ROWS)?;
        self.check_bounds(false);
        let mut row = std::mem::take(&mut self.scratch.row);
        row.clear();
        row.push(time);
        let read = |own: &mut Simulation, variable| Ok(own.read(variable));
        self.with_summaries(|own, summaries, report| summaries.end_interval(own, report, read, &mut row))?;
        self.require_finite(&row[1..])?;
        self.scratch.row = row;
        Ok(Some(&self.scratch.row))
    }

    /// The time of the next row, unless a tick or a `stop` comes first.
    fn next_goal(&self, end: Option<f64>, at_ticks: bool) -> Option<f64> {
        let (run, now) = (&self.state.run, self.state.time);
        match (self.state.last_row, end.filter(|_| !run.steady), &self.schedule) {
            (None, Some(to), Some(schedule)) => schedule.first_row(now, to),
            (None, ..) => Some(now),
            (Some(last), Some(to), schedule) if !has_reached(last, to) && self.state.stopped.is_none() => {
                let calendar = self.model().known_calendar().unwrap_or_default();
                let after = |last| match schedule {
                    Some(schedule) => schedule.row_after(last, to, &calendar),
                    None => Some(if at_ticks { to } else { run.row_after(last, to) }),
                };
                // A run may have gone on past its last row, and the rows that it has passed cannot be had.
                after(last).and_then(|goal| if has_reached(goal, now) { Some(goal) } else { after(now) })
            }
            _ => None,
        }
    }

    fn run_to_row(
        &mut self,
        goal: f64,
        at_ticks: bool,
        after_step: &mut dyn FnMut(&mut Simulation),
    ) -> Result<f64, Error> {
        let ticks = self.state.totals.ticks;
        let is_due = |state: &super::State| has_reached(state.time, goal) || (at_ticks && state.totals.ticks > ticks);
        while !is_due(&self.state) {
            if self.plans.has_summaries {
                let reach = self.horizon()?;
                self.with_summaries(|own, summaries, report| {
                    summaries.follow(own, report, if has_reached(goal, reach) { reach } else { goal })
                })?;
            }
            if self.step(goal)? == Arrival::Stop {
                break;
            }
            after_step(self);
        }
        Ok(self.state.time)
    }

    fn with_summaries(
        &mut self,
        work: impl FnOnce(&mut Simulation, &mut Summaries, &Report) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (plans, mut summaries) = (self.plans.clone(), std::mem::take(&mut self.summaries));
        let outcome = work(self, &mut summaries, &plans.report);
        self.warnings.append(&mut summaries.take_warnings());
        self.summaries = summaries;
        outcome
    }

    /// An input may be infinite, as a resistance or a bound is, but a result may not.
    fn require_finite(&self, values: &[f64]) -> Result<(), Error> {
        if values.iter().all(|value| value.is_finite()) {
            return Ok(());
        }
        let places = self.plans.report.0.iter().flat_map(|reported| match reported {
            Reported::Variable(column) => vec![Some((&column.heading, self.place_of(column.variable)))],
            Reported::Expression(query) => {
                query.scalars.iter().map(|own| own.statistic.is_none().then_some((&own.heading, query.span))).collect()
            }
        });
        match places.zip(values).find_map(|(place, value)| place.filter(|_| !value.is_finite())) {
            Some((heading, span)) => Err(self
                .timed(Diagnostic::error(Code::NoSolution, span, format!("`{heading}` is not a finite number")))
                .into()),
            None => Ok(()),
        }
    }

    #[doc(hidden)]
    pub fn changes_with_time(&self) -> bool {
        let model = self.model();
        let terms = model.equations.iter().copied().chain(model.conditions.iter().map(|condition| condition.operand));
        let is_reported =
            self.plans.report.expressions().flat_map(|query| &query.readings).any(|own| own.variable == TIME);
        let reads_time = is_reported || { terms }.any(|term| model.row(term).contains(&TIME));
        reads_time || !self.plan().states.is_empty() || !model.clocks.is_empty() || !model.feedbacks.is_empty()
    }

    fn needs_an_end(&self) -> Error {
        let model = self.model();
        let message = format!("`{}` changes with time, so its run needs an end, `to`", model.name);
        let error = Diagnostic::error(Code::MissingValue, model.simulate.span.unwrap_or(model.span), message);
        error.help("add `simulate to 3600;` to the system, or give `--to 1h`").into()
    }
}
