//! The merge queue of one base branch, and the actions that a queue policy can return.

use crate::Timestamp;
pub use crate::bindings::flakegate::policy::lineup::{Action, Blame, Entry, EntryState, Trial};
use crate::host::lineup as host;
use crate::types::timestamp;

impl Entry {
    /// The action that tests this entry on top of the earlier entries `on`. The run covers the
    /// targets of all these entries.
    pub fn start<'a>(&'a self, on: impl IntoIterator<Item = &'a Self>) -> Action {
        Action::Start(self.trial(on))
    }

    pub(crate) fn trial<'a>(&'a self, on: impl IntoIterator<Item = &'a Self>) -> Trial {
        let on: Vec<&Self> = on.into_iter().collect();
        let all = || on.iter().copied().chain([self]);
        let mut targets: Vec<String> = all().flat_map(|entry| entry.targets.clone()).collect();
        targets.sort_unstable();
        targets.dedup();
        if all().any(|entry| entry.targets.is_empty()) {
            targets.clear();
        }
        let on = on.iter().map(|entry| entry.id.clone()).collect();
        Trial { entry: self.id.clone(), on, targets }
    }

    /// The action that merges this entry, together with all entries that it was tested on.
    pub fn merge(&self) -> Action {
        Action::Merge(self.id.clone())
    }

    /// The action that makes this red entry pending again, so that it can be retested.
    pub fn rerun(&self) -> Action {
        Action::Rerun(self.id.clone())
    }

    /// The action that removes this entry from the queue as failed.
    pub fn fail(&self, reason: impl Into<String>) -> Action {
        Action::Fail(Blame { entry: self.id.clone(), reason: reason.into() })
    }

    /// Whether the two entries share a target. An entry with an empty list has all targets.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.targets.is_empty()
            || other.targets.is_empty()
            || self.targets.iter().any(|target| other.targets.contains(target))
    }
}

/// The base branch's name.
pub fn base() -> String {
    host::base()
}

/// The entries, in the order in which they were added.
pub fn entries() -> Vec<Entry> {
    host::entries()
}

/// The tests that failed in a red entry's run; `None` if the run did not list its tests.
pub fn failed_tests(entry: &Entry) -> Option<Vec<String>> {
    host::failed_tests(&entry.id)
}

/// The tests that failed in the run of `red` and did not pass in the run of `passed`, where
/// `passed` was tested on top of `red`; `None` unless both runs list their tests.
pub fn unproven_tests(passed: &Entry, red: &Entry) -> Option<Vec<String>> {
    host::unproven_tests(&passed.id, &red.id)
}

/// The current time. A policy has no other clock.
pub fn time() -> Timestamp {
    timestamp(host::time())
}
