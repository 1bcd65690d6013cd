//! Reading TeamCity: one build, a sync, several servers, and as the history of a check.

use serde_json::{Value, json};

use super::{FLUSH, WatchedProject};
use crate::harness::Output;
use crate::harness::teamcity::{PASSWORD, Stage, TOKEN, TeamCity, refusal};
use crate::harness::web::Response;

fn issues(watched: &WatchedProject) -> Vec<String> {
    let found = watched.run("issues --branch main --format json").json();
    let line =
        |issue: &Value| ["kind", "job", "strip"].map(|key| issue[key].as_str().unwrap()).join(" ");
    found["issues"].as_array().unwrap().iter().map(line).collect()
}

#[test]
fn inspect_counts_one_build_through_all_its_pages() {
    let watched = WatchedProject::new("");
    let tests = [
        ("a.A.p", 'P'),
        ("a.A.f", 'F'),
        ("a.A.m", 'M'),
        ("a.A.s", 'S'),
        ("a.A.r", 'M'),
        ("a.A.r", 'P'),
        ("a.B.p", 'P'),
    ];
    let unit = watched.teamcity.run_chain(None, &tests) + 2;
    let inspect = |build: u64| {
        watched.command(&format!(
            "inspect --teamcity {} --build {build} --format json",
            watched.teamcity.url
        ))
    };
    let counts = Output::of(&mut inspect(unit)).exits(0).json();
    let counts = ["tests", "passed", "failed", "muted", "skipped", "flaky"].map(|key| &counts[key]);
    assert_eq!(json!(counts), json!([6, 2, 2, 1, 1, 1]));

    Output::of(&mut inspect(99)).refuses(&["404", "No build found"]);
    let refused = Output::of(inspect(unit).env("TEAMCITY_TOKEN", "wrong-one"));
    refused.refuses(&["401", "check TEAMCITY_TOKEN", "[secret]"]);
    let page = |body: &str| Response { status: 200, headers: Vec::new(), body: body.into() };
    for (body, cause) in [
        ("<html>Sign in</html>", "no XML with <testOccurrences>"),
        ("<testOccurrences nextHref='/app/rest/testOccurrences?again'/>", "no end"),
    ] {
        watched.teamcity.faults().instead(
            "GET /testOccurrences",
            if cause == "no end" { 2 } else { 1 },
            &page(body),
        );
        Output::of(&mut inspect(unit)).refuses(&[cause]);
    }
}

#[test]
fn a_sync_fetches_each_build_once_and_the_store_outlives_them() {
    let watched = WatchedProject::new("");
    watched.history(FLUSH, "PPPPP");
    let slow = watched.history(FLUSH, "F") + 2;
    watched.teamcity.edit(slow, |build| build.stage = Stage::Running);
    watched.wait(120);
    let cancelled = watched.history(FLUSH, "FFP") + 2;
    watched.teamcity.edit(cancelled, |build| build.stage = Stage::Cancelled);
    watched.teamcity.run_chain(Some("pull/1/head"), &[(FLUSH, 'P')]);
    watched.run("sync").exits(0).prints("ci: All on main has 25 new builds");

    let fetched = watched.teamcity.faults().count("GET /builds/id");
    watched.run("sync").exits(0).prints("0 new builds");
    assert_eq!(watched.teamcity.faults().count("GET /builds/id"), fetched);

    watched.teamcity.edit(slow, |build| build.stage = Stage::Finished);
    watched.history(FLUSH, "F");
    watched.run("sync").exits(0).prints("4 new builds");
    watched.teamcity.state().builds.clear();
    watched.wait(60 * 24 * 60);
    assert_eq!(issues(&watched), ["newFailure Unit PPPPPFFFF"]);
}

