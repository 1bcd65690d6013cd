//! The input and the result of a bisector, which tells `flakegate bisect` where to run a test next.
//!
//! The host makes the attempts of each step, and calls the bisector again. Each call sees all the
//! attempts so far. Needs no grant.

pub use crate::bindings::flakegate::policy::bisection::{
    Answer, Availability, Candidate, Probe, SearchStep,
};
use crate::host::bisection as host;

impl Probe {
    /// `times` attempts on the candidate at `position`.
    pub fn new(position: usize, times: u32) -> Self {
        Self { position: position.try_into().unwrap_or(u32::MAX), times }
    }
}

impl Answer {
    /// The culprit is one of the candidates at these positions.
    pub fn among(positions: impl IntoIterator<Item = usize>) -> Self {
        let positions: Vec<u32> =
            positions.into_iter().filter_map(|position| position.try_into().ok()).collect();
        match positions[..] {
            [] => Self::NoCulprit,
            [only] => Self::Culprit(only),
            _ => Self::OneOf(positions),
        }
    }
}

impl From<Answer> for SearchStep {
    fn from(answer: Answer) -> Self {
        Self { probes: Vec::new(), answer, probabilities: Vec::new() }
    }
}

impl From<Probe> for SearchStep {
    fn from(probe: Probe) -> Self {
        Self { probes: vec![probe], ..Answer::Unknown.into() }
    }
}

/// The range, oldest first. The first commit is the good one, and the last is the bad one.
pub fn candidates() -> Vec<Candidate> {
    host::candidates()
}
