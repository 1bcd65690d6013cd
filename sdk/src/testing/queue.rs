//! The fake host's answers to a queue policy.

use std::collections::BTreeMap;

use super::FakeHost;
use crate::lineup::{Entry, EntryState};

/// The merge queue of a [`FakeHost`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FakeQueue {
    /// Its entries, in order.
    pub entries: Vec<Entry>,
    /// By entry: the tests that failed for a red one, or passed for a passed one, if they are listed.
    pub tests: BTreeMap<String, Vec<String>>,
}

impl FakeHost {
    /// Adds an entry that has all targets. Unless it is pending, it was tested on all before it.
    pub fn with_entry(mut self, id: &str, state: EntryState) -> Self {
        let has_run = state != EntryState::Pending;
        let earlier = self.queue.entries.iter().filter(|_| has_run);
        self.queue.entries.push(Entry {
            id: id.to_owned(),
            targets: Vec::new(),
            state,
            tested_on: earlier.map(|entry| entry.id.clone()).collect(),
            red: state == EntryState::PendingFailure,
            conflicted: false,
            runs: has_run.into(),
            reruns: 0,
            added_at: self.run.time.as_millisecond(),
        });
        self
    }
}
