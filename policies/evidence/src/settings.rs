use flakegate_sdk::attempts::Scope;
use flakegate_sdk::{InvalidSetting, TestResult};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How often a new or changed test is repeated. 0 turns this off.
    pub repeats: u32,
    /// A slow test is repeated less often, so that its repeats take about this many seconds.
    pub repeat_seconds: u32,
    /// The most new or changed tests that are repeated. If there are more, they are sampled.
    pub max_repeated_tests: u32,
    /// The most failed tests that are examined at a time.
    pub max_failures: u32,
    /// A difference between two commits is clear if its chance by luck alone is below this percentage.
    pub max_chance: f64,
    /// The most attempts of one test on each commit of a comparison.
    pub max_attempts: u32,
    /// A test that goes wrong in this percentage of the base's runs, and passes when it runs alone,
    /// is excused without another run of the suite.
    pub known_flake_rate: f64,
    /// The files that set up the tests' environment, which the base shares. If the change edits one,
    /// failures on the base excuse nothing. One `*` matches any text, and a name matches in any folder.
    pub environment_files: Vec<String>,
}

const ENVIRONMENT_FILES: &str = "requirements*.txt constraints*.txt requirements/* pyproject.toml \
    setup.py setup.cfg poetry.lock uv.lock pdm.lock Pipfile.lock environment.y*ml package-lock.json \
    yarn.lock pnpm-lock.yaml bun.lock* composer.lock Dockerfile* docker-compose* compose.y*ml \
    .tool-versions .*-version .nvmrc .github/workflows/* .gitlab-ci.yml Jenkinsfile .buildkite/*";

impl Default for Settings {
    fn default() -> Self {
        Self {
            repeats: 100,
            repeat_seconds: 60,
            max_repeated_tests: 200,
            max_failures: 50,
            max_chance: 0.1,
            max_attempts: 400,
            known_flake_rate: 2.0,
            environment_files: ENVIRONMENT_FILES.split(' ').map(str::to_owned).collect(),
        }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        let check = InvalidSetting::unless;
        check(self.repeats <= 10_000, "repeats", "must be from 0 to 10000")?;
        let has_one_star = self.environment_files.iter().all(|name| name.matches('*').count() <= 1);
        check(has_one_star, "environment_files", "a name can have only one `*`")?;
        check(self.max_failures > 0, "max_failures", "must be at least 1")?;
        let chance = self.max_chance > 0.0 && self.max_chance <= 5.0;
        check(chance, "max_chance", "must be a percentage above 0, and at most 5")?;
        let attempts = (20..=2000).contains(&self.max_attempts);
        check(attempts, "max_attempts", "must be from 20 to 2000")?;
        let rate = (0.0..=100.0).contains(&self.known_flake_rate);
        check(rate, "known_flake_rate", "must be a percentage from 0 to 100")
    }
}

impl Settings {
    pub(crate) fn is_environment_file(&self, path: &str) -> bool {
        let endings = || path.match_indices('/').map(|(at, _)| &path[at + 1..]).chain([path]);
        self.environment_files.iter().any(|pattern| {
            endings().any(|ending| match pattern.split_once('*') {
                Some((start, end)) => {
                    ending.strip_prefix(start).is_some_and(|rest| rest.ends_with(end))
                }
                None => ending == pattern,
            })
        })
    }

    pub(crate) fn repeats_of(&self, result: &TestResult) -> u32 {
        let affordable = u64::from(self.repeat_seconds) * 1000 / result.duration_ms.max(1);
        self.repeats.min(affordable.max(2).try_into().unwrap_or(u32::MAX))
    }

    /// Attempts in a file or a suite cost far more than attempts alone, so fewer must be enough.
    pub(crate) fn limits(&self, scope: Scope) -> Limits {
        let chance = self.max_chance / 100.0;
        match scope {
            Scope::Alone => Limits { chance, attempts: self.max_attempts, streak: 8, quiet: 30 },
            Scope::File | Scope::Suite => {
                Limits { chance: 10.0 * chance, attempts: 20, streak: 4, quiet: 5 }
            }
        }
    }
}

/// How much evidence is enough in one scope.
#[derive(Clone, Copy)]
pub struct Limits {
    /// A difference with a chance below this, from 0 to 1, is clear.
    pub chance: f64,
    /// The most attempts on each commit.
    pub attempts: u32,
    /// A test that fails this many attempts, and passes none, always fails.
    pub streak: u32,
    /// A failure that does not return in this many attempts is rare.
    pub quiet: u32,
}
