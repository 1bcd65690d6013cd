//! A server that comments and posts check runs itself.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use super::ALERT;
use crate::harness::actions::Actions;
use crate::harness::github::{
    APP_ID, APP_LOGIN, BYPASS, GitHub, PERSONAL_TOKEN, REPOSITORY, WORKFLOW_LOGIN, app_key,
    payload, refusal,
};
use crate::harness::{FLUSH, Output, Project, Server, TEST_FILE, components, eventually};

const SECRET: &str = "a secret of the webhook";

struct Setup {
    project: Project,
    github: GitHub,
}

impl Setup {
    /// `keys` is appended to the `[github]` table of the configuration.
    fn new(keys: &str) -> Self {
        let project = Project::java();
        let github = GitHub::start(&project.git("rev-parse topic"));
        let table = format!(
            "[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'\n{keys}",
            github.api_url
        );
        Self { project: project.configure(&table), github }
    }

    fn as_app() -> Self {
        Self::new(&format!("app_id = {APP_ID}\npoll_seconds = 86400"))
    }

    fn command(&self) -> Command {
        let mut command = self.project.serve_command();
        command.args(["--repo", "repo"]).env("GITHUB_TOKEN", PERSONAL_TOKEN);
        command
            .env("FLAKEGATE_GITHUB_APP_KEY", app_key())
            .env("FLAKEGATE_GITHUB_WEBHOOK_SECRET", SECRET);
        command
    }

    fn start(&self) -> Server {
        self.project.start(&mut self.command())
    }

    fn check(&self, server: &Server, flags: &str, job: &str, outcome: char) -> Output {
        let report = self.project.report(&[(FLUSH, outcome)]);
        server.run(&format!("check --pr 1 --format json {flags} {job}={report}"))
    }

    /// Waits for a check run with this conclusion, and for `text` in both it and the comment.
    /// Returns the check run.
    #[track_caller]
    fn settles_on(&self, conclusion: &str, text: &str) -> Value {
        let last = || self.github.state().check_runs.last().cloned().unwrap_or_default();
        eventually(&format!("{conclusion}, with {text}"), || {
            let is_said = |markdown: &str| markdown.contains(text);
            last()["conclusion"] == conclusion
                && last()["output"]["summary"].as_str().is_some_and(is_said)
                && matches!(&self.github.comments_by(APP_LOGIN)[..], [comment] if is_said(comment))
        });
        last()
    }

    fn labelled(&self) -> Value {
        let fields = json!({ "pull_request": self.github.state().pull(), "repository": { "full_name": REPOSITORY } });
        payload("pull-request-labeled", fields)
    }
}

#[test]
fn a_label_change_is_judged_on_the_evidence_of_the_run() {
    let setup = Setup::as_app();
    let server = setup.start();
    // Without evidence, this failure would block, because it has no history.
    let report = setup.project.report(&[(FLUSH, 'F')]);
    let rerun = format!("[rerun]\ncommand = ['sh', '-c', 'cp {report} $FLAKEGATE_REPORTS']");
    fs::write(setup.project.path("client.toml"), rerun).unwrap();
    let mut run = server.client("run --pr 1 --config ../client.toml --reports out.xml");
    Output::of(run.args(["--", "cp", &report, "out.xml"])).exits(0);
    setup.settles_on("success", "on main");

    let before = setup.github.state().check_runs.len();
    setup.github.label("maintainer", BYPASS, true);
    assert_eq!(server.deliver("pull_request", &setup.labelled(), SECRET), 200);
    eventually("it has judged again", || setup.github.state().check_runs.len() > before);
    setup.settles_on("success", "on main");
}

