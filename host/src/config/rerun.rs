//! The `[rerun]` table.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{ConfigError, Spanned, TomlFile};
use crate::runners::CommandLine;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table of the keys for running tests again")]
pub struct RerunTable {
    /// A program with its arguments, which runs the tests that `FLAKEGATE_TESTS` lists. Known runners
    /// need none.
    command: Option<Spanned<Vec<String>>>,
    /// A program with its arguments, which runs once in the work tree of each other commit.
    prepare: Option<Spanned<Vec<String>>>,
    /// The time for all that follows the first run.
    budget_seconds: Option<Spanned<u32>>,
    /// The most attempts of all tests together.
    budget_attempts: Option<Spanned<u32>>,
    /// The time after which one start of the runner counts as hung. By default it follows from the
    /// time of the first run.
    timeout_seconds: Option<Spanned<u32>>,
}

#[derive(Clone, Debug)]
pub struct RerunConfig {
    pub command: Option<CommandLine>,
    pub prepare: Option<CommandLine>,
    pub budget: Duration,
    pub budget_attempts: u32,
    pub timeout: Option<Duration>,
}

impl Default for RerunConfig {
    fn default() -> Self {
        let budget = Duration::from_mins(5);
        Self { command: None, prepare: None, budget, budget_attempts: 25_000, timeout: None }
    }
}

impl RerunTable {
    pub fn resolve(self, file: &TomlFile) -> Result<RerunConfig, ConfigError> {
        let command = |words| {
            let has_program =
                |words: &Vec<String>| words.first().is_some_and(|word| !word.is_empty());
            let rule = "write the program and its arguments as a list, such as [\"npm\", \"ci\"]";
            file.validated(words, has_program, rule).map(|words| words.map(CommandLine::new))
        };
        let seconds = |value, name, least| {
            let seconds: Option<u32> = file.within(value, name, least..=86_400)?;
            Ok::<_, ConfigError>(seconds.map(|seconds| Duration::from_secs(seconds.into())))
        };
        let default = RerunConfig::default();
        Ok(RerunConfig {
            command: command(self.command)?,
            prepare: command(self.prepare)?,
            budget: seconds(self.budget_seconds, "budget_seconds", 0)?.unwrap_or(default.budget),
            budget_attempts: file
                .within(self.budget_attempts, "budget_attempts", 0..=1_000_000)?
                .unwrap_or(default.budget_attempts),
            timeout: seconds(self.timeout_seconds, "timeout_seconds", 1)?,
        })
    }
}
