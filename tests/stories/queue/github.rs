//! The merge queue in a server, against the fake GitHub and a real repository.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::hub::{Hub, LABEL, serve};
use crate::harness::eventually;
use crate::harness::github::WRITER;
use crate::harness::teamcity::TeamCity;

#[test]
fn three_pull_requests_land_through_a_flake_and_a_broken_one_is_turned_away() {
    // Polling is so rare here that only webhooks advance the queue.
    let mut hub = Hub::new("poll_seconds = 86400");
    for (number, file) in (1..).zip(["one", "two", "broken", "four"]) {
        hub.push(number, file, 'P', "");
    }
    (1..=3).for_each(|number| hub.github.label_pull(number, WRITER, LABEL));
    hub.github.say(4, WRITER, "/merge");
    hub.webhook("issue_comment", json!({ "action": "created", "comment": { "body": "/merge" } }));
    hub.comes_to("#1=testing/1 #2=testing/1 #3=testing/1 #4=testing/1");
    hub.tells(3, "Number 3 of 4 for main.");

    hub.finish("1-pr-1", "failure");
    hub.tells(1, "is held");
    hub.tells(1, "[See the queue](https://gate.invalid/queue)");
    let page = hub.server.page("/queue");
    assert!(
        page.contains("It is part of the runs of #2 , #3 , #4 , which are under way."),
        "{page}"
    );
    drop(hub.server);
    hub.server = serve(&hub.project);
    let tested = hub.finish("2-pr-2", "success");
    hub.tells(1, "On the green run of #2; its own was red. Reverting #2 may break the base.");
    assert_eq!(hub.project.git("-C ../remote.git rev-parse main"), tested);
    assert!(
        hub.github
            .state()
            .check_runs
            .iter()
            .any(|run| run["name"] == "flakegate" && run["head_sha"] == tested)
    );

    hub.finish("3-pr-3", "failure");
    hub.finish("4-pr-4", "failure");
    hub.finish("5-pr-4", "success");
    hub.comes_to("#1=merged/1 #2=merged/1 #3=failed/1 #4=merged/2");
    hub.tells(3, "A required check was red. Failed: test.");
    assert_eq!(hub.files(), "four one shared two");
    let page = hub.server.page("/queue");
    let (_, rest) = page.split_once("Optimistic merges").unwrap();
    let (vouched, _) = rest.split_once("Left the queue").unwrap();
    assert!(vouched.contains("On the green run of #2") && !vouched.contains("#4"), "{page}");
    eventually("all is tidy", || {
        hub.branches().is_empty() && hub.github.state().pulls[&3]["labels"] == json!([])
    });
}

#[test]
fn only_a_writer_gets_a_pull_request_in_and_only_as_it_was_green_when_asked() {
    let hub = Hub::new("poll_seconds = 1");
    let later = format!("--at {}", Timestamp::now() + SignedDuration::from_mins(10));
    for (number, result, flags) in
        [(1, 'P', ""), (2, 'F', ""), (3, 'P', &*later), (4, 'P', ""), (5, 'P', "")]
    {
        hub.push(number, &format!("file-{number}"), result, flags);
    }
    hub.github.state().unreviewed.push(4);
    hub.github.say(5, "stranger", "/merge");
    hub.github.label_pull(1, "triager", LABEL);
    (2..=4).for_each(|number| hub.github.label_pull(number, WRITER, LABEL));
    for (number, reason) in (1..).zip([
        "triager has no write access",
        "gate is not green",
        "older than the gate's verdict",
        "lacks the reviews",
    ]) {
        hub.tells(number, reason);
    }
    hub.comes_to("#1=cancelled/0 #2=cancelled/0 #3=cancelled/0 #4=cancelled/0");

    for (leave, reason) in [
        (&(|| hub.push(5, "more", 'P', "")) as &dyn Fn(), "a new push"),
        (&|| hub.github.say(5, WRITER, "/merge cancel"), "maintainer took it out"),
        (&|| assert_eq!(hub.server.run("queue remove 5").code, Some(0)), "It was removed"),
    ] {
        hub.github.say(5, WRITER, "/merge");
        hub.tells(5, "is being tested");
        leave();
        hub.tells(5, reason);
    }
    assert_eq!(hub.files(), "shared");
}

