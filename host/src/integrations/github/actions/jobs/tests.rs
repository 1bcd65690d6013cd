use jiff::Timestamp;
use serde_json::json;

use super::*;
use crate::integrations::ci::JobFacts;
use crate::integrations::github::{DEFAULT_API_URL, RepositoryId};
use crate::model::JobName;

/// Each entry is a name, an attempt, a conclusion (empty while the job runs), a start minute and an
/// end minute. The current job is `gate`.
fn jobs(attempt: u32, entries: &[(&str, u32, &str, i64, i64)]) -> Jobs {
    let time = |minute: i64| Timestamp::from_second(minute * 60).unwrap();
    let entry = |&(name, run_attempt, conclusion, start, end): &(&str, u32, &str, i64, i64)| {
        let has_ended = !conclusion.is_empty();
        let entry = json!({
            "name": name,
            "run_attempt": run_attempt,
            "conclusion": has_ended.then_some(conclusion),
            "started_at": time(start),
            "completed_at": has_ended.then(|| time(end)),
        });
        serde_json::from_value(entry).unwrap()
    };
    let workflow = Workflow {
        repository: RepositoryId::new(DEFAULT_API_URL.parse().unwrap(), "a/b").unwrap(),
        run: 9,
        attempt,
        job: Some("gate".to_owned()),
        runner: None,
        is_dependabot: false,
        relayed: None,
        summary_file: None,
        output_file: None,
    };
    latest(&workflow, entries.iter().map(entry).collect())
}

/// For each name, its problems and the earlier attempt that its reports come from.
fn facts(jobs: &Jobs, names: &[&str]) -> Vec<String> {
    let names: Vec<_> = names.iter().copied().map(JobName::new).collect();
    let outline = |name| {
        let facts = jobs.facts(&Vec::from_iter(&names)).remove(name).unwrap();
        let (problems, JobFacts { entry, carried, .. }) = (facts.problems(0).0, facts);
        let words =
            problems.iter().map(Problem::to_string).chain(carried.map(|(run, _)| run.to_string()));
        words.chain(entry.map(|entry| format!("/{entry}"))).collect::<Vec<_>>().join(" ")
    };
    names.iter().map(outline).collect()
}

#[test]
fn a_name_finds_its_job_or_its_whole_matrix() {
    let jobs = jobs(
        1,
        &[
            ("Unit Tests", 1, "timed_out", 0, 5),
            ("it (pg)", 1, "failure", 0, 5),
            ("it (mysql)", 1, "success", 0, 5),
            ("e2e / web", 1, "cancelled", 0, 5),
            ("identity - es9", 1, "startup_failure", 0, 5),
            ("gate", 1, "", 6, 0),
        ],
    );
    assert_eq!(
        facts(&jobs, &["unit-tests", "it/pg", "it/mysql", "it", "e2e", "x/identity - es9", "rest"]),
        ["timeout", "exit-code", "", "exit-code", "cancelled", "exit-code", ""]
    );
}

#[test]
fn unnamed_reports_may_be_from_any_job_that_had_ended() {
    let jobs = jobs(
        1,
        &[("test", 1, "cancelled", 0, 5), ("lint", 1, "failure", 0, 7), ("gate", 1, "", 6, 0)],
    );
    assert_eq!(facts(&jobs, &["default"]), ["cancelled"]);
}

#[test]
fn a_job_that_a_rerun_left_out_is_carried_from_the_attempt_that_ran_it() {
    let first =
        [("a", 1, "success", 0, 5), ("b", 1, "failure", 0, 5), ("gate", 1, "failure", 6, 7)];
    let second =
        [("a", 2, "success", 0, 5), ("b", 2, "success", 10, 15), ("gate", 2, "failure", 16, 17)];
    let third = [("a", 3, "success", 0, 5), ("b", 3, "success", 10, 15), ("gate", 3, "", 20, 0)];
    let all = [first, second, third].concat();
    assert_eq!(facts(&jobs(2, &all), &["a", "b"]), ["9/1", ""]);
    assert_eq!(facts(&jobs(3, &all), &["a", "b"]), ["9/1", "9/2"]);
    assert_eq!(facts(&jobs(3, &all), &["default"]), ["9/1"]);
    // GitHub has sometimes listed only the jobs that actually ran in an attempt.
    assert_eq!(facts(&jobs(2, &[first[0], ("gate", 2, "", 16, 0)]), &["a"]), ["9/1"]);
}

#[test]
fn a_job_that_ran_beside_the_gates_own_does_not_make_its_reports_old() {
    let entries = [
        ("lint", 1, "success", 0, 2),
        ("gate", 1, "failure", 0, 5),
        ("lint", 2, "success", 0, 2),
        ("gate", 2, "", 9, 0),
    ];
    assert_eq!(facts(&jobs(2, &entries), &["default"]), [""]);
}

#[test]
fn a_skipped_job_blocks_only_if_something_before_it_broke() {
    let with_build = |conclusion| {
        jobs(
            1,
            &[("build", 1, conclusion, 0, 2), ("test", 1, "skipped", 3, 3), ("gate", 1, "", 4, 0)],
        )
    };
    assert_eq!(facts(&with_build("success"), &["test"]), ["other"]);
    assert_eq!(facts(&with_build("failure"), &["test"]), ["cancelled"]);
}

#[test]
fn a_skipped_matrix_stands_for_each_of_its_entries() {
    for listed in ["it", "it (${{ matrix.db }})"] {
        let jobs = jobs(1, &[(listed, 1, "skipped", 0, 0), ("gate", 1, "", 1, 0)]);
        assert_eq!(facts(&jobs, &["it/pg"]), ["other"]);
    }
}

#[test]
fn a_step_in_a_matrix_speaks_for_its_own_entry_alone() {
    let entries = [
        ("gate (win)", 1, "failure", 0, 5),
        ("gate (linux)", 1, "failure", 0, 5),
        ("gate (linux)", 2, "", 9, 0),
    ];
    assert_eq!(
        facts(&jobs(2, &entries), &["gate", "default", "gate/linux"]),
        ["/linux", "/linux", ""]
    );
    let named = [("On win", 1, "failure", 0, 5), ("On linux", 1, "", 6, 0)];
    assert_eq!(facts(&jobs(1, &named), &["gate"]), ["/On linux"]);
}

#[test]
fn a_job_of_a_reusable_workflow_goes_by_its_own_name() {
    let jobs = jobs(
        1,
        &[
            ("test / lint", 1, "failure", 0, 5),
            ("test / test", 1, "success", 0, 5),
            ("ci / db / it (pg)", 1, "timed_out", 0, 5),
            ("ci / db / it (my)", 1, "success", 0, 5),
            ("ci / gate", 1, "", 6, 0),
        ],
    );
    assert_eq!(
        facts(&jobs, &["test", "lint", "it", "it/my", "db"]),
        ["", "exit-code", "timeout", "", "timeout"]
    );
}
