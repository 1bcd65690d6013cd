//! Issues: tests and jobs that have newly gone wrong on a branch.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Address, BranchName, PolicyName, RunId, TestId};

/// A build's parameters, by name.
pub type Parameters = BTreeMap<String, String>;

/// An issue as a detector returns it. See `issue` in the WIT for the fields.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Issue {
    pub kind: String,
    pub job: String,
    pub test_id: Option<TestId>,
    pub first_run: String,
    #[schemars(with = "Option<String>")]
    pub recovered_at: Option<Timestamp>,
    pub message: String,
}

impl Issue {
    pub fn subject(&self) -> String {
        self.test_id.as_ref().map_or_else(|| format!("job {}", self.job), ToString::to_string)
    }
}

/// An issue with details from the history. This is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct IssueDetails {
    pub policy: PolicyName,
    pub branch: BranchName,
    #[serde(flatten)]
    pub issue: Issue,
    /// A letter for each run, oldest first: `P` passed, `R` flaky, `F` failed, `S` skipped or muted,
    /// `-` absent, `?` unknown, and for a job `X` if it had a problem.
    pub strip: String,
    /// When the issue's first run started.
    #[schemars(with = "String")]
    pub started_at: Timestamp,
    /// The last run before the issue in which the test or the job passed.
    pub last_green_run: Option<RunId>,
    /// The commits after `last_green_run`, up to the issue's first run. Newest first.
    pub commits: Vec<Change>,
    /// How many further commits are left out of `commits`.
    pub more_commits: usize,
    /// The TeamCity server of the issue's first run, if that run was a TeamCity build.
    pub server: Option<String>,
    /// The web page of the issue's first run.
    pub url: Option<String>,
    /// The parameters of the issue's first run. Only exposed parameters are included.
    pub parameters: Parameters,
    /// The test's owners, by CODEOWNERS.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub owners: Vec<String>,
    /// A command that searches the commits after `last_green_run` for the culprit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bisect: Option<String>,
}

impl IssueDetails {
    /// Whether this is the same issue as `earlier`, of the same test or job, and so is not
    /// announced again. A detector's pattern can stop and start matching while a test keeps
    /// failing.
    pub fn continues(&self, earlier: &Self, was_closed: bool) -> bool {
        match self.issue.recovered_at {
            Some(recovered_at) => recovered_at <= earlier.started_at,
            None => !was_closed || self.issue.first_run == earlier.issue.first_run,
        }
    }
}

/// An issue that the store keeps track of.
#[derive(Clone, Debug)]
pub struct OpenIssue {
    pub id: u64,
    pub detected_at: Timestamp,
    pub details: IssueDetails,
    pub told: BTreeSet<Address>,
}

/// A commit, as git or a CI server describes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Change {
    pub commit: String,
    pub author: String,
    /// The first line of the commit message.
    pub summary: String,
}

/// What a CI server says about a job's run besides its results. This is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BuildDetails {
    pub server: String,
    pub url: Option<String>,
    pub duration_ms: Option<u64>,
    pub parameters: Parameters,
    /// The commits since the previous build, newest first.
    pub changes: Vec<Change>,
}
