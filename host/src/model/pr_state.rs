//! What a decision needs to know about a pull request's earlier runs. It is small enough to be
//! saved in the pull request itself, for set-ups where no store outlives the CI job.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{
    CommitId, Decision, Job, JobName, JobRun, PolicyName, Problem, Run, RunId, Status, TestId,
};

/// More failures than this suggest an outage, and their names would make the state too large.
pub const MAX_REMEMBERED_FAILURES: usize = 100;
/// The limit for `jobs` and for `reports`. The oldest entries are dropped first.
const MAX_ENTRIES: usize = 500;

/// This is a stored format: fields may be added, with a default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PullRequestState {
    /// The commit that was judged last.
    pub commit: Option<CommitId>,
    /// Each policy's saved state.
    states: BTreeMap<PolicyName, Box<RawValue>>,
    /// The job runs of `commit`, oldest first.
    jobs: Vec<PastJob>,
    /// The reports that have been submitted, for any commit.
    reports: Vec<PastReports>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct PastJob {
    job: JobName,
    run: RunId,
    at: Timestamp,
    is_dirty: bool,
    problems: BTreeSet<Problem>,
    tests: u64,
    failures: usize,
    /// The failed tests, or `None` if there were more than `MAX_REMEMBERED_FAILURES`.
    failed: Option<BTreeSet<TestId>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct PastReports {
    job: JobName,
    run: RunId,
    /// The short form of the reports' digest.
    digest: String,
}

impl PullRequestState {
    pub fn state(&self, policy: &PolicyName) -> Option<String> {
        self.states.get(policy).map(ToString::to_string)
    }

    pub fn set_state(&mut self, policy: &PolicyName, document: String) -> serde_json::Result<()> {
        self.states.insert(policy.clone(), RawValue::from_string(document)?);
        Ok(())
    }

    /// Whether this state, or one that it was made from, has [remembered](Self::remember) the run.
    pub fn includes(&self, run: &Run) -> bool {
        run.jobs.iter().all(|(name, job)| match job.reports() {
            Some(digest) => self.reports.contains(&PastReports {
                job: name.clone(),
                run: run.id.clone(),
                digest: digest.short(),
            }),
            None => self.on_commit(run, name.as_str()).any(|past| {
                past.run == *run.origin_of(job) && past.problems.is_superset(job.problems())
            }),
        })
    }

    /// Whether this state could affect a later decision.
    pub fn is_worth_keeping(&self) -> bool {
        !self.states.is_empty() || self.jobs.iter().any(|job| job.failures > 0)
    }

    /// A job's runs on `run`'s commit, newest first, up to `run` itself.
    pub fn earlier_runs(&self, run: &Run, job: &str) -> Vec<JobRun> {
        let summary = |past: &PastJob| JobRun {
            run: past.run.clone(),
            commit: self.commit.clone(),
            at: past.at,
            had_uncommitted_changes: past.is_dirty,
            problems: past.problems.clone(),
            tests: past.tests,
            failures: past.failures,
        };
        JobRun::up_to(&run.id, self.on_commit(run, job).rev().map(summary).collect())
    }

    /// The tests that failed in the run `earlier`. `None` if there were too many to keep.
    pub fn earlier_failures(&self, run: &Run, job: &str, earlier: &str) -> Option<Vec<TestId>> {
        match self.on_commit(run, job).find(|past| past.run.as_str() == earlier) {
            Some(past) => past.failed.clone().map(Vec::from_iter),
            None => Some(Vec::new()),
        }
    }

    /// The jobs whose reports were submitted before, except by another job of this same run.
    pub fn repeated_jobs(&self, run: &Run) -> Vec<JobName> {
        let is_repeated = |(name, job): &(&JobName, &Job)| {
            let digest = job.reports().map(|digest| digest.short());
            let mut same = self.reports.iter().filter(|past| Some(&past.digest) == digest.as_ref());
            same.any(|past| past.job == **name || past.run != run.id)
        };
        run.jobs.iter().filter(is_repeated).map(|(name, _)| name.clone()).collect()
    }

    /// Adds a run, and the policy states that its decision saved.
    pub fn remember(&mut self, run: &Run, decision: &Decision) -> serde_json::Result<()> {
        for outcome in &decision.outcomes {
            if let Some(document) = outcome.state.clone() {
                self.set_state(&outcome.policy.name, document)?;
            }
        }
        if self.commit.replace(run.commit.clone()).as_ref() != Some(&run.commit) {
            self.jobs.clear();
        }
        for (name, job) in &run.jobs {
            self.entry(run, name, job).merge(run, job);
            let reports = job.reports().map(|digest| PastReports {
                job: name.clone(),
                run: run.id.clone(),
                digest: digest.short(),
            });
            self.reports.extend(reports.filter(|reports| !self.reports.contains(reports)));
        }
        self.jobs.drain(..self.jobs.len().saturating_sub(MAX_ENTRIES));
        self.reports.drain(..self.reports.len().saturating_sub(MAX_ENTRIES));
        Ok(())
    }

    fn on_commit(&self, run: &Run, job: &str) -> impl DoubleEndedIterator<Item = &PastJob> {
        let is_same_commit = self.commit.as_ref() == Some(&run.commit);
        self.jobs.iter().filter(move |past| is_same_commit && past.job.as_str() == job)
    }

    fn entry(&mut self, run: &Run, name: &JobName, job: &Job) -> &mut PastJob {
        let id = run.origin_of(job);
        let known = self.jobs.iter().position(|past| past.job == *name && past.run == *id);
        let index = known.unwrap_or_else(|| {
            self.jobs.push(PastJob {
                job: name.clone(),
                run: id.clone(),
                at: run.at,
                is_dirty: false,
                problems: BTreeSet::new(),
                tests: 0,
                failures: 0,
                failed: Some(BTreeSet::new()),
            });
            self.jobs.len() - 1
        });
        &mut self.jobs[index]
    }
}

impl PastJob {
    /// A job may arrive in several calls, and a test that failed in one may pass in the next.
    fn merge(&mut self, run: &Run, job: &Job) {
        self.is_dirty |= run.has_uncommitted_changes;
        self.problems.extend(job.problems());
        self.tests = self.tests.max(job.results().len() as u64);
        let Some(mut failed) = self.failed.take() else { return };
        for result in job.results().iter().filter(|result| result.status != Status::Skipped) {
            if result.status.is_failure() {
                failed.insert(result.test.clone());
            } else {
                failed.remove(&result.test);
            }
        }
        self.failures = failed.len();
        self.failed = (failed.len() <= MAX_REMEMBERED_FAILURES).then_some(failed);
    }
}
