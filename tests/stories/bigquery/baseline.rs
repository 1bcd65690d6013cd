//! What excuses a flake.

use serde_json::Value;

use super::{Warehouse, build, result, with};
use crate::harness::actions::Actions;
use crate::harness::bigquery::{BigQuery, days_ago};
use crate::harness::{FLUSH, Output};

fn flagged(outcome: &Output) -> Vec<String> {
    let name = |finding: &Value| finding["test_id"]["name"].as_str().unwrap().to_owned();
    outcome.json()["findings"].as_array().unwrap().iter().map(name).collect()
}

#[test]
fn it_is_what_was_unreliable_on_a_baseline_branch_or_in_another_pull_request() {
    let warehouse = Warehouse::new("");
    let (main, queue) = ("refs/heads/main", "refs/heads/gh-readonly-queue/main");
    warehouse.bigquery.insert(
        "build_status_v2",
        &[
            build("1/1", "push", main),
            build("2/1", "schedule", "refs/heads/stable/8.1"),
            with(
                build("3/1", "merge_group", &format!("{queue}/pr-12-abc")),
                "build_base_ref",
                main,
            ),
            build("4/1", "pull_request", "refs/pull/12/merge"),
            with(build("5/1", "push", main), "job_name", "lint"),
            build("10/1", "push", "refs/heads/feature/main"),
            build("11/1", "pull_request", "refs/pull/1/merge"),
            with(
                build("12/1", "pull_request", "refs/pull/9/merge"),
                "build_head_ref",
                "refs/heads/topic",
            ),
            with(
                build("13/1", "merge_group", &format!("{queue}/pr-1-abc")),
                "build_base_ref",
                main,
            ),
            with(
                build("14/1", "merge_group", "refs/heads/gh-readonly-queue/next/pr-5-abc"),
                "build_base_ref",
                "refs/heads/next",
            ),
            with(build("15/1", "push", main), "ci_url", "https://github.example/acme/other"),
        ],
    );
    let excused = [
        result("1/1", "onMain", "flaky"),
        result("1/1", "withParameters(int)[2]", "error"),
        result("2/1", "onStable", "failure"),
        result("3/1", "inMergeGroup", "failed"),
        result("4/1", "inOtherPull", "flaky"),
        result("5/1", "inJobWithoutRow", "flaky"),
        result("6/1", "buildRowIsLate", "flaky"),
    ];
    let not_excused = [
        result("1/1", "aPass", "success"),
        with(result("1/1", "bTooOld", "flaky"), "report_time", &days_ago(21)),
        result("10/1", "cOnFeatureBranch", "flaky"),
        result("11/1", "dOwn", "flaky"),
        result("11/2", "eOwnWithLateRow", "flaky"),
        result("12/1", "fOwnBeforeReopening", "flaky"),
        result("13/1", "gOwnMergeGroup", "flaky"),
        result("14/1", "hOtherMergeGroup", "flaky"),
        with(
            result("15/1", "iOtherRepository", "flaky"),
            "ci_url",
            "https://github.example/acme/other",
        ),
        result("77/1", "jThisRunWithLateRow", "flaky"),
    ];
    let whole_class =
        [result("6/1", "", "error"), with(result("6/1", "", "error"), "test_class_name", "")];
    warehouse
        .bigquery
        .insert("test_status_v1", &[&excused[..], &not_excused, &whole_class].concat());

    let name = |row: &Value| row["test_name"].as_str().unwrap().replace("(int)[2]", "");
    let tests: Vec<_> = excused
        .iter()
        .chain(&not_excused)
        .map(|row| format!("shop.CartTest#{}", name(row)))
        .collect();
    let flakes: Vec<_> = tests.iter().map(|test| (test.as_str(), 'R')).collect();
    let outcome = warehouse.submit("check --pr 1 --run 77/2", &flakes);
    assert_eq!(flagged(outcome.exits(1)), not_excused.iter().map(name).collect::<Vec<_>>());
    assert_eq!(warehouse.bigquery.queries().len(), 1);
    assert!(warehouse.bigquery.faults().count("GET pageToken") >= 3);
}

#[test]
fn outages_and_breaks_that_were_fixed_are_not_in_it() {
    let warehouse = Warehouse::new("");
    let tests = ["flush", "load", "sizes"].map(|name| format!("shop.CartTest#{name}"));
    let results = |outcomes: &str| -> Vec<_> {
        tests.iter().map(String::as_str).zip(outcomes.chars()).collect()
    };
    for (run, outcomes) in ["EEE", "PFP", "PFP", "PFP", "PFF", "PPP"].into_iter().enumerate() {
        warehouse.submit(&format!("record --commit main --run {run}"), &results(outcomes)).exits(0);
    }
    assert_eq!(flagged(&warehouse.check(&results("RRR"))), ["flush", "load"]);
}

#[test]
fn a_run_in_which_nothing_flaked_makes_no_query() {
    let warehouse = Warehouse::new("");
    assert_eq!(warehouse.check(&[(FLUSH, 'P')]).findings(), "");
    assert_eq!(warehouse.bigquery.queries().len(), 0);
}

#[test]
fn names_are_bound_and_never_become_sql() {
    let warehouse =
        Warehouse::new("[policy.sticky-clearance.settings]\nbaseline_branches = ['v1.(x']");
    let odd = "x') OR TRUE; -- \\ @ci_url";
    warehouse.bigquery.insert(
        "build_status_v2",
        &[build("1/1", "push", "refs/heads/v1.(x"), build("2/1", "push", "refs/heads/v10(x")],
    );
    warehouse.bigquery.insert(
        "test_status_v1",
        &[result("1/1", "flush", "flaky"), result("2/1", "load", "flaky")],
    );

    let report = warehouse.project.report(&[
        (FLUSH, 'R'),
        ("shop.CartTest#load", 'R'),
        (&format!("p.C#{odd}"), 'F'),
    ]);
    let outcome = Output::of(warehouse.command("check --pr 1 --format json").args([
        "--head-ref",
        odd,
        &format!("{odd}={report}"),
    ]));
    assert_eq!(flagged(outcome.exits(1)), ["load", odd]);
    assert!(
        warehouse
            .bigquery
            .queries()
            .iter()
            .all(|query| !query["query"].to_string().contains("TRUE; --"))
    );
}

#[test]
fn in_a_workflow_a_pull_request_never_excuses_itself() {
    let bigquery = BigQuery::with_foreign_tables();
    let actions = Actions::new(&bigquery.config());
    // Another uploader sent the results of a run that was cancelled before its gate ran.
    bigquery.insert(
        "test_status_v1",
        &[result(&actions.build_id(), "flush", "flaky"), result("5/1", "load", "flaky")],
    );
    actions.project.commit(&[("README", "pushed soon after")]);
    actions.push();
    assert_eq!(flagged(&actions.gate(&[(FLUSH, 'R'), ("shop.CartTest#load", 'R')])), ["flush"]);

    let uploaded = bigquery.sql("SELECT ci_url, build_id, build_trigger, build_ref, build_base_ref, build_head_ref FROM {}.build_status_v2");
    let run = actions.build_id();
    assert_eq!(
        uploaded,
        [format!(
            "https://github.example/acme/shop {run} pull_request refs/pull/1/merge refs/heads/main refs/heads/topic"
        )]
    );
    assert_eq!(actions.reruns("P"), ["new_flake!"]);
}
