//! Making the tables, filling them, and reading a job's history back.

use super::{Warehouse, build, result, with};
use crate::harness::bigquery::{BigQuery, TOKEN};
use crate::harness::{FLUSH, eventually};

const LOAD: &str = "shop.CartTest#load";
const SIZES: &str = "shop.CartTest#sizes";

#[test]
fn the_tables_are_made_on_request_and_take_every_result() {
    let warehouse = Warehouse::with(BigQuery::start(), "");
    warehouse.check(&[(FLUSH, 'R')]).refuses(&["flakegate bigquery create-tables"]);
    warehouse
        .run("bigquery create-tables")
        .exits(0)
        .prints(&format!("Created {}.test_status_v1", warehouse.bigquery.dataset));
    assert!(!warehouse.run("bigquery create-tables").exits(0).stdout.contains("Created"));

    let many: Vec<String> = (0..600).map(|number| format!("shop.ManyTest#m{number}")).collect();
    let mut results: Vec<_> = many.iter().map(|name| (name.as_str(), 'P')).collect();
    results.extend([("p.A#a", 'R'), ("p.A#b", 'F'), ("p.A#c", 'E'), ("p.A#d(1)", 'S')]);
    warehouse.submit("record --commit main --run 8/1", &results).exits(0);

    let sql = |text| warehouse.bigquery.sql(text);
    assert_eq!(
        sql("SELECT COUNT(*) FROM {}.test_status_v1 WHERE build_id = '8/1' AND job_name = 'unit'"),
        ["605"]
    );
    assert_eq!(
        sql(
            "SELECT test_name, test_status, test_duration_milliseconds FROM {}.test_status_v1 WHERE test_class_name = 'p.A' ORDER BY 1"
        ),
        ["a flaky 1000", "b failure 1000", "c error 1000", "d(1) skipped 0"]
    );
    assert_eq!(
        sql("SELECT build_trigger, build_ref, build_status FROM {}.build_status_v2"),
        ["push refs/heads/main failure"]
    );
    assert_eq!(warehouse.bigquery.faults().count("POST test_status_v1/insertAll"), 2);
}

#[test]
fn blockers_reads_the_base_branch_from_there() {
    let warehouse =
        Warehouse::new("[policy.blockers.settings]\nmax_fail_rate = 30.0\nhistory_length = 4");
    let main = [("1/1", "FFF"), ("2/1", "PFP"), ("3/1", "PFF"), ("3/2", "PPP"), ("4/1", "PFP")];
    for (run, outcomes) in main {
        let results: Vec<_> = [FLUSH, LOAD, SIZES].into_iter().zip(outcomes.chars()).collect();
        warehouse.submit(&format!("record --commit main --run {run}"), &results).exits(0);
    }
    warehouse.submit("record --commit main --run 5/1 --problem unit=cancelled", &[]).exits(0);
    warehouse.submit("record --branch other --run 6/1", &[(FLUSH, 'F')]).exits(0);

    let outcome = warehouse.submit(
        "check --pr 1 --problem unit=cancelled",
        &[(FLUSH, 'F'), (LOAD, 'F'), (SIZES, 'F')],
    );
    assert_eq!(outcome.findings(), "suite_blocker! test_blocker! known_failure known_failure");
    outcome.prints("1 of 4 runs had that").prints("never in 4 runs on main");
    // Two attempts of one run tested the same commit.
    outcome.prints("Known to be flaky, and failed 1 of 4 runs");
}

#[test]
fn shards_share_their_history_and_missing_tests_are_noticed() {
    let warehouse = Warehouse::new("");
    let submit = |command: &str, job: &str, results: &[(&str, char)]| {
        let report = warehouse.project.report(results);
        warehouse.run(&format!("{command} {job}={report} --data {report}.data --format json"))
    };
    submit("record --commit main", "e2e/1", &[(FLUSH, 'R'), (LOAD, 'P'), (SIZES, 'P')]).exits(0);
    assert_eq!(submit("check --pr 1", "e2e/2", &[(FLUSH, 'F')]).findings(), "known_failure");
    assert_eq!(
        submit("check --pr 2", "e2e/1", &[(FLUSH, 'F')]).findings(),
        "known_failure missing_tests!"
    );
}

#[test]
fn new_tests_are_looked_for_only_if_that_is_worth_its_queries() {
    let warehouse = Warehouse::new("[policy.blockers.settings]\nnew_tests = 'always'");
    warehouse.submit("record --commit main", &[(FLUSH, 'P'), (SIZES, 'S')]).exits(0);
    assert_eq!(
        warehouse.submit("check --pr 2", &[(FLUSH, 'P'), (LOAD, 'P')]).findings(),
        "new_test"
    );
    for _ in 0..2 {
        let outcome = warehouse.check(&[(FLUSH, 'P'), (LOAD, 'P'), (SIZES, 'P')]);
        assert_eq!(
            (outcome.findings().as_str(), &outcome.json()["findings"][0]["test_id"]["name"]),
            ("new_test", &"sizes".into())
        );
    }
}

