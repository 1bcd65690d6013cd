//! Keeps the tests in quarantine from blocking, each until its last day.
//!
//! [`waive`] answers for one run. [`review`] follows the tracked branches: it puts flaky tests in
//! quarantine, releases them, and tells their owners.

mod case;
mod entry;
mod flakiness;
mod review;
mod settings;
#[cfg(test)]
mod tests;

use flakegate_sdk::waivers::{Exemption, WaiverList};
use flakegate_sdk::{Finding, Result, Status, TestResult, ci};

use crate::entry::{Entry, Phase};
pub use crate::review::review;
pub use crate::settings::Settings;

flakegate_sdk::export_waiver!(waive, review);

pub fn waive(settings: &Settings) -> Result<WaiverList> {
    let (entries, today) = (Entry::all(settings)?, entry::today());
    let unreliable = ci::results_with_status(&[Status::Flaky, Status::Errored, Status::Failed]);
    let names: Vec<_> =
        unreliable.iter().map(|result| [result.test.to_string(), result.key.to_string()]).collect();
    let mut list = WaiverList::default();
    for entry in entries.values() {
        let Entry { test, owner, until, .. } = entry;
        let own = unreliable.iter().zip(&names).filter(|(_, names)| names.contains(test));
        let own: Vec<&TestResult> = own.map(|(result, _)| result).collect();
        let about = |finding: Finding| own.first().map(|result| finding.about(result));
        let phase = entry.phase(settings, today);
        let findings = &mut list.assessment.findings;
        if phase == Phase::Ended {
            let finding =
                Finding::advisory("quarantine_ended", format!("Its quarantine ended on {until}."));
            findings.extend(about(
                finding
                    .with_advice(format!("Ask {owner} to fix the test, or to set a later date.")),
            ));
        } else if own.iter().any(|result| result.is_suite_error()) {
            let message =
                "The quarantine does not cover this error, because tests may not have run.";
            findings.extend(about(Finding::advisory("quarantine_refused", message)));
        } else {
            list.exemptions.push(Exemption { test: test.clone(), reason: entry.describe() });
        }
        if phase == Phase::Ending {
            let warning = format!(
                "quarantine ends on {until}. After that day it can block again, so {owner} should fix it"
            );
            match about(Finding::advisory("quarantine_ending", format!("Its {warning}."))) {
                Some(finding) => findings.push(finding),
                None => list.assessment.notes.push(format!("{test}: its {warning}.")),
            }
        }
    }
    Ok(list)
}
