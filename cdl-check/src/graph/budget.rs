//! A limit on searching that is counted rather than timed, so that every machine gives the same result.

/// The steps that a search may still take. A step is about one visit to an arc.
#[derive(Debug)]
pub(super) struct Budget(usize);

impl Budget {
    pub(super) fn new(steps: usize) -> Self {
        Self(steps)
    }

    pub(super) fn grant(&mut self, steps: usize) {
        self.0 += steps;
    }

    pub(super) fn spend(&mut self, steps: usize) {
        self.0 = self.0.saturating_sub(steps);
    }

    pub(super) fn is_spent(&self) -> bool {
        self.0 == 0
    }
}
