//! Requests to one service.

use std::io::{self, Read};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use reqwest::blocking::{Client, Response};
use reqwest::header::{CONTENT_TYPE, IF_NONE_MATCH};
use reqwest::redirect::Policy as Redirects;
use serde::Serialize;

use super::{Answer, Attempts, HttpError, Method, RetryReason, StatusCode, Url, builder};
use crate::integrations::{Secret, permit};
use crate::model::MIB;

const MAX_COMPLAINT_CHARS: usize = 8000;

/// The HTTP behaviour that differs from one service to another.
#[derive(Clone, Copy)]
pub struct ApiProfile {
    /// The timeout for one attempt, from connecting to the last byte.
    pub timeout: Duration,
    pub max_bytes: usize,
    pub headers: &'static [(&'static str, &'static str)],
    /// Whether the service gets no token. Its redirects are then followed, if they stay on https.
    pub is_public: bool,
    /// Decides whether an error response should be retried.
    pub retry_reason: fn(&Answer) -> Option<RetryReason>,
    /// Finds the message in an error response.
    pub complaint: fn(&Answer) -> Option<String>,
    /// The JSON pointer to the machine-readable error code in an error response.
    pub reason: &'static str,
}

impl ApiProfile {
    pub const PLAIN: Self = Self {
        timeout: Duration::from_secs(30),
        max_bytes: 32 * MIB,
        headers: &[],
        is_public: false,
        retry_reason: RetryReason::of,
        complaint: |answer| answer.text_at("/message"),
        reason: "/reason",
    };
}

/// Cheap to create: the HTTP client is built on the first request.
pub struct Connection {
    base: Url,
    profile: ApiProfile,
    client: OnceLock<Client>,
}

impl Connection {
    pub fn new(base: Url, profile: ApiProfile) -> Self {
        Self { base, profile, client: OnceLock::new() }
    }

    pub fn base(&self) -> &Url {
        &self.base
    }

    /// The `path` segments are escaped, and appended to the base URL's path.
    pub fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        let mut url = self.base.clone();
        if let (Ok(mut segments), false) = (url.path_segments_mut(), path.is_empty()) {
            segments.pop_if_empty().extend(path);
        }
        self.request_to(method, url)
    }

    /// `link` is a path, or a URL from a response. Another site is refused: it would get the token.
    pub fn request_at(&self, method: Method, link: &str) -> Result<Request<'_>, HttpError> {
        let url = self.base.join(link).ok().filter(|url| url.origin() == self.base.origin());
        let elsewhere = || HttpError::Malformed("it links to another site".to_owned());
        Ok(self.request_to(method, url.ok_or_else(elsewhere)?))
    }

    fn request_to(&self, method: Method, url: Url) -> Request<'_> {
        let is_repeatable = method.is_idempotent();
        Request {
            connection: self,
            method,
            url,
            body: None,
            user: None,
            token: None,
            is_repeatable,
            deadline: None,
            tag: None,
        }
    }

    fn client(&self) -> Result<&Client, HttpError> {
        if let Some(client) = self.client.get() {
            return Ok(client);
        }
        let builder = builder(&self.base);
        let client = if self.profile.is_public {
            builder.https_only(true).build()?
        } else {
            builder.redirect(Redirects::none()).build()?
        };
        Ok(self.client.get_or_init(|| client))
    }
}

#[derive(Clone)]
#[must_use]
pub struct Request<'a> {
    connection: &'a Connection,
    method: Method,
    url: Url,
    /// The content type and the body.
    body: Option<(&'static str, Result<Vec<u8>, String>)>,
    /// If set, the token is sent as this user's password.
    user: Option<String>,
    token: Option<Secret>,
    is_repeatable: bool,
    deadline: Option<Instant>,
    /// The `ETag` of an answer that the caller already has.
    tag: Option<String>,
}

