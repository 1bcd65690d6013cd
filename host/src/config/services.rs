//! The tables of the file that are about other services.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use super::{ConfigError, TomlFile};
use crate::http::{self, Url};
use crate::services::bigquery::{self, Identifier, NamedQuery, ParameterType};
use crate::services::github::{self, Repository};
use crate::services::{HistoryBackend, Settings};

const BIGQUERY_ENDPOINT: &str = "https://bigquery.googleapis.com";
const DEFAULT_MAX_BYTES_BILLED: u64 = 100 << 30;
/// BigQuery bills at least this much for each table that a query reads.
const MIN_BYTES_BILLED: u64 = 10 << 20;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table with `backend`")]
pub struct HistoryTable {
    backend: Option<Spanned<HistoryBackend>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `project` and `dataset`")]
pub struct BigQueryTable {
    project: Spanned<String>,
    dataset: Spanned<String>,
    test_table: Option<Spanned<String>>,
    build_table: Option<Spanned<String>>,
    endpoint: Option<Spanned<String>>,
    location: Option<String>,
    ci_url: Option<String>,
    upload: Option<bool>,
    history_days: Option<Spanned<u32>>,
    max_bytes_billed: Option<Spanned<u64>>,
    #[serde(default)]
    query: BTreeMap<String, QueryTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `sql`")]
struct QueryTable {
    sql: String,
    #[serde(default)]
    parameters: BTreeMap<String, ParameterType>,
    max_bytes_billed: Option<Spanned<u64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `repository`")]
pub struct GitHubTable {
    repository: Spanned<String>,
    api_url: Option<Spanned<String>>,
    app_id: Option<u64>,
    poll_seconds: Option<Spanned<u32>>,
}

pub fn resolve(
    file: &TomlFile,
    history: HistoryTable,
    bigquery: Option<BigQueryTable>,
    github: Option<GitHubTable>,
) -> Result<Settings, ConfigError> {
    let lacks_table = |backend: &&Spanned<_>| {
        *backend.get_ref() == HistoryBackend::Bigquery && bigquery.is_none()
    };
    if let Some(backend) = history.backend.as_ref().filter(lacks_table) {
        return Err(
            file.error(backend, "this needs a [bigquery] table with `project` and `dataset`")
        );
    }
    Ok(Settings {
        history: history.backend.map(Spanned::into_inner).unwrap_or_default(),
        bigquery: bigquery.map(|table| table.resolve(file)).transpose()?,
        github: github.map(|table| table.resolve(file)).transpose()?,
    })
}

impl BigQueryTable {
    fn resolve(self, file: &TomlFile) -> Result<bigquery::Settings, ConfigError> {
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
            endpoint: url(file, self.endpoint, BIGQUERY_ENDPOINT)?,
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
    fn resolve(self, file: &TomlFile) -> Result<github::Settings, ConfigError> {
        let api_url = url(file, self.api_url, github::DEFAULT_API_URL)?;
        Ok(github::Settings {
            repository: Repository::new(api_url, self.repository.get_ref()).ok_or_else(|| {
                file.error(&self.repository, "write the repository as OWNER/NAME")
            })?,
            app_id: self.app_id,
            poll_seconds: file
                .within(self.poll_seconds, "poll_seconds", 1..=86_400)?
                .unwrap_or(300),
        })
    }
}

fn url(file: &TomlFile, given: Option<Spanned<String>>, default: &str) -> Result<Url, ConfigError> {
    let text = given.unwrap_or_else(|| Spanned::new(0..0, default.to_owned()));
    http::url(text.get_ref()).map_err(|error| file.error(&text, error.to_string()))
}
