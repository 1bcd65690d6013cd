//! The search for the commit that made a test fail. See `bisection` in the WIT.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{CommitId, Tally};

/// One commit of the range.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Candidate {
    pub commit: CommitId,
    #[serde(flatten)]
    pub tally: Tally,
    pub availability: Availability,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Availability {
    Available,
    Absent,
    Unusable,
}

impl From<CommitId> for Candidate {
    fn from(commit: CommitId) -> Self {
        Self { commit, tally: Tally::default(), availability: Availability::Available }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SearchStep {
    /// The position of a candidate, and how many attempts to make there.
    pub probes: Vec<(usize, u32)>,
    /// The positions among which the culprit is. Empty if there is no culprit, and null in doubt.
    pub culprits: Option<Vec<usize>>,
    pub probabilities: Vec<f64>,
}
