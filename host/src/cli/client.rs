//! The client of a flakegate server. Without a server, commands call
//! [`Repository`](crate::engine::Repository) directly.

use std::time::Duration;

use serde::de::DeserializeOwned;

use crate::integrations::http::{
    self, ApiProfile, Connection, HttpError, Method, Request, RetryReason, StatusCode,
};
use crate::integrations::{Secret, Secrets};
use crate::model::api::{
    ADMIN_TOKEN_VARIABLE, Backtest, BacktestRequest, CI_TOKEN_VARIABLE, CheckRequest,
    DecisionSummary, DisagreementQuery, Disagreements, EntryRequest, FlakyQuery, FlakyTests,
    IssueQuery, Issues, Observed, Planned, PolicyChange, PolicyList, Quarantine,
    QuarantineAddition, QuarantineRemoval, QueueQuery, QueueStatus, RecordRequest, Recording,
    Repositories, State, StateQuery, Visa, VisaRequest, WatchReport,
};
use crate::model::{Decision, MIB, NextAttempts, PolicyName, RepositoryName, Round};

const PROFILE: ApiProfile = ApiProfile {
    // The slowest request is a backtest over a long history.
    timeout: Duration::from_mins(15),
    max_bytes: 512 * MIB,
    complaint: |answer| answer.text_at("/error"),
    // The server has made its own retries, so retry only a proxy's errors and a database's absence.
    retry_reason: |answer| {
        RetryReason::of(answer).filter(|_| {
            answer.text_at("/error").is_none() || answer.status == StatusCode::SERVICE_UNAVAILABLE
        })
    },
    ..ApiProfile::PLAIN
};

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// The server's error message, which is the same as a local command would give.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    NotFound(String),
    #[error("cannot use the server at {server}")]
    Unusable { server: String, source: HttpError },
    #[error("--server")]
    Misconfigured(#[from] HttpError),
}

pub struct Client {
    server: Connection,
    ci_token: Option<Secret>,
    admin_token: Option<Secret>,
}

impl Client {
    pub fn new(server: &str, secrets: &Secrets) -> Result<Self, ClientError> {
        let token = |name| secrets.token(name).map_err(HttpError::from);
        Ok(Self {
            server: Connection::new(http::url(server)?, PROFILE),
            ci_token: token(CI_TOKEN_VARIABLE)?,
            admin_token: token(ADMIN_TOKEN_VARIABLE)?,
        })
    }

    /// Whether a token would cross a network unencrypted.
    pub fn exposes_token(&self) -> bool {
        (self.ci_token.is_some() || self.admin_token.is_some())
            && self.server.base().scheme() == "http"
            && !self.server.base().host_str().is_some_and(http::is_loopback)
    }

    /// The client of one repository of an organisation's server.
    pub fn of_repository(&self, name: &RepositoryName) -> Self {
        let url = self.server.request(Method::GET, &["r", name.as_str()]).url().clone();
        Self {
            server: Connection::new(url, PROFILE),
            ci_token: self.ci_token.clone(),
            admin_token: self.admin_token.clone(),
        }
    }

    pub fn repositories(&self) -> Result<Repositories, ClientError> {
        self.send(self.as_ci(Method::GET, &["repositories"]))
    }

    pub fn record(&self, request: &RecordRequest) -> Result<Recording, ClientError> {
        self.send(self.as_ci(Method::POST, &["runs"]).json(request).repeatable())
    }

    pub fn check(&self, request: &CheckRequest) -> Result<DecisionSummary, ClientError> {
        self.send(self.as_ci(Method::POST, &["decisions"]).json(request).repeatable())
    }

    pub fn plan_attempts(&self, request: &CheckRequest) -> Result<NextAttempts, ClientError> {
        self.send(self.as_ci(Method::POST, &["attempts"]).json(request).repeatable())
    }

    pub fn state(&self, query: &StateQuery) -> Result<State, ClientError> {
        self.send(self.as_ci(Method::GET, &["state"]).queries(query))
    }

    pub fn decision(&self, id: &str) -> Result<Decision, ClientError> {
        self.send(self.as_ci(Method::GET, &["decisions", id]))
    }

    pub fn replay(&self, id: &str) -> Result<DecisionSummary, ClientError> {
        self.send(self.as_ci(Method::POST, &["decisions", id, "replay"]))
    }

    pub fn round(&self, id: &str) -> Result<Round, ClientError> {
        self.send(self.as_ci(Method::GET, &["rounds", id]))
    }

