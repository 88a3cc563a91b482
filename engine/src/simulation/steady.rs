//! The steady state: by Newton's method, and where that fails by letting the model settle while its time stands still
//! (pseudo-transient continuation).

use cdl_check::algebra::Number;
use cdl_syntax::{Code, Diagnostic};

use super::start::Origin;
use super::{Error, Run, Simulation};
use crate::Method;
use crate::compile::demand;

/// Settling goes by powers of ten of a second, between these.
const DECADES: std::ops::RangeInclusive<i32> = -3..=15;
/// A drift too slow to show by now, at three years, is none.
const LONG_ENOUGH: f64 = 1e8;
const MOST_STEPS: u32 = 30_000;

pub(super) fn solve(origin: Origin) -> Result<Simulation, Error> {
    let direct = match newton(&origin) {
        Err(Error::Model(diagnostic))
            if matches!(diagnostic.code, Code::NoSolution | Code::Singular | Code::EndlessEvents) =>
        {
            diagnostic
        }
        other => return other,
    };
    let run =
        Run { steady: false, to: None, method: Method::Bdf, tolerance: origin.run.tolerance.min(1e-6), ..origin.run };
    let moving = Origin { run, known: origin.known.clone(), ..origin };
    let mut settling = match moving.search().and_then(|attempt| moving.begin(attempt, true)) {
        Ok(simulation) if !simulation.plan().states.is_empty() => simulation,
        Err(Error::Interrupted) => return Err(Error::Interrupted),
        _ => return Err(Error::Model(direct)),
    };
    let (began, first_speed, mut steps) = (settling.time(), settling.fastest()?.1, 0);
    for elapsed in DECADES.map(|decade| 10.0_f64.powi(decade)) {
        while settling.time() < began + elapsed && settling.stopped().is_none() {
            steps += 1;
            match settling.step(began + elapsed) {
                Ok(_) if steps < MOST_STEPS => {}
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                _ => return Err(never_settles(&mut settling, *direct)),
            }
        }
        let speed = settling.fastest()?.1;
        if let Some(solved) = polish(&origin, &settling) {
            return Ok(solved);
        }
        // Where something is conserved the equations alone are singular, and the start decides.
        let is_still = speed * elapsed <= run.tolerance && (elapsed >= LONG_ENOUGH || speed <= 1e-11 * first_speed);
        if is_still && elapsed >= 1.0 && settling.model().memories.is_empty() {
            (settling.state.run, settling.state.time) = (origin.run, began);
            return Ok(settling);
        }
    }
    Err(never_settles(&mut settling, *direct))
}

fn newton(origin: &Origin) -> Result<Simulation, Error> {
    origin.begin(origin.search()?, false)
}

/// Newton's method from where settling has got to.
fn polish(origin: &Origin, settling: &Simulation) -> Option<Simulation> {
    let mut known = settling.machine.values(&settling.state.parked);
    known.truncate(origin.known.len());
    newton(&Origin { known, carried: Some(settling), ..*origin }).ok()
}

fn never_settles(settling: &mut Simulation, direct: Diagnostic) -> Error {
    let Ok((position, _, rate)) = settling.fastest() else { return direct.into() };
    let state = settling.plan().states[position];
    let (name, value) = (settling.machine.name(state), settling.read(state));
    let mut error = Diagnostic::error(
        Code::NoSolution,
        settling.place_of(state),
        format!("no steady state was found: `{name}` does not come to rest"),
    );
    error = error.label(format!(
        "left to itself it reaches {}, and still changes by {} a second",
        Number::rounded(value),
        Number::rounded(rate)
    ));
    error = error.related(direct.span, direct.message);
    error.help = if direct.code == Code::NoSolution { direct.help } else { Vec::new() };
    error.help("a model that accumulates, grows or cycles has no steady state; simulate it in time instead").into()
}

impl Simulation {
    /// No clock ticks on the way to a steady state, so it is one only if the next tick would change nothing.
    pub(super) fn with_warning_of_held_values(mut self) -> Simulation {
        let (model, compiled) = (self.model().clone(), self.machine.compiled.clone());
        if self.solve(demand::ALL).is_err() {
            return self;
        }
        let feedbacks = compiled.probes.feedbacks.iter().flatten().map(|own| model.feedbacks[own.number as usize].next);
        let clocked = model.whens.iter().filter(|when| when.clock.is_some());
        let assignments = clocked.flat_map(|when| when.assignments.iter().copied());
        let moves =
            feedbacks.chain(assignments).filter(|&term| compiled.plan.system.holds(&model, term)).find_map(|term| {
                let (variable, next) = (model.target(term), model.evaluate(term, |read| self.read(read)));
                (!self.agree(variable, self.read(variable), next)).then_some((variable, next))
            });
        if let Some((variable, next)) = moves {
            let (name, held, next) =
                (model.name(variable), Number::rounded(self.read(variable)), Number::rounded(next));
            let message = format!("this steady state holds `{name}` at {held}, but it would next become {next}");
            let warning = Diagnostic::warning(Code::NotAtRest, model.place(variable), message);
            self.warnings.push(warning.help("to see where sampled values settle, simulate in time"));
        }
        self
    }

    /// The position of the state that changes fastest for its scale, that speed, and its rate.
    fn fastest(&mut self) -> Result<(usize, f64, f64), Error> {
        self.solve(demand::ALL)?;
        let (plan, mut fastest) = (self.plan(), (0, 0.0, 0.0));
        for (position, &state) in plan.states.iter().enumerate() {
            let rate = plan.system.derivative(state).map_or(0.0, |derivative| self.read(derivative));
            let speed = rate.abs() / (self.read(state).abs() + self.machine.start.nominal[state as usize]);
            if speed > fastest.1 {
                fastest = (position, speed, rate);
            }
        }
        Ok(fastest)
    }
}
