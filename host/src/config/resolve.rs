//! Makes the services' settings from their tables, and checks the tables against each other.

use std::mem::take;

use super::messaging::SlackTable;
use super::syntax::Document;
use super::watchlist::{self, SubscriberTable};
use super::{ConfigError, Spanned, TomlFile, teamcity};
use crate::integrations::http::Url;
use crate::integrations::{HistoryBackend, Settings, slack};

fn site(file: &TomlFile, text: &Spanned<String>) -> Result<Url, ConfigError> {
    let is_bare = |url: &Url| url.path() == "/" && url.query().or(url.fragment()).is_none();
    let rule = "`public_url` can have no path; give the server a host name or a port of its own";
    Some(file.url(text)?).filter(is_bare).ok_or_else(|| file.error(text, rule))
}

/// Removes the tables of the services and the watched branches from `document`, and resolves them.
pub fn services(file: &TomlFile, document: &mut Document) -> Result<Settings, ConfigError> {
    let backend = document.history.backend.take();
    let lacking = match backend.as_ref().map(Spanned::get_ref) {
        Some(HistoryBackend::Bigquery) if document.bigquery.is_none() => {
            Some("a [bigquery] table with `project` and `dataset`")
        }
        Some(HistoryBackend::Teamcity) if document.teamcity.is_empty() => {
            Some("a [teamcity.NAME] table with `url`")
        }
        _ => None,
    };
    if let Some((backend, table)) = backend.as_ref().zip(lacking) {
        return Err(file.error(backend, format!("this needs {table}")));
    }
    let mut defaults =
        document.teamcity.values().filter_map(|table| table.default_tracked_branch.as_ref());
    if let Some(id) = defaults.find(|id| !document.branch.contains_key(id.get_ref())) {
        return Err(file.error(id, watchlist::no_branch(id.get_ref().as_str())));
    }
    let uses_slack = document.subscriber.values().any(SubscriberTable::uses_slack);
    let slack = document.slack.take().or(uses_slack.then(SlackTable::default));
    let settings = Settings {
        history: backend.map(Spanned::into_inner).unwrap_or_default(),
        keep_days: file.within(document.history.keep_days.take(), "keep_days", 1..=36_500)?,
        bigquery: document.bigquery.take().map(|table| table.resolve(file)).transpose()?,
        gitlab: document
            .gitlab
            .take()
            .map(|table| table.resolve(file, document.github.is_some()))
            .transpose()?,
        github: document.github.take().map(|table| table.resolve(file)).transpose()?,
        teamcity: teamcity::resolve(file, take(&mut document.teamcity))?,
        jira: document.jira.take().map(|table| table.resolve(file)).transpose()?,
        slack_api: slack
            .map(|table| file.url_or(table.api_url, slack::DEFAULT_API_URL))
            .transpose()?,
        smtp: document.smtp.take().map(|table| table.resolve(file)).transpose()?,
        public_url: document.server.public_url.as_ref().map(|url| site(file, url)).transpose()?,
        ..Settings::default()
    };
    let Document { branch, subscriber, watch, queue, server, tickets, .. } = document;
    Ok(Settings {
        tickets: tickets.take().map(|table| table.resolve(file, &settings)).transpose()?,
        queue: take(queue).resolve(file, &settings, server.remote.is_some())?,
        watchlist: watchlist::resolve(
            file,
            &settings,
            take(branch),
            take(subscriber),
            take(watch),
        )?,
        ..settings
    })
}
