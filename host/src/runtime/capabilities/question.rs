//! What policies are asked, and where the rest can be looked up.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use jiff::Timestamp;

use crate::integrations::Services;
use crate::model::{
    BranchName, Chain, CommitId, JobName, OpenIssue, PullRequest, PullRequestState, Queue, Run,
    Watchlist,
};
use crate::store::DataFolder;

#[derive(Clone)]
pub struct Resources {
    pub repository: PathBuf,
    pub data: DataFolder,
    pub services: Arc<Services>,
}

pub struct Question {
    pub input: PolicyInput,
    /// The only time that the policies are told.
    pub at: Timestamp,
    pub resources: Resources,
}

/// One for each kind of policy.
pub enum PolicyInput {
    Run(Arc<Case>),
    Branch(BranchJobs),
    Chains(Schedule),
    Issues(News),
    Queue(Lineup),
}

/// What a gate judges.
pub struct Case {
    pub run: Run,
    pub pull_request: PullRequest,
    /// Where the base branch stands, for the whole decision.
    pub base_tips: Vec<CommitId>,
    /// The pull request's state and earlier runs, if they came with it and are not the store's.
    pub pr_state: Option<PullRequestState>,
    /// For a run of the base branch itself, which must not excuse its own failures.
    pub history_ends: Option<Timestamp>,
}

/// What a detector looks at.
#[derive(Clone)]
pub struct BranchJobs {
    pub branch: BranchName,
    pub jobs: Vec<JobName>,
}

/// What a trigger may start.
pub struct Schedule {
    pub server: String,
    /// Each with when the host last set out to start it.
    pub chains: Vec<(Chain, Option<Timestamp>)>,
    pub utc_offset_seconds: i32,
    pub seed: u64,
    pub is_switched_off: bool,
}

/// What a notifier routes.
pub struct News {
    /// By id, each with the tracked branches that have its job.
    pub issues: BTreeMap<u64, (OpenIssue, Vec<BranchName>)>,
    pub watchlist: Watchlist,
}

/// What a queue policy steers.
pub struct Lineup {
    pub queue: Queue,
    /// By a passed entry and a red one that it was tested on, where both runs list their tests.
    pub unproven: BTreeMap<(String, String), Vec<String>>,
}
