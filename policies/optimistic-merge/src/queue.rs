//! What the rules know of the queue. An entry is identified by its position.

use flakegate_sdk::lineup::{self, Entry, EntryState};
use flakegate_sdk::steering::{self, Failure, Standing, Step};

use crate::diagnosis::Diagnosis;
use crate::graph::Graph;
use crate::settings::Settings;

pub struct Queue<'a> {
    pub settings: &'a Settings,
    pub entries: Vec<Entry>,
    pub standings: Vec<Standing>,
    pub graph: Graph,
    pub diagnoses: Vec<Diagnosis>,
    /// How many more runs, full or partial, may start.
    pub free_slots: usize,
}

impl<'a> Queue<'a> {
    pub fn read(settings: &'a Settings) -> Self {
        let (entries, standings) = (lineup::entries(), steering::standings());
        let graph = Graph::new(&entries, &standings, settings.mode);
        let failure = |entry: &Entry| {
            (entry.red && settings.has_targeted_reruns()).then(|| steering::failure_of(entry))?
        };
        let failures: Vec<Option<Failure>> = entries.iter().map(failure).collect();
        let partial_runs = failures.iter().flatten().flat_map(|failure| &failure.partial_runs);
        let running = partial_runs.filter(|run| run.is_running).count()
            + entries.iter().filter(|entry| entry.state == EntryState::Testing).count();
        Self {
            settings,
            diagnoses: diagnose(&failures, &graph),
            free_slots: settings.concurrency.saturating_sub(running),
            entries,
            standings,
            graph,
        }
    }

    pub fn with_state(&self, state: EntryState) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(move |position| self.entries[*position].state == state)
    }

    /// Whether the entry has no run, not even that of a batch.
    pub fn needs_a_run(&self, position: usize) -> bool {
        self.entries[position].state == EntryState::Pending && !self.graph.is_member(position)
    }

    /// The red entries whose runs included the entry at `position`.
    pub fn red_runs_with(&self, position: usize) -> impl Iterator<Item = usize> {
        let includes_it = move |at: &usize| *at == position || self.graph.depends(*at, position);
        (position..self.entries.len()).filter(|at| self.entries[*at].red).filter(includes_it)
    }

    /// Starts one run for `batch`, which is not empty. Its last entry becomes the carrier.
    pub fn start(&self, batch: &[usize]) -> Step {
        let (members, carrier) = (&batch[..batch.len() - 1], batch[batch.len() - 1]);
        let entry = |position: usize| &self.entries[position];
        let on = self.graph.dependencies(carrier).map(entry);
        entry(carrier).start_batch(on, members.iter().copied().map(entry))
    }
}

/// A test that fails for an earlier entry fails for its successors too, and is examined only once.
fn diagnose(failures: &[Option<Failure>], graph: &Graph) -> Vec<Diagnosis> {
    let mut diagnoses: Vec<Diagnosis> = Vec::new();
    for (position, failure) in failures.iter().enumerate() {
        diagnoses.push(failure.as_ref().map_or(Diagnosis::Unknown, |failure| {
            Diagnosis::of(failure, |own| {
                let earlier = graph.dependencies(position).filter(|at| diagnoses[*at].accuses());
                let mut tests =
                    earlier.flat_map(|at| &failures[at]).flat_map(|other| &other.suspects);
                tests.any(|other| other.test == own.test)
            })
        }));
    }
    diagnoses
}
