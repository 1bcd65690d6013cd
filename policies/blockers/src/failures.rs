//! Decides whether a failed test is excused: by evidence from running it again, or else by the base
//! branch's history.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use flakegate_sdk::evidence::{self, TestEvidence};
use flakegate_sdk::history::{self, Timeline, Window};
use flakegate_sdk::{Compact, Finding, Status, TestId, TestResult, ci, counted};

use crate::attempts::{Attempts, EarlierRuns};
use crate::comparison::Comparison;
use crate::{KNOWN_FAILURE, TEST_BLOCKER};

const FIX_ADVICE: &str = "Fix the test or the change that broke it, then run again.";

impl Comparison<'_> {
    pub fn failures(&self, failures: &[&TestResult]) -> Vec<Finding> {
        if failures.is_empty() {
            return Vec::new();
        }
        let tests: Vec<TestId> = failures.iter().map(|failure| failure.test.clone()).collect();
        let Some(own) = self.windows(std::slice::from_ref(&self.job.name), &tests).pop() else {
            return Vec::new();
        };
        self.remember_base_runs(&own.runs);
        let shards = self.sibling_windows(&own, &tests);
        let earlier = LazyCell::new(|| EarlierRuns::of(self));
        let evidence = evidence::gathered();
        let judge = |failure: &&TestResult| {
            let evidence = evidence.get(&failure.test).filter(|_| !failure.is_suite_error());
            if let Some(finding) = evidence.and_then(|evidence| by_evidence(failure, evidence)) {
                return finding;
            }
            let history = timeline(&own, &shards, &failure.test);
            let history = history.latest(self.settings.history_length as usize);
            self.failure(failure, history, || earlier.attempts(failure))
        };
        failures.iter().map(judge).collect()
    }

    fn windows(&self, jobs: &[String], tests: &[TestId]) -> Vec<Window> {
        history::test_windows(jobs, self.base, tests, self.settings.history_length)
    }

    /// The history in the job's siblings, of the tests that the job itself did not always run.
    fn sibling_windows(&self, own: &Window, tests: &[TestId]) -> Vec<Window> {
        let (name, parent) = (&self.job.name, ci::parent_job(&self.job.name));
        let runs = own.runs.iter().filter(|run| run.tests > 0).count().max(1);
        let has_gaps = |test: &&TestId| own.timeline(test).results().len() < runs;
        let tests: Vec<TestId> = tests.iter().filter(has_gaps).cloned().collect();
        if !self.settings.share_shard_history || name == parent || tests.is_empty() {
            return Vec::new();
        }
        let mut siblings = history::branch_jobs(self.base);
        siblings.retain(|job| job != name && ci::parent_job(job) == parent);
        self.windows(&siblings, &tests)
    }

    fn failure(
        &self,
        result: &TestResult,
        all: Timeline,
        attempts: impl Fn() -> Attempts,
    ) -> Finding {
        let Self { settings, base, .. } = self;
        if result.is_suite_error() && !settings.excuse_suite_errors {
            let advice = "Read the job's log, fix the cause and run it again.";
            return blocker(result, "Failed outside any test, so its tests may not have run")
                .with_advice(advice);
        }
        let (had_history, all_failures) = (all.runs() > 0, all.count(Status::is_failure));
        let is_red_in_outage = all
            .results()
            .last()
            .is_some_and(|(run, last)| last.status.is_failure() && settings.is_outage(run));
        let history = settings.evidence(all);
        let (failures, runs) = (history.count(Status::is_failure), history.runs());
        let blocker = |on_base: String| {
            blocker(result, &format!("Failed here, {on_base}")).with_advice(FIX_ADVICE)
        };
        match (runs, had_history) {
            (0, false) => return blocker(format!("and has no history on {base}")),
            (0, true) => return blocker(format!("and has run on {base} only in outages")),
            _ => {}
        }

        #[expect(clippy::cast_precision_loss, reason = "counts are far below 2^52")]
        let rate = (100 * failures) as f64 / runs as f64;
        let record = format!("{failures} of {} on {base} ({rate:.1}%)", counted(runs, "run"));
        let known = |message| Finding::advisory(KNOWN_FAILURE, message).about(result);
        let excuse = if history.is_flaky() {
            Some(format!("Known to be flaky, and failed {record}."))
        } else {
            (rate >= settings.max_fail_rate).then(|| format!("Also failed {record}."))
        };
        let is_red_now = self.is_red_now(&history);
        match excuse {
            Some(excuse) if is_red_now && settings.excuse_current_failures => known(excuse),
            None if is_red_now && settings.excuse_current_failures => {
                known(format!("Fails on {base} right now, and failed {record}."))
            }
            Some(_) if failures == runs && !is_red_now && !settings.excuse_suite_errors => {
                blocker(format!("and {base} reported it only in runs where it failed"))
            }
            Some(excuse) => match attempts() {
                attempts if attempts.chance(&history) * 100.0 >= settings.min_chance => {
                    known(excuse)
                }
                Attempts { failed, total, .. } => blocker(format!(
                    "in {failed} of {total} attempts on this commit. That is far more often than on {base}, where it went wrong in {} of {}",
                    history.count(Status::is_unreliable),
                    counted(runs, "run")
                )),
            },
            None if is_red_in_outage => blocker(format!(
                "and in the last run on {base} too. But that run was an outage, which excuses nothing"
            )),
            None if failures < all_failures => blocker(format!(
                "but in only {record}, leaving out outages and breaks that were fixed"
            )),
            None if failures == 0 => {
                blocker(format!("but never in {} on {base}", counted(runs, "run")))
            }
            None => blocker(format!("but in only {record}")),
        }
    }

    /// Whether the test's last result on the base is a failure. An entry that never passed may be
    /// one that is reported only when it fails, so that failure must be in the job's last run.
    fn is_red_now(&self, history: &Timeline) -> bool {
        let Some((run, last)) = history.results().last() else { return false };
        let newest =
            self.base_runs().iter().find(|run| run.tests > 0 && !self.settings.is_outage(run));
        last.status.is_failure()
            && (history.count(Status::is_failure) < history.runs()
                || newest
                    .is_none_or(|newest| newest.run_id == run.run_id || newest.time < run.time))
    }
}

