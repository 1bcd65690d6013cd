//! From a pull request to its visa.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::{FLUSH, WatchedProject};
use crate::harness::Output;
use crate::harness::github::{GitHub, REPOSITORY};
use crate::harness::messaging::Jira;
use crate::harness::teamcity::{Build, Stage, refusal};
use crate::harness::web::{self, Response};

const PULL: Option<&str> = Some("pull/1/head");
const LOAD: &str = "shop.CartTest.load";

/// A project where `flush` often fails on the default branch, and `load` never fails.
fn watched(more: &str) -> WatchedProject {
    let watched = WatchedProject::new(more);
    for letter in "PFPP".chars() {
        watched.wait(1);
        watched.teamcity.run_chain(None, &[(FLUSH, letter), (LOAD, 'P')]);
    }
    watched
}

fn findings(watched: &WatchedProject, what: &str) -> String {
    watched.run(&format!("visa {what} --format json")).findings()
}

#[test]
fn a_pull_request_is_built_and_its_visa_goes_to_the_ticket_in_its_title() {
    let (jira, github) = (Jira::start(), GitHub::start(&"a".repeat(40)));
    github.state().head = format!("{:07}{:033}", 17, 0);
    github.state().title = "Fix the cart (jira820-2)".to_owned();
    let watched = watched(&format!(
        "{}[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'",
        jira.config(),
        github.api_url
    ));
    watched.run("visa 1").refuses(&["All has no finished build on pull/1/head"]);
    watched.run("visa 1 --trigger").exits(0).prints("goes to JIRA820-2");
    let [head] = watched.teamcity.queued().try_into().unwrap();
    watched.run("visa --pending").exits(0).prints("have not finished");

    let hostile = "shop.NewTest.adds[~admin] {panel} !x.png! *y*\nh1. z";
    watched
        .teamcity
        .finish(head, &[(FLUSH, 'F'), (LOAD, 'F'), (hostile, 'L'), ("shop.NewTest.muted", 'M')]);
    watched.teamcity.edit(head + 3, |style| {
        style.problems = vec!["TC_EXECUTION_TIMEOUT"];
        style.log = format!("{}Found one Java-level deadlock:\n", "x".repeat((1 << 20) - 20));
    });
    jira.faults.after("POST /comment", &Response::json(502, &Value::Null));
    watched.run("visa --pending").exits(2).prints("2 blockers").says("it will be tried again");
    watched.wait(10);
    watched.run("visa --pending").exits(0).prints("No visa is pending");
    let [visa] = jira.visas(2).try_into().unwrap();
    insta::assert_snapshot!(visa);

    let decision = visa.rsplit(' ').next().unwrap();
    Output::of(&mut watched.command(&format!("replay {decision}")))
        .exits(1)
        .says("reproduced exactly");
    assert_eq!(github.writes(), 0);
}

#[test]
fn nothing_is_posted_for_a_build_that_was_cancelled_or_is_gone() {
    let jira = Jira::start();
    let watched = watched(&jira.config());
    for (branch, rerun) in [("shop-1", ""), ("shop-2", ""), ("shop-3", "--rerun Unit")] {
        watched.teamcity.run_chain(Some(branch), &[(LOAD, 'F')]);
        watched.run(&format!("visa {branch} --trigger {rerun}")).exits(0);
    }
    let [cancelled, gone, rerun] = watched.teamcity.queued().try_into().unwrap();
    watched.teamcity.edit(cancelled, |build| build.stage = Stage::Cancelled);
    watched.teamcity.state().builds.remove(&gone);
    watched.teamcity.finish(rerun, &[(LOAD, 'P')]);
    watched
        .run("visa --pending")
        .exits(0)
        .prints("was cancelled")
        .prints("does not have the build")
        .prints("0 blockers");
    watched.run("visa --pending").exits(0).prints("No visa is pending");
    assert_eq!([1, 2, 3].map(|number| jira.visas(number).len()), [0, 0, 1]);
}

