//! Integrators for ordinary differential equations, one accepted step at a time.

mod bdf;
mod contest;
mod course;
mod explicit;
mod matrix;
mod method;
mod noise;
mod pilot;
mod polynomial;
mod radau;
mod rosenbrock;
mod scales;
mod size;
mod strain;
mod tableau;
#[cfg(test)]
mod tests;
mod vector;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use method::Method;

use crate::linear::{Pattern, scatter};
use bdf::Bdf;
use contest::Contest;
use course::{Course, Rejection, Window, shortest_step};
use explicit::Explicit;
pub(crate) use noise::roughness;
use radau::Radau;
use rosenbrock::Rosenbrock;
pub(crate) use size::{NO_SIZE, Size};
use strain::Strain;

/// Why a model gave no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trouble {
    /// The model cannot be evaluated here; a shorter step may help.
    Retry,
    Interrupted,
}

/// The equations y' = f(t, y).
pub(crate) trait Ode {
    fn rates(&mut self, time: f64, states: &[f64], rates: &mut [f64]) -> Result<(), Trouble>;

    /// The pattern of `[df/dy df/dz; dg/dy dg/dz]`, for the states y and then any algebraic unknowns z, whose
    /// constraints g = 0 `rates` solves. Diagonal entries may be absent. It may change at a restart.
    fn pattern(&mut self) -> Arc<Pattern>;

    /// The entries of the pattern, all finite.
    fn jacobian(&mut self, time: f64, states: &[f64], values: &mut [f64]) -> Result<(), Trouble>;

    /// Whether the Jacobian stays as it is until the next restart.
    fn jacobian_is_constant(&mut self) -> bool;

    /// Whether the Jacobian may jump between restarts, as it does through `min`, `max`, `abs` or a table. If not, BDF
    /// saves most of the evaluations that guard against that.
    fn has_kinks(&mut self) -> bool {
        true
    }

    /// Lists algebraic unknowns that the caller may solve for itself, as they were at the last evaluation.
    fn relax(&mut self, constraints: &mut Vec<Constraint>) {
        constraints.clear();
    }

    /// The rates and the residuals of those constraints, at these values of their unknowns.
    fn relaxed_rates(
        &mut self,
        time: f64,
        [states, _values]: [&[f64]; 2],
        [rates, _residuals]: [&mut [f64]; 2],
    ) -> Result<(), Trouble> {
        self.rates(time, states, rates)
    }

    /// How long after the second of two points the rates will pass a kink, going on in a straight line. Those within
    /// `least` do not count.
    fn time_to_kink(&mut self, _points: [(f64, &[f64]); 2], _least: f64) -> f64 {
        f64::INFINITY
    }

    /// Whether the rates may change with the time alone.
    fn follows_time(&self) -> bool {
        true
    }

    /// For each state that has one, its capacity at the last evaluation: what its rate is divided by.
    fn capacities(&mut self, _visit: &mut dyn FnMut(usize, f64)) {}

    /// The same at other states, on the branches that hold there. It leaves no trace in later evaluations.
    fn capacities_at(&mut self, _time: f64, _states: &[f64], _visit: &mut dyn FnMut(usize, f64)) {}

    /// The states that conditions read.
    fn watched(&self) -> &[usize] {
        &[]
    }

    /// Whether no rate reads this state.
    fn is_meter(&mut self, _state: usize) -> bool {
        false
    }

    /// Whether the last evaluation lay beyond an event. This and the next two serve only states with no nominal.
    fn has_crossed(&mut self) -> bool {
        false
    }

    /// The rates of some states, each with a bound on its rounding, and the part of that which is no mere estimate.
    fn rounding(&mut self, _time: f64, _states: &[f64], wanted: &[usize]) -> Result<Vec<[f64; 3]>, Trouble> {
        Ok(vec![[0.0; 3]; wanted.len()])
    }

