//! The events whose jobs have secrets, and do not check out the pull request.

use serde_json::json;

use super::ALERT;
use crate::harness::actions::Actions;
use crate::harness::github::{APP_ID, APP_LOGIN, REPOSITORY, app_key, payload};
use crate::harness::{FLUSH, Output, eventually};

fn from_a_fork() -> Actions {
    let actions = Actions::new("policy.sticky-clearance.settings.exempt_forks = false");
    actions.github.state().is_fork = true;
    actions.push();
    actions
}

fn last_check(actions: &Actions) -> (String, String) {
    let state = actions.github.state();
    let check = state
        .check_runs
        .iter()
        .rfind(|run| run["name"] == "flakegate")
        .cloned()
        .unwrap_or_default();
    ["head_sha", "conclusion"]
        .map(|field| check[field].as_str().unwrap_or_default().to_owned())
        .into()
}

#[test]
fn the_base_that_pull_request_target_checks_out_passes_no_head() {
    let actions = Actions::new("");
    let pull = json!({ "pull_request": actions.github.state().pull() });
    actions.trigger("pull_request_target", payload("pull-request-synchronize", pull));
    let (runner, report) = (actions.runner(), actions.project.report(&[(FLUSH, 'P')]));
    runner.check(&report).refuses(&["has not checked out", "workflow_run"]);
    Output::of(&mut runner.flakegate("run --reports out -- touch ran"))
        .refuses(&["has not checked out"]);
    assert!(!runner.checkout().join("ran").exists());

    Output::of(runner.program("git").args(["checkout", "-q", "origin/topic"])).exits(0);
    runner.check(&report).exits(0);
}

#[test]
fn a_comment_starts_no_run_that_speaks_for_the_head() {
    let actions = Actions::new("");
    actions.trigger("issue_comment", json!({}));
    Output::of(&mut actions.runner().flakegate("run --pr 1 --reports out -- true"))
        .refuses(&["has not checked out"]);
}

#[test]
fn workflow_run_gives_a_fork_its_comment_its_check_and_a_sticky_alert() {
    let actions = from_a_fork();
    let (tests, head) = (actions.current_run(), actions.project.git("rev-parse topic"));
    actions.relay();
    assert_eq!(actions.gate(&[(FLUSH, 'R')]).findings(), ALERT);
    actions.shows("New flaky tests");
    assert_eq!(last_check(&actions), (head, "failure".to_owned()));
    actions.begin(tests);
    actions.relay();
    assert_eq!(actions.lucky(), ALERT);

    actions.push_fix();
    let tests = actions.current_run();
    actions.relay();
    assert_eq!(actions.lucky(), ALERT);
    // Running only the gate's workflow again is no clean run.
    actions.rerun_all();
    assert_eq!(actions.lucky(), ALERT);
    actions.shows("1 / 3");
    for expected in [ALERT, ""] {
        actions.begin(tests.clone());
        actions.relay();
        assert_eq!(actions.lucky(), expected);
    }
    assert_eq!(last_check(&actions).1, "success");
}

#[test]
fn workflow_run_speaks_for_the_commit_and_the_jobs_of_the_run_that_ended() {
    let actions = from_a_fork();
    let tested = actions.project.git("rev-parse topic");
    actions.conclude_test("timed_out");
    actions.relay();
    actions.github.state().head = actions.project.commit(&[]);
    let decision =
        actions.runner().check(&format!("--pr 1 {}", actions.project.report(&[(FLUSH, 'P')])));
    assert_eq!(
        (decision.findings().as_str(), &decision.json()["commit"]),
        ("suite_blocker!", &json!(tested))
    );

    actions.github.state().is_fork = false;
    actions.gate(&[(FLUSH, 'P')]).refuses(&["no open pull request"]);

    actions.trigger("push", json!({}));
    actions.relay();
    assert_eq!(actions.gate(&[(FLUSH, 'F')]).exits(0).json()["branch"], "main");
}

#[test]
fn workflow_run_gets_a_fork_the_check_of_a_server() {
    let actions = from_a_fork();
    actions.relay();
    let Actions { project, github, .. } = &actions;
    let table = format!(
        "[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'\napp_id = {APP_ID}",
        github.api_url
    );
    std::fs::write(project.path("flakegate.toml"), table).unwrap();
    let mut serve = project.serve_command();
    let server =
        project.start(serve.args(["--repo", "repo"]).env("FLAKEGATE_GITHUB_APP_KEY", app_key()));
    let report = project.report(&[(FLUSH, 'F')]);
    actions.runner().check(&format!("--server http://{} {report}", server.address)).exits(1);
    eventually("the App comments", || github.comments_by(APP_LOGIN).len() == 1);
    let expected = (project.git("rev-parse topic"), "failure".to_owned());
    eventually("the App's check is on the head", || last_check(&actions) == expected);
    assert_eq!(github.state().check_runs.len(), 1);
}

#[test]
fn under_workflow_run_the_check_ends_as_the_step_does() {
    let actions = from_a_fork();
    actions.relay();
    actions.gate(&[(FLUSH, 'P')]).exits(0);
    assert_eq!(last_check(&actions).1, "success");
    actions.runner().check("missing.xml").exits(2);
    assert_eq!(last_check(&actions).1, "failure");
    actions.runner().check("--blocking false missing.xml").exits(0);
    assert_eq!(last_check(&actions).1, "success");
}
