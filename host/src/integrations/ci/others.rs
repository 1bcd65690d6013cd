//! GitLab CI, Buildkite and Jenkins, which describe a build only with environment variables.

use super::{Build, CiError, Event, Variables};
use crate::model::{BranchBuild, BranchName, PullRequest, RunId, Trigger};

pub fn gitlab(variables: &Variables) -> Result<Build, CiError> {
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
        event: event(
            pull_request,
            variables.branch("CI_COMMIT_BRANCH")?,
            text("CI_PIPELINE_SOURCE"),
        ),
        default_branch: variables.branch("CI_DEFAULT_BRANCH")?,
        repository_url: text("CI_MERGE_REQUEST_PROJECT_URL").or(text("CI_PROJECT_URL")),
        pipeline: None,
    })
}

pub fn buildkite(variables: &Variables) -> Result<Build, CiError> {
    let text = |name| variables.text(name);
    let pull_request = match text("BUILDKITE_PULL_REQUEST").as_deref() {
        Some("false") => None,
        _ => variables.pull_request(
            "BUILDKITE_PULL_REQUEST",
            "BUILDKITE_PULL_REQUEST_BASE_BRANCH",
            "BUILDKITE_BRANCH",
        )?,
    };
    let repository = |name| text(name).map(|url| owner_and_name(&url));
    let pull_request = pull_request.map(|pull_request| PullRequest {
        labels: variables.comma_separated("BUILDKITE_PULL_REQUEST_LABELS"),
        is_fork: differ(repository("BUILDKITE_PULL_REQUEST_REPO"), repository("BUILDKITE_REPO")),
        ..pull_request
    });
    let retries: u32 = variables.optional("BUILDKITE_RETRY_COUNT")?.unwrap_or(0);
    Ok(Build {
        run: text("BUILDKITE_BUILD_ID")
            .map(|build| RunId::attempt(build, retries.saturating_add(1))),
        revisions: Vec::from_iter(text("BUILDKITE_COMMIT")),
        event: event(pull_request, variables.branch("BUILDKITE_BRANCH")?, text("BUILDKITE_SOURCE")),
        default_branch: variables.branch("BUILDKITE_PIPELINE_DEFAULT_BRANCH")?,
        ..Build::default()
    })
}

pub fn jenkins(variables: &Variables) -> Result<Build, CiError> {
    let text = |name| variables.text(name);
    let pull_request = variables.pull_request("CHANGE_ID", "CHANGE_TARGET", "CHANGE_BRANCH")?;
    let pull_request = pull_request.map(|pull_request| PullRequest {
        author: text("CHANGE_AUTHOR"),
        is_fork: text("CHANGE_FORK").is_some(),
        ..pull_request
    });
    // Jenkins may merge the base in, but it first fetches the real head as `origin/PR-7`.
    let fetched = text("BRANCH_NAME").filter(|_| pull_request.is_some());
    let fetched =
        fetched.map(|name| format!("refs/remotes/origin/{}", name.trim_end_matches("-merge")));
    let checked_out = text("GIT_BRANCH").map(|name| {
        let local = name.trim_start_matches("refs/remotes/");
        BranchName::new(local.strip_prefix("origin/").unwrap_or(local)).without_prefix()
    });
    Ok(Build {
        run: variables.optional("BUILD_TAG")?,
        revisions: fetched
            .into_iter()
            .chain([text("GIT_COMMIT").unwrap_or("HEAD".to_owned())])
            .collect(),
        event: event(pull_request, variables.branch("BRANCH_NAME")?.or(checked_out), None),
        ..Build::default()
    })
}

/// `source` is what started the build.
pub fn event(
    pull_request: Option<PullRequest>,
    branch: Option<BranchName>,
    source: Option<String>,
) -> Event {
    let trigger = if source.is_some_and(|source| source == "schedule") {
        Trigger::Schedule
    } else {
        Trigger::Push
    };
    match (pull_request, branch) {
        (Some(pull_request), _) => Event::PullRequest(pull_request),
        (None, Some(branch)) => Event::Branch(BranchBuild { branch, trigger, pr: None }),
        (None, None) => Event::Unknown,
    }
}

/// False unless both values are known: a fork is exempt from some rules, so it needs proof.
fn differ(one: Option<String>, other: Option<String>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one != other)
}

/// Gives the same result for a repository's SSH and https URLs.
fn owner_and_name(url: &str) -> String {
    let path = url.trim_end_matches('/').trim_end_matches(".git").to_lowercase();
    path.rsplit(['/', ':']).take(2).collect::<Vec<_>>().join(" of ")
}
