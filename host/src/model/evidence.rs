//! What running tests again has shown. See `evidence` in the WIT.

use std::ops::AddAssign;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::TestId;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Evidence {
    pub test: TestId,
    pub judgement: Judgement,
    /// Such as "fails 14 of 40 here, 0 of 40 on main".
    pub summary: String,
    /// The attempts on the code that the run tested.
    pub here: Tally,
    /// The attempts on the commit that the test was compared with.
    pub there: Tally,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Judgement {
    Undecided,
    Stable,
    Flaky,
    AlreadyBroken,
    Broken,
    NewFlake,
    Fixed,
}

impl Judgement {
    pub fn blames_the_change(self) -> bool {
        matches!(self, Self::Broken | Self::NewFlake)
    }

    /// The judgement in words, for people.
    pub fn label(self) -> String {
        self.to_string().replace('_', " ")
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Tally {
    pub attempts: u32,
    pub failures: u32,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.attempts = self.attempts.saturating_add(more.attempts);
        self.failures = self.failures.saturating_add(more.failures);
    }
}

impl Tally {
    /// The share of failures, from 0 to 1.
    pub fn rate(self) -> f64 {
        f64::from(self.failures) / f64::from(self.attempts.max(1))
    }

    /// Wilson's interval, which holds the true rate 95 times in 100.
    pub fn interval(self) -> [f64; 2] {
        const Z: f64 = 1.96;
        let (attempts, rate) = (f64::from(self.attempts.max(1)), self.rate());
        let pull = Z * Z / attempts;
        let spread = (pull * rate * (1.0 - rate) + pull * pull / 4.0).sqrt();
        [-spread, spread]
            .map(|spread| ((rate + pull / 2.0 + spread) / (1.0 + pull)).clamp(0.0, 1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::Tally;

    #[test]
    fn the_interval_is_wilsons() {
        let interval = |failures| format!("{:.4?}", Tally { attempts: 100, failures }.interval());
        assert_eq!(
            [0, 10, 100].map(interval),
            ["[0.0000, 0.0370]", "[0.0552, 0.1744]", "[0.9630, 1.0000]"]
        );
    }
}
