//! Checks BigQuery's tables and each query. Only the run count is billed: the rest are dry runs.

use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::integrations::bigquery::{BigQuery, BigQueryError, History};
use crate::model::api::Checkup;
use crate::model::{BranchName, MIB};

const TIMEOUT: Duration = Duration::from_mins(1);

/// `branch` is `Some` only if BigQuery is the history backend.
pub fn examine(checkup: &mut Checkup, bigquery: &BigQuery, branch: Option<&BranchName>) {
    let settings = bigquery.settings();
    if let Some(branch) = branch {
        history(checkup, bigquery, branch);
    }
    for (name, query) in &settings.queries {
        let estimate = bigquery.estimate_named(query, Instant::now() + TIMEOUT);
        let title = format!("Query `{name}`");
        if query.parameters.is_empty() || estimate.is_err() {
            cost(checkup, &title, estimate, query.max_bytes_billed);
        } else {
            checkup.ok(format!("{title} is valid. What it reads depends on its parameters."));
        }
    }
    if branch.is_none() && settings.queries.is_empty() {
        checkup.warn(
            "Nothing uses it.",
            "Set `backend = \"bigquery\"` under [history], or name a query.",
        );
    }
}

fn history(checkup: &mut Checkup, bigquery: &BigQuery, branch: &BranchName) -> Option<()> {
    let (settings, deadline) = (bigquery.settings(), Instant::now() + TIMEOUT);
    let advice = "Check [bigquery] and the credentials.";
    let missing = checkup.expect(bigquery.missing_columns(deadline), advice)?;
    if !missing.is_empty() {
        checkup.problem(
            format!("These columns are missing: {}.", missing.join(", ")),
            "Add them, or name other tables.",
        );
        return None;
    }
    checkup.ok("Both tables are there, with their columns.");
    // Ignore an error here, because an emulator may not support the permission check.
    if settings.upload && bigquery.may_upload(deadline).is_ok_and(|may| !may) {
        let advice =
            "Give them the role BigQuery Data Editor on the dataset, or set `upload = false`.";
        checkup.problem("The credentials may not add rows.", advice);
    }
    if settings.ci_url.is_none() {
        checkup.warn(
            "No repository is known here, so every repository's rows count.",
            "If others share the tables, set `ci_url`.",
        );
    }

    let history = History { bigquery, at: Timestamp::now(), deadline };
    cost(
        checkup,
        "The baseline",
        history.estimate_baseline(branch.as_str()),
        settings.max_bytes_billed,
    )?;
    let runs = checkup.expect(history.count_runs(branch.as_str()), advice)?;
    super::history(checkup, branch, runs, &format!("in the last {} days", settings.history_days));
    Some(())
}

fn cost(
    checkup: &mut Checkup,
    query: &str,
    estimate: Result<u64, BigQueryError>,
    cap: u64,
) -> Option<()> {
    let advice =
        format!("{query} must be valid, and the credentials need the role BigQuery Job User.");
    let bytes = checkup.expect(estimate, &advice)?;
    let message = format!(
        "{query} reads up to {} MiB, of {} allowed.",
        bytes.div_ceil(MIB as u64),
        cap / MIB as u64
    );
    if bytes > cap {
        checkup.problem(message, "Raise `max_bytes_billed`.");
    } else {
        checkup.ok(message);
    }
    Some(())
}
