//! In an emergency, a label lifts the findings about single tests. A job's problem still blocks.

use flakegate_sdk::waivers::{self, WaiverList};
use flakegate_sdk::{Result, ci};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The label that marks a hotfix.
    label: String,
}

impl Default for Settings {
    fn default() -> Self {
        Self { label: "hotfix".to_owned() }
    }
}

impl flakegate_sdk::Settings for Settings {}

flakegate_sdk::export_waiver!(waive);

pub fn waive(Settings { label }: &Settings) -> Result<WaiverList> {
    if !ci::pull_request().labels.contains(label) {
        return Ok(WaiverList::default());
    }
    let who = ci::labelled_by(label).unwrap_or("Somebody".to_owned());
    let mut findings = waivers::findings();
    findings
        .retain(|raised| raised.finding.test.as_ref().is_some_and(|test| !test.is_suite_level()));
    Ok(findings
        .iter()
        .map(|raised| raised.lift(format!("{who} added the label {label}.")))
        .collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::Finding;
    use flakegate_sdk::testing::{FakeHost, test_id};

    use super::*;

    #[test]
    fn only_a_finding_about_a_test_is_lifted() {
        let mut host = FakeHost::new()
            .with_finding("blockers", Finding::blocking("suite_blocker", "It crashed."))
            .with_finding(
                "blockers",
                Finding::blocking("test_blocker", "It failed.").for_test(test_id("a.b")),
            );
        host.pull_request.labels.push("hotfix".to_owned());
        let lifts = host.run(|| waive(&Settings::default())).unwrap().lifts;
        assert_eq!(lifts.iter().map(|lift| lift.id).collect::<Vec<_>>(), [1]);
    }
}
