//! A merge queue as it is stored, and the state changes that do not depend on its policy.

mod entry;
mod settings;

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::entry::{Conflict, Entry, EntryState, RunResult, TestRun};
pub use self::settings::{MergeMethod, QueueSettings};
use super::{BranchName, CommitId};

#[derive(Debug, thiserror::Error)]
pub enum QueueRefusal {
    #[error("`{0}` is not in the queue")]
    Unknown(String),
    #[error("`{0}` is in the queue already")]
    Known(String),
    #[error("`{0}` is being merged")]
    Landing(String),
    #[error("`{id}` is {state}, not {expected}")]
    OtherState { id: String, state: EntryState, expected: EntryState },
}

/// This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Queue {
    pub base: BranchName,
    /// The last known tip of the base. If the base is now elsewhere, somebody has pushed to it.
    pub tip: Option<CommitId>,
    /// The entries that are still in the queue, in order.
    pub entries: Vec<Entry>,
    pub landing: Option<Landing>,
    pub last_run: u64,
    /// The entries that have left since the queue was read. The store keeps them in another table.
    #[serde(skip)]
    pub ended: Vec<Entry>,
    /// The passed tests of each run that has finished since the queue was read. Also stored apart.
    #[serde(skip)]
    pub passes: Vec<(u64, BTreeSet<String>)>,
}

/// A move of the base branch, which is stored before it is made. After a crash, the base branch
/// shows whether the move happened.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Landing {
    pub from: CommitId,
    pub to: CommitId,
    /// The ids of the entries to merge, in order. The last entry's run was green.
    pub entries: Vec<String>,
}

impl Queue {
    pub fn new(base: BranchName) -> Self {
        Self {
            base,
            tip: None,
            entries: Vec::new(),
            landing: None,
            last_run: 0,
            ended: Vec::new(),
            passes: Vec::new(),
        }
    }

    pub fn position(&self, id: &str) -> Result<usize, QueueRefusal> {
        self.entries
            .iter()
            .position(|entry| entry.id == id)
            .ok_or_else(|| QueueRefusal::Unknown(id.to_owned()))
    }

    /// The position of an entry. Fails unless the entry is in the `expected` state.
    pub fn expect(&self, id: &str, expected: EntryState) -> Result<usize, QueueRefusal> {
        let position = self.position(id)?;
        let state = self.entries[position].state;
        if state == expected {
            Ok(position)
        } else {
            Err(QueueRefusal::OtherState { id: id.to_owned(), state, expected })
        }
    }

    /// The runs that are under way.
    pub fn running(&self) -> impl Iterator<Item = (&Entry, &TestRun)> {
        let testing = self.entries.iter().filter(|entry| entry.state == EntryState::Testing);
        testing.filter_map(|entry| Some((entry, entry.run.as_ref()?)))
    }

    pub fn add(&mut self, entry: Entry) -> Result<(), QueueRefusal> {
        if self.position(&entry.id).is_ok() {
            return Err(QueueRefusal::Known(entry.id));
        }
        self.entries.push(entry);
        Ok(())
    }

    /// Removes an entry as failed or cancelled. Entries that were tested on top of it start again.
    pub fn dismiss(
        &mut self,
        id: &str,
        state: EntryState,
        reason: String,
        at: Timestamp,
    ) -> Result<(), QueueRefusal> {
        let entry = self.entries.remove(self.unless_landing(id)?);
        for successor in
            self.entries.iter_mut().filter(|successor| successor.tested_on.contains(&entry.id))
        {
            successor.reset();
        }
        self.ended.push(entry.ended(state, Some(reason), at));
        Ok(())
    }

    /// Makes only this entry pending again. A red entry stays red until its next run finishes.
    pub fn restart(&mut self, id: &str) -> Result<(), QueueRefusal> {
        let position = self.unless_landing(id)?;
        self.entries[position].requeue();
        Ok(())
    }

    pub fn give_all_targets(&mut self, id: &str) {
        for entry in self.entries.iter_mut().filter(|entry| entry.id == id) {
            (entry.targets, entry.targets_since) = (Vec::new(), None);
            entry.reset();
        }
    }

    /// Records a run's result. Returns false if no entry was waiting for that run.
    pub fn finish(&mut self, run: u64, result: RunResult) -> bool {
        let is_own = |entry: &&mut Entry| {
            entry.state == EntryState::Testing
                && entry.run.as_ref().is_some_and(|own| own.id == run)
        };
        let Some(entry) = self.entries.iter_mut().find(is_own) else { return false };
        (entry.state, entry.red) = match result {
            RunResult::Green { passed } => {
                self.passes.extend(passed.map(|tests| (run, tests)));
                (EntryState::Passed, None)
            }
            RunResult::Red(red) => (EntryState::PendingFailure, Some(red)),
        };
        true
    }

    /// Resets every entry, for when somebody else has moved the base. Old results no longer apply.
    pub fn rebase(&mut self, tip: CommitId) {
        self.tip = Some(tip);
        self.entries.iter_mut().for_each(Entry::reset);
    }

    /// Marks the entries of `landing` as merged. Call this after the base has moved.
    pub fn land(&mut self, at: Timestamp) {
        let Some(Landing { to, entries: ids, .. }) = self.landing.take() else { return };
        let landed: Vec<Entry> =
            self.entries.extract_if(.., |entry| ids.contains(&entry.id)).collect();
        for entry in &mut self.entries {
            entry.tested_on.retain(|id| !ids.contains(id));
            // The entry that caused this conflict has merged, so try again.
            if entry.conflict.as_ref().is_some_and(|conflict| ids.contains(&conflict.entry)) {
                entry.reset();
            }
        }
        self.ended.extend(landed.into_iter().map(|entry| Entry {
            vouched_by: ids.last().filter(|_| entry.state != EntryState::Passed).cloned(),
            landed_in: Some(to.clone()),
            ..entry.ended(EntryState::Merged, None, at)
        }));
        self.tip = Some(to);
    }

    fn unless_landing(&self, id: &str) -> Result<usize, QueueRefusal> {
        if self.landing.iter().flat_map(|landing| &landing.entries).any(|landing| landing == id) {
            return Err(QueueRefusal::Landing(id.to_owned()));
        }
        self.position(id)
    }
}
