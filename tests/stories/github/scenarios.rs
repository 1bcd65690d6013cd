//! The life of an alert, with no server and an empty data folder in every run.

use super::{ALERT, flagged};
use crate::harness::actions::Actions;
use crate::harness::github::BYPASS;
use crate::harness::{CODE_FILE, FLUSH, Output};

#[test]
fn a_new_flake_clears_after_a_fix_and_three_clean_runs() {
    let actions = flagged();
    actions.shows("Fixed at: no fix yet\n  - Clean runs since the fix: 0 / 3");

    actions.push_fix();
    assert_eq!(actions.lucky(), ALERT);
    actions.shows(&format!("Fixed at: `{}`", &actions.project.git("rev-parse topic")[..7]));
    actions.shows("1 / 3");
    assert_eq!(actions.reruns("PP"), [ALERT, ""]);
    actions.shows("✅ Cleared");
    actions.shows("cleared by a fix and 3 clean runs");
}

#[test]
fn the_bypass_label_clears_an_unrelated_flake_and_names_who_applied_it() {
    let actions = flagged();
    for _ in 0..60 {
        actions.github.label("triager", "size/s", true);
        actions.github.label("triager", "size/s", false);
    }
    actions.github.label("first", BYPASS, true);
    actions.github.label("first", BYPASS, false);
    actions.github.label("second", BYPASS, true);

    // The re-run has the event of the first run, with no label in it, and the same reports.
    let report = actions.project.report(&[(FLUSH, 'R')]);
    actions.rerun_gate();
    let runner = actions.runner();
    assert_eq!(runner.check(&report).findings(), "");
    actions.shows("cleared by the bypass label, which `second` applied");
    let state = Output::of(&mut runner.flakegate("state --pr 1 --policy sticky-clearance"));
    assert_eq!(state.json()["tests"][0]["bypassed_by"], "second");

    actions.github.label("second", BYPASS, false);
    actions.rerun_gate();
    assert_eq!(actions.runner().check(&report).findings(), "");
    assert_eq!(actions.reruns("PR"), ["", ALERT]);
}

#[test]
fn reruns_without_a_fix_clear_nothing() {
    let actions = flagged();
    assert_eq!(actions.reruns("PPPP"), [ALERT; 4]);
    actions.shows("0 / 3");
}

#[test]
fn a_force_push_drops_an_alert_only_if_its_cause_is_gone() {
    let actions = flagged();
    actions.project.on("main", || actions.project.commit(&[("README", "moved on")]));
    actions.project.rewrite("rebase -q main");
    actions.push();
    assert_eq!(actions.lucky(), ALERT);

    actions.project.rewrite("reset -q --hard main");
    actions.project.commit(&[("NOTES", "another change")]);
    actions.push();
    assert_eq!(actions.lucky(), "");
    actions.shows("dropped, as a force push took its cause away");
}

#[test]
fn a_moving_base_and_its_new_merge_commits_are_no_force_push() {
    let actions = flagged();
    actions.project.edit(CODE_FILE, "limit = 2", "limit = 1");
    actions.project.on("main", || actions.project.commit(&[("README", "moved on")]));
    actions.push();
    assert_eq!(actions.lucky(), ALERT);
}

#[test]
fn rerunning_only_the_gate_is_no_clean_run() {
    let actions = flagged();
    actions.push_fix();
    let report = actions.project.report(&[(FLUSH, 'P')]);
    assert_eq!(actions.runner().check(&report).findings(), ALERT);

    actions.rerun_gate();
    assert_eq!(actions.runner().check(&report).findings(), ALERT);
    // The run is not clean even if the gate's job writes the reports again, under any name.
    for job in ["", "test="] {
        actions.rerun_gate();
        let rewritten = format!("{job}{}", actions.project.report(&[(FLUSH, 'P')]));
        actions.runner().check(&rewritten).exits(1).says("`test` was not run again");
    }
    // Old reports in a new attempt are not a clean run either.
    actions.rerun_all();
    actions.runner().check(&report).exits(1);
    actions.shows("1 / 3");

    // A flake in reports that may be old still counts against the fix.
    actions.rerun_gate();
    actions.gate(&[(FLUSH, 'R')]).exits(1);
    actions.shows("0 / 3");
}

