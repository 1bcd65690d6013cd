use flakegate_sdk::InvalidSetting;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hours::WorkingHours;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The kill switch: no build is started while this is true.
    pub disabled: bool,
    /// The hours in which no build is started, in each server's time zone.
    pub working_hours: Vec<WorkingHours>,
    /// No build is started while more than this many builds are queued.
    pub max_queue: u32,
    /// The percentage of all agents that must be free to start a build.
    pub min_free_agents: usize,
    /// The percentage of Windows agents that must be free to start a build. It is ignored if there
    /// are no Windows agents.
    pub min_free_windows_agents: usize,
    /// A Windows agent counts only if it is enabled and its pool's name contains this text.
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
