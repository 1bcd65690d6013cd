//! Entries that people add: in the configuration, and on a server.

use std::fs;

use super::{CODEOWNERS, FLUSH_ID};
use crate::harness::components::source_and_grant;
use crate::harness::{FLUSH, Output, Project, flakegate};

const ADD: &str = "quarantine add shop.CartTest.flush --owner cart --until 2999-01-31";

fn run(project: &Project, words: &str) -> Output {
    project.flakegate(&words.split(' ').collect::<Vec<_>>())
}

#[test]
fn the_commands_edit_the_configuration_and_keep_its_comments() {
    let (project, before) = (Project::java(), "# Ours.\n[limits] # Also ours.\nmemory_mib = 128\n");
    fs::write(project.path("flakegate.toml"), before).unwrap();
    run(&project, &format!("{ADD} --reason races"))
        .exits(0)
        .prints("until 2999-01-31  shop.CartTest.flush")
        .prints("cart: races");
    assert!(fs::read_to_string(project.path("flakegate.toml")).unwrap().starts_with(before));

    let lifted = project.check("", &[(FLUSH, 'F')]);
    assert_eq!(lifted.findings(), "test_blocker");
    assert_eq!(
        lifted.json()["findings"][0]["waiver"]["reason"],
        "In quarantine until 2999-01-31, with cart: races."
    );
    assert_eq!(lifted.json()["counts"]["failed"], 1);
    // Neither a retry's pass nor a pass on the same commit raises an alert.
    assert_eq!(
        [
            project.check("", &[(FLUSH, 'P')]).findings(),
            project.check("", &[(FLUSH, 'R')]).findings()
        ],
        ["", ""]
    );

    run(&project, "quarantine remove shop.CartTest.flush").exits(0).prints("0 tests in quarantine");
    assert_eq!(fs::read_to_string(project.path("flakegate.toml")).unwrap(), before);
    run(&project, "quarantine remove shop.CartTest.flush").refuses(&["is not in quarantine"]);
    assert_eq!(project.check("", &[(FLUSH, 'F')]).findings(), "test_blocker!");
}

#[test]
fn it_hides_no_other_failure_no_problem_and_no_test_that_did_not_run() {
    let (project, load) = (Project::java(), "shop.CartTest#load");
    project.record("", &[(FLUSH, 'P'), (load, 'P')]);
    run(&project, ADD).exits(0);
    assert_eq!(
        project.check("", &[(FLUSH, 'F'), (load, 'F')]).findings(),
        "test_blocker test_blocker!"
    );
    assert_eq!(project.check("", &[(FLUSH, 'F')]).findings(), "test_blocker missing_tests!");
    project.commit(&[]);
    assert_eq!(
        project.check("--problem unit=crash", &[(FLUSH, 'F'), (load, 'P')]).findings(),
        "suite_blocker! test_blocker"
    );
    run(&project, "quarantine add shop.CartTest.flus --owner cart --until 2999-01-31")
        .prints("Did you mean shop.CartTest.flush?");
}

#[test]
fn a_pull_request_cannot_quarantine_for_itself() {
    let project = Project::java();
    project.on("main", || project.commit(&[CODEOWNERS]));
    Output::of(flakegate(&project.repo()).args([
        "quarantine",
        "add",
        FLUSH_ID,
        "--until",
        "2999-01-31",
    ]))
    .exits(0)
    .prints("@acme/cart");
    project.commit(&[]);
    let in_ci = || {
        let mut check = flakegate(&project.repo());
        check.envs([
            ("BUILDKITE", "true"),
            ("BUILDKITE_PULL_REQUEST", "1"),
            ("BUILDKITE_PULL_REQUEST_BASE_BRANCH", "main"),
            ("BUILDKITE_BRANCH", "topic"),
        ]);
        Output::of(check.args(["check", &project.report(&[(FLUSH, 'F')])]))
    };
    in_ci().exits(1);
    project.git("branch -f main topic");
    project.commit(&[]);
    in_ci().exits(0);
}

#[test]
fn a_server_stores_entries_with_who_changed_what_and_only_an_admin_changes_them() {
    let project = Project::java();
    let server = project.start(
        project
            .serve_command()
            .args(["--repo", "repo"])
            .envs([("FLAKEGATE_TOKEN", "ci"), ("FLAKEGATE_ADMIN_TOKEN", "admin")]),
    );
    let with = |token, words: &str| Output::of(server.client(words).env("FLAKEGATE_TOKEN", token));
    let check = || with("ci", &format!("check --pr 1 {}", project.report(&[(FLUSH, 'F')])));
    with("ci", ADD).refuses(&["admin token"]);
    check().exits(1);
    with("admin", &format!("{ADD} --by operator")).exits(0);
    check().exits(0).prints("Lifted by quarantine");
    with("admin", "quarantine remove shop.CartTest.flush --by reviewer").exits(0);
    check().exits(1);
    with("ci", "quarantine list")
        .exits(0)
        .prints("reviewer removed shop.CartTest.flush")
        .prints("operator listed shop.CartTest.flush until 2999-01-31, with cart");
    // Each decision is tried with the entries of its own time.
    with("admin", "policy backtest quarantine --format json").exits(0).prints(r#""changes": []"#);
}

#[test]
fn the_dashboard_adds_and_removes_entries_and_shows_them_as_text() {
    let project = Project::java();
    let server = project.serve();
    let page = server.http("GET /flaky", &[], "").1;
    let token =
        page.split_once(r#"name="form_token" value=""#).unwrap().1.split('"').next().unwrap();
    let post = |fields: &str| {
        server
            .http(
                "POST /actions/quarantine",
                &[],
                &format!("form_token={token}&by=operator&test=%3Cb%3Ex&{fields}"),
            )
            .0
    };
    assert_eq!(
        [post("deed=add&owner=cart&until=soon"), post("deed=add&owner=cart&until=2999-01-31")],
        [422, 303]
    );
    assert!(server.page("/flaky").contains("until 2999-01-31 &lt;b&gt;x With cart, added by hand"));
    assert_eq!(post("deed=remove"), 303);
    assert!(server.page("/flaky").contains("operator removed &lt;b&gt;x"));
}

#[test]
fn a_users_own_policy_named_quarantine_keeps_working() {
    let own = format!(
        "[policy.quarantine]\n{}settings.max_flakes = 0\n",
        source_and_grant("examples/policies/flake-limit")
    );
    let project = Project::java().configure(&own);
    let findings = project.check("", &[(FLUSH, 'R')]).exits(1).json()["findings"].clone();
    assert_eq!(findings[1]["policy"], "quarantine", "{findings}");
    run(&project, ADD).refuses(&["stock:quarantine"]);

    let project = project.configure(&format!("{own}[policy.listed]\nsource = 'stock:quarantine'"));
    run(&project, ADD).exits(0).prints("1 test in quarantine");
}
