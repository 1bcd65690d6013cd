//! Flaky tests: what they cost, their quarantine, and the hunt for their causes.

use std::path::PathBuf;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Candidate, Change, CommitId, QuarantineChange, QuarantineEntry, Tally, TestId};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FlakyQuery {
    /// How many days to look back. Default 14.
    pub days: Option<u16>,
    /// How many tests to return, costliest first. Default 20, maximum 1000.
    pub limit: Option<u32>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct FlakyTests {
    pub days: u16,
    /// How many flaky tests there are, up to 1000.
    pub total: usize,
    /// Costliest first.
    pub tests: Vec<FlakyTest>,
    /// The causes that several flaky tests share, commonest first.
    pub causes: Vec<SharedCause>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct FlakyTest {
    pub test: String,
    /// Null if only a merge queue has seen the test.
    pub test_id: Option<TestId>,
    /// How often the test failed and then passed.
    pub flakes: u32,
    pub pull_requests_blocked: u32,
    pub queue_runs_lost: u32,
    pub rerun_minutes: f64,
    /// The message of its latest failure.
    pub message: Option<String>,
    pub owners: Vec<String>,
    pub quarantine: Option<QuarantineEntry>,
}

impl FlakyTest {
    /// In minutes. A blocked pull request or a lost run of the queue counts as half an hour.
    pub fn cost(&self) -> f64 {
        30.0 * (f64::from(self.pull_requests_blocked) + f64::from(self.queue_runs_lost))
            + self.rerun_minutes
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct SharedCause {
    /// One of the messages.
    pub message: String,
    pub tests: Vec<String>,
}

/// Adds an entry to a server's quarantine, or replaces the test's entry.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct QuarantineAddition {
    pub entry: QuarantineEntry,
    /// Who makes the change.
    pub by: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct QuarantineRemoval {
    pub test: String,
    /// Who makes the change.
    pub by: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Quarantine {
    #[schemars(with = "String")]
    pub at: Timestamp,
    /// Sorted by test.
    pub entries: Vec<ListedEntry>,
    /// The latest changes to the stored entries, newest first.
    pub changes: Vec<QuarantineChange>,
    pub notes: Vec<String>,
}

impl Quarantine {
    /// The entry that keeps a test from blocking now.
    pub fn entry_for(&self, names: &[String]) -> Option<&QuarantineEntry> {
        let active = self.entries.iter().filter(|listed| !listed.ended).map(|listed| &listed.entry);
        active.filter(|entry| names.contains(&entry.test)).max_by_key(|entry| entry.until)
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct ListedEntry {
    #[serde(flatten)]
    pub entry: QuarantineEntry,
    /// Whether its last day has passed.
    pub ended: bool,
    /// Whether the entry is in the store. Otherwise it is in the configuration.
    pub stored: bool,
}

/// What `flakegate stress` saw.
#[derive(Serialize)]
pub struct Stressed {
    pub test: String,
    #[serde(flatten)]
    pub tally: Tally,
    /// The share of failures, from 0 to 1.
    pub rate: f64,
    /// The true rate is in this interval 95 times in 100.
    pub interval: [f64; 2],
    /// Commonest first.
    pub distinct_failures: Vec<DistinctFailure>,
    pub notes: Vec<String>,
}

#[derive(Serialize)]
pub struct DistinctFailure {
    pub message: String,
    pub count: u32,
    /// The file with the runner's output from the first such failure.
    pub output: Option<PathBuf>,
}

/// What `flakegate bisect` found.
#[derive(Serialize)]
pub struct Bisected {
    pub test: String,
    pub outcome: SearchOutcome,
    pub culprit: Option<CommitId>,
    /// The culprit, or the commits that may be the culprit. Likeliest first.
    pub suspects: Vec<Suspect>,
    /// Null if the policy gives no probabilities.
    pub no_culprit_probability: Option<f64>,
    /// The range, oldest first, with the attempts on each commit.
    pub commits: Vec<Candidate>,
    pub notes: Vec<String>,
    /// The id of the policy's last round, for `explain` and `replay`.
    pub round: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum SearchOutcome {
    Found,
    /// No attempt can tell the suspects apart, because commits do not build.
    Narrowed,
    NoCulprit,
    Unknown,
}

#[derive(Serialize)]
pub struct Suspect {
    #[serde(flatten)]
    pub change: Change,
    pub probability: Option<f64>,
    /// The attempts on all earlier commits of the range.
    pub before: Tally,
    /// The attempts on this commit and all later ones.
    pub since: Tally,
}
