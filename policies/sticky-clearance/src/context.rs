//! The facts that every step of one decision shares.

use std::collections::{BTreeMap, BTreeSet};

use flakegate_sdk::ci::{self, Job, PullRequest, Run};
use flakegate_sdk::evidence::{self, Judgement, TestEvidence};
use flakegate_sdk::history::{self, JobRun};
use flakegate_sdk::{Compact, TestId, TestResult};

use crate::Settings;
use crate::revision::Revision;

pub struct Context<'a> {
    pub settings: &'a Settings,
    pub run: Run,
    pub pull_request: PullRequest,
    pub head: Revision<'a>,
    /// Empty unless `flakegate run` has run tests again.
    pub evidence: BTreeMap<TestId, TestEvidence>,
    repeated_jobs: Vec<String>,
    earlier_runs: BTreeMap<String, Vec<JobRun>>,
}

impl<'a> Context<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        let (run, pull_request) = (ci::run(), ci::pull_request());
        let head = Revision::new(settings, &pull_request.base, &run.commit);
        let repeated_jobs = history::repeated_jobs();
        let earlier_runs = run
            .jobs
            .iter()
            .map(|job| (job.name.clone(), history::earlier_runs(&job.name)))
            .inserted();
        Self {
            settings,
            run,
            pull_request,
            head,
            evidence: evidence::gathered(),
            repeated_jobs,
            earlier_runs,
        }
    }

    pub fn revision(&self, commit: &str) -> Revision<'a> {
        Revision::new(self.settings, &self.pull_request.base, commit)
    }

    /// The summary of the evidence that gives one of these cases this judgement.
    pub fn proof(&self, cases: &[TestResult], judgement: Judgement) -> Option<String> {
        let mut evidence = cases.iter().filter_map(|case| self.evidence.get(&case.test));
        Some(evidence.find(|evidence| evidence.judgement == judgement)?.summary.clone())
    }

    /// Whether the test went wrong in the run, or in a later attempt that the base does not match.
    pub fn went_wrong(&self, result: &TestResult) -> bool {
        result.status.is_unreliable()
            || self.evidence.get(&result.test).is_some_and(|evidence| {
                let is_matched = evidence.judgement == Judgement::Fixed
                    || (evidence.judgement.excuses_the_change() && evidence.there.failures > 0);
                evidence.judgement.blames_the_change()
                    || (evidence.here.failures > 0 && !is_matched)
            })
    }

    pub fn is_bypassed(&self) -> bool {
        self.pull_request.labels.contains(&self.settings.bypass_label)
    }

    /// A job's earlier runs on this commit, newest first.
    pub fn earlier_runs(&self, job: &str) -> &[JobRun] {
        self.earlier_runs.get(job).map_or(&[], Vec::as_slice)
    }

    /// Whether a job's reports are new. Reports that are submitted a second time prove nothing.
    pub fn is_fresh(&self, job: &str) -> bool {
        !self.repeated_jobs.iter().any(|repeated| repeated == job)
    }

    pub fn is_carried_over(&self, job: &str) -> bool {
        self.run.jobs.iter().any(|known| known.name == job && known.is_carried_over)
    }

    /// The jobs in this call that can give a clean run to a test that was flagged in
    /// `flagged_jobs`. Such a job has the same parent as a flagged job, really ran, has new
    /// reports, and had no problem in this run.
    pub fn eligible_jobs(&self, flagged_jobs: &BTreeSet<String>) -> Vec<&Job> {
        let is_sibling = |job: &Job| {
            flagged_jobs.iter().any(|flagged| ci::parent_job(flagged) == ci::parent_job(&job.name))
        };
        let has_no_problems = |job: &Job| {
            let mut earlier_calls =
                self.earlier_runs(&job.name).iter().filter(|run| run.run_id == self.run.id);
            job.problems.is_empty() && earlier_calls.all(|call| call.problems.is_empty())
        };
        let jobs = self.run.jobs.iter().filter(|job| !job.is_carried_over);
        jobs.filter(|job| is_sibling(job) && self.is_fresh(&job.name) && has_no_problems(job))
            .collect()
    }
}
