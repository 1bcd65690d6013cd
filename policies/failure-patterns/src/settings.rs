use flakegate_sdk::history::JobRun;
use flakegate_sdk::{InvalidSetting, Problem, ci};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many of each job's most recent runs are read.
    pub history_length: u32,
    /// How many passes in a row must come before the failures for them to count as a new failure.
    pub passes: usize,
    /// How many failures in a row count as a new failure.
    pub failures: usize,
    /// How many failures in a row count as a new failure if the test is flaky on the branch.
    pub flaky_failures: usize,
    /// How many passes in a row close an issue.
    pub closing_passes: usize,
    /// A test that used to be stable gets an issue if it is flaky or fails in more than this
    /// percentage of its recent runs.
    pub flaky_rate: f64,
    /// The statistical confidence, between 0 and 1, that a test used to be stable. Together with
    /// `flaky_rate`, it determines how many passes in a row show that a test was stable.
    pub confidence: f64,
    /// Whether a test that keeps failing gets an issue even if it was not seen to pass before.
    pub always_failed: bool,
    /// How many failures in a row raise an issue when `always_failed` is true.
    pub always_failures: usize,
    /// The job problems, such as `timeout`, that count as critical.
    pub critical_problems: Vec<String>,
    /// How many runs in a row with a critical problem raise an issue.
    pub critical_runs: usize,
    /// The jobs that get an issue when they turn red for any reason. A parent's name, such as
    /// `lint` for `lint/linux`, covers all of its jobs.
    pub trusted_suites: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        use Problem::{Compilation, Crash, ExitCode, Metric, OutOfMemory, Timeout};
        let critical = [Timeout, Crash, OutOfMemory, Metric, Compilation, ExitCode];
        Self {
            history_length: 100,
            passes: 5,
            failures: 4,
            flaky_failures: 8,
            closing_passes: 5,
            flaky_rate: 20.0,
            confidence: 0.95,
            always_failed: false,
            always_failures: 12,
            critical_problems: critical.map(|problem| problem.as_str().to_owned()).into(),
            critical_runs: 3,
            trusted_suites: Vec::new(),
        }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        let check = InvalidSetting::unless;
        check(
            (1..=10_000).contains(&self.history_length),
            "history_length",
            "must be from 1 to 10000",
        )?;
        for (key, count) in [
            ("passes", self.passes),
            ("failures", self.failures),
            ("flaky_failures", self.flaky_failures),
            ("closing_passes", self.closing_passes),
            ("always_failures", self.always_failures),
            ("critical_runs", self.critical_runs),
        ] {
            check((1..=10_000).contains(&count), key, "must be from 1 to 10000")?;
        }
        check(
            self.history_length as usize >= self.passes + self.failures,
            "history_length",
            "must be at least `passes` and `failures` together",
        )?;
        check(
            0.0 < self.flaky_rate && self.flaky_rate < 100.0,
            "flaky_rate",
            "must be above 0 and below 100",
        )?;
        check(
            0.0 < self.confidence && self.confidence < 1.0,
            "confidence",
            "must be above 0 and below 1",
        )?;
        Problem::check_names("critical_problems", &self.critical_problems)
    }
}

impl Settings {
    /// How many passes in a row show that a test was stable. A test that flakes at `flaky_rate`
    /// would pass this many times in a row with a probability of at most 1 - `confidence`.
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "it is clamped")]
    pub(crate) fn flaky_span(&self) -> usize {
        let runs = (1.0 - self.confidence).ln() / (1.0 - self.flaky_rate / 100.0).ln();
        runs.abs().ceil().clamp(1.0, 1e6) as usize
    }

    pub(crate) fn critical_problems_in(&self, run: &JobRun) -> Vec<&'static str> {
        let names = run.problems.iter().map(|problem| problem.as_str());
        names
            .filter(|name| self.critical_problems.iter().any(|critical| critical == name))
            .collect()
    }

    pub(crate) fn trusts(&self, job: &str) -> bool {
        self.trusted_suites.iter().any(|suite| suite == job || suite == ci::parent_job(job))
    }
}
