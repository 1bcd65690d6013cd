//! Judging a TeamCity chain against a base branch, and posting the result to Jira.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::DecisionSummary;
use crate::model::BranchName;

/// A request for a visa. Give exactly one of `pr`, `branch` and `build`.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct VisaRequest {
    pub pr: Option<u64>,
    /// The branch's name in TeamCity.
    pub branch: Option<BranchName>,
    pub build: Option<u64>,
    /// The TeamCity server's name. The default is the primary server.
    pub teamcity: Option<String>,
    /// The suite at the head of the chain.
    pub suite: Option<String>,
    pub base: Option<BranchName>,
    pub ticket: Option<String>,
    /// When starting builds: the suites to start instead of the whole chain.
    pub rerun: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Visa {
    #[serde(flatten)]
    pub summary: DecisionSummary,
    pub blockers: usize,
    pub server: String,
    pub branch: BranchName,
    /// The build at the head of the chain.
    pub chain: BuildRef,
    /// The build that was judged for each job.
    pub builds: Vec<JobBuild>,
    /// The Jira ticket that gets the visa as a comment.
    pub ticket: Option<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct BuildRef {
    pub suite: String,
    pub id: u64,
    pub url: Option<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct JobBuild {
    pub job: String,
    #[serde(flatten)]
    pub build: BuildRef,
    pub rerun: bool,
}

/// Builds that were started. When they finish, their visa is posted to the ticket.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Observed {
    pub branch: BranchName,
    pub base: BranchName,
    pub ticket: String,
    pub builds: Vec<BuildRef>,
}

/// The progress of a visa that was waiting for its builds.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct FollowUp {
    pub branch: BranchName,
    pub ticket: String,
    #[serde(flatten)]
    pub progress: Progress,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(tag = "state", rename_all = "snake_case")]
pub enum Progress {
    Waiting,
    /// The visa was given up, and nothing is posted.
    Dropped {
        reason: String,
    },
    Judged {
        decision: String,
        blockers: usize,
    },
}