impl Request<'_> {
    pub fn url(&self) -> &Url {
        &self.url
    }

    pub(super) fn method(&self) -> &Method {
        &self.method
    }

    /// The answer then has the status 304 and no body, if it would still have this tag.
    pub(super) fn unless_tagged(self, tag: Option<&str>) -> Self {
        Self { tag: tag.map(str::to_owned), ..self }
    }

    /// Adds a parameter to the query, unless it is `None`.
    pub fn query<'v>(mut self, name: &str, value: impl Into<Option<&'v str>>) -> Self {
        if let Some(value) = value.into() {
            self.url.query_pairs_mut().append_pair(name, value);
        }
        self
    }

    /// Adds each field of a flat struct to the query, except fields that are `None`.
    pub fn queries(mut self, fields: &impl Serialize) -> Self {
        for (name, value) in serde_json::json!(fields).as_object().into_iter().flatten() {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            self = self.query(name, Some(text.as_str()).filter(|_| !value.is_null()));
        }
        self
    }

    pub fn json(self, body: &impl Serialize) -> Self {
        let body = serde_json::to_vec(body).map_err(|error| error.to_string());
        Self { body: Some(("application/json", body)), ..self }
    }

    pub fn xml(self, body: &impl Serialize) -> Self {
        let body = quick_xml::se::to_string(body)
            .map(String::into_bytes)
            .map_err(|error| error.to_string());
        Self { body: Some(("application/xml", body)), ..self }
    }

    pub fn bearer(self, token: Option<Secret>) -> Self {
        Self { token, ..self }
    }

    pub fn basic(self, user: &str, password: Secret) -> Self {
        Self { user: Some(user.to_owned()), token: Some(password), ..self }
    }

    /// Marks the request as safe to send twice, whatever its method.
    pub fn repeatable(self) -> Self {
        Self { is_repeatable: true, ..self }
    }

    /// No attempt, and no pause between attempts, runs past `deadline`.
    pub fn until(self, deadline: Instant) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Any status other than success is an error. A request that is not repeatable is retried only
    /// when the service certainly did not carry it out.
    pub fn send(self) -> Result<Answer, HttpError> {
        self.exchange(|response| self.read(response))
    }

    /// Whether the response contains `text`. The body is streamed, so it may have any length.
    pub fn finds(self, text: &str) -> Result<bool, HttpError> {
        self.exchange(|mut response| {
            let mut window = Vec::new();
            loop {
                window.drain(..window.len().saturating_sub(text.len()));
                let read = response.by_ref().take(MIB as u64).read_to_end(&mut window);
                if memchr::memmem::find(&window, text.as_bytes()).is_some() {
                    return Ok(true);
                }
                if read.map_err(|error| broke_off(&error))? == 0 {
                    return Ok(false);
                }
            }
        })
    }

    fn exchange<T>(&self, read: impl Fn(Response) -> Result<T, HttpError>) -> Result<T, HttpError> {
        let mut attempts = Attempts::until(self.deadline);
        loop {
            let outcome = self.attempt().and_then(|response| {
                let is_same = self.tag.is_some() && response.status() == StatusCode::NOT_MODIFIED;
                if response.status().is_success() || is_same {
                    read(response).map(Ok)
                } else {
                    self.read(response).map(Err)
                }
            });
            let (retry_reason, error) = match outcome {
                Ok(Ok(value)) => return Ok(value),
                Ok(Err(answer)) => {
                    ((self.connection.profile.retry_reason)(&answer), self.refusal(&answer))
                }
                Err(error @ (HttpError::Unreachable(_) | HttpError::Transport(_))) => {
                    (Some(RetryReason::Transient), error)
                }
                Err(error) => return Err(error),
            };
            match retry_reason {
                Some(RetryReason::Transient) if self.is_repeatable || !error.is_ambiguous() => {
                    attempts.wait(RetryReason::Transient).map_err(|_| error)?;
                }
                Some(RetryReason::Transient) | None => return Err(error),
                Some(limit) => attempts.wait(limit).map_err(HttpError::RateLimited)?,
            }
        }
    }

    fn attempt(&self) -> Result<Response, HttpError> {
        let ApiProfile { timeout, headers, .. } = self.connection.profile;
        let left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let mut request = self.connection.client()?.request(self.method.clone(), self.url.clone());
        request = request.timeout(left.map_or(timeout, |left| left.min(timeout)));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        if let Some(tag) = &self.tag {
            request = request.header(IF_NONE_MATCH, tag);
        }
        if let Some((content_type, body)) = self.body.clone() {
            request = request
                .header(CONTENT_TYPE, content_type)
                .body(body.map_err(HttpError::Malformed)?);
        }
        request = match (&self.user, &self.token) {
            (Some(user), Some(password)) => request.basic_auth(user, Some(password.expose())),
            (None, Some(token)) => request.bearer_auth(token.expose()),
            (_, None) => request,
        };
        if !self.method.is_safe() {
            permit::require().map_err(|error| HttpError::Unreachable(error.to_string()))?;
        }
        Ok(request.send()?)
    }

    fn read(&self, response: Response) -> Result<Answer, HttpError> {
        let max_bytes = self.connection.profile.max_bytes;
        let (status, headers, mut body) =
            (response.status(), response.headers().clone(), Vec::new());
        let read = response.take(max_bytes as u64 + 1).read_to_end(&mut body);
        read.map_err(|error| broke_off(&error))?;
        if body.len() > max_bytes {
            return Err(HttpError::TooLarge(max_bytes));
        }
        Ok(Answer { status, headers, body, token: self.token.clone() })
    }

    fn refusal(&self, answer: &Answer) -> HttpError {
        let complaint = (self.connection.profile.complaint)(answer);
        let complaint = complaint.map(|text| text.chars().take(MAX_COMPLAINT_CHARS).collect());
        let reason = answer.text_at(self.connection.profile.reason);
        HttpError::Status { status: answer.status, complaint, reason }
    }
}

fn broke_off(error: &io::Error) -> HttpError {
    HttpError::Transport(format!("the answer broke off ({})", error.kind()))
}
