use flakegate_sdk::InvalidSetting;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hours::WorkingHours;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The kill switch: nothing is started while it is set.
    pub disabled: bool,
    /// When nothing is started, in each server's time zone.
    pub working_hours: Vec<WorkingHours>,
    /// Nothing is started while more builds than this are queued.
    pub max_queue: u32,
    /// The share of all agents that must be free, in percent.
    pub min_free_agents: usize,
    /// Likewise of the Windows agents, if there are any.
    pub min_free_windows_agents: usize,
    /// A Windows agent counts only if it is enabled and its pool's name has this in it.
    pub windows_pool: String,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            disabled: false,
            working_hours: Vec::new(),
            max_queue: 300,
            min_free_agents: 15,
            min_free_windows_agents: 1,
            windows_pool: "Default".to_owned(),
        }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        let (check, percentage) = (InvalidSetting::unless, "must be a percentage from 0 to 100");
        check(self.min_free_agents <= 100, "min_free_agents", percentage)?;
        check(self.min_free_windows_agents <= 100, "min_free_windows_agents", percentage)?;
        let have_length = self.working_hours.iter().all(|hours| hours.from != hours.to);
        check(have_length, "working_hours", "`from` and `to` must differ")
    }
}
