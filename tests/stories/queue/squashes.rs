//! Squashing pull requests whose branches are in the repository.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use super::hub::{Hub, LABEL};
use crate::harness::eventually;
use crate::harness::github::WRITER;

/// Queues a pull request with this title, whose first commit asked CI to skip it. Returns its head.
fn request(hub: &Hub, number: u64, title: &str) -> String {
    let branch = format!("topic-{number}");
    hub.project.on(&branch, || {
        hub.project.git("commit -q --allow-empty -m Start -m [SKIP-CI]\n\nskip-checks:true")
    });
    hub.push(number, &format!("file-{number}"), 'P', "");
    hub.project.git(&format!("push -q ../remote.git {branch}"));
    hub.github.state().pulls.get_mut(&number).unwrap()["title"] = title.into();
    hub.github.label_pull(number, WRITER, LABEL);
    hub.project.git(&format!("rev-parse {branch}"))
}

fn hub() -> Hub {
    let hub = Hub::new("poll_seconds = 1\nmethod = 'squash'");
    hub.project.git("-C ../remote.git config receive.denyNonFastForwards false");
    hub.github.state().remote = Some(hub.project.path("remote.git"));
    hub
}

#[test]
fn a_squash_starts_ci_and_shows_as_merged() {
    let hub = hub();
    request(&hub, 1, "One [skip ci]");
    request(&hub, 2, "Two");
    let tested = hub.finish("2-pr-2", "success");
    hub.comes_to("#1=merged/1 #2=merged/1");
    let messages = hub.project.git(&format!("-C ../remote.git log -2 --format=%B {tested}"));
    assert!(
        messages.contains("One (skip ci) (#1)")
            && !messages.contains('[')
            && !messages.contains("skip-checks:"),
        "{messages}"
    );
    eventually("both show as merged", || {
        [1, 2].iter().all(|number| hub.github.state().pulls[number]["merged_at"].is_string())
    });
}

#[test]
fn a_branch_is_put_back_if_its_squash_does_not_land() {
    let hub = hub();
    let (hook, refusals) =
        (hub.project.path("remote.git/hooks/update"), hub.project.path("refusals"));
    fs::create_dir_all(hook.parent().unwrap()).unwrap();
    fs::write(
        &hook,
        format!(
            "#!/bin/sh\n[ $1 != refs/heads/main ] || ! git rev-parse topic-1 >>{}\n",
            refusals.display()
        ),
    )
    .unwrap();
    fs::set_permissions(&hook, Permissions::from_mode(0o755)).unwrap();
    let head = request(&hub, 1, "One");
    let tested = hub.finish("1-pr-1", "success");
    eventually("the base has refused it", || {
        fs::read_to_string(&refusals).is_ok_and(|seen| seen.contains(&tested))
    });
    eventually("the branch is back", || {
        hub.project.git("-C ../remote.git rev-parse topic-1") == head
    });

    fs::remove_file(hook).unwrap();
    hub.comes_to("#1=merged/1");
}

#[test]
fn a_branch_that_another_pull_request_also_uses_stays_as_it_is() {
    let hub = hub();
    let head = request(&hub, 1, "One");
    hub.github.state().pulls.get_mut(&99).unwrap()["head"]["ref"] = "topic-1".into();
    hub.finish("1-pr-1", "success");
    hub.comes_to("#1=merged/1");
    assert_eq!(hub.project.git("-C ../remote.git rev-parse topic-1"), head);
}
