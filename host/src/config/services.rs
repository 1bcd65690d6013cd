//! The configuration tables for external services.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{ConfigError, Spanned, TomlFile};
use crate::integrations::HistoryBackend;
use crate::integrations::bigquery::{self, Identifier, NamedQuery, ParameterType};
use crate::integrations::github::{self, RepositoryId};
use crate::integrations::gitlab::{self, ProjectId};

const BIGQUERY_ENDPOINT: &str = "https://bigquery.googleapis.com";
const DEFAULT_MAX_BYTES_BILLED: u64 = 100 << 30;
/// BigQuery bills at least this much for each table that a query reads.
const MIN_BYTES_BILLED: u64 = 10 << 20;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table with `backend`")]
pub struct HistoryTable {
    pub backend: Option<Spanned<HistoryBackend>>,
    /// Older runs are dropped from the store, unless their pull request has an active alert.
    pub keep_days: Option<Spanned<u32>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `project` and `dataset`")]
pub struct BigQueryTable {
    project: Spanned<String>,
    dataset: Spanned<String>,
    test_table: Option<Spanned<String>>,
    build_table: Option<Spanned<String>>,
    endpoint: Option<Spanned<String>>,
    location: Option<String>,
    /// The value that identifies this repository in the rows.
    ci_url: Option<String>,
    /// Whether runs are uploaded to BigQuery.
    upload: Option<bool>,
    history_days: Option<Spanned<u32>>,
    /// The maximum number of bytes that one query may read.
    max_bytes_billed: Option<Spanned<u64>>,
    /// The queries that policies may run, by name.
    #[serde(default)]
    query: BTreeMap<String, QueryTable>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `sql`")]
struct QueryTable {
    sql: String,
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, String>")]
    parameters: BTreeMap<String, ParameterType>,
    max_bytes_billed: Option<Spanned<u64>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `repository`")]
pub struct GitHubTable {
    /// The repository, as `OWNER/NAME`.
    repository: Spanned<String>,
    /// The URL of the API. Needed only for GitHub Enterprise.
    api_url: Option<Spanned<String>>,
    /// The id of a GitHub App. Without an id, the server uses a token.
    app_id: Option<u64>,
    poll_seconds: Option<Spanned<u32>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `project`")]
pub struct GitLabTable {
    /// The project's path, as `GROUP/NAME`.
    project: Spanned<String>,
    /// The URL of the API. Needed only for your own installation.
    api_url: Option<Spanned<String>>,
    poll_seconds: Option<Spanned<u32>>,
}

impl BigQueryTable {
    pub fn resolve(self, file: &TomlFile) -> Result<bigquery::Settings, ConfigError> {
        let name = |name: Spanned<String>, kind: Identifier| match kind.check(name.get_ref()) {
            Ok(()) => Ok(name.into_inner()),
            Err(rule) => Err(file.error(&name, rule)),
        };
        let table = |given: Option<_>, default: &str| {
            given.map_or(Ok(default.to_owned()), |given| name(given, Identifier::Table))
        };
        let cap = |given, default| {
            file.within(given, "max_bytes_billed", MIN_BYTES_BILLED..=1 << 50)
                .map(|cap| cap.unwrap_or(default))
        };
        let max_bytes_billed = cap(self.max_bytes_billed, DEFAULT_MAX_BYTES_BILLED)?;
        let query = |(name, QueryTable { sql, parameters, max_bytes_billed: own })| {
            Ok((
                name,
                NamedQuery { sql, parameters, max_bytes_billed: cap(own, max_bytes_billed)? },
            ))
        };
        Ok(bigquery::Settings {
            project: name(self.project, Identifier::Project)?,
            dataset: name(self.dataset, Identifier::Dataset)?,
            test_table: table(self.test_table, "test_status_v1")?,
            build_table: table(self.build_table, "build_status_v2")?,
            endpoint: file.url_or(self.endpoint, BIGQUERY_ENDPOINT)?,
            location: self.location,
            ci_url: self.ci_url,
            upload: self.upload.unwrap_or(true),
            history_days: file.within(self.history_days, "history_days", 1..=3650)?.unwrap_or(30),
            max_bytes_billed,
            queries: self.query.into_iter().map(query).collect::<Result<_, _>>()?,
        })
    }
}

impl GitHubTable {
    pub fn resolve(self, file: &TomlFile) -> Result<github::Settings, ConfigError> {
        let api_url = file.url_or(self.api_url, github::DEFAULT_API_URL)?;
        Ok(github::Settings {
            repository: RepositoryId::new(api_url, self.repository.get_ref()).ok_or_else(|| {
                file.error(&self.repository, "write the repository as OWNER/NAME")
            })?,
            app_id: self.app_id,
            poll_seconds: poll_seconds(file, self.poll_seconds)?,
        })
    }
}

impl GitLabTable {
    pub fn resolve(
        self,
        file: &TomlFile,
        has_github: bool,
    ) -> Result<gitlab::Settings, ConfigError> {
        if has_github {
            return Err(file.error(&self.project, "a repository has either [github] or [gitlab]"));
        }
        let api_url = file.url_or(self.api_url, gitlab::DEFAULT_API_URL)?;
        Ok(gitlab::Settings {
            project: ProjectId::new(api_url, self.project.get_ref())
                .filter(|_| self.project.get_ref().contains('/'))
                .ok_or_else(|| {
                    file.error(&self.project, "write the project's path, as GROUP/NAME")
                })?,
            poll_seconds: poll_seconds(file, self.poll_seconds)?,
        })
    }
}

fn poll_seconds(file: &TomlFile, given: Option<Spanned<u32>>) -> Result<u32, ConfigError> {
    Ok(file.within(given, "poll_seconds", 1..=86_400)?.unwrap_or(300))
}
