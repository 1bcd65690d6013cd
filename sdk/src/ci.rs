//! The run being judged and its pull request. Needs the `ci` grant.

use crate::host::ci as host;
use crate::types::timestamp;
use crate::{Problem, Status, TestId, TestResult, Timestamp};

/// One execution of CI on one commit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// The run's id. The jobs of one run may be reported in separate calls of the policy, which all
    /// have the same run id.
    pub id: String,
    /// The commit that was tested.
    pub commit: String,
    /// When the run took place. A policy has no other clock.
    pub time: Timestamp,
    /// Whether tracked files differed from the commit.
    pub has_uncommitted_changes: bool,
    /// The jobs in this call, sorted by name.
    pub jobs: Vec<Job>,
}

/// One part of a run, with results and problems of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Job {
    /// The job's name, such as `unit` or `integration/postgres`.
    pub name: String,
    /// What went wrong, apart from failed tests.
    pub problems: Vec<Problem>,
    /// Whether the job's results are, or may be, carried over from an earlier run, for example
    /// because only other jobs were re-run.
    pub is_carried_over: bool,
}

/// The change that wants to merge.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PullRequest {
    /// The pull request's number; `None` if a branch is checked before it has a pull request.
    pub number: Option<u64>,
    /// The branch that the pull request would merge into.
    pub base: String,
    /// The name of the pull request's own branch, if known.
    pub head_ref: Option<String>,
    /// The login of the pull request's author, if known.
    pub author: Option<String>,
    /// The pull request's labels.
    pub labels: Vec<String>,
    /// Whether the pull request comes from a fork.
    pub is_fork: bool,
}

/// The run being judged.
pub fn run() -> Run {
    let carried_over = host::carried_over_jobs();
    let jobs = host::jobs().into_iter().map(|name| Job {
        problems: host::problems(&name),
        is_carried_over: carried_over.contains(&name),
        name,
    });
    Run {
        id: host::run_id(),
        commit: host::commit(),
        time: timestamp(host::time()),
        has_uncommitted_changes: host::has_uncommitted_changes(),
        jobs: jobs.collect(),
    }
}

/// The pull request that the run belongs to.
pub fn pull_request() -> PullRequest {
    PullRequest {
        number: host::pull_request_number(),
        base: host::base_branch(),
        head_ref: host::head_ref(),
        author: host::author(),
        labels: host::labels(),
        is_fork: host::is_fork(),
    }
}

/// The login of the user who added this label to the pull request, if known.
pub fn labelled_by(label: &str) -> Option<String> {
    host::labelled_by(label)
}

/// The results from all jobs that have one of these statuses, sorted by job and test.
pub fn results_with_status(statuses: &[Status]) -> Vec<TestResult> {
    host::results_with_status(statuses)
}

/// The results from all jobs whose key is in `keys`. A key is a test's id without parameters, so
/// this returns every case of a parameterised test.
pub fn results_for_keys(keys: &[TestId]) -> Vec<TestResult> {
    host::results_for_keys(keys)
}

/// The results of one test, from all jobs.
pub fn results_of(test: &TestId) -> Vec<TestResult> {
    host::results_of(test)
}

/// The results from all jobs whose test name contains `text`.
pub fn results_named(text: &str) -> Vec<TestResult> {
    host::results_named(text)
}

/// The results from all jobs whose keys have this class.
pub fn results_in_class(class_name: &str) -> Vec<TestResult> {
    host::results_in_class(class_name)
}

/// The results of [`results_for_keys`] that the test runner repeated from its cache, without running
/// the test.
pub fn cached_results(keys: &[TestId]) -> Vec<TestResult> {
    host::cached_results(keys)
}

/// Those of `tests` that a waiver policy exempts. Their findings are lifted, and they need no further
/// attempts.
pub fn exempt_tests(tests: &[TestId]) -> Vec<TestId> {
    if tests.is_empty() { Vec::new() } else { host::exempt_tests(tests) }
}

/// Drops the results of the [`exempt_tests`].
pub fn drop_exempt(results: &mut Vec<TestResult>) {
    let exempt =
        exempt_tests(&results.iter().map(|result| result.test.clone()).collect::<Vec<_>>());
    results.retain(|result| !exempt.contains(&result.test));
}

/// Whether a waiver policy may lift any finding. A gate then must not leave out one blocking finding
/// just because it has another.
pub fn may_lift_findings() -> bool {
    host::may_lift_findings()
}

/// The cause of each failure message, in the order of `messages`. A cause is the message without the
/// parts that vary, such as numbers and addresses.
pub fn failure_causes(messages: &[String]) -> Vec<String> {
    host::failure_causes(messages)
}

/// How many of a job's tests ran, which leaves out the skipped tests.
pub fn tests_run(job: &str) -> u32 {
    host::tests_run(job)
}

/// The part of a job's name before the first `/`. All jobs of one build matrix have the same
/// parent.
pub fn parent_job(job: &str) -> &str {
    job.split_once('/').map_or(job, |(parent, _)| parent)
}
