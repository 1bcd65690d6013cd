//! Batches, priorities and cancelled runs in a server, against the fake GitHub and TeamCity.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::hub::{Hub, LABEL};
use crate::harness::eventually;
use crate::harness::github::WRITER;
use crate::harness::teamcity::{Build, Stage, TeamCity};

/// Lets pull requests in while the queue is paused, so that the policy sees them all at once.
fn enter_together(hub: &Hub, pulls: &[(u64, &str)]) {
    hub.server.run("queue pause --base main").exits(0).prints("It is paused.");
    for (number, file) in pulls {
        hub.push(*number, file, 'P', "");
        hub.github.label_pull(*number, WRITER, LABEL);
    }
    hub.tells(pulls.last().unwrap().0, "The queue is paused.");
    assert!(hub.branches().is_empty());
    hub.server.run("queue resume").exits(0);
}

#[test]
fn a_batch_lands_through_a_flake_and_a_broken_member_is_turned_away() {
    let hub = Hub::new(
        "poll_seconds = 1\n[policy.optimistic-merge.settings]\nbatch_size = 3\nbatch_wait_minutes = 0",
    );
    enter_together(&hub, &[(1, "a"), (2, "b"), (3, "c"), (4, "d")]);
    hub.comes_to("#1=testing/0 #2=testing/0 #3=testing/1 #4=testing/1");
    hub.tells(2, "Number 2 of 4 for main.\nIn a batch with #1, #3.");
    assert!(hub.server.page("/queue").contains("Number 1. In a batch with #2, #3."));
    hub.finish("1-pr-3", "failure");
    hub.tells(1, "is held");
    hub.finish("2-pr-4", "success");
    hub.tells(1, "On the green run of #4; its own was red.");
    eventually("the branches are gone", || hub.branches().is_empty());

    enter_together(&hub, &[(5, "e"), (6, "broken"), (7, "g")]);
    hub.tells(5, "Expected wait: ");
    hub.finish("3-pr-7", "failure");
    hub.finish("4-pr-5", "success");
    hub.finish("5-pr-6", "failure");
    hub.finish("6-pr-6", "failure");
    hub.finish("7-pr-7", "success");
    hub.comes_to(
        "#1=merged/0 #2=merged/0 #3=merged/1 #4=merged/1 #5=merged/1 #6=failed/2 #7=merged/2",
    );
    assert_eq!(hub.files(), "a b c d e g shared");
}

#[test]
fn a_writers_urgent_label_cancels_the_workflow_in_its_way_and_branches_name_their_targets() {
    let hub = Hub::new("poll_seconds = 1\n[queue.targets]\napi = ['api']\nweb = ['web']");
    enter_together(&hub, &[(1, "api"), (2, "web")]);
    for (id, run) in [(1, "1-pr-1+api+"), (2, "2-pr-2+api+web+")] {
        let branch = format!("flakegate/queue/main/{run}");
        eventually(&branch, || hub.branches().contains_key(&branch));
        let commit = &hub.branches()[&branch];
        let run = json!({ "id": id, "head_branch": branch, "head_sha": commit, "event": "push", "status": "in_progress" });
        hub.github.state().runs.push(run);
    }
    hub.finish("2-pr-2+api+web+", "failure");
    hub.github.label_pull(2, "triager", "merge-queue:urgent");
    hub.github.label_pull(2, WRITER, "merge-queue:low");
    hub.tells(2, "Number 2 of 2 for main.\nPriority low.");

    hub.github.label_pull(2, WRITER, "merge-queue:urgent");
    hub.finish("3-pr-2+web+", "success");
    hub.comes_to("#2=merged/2 #1=testing/2");
    let conclusions: Vec<Value> =
        hub.github.state().runs.iter().map(|run| run["conclusion"].clone()).collect();
    assert_eq!(conclusions, [json!("cancelled"), Value::Null], "{}", hub.server.log());
}

#[test]
fn a_teamcity_chain_that_is_not_needed_is_cancelled_except_for_builds_of_other_branches() {
    let teamcity = TeamCity::start(Timestamp::now());
    let hub = Hub::new(&format!(
        "poll_seconds = 1\nsuite = 'All'\n[teamcity.ci]\nurl = '{}'",
        teamcity.url
    ));
    enter_together(&hub, &[(1, "one")]);
    eventually("a build is queued", || teamcity.queued().len() == 1);
    let head = teamcity.queued()[0];
    let branch = teamcity.state().builds[&head].branch.clone();
    let [own, shared] = [branch, None].map(|branch| {
        let suite = "Unit".to_owned();
        teamcity.state().add(Build { suite, branch, stage: Stage::Running, ..Build::default() })
    });
    teamcity.edit(head, |build| build.dependencies = vec![own, shared]);

    hub.server.run("queue remove 1").exits(0);
    eventually("the branch is gone", || hub.branches().is_empty());
    let is_cancelled = |id| teamcity.state().builds[&id].stage == Stage::Cancelled;
    assert_eq!([head, own, shared].map(is_cancelled), [true, true, false]);
}
