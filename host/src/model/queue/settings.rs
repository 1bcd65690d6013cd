//! The configuration of merge queues.

use std::collections::BTreeMap;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::BranchName;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct QueueSettings {
    pub method: MergeMethod,
    pub timeout_seconds: u32,
    /// The path globs of each target.
    pub targets: BTreeMap<String, Vec<String>>,
    /// The base branches for which a server runs a queue on the forge. The fields below apply only
    /// to those queues.
    pub branches: Vec<BranchName>,
    pub label: String,
    pub comment: String,
    /// The checks that must pass. If empty, the checks that the base branch requires.
    pub checks: Vec<String>,
    /// If set, this TeamCity suite runs the tests.
    pub suite: Option<String>,
    pub teamcity: Option<String>,
    pub poll_seconds: u32,
    pub ignore_rules: Vec<String>,
    /// Whether a squashed commit is pushed to its pull request's branch before it lands.
    pub rewrite_branches: bool,
}

impl Default for QueueSettings {
    fn default() -> Self {
        Self {
            method: MergeMethod::default(),
            timeout_seconds: 3600,
            targets: BTreeMap::new(),
            branches: Vec::new(),
            label: "merge-queue".to_owned(),
            comment: "/merge".to_owned(),
            checks: Vec::new(),
            suite: None,
            teamcity: None,
            poll_seconds: 30,
            ignore_rules: Vec::new(),
            rewrite_branches: true,
        }
    }
}

impl QueueSettings {
    pub fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout_seconds.into())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum MergeMethod {
    #[default]
    Merge,
    Squash,
}
