//! Gives each test a budget of flakes. A flaky test is tolerated until it exceeds the budget, and
//! then blocks, so that somebody fixes it.

use flakegate_sdk::{Assessment, Finding, InvalidSetting, Result, Status, ci, history};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many times a test may flake, including in this run.
    budget: usize,
    /// How many of the test's most recent results on the base branch are considered.
    window: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self { budget: 5, window: 100 }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless(
            (1..=10_000).contains(&self.window),
            "window",
            "must be from 1 to 10000",
        )
    }
}

flakegate_sdk::export_gate!(judge);

pub fn judge(&Settings { budget, window }: &Settings) -> Result<Assessment> {
    let base = ci::pull_request().base;
    let flakes = ci::results_with_status(&[Status::Flaky]);
    let mut findings = Vec::new();
    for in_job in flakes.chunk_by(|a, b| a.job == b.job) {
        let tests: Vec<_> = in_job.iter().map(|flake| flake.test.clone()).collect();
        let histories = history::test_histories(&in_job[0].job, &base, &tests, window);
        for (flake, past) in in_job.iter().zip(histories) {
            let spent = 1 + past.results().filter(|result| result.status == Status::Flaky).count();
            let message = format!("Has spent {spent} of its {budget} flakes, here and on {base}.");
            let finding = if spent > budget {
                Finding::blocking("over_budget", message).with_advice("Fix the test.")
            } else {
                Finding::advisory("within_budget", message)
            };
            findings.push(finding.about(flake));
        }
    }
    Ok(findings.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn only_flakes_within_the_window_are_spent() {
        for (history, blocks) in [("PRPP", false), ("PRRP", true), ("RRPFP", false)] {
            let mut host = FakeHost::new().with_history("unit", "p.C.m", history).with_result(
                "unit",
                "p.C.m",
                Status::Flaky,
            );
            let assessment = host.run(|| judge(&Settings { budget: 2, window: 4 })).unwrap();
            assert_eq!(assessment.blocks(), blocks, "{history}");
        }
    }
}
