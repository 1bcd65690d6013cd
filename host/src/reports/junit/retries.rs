//! Turns a suite's cases into results. If a report is ambiguous, a failure stays a failure, because
//! calling a real failure flaky would let it pass the gate.

use std::collections::BTreeSet;

use super::dialect::Repeats;
use super::parse::{Case, MarkKind, Suite};
use crate::model::{Status, TestResult, WHOLE_SUITE, bare_index};
use crate::reports::Runner;
use crate::reports::notes::Note;

pub fn results(suite: Suite, runner: Runner, notes: &mut BTreeSet<Note>) -> Vec<TestResult> {
    let cases = suite.cases.into_iter().map(|case| result(case, runner, notes)).collect();
    TestResult::fold_same_id(cases, |same_name| fold_repeats(same_name, runner, notes))
}

fn result(case: Case, runner: Runner, notes: &mut BTreeSet<Note>) -> TestResult {
    let mut status = status(&case, runner);
    if status == Status::Flaky && is_anonymous(&case.test.name) {
        notes.insert(Note::AnonymousRetry);
        status = Status::Failed;
    }
    let is_class_level = || [WHOLE_SUITE, "initializationError"].contains(&case.test.name.as_str());
    if status.is_failure() && is_class_level() {
        notes.insert(Note::ClassFailure);
    }
    let failed = case.marks.into_iter().filter(|_| status.is_unreliable());
    TestResult {
        muted: false,
        cached: false,
        test: case.test,
        status,
        duration_ms: case.duration.as_millis().try_into().unwrap_or(u64::MAX),
        failures: failed.map(|mark| mark.message).collect(),
        file: case.file,
    }
}

fn status(case: &Case, runner: Runner) -> Status {
    if case.marks.is_empty() && case.status.is_none() && !case.is_called_flaky {
        return Status::Passed;
    }
    let has = |kind| case.marks.iter().any(|mark| mark.kind == kind);
    // When set to fail a run on a flake, nextest adds a `failure` to the flaky attempts.
    if case.is_called_flaky || (runner == Runner::Nextest && has(MarkKind::Flaky)) {
        return Status::Flaky;
    }
    let by_precedence = [
        (MarkKind::Failure, Status::Failed),
        (MarkKind::Error, Status::Errored),
        (MarkKind::RerunFailure, Status::Failed),
        (MarkKind::RerunError, Status::Errored),
        (MarkKind::Flaky, Status::Flaky),
    ];
    if let Some((_, status)) = by_precedence.into_iter().find(|(kind, _)| has(*kind)) {
        return status;
    }
    // CTest fails its run on a test that it could not start, yet writes that test as skipped.
    let could_not_start = || case.marks.iter().any(|mark| !mark.message.starts_with("SKIP_"));
    match case.status.as_deref().unwrap_or_default() {
        "notrun" if runner == Runner::Ctest && could_not_start() => Status::Failed,
        _ if has(MarkKind::Skipped) => Status::Skipped,
        "fail" | "failed" | "failure" => Status::Failed,
        "error" | "errored" => Status::Errored,
        "disabled" | "ignored" | "notrun" | "pending" | "skipped" => Status::Skipped,
        _ => Status::Passed,
    }
}

fn fold_repeats(
    mut same_name: Vec<TestResult>,
    runner: Runner,
    notes: &mut BTreeSet<Note>,
) -> Vec<TestResult> {
    let [first, _, ..] = same_name.as_slice() else { return same_name };
    let has = |wanted: fn(Status) -> bool| same_name.iter().any(|case| wanted(case.status));
    let disagrees = has(Status::is_failure) && has(|status| status == Status::Passed);
    let combine = match runner.repeats_of(&first.test.name) {
        _ if disagrees && is_anonymous(&first.test.name) => {
            notes.insert(Note::AnonymousRetry);
            return same_name;
        }
        Repeats::SameTitle => {
            if disagrees && runner == Runner::Generic {
                notes.insert(Note::RepeatedTitle);
            }
            return same_name;
        }
        Repeats::Cases => Status::max,
        Repeats::Retries => Status::then,
        Repeats::BlankRetries => {
            let earlier = same_name.iter_mut().rev().skip(1);
            for blank in earlier.filter(|attempt| attempt.status == Status::Passed) {
                blank.failures.push(String::new());
            }
            after_blank_attempt
        }
    };
    Vec::from_iter(TestResult::fold(same_name, combine))
}

/// Whether a name is only an index. Gradle gives the same such names to cases of different methods.
fn is_anonymous(name: &str) -> bool {
    bare_index(name).is_some()
        || matches!(name.split(' ').collect::<Vec<_>>()[..], ["repetition", _, "of", _])
}

fn after_blank_attempt(earlier: Status, later: Status) -> Status {
    match later {
        Status::Passed => Status::Flaky,
        // A teardown error is reported as a second case, and does not replace the failure.
        _ if earlier.is_failure() => earlier,
        _ => later,
    }
}
