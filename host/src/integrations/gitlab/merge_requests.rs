//! Merge requests and their labels. The rest of flakegate calls them pull requests.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Deserialize;

use super::{GitLab, GitLabError, User};
use crate::integrations::forge::{Labelling, Pull};
use crate::integrations::http::Method;
use crate::model::{BranchName, CommitId, PullRequest, Subject};

#[derive(Deserialize)]
pub struct MergeRequest {
    pub iid: u64,
    #[serde(default)]
    title: String,
    #[serde(default)]
    state: String,
    #[serde(default, rename = "draft")]
    is_draft: bool,
    /// `None` while the source branch has no commit.
    pub sha: Option<CommitId>,
    pub source_branch: BranchName,
    target_branch: BranchName,
    /// `None` for a fork that has been deleted.
    pub source_project_id: Option<u64>,
    target_project_id: Option<u64>,
    author: Option<User>,
    #[serde(default)]
    labels: Vec<String>,
    #[serde(default)]
    pub web_url: String,
    /// The pipeline that decides whether it may be merged. A listing leaves it out.
    pub head_pipeline: Option<HeadPipeline>,
}

#[derive(Deserialize)]
pub struct HeadPipeline {
    pub id: u64,
    pub project_id: u64,
    pub sha: CommitId,
    #[serde(rename = "ref")]
    pub reference: String,
}

#[derive(Deserialize)]
struct LabelEvent {
    id: u64,
    action: String,
    created_at: Timestamp,
    user: Option<User>,
    /// `None` for a label that has been deleted.
    label: Option<Label>,
}

#[derive(Deserialize)]
struct Label {
    name: String,
}

impl MergeRequest {
    pub fn is_fork(&self) -> bool {
        self.source_project_id != self.target_project_id
    }

    /// `None` if it has no head.
    pub fn pull(&self) -> Option<Pull> {
        let mut labels = self.labels.clone();
        labels.sort_unstable();
        let pull_request = PullRequest {
            head_ref: Some(self.source_branch.clone()),
            author: self.author.as_ref().map(|author| author.username.clone()),
            labels,
            is_fork: self.is_fork(),
            ..PullRequest::new(Subject::Number(self.iid), self.target_branch.clone())
        };
        Some(Pull {
            number: self.iid,
            title: self.title.clone(),
            is_open: self.state == "opened",
            is_draft: self.is_draft,
            head: self.sha.clone()?,
            pull_request,
        })
    }
}

impl GitLab {
    pub(super) fn merge_request(&self, iid: u64) -> Result<MergeRequest, GitLabError> {
        self.call(
            "read the merge request",
            self.request(Method::GET, &["merge_requests", &iid.to_string()]),
        )
    }

    pub(super) fn open_merge_requests(&self) -> Result<Vec<MergeRequest>, GitLabError> {
        let request = self.request(Method::GET, &["merge_requests"]).query("state", "opened");
        self.list("list the merge requests", &request)
    }

    /// For each label that is still on the merge request, who last applied it and when.
    pub(super) fn list_labellings(
        &self,
        iid: u64,
    ) -> Result<BTreeMap<String, Labelling>, GitLabError> {
        let request = self
            .request(Method::GET, &["merge_requests", &iid.to_string(), "resource_label_events"]);
        let mut events: Vec<LabelEvent> = self.list("read who applied the labels", &request)?;
        events.sort_by_key(|event| event.id);
        let mut labellings = BTreeMap::new();
        for LabelEvent { id, action, created_at: at, user, label } in events {
            let Some(Label { name }) = label else { continue };
            match user.filter(|_| action == "add") {
                Some(User { username: login, .. }) => {
                    labellings.insert(name, Labelling { id, login, at })
                }
                None => labellings.remove(&name),
            };
        }
        Ok(labellings)
    }
}
