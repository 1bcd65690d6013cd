//! Runs that were recorded before this call. Needs the `history` grant.

use std::ops::RangeInclusive;

use crate::bindings::flakegate::policy::history as host_types;
pub use crate::bindings::flakegate::policy::history::{
    Baseline, BaselineResult, JobRun, MissingTest, Shortfall, SourceChange, UntriedTest,
};
use crate::host::history as host;
pub use crate::timeline::Timeline;
use crate::{Status, TestId, Timestamp};

pub(crate) const STATUS_BITS: u8 = 0b111;
pub(crate) const MUTED_BIT: u8 = 1 << 3;
pub(crate) const SAME_CODE_BIT: u8 = 1 << 4;

/// A job's last runs on a branch.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Window {
    /// The runs, oldest first.
    pub runs: Vec<JobRun>,
    /// The tests, sorted. The function that returns the window says which tests it has.
    pub tests: Vec<(TestId, TestHistory)>,
}

/// A test's last results in one job on one branch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TestHistory(Vec<u8>);

/// One result in a [`TestHistory`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PastResult {
    /// How the test ended.
    pub status: Status,
    /// Whether the CI server had muted the test.
    pub muted: bool,
    /// Whether this result's run tested the same code as the previous result's run.
    pub same_code: bool,
}

impl TestHistory {
    /// The results, oldest first.
    pub fn results(&self) -> impl Iterator<Item = PastResult> + Clone {
        self.by_run().map(|(_, result)| result)
    }

    /// For a test in a [`Window`], each result with the index of its run. Runs that did not report
    /// the test are left out.
    pub fn by_run(&self) -> impl Iterator<Item = (usize, PastResult)> + Clone {
        self.0.iter().enumerate().filter_map(|(run, byte)| {
            let status = *Status::ALL.get(usize::from(byte & STATUS_BITS))?;
            Some((
                run,
                PastResult {
                    status,
                    muted: byte & MUTED_BIT != 0,
                    same_code: byte & SAME_CODE_BIT != 0,
                },
            ))
        })
    }

    /// How many results are not skips.
    pub fn runs(&self) -> usize {
        self.results().filter(|result| result.status != Status::Skipped).count()
    }

    /// How many results are failed or errored.
    pub fn failures(&self) -> usize {
        self.results().filter(|result| result.status.is_failure()).count()
    }

    /// Whether the history has a flaky result, or a pass next to a failure on the same code.
    pub fn is_flaky(&self) -> bool {
        shows_flake(self.results())
    }
}

pub(crate) fn shows_flake(results: impl Iterator<Item = PastResult> + Clone) -> bool {
    let flips = |(before, after): (PastResult, PastResult)| {
        let pair = [before.status, after.status];
        after.same_code
            && pair.contains(&Status::Passed)
            && pair.into_iter().any(Status::is_failure)
    };
    results.clone().any(|result| result.status == Status::Flaky)
        || results.clone().zip(results.skip(1)).any(flips)
}

impl Window {
    /// A test's results with their runs. It is empty for a test that the window does not have.
    pub fn timeline(&self, test: &TestId) -> Timeline<'_> {
        let found = self.tests.binary_search_by(|(own, _)| own.cmp(test));
        let results = found.into_iter().flat_map(|index| self.tests[index].1.by_run());
        results.map(|(run, result)| (&self.runs[run], result)).collect()
    }
}

impl From<host_types::Window> for Window {
    fn from(host_types::Window { runs, tests }: host_types::Window) -> Self {
        let tests = tests.into_iter().map(|strip| (strip.test, TestHistory(strip.results)));
        Self { runs, tests: tests.collect() }
    }
}

impl JobRun {
    /// Whether the job had no problems and no failed tests.
    pub fn is_green(&self) -> bool {
        self.problems.is_empty() && self.failures == 0
    }

    /// Whether the run says little about any one test: the job had a problem, or most of its tests
    /// failed and those were at least `min_failures`.
    pub fn is_outage(&self, min_failures: u32) -> bool {
        !self.problems.is_empty()
            || (self.failures >= min_failures && self.failures > self.tests / 2)
    }
}

