//! The types of the history, which are the same for every back end.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::{CommitId, Problem, RunId, Status, Subject, TestId};

/// One job's runs on one branch.
#[derive(Clone, Copy)]
pub struct HistoryQuery<'a> {
    pub job: &'a str,
    pub branch: &'a str,
    /// The pull request that is being judged. Runs of merge groups that tested it are left out.
    pub asker: Option<&'a Subject>,
    /// Runs at or after this time are left out. Only the store applies this filter.
    pub before: Option<Timestamp>,
}

impl<'a> HistoryQuery<'a> {
    pub const fn whole(job: &'a str, branch: &'a str) -> Self {
        Self { job, branch, asker: None, before: None }
    }
}

/// One job of a past run.
#[derive(Clone, Debug)]
pub struct JobRun {
    pub run: RunId,
    /// `None` if the back end keeps no commits.
    pub commit: Option<CommitId>,
    pub at: Timestamp,
    pub had_uncommitted_changes: bool,
    pub problems: BTreeSet<Problem>,
    pub tests: u64,
    /// The number of failed tests, not counting muted tests.
    pub failures: usize,
}

impl JobRun {
    pub fn is_green(&self) -> bool {
        self.failures == 0 && self.problems.is_empty()
    }

    /// Whether both runs are known to have tested exactly the same code.
    fn has_code_of(&self, other: &Self) -> bool {
        match (&self.commit, &other.commit) {
            _ if self.had_uncommitted_changes || other.had_uncommitted_changes => false,
            (Some(own), Some(others)) => own == others,
            _ => self.run.without_attempt() == other.run.without_attempt(),
        }
    }

    /// Drops the runs that are newer than `run`, if `run` is in `runs`. `runs` is newest first.
    pub fn up_to(run: &RunId, mut runs: Vec<Self>) -> Vec<Self> {
        runs.drain(..runs.iter().position(|past| past.run == *run).unwrap_or(0));
        runs
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PastResult {
    pub status: Status,
    pub muted: bool,
    /// Whether this result and the previous result are for one commit, with no uncommitted changes.
    pub same_code: bool,
}

impl PastResult {
    pub fn new(status: Status, muted: bool) -> Self {
        Self { status, muted, same_code: false }
    }
}

/// A job's last runs on a branch.
pub struct Window {
    /// Oldest first.
    pub runs: Vec<JobRun>,
    /// Each test's result in each run; `None` where the run did not report the test.
    pub tests: BTreeMap<TestId, Vec<Option<PastResult>>>,
}

impl Window {
    /// Also computes `same_code` for each result.
    pub fn new(runs: Vec<JobRun>, mut tests: BTreeMap<TestId, Vec<Option<PastResult>>>) -> Self {
        for strip in tests.values_mut() {
            let mut before = None;
            for (run, result) in runs.iter().zip(strip) {
                if let Some(result) = result {
                    result.same_code =
                        before.replace(run).is_some_and(|before| run.has_code_of(before));
                }
            }
        }
        Self { runs, tests }
    }
}

/// Selects the runs in which to look for flakes and failures. See `baseline` in the WIT.
pub struct Baseline {
    pub since_ms: i64,
    pub until_ms: i64,
    pub branches: Vec<String>,
    pub except_ref: Option<String>,
    pub except_commits: Vec<String>,
}

/// A result in the baseline that was flaky, failed or errored.
#[derive(Clone)]
pub struct BaselineResult {
    pub test: TestId,
    pub status: Status,
    pub job: String,
    pub run: JobRun,
    /// The branch of the run, or the base of its pull request; empty if unknown.
    pub branch: String,
    pub is_pull_request: bool,
}
