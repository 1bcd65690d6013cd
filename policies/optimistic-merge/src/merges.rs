//! When a green run lets its entries merge.

use flakegate_sdk::lineup::{self, EntryState};
use flakegate_sdk::log;
use flakegate_sdk::steering::Step;

use crate::diagnosis::Diagnosis;
use crate::queue::Queue;

pub fn next(queue: &Queue) -> Vec<Step> {
    let ready = queue.with_state(EntryState::Passed).find(|at| may_merge(queue, *at));
    Vec::from_iter(ready.map(|position| queue.entries[position].merge().into()))
}

fn may_merge(queue: &Queue, position: usize) -> bool {
    let Queue { settings, graph, .. } = queue;
    let is_optimistic = settings.optimistic && settings.pending_failure_depth > 0;
    let is_vouching = || graph.dependencies(position).all(|at| vouches(queue, position, at));
    (graph.is_first_in_line(position) || (is_optimistic && is_vouching()))
        && !includes_a_suspect(queue, position)
}

/// A bug that fails only some runs may pass its own run, and show in a later one.
fn includes_a_suspect(queue: &Queue, position: usize) -> bool {
    let Queue { graph, entries, .. } = queue;
    let mut red_runs =
        graph.dependencies(position).chain([position]).flat_map(|at| queue.red_runs_with(at));
    let Some(red) = red_runs.find(|red| queue.diagnoses[*red].is_pending()) else {
        return false;
    };
    log!("{} waits until it is known why {} is red", entries[position].id, entries[red].id);
    true
}

fn vouches(queue: &Queue, position: usize, earlier: usize) -> bool {
    let (passed, other) = (&queue.entries[position], &queue.entries[earlier]);
    if !other.red {
        return !other.conflicted;
    }
    let level = queue.graph.levels(earlier).get(&position).copied().unwrap_or(usize::MAX);
    match queue.diagnoses[earlier] {
        Diagnosis::Flake => {}
        Diagnosis::Unknown if level <= queue.settings.pending_failure_depth => {}
        Diagnosis::Unknown => {
            log!("{} is at level {level} from {}, too far to vouch for it", passed.id, other.id);
            return false;
        }
        _ => {
            log!("{} cannot vouch for {}, whose failure may be new", passed.id, other.id);
            return false;
        }
    }
    let unproven = lineup::unproven_tests(passed, other).unwrap_or_default();
    if let Some(test) = unproven.first() {
        log!("{} cannot vouch for {}, as it did not pass {test}", passed.id, other.id);
    }
    unproven.is_empty()
}
