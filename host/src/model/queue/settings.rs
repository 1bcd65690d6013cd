//! What the configuration says of merge queues.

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
    /// The globs of each.
    pub targets: BTreeMap<String, Vec<String>>,
    /// The bases that a server keeps a queue for on GitHub. The fields after it are for those.
    pub branches: Vec<BranchName>,
    pub label: String,
    pub comment: String,
    /// If empty, those that the base requires.
    pub checks: Vec<String>,
    /// With one, TeamCity runs the tests.
    pub suite: Option<String>,
    pub teamcity: Option<String>,
    pub poll_seconds: u32,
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
