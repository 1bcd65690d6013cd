//! A run of CI, and its jobs.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    CommitId, Counts, Digest, Evidence, JobName, Judgement, RunId, Status, TestId, TestResult,
    random_parts,
};

/// One execution of CI on one commit, or the part of it that arrived in one call.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Run {
    pub id: RunId,
    pub commit: CommitId,
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub at: Timestamp,
    #[serde(default)]
    pub has_uncommitted_changes: bool,
    pub jobs: BTreeMap<JobName, Job>,
}

impl Run {
    pub fn results(&self) -> impl Iterator<Item = (&JobName, &TestResult)> {
        self.jobs
            .iter()
            .flat_map(|(name, job)| job.results.iter().map(move |result| (name, result)))
    }

    pub fn counts(&self) -> Counts {
        Counts::of(self.results().map(|(_, result)| result))
    }

    /// Marks a run whose commit is no longer the pull request's head. Its failures still count, but
    /// its jobs do not count as new runs of the current code.
    pub fn mark_outdated(&mut self) {
        for job in self.jobs.values_mut() {
            job.carried_from.get_or_insert_with(|| self.id.clone());
        }
    }

    /// Gives each job the evidence about its tests.
    pub fn set_evidence(&mut self, evidence: &[Evidence]) {
        for job in self.jobs.values_mut() {
            job.evidence = evidence.iter().filter(|own| job.has_run(&own.test)).cloned().collect();
        }
    }

    /// Turns the failures that the evidence calls flaky into passes on a retry.
    pub fn mark_flakes(&mut self, evidence: &[Evidence]) {
        let is_flaky = |test: &TestId| {
            evidence.iter().any(|own| own.test == *test && own.judgement == Judgement::Flaky)
        };
        for result in self.jobs.values_mut().flat_map(|job| &mut job.results) {
            if result.status.is_failure() && is_flaky(&result.test) {
                result.status = Status::Flaky;
            }
        }
    }

    pub fn add_problem_beside_failures(&mut self, problem: Problem) {
        for job in self.jobs.values_mut() {
            if job.results.iter().any(|result| result.status.is_failure()) {
                job.problems.insert(problem);
            }
        }
    }

    /// The run in which `job` really ran. The history stores the job under that run.
    pub fn origin_of<'a>(&'a self, job: &'a Job) -> &'a RunId {
        job.carried_from.as_ref().unwrap_or(&self.id)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "JobParts")]
pub struct Job {
    results: Vec<TestResult>,
    problems: BTreeSet<Problem>,
    reports: Option<Digest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub carried_from: Option<RunId>,
    /// What a planner found about these results. It is stored with them, so that judging them again,
    /// as after a change of labels, does not fall back on the history. No client can send it.
    #[serde(skip)]
    pub evidence: Vec<Evidence>,
}

/// One part of a run, with results and problems of its own.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct JobParts {
    results: Vec<TestResult>,
    problems: BTreeSet<Problem>,
    /// The digest of the report files. It shows when the same reports are submitted again.
    reports: Option<Digest>,
    /// The earlier run that the results are or may be from, for example after a partial re-run.
    carried_from: Option<RunId>,
}

impl From<JobParts> for Job {
    fn from(JobParts { results, problems, reports, carried_from }: JobParts) -> Self {
        Self { carried_from, ..Self::new(results, problems, reports) }
    }
}

impl Job {
    /// `reports` is the digest of the files that the results came from.
    pub fn new(
        mut results: Vec<TestResult>,
        mut problems: BTreeSet<Problem>,
        reports: Option<Digest>,
    ) -> Self {
        random_parts::mask_names(&mut results);
        // Merge results with the same id. The worst status wins, so that no failure is hidden.
        let mut results =
            TestResult::fold_same_id(results, |same| TestResult::fold(same, Status::max));
        drop_parents_of_failed_subtests(&mut results);
        if results.iter().any(|result| result.status.is_failure() && !result.muted) {
            problems.remove(&Problem::ExitCode);
        }
        Self { results, problems, reports, carried_from: None, evidence: Vec::new() }
    }

