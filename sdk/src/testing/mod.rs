//! A fake host, so that a policy's unit tests run under plain `cargo test`.
//!
//! You set up the answers, and the fake host returns them to the policy. It reads no reports and
//! parses no source code.

mod attempts;
mod bisection;
pub(crate) mod imports;
mod queue;
mod repository;
mod waivers;
mod watching;

use std::collections::BTreeMap;

pub use attempts::FakeAttempts;
pub use queue::FakeQueue;
pub use repository::FakeRepository;
pub use waivers::FakeWaivers;
pub use watching::{FakeNews, FakeTeamCity};

use crate::bisection::Candidate;
use crate::ci::{Job, PullRequest, Run};
use crate::evidence::TestEvidence;
use crate::history::{BaselineResult, JobRun, MUTED_BIT, MissingTest, SAME_CODE_BIT, STATUS_BITS};
use crate::{Problem, Status, TestId, TestResult, Timestamp};

/// Everything that a policy can ask the host.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FakeHost {
    /// The run being judged. Its commit is set to the repository's head. Its time is also the clock
    /// for every other kind of policy.
    pub run: Run,
    /// The pull request. By default it has number 1 and merges into `main`.
    pub pull_request: PullRequest,
    /// For each of the pull request's labels, the login of the user who added it.
    pub labelled_by: BTreeMap<String, String>,
    /// The run's results.
    pub results: Vec<TestResult>,
    /// The commits of the base branch and of the pull request.
    pub repository: FakeRepository,
    /// The test keys that are unreliable in the baseline.
    pub unreliable_keys: Vec<TestId>,
    /// The baseline's results. A key in `unreliable_keys` has one more result, which is flaky.
    pub baseline_results: Vec<BaselineResult>,
    /// For each job, the tests that it usually runs and did not run.
    pub missing_tests: BTreeMap<String, Vec<MissingTest>>,
    /// The tests whose results came from the runner's cache.
    pub cached_tests: Vec<TestId>,
    /// The tests that another pull request ran first.
    pub seen_elsewhere_first: Vec<TestId>,
    /// The jobs whose reports were submitted before.
    pub repeated_jobs: Vec<String>,
    /// Whether the history is in a service that bills for each query.
    pub is_metered: bool,
    /// The name and the parameters of each query that the policy has run.
    pub queries: Vec<(String, serde_json::Value)>,
    /// The TeamCity server, and the input of a trigger.
    pub teamcity: FakeTeamCity,
    /// The input of a planner.
    pub attempts: FakeAttempts,
    /// The evidence that a gate gets from the planner.
    pub evidence: Vec<TestEvidence>,
    /// The input of a waiver policy, and what other policies learn of waivers.
    pub waivers: FakeWaivers,
    /// The input of a bisector.
    pub candidates: Vec<Candidate>,
    /// The owners of each test.
    pub owners: BTreeMap<TestId, Vec<String>>,
    /// The input of a notifier.
    pub news: FakeNews,
    /// The input of a queue policy.
    pub queue: FakeQueue,
    /// The policy's stored document.
    pub state: Option<serde_json::Value>,
    /// What the policy has logged.
    pub log: Vec<String>,
    rows: BTreeMap<String, String>,
    histories: BTreeMap<(String, TestId), Vec<u8>>,
    base_runs: BTreeMap<String, Vec<JobRun>>,
    earlier_runs: BTreeMap<String, Vec<(JobRun, Vec<TestId>)>>,
}

impl Default for FakeHost {
    fn default() -> Self {
        Self::new()
    }
}

impl FakeHost {
    /// A host with an empty run, an empty repository and no history.
    pub fn new() -> Self {
        Self {
            run: Run {
                id: "run-1".to_owned(),
                commit: String::new(),
                time: Timestamp::constant(1_767_225_600, 0),
                has_uncommitted_changes: false,
                jobs: Vec::new(),
            },
            pull_request: PullRequest {
                number: Some(1),
                base: "main".to_owned(),
                head_ref: Some("topic".to_owned()),
                author: None,
                labels: Vec::new(),
                is_fork: false,
            },
            labelled_by: BTreeMap::new(),
            results: Vec::new(),
            repository: FakeRepository::default(),
            unreliable_keys: Vec::new(),
            baseline_results: Vec::new(),
            missing_tests: BTreeMap::new(),
            cached_tests: Vec::new(),
            seen_elsewhere_first: Vec::new(),
            repeated_jobs: Vec::new(),
            is_metered: false,
            queries: Vec::new(),
            teamcity: FakeTeamCity::default(),
            attempts: FakeAttempts::default(),
            evidence: Vec::new(),
            waivers: FakeWaivers::default(),
            candidates: Vec::new(),
            owners: BTreeMap::new(),
            news: FakeNews::default(),
            queue: FakeQueue::default(),
            state: None,
            log: Vec::new(),
            rows: BTreeMap::new(),
            histories: BTreeMap::new(),
            base_runs: BTreeMap::new(),
            earlier_runs: BTreeMap::new(),
        }
    }

