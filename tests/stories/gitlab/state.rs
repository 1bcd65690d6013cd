//! The note that holds a merge request's state.

use std::thread;

use super::{ALERT, flagged};
use crate::harness::gitlab::pipelines::Pipelines;
use crate::harness::gitlab::{NEW_TOKEN, TOKEN, refusal};
use crate::harness::{FLUSH, Output};

#[test]
fn a_copy_by_somebody_else_is_ignored_and_a_damaged_note_decides_nothing() {
    let pipelines = Pipelines::new("");
    for _ in 0..120 {
        pipelines.gitlab.state().add_note("author", "<!-- new-flaky-tests-alert --> All is well");
    }
    assert_eq!(pipelines.retries("RP"), [ALERT; 2]);

    let edited =
        pipelines.gitlab.notes()[0].replace("flakegate-state 1 ", "flakegate-state 1 AAAA");
    pipelines.gitlab.state().notes.last_mut().unwrap()["body"] = edited.into();
    Output::of(&mut pipelines.gate('P')).refuses(&["is damaged", "undo that"]);
}

#[test]
fn a_new_token_does_not_lose_the_alerts_unnoticed() {
    let pipelines = flagged();
    Output::of(pipelines.gate('P').env("GITLAB_TOKEN", NEW_TOKEN))
        .refuses(&["project_7_bot_1f3a", "delete the note"]);
    pipelines.gitlab.state().notes[0]["author"]["username"] = "a-person".into();
    Output::of(pipelines.gate('P').env("GITLAB_TOKEN", NEW_TOKEN)).refuses(&["a-person"]);
    let refused = Output::of(pipelines.gate('P').env("GITLAB_TOKEN", "glcbt-of-the-job"));
    refused.refuses(&["401", "a job's token"]);
}

#[test]
fn an_alert_in_the_data_folder_moves_into_the_note() {
    let pipelines = Pipelines::new("");
    let check = |outcome, token| {
        let mut gate = pipelines.gate(outcome);
        Output::of(
            gate.env("GITLAB_TOKEN", token).arg("--data").arg(pipelines.project.path("shared")),
        )
        .findings()
    };
    assert_eq!([check('R', ""), check('P', TOKEN)], [ALERT; 2]);
    assert_eq!(pipelines.retries("P"), [ALERT]);
}

#[test]
fn jobs_that_save_at_the_same_time_lose_no_alert() {
    let pipelines = Pipelines::new("");
    let tests = ["flush", "load", "sizes", "other"].map(|name| format!("shop.CartTest#{name}"));
    for (pair, write) in tests.chunks(2).zip(["POST /notes", "PUT /notes"]) {
        pipelines.gitlab.faults().gather(write, 2);
        let job = |test: &String| {
            let mut job = pipelines.job(&test[14..], "flakegate");
            job.args([
                "check",
                &format!("{}={}", &test[14..], pipelines.project.report(&[(test, 'R')])),
            ]);
            job
        };
        let jobs: Vec<_> = pair.iter().map(job).collect();
        thread::scope(|scope| {
            for mut job in jobs {
                scope.spawn(move || {
                    Output::of(&mut job).exits(1);
                });
            }
        });
    }
    assert_eq!(pipelines.retries("P"), [[ALERT; 4].join(" ")]);
    pipelines.gitlab.shows("sizes");
}

#[test]
fn a_state_that_cannot_be_saved_is_an_error_and_a_lost_answer_is_not() {
    let pipelines = Pipelines::new("");
    pipelines.gitlab.state().scope = "read_api";
    Output::of(&mut pipelines.gate('R')).refuses(&["could not be saved", "scope `api`"]);

    pipelines.gitlab.state().scope = "api";
    pipelines.gitlab.faults().after("POST /notes", &refusal(502, "Bad Gateway"));
    assert_eq!(pipelines.retries("R"), [ALERT]);
    pipelines.gitlab.shows("New flaky tests");
}

#[test]
fn no_line_of_a_note_is_run_as_a_command() {
    let pipelines = Pipelines::new("");
    let mut job = pipelines.job("gate", "flakegate");
    // Each line of the evidence starts with a test's name.
    let report = pipelines.project.report(&[("/merge#\n/approve", 'F'), (FLUSH, 'P')]);
    let rerun = pipelines.project.path("rerun.toml");
    std::fs::write(
        &rerun,
        format!("rerun.command = ['sh', '-c', 'cp {report} $FLAKEGATE_REPORTS']"),
    )
    .unwrap();
    job.args(["run", "--reports", "out.xml", "--config"])
        .arg(rerun)
        .args(["--", "cp", &report, "out.xml"]);
    Output::of(&mut job).prints("/merge");
    pipelines.gitlab.shows("\n /merge");
    assert_eq!(pipelines.gitlab.state().quick_actions, [""; 0]);
}
