//! Pull requests and their labels.

use std::collections::BTreeMap;
use std::convert::identity;

use serde::Deserialize;

use super::{GitHub, GitHubError, Purpose, Repository, User};
use crate::http::Method;
use crate::model::{BranchName, CommitId, PullRequest, Subject};

const READ: Purpose = Purpose::new("read the pull request", "`pull-requests: read`");
const LIST: Purpose = Purpose::new("list the pull requests", "`pull-requests: read`");
const READ_EVENTS: Purpose = Purpose::new("read who applied the labels", "`pull-requests: read`");

/// A pull request as the API and a workflow's event both give it.
#[derive(Clone, Debug, Deserialize)]
pub struct Pull {
    pub number: u64,
    #[serde(default)]
    pub title: String,
    pub head: Head,
    base: Base,
    user: Option<User>,
    #[serde(default)]
    labels: Vec<Label>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Head {
    pub sha: CommitId,
    #[serde(rename = "ref")]
    pub branch: BranchName,
    /// `None` for a fork that has been deleted.
    pub repo: Option<RepositoryName>,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct RepositoryName {
    pub full_name: String,
}

#[derive(Clone, Debug, Deserialize)]
struct Base {
    #[serde(rename = "ref")]
    branch: BranchName,
}

#[derive(Clone, Debug, Deserialize)]
struct Label {
    name: String,
}

impl Pull {
    /// `repository` is the one that it merges into, which may itself be a fork.
    pub fn in_repository(&self, repository: &Repository) -> PullRequest {
        let mut labels: Vec<String> = self.labels.iter().map(|label| label.name.clone()).collect();
        labels.sort_unstable();
        PullRequest {
            head_ref: Some(self.head.branch.clone()),
            author: self.user.as_ref().map(|user| user.login.clone()),
            labels,
            is_fork: !self
                .head
                .repo
                .as_ref()
                .is_some_and(|own| repository.is_named(&own.full_name)),
            ..PullRequest::new(Subject::Number(self.number), self.base.branch.clone())
        }
    }
}

impl GitHub {
    pub fn pull(&self, number: u64) -> Result<Pull, GitHubError> {
        self.call(READ, self.request(Method::GET, &["pulls", &number.to_string()]))
    }

    /// The pull request as it is now, with who applied its labels.
    pub fn pull_request(&self, number: u64) -> Result<(Pull, PullRequest), GitHubError> {
        let pull = self.pull(number)?;
        let mut pull_request = pull.in_repository(&self.repository);
        if !pull_request.labels.is_empty() {
            pull_request.labelled_by = self.labelled_by(number)?;
            pull_request.labelled_by.retain(|label, _| pull_request.labels.contains(label));
        }
        Ok((pull, pull_request))
    }

    pub fn open_pulls(&self) -> Result<Vec<Pull>, GitHubError> {
        self.list(LIST, self.request(Method::GET, &["pulls"]).query("state", "open"), identity)
    }

    /// Whether pull requests can be read.
    pub fn probe_pulls(&self) -> Result<(), GitHubError> {
        self.send(LIST, self.request(Method::GET, &["pulls"]).query("per_page", "1")).map(drop)
    }

    fn labelled_by(&self, number: u64) -> Result<BTreeMap<String, String>, GitHubError> {
        #[derive(Deserialize)]
        struct Entry {
            event: Option<String>,
            actor: Option<User>,
            label: Option<Label>,
        }
        let request = self.request(Method::GET, &["issues", &number.to_string(), "events"]);
        let mut logins = BTreeMap::new();
        for Entry { event, actor, label } in self.list(READ_EVENTS, request, identity)? {
            let Some(Label { name }) = label else { continue };
            match actor.filter(|_| event.as_deref() == Some("labeled")) {
                Some(User { login }) => logins.insert(name, login),
                None => logins.remove(&name),
            };
        }
        Ok(logins)
    }
}
