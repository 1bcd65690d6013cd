//! Routes each history query to the place that holds the data.
//!
//! The runs of branches and of other pull requests are in BigQuery, if that is the back end. The
//! pull request's own runs are in its `PullRequestState`, if it has one. Everything else is in the
//! store, which is synced first if TeamCity is the back end.

use std::panic::resume_unwind;
use std::thread;
use std::time::Instant;

use super::{GateInput, HostError, Question};
use crate::integrations::bigquery::History;
use crate::model::{
    Baseline, BaselineResult, BranchName, CommitId, HistoryQuery, JobName, JobRun, PastResult,
    TestId, Window,
};
use crate::store::Store;

const MAX_PARALLEL_QUERIES: usize = 16;

pub struct HistoryReader<'a> {
    question: &'a Question,
    store: &'a Store,
    remote: Option<History<'a>>,
    deadline: Instant,
}

pub type Answer<T> = Result<T, HostError>;

impl<'a> HistoryReader<'a> {
    pub fn new(question: &'a Question, store: &'a Store, deadline: Instant) -> Self {
        let history = |bigquery| History { bigquery, at: question.at, deadline };
        let remote = question.resources.services.remote_history().map(history);
        Self { question, store, remote, deadline }
    }

    pub fn gate_input(&self) -> Answer<&'a GateInput> {
        self.question.gate_input()
    }

    pub fn query(&self, job: &'a str, branch: &'a str) -> Answer<HistoryQuery<'a>> {
        if let Some(teamcity) = self.question.resources.services.synced_history() {
            let teamcity = teamcity.until(self.deadline);
            teamcity.sync_suite(self.store, job, &BranchName::new(branch), self.question.at)?;
        }
        let gate_input = self.gate_input().ok();
        let (asker, before) = (
            gate_input.map(|gate_input| &gate_input.pull_request.subject),
            gate_input.and_then(|gate_input| gate_input.history_ends),
        );
        Ok(HistoryQuery { job, branch, asker, before })
    }

    /// The baseline's flaky, failed and errored results of the tests of these classes that `is_wanted`.
    pub fn baseline_results(
        &self,
        baseline: &Baseline,
        classes: &[&str],
        is_wanted: impl Fn(&TestId) -> bool,
        limit: u32,
    ) -> Answer<Vec<BaselineResult>> {
        let GateInput { run, pull_request, .. } = self.gate_input()?;
        let subject = &pull_request.subject;
        let Some(remote) = &self.remote else {
            for job in run.jobs.keys() {
                self.query(job.as_str(), pull_request.base.as_str())?;
            }
            return Ok(self
                .store
                .baseline_results(subject, baseline, classes, is_wanted, limit)?);
        };
        let mut own_runs = self.store.runs_of(subject)?;
        own_runs.extend(pull_request.runs.iter().chain([&run.id]).cloned());
        let mut results = remote.baseline_results(subject, baseline, &own_runs, classes, limit)?;
        results.retain(|result| is_wanted(&result.test));
        Ok(results)
    }

    pub fn branch_jobs(&self, branch: &str) -> Answer<Vec<JobName>> {
        Ok(match &self.remote {
            Some(remote) => remote.jobs_of(branch)?,
            None => self.store.jobs_of(&BranchName::new(branch))?,
        })
    }

    pub fn test_windows(
        &self,
        queries: &[HistoryQuery],
        tests: &[&TestId],
        limit: usize,
    ) -> Answer<Vec<Window>> {
        let Some(remote) = &self.remote else {
            let window = |query: &HistoryQuery| Ok(self.store.test_window(*query, tests, limit)?);
            return queries.iter().map(window).collect();
        };
        // Each query takes seconds, and a job may have many shards.
        let mut windows = Vec::new();
        for batch in queries.chunks(MAX_PARALLEL_QUERIES) {
            thread::scope(|scope| {
                let start = |&query| scope.spawn(move || remote.test_window(query, tests, limit));
                let running: Vec<_> = batch.iter().map(start).collect();
                windows.extend(
                    running
                        .into_iter()
                        .map(|thread| thread.join().unwrap_or_else(|cause| resume_unwind(cause))),
                );
            });
        }
        Ok(windows.into_iter().collect::<Result<_, _>>()?)
    }

    pub fn usual_tests(&self, query: HistoryQuery, runs: &[String]) -> Answer<Vec<TestId>> {
        Ok(match &self.remote {
            Some(remote) => remote.usual_tests(query, runs)?,
            None => self.store.usual_tests(query, runs)?,
        })
    }

    /// The commit of the newest of these runs, if the back end keeps commits.
    pub fn commit_of(&self, branch: &str, runs: &[String]) -> Answer<Option<CommitId>> {
        Ok(if self.remote.is_some() { None } else { self.store.newest_commit(branch, runs)? })
    }

    /// The tests of a class that the store has. BigQuery is not asked, since that would cost a query.
    pub fn stored_tests(&self, class: &str) -> Answer<Vec<TestId>> {
        Ok(self.store.tests_of_class(class)?)
    }

    pub fn test_histories(
        &self,
        query: HistoryQuery,
        tests: &[&TestId],
        limit: usize,
    ) -> Answer<Vec<Vec<PastResult>>> {
        Ok(match &self.remote {
            Some(remote) => remote.test_histories(query, tests, limit)?,
            None => self.store.test_histories(query, tests, limit)?,
        })
    }

    pub fn have_history(
        &self,
        query: HistoryQuery,
        tests: &[&TestId],
        limit: usize,
    ) -> Answer<Vec<bool>> {
        Ok(match &self.remote {
            Some(remote) => remote.have_history(query, tests, limit)?,
            None => self.store.have_history(query, tests, limit)?,
        })
    }

    pub fn seen_elsewhere_first(&self, base: &str, tests: &[&TestId]) -> Answer<Vec<bool>> {
        let subject = &self.gate_input()?.pull_request.subject;
        Ok(match &self.remote {
            Some(remote) => remote.seen_elsewhere_first(subject, base, tests)?,
            None => self.store.seen_elsewhere_first(subject, base, tests)?,
        })
    }

    pub fn branch_runs(&self, query: HistoryQuery, limit: usize) -> Answer<Vec<JobRun>> {
        if let Some(window) = self.watched_window(query, limit)? {
            return Ok(window.runs.into_iter().rev().collect());
        }
        Ok(match &self.remote {
            Some(remote) => remote.branch_runs(query, limit)?,
            None => self.store.branch_runs(query, limit)?,
        })
    }

    pub fn job_window(&self, query: HistoryQuery, limit: usize) -> Answer<Window> {
        if let Some(window) = self.watched_window(query, limit)? {
            return Ok(window);
        }
        Ok(match &self.remote {
            Some(remote) => remote.job_window(query, limit)?,
            None => self.store.job_window(query, limit)?,
        })
    }

    /// A policy that watches a branch gets what BigQuery gave for all its jobs at once. A gate does
    /// not, because it must see the newest runs, and none of its own pull request.
    fn watched_window(&self, query: HistoryQuery, limit: usize) -> Answer<Option<Window>> {
        let Some(remote) = self.remote.as_ref().filter(|_| query.asker.is_none()) else {
            return Ok(None);
        };
        Ok(remote.refreshed_window(self.store, (query.job, query.branch), limit)?)
    }

    pub fn earlier_runs(&self, job: &str) -> Answer<Vec<JobRun>> {
        let GateInput { run, pull_request, pr_state, .. } = self.gate_input()?;
        Ok(match pr_state {
            Some(pr_state) => pr_state.earlier_runs(run, job),
            None => self.store.earlier_runs(&pull_request.subject, run, job)?,
        })
    }

    pub fn earlier_failures(&self, job: &str, earlier_run: &str) -> Answer<Vec<TestId>> {
        let GateInput { run, pull_request, pr_state, .. } = self.gate_input()?;
        Ok(match pr_state {
            Some(pr_state) => {
                pr_state.earlier_failures(run, job, earlier_run).ok_or(HostError::Forgotten)?
            }
            None => self.store.earlier_failures(&pull_request.subject, run, job, earlier_run)?,
        })
    }

    pub fn repeated_jobs(&self) -> Answer<Vec<JobName>> {
        let GateInput { run, pull_request, pr_state, .. } = self.gate_input()?;
        Ok(match pr_state {
            Some(pr_state) => pr_state.repeated_jobs(run),
            None => self.store.repeated_jobs(&pull_request.subject, run)?,
        })
    }
}
