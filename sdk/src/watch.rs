//! A detector's input (a branch and its jobs) and output (issues).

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

    /// Makes this an issue of one test instead of the whole job.
    pub fn for_test(self, test: TestId) -> Self {
        Self { test: Some(test), ..self }
    }

    /// Sets the last healthy run before this issue began. An issue of the same test or job that
    /// began before that run is then over, and this issue is announced as new.
    ///
    /// With `None`, this issue is new only if the earlier issue was closed and had a different
    /// first run.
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

/// The current time. A policy has no other clock.
pub fn time() -> Timestamp {
    timestamp(host::time())
}