#[test]
fn one_pull_requests_flake_excuses_anothers_unless_uploads_are_off() {
    for (keys, second) in [("", ""), ("upload = false", "new_flake!")] {
        let warehouse = Warehouse::new(keys);
        assert_eq!(warehouse.check(&[(FLUSH, 'R')]).findings(), "new_flake!");
        assert_eq!(
            warehouse.submit("check --pr 2 --head-ref other", &[(FLUSH, 'R')]).findings(),
            second
        );
    }
}

#[test]
fn a_server_uploads_in_the_background_and_reads_its_baseline_from_there() {
    let Warehouse { project, bigquery } = &Warehouse::new("");
    bigquery.insert("test_status_v1", &[result("1/1", "flush", "flaky")]);
    let server = project.start(
        project.serve_command().args(["--repo", "repo"]).env("GOOGLE_OAUTH_ACCESS_TOKEN", TOKEN),
    );
    server.run(&format!("check --pr 1 --run 2/1 {}", project.report(&[(FLUSH, 'R')]))).exits(0);
    eventually("the run is there", || {
        bigquery.sql("SELECT COUNT(*) FROM {}.test_status_v1 WHERE build_id = '2/1'") == ["2"]
    });
}

#[test]
fn a_pull_requests_own_merge_group_is_not_its_base_history() {
    let warehouse = Warehouse::new("");
    let group = build("1/1", "merge_group", "refs/heads/gh-readonly-queue/main/pr-1-abc");
    warehouse
        .bigquery
        .insert("build_status_v2", &[with(group, "build_base_ref", "refs/heads/main")]);
    warehouse.bigquery.insert("test_status_v1", &[result("1/1", "flush", "failure")]);
    assert_eq!(warehouse.check(&[(FLUSH, 'F')]).findings(), "test_blocker!");
    assert_eq!(warehouse.submit("check --pr 2", &[(FLUSH, 'F')]).findings(), "known_failure");
}

#[test]
fn a_job_that_fails_and_then_passes_in_one_run_has_flaked() {
    let warehouse = Warehouse::new("");
    for outcome in ['F', 'P'] {
        warehouse.submit("record --commit main --run 9", &[(FLUSH, outcome)]).exits(0);
    }
    warehouse.check(&[(FLUSH, 'F')]).exits(0).prints("Known to be flaky, and failed 0 of 1 run");
}

#[test]
fn a_check_without_a_pull_request_is_not_uploaded_and_a_run_without_a_repository_counts() {
    let warehouse = Warehouse::new("");
    warehouse.submit("check", &[(FLUSH, 'R')]).exits(1);
    assert_eq!(warehouse.bigquery.faults().count("POST insertAll"), 0);
    warehouse
        .bigquery
        .insert("test_status_v1", &[with(result("1/1", "flush", "flaky"), "ci_url", "")]);
    warehouse.check(&[(FLUSH, 'R')]).exits(0);
}

#[test]
fn detectors_read_a_branchs_jobs_and_windows_from_there() {
    let warehouse = Warehouse::new("");
    for (letter, run) in "PPPPP-FFFF".chars().zip(1..) {
        warehouse
            .submit(&format!("record --branch main --run {run}/1"), &[(FLUSH, letter)])
            .exits(0);
    }
    let issues = warehouse.run("issues --branch main");
    issues
        .exits(0)
        .prints("newFailure  shop.CartTest.flush")
        .prints("PPPPP-FFFF")
        .prints("run 7/1")
        .prints("1 open issue");
}

#[test]
fn detect_reads_all_jobs_in_one_query_and_makes_none_until_there_is_a_new_build() {
    let warehouse = Warehouse::new("[branch.main]");
    let record = |run: u32, letter: char| {
        let report = |letter| warehouse.project.report(&[(FLUSH, letter)]);
        let jobs = format!("a={} b={} c={}", report('P'), report(letter), report('R'));
        warehouse.run(&format!("record --branch main --run {run}/1 {jobs}")).exits(0);
    };
    (1..).zip("PPPPPFFF".chars()).for_each(|(run, letter)| record(run, letter));
    let queries = || warehouse.bigquery.queries().len();
    warehouse.run("detect").exits(0).prints("0 open issues");
    assert_eq!(queries(), 1);
    warehouse.run("detect").exits(0);
    assert_eq!(queries(), 1);

    record(9, 'F');
    warehouse
        .run("detect")
        .exits(0)
        .prints("job b of main")
        .prints("PPPPPFFFF")
        .prints("1 open issue");
    assert_eq!(queries(), 2);
}
