//! A visa speaks only for the code that its chain has tested.

use super::{FLUSH, WatchedProject};
use crate::harness::github::{GitHub, REPOSITORY};
use crate::harness::messaging::Jira;

#[test]
fn a_branch_that_teamcity_does_not_know_gets_no_visa() {
    let jira = Jira::start();
    let watched = WatchedProject::new(&jira.config());
    watched.teamcity.state().unknown_branches = vec!["shop-1", "mai"];
    watched.run("visa shop-1 --trigger").exits(0);
    let [head] = watched.teamcity.queued().try_into().unwrap();
    watched.teamcity.finish(head, &[(FLUSH, 'P')]);
    watched.run("visa --pending").exits(0).prints("has tested refs/heads/main, not shop-1");
    assert_eq!(jira.visas(1), [""; 0]);
    watched.run(&format!("visa --build {head}")).refuses(&["branch specification"]);

    watched.teamcity.run_chain(Some("mai"), &[(FLUSH, 'P')]);
    watched.run("visa mai").refuses(&["not mai"]);
}

#[test]
fn a_build_of_the_default_branch_under_another_name_is_no_rerun_and_no_history() {
    let watched = WatchedProject::new("[[branch.next.chain]]\nsuite = 'All'\nbranch = 'next'");
    let head = watched.teamcity.run_chain(Some("next"), &[(FLUSH, 'F')]);
    let mut rerun = watched.teamcity.state().builds[&(head + 2)].clone();
    (rerun.tests[0].1, rerun.commit, rerun.substitute) = ('P', 99, Some("refs/heads/main"));
    watched.teamcity.state().add(rerun);
    watched.run("visa next").exits(1);
    watched.run("sync").exits(0).prints("All on next has 3 new builds");

    watched.teamcity.edit(head + 3, |style| style.substitute = Some("refs/heads/main"));
    watched.run("visa next").exits(1).prints("no branch next for 1 suite");
}

#[test]
fn a_pull_request_is_found_under_the_name_of_the_pull_requests_feature() {
    let jira = Jira::start();
    let watched = WatchedProject::new(&jira.config());
    watched.teamcity.run_chain(Some("pull/7"), &[(FLUSH, 'F')]);
    assert_eq!(watched.run("visa 7 --format json").exits(1).json()["branch"], "pull/7");

    watched.teamcity.state().features = vec!["pullRequests"];
    watched.run("visa 8 --trigger --ticket JIRA820-1").exits(0);
    let [started] = watched.teamcity.queued().try_into().unwrap();
    assert_eq!(watched.teamcity.state().builds[&started].branch.as_deref(), Some("pull/8"));
}

#[test]
fn a_build_from_before_the_last_push_gets_no_visa_unless_it_is_named() {
    let (old, new) = ("a".repeat(40), "b".repeat(40));
    let github = GitHub::start(&old);
    let watched = WatchedProject::new(&format!(
        "[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'",
        github.api_url
    ));
    let head = watched.teamcity.run_chain(Some("pull/1"), &[(FLUSH, 'P')]);
    watched.teamcity.edit(head + 2, |unit| unit.revision = Some(old));
    watched.run("visa 1").exits(0);
    github.state().head = new;
    watched.run("visa 1").refuses(&["has not tested bbbbbbb"]);
    watched.run(&format!("visa --build {head}")).exits(0);
}
