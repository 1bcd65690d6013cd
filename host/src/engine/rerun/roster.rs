//! The tests that can be run again, and the files that they are in.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::code::git::GitRepository;
use crate::code::source::Codebase;
use crate::model::{Status, TestId, TestResult};
use crate::runners::Test;

pub struct Roster {
    /// The worst result of each test that ran.
    results: BTreeMap<TestId, TestResult>,
    code: Option<Codebase>,
}

impl Roster {
    /// An empty roster, which finds tests in the commit that is checked out.
    pub fn new(git: &GitRepository) -> Self {
        let head = git.resolve("HEAD").and_then(|head| git.snapshot(head.as_str()));
        Self { results: BTreeMap::new(), code: head.ok().map(Codebase::new) }
    }

    pub fn add(&mut self, result: &TestResult) {
        let is_worst =
            self.results.get(&result.test).is_none_or(|known| known.status < result.status);
        if is_worst && result.status != Status::Skipped {
            self.results.insert(result.test.clone(), result.clone());
        }
    }

    pub fn has(&self, test: &TestId) -> bool {
        self.results.contains_key(test)
    }

    /// The tests that flaked or failed.
    pub fn unreliable(&self) -> impl Iterator<Item = &TestId> {
        self.results
            .values()
            .filter(|result| result.status.is_unreliable())
            .map(|result| &result.test)
    }

    pub fn failed(&self) -> impl Iterator<Item = &TestId> {
        self.results.values().filter(|result| result.status.is_failure()).map(|result| &result.test)
    }

    pub fn in_class(&self, class: &str) -> impl Iterator<Item = &TestId> {
        self.results.keys().filter(move |test| &*test.class == class)
    }

    pub fn test(&self, id: &TestId) -> Test {
        let reported = self.results.get(id).and_then(|result| result.file.as_deref());
        let files = |hint| -> BTreeSet<String> {
            let sources = self.code.as_ref().and_then(|code| code.locate(id, hint).ok());
            sources.into_iter().flatten().map(|source| source.location.path).collect()
        };
        // If two files have tests with this id, the report may name the one that passed.
        let mut paths =
            Some(files(None)).filter(|paths| !paths.is_empty()).unwrap_or_else(|| files(reported));
        Test { id: id.clone(), file: paths.pop_first().filter(|_| paths.is_empty()) }
    }

    /// For each file of `tests`, the file's tests together with the `touched` tests, which are the
    /// likeliest to pollute them. A company of one test, or of most of the suite, would show nothing new.
    pub fn companies(&self, tests: &[TestId], touched: &[&TestId]) -> Vec<Vec<Test>> {
        let files: BTreeSet<_> =
            tests.iter().filter_map(|test| self.results.get(test)).map(file).collect();
        let touched: BTreeSet<&TestId> = touched.iter().copied().collect();
        let company = |wanted: &Arc<str>| {
            [&touched, &BTreeSet::new()].into_iter().find_map(|guests| {
                let is_member =
                    |result: &&TestResult| file(result) == wanted || guests.contains(&result.test);
                let members: Vec<_> = self.results.values().filter(is_member).collect();
                (2..=self.results.len() / 2).contains(&members.len()).then_some(members)
            })
        };
        let tests = |members: Vec<&TestResult>| {
            members.iter().map(|result| self.test(&result.test)).collect()
        };
        files.into_iter().filter_map(company).map(tests).collect()
    }
}

fn file(result: &TestResult) -> &Arc<str> {
    result.file.as_ref().unwrap_or(&result.test.class)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_runs_with_the_touched_tests_unless_that_is_most_of_the_suite() {
        let ids: Vec<TestId> = "a1 a2 b1 c1 c2 c3 c4 c5"
            .split(' ')
            .map(|name| TestId::new(&name[..1], name))
            .collect();
        let mut roster = Roster { results: BTreeMap::new(), code: None };
        for id in &ids {
            roster.add(&TestResult::new(id.clone(), Status::Passed));
        }
        let company = |test: usize, touched: &[TestId]| {
            let companies = roster.companies(&ids[test..=test], &Vec::from_iter(touched));
            companies.concat().into_iter().map(|test| test.id.name).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(company(0, &ids[3..4]), "a1 a2 c1");
        assert_eq!(company(0, &ids[3..]), "a1 a2");
        assert_eq!(company(2, &ids[3..4]), "b1 c1");
        assert_eq!(company(2, &[]), "");
    }
}
