//! An alert: a gate's record that a test has newly flaked in a pull request. It stays from run to
//! run. See `alert` in the WIT.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::TestId;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Alert {
    pub test: TestId,
    pub state: AlertState,
    pub clean_runs: u32,
    pub needed_runs: u32,
}

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum AlertState {
    Unfixed,
    Proving,
    Fixed,
    Bypassed,
    Dropped,
}

impl AlertState {
    pub fn is_active(self) -> bool {
        matches!(self, Self::Unfixed | Self::Proving)
    }
}
