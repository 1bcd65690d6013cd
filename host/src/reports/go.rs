//! The stream of events that `go test -json` writes, one on each line.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use super::document::Document;
use super::error::Fault;
use super::json::Json;
use super::outline::Outline;
use super::reader::{Contents, INTERRUPTED, Reader, attempt, has_failure};
use super::{Runner, values};
use crate::model::{Status, TestId, TestResult};

pub struct Go;

impl Reader for Go {
    fn read(&self, document: &mut Document, _: Option<Runner>) -> Result<Option<Contents>, Fault> {
        let Some(json) = document.json(is_go) else { return Ok(None) };
        let mut run = Run { contents: Contents::of(Runner::Go), ..Run::default() };
        loop {
            match json.ahead()? {
                [] => return Ok(Some(run.finish())),
                text if starts_event(text) => {
                    let event = Event::read(json)?;
                    json.entries.count(run.add_event(event))?;
                }
                _ => {
                    let line = json.line()?;
                    json.entries.count(run.add_plain_line(&line))?;
                }
            }
        }
    }
}

fn is_go(outline: &Outline) -> bool {
    outline.has_all(&["Action"]) && outline.has_any(&["Package", "ImportPath", "Test"])
}

/// Tells an event, even one that is cut short, from a line that a test or a tool printed.
fn starts_event(text: &[u8]) -> bool {
    const FIELDS: [&str; 8] =
        ["Time", "Action", "Package", "Test", "Output", "Elapsed", "ImportPath", "FailedBuild"];
    match text.strip_prefix(b"{").map(<[u8]>::trim_ascii_start) {
        Some([]) => true,
        Some([b'"', rest @ ..]) => FIELDS.map(str::as_bytes).iter().any(|field| {
            field.starts_with(rest)
                || rest.strip_prefix(*field).is_some_and(|end| end.starts_with(b"\""))
        }),
        _ => false,
    }
}

#[derive(Default)]
struct Event {
    time: String,
    action: String,
    package: String,
    test: String,
    output: String,
    duration_ms: u64,
    /// The package that is being built, or that failed to build.
    build: String,
}

impl Event {
    fn read(json: &mut Json) -> Result<Self, Fault> {
        let mut event = Self::default();
        json.object(|json, field| {
            match field {
                "Time" => event.time = json.text()?,
                "Action" => event.action = json.text()?,
                "Package" => event.package = json.text()?,
                "Test" => event.test = json.text()?,
                "Output" => event.output = json.text()?,
                "Elapsed" => event.duration_ms = values::milliseconds(&json.text()?),
                "ImportPath" | "FailedBuild" => event.build = json.text()?,
                _ => json.skip()?,
            }
            Ok(())
        })?;
        Ok(event)
    }
}

#[derive(Default)]
struct Run {
    contents: Contents,
    /// The packages that have started and not ended. A rerun starts a package again.
    packages: BTreeMap<String, Package>,
    /// The first line of each build's output.
    build_messages: BTreeMap<String, String>,
    /// The builds that failed, and that no package has named as the cause of its failure.
    failed_builds: Vec<String>,
}

#[derive(Default)]
struct Package {
    /// The tests that have started and not ended, with the first line of their output.
    running: BTreeMap<String, String>,
    ended: Vec<TestResult>,
    /// The first line of output outside any test.
    message: String,
    panic: Option<String>,
    is_cached: bool,
}

impl Run {
    /// Returns how many entries this adds.
    fn add_event(&mut self, event: Event) -> usize {
        let size_before = self.packages.len() + self.build_messages.len();
        let mut tests = 0;
        match event.action.as_str() {
            "" => {}
            "build-output" => {
                keep_first(self.build_messages.entry(event.build).or_default(), &event.output);
            }
            "build-fail" => {
                self.failed_builds.push(event.build);
                tests = 1;
            }
            "pass" | "fail" | "skip" if event.test.is_empty() => self.end_package(&event),
            _ => tests = self.packages.entry(event.package.clone()).or_default().add(event),
        }
        tests + (self.packages.len() + self.build_messages.len()).saturating_sub(size_before)
    }

