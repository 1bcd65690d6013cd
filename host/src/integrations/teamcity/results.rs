//! What one build found: its tests, its problems and its changes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use super::replies::{self, Page, ProblemOccurrence, Property, TestOccurrence};
use super::{Build, Locator, State, TeamCity, TeamCityError};
use crate::integrations::http::Method;
use crate::model::{BuildDetails, Change, Job, Problem, Status, TestId, TestResult};

const DEADLOCK: &str = " Java-level deadlock:";
const MAX_MESSAGE_BYTES: usize = 500;
/// A branch's first build may list the branch's whole history as its changes.
const MAX_CHANGES: usize = 100;

impl TeamCity {
    /// The results of this build alone, without its dependencies. A build that was split into
    /// batches has the results of those.
    pub fn results(&self, build: &Build) -> Result<Job, TeamCityError> {
        if let Some(batches) = self.batches(build)? {
            return self.results_of_batches(build, &batches);
        }
        let tests = self.tests(build.id)?;
        let mut problems = self.problems_of(build)?;
        let is_explained = tests.iter().any(|test| test.status.is_failure());
        if build.state() == State::Failed
            && build.dependencies.items.is_empty()
            && !is_explained
            && problems.is_empty()
        {
            problems.insert(Problem::Other);
        }
        Ok(Job::new(tests, problems, None))
    }

    /// Returns one result for each test name.
    pub fn tests(&self, build: u64) -> Result<Vec<TestResult>, TeamCityError> {
        let fields = "testOccurrence(name,status,duration,muted,ignored,details)";
        // Without `expandInvocations`, a test that passed on a retry is reported as one failure.
        let locator = of_build(build).and("expandInvocations", true).and("count", 1000);
        let first = self.list("testOccurrences", &locator, fields);
        let mut by_name: BTreeMap<String, Vec<TestResult>> = BTreeMap::new();
        self.walk(&format!("read the tests of build {build}"), first, |test: TestOccurrence| {
            let result = result(&test);
            by_name.entry(test.name).or_default().push(result);
            ControlFlow::Continue(())
        })?;
        Ok(by_name.into_values().filter_map(of_occurrences).collect())
    }

    pub(super) fn problems_of(&self, build: &Build) -> Result<BTreeSet<Problem>, TeamCityError> {
        if build.state() == State::Succeeded {
            return Ok(BTreeSet::new());
        }
        if !build.has_verdict() {
            return Ok([Problem::Cancelled].into());
        }
        let first = self.list("problemOccurrences", &of_build(build.id), "problemOccurrence(type)");
        let found: Vec<ProblemOccurrence> =
            self.all(&format!("read the problems of build {}", build.id), first)?;
        let mut problems: BTreeSet<Problem> = found.iter().filter_map(problem).collect();
        // Logs are large, so search only if there is another problem. A deadlock always causes one.
        if !problems.is_empty() && self.has_deadlock(build.id)? {
            problems.insert(Problem::Deadlock);
        }
        Ok(problems)
    }

    pub(super) fn details(&self, build: &Build) -> Result<BuildDetails, TeamCityError> {
        let exposed = |name: &String| Some((name.clone(), build.properties.get(name)?.to_owned()));
        let of_suite = [("_suiteId", &build.suite), ("_suiteName", &build.configuration.name)]
            .map(|(name, value)| (name.to_owned(), value.clone()));
        let statistics = self
            .request(Method::GET, &["builds", &Locator::id(build.id).to_string(), "statistics"]);
        let statistics: Option<Page<Property>> = if_readable(
            self.fetch(&format!("read the statistics of build {}", build.id), statistics),
        )?;
        Ok(BuildDetails {
            server: self.name().to_owned(),
            url: build.url(),
            duration_ms: statistics.as_ref().and_then(duration_ms),
            parameters: self
                .settings()
                .parameters
                .iter()
                .filter_map(exposed)
                .chain(of_suite)
                .collect(),
            changes: self.changes(build.id)?,
        })
    }

