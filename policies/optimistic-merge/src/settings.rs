use flakegate_sdk::InvalidSetting;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// With `linear`, an entry depends on every earlier entry. With `parallel`, it depends on the
    /// earlier entries that share a target with it, and on their dependencies.
    pub mode: Mode,
    /// Whether a green entry merges together with the entries that it depends on, even if they are
    /// still running or are red.
    pub optimistic: bool,
    /// How many levels of successors (later entries that depend on it) a red entry waits for before
    /// it is rerun or fails.
    pub pending_failure_depth: usize,
    /// How many entries are tested at once.
    pub concurrency: usize,
    /// How many times a red entry that is blamed for its failure is retested before it fails.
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
