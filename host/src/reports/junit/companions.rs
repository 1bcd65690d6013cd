//! Failed attempts that are kept in files of their own, beside the report of the last attempt.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::model::{Status, TestId, TestResult};
use crate::reports::Report;

pub const BAZEL_ATTEMPTS: &str = "test_attempts";
pub const BAZEL_REPORT: &str = "test.xml";
const FLAKY_FILE_SUFFIX: &str = "-FLAKY.xml";
const FLAKY_NAME_SUFFIX: &str = " (Flaky Test)";

/// All results, with the results from companion files merged into the tests that they belong to.
pub fn merge(reports: Vec<Report>) -> Vec<TestResult> {
    let paths = reports.iter().map(|report| &report.path);
    let bazel_reports: BTreeSet<_> =
        paths.filter(|path| path.ends_with(BAZEL_REPORT)).cloned().collect();
    let mut results =
        Vec::with_capacity(reports.iter().map(|report| report.contents.results.len()).sum());
    let mut flakes = Vec::new();
    for report in reports {
        let is_companion = report.path.to_string_lossy().ends_with(FLAKY_FILE_SUFFIX)
            || bazel_report_of(&report.path).is_some_and(|last| bazel_reports.contains(&last));
        if !is_companion {
            results.extend(report.contents.results);
            continue;
        }
        for mut result in report.contents.results {
            if result.status.is_unreliable() {
                let name = &mut result.test.name;
                name.truncate(name.trim_end_matches(FLAKY_NAME_SUFFIX).len());
                flakes.push(TestResult { status: Status::Flaky, ..result });
            }
        }
    }
    overlay(results, flakes)
}

/// Whether a file is named like a companion, in which a failure is only an earlier attempt.
pub fn may_be_one(path: &Path) -> bool {
    path.to_string_lossy().ends_with(FLAKY_FILE_SUFFIX) || bazel_report_of(path).is_some()
}

/// `x/test_attempts/attempt_1.xml` belongs to `x/test.xml`.
fn bazel_report_of(attempt: &Path) -> Option<PathBuf> {
    let folder = attempt.parent().filter(|folder| folder.ends_with(BAZEL_ATTEMPTS))?;
    Some(folder.with_file_name(BAZEL_REPORT))
}

/// A flake turns a passed test into a flaky test. A test that never passed stays failed.
fn overlay(mut results: Vec<TestResult>, flakes: Vec<TestResult>) -> Vec<TestResult> {
    if flakes.is_empty() {
        return results;
    }
    let mut flakes: BTreeMap<TestId, TestResult> =
        TestResult::fold_same_id(flakes, |attempts| TestResult::fold(attempts, Status::max))
            .into_iter()
            .map(|flake| (flake.test.clone(), flake))
            .collect();
    for result in &mut results {
        if let Some(flake) = flakes.remove(&result.test) {
            if result.status != Status::Flaky {
                result.failures.splice(..0, flake.failures);
            }
            result.status = result.status.max(Status::Flaky);
        }
    }
    results.extend(flakes.into_values());
    results
}
