//! Why a request could not be answered.

use crate::code::git::GitError;
use crate::engine::deployment::DeployError;
use crate::engine::merge_queue::QueueError;
use crate::integrations::bigquery::BigQueryError;
use crate::integrations::forge::ForgeError;
use crate::integrations::jira::JiraError;
use crate::integrations::mail::MailError;
use crate::integrations::slack::SlackError;
use crate::integrations::teamcity::TeamCityError;
use crate::runtime::capabilities::HostError;
use crate::runtime::{BacktestError, GateError, GenerationError, ReplayError};
use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum EngineError {
    #[error("{0}")]
    Invalid(String),
    /// The requested item does not exist.
    #[error("{0}")]
    Unknown(String),
    #[error("there is no decision `{0}`")]
    NoDecision(String),
    #[error("decision {id} cannot be reproduced")]
    Replay { id: String, source: Box<ReplayError> },
    #[error("other jobs kept changing the state; run this one again")]
    Contended,
    /// A policy needed git, and the mirror could not be updated.
    #[error("{decision}")]
    Unfetched { decision: Box<GateError>, source: GitError },
    #[error(transparent)]
    Gate(#[from] GateError),
    #[error(transparent)]
    Generation(#[from] GenerationError),
    #[error(transparent)]
    Backtest(#[from] BacktestError),
    #[error(transparent)]
    Deploy(#[from] DeployError),
    #[error(transparent)]
    BigQuery(#[from] BigQueryError),
    #[error(transparent)]
    Forge(#[from] ForgeError),
    #[error(transparent)]
    TeamCity(#[from] TeamCityError),
    #[error(transparent)]
    Jira(#[from] JiraError),
    #[error(transparent)]
    Mail(#[from] MailError),
    #[error(transparent)]
    Slack(#[from] SlackError),
    #[error(transparent)]
    Host(#[from] HostError),
    #[error(transparent)]
    Queue(#[from] QueueError),
    #[error(transparent)]
    Git(#[from] GitError),
    #[error(transparent)]
    Store(#[from] StoreError),
}
