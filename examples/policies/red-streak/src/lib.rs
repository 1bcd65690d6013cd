//! Reports a job that has been red several times in a row, whichever of its tests failed.

use flakegate_sdk::watch::{self, Issue};
use flakegate_sdk::{InvalidSetting, Result, history};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Each doc comment here is shown by `flakegate policy inspect`.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many red runs in a row raise an issue.
    red_runs: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { red_runs: 3 }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless(
            (1..=100).contains(&self.red_runs),
            "red_runs",
            "must be from 1 to 100",
        )
    }
}

flakegate_sdk::export_detector!(detect);

pub fn detect(settings: &Settings) -> Result<Vec<Issue>> {
    let branch = watch::branch();
    let streak = |job: String| {
        let newest_first = history::branch_runs(&job, &branch, 100);
        let red = newest_first.iter().take_while(|run| !run.is_green()).count();
        (red >= settings.red_runs).then(|| {
            Issue::new(
                "redStreak",
                &job,
                &newest_first[red - 1],
                format!("It has been red {red} times in a row."),
            )
            .after_recovery(newest_first.get(red))
        })
    };
    Ok(watch::jobs().into_iter().filter_map(streak).collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::Problem;
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn the_issue_begins_with_the_first_red_run() {
        let mut host = FakeHost::new()
            .with_base_run("unit", &[])
            .with_base_run("unit", &[Problem::Crash])
            .with_base_run("unit", &[Problem::Other]);
        assert!(host.run(|| detect(&Settings::default())).unwrap().is_empty());
        assert_eq!(host.run(|| detect(&Settings { red_runs: 2 })).unwrap()[0].first_run, "r2");
    }
}
