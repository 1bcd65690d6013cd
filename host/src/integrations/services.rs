//! The service clients of one repository.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::bigquery::BigQuery;
use super::forge::Forge;
use super::git_remote::GitCredentials;
use super::jira::Jira;
use super::mail::Mailer;
use super::slack::Slack;
use super::teamcity::{BuildServer, TeamCity, TeamCityError};
use super::{HistoryBackend, Secrets, Settings};

#[derive(Default)]
pub struct Services {
    pub settings: Settings,
    pub secrets: Secrets,
    pub bigquery: Option<BigQuery>,
    /// Only a server has a forge. In CI, a `Pipeline` talks to the forge with the job's own token.
    pub forge: Option<Box<dyn Forge>>,
    pub teamcity: BTreeMap<String, TeamCity>,
    pub jira: Option<Jira>,
    pub slack: Option<Slack>,
    pub mail: Option<Mailer>,
    /// A scenario's rows for named queries, which are used instead of BigQuery.
    pub fake_query_rows: serde_json::Map<String, serde_json::Value>,
    /// A scenario's fake servers, which are used instead of TeamCity.
    pub fake_build_servers: BTreeMap<String, Arc<dyn BuildServer>>,
}

impl Services {
    /// The services for a command. `repository_url` is the repository's URL according to CI.
    pub fn local(settings: &Settings, secrets: &Secrets, repository_url: Option<String>) -> Self {
        let ci_url = repository_url.or_else(|| settings.repository_url());
        let bigquery = |bigquery| BigQuery::new(bigquery, ci_url, secrets.clone());
        let server = |(name, settings): (String, _)| {
            (name.clone(), TeamCity::new(name, settings, secrets.clone()))
        };
        Self {
            settings: settings.clone(),
            secrets: secrets.clone(),
            bigquery: settings.bigquery.clone().map(bigquery),
            teamcity: settings.teamcity.clone().into_iter().map(server).collect(),
            jira: settings.jira.clone().map(|jira| Jira::new(jira, secrets.clone())),
            slack: settings.slack_api.clone().map(|url| Slack::new(url, secrets.clone())),
            mail: settings.smtp.clone().map(|smtp| Mailer::new(smtp, secrets.clone())),
            ..Self::default()
        }
    }

    pub fn of_server(settings: &Settings, secrets: &Secrets) -> Self {
        Self { forge: settings.forge(secrets), ..Self::local(settings, secrets, None) }
    }

    /// A copy that reads history from the store, whatever the back end, for newly synced builds.
    pub fn with_local_history(self: &Arc<Self>) -> Arc<Self> {
        if self.is_history_local() {
            return self.clone();
        }
        let settings = Settings { history: HistoryBackend::Embedded, ..self.settings.clone() };
        Arc::new(Self::local(&settings, &self.secrets, None))
    }

    pub fn is_history_local(&self) -> bool {
        self.settings.history == HistoryBackend::Embedded
    }

    /// The BigQuery client, if the history of branches and other pull requests is in BigQuery.
    pub fn remote_history(&self) -> Option<&BigQuery> {
        self.bigquery.as_ref().filter(|_| self.settings.history == HistoryBackend::Bigquery)
    }

    /// The BigQuery client, if it holds the history and runs are to be uploaded to it.
    pub fn uploads_to(&self) -> Option<&BigQuery> {
        self.remote_history().filter(|bigquery| bigquery.settings().upload)
    }

    /// The TeamCity server from which the store syncs a branch's history on demand.
    pub fn synced_history(&self) -> Option<&TeamCity> {
        self.primary_server().filter(|_| self.settings.history == HistoryBackend::Teamcity)
    }

    /// Credentials for a fetch. If the forge's token is unavailable, the fetch goes ahead without
    /// it, and fails only if the remote needs a token.
    pub fn git_credentials(&self, remote: &str) -> GitCredentials {
        let forge_token = self.forge.as_ref().and_then(|forge| forge.git_token(remote).ok()?);
        GitCredentials { secrets: self.secrets.clone(), forge_token }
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
