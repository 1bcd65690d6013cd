//! Which flakes raise an alert.

use serde_json::json;

use super::{BYPASS, flagged, project};
use crate::harness::{CODE_FILE, FLUSH, Project, TEST_FILE};

#[test]
fn a_pull_request_without_new_flakes_has_no_state() {
    let project = project("");
    project.runs(FLUSH, "PSF", "none none none");
    project.run(BYPASS, "unit", &[], "none");
    assert_eq!(project.state("sticky-clearance"), json!(null));
}

#[test]
fn the_state_has_the_fields_of_schema_version_1() {
    let project = project("");
    project.run(
        "--at 2026-03-01T10:00:00Z",
        "it/es9",
        &[("shop.CartTest#flush(int)[2]", 'R')],
        "0",
    );

    let (state, head) = (project.state("sticky-clearance"), project.git("rev-parse HEAD"));
    let document = json!({
        "schema_version": 1, "pr_number": 1,
        "last_known_head_sha": head, "last_updated_at": "2026-03-01T10:00:00Z",
    });
    let entry = json!({
        "key": "shop.CartTest.flush", "package": "shop", "class_name": "CartTest",
        "method_name": "flush", "file_path": TEST_FILE, "first_flagged_sha": head,
        "flagged_jobs": ["it/es9"], "method_last_modified_sha": null,
        "clean_runs_since_modified": 0, "last_observed_sha": head,
        "last_observed_at": "2026-03-01T10:00:00Z", "status": "active", "cleared_at": null,
    });
    for (actual, expected) in [(&state, document), (&state["tests"][0], entry)] {
        for (key, value) in expected.as_object().unwrap() {
            assert_eq!(actual.get(key), Some(value), "{key}");
        }
    }
}

#[test]
fn the_baseline_is_the_last_twenty_days_of_the_main_branches() {
    for (flags, outcome, expected) in [
        ("--branch main --at 2026-03-01T00:00:00Z", 'R', "none"),
        ("--branch main --at 2026-02-28T23:59:59Z", 'R', "0"),
        ("--branch main --at 2026-03-21T00:00:01Z", 'R', "0"),
        ("--branch refs/heads/stable/8.7 --at 2026-03-10T00:00:00Z", 'F', "none"),
        ("--branch release --at 2026-03-10T00:00:00Z", 'E', "none"),
        ("--branch feature --at 2026-03-10T00:00:00Z", 'R', "0"),
        ("--branch main --at 2026-03-10T00:00:00Z", 'S', "0"),
    ] {
        let project = project("");
        project.git("branch release main");
        project.record(flags, &[("shop.CartTest#flush(int)[7]", outcome)]);
        project.run(
            "--base release --at 2026-03-21T00:00:00Z",
            "other-job",
            &[(FLUSH, 'R')],
            expected,
        );
    }
}

#[test]
fn another_pull_request_excuses_a_flake_unless_it_is_this_one_reopened() {
    let elsewhere = |project: &Project, flags: &str| {
        project.on("other", || {
            project.commit(&[]);
            project.submit(&format!("check --pr 2 {flags}"), "unit", &[(FLUSH, 'R')]).exits(1);
        });
    };
    let other = project("");
    elsewhere(&other, "");
    other.runs(FLUSH, "R", "none");

    for same in ["--head-ref topic", "--head-ref other --commit topic"] {
        let reopened = project("");
        elsewhere(&reopened, same);
        reopened.commit(&[]);
        reopened.runs(FLUSH, "R", "0");
    }
}

#[test]
fn a_pull_request_cannot_excuse_itself() {
    let project = project("");
    project.runs(FLUSH, "F", "none");
    project.submit("record --branch main", "unit", &[(FLUSH, 'R')]).exits(0);
    project.commit(&[]);
    project.runs(FLUSH, "R", "0");
}

#[test]
fn an_alert_stays_when_the_test_joins_the_baseline() {
    let project = flagged("");
    project.record("", &[(FLUSH, 'R')]);
    project.runs(FLUSH, "RP", "0 0");
}

#[test]
fn failing_and_then_passing_is_a_flake_only_on_the_same_code_in_the_same_job() {
    project("").runs(FLUSH, "EP", "none 0");

    let new_commit = project("");
    new_commit.runs(FLUSH, "F", "none");
    new_commit.commit(&[]);
    new_commit.runs(FLUSH, "P", "none");

    let other_job = project("");
    other_job.runs(FLUSH, "F", "none");
    other_job.run("", "e2e", &[(FLUSH, 'P')], "none");

    let other_case = project("");
    other_case.runs("shop.CartTest#sizes[1]", "F", "none");
    other_case.runs("shop.CartTest#sizes[2]", "P", "none");
}

#[test]
fn uncommitted_changes_make_either_run_no_evidence() {
    let dirty_first = project("");
    dirty_first.write(CODE_FILE, "broken");
    dirty_first.runs(FLUSH, "F", "none");
    dirty_first.git("checkout .");
    dirty_first.runs(FLUSH, "P", "none");

    let dirty_second = project("");
    dirty_second.runs(FLUSH, "F", "none");
    dirty_second.write(CODE_FILE, "mended");
    dirty_second.runs(FLUSH, "P", "none");

    let untracked = project("");
    untracked.write("build.log", "");
    untracked.runs(FLUSH, "FP", "none 0");
}

#[test]
fn an_outage_is_no_evidence_but_an_explained_exit_code_is_no_outage() {
    for (problem, expected) in [("timeout", "none"), ("exit-code", "0")] {
        let project = project("");
        project.run(&format!("--problem unit={problem}"), "unit", &[(FLUSH, 'F')], "none");
        project.runs(FLUSH, "P", expected);
    }
}

#[test]
fn forks_bots_and_backports_are_exempt_by_default() {
    let exempt = ["--fork", "--author renovate[bot]", "--head-ref backport-7"];
    for flags in exempt {
        project("").run(flags, "unit", &[(FLUSH, 'R')], "none");
    }
    let strict =
        project("exempt_forks = false\nexempt_authors = []\nexempt_head_ref_prefixes = []");
    strict.run(&exempt.join(" "), "unit", &[(FLUSH, 'R')], "0");
}

#[test]
fn the_bypass_label_clears_old_and_new_alerts_until_they_flake_again() {
    let project = flagged("");
    let flakes = project.report(&[("shop.CartTest#load", 'R')]);
    let check = ["check", "--pr", "1", "--run", "same", &flakes, "--label", "ci:flaky-test-bypass"];
    project.expect("bypass+bypass", &project.flakegate(&check));
    project.expect("bypass+bypass", &project.flakegate(&check[..6]));
    project.runs(FLUSH, "PR", "bypass+bypass bypass+0");
}
