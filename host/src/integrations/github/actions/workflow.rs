//! Reads the build from the variables and the event of a GitHub Actions workflow.

use std::fs;
use std::path::PathBuf;

use serde::Deserialize;

use crate::integrations::ci::{Build, Checkout, CiError, Event, Variables};
use crate::integrations::github::{ApiPull, DEFAULT_API_URL, RepositoryId, WorkflowRun};
use crate::integrations::http;
use crate::model::{BranchBuild, BranchName, RunId, Trigger};

/// The job that this process is a step of.
#[derive(Clone, Debug)]
pub struct Workflow {
    pub repository: RepositoryId,
    pub run: u64,
    pub attempt: u32,
    /// The job's key in the workflow file. This is also the job's name, unless `name:` sets one.
    pub job: Option<String>,
    pub runner: Option<String>,
    /// Dependabot's runs get a read-only token, like the runs of forks.
    pub is_dependabot: bool,
    pub summary_file: Option<PathBuf>,
    pub output_file: Option<PathBuf>,
    /// Under `workflow_run`, the run that has ended. `run` and `attempt` are then that run's.
    pub relayed: Option<WorkflowRun>,
}

#[derive(Default, Deserialize)]
struct Payload {
    pull_request: Option<ApiPull>,
    merge_group: Option<MergeGroup>,
    repository: Option<DefaultBranch>,
    workflow_run: Option<WorkflowRun>,
}

#[derive(Deserialize)]
struct MergeGroup {
    base_ref: BranchName,
    head_ref: Option<String>,
}

#[derive(Deserialize)]
struct DefaultBranch {
    default_branch: Option<BranchName>,
}

impl Workflow {
    pub fn read(variables: &Variables) -> Result<Self, CiError> {
        let invalid = |name, fault: String| CiError::Invalid { name, fault };
        let api_url =
            http::url(variables.text("GITHUB_API_URL").as_deref().unwrap_or(DEFAULT_API_URL))
                .map_err(|error| invalid("GITHUB_API_URL", error.to_string()))?;
        let repository =
            RepositoryId::new(api_url, &variables.required::<String>("GITHUB_REPOSITORY")?)
                .ok_or_else(|| invalid("GITHUB_REPOSITORY", "it is not OWNER/NAME".to_owned()))?;
        let own = Self {
            repository,
            relayed: None,
            run: variables.required("GITHUB_RUN_ID")?,
            attempt: variables.optional("GITHUB_RUN_ATTEMPT")?.unwrap_or(1),
            job: variables.text("GITHUB_JOB"),
            runner: variables.text("RUNNER_NAME"),
            is_dependabot: variables
                .text("GITHUB_ACTOR")
                .is_some_and(|actor| actor == "dependabot[bot]"),
            summary_file: variables.optional("GITHUB_STEP_SUMMARY")?,
            output_file: variables.optional("GITHUB_OUTPUT")?,
        };
        Ok(match payload(variables)?.workflow_run {
            Some(ended) => Self {
                run: ended.id,
                attempt: ended.run_attempt,
                job: None,
                is_dependabot: false,
                relayed: Some(ended),
                ..own
            },
            None => own,
        })
    }

    /// What the workflow's event says about the build.
    pub fn build(&self, variables: &Variables) -> Result<Build, CiError> {
        let payload = payload(variables)?;
        let name: String = variables.required("GITHUB_EVENT_NAME")?;
        let mut commit = variables.text("GITHUB_SHA");
        let checkout = match name.as_str() {
            "pull_request_target" => Checkout::Base,
            "workflow_run" => Checkout::Unrelated,
            _ => Checkout::Judged,
        };
        let event = match (payload.pull_request, payload.merge_group, name.parse()) {
            _ if let Some(ended) = &self.relayed => {
                commit = Some(ended.head_sha.to_string());
                self.event_of(ended)
            }
            (Some(pull), ..) => {
                commit = Some(pull.head.sha.to_string());
                Event::PullRequest(pull.in_repository(&self.repository).pull_request)
            }
            (_, Some(MergeGroup { base_ref, head_ref }), _) => Event::History(BranchBuild {
                branch: base_ref.without_prefix(),
                trigger: Trigger::MergeGroup,
                pr: head_ref.as_deref().and_then(queued_pull_request),
            }),
            (_, _, Ok(Trigger::MergeGroup) | Err(_)) => Event::Foreign(name),
            (_, _, Ok(trigger)) => {
                let branch =
                    variables.branch("GITHUB_REF")?.ok_or(CiError::Missing("GITHUB_REF"))?;
                Event::History(BranchBuild { branch, trigger, pr: None })
            }
        };
        let site = variables.text("GITHUB_SERVER_URL");
        let repository = &self.repository;
        Ok(Build {
            run: Some(RunId::attempt(self.run, self.attempt)),
            revisions: Vec::from_iter(commit),
            event,
            default_branch: payload.repository.and_then(|repository| repository.default_branch),
            repository_url: Some(
                site.map_or_else(|| repository.url(), |site| format!("{site}/{repository}")),
            ),
            pipeline: None,
            checkout,
        })
    }

    /// Nothing here comes from the ended run's artifacts, which a fork controls.
    fn event_of(&self, ended: &WorkflowRun) -> Event {
        let origin = ended.head_repository.as_ref();
        let is_own = origin.is_some_and(|origin| self.repository.is_named(&origin.full_name));
        let history = || {
            let (branch, trigger) =
                (ended.head_branch.clone().filter(|_| is_own)?, ended.event.parse().ok()?);
            if trigger != Trigger::MergeGroup {
                return Some(BranchBuild { branch, trigger, pr: None });
            }
            let (base, _) =
                branch.as_str().strip_prefix("gh-readonly-queue/")?.rsplit_once("/pr-")?;
            Some(BranchBuild {
                branch: BranchName::new(base),
                trigger,
                pr: queued_pull_request(branch.as_str()),
            })
        };
        match history() {
            Some(build) => Event::History(build),
            None if ended.event == "pull_request" => Event::Relayed,
            None => Event::Foreign(ended.event.clone()),
        }
    }
}

fn payload(variables: &Variables) -> Result<Payload, CiError> {
    let name = "GITHUB_EVENT_PATH";
    let Some(path) = variables.optional::<PathBuf>(name)? else { return Ok(Payload::default()) };
    let unreadable = |fault: String| CiError::File { name, path: path.clone(), fault };
    let text = fs::read_to_string(&path).map_err(|error| unreadable(error.to_string()))?;
    serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|error| unreadable(error.to_string()))
}

/// Reads the pull request's number from a ref like `refs/heads/gh-readonly-queue/main/pr-104-SHA`.
fn queued_pull_request(head_ref: &str) -> Option<u64> {
    head_ref.rsplit_once("/pr-")?.1.split('-').next()?.parse().ok()
}
