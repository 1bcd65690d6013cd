//! An observation: a visa that is waiting for its builds to finish.

use serde::{Deserialize, Serialize};

use super::{BranchName, BuildOrder};

/// This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Observation {
    pub id: String,
    pub server: String,
    /// The suite at the head of the chain to judge.
    pub suite: String,
    pub branch: BranchName,
    pub base: BranchName,
    pub ticket: String,
    /// Each order, with the id of its build once TeamCity is known to have accepted the order.
    pub orders: Vec<(BuildOrder, Option<u64>)>,
}
