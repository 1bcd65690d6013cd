//! Pull requests and their labels.

use std::collections::BTreeMap;
use std::convert::identity;

use jiff::Timestamp;
use serde::Deserialize;

use super::{GitHub, GitHubError, Purpose, RepositoryId, User};
use crate::integrations::forge::{Labelling, Pull, Rewrites};
use crate::integrations::http::Method;
use crate::model::{BranchName, CommitId, PullRequest, Subject};

const READ: Purpose = Purpose::new("read the pull request", "`pull-requests: read`");
const LIST: Purpose = Purpose::new("list the pull requests", "`pull-requests: read`");
const READ_EVENTS: Purpose = Purpose::new("read who applied the labels", "`pull-requests: read`");

/// A pull request in the format that the API and a workflow's event share.
#[derive(Clone, Debug, Deserialize)]
pub struct ApiPull {
    pub number: u64,
    #[serde(default)]
    title: String,
    #[serde(default)]
    state: String,
    #[serde(default, rename = "draft")]
    is_draft: bool,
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
    pub repo: Option<FullName>,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct FullName {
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

#[derive(Deserialize)]
struct Event {
    #[serde(default)]
    id: u64,
    created_at: Option<String>,
    #[serde(rename = "event")]
    kind: Option<String>,
    actor: Option<User>,
    label: Option<Label>,
}

impl Event {
    fn at(&self) -> Timestamp {
        self.created_at.as_ref().and_then(|text| text.parse().ok()).unwrap_or_default()
    }
}

impl ApiPull {
    /// `repository` is the base repository, which may itself be a fork.
    pub fn in_repository(&self, repository: &RepositoryId) -> Pull {
        let mut labels: Vec<String> = self.labels.iter().map(|label| label.name.clone()).collect();
        labels.sort_unstable();
        let pull_request = PullRequest {
            head_ref: Some(self.head.branch.clone()),
            author: self.user.as_ref().map(|user| user.login.clone()),
            labels,
            is_fork: !self
                .head
                .repo
                .as_ref()
                .is_some_and(|own| repository.is_named(&own.full_name)),
            ..PullRequest::new(Subject::Number(self.number), self.base.branch.clone())
        };
        Pull {
            number: self.number,
            title: self.title.clone(),
            is_open: self.state == "open",
            is_draft: self.is_draft,
            head: self.head.sha.clone(),
            pull_request,
        }
    }
}

impl GitHub {
    pub fn get_pull(&self, number: u64) -> Result<ApiPull, GitHubError> {
        self.call(READ, self.request(Method::GET, &["pulls", &number.to_string()]))
    }

    pub fn list_open_pulls(&self) -> Result<Vec<ApiPull>, GitHubError> {
        self.list(LIST, self.request(Method::GET, &["pulls"]).query("state", "open"), identity)
    }

    /// The open pull requests from a branch of the repository `OWNER/NAME`.
    pub fn list_pulls_from(
        &self,
        repository: &FullName,
        branch: &BranchName,
    ) -> Result<Vec<ApiPull>, GitHubError> {
        let owner = repository.full_name.split('/').next().unwrap_or_default();
        let request = self.request(Method::GET, &["pulls"]).query("state", "open");
        let request = request.query("head", format!("{owner}:{branch}").as_str());
        let mut pulls: Vec<ApiPull> = self.list(LIST, request, identity)?;
        pulls.retain(|pull| {
            pull.head.repo.as_ref() == Some(repository) && pull.head.branch == *branch
        });
        Ok(pulls)
    }

    /// Checks that pull requests can be read.
    pub fn probe_pulls(&self) -> Result<(), GitHubError> {
        self.send(LIST, self.request(Method::GET, &["pulls"]).query("per_page", "1")).map(drop)
    }

    /// For each label that is still on the pull request, who last applied it and when.
    pub fn list_labellings(&self, number: u64) -> Result<BTreeMap<String, Labelling>, GitHubError> {
        let mut labellings = BTreeMap::new();
        for event in self.events(number)? {
            let (at, Event { id, kind, actor, label, .. }) = (event.at(), event);
            let Some(Label { name }) = label else { continue };
            match actor.filter(|_| kind.as_deref() == Some("labeled")) {
                Some(User { login }) => labellings.insert(name, Labelling { id, login, at }),
                None => labellings.remove(&name),
            };
        }
        Ok(labellings)
    }

    pub fn list_rewrites(&self, number: u64) -> Result<Rewrites, GitHubError> {
        let mut rewrites = Rewrites::default();
        for event in self.events(number)? {
            match event.kind.as_deref() {
                Some("head_ref_force_pushed") => rewrites.force_pushed = Some(event.at()),
                Some("base_ref_changed" | "automatic_base_change_succeeded") => {
                    rewrites.retargeted = Some(event.at());
                }
                _ => {}
            }
        }
        Ok(rewrites)
    }

    /// The pull request's events, oldest first.
    fn events(&self, number: u64) -> Result<Vec<Event>, GitHubError> {
        let request = self.request(Method::GET, &["issues", &number.to_string(), "events"]);
        self.list(READ_EVENTS, request, identity)
    }
}
