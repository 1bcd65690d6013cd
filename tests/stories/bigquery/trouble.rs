//! Slow queries, refusals and partial answers. None of them may look like an empty baseline.

use serde_json::{Value, json};

use super::{Warehouse, result};
use crate::harness::bigquery::{TOKEN, failure};
use crate::harness::web::{self, Response};
use crate::harness::{FLUSH, Output, Project, eventually, flakegate};

/// A project in which `flush` is a known flaky test.
fn known(more: &str) -> Warehouse {
    let warehouse = Warehouse::new(more);
    warehouse.bigquery.insert("test_status_v1", &[result("1/1", "flush", "flaky")]);
    warehouse
}

fn unfinished() -> Response {
    Response::json(
        200,
        &json!({ "jobComplete": false, "jobReference": { "jobId": "slow", "location": "x" } }),
    )
}

#[test]
fn an_unfinished_query_is_polled_where_it_runs() {
    let warehouse = known("");
    warehouse.bigquery.slow_down();
    warehouse.bigquery.faults().instead("GET /queries/", 2, &unfinished());
    assert_eq!(warehouse.check(&[(FLUSH, 'R')]).findings(), "");
    assert!(warehouse.bigquery.faults().count("GET location=europe-west3") >= 3);
}

#[test]
fn one_that_never_finishes_is_exit_2() {
    let site = web::serve_plain(|_| unfinished());
    let config = format!(
        "history.backend = 'bigquery'\nlimits.deadline_seconds = 8\nbigquery = {{ project = 'p', dataset = 'd', endpoint = '{site}' }}"
    );
    let project = Project::java().configure(&config);
    let mut check = flakegate(&project.repo());
    check.args([
        "check",
        "--pr",
        "1",
        &project.report(&[(FLUSH, 'R')]),
        "--config",
        "../flakegate.toml",
    ]);
    Output::of(check.env("GOOGLE_OAUTH_ACCESS_TOKEN", TOKEN)).refuses(&["did not finish in time"]);
    assert_eq!(project.state("sticky-clearance"), Value::Null);
}

#[test]
fn passing_failures_are_tried_again() {
    let warehouse = known("location = 'europe-west3'");
    let faults = warehouse.bigquery.faults();
    faults.instead("POST /queries", 1, &failure(403, "rateLimitExceeded", "Exceeded rate limits"));
    faults.after("POST /queries", &failure(503, "backendError", "Try again"));
    faults
        .after("POST /queries", &failure(400, "jobRateLimitExceeded", "Job exceeded rate limits"));
    assert_eq!(warehouse.check(&[(FLUSH, 'R')]).findings(), "");

    // A retried request keeps its id. A failed job is replaced by a job with a new id.
    let [first, repeated, replaced] = warehouse.bigquery.queries().try_into().unwrap();
    assert_eq!(first["requestId"], repeated["requestId"]);
    assert_ne!(first["requestId"], replaced["requestId"]);
    assert_eq!(first["location"], "europe-west3");
}

#[test]
fn a_baseline_that_cannot_be_read_is_exit_2() {
    let warehouse = known("");
    let schema = json!({ "fields": [{ "name": "test_name", "type": "STRING" }] });
    let done = |mut page: Value| {
        page["jobComplete"] = true.into();
        Response::json(200, &page)
    };
    for (answer, cause) in [
        (failure(403, "accessDenied", "Access Denied"), "Access Denied"),
        (failure(400, "bytesBilledLimitExceeded", "Query exceeded limit"), "max_bytes_billed"),
        (done(json!({ "errors": [{ "reason": "notFound", "message": "No table" }] })), "No table"),
        (done(json!({ "schema": schema, "totalRows": "3" })), "0 of 3 rows"),
        (done(json!({ "schema": schema, "totalRows": "900000" })), "over the limit"),
        (done(json!({})), "no result"),
        (Response::json(200, &json!({})), "names no job"),
        (Response::json(200, &json!("<html>")), "not what was expected"),
    ] {
        warehouse.bigquery.faults().instead("POST /queries", 1, &answer);
        warehouse.check(&[(FLUSH, 'R')]).refuses(&["sticky-clearance", cause]);
    }
    assert_eq!(warehouse.bigquery.faults().count("POST insertAll"), 0);

    let mut check =
        warehouse.command(&format!("check --pr 1 {}", warehouse.project.report(&[(FLUSH, 'R')])));
    let refused = Output::of(check.env("GOOGLE_OAUTH_ACCESS_TOKEN", "ya29.expired"));
    refused.refuses(&["wrong or have expired"]);
    assert!(!refused.stderr.contains("ya29"));
}

#[test]
fn rows_that_are_refused_with_a_200_are_sent_again_or_reported() {
    let warehouse = Warehouse::new("");
    let refusal = |reasons: [&str; 2]| {
        let row = |(index, reason)| json!({ "index": index, "errors": [{ "reason": reason, "message": "no such field" }] });
        Response::json(
            200,
            &json!({ "insertErrors": reasons.into_iter().enumerate().map(row).collect::<Value>() }),
        )
    };
    let record = |run: &str| {
        warehouse.run(&format!(
            "record --commit main --run {run} {}",
            warehouse.project.report(&[(FLUSH, 'P')])
        ))
    };
    let uploaded = |run: &str| {
        warehouse
            .bigquery
            .sql(&format!("SELECT COUNT(*) FROM {{}}.test_status_v1 WHERE build_id = '{run}'"))
    };
    let (faults, insert) = (warehouse.bigquery.faults(), "POST test_status_v1/insertAll");

    faults.instead(insert, 1, &refusal(["backendError", "stopped"]));
    record("1/1").exits(0);
    assert_eq!(uploaded("1/1"), ["2"]);

    faults.instead(insert, 1, &refusal(["stopped", "invalid"]));
    record("2/1").refuses(&[
        "refused 2 of the rows",
        "no such field (invalid)",
        "waits in the data folder",
    ]);
    eventually("a later command sends it", || {
        record("3/1").exits(0).code.is_some() && uploaded("2/1") == ["2"]
    });

    faults.instead(insert, 1, &refusal(["stopped", "invalid"]));
    warehouse.check(&[(FLUSH, 'P')]).exits(0).says("warning: A run is not in BigQuery yet");
}