    /// Merges in `later`, which is the same job from a later call for the same run.
    pub fn followed_by(mut self, mut later: Self) -> Self {
        self.evidence.retain(|evidence| !later.has_run(&evidence.test));
        later.evidence.append(&mut self.evidence);
        self.results.extend(later.results);
        self.problems.extend(later.problems);
        let results =
            TestResult::fold_same_id(self.results, |same| TestResult::fold(same, Status::then));
        Self { results, problems: self.problems, ..later }
    }

    /// Whether both jobs have the same tests, statuses and problems.
    pub fn ended_like(&self, other: &Self) -> bool {
        fn endings(job: &Job) -> impl Iterator<Item = (&TestId, Status)> {
            job.results.iter().map(|result| (&result.test, result.status))
        }
        self.problems == other.problems && endings(self).eq(endings(other))
    }

    /// One result for each test id, sorted by id.
    pub fn results(&self) -> &[TestResult] {
        &self.results
    }

    /// The results of every case of a key. If no test has that key, they are the results of the tests
    /// that had it in an earlier release, so that an alert from then can still be cleared.
    pub fn cases_of(&self, key: &TestId) -> Vec<&TestResult> {
        let has_key = |result: &&TestResult| result.test.key_parts() == (&*key.class, &*key.name);
        let cases: Vec<_> = self.in_class(&key.class).filter(has_key).collect();
        if !cases.is_empty() {
            return cases;
        }
        let mut former: Vec<_> =
            self.in_class(&key.class).filter(|result| result.test.had_key(key)).collect();
        // The project may have changed from jest-junit to Jest's own report.
        if former.is_empty() && *key.class == key.name {
            former.extend(
                self.results
                    .iter()
                    .filter(|result| result.test.in_jest_junit().as_ref() == Some(key)),
            );
        }
        former
    }

    /// The results of the tests whose keys have this class.
    pub fn in_class(&self, class: &str) -> impl Iterator<Item = &TestResult> {
        // A key's class is the start of each case's class, so the cases are sorted together.
        let start = self.results.partition_point(|result| &*result.test.class < class);
        self.results[start..]
            .iter()
            .take_while(move |result| result.test.class.starts_with(class))
            .filter(move |result| result.test.key_parts().0 == class)
    }

    pub fn result(&self, test: &TestId) -> Option<&TestResult> {
        let position = self.results.binary_search_by(|result| result.test.cmp(test));
        Some(&self.results[position.ok()?])
    }

    /// The results of a Go test's subtests.
    pub fn subtests_of(&self, parent: &TestId) -> impl Iterator<Item = &TestResult> {
        let start = self.results.partition_point(|result| result.test <= *parent);
        let is_near = |result: &&TestResult| {
            result.test.class == parent.class && result.test.name.starts_with(&parent.name)
        };
        self.results[start..]
            .iter()
            .take_while(is_near)
            .filter(|result| result.test.is_subtest_of(parent))
    }

    /// What went wrong that failed tests do not explain.
    pub fn problems(&self) -> &BTreeSet<Problem> {
        &self.problems
    }

    /// Whether the job has no tests and no problems, and so shows nothing.
    pub fn is_blank(&self) -> bool {
        self.results.is_empty() && self.problems.is_empty()
    }

    pub fn reports(&self) -> Option<Digest> {
        self.reports
    }
}

/// In Go, a test fails whenever one of its subtests does. Such a result says nothing of the parent
/// itself, and would hide the parent's own failures in the history.
fn drop_parents_of_failed_subtests(results: &mut Vec<TestResult>) {
    let mut worst_subtests: BTreeMap<TestId, Status> = BTreeMap::new();
    for TestResult { test, status, .. } in
        results.iter().filter(|result| result.status.is_unreliable())
    {
        for parent in test.go_parents() {
            let worst =
                worst_subtests.entry(TestId::new(test.class.clone(), parent)).or_insert(*status);
            *worst = (*status).max(*worst);
        }
    }
    if !worst_subtests.is_empty() {
        results.retain(|result| {
            !worst_subtests
                .get(&result.test)
                .is_some_and(|worst| result.status.follows_from(*worst))
        });
    }
}

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
    Serialize,
    Deserialize,
    JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Problem {
    Cancelled,
    Timeout,
    Crash,
    OutOfMemory,
    Metric,
    Compilation,
    Deadlock,
    ExitCode,
    Other,
}
