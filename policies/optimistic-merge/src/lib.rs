//! Tests each entry on top of the entries that it depends on. A red entry stays in the queue while
//! its successors run, because a green run that includes the entry shows that its failure was a
//! flake.

mod graph;
mod settings;
#[cfg(test)]
mod tests;

use flakegate_sdk::lineup::{self, Action, Entry, EntryState};
use flakegate_sdk::{Result, log};

use crate::graph::Graph;
pub use crate::settings::{Mode, Settings};

flakegate_sdk::export_queue!(steer);

/// Returns only one kind of action in each call, because each kind changes which actions should
/// follow.
pub fn steer(settings: &Settings) -> Result<Vec<Action>> {
    let entries = lineup::entries();
    let queue = Queue { settings, graph: Graph::new(&entries, settings.mode), entries: &entries };
    if let Some(position) = queue.with_state(EntryState::Passed).find(|at| queue.may_merge(*at)) {
        return Ok(vec![entries[position].merge()]);
    }
    let blames: Vec<Action> =
        queue.with_state(EntryState::PendingFailure).filter_map(|at| queue.blame(at)).collect();
    Ok(if blames.is_empty() { queue.starts() } else { blames })
}

struct Queue<'a> {
    settings: &'a Settings,
    entries: &'a [Entry],
    graph: Graph,
}

impl Queue<'_> {
    fn with_state(&self, state: EntryState) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(move |position| self.entries[*position].state == state)
    }

    fn may_merge(&self, position: usize) -> bool {
        let is_optimistic = self.settings.optimistic && self.settings.pending_failure_depth > 0;
        self.graph.is_first_in_line(position)
            || (is_optimistic
                && self.graph.dependencies(position).all(|earlier| self.vouches(position, earlier)))
    }

    fn vouches(&self, position: usize, earlier: usize) -> bool {
        let (passed, other) = (&self.entries[position], &self.entries[earlier]);
        if !other.red {
            return !other.conflicted;
        }
        let level = self.graph.levels(earlier).get(&position).copied().unwrap_or(usize::MAX);
        if level > self.settings.pending_failure_depth {
            log!("{} is at level {level} from {}, too far to vouch for it", passed.id, other.id);
            return false;
        }
        let unproven = lineup::unproven_tests(passed, other).unwrap_or_default();
        if let Some(test) = unproven.first() {
            log!("{} cannot vouch for {}, as it did not pass {test}", passed.id, other.id);
        }
        unproven.is_empty()
    }

    /// Reruns or fails a red entry. Returns `None` while an earlier entry may have caused the
    /// failure, or while a successor's run may still show that the failure was a flake.
    fn blame(&self, position: usize) -> Option<Action> {
        let entry = &self.entries[position];
        if !self.graph.is_first_in_line(position) {
            return None;
        }
        if entry.conflicted {
            return Some(entry.fail("It needs a rebase."));
        }
        let is_awaited = |(successor, level): &(usize, usize)| {
            *level <= self.settings.pending_failure_depth
                && matches!(
                    self.entries[*successor].state,
                    EntryState::Pending | EntryState::Testing
                )
        };
        if let Some((successor, _)) = self.graph.levels(position).into_iter().find(is_awaited) {
            log!("{} is held for {}", entry.id, self.entries[successor].id);
            return None;
        }
        Some(if entry.reruns < self.settings.reruns {
            entry.rerun()
        } else {
            entry.fail("No later run has vouched for it.")
        })
    }

    fn starts(&self) -> Vec<Action> {
        let free =
            self.settings.concurrency.saturating_sub(self.with_state(EntryState::Testing).count());
        let start = |position: usize| {
            self.entries[position]
                .start(self.graph.dependencies(position).map(|earlier| &self.entries[earlier]))
        };
        self.with_state(EntryState::Pending).take(free).map(start).collect()
    }
}
