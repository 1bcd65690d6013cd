//! The configuration tables of the notification services.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{ConfigError, Spanned, TomlFile};
use crate::integrations::mail::{self, Security};
use crate::integrations::{Settings, http, jira};
use crate::model::{TicketSettings, Tracker};

pub const NOT_AN_ADDRESS: &str = "that is no mail address";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `url` and `project`")]
pub struct JiraTable {
    url: Spanned<String>,
    project: Spanned<String>,
    user: Option<String>,
    api_version: Option<Spanned<u8>>,
    branch_prefix: Option<String>,
    title_prefix: Option<Spanned<String>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `api_url`")]
pub struct SlackTable {
    pub api_url: Option<Spanned<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `host` and `from`")]
pub struct SmtpTable {
    host: String,
    port: Option<Spanned<u16>>,
    #[serde(default)]
    security: Security,
    user: Option<Spanned<String>>,
    from: Spanned<String>,
    /// The name with which flakegate greets the server. By default, the domain of `from`.
    hello_name: Option<Spanned<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `tracker`")]
pub struct TicketsTable {
    /// Where the tickets are filed.
    tracker: Spanned<Tracker>,
    /// Each ticket gets these labels.
    labels: Option<Spanned<Vec<String>>>,
    /// The type of a ticket in Jira.
    issue_type: Option<String>,
}

impl TicketsTable {
    pub fn resolve(
        self,
        file: &TomlFile,
        services: &Settings,
    ) -> Result<TicketSettings, ConfigError> {
        let tracker = *self.tracker.get_ref();
        let (table, is_there) = match tracker {
            Tracker::Jira => ("[jira]", services.jira.is_some()),
            Tracker::Forge => ("[github]", services.github.is_some()),
        };
        if !is_there {
            return Err(file.error(&self.tracker, format!("this needs a {table} table")));
        }
        let are_words = |labels: &Vec<String>| {
            tracker != Tracker::Jira || !labels.concat().contains(char::is_whitespace)
        };
        let labels =
            file.validated(self.labels, are_words, "a label in Jira can have no spaces")?;
        Ok(TicketSettings {
            tracker,
            labels: labels.unwrap_or(vec!["flaky-test".to_owned()]),
            issue_type: self.issue_type.unwrap_or("Bug".to_owned()),
        })
    }
}

impl JiraTable {
    pub fn resolve(self, file: &TomlFile) -> Result<jira::Settings, ConfigError> {
        if !jira::is_key(&format!("{}-1", self.project)) {
            return Err(file.error(&self.project, "give the project's key, such as `SHOP`"));
        }
        let project = self.project.into_inner().to_ascii_uppercase();
        let is_plain = |prefix: &String| {
            !prefix.is_empty()
                && prefix.chars().all(|c| c.is_ascii_alphanumeric() || "-_#".contains(c))
        };
        Ok(jira::Settings {
            url: file.url(&self.url)?,
            user: self.user,
            api_version: file.within(self.api_version, "api_version", 2..=3)?.unwrap_or(2),
            branch_prefix: self
                .branch_prefix
                .unwrap_or_else(|| format!("{}-", project.to_ascii_lowercase())),
            title_prefix: file.validated(
                self.title_prefix,
                is_plain,
                "it may have only letters, digits, `-`, `_` and `#`",
            )?,
            project,
        })
    }
}

impl SmtpTable {
    pub fn resolve(self, file: &TomlFile) -> Result<mail::Settings, ConfigError> {
        if !mail::is_address(self.from.get_ref()) {
            return Err(file.error(&self.from, NOT_AN_ADDRESS));
        }
        let is_private = self.security != Security::None || http::is_loopback(&self.host);
        Ok(mail::Settings {
            port: file
                .within(self.port, "port", 1..=u16::MAX)?
                .unwrap_or(self.security.usual_port()),
            user: file.validated(
                self.user,
                |_| is_private,
                "with `security = \"none\"`, the password would cross the network unencrypted",
            )?,
            hello_name: file.validated(
                self.hello_name,
                |name| mail::ascii_domain(name).is_some(),
                "that is no host name",
            )?,
            host: self.host,
            security: self.security,
            from: self.from.into_inner(),
        })
    }
}
