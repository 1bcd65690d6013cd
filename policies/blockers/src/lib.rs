//! Compares a pull request's failures with the base branch's history, and blocks on the failures
//! that the history does not explain.

mod attempts;
mod causes;
mod comparison;
mod failures;
mod missing;
mod new_tests;
mod problems;
mod section;
mod settings;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use flakegate_sdk::{Assessment, Compact, Finding, Result, Status, TestId, ci};
pub use settings::Settings;

use crate::causes::Causes;
use crate::comparison::Comparison;
use crate::missing::Missing;

const TEST_BLOCKER: &str = "test_blocker";
const KNOWN_FAILURE: &str = "known_failure";
const SUITE_BLOCKER: &str = "suite_blocker";
const MISSING_TESTS: &str = "missing_tests";
const NEW_TEST: &str = Finding::NEW_TEST;
/// Ends in [`Finding::NEW_TEST`], so that the host lists slow new tests with the other new tests.
const SLOW_NEW_TEST: &str = "slow_new_test";

flakegate_sdk::export_gate!(judge);

pub fn judge(settings: &Settings) -> Result<Assessment> {
    let (base, run) = (ci::pull_request().base, ci::run());
    let mut failures = ci::results_with_status(&[Status::Failed, Status::Errored]);
    failures.retain(|failure| !failure.muted);
    let exempt: BTreeSet<TestId> =
        ci::exempt_tests(&failures.iter().map(|failure| failure.test.clone()).collect::<Vec<_>>())
            .into_iter()
            .inserted();
    let is_exempt =
        |finding: &Finding| finding.test.as_ref().is_some_and(|test| exempt.contains(test));
    let wants_new_tests = settings.wants_new_tests();
    let mut assessment = Assessment::default();
    for job in &run.jobs {
        let comparison = Comparison::new(settings, &base, &run, job);
        let failures: Vec<_> = failures.iter().filter(|failure| failure.job == job.name).collect();
        let mut findings = Vec::from_iter(comparison.suite_blocker());
        findings.extend(comparison.failures(&failures));
        // A failure that is lifted later hides missing tests, just as an excused one does.
        let is_blocked = findings.iter().any(|finding| finding.blocking && !is_exempt(finding))
            && !ci::may_lift_findings();
        match comparison.missing_tests(if is_blocked { &[] } else { &failures }) {
            Some(Missing::Hidden(finding)) => findings.push(finding),
            Some(Missing::Noted(note)) => assessment.notes.push(note),
            None => {}
        }
        if wants_new_tests {
            findings.extend(comparison.new_tests());
        }
        assessment.findings.extend(findings);
    }
    let shown =
        assessment.findings.iter().filter(|finding| !(finding.blocking && is_exempt(finding)));
    assessment.section = section::render(&shown.collect::<Vec<_>>(), &Causes::of(&failures));
    Ok(assessment)
}