    /// Older versions of Go report a failed build in plain text. Returns the entries added.
    fn add_plain_line(&mut self, line: &str) -> usize {
        let words: Vec<_> = line.split_whitespace().take(5).collect();
        let ["FAIL", package, "[build" | "[setup", "failed]"] = words[..] else { return 0 };
        self.contents.add_error(package, words[2..].join(" "));
        1
    }

    fn end_package(&mut self, event: &Event) {
        self.contents.time.add(&event.time);
        let mut package = self.packages.remove(&event.package).unwrap_or_default();
        let has_failed = event.action == "fail";
        if has_failed {
            self.failed_builds.retain(|build| *build != event.build);
            // After a panic or an exit, the package's remaining tests never ran.
            let error = match (self.build_messages.get(&event.build), package.panic.take()) {
                (Some(message), _) => Some(message.clone()),
                (_, Some(panic)) => Some(panic),
                _ if package.unfinished_tests().next().is_some() => Some(INTERRUPTED.to_owned()),
                _ => (!has_failure(&package.ended)).then(|| mem::take(&mut package.message)),
            };
            if let Some(error) = error {
                self.contents.add_error(&event.package, error);
            }
        }
        let unfinished = if has_failed { Status::Failed } else { Status::Skipped };
        self.contents.results.extend(package.into_results(&event.package, unfinished));
    }

    fn finish(mut self) -> Contents {
        for (name, package) in self.packages {
            self.contents.add_error(&name, INTERRUPTED);
            self.contents.results.extend(package.into_results(&name, Status::Skipped));
        }
        for build in self.failed_builds {
            let message = self.build_messages.remove(&build).unwrap_or_default();
            self.contents.add_error(build.split(' ').next().unwrap_or_default(), message);
        }
        let fold = |attempts| TestResult::fold(attempts, Status::then);
        self.contents.results = TestResult::fold_same_id(self.contents.results, fold);
        self.contents
    }
}

impl Package {
    /// Returns how many entries this adds.
    fn add(&mut self, event: Event) -> usize {
        let status = match event.action.as_str() {
            "output" => {
                self.add_output(&event);
                return 0;
            }
            "run" => {
                self.running.insert(event.test, String::new());
                return 1;
            }
            "pass" | "bench" => Status::Passed,
            "fail" => Status::Failed,
            "skip" => Status::Skipped,
            _ => return 0,
        };
        let message = self.running.remove(&event.test);
        let is_new = message.is_none();
        let test = TestId::new(Arc::default(), event.test);
        self.ended.push(attempt(test, status, event.duration_ms, message.unwrap_or_default()));
        usize::from(is_new)
    }

    fn add_output(&mut self, Event { test, output, .. }: &Event) {
        if output.starts_with("panic: ") {
            self.panic.get_or_insert_with(|| values::headline(output));
        }
        if test.is_empty() {
            self.is_cached |= output.starts_with("ok ") && output.contains("\t(cached)");
            keep_first(&mut self.message, output);
        } else if let Some(message) = self.running.get_mut(test) {
            keep_first(message, output);
        }
    }

    /// A benchmark has no event for its end.
    fn unfinished_tests(&self) -> impl Iterator<Item = (&String, &String)> {
        self.running.iter().filter(|(test, _)| !test.starts_with("Benchmark"))
    }

    fn into_results(mut self, name: &str, unfinished: Status) -> Vec<TestResult> {
        let class: Arc<str> = name.into();
        let mut results = mem::take(&mut self.ended);
        for result in &mut results {
            result.test.class = class.clone();
            result.cached = self.is_cached && result.status == Status::Passed;
        }
        results.extend(self.unfinished_tests().map(|(test, message)| {
            attempt(TestId::new(class.clone(), test), unfinished, 0, message.clone())
        }));
        results
    }
}