impl Baseline {
    /// The runs of `branches` and of other pull requests in this period.
    pub fn new(period: RangeInclusive<Timestamp>, branches: Vec<String>) -> Self {
        Self {
            since: period.start().as_millisecond(),
            until: period.end().as_millisecond(),
            branches,
            except_ref: None,
            except_commits: Vec::new(),
        }
    }
}

/// Whether the history of branches and other pull requests is in a service that is slow or bills
/// for each query. If so, a policy should query that history only when something went wrong.
pub fn is_metered() -> bool {
    host::is_metered()
}

/// Filters `keys` to the unreliable ones. A key is unreliable if any of its test cases was flaky,
/// failed or errored in a run of the baseline.
pub fn unreliable_keys(keys: &[TestId], baseline: &Baseline) -> Vec<TestId> {
    host::unreliable_keys(keys, baseline)
}

/// Each test's last `limit` results in a job on a branch, oldest first. The histories are in the
/// order of `tests`.
pub fn test_histories(job: &str, branch: &str, tests: &[TestId], limit: u32) -> Vec<TestHistory> {
    host::test_histories(job, branch, tests, limit).into_iter().map(TestHistory).collect()
}

/// The tests that `job` ran in this call and that have no history in that job on `branch`. A test
/// has no history if it has no results there, or if its last `limit` results are all skips.
pub fn untried_tests(job: &str, branch: &str, limit: u32) -> Vec<UntriedTest> {
    host::untried_tests(job, branch, limit)
}

/// A job's last `limit` runs on a branch, newest first.
pub fn branch_runs(job: &str, branch: &str, limit: u32) -> Vec<JobRun> {
    host::branch_runs(job, branch, limit)
}

/// A job's last `limit` runs on a branch, with the tests that were flaky, failed or errored in
/// those runs.
pub fn job_window(job: &str, branch: &str, limit: u32) -> Window {
    host::job_window(job, branch, limit).into()
}

/// A job's earlier runs for this pull request on this commit, newest first. If the job was already
/// reported in an earlier call of the current run, that report comes first.
pub fn earlier_runs(job: &str) -> Vec<JobRun> {
    host::earlier_runs(job)
}

/// The tests that failed or errored in one of the runs that [`earlier_runs`] returns.
pub fn earlier_failures(job: &str, run_id: &str) -> Vec<TestId> {
    host::earlier_failures(job, run_id)
}

/// The jobs in this call whose reports are byte for byte the same as reports that this pull request
/// has submitted before.
pub fn repeated_jobs() -> Vec<String> {
    host::repeated_jobs()
}

/// The results that make [`unreliable_keys`] return each of these keys, with their runs. For each
/// key there are at most `limit` results: the flaky ones first, and then the newest.
pub fn baseline_results(keys: &[TestId], baseline: &Baseline, limit: u32) -> Vec<BaselineResult> {
    host::baseline_results(keys, baseline, limit)
}

/// The jobs that have runs on a branch, sorted.
pub fn branch_jobs(branch: &str) -> Vec<String> {
    host::branch_jobs(branch)
}

/// A window of these tests for each job, in the order of `jobs`. It has the job's last `limit` runs
/// on a branch. If a test has fewer than `limit` results in those runs, the window may also have
/// older runs that reported the test.
pub fn test_windows(jobs: &[String], branch: &str, tests: &[TestId], limit: u32) -> Vec<Window> {
    host::test_windows(jobs, branch, tests, limit).into_iter().map(Into::into).collect()
}

/// Compares a job in this call with some of its runs on a branch.
///
/// A test is usual if it ran in every one of those runs. A usual test is missing unless another case
/// of its key ran, or it has moved to another job in this call.
pub fn missing_tests(job: &str, branch: &str, run_ids: &[String], sample_size: u32) -> Shortfall {
    host::missing_tests(job, branch, run_ids, sample_size)
}