    pub fn replay_round(&self, id: &str) -> Result<Round, ClientError> {
        self.send(self.as_ci(Method::POST, &["rounds", id, "replay"]))
    }

    pub fn issues(&self, query: &IssueQuery) -> Result<WatchReport<Issues>, ClientError> {
        self.send(self.as_ci(Method::GET, &["issues"]).queries(query))
    }

    pub fn plans(&self) -> Result<WatchReport<Planned>, ClientError> {
        self.send(self.as_ci(Method::GET, &["plans"]))
    }

    pub fn visa(&self, request: &VisaRequest) -> Result<Visa, ClientError> {
        self.send(self.as_ci(Method::POST, &["visas"]).json(request).repeatable())
    }

    pub fn comment_visa(&self, request: &VisaRequest) -> Result<Visa, ClientError> {
        self.send(self.as_admin(Method::POST, &["visas", "comments"]).json(request))
    }

    pub fn observe(&self, request: &VisaRequest) -> Result<Observed, ClientError> {
        self.send(self.as_admin(Method::POST, &["visas", "observations"]).json(request))
    }

    pub fn queue(&self, query: &QueueQuery) -> Result<QueueStatus, ClientError> {
        self.send(self.as_ci(Method::GET, &["queue"]).queries(query))
    }

    pub fn remove_entry(&self, request: &EntryRequest) -> Result<QueueStatus, ClientError> {
        self.send(self.as_admin(Method::POST, &["queue", "removals"]).json(request))
    }

    pub fn pause_queue(
        &self,
        query: &QueueQuery,
        is_paused: bool,
    ) -> Result<QueueStatus, ClientError> {
        let path = ["queue", if is_paused { "pauses" } else { "resumptions" }];
        self.send(self.as_admin(Method::POST, &path).json(query))
    }

    pub fn restart_entry(&self, request: &EntryRequest) -> Result<QueueStatus, ClientError> {
        self.send(self.as_admin(Method::POST, &["queue", "restarts"]).json(request))
    }

    pub fn flaky_tests(&self, query: &FlakyQuery) -> Result<FlakyTests, ClientError> {
        self.send(self.as_ci(Method::GET, &["flaky"]).queries(query))
    }

    pub fn quarantine(&self) -> Result<Quarantine, ClientError> {
        self.send(self.as_ci(Method::GET, &["quarantine"]))
    }

    pub fn add_to_quarantine(
        &self,
        addition: &QuarantineAddition,
    ) -> Result<Quarantine, ClientError> {
        self.send(self.as_admin(Method::POST, &["quarantine", "additions"]).json(addition))
    }

    pub fn remove_from_quarantine(
        &self,
        removal: &QuarantineRemoval,
    ) -> Result<Quarantine, ClientError> {
        self.send(self.as_admin(Method::POST, &["quarantine", "removals"]).json(removal))
    }

    pub fn disagreements(&self, query: &DisagreementQuery) -> Result<Disagreements, ClientError> {
        self.send(self.as_ci(Method::GET, &["disagreements"]).queries(query))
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

    pub fn roll_back(&self, is_forced: bool) -> Result<PolicyList, ClientError> {
        self.send(
            self.as_admin(Method::POST, &["rollback"]).query("force", is_forced.then_some("true")),
        )
    }

    pub fn backtest(&self, request: &BacktestRequest) -> Result<Backtest, ClientError> {
        self.send(self.as_admin(Method::POST, &["backtests"]).json(request))
    }

    fn as_ci(&self, method: Method, path: &[&str]) -> Request<'_> {
        self.request(method, path, self.ci_token.as_ref().or(self.admin_token.as_ref()))
    }

    fn as_admin(&self, method: Method, path: &[&str]) -> Request<'_> {
        self.request(method, path, self.admin_token.as_ref().or(self.ci_token.as_ref()))
    }

    fn request(&self, method: Method, path: &[&str], token: Option<&Secret>) -> Request<'_> {
        self.server.request(method, &[&["v1"], path].concat()).bearer(token.cloned())
    }

    fn send<T: DeserializeOwned>(&self, request: Request) -> Result<T, ClientError> {
        request.send().and_then(|answer| answer.json()).map_err(|source| match source {
            HttpError::Status {
                status: StatusCode::NOT_FOUND, complaint: Some(message), ..
            } => ClientError::NotFound(message),
            HttpError::Status { complaint: Some(message), .. } => ClientError::Refused(message),
            source => {
                ClientError::Unusable { server: http::without_query(self.server.base()), source }
            }
        })
    }
}
