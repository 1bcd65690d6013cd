//! Counts a run once, although it was written in several formats.

use std::collections::HashMap;
use std::mem;

use super::junit::companions;
use super::notes::Note;
use super::{Report, Runner, playwright};
use crate::model::{Status, TITLE_SEPARATOR, TestId, TestResult, WHOLE_SUITE};

/// What jest-junit calls a failed hook.
const JEST_HOOK: &str = " Test execution failure: could be caused by test hooks like 'afterAll'.";

/// The index of a report, and of a result in it.
type Place = (usize, usize);

/// Moves each result into the same test's result in a format that says more, if there is one. A
/// failure or a flake in either format is kept.
pub fn merge(reports: &mut [Report]) {
    if reports.iter().all(|report| report.format == reports[0].format) {
        return;
    }
    reports.sort_by_key(|report| report.format);
    let mut known = HashMap::new();
    let mut start = 0;
    while let Some(format) = reports.get(start).map(|report| report.format) {
        let (earlier, rest) = reports.split_at_mut(start);
        let count = rest.partition_point(|report| report.format == format);
        for report in
            rest[..count].iter_mut().filter(|report| !companions::may_be_one(&report.path))
        {
            move_twins(report, earlier, &known);
        }
        for index in start..start + count {
            remember(reports, index, &mut known);
        }
        start += count;
    }
}

fn move_twins(report: &mut Report, earlier: &mut [Report], known: &HashMap<TestId, Place>) {
    let mut retries_show = false;
    report.contents.results.retain_mut(|result| {
        let is_testng = |file: usize| earlier[file].contents.runners.contains(&Runner::Testng);
        let by_method = || known.get(&result.test.key()).filter(|place| is_testng(place.0));
        let Some(&(file, index)) = known.get(&result.test).or_else(by_method) else { return true };
        if is_testng(file) && is_retried_attempt(result, &earlier[file].contents.results[index]) {
            return false;
        }
        let contents = &mut earlier[file].contents;
        retries_show |= !contents.notes.iter().any(|note| matches!(note, Note::HiddenRetries(_)));
        absorb(&mut contents.results[index], result);
        false
    });
    if retries_show {
        report.contents.notes.retain(|note| !matches!(note, Note::HiddenRetries(_)));
    }
}

/// Of several results with one id, the worst stands for all, so that no failure counts twice.
fn remember(reports: &[Report], file: usize, known: &mut HashMap<TestId, Place>) {
    let contents = &reports[file].contents;
    for (index, result) in contents.results.iter().enumerate() {
        let alias = contents.runners.first().and_then(|runner| alias(&result.test, *runner));
        for test in alias.into_iter().chain([result.test.clone()]) {
            let place = known.entry(test).or_insert((file, index));
            if reports[place.0].contents.results[place.1].status < result.status {
                *place = (file, index);
            }
        }
    }
}

/// What the runner's JUnit or CTRF report calls a result, where that is not its id.
fn alias(test: &TestId, runner: Runner) -> Option<TestId> {
    match runner {
        Runner::Go if test.name == WHOLE_SUITE => Some(TestId::new(test.class.clone(), "TestMain")),
        Runner::Vitest if test.name == WHOLE_SUITE => Some(TestId::new(&*test.class, &*test.class)),
        Runner::Jest if test.name == WHOLE_SUITE => Some(TestId::new(JEST_HOOK, JEST_HOOK)),
        Runner::Jest => test.in_jest_junit(),
        // CTRF cannot tell a group that is named `a > b` from two groups.
        Runner::Playwright => {
            let (groups, title) = test.name.rsplit_once(playwright::SEPARATOR)?;
            let groups = groups.replace(TITLE_SEPARATOR, playwright::SEPARATOR);
            Some(TestId::new(test.class.clone(), [&groups, title].join(playwright::SEPARATOR)))
        }
        // Each of TestNG's JUnit reports writes a method's arguments in its own way.
        Runner::Testng => Some(test.key()),
        _ => None,
    }
}

/// An older TestNG writes a retried attempt into its JUnit report as a plain failure.
fn is_retried_attempt(twin: &TestResult, kept: &TestResult) -> bool {
    kept.status == Status::Flaky && twin.status.is_failure() && twin.failures == kept.failures
}

fn absorb(kept: &mut TestResult, twin: &mut TestResult) {
    if twin.failures.len() > kept.failures.len() {
        kept.failures = mem::take(&mut twin.failures);
    }
    if !kept.status.is_failure() {
        kept.status = kept.status.max(twin.status);
    }
    kept.cached &= kept.status == Status::Passed;
    kept.file = kept.file.take().or(twin.file.take());
}
