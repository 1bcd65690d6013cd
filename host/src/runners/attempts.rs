//! The results of attempts, and the log in which flakegate's plugins for pytest and RSpec write them.

use std::path::PathBuf;
use std::{fs, io};

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Obstacle, Selection, Test};
use crate::model::{Status, TestId, TestResult, WHOLE_SUITE};

const MAX_MESSAGE_CHARS: usize = 300;

/// The result of one attempt. A failure keeps the first line of `message`.
pub fn attempt(test: TestId, status: Status, duration_ms: u64, message: &str) -> TestResult {
    let plain = anstream::adapter::strip_str(message).to_string();
    let line = plain.lines().map(str::trim).find(|line| !line.is_empty()).unwrap_or_default();
    let failure = status.is_failure().then(|| line.chars().take(MAX_MESSAGE_CHARS).collect());
    TestResult { duration_ms, failures: Vec::from_iter(failure), ..TestResult::new(test, status) }
}

/// An error outside any test. It says that an absent test may exist all the same.
pub fn suite_error(class: &str, message: &str) -> TestResult {
    attempt(TestId::new(class, WHOLE_SUITE), Status::Errored, 0, message)
}

/// Says that the runner worked and found none of the tests, which no result at all would not say.
pub fn or_none_found(mut results: Vec<TestResult>, selection: &Selection) -> Vec<TestResult> {
    if results.is_empty() {
        let skipped = |test: &Test| TestResult::new(test.id.clone(), Status::Skipped);
        results.extend(selection.tests.iter().map(skipped));
    }
    results
}

/// What a plugin needs to know.
pub fn request(selection: &Selection) -> Value {
    let ids: Vec<_> = selection.tests.iter().map(|test| &test.id).collect();
    json!({
        "tests": ids,
        "times": selection.times,
        "log": log(selection).to_string_lossy(),
        "scratch": selection.scratch.to_string_lossy(),
    })
}

fn log(selection: &Selection) -> PathBuf {
    selection.reports.join("attempts.jsonl")
}

#[derive(Deserialize)]
struct Line {
    class: String,
    name: String,
    /// `None` when the attempt starts.
    status: Option<Status>,
    #[serde(default)]
    duration_ms: u64,
    #[serde(default)]
    message: String,
}

/// Reads a plugin's log. An attempt that started and never ended took its process with it.
pub fn read_log(selection: &Selection, runner: &str) -> Result<Vec<TestResult>, Obstacle> {
    let bytes = fs::read(log(selection)).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Obstacle(format!("{runner} stopped before it found any test")),
        _ => error.into(),
    })?;
    let lines = bytes.split(|byte| *byte == b'\n');
    let (mut results, mut is_running) = (Vec::new(), false);
    for line in lines.filter_map(|line| serde_json::from_slice::<Line>(line).ok()) {
        let test = TestId::new(line.class, line.name);
        if is_running && line.status.is_some() {
            results.pop();
        }
        is_running = line.status.is_none();
        results.push(match line.status {
            Some(status) => attempt(test, status, line.duration_ms, &line.message),
            None => attempt(test, Status::Errored, 0, "the process ended during the test"),
        });
    }
    if is_running {
        results.push(suite_error("", "the process ended before the last test"));
    }
    Ok(or_none_found(results, selection))
}

#[cfg(test)]
mod tests {
    use crate::runners::fixture::Fixture;

    #[test]
    fn an_attempt_that_never_ended_is_an_error() {
        let fixture = Fixture::new(&[]);
        let pytest = fixture.adapter("pytest");
        assert!(pytest.read(&fixture.selection(&[], 1), &[]).is_err());
        fixture.write(
            "reports/attempts.jsonl",
            r#"{"class": "c", "name": "a"}
               {"class": "c", "name": "a"}
               {"class": "c", "name": "a", "status": "passed"}
               {"class": "c", "name": "b"}
               {"class": "c", "name": "b", "status": "pas"#,
        );
        let expected = ["a errored", "a passed", "b errored", "(suite) errored"];
        assert_eq!(fixture.read(&*pytest, &[], &[]), expected);
    }
}
