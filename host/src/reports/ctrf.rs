//! CTRF, the Common Test Report Format, which plugins of many runners write.

use std::collections::HashMap;
use std::sync::Arc;

use clap::ValueEnum;

use super::document::Document;
use super::error::Fault;
use super::json::Json;
use super::outline::Outline;
use super::reader::{Contents, Reader};
use super::{Runner, names, playwright};
use crate::model::{Status, TITLE_SEPARATOR, TestId, TestResult};

pub struct Ctrf;

impl Reader for Ctrf {
    fn read(
        &self,
        document: &mut Document,
        runner: Option<Runner>,
    ) -> Result<Option<Contents>, Fault> {
        let Some(json) = document.json(is_ctrf) else { return Ok(None) };
        let mut run = Run::default();
        json.document(|json, field| match field {
            "results" => json.object(|json, field| run.read_field(json, field)),
            _ => json.skip(),
        })?;

        let tool = Runner::from_str(&run.tool, true).unwrap_or(Runner::Generic);
        let mut contents = Contents::of(runner.unwrap_or(tool));
        contents.time.add_milliseconds(run.stop_ms);
        let mut files = HashMap::new();
        for test in run.tests.ok_or(Fault::Incomplete("tests"))? {
            let file = files
                .entry(test.path.clone())
                .or_insert_with(|| names::in_checkout(&test.path).into());
            let id = (tool == Runner::Playwright).then(|| test.playwright_id()).flatten();
            let id = id.unwrap_or_else(|| test.id(file));
            contents.results.push(test.into_result(id, file));
        }
        if run.declares_failures {
            contents.ensure_failure("the summary counts a failure that no test shows");
        }
        Ok(Some(contents))
    }
}

fn is_ctrf(outline: &Outline) -> bool {
    outline.has_all(&["reportFormat", "specVersion"])
        || outline.has_all(&["results.tool", "results.summary"])
        || (outline.has_all(&["results.tests"])
            && outline.has_any(&["reportFormat", "results.tool", "results.summary"]))
}

#[derive(Default)]
struct Run {
    tool: String,
    stop_ms: u64,
    declares_failures: bool,
    tests: Option<Vec<Test>>,
}

impl Run {
    fn read_field(&mut self, json: &mut Json, field: &str) -> Result<(), Fault> {
        match field {
            "tests" => {
                json.list(Test::read).map(|more| self.tests.get_or_insert_default().extend(more))
            }
            "tool" => json.object(|json, field| match field {
                "name" => json.text().map(|name| self.tool = name),
                _ => json.skip(),
            }),
            "summary" => json.object(|json, field| match field {
                // Some plugins write seconds. Read as milliseconds, those count as "not set".
                "stop" => json.number().map(|stop| self.stop_ms = stop),
                "failed" => json.number().map(|count| self.declares_failures |= count > 0),
                _ => json.skip(),
            }),
            _ => json.skip(),
        }
    }
}

/// A test, or one of its attempts.
#[derive(Default)]
struct Test {
    name: String,
    suites: Vec<String>,
    path: String,
    browser: String,
    status: String,
    duration_ms: u64,
    message: String,
    is_called_flaky: bool,
    retries: usize,
    attempts: Vec<Self>,
}

impl Test {
    fn read(json: &mut Json) -> Result<Self, Fault> {
        let mut test = Self::default();
        json.object(|json, field| {
            match field {
                "name" => test.name = json.text()?,
                "suite" if json.first_byte()? == b'[' => test.suites = json.list(Json::text)?,
                "suite" => {
                    test.suites = json.text()?.split(TITLE_SEPARATOR).map(str::to_owned).collect();
                }
                "filePath" | "filepath" => test.path = json.text()?,
                "browser" => test.browser = json.text()?,
                "status" => test.status = json.text()?,
                "duration" => test.duration_ms = json.number()?,
                "message" => test.message = json.headline()?,
                "flaky" => test.is_called_flaky = json.text()? == "true",
                "retries" | "retry" => {
                    let retries = json.number()?;
                    test.retries = json.entries.count_declared(retries)?;
                }
                "retryAttempts" => test.attempts = json.list(Self::read)?,
                _ => json.skip()?,
            }
            Ok(())
        })?;
        Ok(test)
    }

