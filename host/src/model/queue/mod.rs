//! A merge queue as it is stored, and what can happen to it whatever its policy says.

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
    /// Where the queue last saw or put the base. If it is elsewhere, somebody has pushed to it.
    pub tip: Option<CommitId>,
    /// Those that have not ended, in order.
    pub entries: Vec<Entry>,
    pub landing: Option<Landing>,
    pub last_run: u64,
    /// Those that have ended since it was read. The store keeps them apart.
    #[serde(skip)]
    pub ended: Vec<Entry>,
    /// Likewise, the tests that have passed in runs that have finished since, by run.
    #[serde(skip)]
    pub passes: Vec<(u64, BTreeSet<String>)>,
}

/// A move of the base, which is stored before it is made. After a crash, the base shows whether it was.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Landing {
    pub from: CommitId,
    pub to: CommitId,
    /// In order. The last one's run was green.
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

    /// The position of an entry that is in this state.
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

    /// Takes an entry out as failed or cancelled. What was tested on it has to be tested again.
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

    /// Has an entry, and no other, tested again. If it was red, it stays so until then.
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

    /// Returns whether the run still mattered.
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

    /// For a base that somebody else has moved. No result so far says anything about it.
    pub fn rebase(&mut self, tip: CommitId) {
        self.tip = Some(tip);
        self.entries.iter_mut().for_each(Entry::reset);
    }

    /// For a landing that has taken place.
    pub fn land(&mut self, at: Timestamp) {
        let Some(Landing { to, entries: ids, .. }) = self.landing.take() else { return };
        let landed: Vec<Entry> =
            self.entries.extract_if(.., |entry| ids.contains(&entry.id)).collect();
        for entry in &mut self.entries {
            entry.tested_on.retain(|id| !ids.contains(id));
            // Whatever was in the way of another entry is settled now.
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
