//! A failed test explains a failed command, so it can hide an error outside any test. Such an error
//! must not pass the gate together with an excused failure.

use std::collections::BTreeMap;

use super::RerunError;
use super::budget::Budget;
use super::checkout::{Place, Start};
use super::launcher::Launcher;
use super::roster::Roster;
use crate::model::{Status, TestId, TestResult, WHOLE_SUITE};
use crate::runners::Test;

/// A flaky test may fail again, and hide the error once more.
const MAX_STARTS: usize = 3;

pub struct HiddenErrors<'a> {
    pub place: &'a Place,
    pub launcher: &'a Launcher,
    pub budget: &'a Budget,
    pub roster: &'a Roster,
}

impl HiddenErrors<'_> {
    /// A sentence about the first error found. `was_logged` says that the first run's output had
    /// signs of one.
    pub fn find(&self, was_logged: bool) -> Result<Option<String>, RerunError> {
        if self.place.has_failed_outside_tests() {
            return Ok(Some("The suite was run again, and failed although no test did.".into()));
        }
        if was_logged && !self.suite_runs_without_signs()? {
            return Ok(Some("The runner's output shows an error outside any test.".into()));
        }
        let by_class: BTreeMap<_, _> = self.roster.failed().map(|id| (&*id.class, id)).collect();
        for (class, id) in by_class {
            let test = self.roster.test(id);
            if self.place.adapter.checks_only_passing_class(&test) && self.class_fails(class)? {
                return Ok(Some(format!(
                    "{class} was run again, and failed although no test did."
                )));
            }
        }
        Ok(None)
    }

    /// The failed test itself may have caused the error, which then goes away when the test passes.
    fn suite_runs_without_signs(&self) -> Result<bool, RerunError> {
        for _ in (0..MAX_STARTS).take_while(|_| self.budget.has_time_for_the_suite()) {
            let start = self.place.run_suite(self.launcher, self.budget.time_limit(1, false))?;
            if !matches!(start, Start::Reported(_)) || self.place.has_failed_outside_tests() {
                break;
            }
            if !self.launcher.has_logged(self.place.adapter.signs_of_other_errors())? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Runs the class, and leaves out the tests that fail, until none does.
    fn class_fails(&self, class: &str) -> Result<bool, RerunError> {
        let mut tests: Vec<Test> =
            self.roster.in_class(class).map(|id| self.roster.test(id)).collect();
        for _ in (0..MAX_STARTS).take_while(|_| !self.budget.is_spent()) {
            let limit = self.budget.time_limit(1, false);
            let Start::Reported(results) = self.place.run_tests(self.launcher, &tests, 1, limit)?
            else {
                break;
            };
            let failures = results.iter().filter(|result| result.status.is_failure());
            let (errors, failed): (Vec<&TestResult>, Vec<_>) =
                failures.partition(|result| result.test.name == WHOLE_SUITE);
            if failed.is_empty() {
                // A set-up that works only once stops the class before any test, and has hidden nothing.
                let has_run = results.iter().any(|result| result.status == Status::Passed);
                return Ok(has_run && !errors.is_empty());
            }
            tests.retain(|test| failed.iter().all(|own| function(&own.test) != function(&test.id)));
            if tests.is_empty() {
                break;
            }
        }
        Ok(false)
    }
}

/// A subtest cannot be left out on its own.
fn function(test: &TestId) -> &str {
    test.name.split('/').next().unwrap_or_default()
}
