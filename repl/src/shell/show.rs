//! How the shell writes values, lists and messages.

use std::fmt::Display;

use cdl_check::algebra::Number;
use cdl_check::model::{Model, Scalar, VariableId};
use cdl_check::{Refusal, Unit};
use cdl_syntax::{Diagnostic, Sources};

use crate::failure::{Failure, Outcome};
pub use crate::output::aligned;
use crate::output::duration::in_larger_unit;
use crate::output::{Screen, Sink, messages, wrapped};

/// So many digits tell any two numbers apart.
pub const ALL_DIGITS: usize = 17;

pub struct Style {
    pub digits: usize,
    /// The most items in a list.
    pub limit: usize,
}

impl Style {
    pub fn new(is_for_reading: bool) -> Style {
        Style { digits: if is_for_reading { 6 } else { ALL_DIGITS }, limit: 50 }
    }

    pub fn number(&self, value: f64) -> String {
        to_digits(value, self.digits)
    }

    pub fn quantity(&self, value: f64, ty: Scalar, unit: Option<&Unit>) -> String {
        match (ty, unit.map(Unit::to_string).filter(|unit| unit != "1" && unit != "-")) {
            (Scalar::Bool, _) if !value.is_nan() => (value != 0.0).to_string(),
            (_, Some(unit)) => format!("{} {unit}", self.number(value)),
            (_, None) => self.number(value),
        }
    }

    /// Also for the derivatives that a plan adds.
    pub fn of_variable(&self, model: &Model, variable: VariableId, value: f64) -> String {
        let ty = model.variables.get(variable as usize).map_or(Scalar::Real, |own| own.ty);
        self.quantity(value, ty, model.unit_of(variable.into()).as_ref())
    }

    /// Seconds, and beside them a unit that is easier to grasp.
    pub fn time(&self, seconds: f64) -> String {
        format!("{} s{}", self.number(seconds), in_larger_unit(seconds, 1.0, |count| to_digits(count, 3)))
    }

    /// Writes the first items, and if there are more, how to get at them.
    pub fn list(&self, items: impl ExactSizeIterator<Item = String>, narrower: &str) -> Outcome {
        let left_out = items.len().saturating_sub(self.limit);
        items.take(self.limit).try_for_each(say)?;
        self.admit(left_out, narrower)
    }

    /// As [`Style::list`], for lines that a script may read, and that therefore stay whole.
    pub fn whole_lines(&self, lines: impl ExactSizeIterator<Item = String>, narrower: &str) -> Outcome {
        let left_out = lines.len().saturating_sub(self.limit);
        lines.take(self.limit).try_for_each(say_whole)?;
        self.admit(left_out, narrower)
    }

    /// As [`Style::whole_lines`], in columns.
    pub fn table<const N: usize>(&self, rows: impl ExactSizeIterator<Item = [String; N]>, narrower: &str) -> Outcome {
        let left_out = rows.len().saturating_sub(self.limit);
        aligned(&rows.take(self.limit).collect::<Vec<_>>()).try_for_each(say_whole)?;
        self.admit(left_out, narrower)
    }

    fn admit(&self, left_out: usize, narrower: &str) -> Outcome {
        let narrower = if narrower.is_empty() { String::new() } else { format!("`{narrower}` or ") };
        if left_out == 0 {
            Ok(())
        } else {
            say(format_args!("… and {left_out} more; try {narrower}`option limit = N`"))
        }
    }
}

/// Results, which break between words to fit the screen.
pub fn say(text: impl Display) -> Outcome {
    say_whole(wrapped(&text.to_string().replace('\t', "    "), Screen::of_standard_output().columns))
}

/// A value, a line of source or a row of a picture.
pub fn say_whole(line: impl Display) -> Outcome {
    Sink::write_whole(None, messages::printable(&line.to_string().replace('\t', "    ")) + "\n")
}

/// A line that is not a result.
pub fn note(message: impl Display) {
    messages::note(messages::printable(&message.to_string()));
}

/// Shows diagnostics, with their advice in the shell's commands rather than in flags.
pub fn diagnostics<'d>(diagnostics: impl IntoIterator<Item = &'d Diagnostic>, sources: &Sources) {
    const REWORDED: [(&str, &str); 8] = [
        ("`--step`", "`option step = ...`"),
        ("`--set ", "`set "),
        ("`--inputs", "`inputs"),
        ("`--fix ", "`fix "),
        ("`--free ", "`free "),
        (" --fix ", "`, `fix "),
        (" --free ", "`, `free "),
        ("`cdl linearize`", "`linearize`"),
    ];
    for mut diagnostic in diagnostics.into_iter().cloned() {
        for help in &mut diagnostic.help {
            *help = REWORDED.iter().fold(help.clone(), |help, (flag, command)| help.replace(flag, command));
        }
        messages::diagnostics([&diagnostic], sources);
    }
}

pub fn refusal(mut refusal: Refusal) -> Failure {
    // Nothing can be declared in an expression.
    refusal.diagnostics.iter_mut().for_each(|error| error.help.retain(|help| !help.starts_with("introduce it")));
    diagnostics(&refusal.diagnostics, &refusal.sources);
    Failure::Model
}

/// Digits before the point are kept, up to where an exponent is written.
fn to_digits(value: f64, digits: usize) -> String {
    let whole = if value.abs() < 1e15 { value.abs().log10().floor().max(0.0) as usize } else { 0 };
    Number::to_digits(value, digits.max(whole + 1)).to_string()
}
