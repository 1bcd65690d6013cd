//! What the reviews remember of one test. This is the stored state: a new field needs a default.

use flakegate_sdk::jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::entry::Phase;
use crate::flakiness::Flakiness;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Case {
    pub owner: String,
    /// The jobs in which the test is flaky. Empty once it has recovered.
    pub flakiness: Vec<Flakiness>,
    /// The last day and the phase of its entry, as the owner last heard them.
    pub told: Option<(Date, Phase)>,
    /// Whether the owner has heard that the test needs work.
    pub is_open: bool,
    /// Whether the test has left quarantine without recovering. It does not return by itself then.
    pub stays_out: bool,
    /// When the test last recovered, in milliseconds. Its earlier runs no longer count.
    pub recovered_at: Option<i64>,
}

impl Case {
    pub fn rate(&self) -> f64 {
        self.flakiness.iter().map(Flakiness::rate).fold(0.0, f64::max)
    }

    /// Such as "it went wrong in 3 of 40 runs of job unit on main".
    pub fn evidence(&self) -> String {
        format!("it {}", self.flakiness.first().map(Flakiness::describe).unwrap_or_default())
    }
}
