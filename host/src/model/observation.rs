//! A visa that waits for its builds.

use serde::{Deserialize, Serialize};

use super::{BranchName, BuildOrder};

/// This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Observation {
    pub id: String,
    pub server: String,
    /// The head of the chain that is judged.
    pub suite: String,
    pub branch: BranchName,
    pub base: BranchName,
    pub ticket: String,
    /// Each with its build's id, once the server is known to have taken it.
    pub orders: Vec<(BuildOrder, Option<u64>)>,
}
