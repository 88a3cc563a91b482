//! From keys or a pipe to whole entries.

mod completion;
mod editor;
mod entry;
mod lines;

use super::Shell;
use crate::failure::{Failure, Outcome};
pub use editor::converse;
pub use entry::Entry;
use entry::Pending;

/// Runs standard input to its end, past the entries that fail.
pub fn follow_script(shell: &mut Shell) -> Outcome {
    let (mut pending, mut outcome) = (Pending::default(), Ok(()));
    for line in lines::Lines::new(std::io::stdin().lock()) {
        let line = line.map_err(|error| Failure::model(format_args!("cannot read the input: {error}")))?;
        match pending.add(&line).map(|entry| shell.execute(&entry)) {
            Some(Err(Failure::PipeClosed)) => {}
            Some(Err(_)) => outcome = Err(Failure::Model),
            Some(Ok(())) if shell.has_quit => return outcome,
            _ => {}
        }
    }
    pending.require_none().and(outcome)
}