#[test]
fn an_app_posts_the_verdict_and_the_bypass_label_takes_effect_at_once() {
    let setup = Setup::as_app();
    let server = setup.start();
    // The server ignores a label that the caller claims but GitHub does not have.
    assert_eq!(setup.check(&server, &format!("--label {BYPASS}"), "unit", 'R').findings(), ALERT);
    let check_run = setup.settles_on("failure", "New flaky tests");
    assert_eq!(
        (&check_run["name"], &check_run["head_sha"]),
        (&"flakegate".into(), &setup.project.git("rev-parse topic").into())
    );
    assert_eq!(check_run["output"]["annotations"][0]["start_line"], 5);

    setup.github.label("maintainer", BYPASS, true);
    // Expire the App's tokens.
    setup.github.state().app_tokens.clear();
    assert_eq!(server.deliver("pull_request", &setup.labelled(), SECRET), 200);
    setup.settles_on("success", "which `maintainer` applied");
    assert_eq!(setup.github.faults().count("POST /access_tokens"), 2);

    setup.github.label("maintainer", BYPASS, false);
    server.deliver("pull_request", &setup.labelled(), SECRET);
    eventually("it has judged again", || setup.github.state().check_runs.len() == 3);
    setup.settles_on("success", "Cleared");
    assert!(!server.log().contains("ghs_") && !server.log().contains(SECRET));
}

#[test]
fn a_webhook_needs_its_signature_and_changes_nothing_by_what_it_claims() {
    let setup = Setup::as_app();
    let server = setup.project.start(setup.command().env("FLAKEGATE_TOKEN", "ci-token"));
    let report = setup.project.report(&[(FLUSH, 'R')]);
    Output::of(server.client(&format!("check --pr 1 {report}")).env("FLAKEGATE_TOKEN", "ci-token"))
        .exits(1);
    setup.settles_on("failure", "New flaky tests");

    let mut claim = setup.labelled();
    claim["pull_request"]["labels"] = json!([{ "name": BYPASS }]);
    assert_eq!(server.deliver("pull_request", &claim, "another secret"), 401);
    assert_eq!(
        server.http("POST /v1/github/webhook", &["Authorization: Bearer ci-token"], "{}").0,
        401
    );
    assert_eq!(server.deliver("ping", &json!({ "zen": "Hello" }), SECRET), 200);
    assert_eq!(server.deliver("pull_request", &claim, SECRET), 200);

    setup.github.state().comments.clear();
    let deleted = json!({ "issue": { "number": 1, "pull_request": {} }, "repository": { "full_name": REPOSITORY } });
    server.deliver("issue_comment", &payload("issue-comment-deleted", deleted), SECRET);
    setup.settles_on("failure", "New flaky tests");
    assert_eq!(setup.github.state().check_runs.len(), 1);

    drop(server);
    let unsigned = setup.project.start(setup.command().env("FLAKEGATE_GITHUB_WEBHOOK_SECRET", ""));
    assert_eq!(unsigned.deliver("pull_request", &claim, ""), 401);
}

#[test]
fn the_check_run_speaks_for_every_job_of_the_commit() {
    let setup = Setup::as_app();
    let server = setup.start();
    setup.check(&server, "--run 1", "unit", 'F').exits(1);
    setup.check(&server, "--run 1", "it", 'P').exits(0);
    setup.settles_on("failure", "4 tests: 3 passed, 1 failed");

    // A second shard under the same name does not hide the first one's failure.
    server
        .run(&format!(
            "check --pr 1 --run 1 unit={}",
            setup.project.report(&[("shop.CartTest#load", 'P')])
        ))
        .exits(0);
    setup.settles_on("failure", "5 tests: 4 passed, 1 failed");

    setup.github.state().head = setup.project.commit(&[("README", "mended")]);
    setup.check(&server, "--run 2", "unit", 'P').exits(0);
    setup.settles_on("success", "2 tests: 2 passed");
}

#[test]
fn judging_again_is_no_clean_run() {
    let setup = Setup::as_app();
    let server = setup.start();
    setup.check(&server, "--run 1", "unit", 'R').exits(1);
    setup.github.state().head = setup.project.edit(TEST_FILE, "sleep(1)", "await(1)");
    setup.check(&server, "--run 2", "unit", 'P').exits(1);
    for run in 3..6 {
        server
            .run(&format!("check --pr 1 --run {run} lint={}", setup.project.report(&[])))
            .exits(1);
    }
    setup.settles_on("failure", "3 tests: 3 passed");
    setup.settles_on("failure", "1 / 3");
}

