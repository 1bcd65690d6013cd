//! Merge queues, real and simulated.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{BranchName, Entry, EntryState, Queue, Settings};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct QueueQuery {
    /// Needed only where there are several queues.
    pub base: Option<BranchName>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EntryRequest {
    pub base: Option<BranchName>,
    /// An entry's id, or a pull request's number.
    pub entry: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct QueueStatus {
    pub base: BranchName,
    /// In the order in which they landed.
    pub merged: Vec<String>,
    /// Those that have left lately, oldest first, and then those in the queue. An id is there once.
    pub entries: Vec<Entry>,
    /// The latest rounds in which the policy acted, newest first.
    pub rounds: Vec<String>,
}

impl QueueStatus {
    /// `ended` has the newest first.
    pub fn new(
        Queue { base, entries: waiting, .. }: Queue,
        mut ended: Vec<Entry>,
        rounds: Vec<String>,
    ) -> Self {
        ended.reverse();
        let merged = ended
            .iter()
            .filter(|entry| entry.state == EntryState::Merged)
            .map(|entry| entry.id.clone())
            .collect();
        let mut seen = std::collections::HashSet::new();
        let mut entries: Vec<Entry> = ended
            .into_iter()
            .chain(waiting)
            .rev()
            .filter(|entry| seen.insert(entry.id.clone()))
            .collect();
        entries.reverse();
        Self { base, merged, entries, rounds }
    }
}

#[derive(Serialize)]
pub struct Comparison {
    /// The percentage of runs that a flaky test fails.
    pub flake_rate: f64,
    pub results: Vec<Performance>,
}

/// How one set of settings did on the traffic.
#[derive(Serialize)]
pub struct Performance {
    /// Those that are compared.
    pub settings: Settings,
    pub good: usize,
    pub good_evicted: usize,
    pub broken: usize,
    pub broken_landed: usize,
    pub intermittent: usize,
    pub intermittent_landed: usize,
    /// The changes that the policy never dealt with.
    pub stuck: usize,
    pub runs: u64,
    /// From being added to being merged. Null if none was.
    pub median_minutes: Option<i64>,
    pub p95_minutes: Option<i64>,
}
