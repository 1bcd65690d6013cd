//! Which of the tests from the history a job has run.

use std::collections::HashSet;

use super::{Job, Status, TestId};

impl Job {
    pub fn has_run(&self, test: &TestId) -> bool {
        self.result(test).is_some_and(|result| result.status != Status::Skipped)
    }

    /// Those of `tests` that the job ran no case of, under any name that the history may have.
    pub fn not_run(&self, mut tests: Vec<TestId>) -> Vec<TestId> {
        tests.retain(|test| !self.has_run(test));
        if !tests.is_empty() {
            let ran = self.results().iter().filter(|result| result.status != Status::Skipped);
            let covered: HashSet<TestId> = ran.flat_map(|result| forms(&result.test)).collect();
            tests.retain(|test| !covered.contains(&comparable(test)));
        }
        tests
    }
}

fn forms(test: &TestId) -> impl Iterator<Item = TestId> {
    let names = test.former_names().into_iter().chain(test.go_parents().map(str::to_owned));
    let others = names.map(|name| comparable(&TestId::new(test.class.clone(), name)));
    others.chain([comparable(test)])
}

fn comparable(test: &TestId) -> TestId {
    let key = test.key();
    TestId { name: key.masked_name().unwrap_or(key.name), class: key.class }
}
