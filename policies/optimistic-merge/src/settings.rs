use flakegate_sdk::InvalidSetting;
use flakegate_sdk::lineup::Entry;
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
    /// How many runs are under way at once.
    pub concurrency: usize,
    /// How many times a red entry that is blamed for its failure is retested before it fails.
    pub reruns: u32,
    /// The most entries that share one run.
    pub batch_size: usize,
    /// The longest time that an entry waits for its batch to fill.
    pub batch_wait_minutes: u32,
    /// Whether the failed tests of a red run are repeated on their own, to tell a flake from a new
    /// failure and to find the entry at fault. By default, they are if `batch_size` is above 1.
    pub targeted_reruns: Option<bool>,
}

impl Settings {
    pub(crate) fn has_targeted_reruns(&self) -> bool {
        self.targeted_reruns.unwrap_or(self.batch_size > 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Linear,
    Parallel,
}

impl Mode {
    /// Whether the later of two entries has to be tested on top of the earlier one.
    pub(crate) fn links(self, one: &Entry, other: &Entry) -> bool {
        self == Self::Linear || one.overlaps(other)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: Mode::Linear,
            optimistic: true,
            pending_failure_depth: 1,
            concurrency: 10,
            reruns: 0,
            batch_size: 1,
            batch_wait_minutes: 5,
            targeted_reruns: None,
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
        InvalidSetting::unless(
            (1..=100).contains(&self.batch_size),
            "batch_size",
            "must be from 1 to 100",
        )?;
        InvalidSetting::unless(
            self.batch_wait_minutes <= 1440,
            "batch_wait_minutes",
            "must be from 0 to 1440",
        )?;
        InvalidSetting::unless(self.reruns <= 100, "reruns", "must be from 0 to 100")
    }
}
