//! The keys that the file may have.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use toml::{Spanned, Value};

use super::file::TomlFile;
use super::messaging::{JiraTable, SlackTable, SmtpTable};
use super::queue::QueueTable;
use super::services::{BigQueryTable, GitHubTable, HistoryTable};
use super::teamcity::ServerTables;
use super::watchlist::{BranchTable, SubscriberTables, WatchTable};
use super::{ConfigError, ServerConfig};
use crate::http;
use crate::model::{BranchName, Capability, Digest, Limits, Mode, PolicyName, Settings};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Document {
    pub policy: BTreeMap<Spanned<PolicyName>, PolicyTable>,
    pub limits: LimitsTable,
    pub server: ServerTable,
    pub history: HistoryTable,
    pub bigquery: Option<BigQueryTable>,
    pub github: Option<GitHubTable>,
    pub teamcity: ServerTables,
    pub jira: Option<JiraTable>,
    pub slack: Option<SlackTable>,
    pub smtp: Option<SmtpTable>,
    pub branch: BTreeMap<BranchName, BranchTable>,
    pub subscriber: SubscriberTables,
    pub watch: WatchTable,
    pub queue: QueueTable,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of a policy's keys")]
pub struct PolicyTable {
    pub source: Option<Spanned<String>>,
    pub sha256: Option<Spanned<Digest>>,
    pub mode: Mode,
    pub shadows: Option<Spanned<PolicyName>>,
    pub grant: Option<BTreeSet<Capability>>,
    pub settings: SettingsTable,
}

#[derive(Default, Deserialize)]
#[serde(transparent)]
pub struct SettingsTable(pub BTreeMap<Spanned<String>, Value>);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of the server's keys")]
pub struct ServerTable {
    pub remote: Option<Spanned<String>>,
    pub public_url: Option<Spanned<String>>,
    max_body_mib: Option<Spanned<usize>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of limits")]
pub struct LimitsTable {
    deadline_seconds: Option<Spanned<f64>>,
    memory_mib: Option<Spanned<usize>>,
}

impl LimitsTable {
    pub fn resolve(self, file: &TomlFile, default: Limits) -> Result<Limits, ConfigError> {
        let seconds = file.within(self.deadline_seconds, "deadline_seconds", 0.1..=3600.0)?;
        let mib = file.within(self.memory_mib, "memory_mib", 4..=4095)?;
        Ok(Limits {
            deadline_seconds: seconds.unwrap_or(default.deadline_seconds),
            memory_mib: mib.unwrap_or(default.memory_mib),
        })
    }
}

impl ServerTable {
    pub fn resolve(self, file: &TomlFile) -> Result<ServerConfig, ConfigError> {
        let mut server = ServerConfig::default();
        if let Some(remote) = self.remote {
            let text = remote.get_ref();
            server.remote = Some(match text.split_once("://") {
                Some(("file", _)) => text.clone(),
                Some(_) => {
                    http::url(text).map_err(|error| file.error(&remote, error.to_string()))?.into()
                }
                None if text.contains('@') => {
                    return Err(
                        file.error(&remote, "SSH is not supported; give the remote's https URL")
                    );
                }
                None => file.folder().join(text).display().to_string(),
            });
        }
        let mib = file.within(self.max_body_mib, "max_body_mib", 1..=2048)?;
        server.max_body_mib = mib.unwrap_or(server.max_body_mib);
        Ok(server)
    }
}

impl SettingsTable {
    pub fn resolve(self, file: &TomlFile) -> Result<Settings, ConfigError> {
        let setting = |(key, value): (Spanned<String>, Value)| match to_json(value) {
            Some(value) => Ok((key.into_inner(), value)),
            None => Err(file.error(&key, format!("`{key}` must be a finite number"))),
        };
        self.0.into_iter().map(setting).collect()
    }
}

/// Dates become text. `None` if it holds `inf` or `nan`, which JSON cannot.
pub fn to_json(value: Value) -> Option<serde_json::Value> {
    Some(match value {
        Value::String(text) => text.into(),
        Value::Integer(number) => number.into(),
        Value::Float(number) => serde_json::Number::from_f64(number)?.into(),
        Value::Boolean(truth) => truth.into(),
        Value::Datetime(date) => date.to_string().into(),
        Value::Array(items) => items.into_iter().map(to_json).collect::<Option<_>>()?,
        Value::Table(table) => table
            .into_iter()
            .map(|(key, value)| Some((key, to_json(value)?)))
            .collect::<Option<_>>()?,
    })
}
