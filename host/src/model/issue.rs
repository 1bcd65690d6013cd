//! What has gone wrong on a branch.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Address, BranchName, PolicyName, RunId, TestId};

/// A build's parameters, by name.
pub type Parameters = BTreeMap<String, String>;

/// As a detector returns it. The WIT's `issue` explains the fields.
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

/// An issue with what history says about it. This is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct IssueDetails {
    pub policy: PolicyName,
    pub branch: BranchName,
    #[serde(flatten)]
    pub issue: Issue,
    /// A letter for each run, oldest first: `P` passed, `R` flaky, `F` failed, `S` skipped or muted,
    /// `-` absent, `?` unknown, and for a job `X` if it had a problem.
    pub strip: String,
    /// When its first run started.
    #[schemars(with = "String")]
    pub started_at: Timestamp,
    /// The last run before that in which all was well with it.
    pub last_green_run: Option<RunId>,
    /// What came after that run, up to the first one. Newest first.
    pub commits: Vec<Change>,
    /// How many more there are.
    pub more_commits: usize,
    /// The TeamCity server that ran it, if one did.
    pub server: Option<String>,
    /// The first run's page.
    pub url: Option<String>,
    /// The first run's parameters, as far as they are exposed.
    pub parameters: Parameters,
}

impl IssueDetails {
    /// Whether this is still the issue that was seen `earlier` in the same test or job, and so is
    /// no news. A pattern can come and go while a test stays red.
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
    /// The first line of its message.
    pub summary: String,
}

/// What a CI server says about a job's run besides its results. This is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BuildDetails {
    pub server: String,
    pub url: Option<String>,
    pub duration_ms: Option<u64>,
    pub parameters: Parameters,
    /// What is new since the build before it, newest first.
    pub changes: Vec<Change>,
}
