//! A queue as people see it: each entry's number, its batch, and when it should merge.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use jiff::{SignedDuration, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Entry, EntryState, Queue};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Place {
    /// From 1, at the front of the queue.
    pub number: usize,
    /// The ids of the entries that share a run with this one, its own included. Empty without a batch.
    pub batch: Vec<String>,
    /// The expected time until the entry merges, if no further run is red. Null until the queue has
    /// had a green run, and while it is paused.
    pub wait_seconds: Option<u32>,
}

impl Queue {
    /// The entries, with each member of a batch showing the state and the run of that batch.
    pub fn shown_entries(&self) -> Vec<Entry> {
        let show = |entry: &Entry| match self.carrier_of(entry).filter(|last| last.run.is_some()) {
            Some(last) => Entry {
                state: last.state,
                run: last.run.clone(),
                red: last.red.clone(),
                tested_on: last
                    .tested_on
                    .iter()
                    .take_while(|id| **id != entry.id)
                    .cloned()
                    .collect(),
                ..entry.clone()
            },
            None => entry.clone(),
        };
        self.entries.iter().map(show).collect()
    }

    /// By entry id.
    pub fn places(&self, now: Timestamp) -> BTreeMap<String, Place> {
        let mut batches: BTreeMap<&String, Vec<String>> = BTreeMap::new();
        for entry in &self.entries {
            batches.entry(entry.batch_name()).or_default().push(entry.id.clone());
        }
        let largest = batches.values().map(Vec::len).max().unwrap_or(1);
        let mut waits = self.waits(largest, now).into_iter();
        let place = |(entry, number): (&Entry, usize)| {
            let batch = batches.get(entry.batch_name()).filter(|batch| batch.len() > 1);
            let wait_seconds = waits.next().and_then(|wait| wait.as_secs().try_into().ok());
            let batch = batch.cloned().unwrap_or_default();
            (entry.id.clone(), Place { number, batch, wait_seconds })
        };
        self.entries.iter().zip(1..).map(place).collect()
    }

    /// The policy's settings are its own. So this assumes that the queue goes on as it runs now: with
    /// as many runs at once, and with batches as large.
    fn waits(&self, batch_size: usize, now: Timestamp) -> Vec<SignedDuration> {
        let Some(usual) = self.usual_run_seconds.filter(|_| !self.is_paused) else {
            return Vec::new();
        };
        let usual = SignedDuration::from_secs(usual.into());
        let left = |start| (usual - now.duration_since(start)).max(SignedDuration::ZERO);
        let mut slots: BinaryHeap<_> =
            self.running().map(|(_, run)| Reverse(left(run.started_at))).collect();
        let (mut waits, mut unstarted, mut next_end) = (Vec::new(), 0, usual);
        let mut known: BTreeMap<String, SignedDuration> = BTreeMap::new();
        for entry in self.shown_entries() {
            let own = match (entry.state, &entry.run) {
                (EntryState::Testing, Some(run)) => left(run.started_at),
                (EntryState::Passed, _) => SignedDuration::ZERO,
                (EntryState::Pending, _) => {
                    if unstarted % batch_size == 0 {
                        next_end = slots.pop().unwrap_or_default().0 + usual;
                        slots.push(Reverse(next_end));
                    }
                    unstarted += 1;
                    next_end
                }
                // It takes another green run to merge a red entry.
                _ => usual,
            };
            let earlier = entry.tested_on.iter().filter_map(|id| known.get(id).copied());
            let wait = earlier.fold(own, SignedDuration::max);
            known.insert(entry.id, wait);
            waits.push(wait);
        }
        waits
    }
}

impl Entry {
    /// A batch goes by the id of its last entry.
    fn batch_name(&self) -> &String {
        self.carrier.as_ref().unwrap_or(&self.id)
    }
}
