//! Outgoing HTTP, and the tokens that go with it.

use std::error::Error as _;
use std::io::Read;
use std::time::Duration;
use std::{env, fmt, fs};

pub use reqwest::Url;
use reqwest::blocking::Client;
use reqwest::redirect::Policy as Redirects;

use crate::model::MIB;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(30);

/// No message repeats a URL, whose query or user part may hold a secret.
#[derive(Debug, thiserror::Error)]
pub enum HttpError {
    #[error("that is not an http or https URL")]
    NotUrl,
    #[error("a URL must not hold a user name or password; tokens come from the environment")]
    Credentials,
    #[error("{0}")]
    Transport(String),
    #[error("the answer was {0}")]
    Status(reqwest::StatusCode),
    #[error("the answer is over the limit of {} MiB", .0 / MIB)]
    TooLarge(usize),
    #[error("{0}")]
    Token(String),
}

impl From<reqwest::Error> for HttpError {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let root_cause = std::iter::successors(error.source(), |cause| (*cause).source()).last();
        Self::Transport(root_cause.map_or_else(|| error.to_string(), ToString::to_string))
    }
}

/// A token. It has no `Display` and no `Serialize`, so that it cannot end up in a log or a record.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    /// From the variable `name`, or from the file that `name` with `_FILE` names. Empty is unset.
    pub fn from_env(name: &str) -> Result<Option<Self>, HttpError> {
        let variable = |name: &str| env::var_os(name).filter(|value| !value.is_empty());
        let token = match (variable(name), variable(&format!("{name}_FILE"))) {
            (Some(token), _) => token.to_string_lossy().into_owned(),
            (None, Some(path)) => fs::read_to_string(path).map_err(|error| {
                HttpError::Token(format!("cannot read the file in {name}_FILE: {error}"))
            })?,
            (None, None) => return Ok(None),
        };
        let token = token.trim_start_matches('\u{feff}').trim();
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(HttpError::Token(format!("{name} must be one word of printable ASCII")));
        }
        Ok(Some(Self(token.to_owned())))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(…)")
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

/// A URL as it may be shown.
pub fn without_query(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}

/// Whether a host, with or without brackets, is this machine's own.
pub fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
    host.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

/// A client for one service. It follows no redirect, which could take a token elsewhere.
/// `patience` bounds the wait for an answer to begin, and for each part of it.
pub fn client(service: &Url, patience: Duration) -> Result<Client, HttpError> {
    Ok(builder(service).timeout(patience).redirect(Redirects::none()).build()?)
}

/// Fetches a public file over https, through any redirects.
pub fn download(url: &Url, max_bytes: usize) -> Result<Vec<u8>, HttpError> {
    let response =
        builder(url).https_only(true).build()?.get(url.clone()).timeout(DOWNLOAD_TIMEOUT).send()?;
    if response.status().is_success() {
        body(response, max_bytes)
    } else {
        Err(HttpError::Status(response.status()))
    }
}

pub fn body(response: impl Read, max_bytes: usize) -> Result<Vec<u8>, HttpError> {
    let mut bytes = Vec::new();
    let read = response.take(max_bytes as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|error| HttpError::Transport(format!("the answer broke off ({})", error.kind())))?;
    if bytes.len() > max_bytes { Err(HttpError::TooLarge(max_bytes)) } else { Ok(bytes) }
}

fn builder(service: &Url) -> reqwest::blocking::ClientBuilder {
    let agent = concat!("flakegate/", env!("CARGO_PKG_VERSION"));
    let mut builder = Client::builder().user_agent(agent).connect_timeout(CONNECT_TIMEOUT);
    if service.host_str().is_some_and(is_loopback) {
        builder = builder.no_proxy();
    }
    // Plain HTTP must work on a machine without root certificates.
    if service.scheme() == "http" { builder.tls_certs_only([]) } else { builder }
}
