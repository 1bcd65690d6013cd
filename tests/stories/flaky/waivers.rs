//! One policy lifts another's finding.

use serde_json::json;

use crate::harness::components::{build, source_and_grant};
use crate::harness::{FLUSH, Project};

fn with_hotfix(keys: &str) -> Project {
    Project::java().configure(&format!(
        "[policy.hotfix]\n{}{keys}",
        source_and_grant("examples/policies/hotfix")
    ))
}

#[test]
fn a_lifted_finding_stays_visible_with_who_lifted_it_and_why() {
    let project = with_hotfix("");
    assert_eq!(project.check("", &[(FLUSH, 'F')]).findings(), "test_blocker!");
    let lifted = project.check("--label hotfix", &[(FLUSH, 'F')]);
    assert_eq!(lifted.findings(), "test_blocker");
    assert_eq!(
        lifted.json()["findings"][0]["waiver"],
        json!({ "policy": "hotfix", "reason": "Somebody added the label hotfix." })
    );

    let id = lifted.json()["id"].as_str().unwrap().to_owned();
    project
        .flakegate(&["explain", &id])
        .prints("test_blocker (lifted by hotfix)")
        .prints("lifts test_blocker of blockers");
    assert_eq!(
        project.flakegate(&["replay", &id, "--format", "json"]).exits(0).stdout,
        lifted.stdout
    );
    project.flakegate(&["replay", &id]).prints("Lifted by hotfix: Somebody");
    insta::assert_snapshot!(
        project
            .flakegate(&["replay", &id, "--format", "markdown"])
            .stdout
            .replace(&id, "ID")
            .replace(&project.git("rev-parse --short=7 HEAD"), "HEAD")
    );
}

#[test]
fn a_waiver_needs_its_grant_and_lifts_no_exit_2() {
    let ungranted = Project::java().configure(&format!(
        "[policy.hotfix]\nsource = {}\ngrant = ['ci']",
        build("examples/policies/hotfix")["path"]
    ));
    ungranted.check("", &[(FLUSH, 'F')]).refuses(&["waivers"]);

    let failing = format!(
        "[policy.own]\n{}settings.behaviour = 'fail'",
        source_and_grant("tests/policies/misbehaving")
    );
    with_hotfix(&failing)
        .check("--label hotfix", &[(FLUSH, 'F')])
        .refuses(&["`own` could not decide"]);
}

#[test]
fn only_an_enforcing_waiver_lifts_and_the_others_say_what_they_would() {
    let advised = with_hotfix("mode = 'advise'").check("--label hotfix", &[(FLUSH, 'F')]);
    advised.exits(1).prints("only advises, and would lift the finding about shop.CartTest.flush");
    let shadowed = with_hotfix("mode = 'shadow'").check("--label hotfix", &[(FLUSH, 'F')]);
    assert_eq!(
        shadowed.exits(1).json()["disagreements"][0]["only_live_blocks"][0]["kind"],
        "test_blocker"
    );
}

#[test]
fn a_backtest_tries_a_waiver_on_recorded_findings_and_keeps_recorded_waivers() {
    let project = with_hotfix("");
    project.check("--label urgent", &[(FLUSH, 'F')]).exits(1);
    project.check("--label hotfix", &[(FLUSH, 'F')]).exits(0);
    let changes = |flags: &[&str]| {
        let backtest = project
            .flakegate(&[&["policy", "backtest", "--format", "json"], flags].concat())
            .exits(0)
            .json();
        backtest["changes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|change| change["would_be"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(changes(&["hotfix", "--set", "label=urgent"]), ["pass", "block"]);
    assert!(changes(&["blockers", "--set", "max_fail_rate=1"]).is_empty());
}

#[test]
fn a_lifted_failure_hides_no_test_that_did_not_run() {
    let project = with_hotfix("");
    project.record("", &[(FLUSH, 'P'), ("shop.CartTest#load", 'P')]);
    assert_eq!(
        project.check("--label hotfix", &[(FLUSH, 'F')]).findings(),
        "test_blocker missing_tests!"
    );
}
