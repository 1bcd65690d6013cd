//! Finds a test's history although it was stored in another form.
//!
//! The first release stored some tests under other ids. It also stored a Go test as failed whenever
//! one of its subtests failed, and other writers of BigQuery's tables still do.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::history_reader::{Answer, HistoryReader};
use crate::model::{Baseline, BaselineResult, HistoryQuery, Job, PastResult, TestId, Window};

/// The ids, other than its own, that say something about a test.
#[derive(Default)]
struct Related {
    former: Vec<TestId>,
    subtests: Vec<TestId>,
}

impl HistoryReader<'_> {
    /// Like [`test_windows`](Self::test_windows), with each test's history in today's form.
    pub fn windows_following_ids(
        &self,
        queries: &[HistoryQuery],
        tests: &[TestId],
        limit: usize,
    ) -> Answer<Vec<Window>> {
        let related = self.related(tests)?;
        let others =
            related.values().flat_map(|related| related.former.iter().chain(&related.subtests));
        let wanted: BTreeSet<&TestId> = tests.iter().chain(others).collect();
        let windows = self.test_windows(queries, &Vec::from_iter(wanted), limit)?;
        let follow = |Window { runs, tests }| {
            let strip = |(test, related): (&&TestId, &Related)| {
                let result = |run| related.result(test, |id| *tests.get(id)?.get::<usize>(run)?);
                ((*test).clone(), (0..runs.len()).map(result).collect())
            };
            let tests = related.iter().map(strip).collect();
            Window::new(runs, tests)
        };
        Ok(windows.into_iter().map(follow).collect())
    }

    /// Fills in the answers that `is_lacking` with the answers for the tests' former ids.
    pub fn or_former<T>(
        &self,
        tests: &[&TestId],
        ask: impl Fn(&[&TestId]) -> Answer<Vec<T>>,
        is_lacking: impl Fn(&T) -> bool,
    ) -> Answer<Vec<T>> {
        let mut answers = ask(tests)?;
        let lacking =
            || tests.iter().zip(&answers).enumerate().filter(|(_, (_, answer))| is_lacking(answer));
        let related = self.related(lacking().map(|(_, (test, _))| *test))?;
        let former = lacking().flat_map(|(place, (test, _))| {
            related[test].former.iter().map(move |former| (place, former))
        });
        let (places, former): (Vec<usize>, Vec<&TestId>) = former.unzip();
        if !former.is_empty() {
            for (place, answer) in places.into_iter().zip(ask(&former)?) {
                if !is_lacking(&answer) {
                    answers[place] = answer;
                }
            }
        }
        Ok(answers)
    }

    /// Each key with its results in the baseline: up to `limit`, the flaky results first and then
    /// the newest.
    pub fn baseline_of_keys(
        &self,
        keys: &[TestId],
        baseline: &Baseline,
        limit: u32,
    ) -> Answer<Vec<(TestId, Vec<BaselineResult>)>> {
        let cases = |key| self.jobs().flat_map(move |job| job.cases_of(key)).map(|case| &case.test);
        let related = self.related(keys.iter().flat_map(cases))?;
        let others =
            related.values().flat_map(|related| related.former.iter().chain(&related.subtests));
        let (others, wanted): (BTreeSet<&TestId>, BTreeSet<&TestId>) =
            (others.collect(), keys.iter().collect());
        let classes: BTreeSet<&str> = keys.iter().map(|key| &*key.class).collect();
        let is_wanted = |test: &TestId| others.contains(test) || wanted.contains(&test.key());
        let found = self.baseline_results(baseline, &Vec::from_iter(classes), is_wanted, limit)?;

        let mut by_key: HashMap<TestId, Vec<&BaselineResult>> = HashMap::new();
        for result in found.iter().filter(|result| !follows_from_subtest(result, &found)) {
            by_key.entry(result.test.key()).or_default().push(result);
        }
        let of_key = |key: &'_ TestId| {
            let former = self
                .jobs()
                .flat_map(|job| job.cases_of(key))
                .flat_map(|case| &related[&case.test].former);
            let all_keys: BTreeSet<TestId> = former.map(TestId::key).chain([key.clone()]).collect();
            let mut results: Vec<BaselineResult> = all_keys
                .iter()
                .filter_map(|key| by_key.get(key))
                .flatten()
                .map(|&result| result.clone())
                .collect();
            results.sort_by_key(|result| {
                (result.status.is_failure(), std::cmp::Reverse(result.run.at))
            });
            results.truncate(limit as usize);
            (key.clone(), results)
        };
        Ok(keys.iter().map(of_key).collect())
    }

    fn related<'t>(
        &self,
        tests: impl IntoIterator<Item = &'t TestId>,
    ) -> Answer<BTreeMap<&'t TestId, Related>> {
        let (mut all, mut stored) = (BTreeMap::new(), StoredByMaskedName::default());
        for test in tests {
            let named =
                test.former_names().into_iter().map(|name| TestId::new(test.class.clone(), name));
            let mut former: Vec<TestId> = named.chain(stored.like(self, test)?).collect();
            // An id that this run has belongs to another test.
            former.retain(|id| self.jobs().all(|job| job.result(id).is_none()));
            let subtests = self.jobs().flat_map(|job| job.subtests_of(test));
            all.insert(
                test,
                Related { former, subtests: subtests.map(|result| result.test.clone()).collect() },
            );
        }
        Ok(all)
    }

    /// The jobs of the run that is being judged, if any is.
    fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.gate_input().into_iter().flat_map(|input| input.run.jobs.values())
    }
}

impl Related {
    /// A test's result in one run, where `stored` gives the result of any id.
    fn result(
        &self,
        test: &TestId,
        stored: impl Fn(&TestId) -> Option<PastResult>,
    ) -> Option<PastResult> {
        let result = stored(test).or_else(|| self.former.iter().find_map(&stored))?;
        let mut subtests = self.subtests.iter().filter_map(&stored);
        (!subtests.any(|subtest| result.status.follows_from(subtest.status))).then_some(result)
    }
}

fn follows_from_subtest(parent: &BaselineResult, all: &[BaselineResult]) -> bool {
    all.iter().any(|other| {
        (&other.run.run, &other.job) == (&parent.run.run, &parent.job)
            && other.test.is_subtest_of(&parent.test)
            && parent.status.follows_from(other.status)
    })
}

/// The stored ids that have random parts, by their class and their masked name.
#[derive(Default)]
struct StoredByMaskedName(HashMap<String, HashMap<String, Vec<TestId>>>);

impl StoredByMaskedName {
    fn like(&mut self, reader: &HistoryReader, test: &TestId) -> Answer<Vec<TestId>> {
        let Some(masked) = test.masked_name() else { return Ok(Vec::new()) };
        if !self.0.contains_key(&*test.class) {
            let mut by_name: HashMap<String, Vec<TestId>> = HashMap::new();
            for stored in reader.stored_tests(&test.class)? {
                if let Some(name) = stored.masked_name() {
                    by_name.entry(name).or_default().push(stored);
                }
            }
            self.0.insert(test.class.to_string(), by_name);
        }
        Ok(self.0[&*test.class].get(&masked).cloned().unwrap_or_default())
    }
}