    /// Does work that must leave no trace in later evaluations, if that can be.
    fn on_a_copy(&mut self, _work: &mut dyn FnMut(&mut dyn Ode)) {}
}

/// An algebraic unknown, with an equation that goes with it.
#[derive(Clone, Copy)]
pub(crate) struct Constraint {
    /// In the pattern.
    pub row: usize,
    pub column: usize,
    pub value: f64,
    /// A typical one.
    pub size: f64,
}

/// Why no step could be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StepFailure {
    /// The error in this state is too large at the shortest step that time can resolve.
    TooSmall {
        state: usize,
    },
    /// The model could not be evaluated, however short the step.
    Evaluation,
    /// This state, or its rate, is infinite or NaN.
    NotFinite {
        state: usize,
    },
    Interrupted,
}

/// The work done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub steps: u64,
    pub rejected: u64,
    pub jacobians: u64,
    pub factorizations: u64,
    pub newton_iterations: u64,
    /// The evaluations of the rates that the steps themselves took, if they are BDF's or its rival's.
    pub stages: u64,
}

/// A method with all its history. A clone, or a copy that went through serde, continues bit for bit.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Integrator {
    course: Course,
    scheme: Scheme,
    grid: Option<Grid>,
    previous_time: f64,
    /// The step that the error allows next; zero before the first.
    wanted_step: f64,
    /// From a restart to the first step after it: the longest that step may be.
    longest_first_step: Option<f64>,
    /// Whether the states stood still since `previous_time`, so that there is nothing to interpolate.
    standing: bool,
    steps_since_restart: u32,
    strain: Strain,
    /// If a Rosenbrock method may stand in for BDF: the contest between them, and the one that rests, once it has run.
    rivals: Option<(Contest, Option<Scheme>)>,
    /// The tolerance of the run.
    tolerance: f64,
}

#[derive(Clone, Serialize, Deserialize)]
enum Scheme {
    Bdf(Box<Bdf>),
    Radau(Box<Radau>),
    Explicit(Box<Explicit>),
    Rosenbrock(Box<Rosenbrock>),
}

/// The times at which a fixed-step method stops.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Grid {
    /// The time of the first start.
    origin: Option<f64>,
    step: f64,
}

/// Near time zero, where steps can be almost arbitrarily short, this many rejections end the search for one.
const MOST_REJECTIONS: usize = 100;

/// After this many, the Rosenbrock method leaves the step to BDF.
const MOST_BEFORE_BDF: usize = 12;
/// In tolerances. The dense output of a sound step has a defect of a few.
const LARGEST_DEFECT: f64 = 8.0;

/// The scales take in the states once in so many steps, and what they inherit once in so many.
const REVIEW_INTERVAL: u32 = 4;
const INHERITANCE_INTERVAL: u32 = 16;

impl Integrator {
    /// The error of a state is measured against `tolerance * (|y| + nominal)`, or if its nominal is zero, against its
    /// sizes since the time `origin`. Only fixed-step methods use `fixed_step`; without it, they step from limit to
    /// limit.
    pub fn new(method: Method, tolerance: f64, nominals: Vec<f64>, origin: f64, fixed_step: Option<f64>) -> Self {
        let size = nominals.len();
        let step = fixed_step.filter(|&step| step > 0.0).unwrap_or(f64::MAX).min(f64::MAX);
        let (scheme, local_tolerance) = match method {
            Method::Bdf => (Scheme::Bdf(Box::new(Bdf::new(size))), bdf::local_tolerance(tolerance)),
            Method::Radau => (Scheme::Radau(Box::new(Radau::new(size))), tolerance),
            _ => (Scheme::Explicit(Box::new(Explicit::new(method, size))), explicit::local_tolerance(tolerance)),
        };
        Self {
            course: Course::new(local_tolerance, &nominals, origin),
            scheme,
            grid: method.is_fixed_step().then_some(Grid { origin: None, step }),
            previous_time: 0.0,
            wanted_step: 0.0,
            longest_first_step: Some(f64::MAX),
            standing: true,
            steps_since_restart: 0,
            strain: Strain::NONE,
            rivals: None,
            tolerance,
        }
    }

