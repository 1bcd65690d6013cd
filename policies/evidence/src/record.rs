//! How a test has done on the base branch.

use std::collections::BTreeMap;

use flakegate_sdk::evidence::Tally;
use flakegate_sdk::statistics::chance_of_failures;
use flakegate_sdk::{Result, Status, TestId, attempts, history};
use serde::{Deserialize, Serialize};

use crate::suspects::Suspect;

const RUNS: u32 = 100;
const MIN_OUTAGE_FAILURES: u32 = 3;
/// So many failures in a row were a break, which says nothing about the test once it is fixed.
const BROKEN_STREAK: usize = 4;
/// Failures that are at least this likely, given the record, need no comparison.
const ORDINARY_CHANCE: f64 = 0.2;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Record {
    /// In how many runs the test's first attempt failed.
    pub tally: Tally,
    pub is_red_now: bool,
    /// Whether the test has passed on the merge base itself, and never failed there.
    pub has_passed_on_base: bool,
}

impl Record {
    pub fn is_flaky(self) -> bool {
        self.tally.failures > 0 && self.tally.passes() > 0
    }

    pub fn percentage(self) -> f64 {
        100.0 * f64::from(self.tally.failures) / f64::from(self.tally.attempts.max(1))
    }

    pub fn explains(self, now: Tally) -> bool {
        self.is_flaky() && chance_of_failures(now, self.tally) >= ORDINARY_CHANCE
    }
}

/// The records of the tests that went wrong. They are read once and kept in the memo, because a
/// history in BigQuery bills for each query.
#[derive(Default, Serialize, Deserialize)]
pub struct Records(Vec<(TestId, Record)>);

impl Records {
    pub fn of(branch: &str, base: Option<&str>, suspects: &[Suspect]) -> Self {
        if let Ok(known) = serde_json::from_str(&attempts::memo()) {
            return known;
        }
        let mut by_job: BTreeMap<&String, Vec<TestId>> = BTreeMap::new();
        for Suspect { result, .. } in suspects.iter().filter(|suspect| suspect.went_wrong()) {
            by_job.entry(&result.job).or_default().push(result.test.clone());
        }
        let count = |count: usize| u32::try_from(count).unwrap_or(u32::MAX);
        let mut records = Vec::new();
        for (job, tests) in by_job {
            for window in history::test_windows(std::slice::from_ref(job), branch, &tests, RUNS) {
                for test in &tests {
                    let timeline = window
                        .timeline(test)
                        .without_runs(|run| run.is_outage(MIN_OUTAGE_FAILURES))
                        .without_ended_streaks(BROKEN_STREAK);
                    let tally = Tally::new(
                        count(timeline.count(Status::is_unreliable)),
                        count(timeline.runs()),
                    );
                    let is_red_now =
                        timeline.results().last().is_some_and(|(_, last)| last.status.is_failure());
                    let on_base = timeline.without_runs(|run| Some(run.commit.as_str()) != base);
                    let has_passed_on_base =
                        on_base.runs() > 0 && on_base.count(Status::is_failure) == 0;
                    records.push((test.clone(), Record { tally, is_red_now, has_passed_on_base }));
                }
            }
        }
        Self(records)
    }

    pub fn get(&self, test: &TestId) -> Record {
        self.0.iter().find(|(own, _)| own == test).map(|(_, record)| *record).unwrap_or_default()
    }

    pub fn to_memo(&self) -> Result<String> {
        Ok(serde_json::to_string(self)?)
    }
}