#[test]
fn without_a_ticket_that_exists_nothing_is_started_or_posted() {
    let jira = Jira::start();
    let watched = watched(&jira.config());
    watched.teamcity.run_chain(Some("topic"), &[(LOAD, 'P')]);
    watched.run("visa topic --comment").refuses(&["cannot tell the ticket", "--ticket"]);
    watched.run("visa 1 --trigger").refuses(&["[github]"]);
    watched.run("visa topic --trigger --ticket JIRA820-99999").refuses(&["Issue Does Not Exist"]);
    watched.run("visa topic --comment --ticket ../1").refuses(&["not a ticket's key"]);
    watched.run("visa shop-1 --trigger --rerun Unit --rerun Typo").refuses(&["Typo"]);
    assert!(watched.teamcity.queued().is_empty());
    watched.run("visa topic --comment --ticket jira820-1").exits(0).prints("PASS");
    assert!(jira.visas(1)[0].contains("No blockers found"));
}

#[test]
fn a_rerun_supersedes_and_a_cancelled_suite_blocks() {
    let watched = watched("[policy.blockers]\nmode = 'advise'");
    let head = watched.teamcity.run_chain(PULL, &[(LOAD, 'F')]);
    watched.teamcity.edit(head + 3, |style| style.stage = Stage::Cancelled);
    assert_eq!(findings(&watched, "--pr 1"), "suite_blocker! test_blocker!");

    let rerun = |id: u64, change: fn(&mut Build)| {
        let mut build = watched.teamcity.state().builds[&id].clone();
        change(&mut build);
        watched.teamcity.state().add(build)
    };
    rerun(head + 3, |style| style.stage = Stage::Finished);
    rerun(head + 3, |_| {});
    rerun(head + 2, |unit| (unit.tests[0].1, unit.commit) = ('P', 999));
    watched
        .run("visa pull/1/head")
        .exits(0)
        .prints("With the rerun Unit")
        .prints("a rerun on another commit");
    assert_eq!(findings(&watched, &format!("--build {head}")), "test_blocker!");

    let newer = watched.teamcity.run_chain(PULL, &[(LOAD, 'P')]);
    watched.teamcity.edit(newer, |build| build.stage = Stage::Running);
    watched.run(&format!("visa --build {newer}")).refuses(&["has not finished"]);
    assert_eq!(watched.run("visa 1 --format json").json()["chain"]["id"], head);
}

#[test]
fn the_base_is_the_given_one_or_the_chains_own_or_that_of_the_default_tracked_branch() {
    let chains = "[[branch.stable.chain]]\nsuite = 'All'\nbranch = 'v2'\n[[branch.old.chain]]\nsuite = 'All'\nbranch = 'v1'\nbase_branch = '<default>'";
    let watched = watched("").with("default_tracked_branch = 'stable'", chains);
    for branch in [Some("v1"), Some("v2"), PULL] {
        watched.teamcity.run_chain(branch, &[(LOAD, 'F')]);
    }
    let base =
        |what: &str| watched.run(&format!("visa {what} --format json")).json()["base"].clone();
    assert_eq!(["1", "1 --base refs/heads/main", "v1"].map(base), ["v2", "main", "main"]);
    assert_eq!(
        [findings(&watched, "1"), findings(&watched, "1 --base <default>")],
        ["known_failure", "test_blocker!"]
    );
    watched.run("visa 1 --base v3").exits(1).prints("v3 has no builds of 3 suites");
}

