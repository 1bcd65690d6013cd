//! Compares a pull request's failures with the base branch's history, and blocks on the failures
//! that the history does not explain.

mod section;
mod settings;
#[cfg(test)]
mod tests;

use std::cell::OnceCell;

use flakegate_sdk::ci::{self, Job};
use flakegate_sdk::history::{self, JobRun, TestHistory};
use flakegate_sdk::{Assessment, Finding, Problem, Result, Status, TestResult, counted, log};

pub use settings::Settings;

const TEST_BLOCKER: &str = "test_blocker";
const KNOWN_FAILURE: &str = "known_failure";
const SUITE_BLOCKER: &str = "suite_blocker";
const NEW_TEST: &str = Finding::NEW_TEST;
/// Ends in [`Finding::NEW_TEST`], so that the host lists slow new tests with the other new tests.
const SLOW_NEW_TEST: &str = "slow_new_test";

flakegate_sdk::export_gate!(judge);

pub fn judge(settings: &Settings) -> Result<Assessment> {
    let base = ci::pull_request().base;
    let failures = ci::results_with_status(&[Status::Failed, Status::Errored]);
    let wants_new_tests = settings.wants_new_tests();
    let mut findings = Vec::new();
    for job in &ci::run().jobs {
        let comparison = Comparison { settings, base: &base, job, base_runs: OnceCell::new() };
        findings.extend(comparison.suite_blocker());
        findings.extend(comparison.failures(&failures));
        if wants_new_tests {
            findings.extend(comparison.new_tests());
        }
    }
    Ok(Assessment { section: section::render(&findings), findings, ..Assessment::default() })
}

/// Compares one job of the run with the same job on the base branch.
struct Comparison<'a> {
    settings: &'a Settings,
    base: &'a str,
    job: &'a Job,
    base_runs: OnceCell<Vec<JobRun>>,
}

impl Comparison<'_> {
    fn base_runs(&self) -> &[JobRun] {
        let Self { settings, base, job, .. } = self;
        self.base_runs.get_or_init(|| {
            let runs = history::branch_runs(&job.name, base, settings.history_length);
            log!("{}: compared with {} on {base}", job.name, counted(runs.len(), "run"));
            runs
        })
    }

    /// A finding if the job has a blocking problem. The base's history appears in the message but
    /// never excuses the problem, because a broken job has not shown that the change works.
    fn suite_blocker(&self) -> Option<Finding> {
        let Self { settings, base, job, .. } = self;
        let blocks = |problem: &&Problem| settings.blocks_on(**problem, &job.name);
        let problems: Vec<&Problem> = job.problems.iter().filter(blocks).collect();
        if problems.is_empty() {
            return None;
        }
        let base_runs = self.base_runs();
        let names: Vec<&str> = problems.iter().map(|problem| problem.as_str()).collect();
        let had_same_problem =
            |run: &&JobRun| problems.iter().any(|problem| run.problems.contains(problem));
        let on_base = match base_runs.len() {
            0 => format!("It has no history on {base}."),
            runs => {
                format!(
                    "On {base}, {} of {} had that.",
                    base_runs.iter().filter(had_same_problem).count(),
                    counted(runs, "run")
                )
            }
        };
        let message = format!("The job has a problem: {}. {on_base}", names.join(", "));
        let advice = "Read the job's log, mend the cause and run it again.";
        Some(Finding::blocking(SUITE_BLOCKER, message).in_job(&job.name).with_advice(advice))
    }

    fn failures(&self, all: &[TestResult]) -> Vec<Finding> {
        let job = &self.job.name;
        let failures: Vec<_> = all.iter().filter(|r| r.job == *job && !r.muted).collect();
        if failures.is_empty() {
            return Vec::new();
        }
        let tests: Vec<_> = failures.iter().map(|result| result.test.clone()).collect();
        let histories =
            history::test_histories(job, self.base, &tests, self.settings.history_length);
        failures
            .into_iter()
            .zip(&histories)
            .map(|(result, past)| self.failure(result, past))
            .collect()
    }

    fn failure(&self, result: &TestResult, past: &TestHistory) -> Finding {
        let base = self.base;
        let (failures, runs) = (past.failures(), past.runs());
        let blocker = |on_base: String| {
            let message = match result.failures.iter().rfind(|message| !message.is_empty()) {
                Some(reason) => format!("Failed here, {on_base}. The runner said: {reason}"),
                None => format!("Failed here, {on_base}."),
            };
            let advice = "Fix the test or the change that broke it, then run again.";
            Finding::blocking(TEST_BLOCKER, message).about(result).with_advice(advice)
        };
        if runs == 0 {
            return blocker(format!("and has no history on {base}"));
        }
        #[expect(clippy::cast_precision_loss, reason = "counts are far below 2^52")]
        let rate = (100 * failures) as f64 / runs as f64;
        let record = format!("{failures} of {} on {base} ({rate:.1}%)", counted(runs, "run"));
        if past.is_flaky() {
            let message = format!("Known to be flaky, and failed {record}.");
            Finding::advisory(KNOWN_FAILURE, message).about(result)
        } else if rate >= self.settings.max_fail_rate {
            Finding::advisory(KNOWN_FAILURE, format!("Also failed {record}.")).about(result)
        } else if failures == 0 {
            blocker(format!("but never in {} on {base}", counted(runs, "run")))
        } else {
            blocker(format!("but in only {record}"))
        }
    }

    fn new_tests(&self) -> Vec<Finding> {
        // Without results on the base, every test would look new. The last run usually has results,
        // so it is checked before the whole history is loaded.
        let has_tests = |runs: &[JobRun]| runs.iter().any(|run| run.tests > 0);
        if !has_tests(&history::branch_runs(&self.job.name, self.base, 1))
            && !has_tests(self.base_runs())
        {
            return Vec::new();
        }
        history::untried_tests(&self.job.name, self.base, self.settings.history_length)
            .iter()
            .filter(|test| !test.seen_elsewhere_first && !test.outcome.muted)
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