/// `None` if the evidence leaves doubt.
fn by_evidence(result: &TestResult, evidence: &TestEvidence) -> Option<Finding> {
    let TestEvidence { judgement, summary, .. } = evidence;
    if judgement.blames_the_change() {
        let finding = blocker(result, &format!("The change is the cause: the test {summary}"));
        return Some(finding.with_advice(FIX_ADVICE));
    }
    let message = format!("The change is not the cause: the test {summary}.");
    judgement.excuses_the_change().then(|| Finding::advisory(KNOWN_FAILURE, message).about(result))
}

fn blocker(result: &TestResult, what: &str) -> Finding {
    let message = match result.failures.iter().rfind(|message| !message.is_empty()) {
        Some(reason) => format!("{what}. The runner said: {reason}"),
        None => format!("{what}."),
    };
    Finding::blocking(TEST_BLOCKER, message).about(result)
}

/// A test's results in its job, and in the siblings too if those are shards. They are shards if no
/// two of them ran the test on one commit. Otherwise they are platforms, and each has a history of its own.
fn timeline<'a>(own: &'a Window, siblings: &'a [Window], test: &TestId) -> Timeline<'a> {
    let timelines = || [own].into_iter().chain(siblings).map(|window| window.timeline(test));
    let mut seen = BTreeSet::new();
    for timeline in timelines() {
        let ran = timeline.results().iter().filter(|(_, result)| result.status != Status::Skipped);
        // A history without commits can only tell the runs apart.
        let commits: BTreeSet<&String> = ran
            .map(|&(run, _)| if run.commit.is_empty() { &run.run_id } else { &run.commit })
            .inserted();
        if !commits.into_iter().all(|commit| seen.insert(commit)) {
            return own.timeline(test);
        }
    }
    timelines().reduce(Timeline::merge).unwrap_or_default()
}
