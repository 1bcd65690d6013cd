//! The partial runs that a queue has under way.

use super::{Entry, PartialRun, Queue, Tallies};

impl Queue {
    /// The partial runs that are under way.
    pub fn running_partly(&self) -> impl Iterator<Item = (&Entry, &PartialRun)> {
        self.entries.iter().flat_map(|entry| {
            entry
                .partial_runs
                .iter()
                .filter(|run| run.tallies.is_none())
                .map(move |run| (entry, run))
        })
    }

    /// Records a partial run's result, unless the run was superseded.
    pub fn finish_partial(&mut self, id: u64, tallies: Tallies) {
        let mut runs = self.entries.iter_mut().flat_map(|entry| &mut entry.partial_runs);
        if let Some(run) = runs.find(|run| run.id == id) {
            run.tallies.get_or_insert(tallies);
        }
    }

    /// Forgets the partial runs that are under way, so that the policy asks for them again.
    pub fn abandon_partial_runs(&mut self) {
        for entry in &mut self.entries {
            entry.partial_runs.retain(|run| run.tallies.is_some());
        }
    }
}