    /// Lets BDF give way to a Rosenbrock method where that pays. The Jacobian must be exact, and the rates must change
    /// only at restarts.
    pub fn allow_rosenbrock(&mut self) {
        if matches!(self.scheme, Scheme::Bdf(_)) {
            self.rivals = Some(Default::default());
        }
    }

    /// Says how far ahead the sizes of the states are of interest.
    pub fn expect_end(&mut self, end: Option<f64>) {
        self.course.scales.end = end;
    }

    /// Forgets the past: at the start, and after every event.
    pub fn restart(&mut self, time: f64, states: &[f64], rates: &[f64], longest_first_step: f64) {
        let jump = if matches!(self.scheme, Scheme::Rosenbrock(_)) { self.course.jump_to(rates) } else { 0.0 };
        self.course.restart(time, states, rates);
        self.course.review_scales();
        (self.previous_time, self.standing, self.steps_since_restart) = (time, true, 0);
        self.longest_first_step = Some(longest_first_step.min(f64::MAX));
        if let Some(grid) = &mut self.grid {
            grid.origin.get_or_insert(time);
        }
        self.rivals.iter_mut().for_each(|(contest, _)| contest.note_restart());
        self.restart_scheme(jump);
    }

    /// That of the method whose turn it is.
    fn restart_scheme(&mut self, jump: f64) {
        if let Some((contest, resting)) = &mut self.rivals
            && contest.is_rosenbrock != matches!(self.scheme, Scheme::Rosenbrock(_))
        {
            let size = self.course.states.len();
            std::mem::swap(
                &mut self.scheme,
                resting.get_or_insert_with(|| Scheme::Rosenbrock(Box::new(Rosenbrock::new(size)))),
            );
            self.course.set_tolerance(if contest.is_rosenbrock {
                self.tolerance
            } else {
                bdf::local_tolerance(self.tolerance)
            });
        }
        match &mut self.scheme {
            Scheme::Bdf(bdf) => bdf.restart(&self.course),
            Scheme::Radau(radau) => radau.restart(),
            Scheme::Rosenbrock(rosenbrock) => rosenbrock.restart(jump),
            Scheme::Explicit(_) => {}
        }
    }

    /// Hands over from the Rosenbrock method to BDF at the end of the last step.
    fn give_up_rosenbrock(&mut self) {
        self.rivals.iter_mut().for_each(|(contest, _)| contest.concede());
        (self.standing, self.longest_first_step) = (true, Some(f64::MAX));
        self.restart_scheme(0.0);
    }

    /// Takes one step, no longer than `longest`. It never evaluates beyond `limit`, and lands on it exactly. A failure
    /// leaves the integrator as it was.
    pub fn step(&mut self, ode: &mut dyn Ode, limit: f64, longest: f64) -> Result<(), StepFailure> {
        let time = self.course.time;
        let shortest = shortest_step(time);
        let window = Window { start: time, limit: limit.clamp(time, f64::MAX), longest: longest.max(shortest) };
        let is_sliver = window.limit - time <= 4.0 * shortest;
        let end = if is_sliver || self.course.states.is_empty() {
            self.standing = true;
            if is_sliver { window.limit } else { window.end(f64::MAX) }
        } else {
            let counts = self.course.counts;
            let end = self.advance(ode, window).inspect_err(|_| self.course.counts = counts)?;
            self.course.counts.steps += 1;
            (self.standing, self.longest_first_step) = (false, None);
            end
        };
        (self.previous_time, self.course.time) = (time, end);
        if !self.standing {
            self.keep_scales(ode);
        }
        Ok(())
    }

    pub fn time(&self) -> f64 {
        self.course.time
    }

    /// Where the last step began.
    #[cfg(test)]
    pub fn previous_time(&self) -> f64 {
        self.previous_time
    }

