//! Searches as `git bisect` does, with several attempts on each commit. It suits a test that never
//! failed before the culprit.

use flakegate_sdk::Result;
use flakegate_sdk::bisection::{self, Answer, Availability, Probe, SearchStep};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many attempts each commit gets.
    attempts: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self { attempts: 20 }
    }
}

impl flakegate_sdk::Settings for Settings {}

flakegate_sdk::export_bisector!(search);

pub fn search(settings: &Settings) -> Result<SearchStep> {
    let candidates = bisection::candidates();
    let has_failed = |position: &usize| candidates[*position].tally.failures > 0;
    let bad = (1..candidates.len()).find(has_failed).unwrap_or(candidates.len() - 1);
    let good = (0..bad).rfind(|position| candidates[*position].tally.attempts > 0).unwrap_or(0);
    let mut between: Vec<usize> = (good + 1..bad).collect();
    between.retain(|position| candidates[*position].availability == Availability::Available);
    Ok(match between.get(between.len() / 2) {
        Some(middle) => Probe::new(*middle, settings.attempts).into(),
        None => Answer::among(good + 1..=bad).into(),
    })
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn the_first_failing_commit_is_the_culprit() {
        let step =
            FakeHost::new().run_bisector(9, || search(&Settings::default()), |at| Ok(at >= 6));
        assert_eq!(step.unwrap().answer, Answer::Culprit(6));
    }
}
