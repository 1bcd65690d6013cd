//! The quarantine entries that the host stores, and their review. Only for waiver policies.

pub use crate::bindings::flakegate::policy::quarantine::{
    Entry, Notice, Review, TicketChange, TrackedJob,
};
use crate::host::quarantine as host;
use crate::types::timestamp;
use crate::{TestId, Timestamp};

#[expect(clippy::derivable_impls, reason = "the type is generated")]
impl Default for Review {
    fn default() -> Self {
        Self { additions: Vec::new(), releases: Vec::new(), notices: Vec::new() }
    }
}

/// The stored entries, sorted by test. They include those whose last day has passed.
pub fn entries() -> Vec<Entry> {
    host::entries()
}

/// The jobs of all tracked branches. Only a review may call this.
pub fn tracked_jobs() -> Vec<TrackedJob> {
    host::tracked_jobs()
}

/// The owners that CODEOWNERS gives each test's file on a branch, in the order of `tests`.
pub fn owners_of(tests: &[TestId], branch: &str) -> Vec<Vec<String>> {
    host::owners_of(tests, branch)
}

/// The time of the run or of the review. A policy has no other clock.
pub fn time() -> Timestamp {
    timestamp(host::time())
}