    pub fn states(&self) -> &[f64] {
        &self.course.states
    }

    /// The states at a time within the last step.
    pub fn interpolate(&self, time: f64, states: &mut [f64]) {
        if self.standing || time == self.course.time {
            return states.copy_from_slice(&self.course.states);
        }
        let part = (time - self.previous_time) / (self.course.time - self.previous_time);
        match &self.scheme {
            Scheme::Bdf(bdf) => bdf.interpolate(&self.course, time, part, states),
            Scheme::Radau(radau) => radau.output.evaluate(part, states),
            Scheme::Rosenbrock(rosenbrock) => rosenbrock.output.evaluate(part, states),
            Scheme::Explicit(explicit) => explicit.output.evaluate(part, states),
        }
    }

    /// Whether the dense output is right at a time within the last step, given the true rates at its states there.
    pub fn obeys(&mut self, ode: &mut dyn Ode, time: f64, rates: &[f64]) -> bool {
        if self.standing || self.grid.is_some() {
            return true;
        }
        let (step, course) = (self.course.time - self.previous_time, &mut self.course);
        course.prepare();
        course.mind_capacities(ode);
        let defect = match &mut self.scheme {
            Scheme::Bdf(bdf) => bdf.defect(ode, course, step, time, rates),
            Scheme::Radau(radau) => radau.defect(ode, course, step, time, rates),
            Scheme::Rosenbrock(rosenbrock) => rosenbrock.defect(ode, course, step, time, rates),
            Scheme::Explicit(explicit) => explicit.defect(course, step, time, rates),
        };
        defect <= LARGEST_DEFECT
    }

    /// Whether the last step's estimate of its error holds if the rates had a kink in it. Those of Runge-Kutta methods
    /// may be a hundred times too low.
    pub fn sees_kinks(&self) -> bool {
        self.standing || self.grid.is_some() || matches!(&self.scheme, Scheme::Bdf(bdf) if bdf.is_under_way())
    }

    /// What the error of a state that has this value is measured against.
    pub fn scale(&self, state: usize, value: f64) -> f64 {
        self.course.scales.of(state, value).max(self.own_scale(state, value))
    }

    /// The part of that which comes from the state's own sizes.
    pub fn own_scale(&self, state: usize, value: f64) -> f64 {
        self.course.scales.own(state, value, self.course.time)
    }

    /// What the run has shown of the states' sizes, which an integrator that takes over can go on from.
    pub fn sizes(&self) -> &[Size] {
        &self.course.scales.sizes
    }

    pub fn sizes_mut(&mut self) -> &mut [Size] {
        &mut self.course.scales.sizes
    }

    pub fn counts(&self) -> &Counts {
        &self.course.counts
    }

    /// For each state, in how many steps it had the largest error.
    pub fn limiting_states(&self) -> &[u32] {
        &self.course.limiting
    }

    /// Whether an explicit method has run at the edge of its stability region, or at a fixed step beyond it.
    pub fn held_back_by_stiffness(&self) -> bool {
        matches!(&self.scheme, Scheme::Explicit(explicit) if explicit.has_met_stiffness())
    }

    /// Moves the states, and returns the time they reach.
    fn advance(&mut self, ode: &mut dyn Ode, window: Window) -> Result<f64, StepFailure> {
        self.course.prepare();
        if self.longest_first_step.is_some() {
            self.course.check_start()?;
        }
        if let Some(grid) = self.grid {
            let end = grid.end(window);
            return self.scheme.attempt(ode, &mut self.course, end, false).map(|_| end).map_err(|error| error.cause);
        }
        if self.rivals.as_ref().is_some_and(|(contest, _)| contest.is_lost()) {
            self.give_up_rosenbrock();
        }
        let before = self.course.counts;
        self.scheme.begin();
        match self.find_step(ode, window).inspect_err(|_| self.scheme.roll_back()) {
            Err(failure) if failure != StepFailure::Interrupted && matches!(self.scheme, Scheme::Rosenbrock(_)) => {
                self.give_up_rosenbrock();
                self.advance(ode, window)
            }
            result => {
                let (counts, contest) = (self.course.counts, self.rivals.as_mut().filter(|_| result.is_ok()));
                contest.into_iter().for_each(|(contest, _)| {
                    contest.count(counts.stages - before.stages, counts.factorizations - before.factorizations)
                });
                result
            }
        }
    }

