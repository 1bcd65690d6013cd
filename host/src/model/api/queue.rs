//! Merge queues, real and simulated.

use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{BranchName, Entry, EntryState, Place, Queue, Settings};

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
    /// The ids of the merged entries, in the order in which they landed.
    pub merged: Vec<String>,
    /// The entries that left recently, oldest first, then the queued entries. Each id appears once.
    pub entries: Vec<Entry>,
    /// The ids of the latest rounds in which the policy acted, newest first.
    pub rounds: Vec<String>,
    /// The place of each entry that is still in the queue, by its id.
    #[serde(default)]
    pub places: BTreeMap<String, Place>,
    #[serde(default)]
    pub is_paused: bool,
}

impl QueueStatus {
    /// `ended` must be ordered newest first.
    pub fn new(queue: Queue, mut ended: Vec<Entry>, rounds: Vec<String>, now: Timestamp) -> Self {
        ended.reverse();
        let merged = ended
            .iter()
            .filter(|entry| entry.state == EntryState::Merged)
            .map(|entry| entry.id.clone())
            .collect();
        let mut seen = std::collections::HashSet::new();
        let mut entries: Vec<Entry> = ended
            .into_iter()
            .chain(queue.shown_entries())
            .rev()
            .filter(|entry| seen.insert(entry.id.clone()))
            .collect();
        entries.reverse();
        let (places, Queue { base, is_paused, .. }) = (queue.places(now), queue);
        Self { base, merged, entries, rounds, places, is_paused }
    }
}

#[derive(Serialize)]
pub struct Comparison {
    /// The percentage of runs that fail because of a flaky test.
    pub flake_rate: f64,
    pub results: Vec<Performance>,
}

/// How one set of settings performed on the simulated traffic.
#[derive(Serialize)]
pub struct Performance {
    /// The settings that are being compared.
    pub settings: Settings,
    pub good: usize,
    pub good_evicted: usize,
    pub broken: usize,
    pub broken_landed: usize,
    pub intermittent: usize,
    pub intermittent_landed: usize,
    /// How many changes were still in the queue at the end.
    pub stuck: usize,
    /// The full runs.
    pub runs: u64,
    pub partial_runs: u64,
    /// The time from joining the queue to being merged. Null if nothing was merged.
    pub median_minutes: Option<i64>,
    pub p95_minutes: Option<i64>,
}
