//! The merge queue. The same code calls the policy, validates its actions and carries them out for
//! plain git, a forge and the simulator. Only the merge backend and the test runner differ.

mod actions;
mod backend;
mod commands;
mod exempt;
mod forge;
mod intake;
pub mod local;
mod missing;
#[cfg(test)]
mod properties;
pub mod simulation;
mod suspects;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

pub use self::backend::{GitBackend, MergeBackend};
pub use self::intake::admit;
use crate::code::git::GitError;
use crate::model::api::QueueStatus;
use crate::model::{
    BranchName, Clock, EntryState, Kind, Landing, PolicyName, Queue, QueueRefusal, RunResult,
    Tallies, Topic,
};
use crate::runtime::capabilities::{Lineup, PolicyInput, Question, Resources};
use crate::runtime::{self, GateError, Generation};
use crate::store::{RoundUpdate, Sequence, Slice, Store, StoreError, WriteResult};

/// A queue's status shows at most this many ended entries.
const ENDED_SHOWN: u32 = 100;

#[derive(Debug, thiserror::Error)]
pub enum QueueError {
    #[error("no queue policy enforces")]
    NoPolicy,
    #[error("policy `{policy}` asked for something that is not allowed: {cause}")]
    Forbidden { policy: PolicyName, cause: String },
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Refused(#[from] QueueRefusal),
    #[error(transparent)]
    Policy(#[from] GateError),
    #[error(transparent)]
    Git(#[from] GitError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// The base branch to use: `given`, or else the base of the only queue, or else `default`.
pub fn base(
    store: &Store,
    given: Option<BranchName>,
    default: impl FnOnce() -> Option<BranchName>,
) -> Result<BranchName, QueueError> {
    let mut known = store.queue_bases()?;
    let only = known.pop().filter(|_| known.is_empty());
    given.or(only).or_else(default).ok_or_else(|| {
        QueueError::Invalid("cannot tell the queue's base; pass --base BRANCH".to_owned())
    })
}

pub fn status(store: &Store, base: &BranchName) -> Result<QueueStatus, StoreError> {
    let queue = store.queue(base)?.0;
    Ok(QueueStatus::new(
        queue,
        store.ended_entries(base, Slice::first(ENDED_SHOWN))?,
        store.acted_rounds(&topic(base))?,
        Clock::default().now(),
    ))
}

pub fn remove(
    store: &Store,
    base: &BranchName,
    id: &str,
    reason: &str,
    at: Timestamp,
) -> Result<(), QueueError> {
    store.edit_queue(base, |queue| {
        Ok(queue.dismiss(id, EntryState::Cancelled, reason.to_owned(), at)?)
    })
}

pub fn restart(store: &Store, base: &BranchName, id: &str) -> Result<(), QueueError> {
    store.edit_queue(base, |queue| Ok(queue.restart(id)?))
}

pub fn set_paused(store: &Store, base: &BranchName, is_paused: bool) -> Result<(), QueueError> {
    store.edit_queue(base, |queue| {
        queue.is_paused = is_paused;
        Ok(())
    })
}

pub fn topic(base: &BranchName) -> Topic {
    Topic { kind: Kind::Queue, name: base.to_string() }
}

#[derive(Clone, Copy)]
pub struct MergeQueue<'a> {
    pub store: &'a Store,
    pub generation: &'a Generation,
    pub resources: &'a Resources,
    pub backend: &'a dyn MergeBackend,
    pub base: &'a BranchName,
}

impl MergeQueue<'_> {
    /// Records a run's result. Returns false, and ignores the result, if the run was superseded.
    pub fn report(self, run: u64, result: RunResult, now: Timestamp) -> Result<bool, QueueError> {
        self.edit(|queue| queue.finish(run, result, now))
    }

    pub fn report_partial(self, run: u64, tallies: Tallies) -> Result<(), QueueError> {
        self.edit(|queue| queue.finish_partial(run, tallies))
    }

    /// Fails the runs that have taken longer than `timeout`.
    pub fn expire(
        self,
        queue: &Queue,
        timeout: Duration,
        now: Timestamp,
    ) -> Result<(), QueueError> {
        let is_late = |start| now.duration_since(start).as_secs_f64() > timeout.as_secs_f64();
        for (_, run) in queue.running().filter(|(_, run)| is_late(run.started_at)) {
            let cause = format!("Its run was stopped after {} s.", timeout.as_secs());
            self.report(run.id, RunResult::red(cause, []), now)?;
        }
        for (_, run) in queue.running_partly().filter(|(_, run)| is_late(run.started_at)) {
            self.report_partial(run.id, Tallies::new())?;
        }
        Ok(())
    }

    /// Finishes an interrupted landing: records it if the base has moved, and otherwise drops it.
    pub fn recover(self, now: Timestamp) -> Result<(), QueueError> {
        let Some(landing) = self.store.queue(self.base)?.0.landing else { return Ok(()) };
        self.end_landing(self.has_landed(&landing)?, now)
    }

    /// Carries out the policy's actions until it asks for no more, and returns the queue.
    pub fn settle(self, now: Timestamp) -> Result<Queue, QueueError> {
        let mut has_seen_base = false;
        loop {
            let (queue, revision) = self.store.queue(self.base)?;
            if let Some(landing) = &queue.landing {
                self.land(landing, now)?;
                has_seen_base = false;
            } else if queue.entries.is_empty() {
                return Ok(queue);
            } else if !has_seen_base {
                let tip = self.backend.tip()?;
                if queue.tip.as_ref() != Some(&tip) {
                    self.edit(|queue| queue.rebase(tip))?;
                }
                has_seen_base = true;
            } else if let Some(id) = self.entry_with_stale_targets(&queue)? {
                self.edit(|queue| queue.give_all_targets(&id))?;
            } else if queue.is_paused || self.hold_round(&queue, revision, now)? {
                return Ok(queue);
            }
        }
    }

    /// Returns true if the policy asked for no action on the current queue.
    fn hold_round(
        self,
        queue: &Queue,
        revision: Sequence,
        now: Timestamp,
    ) -> Result<bool, QueueError> {
        let topic = topic(self.base);
        let sequence = self.store.round_sequence(&topic)?;
        let input =
            PolicyInput::Queue(Lineup { queue: queue.clone(), unproven: self.unproven(queue)? });
        let question = Arc::new(Question { input, at: now, resources: self.resources.clone() });
        let round = runtime::hold_round(self.generation, self.store, &topic, sequence, &question)?;

        let outcome = round.enforced().next().ok_or(QueueError::NoPolicy)?;
        let wanted = outcome.assessment.actions();
        let next = (!wanted.is_empty()).then(|| {
            actions::apply(queue.clone(), &outcome.policy.name, wanted, self.backend, now)
        });
        let update = RoundUpdate::Queue {
            base: self.base.clone(),
            read_at: revision,
            next: next.transpose()?.map(Box::new),
        };
        let commit = self.store.commit_round(
            &round,
            &self.generation.components_of(Kind::Queue),
            &update,
            sequence,
        )?;
        Ok(commit == WriteResult::Done && wanted.is_empty())
    }

    fn unproven(
        self,
        queue: &Queue,
    ) -> Result<BTreeMap<(String, String), Vec<String>>, QueueError> {
        let mut unproven = BTreeMap::new();
        for entry in queue.entries.iter().filter(|entry| entry.state == EntryState::Passed) {
            let earlier =
                queue.entries.iter().filter(|earlier| entry.tested_on.contains(&earlier.id));
            let failures: Vec<_> = earlier
                .filter_map(|red| Some((&red.id, red.red.as_ref()?.tests.as_ref()?)))
                .collect();
            let Some(run) = entry.run.as_ref().filter(|_| !failures.is_empty()) else { continue };
            if let Some(passed) = self.store.passed_tests(self.base, run.id)? {
                for (red, failed) in failures {
                    unproven.insert(
                        (entry.id.clone(), red.clone()),
                        failed.difference(&passed).cloned().collect(),
                    );
                }
            }
        }
        Ok(unproven)
    }

    /// Moves the base, unless a process already did so and died before recording the move.
    fn land(self, landing: &Landing, now: Timestamp) -> Result<(), QueueError> {
        if self.has_landed(landing)? {
            return self.end_landing(true, now);
        }
        match self.backend.advance(&landing.from, &landing.to) {
            Ok(has_moved) => self.end_landing(has_moved || self.has_landed(landing)?, now),
            // The base may have moved despite the error. If it cannot be read, keep the landing.
            Err(error) => self.recover(now).and(Err(error.into())),
        }
    }

    fn has_landed(self, landing: &Landing) -> Result<bool, GitError> {
        self.backend.contains(&self.backend.tip()?, &landing.to)
    }

    fn end_landing(self, has_landed: bool, now: Timestamp) -> Result<(), QueueError> {
        self.edit(|queue| if has_landed { queue.land(now) } else { queue.landing = None })
    }

    /// Finds an entry that would merge more commits than its targets were derived from.
    fn entry_with_stale_targets(self, queue: &Queue) -> Result<Option<String>, QueueError> {
        for entry in &queue.entries {
            if let Some((tip, since)) = queue.tip.as_ref().zip(entry.targets_since.as_ref())
                && !self.backend.contains(tip, since)?
            {
                return Ok(Some(entry.id.clone()));
            }
        }
        Ok(None)
    }

    fn edit<T>(self, change: impl FnOnce(&mut Queue) -> T) -> Result<T, QueueError> {
        self.store.edit_queue(self.base, |queue| Ok(change(queue)))
    }
}
