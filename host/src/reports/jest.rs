//! The report of `jest --json`, which Vitest's `json` reporter imitates.

use std::sync::Arc;

use super::document::Document;
use super::error::Fault;
use super::json::Json;
use super::outline::Outline;
use super::reader::{Contents, INTERRUPTED, Reader, has_failure};
use super::{Runner, names, values};
use crate::model::{Status, TITLE_SEPARATOR, TestId, TestResult};

/// Jest's heading for an error of a whole file.
const FILE_ERROR: &str = "● Test suite failed to run";

pub struct Jest;

impl Reader for Jest {
    fn read(
        &self,
        document: &mut Document,
        runner: Option<Runner>,
    ) -> Result<Option<Contents>, Fault> {
        let Some(json) = document.json(is_jest) else { return Ok(None) };
        let mut files = None::<Vec<_>>;
        let (mut is_from_jest, mut has_failed, mut was_interrupted) = (false, false, false);
        let mut broken_files = 0;
        json.document(|json, field| {
            is_from_jest |= matches!(field, "wasInterrupted" | "numRuntimeErrorTestSuites");
            match field {
                "testResults" => files.get_or_insert_default().extend(json.list(File::read)?),
                "success" => has_failed |= json.text()? == "false",
                "wasInterrupted" => was_interrupted |= json.text()? == "true",
                "numRuntimeErrorTestSuites" => broken_files = json.number()?.max(broken_files),
                _ => json.skip()?,
            }
            Ok(())
        })?;

        let runner = match runner {
            Some(named @ (Runner::Jest | Runner::Vitest)) => named,
            _ if is_from_jest => Runner::Jest,
            _ => Runner::Vitest,
        };
        let mut contents = Contents::of(runner);
        for file in files.ok_or(Fault::Incomplete("testResults"))? {
            file.add_to(&mut contents, runner);
        }
        let has_error = contents.results.iter().any(|result| result.status == Status::Errored);
        if was_interrupted {
            contents.add_error("", INTERRUPTED);
        } else if broken_files > 0 && !has_error {
            contents.add_error("", "a test file failed outside its tests");
        } else if has_failed {
            contents.ensure_failure("the run failed outside its tests");
        }
        Ok(Some(contents))
    }
}

fn is_jest(outline: &Outline) -> bool {
    outline.has_any(&["numFailedTestSuites", "numTotalTestSuites", "testResults.assertionResults"])
        || outline.has_all(&["numTotalTests", "testResults"])
}

#[derive(Default)]
struct File {
    path: String,
    has_failed: bool,
    message: String,
    /// The error that Jest put under its heading for the whole file.
    error: Option<String>,
    end_ms: u64,
    tests: Vec<Test>,
}

impl File {
    fn read(json: &mut Json) -> Result<Self, Fault> {
        let mut file = Self::default();
        json.object(|json, field| {
            // The second names are those of the results that Jest gives to a custom reporter.
            match field {
                "name" | "testFilePath" => file.path = json.text()?,
                "assertionResults" | "testResults" => file.tests = json.list(Test::read)?,
                "message" | "failureMessage" => {
                    let text = json.text()?;
                    file.error =
                        text.split_once(FILE_ERROR).map(|(_, error)| values::headline(error));
                    file.message = values::headline(&text);
                }
                "status" => file.has_failed = json.text()? == "failed",
                "endTime" => file.end_ms = json.number()?,
                _ => json.skip()?,
            }
            Ok(())
        })?;
        Ok(file)
    }

    fn add_to(self, contents: &mut Contents, runner: Runner) {
        contents.time.add_milliseconds(self.end_ms);
        let (path, first) = (Arc::from(names::in_checkout(&self.path)), contents.results.len());
        contents.results.extend(self.tests.into_iter().map(|test| test.into_result(&path, runner)));
        // Jest repeats the tests' failures in the file's message, and Vitest does not.
        let is_own_fault = !has_failure(&contents.results[first..])
            || (runner == Runner::Vitest && !self.message.is_empty());
        if let Some(error) =
            self.error.or((self.has_failed && is_own_fault).then_some(self.message))
        {
            contents.add_error(&path, error);
        }
    }
}

