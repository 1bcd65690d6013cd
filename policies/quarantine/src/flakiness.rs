//! What the tracked branches show of a test: that it is flaky, broken, or has recovered.

use std::collections::BTreeMap;
use std::slice;

use flakegate_sdk::evidence::Tally;
use flakegate_sdk::history::{self, Timeline, Window};
use flakegate_sdk::quarantine::{self, TrackedJob};
use flakegate_sdk::{Status, TestId, counted};
use serde::{Deserialize, Serialize};

use crate::Settings;

const MIN_OUTAGE_FAILURES: u32 = 3;
/// So many failures in a row are a break, unless the test flakes very often.
const BROKEN_STREAK: usize = 4;
const BREAK_CHANCE: f64 = 0.001;
const MIN_CLEAN_RUNS: u32 = 10;
const MAX_CLEAN_RUNS: u32 = 1000;

/// How often a test went wrong in one job when it was found to be flaky. It is part of the state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flakiness {
    pub test: TestId,
    pub branch: String,
    job: String,
    tally: Tally,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Health {
    Flaky,
    Broken,
    /// The test has passed this many runs in a row.
    Recovered(u32),
}

/// The flaky tests, each with the jobs in which it is flaky. `since` gives the time after which a
/// test's runs count.
pub fn find(settings: &Settings, since: impl Fn(&str) -> i64) -> BTreeMap<String, Vec<Flakiness>> {
    let mut found: BTreeMap<String, Vec<Flakiness>> = BTreeMap::new();
    for TrackedJob { branch, job } in quarantine::tracked_jobs() {
        let window = history::job_window(&job, &branch, settings.history_length);
        for (test, _) in window.tests.iter().filter(|(test, _)| !test.is_suite_level()) {
            let (name, since) = (test.to_string(), since(&test.to_string()));
            let all = timeline(&window, test).without_runs(|run| run.time <= since);
            let is_red = all.results().last().is_some_and(|(_, last)| last.status.is_failure());
            let timeline = all.without_ended_streaks(BROKEN_STREAK);
            let tally =
                Tally::new(count(timeline.count(Status::is_unreliable)), count(timeline.runs()));
            let flakiness =
                Flakiness { test: test.clone(), branch: branch.clone(), job: job.clone(), tally };
            // A test that is red right now may be broken. Its next pass settles that.
            if !is_red
                && is_flaky(settings, &timeline)
                && flakiness.health_in(settings, &timeline) == Health::Flaky
            {
                found.entry(name).or_default().push(flakiness);
            }
        }
    }
    found
}

/// One failure between two passes may also be a break that the next commit mended. So such failures
/// alone count only half.
fn is_flaky(settings: &Settings, timeline: &Timeline) -> bool {
    let statuses: Vec<Status> = ran(timeline).collect();
    let is_lone = |three: &&[Status]| {
        !three[0].is_failure() && three[1].is_failure() && !three[2].is_failure()
    };
    let flakes = timeline.count(|status| status == Status::Flaky)
        + statuses.windows(3).filter(is_lone).count();
    count(flakes) >= settings.min_flakes * if timeline.is_flaky() { 1 } else { 2 }
}

impl Flakiness {
    pub fn rate(&self) -> f64 {
        f64::from(self.tally.failures) / f64::from(self.tally.attempts.max(1))
    }

    pub fn describe(&self) -> String {
        let Self { branch, job, tally, .. } = self;
        format!(
            "went wrong in {} of {} of job {job} on {branch}",
            tally.failures,
            counted(tally.attempts, "run")
        )
    }

    pub fn health(&self, settings: &Settings) -> Health {
        let Self { test, branch, job, .. } = self;
        // Outages and skips do not count, so more runs are read than are needed.
        let runs = 2 * self.clean_runs_needed(settings);
        let windows =
            history::test_windows(slice::from_ref(job), branch, slice::from_ref(test), runs);
        windows
            .first()
            .map_or(Health::Flaky, |window| self.health_in(settings, &timeline(window, test)))
    }

    fn health_in(&self, settings: &Settings, timeline: &Timeline) -> Health {
        let streak = |is_wanted: fn(&Status) -> bool| {
            count(ran(timeline).rev().take_while(is_wanted).count())
        };
        let (passes, failures) =
            (streak(|status| *status == Status::Passed), streak(|status| status.is_failure()));
        if passes >= self.clean_runs_needed(settings) {
            Health::Recovered(passes)
        } else if failures as usize >= BROKEN_STREAK
            && self.rate().powf(failures.into()) < BREAK_CHANCE
        {
            Health::Broken
        } else {
            Health::Flaky
        }
    }

    fn clean_runs_needed(&self, settings: &Settings) -> u32 {
        let is_enough = |runs: &u32| {
            100.0 * (1.0 - self.rate()).powf((*runs).into()) < settings.recovery_chance
        };
        (MIN_CLEAN_RUNS..MAX_CLEAN_RUNS).find(is_enough).unwrap_or(MAX_CLEAN_RUNS)
    }
}

fn timeline<'a>(window: &'a Window, test: &TestId) -> Timeline<'a> {
    window.timeline(test).without_runs(|run| run.is_outage(MIN_OUTAGE_FAILURES))
}

fn ran<'a>(timeline: &'a Timeline) -> impl DoubleEndedIterator<Item = Status> + 'a {
    timeline
        .results()
        .iter()
        .map(|(_, result)| result.status)
        .filter(|status| *status != Status::Skipped)
}

fn count(items: usize) -> u32 {
    items.try_into().unwrap_or(u32::MAX)
}
