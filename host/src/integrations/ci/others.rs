//! Buildkite and Jenkins, which describe a build only with environment variables.

use super::variables::differ;
use super::{Build, CiError, Event, Variables};
use crate::model::{BranchName, PullRequest, RunId};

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
        event: Event::of(
            pull_request,
            variables.branch("BUILDKITE_BRANCH")?,
            text("BUILDKITE_SOURCE"),
        )
        .or_tag(text("BUILDKITE_TAG")),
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
    // Jenkins may merge the base in, but it first fetches the real head under the build's own name,
    // such as `origin/PR-7` or `origin/PR-7-merge`.
    let fetched = text("BRANCH_NAME").filter(|_| pull_request.is_some());
    let fetched = fetched.map(|name| format!("refs/remotes/origin/{name}"));
    let checked_out = text("GIT_BRANCH").map(|name| {
        let local = name.trim_start_matches("refs/remotes/");
        BranchName::new(local.strip_prefix("origin/").unwrap_or(local)).without_prefix()
    });
    let branch = variables.branch("BRANCH_NAME")?.or(checked_out);
    let is_primary = text("BRANCH_IS_PRIMARY").is_some_and(|truth| truth == "true");
    // A job's parameter is often named TAG_NAME too. A tag's own build is named after the tag.
    let tag = text("TAG_NAME").filter(|tag| text("BRANCH_NAME").as_ref() == Some(tag));
    Ok(Build {
        run: variables.optional("BUILD_TAG")?,
        default_branch: branch.clone().filter(|_| is_primary && pull_request.is_none()),
        revisions: fetched
            .into_iter()
            .chain([text("GIT_COMMIT").unwrap_or("HEAD".to_owned())])
            .collect(),
        event: Event::of(pull_request, branch, None).or_tag(tag),
        ..Build::default()
    })
}

/// Gives the same result for a repository's SSH and https URLs.
fn owner_and_name(url: &str) -> String {
    let path = url.trim_end_matches('/').trim_end_matches(".git").to_lowercase();
    path.rsplit(['/', ':']).take(2).collect::<Vec<_>>().join(" of ")
}
