//! Runs a query to completion, and reads every page of its result.

use std::hash::{BuildHasher, RandomState};
use std::thread;
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::parameters::Parameter;
use super::rows::{self, Schema};
use super::{BigQuery, BigQueryError, NamedQuery};
use crate::integrations::http::{Attempts, HttpError, Method, RetryReason};

const ACTION: &str = "run a query";
const MAX_ROWS: usize = 500_000;
const ROWS_PER_PAGE: &str = "20000";
/// How long one request waits for the query.
const LONG_POLL: Duration = Duration::from_secs(10);
const BETWEEN_POLLS: Duration = Duration::from_millis(250);

pub struct Query<'a> {
    pub sql: &'a str,
    pub parameters: Vec<Parameter>,
    pub max_bytes_billed: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page {
    #[serde(default)]
    job_complete: bool,
    job_reference: Option<Job>,
    schema: Option<Schema>,
    #[serde(default)]
    rows: Vec<Value>,
    total_rows: Option<String>,
    total_bytes_processed: Option<String>,
    #[serde(rename = "pageToken")]
    next: Option<String>,
    #[serde(default)]
    errors: Vec<Complaint>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Job {
    job_id: Option<String>,
    location: Option<String>,
}

#[derive(Deserialize)]
pub struct Complaint {
    #[serde(default)]
    pub reason: String,
    #[serde(default)]
    pub message: String,
}

impl BigQuery {
    /// Runs a named query from the configuration. `values` is a JSON object of parameters.
    pub fn named_query(
        &self,
        name: &str,
        values: &str,
        deadline: Instant,
    ) -> Result<Vec<Value>, BigQueryError> {
        let named = self
            .settings
            .queries
            .get(name)
            .ok_or_else(|| BigQueryError::NoQuery(name.to_owned()))?;
        let values = serde_json::from_str(values)
            .map_err(|_| "its parameters must be a JSON object".to_owned());
        let query = values.and_then(|values| named.bind(&values));
        self.rows(
            &query.map_err(|fault| BigQueryError::Parameters { query: name.to_owned(), fault })?,
            deadline,
        )
    }

    /// Dry-runs a named query with sample parameters. Returns the bytes that it would read.
    pub fn estimate_named(
        &self,
        named: &NamedQuery,
        deadline: Instant,
    ) -> Result<u64, BigQueryError> {
        let samples = named.parameters.iter().map(|(name, kind)| (name.clone(), kind.sample()));
        self.estimate(&named.bind(&samples.collect()).map_err(BigQueryError::Failed)?, deadline)
    }

    pub(super) fn estimate(&self, query: &Query, deadline: Instant) -> Result<u64, BigQueryError> {
        let mut body = self.body(query, deadline);
        body["dryRun"] = true.into();
        let request = self.request(Method::POST, &["queries"]).json(&body);
        let page: Page = self.call("check a query", request, deadline)?;
        Ok(page.total_bytes_processed.and_then(|bytes| bytes.parse().ok()).unwrap_or(0))
    }

    pub(super) fn rows<Row: DeserializeOwned>(
        &self,
        query: &Query,
        deadline: Instant,
    ) -> Result<Vec<Row>, BigQueryError> {
        let mut attempts = Attempts::until(Some(deadline));
        let rows = loop {
            match self.run(query, deadline) {
                Err(error) if is_retryable_job_error(&error) => {
                    attempts.wait(RetryReason::Transient).map_err(|_| error)?;
                }
                Err(BigQueryError::Request { .. }) if Instant::now() >= deadline => {
                    return Err(BigQueryError::Unfinished);
                }
                rows => break rows?,
            }
        };
        let typed = rows.into_iter().map(serde_json::from_value);
        typed.collect::<Result<_, _>>().map_err(|error| malformed(error.to_string()))
    }

    fn run(&self, query: &Query, deadline: Instant) -> Result<Vec<Value>, BigQueryError> {
        let start = self.request(Method::POST, &["queries"]).json(&self.body(query, deadline));
        let mut page: Page = self.call(ACTION, start, deadline)?;
        let job = page.job_reference.take();
        // An unfinished query has no rows yet. Do not mistake that for an empty result.
        while !page.job_complete {
            if Instant::now() + BETWEEN_POLLS >= deadline {
                return Err(BigQueryError::Unfinished);
            }
            thread::sleep(BETWEEN_POLLS);
            page = self.results(job.as_ref(), None, deadline)?;
        }

        let (schema, total) = page.outline()?;
        let mut decoded = Vec::new();
        loop {
            let rows = page.rows.iter().map(|row| rows::decode(&schema.fields, row));
            let rows: Option<Vec<Value>> = rows.collect();
            decoded.extend(rows.ok_or_else(|| malformed("a row does not fit the schema"))?);
            match page.next.filter(|token| !token.is_empty() && decoded.len() <= total) {
                Some(token) => page = self.results(job.as_ref(), Some(&token), deadline)?,
                None if decoded.len() == total => return Ok(decoded),
                None => return Err(malformed(format!("it has {} of {total} rows", decoded.len()))),
            }
        }
    }

    fn results(
        &self,
        job: Option<&Job>,
        page_token: Option<&str>,
        deadline: Instant,
    ) -> Result<Page, BigQueryError> {
        let Some(Job { job_id: Some(id), location }) = job else {
            return Err(malformed("it names no job"));
        };
        let request = self
            .request(Method::GET, &["queries", id])
            .query("location", location.as_deref().or(self.settings.location.as_deref()))
            .query("pageToken", page_token)
            .query("maxResults", ROWS_PER_PAGE)
            .query("timeoutMs", wait_ms(deadline).to_string().as_str())
            .query("formatOptions.useInt64Timestamp", "true");
        self.call(ACTION, request, deadline)
    }

    fn body(&self, query: &Query, deadline: Instant) -> Value {
        let left = deadline.saturating_duration_since(Instant::now());
        let mut body = json!({
            "query": query.sql,
            "useLegacySql": false,
            "parameterMode": "NAMED",
            "queryParameters": query.parameters,
            "defaultDataset": { "projectId": self.settings.project, "datasetId": self.settings.dataset },
            "maximumBytesBilled": query.max_bytes_billed.to_string(),
            "timeoutMs": wait_ms(deadline),
            // Makes BigQuery stop the query once flakegate has stopped waiting for it.
            "jobTimeoutMs": left.as_millis().max(1).to_string(),
            "requestId": format!("flakegate-{:016x}", RandomState::new().hash_one(query.sql)),
            "formatOptions": { "useInt64Timestamp": true },
        });
        if let Some(location) = &self.settings.location {
            body["location"] = location.as_str().into();
        }
        body
    }
}

impl NamedQuery {
    fn bind(&self, values: &Map<String, Value>) -> Result<Query<'_>, String> {
        if let Some(unknown) = values.keys().find(|name| !self.parameters.contains_key(*name)) {
            return Err(format!("it has no parameter `{unknown}`"));
        }
        let parameters = self.parameters.iter().map(|(name, kind)| {
            let value = values.get(name).ok_or_else(|| format!("`{name}` was not given"))?;
            Parameter::from_json(name, *kind, value)
                .ok_or_else(|| format!("`{name}` must be {}", String::from(*kind)))
        });
        let parameters = parameters.collect::<Result<_, _>>()?;
        Ok(Query { sql: &self.sql, parameters, max_bytes_billed: self.max_bytes_billed })
    }
}

