//! Decides whether the default method takes its steps by BDF or by a Rosenbrock method.
//!
//! BDF is the cheaper on a long smooth way, but has to climb from order 1 after each restart. Where restarts come
//! thick, as the rows of a weather file make them, each method has a round of so many, and the one that did less work
//! goes on. Work is counted, not timed, so that a run can be repeated.

use serde::{Deserialize, Serialize};

/// The restarts of one round: two days of hourly rows.
const ROUND: u32 = 48;
/// The winner goes on for this many rounds, and after each further win for twice as many, up to the second.
const REIGN: u32 = 4;
const LONGEST_REIGN: u32 = 256;
/// Work is in evaluations of the rates. What else a step or a factorisation takes comes to about so many.
const STEP: f64 = 1.5;
const FACTORIZATION: f64 = 1.5;
/// With more work than this from one restart to the next, restarts are not what costs.
const MOST_WORK: f64 = 600.0;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Contest {
    pub is_rosenbrock: bool,
    restarts: u32,
    /// Of the present round, and since the last restart.
    work: f64,
    work_of_stretch: f64,
    /// That of the last round of the other method, while this one is its challenger.
    to_beat: Option<f64>,
    wins: u32,
    rounds_left: u32,
}

impl Contest {
    pub fn count(&mut self, evaluations: u64, factorizations: u64) {
        let work = evaluations as f64 + STEP + FACTORIZATION * factorizations as f64;
        (self.work, self.work_of_stretch) = (self.work + work, self.work_of_stretch + work);
    }

    /// Whether the Rosenbrock method is doing so badly that it should not wait for the end of its round.
    pub fn is_lost(&self) -> bool {
        self.is_rosenbrock && self.work_of_stretch > 4.0 * MOST_WORK
    }

    pub fn concede(&mut self) {
        let wins = self.wins.saturating_add(1);
        *self = Contest { wins, rounds_left: reign(wins), ..Contest::default() };
    }

    pub fn note_restart(&mut self) {
        (self.restarts, self.work_of_stretch) = (self.restarts + u32::from(self.work_of_stretch > 0.0), 0.0);
        let is_beaten = self.to_beat.is_some_and(|best| self.work > best);
        if self.restarts < ROUND && !is_beaten {
            return;
        }
        let work = std::mem::take(&mut self.work);
        self.restarts = 0;
        if self.to_beat.take().is_some() {
            self.is_rosenbrock ^= is_beaten;
            self.wins = if is_beaten { self.wins.saturating_add(1) } else { 0 };
            self.rounds_left = reign(self.wins);
        } else if self.rounds_left > 0 {
            self.rounds_left -= 1;
        } else if self.is_rosenbrock || work < MOST_WORK * f64::from(ROUND) {
            (self.is_rosenbrock, self.to_beat) = (!self.is_rosenbrock, Some(work));
        }
    }
}

fn reign(wins: u32) -> u32 {
    (REIGN << wins.min(16)).min(LONGEST_REIGN)
}
