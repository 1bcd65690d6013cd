//! The commands as a new user first runs them.

use std::process::Stdio;

use serde_json::json;

use crate::harness::{FLUSH, Output, Project, flakegate, workspace_root};

#[test]
fn the_demo_excuses_an_old_flake_and_blocks_a_new_one_until_its_fix_is_proven() {
    let folder = tempfile::tempdir().unwrap();
    let demo = |format| Output::of(flakegate(folder.path()).args(["demo", "--format", format]));

    let steps = demo("json").exits(0).json();
    let steps = steps["steps"].as_array().unwrap();
    let verdicts: Vec<_> =
        steps.iter().filter_map(|step| step["result"]["verdict"].as_str()).collect();
    assert_eq!(verdicts, ["pass", "block", "block", "block", "pass"]);
    demo("text")
        .exits(0)
        .prints("savesInBackground: cleared by a proven fix")
        .prints("before the fix");
    demo("markdown").exits(0).prints("Cleared");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn check_needs_no_flags_and_no_configuration() {
    let project = Project::java();
    let run =
        |arguments: &[&str]| Output::of(flakegate(&project.repo().join("src")).args(arguments));

    let flaky = project.report(&[(FLUSH, 'R')]);
    run(&["check", &flaky])
        .exits(1)
        .prints("branch topic")
        .prints("flakegate record REPORTS --branch main");
    let state = run(&["state", "--policy", "sticky-clearance"]).json();
    assert_eq!(state["tests"][0]["flagged_jobs"], json!(["default"]));
    assert_eq!(project.git("status --porcelain"), "");

    project.write("flakegate.toml", "policy.sticky-clearance.mode = 'advise'");
    run(&["check", &flaky]).exits(0).prints("advice  shop.CartTest.flush");
}

#[test]
fn the_example_configuration_states_the_defaults() {
    let project = Project::java();
    let example = workspace_root().join("examples/flakegate.toml");
    let report = project.report(&[(FLUSH, 'R')]);
    let comment = |flags: &[&str]| {
        let mut command = flakegate(&project.repo());
        command.args(["check", &report, "--format", "markdown", "--at", "2026-01-01T00:00:00Z"]);
        Output::of(command.args(flags)).exits(1).stdout.clone()
    };
    assert_eq!(
        comment(&["--data", "../a", "--config", example.to_str().unwrap()]),
        comment(&["--data", "../b"])
    );
}

#[test]
fn inspect_counts_results_and_needs_no_repository() {
    let project = Project::java();
    let report = project.report(&[("a#1", 'R'), ("a#2", 'F'), ("a#3", 'E'), ("a#4", 'S')]);
    let inspect = |format| {
        Output::of(flakegate(&project.path("")).args(["inspect", &report, "--format", format]))
    };
    let counts = json!({
        "tests": 5, "passed": 1, "failed": 1, "errored": 1, "skipped": 1, "flaky": 1,
        "muted": 0, "files": 1, "runners": ["generic"],
    });
    assert_eq!(inspect("json").exits(0).json(), counts);
    inspect("text")
        .prints("5 tests: 1 passed, 1 flaky, 1 failed, 1 errored, 1 skipped")
        .prints("flaky    a.1");
    inspect("markdown").prints("| 5 | 1 | 1 | 1 | 1 | 1 |");
}

#[test]
fn the_same_reports_are_one_run_unless_told_otherwise() {
    let project = Project::java();
    let report = project.report(&[]);
    let is_new = |flags: &[&str]| {
        project.flakegate(&[&["record", &report, "--format", "json"], flags].concat()).json()["new"]
            == true
    };
    assert_eq!(
        [is_new(&[]), is_new(&[]), is_new(&["--run", "7"]), is_new(&["--run", "7"])],
        [true, false, true, false]
    );
}

#[test]
fn job_names_and_paths_may_hold_an_equals_sign() {
    let project = Project::java();
    project
        .write("os=linux/a.xml", "<testsuite><testcase name='m'><failure/></testcase></testsuite>");
    for (argument, job) in [
        ("os=linux/a.xml", "default"),
        ("os=linux/*.xml", "default"),
        ("it/jdk=17=os=linux/a.xml", "it/jdk=17"),
        ("it=os=linux/*.xml", "it"),
    ] {
        let decision = project.flakegate(&["check", argument, "--format", "json"]).json();
        assert_eq!(decision["findings"][0]["job"], job);
    }
}

#[test]
fn a_reader_that_has_gone_does_not_change_the_verdict() {
    let project = Project::java();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut check = flakegate(&project.repo());
    check.args(["check", &project.report(&[(FLUSH, 'F')])]).stdout(Stdio::from(writer));
    assert_eq!(Output::of(&mut check).exits(1).stderr, "");
}
