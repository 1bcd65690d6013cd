//! A pull request cannot loosen its own gate.

use std::fs;
use std::os::unix::fs::symlink;

use super::{ALERT, flagged};
use crate::harness::actions::Actions;
use crate::harness::components::numbered;
use crate::harness::{FLUSH, Output};

const STICKY_OFF: &str = "policy.sticky-clearance.mode = 'off'";

#[test]
fn the_configuration_is_the_base_branchs_as_it_is_now() {
    let actions = flagged();
    actions.project.commit(&[("flakegate.toml", STICKY_OFF), ("ci/loose.toml", STICKY_OFF)]);
    actions.push();
    assert_eq!(actions.lucky(), ALERT);
    let with_config = |path: &str| {
        actions
            .runner()
            .check(&format!("{} --config {path}", actions.project.report(&[(FLUSH, 'P')])))
    };
    with_config("./ci/../flakegate.toml").exits(1);
    with_config("../checkout/flakegate.toml").exits(1);
    with_config("ci/loose.toml").refuses(&["main:ci/loose.toml", "no such file"]);
    fs::write(actions.project.path("outside.toml"), STICKY_OFF).unwrap();
    with_config("../../outside.toml").exits(0);

    actions.merge_config("policy.sticky-clearance.mode = 'advise'");
    assert_eq!(actions.reruns("P"), ["new_flake"]);
    actions.project.on("main", || actions.project.commit(&[("flakegate.toml", "\nlimit = 1")]));
    actions.gate(&[(FLUSH, 'P')]).refuses(&["main:flakegate.toml:2"]);
    actions
        .project
        .on("main", || actions.project.git("rm -q flakegate.toml") + &actions.project.commit(&[]));
    assert_eq!(actions.reruns("P"), [ALERT]);
}

#[test]
fn so_are_its_components_through_any_links() {
    let actions = Actions::new("");
    let (project, path) = (&actions.project, actions.project.repo().join("ci/rules/own.wasm"));
    let commit_rule = |number| {
        project.write("ci/rules/own.wasm", "");
        fs::write(&path, numbered(number, 0)).unwrap();
        project.commit(&[]);
    };
    project.on("main", || {
        fs::remove_file(project.repo().join("flakegate.toml")).unwrap();
        symlink("ci/gate.toml", project.repo().join("flakegate.toml")).unwrap();
        symlink("ci/rules", project.repo().join("rules")).unwrap();
        project.write("ci/gate.toml", "policy.own.source = './rules/../rules/own.wasm'");
        commit_rule(1111);
    });
    commit_rule(2222);
    actions.push();
    actions.gate(&[(FLUSH, 'P')]).prints("1111");
    project.on("main", || commit_rule(3333));
    actions.gate(&[(FLUSH, 'P')]).prints("3333");

    project.on("main", || project.git("rm -q ci/gate.toml") + &project.commit(&[]));
    actions.gate(&[(FLUSH, 'P')]).refuses(&["a link to nothing"]);
}

#[test]
fn a_clone_without_the_base_branch_says_what_to_fetch() {
    let actions = Actions::new("");
    let runner = actions.runner();
    Output::of(runner.program("git").args(["remote", "remove", "origin"])).exits(0);
    runner
        .check(&actions.project.report(&[(FLUSH, 'P')]))
        .refuses(&["the base branch's", "git fetch"]);
}

#[test]
fn compiled_code_is_kept_nowhere_that_a_pull_request_could_write() {
    let actions = Actions::new("policy.sticky-clearance.mode = 'off'");
    let runner = actions.runner();
    let (home, inside) = (runner.folder.join("home"), runner.checkout().join("cache"));
    for chosen in ["".as_ref(), inside.as_os_str()] {
        let mut check =
            runner.flakegate(&format!("check {}", actions.project.report(&[(FLUSH, 'P')])));
        Output::of(check.env("HOME", &home).env("FLAKEGATE_CACHE_DIR", chosen)).exits(0);
    }
    assert!(!home.exists() && !inside.exists());
    Output::of(runner.flakegate("policy list").env("HOME", &home).env("FLAKEGATE_CACHE_DIR", ""))
        .exits(0);
    assert!(home.join(".cache/flakegate/components").exists());
}
