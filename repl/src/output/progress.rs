//! A progress bar, which shows only on a terminal and only once the work has taken a while.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

const PATIENCE: Duration = Duration::from_millis(500);
const REFRESH: Duration = Duration::from_millis(100);
const PARTS: f64 = 10_000.0;

pub struct Progress {
    /// When it is next drawn, unless it never is.
    due: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    /// `wanted` is false if other output goes to the same terminal.
    pub fn new(wanted: bool) -> Progress {
        Progress { due: (wanted && std::io::stderr().is_terminal()).then(|| Instant::now() + PATIENCE), bar: None }
    }

    /// `done` runs from 0 to 1.
    pub fn show(&mut self, done: f64, message: impl FnOnce() -> String) {
        if self.due.is_none_or(|due| Instant::now() < due) {
            return;
        }
        self.due = Some(Instant::now() + REFRESH);
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}  {eta} to go");
            ProgressBar::new(PARTS as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        bar.set_message(message());
        bar.set_position((done * PARTS) as u64);
    }

    /// Takes it off the screen, until it is next shown.
    pub fn clear(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}
