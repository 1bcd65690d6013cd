//! Access control, and the escaping of untrusted text.

use super::{SECTIONS, crawl, has};
use crate::harness::{Project, Server, eventually};

const TOKENS: [(&str, &str); 3] = [
    ("FLAKEGATE_VIEW_TOKEN", "view-secret"),
    ("FLAKEGATE_TOKEN", "ci-secret"),
    ("FLAKEGATE_ADMIN_TOKEN", "admin-secret"),
];

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start)
        .unwrap_or_else(|| panic!("no `{start}` in:\n{text}"))
        .1
        .split_once(end)
        .unwrap()
        .0
}

/// Returns the `Cookie` line, and the fields of the rollback form.
fn sign_in(server: &Server, token: &str) -> (String, String) {
    let answer = server.exchange("POST /sign-in", &[], &format!("token={token}"));
    has(&answer, &["HttpOnly", "SameSite=Lax"]);
    assert!(!answer.contains("secret"));
    let cookie = format!("Cookie: theme=dark; {}", between(&answer, "set-cookie: ", ";"));
    let page = server.http("GET /policies", &[&cookie], "").1;
    let field =
        |name| format!("{name}={}", between(&page, &format!(r#"name="{name}" value=""#), "\""));
    (cookie, format!("{}&{}", field("form_token"), field("from")))
}

#[test]
fn pages_need_a_sign_in_and_an_action_the_admins_own_form_once() {
    let project = Project::java();
    let server = project.start(project.serve_command().args(["--repo", "repo"]).envs(TOKENS));
    for mode in ["advise", "shadow"] {
        let change = format!(r#"{{"mode": "{mode}"}}"#);
        assert_eq!(
            server
                .http(
                    "PATCH /v1/policies/blockers",
                    &["Authorization: Bearer admin-secret"],
                    &change
                )
                .0,
            200
        );
    }
    for path in SECTIONS.into_iter().chain(["/pulls/1", "/decisions/abcd"]) {
        let (status, page) =
            server.http(&format!("GET {path}"), &["Cookie: flakegate_session=9999999999.00"], "");
        assert!(status == 401 && page.contains("Sign in"), "{path}");
    }
    assert_eq!(server.http("POST /sign-in", &[], "token=view-secre").0, 401);
    for (next, target) in [
        ("/pulls/1%3Fbase%3Dx", "/pulls/1?base=x"),
        ("//elsewhere.invalid", "/"),
        ("/%09/elsewhere.invalid", "/"),
        ("/%5Celsewhere.invalid", "/"),
    ] {
        let answer =
            server.exchange("POST /sign-in", &[], &format!("token=view-secret&next={next}"));
        assert_eq!(between(&answer, "location: ", "\r"), target);
    }

    let roll_back =
        |headers: &[&str], form: &str| server.http("POST /actions/rollback", headers, form).0;
    let (admin, form) = sign_in(&server, "admin-secret");
    for token in ["view-secret", "ci-secret"] {
        let (cookie, own_form) = sign_in(&server, token);
        assert_eq!([roll_back(&[&cookie], &own_form), roll_back(&[&admin], &own_form)], [403; 2]);
    }
    for header in ["Origin: https://elsewhere.invalid", "Origin: null", "Sec-Fetch-Site: same-site"]
    {
        assert_eq!(roll_back(&[&admin, header], &form), 403, "{header}");
    }
    assert_eq!(roll_back(&[], &form), 403);
    assert_eq!(server.http("POST /v1/rollback", &[&admin], "").0, 401);
    assert_eq!(server.http("GET /v1/policies", &["Authorization: Bearer view-secret"], "").0, 403);

    assert_eq!(
        [(); 2].map(|()| roll_back(&[&admin, "Sec-Fetch-Site: same-origin"], &form)),
        [303, 422]
    );
    has(
        &server.http("GET /v1/policies", &["Authorization: Bearer ci-secret"], "").1,
        &[r#""mode":"advise""#],
    );
    assert!(!server.log().contains("secret"));
}

#[test]
fn without_tokens_another_site_can_neither_read_nor_act() {
    let project = Project::java();
    let server = project.serve();
    assert_eq!(server.http("GET /", &["Host: rebound.invalid"], "").0, 403);
    assert_eq!(
        server.http("POST /actions/rollback", &["Origin: https://elsewhere.invalid"], "").0,
        403
    );
}

#[test]
fn names_and_messages_stay_text_on_every_page_that_a_link_leads_to() {
    const HOSTILE: &str = "\"'><evil>&#/%";
    let project = Project::java().configure("[branch.main]\n[watch]\ndetect_seconds = 1");
    let server = project.serve();
    let escaped = quick_xml::escape::escape(HOSTILE);
    let hand_in = |flags: &[&str], run: u32, child: &str| {
        let case = |name| {
            format!(
                r#"<testcase classname="{escaped}" name="{name}{escaped}"><{child} message="{escaped}"/></testcase>"#
            )
        };
        let report =
            project.raw_report(&format!("<testsuite>{}{}</testsuite>", case("a"), case(flags[0])));
        let mut client = server.client("");
        client.args(flags).args([
            "--run",
            &format!("{run}{HOSTILE}"),
            &format!("{HOSTILE}={report}"),
        ]);
        assert_ne!(client.output().unwrap().status.code(), Some(2));
    };
    for run in 0..9 {
        project.on("main", || project.commit(&[]));
        hand_in(
            &["record", "--commit", "main"],
            run,
            if run < 5 { "system-out" } else { "failure" },
        );
    }
    hand_in(&["record", "--commit", "main", "--branch", HOSTILE], 0, "failure");
    hand_in(
        &["check", "--pr", "1", "--author", HOSTILE, "--label", HOSTILE, "--head-ref", HOSTILE],
        0,
        "flakyFailure",
    );
    hand_in(&["check", "--head-ref", HOSTILE], 0, "failure");
    eventually("the issues are open", || server.page("/issues").contains("newFailure"));

    let pages = crawl(&server, SECTIONS.into_iter().chain(["/search?q=%22'%3E%3Cevil%3E"]));
    for (path, answer) in &pages {
        has(answer, &["content-security-policy: default-src 'none'; style-src 'self';"]);
        assert!(!answer.contains("<evil"), "{path}");
    }
    for kind in ["/pulls/", "/branch?name=%22", "/test?", "/runs/", "/decisions/"] {
        assert!(pages.keys().any(|path| path.starts_with(kind)), "{kind}");
    }
}
