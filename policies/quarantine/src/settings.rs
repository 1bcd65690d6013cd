use flakegate_sdk::InvalidSetting;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::entry::Entry;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The tests in quarantine. `flakegate quarantine add` writes them.
    pub tests: Vec<Entry>,
    /// An entry gives a warning in its last this many days.
    pub warn_days: u16,
    /// Whether a test that is flaky on a tracked branch goes into quarantine by itself.
    pub auto: bool,
    /// The most tests that are in automatic quarantine at a time.
    pub max_auto: u32,
    /// How many days an automatic quarantine lasts at most.
    pub auto_days: u16,
    /// The owner of a flaky test that CODEOWNERS gives no owner.
    pub default_owner: String,
    /// How many of a job's latest runs are searched for flakes.
    pub history_length: u32,
    /// How many flakes make a test flaky. Twice as many are needed if the test has never both failed
    /// and passed on the same code.
    pub min_flakes: u32,
    /// A test has recovered if its old rate would give its clean runs with a chance below this
    /// percentage.
    pub recovery_chance: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tests: Vec::new(),
            warn_days: 7,
            auto: false,
            max_auto: 20,
            auto_days: 30,
            default_owner: "nobody".to_owned(),
            history_length: 100,
            min_flakes: 2,
            recovery_chance: 1.0,
        }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        let check = InvalidSetting::unless;
        for Entry { test, owner, .. } in &self.tests {
            check(!test.trim().is_empty(), "tests", "each entry needs a test")?;
            check(!owner.trim().is_empty(), "tests", &format!("{test} needs an owner"))?;
        }
        check((1..=365).contains(&self.auto_days), "auto_days", "must be from 1 to 365")?;
        check(!self.default_owner.trim().is_empty(), "default_owner", "must not be empty")?;
        check(
            (2..=1000).contains(&self.history_length),
            "history_length",
            "must be from 2 to 1000",
        )?;
        check((1..=1000).contains(&self.min_flakes), "min_flakes", "must be from 1 to 1000")?;
        check(
            (0.01..=50.0).contains(&self.recovery_chance),
            "recovery_chance",
            "must be a percentage from 0.01 to 50",
        )
    }
}
