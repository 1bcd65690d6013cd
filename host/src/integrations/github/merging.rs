//! What a merge queue reads: who asks for a merge, whether they may, and what the checks say.

use std::collections::BTreeSet;
use std::convert::identity;

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{GitHub, GitHubError, Purpose, User};
use crate::integrations::forge::{Check, CheckId, CheckState, Comment};
use crate::integrations::http::{Method, StatusCode};
use crate::model::CommitId;

const READ: Purpose = Purpose::new("read the pull requests", "`pull-requests: read`");
const WRITE: Purpose = Purpose::new("change the pull request", "`pull-requests: write`");
const READ_ACCESS: Purpose = Purpose::new("read who has write access", "`metadata: read`");

const READ_CHECKS: Purpose = Purpose::new("read the checks", "`checks: read` and `statuses: read`");

/// A comment on any issue or pull request.
#[derive(Deserialize)]
struct IssueComment {
    id: u64,
    #[serde(default)]
    body: String,
    user: Option<User>,
    created_at: Timestamp,
    updated_at: Timestamp,
    issue_url: String,
}

impl From<IssueComment> for Comment {
    fn from(comment: IssueComment) -> Self {
        Self {
            id: comment.id,
            pull: comment.issue_url.rsplit('/').next().and_then(|number| number.parse().ok()),
            author: comment.user.map(|user| user.login),
            body: comment.body,
            created_at: comment.created_at,
            is_edited: comment.updated_at != comment.created_at,
        }
    }
}

impl GitHub {
    /// At least the comments that were created or edited after `since`, oldest first.
    pub fn list_comments(&self, since: Timestamp) -> Result<Vec<Comment>, GitHubError> {
        let request = self.request(Method::GET, &["issues", "comments"]);
        // A URL that stays the same for an hour can be asked for conditionally.
        let since = since.strftime("%Y-%m-%dT%H:00:00Z").to_string();
        let request = request.query("since", since.as_str());
        self.list(READ, request, |page: Vec<IssueComment>| {
            page.into_iter().map(Into::into).collect()
        })
    }

    pub fn has_write_access(&self, login: &str) -> Result<bool, GitHubError> {
        match self.call::<Value>(
            READ_ACCESS,
            self.request(Method::GET, &["collaborators", login, "permission"]),
        ) {
            Err(error) if error.status() == Some(StatusCode::NOT_FOUND) => Ok(false),
            access => Ok(matches!(access?["permission"].as_str(), Some("admin" | "write"))),
        }
    }

    pub fn delete_label(&self, pr: u64, label: &str) -> Result<(), GitHubError> {
        match self.send(
            WRITE,
            self.request(Method::DELETE, &["issues", &pr.to_string(), "labels", label]),
        ) {
            Err(error) if error.status() != Some(StatusCode::NOT_FOUND) => Err(error),
            _ => Ok(()),
        }
    }

    pub fn close_pull(&self, pr: u64) -> Result<(), GitHubError> {
        let request = self
            .request(Method::PATCH, &["pulls", &pr.to_string()])
            .json(&json!({ "state": "closed" }));
        self.send(WRITE, request.repeatable()).map(drop)
    }

    /// Returns an empty list for a commit that was not pushed to GitHub.
    pub fn list_checks_if_known(&self, commit: &CommitId) -> Result<Vec<Check>, GitHubError> {
        match self.list_checks(commit) {
            Err(error)
                if matches!(
                    error.status(),
                    Some(StatusCode::UNPROCESSABLE_ENTITY | StatusCode::NOT_FOUND)
                ) =>
            {
                Ok(Vec::new())
            }
            checks => checks,
        }
    }

    /// The latest result of each check run and each status on a commit.
    pub fn list_checks(&self, commit: &CommitId) -> Result<Vec<Check>, GitHubError> {
        #[derive(Deserialize)]
        struct Page {
            check_runs: Vec<CheckRun>,
        }
        #[derive(Deserialize)]
        struct CheckRun {
            id: u64,
            name: String,
            conclusion: Option<String>,
        }
        #[derive(Deserialize)]
        struct Status {
            id: u64,
            context: String,
            state: String,
        }
        let state = |word: Option<&str>| match word {
            None | Some("pending") => CheckState::Pending,
            Some("success") => CheckState::Passed,
            Some("skipped" | "neutral") => CheckState::Skipped,
            Some(_) => CheckState::Failed,
        };
        let of = |what| self.request(Method::GET, &["commits", commit.as_str(), what]);
        let runs = self.list(READ_CHECKS, of("check-runs"), |page: Page| page.check_runs)?;
        let mut newest_first: Vec<Status> = self.list(READ_CHECKS, of("statuses"), identity)?;
        let mut seen = BTreeSet::new();
        newest_first.retain(|status| seen.insert(status.context.to_lowercase()));

        let runs = runs.into_iter().map(|run| Check {
            state: state(run.conclusion.as_deref()),
            name: run.name,
            id: CheckId::CheckRun(run.id),
        });
        let statuses = newest_first.into_iter().map(|status| Check {
            state: state(Some(&status.state)),
            name: status.context,
            id: CheckId::Status(status.id),
        });
        Ok(runs.chain(statuses).collect())
    }
}
