//! What running tests again has shown. See `evidence` in the WIT.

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