#[test]
fn a_failure_that_passes_on_a_rerun_is_a_flake() {
    for config in ["", "policy.blockers.mode = 'off'"] {
        let actions = Actions::new(config);
        actions.conclude_test("failure");
        let expected = if config.is_empty() { "test_blocker!" } else { "" };
        assert_eq!(actions.gate(&[(FLUSH, 'F')]).findings(), expected);
        assert_eq!(actions.reruns("P"), [ALERT]);
    }
}

#[test]
fn a_failure_that_a_new_commit_mends_or_an_outage_explains_is_no_flake() {
    let actions = Actions::new("");
    actions.gate(&[(FLUSH, 'F')]).exits(1);
    actions.push_fix();
    assert_eq!(actions.lucky(), "");
    actions.shows("flakegate passes");

    let names: Vec<String> = (0..150).map(|number| format!("shop.ManyTest#m{number}")).collect();
    for outcome in ['F', 'P'] {
        actions.rerun_all();
        let results: Vec<_> = names.iter().map(|name| (name.as_str(), outcome)).collect();
        actions.gate(&results).exits((outcome == 'F').into());
    }
}

#[test]
fn a_job_that_broke_blocks_and_is_no_clean_run() {
    let actions = flagged();
    actions.push_fix();
    for (conclusion, problem) in
        [("cancelled", "cancelled"), ("timed_out", "timeout"), ("failure", "exit-code")]
    {
        actions.rerun_all();
        actions.conclude_test(conclusion);
        actions.gate(&[(FLUSH, 'P')]).exits(1).prints(&format!("has a problem: {problem}"));
    }
    actions.shows("0 / 3");

    assert_eq!(actions.runner().check("test=no-reports").findings(), "new_flake! suite_blocker!");
    actions.conclude_test("skipped");
    assert_eq!(actions.runner().check("test=no-reports").findings(), ALERT);
    actions.conclude_test("success");
    actions.runner().check("test=no-reports").refuses(&["no-reports"]);
}

#[test]
fn one_entry_of_a_matrix_neither_explains_nor_voids_another() {
    let actions = Actions::new("");
    let attempt = |other: &str, outcomes: &str| {
        actions.rerun_all();
        let first = if outcomes.starts_with('F') { "failure" } else { "success" };
        actions.add_jobs(&[("it (pg)", first), ("it (my)", other)]);
        let reports = outcomes
            .chars()
            .map(|outcome| format!("it={}", actions.project.report(&[(FLUSH, outcome)])));
        actions.runner().check(&reports.collect::<Vec<_>>().join(" ")).findings()
    };
    assert_eq!(attempt("failure", "FF"), "test_blocker!");
    assert_eq!(attempt("failure", "F"), "test_blocker! suite_blocker! suite_blocker!");

    // `fail-fast` cancels the other matrix entries. That must not make the failure an outage.
    actions.project.commit(&[("README", "more")]);
    actions.push();
    assert_eq!(attempt("cancelled", "F"), "test_blocker! suite_blocker!");
    assert_eq!(attempt("success", "PP"), ALERT);
}

#[test]
fn neither_a_called_workflows_other_job_nor_a_reporters_check_run_blocks() {
    let actions = Actions::new("");
    actions.add_jobs(&[("ci / lint", "failure"), ("ci / unit", "success")]);
    let report = || actions.project.report(&[(FLUSH, 'P')]);
    actions.runner().check(&format!("unit={}", report())).exits(0);
    actions.runner().check(&format!("lint={}", report())).exits(1);

    actions.rerun_all();
    actions.add_jobs(&[("ci / lint", "success"), ("Coverage report", "failure")]);
    let mut state = actions.github.state();
    let reporter = state.jobs.last_mut().unwrap();
    (reporter["runner_name"], reporter["labels"]) =
        (serde_json::Value::Null, serde_json::json!([]));
    drop(state);
    actions.runner().check(&report()).exits(0);
}
