//! Workflow runs and their jobs.

use jiff::Timestamp;
use serde::Deserialize;

use super::pulls::FullName;
use super::{ApiPull, GitHub, GitHubError, Purpose};
use crate::integrations::http::{Method, StatusCode};
use crate::model::{BranchName, CommitId};

const READ_JOBS: Purpose = Purpose::new("read the run's jobs", "`actions: read`");
const READ_RUNS: Purpose = Purpose::new("list the branch's runs", "`actions: read`");
const CANCEL: Purpose = Purpose::new("cancel a workflow run", "`actions: write`");

/// A job's entry in one attempt. A partial re-run also lists the jobs that it did not run again.
#[derive(Debug, Deserialize)]
pub struct WorkflowJob {
    pub name: String,
    #[serde(default = "first_attempt")]
    pub run_attempt: u32,
    /// `None` while the job runs.
    pub conclusion: Option<JobConclusion>,
    pub started_at: Option<Timestamp>,
    pub completed_at: Option<Timestamp>,
    pub runner_name: Option<String>,
    #[serde(default)]
    pub steps: Vec<Step>,
    /// What the job asks of its runner.
    labels: Option<Vec<String>>,
}

impl WorkflowJob {
    /// GitHub also lists the check runs that a step has created, such as a test reporter's. They
    /// ask for no runner and have no steps. Neither has a job that was skipped or cancelled early.
    pub fn is_check_run(&self) -> bool {
        let has_started =
            !matches!(self.conclusion, Some(JobConclusion::Skipped | JobConclusion::Cancelled));
        let has_runner = self.runner_name.as_ref().is_some_and(|name| !name.is_empty());
        has_started
            && !has_runner
            && self.steps.is_empty()
            && self.labels.as_ref().is_some_and(Vec::is_empty)
    }
}

#[derive(Debug, Deserialize)]
pub struct Step {
    pub conclusion: Option<JobConclusion>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum JobConclusion {
    Success,
    Neutral,
    Skipped,
    Cancelled,
    TimedOut,
    #[serde(other)]
    Failure,
}

#[derive(Clone, Debug, Deserialize)]
pub struct WorkflowRun {
    pub id: u64,
    pub head_sha: CommitId,
    pub head_branch: Option<BranchName>,
    pub head_repository: Option<FullName>,
    #[serde(default = "first_attempt")]
    pub run_attempt: u32,
    #[serde(default)]
    pub event: String,
    #[serde(default)]
    status: Option<String>,
}

fn first_attempt() -> u32 {
    1
}

impl GitHub {
    /// The jobs of all the run's attempts.
    pub fn jobs(&self, run: u64) -> Result<Vec<WorkflowJob>, GitHubError> {
        #[derive(Deserialize)]
        struct Page {
            jobs: Vec<WorkflowJob>,
        }
        let request = self.request(Method::GET, &["actions", "runs", &run.to_string(), "jobs"]);
        self.list(READ_JOBS, request.query("filter", "all"), |page: Page| page.jobs)
    }

    /// Checks that workflow runs can be read.
    pub fn probe_runs(&self) -> Result<(), GitHubError> {
        let request = self.request(Method::GET, &["actions", "runs"]).query("per_page", "1");
        self.send(READ_RUNS, request).map(drop)
    }

    /// The last 100 runs of the pull request's branch, newest first. They survive force pushes.
    pub fn runs_of(&self, pull: &ApiPull) -> Result<Vec<WorkflowRun>, GitHubError> {
        let mut runs = self.runs_on(&pull.head.branch)?;
        // A fork's branch may have the same name as a branch of the base repository.
        runs.retain(|run| run.head_repository == pull.head.repo);
        Ok(runs)
    }

    /// Cancels the unfinished runs that a push to this repository's branch has started.
    pub fn cancel_runs_on(&self, branch: &BranchName) -> Result<(), GitHubError> {
        let is_wanted =
            |run: &WorkflowRun| run.event == "push" && run.status.as_deref() != Some("completed");
        for run in self.runs_on(branch)?.into_iter().filter(is_wanted) {
            let request =
                self.request(Method::POST, &["actions", "runs", &run.id.to_string(), "cancel"]);
            match self.send(CANCEL, request) {
                // A conflict means that the run has finished meanwhile.
                Err(error) if error.status() != Some(StatusCode::CONFLICT) => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    fn runs_on(&self, branch: &BranchName) -> Result<Vec<WorkflowRun>, GitHubError> {
        #[derive(Deserialize)]
        struct Page {
            workflow_runs: Vec<WorkflowRun>,
        }
        let request = self.request(Method::GET, &["actions", "runs"]);
        let request = request.query("branch", branch.as_str()).query("per_page", "100");
        Ok(self.call::<Page>(READ_RUNS, request)?.workflow_runs)
    }
}
