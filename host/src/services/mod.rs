//! Clients of other people's services. None of them connects, or reads a secret, until it is used.

pub mod bigquery;
pub mod github;

use serde::{Deserialize, Serialize};

use self::bigquery::BigQuery;
use self::github::GitHub;

/// What the configuration says of them. A server stores it with its policies.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub history: HistoryBackend,
    pub bigquery: Option<bigquery::Settings>,
    pub github: Option<github::Settings>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HistoryBackend {
    #[default]
    Embedded,
    Bigquery,
}

#[derive(Default)]
pub struct Services {
    pub bigquery: Option<BigQuery>,
    /// Only a server has it. A workflow talks to GitHub with its own token.
    pub github: Option<GitHub>,
    /// The rows of named queries as a scenario states them, in BigQuery's place.
    pub stated_rows: serde_json::Map<String, serde_json::Value>,
    history: HistoryBackend,
}

impl Services {
    /// For a command. `repository_url` is what CI calls the repository.
    pub fn local(settings: &Settings, repository_url: Option<String>) -> Self {
        let ci_url = repository_url.or_else(|| Some(settings.github.as_ref()?.repository.url()));
        Self {
            bigquery: settings.bigquery.clone().map(|bigquery| BigQuery::new(bigquery, ci_url)),
            history: settings.history,
            ..Self::default()
        }
    }

    pub fn of_server(settings: &Settings) -> Self {
        Self {
            github: settings.github.as_ref().map(GitHub::for_server),
            ..Self::local(settings, None)
        }
    }

    pub fn stating(stated_rows: serde_json::Map<String, serde_json::Value>) -> Self {
        Self { stated_rows, ..Self::default() }
    }

    /// Where the history of branches and other pull requests is, unless it is in the store.
    pub fn remote_history(&self) -> Option<&BigQuery> {
        self.bigquery.as_ref().filter(|_| self.history == HistoryBackend::Bigquery)
    }

    /// The same, if runs are to be sent there.
    pub fn uploads_to(&self) -> Option<&BigQuery> {
        self.remote_history().filter(|bigquery| bigquery.settings().upload)
    }
}
