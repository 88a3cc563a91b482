//! The runs of a search: on all cores, counted, and with the words for a search that fails.

use std::cell::{Cell, RefCell};

use cdl_check::wording::{counted, list};
use cdl_syntax::Diagnostic;

use super::parameters::Parameter;
use super::subject::refusal_of_start;
use super::{Calibration, Effort};
use crate::Error;
use crate::study::search::{Function, Range, Stop, Values};
use crate::study::{Refusal, in_order};

/// The limit on runs, for each parameter, unless the user gives one.
const MOST_RUNS: u64 = 10_000;
/// How many values a message spells out.
const SHOWN: usize = 12;

/// Gives one part of the values for a point.
pub(super) type Part<'p> = dyn Fn(&[f64], usize) -> Result<Vec<f64>, Error> + Sync + 'p;

pub(super) struct Trials<'t> {
    calibration: &'t Calibration<'t>,
    parameters: &'t [Parameter],
    /// The parts of one point can be done at once.
    parts: usize,
    part: &'t Part<'t>,
    effort: Cell<Effort>,
    best: RefCell<Vec<f64>>,
    last_failure: RefCell<Option<(Vec<f64>, Diagnostic)>>,
}

impl<'t> Trials<'t> {
    pub fn new(
        calibration: &'t Calibration<'t>,
        parameters: &'t [Parameter],
        parts: usize,
        part: &'t Part<'t>,
    ) -> Self {
        let (effort, best) =
            (Effort { runs: 1, failed_runs: 0 }, Vec::from_iter(parameters.iter().map(|own| own.range.start)));
        Trials {
            calibration,
            parameters,
            parts,
            part,
            effort: effort.into(),
            best: best.into(),
            last_failure: None.into(),
        }
    }

    pub fn ranges(&self) -> Vec<Range> {
        self.parameters.iter().map(|own| own.range).collect()
    }

    /// The values at the start, whose parts are done in turn so that the first is always the same.
    pub fn first(&self) -> Result<Vec<f64>, Refusal> {
        let parts = (0..self.parts).map(|part| (self.part)(&self.best.borrow(), part));
        Ok(parts.collect::<Result<Vec<_>, _>>().map_err(refusal_of_start)?.concat())
    }

    pub fn effort(&self) -> Effort {
        self.effort.get()
    }

    /// The last run that failed, with the values that it had.
    pub fn last_failure(&self) -> Option<Diagnostic> {
        let (point, failure) = self.last_failure.borrow().clone()?;
        Some(failure.help(format!("this run had {}", self.spelled(&point))))
    }

    /// `what` is the search, and `subject` what it makes as small as it can.
    pub fn refusal(&self, stop: Stop, what: &str, subject: &str) -> Refusal {
        let (best, label) = (self.spelled(&self.best.borrow()), |at: usize| self.parameters[at].label());
        let reason = match stop {
            Stop::Interrupted => return Refusal::Interrupted(Some(format!("the best values so far are {best}"))),
            Stop::Flat => {
                let names = list((0..self.parameters.len()).map(label));
                let reason = format!(
                    "{subject} does not change with {names} around {best}; start from other values, or vary something else"
                );
                return Refusal::NoResult(reason, None);
            }
            Stop::OutOfRuns => {
                format!(" within {}, which `--max-runs` can raise", counted(self.most_runs() as usize, "run"))
            }
            Stop::NoSlope(at) => format!(": the runs fail on both sides of the value of `{}`", label(at)),
            Stop::Runaway(at) => {
                let name = &self.parameters[at].name;
                format!(
                    ": {subject} keeps improving as `{}` runs off; give it a range, as `{name}=LOW:HIGH`",
                    label(at)
                )
            }
            Stop::Edge => {
                format!(": {subject} keeps improving towards values at which the run fails; keep them out by a range")
            }
            Stop::Stalled | Stop::Infeasible(_) => {
                ": it makes no more progress; try other starting values or a finer `--tolerance`".into()
            }
        };
        let failure = self.last_failure().filter(|_| matches!(stop, Stop::NoSlope(_) | Stop::Edge | Stop::Stalled));
        Refusal::NoResult(format!("{what} did not converge{reason}. It came to {best}"), failure.map(Box::new))
    }

    pub fn spelled_best(&self) -> String {
        self.spelled(&self.best.borrow())
    }

    fn spelled(&self, point: &[f64]) -> String {
        let each =
            self.parameters.iter().zip(point).map(|(own, &value)| format!("{} = {}", own.label(), own.spelled(value)));
        Vec::from_iter(each.take(SHOWN).chain((point.len() > SHOWN).then(|| "…".into()))).join(", ")
    }

    fn most_runs(&self) -> u64 {
        self.calibration.most_runs.unwrap_or(MOST_RUNS * self.parameters.len() as u64)
    }
}

impl Function for Trials<'_> {
    fn at_each(&self, points: &[Vec<f64>]) -> Result<Vec<Values>, Stop> {
        let (mut effort, parts, part) = (self.effort.get(), self.parts, self.part);
        effort.runs += points.len() as u64;
        if effort.runs > self.most_runs() {
            return Err(Stop::OutOfRuns);
        }
        let mut found: Vec<Result<Vec<f64>, Box<Diagnostic>>> = vec![Ok(Vec::new()); points.len()];
        let work = |(): &mut (), number: u64| part(&points[number as usize / parts], number as usize % parts);
        in_order((points.len() * parts) as u64, self.calibration.jobs.get(), work, |number, outcome| {
            match (&mut found[number as usize / parts], outcome) {
                (_, Err(Error::Interrupted)) => return Err(Stop::Interrupted),
                (Ok(values), Ok(own)) => values.extend(own),
                (whole @ Ok(_), Err(Error::Model(failure))) => *whole = Err(failure),
                (Err(_), _) => {}
            }
            Ok(())
        })?;
        let mut take = |(point, outcome): (&Vec<f64>, Result<Vec<f64>, Box<Diagnostic>>)| {
            // Values whose squares overflow are of no use either.
            let values = outcome.map_err(|failure| self.last_failure.replace(Some((point.clone(), *failure))));
            let values = values.ok().filter(|values| crate::study::search::norm(values).is_finite());
            effort.failed_runs += u64::from(values.is_none());
            values
        };
        let found = points.iter().zip(found).map(&mut take).collect();
        self.effort.set(effort);
        Ok(found)
    }

    fn note_best(&self, point: &[f64], value: f64) {
        point.clone_into(&mut self.best.borrow_mut());
        (self.calibration.progress)(self.effort.get().runs, value);
    }
}