    fn changes(&self, build: u64) -> Result<Vec<Change>, TeamCityError> {
        let first = self.list("changes", &of_build(build), "change(version,username,comment)");
        let mut changes = Vec::new();
        self.walk(
            &format!("read the changes of build {build}"),
            first,
            |change: replies::Change| {
                let summary = first_line(&change.comment);
                changes.push(Change { commit: change.version, author: change.author, summary });
                if changes.len() < MAX_CHANGES {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            },
        )?;
        Ok(changes)
    }

    fn has_deadlock(&self, build: u64) -> Result<bool, TeamCityError> {
        let log = self.server.logs.request(Method::GET, &["downloadBuildLog.html"]);
        let found = self
            .signed(log.query("buildId", build.to_string().as_str()))
            .and_then(|log| log.finds(DEADLOCK));
        let found =
            found.map_err(|error| self.failure(&format!("read the log of build {build}"), error));
        Ok(if_readable(found)? == Some(true))
    }
}

/// As in TeamCity, a failure that is not muted fails the test, whatever follows it. TeamCity's
/// support for retries mutes the failures that come before a pass.
fn of_occurrences(occurrences: Vec<TestResult>) -> Option<TestResult> {
    let has_failed = occurrences.iter().any(|one| one.status.is_failure() && !one.muted);
    let is_muted = occurrences.iter().all(|one| one.muted || one.status == Status::Skipped);
    let result = TestResult::fold(occurrences, Status::then)?;
    Some(match result.status {
        _ if has_failed => TestResult { status: Status::Failed, muted: false, ..result },
        Status::Flaky => TestResult { muted: is_muted, ..result },
        _ => result,
    })
}

/// For optional details: an error that concerns only this item becomes `None`.
fn if_readable<T>(outcome: Result<T, TeamCityError>) -> Result<Option<T>, TeamCityError> {
    match outcome {
        Err(error) if error.concerns_one_item() => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn of_build(id: u64) -> Locator {
    Locator::default().with("build", &Locator::id(id))
}

pub(super) fn duration_ms(statistics: &Page<Property>) -> Option<u64> {
    statistics.get("BuildDuration")?.parse().ok()
}

pub(super) fn result(test: &TestOccurrence) -> TestResult {
    let status = match test.status.as_deref() {
        _ if test.is_ignored => Status::Skipped,
        Some("SUCCESS") => Status::Passed,
        _ => Status::Failed,
    };
    TestResult {
        cached: false,
        muted: test.is_muted && !test.is_ignored,
        duration_ms: test.duration_ms.try_into().unwrap_or_default(),
        failures: status.is_failure().then(|| first_line(&test.details)).into_iter().collect(),
        ..TestResult::new(test_id(&test.name), status)
    }
}

/// TeamCity writes `suite: package.Class.method(parameters)`. Without the suite, that is the id
/// which the same test has in a JUnit report.
pub(super) fn test_id(name: &str) -> TestId {
    let parameters = name.find(['(', '[']).unwrap_or(name.len());
    let (suite, start) =
        name[..parameters].rfind(": ").map_or(("", 0), |end| (&name[..end], end + 2));
    match name[start..parameters].rsplit_once('.') {
        Some((class, _)) if !class.is_empty() && !class.contains(char::is_whitespace) => {
            TestId::new(class, &name[start + class.len() + 1..])
        }
        _ => TestId::new(suite, &name[start..]),
    }
}

/// Returns `None` for a problem that the tests, or another build of the chain, already show.
pub(super) fn problem(occurrence: &ProblemOccurrence) -> Option<Problem> {
    Some(match occurrence.kind.as_str() {
        "TC_FAILED_TESTS" => return None,
        kind if kind.starts_with("SNAPSHOT_DEPENDENCY_ERROR") => return None,
        "TC_EXECUTION_TIMEOUT" => Problem::Timeout,
        "TC_JVM_CRASH" => Problem::Crash,
        "TC_OOME" => Problem::OutOfMemory,
        "TC_COMPILATION_ERROR" => Problem::Compilation,
        "TC_EXIT_CODE" => Problem::ExitCode,
        "BuildFailureOnMetric" | "BuildFailureOnMessage" => Problem::Metric,
        _ => Problem::Other,
    })
}

fn first_line(text: &str) -> String {
    let line = text.trim_start().lines().next().unwrap_or_default();
    line[..line.floor_char_boundary(MAX_MESSAGE_BYTES)].to_owned()
}
