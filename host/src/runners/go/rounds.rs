//! Reads the events of `go test -json -count=N` for one package, and keeps the rounds apart.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use crate::model::{Status, TestId, TestResult};
use crate::runners::Test;
use crate::runners::attempts::{attempt, suite_error};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Event {
    action: String,
    test: String,
    output: String,
    elapsed: f64,
}

#[derive(Default)]
pub struct Run {
    class: Arc<str>,
    /// The attempts of each test, in order.
    attempts: BTreeMap<String, Vec<TestResult>>,
    /// The tests that have started and not ended, with the first line of their output.
    running: BTreeMap<String, String>,
    /// `None` if the package was never built, or its process was stopped.
    has_passed: Option<bool>,
    has_failed_test: bool,
    panic: Option<String>,
}

impl Run {
    pub fn read(events: &[u8], class: &Arc<str>) -> Self {
        let mut run = Self { class: class.clone(), ..Self::default() };
        for line in events.split(|byte| *byte == b'\n') {
            run.add(serde_json::from_slice(line).unwrap_or_default());
        }
        if run.has_passed == Some(false) {
            for name in run.running.clone().into_keys() {
                run.panic.get_or_insert_with(|| "the process ended during the test".to_owned());
                run.end(name, Status::Failed, 0.0);
            }
        }
        run
    }

    fn add(&mut self, Event { action, test, output, elapsed }: Event) {
        match action.as_str() {
            "run" => drop(self.running.insert(test, String::new())),
            "output" => {
                let line = output.trim();
                if output.starts_with("panic: ") {
                    self.panic.get_or_insert_with(|| line.to_owned());
                }
                if let Some(message) = self.running.get_mut(&test)
                    && message.is_empty()
                    && !line.starts_with("=== ")
                    && !line.starts_with("--- ")
                {
                    line.clone_into(message);
                }
            }
            "pass" | "fail" | "skip" if test.is_empty() => self.has_passed = Some(action != "fail"),
            "pass" => self.end(test, Status::Passed, elapsed),
            "fail" => self.end(test, Status::Failed, elapsed),
            "skip" => self.end(test, Status::Skipped, elapsed),
            _ => {}
        }
    }

    fn end(&mut self, name: String, status: Status, seconds: f64) {
        let message = self.running.remove(&name).filter(|message| !message.is_empty());
        let message = message.or_else(|| self.panic.clone()).unwrap_or_default();
        let duration = Duration::try_from_secs_f64(seconds).unwrap_or_default().as_millis();
        let id = TestId::new(self.class.clone(), &name);
        self.has_failed_test |= status.is_failure();
        let result = attempt(id, status, duration.try_into().unwrap_or(u64::MAX), &message);
        self.attempts.entry(name).or_default().push(result);
    }

    /// Whether the repetition itself may have decided a result. The rounds share one process and one
    /// time limit, so a test may pass only the first time, or fail only then.
    pub fn depends_on_the_round(&self) -> bool {
        let has_timed_out = self.panic.as_ref().is_some_and(|line| line.contains("test timed out"));
        self.attempts.values().any(|attempts| match attempts.as_slice() {
            [first, later @ ..] if !later.is_empty() => {
                has_timed_out || later.iter().all(|attempt| attempt.status != first.status)
            }
            _ => false,
        })
    }

    pub fn keep_first_round(&mut self) {
        for attempts in self.attempts.values_mut() {
            attempts.truncate(1);
        }
    }

    pub fn into_results(self, wanted: &[Test]) -> Vec<TestResult> {
        let has_failed = |name: &str| {
            self.attempts.get(name).into_iter().flatten().any(|one| one.status.is_failure())
        };
        let is_cut_off = |test: &Test| {
            !self.attempts.contains_key(&test.id.name)
                && (self.panic.is_some() || test.id.go_parents().any(has_failed))
        };
        let error = match self.has_passed {
            Some(true) => None,
            _ if wanted.iter().any(is_cut_off) => Some("the package stopped before the test"),
            Some(false) if self.has_failed_test => None,
            _ => Some("the package did not build, or failed outside its tests"),
        };
        let error = error.map(|message| suite_error(&self.class, message));
        self.attempts.into_values().flatten().chain(error).collect()
    }
}
