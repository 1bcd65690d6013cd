//! Generates changes and run results from a seed. Each change, and its nth run, gets the same
//! random numbers under all settings. So a comparison shows the effect of the settings, and not
//! chance.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};

use super::{FlakeRates, START, Simulation};
use crate::engine::merge_queue::QueueError;
use crate::model::api::Performance;
use crate::model::{Digest, Entry, EntryState, RunResult, Settings};

/// Ends the simulation if a policy reruns a broken change for ever.
const MAX_RUNS_OF_A_CHANGE: u32 = 10_000;

/// Shares are from 0 to 1.
pub struct Traffic {
    pub seed: u64,
    pub changes: u32,
    /// The share of changes that fail every run that includes them.
    pub broken: f64,
    /// The share of changes that fail only some runs.
    pub intermittent: f64,
    /// The share of runs that an intermittent change fails.
    pub intermittent_rate: f64,
    pub flakes: FlakeRates,
    /// The number of targets. Each change has one of them. With 0, every change affects everything.
    pub targets: u32,
    /// The mean time between two changes.
    pub arrival_minutes: f64,
    /// The mean length of a run. Each run is up to 25% shorter or longer.
    pub run_minutes: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Quality {
    Good,
    Broken,
    Intermittent,
}

impl Traffic {
    /// A rejected change is not resubmitted, and a bad change that lands does not fail later runs.
    pub fn play(
        &self,
        simulation: &Simulation,
        settings: Settings,
    ) -> Result<Performance, QueueError> {
        let (mut added, mut next_arrival) = (0, START);
        // The end time and the result of each run in progress, by run id.
        let mut runs: BTreeMap<u64, (Timestamp, RunResult)> = BTreeMap::new();
        loop {
            let next_end = runs.iter().map(|(id, (end, _))| (*end, *id)).min();
            match next_end.filter(|(end, _)| added == self.changes || *end <= next_arrival) {
                Some((end, id)) => {
                    simulation.now.set(end);
                    runs.remove(&id)
                        .map(|(_, result)| simulation.merge_queue().report(id, result))
                        .transpose()?;
                }
                None if added < self.changes => {
                    simulation.now.set(next_arrival);
                    added += 1;
                    let mut dice = self.dice(&["arrival", &added.to_string()]);
                    let target =
                        (self.targets > 0).then(|| format!("t{}", dice.u32(..self.targets)));
                    simulation.add(&added.to_string(), Vec::from_iter(target), &[])?;
                    next_arrival =
                        later(next_arrival, -self.arrival_minutes * (1.0 - dice.f64()).ln());
                }
                None => return self.performance(simulation, settings),
            }
            let queue = simulation.settle()?;
            runs.retain(|id, _| queue.running().any(|(_, run)| run.id == *id));
            for (entry, run) in queue.running() {
                if entry.runs > MAX_RUNS_OF_A_CHANGE {
                    return Err(QueueError::Invalid(format!(
                        "a change has had over {MAX_RUNS_OF_A_CHANGE} runs"
                    )));
                }
                runs.entry(run.id).or_insert_with(|| self.run(entry, run.started_at));
            }
        }
    }

    fn run(&self, entry: &Entry, start: Timestamp) -> (Timestamp, RunResult) {
        let mut dice = self.dice(&["run", &entry.id, &entry.runs.to_string()]);
        let end = later(start, self.run_minutes * (0.75 + dice.f64() / 2.0));
        let mut failed = BTreeSet::new();
        failed.extend((dice.f64() < self.flakes.of_a_run()).then(|| "a flaky test".to_owned()));
        for id in [&entry.id].into_iter().chain(&entry.tested_on) {
            let fails = match self.quality(id) {
                Quality::Good => false,
                Quality::Broken => true,
                Quality::Intermittent => dice.f64() < self.intermittent_rate,
            };
            failed.extend(fails.then(|| format!("a test of {id}")));
        }
        (
            end,
            if failed.is_empty() {
                RunResult::Green { passed: None }
            } else {
                RunResult::red("Its run was red.", failed)
            },
        )
    }

    fn quality(&self, id: &str) -> Quality {
        match self.dice(&["quality", id]).f64() {
            draw if draw < self.broken => Quality::Broken,
            draw if draw < self.broken + self.intermittent => Quality::Intermittent,
            _ => Quality::Good,
        }
    }

    fn dice(&self, purpose: &[&str]) -> Rng {
        let digest =
            Digest::of_parts(purpose.iter().copied().chain([self.seed.to_string().as_str()]));
        Rng::with_seed(digest.0.first_chunk().copied().map_or(0, u64::from_le_bytes))
    }

    fn performance(
        &self,
        simulation: &Simulation,
        settings: Settings,
    ) -> Result<Performance, QueueError> {
        let entries = simulation.status()?.entries;
        let count = |quality, state: Option<EntryState>| {
            entries
                .iter()
                .filter(|entry| {
                    self.quality(&entry.id) == quality
                        && state.is_none_or(|state| entry.state == state)
                })
                .count()
        };
        let merged = entries.iter().filter(|entry| entry.state == EntryState::Merged);
        let mut waits: Vec<i64> = merged
            .filter_map(|entry| Some(entry.ended_at?.duration_since(entry.added_at).as_mins()))
            .collect();
        waits.sort_unstable();
        let percentile = |percent: usize| waits.get(waits.len() * percent / 100).copied();
        Ok(Performance {
            settings,
            good: count(Quality::Good, None),
            good_evicted: count(Quality::Good, Some(EntryState::Failed)),
            broken: count(Quality::Broken, None),
            broken_landed: count(Quality::Broken, Some(EntryState::Merged)),
            intermittent: count(Quality::Intermittent, None),
            intermittent_landed: count(Quality::Intermittent, Some(EntryState::Merged)),
            stuck: entries.iter().filter(|entry| entry.ended_at.is_none()).count(),
            runs: entries.iter().map(|entry| u64::from(entry.runs)).sum(),
            median_minutes: percentile(50),
            p95_minutes: percentile(95),
        })
    }
}

fn later(time: Timestamp, minutes: f64) -> Timestamp {
    let span = SignedDuration::try_from_secs_f64((minutes * 60.0).round()).unwrap_or_default();
    time.checked_add(span).unwrap_or(time)
}