impl Page {
    /// A finished query's schema and row count. If both are present, `errors` are only warnings.
    fn outline(&mut self) -> Result<(Schema, usize), BigQueryError> {
        let schema = self.schema.take().filter(|schema| !schema.fields.is_empty());
        let total = self.total_rows.as_ref().and_then(|total| total.parse().ok());
        match (schema.zip(total), self.errors.first()) {
            (Some((_, total)), _) if total > MAX_ROWS => Err(BigQueryError::Failed(format!(
                "its {total} rows are over the limit of {MAX_ROWS}"
            ))),
            (Some(outline), _) => Ok(outline),
            (None, Some(Complaint { reason, message })) => {
                Err(BigQueryError::Failed(format!("{message} ({reason})")))
            }
            (None, None) => Err(malformed("it has no result")),
        }
    }
}

/// Whether the query job failed for a temporary reason, so that a new job may succeed.
fn is_retryable_job_error(error: &BigQueryError) -> bool {
    matches!(error, BigQueryError::Request { source: HttpError::Status { reason: Some(reason), .. }, .. }
        if ["jobRateLimitExceeded", "jobBackendError", "jobInternalError"].contains(&reason.as_str()))
}

fn wait_ms(deadline: Instant) -> u128 {
    (deadline.saturating_duration_since(Instant::now()) / 2).min(LONG_POLL).as_millis()
}

fn malformed(fault: impl Into<String>) -> BigQueryError {
    BigQueryError::Request { action: ACTION, source: HttpError::Malformed(fault.into()) }
}
