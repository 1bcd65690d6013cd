//! Writes a run into the two tables.

use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};

use super::parameters::timestamp;
use super::query::Complaint;
use super::tables::{branch_ref, stored_name, subject_ref};
use super::{BigQuery, BigQueryError};
use crate::integrations::http::{Attempts, Method, RetryReason};
use crate::model::{
    BranchBuild, Digest, Job, JobName, Origin, Problem, Run, Status, TestResult, Trigger,
};

const ROWS_PER_REQUEST: usize = 500;
const REQUEST_DEADLINE: Duration = Duration::from_mins(3);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Inserted {
    #[serde(default)]
    insert_errors: Vec<RowError>,
}

#[derive(Deserialize)]
struct RowError {
    #[serde(default)]
    index: usize,
    #[serde(default)]
    errors: Vec<Complaint>,
}

impl BigQuery {
    /// Duplicate rows do no harm, because every query counts a test only once for each build.
    pub fn upload(&self, run: &Run, origin: &Origin) -> Result<(), BigQueryError> {
        let row = |name: &JobName, job: &Job, mut columns: Value| {
            columns["report_time"] = timestamp(run.at).into();
            columns["ci_url"] = self.settings.ci_url.as_deref().unwrap_or_default().into();
            columns["build_id"] = run.origin_of(job).as_str().into();
            columns["job_name"] = name.as_str().into();
            columns
        };
        // Insert the build rows first, so that a test result never exists without its pull request.
        let builds =
            run.jobs.iter().map(|(name, job)| row(name, job, build_columns(run, origin, job)));
        self.insert(&self.settings.build_table, builds)?;
        let tests = run.jobs.iter().flat_map(|(name, job)| {
            job.results().iter().map(move |result| row(name, job, test_columns(result)))
        });
        self.insert(&self.settings.test_table, tests)
    }

    fn insert(&self, table: &str, rows: impl Iterator<Item = Value>) -> Result<(), BigQueryError> {
        let mut rows = rows.map(|row| {
            let id = hex::encode(Digest::of(row.to_string().as_bytes()).0);
            json!({ "insertId": id, "json": row })
        });
        loop {
            let batch: Vec<Value> = rows.by_ref().take(ROWS_PER_REQUEST).collect();
            if batch.is_empty() {
                return Ok(());
            }
            self.insert_batch(table, batch)?;
        }
    }

    /// BigQuery reports rejected rows with status 200. Rows that were not at fault are sent again.
    fn insert_batch(&self, table: &str, mut rows: Vec<Value>) -> Result<(), BigQueryError> {
        let deadline = Instant::now() + REQUEST_DEADLINE;
        let mut attempts = Attempts::until(Some(deadline));
        loop {
            let path = ["datasets", &self.settings.dataset, "tables", table, "insertAll"];
            let request = self.request(Method::POST, &path).json(&json!({ "rows": rows }));
            let Inserted { insert_errors } = self.call("upload the run", request, deadline)?;
            if insert_errors.is_empty() {
                return Ok(());
            }
            let complaints = || insert_errors.iter().flat_map(|row| &row.errors);
            let rejected = |complaint: Option<&Complaint>| BigQueryError::Rejected {
                table: table.to_owned(),
                rows: insert_errors.len(),
                cause: complaint
                    .map_or("it gave no reason".to_owned(), |Complaint { reason, message }| {
                        format!("{message} ({reason})")
                    }),
            };
            if let Some(lasting) = complaints().find(|complaint| !is_transient(complaint)) {
                return Err(rejected(Some(lasting)));
            }
            let again: Option<_> =
                insert_errors.iter().map(|row| rows.get(row.index).cloned()).collect();
            rows = again.ok_or_else(|| rejected(None))?;
            attempts.wait(RetryReason::Transient).map_err(|_| rejected(complaints().next()))?;
        }
    }
}

/// Whether the error is temporary. `stopped` marks the valid rows of a rejected batch.
fn is_transient(complaint: &Complaint) -> bool {
    ["stopped", "timeout", "backendError", "internalError"].contains(&complaint.reason.as_str())
}

fn build_columns(run: &Run, origin: &Origin, job: &Job) -> Value {
    let mut columns = match origin {
        Origin::PullRequest(pull_request) => json!({
            "build_trigger": "pull_request",
            "build_ref": subject_ref(&pull_request.subject),
            "build_base_ref": branch_ref(pull_request.base.as_str()),
            "build_head_ref": pull_request.head_ref.as_ref().map(|name| branch_ref(name.as_str())),
        }),
        Origin::Branch(BranchBuild { branch, trigger: Trigger::MergeGroup, pr }) => json!({
            "build_trigger": Trigger::MergeGroup,
            "build_ref": pr.map(|pr| branch_ref(&format!("gh-readonly-queue/{branch}/pr-{pr}-{}", run.commit))),
            "build_base_ref": branch_ref(branch.as_str()),
        }),
        Origin::Branch(BranchBuild { branch, trigger, .. }) => {
            json!({ "build_trigger": trigger, "build_ref": branch_ref(branch.as_str()) })
        }
    };
    let has_failed = job.problems().iter().any(|problem| *problem != Problem::Other)
        || job.results().iter().any(|result| result.status.is_failure());
    columns["build_status"] = match has_failed {
        _ if job.problems().contains(&Problem::Cancelled) => "cancelled",
        true => "failure",
        false => "success",
    }
    .into();
    columns
}

fn test_columns(result: &TestResult) -> Value {
    json!({
        "test_class_name": Some(&*result.test.class).filter(|class| !class.is_empty()),
        "test_name": stored_name(&result.test),
        "test_status": match result.status {
            Status::Passed => "success",
            Status::Skipped => "skipped",
            Status::Flaky => "flaky",
            Status::Failed => "failure",
            Status::Errored => "error",
        },
        "test_duration_milliseconds": i64::try_from(result.duration_ms).ok(),
    })
}
