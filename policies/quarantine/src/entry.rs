//! The entries from the settings and from the host's store, as one list.

use std::collections::BTreeMap;

use flakegate_sdk::jiff::civil::Date;
use flakegate_sdk::jiff::tz::Offset;
use flakegate_sdk::{Result, quarantine};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Settings;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Entry {
    /// A test's id, or its id without parameters to cover all of its cases.
    pub test: String,
    /// Who looks after the test.
    pub owner: String,
    /// Why the test is in quarantine.
    #[serde(default)]
    pub reason: String,
    /// The last day of the quarantine, in UTC.
    #[schemars(with = "String")]
    pub until: Date,
    #[serde(skip)]
    pub is_automatic: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Active,
    /// The last day is near.
    Ending,
    Ended,
}

impl Entry {
    /// By test. Of two entries for one test, the one that lasts longer counts.
    pub fn all(settings: &Settings) -> Result<BTreeMap<String, Self>> {
        let mut listed = settings.tests.clone();
        for quarantine::Entry { test, owner, reason, until, is_automatic } in quarantine::entries()
        {
            listed.push(Self { test, owner, reason, until: until.parse()?, is_automatic });
        }
        let mut all = BTreeMap::<String, Self>::new();
        for entry in listed {
            if all.get(&entry.test).is_none_or(|known| known.until < entry.until) {
                all.insert(entry.test.clone(), entry);
            }
        }
        Ok(all)
    }

    pub fn phase(&self, settings: &Settings, today: Date) -> Phase {
        match (self.until - today).get_days() {
            ..0 => Phase::Ended,
            days if days < settings.warn_days.into() => Phase::Ending,
            _ => Phase::Active,
        }
    }

    pub fn describe(&self) -> String {
        let Self { owner, reason, until, .. } = self;
        let separator = if reason.is_empty() { "" } else { ": " };
        format!(
            "In quarantine until {until}, with {owner}{separator}{}.",
            reason.trim_end_matches('.')
        )
    }
}

impl From<Entry> for quarantine::Entry {
    fn from(Entry { test, owner, reason, until, is_automatic }: Entry) -> Self {
        Self { test, owner, reason, until: until.to_string(), is_automatic }
    }
}

pub fn today() -> Date {
    Offset::UTC.to_datetime(quarantine::time()).date()
}
