//! The requests and responses of commands, whether they run in this process or on a server. The
//! responses are also the commands' JSON output, so fields may be added, but never changed or
//! removed.
//!
//! The OpenAPI document names each type. Clients are generated from that document, so a type that
//! is renamed here keeps its released name there, through `#[schemars(rename)]`.

mod authoring;
mod flaky;
mod organisation;
mod policies;
mod queue;
mod setup;
mod summary;
mod visa;
mod watching;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::authoring::{BuiltPolicy, NewPolicy, ScenarioResult, ScenarioResults};
pub use self::flaky::{
    Bisected, DistinctFailure, FlakyQuery, FlakyTest, FlakyTests, ListedEntry, Quarantine,
    QuarantineAddition, QuarantineRemoval, SearchOutcome, SharedCause, Stressed, Suspect,
};
pub use self::organisation::{
    DATABASE_URL_VARIABLE, Repositories, RepositoryInfo, Rollout, StoreCopies, StoreCopy,
};
pub use self::policies::{
    Backtest, BacktestRequest, ChangedVerdict, PolicyChange, PolicyInfo, PolicyList, Rejection,
    RollbackQuery, SettingInfo,
};
pub use self::queue::{Comparison, EntryRequest, Performance, QueueQuery, QueueStatus};
pub use self::setup::{
    ADVISORY_MARK, Checkup, Created, CreatedTables, Diagnosis, Health, HistoryLocation, Initialised,
};
pub use self::summary::{DecisionSummary, EvidenceSummary, FindingSummary, PolicySummary};
pub use self::visa::{BuildRef, FollowUp, JobBuild, Observed, Progress, Visa, VisaRequest};
pub use self::watching::{
    Announced, Announcement, Detected, FollowedUp, Imported, IssueInfo, IssueQuery, Issues,
    Listing, Planned, PlannedChain, Reviewed, Synced, SyncedChain, Vote, WatchReport,
};
use crate::model::{
    Attempts, Batch, BranchBuild, BranchName, CommitId, Counts, Decision, Disagreement, PolicyName,
    PullRequest, Run, RunId, Subject, Trigger, Verdict,
};

/// The server and its clients read the tokens from the same environment variables.
pub const CI_TOKEN_VARIABLE: &str = "FLAKEGATE_TOKEN";
pub const ADMIN_TOKEN_VARIABLE: &str = "FLAKEGATE_ADMIN_TOKEN";

/// A run to add to a branch's history.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RecordRequest {
    pub run: Run,
    pub branch: BranchName,
    #[serde(default)]
    pub trigger: Trigger,
    /// For a merge group, the pull request that the group tests.
    pub pr: Option<u64>,
    /// The tests that `flakegate run` has run again, so that their cost is counted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reruns: Vec<Batch>,
}

impl RecordRequest {
    pub fn new(run: Run, BranchBuild { branch, trigger, pr }: BranchBuild) -> Self {
        Self { run, branch, trigger, pr, reruns: Vec::new() }
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Recording {
    pub run: RunId,
    pub branch: BranchName,
    pub commit: CommitId,
    pub counts: Counts,
    /// False if the run was already stored, and these jobs were merged into it.
    pub new: bool,
}

/// What `flakegate run` did on a branch.
#[derive(Serialize)]
pub struct BranchRun {
    #[serde(flatten)]
    pub recording: Recording,
    /// `block` if there are `failures`.
    pub verdict: Verdict,
    /// The failed tests that were not shown to be flaky, and the jobs' problems.
    pub failures: Vec<String>,
    pub evidence: Vec<EvidenceSummary>,
    pub notes: Vec<String>,
}

/// A run of a pull request to judge.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CheckRequest {
    pub run: Run,
    pub pull_request: PullRequest,
    /// The tests that `flakegate run` has run again so far. Planners are called only if this is set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attempts: Option<Attempts>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StateQuery {
    pub policy: PolicyName,
    /// The pull request's number.
    pub pr: Option<u64>,
    /// In place of `pr`, a branch that was checked without a number.
    pub branch: Option<BranchName>,
}

/// A policy's saved state, or null.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct State(pub serde_json::Value);

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DisagreementQuery {
    /// List only the disagreements of this shadow policy.
    pub policy: Option<PolicyName>,
    /// How many decisions with a disagreement to return, newest first. Default 50, maximum 1000.
    pub limit: Option<u32>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Disputes")]
pub struct Disagreements {
    /// How many decisions the shadow policy took part in. Without `policy`, any shadow counts.
    pub judged: u32,
    pub disagreements: Vec<DecisionDisagreement>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Dispute")]
pub struct DecisionDisagreement {
    pub decision: DecisionRef,
    #[serde(flatten)]
    pub disagreement: Disagreement,
}

/// Enough of a decision to recognise it in a list.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct DecisionRef {
    pub id: String,
    pub subject: Subject,
    pub commit: CommitId,
    #[schemars(with = "String")]
    pub at: Timestamp,
}

impl From<&Decision> for DecisionRef {
    fn from(decision: &Decision) -> Self {
        let Decision { id, pull_request, commit, at, .. } = decision;
        Self {
            id: id.clone(),
            subject: pull_request.subject.clone(),
            commit: commit.clone(),
            at: *at,
        }
    }
}

/// The body of every error response.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Failure {
    pub error: String,
}
