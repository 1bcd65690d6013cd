//! The input and the result of a planner, which tells `flakegate run` which tests to run again.
//!
//! The host calls a planner after the first run, makes the attempts that it asks for, and calls it
//! again. Each call sees all the attempts so far. Needs no grant.

pub use crate::bindings::flakegate::policy::attempts::{
    AttemptPlan, Batch, Request, Scope, TouchedTest,
};
use crate::evidence::Tally;
use crate::host::attempts as host;

impl Batch {
    /// How many attempts the batch has, and how many of them failed.
    pub fn tally(&self) -> Tally {
        self.results.iter().map(|result| Tally::new(result.is_failure().into(), 1)).sum()
    }
}

#[expect(clippy::derivable_impls, reason = "the type is generated")]
impl Default for AttemptPlan {
    fn default() -> Self {
        Self { requests: Vec::new(), evidence: Vec::new(), memo: String::new() }
    }
}

/// Whether the run belongs to a branch's history. Then there is no pull request: [`crate::ci`] names
/// the branch as the base, and the host keeps no state.
pub fn is_branch_run() -> bool {
    host::is_branch_run()
}

/// The merge base of the tested code and the base branch, if the clone can show it.
pub fn base_commit() -> Option<String> {
    host::base_commit()
}

/// The tests that the pull request adds or changes, sorted.
pub fn touched_tests() -> Vec<TouchedTest> {
    host::touched_tests()
}

/// The paths that differ between the merge base and the tested code, sorted.
pub fn changed_files() -> Vec<String> {
    host::changed_files()
}

/// The batches of this run so far, oldest first.
pub fn batches() -> Vec<Batch> {
    host::batches()
}

/// The memo of this policy's last plan in this run. It is empty at first.
pub fn memo() -> String {
    host::memo()
}
