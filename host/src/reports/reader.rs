//! What every report format implements.

use std::collections::BTreeSet;

use super::Runner;
use super::age::StatedTime;
use super::document::Document;
use super::error::Fault;
use super::notes::Note;
use crate::model::{Status, TestId, TestResult, WHOLE_SUITE};

pub const INTERRUPTED: &str = "the run was interrupted";

/// Reads one format. A format is recognised by a file's content, and never by its name.
pub trait Reader: Sync {
    /// Returns `None`, and leaves the document unread, if the document is in another format.
    /// `runner` is the runner that the user has named, if any.
    fn read(
        &self,
        document: &mut Document,
        runner: Option<Runner>,
    ) -> Result<Option<Contents>, Fault>;
}

/// What one report says.
#[derive(Default)]
pub struct Contents {
    /// One result for each test, with the test's retries merged into it.
    pub results: Vec<TestResult>,
    pub runners: BTreeSet<Runner>,
    pub notes: BTreeSet<Note>,
    pub time: StatedTime,
}

impl Contents {
    pub fn of(runner: Runner) -> Self {
        Self { runners: [runner].into(), ..Self::default() }
    }

    pub fn add_all(&mut self, results: Vec<TestResult>) {
        // Most files have one suite, whose results then need no copy.
        if self.results.is_empty() { self.results = results } else { self.results.extend(results) }
    }

    /// Adds an error outside any test. `class` is empty if it is an error of the whole run.
    pub fn add_error(&mut self, class: &str, message: impl Into<String>) {
        let test = TestId::new(class, WHOLE_SUITE);
        self.results.push(attempt(test, Status::Errored, 0, message.into()));
    }

    /// For a run that says it failed: adds an error, unless a result already shows a failure.
    pub fn ensure_failure(&mut self, message: &str) {
        if !has_failure(&self.results) {
            self.add_error("", message);
        }
    }
}

pub fn has_failure(results: &[TestResult]) -> bool {
    results.iter().any(|result| result.status.is_failure())
}

/// The result of one attempt. The message is kept only if the attempt failed.
pub fn attempt(test: TestId, status: Status, duration_ms: u64, message: String) -> TestResult {
    let failures = Vec::from_iter(status.is_unreliable().then_some(message));
    TestResult { duration_ms, failures, ..TestResult::new(test, status) }
}

/// Merges the results that share an id, for formats in which a repeat is not a retry.
pub fn worst_of_each(results: Vec<TestResult>) -> Vec<TestResult> {
    TestResult::fold_same_id(results, |same| TestResult::fold(same, Status::max))
}