    /// After an accepted step.
    fn keep_scales(&mut self, ode: &mut dyn Ode) {
        self.steps_since_restart = self.steps_since_restart.wrapping_add(1);
        let (steps, course) = (self.steps_since_restart, &mut self.course);
        course.mind_meter(ode);
        if steps == 1 {
            course.scales.find_lulled(ode.watched(), &course.states);
        }
        if !(steps.is_multiple_of(REVIEW_INTERVAL) || course.scales.any_lulled()) || !course.scales.any_automatic() {
            return;
        }
        if steps % INHERITANCE_INTERVAL == 2 * REVIEW_INTERVAL {
            for (state, error) in course.next_states.iter_mut().enumerate() {
                *error = scatter(steps as usize, state) * course.scales.own(state, course.states[state], course.time);
            }
            let effects = match &mut self.scheme {
                Scheme::Bdf(bdf) => bdf.propagate(ode, &course.next_states),
                Scheme::Radau(radau) => Some(radau.solve(ode, &course.next_states)),
                Scheme::Rosenbrock(rosenbrock) => Some(rosenbrock.solve(ode, &course.next_states)),
                Scheme::Explicit(_) => None,
            };
            effects.into_iter().for_each(|effects| course.scales.inherit(effects, &course.states, course.time));
        }
        course.review_scales();
    }

    fn first_step(&mut self, ode: &mut dyn Ode, window: Window, longest: f64) -> Result<f64, StepFailure> {
        self.course.probe_capacities(ode);
        strain::size_up(ode, &mut self.course, window).map_err(|_| StepFailure::Interrupted)?;
        let (course, last) = (&mut self.course, self.wanted_step);
        let window = Window { longest: window.longest.min(longest.max(shortest_step(window.start))), ..window };
        let wanted = match &mut self.scheme {
            Scheme::Bdf(bdf) => bdf.first_step(ode, course, window, last)?,
            Scheme::Rosenbrock(rosenbrock) if last > 0.0 => rosenbrock.first_step(last),
            // A one-step method loses little by trying its last step again.
            _ if last > 0.0 => last,
            _ => 10.0 * course.first_order_step(ode, window, 0.0)?,
        };
        Ok(wanted.min(longest))
    }

    fn find_step(&mut self, ode: &mut dyn Ode, window: Window) -> Result<f64, StepFailure> {
        let mut wanted = match self.longest_first_step {
            Some(longest) => self.first_step(ode, window, longest)?,
            None => self.wanted_step,
        };
        let shortest = shortest_step(window.start);
        let (mut rejections, mut has_last_resort) = (0, true);
        if let Some(state) = self.course.worst {
            self.relieve(ode, state, (window, wanted.min(window.longest)), false)?;
        }
        loop {
            let end = window.end(wanted.max(shortest));
            let step = end - window.start;
            let Rejection { cause, shrink } = match self.scheme.attempt(ode, &mut self.course, end, rejections > 0) {
                Ok(growth) => {
                    self.accept(end, wanted, growth);
                    return Ok(end);
                }
                Err(rejection) => rejection,
            };
            rejections += 1;
            let most = if matches!(self.scheme, Scheme::Rosenbrock(_)) { MOST_BEFORE_BDF } else { MOST_REJECTIONS };
            let is_hopeless = step <= 1.5 * shortest || rejections > most;
            let mut is_relieved = false;
            if let StepFailure::TooSmall { state } = cause {
                self.strain.note(&self.course, state, [self.course.states[state], self.course.next_states[state]]);
                let is_last_resort = is_hopeless && std::mem::take(&mut has_last_resort);
                is_relieved = self.relieve(ode, state, (window, step), is_last_resort)?;
            }
            if cause == StepFailure::Interrupted || (is_hopeless && !is_relieved) {
                return Err(cause);
            }
            self.course.counts.rejected += 1;
            wanted = step * if rejections > 3 { shrink.min(0.2) } else { shrink };
            rejections = if is_relieved { 1 } else { rejections };
        }
    }

