//! Rate limits, outages and bad answers.

use serde_json::json;

use super::{ALERT, flagged};
use crate::harness::actions::Actions;
use crate::harness::github::refusal;
use crate::harness::web::{self, Response};
use crate::harness::{FLUSH, Output};

#[test]
fn rate_limits_are_waited_out() {
    let actions = Actions::new("");
    let faults = actions.github.faults();
    let primary = refusal(403, "API rate limit exceeded")
        .with("date", "Thu, 01 Jan 2026 00:00:00 GMT")
        .with("x-ratelimit-remaining", "0")
        .with("x-ratelimit-reset", "1767225601");
    faults.instead("GET /comments", 1, &primary);
    faults.instead(
        "POST /check-runs",
        1,
        &refusal(403, "You have exceeded a secondary rate limit").with("retry-after", "1"),
    );
    faults.instead(
        "POST /comments",
        2,
        &refusal(429, "Too many requests").with("retry-after", "1"),
    );

    let outcome = actions.gate(&[(FLUSH, 'R')]);
    outcome.exits(1).says("waiting 2.0 s for a rate limit");
    assert_eq!(outcome.stderr.matches("waiting 1.0 s").count(), 3);
    actions.shows("New flaky tests");
}

#[test]
fn a_rate_limit_that_is_too_long_to_wait_for_is_exit_2() {
    let actions = flagged();
    actions.github.faults().instead(
        "GET /comments",
        1,
        &refusal(429, "Slow down").with("retry-after", "3000"),
    );
    actions.gate(&[(FLUSH, 'P')]).refuses(&["cannot read the comments", "another 3000 s"]);
}

#[test]
fn a_502_leaves_one_comment_whether_or_not_it_was_created() {
    let gateway =
        Response { status: 502, headers: Vec::new(), body: b"<html>Bad Gateway</html>".to_vec() };
    for was_created in [true, false] {
        let actions = Actions::new("");
        let faults = actions.github.faults();
        faults.after("POST /check-runs", &gateway);
        if was_created {
            faults.after("POST /comments", &gateway);
        } else {
            faults.instead("POST /comments", 1, &gateway);
        }
        assert_eq!(actions.gate(&[(FLUSH, 'R')]).findings(), ALERT);
        assert_eq!(faults.count("POST /comments"), if was_created { 1 } else { 2 });
        actions.shows("New flaky tests");
        assert_eq!(actions.reruns("P"), [ALERT]);
    }
}

#[test]
fn what_cannot_be_read_is_exit_2_and_changes_nothing() {
    let actions = flagged();
    let (comment, writes) = (actions.github.comment(), actions.github.writes());
    for (request, cause) in [
        ("GET /pulls", "read the pull request"),
        ("GET /jobs", "read the run's jobs"),
        ("GET /comments", "read the comments"),
        ("GET /check-runs", "read the check runs"),
    ] {
        actions.github.faults().instead(request, 4, &refusal(503, "Unavailable"));
        actions.gate(&[(FLUSH, 'P')]).refuses(&[cause, "503", "::error title=flakegate::"]);
    }
    actions.github.state().withheld.push("actions: read");
    actions.gate(&[(FLUSH, 'P')]).refuses(&["`actions: read`"]);
    assert_eq!((actions.github.comment(), actions.github.writes()), (comment, writes));
}

#[test]
fn the_token_is_needed_and_goes_nowhere_but_to_the_api() {
    let actions = Actions::new("");
    let (runner, report) = (actions.runner(), actions.project.report(&[(FLUSH, 'R')]));
    let check = |name: &str, value: &str| {
        Output::of(runner.flakegate(&format!("check {report}")).env(name, value))
    };
    check("GITHUB_TOKEN", "").refuses(&["GITHUB_TOKEN is not set", "github.token"]);

    let echoed = check("GITHUB_TOKEN", "ghs_expired");
    echoed.refuses(&["wrong or has expired", "Bad credentials: [secret]"]);
    assert!(!format!("{}{}", echoed.stderr, runner.summary()).contains("ghs_expired"));

    let elsewhere = web::serve_plain(|_| panic!("a link was followed to another site"));
    let linked =
        Response::json(200, &json!([])).with("link", &format!(r#"<{elsewhere}/x>; rel="next""#));
    actions.github.faults().instead("GET /comments", 1, &linked);
    check("CI", "true").refuses(&["links to another site"]);
    actions.github.faults().instead(
        "GET /pulls",
        1,
        &refusal(301, "Moved").with("location", &elsewhere),
    );
    check("CI", "true").refuses(&["301", "moved"]);

    let endless = web::serve_plain(|_| Response {
        status: 200,
        headers: Vec::new(),
        body: vec![b' '; 33 << 20],
    });
    check("GITHUB_API_URL", &endless).refuses(&["over the limit of 32 MiB"]);

    let id =
        check("CI", "true").exits(1).code.map(|_| runner.outputs()["decision"].clone()).unwrap();
    let record = Output::of(&mut runner.flakegate(&format!("explain {id} --format json")));
    assert!(!record.exits(0).stdout.contains("ghs_"));
}
