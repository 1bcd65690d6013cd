//! The configuration of a repository's services. This is the one place that lists the forges.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::forge::{Duties, Forge, Webhook};
use super::github::{self, GitHub};
use super::gitlab::{self, GitLab};
use super::http::Url;
use super::{Secrets, bigquery, jira, mail, teamcity};
use crate::model::{Link, QueueSettings, TicketSettings, Tracker, Watchlist};

/// A server has a route for each forge's webhooks, whichever forge is configured.
pub static WEBHOOKS: [Webhook; 2] = [github::WEBHOOK, gitlab::WEBHOOK];
/// The tables to name in a message that asks the user to configure a forge.
pub const FORGE_TABLE: &str = "[github] or [gitlab]";

/// This is a stored format: a server keeps it with its policies.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub history: HistoryBackend,
    /// How many days the store keeps runs. `None` keeps them forever.
    pub keep_days: Option<u32>,
    pub bigquery: Option<bigquery::Settings>,
    pub github: Option<github::Settings>,
    pub gitlab: Option<gitlab::Settings>,
    pub teamcity: BTreeMap<String, teamcity::Settings>,
    pub jira: Option<jira::Settings>,
    pub slack_api: Option<Url>,
    pub smtp: Option<mail::Settings>,
    pub tickets: Option<TicketSettings>,
    pub watchlist: Watchlist,
    pub queue: QueueSettings,
    /// The URL at which people open the server's pages.
    pub public_url: Option<Url>,
}

impl Settings {
    /// Whether this webhook comes from the configured forge.
    pub fn expects(&self, webhook: &Webhook) -> bool {
        if webhook.table == gitlab::WEBHOOK.table {
            self.gitlab.is_some()
        } else {
            self.github.is_some()
        }
    }

    /// Whether this is the repository that a webhook's delivery names, by its path on the forge.
    pub fn is_at(&self, webhook: &Webhook, path: &str) -> bool {
        let on_gitlab =
            self.gitlab.as_ref().is_some_and(|own| own.project.as_str().eq_ignore_ascii_case(path));
        self.expects(webhook)
            && (on_gitlab || self.github.as_ref().is_some_and(|own| own.repository.is_named(path)))
    }

    /// A client of the configured forge.
    pub fn forge(&self, secrets: &Secrets) -> Option<Box<dyn Forge>> {
        Some(match &self.gitlab {
            Some(settings) => Box::new(GitLab::new(settings.project.clone(), secrets.clone())),
            None => Box::new(GitHub::for_server(self.github.as_ref()?, secrets.clone())),
        })
    }

    pub fn duties(&self) -> Duties {
        Duties {
            has_queue: !self.queue.branches.is_empty(),
            files_tickets: self
                .tickets
                .as_ref()
                .is_some_and(|tickets| tickets.tracker == Tracker::Forge),
        }
    }

    /// How often a server polls the forge for changes that no webhook reported.
    pub fn forge_poll_seconds(&self) -> Option<u32> {
        let of_gitlab = self.gitlab.as_ref().map(|gitlab| gitlab.poll_seconds);
        of_gitlab.or_else(|| Some(self.github.as_ref()?.poll_seconds))
    }

    /// The repository's web page on the forge.
    pub fn repository_url(&self) -> Option<String> {
        let of_gitlab = self.gitlab.as_ref().map(|gitlab| gitlab.project.url());
        of_gitlab.or_else(|| Some(self.github.as_ref()?.repository.url()))
    }

    pub fn url_of(&self, link: Link) -> Option<String> {
        Some(format!("{}{link}", self.public_url.as_ref()?.as_str().trim_end_matches('/')))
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
