//! What becomes of a red entry: its tests are repeated, its batch is split, or it is rerun or fails.

use flakegate_sdk::lineup::EntryState;
use flakegate_sdk::log;
use flakegate_sdk::steering::{PartialTrial, Step};

use crate::batches::stalled;
use crate::diagnosis::{Culprit, Diagnosis, Question};
use crate::inquiry::TIMES;
use crate::queue::Queue;

/// How often an entry is rerun for failures that are known to be flakes.
const FLAKE_RERUNS: u32 = 3;

/// Fails the entries that partial runs have shown to break a test, even if they are not first in line.
///
/// That forgets the runs that included them, so it waits until all of those have been examined. A
/// later culprit was tried on top of the first, and fails only if it also breaks its test alone.
pub fn culprits(queue: &Queue) -> Vec<Step> {
    let mut steps = Vec::new();
    for (position, entry) in queue.entries.iter().enumerate() {
        let mut culprits = queue.diagnoses.iter().flat_map(Diagnosis::culprits);
        let is_proven = |culprit: &&Culprit| {
            culprit.id == entry.id && (steps.is_empty() || culprit.fails_alone)
        };
        let Some(culprit) = culprits.find(is_proven) else { continue };
        if queue
            .red_runs_with(position)
            .any(|red| matches!(queue.diagnoses[red], Diagnosis::Open(_)))
        {
            return Vec::new();
        }
        steps.push(entry.fail(&culprit.reason).into());
    }
    steps
}

pub fn partial_runs(queue: &Queue) -> Vec<Step> {
    let trials = queue.entries.iter().zip(&queue.diagnoses).flat_map(|(entry, diagnosis)| {
        diagnosis.questions().iter().cloned().map(|Question { changes, tests }| {
            Step::StartPartial(PartialTrial {
                entry: entry.id.clone(),
                changes,
                tests,
                times: TIMES,
            })
        })
    });
    trials.take(queue.free_slots).collect()
}

/// Reruns or fails the red entries that wait for nothing more. Then splits such a batch.
pub fn settle(queue: &Queue) -> Vec<Step> {
    let (mut steps, mut parts) = (Vec::new(), Vec::new());
    for position in queue.with_state(EntryState::PendingFailure) {
        match fate(queue, position) {
            Fate::Held => {}
            Fate::Rerun => steps.push(queue.entries[position].rerun().into()),
            Fate::Fail(reason) => steps.push(queue.entries[position].fail(reason).into()),
            Fate::Split(own) => parts.extend(own),
        }
    }
    if steps.is_empty() {
        steps.extend(parts.iter().take(queue.free_slots).map(|part| queue.start(part)));
    }
    steps
}

enum Fate {
    /// An earlier entry may have caused the failure, or a run may still show that it was a flake.
    Held,
    Rerun,
    Fail(&'static str),
    /// These members get runs of their own. The batch's red run still stands for the carrier.
    Split(Vec<Vec<usize>>),
}

fn fate(queue: &Queue, position: usize) -> Fate {
    let Queue { settings, graph, .. } = queue;
    let (entry, members) = (&queue.entries[position], graph.members(position));
    if entry.conflicted && !members.is_empty() {
        return Fate::Split(parts_up_to_the_conflict(queue, position, &members));
    }
    if !graph.is_first_in_line(position) {
        return Fate::Held;
    }
    if entry.conflicted {
        return Fate::Fail("It needs a rebase.");
    }
    let split = || Fate::Split(even_parts(&members, queue.free_slots));

    match queue.diagnoses[position] {
        Diagnosis::Open(_) | Diagnosis::Culprits(_) => Fate::Held,
        Diagnosis::NewFailure if !members.is_empty() => split(),
        _ if awaits_a_successor(queue, position) => Fate::Held,
        Diagnosis::Flake if entry.reruns < FLAKE_RERUNS => Fate::Rerun,
        _ if !members.is_empty() => split(),
        _ if entry.reruns < settings.reruns || lacks_evidence(queue, position) => Fate::Rerun,
        Diagnosis::Flake => {
            Fate::Fail("The failed tests are flaky without it too, but no run with it was green.")
        }
        _ => Fate::Fail("No later run has vouched for it."),
    }
}

/// A batch's red run says little about one entry. It takes two red runs of the entry alone, or one
/// and two of its successors.
fn lacks_evidence(queue: &Queue, position: usize) -> bool {
    let successors = queue.graph.levels(position).into_keys();
    let red_successors = successors.filter(|later| queue.entries[*later].red).count();
    (queue.settings.batch_size > 1 || queue.settings.has_targeted_reruns())
        && matches!((queue.standings[position].red_runs_alone, red_successors), (0, _) | (1, ..2))
}

fn awaits_a_successor(queue: &Queue, position: usize) -> bool {
    // Two red entries in different lanes could each stall the successor that the other waits for.
    let stalled = stalled(queue);
    let is_awaited = |(successor, level): &(usize, usize)| {
        *level <= queue.settings.pending_failure_depth
            && !stalled.contains(successor)
            && matches!(queue.entries[*successor].state, EntryState::Pending | EntryState::Testing)
    };
    let Some((successor, _)) = queue.graph.levels(position).into_iter().find(is_awaited) else {
        return false;
    };
    log!("{} is held for {}", queue.entries[position].id, queue.entries[successor].id);
    true
}

/// One part for each free slot. The carrier and the members after the last part form one more part,
/// which needs no run. So a single slot halves the batch.
fn even_parts(members: &[usize], free_slots: usize) -> Vec<Vec<usize>> {
    let parts = free_slots.min(members.len());
    let end = |part: usize| part * (members.len() + 1) / (parts + 1);
    (0..parts).map(|part| members[end(part)..end(part + 1)].to_vec()).collect()
}

/// The members before the conflict can go on. The member with the conflict stands alone.
fn parts_up_to_the_conflict(queue: &Queue, carrier: usize, members: &[usize]) -> Vec<Vec<usize>> {
    let conflict_in = queue.standings[carrier].conflict_in.as_ref();
    let has_conflict = |position: &usize| conflict_in == Some(&queue.entries[*position].id);
    let mut parts = match members.iter().position(has_conflict) {
        Some(at) => vec![members[..at].to_vec(), vec![members[at]]],
        None if has_conflict(&carrier) => vec![members.to_vec()],
        None => Vec::new(),
    };
    parts.retain(|part| !part.is_empty());
    parts
}
