//! The life of an alert, with no server and an empty data folder in every job.

use super::{ALERT, flagged};
use crate::harness::github::BYPASS;
use crate::harness::gitlab::pipelines::Pipelines;
use crate::harness::gitlab::{FORK_ID, STRANGERS_TOKEN};
use crate::harness::{CODE_FILE, FLUSH, Output};

#[test]
fn a_new_flake_clears_after_a_fix_and_three_clean_runs() {
    let pipelines = flagged();
    assert_eq!(pipelines.retries("PPP"), [ALERT; 3]);
    pipelines.gitlab.shows("Fixed at: no fix yet");

    pipelines.push_fix();
    assert_eq!(pipelines.findings('P'), ALERT);
    pipelines.gitlab.shows(&format!("Fixed at: `{:.7}`", pipelines.project.git("rev-parse topic")));
    // Retrying only the gate is no clean run.
    Output::of(&mut pipelines.gate('P')).exits(1).says("`test` was not run again");
    pipelines.gitlab.shows("1 / 3");
    assert_eq!(pipelines.retries("P"), [ALERT]);
    pipelines.push();
    assert_eq!(pipelines.findings('P'), "");
    pipelines.gitlab.shows("cleared by a fix and 3 clean runs");
}

#[test]
fn the_bypass_label_is_read_live_and_names_who_applied_it() {
    let pipelines = flagged();
    for is_applied in [true, false].repeat(60) {
        pipelines.gitlab.label("first", BYPASS, is_applied);
    }
    Output::of(pipelines.gate('R').env("CI_MERGE_REQUEST_LABELS", BYPASS)).exits(1);
    pipelines.gitlab.label("second", BYPASS, true);
    assert_eq!(pipelines.findings('R'), "");
    pipelines.gitlab.shows("which `second` applied");
}

#[test]
fn a_force_push_drops_an_alert_only_if_its_cause_is_gone() {
    let pipelines = flagged();
    let project = &pipelines.project;
    project.on("main", || project.commit(&[("README", "moved on")]));
    project.rewrite("rebase -q main");
    project.edit(CODE_FILE, "limit = 2", "limit = 3");
    pipelines.push();
    assert_eq!(pipelines.findings('P'), ALERT);

    project.rewrite("reset -q --hard main");
    project.commit(&[("NOTES", "another change")]);
    pipelines.push();
    assert_eq!(pipelines.findings('P'), "");
    pipelines.gitlab.shows("dropped, as a force push took its cause away");
}

#[test]
fn a_failure_that_passes_when_its_job_is_retried_is_a_flake() {
    let pipelines = Pipelines::new("");
    let attempt = |outcome| {
        let report = pipelines.project.report(&[(FLUSH, outcome)]);
        let mut job = pipelines.job("unit 1/2", "flakegate");
        Output::of(job.args(["check", "--format", "json", &format!("unit={report}")])).findings()
    };
    assert_eq!([attempt('F'), attempt('P')], ["test_blocker!", ALERT]);
}

#[test]
fn a_job_that_broke_blocks_and_one_that_may_fail_beside_it_does_not() {
    let pipelines = Pipelines::new("");
    pipelines.run_job("lint", "script_failure");
    let unnamed = pipelines.project.report(&[(FLUSH, 'P')]);
    Output::of(pipelines.job("gate", "flakegate").args(["check", &unnamed])).exits(0);
    assert_eq!(pipelines.gitlab.notes(), [""; 0]);

    for (outcome, problem) in [
        ("canceled", "cancelled"),
        ("job_execution_timeout", "timeout"),
        ("script_failure", "exit-code"),
    ] {
        pipelines.run_job("test", outcome);
        Output::of(&mut pipelines.gate('P')).exits(1).prints(&format!("has a problem: {problem}"));
    }
}

#[test]
fn a_merge_train_is_stopped_by_an_alert_but_changes_none() {
    let pipelines = Pipelines::new("");
    let in_train = |outcome| {
        Output::of(pipelines.gate(outcome).env("CI_MERGE_REQUEST_EVENT_TYPE", "merge_train"))
    };
    in_train('F').exits(1).says("merge train");
    assert_eq!(pipelines.gitlab.notes(), [""; 0]);

    assert_eq!(pipelines.retries("R"), [ALERT]);
    let before = pipelines.gitlab.notes();
    assert_eq!(in_train('P').findings(), ALERT);
    assert_eq!(pipelines.gitlab.notes(), before);
}

#[test]
fn a_fork_gets_its_verdict_whichever_project_runs_its_pipeline() {
    let pipelines = Pipelines::new("");
    pipelines.gitlab.state().is_fork = true;
    let in_fork = |token| {
        let mut gate = pipelines.gate('F');
        Output::of(gate.env("CI_PROJECT_ID", FORK_ID.to_string()).env("GITLAB_TOKEN", token))
    };
    in_fork("").exits(1);
    assert_eq!(pipelines.gitlab.faults().count("GET"), 0);
    in_fork(STRANGERS_TOKEN).exits(1).says("there is no note");

    assert_eq!(pipelines.findings('F'), "test_blocker!");
    pipelines.gitlab.shows("flakegate blocks");
}

#[test]
fn a_job_that_may_fail_may_not_time_out() {
    for name in ["rspec", "unknown"] {
        let pipelines = Pipelines::new("");
        pipelines.run_job("rspec:integration", "job_execution_timeout");
        pipelines.gitlab.state().jobs.last_mut().unwrap()["allow_failure"] = true.into();
        let report = format!("{name}={}", pipelines.project.report(&[(FLUSH, 'P')]));
        Output::of(pipelines.job("gate", "flakegate").args(["check", &report]))
            .exits(1)
            .prints("timeout");
    }
}