    fn relieve(
        &mut self,
        ode: &mut dyn Ode,
        state: usize,
        attempt: (Window, f64),
        is_last_resort: bool,
    ) -> Result<bool, StepFailure> {
        self.strain.relieve(ode, &mut self.course, state, attempt, is_last_resort).map_err(|_| StepFailure::Interrupted)
    }

    /// Notes a step to `end`, in place of the one that was `wanted`, which allows the next to be `growth` times as long.
    fn accept(&mut self, end: f64, wanted: f64, growth: f64) {
        let (step, course) = (end - self.course.time, &mut self.course);
        // A step that was cut short by a limit says nothing against a longer one.
        self.wanted_step = if growth > 1.0 { wanted.max(growth * step) } else { growth * step }.min(f64::MAX);
        course.note_step(end);
        if let Some(state) = course.worst {
            let before = match &self.scheme {
                Scheme::Bdf(bdf) => bdf.start_of_step(course, state),
                Scheme::Radau(radau) => radau.output.start[state],
                Scheme::Rosenbrock(rosenbrock) => rosenbrock.output.start[state],
                Scheme::Explicit(explicit) => explicit.output.start[state],
            };
            self.strain.note(course, state, [before, course.states[state]]);
        }
    }
}

impl Scheme {
    /// Tries to step to `end`. If that is accepted, the states move and the result is the factor for the next step.
    fn attempt(&mut self, ode: &mut dyn Ode, course: &mut Course, end: f64, retry: bool) -> Result<f64, Rejection> {
        let growth = match self {
            Self::Bdf(bdf) => bdf.attempt(ode, course, end, retry),
            Self::Radau(radau) => radau.attempt(ode, course, end, retry),
            Self::Rosenbrock(rosenbrock) => return rosenbrock.attempt(ode, course, end, retry),
            Self::Explicit(explicit) => explicit.attempt(ode, course, end),
        }?;
        Ok(if retry { growth.min(1.0) } else { growth })
    }

    /// Notes what rejected attempts may change.
    fn begin(&mut self) {
        match self {
            Self::Bdf(bdf) => bdf.begin(),
            Self::Radau(radau) => radau.matrix.begin(),
            Self::Rosenbrock(rosenbrock) => rosenbrock.begin(),
            Self::Explicit(_) => {}
        }
    }

    fn roll_back(&mut self) {
        match self {
            Self::Bdf(bdf) => bdf.roll_back(),
            Self::Radau(radau) => radau.matrix.roll_back(),
            Self::Rosenbrock(rosenbrock) => rosenbrock.matrix.roll_back(),
            Self::Explicit(_) => {}
        }
    }
}

impl Grid {
    /// The next point of the grid, or the edge of the window. Times that differ only by rounding count as one.
    fn end(self, window: Window) -> f64 {
        let origin = self.origin.unwrap_or(window.start);
        let reach = (window.limit - window.start).min(self.step);
        let slack = (1e-9 * reach).max(shortest_step(window.start.abs().max(origin.abs()) + reach));
        let point = origin + (((window.start + slack - origin) / self.step).floor() + 1.0) * self.step;
        let target = if point + slack >= window.limit { window.limit } else { point.max(window.start + slack) };
        if target - window.start <= window.longest + slack {
            return target;
        }
        Window { limit: target, ..window }.end(f64::MAX)
    }
}
