//! The fake host's answers to a queue policy.

use std::collections::BTreeMap;

use super::FakeHost;
use crate::lineup::{Entry, EntryState};
use crate::steering::{Failure, Standing};

/// The merge queue of a [`FakeHost`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FakeQueue {
    /// The queue's entries, in order.
    pub entries: Vec<Entry>,
    /// The tests that each entry's run listed, by entry id: the failed tests of a red entry, or the
    /// passed tests of a passed entry. Leave an entry out if its run listed no tests.
    pub tests: BTreeMap<String, Vec<String>>,
    /// The standings, by entry id. An entry that is left out has the default.
    pub standings: BTreeMap<String, Standing>,
    /// The failures that partial runs can examine, by entry id.
    pub failures: BTreeMap<String, Failure>,
}

impl FakeHost {
    /// Adds an entry that has all targets. Unless `state` is pending, the entry counts as tested on
    /// top of all earlier entries.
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
