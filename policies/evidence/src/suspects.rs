//! Which tests are worth running again.

use std::collections::BTreeMap;

use flakegate_sdk::{Status, TestId, TestResult, attempts, ci};

use crate::Settings;
use crate::memory::{Entry, Memory};

/// No budget reaches further, and each suspect costs a look at the history.
const MAX_FAILURES: usize = 1000;

pub struct Suspect {
    /// The worst result, if several jobs reported the test.
    pub result: TestResult,
    /// Whether the pull request adds or changes the test, or has made it flaky before.
    pub is_touched: bool,
    pub is_new: bool,
    /// What an earlier run of the pull request found.
    pub earlier: Option<Entry>,
}

impl Suspect {
    pub fn went_wrong(&self) -> bool {
        self.result.status.is_unreliable()
    }

    /// The message of the first run's failure.
    pub fn message(&self) -> Option<&str> {
        self.result.failures.last().map(String::as_str)
    }
}

/// The tests that went wrong come first. Any start of their list is a fair sample of them.
pub fn find(settings: &Settings, memory: &Memory) -> Vec<Suspect> {
    let touched = attempts::touched_tests();
    let limit = if settings.repeats == 0 { 0 } else { settings.max_repeated_tests as usize };
    let repeated = spread(touched.iter().collect(), limit).into_iter().take(limit);

    let unreliable = ci::results_with_status(&[Status::Flaky, Status::Errored, Status::Failed]);
    let mut worst: BTreeMap<TestId, TestResult> = BTreeMap::new();
    for result in unreliable.into_iter().filter(|result| !result.muted && !result.is_suite_error())
    {
        if worst.get(&result.test).is_none_or(|known| !known.status.is_failure()) {
            worst.insert(result.test.clone(), result);
        }
    }
    let mut passed: BTreeMap<TestId, TestResult> = BTreeMap::new();
    for test in memory.tests().chain(repeated.map(|touched| &touched.test)) {
        let is_pass = |result: &TestResult| result.status == Status::Passed;
        if !worst.contains_key(test)
            && let Some(result) = ci::results_of(test).into_iter().find(is_pass)
        {
            passed.insert(test.clone(), result);
        }
    }

    let [mut failed, mut passed] = [worst, passed].map(|results| results.into_values().collect());
    ci::drop_exempt(&mut failed);
    ci::drop_exempt(&mut passed);
    let failed = spread(failed, settings.max_failures as usize);
    let suspect = |result: TestResult| {
        let change = touched.binary_search_by(|touched| touched.test.cmp(&result.test)).ok();
        let earlier = memory.entry(&result).cloned();
        Suspect {
            is_touched: change.is_some() || earlier.as_ref().is_some_and(Entry::awaits_fix),
            is_new: change.is_some_and(|index| touched[index].is_new),
            earlier,
            result,
        }
    };
    failed.into_iter().take(MAX_FAILURES).chain(passed).map(suspect).collect()
}

/// Orders the items so that the first `sample` of them come from all parts of the list.
fn spread<T>(items: Vec<T>, sample: usize) -> Vec<T> {
    let stride = items.len().div_ceil(sample.max(1)).max(1);
    let mut columns: Vec<Vec<T>> = std::iter::repeat_with(Vec::new).take(stride).collect();
    for (position, item) in items.into_iter().enumerate() {
        columns[position % stride].push(item);
    }
    columns.into_iter().flatten().collect()
}
