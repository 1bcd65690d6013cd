//! Outgoing HTTP. This module applies timeouts, retries and size limits for every service, and
//! removes secrets from any text that is reported.

mod answer;
mod cache;
mod connection;
mod retry;

use std::error::Error as _;
use std::time::Duration;

use reqwest::blocking::{Client, ClientBuilder};
pub use reqwest::header::HeaderMap;
use reqwest::redirect::Policy as Redirects;
pub use reqwest::{Method, StatusCode};
pub use url::Url;

pub use self::answer::Answer;
pub use self::cache::Cache;
pub use self::connection::{ApiProfile, Connection, Request};
pub use self::retry::{Attempts, RetryReason};
use super::SecretError;
use crate::model::MIB;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// No message includes a URL, because its query or user part may hold a secret.
#[derive(Debug, thiserror::Error)]
pub enum HttpError {
    #[error("that is not an http or https URL")]
    NotUrl,
    #[error("a URL must not hold a user name or password; tokens come from the environment")]
    Credentials,
    /// The request was never sent.
    #[error("{0}")]
    Unreachable(String),
    /// The request may have been carried out.
    #[error("{0}")]
    Transport(String),
    #[error("the answer was {status}{}", complaint.as_ref().map(|text| format!(" ({text})")).unwrap_or_default())]
    Status { status: StatusCode, complaint: Option<String>, reason: Option<String> },
    #[error("it is rate-limiting these requests, and asks for another {} s", .0.as_secs())]
    RateLimited(Duration),
    #[error("the answer is over the limit of {} MiB", .0 / MIB)]
    TooLarge(usize),
    #[error("the answer is not what was expected: {0}")]
    Malformed(String),
    #[error(transparent)]
    Secret(#[from] SecretError),
}

impl HttpError {
    pub fn status(&self) -> Option<StatusCode> {
        match self {
            Self::Status { status, .. } => Some(*status),
            _ => None,
        }
    }

    /// Whether the request may have taken effect despite this error.
    pub fn is_ambiguous(&self) -> bool {
        matches!(self, Self::Transport(_)) || self.status().is_some_and(|s| s.is_server_error())
    }
}

impl From<reqwest::Error> for HttpError {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let root_cause = std::iter::successors(error.source(), |cause| (*cause).source()).last();
        let cause = root_cause.map_or_else(|| error.to_string(), ToString::to_string);
        if error.is_connect() { Self::Unreachable(cause) } else { Self::Transport(cause) }
    }
}

pub fn url(text: &str) -> Result<Url, HttpError> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or(HttpError::NotUrl)?;
    if url.username().is_empty() && url.password().is_none() {
        Ok(url)
    } else {
        Err(HttpError::Credentials)
    }
}

/// The URL in a form that is safe to show.
pub fn without_query(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}

/// Whether a host, with or without IPv6 brackets, is a loopback address or `localhost`.
pub fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
    host.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

/// A client for a streamed response, which cannot be retried. It follows no redirects, which could
/// send a token to another host. `patience` is the timeout for each read.
pub fn streaming_client(service: &Url, timeout: Duration) -> Result<Client, HttpError> {
    Ok(builder(service).timeout(timeout).redirect(Redirects::none()).build()?)
}

/// Fetches a public file over https, through any redirects.
pub fn download(url: &Url, max_bytes: usize) -> Result<Vec<u8>, HttpError> {
    let profile = ApiProfile { max_bytes, is_public: true, ..ApiProfile::PLAIN };
    Ok(Connection::new(url.clone(), profile).request(Method::GET, &[]).send()?.body)
}

fn builder(service: &Url) -> ClientBuilder {
    let agent = concat!("flakegate/", env!("CARGO_PKG_VERSION"));
    let mut builder = Client::builder().user_agent(agent).connect_timeout(CONNECT_TIMEOUT);
    if service.host_str().is_some_and(is_loopback) {
        builder = builder.no_proxy();
    }
    // Plain HTTP must work on a machine without root certificates.
    if service.scheme() == "http" { builder.tls_certs_only([]) } else { builder }
}
