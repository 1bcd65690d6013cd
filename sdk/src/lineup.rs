//! The merge queue that a queue policy steers, and what it returns.

use crate::Timestamp;
pub use crate::bindings::flakegate::policy::lineup::{Action, Blame, Entry, EntryState, Trial};
use crate::host::lineup as host;
use crate::types::timestamp;

impl Entry {
    /// The action that tests it on top of these earlier entries, for all their targets.
    pub fn start<'a>(&'a self, on: impl IntoIterator<Item = &'a Self>) -> Action {
        let on: Vec<&Self> = on.into_iter().collect();
        let all = || on.iter().copied().chain([self]);
        let mut targets: Vec<String> = all().flat_map(|entry| entry.targets.clone()).collect();
        targets.sort_unstable();
        targets.dedup();
        if all().any(|entry| entry.targets.is_empty()) {
            targets.clear();
        }
        let on = on.iter().map(|entry| entry.id.clone()).collect();
        Action::Start(Trial { entry: self.id.clone(), on, targets })
    }

    /// The action that merges it, with all that it was tested on.
    pub fn merge(&self) -> Action {
        Action::Merge(self.id.clone())
    }

    /// The action that has it tested again.
    pub fn rerun(&self) -> Action {
        Action::Rerun(self.id.clone())
    }

    /// The action that turns it away.
    pub fn fail(&self, reason: impl Into<String>) -> Action {
        Action::Fail(Blame { entry: self.id.clone(), reason: reason.into() })
    }

    /// Whether they have a target in common. One without targets has them all.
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

/// The tests that failed for a red entry, if its run listed them.
pub fn failed_tests(entry: &Entry) -> Option<Vec<String>> {
    host::failed_tests(&entry.id)
}

/// Those of `red`'s failed tests that did not pass for `passed`, if both runs list their tests.
pub fn unproven_tests(passed: &Entry, red: &Entry) -> Option<Vec<String>> {
    host::unproven_tests(&passed.id, &red.id)
}

/// The time. A policy has no other clock.
pub fn time() -> Timestamp {
    timestamp(host::time())
}
