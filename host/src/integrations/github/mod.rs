//! Everything specific to GitHub: its API, its webhooks, and GitHub Actions.
//!
//! The rest of the host uses this module through two traits. `forge` implements `Forge`, and
//! `actions` implements `Pipeline`.

pub mod actions;
mod annotations;
mod checks;
mod comments;
mod credentials;
mod doctor;
mod forge;
mod merging;
mod publish;
mod pulls;
mod quota;
mod repository_id;
mod rules;
mod runs;
mod tickets;
mod webhook;
pub mod workflow_file;

use std::sync::OnceLock;
use std::time::Duration;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::checks::{Annotation, Conclusion, Level, NewCheckRun};
use self::comments::{Comment, MAX_COMMENT_BYTES};
use self::credentials::{Credentials, LOGIN_VARIABLE};
use self::pulls::ApiPull;
use self::quota::{Quota, Scarce};
pub use self::repository_id::{DEFAULT_API_URL, RepositoryId};
use self::runs::{JobConclusion, WorkflowJob, WorkflowRun};
pub use self::webhook::WEBHOOK;
use crate::integrations::Secrets;
use crate::integrations::http::{
    Answer, ApiProfile, Cache, Connection, HttpError, Method, Request, RetryReason, StatusCode,
};

/// Allows ten thousand items. A longer listing is an error, and is never truncated.
const MAX_PAGES: usize = 100;
const PAGE_SIZE: usize = 100;

const PROFILE: ApiProfile = ApiProfile {
    headers: &[("accept", "application/vnd.github+json"), ("x-github-api-version", "2022-11-28")],
    retry_reason,
    ..ApiProfile::PLAIN
};

/// The `[github]` settings, which only a server reads.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub repository: RepositoryId,
    /// If `None`, the server uses a token.
    pub app_id: Option<u64>,
    pub poll_seconds: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum GitHubError {
    #[error("cannot {} on GitHub{}", purpose.action, purpose.advice(source))]
    Request { purpose: Purpose, source: HttpError },
    #[error("{0}")]
    Credentials(String),
    #[error(transparent)]
    Scarce(#[from] Scarce),
    #[error(
        "the comment was posted as {found}, not as {expected}, so it would never be found again; \
         set {LOGIN_VARIABLE} to {found}"
    )]
    OtherAuthor { expected: String, found: String },
}

impl GitHubError {
    /// Whether the token lacks a permission. GitHub reports some such cases as a 404.
    pub fn is_denied(&self) -> bool {
        matches!(self.status(), Some(StatusCode::FORBIDDEN | StatusCode::NOT_FOUND))
    }

    fn status(&self) -> Option<StatusCode> {
        match self {
            Self::Request { source, .. } => source.status(),
            _ => None,
        }
    }
}

/// What a request is for, and the permission that it needs.
#[derive(Clone, Copy, Debug)]
pub struct Purpose {
    action: &'static str,
    permission: &'static str,
}

impl Purpose {
    const fn new(action: &'static str, permission: &'static str) -> Self {
        Self { action, permission }
    }

    fn advice(self, error: &HttpError) -> String {
        match error.status() {
            Some(StatusCode::UNAUTHORIZED) => " (the token is wrong or has expired)".to_owned(),
            Some(StatusCode::FORBIDDEN | StatusCode::NOT_FOUND) => {
                format!(" (it takes {})", self.permission)
            }
            Some(status) if status.is_redirection() => " (has the repository moved?)".to_owned(),
            _ => String::new(),
        }
    }

