//! What commands ask and are answered, whether in this process or by a server. The answers are
//! also the commands' JSON output, so their fields may be added to, but never changed or removed.
//!
//! The OpenAPI document names each type. Clients are generated from that document, so a type that
//! is renamed here keeps its released name there, through `#[schemars(rename)]`.

mod authoring;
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
pub use self::policies::{
    Backtest, BacktestRequest, ChangedVerdict, PolicyChange, PolicyInfo, PolicyList, Rejection,
    SettingInfo,
};
pub use self::queue::{Comparison, EntryRequest, Performance, QueueQuery, QueueStatus};
pub use self::setup::{
    ADVISORY_MARK, Checkup, Created, CreatedTables, Diagnosis, Health, HistoryLocation, Initialised,
};
pub use self::summary::{DecisionSummary, FindingSummary, PolicySummary};
pub use self::visa::{BuildRef, FollowUp, JobBuild, Observed, Progress, Visa, VisaRequest};
pub use self::watching::{
    Announced, Announcement, FollowedUp, Imported, IssueInfo, IssueQuery, Issues, Listing, Planned,
    PlannedChain, Synced, SyncedChain, Vote, WatchReport,
};
use crate::model::{
    BranchBuild, BranchName, CommitId, Counts, Decision, Disagreement, PolicyName, PullRequest,
    Run, RunId, Subject, Trigger,
};

/// Both the server and its clients find the tokens here.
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
    /// For a merge group, the pull request that it tries.
    pub pr: Option<u64>,
}

impl RecordRequest {
    pub fn new(run: Run, BranchBuild { branch, trigger, pr }: BranchBuild) -> Self {
        Self { run, branch, trigger, pr }
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Recording {
    pub run: RunId,
    pub branch: BranchName,
    pub commit: CommitId,
    pub counts: Counts,
    /// False if the run was known, and these jobs were merged into it.
    pub new: bool,
}

/// A run of a pull request to judge.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CheckRequest {
    pub run: Run,
    pub pull_request: PullRequest,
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

/// A policy's stored document, or null.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct State(pub serde_json::Value);

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DisagreementQuery {
    /// Only this shadow policy's.
    pub policy: Option<PolicyName>,
    /// How many decisions to look at, newest first: 50 unless given, and at most 1000.
    pub limit: Option<u32>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Disputes")]
pub struct Disagreements {
    /// How many decisions have had the shadow, or any, beside them.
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

/// The body of every answer that is not a success.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Failure {
    pub error: String,
}
