//! Starts a runner as often as it takes to make the attempts of one request.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::RerunError;
use super::budget::Budget;
use super::checkout::{Place, Start};
use super::launcher::Launcher;

use crate::model::{AttemptRequest, Batch, Scope, Status, TestId, TestResult, WHOLE_SUITE};
use crate::runners::{Obstacle, Test};

/// Linux allows 128 KiB for one argument, and escaping can double a name. `cmd.exe` allows 8 KiB.
const MAX_NAME_BYTES: usize = if cfg!(windows) { 3000 } else { 30_000 };
/// If this many tests in a row cannot be run on their own either, the commit is the cause.
const MAX_FAILED_STARTS: u32 = 3;
const MAX_HANGS: u32 = 2;

/// What has been learned about running single tests. It lasts from request to request.
#[derive(Default)]
pub struct Quirks {
    /// The tests that get a new process for each attempt.
    unrepeatable: BTreeSet<TestId>,
    /// By commit and test.
    hangs: BTreeMap<(Option<String>, TestId), u32>,
}

impl Quirks {
    /// Lets the tests that have hung be tried again.
    pub fn forget_hangs(&mut self) {
        self.hangs.clear();
    }
}

pub struct Repetition<'a> {
    pub request: &'a AttemptRequest,
    pub place: &'a Place,
    pub launcher: &'a Launcher,
    pub budget: &'a mut Budget,
    pub quirks: &'a mut Quirks,
    /// Called for each attempt of a requested test, while the runner's output is still in the log.
    pub on_attempt: &'a dyn Fn(&TestResult),
    /// A test has a batch once something is known of it, even if only that it is absent.
    pub batches: BTreeMap<TestId, Batch>,
}

impl Repetition<'_> {
    /// Runs the whole suite, and keeps the results of `tests`.
    pub fn run_suite(&mut self, tests: &[TestId]) -> Result<(), RerunError> {
        for _ in 0..self.request.times {
            let limit = self.budget.time_limit(1, self.place.must_build());
            let start = match self.budget.has_time_for_the_suite() {
                _ if self.budget.is_spent() => break,
                true => self.place.run_suite(self.launcher, limit)?,
                false => Start::Failed(Obstacle(
                    "the suite takes longer than the budget has left".to_owned(),
                )),
            };
            let obstacle = match start {
                Start::Reported(results) => {
                    for (test, own) in by_test(tests.iter(), &results) {
                        self.add(test, &own);
                    }
                    let obstacle = broken_build(&results);
                    self.close(tests, obstacle.as_ref());
                    continue;
                }
                Start::TimedOut if self.budget.is_spent() => break,
                Start::TimedOut => Obstacle("the suite hangs".to_owned()),
                Start::Failed(obstacle) => obstacle,
            };
            self.close(tests, Some(&obstacle));
            break;
        }
        Ok(())
    }

    pub fn run_tests(&mut self, tests: Vec<Test>) -> Result<(), RerunError> {
        let mut groups: VecDeque<Vec<Test>> =
            chunks(tests).flat_map(|chunk| self.place.adapter.groups(chunk)).collect();
        let mut failed_starts = 0;
        while let Some(mut group) = groups.pop_front().filter(|_| !self.budget.is_spent()) {
            group.retain(|test| self.missing(&test.id) > 0 && !self.is_given_up(&test.id));
            let Some(most) = group.iter().map(|test| self.missing(&test.id)).max() else {
                continue;
            };
            let needs_new_process = self.request.scope == Scope::File
                || group.iter().any(|test| self.quirks.unrepeatable.contains(&test.id));
            let times =
                if needs_new_process { 1 } else { self.budget.affordable(group.len(), most) };
            let limit = self.budget.time_limit(times, self.place.must_build());

            let obstacle = match self.place.run_tests(self.launcher, &group, times, limit)? {
                Start::Reported(results) if self.take(&group, &results, times) => {
                    failed_starts = 0;
                    groups.extend(self.regroup(group));
                    continue;
                }
                Start::Reported(results) => broken_build(&results),
                Start::TimedOut if self.budget.is_spent() => break,
                Start::TimedOut if self.request.scope == Scope::Alone => {
                    groups.extend(self.after_hang(group, times));
                    continue;
                }
                Start::TimedOut => Some(Obstacle("the file hangs".to_owned())),
                Start::Failed(obstacle) => Some(obstacle),
            };
            // One name that the runner refuses must not keep the other tests from running.
            if obstacle.is_some() && group.len() > 1 && self.request.scope == Scope::Alone {
                groups.extend(group.into_iter().map(|test| vec![test]));
                continue;
            }
            failed_starts += u32::from(obstacle.is_some());
            if failed_starts == MAX_FAILED_STARTS {
                group.extend(groups.drain(..).flatten());
            }
            self.close(group.iter().map(|test| &test.id), obstacle.as_ref());
        }
        Ok(())
    }

    /// Returns whether any test of the group ran.
    fn take(&mut self, group: &[Test], results: &[TestResult], times: u32) -> bool {
        let found = by_test(group.iter().map(|test| &test.id), results);
        for (test, own) in &found {
            // A test that leaves state behind passes only the first time in a process. That is no flake.
            let is_spoiled = times > 1
                && matches!(&own[..], [first, rest @ ..] if rest.len() > 1
                    && first.status == Status::Passed
                    && rest.iter().all(|result| result.status.is_failure()));
            if is_spoiled {
                self.quirks.unrepeatable.insert((*test).clone());
            } else {
                self.add(test, &own[..own.len().min(self.missing(test) as usize)]);
            }
        }
        !found.is_empty()
    }

    fn regroup(&self, group: Vec<Test>) -> [Vec<Test>; 2] {
        let is_apart = |test: &Test| {
            self.request.scope == Scope::Alone && self.quirks.unrepeatable.contains(&test.id)
        };
        group.into_iter().partition::<Vec<_>, _>(is_apart).into()
    }

    /// Only a single attempt of a single test shows who hangs. Returns the groups to try next.
    fn after_hang(&mut self, group: Vec<Test>, times: u32) -> Vec<Vec<Test>> {
        match &group[..] {
            [test] if times == 1 => {
                *self
                    .quirks
                    .hangs
                    .entry((self.request.commit.clone(), test.id.clone()))
                    .or_default() += 1;
                let failures = vec!["the attempt timed out".to_owned()];
                self.add(
                    &test.id,
                    &[&TestResult { failures, ..TestResult::new(test.id.clone(), Status::Failed) }],
                );
            }
            _ => self.quirks.unrepeatable.extend(group.iter().map(|test| test.id.clone())),
        }
        group.into_iter().map(|test| vec![test]).collect()
    }

    /// Each hang costs a whole timeout, so a test that keeps hanging gets no more attempts.
    fn is_given_up(&mut self, test: &TestId) -> bool {
        let hangs = self.quirks.hangs.get(&(self.request.commit.clone(), test.clone()));
        let is_given_up = hangs.is_some_and(|hangs| *hangs >= MAX_HANGS);
        if is_given_up {
            self.close([test], Some(&Obstacle(format!("{test} hangs"))));
        }
        is_given_up
    }

    fn missing(&self, test: &TestId) -> u32 {
        let made = self.batches.get(test).map_or(0, |batch| batch.results.len());
        self.request.times.saturating_sub(made.try_into().unwrap_or(u32::MAX))
    }

    fn add(&mut self, test: &TestId, results: &[&TestResult]) {
        let batch = self
            .batches
            .entry(test.clone())
            .or_insert_with(|| Batch::new(test.clone(), self.request));
        for result in results {
            if result.status.is_unreliable() {
                batch.results.push(Status::Failed);
                batch.message =
                    result.failures.last().map(|message| self.place.as_in_original(message));
            }
            if !result.status.is_failure() {
                batch.results.push(Status::Passed);
            }
        }
        if self.request.tests.contains(test) {
            self.budget.spend(results.len());
            results.iter().copied().for_each(self.on_attempt);
        }
    }

    /// Notes that the tests without attempts get none. Without an obstacle, the commit lacks them.
    fn close<'t>(
        &mut self,
        tests: impl IntoIterator<Item = &'t TestId>,
        obstacle: Option<&Obstacle>,
    ) {
        for test in tests {
            let obstacle = obstacle.map(ToString::to_string);
            self.batches
                .entry(test.clone())
                .or_insert_with(|| Batch { obstacle, ..Batch::new(test.clone(), self.request) });
        }
    }
}

