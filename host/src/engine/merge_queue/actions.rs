//! Validates a policy's actions, and applies them to a queue.
//!
//! Whatever the policy asks for, a merge puts exactly the entries of a green run on top of the
//! base.

use jiff::Timestamp;

use super::{MergeBackend, QueueError};
use crate::model::{
    CommitId, Conflict, Entry, EntryState, Landing, PartialRun, PolicyName, Queue, QueueAction,
    QueueRefusal, Tallies, TestRun,
};

const MAX_TIMES: u32 = 1000;
/// Stops a policy that asks for partial runs without end.
const MAX_PARTIAL_RUNS: usize = 10_000;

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
            QueueAction::StartBatch { entry, on, targets, members } => {
                start(&mut queue, entry, on, targets, backend, now)
                    .and_then(|()| enrol(&mut queue, entry, members))
            }
            QueueAction::StartPartial { entry, changes, tests, times } => {
                start_partial(&mut queue, entry, changes, (tests, *times), backend, now)
            }
            QueueAction::Interrupt { entry } => queue.interrupt(entry).map_err(Into::into),
            QueueAction::Overtake { entry, before } => {
                queue.overtake(entry, before).map_err(Into::into)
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
        return Err(QueueRefusal::NotEarlier(other.clone()).into());
    }
    (queue.entries[position].tested_on, queue.entries[position].carrier) = (earlier, None);
    let is_covered = |entry: &&Entry| {
        targets.is_empty()
            || (!entry.targets.is_empty() && entry.targets.iter().all(|own| targets.contains(own)))
    };
    if let Some(Entry { id, .. }) = included(queue, position).find(|entry| !is_covered(entry)) {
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

/// Makes the entries `ids` members of the batch of `carrier`, whose run has just been started.
fn enrol(queue: &mut Queue, carrier: &str, ids: &[String]) -> Result<(), QueueError> {
    for id in ids {
        if !queue.entries[queue.position(carrier)?].tested_on.contains(id) {
            return Err(QueueError::Invalid(format!("the run would leave out its member `{id}`")));
        }
        let position = queue.expect(id, EntryState::Pending)?;
        queue.entries[position].carrier = Some(carrier.to_owned());
    }
    Ok(())
}

fn start_partial(
    queue: &mut Queue,
    id: &str,
    changes: &[String],
    (tests, times): (&[String], u32),
    backend: &dyn MergeBackend,
    now: Timestamp,
) -> Result<(), QueueError> {
    let position = queue.position(id)?;
    let entry = &queue.entries[position];
    let refuse = |cause: String| Err(QueueError::Invalid(cause));
    let suspects = entry.red.iter().flat_map(|red| &red.suspects).flat_map(|own| &own.tests);
    let wanted =
        suspects.map(|suspect| &suspect.test).filter(|test| tests.contains(&test.to_string()));
    let wanted: Vec<_> = wanted.cloned().collect();
    if wanted.is_empty() || wanted.len() < tests.len() {
        return refuse("the tests must be among its suspects".to_owned());
    }
    if let Some(other) = changes.iter().find(|id| entry.changes().all(|own| own != *id)) {
        return refuse(format!("`{other}` was not in its run"));
    }
    if !(1..=MAX_TIMES).contains(&times) {
        return refuse(format!("a test gets from 1 to {MAX_TIMES} attempts"));
    }
    if entry.partial_runs.len() >= MAX_PARTIAL_RUNS {
        return refuse(format!("it has had {MAX_PARTIAL_RUNS} partial runs"));
    }
    let chosen = || included(queue, position).filter(|entry| changes.contains(&entry.id));
    let commit = stack(&tip(queue, backend)?, chosen(), backend)?.ok();
    let run = PartialRun {
        id: queue.last_run + 1,
        changes: chosen().map(|entry| entry.id.clone()).collect(),
        tallies: commit.is_none().then(Tallies::new),
        commit,
        tests: wanted,
        times,
        started_at: now,
    };
    queue.last_run = run.id;
    queue.entries[position].partial_runs.push(run);
    Ok(())
}

fn merge(queue: &mut Queue, id: &str, backend: &dyn MergeBackend) -> Result<(), QueueError> {
    let position = queue.expect(id, EntryState::Passed)?;
    if let Some((from, to)) = combine(queue, position, backend)? {
        let entries = included(queue, position).map(|entry| entry.id.clone()).collect();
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
    entry.reruns = entry.reruns.saturating_add(1);
    Ok(queue.restart(id)?)
}

fn fail(queue: &mut Queue, id: &str, reason: &str, now: Timestamp) -> Result<(), QueueError> {
    let trouble = queue.entries[queue.position(id)?].trouble();
    let reason = format!("{} {reason}", trouble.unwrap_or_default()).trim().to_owned();
    Ok(queue.dismiss(id, EntryState::Failed, reason, now)?)
}

/// The entries that an entry is tested on, in order, followed by the entry itself.
fn included(queue: &Queue, position: usize) -> impl Iterator<Item = &Entry> {
    let entry = &queue.entries[position];
    queue.entries[..position]
        .iter()
        .filter(|earlier| entry.tested_on.contains(&earlier.id))
        .chain([entry])
}

/// Merges the entries of a run onto the base, and returns the base and the result. On a conflict, records
/// the conflict in the entry and returns `None`.
fn combine(
    queue: &mut Queue,
    position: usize,
    backend: &dyn MergeBackend,
) -> Result<Option<(CommitId, CommitId)>, QueueError> {
    let base = tip(queue, backend)?;
    Ok(match stack(&base, included(queue, position), backend)? {
        Ok(commit) => Some((base, commit)),
        Err(conflict) => {
            let entry = &mut queue.entries[position];
            (entry.state, entry.run, entry.conflict) =
                (EntryState::PendingFailure, None, Some(conflict));
            None
        }
    })
}

fn stack<'a>(
    base: &CommitId,
    entries: impl Iterator<Item = &'a Entry>,
    backend: &dyn MergeBackend,
) -> Result<Result<CommitId, Conflict>, QueueError> {
    let mut commit = base.clone();
    for entry in entries {
        match backend.merge(&commit, entry)? {
            Ok(merged) => commit = merged,
            Err(files) => return Ok(Err(Conflict { entry: entry.id.clone(), files })),
        }
    }
    Ok(Ok(commit))
}

fn tip(queue: &Queue, backend: &dyn MergeBackend) -> Result<CommitId, QueueError> {
    Ok(queue.tip.clone().map_or_else(|| backend.tip(), Ok)?)
}
