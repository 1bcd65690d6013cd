//! Asks a flakegate server what [`Service`](crate::service::Service) would be asked locally.

use std::time::Duration;

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde::de::DeserializeOwned;

use crate::api::{
    ADMIN_TOKEN_VARIABLE, Backtest, BacktestRequest, CI_TOKEN_VARIABLE, CheckRequest, DisputeQuery,
    Disputes, Failure, PolicyChange, PolicyList, RecordRequest, Recording, Ruling, State,
    StateQuery,
};
use crate::http::{self, HttpError, Secret, Url};
use crate::model::{Decision, MIB, PolicyName};

/// A backtest over a long history is the slowest answer.
const PATIENCE: Duration = Duration::from_mins(15);
const MAX_ANSWER_BYTES: usize = 512 * MIB;

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// The server's own message, which is the one that a local command would give.
    #[error("{0}")]
    Refused(String),
    #[error("cannot use the server at {server}")]
    Unusable { server: String, source: HttpError },
    #[error("--server")]
    Misconfigured(#[from] HttpError),
}

pub struct Client {
    server: Url,
    http: reqwest::blocking::Client,
    ci_token: Option<Secret>,
    admin_token: Option<Secret>,
}

impl Client {
    pub fn new(server: &str) -> Result<Self, ClientError> {
        let server = http::url(server)?;
        Ok(Self {
            http: http::client(&server, PATIENCE)?,
            ci_token: Secret::from_env(CI_TOKEN_VARIABLE)?,
            admin_token: Secret::from_env(ADMIN_TOKEN_VARIABLE)?,
            server,
        })
    }

    /// Whether a token would cross a network unencrypted.
    pub fn exposes_token(&self) -> bool {
        (self.ci_token.is_some() || self.admin_token.is_some())
            && self.server.scheme() == "http"
            && !self.server.host_str().is_some_and(http::is_loopback)
    }

    pub fn record(&self, request: &RecordRequest) -> Result<Recording, ClientError> {
        self.send(self.as_ci(Method::POST, &["runs"]).json(request))
    }

    pub fn check(&self, request: &CheckRequest) -> Result<Ruling, ClientError> {
        self.send(self.as_ci(Method::POST, &["decisions"]).json(request))
    }

    pub fn state(&self, query: &StateQuery) -> Result<State, ClientError> {
        self.send(self.as_ci(Method::GET, &["state"]).query(query))
    }

    pub fn decision(&self, id: &str) -> Result<Decision, ClientError> {
        self.send(self.as_ci(Method::GET, &["decisions", id]))
    }

    pub fn replay(&self, id: &str) -> Result<Ruling, ClientError> {
        self.send(self.as_ci(Method::POST, &["decisions", id, "replay"]))
    }

    pub fn disputes(&self, query: &DisputeQuery) -> Result<Disputes, ClientError> {
        self.send(self.as_ci(Method::GET, &["disagreements"]).query(query))
    }

    pub fn policies(&self) -> Result<PolicyList, ClientError> {
        self.send(self.as_ci(Method::GET, &["policies"]))
    }

    pub fn push(
        &self,
        name: &PolicyName,
        change: &PolicyChange,
    ) -> Result<PolicyList, ClientError> {
        self.send(self.as_admin(Method::PATCH, &["policies", name.as_str()]).json(change))
    }

    pub fn roll_back(&self) -> Result<PolicyList, ClientError> {
        self.send(self.as_admin(Method::POST, &["rollback"]))
    }

    pub fn backtest(&self, request: &BacktestRequest) -> Result<Backtest, ClientError> {
        self.send(self.as_admin(Method::POST, &["backtests"]).json(request))
    }

    fn as_ci(&self, method: Method, path: &[&str]) -> RequestBuilder {
        self.request(method, path, self.ci_token.as_ref().or(self.admin_token.as_ref()))
    }

    fn as_admin(&self, method: Method, path: &[&str]) -> RequestBuilder {
        self.request(method, path, self.admin_token.as_ref().or(self.ci_token.as_ref()))
    }

    /// A path in the server's URL is kept, for a server behind a proxy.
    fn request(&self, method: Method, path: &[&str], token: Option<&Secret>) -> RequestBuilder {
        let mut url = self.server.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().push("v1").extend(path);
        }
        let request = self.http.request(method, url);
        match token {
            Some(token) => request.bearer_auth(token.expose()),
            None => request,
        }
    }

    fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T, ClientError> {
        let unusable =
            |source| ClientError::Unusable { server: http::without_query(&self.server), source };
        let response = request.send().map_err(|error| unusable(error.into()))?;
        let status = response.status();
        let body = http::body(response, MAX_ANSWER_BYTES).map_err(unusable)?;
        if status.is_success() {
            let foreign = |error| {
                unusable(HttpError::Transport(format!("its answer is not flakegate's: {error}")))
            };
            return serde_json::from_slice(&body).map_err(foreign);
        }
        Err(match serde_json::from_slice(&body) {
            Ok(Failure { error }) => ClientError::Refused(error),
            Err(_) => unusable(HttpError::Status(status)),
        })
    }
}
