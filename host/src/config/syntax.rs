//! The keys that the file may have.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Deserialize;
use toml::Value;

use super::file::TomlFile;
use super::messaging::{JiraTable, SlackTable, SmtpTable, TicketsTable};
use super::queue::QueueTable;
use super::rerun::RerunTable;
use super::services::{BigQueryTable, GitHubTable, GitLabTable, HistoryTable};
use super::teamcity::ServerTables;
use super::watchlist::{BranchTable, SubscriberTables, WatchTable};
use super::{ConfigError, ServerConfig, Spanned};
use crate::integrations::http;
use crate::model::{BranchName, Capability, Digest, Limits, Mode, PolicyName, Settings};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Document {
    /// Each policy, by the name under which it runs.
    pub policy: BTreeMap<Spanned<PolicyName>, PolicyTable>,
    /// The time and memory limits for each call of a policy.
    pub limits: LimitsTable,
    /// How `flakegate run` runs tests again.
    pub rerun: RerunTable,
    /// Settings for `flakegate serve`.
    pub server: ServerTable,
    /// Where past runs are kept.
    pub history: HistoryTable,
    pub bigquery: Option<BigQueryTable>,
    /// The repository whose pull requests a server comments on.
    pub github: Option<GitHubTable>,
    /// The same for a project on GitLab.
    pub gitlab: Option<GitLabTable>,
    /// Each TeamCity server, by a name of your choice.
    pub teamcity: ServerTables,
    /// The Jira server that visas are posted to.
    pub jira: Option<JiraTable>,
    pub slack: Option<SlackTable>,
    pub smtp: Option<SmtpTable>,
    /// Files a ticket for each flaky test, and closes it when the test has recovered.
    pub tickets: Option<TicketsTable>,
    /// The branches that are watched for new failures.
    pub branch: BTreeMap<BranchName, BranchTable>,
    /// Who is notified of issues. Each subscriber has a name of your choice.
    pub subscriber: SubscriberTables,
    /// How often a server runs its periodic tasks.
    pub watch: WatchTable,
    /// The merge queue.
    pub queue: QueueTable,
    /// The repositories of an organisation's server. Each has a `remote`, and may override any table.
    #[schemars(with = "BTreeMap<String, Settings>")]
    pub repository: BTreeMap<Spanned<String>, Value>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table of a policy's keys")]
pub struct PolicyTable {
    /// A component's path or https URL, or `stock:NAME`. Optional if the name is a stock policy's.
    pub source: Option<Spanned<String>>,
    /// The component's digest. Required for an https source.
    pub sha256: Option<Spanned<Digest>>,
    pub mode: Mode,
    /// The live policy that this policy is compared with in shadow mode.
    pub shadows: Option<Spanned<PolicyName>>,
    /// The capabilities that the policy may use.
    pub grant: Option<BTreeSet<Capability>>,
    pub settings: SettingsTable,
    /// Lets a server deploy this policy even if it fails on the stored state and decisions.
    pub force: bool,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct SettingsTable(#[schemars(with = "Settings")] pub BTreeMap<Spanned<String>, Value>);

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table of the server's keys")]
pub struct ServerTable {
    /// The URL or path of a repository to keep a mirror of.
    pub remote: Option<Spanned<String>>,
    /// The dashboard's public URL. If it is set, comments and messages link to the dashboard.
    pub public_url: Option<Spanned<String>>,
    /// Larger requests are refused.
    max_body_mib: Option<Spanned<usize>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table of limits")]
pub struct LimitsTable {
    /// The time limit for one call, including the time that the host takes to answer the policy.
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

/// Dates become strings. `None` if the value contains `inf` or `nan`, which JSON cannot represent.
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
