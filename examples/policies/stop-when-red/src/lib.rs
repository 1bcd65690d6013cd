//! Stops starting a chain that keeps failing, so that it does not waste agents. A chain starts only
//! if every trigger agrees, so this policy works alongside the stock trigger. The chain is started
//! again once someone runs a build manually and that build passes.

use flakegate_sdk::schedule::{self, Chain, Plan};
use flakegate_sdk::teamcity::{self, BuildState};
use flakegate_sdk::{InvalidSetting, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Each doc comment here is shown by `flakegate policy inspect`.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many failed builds in a row stop a chain.
    failed_builds: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self { failed_builds: 3 }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless(self.failed_builds > 0, "failed_builds", "must be at least 1")
    }
}

flakegate_sdk::export_trigger!(plan);

pub fn plan(&Settings { failed_builds }: &Settings) -> Result<Vec<Plan>> {
    let server = schedule::server();
    let plan = |chain: Chain| {
        let last = teamcity::finished_builds(&server, &chain.suite, &chain.branch, failed_builds);
        if last.iter().filter(|build| build.state == BuildState::Failed).count()
            < failed_builds as usize
        {
            chain.start("it does not keep failing", Vec::new())
        } else {
            chain.wait(format!("its last {failed_builds} builds failed"))
        }
    };
    Ok(schedule::chains().into_iter().map(plan).collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::teamcity::Build;
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn it_takes_the_whole_streak() {
        let mut host = FakeHost::new().with_chain("Nightly");
        host.teamcity.builds.push(Build {
            id: 1,
            state: BuildState::Failed,
            started_at: None,
            triggered_by: None,
        });
        assert!(host.run(|| plan(&Settings::default())).unwrap()[0].start);
        assert!(!host.run(|| plan(&Settings { failed_builds: 1 })).unwrap()[0].start);
    }
}
