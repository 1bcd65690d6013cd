use flakegate_sdk::history::{JobRun, Timeline};
use flakegate_sdk::{InvalidSetting, Problem, ci, history};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a key of the configuration")]
pub struct Settings {
    /// A failure blocks if the test's fail rate on the base branch is below this percentage, unless
    /// the test is known to be flaky there.
    pub max_fail_rate: f64,
    /// How many of a test's most recent results on the base branch are considered.
    pub history_length: u32,
    /// Whether outages on the base branch are left out of the history. An outage is a run with a
    /// problem, or a run in which most tests failed.
    pub ignore_outages: bool,
    /// A run in which most tests failed is an outage only if at least this many failed.
    pub min_outage_failures: u32,
    /// This many failures in a row on the base branch are a break, and not flakiness. After a break has
    /// been fixed, it excuses nothing. 0 turns this off.
    pub broken_streak: u32,
    /// Whether a test that failed in its last run on the base branch is always excused.
    pub excuse_current_failures: bool,
    /// Whether the history can excuse build, collection and set-up errors, as if they were tests.
    pub excuse_suite_errors: bool,
    /// A known failure blocks if the chance that the test fails as often as it has on this commit is
    /// below this percentage. 0 turns this off.
    pub min_chance: f64,
    /// Whether a test's history follows it between the shards of a job, such as `e2e/1` and `e2e/2`.
    pub share_shard_history: bool,
    /// What to do about tests that a job runs on the base branch and did not run here.
    pub missing_tests: MissingTests,
    /// The percentage of a job's tests that may be missing if flakegate cannot tell why.
    pub max_missing_percent: f64,
    /// The jobs that run only some of their tests on purpose. Missing tests never block in them.
    pub partial_jobs: Vec<String>,
    /// When to look for tests that the pull request adds.
    pub new_tests: NewTests,
    /// A new test is reported as slow if its mean duration is above this many seconds.
    pub slow_test_seconds: f64,
    /// The job problems, such as `timeout`, that block in any job.
    pub blocking_problems: Vec<String>,
    /// The jobs in which every problem blocks. A parent's name, such as `lint` for `lint/linux`,
    /// covers all of its jobs.
    pub trusted_suites: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum NewTests {
    /// Look for new tests unless the history is in an external service, which would then be queried
    /// in every run.
    Auto,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum MissingTests {
    /// Block if the job also has an excused failure, at which it may have stopped. Otherwise, note them.
    Block,
    /// Only note them.
    Note,
    Ignore,
}

impl Default for Settings {
    fn default() -> Self {
        let blocking = Problem::ALL.into_iter().filter(|problem| *problem != Problem::Other);
        Self {
            max_fail_rate: 4.0,
            history_length: 100,
            ignore_outages: true,
            min_outage_failures: 3,
            broken_streak: 4,
            excuse_current_failures: true,
            excuse_suite_errors: false,
            min_chance: 1.0,
            share_shard_history: true,
            missing_tests: MissingTests::Block,
            max_missing_percent: 10.0,
            partial_jobs: Vec::new(),
            new_tests: NewTests::Auto,
            slow_test_seconds: 60.0,
            blocking_problems: blocking.map(|problem| problem.as_str().to_owned()).collect(),
            trusted_suites: Vec::new(),
        }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        for (key, value) in [
            ("max_fail_rate", self.max_fail_rate),
            ("min_chance", self.min_chance),
            ("max_missing_percent", self.max_missing_percent),
        ] {
            InvalidSetting::unless(
                (0.0..=100.0).contains(&value),
                key,
                "must be a percentage from 0 to 100",
            )?;
        }
        InvalidSetting::unless(
            self.min_outage_failures > 0,
            "min_outage_failures",
            "must be at least 1",
        )?;
        let length = (1..=10_000).contains(&self.history_length);
        InvalidSetting::unless(length, "history_length", "must be from 1 to 10000")?;
        let slow = self.slow_test_seconds > 0.0;
        InvalidSetting::unless(slow, "slow_test_seconds", "must be above 0")?;
        Problem::check_names("blocking_problems", &self.blocking_problems)
    }
}

impl Settings {
    pub(crate) fn wants_new_tests(&self) -> bool {
        match self.new_tests {
            NewTests::Auto => !history::is_metered(),
            NewTests::Always => true,
            NewTests::Never => false,
        }
    }

    pub(crate) fn blocks_on(&self, problem: Problem, job: &str) -> bool {
        self.blocking_problems.iter().any(|name| name == problem.as_str())
            || covers(&self.trusted_suites, job)
    }

    pub(crate) fn is_partial(&self, job: &str) -> bool {
        covers(&self.partial_jobs, job)
    }

    pub(crate) fn is_outage(&self, run: &JobRun) -> bool {
        self.ignore_outages && run.is_outage(self.min_outage_failures)
    }

    /// The part of a test's history that can excuse a failure.
    pub(crate) fn evidence<'a>(&self, history: Timeline<'a>) -> Timeline<'a> {
        let history = history.without_runs(|run| self.is_outage(run));
        match self.broken_streak {
            0 => history,
            length => history.without_ended_streaks(length as usize),
        }
    }
}

/// Whether the list has the job's name, or its parent's name.
fn covers(names: &[String], job: &str) -> bool {
    names.iter().any(|name| name == job || name == ci::parent_job(job))
}
