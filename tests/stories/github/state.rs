//! What can, and cannot, be done to the state that travels with a pull request.

use std::thread;

use sha2::{Digest, Sha256};

use super::{ALERT, flagged};
use crate::harness::actions::Actions;
use crate::harness::github::{
    APP_LOGIN, APP_TOKEN, MARKER, PERSONAL_TOKEN, WORKFLOW_LOGIN, refusal,
};
use crate::harness::{FLUSH, Output, TEST_FILE};

const LOAD: &str = "shop.CartTest#load";

/// A comment from another project's pull request 1. Its state has a higher serial and no alert.
fn all_clear() -> String {
    let other = flagged();
    other.push_fix();
    assert_eq!(other.reruns("PPPPP").last().unwrap(), "");
    other.github.comment()
}

fn without_check_runs() -> Actions {
    let actions = Actions::new("");
    actions.github.state().withheld.extend(["checks: read", "checks: write"]);
    actions.gate(&[(FLUSH, 'R')]).exits(1).says("::warning title=flakegate::The state has no copy");
    actions
}

#[test]
fn a_deleted_or_edited_comment_comes_back_with_its_alert() {
    let actions = flagged();
    let first = actions.github.comment();
    let (head, _) = first.split_once('\n').unwrap();
    let damaged = first.replacen("state 1 e", "state 1 f", 1);
    for body in [
        None,
        Some("LGTM"),
        Some(MARKER),
        Some(&head[..head.len() - 40]),
        Some(&damaged),
        Some(&first),
    ] {
        actions.github.tamper(body);
        actions.rerun_all();
        actions.gate(&[(FLUSH, 'P')]).exits(1).prints("taken from the copy in a check run");
        // A comment that has lost its marker no longer counts as the gate's.
        actions.github.state().comments.retain(|comment| comment["body"] != "LGTM");
        actions.shows("New flaky tests");
    }
    actions.rerun_all();
    assert!(!actions.gate(&[(FLUSH, 'P')]).stdout.contains("taken from the copy"));
}

#[test]
fn deleting_the_comment_and_force_pushing_loses_nothing_either() {
    let actions = flagged();
    let flagged_head = actions.project.git("rev-parse topic");
    actions.github.tamper(None);
    for number in 0..3 {
        actions.project.git(&format!("commit -q --amend -m reworded-{number}"));
        actions.push();
    }
    assert_eq!(actions.gate(&[(FLUSH, 'P'), (LOAD, 'R')]).findings(), "new_flake! new_flake!");

    // The backup on the first head is older than the second alert.
    actions.github.tamper(None);
    actions.project.git(&format!("reset -q --hard {flagged_head}"));
    actions.push();
    assert_eq!(actions.lucky(), "new_flake! new_flake!");
}

#[test]
fn a_forged_state_is_never_believed() {
    let (actions, forged) = (flagged(), all_clear());
    actions.github.tamper(Some(&forged));
    actions.rerun_all();
    actions.gate(&[(FLUSH, 'P')]).refuses(&["has put another state", "delete the comment"]);
    actions.github.tamper(None);
    assert_eq!(actions.reruns("P"), [ALERT]);
}

#[test]
fn a_strangers_comment_or_check_run_is_never_taken_for_state() {
    let other = flagged();
    let actions = Actions::new("");
    let (comment, mut check_run) =
        (other.github.comment(), other.github.state().check_runs[0].clone());
    (check_run["app"]["slug"], check_run["head_sha"]) =
        ("other".into(), actions.project.git("rev-parse topic").into());
    let mut state = actions.github.state();
    state.check_runs.push(check_run);
    state.add_comment("stranger", &comment);
    state.add_comment("github-actions", &comment);
    state.add_comment(WORKFLOW_LOGIN, &format!("Another workflow quotes:\n{comment}"));
    drop(state);

    assert_eq!(actions.lucky(), "");
    assert_eq!(actions.github.writes(), 0);
    assert_eq!(actions.reruns("R"), [ALERT]);
    assert_eq!(actions.github.comments_by("stranger"), [comment]);
    assert_eq!(actions.github.comments_by(WORKFLOW_LOGIN).len(), 2);
}

#[test]
fn the_comment_is_found_among_hundreds() {
    let actions = without_check_runs();
    let mut state = actions.github.state();
    let own = state.comments.remove(0);
    for number in 0..230 {
        state.add_comment("reviewer", &format!("Remark {number}"));
    }
    state.comments.insert(215, own);
    drop(state);
    assert_eq!(actions.reruns("P"), [ALERT]);
    assert_eq!(actions.github.state().comments.len(), 231);
}

#[test]
fn without_check_runs_the_comment_alone_holds_the_state_and_an_edit_is_refused() {
    let actions = without_check_runs();
    assert_eq!(actions.reruns("P"), [ALERT]);
    let comment = actions.github.comment();
    for (edit, cause) in [
        (format!("{MARKER} All is well."), "is missing"),
        (comment.replacen("state 1 e", "state 1 f", 1), "is damaged"),
        (comment.replacen("state 1", "state 2", 1), "newer flakegate"),
    ] {
        actions.github.tamper(Some(&edit));
        actions.gate(&[(FLUSH, 'P')]).refuses(&[cause, "delete it"]);
        assert_eq!(actions.github.comment(), edit);
    }
    // Saving the comment in a browser changes its line endings.
    actions.github.tamper(Some(&comment.replace('\n', "\r\n")));
    assert_eq!(actions.lucky(), ALERT);
}

