//! Tests in quarantine, and what reviews do about them. See `quarantine` in the WIT.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// This is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct QuarantineEntry {
    /// A test's id, or its id without parameters.
    pub test: String,
    /// Several owners are separated by spaces.
    pub owner: String,
    #[serde(default)]
    pub reason: String,
    /// The last day, in UTC.
    #[schemars(with = "String", extend("format" = "date"))]
    pub until: Date,
    /// Whether a policy added the entry, and not a person.
    #[serde(default)]
    pub automatic: bool,
}

impl QuarantineEntry {
    pub fn has_ended(&self, now: Timestamp) -> bool {
        self.until < Offset::UTC.to_datetime(now).date()
    }

    /// Why the entry cannot be used, if it cannot.
    pub fn fault(&self) -> Option<&'static str> {
        const MAX_BYTES: usize = 2000;
        let texts = [&self.test, &self.owner, &self.reason];
        if self.test.trim().is_empty() || self.owner.trim().is_empty() {
            Some("an entry needs a test and an owner")
        } else if texts.iter().any(|text| text.len() > MAX_BYTES) {
            Some("an entry's test, owner and reason can each have at most 2000 bytes")
        } else {
            (self.until.year() < 0).then_some("an entry's last day is a date such as 2027-01-31")
        }
    }
}

/// One change to the stored entries. This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct QuarantineChange {
    #[schemars(with = "String")]
    pub at: Timestamp,
    /// The name that the person gave, or the policy's name.
    pub by: String,
    pub test: String,
    /// The new entry. Null if the entry was removed.
    pub entry: Option<QuarantineEntry>,
}

#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Review {
    pub additions: Vec<QuarantineEntry>,
    pub releases: Vec<String>,
    pub notices: Vec<Notice>,
}

/// News about a test, for its owner.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Notice {
    pub test: String,
    pub owner: String,
    pub kind: String,
    pub message: String,
    pub ticket: Option<TicketChange>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum TicketChange {
    Open,
    Close,
}

/// Where flaky tests get their tickets. A server stores this with its policies.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TicketSettings {
    pub tracker: Tracker,
    pub labels: Vec<String>,
    /// For Jira.
    pub issue_type: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Tracker {
    Jira,
    #[serde(rename = "github")]
    Forge,
}
