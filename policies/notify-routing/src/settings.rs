use flakegate_sdk::InvalidSetting;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::tags::{Tag, Tagger};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// An issue that nobody has been notified of is sent only within this many hours of its
    /// detection.
    pub new_hours: f64,
    /// An issue that has already been announced is sent to further subscribers only within this
    /// many hours of its detection.
    pub announced_hours: f64,
    /// An issue is not sent if its first run started more than this many days ago.
    pub build_days: f64,
    /// The tags that subscribers can filter by.
    pub tags: Vec<Tag>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { new_hours: 2.0, announced_hours: 24.0, build_days: 10.5, tags: Vec::new() }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless(self.new_hours > 0.0, "new_hours", "must be above 0")?;
        InvalidSetting::unless(self.announced_hours > 0.0, "announced_hours", "must be above 0")?;
        InvalidSetting::unless(self.build_days > 0.0, "build_days", "must be above 0")?;
        Tagger::new(&self.tags).map(drop).map_err(|message| InvalidSetting::new("tags", message))
    }
}
