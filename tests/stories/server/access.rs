//! Access tokens, and the checks that replace them on loopback.

use crate::harness::{Output, Project, flakegate};

const CI: (&str, &str) = ("FLAKEGATE_TOKEN", "ci-secret");
const ADMIN: (&str, &str) = ("FLAKEGATE_ADMIN_TOKEN", "admin-secret");

#[test]
fn the_ci_token_hands_in_runs_and_only_the_admin_token_changes_policies() {
    let project = Project::java();
    project.save("token", "admin-secret\r\n");
    let mut serve = project.serve_command();
    let server = project.start(
        serve.args(["--repo", "repo"]).envs([CI]).env("FLAKEGATE_ADMIN_TOKEN_FILE", "token"),
    );
    let with = |tokens: &[(&str, &str)], command: &str| {
        Output::of(server.client(command).envs(tokens.to_vec()))
    };

    let check = format!("check {}", project.report(&[]));
    with(&[], &check).refuses(&["token is missing or wrong; set FLAKEGATE_TOKEN"]);
    with(&[(CI.0, "ci-secre")], &check).refuses(&["token is missing or wrong"]);
    with(&[CI], &check).exits(0);
    with(&[ADMIN], &check).exits(0);
    for command in
        ["policy push blockers --mode advise", "policy backtest blockers", "policy rollback"]
    {
        with(&[CI], command).refuses(&["needs the server's admin token"]);
        with(&[(ADMIN.0, CI.1)], command).exits(2);
        with(&[CI, ADMIN], command).exits(0);
    }

    for request in [
        "POST /v1/runs",
        "GET /v1/decisions/abcd",
        "GET /v1/state",
        "GET /v1/policies",
        "GET /v1/disagreements",
    ] {
        assert_eq!(
            server.http(request, &["Authorization: Basic ci-secret"], "").0,
            401,
            "{request}"
        );
    }
    assert_eq!(server.http("GET /healthz", &["Host: ci.example.invalid"], "").0, 200);
    assert!(!server.log().contains("secret"), "{}", server.log());
}

#[test]
fn without_an_admin_token_nobody_administers() {
    let project = Project::java();
    let server = project.start(project.serve_command().args(["--repo", "repo"]).envs([CI]));
    assert_eq!(server.http("POST /v1/rollback", &[], "").0, 401);
    assert_eq!(server.http("POST /v1/rollback", &["Authorization: Bearer ci-secret"], "").0, 403);
}

#[test]
fn an_unsafe_or_incomplete_start_is_refused() {
    let project = Project::java();
    Output::of(flakegate(&project.repo()).args(["serve", "--listen", "0.0.0.0:0"]))
        .refuses(&["only on loopback"]);
    Output::of(project.serve_command().envs([CI, (ADMIN.0, CI.1)]))
        .refuses(&["tokens are the same"]);
    Output::of(&mut project.serve_command()).refuses(&["not in a git repository", "`remote`"]);
    project.save("flakegate.toml", "policy.blockers.settings.typo = 1");
    Output::of(project.serve_command().args(["--repo", "repo"]))
        .refuses(&["flakegate.toml:1", "`typo`"]);
}

#[test]
fn without_a_token_a_web_page_is_kept_out() {
    let project = Project::java();
    let server = project.serve();
    let own_origin = format!("Origin: http://{}", server.address);
    for (header, status) in [
        ("Host: localhost:1", 200),
        ("Host: [::1]:1", 200),
        (&own_origin, 200),
        ("Host: rebound.example.invalid", 403),
        ("Host: 127.0.0.1.example.invalid", 403),
        ("Origin: https://example.invalid", 403),
        ("Origin: http://127.0.0.1:1", 403),
        ("Origin: null", 403),
    ] {
        for request in ["GET /v1/policies", "GET /metrics"] {
            assert_eq!(server.http(request, &[header], "").0, status, "{request}, {header}");
        }
    }
}

#[test]
fn a_body_over_the_limit_gets_413_however_it_is_sent() {
    let project = Project::java().configure("server.max_body_mib = 1");
    let server = project.serve();
    let post = |header, body: &str| server.http("POST /v1/runs", &[header], body).0;
    assert_eq!(post("Accept: */*", &" ".repeat(1 << 20)), 400);
    assert_eq!(post("Accept: */*", &" ".repeat((1 << 20) + 1)), 413);
    assert_eq!(
        post(
            "Transfer-Encoding: chunked",
            &format!("100001\r\n{}\r\n0\r\n\r\n", " ".repeat(0x10_0001))
        ),
        413
    );
    assert_eq!(
        server.http("POST /v1/runs", &["Content-Length: 9000000000", "Expect: 100-continue"], "").0,
        413
    );

    let name = format!("p.C#{}", "x".repeat(8 << 20));
    server.run(&format!("check {}", project.report(&[(&name, 'P')]))).refuses(&["limit of 1 MiB"]);
}
