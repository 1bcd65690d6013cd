use flakegate_sdk::InvalidSetting;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// Whether an entry depends on every earlier one (linear), or on those that share a target (parallel).
    pub mode: Mode,
    /// Whether a green entry takes the entries that it depends on with it, running or red.
    pub optimistic: bool,
    /// For how many levels of successors a red entry is held.
    pub pending_failure_depth: usize,
    /// How many entries are tested at once.
    pub concurrency: usize,
    /// How often an entry that is to blame is tested again.
    pub reruns: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Linear,
    Parallel,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: Mode::Linear,
            optimistic: true,
            pending_failure_depth: 1,
            concurrency: 10,
            reruns: 0,
        }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless(
            (1..=1000).contains(&self.concurrency),
            "concurrency",
            "must be from 1 to 1000",
        )?;
        InvalidSetting::unless(self.reruns <= 100, "reruns", "must be from 0 to 100")
    }
}
