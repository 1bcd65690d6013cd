//! The server gives the same results as the local commands.

use std::thread;

use serde_json::{Value, json};

use crate::harness::{FLUSH, Output, Project, TEST_FILE, components, eventually, flakegate};

#[test]
fn output_and_exit_codes_equal_the_local_ones() {
    let project = Project::java();
    let server = project.serve();
    // No command below may read this invalid file.
    project.write("flakegate.toml", "not TOML");
    let both = |command: &str, code| {
        let local = project.flakegate(&command.split(' ').collect::<Vec<_>>());
        let remote = server.run(command);
        assert_eq!(
            (&remote.exits(code).stdout, &remote.stderr),
            (&local.exits(code).stdout, &local.stderr)
        );
        local
    };
    let run = |command: &str, minute: usize, results: &[(&str, char)], code| {
        both(
            &format!(
                "{command} --at 2026-03-01T10:{minute:02}:00Z unit={}",
                project.report(results)
            ),
            code,
        )
    };

    let _ = run("record --commit main", 0, &[(FLUSH, 'P'), ("shop.Bank#pays", 'F')], 0);
    let results =
        [(FLUSH, 'R'), ("shop.Bank#pays", 'F'), ("shop.New#slow", 'L'), ("shop.New#broken", 'F')];
    let _ = run("check --pr 1 -v --problem e2e=crash", 1, &results, 1);
    let _ = run("check --pr 1 --format markdown", 2, &results, 1);
    let id = run("check --format json", 3, &results, 1).json()["id"].clone();
    project.edit(TEST_FILE, "sleep", "await");
    run("check --pr 1 --label ci:flaky-test-bypass", 4, &[(FLUSH, 'P')], 0)
        .prints("cleared by the bypass label");
    run("check --pr 2 --base nowhere", 5, &[("shop.CartTest#load", 'R')], 2)
        .refuses(&["lacks the base branch"]);

    let id = id.as_str().unwrap();
    both("state --pr 1 --policy sticky-clearance", 0).prints("cleared_via_bypass");
    both("state --policy sticky-clearance", 0).prints("active");
    both(&format!("explain {id}"), 0).prints("git.merge-base");
    both(&format!("replay {id}"), 1).prints("BLOCK");
    both("explain 0000", 2).refuses(&["there is no decision `0000`"]);
    both("policy list", 0).prints("sticky-clearance");
    both("policy inspect blockers", 0).prints("max_fail_rate = 4.0");
    both("policy backtest sticky-clearance --set bypass_label=other", 0)
        .prints("1 of 4 past verdicts");
}

#[test]
fn a_server_that_is_not_there_decides_nothing() {
    let project = Project::java();
    let server = project.serve();
    let mut client = server.client(&format!("check {}", project.report(&[])));
    drop(server);
    Output::of(&mut client).refuses(&["cannot use the server at http://127.0.0.1:"]);

    let with_password = Output::of(flakegate(&project.repo()).args([
        "policy",
        "list",
        "--server",
        "http://a:hunter2@127.0.0.1",
    ]));
    with_password.refuses(&["must not hold a user name or password"]);
    assert!(!with_password.stderr.contains("hunter2"));
}

#[test]
fn a_bad_request_is_told_why_in_json() {
    let project = Project::java();
    let server = project.serve();
    let changed = |pointer: &str, value: Value| {
        let mut request = project.check_request(1, &[]);
        *request.pointer_mut(pointer).unwrap() = value;
        request.to_string()
    };
    for (request, body, status, cause) in [
        ("POST /v1/decisions", "{".to_owned(), 400, "EOF"),
        (
            "POST /v1/decisions",
            changed("/run/commit", json!("HEAD")),
            400,
            "run.commit: a commit must be 40",
        ),
        (
            "POST /v1/decisions",
            changed("/run/jobs/unit", json!({"result": []})),
            400,
            "unknown field `result`",
        ),
        (
            "POST /v1/decisions",
            changed("/run/jobs", json!({})),
            422,
            "no tests and no stated problem",
        ),
        ("GET /v1/state?policy=a", String::new(), 422, "give `pr` or `branch`"),
        ("GET /v1/state?policy=a&pr=x", String::new(), 400, "pr"),
        ("GET /v1/decisions/abcdef", String::new(), 404, "there is no decision"),
        ("PATCH /v1/policies/a%20b", "{}".to_owned(), 422, "a policy's name"),
        ("GET /v1/rollback", String::new(), 405, "another method"),
        ("GET /v2", String::new(), 404, "no such route"),
    ] {
        let (actual, answer) = server.http(request, &[], &body);
        let error = serde_json::from_str::<Value>(&answer).unwrap()["error"].to_string();
        assert!(actual == status && error.contains(cause), "{request}: {actual} {error}");
    }
}

#[test]
fn every_documented_route_answers_and_every_schema_resolves() {
    let project = Project::java();
    let server = project.serve();
    let document = server.json("GET /openapi.json", &Value::Null);
    let paths = document["paths"].as_object().unwrap();
    assert!(paths.contains_key("/v1/decisions") && paths.contains_key("/healthz"));
    for (path, methods) in paths {
        for method in methods.as_object().unwrap().keys() {
            let request = format!("{} {}", method.to_uppercase(), path.replace(['{', '}'], ""));
            let (_, answer) = server.http(&request, &[], "");
            assert!(!answer.contains("see /openapi.json"), "{request}: {answer}");
        }
    }
    let text = document.to_string();
    let references: Vec<&str> =
        text.split(r##""$ref":"#"##).skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(references.contains(&"/components/schemas/Ruling"));
    assert!(references.iter().all(|reference| document.pointer(reference).is_some()));
}

#[test]
fn health_and_metrics() {
    let project = Project::java();
    let server = project.serve();
    assert_eq!(server.http("GET /healthz", &[], ""), (200, "ok\n".to_owned()));
    server.check(&project.check_request(1, &[]));
    server.run("check --problem crash").exits(1);
    server.run("policy push blockers --set max_fail_rate=-1").exits(2);

    let (_, metrics) = server.http("GET /metrics", &[], "");
    for line in [
        r#"flakegate_decisions_total{verdict="pass"} 1"#,
        r#"flakegate_decisions_total{verdict="block"} 1"#,
        r#"flakegate_policy_seconds_count{policy="blockers"} 2"#,
        r#"flakegate_policy_changes_total{result="rejected"} 1"#,
        r#"flakegate_http_requests_total{route="/v1/decisions",status="200"} 2"#,
    ] {
        assert!(metrics.lines().any(|actual| actual == line), "no {line} in {metrics}");
    }
}

#[test]
fn a_stop_waits_for_the_check_that_is_under_way() {
    let source = components::source_and_grant("tests/policies/misbehaving");
    let slow = format!(
        "limits.deadline_seconds = 3\n[policy.slow]\n{source}mode = 'advise'\nsettings.behaviour = 'loop'"
    );
    let project = Project::java().configure(&slow);
    let server = project.serve();
    let request = project.check_request(1, &[]);
    thread::scope(|scope| {
        let idle = server.cpu_ticks();
        let check = scope.spawn(|| server.check(&request));
        eventually("the policy spins", || server.cpu_ticks() > idle + 30 || check.is_finished());
        server.signal("TERM");
        assert_eq!(check.join().unwrap()["verdict"], "pass");
    });
    assert_eq!(server.exit_code(), Some(0));
}
