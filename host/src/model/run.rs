//! A run of CI, its jobs, and the pull request it belongs to.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use jiff::Timestamp;
use serde::Serialize;

use super::{BranchName, CommitId, Counts, Digest, JobName, RunId, Status, TestId, TestResult};

/// One execution of CI on one commit, or as much of it as arrived in one call.
#[derive(Clone, Debug)]
pub struct Run {
    pub id: RunId,
    pub commit: CommitId,
    pub at: Timestamp,
    pub has_uncommitted_changes: bool,
    pub jobs: BTreeMap<JobName, Job>,
}

impl Run {
    pub fn results(&self) -> impl Iterator<Item = (&JobName, &TestResult)> {
        self.jobs
            .iter()
            .flat_map(|(name, job)| job.results.iter().map(move |result| (name, result)))
    }

    pub fn counts(&self) -> Counts {
        Counts::of(self.results().map(|(_, result)| result))
    }
}

#[derive(Clone, Debug)]
pub struct Job {
    results: Vec<TestResult>,
    problems: BTreeSet<Problem>,
    reports: Option<Digest>,
}

impl Job {
    /// `reports` is the digest of the files that the results came from.
    pub fn new(
        results: Vec<TestResult>,
        mut problems: BTreeSet<Problem>,
        reports: Option<Digest>,
    ) -> Self {
        // Tests that share an id cannot be told apart later, so none may hide another's failure.
        let results: Vec<TestResult> = TestResult::group(results)
            .filter_map(|same| TestResult::fold(same, Status::max))
            .collect();
        if results.iter().any(|result| result.status.is_failure()) {
            problems.remove(&Problem::ExitCode);
        }
        Self { results, problems, reports }
    }

    /// One result for each test id, sorted by id.
    pub fn results(&self) -> &[TestResult] {
        &self.results
    }

    /// The results of every case of a key.
    pub fn cases_of(&self, key: &TestId) -> impl Iterator<Item = &TestResult> {
        // A key's class begins the class of each of its cases, so they are sorted together.
        let start = self.results.partition_point(|result| result.test.class < key.class);
        self.results[start..]
            .iter()
            .take_while(|result| result.test.class.starts_with(&*key.class))
            .filter(|result| result.test.key_parts() == (&*key.class, &*key.name))
    }

    /// What went wrong that failed tests do not explain.
    pub fn problems(&self) -> &BTreeSet<Problem> {
        &self.problems
    }

    pub fn reports(&self) -> Option<Digest> {
        self.reports
    }
}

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
    strum::VariantNames,
)]
#[strum(serialize_all = "kebab-case")]
pub enum Problem {
    Cancelled,
    Timeout,
    Crash,
    OutOfMemory,
    Metric,
    Compilation,
    Deadlock,
    ExitCode,
    Other,
}

#[derive(Clone, Debug, Serialize)]
pub struct PullRequest {
    pub subject: Subject,
    pub base: BranchName,
    pub head_ref: Option<BranchName>,
    pub author: Option<String>,
    pub labels: Vec<String>,
    pub is_fork: bool,
}

/// What a decision, and a policy's state, is about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Number(u64),
    /// A branch that is checked before it has a pull request.
    Branch(BranchName),
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "pull request {number}"),
            Self::Branch(name) => write!(f, "branch {name}"),
        }
    }
}
