//! All that changes in an instance, as a value and as bytes.

use std::collections::BTreeMap;

use cdl_check::model::VariableId;
use cdl_engine::saved::{Origin, Saved};
use cdl_engine::{Options, Schedule, Simulation};
use serde::{Deserialize, Serialize};

use crate::unit::{Outcome, Unit};

const VERSION: u32 = 1;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// That of the FMU, whose library alone reads it.
    token: String,
    version: u32,
    pub phase: Phase,
    pub time: f64,
    /// What the importer asks for in place of the model's own.
    pub from: Option<f64>,
    pub to: Option<f64>,
    pub tolerance: Option<f64>,
    /// The bits of what the importer has set, and of what the simulation has yet to hear of.
    pub given: BTreeMap<VariableId, u64>,
    pub pending: BTreeMap<VariableId, u64>,
    /// The bits of the last row.
    pub row: Vec<u64>,
    #[serde(skip)]
    pub simulation: Option<Simulation>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Phase {
    #[default]
    Instantiated,
    Initializing,
    Stepping,
    Terminated,
}

impl State {
    pub fn new(unit: &Unit) -> State {
        let time = unit.contents.options().from.unwrap_or_else(|| unit.model.start_time(&unit.model.known_values()));
        State { token: unit.contents.token.clone(), version: VERSION, time, ..State::default() }
    }

    pub fn options(&self, unit: &Unit) -> Options {
        let mut options = unit.contents.options();
        (options.from, options.to) = (self.from.or(options.from), self.to.or(options.to));
        (options.tolerance, options.schedule) = (self.tolerance.or(options.tolerance), Some(Schedule::Ends));
        options.inputs = values(&self.given);
        options
    }

    pub fn require_own(&self, unit: &Unit) -> Outcome {
        match (self.version, self.token == unit.contents.token) {
            (VERSION, true) => Ok(()),
            _ => Err("the state is that of another FMU".into()),
        }
    }

    pub fn serialized(&self, unit: &Unit) -> Outcome<Vec<u8>> {
        let save = |own| Saved::write(own, Origin::default(), &unit.contents.settings(), &self.options(unit));
        let saved = self
            .simulation
            .as_ref()
            .map(save)
            .transpose()
            .map_err(|reason| format!("cannot save the state: {reason}"))?;
        serde_json::to_vec(&(self, saved)).map_err(|error| error.to_string())
    }

    pub fn deserialized(bytes: &[u8], unit: &Unit) -> Outcome<State> {
        let (mut state, saved): (State, Option<String>) =
            serde_json::from_slice(bytes).map_err(|error| format!("the state is damaged: {error}"))?;
        state.require_own(unit)?;
        let is_input = |own: &VariableId| unit.model.is_fixed(*own);
        if !state.given.keys().chain(state.pending.keys()).all(is_input) {
            return Err("the state is damaged: it sets what is no input".into());
        }
        let (settings, options) = (unit.contents.settings(), state.options(unit));
        let restore = |text: String| {
            Saved::read(text.as_bytes())?.restore(&unit.model, &settings, &unit.contents.files, &options)
        };
        let restored =
            saved.map(restore).transpose().map_err(|reason| format!("cannot restore the state: {reason}"))?;
        state.simulation = restored.map(|own| own.simulation);
        Ok(state)
    }
}

pub fn values(bits: &BTreeMap<VariableId, u64>) -> Vec<(VariableId, f64)> {
    bits.iter().map(|(&input, &bits)| (input, f64::from_bits(bits))).collect()
}
