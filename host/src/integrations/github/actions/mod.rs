//! The gate as a step of a GitHub Actions job.

mod backup;

mod jobs;
mod runner;
mod thread;
mod workflow;

use std::collections::BTreeMap;
use std::io;

use self::runner::Runner;
use self::thread::CommentThread;
use self::workflow::Workflow;
use super::{Conclusion, GitHub, GitHubError, WorkflowRun, doctor, publish};
use crate::integrations::Secrets;
use crate::integrations::ci::{
    Build, CiError, JobFacts, Pipeline, StepResult, Thread, Variables, envelope,
};
use crate::integrations::forge::{CHECK_NAME, ForgeError};
use crate::model::api::Checkup;
use crate::model::{JobName, PullRequest, with_causes};

pub fn build(variables: &Variables, secrets: &Secrets) -> Result<Build, CiError> {
    let workflow = Workflow::read(variables)?;
    let build = workflow.build(variables)?;
    let github = GitHub::new(workflow.repository.clone(), secrets.clone());
    Ok(Build { pipeline: Some(Box::new(Actions { workflow, github })), ..build })
}

struct Actions {
    workflow: Workflow,
    github: GitHub,
}

impl Actions {
    /// Under `workflow_run`, this job is no check of the commit, so it posts one that ends as it does.
    fn post_check(&self, result: StepResult, is_blocking: bool) -> Result<(), GitHubError> {
        let is_gated =
            |ended: &&WorkflowRun| ["pull_request", "merge_group"].contains(&&*ended.event);
        let Some(ended) = self.workflow.relayed.as_ref().filter(is_gated) else { return Ok(()) };
        let (github, commit) = (&self.github, &ended.head_sha);
        let (conclusion, title) = match result {
            // A server's check does not replace one that an earlier error has left.
            StepResult::Verdict { posted, .. }
                if posted.summary.published
                    && github.own_check_runs(commit, CHECK_NAME)?.is_empty() =>
            {
                return Ok(());
            }
            _ if !is_blocking => (Conclusion::Success, "Blocking is off"),
            StepResult::Verdict { posted, code } => {
                return publish::verdict(github, &posted.summary, code);
            }
            StepResult::Recorded(_) => (Conclusion::Success, "The run is recorded"),
            StepResult::Error(_) => (Conclusion::Failure, "flakegate could not decide"),
        };
        publish::outcome(
            github,
            commit,
            conclusion,
            title,
            "The log of the gate's workflow has the details.",
        )
    }
}

impl Pipeline for Actions {
    fn open_thread(
        &self,
        number: u64,
        is_blocking: bool,
    ) -> Result<(Box<dyn Thread + '_>, PullRequest), ForgeError> {
        let (thread, pull_request) =
            CommentThread::open(&self.github, &self.workflow, number, is_blocking)?;
        Ok((Box::new(thread), pull_request))
    }

    fn job_facts(&self, names: &[&JobName]) -> Result<BTreeMap<JobName, JobFacts>, ForgeError> {
        Ok(jobs::latest(&self.workflow, self.github.jobs(self.workflow.run)?).facts(names))
    }

    /// The event lists no pull request for a fork, so it is found by its branch.
    fn relayed_pull_request(&self) -> Result<Option<u64>, ForgeError> {
        let Some(WorkflowRun { head_repository: Some(origin), head_branch: Some(branch), .. }) =
            &self.workflow.relayed
        else {
            return Ok(None);
        };
        Ok(match &self.github.list_pulls_from(origin, branch)?[..] {
            [only] => Some(only.number),
            _ => None,
        })
    }

    fn report(&self, result: StepResult, is_blocking: bool) -> io::Result<()> {
        let runner = Runner { workflow: &self.workflow, is_blocking };
        let shown = match result {
            StepResult::Verdict { posted, code } => runner.report_verdict(posted, code),
            StepResult::Recorded(recording) => runner.report_recording(recording),
            StepResult::Error(error) => runner.report_error(error),
        };
        let posted = self.post_check(result, is_blocking);
        shown.and(posted.map_err(|error| io::Error::other(with_causes(&error))))
    }

    fn shows_warnings(&self) -> bool {
        true
    }

    fn diagnose(&self, checkup: &mut Checkup) {
        doctor::of_workflow(checkup, &self.github);
    }
}

#[derive(Debug, thiserror::Error)]
enum ActionsError {
    #[error(
        "the state in flakegate's comment {0}, and there is no copy of it in a check run; if the \
         comment was edited, undo that, and if not, delete it to start without its alerts"
    )]
    Unreadable(envelope::Fault),
    #[error(
        "somebody has put another state in flakegate's comment; delete the comment, and it is restored"
    )]
    Forged,
    #[error("the copy of the state in a check run {0}")]
    DamagedBackup(envelope::Fault),
    #[error("the state is too large for a comment, and could not be saved in check runs")]
    NeedsBackup(#[source] Box<Self>),
    #[error(
        "the state is over the limit of {0} KiB that can travel with a pull request; use a server"
    )]
    TooLarge(usize),

    #[error("the state could not be saved, so a lucky re-run could lose an alert")]
    Unsaved(#[source] GitHubError),
    #[error("the state cannot be written down")]
    Json(#[from] serde_json::Error),
    #[error(transparent)]
    GitHub(#[from] GitHubError),
}

impl From<ActionsError> for ForgeError {
    fn from(error: ActionsError) -> Self {
        Self::Other(Box::new(error))
    }
}
