//! Every failure blocks, unless the test is on the quarantine list. Each entry has an owner and an
//! expiry date, so that quarantined tests are not forgotten.

use flakegate_sdk::jiff::civil::Date;
use flakegate_sdk::jiff::tz::Offset;
use flakegate_sdk::{Assessment, Finding, InvalidSetting, Result, Status, TestResult, ci};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The quarantined tests, each as `{ test = "p.C.m", owner = "payments", until = 2027-01-31 }`.
    tests: Vec<Entry>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Entry {
    /// A test's id, or its key (the id without parameters) to cover all of its cases.
    test: String,
    owner: String,
    /// The last day of the quarantine, in UTC.
    #[schemars(with = "String")]
    until: Date,
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        match self.tests.iter().find(|entry| entry.owner.trim().is_empty()) {
            Some(entry) => {
                Err(InvalidSetting::new("tests", format!("{} needs an owner", entry.test)))
            }
            None => Ok(()),
        }
    }
}

flakegate_sdk::export_gate!(judge);

pub fn judge(settings: &Settings) -> Result<Assessment> {
    let today = Offset::UTC.to_datetime(ci::run().time).date();
    let finding = |failure: &TestResult| {
        let names = [failure.test.to_string(), failure.key.to_string()];
        let entries = settings.tests.iter().filter(|entry| names.contains(&entry.test));
        match entries.max_by_key(|entry| entry.until) {
            None => Finding::blocking("failure", "Failed, and is not in quarantine."),
            Some(Entry { owner, until, .. }) if today <= *until => Finding::advisory(
                "quarantined",
                format!("In quarantine until {until}, with {owner}."),
            ),
            Some(Entry { owner, until, .. }) => {
                Finding::blocking("quarantine_expired", format!("Its quarantine ended on {until}."))
                    .with_advice(format!("Ask {owner} to fix it, or to extend the date."))
            }
        }
        .about(failure)
    };
    Ok(ci::results_with_status(&[Status::Failed, Status::Errored]).iter().map(finding).collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::parse_settings;

    use super::*;

    #[test]
    fn an_entry_needs_an_owner_and_a_real_date() {
        let parse = |owner: &str, until: &str| {
            let entry = format!(r#"{{"test": "p.C.m", "owner": "{owner}", "until": "{until}"}}"#);
            parse_settings::<Settings>(&format!(r#"{{"tests": [{entry}]}}"#)).is_ok()
        };
        assert!(parse("payments", "2027-01-31"));
        assert!(!parse(" ", "2027-01-31"));
        assert!(!parse("payments", "2027-02-31"));
    }
}
