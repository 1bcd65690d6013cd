use flakegate_sdk::InvalidSetting;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The search ends when one answer has this probability, as a percentage.
    pub certainty: f64,
    /// The search gives up after this many attempts on all commits together.
    pub max_attempts: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self { certainty: 99.0, max_attempts: 3000 }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        let check = InvalidSetting::unless;
        check(
            (60.0..=99.99).contains(&self.certainty),
            "certainty",
            "must be a percentage from 60 to 99.99",
        )?;
        check(
            (10..=100_000).contains(&self.max_attempts),
            "max_attempts",
            "must be from 10 to 100000",
        )
    }
}