    fn into_result(mut self, test: TestId, file: &Arc<str>) -> TestResult {
        // Some plugins list the last attempt too, and some only the attempts before it.
        let lists_last = self.retries > 0 && self.attempts.len() > self.retries;
        self.attempts.truncate(self.attempts.len() - usize::from(lists_last));
        let unlisted = self.retries.saturating_sub(self.attempts.len());
        let failed = self
            .attempts
            .into_iter()
            .filter(|a| !matches!(a.status.as_str(), "passed" | "skipped"));
        let mut failures: Vec<_> = failed.map(|attempt| attempt.message).collect();
        failures.resize(failures.len() + unlisted, String::new());

        let status = match self.status.as_str() {
            "passed" if failures.is_empty() && !self.is_called_flaky => Status::Passed,
            "passed" => Status::Flaky,
            "skipped" | "pending" if failures.is_empty() => Status::Skipped,
            "failed" | "skipped" | "pending" => Status::Failed,
            _ => Status::Errored,
        };
        if status.is_failure() || (status == Status::Flaky && failures.is_empty()) {
            failures.push(self.message);
        }
        let file = (!file.is_empty()).then(|| file.clone());
        TestResult {
            duration_ms: self.duration_ms,
            failures,
            file,
            ..TestResult::new(test, status)
        }
    }

    /// The id that Playwright's own reports give. The suites are the project, the file and the groups.
    fn playwright_id(&self) -> Option<TestId> {
        let is_file = |suite: &String| names::file_name(suite) == names::file_name(&self.path);
        let (project, [file, groups @ ..]) =
            self.suites.split_at(self.suites.iter().position(is_file)?)
        else {
            return None;
        };
        let name =
            names::nested(&groups.join(playwright::SEPARATOR), playwright::SEPARATOR, &self.name);
        Some(TestId::new(file.as_str(), names::in_project(&project.join(TITLE_SEPARATOR), name)))
    }

    /// The class is the file, or else the suite.
    fn id(&self, file: &Arc<str>) -> TestId {
        let is_file =
            |suite: &str| !file.is_empty() && names::file_name(suite) == names::file_name(file);
        let suites =
            self.suites.iter().map(String::as_str).filter(|s| !s.is_empty() && !is_file(s));
        let suites = suites.collect::<Vec<_>>().join(TITLE_SEPARATOR);
        let (class, name) = if file.is_empty() {
            (suites.into(), self.name.clone())
        } else {
            (file.clone(), names::nested(&suites, TITLE_SEPARATOR, &self.name))
        };
        // The browser's version would give the test a new id with each update.
        let browser =
            self.browser.trim_end_matches(|c: char| c.is_ascii_digit() || ". ".contains(c));
        TestId::new(class, names::in_project(browser, name))
    }
}

#[cfg(test)]
mod tests {
    use crate::reports::testing::assert_sample;

    #[test]
    fn every_way_of_stating_a_retry_is_read() {
        assert_sample(
            r#"{"results":{"tool":{"name":"x"},"tests":[
              {"name":"a","status":"passed","suite":["Till","Cash"]},
              {"name":"b","status":"passed","flaky":true,"suite":"Till"},
              {"name":"c","status":"passed","retries":2,"filePath":"t/a.js","suite":"a.js > Till"},
              {"name":"d","status":"failed","message":"last","retries":1,"browser":"webkit 17.4",
               "retryAttempts":[{"status":"failed","message":"first"},{"status":"failed"}]},
              {"name":"e","status":"passed","retryAttempts":[{"status":"failed","message":"slow"}]},
              {"name":"f","status":"pending"},
              {"name":"g","status":"other"}]}}"#,
            &[
                " | [webkit] d | failed ['first', 'last']",
                " | e | flaky ['slow']",
                " | f | skipped",
                " | g | errored ['']",
                "Till > Cash | a | passed",
                "Till | b | flaky ['']",
                "t/a.js | Till > c | flaky ['', '']",
            ],
        );
    }
}
