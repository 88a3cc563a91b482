//! What defines a run, by name. These types are the stored format: a field may be added with a default, and no more.

use std::collections::BTreeMap;

use cdl_check::model::{Model, Role, VariableId};
use serde::{Deserialize, Serialize};

use super::Names;
use crate::Run;
use crate::simulation::numbers;

pub(crate) type Named<T> = BTreeMap<String, T>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub run: Run,
    pub time: f64,
    /// Whether the instant at `time` has yet to be left.
    pub at_instant: bool,
    /// Whether it is a steady state that was found by letting the states settle.
    pub has_settled: bool,
    /// The message of the `stop` that ended the run.
    pub stopped: Option<String>,
    pub last_row: Option<f64>,
    pub values: Values,
    /// The inputs that were given values in the course of the run.
    pub inputs: Named<Stored>,
    /// The case of each switch, counted from 1.
    pub cases: Named<u32>,
    pub clocks: Named<Ticks>,
    /// The value that each feedback takes next, and the guess of each predictor.
    pub next: Named<Stored>,
    pub predicted: Named<Stored>,
    /// The value of each comparison or other stepped function, and whether the condition of each `when` held.
    pub conditions: Named<Stored>,
    pub whens: Named<bool>,
    pub delays: Named<Past>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Values {
    pub states: Named<Stored>,
    /// Feedbacks, clocks, and the signals that `when` assigns.
    pub discrete: Named<Stored>,
    /// What the equations give. They pick the root of a loop, and serve where other states are chosen or a case comes on.
    pub solved: Named<Stored>,
}

/// A number that may be infinite.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stored(#[serde(with = "numbers::one")] pub f64);

/// The next tick of a clock, which is `count` periods after `anchor`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Ticks {
    pub next: Stored,
    pub anchor: f64,
    pub period: f64,
    pub count: u64,
}

/// The past of a delayed value, over a key that is the time or a distance.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Past {
    /// The value before the start.
    pub before: f64,
    /// The key and the new value of each jump, less the `dropped` oldest. The start is the first.
    pub jumps: Vec<(f64, f64)>,
    pub dropped: u64,
    pub pieces: Vec<Piece>,
    /// The newest key and value.
    pub last: (f64, f64),
    /// Nothing before this key is kept, once anything has been dropped.
    pub oldest: Option<f64>,
    pub longest_lag: f64,
}

/// A polynomial in Newton's form, which holds after so many jumps.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub segment: u64,
    pub keys: [f64; 5],
    pub differences: [f64; 5],
}

impl Values {
    /// The values of a model's variables, with none a state as yet.
    pub fn of(model: &Model, names: &Names, value: impl Fn(VariableId) -> f64) -> Values {
        let mut values = Values::default();
        for (variable, id) in model.variables.iter().zip(0..) {
            let list = match variable.role {
                Role::Assigned | Role::Feedback | Role::Clock => &mut values.discrete,
                Role::Unknown | Role::Signal | Role::Derivative(_) if value(id).is_finite() => &mut values.solved,
                _ => continue,
            };
            list.insert(names.variable(id).into(), Stored(value(id)));
        }
        values
    }

    pub fn make_state(&mut self, name: String, value: f64) {
        self.solved.remove(&name);
        self.states.insert(name, Stored(value));
    }
}