    fn failed(self, source: HttpError) -> GitHubError {
        GitHubError::Request { purpose: self, source }
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct User {
    pub login: String,
}

pub struct GitHub {
    repository: RepositoryId,
    connection: Connection,
    credentials: Credentials,
    secrets: Secrets,
    login: OnceLock<String>,
    cache: Cache,
    quota: Quota,
}

impl GitHub {
    /// A client that authenticates with the token from `secrets`.
    pub fn new(repository: RepositoryId, secrets: Secrets) -> Self {
        Self {
            connection: Connection::new(repository.api_url().clone(), PROFILE),
            repository,
            credentials: Credentials::Token,
            secrets,
            login: OnceLock::new(),
            cache: Cache::default(),
            quota: Quota::default(),
        }
    }

    pub fn for_server(settings: &Settings, secrets: Secrets) -> Self {
        let credentials = settings.app_id.map_or(Credentials::Token, Credentials::app);
        Self { credentials, ..Self::new(settings.repository.clone(), secrets) }
    }

    pub fn repository(&self) -> &RepositoryId {
        &self.repository
    }

    /// A request under `/repos/OWNER/NAME`.
    fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        let (owner, name) = self.repository.parts();
        self.connection.request(method, &[&["repos", owner, name], path].concat())
    }

    fn send(&self, purpose: Purpose, request: Request) -> Result<Answer, GitHubError> {
        let mut answer = self.cache.send(request.clone().bearer(Some(self.token()?)));
        let is_expired = |error: &HttpError| error.status() == Some(StatusCode::UNAUTHORIZED);
        if answer.as_ref().is_err_and(is_expired) && self.credentials.forget_token() {
            answer = self.cache.send(request.bearer(Some(self.token()?)));
        }
        answer.inspect(|answer| self.quota.note(answer)).map_err(|error| purpose.failed(error))
    }

    fn call<T: DeserializeOwned>(
        &self,
        purpose: Purpose,
        request: Request,
    ) -> Result<T, GitHubError> {
        self.send(purpose, request)?.json().map_err(|error| purpose.failed(error))
    }

    fn graphql(
        &self,
        purpose: Purpose,
        query: &str,
        variables: &Value,
    ) -> Result<Value, GitHubError> {
        let request = self
            .connection
            .request_at(Method::POST, self.repository.graphql_path())
            .map_err(|error| purpose.failed(error))?;
        self.call(
            purpose,
            request.json(&json!({ "query": query, "variables": variables })).repeatable(),
        )
    }

    /// Reads every page of a listing. `items` extracts the items from a page.
    fn list<Page: DeserializeOwned, T>(
        &self,
        purpose: Purpose,
        request: Request,
        items: fn(Page) -> Vec<T>,
    ) -> Result<Vec<T>, GitHubError> {
        let failed = |error| purpose.failed(error);
        let (mut request, mut all) =
            (request.query("per_page", PAGE_SIZE.to_string().as_str()), Vec::new());
        for _ in 0..MAX_PAGES {
            let answer = self.send(purpose, request.clone())?;
            let page = items(answer.json().map_err(failed)?);
            let is_full = page.len() >= PAGE_SIZE;
            all.extend(page);
            let Some(next) = answer.header("link").and_then(next_page) else {
                // A full page keeps its tag when it gains a successor.
                if is_full {
                    self.cache.forget(request.url());
                }
                return Ok(all);
            };
            request = self.connection.request_at(Method::GET, next).map_err(failed)?;
        }
        Err(failed(HttpError::Malformed(format!("it has over {MAX_PAGES} pages"))))
    }
}

fn next_page(links: &str) -> Option<&str> {
    let mut links = links.split('<').filter_map(|link| link.split_once('>'));
    links.find(|(_, relation)| relation.contains(r#"rel="next""#)).map(|(url, _)| url)
}

/// A rate limit can be a 403 or a 429. Only the message may distinguish it from a denied request.
fn retry_reason(answer: &Answer) -> Option<RetryReason> {
    if !matches!(answer.status, StatusCode::FORBIDDEN | StatusCode::TOO_MANY_REQUESTS) {
        return RetryReason::of(answer);
    }
    let until_reset = || {
        answer.header("x-ratelimit-remaining").filter(|remaining| *remaining == "0")?;
        let reset = Timestamp::from_second(answer.header("x-ratelimit-reset")?.parse().ok()?);
        Some(answer.time_until(reset.ok()?) + Duration::from_secs(1))
    };
    let message = answer.text_at("/message").unwrap_or_default().to_lowercase();
    let is_limit = answer.status == StatusCode::TOO_MANY_REQUESTS
        || ["rate limit", "abuse detection"].iter().any(|words| message.contains(words));
    let named = answer.retry_after().or_else(until_reset).map(RetryReason::RateLimit);
    named.or(is_limit.then_some(RetryReason::Throttle(Duration::from_mins(1))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_limit_is_told_from_a_refusal() {
        let limit = |seconds| Some(RetryReason::RateLimit(Duration::from_secs(seconds)));
        let minute = Some(RetryReason::Throttle(Duration::from_mins(1)));
        let reset = [("date", "Thu, 01 Jan 1970 00:01:00 GMT"), ("x-ratelimit-reset", "90")];
        let with = |more| [&reset[..], &[more]].concat();
        for (status, headers, message, expected) in [
            (403, with(("retry-after", "5")), "", limit(5)),
            (403, with(("x-ratelimit-remaining", "0")), "", limit(31)),
            (403, with(("x-ratelimit-remaining", "9")), "Resource not accessible", None),
            (403, Vec::new(), "You have exceeded a secondary rate limit", minute),
            (429, Vec::new(), "", minute),
            (404, with(("x-ratelimit-remaining", "0")), "", None),
            (502, Vec::new(), "", Some(RetryReason::Transient)),
        ] {
            let answer =
                Answer::example(status, &headers, &format!(r#"{{"message": "{message}"}}"#));
            assert_eq!(retry_reason(&answer), expected, "{status} {headers:?} {message}");
        }
    }

    #[test]
    fn the_next_page_is_found_among_the_links() {
        let links = r#"<https://h/x?a=1,2&page=1>; rel="prev", <https://h/x?page=3>; rel="next""#;
        assert_eq!(next_page(links), Some("https://h/x?page=3"));
        assert_eq!(next_page(r#"<https://h/x?page=1>; rel="first""#), None);
    }
}
