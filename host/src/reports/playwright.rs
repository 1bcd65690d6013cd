//! The report of Playwright's `json` reporter.

use std::mem;
use std::sync::Arc;

use super::document::Document;
use super::error::Fault;
use super::json::Json;
use super::outline::Outline;
use super::reader::{Contents, INTERRUPTED, Reader};
use super::{Runner, names};
use crate::model::{Status, TestId, TestResult};

/// It joins titles, as in Playwright's JUnit report.
pub const SEPARATOR: &str = " › ";

pub struct Playwright;

impl Reader for Playwright {
    fn read(&self, document: &mut Document, _: Option<Runner>) -> Result<Option<Contents>, Fault> {
        let Some(json) = document.json(is_playwright) else { return Ok(None) };
        let (mut files, mut errors) = (None::<Vec<_>>, Vec::new());
        json.document(|json, field| match field {
            "suites" => {
                json.list(Suite::read).map(|more| files.get_or_insert_default().extend(more))
            }
            "errors" => json.list(Json::headline).map(|more| errors.extend(more)),
            _ => json.skip(),
        })?;

        let mut contents = Contents::of(Runner::Playwright);
        let (mut was_interrupted, mut left_tests_out) = (false, false);
        for file in files.ok_or(Fault::Incomplete("suites"))? {
            let class = Arc::from(file.title);
            for test in file.tests {
                test.attempts.iter().for_each(|attempt| contents.time.add(&attempt.start));
                was_interrupted |=
                    test.attempts.last().is_some_and(|last| last.status == "interrupted");
                left_tests_out |= test.attempts.is_empty() && test.expected != "skipped";
                contents.results.push(test.into_result(&class));
            }
        }
        if let Some(error) = errors.into_iter().next() {
            contents.add_error("", error);
        } else if was_interrupted {
            contents.add_error("", INTERRUPTED);
        } else if left_tests_out {
            contents.ensure_failure("some tests did not run");
        }
        Ok(Some(contents))
    }
}

fn is_playwright(outline: &Outline) -> bool {
    outline.has_all(&["config.forbidOnly", "config.globalSetup"])
        || outline.has_all(&["config.configFile", "config.rootDir"])
        || outline.has_all(&["config", "suites", "errors"])
        || outline.has_all(&["suites.specs"])
}

/// A file, a group of tests, or one title with its test in each project.
#[derive(Default)]
struct Suite {
    title: String,
    tests: Vec<Test>,
}

impl Suite {
    fn read(json: &mut Json) -> Result<Self, Fault> {
        let mut suite = Self::default();
        json.object(|json, field| {
            match field {
                "title" => suite.title = json.text()?,
                "tests" => suite.tests.extend(json.list(Test::read)?),
                "suites" | "specs" => {
                    suite
                        .tests
                        .extend(json.list(Self::read)?.into_iter().flat_map(Self::titled_tests));
                }
                _ => json.skip()?,
            }
            Ok(())
        })?;
        Ok(suite)
    }

    fn titled_tests(mut self) -> Vec<Test> {
        for test in &mut self.tests {
            test.title = if test.title.is_empty() {
                self.title.clone()
            } else {
                names::nested(&self.title, SEPARATOR, &test.title)
            };
        }
        self.tests
    }
}

#[derive(Default)]
struct Test {
    title: String,
    project: String,
    /// How an attempt should end. A test can be expected to fail.
    expected: String,
    outcome: String,
    attempts: Vec<Attempt>,
}

impl Test {
    fn read(json: &mut Json) -> Result<Self, Fault> {
        let mut test = Self { expected: "passed".to_owned(), ..Self::default() };
        json.object(|json, field| {
            match field {
                "projectName" => test.project = json.text()?,
                "expectedStatus" => test.expected = json.text()?,
                "status" => test.outcome = json.text()?,
                "results" => test.attempts = json.list(Attempt::read)?,
                _ => json.skip()?,
            }
            Ok(())
        })?;
        Ok(test)
    }

