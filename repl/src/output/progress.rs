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
        if let Some(bar) = self.bar_if_due("{wide_bar} {percent:>3}%  {msg}  {eta} to go") {
            bar.set_message(message());
            bar.set_position((done * PARTS) as u64);
        }
    }

    /// For work whose length is not known.
    pub fn show_unbounded(&mut self, message: impl FnOnce() -> String) {
        if let Some(bar) = self.bar_if_due("{elapsed}  {wide_msg}") {
            bar.set_message(message());
        }
    }

    fn bar_if_due(&mut self, template: &str) -> Option<&ProgressBar> {
        self.due.filter(|&due| Instant::now() >= due)?;
        self.due = Some(Instant::now() + REFRESH);
        Some(self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(template);
            ProgressBar::new(PARTS as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        }))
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
