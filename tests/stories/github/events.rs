//! Runs that do not belong to a pull request.

use serde_json::json;

use crate::harness::actions::Actions;
use crate::harness::github::payload;
use crate::harness::{FLUSH, Output};

const LOAD: &str = "shop.CartTest#load";

/// Checks with a data folder that outlives the runner, as the Actions cache does.
fn check(actions: &Actions, results: &[(&str, char)]) -> Output {
    let (data, report) = (actions.project.path("cache"), actions.project.report(results));
    actions.runner().check(&format!("{report} --data {}", data.display()))
}

fn merge_group(actions: &Actions, pr: u32) {
    let head_ref = format!("refs/heads/gh-readonly-queue/main/pr-{pr}-{}", "a".repeat(40));
    let group = json!({ "merge_group": { "base_ref": "refs/heads/main", "head_ref": head_ref } });
    actions.trigger("merge_group", payload("merge-group-checks-requested", group));
}

#[test]
fn pushes_schedules_and_merge_groups_become_the_baseline() {
    for event in ["push", "schedule", "merge_group"] {
        let actions = Actions::new("");
        match event {
            "merge_group" => merge_group(&actions, 2),
            _ => actions.trigger(event, json!({})),
        }
        let recording = check(&actions, &[(FLUSH, 'R'), (LOAD, 'F')]).exits(0).json();
        assert_eq!(
            (&recording["branch"], &recording["run"]),
            (&"main".into(), &actions.build_id().into())
        );
        assert_eq!(actions.github.writes(), 0);

        actions.push();
        assert_eq!(
            check(&actions, &[(FLUSH, 'R'), (LOAD, 'F')]).findings(),
            "known_failure",
            "{event}"
        );
    }
}

#[test]
fn a_pull_requests_own_merge_group_excuses_nothing() {
    let actions = Actions::new("");
    merge_group(&actions, 1);
    check(&actions, &[(FLUSH, 'R'), (LOAD, 'F')]).exits(0);
    actions.push();
    assert_eq!(
        check(&actions, &[(FLUSH, 'R'), (LOAD, 'F')]).findings(),
        "new_flake! test_blocker!"
    );
}

#[test]
fn recording_again_in_a_rerun_of_the_gate_adds_no_run() {
    let actions = Actions::new("");
    actions.trigger("push", json!({}));
    check(&actions, &[(FLUSH, 'F')]).exits(0);
    actions.rerun_gate();
    check(&actions, &[(FLUSH, 'F')]).exits(0);
    actions.push();
    check(&actions, &[(FLUSH, 'F')]).prints("failed 1 of 1 run on main");
}

#[test]
fn reports_that_could_be_anyones_never_become_history_unasked() {
    let actions = Actions::new("");
    let report = actions.project.report(&[(FLUSH, 'R')]);
    let record = || Output::of(&mut actions.runner().flakegate(&format!("record {report}")));
    record().refuses(&["not a branch's own"]);

    actions.trigger("workflow_run", json!({}));
    record().refuses(&["not a branch's own"]);
    actions.runner().check(&report).refuses(&["`workflow_run` event", "--pr"]);
    let decision = actions.runner().check(&format!("{report} --pr 1")).exits(1).json();
    assert_eq!(decision["commit"], actions.project.git("rev-parse topic"));
    actions.shows("New flaky tests");
}

#[test]
fn a_flag_wins_over_the_environment() {
    let actions = Actions::new("");
    let report = actions.project.report(&[(FLUSH, 'R')]);
    let decision = actions
        .runner()
        .check(&format!("{report} --run own --author renovate[bot]"))
        .exits(0)
        .json();
    assert_eq!(decision["run"], "own");

    let requests = actions.github.faults().count("GET");
    let alone =
        actions.runner().check(&format!("{report} --no-ci --pr 9 --base main")).exits(1).json();
    assert_ne!(alone["commit"], decision["commit"]);
    assert_eq!((actions.github.faults().count("GET"), actions.github.writes()), (requests, 0));
}
