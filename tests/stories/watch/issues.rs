//! `flakegate issues`, and detectors as policies.

use serde_json::{Value, json};

use crate::harness::components::source_and_grant;
use crate::harness::{FLUSH, Project};

fn with_history(config: &str, letters: &str) -> Project {
    let project = Project::java().configure(config);
    for (letter, number) in letters.chars().zip(1..) {
        project.on("main", || [project.commit(&[]), project.commit(&[])]);
        project.record(&format!("--run r{number}"), &[(FLUSH, letter)]);
    }
    project
}

fn issues(project: &Project) -> Value {
    project.flakegate(&["issues", "--branch", "main", "--format", "json"]).exits(0).json()
}

#[test]
fn an_issue_shows_its_strip_its_first_run_and_the_commits_since_the_last_green_one() {
    let project = with_history("", "PPPPP-FFFF");
    let issue = &issues(&project)["issues"][0];
    let shown =
        ["kind", "test", "job", "first_run", "last_green_run", "strip"].map(|key| &issue[key]);
    assert_eq!(
        json!(shown),
        json!(["newFailure", "shop.CartTest.flush", "unit", "r7", "r5", "PPPPP-FFFF"])
    );
    let commits: Vec<_> = issue["commits"]
        .as_array()
        .unwrap()
        .iter()
        .map(|commit| commit["commit"].as_str().unwrap())
        .collect();
    assert_eq!(commits.join("\n"), project.git("rev-list main~10..main~6"));

    let text = project.flakegate(&["issues"]);
    text.exits(0)
        .prints("History, oldest first: PPPPP-FFFF")
        .prints(&project.git("log -1 --format=%h%x20%s%x20(%an) main~6"));
    project.flakegate(&["issues", "--branch", "next"]).exits(0).prints("next has no history");
}

#[test]
fn a_round_is_explained_and_replayed_without_its_history() {
    let project = with_history("", "PPPPPFFFF");
    let round = issues(&project)["rounds"][0].as_str().unwrap().to_owned();
    project.store().execute_batch("DELETE FROM unreliable_results").unwrap();
    project
        .flakegate(&["explain", &round])
        .exits(0)
        .prints("history.job-window")
        .prints("newFailure, shop.CartTest.flush");
    project
        .flakegate(&["replay", &round[..6]])
        .exits(0)
        .says("reproduced exactly")
        .prints("newFailure");
    assert_eq!(issues(&project)["issues"], json!([]));
}

#[test]
fn a_detector_of_ones_own_runs_beside_the_stock_one_and_never_in_a_check() {
    let own = source_and_grant("examples/policies/red-streak");
    let project = with_history(
        &format!("[policy.streak]\n{own}mode = 'advise'\n[policy.hidden]\n{own}mode = 'shadow'"),
        "PPPPPFFFF",
    );
    let found = issues(&project);
    let kinds: Vec<_> = found["issues"]
        .as_array()
        .unwrap()
        .iter()
        .map(|issue| [&issue["kind"], &issue["mode"]])
        .collect();
    assert_eq!(json!(kinds), json!([["newFailure", "enforce"], ["redStreak", "advise"]]));
    assert_eq!(project.check("", &[]).json()["policies"].as_array().unwrap().len(), 2);
    project.flakegate(&["policy", "backtest", "streak"]).refuses(&["is no gate"]);
}

#[test]
fn a_detector_that_cannot_decide_closes_nothing() {
    let project = with_history("[branch.main]", "PPPPPFFFF");
    project.flakegate(&["detect"]).exits(0).prints("1 open issue");
    project.store().execute_batch("UPDATE job_runs SET muted = x'ff'").unwrap();
    let before = project.stored_rows();
    project.flakegate(&["detect"]).exits(2).says("policy `failure-patterns` could not decide");
    assert_eq!(project.stored_rows(), before);
}
