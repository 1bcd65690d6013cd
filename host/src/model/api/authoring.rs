//! The results of the commands for policy authors, which never run on a server.

use serde::Serialize;

use crate::model::{Capability, Digest};

#[derive(Serialize)]
pub struct NewPolicy {
    pub name: String,
    pub path: String,
}

#[derive(Serialize)]
pub struct BuiltPolicy {
    pub name: String,
    pub version: String,
    pub path: String,
    pub digest: Digest,
    pub grant: Vec<Capability>,
}

#[derive(Serialize)]
pub struct ScenarioResults {
    pub passed: usize,
    pub failed: usize,
    pub scenarios: Vec<ScenarioResult>,
}

#[derive(Serialize)]
pub struct ScenarioResult {
    pub file: String,
    /// The first expectation that was not met, prefixed with its place in the scenario.
    pub failure: Option<String>,
    /// What the policy logged in that run.
    pub log: Vec<String>,
}

impl ScenarioResults {
    pub fn new(scenarios: Vec<ScenarioResult>) -> Self {
        let failed = scenarios.iter().filter(|scenario| scenario.failure.is_some()).count();
        Self { passed: scenarios.len() - failed, failed, scenarios }
    }
}