#[test]
fn an_oversized_comment_is_shortened_and_an_oversized_state_is_kept_whole() {
    let name = |number: u32| {
        format!(
            "shop.Test{number:04}#m{}{}",
            hex::encode(Sha256::digest(number.to_le_bytes())),
            "x".repeat(1400)
        )
    };
    for (count, has_check_runs) in [(80, false), (1200, true), (1200, false)] {
        let actions = Actions::new("");
        actions.github.state().withheld.extend((!has_check_runs).then_some("checks: write"));
        let names: Vec<String> = (0..count).map(name).collect();
        let results: Vec<_> = names.iter().map(|name| (name.as_str(), 'R')).collect();
        let (first, second) = (actions.gate(&results), actions.gate(&[(FLUSH, 'P')]));
        if count > 1000 && !has_check_runs {
            first.refuses(&["too large for a comment", "checks: write"]);
            second.refuses(&["was too large to be kept there"]);
            continue;
        }
        first.exits(1);
        assert_eq!(second.findings().split(' ').count(), names.len());
        actions.shows("**flakegate blocks**");
        assert_eq!(actions.github.state().check_runs.len() > 2, has_check_runs);
        actions.shows("This is cut short");
    }
}

#[test]
fn jobs_that_judge_at_the_same_moment_lose_no_alert_and_leave_one_comment() {
    let actions = Actions::new("");
    let tests = [FLUSH, LOAD, "shop.CartTest#sizes"];
    actions.github.faults().gather("POST /check-runs", tests.len());
    thread::scope(|scope| {
        for (number, test) in tests.into_iter().enumerate() {
            let (runner, report) = (actions.runner(), actions.project.report(&[(test, 'R')]));
            scope.spawn(move || runner.check(&format!("it/{number}={report}")).exits(1).code);
        }
    });
    assert_eq!(actions.reruns("P"), [[ALERT; 3].join(" ")]);
    actions.shows("**3 tests**");
}

#[test]
fn a_second_comment_left_by_a_race_is_removed() {
    let actions = flagged();
    let comment = actions.github.comment();
    actions.github.state().add_comment(WORKFLOW_LOGIN, &comment);
    assert_eq!(actions.reruns("P"), [ALERT]);
    actions.shows("New flaky tests");
}

#[test]
fn rerunning_an_old_commit_leaves_the_newer_ones_state_alone() {
    let actions = flagged();
    let old = actions.current_run();
    actions.push_fix();
    let new = actions.current_run();
    assert_eq!(actions.lucky(), ALERT);
    let comment = actions.github.comment();

    actions.begin(old);
    actions.gate(&[(FLUSH, 'R')]).exits(1).says("A newer commit has been judged");
    assert_eq!(actions.github.comment(), comment);
    actions.begin(new);
    assert_eq!(actions.reruns("PP"), [ALERT, ""]);
}

#[test]
fn a_push_during_a_run_does_not_lose_that_runs_flake() {
    let actions = Actions::new("");
    let slow = actions.runner();
    actions.project.edit(TEST_FILE, "first(1)", "first(2)");
    actions.push();
    slow.check(&actions.project.report(&[(FLUSH, 'R')])).exits(1);
    assert_eq!(actions.lucky(), ALERT);
}

#[test]
fn another_token_finds_its_own_comment_or_says_why_it_cannot() {
    let actions = Actions::new("");
    let check = |token: &str, login: &str, outcome: char| {
        let report = actions.project.report(&[(FLUSH, outcome)]);
        let mut check = actions.runner().flakegate(&format!("check {report}"));
        Output::of(check.env("GITHUB_TOKEN", token).env("FLAKEGATE_GITHUB_LOGIN", login))
    };
    check(APP_TOKEN, "", 'R').refuses(&["FLAKEGATE_GITHUB_LOGIN", APP_LOGIN]);
    assert!(actions.github.state().comments.is_empty());

    for (token, stated, login) in
        [(APP_TOKEN, APP_LOGIN, APP_LOGIN), (PERSONAL_TOKEN, "", "operator")]
    {
        check(token, stated, 'R').exits(1);
        check(token, stated, 'P').exits(1);
        assert_eq!(actions.github.comments_by(login).len(), 1);
    }
}

#[test]
fn a_copy_that_could_not_be_saved_costs_no_alert_and_no_progress() {
    let actions = flagged();
    actions.github.faults().instead("POST /check-runs", 4, &refusal(502, "Bad Gateway"));
    actions.rerun_all();
    actions.gate(&[(LOAD, 'R')]).exits(1).says("The state has no copy");
    assert_eq!(actions.reruns("P"), ["new_flake! new_flake!"]);

    let actions = flagged();
    actions.github.state().withheld.push("checks: write");
    actions.push_fix();
    assert_eq!(actions.reruns("PPP"), [ALERT, ALERT, ""]);
}

#[test]
fn runs_of_a_commit_from_before_the_flake_neither_clear_nor_drop_its_alert() {
    let actions = Actions::new("");
    let harmless = actions.current_run();
    actions.project.edit(TEST_FILE, "sleep(1)", "sleep(0)");
    actions.push();
    actions.gate(&[(FLUSH, 'R')]).exits(1);

    actions.project.git("commit -q --amend -m reworded");
    actions.push();
    let newest = actions.current_run();
    actions.begin(harmless);
    assert_eq!(actions.reruns("PPPP"), [ALERT; 4]);
    actions.begin(newest);
    assert_eq!(actions.lucky(), ALERT);
}