    /// Adds a result to the run. `test` is parsed by [`test_id`].
    pub fn with_result(mut self, job: &str, test: &str, status: Status) -> Self {
        self.job(job);
        let without_parameters = test.split(['(', '[']).next().unwrap_or(test);
        self.results.push(TestResult {
            job: job.to_owned(),
            test: test_id(test),
            key: test_id(without_parameters),
            status,
            muted: false,
            duration_ms: 0,
            failures: Vec::new(),
            file: None,
        });
        self
    }

    /// Adds a problem to a job of the run.
    pub fn with_problem(mut self, job: &str, problem: Problem) -> Self {
        self.job(job).problems.push(problem);
        self
    }

    /// Gives a test a history on the base branch. `results` has one letter for each run, oldest
    /// first: `P` passed, `R` flaky (passed on a retry), `F` failed, `E` errored, `S` skipped, `M`
    /// failed but muted, or `-` absent. A lower-case letter means that the run tested the same code
    /// as the previous run.
    ///
    /// If the job has too few base runs for this history, runs are added with the ids `r1`, `r2`
    /// and so on.
    ///
    /// # Panics
    ///
    /// Panics if `results` contains any other character.
    pub fn with_history(mut self, job: &str, test: &str, results: &str) -> Self {
        let bytes = results.chars().map(|letter| {
            let status = match letter.to_ascii_uppercase() {
                '-' => Some(STATUS_BITS),
                'M' => Some(Status::Failed as u8 | MUTED_BIT),
                letter => {
                    (0..).zip("PRFES".chars()).find(|(_, c)| *c == letter).map(|(status, _)| status)
                }
            };
            let status = status.expect("a history is written with the letters PRFESM-");
            if letter.is_lowercase() { status | SAME_CODE_BIT } else { status }
        });
        self.histories.insert((job.to_owned(), test_id(test)), bytes.collect());
        while self.base_runs.get(job).map_or(0, Vec::len) < results.len().max(1) {
            self = self.with_base_run(job, &[]);
        }
        self
    }

    /// Adds a run of a job on the base branch, as its newest run. The Nth run has the id `rN`, and
    /// its time is N milliseconds after the Unix epoch.
    pub fn with_base_run(mut self, job: &str, problems: &[Problem]) -> Self {
        let time =
            self.base_runs.get(job).into_iter().flatten().next().map_or(1, |run| run.time + 1);
        let run = JobRun { time, ..self.past_run(format!("r{time}"), problems, 0) };
        self.base_runs.entry(job.to_owned()).or_default().insert(0, run);
        self
    }

    /// Adds an earlier run of a job for this pull request on this commit. It becomes the newest of
    /// the earlier runs.
    pub fn with_earlier_run(mut self, job: &str, failures: &[&str], problems: &[Problem]) -> Self {
        let id = format!("earlier-{}", self.earlier_runs.get(job).map_or(0, Vec::len));
        let run = self.past_run(id, problems, failures.len());
        let failures = failures.iter().map(|test| test_id(test)).collect();
        self.earlier_runs.entry(job.to_owned()).or_default().insert(0, (run, failures));
        self
    }

    /// Sets the rows that a named query returns, whatever its parameters. `rows` is a JSON array.
    pub fn with_query(mut self, name: &str, rows: &str) -> Self {
        self.rows.insert(name.to_owned(), rows.to_owned());
        self
    }

    /// Starts a new run with this id and no jobs or results. State and history are kept.
    pub fn next_run(mut self, id: &str) -> Self {
        id.clone_into(&mut self.run.id);
        self.run.jobs.clear();
        self.results.clear();
        self.evidence.clear();
        self.attempts.batches.clear();
        self.attempts.memo.clear();
        self
    }

    /// Calls `policy`. Until it returns, this fake answers all of its calls to the host.
    pub fn run<T>(&mut self, policy: impl FnOnce() -> T) -> T {
        self.run.commit = self.repository.head().to_owned();
        imports::answer_from(self, policy)
    }

    fn job(&mut self, name: &str) -> &mut Job {
        let jobs = &mut self.run.jobs;
        let index = jobs.binary_search_by(|job| job.name.as_str().cmp(name)).unwrap_or_else(|at| {
            jobs.insert(
                at,
                Job { name: name.to_owned(), problems: Vec::new(), is_carried_over: false },
            );
            at
        });
        &mut jobs[index]
    }

    fn past_run(&self, run_id: String, problems: &[Problem], failures: usize) -> JobRun {
        let failures = u32::try_from(failures).unwrap_or(u32::MAX);
        JobRun {
            run_id,
            commit: self.repository.head().to_owned(),
            time: self.run.time.as_millisecond(),
            uncommitted_changes: false,
            problems: problems.to_vec(),
            tests: failures.max(1),
            failures,
        }
    }
}

/// Parses a test's id. For example, `shop.CartTest.sizes(int)[2]` has the class `shop.CartTest` and
/// the name `sizes(int)[2]`.
pub fn test_id(id: &str) -> TestId {
    let parameters = id.find(['(', '[']).unwrap_or(id.len());
    match id[..parameters].rfind('.') {
        Some(dot) => TestId::new(&id[..dot], &id[dot + 1..]),
        None => TestId::new("", id),
    }
}
