//! The past, in the same terms whichever back end holds it.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::{CommitId, Problem, RunId, Status, Subject};

/// One job's runs on one branch.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub job: &'a str,
    pub branch: &'a str,
    /// The pull request that asks. The merge groups that tried it are left out.
    pub asker: Option<&'a Subject>,
}

/// One job of a past run.
#[derive(Debug)]
pub struct JobRun {
    pub run: RunId,
    /// `None` if the back end keeps no commits.
    pub commit: Option<CommitId>,
    pub at: Timestamp,
    pub had_uncommitted_changes: bool,
    pub problems: BTreeSet<Problem>,
    pub tests: u64,
    pub failures: usize,
}

impl JobRun {
    /// Drops the runs that came after `run`, if it is among these, which are newest first.
    pub fn up_to(run: &RunId, mut runs: Vec<Self>) -> Vec<Self> {
        runs.drain(..runs.iter().position(|past| past.run == *run).unwrap_or(0));
        runs
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PastResult {
    pub status: Status,
    /// Whether it tested the same commit as the result before it, with no uncommitted changes.
    pub same_code: bool,
}

/// The runs that may show a test to be unreliable. The WIT's `baseline` explains the fields.
pub struct Baseline {
    pub since_ms: i64,
    pub until_ms: i64,
    pub branches: Vec<String>,
    pub except_ref: Option<String>,
    pub except_commits: Vec<String>,
}