#[test]
fn a_sync_that_is_cut_short_opens_no_issue_and_leaves_no_gap() {
    let watched = WatchedProject::new("");
    let last = watched.history(FLUSH, "PPPPPFFFFF") + 2;
    watched.teamcity.faults().instead(
        &format!("GET /builds/id:{last}"),
        1,
        &refusal(403, "Not now"),
    );
    watched.run("detect").exits(2).says("Not now").prints("0 open issues");
    watched.teamcity.faults().instead("GET /statistics", 1, &refusal(403, "Hidden"));
    assert_eq!(issues(&watched), ["newFailure Unit PPPPPFFFFF"]);

    let renamed = watched.with("default_branch = 'master'", "");
    assert_eq!(issues(&renamed), ["newFailure Unit PPPPPFFFFF"]);
}

#[test]
fn mutes_problems_and_trusted_suites_reach_the_detector() {
    let watched =
        WatchedProject::new("[policy.failure-patterns.settings]\ntrusted_suites = ['Style']");
    watched.history(FLUSH, "PPPPP");
    for letter in "FFMF".chars() {
        let head = watched.history(FLUSH, &letter.to_string());
        watched.teamcity.edit(head + 1, |compile| compile.problems = vec!["TC_OOME"]);
        watched.teamcity.edit(head + 3, |style| {
            style.problems = vec!["CHECKSTYLE", "SNAPSHOT_DEPENDENCY_ERROR"];
        });
    }
    assert_eq!(
        issues(&watched),
        ["newCriticalFailure Compile PPPPPXXXX", "newTrustedSuiteFailure Style PPPPPXXXX"]
    );
}

#[test]
fn each_server_has_its_own_secret_and_jobs_and_fails_alone() {
    let watched = WatchedProject::new("");
    let other = TeamCity::start(watched.teamcity.state().now);
    let branch = "release,2:(x)";
    let more = format!(
        "[[branch.main.chain]]\nserver = 'old-ci'\nsuite = 'Unit'\nbranch = '{branch}'\n[teamcity.old-ci]\nurl = '{}'\nuser = 'bot'",
        other.url
    );
    let watched = watched.with("primary = true", &more);
    watched.history(FLUSH, "PPPPPFFFF");
    for letter in "PPPPPPFFFF".chars() {
        other.run_chain(Some(branch), &[(FLUSH, letter)]);
    }
    let refused = Output::of(watched.timed("detect").env("TEAMCITY_PASSWORD", PASSWORD));
    refused.exits(2).says("check TEAMCITY_PASSWORD_OLD_CI").prints("1 open issue");
    assert!(!refused.stderr.contains(TOKEN));
    let both = Output::of(watched.timed("detect").env("TEAMCITY_PASSWORD_OLD_CI", PASSWORD));
    both.exits(0).prints("job Unit of main").prints("job old-ci:Unit of main").prints("PPPPPPFFFF");
}

#[test]
fn as_a_back_end_it_gives_a_check_its_base_history() {
    let watched = WatchedProject::new("[history]\nbackend = 'teamcity'");
    watched.history(FLUSH, "PFPF");
    let check = |job: &str, results: &[(&str, char)]| {
        watched.run(&format!(
            "check --repo repo --config flakegate.toml --pr 1 --format json {job}={}",
            watched.project.report(results)
        ))
    };
    assert_eq!(check("Unit", &[("shop.CartTest#flush", 'R')]).findings(), "");
    assert_eq!(
        check("Unit", &[("shop.CartTest#flush", 'F'), ("shop.CartTest#load", 'F')]).findings(),
        "known_failure test_blocker!"
    );
    check("unknown", &[("shop.CartTest#flush", 'F')])
        .refuses(&["cannot list the builds of unknown on TeamCity `ci`"]);
}

#[test]
fn doctor_tries_the_secret_and_each_suite() {
    let watched = WatchedProject::new("[[branch.next.chain]]\nsuite = 'Typo'");
    let doctor = Output::of(&mut watched.command("doctor"));
    doctor
        .exits(1)
        .prints("knows flakegate as bot")
        .prints("It has All")
        .prints("build configuration Typo")
        .prints("1 problem");
}
