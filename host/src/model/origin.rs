//! What a run was for: a branch, or a pull request.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BranchName, RunId};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    Branch(BranchBuild),
    PullRequest(PullRequest),
}

/// The branch of a run that is not a pull request's, and what started the run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BranchBuild {
    pub branch: BranchName,
    pub trigger: Trigger,
    /// The pull request that a merge group tests. The run never excuses that pull request's flakes.
    pub pr: Option<u64>,
}

impl From<BranchName> for BranchBuild {
    fn from(branch: BranchName) -> Self {
        Self { branch, trigger: Trigger::default(), pr: None }
    }
}

/// What started a run of a branch. The names are those of GitHub's events.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Trigger {
    #[default]
    Push,
    Schedule,
    MergeGroup,
    WorkflowDispatch,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PullRequest {
    pub subject: Subject,
    pub base: BranchName,
    pub head_ref: Option<BranchName>,
    pub author: Option<String>,
    #[serde(default)]
    pub labels: Vec<String>,
    /// Who applied each label, where that is known.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub labelled_by: BTreeMap<String, String>,
    #[serde(default)]
    pub is_fork: bool,
    /// The runs of the pull request's branch, if CI can list them. They never excuse its flakes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub runs: Vec<RunId>,
}

impl PullRequest {
    pub fn new(subject: Subject, base: BranchName) -> Self {
        Self {
            subject,
            base,
            head_ref: None,
            author: None,
            labels: Vec::new(),
            labelled_by: BTreeMap::new(),
            is_fork: false,
            runs: Vec::new(),
        }
    }

    /// Whether both have the same base and labels, which can change a verdict without a new run.
    pub fn is_judged_like(&self, other: &Self) -> bool {
        (&self.base, &self.labels) == (&other.base, &other.labels)
    }
}

/// The pull request or branch that a decision, and a policy's state, belongs to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Number(u64),
    /// A branch that is checked before it has a pull request.
    Branch(BranchName),
}

impl Subject {
    pub fn number(&self) -> Option<u64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Branch(_) => None,
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "pull request {number}"),
            Self::Branch(name) => write!(f, "branch {name}"),
        }
    }
}
