//! Everything specific to GitLab: its API, its webhooks, and GitLab CI.
//!
//! The rest of the host uses this module through two traits. `forge` implements `Forge`, and `ci`
//! implements `Pipeline`.

pub mod ci;
pub mod ci_file;
mod doctor;
mod forge;
mod merge_requests;
mod notes;
mod project_id;
mod statuses;
mod webhook;

use std::sync::OnceLock;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::project_id::{DEFAULT_API_URL, ProjectId};
pub use self::webhook::WEBHOOK;
use crate::integrations::forge::ForgeError;
use crate::integrations::http::{
    Answer, ApiProfile, Connection, HttpError, Method, Request, RetryReason, StatusCode,
};
use crate::integrations::{Secret, Secrets};

const TOKEN_VARIABLE: &str = "GITLAB_TOKEN";
/// Allows ten thousand items. A longer listing is an error, and is never truncated.
const MAX_PAGES: usize = 100;

const PROFILE: ApiProfile = ApiProfile {
    complaint: |answer| {
        let mut found = ["/message", "/error_description", "/error"]
            .map(|at| answer.messages_at(at))
            .into_iter();
        found.find(|messages| !messages.is_empty()).map(|messages| messages.join("; "))
    },
    // GitLab answers 409 while another request is changing the same commit's statuses.
    retry_reason: |answer| match answer.status {
        StatusCode::CONFLICT => Some(RetryReason::Transient),
        _ => RetryReason::of(answer),
    },
    ..ApiProfile::PLAIN
};

/// The `[gitlab]` settings, which only a server reads.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub project: ProjectId,
    pub poll_seconds: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum GitLabError {
    #[error("cannot {action} on GitLab{}", advice(source))]
    Request { action: &'static str, source: HttpError },
    #[error("{0}")]
    Credentials(String),
}

impl GitLabError {
    /// Whether the token lacks a permission. GitLab reports some such cases as a 404.
    fn is_denied(&self) -> bool {
        matches!(self.status(), Some(StatusCode::FORBIDDEN | StatusCode::NOT_FOUND))
    }

    fn status(&self) -> Option<StatusCode> {
        if let Self::Request { source, .. } = self { source.status() } else { None }
    }
}

impl From<GitLabError> for ForgeError {
    fn from(error: GitLabError) -> Self {
        match error {
            GitLabError::Credentials(message) => Self::Credentials(message),
            error @ GitLabError::Request { .. } => Self::Other(Box::new(error)),
        }
    }
}

fn advice(error: &HttpError) -> &'static str {
    match error.status() {
        Some(StatusCode::UNAUTHORIZED) => {
            " (GITLAB_TOKEN is wrong or has expired, or is a job's token)"
        }
        Some(StatusCode::FORBIDDEN | StatusCode::NOT_FOUND) => {
            " (GITLAB_TOKEN needs the scope `api`, and a role in the project)"
        }
        _ => "",
    }
}

#[derive(Clone, Debug, Deserialize)]
struct User {
    id: u64,
    username: String,
}

pub struct GitLab {
    project: ProjectId,
    connection: Connection,
    secrets: Secrets,
    user: OnceLock<User>,
}

impl GitLab {
    pub fn new(project: ProjectId, secrets: Secrets) -> Self {
        let connection = Connection::new(project.api_url().clone(), PROFILE);
        Self { project, connection, secrets, user: OnceLock::new() }
    }

    /// The token is read again for each request, so that a token file can be rotated.
    fn token(&self) -> Result<Secret, GitLabError> {
        let token = self
            .secrets
            .token(TOKEN_VARIABLE)
            .map_err(|error| GitLabError::Credentials(error.to_string()))?;
        token.ok_or_else(|| GitLabError::Credentials(format!("{TOKEN_VARIABLE} is not set")))
    }

    /// The user as whom the gate writes.
    fn user(&self) -> Result<&User, GitLabError> {
        if let Some(user) = self.user.get() {
            return Ok(user);
        }
        let user = self.call(
            "find out whose token this is",
            self.connection.request(Method::GET, &["user"]),
        )?;
        Ok(self.user.get_or_init(|| user))
    }

    /// A request under `/projects/PROJECT`.
    fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        self.request_in(self.project.as_str(), method, path)
    }

    /// A fork's pipeline belongs to another project than its merge request.
    fn request_in(&self, project: &str, method: Method, path: &[&str]) -> Request<'_> {
        self.connection.request(method, &[&["projects", project], path].concat())
    }

    fn send(&self, action: &'static str, request: Request) -> Result<Answer, GitLabError> {
        request
            .bearer(Some(self.token()?))
            .send()
            .map_err(|source| GitLabError::Request { action, source })
    }

    fn call<T: DeserializeOwned>(
        &self,
        action: &'static str,
        request: Request,
    ) -> Result<T, GitLabError> {
        self.send(action, request)?.json().map_err(|source| GitLabError::Request { action, source })
    }

    /// Reads every page by its number. The `Link` header may name a host that runners cannot reach.
    fn list<T: DeserializeOwned>(
        &self,
        action: &'static str,
        request: &Request,
    ) -> Result<Vec<T>, GitLabError> {
        let (failed, mut all) = (|source| GitLabError::Request { action, source }, Vec::new());
        for page in 1..=MAX_PAGES {
            let request =
                request.clone().query("per_page", "100").query("page", page.to_string().as_str());
            let answer = self.send(action, request)?;
            all.extend(answer.json::<Vec<T>>().map_err(failed)?);
            if answer.header("x-next-page").is_none_or(str::is_empty) {
                return Ok(all);
            }
        }
        Err(failed(HttpError::Malformed(format!("it has over {MAX_PAGES} pages"))))
    }
}
