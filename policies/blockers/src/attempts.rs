//! Weighs all of a test's attempts on this commit against how often it goes wrong on the base.

use std::collections::BTreeSet;

use flakegate_sdk::evidence::Tally;
use flakegate_sdk::history::{self, Timeline};
use flakegate_sdk::statistics::chance_of_failures;
use flakegate_sdk::{Compact, Status, TestId, TestResult};

use crate::comparison::Comparison;

/// The state that travels with a pull request keeps the names of no more failures than this.
const MAX_NAMED_FAILURES: u32 = 100;
/// More runs than this on one commit add nothing to the verdict.
const MAX_EARLIER_RUNS: usize = 20;

pub struct Attempts {
    pub failed: u32,
    pub total: u32,
    /// How often the runner tries a test before it reports a failure.
    per_run: u32,
}

/// The tests that failed in each of the job's earlier runs on this commit.
pub struct EarlierRuns(Vec<BTreeSet<TestId>>);

impl EarlierRuns {
    pub fn of(Comparison { settings, run, job, .. }: &Comparison) -> Self {
        // Reports that were handed in before are no further attempts.
        if job.is_carried_over || history::repeated_jobs().contains(&job.name) {
            return Self(Vec::new());
        }
        let mut runs = history::earlier_runs(&job.name);
        runs.retain(|earlier| {
            earlier.run_id != run.id
                // A step that generates code leaves every run of CI with uncommitted changes.
&& earlier.uncommitted_changes == run.has_uncommitted_changes
                && !settings.is_outage(earlier)
                && earlier.failures <= MAX_NAMED_FAILURES
        });
        let failures = |run_id| history::earlier_failures(&job.name, run_id).into_iter().inserted();
        Self(runs.iter().take(MAX_EARLIER_RUNS).map(|earlier| failures(&earlier.run_id)).collect())
    }

    /// The runner is set up the same way for every run of a commit, so an earlier failure had as
    /// many attempts as this one.
    pub fn attempts(&self, failure: &TestResult) -> Attempts {
        let per_run = count(failure.failures.len()).max(1);
        let red_runs = count(self.0.iter().filter(|failed| failed.contains(&failure.test)).count());
        let failed = per_run.saturating_mul(1 + red_runs);
        Attempts { failed, total: failed.saturating_add(count(self.0.len()) - red_runs), per_run }
    }
}

impl Attempts {
    /// The chance that a test with this history, having failed once, fails this often.
    pub fn chance(&self, history: &Timeline) -> f64 {
        let results = |is_wanted: fn(Status) -> bool| count(history.count(is_wanted));
        let flakes = results(|status| status == Status::Flaky);
        // The first failure here is given, so it belongs to the past.
        let failed = flakes + results(Status::is_failure).saturating_mul(self.per_run) + 1;
        let passed = flakes + results(|status| status == Status::Passed);
        let now = Tally::new(self.failed - 1, self.total - 1);
        chance_of_failures(now, Tally::new(failed, failed.saturating_add(passed)))
    }
}

fn count(items: usize) -> u32 {
    items.try_into().unwrap_or(u32::MAX)
}