#[test]
fn cloud_gets_a_document_that_fits_its_limit() {
    let posted = Arc::new(Mutex::new(Value::Null));
    let url = web::serve_plain({
        let posted = posted.clone();
        move |request| {
            assert!(
                request.header("authorization").unwrap().starts_with("Basic ")
                    && request.path().starts_with("/rest/api/3/issue/SHOP-7")
            );
            if request.method() == "POST" {
                *posted.lock().unwrap() = request.json();
            }
            Response::json(200, &json!({ "total": 0, "comments": [] }))
        }
    });
    let watched = watched(&format!(
        "[jira]\nurl = '{url}'\nproject = 'SHOP'\nuser = 'bot@example.invalid'\napi_version = 3"
    ));
    let names: Vec<String> =
        (0..40).map(|number| format!("shop.Big.t{number}[*{}*]", "語".repeat(400))).collect();
    let head = watched.teamcity.run_chain(Some("shop-7"), &[]);
    for suite in head + 1..=head + 3 {
        watched.teamcity.edit(suite, |build| {
            build.tests = names.iter().map(|name| (name.clone(), 'F')).collect();
        });
    }
    watched.run("visa shop-7 --comment").exits(1);
    let body = posted.lock().unwrap()["body"].clone();
    assert_eq!(
        (&body["type"], &body["content"][1]["attrs"]["panelType"]),
        (&json!("doc"), &json!("error"))
    );
    let text = body.to_string();
    assert!(
        text.len() < 32_767
            && ["Possible blockers (120)", "… and 29 more", "no room", "t0[*語"]
                .iter()
                .all(|part| text.contains(part)),
        "{text}"
    );
}

#[test]
fn what_says_nothing_about_the_commit_never_turns_its_visa_green() {
    let watched = watched("");
    let older = watched.teamcity.run_chain(PULL, &[(LOAD, 'P')]);
    let head = watched.teamcity.run_chain(PULL, &[(LOAD, 'F')]);
    let copy = |id| watched.teamcity.state().builds[&id].clone();
    for rerun in [
        copy(older + 2),
        Build { tests: Vec::new(), problems: vec!["SNAPSHOT_DEPENDENCY_ERROR"], ..copy(head + 2) },
    ] {
        watched.teamcity.state().add(rerun);
        assert_eq!(findings(&watched, "1"), "test_blocker!");
    }

    watched.teamcity.edit(older, |head| head.problems = vec!["BuildFailureOnMetric"]);
    assert_eq!(findings(&watched, &format!("--build {older}")), "suite_blocker!");
    watched.teamcity.edit(older, |head| head.stage = Stage::Cancelled);
    assert_eq!(findings(&watched, &format!("--build {older}")), "suite_blocker!");

    watched.wait(1);
    let of_base = watched.teamcity.run_chain(None, &[(LOAD, 'F')]);
    assert_eq!(findings(&watched, &format!("--build {of_base}")), "test_blocker!");
}

#[test]
fn a_second_request_neither_loses_the_first_nor_speaks_for_an_older_chain() {
    let jira = Jira::start();
    let watched = watched(&jira.config());
    watched.run("visa shop-1 --trigger --rerun Style").refuses(&["leave out --rerun"]);
    watched.teamcity.run_chain(Some("shop-1"), &[(LOAD, 'P')]);
    watched.run("visa shop-1 --trigger").exits(0);
    watched.wait(1);
    watched.teamcity.faults().instead("POST /buildQueue", 1, &refusal(403, "No permission"));
    watched.run("visa shop-1 --trigger").refuses(&["No permission"]);
    watched.run("visa --pending").exits(0).prints("have not finished");

    watched.run("visa shop-1 --trigger --rerun Style").exits(0);
    let [chain, style] = watched.teamcity.queued().try_into().unwrap();
    watched.teamcity.finish(style, &[]);
    watched.run("visa --pending").exits(0).prints("have not finished");
    watched.teamcity.finish(chain, &[(LOAD, 'F')]);
    jira.faults.instead("GET /comment", 1, &Response::json(404, &Value::Null));
    watched.run("visa --pending").exits(2).prints("1 blocker");
    watched.wait(1);
    watched.run("visa --pending").exits(0);
    assert_eq!(jira.visas(1).len(), 1);
}

#[test]
fn only_a_muted_failure_is_undone_by_a_later_pass() {
    let watched = watched("");
    for (occurrences, expected) in
        [("PFP", "test_blocker!"), ("MFP", "test_blocker!"), ("MP", ""), ("Mm", "")]
    {
        let tests: Vec<_> = occurrences.chars().map(|letter| (LOAD, letter)).collect();
        watched.teamcity.run_chain(PULL, &tests);
        assert_eq!(findings(&watched, "1"), expected, "{occurrences}");
    }
}
