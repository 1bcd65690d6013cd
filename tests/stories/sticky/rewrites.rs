//! Rebases, amends and force pushes.

use super::{fixed, flagged, project};
use crate::harness::{CODE_FILE, FLUSH, TEST_FILE};

#[test]
fn a_rewrite_that_keeps_the_change_keeps_the_alert_and_its_count() {
    for command in ["rebase -q main", "commit -q --amend -m reworded"] {
        let unfixed = flagged("");
        unfixed.on("main", || unfixed.commit(&[("NOTES", "")]));
        unfixed.rewrite(command);
        unfixed.runs(FLUSH, "PP", "0 0");

        let fixed = fixed();
        fixed.runs(FLUSH, "P", "1");
        fixed.on("main", || fixed.commit(&[("NOTES", "")]));
        fixed.rewrite(command);
        fixed.runs(FLUSH, "P", "2");
        assert_eq!(fixed.entries()[0]["method_last_modified_sha"], fixed.git("rev-parse HEAD"));
    }
}

#[test]
fn a_force_push_drops_the_alert_only_when_its_job_shows_the_test_well() {
    for (outcomes, expected) in
        [("P", "dropped"), ("RP", "0 0"), ("SP", "0 0"), ("-P", "0 dropped")]
    {
        let project = flagged("");
        project.rewrite("reset -q --hard main");
        project.run("", "lint", &[], "0");
        project.runs(FLUSH, outcomes, expected);
    }
}

#[test]
fn where_the_pull_request_touched_the_method_only_that_can_be_the_offending_change() {
    let kept = project("");
    kept.fix();
    kept.runs(FLUSH, "R", "0");
    kept.rewrite("rebase -q --onto main HEAD~1");
    kept.runs(FLUSH, "P", "0");

    let added = project("");
    added.edit(TEST_FILE, "@Test", "@Test void added() {}\n@Test");
    added.runs("shop.CartTest#added", "R", "0");
    added.rewrite("reset -q --hard HEAD~1");
    added.runs("shop.CartTest#added", "-", "dropped");
}

#[test]
fn reverting_without_a_force_push_or_only_moving_the_change_drops_nothing() {
    let reverted = flagged("");
    reverted.rewrite("commit -q --amend -m reworded");
    reverted.runs(FLUSH, "P", "0");
    reverted.git("revert --no-edit HEAD");
    reverted.runs(FLUSH, "P", "0");

    let moved = project("");
    moved.commit(&[("Bank.java", "class Bank {}"), ("NOTES", "no source")]);
    moved.runs(FLUSH, "R", "0");
    moved.git("mv Bank.java src/Bank.java");
    moved.git("rm -q NOTES");
    moved.rewrite("commit -q --amend -m moved");
    moved.runs(FLUSH, "P", "0");
}

#[test]
fn pushing_the_dropped_commit_back_brings_its_alert_back() {
    let project = flagged("");
    let offending = project.git("rev-parse HEAD");
    project.git("reset -q --hard main");
    project.runs(FLUSH, "P", "dropped");
    project.edit(CODE_FILE, "limit = 1", "limit = 9");
    project.runs(FLUSH, "P", "dropped");
    project.git(&format!("reset -q --hard {offending}"));
    project.runs(FLUSH, "P", "0");
}

#[test]
fn a_change_is_not_gone_because_the_base_moved_its_file_but_a_withdrawn_file_is() {
    let moved = flagged("");
    moved.git("reset -q --hard main");
    moved.on("main", || {
        moved.git(&format!("mv {CODE_FILE} Basket.java"));
        moved.edit("Basket.java", "Cart", "Basket")
    });
    moved.rewrite("rebase -q main");
    moved.edit("Basket.java", "limit = 1", "limit = 2");
    moved.runs(FLUSH, "P", "0");

    let withdrawn = project("");
    withdrawn.commit(&[("Bank.java", "class Bank {}")]);
    withdrawn.runs(FLUSH, "R", "0");
    withdrawn.rewrite("reset -q --hard HEAD~1");
    withdrawn.runs(FLUSH, "P", "dropped");
}
