//! The tests that the pull request adds.

use flakegate_sdk::history::{self, JobRun};
use flakegate_sdk::{Finding, Status, TestResult};

use crate::comparison::Comparison;

use crate::{NEW_TEST, SLOW_NEW_TEST};

impl Comparison<'_> {
    pub fn new_tests(&self) -> Vec<Finding> {
        // Without results on the base, every test would look new. The last run usually has results,
        // so it is checked before the whole history is loaded.
        let has_tests = |runs: &[JobRun]| runs.iter().any(|run| run.tests > 0);
        if !has_tests(&self.latest_base_runs(1)) && !has_tests(self.base_runs()) {
            return Vec::new();
        }
        history::untried_tests(&self.job.name, self.base, self.settings.history_length)
            .iter()
            .filter(|test| !test.seen_elsewhere_first && !test.outcome.muted)
            .filter(|test| !test.outcome.is_suite_error())
            .map(|test| self.new_test(&test.outcome))
            .collect()
    }

    fn new_test(&self, result: &TestResult) -> Finding {
        let outcome = match result.status {
            Status::Passed => "passed",
            Status::Flaky => "passed on a retry",
            Status::Failed | Status::Errored => "failed",
            Status::Skipped => "was skipped",
        };
        let (seconds, limit) = (result.duration().as_secs_f64(), self.settings.slow_test_seconds);
        let finding = if seconds > limit {
            let message = format!("New, {outcome}, and slow: {seconds:.1} s, over {limit} s.");
            Finding::advisory(SLOW_NEW_TEST, message)
        } else {
            Finding::advisory(NEW_TEST, format!("New, and {outcome}."))
        };
        finding.about(result)
    }
}
