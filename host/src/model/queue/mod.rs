//! A merge queue as it is stored, and the state changes that do not depend on its policy.

mod entry;
mod partial;
mod places;
mod progress;
mod settings;

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::entry::{Conflict, Entry, EntryState, Priority, RunResult, TestRun};
pub use self::partial::{PartialRun, Suspects, Tallies};
pub use self::places::Place;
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
    #[error("`{0}` is not before it in the queue")]
    NotEarlier(String),
    #[error("`{0}` is in a batch")]
    Batched(String),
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
    /// A paused queue starts and merges nothing. The runs that are under way go on.
    #[serde(default)]
    pub is_paused: bool,
    /// A moving average of the durations of green runs.
    pub usual_run_seconds: Option<u32>,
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
            is_paused: false,
            usual_run_seconds: None,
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
        self.reset_runs_with(id);
        self.ended.push(Entry { carrier: None, ..entry.ended(state, Some(reason), at) });
        Ok(())
    }

    /// Makes only this entry pending again, or its batch. A red entry stays red until its next run
    /// finishes.
    pub fn restart(&mut self, id: &str) -> Result<(), QueueRefusal> {
        let carrier = self.entries[self.unless_landing(id)?].carrier.as_deref();
        let position = self.unless_landing(carrier.unwrap_or(id))?;
        self.entries[position].requeue();
        self.dissolve_batches();
        Ok(())
    }

    /// Forgets every run that included this entry.
    pub fn interrupt(&mut self, id: &str) -> Result<(), QueueRefusal> {
        self.unless_landing(id)?;
        self.reset_runs_with(id);
        Ok(())
    }

    /// Moves a pending entry in front of the earlier entry `before`.
    pub fn overtake(&mut self, id: &str, before: &str) -> Result<(), QueueRefusal> {
        let (from, to) = (self.expect(id, EntryState::Pending)?, self.position(before)?);
        if to >= from {
            return Err(QueueRefusal::NotEarlier(before.to_owned()));
        }
        if self.entries[from].carrier.is_some() {
            return Err(QueueRefusal::Batched(id.to_owned()));
        }
        for overtaken in &mut self.entries[to..from] {
            overtaken.overtaken = overtaken.overtaken.saturating_add(1);
        }
        self.entries[from].reset();
        self.entries[to..=from].rotate_right(1);
        Ok(())
    }

    pub fn give_all_targets(&mut self, id: &str) {
        for entry in self.entries.iter_mut().filter(|entry| entry.id == id) {
            (entry.targets, entry.targets_since) = (Vec::new(), None);
            entry.reset();
        }
        self.dissolve_batches();
    }

    /// Records a run's result. Returns false if no entry was waiting for that run.
    pub fn finish(&mut self, run: u64, result: RunResult, at: Timestamp) -> bool {
        let Some((entry, run)) = self.running().find(|(_, own)| own.id == run) else {
            return false;
        };
        let (id, run) = (entry.id.clone(), run.clone());
        let is_alone = self.entries.iter().all(|other| other.carrier.as_ref() != Some(&id));
        let Some(entry) = self.entries.iter_mut().find(|entry| entry.id == id) else {
            return false;
        };
        match result {
            RunResult::Green { passed } => {
                (entry.state, entry.red, entry.partial_runs) =
                    (EntryState::Passed, None, Vec::new());
                self.passes.extend(passed.map(|tests| (run.id, tests)));
                let took = u32::try_from(at.duration_since(run.started_at).as_secs()).unwrap_or(0);
                let usual = self.usual_run_seconds.unwrap_or(took);
                self.usual_run_seconds = Some(usual.midpoint(usual.midpoint(took)));
            }
            RunResult::Red(red) => {
                (entry.state, entry.red) = (EntryState::PendingFailure, Some(red));
                entry.red_runs_alone = entry.red_runs_alone.saturating_add(is_alone.into());
                entry.partial_runs.retain(|run| run.tallies.is_some());
            }
        }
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
        let mut landed = self.shown_entries();
        landed.retain(|entry| ids.contains(&entry.id));
        self.entries.retain(|entry| !ids.contains(&entry.id));
        for entry in &mut self.entries {
            entry.rebase_partial_runs(&ids);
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
        self.dissolve_batches();
    }

    fn carrier_of(&self, member: &Entry) -> Option<&Entry> {
        Some(&self.entries[self.position(member.carrier.as_ref()?).ok()?])
    }

    fn reset_runs_with(&mut self, id: &str) {
        for entry in &mut self.entries {
            if entry.changes().any(|change| change == id) {
                entry.reset();
            }
            entry.partial_runs.retain(|run| run.changes.iter().all(|change| change != id));
        }
        self.dissolve_batches();
    }

    /// Frees the members whose carrier has left, or has lost its run.
    fn dissolve_batches(&mut self) {
        let started = self.entries.iter().filter(|entry| entry.state != EntryState::Pending);
        let started: BTreeSet<String> = started.map(|entry| entry.id.clone()).collect();
        for entry in &mut self.entries {
            entry.carrier.take_if(|carrier| !started.contains(carrier));
        }
    }

    fn unless_landing(&self, id: &str) -> Result<usize, QueueRefusal> {
        if self.landing.iter().flat_map(|landing| &landing.entries).any(|landing| landing == id) {
            return Err(QueueRefusal::Landing(id.to_owned()));
        }
        self.position(id)
    }
}
