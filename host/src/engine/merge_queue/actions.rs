//! Validates a policy's actions, and applies them to a queue.
//!
//! Whatever the policy asks for, a merge puts exactly the entries of a green run on top of the
//! base.

use jiff::Timestamp;

use super::{MergeBackend, QueueError};
use crate::model::{
    CommitId, Conflict, Entry, EntryState, Landing, PolicyName, Queue, QueueAction, TestRun,
};

/// Does not move the base. A merge action only sets the queue's `landing`.
pub fn apply(
    mut queue: Queue,
    policy: &PolicyName,
    actions: &[QueueAction],
    backend: &dyn MergeBackend,
    now: Timestamp,
) -> Result<Queue, QueueError> {
    for action in actions {
        let done = match action {
            QueueAction::Start { entry, on, targets } => {
                start(&mut queue, entry, on, targets, backend, now)
            }
            QueueAction::Merge { entry } => merge(&mut queue, entry, backend),
            QueueAction::Rerun { entry } => rerun(&mut queue, entry),
            QueueAction::Fail { entry, reason } => fail(&mut queue, entry, reason, now),
        };
        done.map_err(|error| match error {
            QueueError::Refused(_) | QueueError::Invalid(_) => QueueError::Forbidden {
                policy: policy.clone(),
                cause: format!("{action}: {error}"),
            },
            error => error,
        })?;
        if matches!(action, QueueAction::Merge { .. }) {
            break;
        }
    }
    Ok(queue)
}

fn start(
    queue: &mut Queue,
    id: &str,
    on: &[String],
    targets: &[String],
    backend: &dyn MergeBackend,
    now: Timestamp,
) -> Result<(), QueueError> {
    let position = queue.expect(id, EntryState::Pending)?;
    let earlier: Vec<String> = queue.entries[..position]
        .iter()
        .map(|entry| entry.id.clone())
        .filter(|id| on.contains(id))
        .collect();
    if let Some(other) = on.iter().find(|id| !earlier.contains(id)) {
        return Err(QueueError::Invalid(format!("`{other}` is not before it in the queue")));
    }
    queue.entries[position].tested_on = earlier;
    let is_covered = |entry: &&Entry| {
        targets.is_empty()
            || (!entry.targets.is_empty() && entry.targets.iter().all(|own| targets.contains(own)))
    };
    if let Some(Entry { id, .. }) = members(queue, position).find(|entry| !is_covered(entry)) {
        return Err(QueueError::Invalid(format!("the run would leave out targets of `{id}`")));
    }
    if let Some((_, commit)) = combine(queue, position, backend)? {
        queue.last_run += 1;
        let entry = &mut queue.entries[position];
        entry.run = Some(TestRun {
            id: queue.last_run,
            commit,
            targets: targets.to_vec(),
            started_at: now,
        });
        (entry.state, entry.runs) = (EntryState::Testing, entry.runs.saturating_add(1));
    }
    Ok(())
}

fn merge(queue: &mut Queue, id: &str, backend: &dyn MergeBackend) -> Result<(), QueueError> {
    let position = queue.expect(id, EntryState::Passed)?;
    if let Some((from, to)) = combine(queue, position, backend)? {
        let entries = members(queue, position).map(|entry| entry.id.clone()).collect();
        queue.landing = Some(Landing { from, to, entries });
    }
    Ok(())
}

fn rerun(queue: &mut Queue, id: &str) -> Result<(), QueueError> {
    let position = queue.expect(id, EntryState::PendingFailure)?;
    let entry = &mut queue.entries[position];
    if entry.conflict.is_some() {
        return Err(QueueError::Invalid("it has a conflict, which no run can fix".to_owned()));
    }
    entry.requeue();
    entry.reruns = entry.reruns.saturating_add(1);
    Ok(())
}

fn fail(queue: &mut Queue, id: &str, reason: &str, now: Timestamp) -> Result<(), QueueError> {
    let trouble = queue.entries[queue.position(id)?].trouble();
    let reason = format!("{} {reason}", trouble.unwrap_or_default()).trim().to_owned();
    Ok(queue.dismiss(id, EntryState::Failed, reason, now)?)
}

/// The entries that an entry is tested on, in order, followed by the entry itself.
fn members(queue: &Queue, position: usize) -> impl Iterator<Item = &Entry> {
    let entry = &queue.entries[position];
    queue.entries[..position]
        .iter()
        .filter(|earlier| entry.tested_on.contains(&earlier.id))
        .chain([entry])
}

/// Merges the members onto the base, and returns the base and the result. On a conflict, records
/// the conflict in the entry and returns `None`.
fn combine(
    queue: &mut Queue,
    position: usize,
    backend: &dyn MergeBackend,
) -> Result<Option<(CommitId, CommitId)>, QueueError> {
    let base = queue.tip.clone().map_or_else(|| backend.tip(), Ok)?;
    let mut combined = Ok(base.clone());
    for member in members(queue, position) {
        let Ok(onto) = &combined else { break };
        combined = backend
            .merge(onto, member)?
            .map_err(|files| Conflict { entry: member.id.clone(), files });
    }
    Ok(match combined {
        Ok(commit) => Some((base, commit)),
        Err(conflict) => {
            let entry = &mut queue.entries[position];
            (entry.state, entry.run, entry.conflict) =
                (EntryState::PendingFailure, None, Some(conflict));
            None
        }
    })
}
