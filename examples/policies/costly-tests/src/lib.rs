//! Blocks on a known flaky test once it has broken too many builds. The count comes from a query in
//! the configuration: see `examples/github/bigquery.toml`.

use std::collections::BTreeSet;

use flakegate_sdk::{Assessment, Finding, Result, Status, bigquery, ci, counted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many builds a flaky test may have broken before it blocks.
    max_broken_builds: u32,
    /// How many days back broken builds are counted.
    days: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self { max_broken_builds: 10, days: 7 }
    }
}

impl flakegate_sdk::Settings for Settings {}

#[derive(Serialize)]
struct Parameters {
    tests: BTreeSet<String>,
    days: u32,
}

#[derive(Deserialize)]
struct Row {
    test: String,
    builds: u32,
}

flakegate_sdk::export_gate!(judge);

pub fn judge(&Settings { max_broken_builds, days }: &Settings) -> Result<Assessment> {
    let flakes = ci::results_with_status(&[Status::Flaky]);
    // Every query is billed, so run one query for all the flakes, and no query if nothing flaked.
    if flakes.is_empty() {
        return Ok(Assessment::default());
    }
    let tests = flakes.iter().map(|flake| flake.test.to_string()).collect();
    let rows: Vec<Row> = bigquery::query("broken-builds", &Parameters { tests, days })?;

    let costly = rows.iter().filter(|row| row.builds > max_broken_builds).filter_map(|row| {
        let flake = flakes.iter().find(|flake| flake.test.to_string() == row.test)?;
        let message =
            format!("Broke {} in {}.", counted(row.builds, "build"), counted(days, "day"));
        Some(Finding::blocking("costly_flake", message).about(flake).with_advice("Fix the test."))
    });
    Ok(costly.collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn a_flake_blocks_only_past_the_limit() {
        for (builds, blocks) in [(10, false), (11, true)] {
            let mut host = FakeHost::new().with_result("unit", "p.C.m", Status::Flaky).with_query(
                "broken-builds",
                &format!(r#"[{{"test": "p.C.m", "builds": {builds}}}]"#),
            );
            assert_eq!(host.run(|| judge(&Settings::default())).unwrap().blocks(), blocks);
            assert_eq!(host.queries[0].1["tests"][0], "p.C.m");
        }
    }

    #[test]
    fn a_green_run_asks_nothing() {
        let mut host = FakeHost::new().with_result("unit", "p.C.m", Status::Passed);
        host.run(|| judge(&Settings::default())).unwrap();
        assert!(host.queries.is_empty());
    }
}
