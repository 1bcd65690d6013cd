//! Tests that a command ran again by itself, with a report for each attempt.

use std::collections::{BTreeSet, HashSet};

use super::Report;
use crate::model::{Status, TestId};

/// The tests that failed in one report, and passed in another that has no failure of them.
///
/// The reports alone cannot tell a retry from two different tests that share an id.
pub fn passed_in_another_report(reports: &[Report]) -> BTreeSet<TestId> {
    let failures: Vec<HashSet<&TestId>> =
        reports.iter().map(|report| tests(report, Status::is_failure).collect()).collect();
    let failed: HashSet<&TestId> = failures.iter().flatten().copied().collect();
    let mut passed = BTreeSet::new();
    for (report, own_failures) in reports.iter().zip(&failures) {
        let own_passes = tests(report, |status| matches!(status, Status::Passed | Status::Flaky));
        passed.extend(
            own_passes
                .filter(|test| failed.contains(test) && !own_failures.contains(test))
                .cloned(),
        );
    }
    passed
}

fn tests(report: &Report, is_wanted: fn(Status) -> bool) -> impl Iterator<Item = &TestId> {
    let results = report.contents.results.iter();
    results.filter(move |result| is_wanted(result.status)).map(|result| &result.test)
}
