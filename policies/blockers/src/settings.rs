use flakegate_sdk::{InvalidSetting, Problem, ci, history};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// A failure blocks if the test's fail rate on the base branch is below this percentage, unless
    /// the test is known to be flaky there.
    pub max_fail_rate: f64,
    /// How many of a test's most recent results on the base branch are considered.
    pub history_length: u32,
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

impl Default for Settings {
    fn default() -> Self {
        let blocking = Problem::ALL.into_iter().filter(|problem| *problem != Problem::Other);
        Self {
            max_fail_rate: 4.0,
            history_length: 100,
            new_tests: NewTests::Auto,
            slow_test_seconds: 60.0,
            blocking_problems: blocking.map(|problem| problem.as_str().to_owned()).collect(),
            trusted_suites: Vec::new(),
        }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        let rate = (0.0..=100.0).contains(&self.max_fail_rate);
        InvalidSetting::unless(rate, "max_fail_rate", "must be a percentage from 0 to 100")?;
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
            || self.trusted_suites.iter().any(|suite| suite == job || suite == ci::parent_job(job))
    }
}
