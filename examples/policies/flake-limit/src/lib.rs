//! Blocks a pull request in which tests flake too often.

use flakegate_sdk::{Assessment, Finding, Result, Status, ci, state};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many different tests may flake over the life of a pull request.
    max_flakes: usize,
}

impl flakegate_sdk::Settings for Settings {}

/// What the policy remembers about a pull request from run to run.
#[derive(Default, Serialize, Deserialize)]
struct State {
    flaked: std::collections::BTreeSet<String>,
}

flakegate_sdk::export_gate!(judge);

pub fn judge(settings: &Settings) -> Result<Assessment> {
    let mut state: State = state::load()?.unwrap_or_default();
    let flakes = ci::results_with_status(&[Status::Flaky]);
    state.flaked.extend(flakes.iter().map(|flake| flake.key.to_string()));
    state::save(&state)?;

    let (count, limit) = (state.flaked.len(), settings.max_flakes);
    let message = format!("Tests that have flaked: {count}. The limit is {limit}.");
    let findings = flakes.iter().filter(|_| count > limit);
    Ok(findings.map(|flake| Finding::blocking("too_many_flakes", &message).about(flake)).collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn flakes_add_up_over_runs() {
        let settings = Settings { max_flakes: 1 };
        let mut host = FakeHost::new().with_result("unit", "shop.CartTest.flush", Status::Flaky);
        assert!(!host.run(|| judge(&settings)).unwrap().blocks());

        host = host.next_run("run-2").with_result("unit", "shop.CartTest.load", Status::Flaky);
        assert!(host.run(|| judge(&settings)).unwrap().blocks());
    }
}
