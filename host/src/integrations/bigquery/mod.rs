//! A client of BigQuery's REST API, for the history back end and for named queries.

mod baseline;
mod credentials;
mod history;
mod parameters;
mod query;
mod rows;
mod settings;
mod tables;
mod upload;
mod windows;

use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

use self::credentials::Credentials;
pub use self::history::History;
pub use self::parameters::ParameterType;
pub use self::settings::{Identifier, NamedQuery, Settings};
use crate::integrations::Secrets;
use crate::integrations::http::{
    Answer, ApiProfile, Connection, HttpError, Method, Request, RetryReason,
};

const REASON: &str = "/error/errors/0/reason";
const PROFILE: ApiProfile = ApiProfile {
    timeout: Duration::from_mins(1),
    complaint: |answer| answer.text_at("/error/message"),
    reason: REASON,
    retry_reason,
    ..ApiProfile::PLAIN
};

#[derive(Debug, thiserror::Error)]
pub enum BigQueryError {
    #[error("cannot {action} in BigQuery{}", advice(source))]
    Request { action: &'static str, source: HttpError },
    #[error("cannot get Google credentials ({0}); set GOOGLE_APPLICATION_CREDENTIALS or {variable}", variable = credentials::TOKEN_VARIABLE)]
    Credentials(String),
    #[error("a BigQuery query did not finish in time; raise `limits.deadline_seconds`")]
    Unfinished,
    #[error("a BigQuery query failed: {0}")]
    Failed(String),
    #[error("BigQuery refused {rows} of the rows for `{table}`: {cause}")]
    Rejected { table: String, rows: usize, cause: String },
    #[error("there is no query `{0}`; name it in the configuration as [bigquery.query.{0}]")]
    NoQuery(String),
    #[error("query `{query}`: {fault}")]
    Parameters { query: String, fault: String },
}

fn advice(error: &HttpError) -> &'static str {
    let HttpError::Status { status, reason, .. } = error else { return "" };
    match status.as_u16() {
        401 => " (the credentials are wrong or have expired)",
        404 => " (check [bigquery]; `flakegate bigquery create-tables` makes what is missing)",
        _ if reason.as_deref() == Some("bytesBilledLimitExceeded") => {
            " (it would bill more than `max_bytes_billed`)"
        }
        _ => "",
    }
}

pub struct BigQuery {
    settings: Settings,
    connection: Connection,
    credentials: Credentials,
    windows: windows::Latest,
}

impl BigQuery {
    /// `repository_url` is the default for the `ci_url` setting.
    pub fn new(mut settings: Settings, repository_url: Option<String>, secrets: Secrets) -> Self {
        settings.ci_url = settings.ci_url.or(repository_url);
        Self {
            connection: Connection::new(settings.endpoint.clone(), PROFILE),
            credentials: Credentials::for_endpoint(&settings.endpoint, secrets),
            settings,
            windows: windows::Latest::default(),
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// A request under `/bigquery/v2/projects/PROJECT`.
    fn request(&self, method: Method, path: &[&str]) -> Request<'_> {
        let project = ["bigquery", "v2", "projects", &self.settings.project];
        self.connection.request(method, &[&project, path].concat())
    }

    /// Every request of this client is safe to retry: it is idempotent, or it carries an id.
    fn call<T: DeserializeOwned>(
        &self,
        action: &'static str,
        request: Request,
        deadline: Instant,
    ) -> Result<T, BigQueryError> {
        let request =
            request.bearer(self.credentials.token(deadline)?).repeatable().until(deadline);
        let answer = request.send().and_then(|answer| answer.json());
        answer.map_err(|source| BigQueryError::Request { action, source })
    }
}

/// The reason in the body overrides the status, because a rate limit can be a 403 or a 400.
fn retry_reason(answer: &Answer) -> Option<RetryReason> {
    match answer.text_at(REASON).as_deref() {
        Some("rateLimitExceeded") => Some(
            answer
                .retry_after()
                .map_or(RetryReason::Throttle(Duration::from_secs(1)), RetryReason::RateLimit),
        ),
        Some("backendError" | "internalError" | "badGateway") => Some(RetryReason::Transient),
        Some(_) => None,
        None => RetryReason::of(answer),
    }
}
