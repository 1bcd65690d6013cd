//! TeamCity's REST API.

mod build_server;
mod builds;
mod chain;
mod generated;
mod locator;
mod queue;
mod replies;
mod results;
mod settings;
mod suites;
mod sync;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

pub use self::build_server::{Agent, BuildServer, BuildSummary};
pub use self::chain::{Reruns, SuiteRun};
use self::locator::Locator;
pub use self::replies::{Build, State};
use self::replies::{Page, Reply};
pub use self::settings::{PULL_NUMBER, Settings};
pub use self::sync::ChainSync;
use crate::integrations::Secrets;
use crate::integrations::http::{
    Answer, ApiProfile, Connection, HttpError, Method, Request, StatusCode,
};
use crate::model::{JobName, MIB};
use crate::store::StoreError;

const PROFILE: ApiProfile = ApiProfile {
    timeout: Duration::from_mins(1),
    max_bytes: 128 * MIB,
    headers: &[("accept", "application/xml")],
    complaint: Answer::plain_text,
    ..ApiProfile::PLAIN
};
const LOG_PROFILE: ApiProfile =
    ApiProfile { timeout: Duration::from_mins(10), headers: &[], ..PROFILE };
const REST: &str = "/app/rest/";
const MAX_PAGES: usize = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum TeamCityError {
    #[error("cannot {action} on TeamCity `{server}`{hint}")]
    Request { server: String, action: String, hint: String, source: Box<HttpError> },
    #[error("the configuration has no [teamcity.{0}] table")]
    NoServer(String),
    #[error("build {0} has not finished")]
    Unfinished(u64),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl TeamCityError {
    pub fn cause(&self) -> Option<&HttpError> {
        if let Self::Request { source, .. } = self { Some(source) } else { None }
    }

    pub fn is_not_found(&self) -> bool {
        self.cause().and_then(HttpError::status) == Some(StatusCode::NOT_FOUND)
    }

    /// Whether the error concerns only the requested item, so other requests may still succeed.
    pub fn concerns_one_item(&self) -> bool {
        match self.cause() {
            Some(HttpError::Status { status, .. }) => {
                *status == StatusCode::INTERNAL_SERVER_ERROR
                    || (status.is_client_error() && *status != StatusCode::UNAUTHORIZED)
            }
            cause => matches!(cause, Some(HttpError::TooLarge(_) | HttpError::Malformed(_))),
        }
    }
}

/// A client of one server. Clones share their connections.
#[derive(Clone)]
pub struct TeamCity {
    server: Arc<Server>,
    deadline: Option<Instant>,
}

struct Server {
    name: String,
    settings: Settings,
    api: Connection,
    logs: Connection,
    secrets: Secrets,
}

impl TeamCity {
    pub fn new(name: String, settings: Settings, secrets: Secrets) -> Self {
        let (api, logs) = (
            Connection::new(settings.url.clone(), PROFILE),
            Connection::new(settings.url.clone(), LOG_PROFILE),
        );
        Self { server: Arc::new(Server { name, settings, api, logs, secrets }), deadline: None }
    }

    /// A copy whose requests do not run past `deadline`.
    #[must_use]
    pub fn until(&self, deadline: Instant) -> Self {
        Self { server: self.server.clone(), deadline: Some(deadline) }
    }

    pub fn name(&self) -> &str {
        &self.server.name
    }

    pub fn settings(&self) -> &Settings {
        &self.server.settings
    }

    /// A suite's job name in the history. A non-primary server adds its name, as ids may collide.
    pub fn job(&self, suite: &str) -> JobName {
        let is_primary = self.settings().is_primary;
        JobName::new(if is_primary { suite.to_owned() } else { format!("{}:{suite}", self.name()) })
    }

    fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        self.server.api.request(method, &[&["app", "rest"], path].concat())
    }

    fn list(&self, path: &str, locator: &Locator, fields: &str) -> Request<'_> {
        let locator = locator.to_string();
        let request = self.request(Method::GET, &[path]);
        let request =
            request.query("locator", Some(locator.as_str()).filter(|text| !text.is_empty()));
        request.query("fields", format!("nextHref,{fields}").as_str())
    }

    fn fetch<T: Reply>(&self, action: &str, request: Request) -> Result<T, TeamCityError> {
        let answer = self.signed(request).and_then(Request::send);
        answer
            .and_then(|answer| replies::parse(&answer))
            .map_err(|error| self.failure(action, error))
    }

    /// Visits the items of every page, until `visit` breaks. An empty page may still have a next
    /// page, because TeamCity ends each search after it has examined a certain number of builds.
    fn walk<T: DeserializeOwned>(
        &self,
        action: &str,
        first: Request,
        mut visit: impl FnMut(T) -> ControlFlow<()>,
    ) -> Result<(), TeamCityError>
    where
        Page<T>: Reply,
    {
        let (mut page, mut followed) = (self.fetch::<Page<T>>(action, first)?, HashSet::new());
        loop {
            let is_done = page.items.into_iter().try_for_each(&mut visit).is_break();
            let Some(link) = page.next.filter(|_| !is_done) else { return Ok(()) };
            let next = if followed.insert(link.clone()) && followed.len() < MAX_PAGES {
                self.follow(&link)
            } else {
                Err(HttpError::Malformed("its pages have no end".to_owned()))
            };
            page = self.fetch(action, next.map_err(|error| self.failure(action, error))?)?;
        }
    }

    fn all<T: DeserializeOwned>(
        &self,
        action: &str,
        first: Request,
    ) -> Result<Vec<T>, TeamCityError>
    where
        Page<T>: Reply,
    {
        let mut items = Vec::new();
        self.walk(action, first, |item| {
            items.push(item);
            ControlFlow::Continue(())
        })?;
        Ok(items)
    }

    /// A link may or may not repeat the path under which the server is installed.
    fn follow(&self, link: &str) -> Result<Request<'_>, HttpError> {
        let api = &self.server.api;
        let within = link.find(REST).map_or(link, |start| &link[start..]);
        api.request_at(Method::GET, &format!("{}{within}", api.base().path().trim_end_matches('/')))
    }

    fn signed<'a>(&self, mut request: Request<'a>) -> Result<Request<'a>, HttpError> {
        if let Some(deadline) = self.deadline {
            request = request.until(deadline);
        }
        let mut secret = None;
        for variable in self.variables() {
            secret = secret.or(self.server.secrets.text(&variable)?);
        }
        Ok(match (&self.settings().user, secret) {
            (Some(user), Some(password)) => request.basic(user, password),
            (_, token) => request.bearer(token),
        })
    }

    /// The variables that may hold the secret, in order. The plain name is for the primary server.
    fn variables(&self) -> Vec<String> {
        let plain =
            if self.settings().user.is_some() { "TEAMCITY_PASSWORD" } else { "TEAMCITY_TOKEN" };
        let is_word = self.name().chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        let own = format!("{plain}_{}", self.name().to_ascii_uppercase().replace('-', "_"));
        let variables =
            [is_word.then_some(own), self.settings().is_primary.then(|| plain.to_owned())];
        variables.into_iter().flatten().collect()
    }

    fn failure(&self, action: &str, source: HttpError) -> TeamCityError {
        let hint = match source.status() {
            Some(StatusCode::UNAUTHORIZED) => format!(" (check {})", self.variables().join(" or ")),
            _ => String::new(),
        };
        TeamCityError::Request {
            server: self.name().to_owned(),
            action: action.to_owned(),
            hint,
            source: Box::new(source),
        }
    }
}

/// Turns "not found" into `None`: TeamCity never had the item, or has deleted it.
fn if_there<T>(outcome: Result<T, TeamCityError>) -> Result<Option<T>, TeamCityError> {
    match outcome {
        Err(error) if error.is_not_found() => Ok(None),
        outcome => outcome.map(Some),
    }
}
