//! The branch that a detector looks at, and what it returns.

pub use crate::bindings::flakegate::policy::watch::Issue;
use crate::history::JobRun;
use crate::host::watch as host;
use crate::types::timestamp;
use crate::{TestId, Timestamp};

impl Issue {
    /// An issue of a whole job, which began with `first_run`.
    pub fn new(kind: &str, job: &str, first_run: &JobRun, message: impl Into<String>) -> Self {
        Self {
            kind: kind.to_owned(),
            job: job.to_owned(),
            test: None,
            first_run: first_run.run_id.clone(),
            recovered_at: None,
            message: message.into(),
        }
    }

    /// Makes it an issue of one test.
    pub fn for_test(self, test: TestId) -> Self {
        Self { test: Some(test), ..self }
    }

    /// Names the last run before it in which all was well. Any earlier issue of this test or job is
    /// then over, and this one is announced. Without such a run, it is taken for the same.
    pub fn after_recovery(self, run: Option<&JobRun>) -> Self {
        Self { recovered_at: run.map(|run| run.time), ..self }
    }
}

/// The branch's name, as [`history`](crate::history) knows it.
pub fn branch() -> String {
    host::branch()
}

/// The jobs to look at, sorted.
pub fn jobs() -> Vec<String> {
    host::jobs()
}

/// The time. A policy has no other clock.
pub fn time() -> Timestamp {
    timestamp(host::time())
}
