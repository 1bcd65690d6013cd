//! Which entries share a run, and when that run starts.

use std::collections::BTreeSet;

use flakegate_sdk::lineup::{self, EntryState};
use flakegate_sdk::log;
use flakegate_sdk::steering::{Priority, Step};

use crate::diagnosis::Diagnosis;
use crate::queue::Queue;

const MILLISECONDS_IN_A_MINUTE: i64 = 60_000;

struct Batch {
    first: usize,
    last: usize,
    entries: Vec<usize>,
    /// Whether a later entry may still join.
    is_open: bool,
}

pub fn starts(queue: &Queue) -> Vec<Step> {
    let stalled = stalled(queue);
    let is_ready = |batch: &Batch| !stalled.contains(&batch.first) && !waits_to_fill(queue, batch);
    let ready = form(queue).into_iter().filter(is_ready);
    ready.take(queue.free_slots).map(|batch| queue.start(&batch.entries)).collect()
}

/// The entries whose runs would be lost if a red entry is blamed, and would take the slots that are
/// needed to find out. The successors that a red entry waits for are not among them.
pub fn stalled(queue: &Queue) -> BTreeSet<usize> {
    let mut stalled = BTreeSet::new();
    for red in (0..queue.entries.len()).filter(|at| queue.entries[*at].red) {
        let awaited_levels = match queue.diagnoses[red] {
            Diagnosis::Open(_) | Diagnosis::Culprits(_) => 0,
            Diagnosis::Flake => continue,
            _ if queue.settings.batch_size == 1 => continue,
            _ => queue.settings.pending_failure_depth,
        };
        let levels = queue.graph.levels(red).into_iter();
        stalled.extend(levels.filter(|(_, level)| *level > awaited_levels).map(|(later, _)| later));
    }
    stalled
}

/// An entry joins the batch that it directly follows. So each lane has its own batches.
fn form(queue: &Queue) -> Vec<Batch> {
    let mut batches: Vec<Batch> = Vec::new();
    for position in (0..queue.entries.len()).filter(|at| queue.needs_a_run(*at)) {
        let is_urgent = queue.standings[position].priority == Priority::Urgent;
        // The record of a red run stays with the carrier, so a red entry ends its batch.
        let stays_open = |size: usize| {
            size < queue.settings.batch_size && !is_urgent && !queue.entries[position].red
        };
        let mut has_joined = false;
        for batch in batches.iter_mut().filter(|batch| batch.is_open) {
            if !is_urgent && !has_joined && queue.graph.directly_follows(position, batch.last) {
                batch.entries.push(position);
                (batch.last, batch.is_open) = (position, stays_open(batch.entries.len()));
                has_joined = true;
            } else if queue.graph.depends(position, batch.first) {
                batch.is_open = false;
            }
        }
        if !has_joined {
            let (entries, is_open) = (vec![position], stays_open(1));
            batches.push(Batch { first: position, last: position, entries, is_open });
        }
    }
    batches
}

/// A batch waits to become as large as the backlog in front of it, and only while that is tested.
fn waits_to_fill(queue: &Queue, batch: &Batch) -> bool {
    let backlog = || queue.graph.dependencies(batch.first);
    let is_busy =
        |at: usize| queue.entries[at].state == EntryState::Testing || queue.needs_a_run(at);
    let is_patient = |at: &usize| {
        let wait = i64::from(queue.settings.batch_wait_minutes) * MILLISECONDS_IN_A_MINUTE;
        queue.standings[*at].priority < Priority::High
            && lineup::time().as_millisecond() - queue.entries[*at].added_at < wait
    };
    let waits = batch.is_open
        && batch.entries.len() < backlog().count()
        && backlog().any(is_busy)
        && batch.entries.iter().all(is_patient);
    if waits {
        log!("{} waits for its batch to fill", queue.entries[batch.first].id);
    }
    waits
}
