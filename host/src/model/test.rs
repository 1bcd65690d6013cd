//! Test ids and test results.

use std::sync::Arc;
use std::{fmt, iter};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The name that stands for an error of a class or suite, outside any of its tests.
pub const WHOLE_SUITE: &str = "(suite)";

/// The name of a test, written `class.name`. Tests of one class share the `class` string.
#[derive(
    Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
pub struct TestId {
    pub class: Arc<str>,
    pub name: String,
}

impl TestId {
    pub fn new(class: impl Into<Arc<str>>, name: impl Into<String>) -> Self {
        Self { class: class.into(), name: name.into() }
    }
}

impl fmt::Display for TestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.class.is_empty() {
            f.write_str(&self.name)
        } else {
            write!(f, "{}.{}", self.class, self.name)
        }
    }
}

/// How a test ended. The statuses are ordered from the least to the most significant.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    strum::Display,
    strum::EnumString,
    Serialize,
    Deserialize,
    JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Status {
    Skipped,
    Passed,
    /// The test failed, then passed on a retry.
    Flaky,
    Errored,
    Failed,
}

impl Status {
    pub fn is_failure(self) -> bool {
        matches!(self, Self::Failed | Self::Errored)
    }

    /// Whether any attempt failed.
    pub fn is_unreliable(self) -> bool {
        self >= Self::Flaky
    }

    /// Whether a Go test's trouble is explained by a subtest that ended as `subtest`.
    pub fn follows_from(self, subtest: Self) -> bool {
        self.is_unreliable() && (subtest.is_failure() || subtest == self)
    }

    /// The combined status of a first attempt (`self`) and its `retry`.
    pub fn then(self, retry: Self) -> Self {
        match retry {
            Self::Skipped => self,
            Self::Passed if self.is_unreliable() => Self::Flaky,
            _ => retry,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TestResult {
    pub test: TestId,
    pub status: Status,
    /// Whether the CI server has been told to ignore this test's failures.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub muted: bool,
    /// Whether the runner repeated a pass from its cache, instead of running the test.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cached: bool,
    /// The mean duration of the test's attempts.
    #[serde(default)]
    pub duration_ms: u64,
    /// The start of each failed attempt's message, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failures: Vec<String>,
    /// The source file that the report names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<Arc<str>>,
}

impl TestResult {
    pub fn new(test: TestId, status: Status) -> Self {
        Self {
            test,
            status,
            muted: false,
            cached: false,
            duration_ms: 0,
            failures: Vec::new(),
            file: None,
        }
    }

    /// Merges results that have the same id into one result. `combine` merges their statuses.
    pub fn fold(
        mut results: Vec<Self>,
        combine: impl Fn(Status, Status) -> Status,
    ) -> Option<Self> {
        if results.len() <= 1 {
            return results.pop();
        }
        let ran = results.iter().filter(|result| result.status != Status::Skipped).count();
        let mut folded = results.into_iter().reduce(|mut folded, next| {
            // A muted result must not hide the failure of a result that is not muted.
            folded.muted = match (folded.status.is_unreliable(), next.status.is_unreliable()) {
                (true, false) => folded.muted,
                (false, true) => next.muted,
                _ => folded.muted && next.muted,
            };
            folded.cached &= next.cached;
            folded.status = combine(folded.status, next.status);
            folded.duration_ms = folded.duration_ms.saturating_add(next.duration_ms);
            folded.failures.extend(next.failures);
            folded.file = folded.file.or(next.file);
            folded
        })?;
        folded.duration_ms /= ran.max(1) as u64;
        Some(folded)
    }

    /// Sorts results by id, and replaces each group that shares an id with what `fold` returns.
    /// `fold` gets the group in its original order.
    pub fn fold_same_id<I: IntoIterator<Item = Self>>(
        mut results: Vec<Self>,
        mut fold: impl FnMut(Vec<Self>) -> I,
    ) -> Vec<Self> {
        if results.is_sorted_by(|a, b| a.test < b.test) {
            return results;
        }
        results.sort_by(|a, b| a.test.cmp(&b.test));
        let (mut folded, mut rest) = (Vec::with_capacity(results.len()), results.into_iter());
        while let Some(first) = rest.next() {
            match rest.as_slice().iter().take_while(|next| next.test == first.test).count() {
                0 => folded.push(first),
                more => {
                    let namesakes = iter::once(first).chain(rest.by_ref().take(more));
                    folded.extend(fold(namesakes.collect()));
                }
            }
        }
        folded
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Counts {
    pub tests: usize,
    pub passed: usize,
    pub failed: usize,
    pub errored: usize,
    pub skipped: usize,
    pub flaky: usize,
    /// How many of the failed and errored tests are muted.
    #[serde(default)]
    pub muted: usize,
}

impl Counts {
    pub fn of<'a>(results: impl IntoIterator<Item = &'a TestResult>) -> Self {
        let mut counts = Self::default();
        for result in results {
            counts.tests += 1;
            counts.muted += usize::from(result.muted && result.status.is_failure());
            *match result.status {
                Status::Passed => &mut counts.passed,
                Status::Failed => &mut counts.failed,
                Status::Errored => &mut counts.errored,
                Status::Skipped => &mut counts.skipped,
                Status::Flaky => &mut counts.flaky,
            } += 1;
        }
        counts
    }
}
