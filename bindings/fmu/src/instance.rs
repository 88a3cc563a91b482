//! One instance of an FMU, in the terms that both versions of the standard share.

use cdl_check::algebra::Number;
use cdl_check::model::Scalar;
use cdl_engine::{Error, Simulation};

use crate::state::{Phase, State, values};
use crate::unit::{Outcome, Unit, Value};

/// An importer that adds up its steps is allowed this share of the time in rounding.
const DRIFT: f64 = 1e-9;

pub struct Instance {
    pub unit: Unit,
    pub state: State,
    /// Whether a step may say that it has ended before its time.
    pub may_return_early: bool,
}

impl Instance {
    pub fn new(unit: Unit) -> Instance {
        Instance { state: State::new(&unit), unit, may_return_early: false }
    }

    pub fn reset(&mut self) -> Outcome {
        self.state = State::new(&self.unit);
        Ok(())
    }

    pub fn set_up(&mut self, from: f64, to: Option<f64>, tolerance: Option<f64>) -> Outcome {
        self.require(Phase::Instantiated, "set up the experiment")?;
        let (model, options) = (&self.unit.model, self.unit.contents.options());
        let known = model.known_values();
        let own_end = options.to.or(model.simulate.to.map(|term| model.evaluate(term, |read| known[read as usize])));
        // With no stop time and the model's own in the past, the run is taken to be as long as that.
        let moved_end = own_end.filter(|&end| end <= from).map(|end| from + (end - self.state.time).abs());
        let state = &mut self.state;
        (state.time, state.from, state.to, state.tolerance) = (from, Some(from), to.or(moved_end), tolerance);
        state.simulation = None;
        Ok(())
    }

    pub fn enter_initialization(&mut self) -> Outcome {
        self.require(Phase::Instantiated, "enter initialisation")?;
        self.state.phase = Phase::Initializing;
        Ok(())
    }

    pub fn exit_initialization(&mut self) -> Outcome {
        self.require(Phase::Initializing, "leave initialisation")?;
        self.simulation()?;
        self.state.phase = Phase::Stepping;
        Ok(())
    }

    pub fn terminate(&mut self) -> Outcome {
        self.state.phase = Phase::Terminated;
        Ok(())
    }

    pub fn get(&mut self, reference: u32, ty: Scalar) -> Outcome<f64> {
        let found = match self.unit.variable(reference, ty)?.value.clone() {
            Value::Time => Ok(self.state.time),
            Value::Given(input, start, _) => {
                Ok(self.state.given.get(&input).map_or(start, |&bits| f64::from_bits(bits)))
            }
            Value::Solved(variable) => self.simulation()?.value_of(variable),
            Value::Expression(query, scalar) => {
                self.simulation()?.observer().read(&query.readings).map(|read| query.values(&read)[scalar])
            }
            Value::Summary(column) => {
                self.simulation()?;
                Ok(self.state.row.get(1 + column).map_or(f64::NAN, |&bits| f64::from_bits(bits)))
            }
        };
        found.map_err(|error| self.unit.explained(error))
    }

    /// The simulation hears of it when it is next needed, together with all else that has changed.
    pub fn set(&mut self, reference: u32, ty: Scalar, value: f64) -> Outcome {
        let (variable, state) = (self.unit.variable(reference, ty)?, &mut self.state);
        let refuse = |reason: &str| Err(format!("cannot set `{}`: {reason}", variable.name));
        let Value::Given(input, start, is_fixed) = variable.value else { return refuse("it is no input or parameter") };
        match () {
            _ if value == state.given.get(&input).map_or(start, |&bits| f64::from_bits(bits)) => return Ok(()),
            _ if !value.is_finite() => return refuse("the value is not a finite number"),
            _ if state.phase == Phase::Terminated => return refuse("the run has been terminated"),
            _ if state.phase == Phase::Stepping && is_fixed => return refuse("it is read only at the start"),
            _ => {}
        }
        state.given.insert(input, value.to_bits());
        state.pending.insert(input, value.to_bits());
        Ok(())
    }

    /// Says whether a `stop` has ended the run, which then stands at the time of that.
    pub fn step(&mut self, from: f64, size: f64) -> Outcome<bool> {
        self.require(Phase::Stepping, "take a step")?;
        let (now, end) = (self.state.time, from + size);
        if !(size >= 0.0 && end.is_finite()) {
            return Err(format!("a step of {} does not go forward", Number(size)));
        } else if (from - now).abs() > DRIFT * now.abs().max(size) {
            return Err(format!("a step cannot start at time {}, for the run stands at {}", Number(from), Number(now)));
        }
        if self.simulation()?.run().steady {
            self.state.time = end;
            return self.start().map(|()| false);
        }
        let outcome = self.take_row(end);
        let simulation = self.state.simulation.as_ref();
        let has_stopped = simulation.is_some_and(|own| own.stopped().is_some());
        self.state.time = if outcome.is_ok() && !has_stopped { end } else { simulation.map_or(now, Simulation::time) };
        outcome.map(|()| has_stopped)
    }

    pub fn has_stopped(&self) -> bool {
        self.state.simulation.as_ref().is_some_and(|own| own.stopped().is_some())
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        let warnings = self.state.simulation.iter_mut().flat_map(Simulation::take_warnings);
        warnings.map(|warning| self.unit.rendered(&warning)).collect()
    }

    /// With all that has been set. Until the run has begun, the `init`s see that too.
    fn simulation(&mut self) -> Outcome<&mut Simulation> {
        let State { phase, pending, simulation, .. } = &mut self.state;
        match simulation {
            Some(_) if pending.is_empty() => {}
            Some(own) if !matches!(phase, Phase::Instantiated | Phase::Initializing) && !own.run().steady => {
                own.set_values(&values(pending)).map_err(|error| self.unit.explained(error))?;
                pending.clear();
            }
            _ => self.start()?,
        }
        self.state.simulation.as_mut().ok_or_else(String::new)
    }

    fn start(&mut self) -> Outcome {
        let mut options = self.state.options(&self.unit);
        options.from = Some(self.state.time);
        let started = match &self.state.simulation {
            Some(earlier) => earlier.restarted(&options),
            None => Simulation::new(self.unit.model.clone(), &options),
        };
        self.state.simulation = Some(started.map_err(|error| self.unit.explained(error))?);
        self.state.pending.clear();
        self.take_row(self.state.time)
    }

    fn take_row(&mut self, time: f64) -> Outcome {
        let State { simulation: Some(simulation), row, .. } = &mut self.state else { return Ok(()) };
        let taken: Result<(), Error> = simulation.next_row_until(Some(time), &mut |_| {}).map(|found| {
            found.into_iter().for_each(|found| *row = found.iter().map(|value| value.to_bits()).collect());
        });
        taken.map_err(|error| self.unit.explained(error))
    }

    fn require(&self, wanted: Phase, action: &str) -> Outcome {
        let when = match self.state.phase {
            phase if phase == wanted => return Ok(()),
            Phase::Instantiated => "before initialisation",
            Phase::Initializing => "during initialisation",
            Phase::Stepping => "once the run has begun",
            Phase::Terminated => "once the run has been terminated",
        };
        Err(format!("cannot {action} {when}"))
    }
}