#[derive(Default)]
struct Test {
    suites: Vec<String>,
    title: String,
    status: String,
    duration_ms: u64,
    /// Jest's messages of the last attempt, or Vitest's of all attempts.
    messages: Vec<String>,
    /// A message for each attempt that Jest retried.
    retried: Vec<String>,
}

impl Test {
    fn read(json: &mut Json) -> Result<Self, Fault> {
        let (mut test, mut invocations) = (Self::default(), 0);
        json.object(|json, field| {
            match field {
                "ancestorTitles" => test.suites = json.list(Json::text)?,
                "title" => test.title = json.text()?,
                "status" => test.status = json.text()?,
                "duration" => test.duration_ms = json.number()?,
                "failureMessages" => test.messages = json.list(Json::headline)?,
                "retryReasons" => test.retried = json.list(Json::headline)?,
                "invocations" => invocations = json.number()?,
                _ => json.skip()?,
            }
            Ok(())
        })?;
        if let Some(retries) = invocations.checked_sub(1) {
            test.retried.resize(json.entries.count_declared(retries)?, String::new());
        }
        Ok(test)
    }

    fn into_result(mut self, path: &Arc<str>, runner: Runner) -> TestResult {
        let status = match self.status.as_str() {
            "passed" if self.retried.is_empty() && self.messages.is_empty() => Status::Passed,
            "passed" => Status::Flaky,
            "failed" => Status::Failed,
            "pending" | "skipped" | "todo" | "disabled" => Status::Skipped,
            _ => Status::Errored,
        };
        // The id is that of Vitest's JUnit reporter. jest-junit's would mix up the tests of two files.
        self.suites.retain(|title| !title.is_empty());
        let suites = self.suites.join(TITLE_SEPARATOR);
        let test = TestId::new(path.clone(), names::nested(&suites, TITLE_SEPARATOR, &self.title));
        if status.is_failure() && (runner == Runner::Jest || self.messages.is_empty()) {
            self.messages.resize(1, String::new());
        }
        let failures = self.retried.into_iter().chain(self.messages);
        TestResult {
            duration_ms: self.duration_ms,
            failures: failures.filter(|_| status.is_unreliable()).collect(),
            file: Some(path.clone()),
            ..TestResult::new(test, status)
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::reports::testing::{assert_results, assert_sample};

    #[test]
    fn jest_counts_invocations() {
        assert_sample(
            r#"{"numFailedTestSuites":2,"wasInterrupted":false,"testResults":[
              {"name":"a.test.js","status":"failed","message":"● Till › c","assertionResults":[
                {"ancestorTitles":["Till"],"title":"a","status":"passed","invocations":3,
                 "retryReasons":["slow\n at x"]},
                {"ancestorTitles":[],"title":"b","status":"todo","duration":null},
                {"ancestorTitles":["Till"],"title":"c","status":"failed","invocations":2,
                 "failureMessages":["no","also no"]}]},
              {"name":"b.test.js","status":"failed","assertionResults":[],
               "message":"  ● Test suite failed to run\n\n  bad token"}]}"#,
            &[
                "a.test.js | Till > a | flaky ['slow', '']",
                "a.test.js | Till > c | failed ['', 'no']",
                "a.test.js | b | skipped",
                "b.test.js | (suite) | errored ['bad token']",
            ],
        );
    }

    #[test]
    fn vitest_keeps_the_messages_of_a_test_that_recovered() {
        assert_sample(
            r#"{"numTotalTestSuites":1,"testResults":[{"name":"a.test.js","status":"failed",
                "message":"","assertionResults":[{"ancestorTitles":["","Till"],"title":"a",
                "status":"passed","failureMessages":["slow"]}]}]}"#,
            &["a.test.js | (suite) | errored ['']", "a.test.js | Till > a | flaky ['slow']"],
        );
    }

    #[test]
    fn a_run_that_failed_as_a_whole_is_an_error() {
        for (field, message) in [
            (r#""wasInterrupted":true"#, "the run was interrupted"),
            (r#""success":false"#, "the run failed outside its tests"),
        ] {
            assert_results(
                &format!(
                    "> jest --json\n{{\"numTotalTests\":0,{field},\"testResults\":[]}}\nDone."
                ),
                &[&format!(" | (suite) | errored ['{message}']")],
            );
        }
    }
}
