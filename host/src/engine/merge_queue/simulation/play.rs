//! Plays generated traffic through the queue, event by event, and counts what came of it.

use std::collections::BTreeMap;

use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};

use super::suite::Quality;
use super::{START, Simulation, Traffic};
use crate::engine::merge_queue::QueueError;
use crate::model::api::Performance;
use crate::model::{EntryState, Priority, Queue, RunResult, Settings, Tallies};

/// Ends the simulation if a policy reruns a broken change for ever.
const MAX_RUNS_OF_A_CHANGE: u32 = 10_000;
/// While an entry has no run, the policy is called this many times in the length of a run.
const CALLS_IN_A_RUN: f64 = 30.0;

enum Outcome {
    Full(RunResult),
    Partial(Tallies),
}

/// The end time and the outcome of each run in progress, by run id.
type Runs = BTreeMap<u64, (Timestamp, Outcome)>;

impl Traffic {
    /// A rejected change is not resubmitted, and a bad change that lands does not fail later runs.
    pub fn play(
        &self,
        simulation: &Simulation,
        settings: Settings,
    ) -> Result<Performance, QueueError> {
        let (mut added, mut next_arrival, mut next_call) = (0, Some(START), None);
        let (mut runs, mut partial_runs) = (Runs::new(), 0);
        loop {
            let next_end = runs.iter().map(|(id, (end, _))| (*end, *id)).min();
            let Some(event) = next_end.map(|(end, _)| end).into_iter().chain(next_arrival).min()
            else {
                return self.performance(simulation, settings, partial_runs);
            };
            let now = next_call.map_or(event, |call| event.min(call));
            simulation.now.set(now);
            if let Some((id, (_, outcome))) =
                next_end.filter(|(end, _)| *end == now).and_then(|(_, id)| runs.remove_entry(&id))
            {
                let merge_queue = simulation.merge_queue();
                match outcome {
                    Outcome::Full(result) => merge_queue.report(id, result, now).map(drop)?,
                    Outcome::Partial(tallies) => merge_queue.report_partial(id, tallies)?,
                }
            } else if next_arrival == Some(now) {
                added += 1;
                next_arrival =
                    Some(self.arrive(simulation, added)?).filter(|_| added < self.changes);
            }
            let queue = simulation.settle()?;
            partial_runs +=
                queue.running_partly().filter(|(_, run)| !runs.contains_key(&run.id)).count()
                    as u64;
            self.follow(&queue, &mut runs)?;
            let is_waiting = queue
                .entries
                .iter()
                .any(|entry| entry.state == EntryState::Pending && entry.carrier.is_none());
            next_call =
                is_waiting.then(|| later(now, (self.run_minutes / CALLS_IN_A_RUN).max(1.0)));
        }
    }

    /// Adds a change, and returns when the next one arrives.
    fn arrive(&self, simulation: &Simulation, number: u32) -> Result<Timestamp, QueueError> {
        let id = number.to_string();
        let mut dice = self.dice(&["arrival", &id]);
        let target = (self.targets > 0).then(|| format!("t{}", dice.u32(..self.targets)));
        simulation.add(&id, Vec::from_iter(target), &[], Priority::Normal)?;
        Ok(later(simulation.now.get(), -self.arrival_minutes * (1.0 - dice.f64()).ln()))
    }

    /// Drops the runs that the queue no longer needs, and draws the outcomes of its new runs.
    fn follow(&self, queue: &Queue, runs: &mut Runs) -> Result<(), QueueError> {
        let end =
            |start, minutes: f64, dice: &mut Rng| later(start, minutes * (0.75 + dice.f64() / 2.0));
        let mut known = std::mem::take(runs);
        for (entry, run) in queue.running() {
            if entry.runs > MAX_RUNS_OF_A_CHANGE {
                return Err(QueueError::Invalid(format!(
                    "a change has had over {MAX_RUNS_OF_A_CHANGE} runs"
                )));
            }
            let draw = || {
                let dice = &mut self.dice(&["run", &entry.id, &entry.runs.to_string()]);
                (
                    end(run.started_at, self.run_minutes, dice),
                    Outcome::Full(self.full_run(entry, dice)),
                )
            };
            runs.insert(run.id, known.remove(&run.id).unwrap_or_else(draw));
        }
        for (_, run) in queue.running_partly() {
            let draw = || {
                let dice = &mut self.dice(&["partial run", &run.id.to_string()]);
                (
                    end(run.started_at, self.partial_minutes, dice),
                    Outcome::Partial(self.partial_run(queue, run, dice)),
                )
            };
            runs.insert(run.id, known.remove(&run.id).unwrap_or_else(draw));
        }
        Ok(())
    }

    fn performance(
        &self,
        simulation: &Simulation,
        settings: Settings,
        partial_runs: u64,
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
            partial_runs,
            median_minutes: percentile(50),
            p95_minutes: percentile(95),
        })
    }
}

fn later(time: Timestamp, minutes: f64) -> Timestamp {
    let span = SignedDuration::try_from_secs_f64((minutes * 60.0).round()).unwrap_or_default();
    time.checked_add(span).unwrap_or(time)
}