/// The attempts of each wanted test that ran. A skip or a pass from a cache is no attempt.
fn by_test<'a, 'r>(
    wanted: impl Iterator<Item = &'a TestId>,
    results: &'r [TestResult],
) -> BTreeMap<&'a TestId, Vec<&'r TestResult>> {
    let wanted: BTreeSet<&TestId> = wanted.collect();
    let mut found: BTreeMap<&TestId, Vec<&TestResult>> = BTreeMap::new();
    for result in results.iter().filter(|result| result.status != Status::Skipped && !result.cached)
    {
        let masked =
            || wanted.get(&TestId::new(result.test.class.clone(), result.test.masked_name()?));
        if let Some(test) = wanted.get(&result.test).or_else(masked) {
            found.entry(test).or_default().push(result);
        }
    }
    // In Go, a test fails whenever one of its subtests does. That is no failure of its own.
    for result in results.iter().filter(|result| result.status.is_failure()) {
        for parent in result.test.go_parents() {
            if let Some(own) = found.get_mut(&TestId::new(result.test.class.clone(), parent)) {
                own.iter()
                    .position(|own| own.status.is_failure())
                    .map(|failure| own.remove(failure));
            }
        }
    }
    found.retain(|_, own| !own.is_empty());
    found
}

/// An error outside any test may be the reason that a test is absent.
fn broken_build(results: &[TestResult]) -> Option<Obstacle> {
    let is_outside_tests = |result: &TestResult| {
        [WHOLE_SUITE, "TestMain", "initializationError", &*result.test.class]
            .contains(&result.test.name.as_str())
            || result.status == Status::Errored
    };
    let is_broken =
        results.iter().any(|result| result.status.is_failure() && is_outside_tests(result));
    is_broken.then(|| Obstacle("the code does not build or load".to_owned()))
}

/// Splits a list that would be too long for one command line.
fn chunks(tests: Vec<Test>) -> impl Iterator<Item = Vec<Test>> {
    let mut tests = tests.into_iter().peekable();
    std::iter::from_fn(move || {
        let (mut chunk, mut bytes) = (Vec::new(), 0);
        while let Some(test) = tests.next_if(|_| bytes < MAX_NAME_BYTES) {
            bytes += test.id.class.len()
                + test.id.name.len()
                + test.file.as_ref().map_or(0, String::len);
            chunk.push(test);
        }
        (!chunk.is_empty()).then_some(chunk)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_list_is_split_and_loses_no_test() {
        let test = |number| Test { id: TestId::new("shop", format!("{number:096}")), file: None };
        let split: Vec<Vec<Test>> = chunks((0..1000).map(test).collect()).collect();
        assert!(split.iter().all(|chunk| chunk.len() * 100 <= MAX_NAME_BYTES));
        let ids = split.concat().into_iter().map(|test| test.id);
        assert!(ids.eq((0..1000).map(|number| test(number).id)));
    }
}