/// Keeps the first line of output that is not one of Go's own headings.
fn keep_first(message: &mut String, output: &str) {
    let line = output.trim();
    if message.is_empty() && line != "PASS" && !line.starts_with("--- ") && !line.starts_with("# ")
    {
        *message = values::headline(line);
    }
}

#[cfg(test)]
mod tests {
    use crate::reports::testing::{assert_results, results};

    /// Each event is an action, a test and an output, of the package `shop`.
    fn stream(events: &[(&str, &str, &str)]) -> String {
        let line = |(action, test, output): &(&str, &str, &str)| {
            format!(
                r#"{{"Action":"{action}","Package":"shop","Test":"{test}","Output":{output:?}}}"#
            )
        };
        events.iter().map(line).collect::<Vec<_>>().join("\n")
    }

    #[test]
    fn a_rerun_is_a_retry_and_other_lines_are_skipped() {
        let first = stream(&[
            ("run", "TestA", ""),
            ("output", "TestA", "=== RUN   TestA\n"),
            ("output", "TestA", "    a_test.go:3: slow\n"),
            ("fail", "TestA", ""),
            ("skip", "TestB", ""),
            ("fail", "", ""),
        ]);
        let rerun = stream(&[("run", "TestA", ""), ("pass", "TestA", ""), ("pass", "", "")]);
        assert_results(
            &format!("go: downloading x\n{{odd}}\n{first}\n{{1 2}}\n{rerun}"),
            &["shop | TestA | flaky ['a_test.go:3: slow']", "shop | TestB | skipped"],
        );
    }

    #[test]
    fn a_replayed_pass_is_marked() {
        let events =
            [("pass", "TestA", ""), ("output", "", "ok  \tshop\t(cached)\n"), ("pass", "", "")];
        assert_results(&stream(&events), &["shop | TestA | passed cached"]);
    }

    #[test]
    fn a_package_that_fails_outside_its_tests_or_never_ends_is_an_error() {
        let interrupted = "shop | (suite) | errored ['the run was interrupted']";
        assert_results(&stream(&[("pass", "TestA", "")]), &[interrupted, "shop | TestA | passed"]);
        assert_results(
            &stream(&[("run", "TestA", ""), ("fail", "", "")]),
            &[interrupted, "shop | TestA | failed ['']"],
        );
        assert_results(
            &stream(&[("fail", "TestA", ""), ("output", "", "panic: nil\n"), ("fail", "", "")]),
            &["shop | (suite) | errored ['panic: nil']", "shop | TestA | failed ['']"],
        );
        assert_results(
            &stream(&[("output", "", "no database\n"), ("fail", "", "")]),
            &["shop | (suite) | errored ['no database']"],
        );
    }

    #[test]
    fn a_failed_build_is_an_error_in_old_and_new_versions() {
        let build = r##"{"ImportPath":"shop [shop.test]","Action":"build-output","Output":"# shop\n"}
            {"ImportPath":"shop [shop.test]","Action":"build-output","Output":"undefined: x\n"}
            {"ImportPath":"shop [shop.test]","Action":"build-fail"}"##;
        let end = r#"{"Action":"fail","Package":"shop","FailedBuild":"shop [shop.test]"}"#;
        for text in [build.to_owned(), format!("{build}\n{end}")] {
            assert_results(&text, &["shop | (suite) | errored ['undefined: x']"]);
        }
        assert_results(
            &format!("FAIL\ttill [build failed]\n{}", stream(&[("pass", "", "")])),
            &["till | (suite) | errored ['[build failed]']"],
        );
    }

    #[test]
    fn a_stream_cut_inside_an_event_is_refused() {
        let text = stream(&[("pass", "", ""), ("start", "", "")]);
        for end in text.find('\n').unwrap() + 2..text.len() {
            let fault = results(&text.as_bytes()[..end], None).unwrap_err();
            assert!(fault.to_string().contains("it is truncated"), "{fault}");
        }
    }
}
