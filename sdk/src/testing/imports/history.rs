//! The `history` import.

use std::iter::repeat;

use super::ask;
use crate::bindings::flakegate::policy::history::{TestStrip, Window};
use crate::history::{Baseline, BaselineResult, JobRun, STATUS_BITS, Shortfall, UntriedTest};
use crate::{Status, TestId};

pub fn is_metered() -> bool {
    ask(|host| host.is_metered)
}

pub fn unreliable_keys(keys: &[TestId], _baseline: &Baseline) -> Vec<TestId> {
    ask(|host| keys.iter().filter(|key| host.unreliable_keys.contains(key)).cloned().collect())
}

pub fn test_histories(job: &str, _branch: &str, tests: &[TestId], limit: u32) -> Vec<Vec<u8>> {
    tests.iter().map(|test| last_results(job, test, limit)).collect()
}

pub fn untried_tests(job: &str, _branch: &str, limit: u32) -> Vec<UntriedTest> {
    let is_skip = |byte: &u8| byte & STATUS_BITS == Status::Skipped as u8;
    super::ci::results(|result| result.job == job && result.status != Status::Skipped)
        .into_iter()
        .filter(|result| last_results(job, &result.test, limit).iter().all(is_skip))
        .map(|outcome| UntriedTest {
            seen_elsewhere_first: ask(|host| host.seen_elsewhere_first.contains(&outcome.test)),
            outcome,
        })
        .collect()
}

pub fn branch_runs(job: &str, _branch: &str, limit: u32) -> Vec<JobRun> {
    ask(|host| {
        host.base_runs.get(job).into_iter().flatten().take(limit as usize).cloned().collect()
    })
}

pub fn job_window(job: &str, branch: &str, limit: u32) -> Window {
    let is_unreliable = |byte: &u8| {
        Status::ALL
            .get(usize::from(byte & STATUS_BITS))
            .is_some_and(|status| status.is_unreliable())
    };
    let mut window = whole_window(job, branch, limit);
    window.tests.retain(|strip| strip.results.iter().any(is_unreliable));
    window
}

pub fn test_windows(jobs: &[String], branch: &str, tests: &[TestId], limit: u32) -> Vec<Window> {
    let window = |job: &String| {
        let mut window = whole_window(job, branch, limit);
        window.tests.retain(|strip| tests.contains(&strip.test));
        window
    };
    jobs.iter().map(window).collect()
}

pub fn branch_jobs(_branch: &str) -> Vec<String> {
    ask(|host| host.base_runs.keys().cloned().collect())
}

pub fn baseline_results(keys: &[TestId], baseline: &Baseline, _limit: u32) -> Vec<BaselineResult> {
    let flake = |key: TestId| {
        ask(|host| BaselineResult {
            test: key.clone(),
            key,
            status: Status::Flaky,
            job: String::new(),
            run: host.past_run("elsewhere".to_owned(), &[], 0),
            branch: host.pull_request.base.clone(),
            is_pull_request: true,
        })
    };
    let mut results = ask(|host| host.baseline_results.clone());
    results.retain(|result| keys.contains(&result.key));
    results.extend(unreliable_keys(keys, baseline).into_iter().map(flake));
    results
}

pub fn missing_tests(
    job: &str,
    _branch: &str,
    _run_ids: &[String],
    _sample_size: u32,
) -> Shortfall {
    let sample = ask(|host| host.missing_tests.get(job).cloned().unwrap_or_default());
    let missing = sample.len().try_into().unwrap_or(u32::MAX);
    Shortfall { usual: super::ci::tests_run(job) + missing, missing, sample }
}

pub fn earlier_runs(job: &str) -> Vec<JobRun> {
    ask(|host| {
        host.earlier_runs.get(job).into_iter().flatten().map(|(run, _)| run.clone()).collect()
    })
}

pub fn earlier_failures(job: &str, run_id: &str) -> Vec<TestId> {
    ask(|host| {
        let mut runs = host.earlier_runs.get(job).into_iter().flatten();
        let run = runs.find(|(run, _)| run.run_id == run_id);
        run.map(|(_, failures)| failures.clone()).unwrap_or_default()
    })
}

pub fn repeated_jobs() -> Vec<String> {
    ask(|host| host.repeated_jobs.clone())
}

fn last_results(job: &str, test: &TestId, limit: u32) -> Vec<u8> {
    ask(|host| {
        let mut all =
            host.histories.get(&(job.to_owned(), test.clone())).cloned().unwrap_or_default();
        all.retain(|byte| *byte != STATUS_BITS);
        all[all.len().saturating_sub(limit as usize)..].to_vec()
    })
}

fn whole_window(job: &str, branch: &str, limit: u32) -> Window {
    let runs: Vec<_> = branch_runs(job, branch, limit).into_iter().rev().collect();
    let strip = |((_, test), all): (&(String, TestId), &Vec<u8>)| {
        let newest_first = all.iter().rev().copied().chain(repeat(STATUS_BITS));
        let mut results: Vec<u8> = newest_first.take(runs.len()).collect();
        results.reverse();
        TestStrip { test: test.clone(), results }
    };
    let tests =
        ask(|host| host.histories.iter().filter(|((own, _), _)| own == job).map(strip).collect());
    Window { runs, tests }
}
