//! Judging a TeamCity chain against a base, and saying so in Jira.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::DecisionSummary;
use crate::model::BranchName;

/// It needs one of `pr`, `branch` and `build`.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct VisaRequest {
    pub pr: Option<u64>,
    /// As TeamCity calls it.
    pub branch: Option<BranchName>,
    pub build: Option<u64>,
    /// The TeamCity server's name, unless it is the primary one.
    pub teamcity: Option<String>,
    /// The head of the chain.
    pub suite: Option<String>,
    pub base: Option<BranchName>,
    pub ticket: Option<String>,
    /// For an observation: the suites to start in place of the whole chain.
    pub rerun: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Visa {
    #[serde(flatten)]
    pub summary: DecisionSummary,
    pub blockers: usize,
    pub server: String,
    pub branch: BranchName,
    /// The head of the chain.
    pub chain: BuildRef,
    /// The build that was judged for each job.
    pub builds: Vec<JobBuild>,
    /// The ticket that is commented on.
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

/// Builds that were started, and whose visa will go to a ticket.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Observed {
    pub branch: BranchName,
    pub base: BranchName,
    pub ticket: String,
    pub builds: Vec<BuildRef>,
}

/// What became of an observation.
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
    /// Nothing is posted.
    Dropped {
        reason: String,
    },
    Judged {
        decision: String,
        blockers: usize,
    },
}