#[test]
fn what_github_missed_is_posted_after_a_restart() {
    let setup = Setup::as_app();
    let server = setup.start();
    setup.github.state().withheld.extend(["checks: write", "pull-requests: write"]);
    setup.check(&server, "", "unit", 'R').exits(1);
    eventually("it says why", || server.log().contains("`pull-requests: write`"));
    drop(server);

    setup.github.state().withheld.clear();
    let server = setup.start();
    setup.settles_on("failure", "New flaky tests");
    setup.github.faults().instead("GET /pulls/", 4, &refusal(503, "Unavailable"));
    setup.check(&server, "", "unit", 'P').refuses(&["cannot read the pull request"]);
}

#[test]
fn with_a_personal_token_it_sets_a_status_and_polling_finds_the_label() {
    let setup = Setup::new("poll_seconds = 1");
    let server = setup.start();
    let states = || {
        setup
            .github
            .state()
            .statuses
            .iter()
            .map(|status| status["state"].clone())
            .collect::<Vec<_>>()
    };
    setup.check(&server, "", "unit", 'P').exits(0);
    eventually("it passes", || states() == ["success"]);
    assert!(setup.github.state().comments.is_empty());

    setup.check(&server, "", "unit", 'R').exits(1);
    eventually("it comments", || setup.github.comments_by("operator").len() == 1);
    setup.github.label("maintainer", BYPASS, true);
    eventually("it is bypassed", || states() == ["success", "failure", "success"]);
}

#[test]
fn a_server_without_usable_credentials_does_not_start() {
    let setup = Setup::as_app();
    let start = |key: &str| Output::of(setup.command().env("FLAKEGATE_GITHUB_APP_KEY", key));
    start("").refuses(&["FLAKEGATE_GITHUB_APP_KEY is not set"]);
    let damaged = start("not-a-key");
    damaged.refuses(&["not an RSA private key"]);
    assert!(!damaged.stderr.contains("not-a-key"));
}

#[test]
fn a_workflow_comments_for_a_server_that_does_not() {
    for server_posts in [false, true] {
        let actions = Actions::new("");
        let table = format!(
            "[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'",
            actions.github.api_url
        );
        let config = components::with_stock_under_test(if server_posts { &table } else { "" });
        fs::write(actions.project.path("flakegate.toml"), config).unwrap();
        let server = actions.project.start(
            actions
                .project
                .serve_command()
                .args(["--repo", "repo"])
                .env("GITHUB_TOKEN", PERSONAL_TOKEN),
        );
        for outcome in ['R', 'P'] {
            actions.rerun_all();
            let (runner, report) = (actions.runner(), actions.project.report(&[(FLUSH, outcome)]));
            assert_eq!(
                runner.check(&format!("{report} --server http://{}", server.address)).findings(),
                ALERT
            );
            assert_eq!(runner.outputs()["verdict"], "block");
        }
        let author = if server_posts { "operator" } else { WORKFLOW_LOGIN };
        eventually("there is a comment", || actions.github.comments_by(author).len() == 1);
        assert_eq!(actions.github.state().comments.len(), 1);
    }
}

#[test]
fn runs_of_an_older_commit_clear_nothing_and_their_flakes_reach_the_heads_check_run() {
    let setup = Setup::as_app();
    let server = setup.start();
    let old = format!("--commit {}", setup.project.git("rev-parse topic"));
    setup.github.state().head = setup.project.edit(TEST_FILE, "sleep(1)", "sleep(0)");
    setup.check(&server, "", "unit", 'R').exits(1);
    for _ in 0..4 {
        setup.check(&server, &old, "unit", 'P').exits(1);
    }
    server
        .run(&format!(
            "check --pr 1 {old} unit={}",
            setup.project.report(&[("shop.CartTest#load", 'R')])
        ))
        .exits(1);
    assert_eq!(
        setup.settles_on("failure", "**2 tests**")["head_sha"],
        setup.project.git("rev-parse topic")
    );
}

#[test]
fn doctor_names_each_permission_that_the_app_lacks() {
    let setup = Setup::as_app();
    setup.github.state().withheld = vec!["issues: read", "contents: read"];
    let mut doctor = crate::harness::flakegate(&setup.project.repo());
    doctor
        .args(["doctor", "--config", "../flakegate.toml"])
        .env("FLAKEGATE_GITHUB_APP_KEY", app_key());
    Output::of(&mut doctor)
        .exits(1)
        .prints("`issues: read`")
        .prints("`contents: read`")
        .prints("2 problems");
}
