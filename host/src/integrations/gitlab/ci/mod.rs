//! The gate as a job of GitLab CI.

mod jobs;
mod thread;

use std::collections::BTreeMap;
use std::io;
use std::sync::OnceLock;

use self::jobs::PipelineJobs;
use self::thread::NoteThread;
use super::{GitLab, ProjectId, TOKEN_VARIABLE, doctor};
use crate::integrations::ci::{
    Build, CiError, Event, JobFacts, Pipeline, StepResult, Thread, Variables, differ,
};
use crate::integrations::forge::ForgeError;
use crate::integrations::{Secrets, http};
use crate::model::api::Checkup;
use crate::model::{JobName, PullRequest, RunId};

/// Without a token, the build has no pipeline, and all that is known comes from the variables.
pub fn build(variables: &Variables, secrets: &Secrets) -> Result<Build, CiError> {
    let build = read(variables)?;
    let has_token = !matches!(secrets.text(TOKEN_VARIABLE), Ok(None));
    let Some(api_url) = variables.text("CI_API_V4_URL").filter(|_| has_token) else {
        return Ok(build);
    };
    let invalid = |name, fault: String| CiError::Invalid { name, fault };
    let api_url =
        http::url(&api_url).map_err(|error| invalid("CI_API_V4_URL", error.to_string()))?;

    let (own, of_request) =
        (variables.text("CI_PROJECT_ID"), variables.text("CI_MERGE_REQUEST_PROJECT_ID"));
    let is_in_fork = differ(own.clone(), of_request.clone());
    let name = of_request.or(own.clone()).ok_or(CiError::Missing("CI_PROJECT_ID"))?;
    let project = ProjectId::new(api_url, &name)
        .ok_or_else(|| invalid("CI_PROJECT_ID", "it is no project's id".to_owned()))?;
    let job = Job {
        gitlab: GitLab::new(project, secrets.clone()),
        project: own.unwrap_or(name),
        ids: variables.optional("CI_PIPELINE_ID")?.zip(variables.optional("CI_JOB_ID")?),
        is_in_fork,
        is_in_train: variables
            .text("CI_MERGE_REQUEST_EVENT_TYPE")
            .is_some_and(|kind| kind == "merge_train"),
        siblings: OnceLock::new(),
    };
    Ok(Build { pipeline: Some(Box::new(job)), ..build })
}

fn read(variables: &Variables) -> Result<Build, CiError> {
    let text = |name| variables.text(name);
    let pull_request = variables.pull_request(
        "CI_MERGE_REQUEST_IID",
        "CI_MERGE_REQUEST_TARGET_BRANCH_NAME",
        "CI_MERGE_REQUEST_SOURCE_BRANCH_NAME",
    )?;
    // The author is unknown: GITLAB_USER_LOGIN is only the user who started the job.
    let pull_request = pull_request.map(|pull_request| PullRequest {
        labels: variables.comma_separated("CI_MERGE_REQUEST_LABELS"),
        is_fork: differ(
            text("CI_MERGE_REQUEST_SOURCE_PROJECT_ID"),
            text("CI_MERGE_REQUEST_PROJECT_ID"),
        ),
        ..pull_request
    });
    Ok(Build {
        run: variables.optional("CI_PIPELINE_ID")?,
        // The source branch's SHA is set only when CI_COMMIT_SHA is a merge commit.
        revisions: Vec::from_iter(
            text("CI_MERGE_REQUEST_SOURCE_BRANCH_SHA").or(text("CI_COMMIT_SHA")),
        ),
        event: Event::of(
            pull_request,
            variables.branch("CI_COMMIT_BRANCH")?,
            text("CI_PIPELINE_SOURCE"),
        )
        .or_tag(text("CI_COMMIT_TAG")),
        default_branch: variables.branch("CI_DEFAULT_BRANCH")?,
        repository_url: text("CI_MERGE_REQUEST_PROJECT_URL").or(text("CI_PROJECT_URL")),
        ..Build::default()
    })
}

/// The job that this process is a part of.
struct Job {
    /// A client of the merge request's project.
    gitlab: GitLab,
    /// The project in which the pipeline runs.
    project: String,
    /// The ids of the pipeline and the job.
    ids: Option<(u64, u64)>,
    is_in_fork: bool,
    /// A merge train also tests the merge requests that are ahead of this one.
    is_in_train: bool,
    siblings: OnceLock<Option<PipelineJobs>>,
}

impl Job {
    /// `None` if the token may not see the pipeline, as in a private fork.
    fn siblings(&self) -> Result<Option<&PipelineJobs>, ForgeError> {
        let Some((pipeline, job)) = self.ids else { return Ok(None) };
        if let Some(known) = self.siblings.get() {
            return Ok(known.as_ref());
        }
        let siblings = match PipelineJobs::read(&self.gitlab, &self.project, pipeline, job) {
            Err(error) if error.is_denied() => {
                tracing::warn!(
                    "GITLAB_TOKEN cannot see this pipeline's jobs, so it is unknown how they ended"
                );
                None
            }
            siblings => siblings?,
        };
        Ok(self.siblings.get_or_init(|| siblings).as_ref())
    }
}

impl Pipeline for Job {
    fn open_thread(
        &self,
        number: u64,
        is_blocking: bool,
    ) -> Result<(Box<dyn Thread + '_>, PullRequest), ForgeError> {
        let (thread, pull_request) = NoteThread::open(self, number, is_blocking)?;
        Ok((Box::new(thread), pull_request))
    }

    /// A retry must be a run of its own, or a lucky one would simply replace the failure.
    fn run_id(&self) -> Result<Option<RunId>, ForgeError> {
        let of_job = || self.ids.map(|(pipeline, job)| RunId::new(format!("{pipeline}/{job}")));
        Ok(self.siblings()?.map(PipelineJobs::run_id).or_else(of_job))
    }

    fn job_facts(&self, names: &[&JobName]) -> Result<BTreeMap<JobName, JobFacts>, ForgeError> {
        let mut facts =
            self.siblings()?.map(|siblings| siblings.latest().facts(names)).unwrap_or_default();
        // A job's name must not depend on the token, which only some of a project's pipelines have.
        for facts in facts.values_mut() {
            facts.entry = None;
        }
        Ok(facts)
    }

    /// A job has no page but its log.
    fn report(&self, _: StepResult, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shows_warnings(&self) -> bool {
        false
    }

    fn diagnose(&self, checkup: &mut Checkup) {
        doctor::of_pipeline(checkup, &self.gitlab);
    }
}
