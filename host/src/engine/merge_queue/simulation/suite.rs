//! The tests of generated traffic: which of them fail in a full run, and in a partial run.

use std::iter::repeat_with;

use fastrand::Rng;

use super::Traffic;
use crate::model::{Entry, PartialRun, Queue, RunResult, Suspects, Tallies, Tally, TestId};

/// The classes of the tests. A flaky test is named by its row, and a bug's test by its change.
const FLAKY: &str = "flaky";
const BUG: &str = "bug";
/// How many runs of the base the history has.
const HISTORY_RUNS: u32 = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quality {
    Good,
    Broken,
    Intermittent,
}

impl Traffic {
    pub(super) fn quality(&self, id: &str) -> Quality {
        match self.dice(&["quality", id]).f64() {
            draw if draw < self.broken => Quality::Broken,
            draw if draw < self.broken + self.intermittent => Quality::Intermittent,
            _ => Quality::Good,
        }
    }

    pub(super) fn full_run(&self, entry: &Entry, dice: &mut Rng) -> RunResult {
        let has_flaked = dice.f64() < self.flakes.of_a_run();
        let mut failed = Vec::new();
        for id in [&entry.id].into_iter().chain(&entry.tested_on) {
            let fails = match self.quality(id) {
                Quality::Good => false,
                Quality::Broken => true,
                Quality::Intermittent => dice.f64() < self.intermittent_rate,
            };
            failed.extend(fails.then(|| TestId::new(BUG, id)));
        }
        if has_flaked {
            failed.extend(
                self.flakes.draw_failures(dice).map(|row| TestId::new(FLAKY, row.to_string())),
            );
        }
        let Some(mut suspects) = Suspects::new(failed.clone(), true) else {
            return RunResult::Green { passed: None };
        };
        for suspect in &mut suspects.tests {
            let mut dice = self.dice(&["history", &suspect.test.to_string()]);
            suspect.on_base =
                attempt(self.flake_rate(&suspect.test).unwrap_or(0.0), HISTORY_RUNS, &mut dice);
        }
        RunResult::red("Its run was red.", failed.iter().map(ToString::to_string))
            .with_suspects(Some(suspects))
    }

    pub(super) fn partial_run(&self, queue: &Queue, run: &PartialRun, dice: &mut Rng) -> Tallies {
        let rate = |test: &TestId| {
            // The entries of a red run leave the queue only by landing, or the run is forgotten.
            let has_bug = run.changes.contains(&test.name) || queue.position(&test.name).is_err();
            match self.flake_rate(test) {
                _ if self.dice(&["suite only", &test.to_string()]).f64() < self.suite_only => 0.0,
                Some(rate) => rate,
                None if !has_bug => 0.0,
                None if self.quality(&test.name) == Quality::Broken => 1.0,
                None => self.intermittent_rate,
            }
        };
        run.tests
            .iter()
            .map(|test| (test.to_string(), attempt(rate(test), run.times, dice)))
            .collect()
    }

    fn flake_rate(&self, test: &TestId) -> Option<f64> {
        let row: usize = test.name.parse().ok().filter(|_| &*test.class == FLAKY)?;
        self.flakes.0.get(row).copied()
    }
}

fn attempt(rate: f64, attempts: u32, dice: &mut Rng) -> Tally {
    let failures = repeat_with(|| u32::from(dice.f64() < rate)).take(attempts as usize).sum();
    Tally { attempts, failures }
}