#[test]
fn a_request_does_not_outlast_a_rewrite_or_a_cancellation() {
    let hub = Hub::new("poll_seconds = 1");
    for (number, event) in (1..).zip(["head_ref_force_pushed", "base_ref_changed"]) {
        hub.push(number, &format!("file-{number}"), 'P', "");
        hub.github.rewrite_pull(number, event);
        hub.github.label_pull(number, WRITER, LABEL);
        hub.tells(number, "a force push or a new base since the request");
    }
    hub.push(3, "three", 'P', "");
    hub.github.say(3, WRITER, "/merge");
    hub.tells(3, "is being tested");
    hub.github.label_pull(3, WRITER, LABEL);
    hub.github.say(3, WRITER, "/merge cancel");
    eventually("the label is gone", || hub.github.state().pulls[&3]["labels"] == json!([]));
    hub.comes_to("#1=cancelled/0 #2=cancelled/0 #3=cancelled/1");
}

#[test]
fn a_run_that_the_remote_refuses_is_red_and_holds_up_no_other() {
    let hub = Hub::new("poll_seconds = 1");
    let hook = hub.project.path("remote.git/hooks/update");
    fs::create_dir_all(hook.parent().unwrap()).unwrap();
    let script =
        "#!/bin/sh\n! git cat-file -e \"$3:secret\" 2>/dev/null || ! echo it has a secret\n";
    fs::write(&hook, script).unwrap();
    hub.push(1, "secret", 'P', "");
    hub.push(2, "two", 'P', "");
    fs::set_permissions(hook, Permissions::from_mode(0o755)).unwrap();
    (1..=2).for_each(|number| hub.github.label_pull(number, WRITER, LABEL));
    hub.tells(1, "it has a secret");
    let is_second = |branch: &String| branch.ends_with("pr-2");
    eventually("the other is tested alone", || hub.branches().keys().any(is_second));
}

#[test]
fn a_rerun_does_not_take_the_old_result_and_a_squashed_pull_request_is_closed() {
    let hub = Hub::new(
        "poll_seconds = 1\nmethod = 'squash'\n[policy.optimistic-merge.settings]\nreruns = 1",
    );
    hub.push(1, "one", 'P', "");
    hub.github.label_pull(1, WRITER, LABEL);
    let first = hub.finish("1-pr-1", "failure");
    assert_eq!(hub.finish("2-pr-1", "success"), first);
    hub.comes_to("#1=merged/2");
    eventually("it is closed", || hub.github.state().pulls[&1]["state"] == "closed");
    assert_eq!(hub.project.git("-C ../remote.git log -1 --format=%s main"), "Change 1 (#1)");
}

#[test]
fn teamcity_can_run_the_tests_but_only_of_the_right_commit() {
    let teamcity = TeamCity::start(Timestamp::now());
    let hub = Hub::new(&format!(
        "poll_seconds = 1\nsuite = 'All'\n[teamcity.ci]\nurl = '{}'",
        teamcity.url
    ));
    for (number, is_right, expected) in
        [(1, false, "#1=failed/1"), (2, true, "#1=failed/1 #2=merged/1")]
    {
        hub.push(number, &format!("file-{number}"), 'P', "");
        hub.github.label_pull(number, WRITER, LABEL);
        eventually("a build is queued", || teamcity.queued().len() == 1);
        let id = teamcity.queued()[0];
        teamcity.edit(id, |build| {
            build.revision =
                is_right.then(|| hub.branches()[build.branch.as_ref().unwrap()].clone());
        });
        teamcity.finish(id, &[("shop.CartTest.flush", 'P')]);
        hub.comes_to(expected);
    }
    hub.tells(1, "TeamCity built another commit");
}
