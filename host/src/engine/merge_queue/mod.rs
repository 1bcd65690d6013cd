//! The merge queue. One engine asks the policy, checks what it says, and carries that out; plain git,
//! a forge and the simulator differ only in the merge backend and in who runs the tests.

mod actions;
mod backend;
mod commands;
mod forge;
mod intake;
pub mod local;
#[cfg(test)]
mod properties;
pub mod simulation;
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
    BranchName, EntryState, Kind, Landing, PolicyName, Queue, QueueRefusal, RunResult, Topic,
};
use crate::runtime::capabilities::{Lineup, PolicyInput, Question, Resources};
use crate::runtime::{self, GateError, Generation};
use crate::store::{Commit, RoundUpdate, Sequence, Slice, Store, StoreError};

/// How many of the entries that have left a queue its status shows.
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

/// The one that is given, or else that of the only queue that there is, or else the default.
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
    /// Takes a run's result. That of a run which has been superseded is ignored.
    pub fn report(self, run: u64, result: RunResult) -> Result<bool, QueueError> {
        self.edit(|queue| queue.finish(run, result))
    }

    /// Makes the runs red that have taken longer than this.
    pub fn expire(
        self,
        queue: &Queue,
        timeout: Duration,
        now: Timestamp,
    ) -> Result<(), QueueError> {
        for (_, run) in queue.running() {
            if now.duration_since(run.started_at).as_secs_f64() > timeout.as_secs_f64() {
                self.report(
                    run.id,
                    RunResult::red(
                        format!("Its run was stopped after {} s.", timeout.as_secs()),
                        [],
                    ),
                )?;
            }
        }
        Ok(())
    }

    /// Takes note of a landing that was made but not recorded, and drops one that was not made.
    pub fn recover(self, now: Timestamp) -> Result<(), QueueError> {
        let Some(landing) = self.store.queue(self.base)?.0.landing else { return Ok(()) };
        self.end_landing(self.has_landed(&landing)?, now)
    }

    /// Does what the policy says until it has nothing more to say, and returns the queue.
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
            } else if let Some(id) = self.misjudged(&queue)? {
                self.edit(|queue| queue.give_all_targets(&id))?;
            } else if self.hold_round(&queue, revision, now)? {
                return Ok(queue);
            }
        }
    }

    /// Returns whether the policy is content with the queue as it is.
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
        Ok(commit == Commit::Done && wanted.is_empty())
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

    /// It may have been made already, by a process that died before it could say so.
    fn land(self, landing: &Landing, now: Timestamp) -> Result<(), QueueError> {
        if self.has_landed(landing)? {
            return self.end_landing(true, now);
        }
        match self.backend.advance(&landing.from, &landing.to) {
            Ok(has_moved) => self.end_landing(has_moved || self.has_landed(landing)?, now),
            // While the base cannot be read either, the landing stays.
            Err(error) => self.recover(now).and(Err(error.into())),
        }
    }

    fn has_landed(self, landing: &Landing) -> Result<bool, GitError> {
        self.backend.contains(&self.backend.tip()?, &landing.to)
    }

    fn end_landing(self, has_landed: bool, now: Timestamp) -> Result<(), QueueError> {
        self.edit(|queue| if has_landed { queue.land(now) } else { queue.landing = None })
    }

    /// An entry that brings more commits to the base than those that its targets came from.
    fn misjudged(self, queue: &Queue) -> Result<Option<String>, QueueError> {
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
