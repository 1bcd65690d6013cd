//! Clients of other people's services. None of them connects, or reads a secret, until it is used.

pub mod bigquery;
pub mod ci;
pub mod git_remote;
pub mod github;
pub mod http;
pub mod jira;
pub mod mail;
mod secrets;
pub mod slack;
pub mod teamcity;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::bigquery::BigQuery;
use self::github::GitHub;
use self::jira::Jira;
pub use self::secrets::{Secret, SecretError};
use self::slack::Slack;
use self::teamcity::{BuildServer, TeamCity, TeamCityError};
use crate::integrations::http::Url;
use crate::model::{Link, QueueSettings, Watchlist};

/// What the configuration says of them. A server stores it with its policies.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub history: HistoryBackend,
    /// For how long the store keeps runs, if not for ever.
    pub keep_days: Option<u32>,
    pub bigquery: Option<bigquery::Settings>,
    pub github: Option<github::Settings>,
    pub teamcity: BTreeMap<String, teamcity::Settings>,
    pub jira: Option<jira::Settings>,
    pub slack_api: Option<Url>,
    pub smtp: Option<mail::Settings>,
    pub watchlist: Watchlist,
    pub queue: QueueSettings,
    /// Where people reach the server's pages.
    pub public_url: Option<Url>,
}

impl Settings {
    pub fn url_of(&self, link: Link) -> Option<String> {
        Some(format!("{}{link}", self.public_url.as_ref()?.origin().ascii_serialization()))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum HistoryBackend {
    #[default]
    Embedded,
    Bigquery,
    Teamcity,
}

#[derive(Default)]
pub struct Services {
    pub settings: Settings,
    pub bigquery: Option<BigQuery>,
    /// Only a server has it. A workflow talks to GitHub with its own token.
    pub github: Option<GitHub>,
    pub teamcity: BTreeMap<String, TeamCity>,
    pub jira: Option<Jira>,
    pub slack: Option<Slack>,
    /// The rows of named queries as a scenario states them, in BigQuery's place.
    pub fake_query_rows: serde_json::Map<String, serde_json::Value>,
    /// Likewise, in the place of TeamCity's servers.
    pub fake_build_servers: BTreeMap<String, Arc<dyn BuildServer>>,
}

impl Services {
    /// For a command. `repository_url` is what CI calls the repository.
    pub fn local(settings: &Settings, repository_url: Option<String>) -> Self {
        let ci_url = repository_url.or_else(|| Some(settings.github.as_ref()?.repository.url()));
        let server = |(name, settings): (String, _)| (name.clone(), TeamCity::new(name, settings));
        Self {
            settings: settings.clone(),
            bigquery: settings.bigquery.clone().map(|bigquery| BigQuery::new(bigquery, ci_url)),
            teamcity: settings.teamcity.clone().into_iter().map(server).collect(),
            jira: settings.jira.clone().map(Jira::new),
            slack: settings.slack_api.clone().map(Slack::new),
            ..Self::default()
        }
    }

    pub fn of_server(settings: &Settings) -> Self {
        Self {
            github: settings.github.as_ref().map(GitHub::for_server),
            ..Self::local(settings, None)
        }
    }

    /// For questions about builds that have just been synced, whatever the back end.
    pub fn with_local_history(self: &Arc<Self>) -> Arc<Self> {
        if self.is_history_local() {
            return self.clone();
        }
        let settings = Settings { history: HistoryBackend::Embedded, ..self.settings.clone() };
        Arc::new(Self::local(&settings, None))
    }

    pub fn is_history_local(&self) -> bool {
        self.settings.history == HistoryBackend::Embedded
    }

    /// Where the history of branches and other pull requests is, unless it is in the store.
    pub fn remote_history(&self) -> Option<&BigQuery> {
        self.bigquery.as_ref().filter(|_| self.settings.history == HistoryBackend::Bigquery)
    }

    /// The same, if runs are to be sent there.
    pub fn uploads_to(&self) -> Option<&BigQuery> {
        self.remote_history().filter(|bigquery| bigquery.settings().upload)
    }

    /// Where the store gets a branch's history from when it is asked for it.
    pub fn synced_history(&self) -> Option<&TeamCity> {
        self.primary_server().filter(|_| self.settings.history == HistoryBackend::Teamcity)
    }

    /// GitHub's token, if this remote is there and one can be had. A fetch will say if it needed one.
    pub fn git_token(&self, remote: &str) -> Option<Secret> {
        self.github.as_ref()?.git_token(remote).ok()?
    }

    pub fn primary_server(&self) -> Option<&TeamCity> {
        self.teamcity.values().find(|server| server.settings().is_primary)
    }

    pub fn server(&self, name: &str) -> Result<&TeamCity, TeamCityError> {
        self.teamcity.get(name).ok_or_else(|| TeamCityError::NoServer(name.to_owned()))
    }

    pub fn build_server_names(&self) -> Vec<String> {
        self.teamcity.keys().chain(self.fake_build_servers.keys()).cloned().collect()
    }

    pub fn build_server(
        &self,
        name: &str,
        deadline: Instant,
    ) -> Result<Arc<dyn BuildServer>, TeamCityError> {
        match self.fake_build_servers.get(name) {
            Some(stated) => Ok(stated.clone()),
            None => Ok(Arc::new(self.server(name)?.until(deadline))),
        }
    }
}
