//! The values that are known before anything is solved.

use cdl_syntax::{Code, Diagnostic};

use super::{Input, Model, Role, TIME, VariableId};
use crate::algebra::Number;

impl Model {
    /// A value for each variable: constants have theirs, and all else is zero.
    pub fn constant_values(&self) -> Vec<f64> {
        self.variables
            .iter()
            .map(|variable| if let Role::Constant(value) = variable.role { value } else { 0.0 })
            .collect()
    }

    /// Gives each input the value that `given` has for it, else that of the settings, else its default.
    /// One with no value is NaN. Defaults that disagree are an error, but the work is still finished.
    pub fn evaluate_inputs(
        &self,
        values: &mut [f64],
        given: impl Fn(VariableId) -> Option<f64>,
    ) -> Result<(), Box<Diagnostic>> {
        let mut result = Ok(());
        for input in &self.inputs {
            let given = given(input.variable).or(input.given);
            let mut defaults = input.defaults.iter().map(|&term| self.evaluate(term, |read| values[read as usize]));
            let value = given.or_else(|| defaults.next()).unwrap_or(f64::NAN);
            if given.is_none()
                && !value.is_nan()
                && let Some((other, position)) = defaults.zip(1..).find(|&(other, _)| other != value)
            {
                result = result.and(Err(self.defaults_disagree(input, value, other, position).into()));
            }
            values[input.variable as usize] = value;
        }
        result
    }

    /// The values of the constants and inputs, and the time at which a run starts unless it is told otherwise.
    pub fn known_values(&self) -> Vec<f64> {
        let mut values = self.constant_values();
        // Whoever runs the model hears of defaults that disagree.
        self.evaluate_inputs(&mut values, |_| None).ok();
        values[TIME as usize] = self.start_time(&values);
        values
    }

    /// The `from` of `simulate`, else the earliest clock's `init`, else 0.
    pub fn start_time(&self, values: &[f64]) -> f64 {
        let value = |term| self.evaluate(term, |read| if read == TIME { 0.0 } else { values[read as usize] });
        self.simulate
            .from
            .map(value)
            .or(self.clocks.iter().map(|clock| value(clock.init)).reduce(f64::min))
            .unwrap_or(0.0)
    }

    fn defaults_disagree(&self, input: &Input, value: f64, other: f64, position: usize) -> Diagnostic {
        let (name, [first, second]) = (self.name(input.variable), [0, position].map(|at| input.defaults[at]));
        let message = format!("the input `{name}` has two defaults, {} and {}", Number(value), Number(other));
        Diagnostic::error(Code::InitConflict, input.span, message)
            .related(self.shape(first).span, self.quote(first))
            .related(self.shape(second).span, self.quote(second))
            .help("give it a value of its own")
    }
}
