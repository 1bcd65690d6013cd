//! The input of a policy call, and the resources from which the host answers the policy.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use jiff::Timestamp;

use crate::integrations::Services;
use crate::model::{
    Attempts, BranchName, Candidate, Chain, CommitId, JobName, OpenIssue, PolicyOutcome,
    PullRequest, PullRequestState, QuarantineEntry, Queue, Run, Watchlist,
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
    /// The current time as the policies see it. They have no other clock.
    pub at: Timestamp,
    pub resources: Resources,
}

/// Each kind of policy has its own input.
pub enum PolicyInput {
    Run(Arc<GateInput>),
    Branch(BranchJobs),
    Chains(Schedule),
    Issues(News),
    Queue(Lineup),
    Review(ReviewInput),
    Range(Vec<Candidate>),
}

/// What a gate judges, and what a planner examines.
pub struct GateInput {
    pub run: Run,
    pub pull_request: PullRequest,
    /// The tips of the base branch, read once so that the whole decision sees the same commits.
    pub base_tips: Vec<CommitId>,
    /// The state that was saved in the pull request. `None` means that the state is in the store.
    pub pr_state: Option<PullRequestState>,
    /// Hides history from this time on, so that a run of the base branch cannot excuse itself.
    pub history_ends: Option<Timestamp>,
    /// Set only under `flakegate run`.
    pub attempts: Option<Attempts>,
    /// Set only in a backtest.
    pub past: Option<Past>,
}

/// What a backtest takes from the time of the decision that it repeats.
pub struct Past {
    /// The outcomes of the policies that are not being tried.
    pub outcomes: Vec<PolicyOutcome>,
    pub quarantine: Vec<QuarantineEntry>,
}

/// What a waiver policy reviews.
pub struct ReviewInput {
    pub jobs: BTreeSet<(BranchName, JobName)>,
    pub entries: Vec<QuarantineEntry>,
}

impl GateInput {
    pub fn new(run: Run, pull_request: PullRequest) -> Self {
        Self {
            run,
            pull_request,
            base_tips: Vec::new(),
            pr_state: None,
            history_ends: None,
            attempts: None,
            past: None,
        }
    }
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
    /// Each chain, with the time when the host last ordered a build of it.
    pub chains: Vec<(Chain, Option<Timestamp>)>,
    pub utc_offset_seconds: i32,
    pub seed: u64,
    pub is_switched_off: bool,
}

/// What a notifier routes.
pub struct News {
    /// The open issues by id, each with the tracked branches that include its job.
    pub issues: BTreeMap<u64, (OpenIssue, Vec<BranchName>)>,
    pub watchlist: Watchlist,
}

/// The input of a queue policy.
pub struct Lineup {
    pub queue: Queue,
    /// For each (passed entry, red entry that it was tested on): the red entry's failed tests that
    /// did not pass in the passed entry's run. Present only if both runs list their tests.
    pub unproven: BTreeMap<(String, String), Vec<String>>,
}