    fn into_result(mut self, file: &Arc<str>) -> TestResult {
        let status = match self.outcome.as_str() {
            "expected" if self.expected != "skipped" => Status::Passed,
            "expected" | "skipped" => Status::Skipped,
            "flaky" => Status::Flaky,
            "unexpected" => Status::Failed,
            _ => Status::Errored,
        };
        self.attempts
            .retain(|attempt| !matches!(attempt.status.as_str(), "skipped" | "interrupted"));
        let total_ms =
            self.attempts.iter().map(|attempt| attempt.duration_ms).fold(0, u64::saturating_add);
        let duration_ms = total_ms / self.attempts.len().max(1) as u64;
        self.attempts.retain(|attempt| status.is_unreliable() && attempt.status != self.expected);
        let name = names::in_project(&self.project, mem::take(&mut self.title));
        TestResult {
            duration_ms,
            failures: self.attempts.into_iter().map(|attempt| attempt.message).collect(),
            file: Some(file.clone()),
            ..TestResult::new(TestId::new(file.clone(), name), status)
        }
    }
}

#[derive(Default)]
struct Attempt {
    status: String,
    start: String,
    duration_ms: u64,
    message: String,
}

impl Attempt {
    fn read(json: &mut Json) -> Result<Self, Fault> {
        let mut attempt = Self::default();
        json.object(|json, field| {
            match field {
                "status" => attempt.status = json.text()?,
                "startTime" => attempt.start = json.text()?,
                "duration" => attempt.duration_ms = json.number()?,
                "error" => attempt.message = json.headline()?,
                "errors" if attempt.message.is_empty() => {
                    attempt.message =
                        json.list(Json::headline)?.into_iter().next().unwrap_or_default();
                }
                _ => json.skip()?,
            }
            Ok(())
        })?;
        Ok(attempt)
    }
}

#[cfg(test)]
mod tests {
    use crate::reports::testing::{assert_results, assert_sample};

    fn report(tests: &str, errors: &str) -> String {
        let group = format!(r#"{{"specs":[{{"tests":[{tests}],"title":"pays"}}],"title":"Till"}}"#);
        let file = format!(r#"{{"title":"a.spec.ts","specs":[],"suites":[{group}]}}"#);
        format!(r#"{{"config":{{}},"suites":[{file}],"errors":[{errors}]}}"#)
    }

    #[test]
    fn each_project_has_its_own_test_with_its_attempts() {
        let tests = r#"
            {"projectName":"a","status":"flaky","results":[
                {"status":"timedOut","error":{"message":"\u001b[31mslow\n at x"}},{"status":"passed"}]},
            {"projectName":"b","status":"unexpected","results":[{"status":"failed"},{"status":"failed"}]},
            {"projectName":"c","status":"expected","expectedStatus":"failed","results":[{"status":"failed"}]},
            {"projectName":"","status":"novel","results":[]}"#;
        assert_sample(
            &report(tests, ""),
            &[
                "a.spec.ts | Till › pays | errored",
                "a.spec.ts | [a] Till › pays | flaky ['slow']",
                "a.spec.ts | [b] Till › pays | failed ['', '']",
                "a.spec.ts | [c] Till › pays | passed",
            ],
        );
    }

    #[test]
    fn a_run_that_did_not_finish_is_an_error() {
        assert_results(
            &report("", r#"{"message":"no server"}"#),
            &[" | (suite) | errored ['no server']"],
        );
        for (attempts, message) in [
            (r#"{"status":"interrupted"}"#, "the run was interrupted"),
            ("", "some tests did not run"),
        ] {
            assert_results(
                &report(&format!(r#"{{"status":"skipped","results":[{attempts}]}}"#), ""),
                &[
                    &format!(" | (suite) | errored ['{message}']"),
                    "a.spec.ts | Till › pays | skipped",
                ],
            );
        }
    }
}
